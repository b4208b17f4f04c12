//! The multiplexer on the continuous clock, and its sources lumped by the number that are on.

use crate::analytic::NotApplicable;
use crate::analytic::lumping::BusyCount;
use crate::analytic::view::Single;
use crate::meter::{Halt, Meter};
use crate::scenario::{Ipp, Service, Source};

/// The rates of one phase: of arrivals, and of moving to the next phase and to the one before.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Phase {
    pub(super) arrivals: f64,
    pub(super) up: f64,
    pub(super) down: f64,
}

/// What feeds the port, and the port itself.
pub(super) struct Inputs {
    /// Each IPP with its number of copies.
    pub(super) bursty: Vec<(Ipp, usize)>,
    /// The rate of all Poisson sources together.
    pub(super) steady: f64,
    pub(super) service: f64,
    /// Places, that of the cell in service included.
    pub(super) capacity: usize,
}

impl Inputs {
    pub(super) fn of(single: &Single<'_>) -> Result<Self, NotApplicable> {
        let Service::Exponential(rates) = single.switch.service else {
            return Err(NotApplicable::because("it needs exponential service on the continuous clock"));
        };
        let (mut bursty, mut steady) = (Vec::new(), 0.0);
        for group in single.groups {
            match group.source {
                Source::Ipp(ipp) => bursty.push((ipp, group.inputs)),
                Source::Poisson { rate } => steady += rate * group.inputs as f64,
                _ => return Err(NotApplicable::because("it needs ipp or poisson traffic")),
            }
        }
        Ok(Self { bursty, steady, service: rates[0], capacity: single.switch.longest_queue as usize })
    }

    /// The number of IPPs.
    pub(super) fn count(&self) -> usize {
        self.bursty.iter().map(|&(_, copies)| copies).sum()
    }

    pub(super) fn are_alike(&self) -> bool {
        self.bursty.windows(2).all(|pair| pair[0].0 == pair[1].0)
    }

    /// Each rate of a phase is its mean over the states of the sources that make up the phase.
    pub(super) fn lump(&self, meter: &Meter<'_>) -> Result<Vec<Phase>, Halt> {
        let mut on = BusyCount::new();
        let mut phases = vec![Phase { arrivals: self.steady, up: 0.0, down: 0.0 }];
        for &(ipp, copies) in &self.bursty {
            for _ in 0..copies {
                let origins = on.add(ipp.on_share(), meter)?;
                let with_source = origins.iter().enumerate().map(|(phase, origin)| {
                    let if_off = phases.get(phase).copied().unwrap_or_default();
                    let if_on = phases[..phase].last().copied().unwrap_or_default();
                    Phase {
                        arrivals: origin.idle * if_off.arrivals + origin.busy * (if_on.arrivals + ipp.peak),
                        up: origin.idle * (if_off.up + ipp.start) + origin.busy * if_on.up,
                        down: origin.idle * if_off.down + origin.busy * (if_on.down + ipp.stop),
                    }
                });
                phases = with_source.collect();
            }
        }
        Ok(phases)
    }
}
