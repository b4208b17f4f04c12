//! Traffic on the continuous clock: Poisson and interrupted Poisson inputs.

use rand::RngExt;

use super::batch::Batch;
use super::names::Names;
use super::ports::PortPicker;
use crate::scenario::{Group, Ipp, Source};
use crate::sim::random::{Alias, Bits, Exponentials, Rng, below, binomial};

/// A group of identical inputs, as the number that are on. A Poisson input is always on.
#[derive(Clone)]
pub(in crate::sim) struct PoissonGroup {
    law: Ipp,
    inputs: usize,
    on: usize,
    /// The mean time from one event to the next, with so many inputs on.
    mean_gap: f64,
    ports: PortPicker,
    bits: Bits,
    cell: Batch,
    names: Option<Names>,
}

impl PoissonGroup {
    /// With a `naming` stream, cells carry their own input.
    pub(in crate::sim) fn new(
        group: &Group,
        first_input: u16,
        rng: &mut Rng,
        naming: Option<&mut Rng>,
    ) -> Self {
        let Group { inputs, ref source, ref destinations, class } = *group;
        let law = match *source {
            Source::Ipp(law) => law,
            Source::Poisson { rate } => Ipp { peak: rate, stop: 0.0, start: 1.0 },
            Source::Bernoulli { .. }
            | Source::Ibp(_)
            | Source::OnOff(_)
            | Source::GGeo(_)
            | Source::Batch { .. }
            | Source::Mmbp(_)
            | Source::HeavyTailed { .. }
            | Source::Incast { .. }
            | Source::Packets(_)
            | Source::Trace(_) => unreachable!("the reader keeps slotted sources off the continuous clock"),
        };
        let on = Alias::new(binomial(inputs, law.on_share())).draw(rng);
        let mut group = Self {
            law,
            inputs,
            on,
            mean_gap: 0.0,
            ports: PortPicker::new(destinations),
            bits: Bits::default(),
            cell: Batch::cell(first_input, 0, class as u8),
            names: naming.map(|naming| Names::new(inputs, on, naming)),
        };
        group.set_on(on);
        group
    }

    pub(in crate::sim) fn inputs_on(&self) -> usize {
        self.on
    }

    /// Takes the state of a clone, and none of its chance.
    pub(in crate::sim) fn copy_from(&mut self, other: &Self) {
        (self.on, self.mean_gap) = (other.on, other.mean_gap);
        if let (Some(names), Some(other)) = (&mut self.names, &other.names) {
            names.copy_from(other);
        }
    }

    /// The rates of an arrival, of an input turning off, and of one turning on.
    fn rates(&self) -> [f64; 3] {
        let (on, off) = (self.on as f64, (self.inputs - self.on) as f64);
        [on * self.law.peak, on * self.law.stop, off * self.law.start]
    }

    fn set_on(&mut self, on: usize) {
        self.on = on;
        self.mean_gap = self.rates().iter().sum::<f64>().recip();
    }

    /// The time until the next event, which is infinite if none can come.
    #[inline(always)]
    pub(in crate::sim) fn gap(&self, gaps: &mut Exponentials) -> f64 {
        gaps.next() * self.mean_gap
    }

    /// The next event: a cell, or `None` if an input turned on or off.
    #[inline(always)]
    pub(in crate::sim) fn event(&mut self, rng: &mut Rng, naming: &mut Rng) -> Option<Batch> {
        if self.law.stop > 0.0 {
            let [arrival, stop, start] = self.rates();
            let pick = rng.random::<f64>() * (arrival + stop + start);
            if pick >= arrival {
                self.toggle(pick < arrival + stop || start == 0.0, naming);
                return None;
            }
        }
        let cell = self.cell.with_port(self.ports.draw_from(&mut self.bits, rng));
        Some(match &self.names {
            Some(names) => cell.with_input(cell.input() as u16 + names.busy[below(self.on, naming)]),
            None => cell,
        })
    }

    fn toggle(&mut self, stops: bool, naming: &mut Rng) {
        match &mut self.names {
            Some(names) if stops => names.stop(below(self.on, naming)),
            Some(names) => names.start(below(self.inputs - self.on, naming)),
            None => {}
        }
        self.set_on(if stops { self.on - 1 } else { self.on + 1 });
    }
}
