//! The order of the steps in a slot, and all that the sources remember.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::actions::Action;
use super::pool::{Pool, Unit};
use super::process::Process;
use crate::meter::{Halt, Meter, price::ALLOCATION};
use crate::numeric::{binomial_pmf, convolve};
use crate::scenario::{Mmbp, Service, Timing};

/// The part of a state that does not concern the ports.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Step {
    stage: Stage,
    /// For each sender, how many of its inputs are in each phase. Phase 1 of two is the busy one.
    phases: Vec<Vec<u16>>,
    /// For each stream, the units that are still to be offered in this slot.
    pending: Vec<u16>,
}

/// In the order of a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Stage {
    /// Between slots or events: the only stage in which time passes.
    Boundary,
    Serve,
    /// Draws how many units a sender brings.
    Draw {
        sender: usize,
    },
    /// Picks the next unit, uniformly among those pending.
    Offer,
    Deliver {
        stream: u8,
    },
    Settle,
    /// Draws a sender's next phases; the `first` ones come from the stationary law.
    Advance {
        sender: usize,
        first: bool,
    },
    /// Tells the ports of the bursts that have ended and started.
    Retarget {
        sender: usize,
        first: bool,
        ended: u16,
        started: u16,
    },
}

/// A way from one step to the next.
pub(super) struct Move {
    /// A probability; from a boundary on the continuous clock, a rate.
    pub(super) weight: f64,
    pub(super) action: Action,
    pub(super) next: Step,
}

impl Step {
    /// Leads to the first boundary, with every source in its stationary law.
    pub(super) fn start(pool: &Pool<'_>) -> Self {
        let mut phases: Vec<_> = pool.senders.iter().map(|sender| vec![0; sender.process.phases()]).collect();
        phases.iter_mut().zip(&pool.senders).for_each(|(counts, sender)| counts[0] = sender.inputs as u16);
        Self {
            stage: Stage::Advance { sender: 0, first: true },
            phases,
            pending: vec![0; pool.streams.len()],
        }
    }

    pub(super) fn is_boundary(&self) -> bool {
        self.stage == Stage::Boundary
    }

    /// The vectors that a copy allocates.
    fn allocations(&self) -> usize {
        2 + self.phases.len()
    }

    /// With its places in the tables that number the steps.
    pub(super) fn bytes(&self) -> usize {
        180 + 56 * self.allocations()
    }

    fn at(&self, stage: Stage) -> Self {
        Self { stage, ..self.clone() }
    }

    fn only(&self, action: Action, stage: Stage) -> Vec<Move> {
        vec![Move { weight: 1.0, action, next: self.at(stage) }]
    }

    fn with_busy(mut self, sender: usize, busy: usize) -> Self {
        let inputs: u16 = self.phases[sender].iter().sum();
        self.phases[sender] = vec![inputs - busy as u16, busy as u16];
        self
    }
}

/// The laws of phase counts, each as its values and their probabilities.
type PhaseLaw = Vec<(Vec<u16>, f64)>;

pub(super) struct Schedule<'a> {
    pool: &'a Pool<'a>,
    /// By sender, its phases, and whether this is the first draw.
    next_phases: FxHashMap<(usize, Vec<u16>, bool), PhaseLaw>,
    /// What those laws take.
    bytes: usize,
}

impl<'a> Schedule<'a> {
    pub(super) fn new(pool: &'a Pool<'a>) -> Self {
        Self { pool, next_phases: FxHashMap::default(), bytes: 0 }
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// The moves from `step`, past any steps in which nothing happens.
    pub(super) fn moves(&mut self, step: &Step, meter: &Meter<'_>) -> Result<Vec<Move>, Halt> {
        let mut moves = self.direct_moves(step, meter)?;
        for Move { next, .. } in &mut moves {
            while let Some(later) = self.skip(next, meter)? {
                *next = later;
            }
        }
        Ok(moves)
    }

    fn skip(&mut self, step: &Step, meter: &Meter<'_>) -> Result<Option<Step>, Halt> {
        let has_choices = match step.stage {
            Stage::Boundary => true,
            // Spares listing every next phase for each move that leads here.
            Stage::Advance { sender, .. } => step.phases.get(sender).is_some_and(|counts| counts.len() > 1),
            _ => false,
        };
        if has_choices {
            return Ok(None);
        }
        match <[Move; 1]>::try_from(self.direct_moves(step, meter)?) {
            Ok([Move { action: Action::Nothing, next, .. }]) => Ok(Some(next)),
            _ => Ok(None),
        }
    }

    fn direct_moves(&mut self, step: &Step, meter: &Meter<'_>) -> Result<Vec<Move>, Halt> {
        let switch = self.pool.switch;
        let senders = self.pool.senders.len();
        let has_ggeo_service = matches!(switch.service, Service::GGeo(_));
        let mut moves = match step.stage {
            Stage::Boundary if switch.is_continuous => self.events(step),
            Stage::Boundary => step.only(Action::Open, Stage::Serve),
            Stage::Serve => step.only(
                if has_ggeo_service { Action::Serve } else { Action::Nothing },
                Stage::Draw { sender: 0 },
            ),
            Stage::Draw { sender } if sender == senders => step.only(Action::Nothing, Stage::Offer),
            Stage::Draw { sender } => self.draw(step, sender),
            Stage::Offer => self.offer(step),
            Stage::Deliver { stream } => step.only(Action::Deliver(stream), Stage::Offer),
            Stage::Settle => {
                let is_needed = switch.policy.pushes_out()
                    || has_ggeo_service
                    || switch.timing != Timing::DeparturesFirst;
                let advance = Stage::Advance { sender: 0, first: false };
                let next = if switch.is_continuous { Stage::Boundary } else { advance };
                step.only(if is_needed { Action::Settle } else { Action::Nothing }, next)
            }
            Stage::Advance { sender, .. } if sender == senders => step.only(Action::Nothing, Stage::Boundary),
            Stage::Advance { sender, first } => self.advance(step, sender, first, meter)?,
            Stage::Retarget { sender, first, ended, started } => {
                let stream = self.pool.senders[sender].stream as u8;
                let left = |ended, started| Stage::Retarget { sender, first, ended, started };
                match (ended, started) {
                    (1.., _) => step.only(Action::EndBurst(stream), left(ended - 1, started)),
                    (0, 1..) => step.only(Action::StartBurst(stream), left(0, started - 1)),
                    (0, 0) => step.only(Action::Nothing, Stage::Advance { sender: sender + 1, first }),
                }
            }
        };
        meter.charge((1 + moves.len()) * step.allocations(), ALLOCATION)?;
        moves.retain(|next| next.weight > 0.0);
        Ok(moves)
    }

    fn draw(&self, step: &Step, index: usize) -> Vec<Move> {
        let (sender, counts) = (&self.pool.senders[index], &step.phases[index]);
        let bring = |units: usize, weight, action| {
            let mut next = step.at(Stage::Draw { sender: index + 1 });
            next.pending[sender.stream] += units as u16;
            Move { weight, action, next }
        };
        let law = match &sender.process {
            Process::Independent(chance) => binomial_pmf(sender.inputs, *chance),
            Process::Modulated(chain) => (counts.iter().zip(&chain.loads))
                .fold(vec![1.0], |law, (&inputs, &load)| convolve(&law, &binomial_pmf(inputs.into(), load))),
            Process::Bursts(_) => return vec![bring(counts[1].into(), 1.0, Action::Nothing)],
            Process::Incast(chance) => {
                let converge = Action::Converge(sender.stream as u8, sender.inputs as u16);
                return vec![
                    bring(0, 1.0 - chance, Action::Nothing),
                    bring(sender.inputs, *chance, converge),
                ];
            }
            Process::Poisson(_) | Process::Interrupted(_) => {
                unreachable!("the continuous clock has no slots")
            }
        };
        let possible = law.into_iter().enumerate().filter(|&(_, chance)| chance > 0.0);
        possible.map(|(units, chance)| bring(units, chance, Action::Nothing)).collect()
    }

    fn offer(&self, step: &Step) -> Vec<Move> {
        let total: u16 = step.pending.iter().sum();
        if total == 0 {
            return step.only(Action::Nothing, Stage::Settle);
        }
        let waiting = (0u8..).zip(&step.pending).filter(|&(_, &units)| units > 0);
        let pick = |(stream, &units): (u8, &u16)| {
            let (action, stage) = match self.pool.streams[usize::from(stream)].unit {
                Unit::Batch(_) => (Action::Address(stream), Stage::Deliver { stream }),
                Unit::Cell | Unit::Aimed(_) => (Action::Offer(stream), Stage::Offer),
            };
            let mut next = step.at(stage);
            next.pending[usize::from(stream)] -= 1;
            Move { weight: f64::from(units) / f64::from(total), action, next }
        };
        waiting.map(pick).collect()
    }

    fn advance(
        &mut self,
        step: &Step,
        sender: usize,
        first: bool,
        meter: &Meter<'_>,
    ) -> Result<Vec<Move>, Halt> {
        let counts = &step.phases[sender];
        let onward = step.at(Stage::Advance { sender: sender + 1, first });
        let silently = |weight, next| Move { weight, action: Action::Nothing, next };
        Ok(match &self.pool.senders[sender].process {
            Process::Modulated(chain) => {
                let key = (sender, counts.clone(), first);
                let law = match self.next_phases.entry(key) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(place) => {
                        let law = next_phases(chain, counts, first, meter)?;
                        self.bytes += law.len() * (56 + size_of_val(&**counts));
                        place.insert(law)
                    }
                };
                let enter = |(counts, chance): &(Vec<u16>, f64)| {
                    let mut next = onward.clone();
                    next.phases[sender].clone_from(counts);
                    silently(*chance, next)
                };
                law.iter().map(enter).collect()
            }
            Process::Bursts(chain) => {
                let starts = binomial_pmf(counts[0].into(), if first { chain.load } else { chain.start });
                let mut moves = Vec::new();
                for (ended, end_chance) in (0..=counts[1]).zip(binomial_pmf(counts[1].into(), chain.stop)) {
                    for (started, start_chance) in (0..=counts[0]).zip(&starts) {
                        let next = step.at(Stage::Retarget { sender, first, ended, started });
                        let busy = usize::from(counts[1] - ended + started);
                        moves.push(silently(end_chance * start_chance, next.with_busy(sender, busy)));
                    }
                }
                moves
            }
            // On the continuous clock every phase leads to every other, so the first does not matter.
            _ => vec![silently(1.0, onward)],
        })
    }

    /// What can happen next on the continuous clock, with the rates.
    fn events(&self, step: &Step) -> Vec<Move> {
        let mut moves = step.only(Action::Depart, Stage::Boundary);
        for (index, sender) in self.pool.senders.iter().enumerate() {
            let rate = if let Process::Interrupted(ipp) = sender.process {
                let busy = usize::from(step.phases[index][1]);
                let switches = [
                    (busy < sender.inputs).then(|| (busy + 1, (sender.inputs - busy) as f64 * ipp.start)),
                    (busy > 0).then(|| (busy - 1, busy as f64 * ipp.stop)),
                ];
                for (busy, weight) in switches.into_iter().flatten() {
                    moves.push(Move {
                        weight,
                        action: Action::Nothing,
                        next: step.clone().with_busy(index, busy),
                    });
                }
                busy as f64 * ipp.peak
            } else {
                sender.inputs as f64 * sender.process.rate()
            };
            moves.push(Move {
                weight: rate,
                action: Action::Offer(sender.stream as u8),
                next: step.at(Stage::Settle),
            });
        }
        moves
    }
}

/// Moves the inputs one at a time.
fn next_phases(chain: &Mmbp, counts: &[u16], first: bool, meter: &Meter<'_>) -> Result<PhaseLaw, Halt> {
    let mut law = BTreeMap::from([(vec![0; counts.len()], 1.0)]);
    for (from, &inputs) in counts.iter().enumerate() {
        let row = if first { &chain.stationary } else { &chain.transitions[from] };
        for _ in 0..inputs {
            for (placed, chance) in std::mem::take(&mut law) {
                meter.charge(row.len(), 2.0 * ALLOCATION)?;
                for (to, step) in row.iter().enumerate().filter(|&(_, &step)| step > 0.0) {
                    let mut placed = placed.clone();
                    placed[to] += 1;
                    *law.entry(placed).or_default() += chance * step;
                }
            }
        }
    }
    Ok(law.into_iter().collect())
}
