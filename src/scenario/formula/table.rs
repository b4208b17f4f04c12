//! An `admit` as thresholds, if it depends on the class, `q` and `n` alone and only gets stricter as those grow.
//!
//! The edge between admitting and refusing is followed as if that were so. Unless the formula's shape shows it, it is
//! then proved to admit in every state on one side, and in none on the other. So a table never changes a decision.

use super::expression::Expression;
use super::expression::Variable::{self, Buffer, Class, Ports, Queue, Reserved, Taken};
use super::ranges::Interval;
use super::states::States;
use crate::scenario::limits;

/// The most places of all classes that have thresholds of their own. Each takes up to 8 bytes.
const MOST_PLACES: u64 = 1 << 24;
/// The halvings that a proof may take, for each place and besides.
const HALVINGS_PER_PLACE: u64 = 16;
const SPARE_HALVINGS: u64 = 20_000;

#[derive(Debug)]
pub(crate) struct Table {
    entries: Vec<u32>,
    /// By class. With one for every class there can be, no index needs a check.
    thresholds: [Row; limits::CLASSES as usize],
    lengths: [Row; limits::CLASSES as usize],
}

/// Some of the entries. The last is 0, and stands for all that would follow.
#[derive(Clone, Copy, Debug, Default)]
struct Row {
    first: u32,
    last: u32,
}

impl Table {
    /// `states` are by class.
    pub(super) fn of(admit: &Expression, states: &[States]) -> Option<Self> {
        let uses = |variable: Variable| admit.uses(variable);
        let rooms = |it: &States| (it.places, it.reserved, it.owned_by_others, it.queues);
        let twin =
            |class: usize| (0..class).find(|&it| !uses(Class) && rooms(&states[it]) == rooms(&states[class]));
        let places: u64 =
            (0..states.len()).filter(|&it| twin(it).is_none()).map(|it| u64::from(states[it].places)).sum();
        let is_covered = |it| matches!(it, Queue | Taken | Buffer | Class | Ports | Reserved) || !uses(it);
        if !Variable::NAMED.iter().all(|it| is_covered(it.0)) || places > MOST_PLACES {
            return None;
        }
        let none = [Row::default(); limits::CLASSES as usize];
        let mut table = Self { entries: vec![0], thresholds: none, lengths: none };
        for (class, states) in states.iter().enumerate() {
            (table.thresholds[class], table.lengths[class]) = match twin(class) {
                Some(twin) => (table.thresholds[twin], table.lengths[twin]),
                None => {
                    let thresholds = thresholds(admit, states)?;
                    (table.add(&thresholds), table.add(&lengths(&thresholds)))
                }
            };
        }
        Some(table)
    }

    fn add(&mut self, entries: &[u32]) -> Row {
        let first = self.entries.len() as u32;
        self.entries.extend(entries.iter().chain(&[0]));
        Row { first, last: entries.len() as u32 }
    }

    #[inline(always)]
    fn entry(&self, row: Row, index: u32) -> u32 {
        self.entries[(row.first + index.min(row.last)) as usize]
    }

    /// A cell for a queue of this length gets in while fewer places are taken.
    #[inline(always)]
    pub(crate) fn threshold(&self, class: usize, queue: u32) -> u32 {
        self.entry(self.thresholds[class], queue)
    }

    /// The length to which a queue may grow, while the other queues take so many places.
    #[inline(always)]
    pub(crate) fn length(&self, class: usize, elsewhere: u32) -> u32 {
        self.entry(self.lengths[class], elsewhere)
    }
}

/// By the length of the queue, for as long as any cell gets in.
fn thresholds(admit: &Expression, states: &States) -> Option<Vec<u32>> {
    let (all, mut values) = (states.on_arrival(false), states.empty);
    let mut budget = HALVINGS_PER_PLACE * u64::from(states.places) + SPARE_HALVINGS;
    let needs_proof = !admit.only_gets_stricter(&all);
    let mut always = |answer: bool, queue: Interval, taken: Interval| {
        if !needs_proof {
            return Some(());
        }
        let mut region = all;
        (region[Queue], region[Taken]) = (queue, taken);
        states.prove((admit, &|range| range == Interval::point(answer.into())), &region, &mut budget).ok()
    };
    let (mut thresholds, mut threshold) = (Vec::new(), states.places);
    for queue in states.reserved.. {
        let (least, length) = (queue + states.owned_by_others, Interval::point(queue.into()));
        values[Queue] = queue.into();
        while threshold > least && {
            values[Taken] = (threshold - 1).into();
            admit.value(&values) != 1.0
        } {
            threshold -= 1;
        }
        if threshold <= least {
            always(false, Interval::new(queue, all[Queue].high), Interval::new(least, all[Taken].high))?;
            break;
        }
        always(true, length, Interval::new(least, threshold - 1))?;
        always(false, length, Interval::new(threshold, all[Taken].high))?;
        // The first also stands for the lengths within the reserved places.
        thresholds.resize(queue as usize + 1, threshold);
    }
    Some(thresholds)
}

/// By the places that the other queues take, for as long as any cell gets in.
fn lengths(thresholds: &[u32]) -> Vec<u32> {
    let mut lengths = Vec::new();
    for (queue, &threshold) in thresholds.iter().enumerate().rev() {
        lengths.resize(threshold as usize - queue, queue as u32 + 1);
    }
    lengths
}
