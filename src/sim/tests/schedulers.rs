//! Several queues at a port.

use crate::scenario::Scenario;
use crate::sim::kernel::{Narrow, Observer, OutputQueued, Portable};
use crate::sim::random::{Purpose, Streams};
use crate::sim::switch::{BufferRules, Entry, Scheduler, tagged};
use crate::sim::traffic::{Feed, Traffic};

/// A queue for each of two classes, and the first always goes first.
#[derive(Clone)]
struct StrictPriority;

impl Scheduler for StrictPriority {
    fn queues(&self) -> usize {
        2
    }

    fn queue_of(&self, class: usize) -> usize {
        class
    }

    fn next(&mut self, _port: usize, hold_cells: impl Fn(usize) -> bool) -> usize {
        usize::from(!hold_cells(0))
    }
}

/// By class.
#[derive(Default)]
struct Waits {
    cells: [f64; 2],
    slots: [f64; 2],
}

impl Observer<u64> for Waits {
    fn judged<const BATCHED: bool>(&mut self, _: Entry<u64>, _: u32) {}

    fn pushed_out(&mut self, _: Entry<u64>, _: u64) {}

    fn sent(&mut self, cells: impl Iterator<Item = Entry<u64>>, now: u64) {
        for Entry { cells, tag } in cells {
            self.cells[cells.class()] += 1.0;
            self.slots[cells.class()] += (now - tag) as f64;
        }
    }
}

/// Classes up to c together wait 1 + E[A(A - 1)] / (2 L (1 - L)), for their arrivals A of mean L.
#[test]
fn strict_priority_has_its_closed_form_delays() {
    let group = |class| {
        format!("{{ kind = 'bernoulli', inputs = 4, load = 0.1, class = {class}, destinations = [0, 1] }}")
    };
    let text = format!(
        "switch = {{ kind = 'shared-buffer', ports = 2, buffer = 1000 }}\ntraffic = [{}, {}]",
        group(0),
        group(1)
    );
    let scenario = Scenario::parse(&text).unwrap();
    let (single, runs) = (scenario.single().unwrap(), 16);
    let traffic = Traffic::new(&single.groups, 2, false);
    let run = |replication| {
        let (mut streams, mut waits) = (Streams::new(1, Purpose::Measure, replication), Waits::default());
        let (mut feed, rng) = (Feed::new(&traffic, &streams), &mut streams.switch);
        let rules = BufferRules::new(&single.switch, None, false);
        let mut switch = OutputQueued::<u64, Narrow, _>::new(&single.switch, rules, 2, StrictPriority);
        for slot in 0..100_000 {
            feed.next_slot();
            switch.send(Portable, rng, &mut waits);
            switch.offer(Portable, tagged(feed.batches(), slot), rng, &mut waits);
            switch.end_slot(Portable, rng, &mut waits);
        }
        [0, 1].map(|class| waits.slots[class] / waits.cells[class])
    };
    let delays: Vec<[f64; 2]> = (0..runs).map(run).collect();
    for (class, expected) in [1.25, 4.25].into_iter().enumerate() {
        let mean = delays.iter().map(|delays| delays[class]).sum::<f64>() / runs as f64;
        let squares: f64 = delays.iter().map(|delays| (delays[class] - mean).powi(2)).sum();
        assert!(
            (mean - expected).abs() < 4.0 * (squares / (runs * (runs - 1)) as f64).sqrt(),
            "class {class}: {mean}"
        );
    }
}
