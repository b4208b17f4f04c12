//! A wide shared buffer, as independent ports under one common path of arrival rates. The manual derives it.
//!
//! | Step | Files |
//! |---|---|
//! | what the model sees | `system`, `stream` |
//! | one port | `queue` in closed form; `arrivals`, `walk` and `lattice` through a path of rates |
//! | the chance of an overflow without a limit | `total` given the path, `inputs` for the path's weight, `saddle` for both |
//! | the whole law without a limit | `occupancy` |
//! | the real buffer | `overflow`, `rise`, `held`, `refusals` |
//! | what is reported | `figures` |

mod arrivals;
mod figures;
mod held;
mod inputs;
mod lattice;
mod occupancy;
mod overflow;
mod queue;
mod refusals;
mod rise;
mod saddle;
mod stream;
mod system;
#[cfg(test)]
mod tests;
mod total;
mod walk;

use super::view::View;
use super::{Assessment, Cost, Fit, Model, ModelError, NotApplicable};
use crate::meter::Meter;
use crate::metrics::Point;
use crate::numeric::NumericError;
use crate::scenario::Scenario;
use figures::Figures;
use held::Held;
use lattice::Lattice;
use occupancy::Ladder;
use queue::Count;
use saddle::{Coupling, Solver};
use stream::{Burst, Input, Stream};
use system::System;

/// The model, and two classic ones that differ from it only in the law of the total without a limit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum MeanField {
    Saddle,
    Convolution,
    GammaFit,
}

impl Model for MeanField {
    fn name(&self) -> &'static str {
        match self {
            Self::Saddle => "mean-field",
            Self::Convolution => "convolution",
            Self::GammaFit => "gamma-fit",
        }
    }

    fn summary(&self) -> &'static str {
        match self {
            Self::Saddle => {
                "a shared buffer of any size, with tail drop, a dynamic threshold or a queue limit; cells or packets"
            }
            Self::Convolution => "a baseline for mean-field, which takes the queues to be independent",
            Self::GammaFit => {
                "a baseline for mean-field, which fits a gamma law to the occupancy; tail drop only"
            }
        }
    }

    fn reference(&self) -> &'static str {
        match self {
            Self::Saddle => "The slotwise manual, The Mean-Field Model",
            Self::Convolution => "Bruneel and Steyaert, Tail Distribution of Shared Buffer Queue Contents",
            Self::GammaFit => {
                "Eckberg and Hou, Effects of Output Buffer Sharing on Buffer Requirements in an ATDM Packet Switch"
            }
        }
    }

    fn view<'a>(&self, scenario: &'a Scenario) -> Result<View<'a>, NotApplicable> {
        View::with_packets(scenario)
    }

    fn assess_view(&self, view: &View<'_>) -> Result<Assessment, NotApplicable> {
        let system = System::of(view)?;
        let is_plain = system.alpha.is_infinite() && system.queue_limit.is_none();
        NotApplicable::unless(
            *self != Self::GammaFit || is_plain,
            "it needs tail drop without a queue limit",
        )?;
        let assumption = match self {
            Self::Saddle => {
                "it finds the likeliest way in which an unlimited buffer would pass this size, and derives the loss from that"
            }
            Self::Convolution => "it takes the queues to be independent, which overstates a small loss",
            Self::GammaFit => {
                "it takes the occupancy of an unlimited buffer to have a gamma law with the right mean and variance"
            }
        };
        let caveat = if system.alpha.is_finite() {
            "; under a dynamic threshold, the tail of its occupancy is too heavy"
        } else {
            ""
        };
        let (kinds, sizes) = (system.kinds.len() as f64, system.packets().count() as f64);
        let seconds = 0.02 + kinds * (0.01 + 5e-6 * sizes);
        let cost = Cost { states: 300.0 * kinds, seconds, bytes: 2e7 + 8.0 * system.capacity };
        Ok(Assessment { fit: Fit::Approximate(format!("{assumption}{caveat}")), cost })
    }

    fn weakness(&self, scenario: &Scenario) -> Option<&'static str> {
        let system = System::of(&self.view(scenario).ok()?).ok()?;
        (system.used() < 2).then_some("it is made for a buffer that several ports share")
    }

    fn yields_to(&self, view: &View<'_>) -> Option<&'static str> {
        if *self != Self::Saddle {
            return None;
        }
        let system = System::of(view).ok()?;
        let is_small = system.ports < 8 || system.crowding() > 2.0;
        if system.has_long_overloads() { Some("decomposition") } else { is_small.then_some("aggregation") }
    }

    fn solve(&self, view: &View<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
        let system = System::of(view)?;
        let bursts = Vec::from_iter(system.streams.iter().map(Stream::bursts));
        let ripples = |&stretch: &f64| Lattice::new(&system, &bursts, system.count, stretch).ripples();
        // A lattice without ripples is best. Failing that, a finer one is more often solved.
        let others: &[f64] = &[0.7, 2.0, 3.0];
        let [before, after] = if ripples(&1.0) { [others, &[]] } else { [&[], others] };
        let [before, after] = [before, after].map(|others| others.iter().filter(|it| !ripples(it)));
        let mut stretches = before.chain(&[1.0, 0.45, 0.25]).chain(after);
        let attempt = |&stretch: &f64| match self.point(&system, &bursts, stretch, meter) {
            Err(NumericError::Halted(halt)) => Some(Err(halt)),
            point => point.ok().map(Ok),
        };
        let failure = || ModelError::NotConverged("it found no likeliest way to an overflow".to_owned());
        let mut point = stretches.find_map(attempt).ok_or_else(failure)??;
        if view.single().is_some_and(|single| single.classes() == 1) {
            super::flow::add_only_class(&mut point);
        }
        Ok(point)
    }
}

impl MeanField {
    /// On a lattice whose unit is `stretch` times the usual one.
    fn point(
        self,
        system: &System,
        bursts: &[Vec<Burst>],
        stretch: f64,
        meter: &Meter<'_>,
    ) -> Result<Point, NumericError> {
        let coupling = if self == Self::Convolution { Coupling::None } else { Coupling::Inputs };
        let lattice = Lattice::new(system, bursts, system.count, stretch);
        if !lattice.has_sound_tails() {
            return Err(NumericError::OutOfRange);
        }
        let solver = Solver { lattice: &lattice, coupling, meter };
        let ladder = Ladder::new(&solver, system.capacity / lattice.unit + 1.0)?;
        let law = if self == Self::GammaFit { ladder.law.gamma()? } else { ladder.law.clone() };

        let unlimited = Held::new(&law, &[], |_| 0.0);
        let of_law = unlimited.mean(|level| level);
        // Rare, long bursts can spoil the law, and it then cannot be given the right mean. Light loads and IBP
        // inputs can keep a sound law from it too.
        let has_ibp = system.streams.iter().any(|it| matches!(it.input, Input::Modulated { .. }));
        let must_agree = system.buffer.is_some() && lattice.offered() > 2.0 && !has_ibp;
        if (of_law / ladder.mean).ln().abs() > 0.15 && (must_agree || lattice.ripples()) {
            return Err(NumericError::OutOfRange);
        }
        // The mean at the saddle point misses rare overloads, which the law of the tail has.
        let unlimited_mean = if system.has_long_overloads() { of_law } else { ladder.mean };
        let (mut refusals, held) = match system.buffer {
            Some(buffer) => refusals::at_pool(&solver, &ladder, &law, buffer)?,
            None => (Vec::new(), unlimited),
        };
        if let Some(limit) = lattice.limit() {
            refusals.push(refusals::at_limit(&solver, limit, &held)?);
        }
        let mean = unlimited_mean / of_law * held.mean(|level| level);
        let figures = Figures { lattice: &lattice, refusals, held, mean, unlimited_mean };
        let is_rough = stretch < 0.5 || lattice.ripples();
        if system.count != Count::WithLeaving {
            return Ok(figures.point(is_rough, |level| level));
        }
        // Under arrivals-first timing, admission counts more cells than are held at a slot's end.
        let lattice = &Lattice::new(system, bursts, Count::AfterArrivals, stretch);
        Ok(figures
            .point(is_rough, Ladder::new(&Solver { lattice, coupling, meter }, 0.0)?.into_map(&ladder.law)))
    }
}
