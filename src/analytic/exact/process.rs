//! When inputs send: the sources of a scenario, as Markov processes.

use crate::analytic::NotApplicable;
use crate::scenario::{Distribution, Ipp, Mmbp, Source, TwoState};

/// When one input sends a unit: a cell, or a batch.
#[derive(Clone, Debug)]
pub(super) enum Process {
    /// In each slot with this chance.
    Independent(f64),
    /// With a chance that follows a Markov chain.
    Modulated(Mmbp),
    /// In every busy slot, with one port for the whole burst.
    Bursts(TwoState),
    /// With this chance, all inputs of the group at once and to one port.
    Incast(f64),
    Poisson(f64),
    Interrupted(Ipp),
}

impl Process {
    /// The process of `source`, and the law of its batches unless it sends single cells.
    pub(super) fn of(source: &Source) -> Result<(Self, Option<Distribution>), NotApplicable> {
        let process = match source {
            Source::Bernoulli { load } => Self::Independent(*load),
            Source::Ibp(chain) => Self::busy_or_idle(chain),
            Source::OnOff(chain) => Self::Bursts(*chain),
            Source::Mmbp(chain) => Self::Modulated(chain.clone()),
            Source::Incast { load, burst: 1 } => Self::Incast(*load),
            Source::Poisson { rate } => Self::Poisson(*rate),
            Source::Ipp(ipp) => Self::Interrupted(*ipp),
            Source::GGeo(law) => {
                let size =
                    (law.tau() < 1.0).then(|| Distribution::Geometric { min: 1, mean: law.tau().recip() });
                return Ok((Self::Independent(law.sigma()), size));
            }
            Source::Batch { interarrival, size } => {
                NotApplicable::unless(
                    matches!(
                        interarrival,
                        Distribution::Constant(1) | Distribution::Geometric { min: 1, .. }
                    ),
                    "it needs the gaps between batches to be 1, or geometric from 1",
                )?;
                return Ok((Self::Independent(interarrival.mean().recip()), Some(size.clone())));
            }
            Source::Incast { .. } => {
                return Err(NotApplicable::because("it needs incast bursts of one cell"));
            }
            Source::Packets(_) => unreachable!("the view refuses them"),
            Source::HeavyTailed { .. } | Source::Trace(_) => {
                let kind = source.kind();
                return Err(NotApplicable::because(format!(
                    "it needs Markov traffic, which {kind} traffic is not"
                )));
            }
        };
        Ok((process, None))
    }

    fn busy_or_idle(&TwoState { load, stop, start }: &TwoState) -> Self {
        Self::Modulated(Mmbp {
            transitions: vec![vec![1.0 - start, start], vec![stop, 1.0 - stop]],
            loads: vec![0.0, 1.0],
            stationary: vec![1.0 - load, load],
        })
    }

    /// The process as one port sees it, if that port gets `share` of the units.
    pub(super) fn thinned(&self, share: f64) -> Self {
        match self {
            Self::Independent(chance) => Self::Independent(chance * share),
            Self::Incast(chance) => Self::Incast(chance * share),
            Self::Poisson(rate) => Self::Poisson(rate * share),
            Self::Interrupted(ipp) => Self::Interrupted(Ipp { peak: ipp.peak * share, ..*ipp }),
            Self::Modulated(chain) => Self::Modulated(Mmbp {
                loads: chain.loads.iter().map(|load| load * share).collect(),
                ..chain.clone()
            }),
            Self::Bursts(chain) if share == 1.0 => Self::busy_or_idle(chain),
            // Idle, sending to this port, or sending to another.
            &Self::Bursts(TwoState { load, stop, start }) => Self::Modulated(Mmbp {
                transitions: vec![
                    vec![1.0 - start, start * share, start * (1.0 - share)],
                    vec![stop, 1.0 - stop, 0.0],
                    vec![stop, 0.0, 1.0 - stop],
                ],
                loads: vec![0.0, 1.0, 0.0],
                stationary: vec![1.0 - load, load * share, load * (1.0 - share)],
            }),
        }
    }

    /// Mean units per slot, or per unit of time.
    pub(super) fn rate(&self) -> f64 {
        match self {
            Self::Independent(rate) | Self::Incast(rate) | Self::Poisson(rate) => *rate,
            Self::Modulated(chain) => {
                chain.stationary.iter().zip(&chain.loads).map(|(p, load)| p * load).sum()
            }
            Self::Bursts(chain) => chain.load,
            Self::Interrupted(ipp) => ipp.peak * ipp.on_share(),
        }
    }

    /// The number of phases that an input can be in.
    pub(super) fn phases(&self) -> usize {
        match self {
            Self::Independent(_) | Self::Incast(_) | Self::Poisson(_) => 1,
            Self::Bursts(_) | Self::Interrupted(_) => 2,
            Self::Modulated(chain) => chain.loads.len(),
        }
    }

    /// The least chance in a slot of a change of phase that can happen; 1 without phases.
    pub(super) fn rarest_change(&self) -> f64 {
        let chances = match self {
            Self::Modulated(chain) => chain.transitions.concat(),
            Self::Bursts(chain) => vec![chain.stop],
            Self::Independent(_) | Self::Incast(_) | Self::Poisson(_) | Self::Interrupted(_) => Vec::new(),
        };
        chances.into_iter().filter(|&chance| chance > 0.0).fold(1.0, f64::min)
    }

    /// Whether the port of a cell is chosen before the slot in which it is offered.
    pub(super) fn is_aimed(&self) -> bool {
        matches!(self, Self::Bursts(_) | Self::Incast(_))
    }
}

/// The numbers in the tables of a source.
pub(super) fn table_entries(source: &Source) -> usize {
    match source {
        Source::Mmbp(chain) => chain.loads.len().pow(2),
        Source::Batch { size: Distribution::Pmf(pmf), .. } => pmf.len(),
        Source::Bernoulli { .. }
        | Source::Ibp(_)
        | Source::OnOff(_)
        | Source::GGeo(_)
        | Source::Batch { .. }
        | Source::HeavyTailed { .. }
        | Source::Incast { .. }
        | Source::Packets(_)
        | Source::Trace(_)
        | Source::Poisson { .. }
        | Source::Ipp(_) => 0,
    }
}
