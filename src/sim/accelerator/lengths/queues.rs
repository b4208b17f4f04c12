//! The queue lengths, and the ways in which a slot changes them.

use bytemuck::cast_slice_mut;

use crate::scenario::{QueueRoom, Switch, Timing};
use crate::sim::random::Rng;
use crate::sim::state::state;
use crate::sim::switch::{Admission, Context, Entries, Family, HeldCells, Lengths, Sink, UserRules};
use crate::sim::traffic::Traffic;
use crate::sim::vectors::{Blocks, LANES, Lanes, Vectors};

/// The timing as three counts of departures, so that one branch-free formula serves all timings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Departures {
    /// Before arrivals are offered.
    pub(crate) early: u32,
    /// From held cells and arrivals alike, before any takes a place.
    pub(crate) through: u32,
    /// After arrivals are offered.
    pub(crate) late: u32,
}

impl Departures {
    /// The lengths after a slot in which every cell is admitted. Service is a saturating
    /// subtraction, so no port needs a branch.
    #[inline(always)]
    pub(crate) fn after_slot(self, vectors: impl Vectors, lengths: Lanes, arrived: Lanes) -> Lanes {
        let after = vectors.add(vectors.lower(lengths, self.early + self.late), arrived);
        if self.through > 0 { vectors.lower(after, self.through) } else { after }
    }
}

/// What every slot looks at. A loop keeps its own copy, which then stays in registers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub(crate) departures: Departures,
    pub(crate) buffer: u32,
    pub(crate) reserved: u32,
    pub(crate) bound: Bound,
}

/// What can be too large, once all of a slot's cells are admitted on trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bound {
    /// Only the total: tail drop or push-out in one pool, without limits.
    Total,
    /// Only each queue, which has so many places: tail drop without sharing, and one group.
    EachQueue(u32),
    /// It depends on the order of the cells.
    Any,
}

impl Bound {
    fn of(switch: &Switch, family: Family, traffic: &Traffic) -> Self {
        let unlimited = switch.room(0) == QueueRoom::default();
        let tail_drop = family == Family::CompleteSharing;
        let all_queues = u64::from(switch.longest_queue()) * switch.ports as u64;
        let is_pooled = switch.has_one_pool() && unlimited && switch.timing != Timing::ArrivalsFirst;
        if is_pooled && (tail_drop || family.pushes_out()) {
            Self::Total
        } else if tail_drop && switch.capacity() == all_queues && traffic.has_one_group() {
            Self::EachQueue(switch.longest_queue())
        } else {
            Self::Any
        }
    }
}

#[derive(Clone)]
pub(crate) struct QueueLengths<'a, B> {
    pub(crate) admission: Admission<'a>,
    pub(crate) rules: Rules,
    pub(crate) ports: usize,
    pub(crate) lengths: B,
    pub(crate) held: u32,
    /// The lengths when the slot began.
    pub(crate) before: B,
    /// The cells by port that a slot has refused, while they are worked out.
    pub(crate) refused: B,
    /// The cells by port that hold their places until the slot ends, while it is offered.
    pub(crate) leaving: B,
    pub(crate) rng: Rng,
    /// Scratch space for slots that overflow.
    pub(crate) chosen_ports: Vec<u16>,
    pub(crate) chosen_cells: Vec<u32>,
}

state!([B: Blocks] QueueLengths<'_, B> { lengths, held });

impl<'a, B: Blocks> QueueLengths<'a, B> {
    pub(crate) fn new(switch: &Switch, traffic: &Traffic, rng: Rng) -> Self {
        let admission = Admission::new(switch, 0, UserRules::default(), traffic.batched);
        let (cells, none, zeros) = (switch.wavelengths, Departures::default(), B::zeroed(switch.ports));
        Self {
            rules: Rules {
                departures: match switch.timing {
                    Timing::DeparturesFirst => Departures { early: cells, ..none },
                    Timing::ReceiveFirst => Departures { through: cells, ..none },
                    Timing::ArrivalsFirst => Departures { late: cells, ..none },
                },
                buffer: switch.buffer,
                reserved: switch.room(0).reserved,
                bound: Bound::of(switch, admission.family, traffic),
            },
            admission,
            ports: switch.ports,
            lengths: zeros.clone(),
            held: 0,
            before: zeros.clone(),
            refused: zeros.clone(),
            leaving: zeros,
            rng,
            chosen_ports: Vec::new(),
            chosen_cells: Vec::new(),
        }
    }

    pub(crate) fn lengths(&self) -> &[u32] {
        &self.lengths.flat()[..self.ports]
    }

    #[inline(always)]
    pub(crate) fn admit_all(&mut self, vectors: impl Vectors, departures: Departures, arrived: &B) {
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

    /// After `admit_all`: whether any order of arrival would have admitted every cell.
    #[inline(always)]
    pub(crate) fn all_were_welcome(&mut self, vectors: impl Vectors, rules: Rules) -> bool {
        let (mut pooled, mut longest) = ([0; LANES], [0; LANES]);
        for (&lengths, &before) in self.lengths.as_ref().iter().zip(self.before.as_ref()) {
            let peaks = vectors.add(lengths, vectors.at_most(before, rules.departures.late));
            pooled = vectors.add(pooled, vectors.lower(peaks, rules.reserved));
            longest = vectors.max(longest, peaks);
        }
        let taken = vectors.sum(pooled) + self.ports as u32 * rules.reserved;
        let longest = longest.into_iter().fold(0, u32::max);
        self.admission.admits_all(self.lengths.flat(), longest, taken, &mut self.rng)
    }

    /// Runs the slot from the lengths in `before`, and offers one batch at a time. Returns the places
    /// then taken.
    #[inline(always)]
    pub(crate) fn offer_each<T>(
        &mut self,
        vectors: impl Vectors,
        cells: impl Entries<T>,
        sink: impl Sink<T>,
    ) -> u32 {
        let (rules, mut pooled) = (self.rules, [0; LANES]);
        let Departures { early, through, late } = rules.departures;
        for ((levels, leaving), &before) in
            self.lengths.as_mut().iter_mut().zip(self.leaving.as_mut()).zip(self.before.as_ref())
        {
            *leaving = vectors.at_most(before, late);
            *levels = vectors.subtract(vectors.lower(before, early), [through; LANES]);
            pooled = vectors.add(pooled, vectors.lower(before, early + through + rules.reserved));
        }
        self.offer_more(vectors.sum(pooled) + self.ports as u32 * rules.reserved, cells, sink)
    }

    /// Offers batches within a slot, in which so many places are `taken`. Returns those that are then.
    #[inline(always)]
    pub(crate) fn offer_more<T>(&mut self, taken: u32, cells: impl Entries<T>, sink: impl Sink<T>) -> u32 {
        let (by_port, leaving) = (cast_slice_mut(self.lengths.flat_mut()), self.leaving.flat());
        let context = Context::timeless(&mut self.rng);
        self.admission.offer_each(Lengths { by_port, leaving, taken, context }, cells, sink)
    }

    /// Pushes out those of `cells` that do not fit; then the cells that are leaving give up their places.
    #[inline(always)]
    pub(crate) fn end_offered_slot(&mut self, vectors: impl Vectors, taken: u32, cells: &mut dyn HeldCells) {
        if self.admission.may_overflow(taken) {
            for levels in self.lengths.as_mut() {
                *levels = vectors.lower(*levels, 0);
            }
            self.push_out(taken, cells);
        }
        let mut sums = [0; LANES];
        for (lengths, &leaving) in self.lengths.as_mut().iter_mut().zip(self.leaving.as_ref()) {
            *lengths = vectors.subtract(vectors.lower(*lengths, 0), leaving);
            sums = vectors.add(sums, *lengths);
        }
        self.held = vectors.sum(sums);
    }

    /// Drops cells until the buffer is no longer over full, and leaves `held` as it was.
    #[inline(never)]
    pub(crate) fn push_out(&mut self, taken: u32, cells: &mut dyn HeldCells) {
        let lengths = (self.lengths.flat_mut(), self.leaving.flat());
        self.admission.push_out(0..self.ports, lengths, taken, cells, &mut Context::timeless(&mut self.rng));
    }
}
