//! A scenario's traffic as the batches that one port sees.

use super::law::{Batches, Law};
use super::queue::Buffer;
use super::tails;
use crate::analytic::view::Single;
use crate::analytic::{Cost, NotApplicable};
use crate::meter::{
    Halt, Meter,
    price::{LOOKUP, ROW_OPERATION},
};
use crate::numeric::{binomial_pmf, convolve};
use crate::scenario::{Distribution, Group, Source};

pub(super) enum Traffic<'a> {
    /// Batches with any law of gaps, to the only port.
    Renewal(Batches),
    /// Arrivals that are independent from slot to slot.
    PerSlot(PerSlot<'a>),
}

pub(super) enum PerSlot<'a> {
    /// A slot's cells from all inputs form the batch (eq. 24).
    Bernoulli(&'a [Group]),
    /// One source, which sends a batch in a slot with probability `chance`.
    Batch { chance: f64, size: Distribution, group: &'a Group },
}

impl<'a> Traffic<'a> {
    pub(super) fn of(single: &'a Single<'a>) -> Result<Self, NotApplicable> {
        if single.groups.iter().all(|group| matches!(group.source, Source::Bernoulli { .. })) {
            return Ok(Self::PerSlot(PerSlot::Bernoulli(single.groups)));
        }
        let refusal = || NotApplicable::because("it needs bernoulli traffic, or one batch or ggeo input");
        let [group @ Group { inputs: 1, .. }] = single.groups else { return Err(refusal()) };
        let per_slot = |chance, size| Ok(Self::PerSlot(PerSlot::Batch { chance, size, group }));
        match &group.source {
            Source::GGeo(law) => per_slot(law.sigma(), geometric_from_one(law.tau())),
            Source::Batch { interarrival, size } => match interarrival {
                Distribution::Constant(1) | Distribution::Geometric { min: 1, .. } => {
                    per_slot(interarrival.mean().recip(), size.clone())
                }
                _ if single.switch.ports == 1 => {
                    Ok(Self::Renewal(Batches { gap: interarrival.clone(), size: size.clone() }))
                }
                _ => {
                    Err(NotApplicable::because("with several ports it needs gaps that are geometric from 1"))
                }
            },
            _ => Err(refusal()),
        }
    }

    /// The traffic of a switch with one port as renewal batches, if it has that form.
    pub(super) fn batches(&self) -> Option<Batches> {
        match self {
            Self::Renewal(batches) => Some(batches.clone()),
            Self::PerSlot(PerSlot::Batch { chance, size, .. }) if *chance > 0.0 => {
                Some(Batches { gap: geometric_from_one(*chance), size: size.clone() })
            }
            Self::PerSlot(_) => None,
        }
    }

    /// Whether every batch fits and is gone before the next comes, so that a loss of zero is true.
    pub(super) fn is_lossless(&self, single: &Single<'_>, buffer: Buffer) -> bool {
        let (largest, leaving) = match self {
            Self::Renewal(Batches { gap, size }) => (size.max(), least(gap)),
            Self::PerSlot(PerSlot::Batch { size, .. }) => (size.max(), 1),
            Self::PerSlot(PerSlot::Bernoulli(_)) => (Some(single.inputs() as u64), 1),
        };
        let room = buffer.capacity.saturating_sub(buffer.arrivals_first.into());
        largest.is_some_and(|largest| largest <= leaving.min(room as u64))
    }
}

impl PerSlot<'_> {
    /// The law of the cells that a slot brings to `port`, and the chance that it brings a batch.
    pub(super) fn at(&self, port: usize, limit: usize, meter: &Meter<'_>) -> Result<(Law, f64), Halt> {
        match self {
            Self::Bernoulli(groups) => {
                let pmf = groups.iter().try_fold(vec![1.0], |sum, group| {
                    let load = group.source.rate().unwrap_or(0.0) * group.destinations.share(port);
                    let own = trimmed(binomial_pmf(group.inputs, load));
                    meter.count(group.inputs, 6.0 * LOOKUP);
                    meter.charge(sum.len() * own.len(), ROW_OPERATION).map(|()| trimmed(convolve(&sum, &own)))
                })?;
                Ok((Law::from_terms(pmf.into_iter(), limit), 0.0))
            }
            Self::Batch { chance, size, group } => {
                let chance = chance * group.destinations.share(port);
                Ok((Law::of(size, limit, meter)?.occurring(chance), chance))
            }
        }
    }

    pub(super) fn cost(&self, single: &Single<'_>, buffer: Buffer) -> Cost {
        let load = single.offered_rate().unwrap_or(0.0) / single.switch.ports as f64;
        let (width, variance, tabulating) = match self {
            Self::Bernoulli(groups) => {
                let width = (single.inputs() as f64).min(170.0 + 2.0 * load);
                (
                    width,
                    load,
                    10.0 * LOOKUP * single.inputs() as f64 + 2.0 * LOOKUP * width * groups.len() as f64,
                )
            }
            Self::Batch { size, .. } => (
                tails::table_length(size, buffer.capacity),
                load * (size.variance() / size.mean().max(f64::MIN_POSITIVE) + size.mean()),
                tails::table_seconds(size, buffer.capacity),
            ),
        };
        let states = buffer.capacity as f64 + 1.0;
        // Below load 1 the work ends where the queue's tail underflows.
        let visited =
            if load < 1.0 { states.min(tails::UNDERFLOW * (1.0 + variance / (1.0 - load))) } else { states };
        let solutions = if is_uniform(single) { 1.0 } else { single.switch.ports as f64 };
        let seconds =
            solutions * (tabulating + 20.0 * LOOKUP * states + 0.4 * LOOKUP * visited * width.min(states));
        Cost { states, seconds, bytes: 48.0 * states }
    }
}

/// Whether every port sees the same traffic.
pub(super) fn is_uniform(single: &Single<'_>) -> bool {
    single.groups.iter().all(|group| group.destinations.is_uniform())
}

fn geometric_from_one(stop: f64) -> Distribution {
    if stop == 1.0 {
        Distribution::Constant(1)
    } else {
        Distribution::Geometric { min: 1, mean: stop.recip() }
    }
}

fn least(law: &Distribution) -> u64 {
    match law {
        Distribution::Constant(min)
        | Distribution::Geometric { min, .. }
        | Distribution::Uniform { min, .. } => *min,
        Distribution::Pmf(pmf) => pmf.iter().take_while(|&&p| p == 0.0).count() as u64,
        _ => 0,
    }
}

fn trimmed(mut pmf: Vec<f64>) -> Vec<f64> {
    pmf.truncate(pmf.iter().rposition(|&p| p > 0.0).map_or(1, |last| last + 1));
    pmf
}
