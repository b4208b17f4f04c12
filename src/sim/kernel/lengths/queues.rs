//! The queue lengths, and a slot in which every cell is admitted.

use super::blocks::Blocks;
use super::intake::Intake;
use super::vectors::{LANES, Lanes, Vectors};
use crate::scenario::{Policy, Sharing, Switch, Timing};
use crate::sim::random::Rng;
use crate::sim::switch::policy::Gate;
use crate::sim::switch::policy::pushout::Victim;
use crate::sim::traffic::{Batch, Traffic};

/// What became of a batch's cells.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) struct Fate {
    pub(in crate::sim) refused: u32,
    /// Left in the slot of their arrival.
    pub(in crate::sim) passed: u32,
    /// Joined the queue.
    pub(in crate::sim) stored: u32,
    /// Cells ahead of the stored ones when the slot ends.
    pub(in crate::sim) ahead: u32,
}

/// Is told of each slot and its losses: each `refused` cell, or with batches or classes each batch as `judged`.
pub(in crate::sim) trait Watcher<B> {
    /// A slot begins with these cells by port; with none, if each batch will be `judged`.
    fn arrived(&mut self, _vectors: impl Vectors, _by_port: &B) {}
    /// A cell of `origin` was refused at each of `ports`.
    fn refused(&mut self, ports: &[u16], origin: usize);
    /// So many `cells` of the only group were refused, and these `by_port`.
    fn refused_by_port(&mut self, vectors: impl Vectors, by_port: &B, cells: u32);
    fn judged(&mut self, batch: &Batch, fate: Fate);
    /// The cell at `place` (from 1) was dropped from a queue of `length` cells.
    fn pushed_out(&mut self, port: usize, place: u32, length: u32);
}

/// The timing as three counts of departures, so that one branch-free formula serves all timings.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Departures {
    /// Before arrivals are offered.
    pub(super) early: u32,
    /// From held cells and arrivals alike, before any takes a place.
    pub(super) through: u32,
    /// After arrivals are offered.
    pub(super) late: u32,
}

impl Departures {
    /// The lengths after a slot in which every cell is admitted. Service is a saturating
    /// subtraction, so no port needs a branch.
    #[inline(always)]
    pub(super) fn after_slot(self, vectors: impl Vectors, lengths: Lanes, arrived: Lanes) -> Lanes {
        let after = vectors.add(vectors.lower(lengths, self.early + self.late), arrived);
        if self.through > 0 { vectors.lower(after, self.through) } else { after }
    }
}

/// What every slot looks at. A loop keeps its own copy, which then stays in registers.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) struct Rules {
    pub(super) departures: Departures,
    buffer: u32,
    pub(super) bound: Bound,
}

/// What can be too large, once all of a slot's cells are admitted on trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Bound {
    /// Only the total: tail drop or push-out in one pool, without limits.
    Total,
    /// Only each queue, which has so many places: tail drop without sharing, and one group.
    EachQueue(u32),
    /// It depends on the order of the cells.
    Any,
}

impl Bound {
    fn of(switch: &Switch, traffic: &Traffic) -> Self {
        let unlimited = switch.queue_limit.is_none() && switch.reserved == 0;
        let tail_drop = switch.policy == Policy::TailDrop;
        let all_queues = u64::from(switch.longest_queue()) * switch.ports as u64;
        if switch.has_one_pool()
            && unlimited
            && switch.timing != Timing::ArrivalsFirst
            && (tail_drop || switch.policy.pushes_out())
        {
            Self::Total
        } else if tail_drop && switch.capacity() == all_queues && traffic.has_one_group() {
            Self::EachQueue(switch.longest_queue())
        } else {
            Self::Any
        }
    }
}

#[derive(Clone)]
pub(in crate::sim) struct Queues<'a, B> {
    pub(super) gate: Gate<'a>,
    pub(in crate::sim) rules: Rules,
    pub(super) lengths: B,
    pub(super) held: u32,
    /// The lengths when the slot began.
    pub(super) before: B,
    /// The cells by port that a slot has refused, while they are worked out.
    pub(super) refused: B,
    /// No cells.
    none: B,
    /// The class that the policy refuses first.
    weakest_class: u8,
    pub(super) scratch: Scratch,
}

/// Lists that overflowing slots reuse.
#[derive(Clone, Debug, Default)]
pub(super) struct Scratch {
    pub(super) batches: Vec<Batch>,
    pub(super) ports: Vec<u16>,
    pub(super) numbers: Vec<u32>,
    pub(super) lengths: Vec<u32>,
    pub(super) victims: Vec<Victim>,
}

impl<'a, B: Blocks> Queues<'a, B> {
    pub(in crate::sim) fn new(gate: Gate<'a>, traffic: &Traffic) -> Self {
        let switch = gate.switch;
        let (cells, none) = (switch.wavelengths, Departures::default());
        let weakest_class = match &switch.policy {
            Policy::PartialSharing { thresholds } => {
                (0..thresholds.len()).min_by_key(|&class| thresholds[class])
            }
            Policy::DynamicThreshold { alpha } => {
                (0..alpha.len()).min_by(|&a, &b| alpha[a].total_cmp(&alpha[b]))
            }
            _ => None,
        };
        Self {
            gate,
            rules: Rules {
                departures: match switch.timing {
                    Timing::DeparturesFirst => Departures { early: cells, ..none },
                    Timing::ReceiveFirst => Departures { through: cells, ..none },
                    Timing::ArrivalsFirst => Departures { late: cells, ..none },
                },
                buffer: switch.buffer,
                bound: Bound::of(switch, traffic),
            },
            lengths: B::zeroed(switch.ports),
            held: 0,
            before: B::zeroed(switch.ports),
            refused: B::zeroed(switch.ports),
            none: B::zeroed(switch.ports),
            weakest_class: weakest_class.unwrap_or(0) as u8,
            scratch: Scratch::default(),
        }
    }

    pub(in crate::sim) fn lengths(&self) -> &[u32] {
        &self.lengths.flat()[..self.gate.switch.ports]
    }

    pub(in crate::sim) fn copy_from(&mut self, other: &Self) {
        self.lengths.clone_from(&other.lengths);
        self.held = other.held;
    }

    /// One slot. Every cell is admitted on trial; only if that was too many is more work done.
    #[inline(always)]
    pub(in crate::sim) fn step(
        &mut self,
        vectors: impl Vectors,
        rules: Rules,
        intake: &Intake<'_, B>,
        rng: &mut Rng,
        watcher: &mut impl Watcher<B>,
    ) {
        let (feed, switch) = (&intake.feed, self.gate.switch);
        let Some(arrived) = intake.by_slot.get(feed.slot()) else {
            watcher.arrived(vectors, &self.none);
            self.before.clone_from(&self.lengths);
            return self.admit_one_by_one(feed, rng, watcher);
        };
        watcher.arrived(vectors, arrived);
        self.admit_all(vectors, rules.departures, arrived);
        match rules.bound {
            Bound::Total if self.held <= rules.buffer => {}
            Bound::Total => match (&switch.policy, switch.timing) {
                (Policy::TailDrop, Timing::DeparturesFirst) => {
                    self.refuse_excess(vectors, feed, arrived, rng, watcher)
                }
                (Policy::TailDrop, _) => self.admit_in_order(vectors, feed, rng, watcher),
                _ => self.push_out(rng, watcher),
            },
            Bound::EachQueue(places) => self.cut_queues(vectors, places, rules.departures.late, watcher),
            Bound::Any if self.all_were_welcome() => {}
            Bound::Any => self.admit_in_order(vectors, feed, rng, watcher),
        }
    }

    #[inline(always)]
    fn admit_all(&mut self, vectors: impl Vectors, departures: Departures, arrived: &B) {
        let mut sums = [0; LANES];
        for ((lengths, before), arrived) in
            self.lengths.as_mut().iter_mut().zip(self.before.as_mut()).zip(arrived.as_ref())
        {
            *before = *lengths;
            *lengths = departures.after_slot(vectors, *lengths, *arrived);
            sums = vectors.add(sums, *lengths);
        }
        self.held = vectors.sum(sums);
    }

    /// Whether any order of arrival would have admitted every cell. The policies only get stricter
    /// as the buffer fills, so it is enough that the very last cell, for the longest queue, gets in.
    #[inline(always)]
    fn all_were_welcome(&self) -> bool {
        let switch = self.gate.switch;
        let (mut unreserved, mut longest) = (0, 0);
        for (&length, &before) in self.lengths.flat().iter().zip(self.before.flat()) {
            let peak = length + before.min(self.rules.departures.late);
            unreserved += peak.saturating_sub(switch.reserved);
            longest = longest.max(peak);
        }
        let taken = match switch.sharing {
            Sharing::Shared => unreserved + switch.ports as u32 * switch.reserved,
            Sharing::PerPort => longest,
        };
        unreserved == 0
            || (taken <= switch.buffer && self.gate.admits(taken - 1, longest - 1, 0, self.weakest_class))
    }
}
