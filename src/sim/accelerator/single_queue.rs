//! The batch queue, one batch at a time instead of one slot at a time.
//!
//! Between two batches the queue falls by one a slot, so a whole gap is one subtraction, and the
//! lengths that it passes through are one range, entered in a table of differences.

use super::lengths::credit_length;
use crate::scenario::{
    BatchAdmission, Group, Policy, Scheduler, Service, Sharing, Single, Source, Switch, Timing,
};
use crate::sim::error::Fallible;
use crate::sim::random::Rng;
use crate::sim::record::Replica;
use crate::sim::traffic::Renewal;
use crate::stats::{Losses, SwitchTally, Tally};

pub(crate) struct SingleQueue {
    source: Renewal,
    rng: Rng,
    places: u64,
    whole: bool,
    /// Cells held at the boundary before the next slot.
    held: u32,
    /// Slots before the next batch.
    wait: u64,
    blank: SwitchTally,
    held_at_start: u64,
    counts: Counts,
    /// Entry `q`: the slots that began with `q` cells, less those that began with `q - 1`.
    steps: Vec<i64>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    slots: u64,
    offered: u64,
    lost: u64,
    batches: u64,
    blocked: u64,
}

impl SingleQueue {
    /// The source of `single`, if this accelerator can run it.
    pub(crate) fn source_of(single: &Single) -> Option<Renewal> {
        let Single { switch, groups } = single;
        let [
            Group {
                inputs: 1,
                class: 0,
                source: Source::Batch { interarrival, size },
                destinations: _,
                once: false,
            },
        ] = &groups[..]
        else {
            return None;
        };
        let applies = matches!(
            switch,
            Switch {
                ports: 1,
                wavelengths: 1,
                timing: Timing::DeparturesFirst,
                policy: Policy::TailDrop,
                service: Service::Unit,
                scheduler: Scheduler::Fifo,
                queues: 1,
                batch_admission: BatchAdmission::Partial | BatchAdmission::Whole,
                // At one port these only set the longest queue.
                sharing: Sharing::Shared | Sharing::PerPort,
                buffer: _,
                rooms: _,
                class_pools: _,
            }
        ) && switch.longest_queue() as usize <= SwitchTally::LAST_OCCUPANCY;
        applies.then(|| Renewal::new(1, interarrival, size))
    }

    pub(crate) fn new(switch: &Switch, source: Renewal, blank: SwitchTally, mut rng: Rng) -> Self {
        let places = switch.longest_queue();
        Self {
            wait: source.first_wait(&mut rng),
            source,
            rng,
            places: places.into(),
            whole: switch.batch_admission == BatchAdmission::Whole,
            held: 0,
            blank,
            held_at_start: 0,
            counts: Counts::default(),
            steps: vec![0; places as usize + 2],
        }
    }
}

/// Lets `slots` slots begin and send, from `held` cells; returns the cells left.
#[inline(always)]
fn drain(steps: &mut [i64], held: u64, slots: u64) -> u64 {
    let left = held.saturating_sub(slots);
    steps[left as usize + 1] += 1;
    steps[held as usize + 1] -= 1;
    left
}

impl Replica for SingleQueue {
    fn advance(&mut self, slots: f64) -> Fallible<()> {
        // Local copies stay in registers.
        let (mut rng, mut counts, mut held) = (self.rng.clone(), self.counts, u64::from(self.held));
        let mut remaining = slots as u64;
        counts.slots += remaining;
        // The slot of the next batch sends a cell first, so it is drained too.
        let mut ahead = self.wait + 1;
        while ahead <= remaining {
            held = drain(&mut self.steps, held, ahead);
            remaining -= ahead;
            let batch = self.source.renew(&mut rng);
            let room = self.places - held;
            let blocked = batch.size > room;
            let admitted =
                std::hint::select_unpredictable(blocked, if self.whole { 0 } else { room }, batch.size);
            held += admitted;
            counts.offered += batch.size;
            counts.lost += batch.size - admitted;
            counts.batches += 1;
            counts.blocked += u64::from(blocked);
            ahead = batch.gap;
        }
        self.held = drain(&mut self.steps, held, remaining) as u32;
        (self.rng, self.counts, self.wait) = (rng, counts, ahead - remaining - 1);
        Ok(())
    }

    fn lengths(&self) -> Vec<&[u32]> {
        vec![std::slice::from_ref(&self.held)]
    }

    fn take_tally(&mut self) -> Tally {
        let (mut tally, counts) = (self.blank.clone(), std::mem::take(&mut self.counts));
        let mut credit = |length: usize, slots: u64| {
            if slots > 0 {
                credit_length(&mut tally.ports[0], length as u32, slots, 1);
                tally.occupancy.add(length, slots as f64);
            }
        };
        let (mut slots, mut busy) = (0, 0);
        for (length, step) in self.steps.iter_mut().enumerate() {
            slots += std::mem::take(step);
            busy += slots as u64;
            credit(length, slots as u64);
        }
        credit(0, counts.slots - busy);
        tally.origins[0] = Losses { offered: counts.offered as f64, lost: counts.lost as f64 };
        tally.ports[0].flow.cells = tally.origins[0];
        tally.ports[0].flow.batches = Losses { offered: counts.batches as f64, lost: counts.blocked as f64 };
        tally.close(std::mem::replace(&mut self.held_at_start, self.held.into()), self.held.into());
        Tally::of_switch(counts.slots as f64, tally)
    }
}
