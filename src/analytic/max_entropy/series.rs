//! Power series in the number of cells held, as the logarithms of their coefficients.
//!
//! The paper gets the series without one port by dividing that port out, which multiplies rounding
//! errors at every term. Here ports are only ever multiplied in.

use crate::meter::{Halt, Meter, price::LOGARITHM};
use crate::numeric::{ln_add_exp, ln_power};

/// A port's factor in eq. 4.1: the weight of k >= 1 cells is e^`ln_first` `ratio`^(k - 1).
#[derive(Clone, Copy, Debug)]
pub(super) struct Factor {
    pub(super) ln_first: f64,
    /// x.
    pub(super) ratio: f64,
}

impl Factor {
    pub(super) fn ln_weight(self, cells: usize) -> f64 {
        cells.checked_sub(1).map_or(0.0, |more| self.ln_first + ln_power(self.ratio, more))
    }

    pub(super) fn times_exp(self, ln_scale: f64) -> Self {
        Self { ln_first: self.ln_first + ln_scale, ..self }
    }
}

/// Entry `v` is the logarithm of the weight of holding `v` cells.
#[derive(Clone, Debug)]
pub(super) struct Series(pub(super) Vec<f64>);

impl Series {
    pub(super) fn of_no_ports(buffer: usize) -> Self {
        let mut terms = vec![f64::NEG_INFINITY; buffer + 1];
        terms[0] = 0.0;
        Self(terms)
    }

    /// The states in which one more port is busy: the paper's C^(i).
    pub(super) fn with_busy(&self, port: Factor) -> Self {
        let (ln_ratio, mut ln_next) = (port.ratio.ln(), f64::NEG_INFINITY);
        let terms = self.0.iter().map(|ln_others| {
            let ln_this = ln_next;
            ln_next = ln_add_exp(ln_this + ln_ratio, ln_others + port.ln_first);
            ln_this
        });
        Self(terms.collect())
    }

    /// The states of one more port, busy or idle.
    pub(super) fn with(&self, port: Factor, meter: &Meter<'_>) -> Result<Self, Halt> {
        meter.charge(self.0.len(), 5.0 * LOGARITHM)?;
        let mut series = self.with_busy(port);
        series.0.iter_mut().zip(&self.0).for_each(|(busy, &idle)| *busy = ln_add_exp(*busy, idle));
        Ok(series)
    }

    /// The last entry: the weight of a full buffer.
    pub(super) fn ln_full(&self) -> f64 {
        self.0[self.0.len() - 1]
    }

    /// For each of `ports`, this series with all the others. Halving shares most of the work.
    pub(super) fn with_all_but_each(self, ports: &[Factor], meter: &Meter<'_>) -> Result<Vec<Self>, Halt> {
        if ports.len() <= 1 {
            return Ok(vec![self; ports.len()]);
        }
        let (left, right) = ports.split_at(ports.len() / 2);
        let with_all =
            |half: &[Factor]| half.iter().try_fold(self.clone(), |series, &port| series.with(port, meter));
        let mut each = with_all(right)?.with_all_but_each(left, meter)?;
        each.extend(with_all(left)?.with_all_but_each(right, meter)?);
        Ok(each)
    }
}
