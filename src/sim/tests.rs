//! The slotted engine and its accelerators against a naive reference, and the laws that every run must obey.

mod chances;
mod fabrics;
#[path = "../../tests/it/generate.rs"]
#[expect(dead_code, reason = "the integration tests use the rest")]
mod generate;
mod kernels;
mod networks;
mod reference;
mod trains;

use super::random::Purpose;
use super::run::setup::Setup;
use crate::scenario::Scenario;
use crate::stats::{Histogram, Tally};

/// Uneven stretches, so that they end inside the kernels' runs of slots. The first is the warm-up.
const STRETCHES: [u64; 2] = [333, 3_001];

/// The first replication's tally, on the engine or accelerator that this `kernel` gives.
fn measure(scenario: &Scenario, kernel: &str) -> Tally {
    let scenario = scenario.with("run.kernel", kernel).unwrap();
    let setup = Setup::new(&scenario);
    let mut replica = setup.replica(setup.streams(Purpose::Measure, 0)).unwrap();
    let [_, tally] = STRETCHES.map(|slots| {
        replica.advance(1.0).and_then(|()| replica.advance(slots as f64 - 1.0)).unwrap();
        replica.take_tally()
    });
    tally
}

/// How many counts must be added or removed to turn one histogram into the other.
fn distance(a: &Histogram, b: &Histogram) -> u64 {
    let mut differences = std::collections::BTreeMap::<u64, i64>::new();
    a.counts().for_each(|(value, count)| *differences.entry(value).or_default() += count as i64);
    b.counts().for_each(|(value, count)| *differences.entry(value).or_default() -= count as i64);
    differences.values().map(|difference| difference.unsigned_abs()).sum()
}
