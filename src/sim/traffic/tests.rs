//! The order of a slot's arrivals, and their inputs.

use std::collections::HashMap;

use super::{Batch, Feed, Start, Traffic};
use crate::scenario::Scenario;
use crate::sim::random::{Purpose, Streams};

/// The batches of each slot.
fn slots(traffic: &str, named: bool, count: usize) -> Vec<Vec<Batch>> {
    let text = format!("switch = {{ kind = 'shared-buffer', ports = 5, buffer = 9 }}\ntraffic = {traffic}");
    let scenario = Scenario::parse(&text).unwrap();
    let traffic = Traffic::new(&scenario.single().unwrap().groups, 5, named);
    let mut feed = Feed::new(&traffic, &Streams::new(1, Purpose::Measure, 0), Start::Stationary);
    let next = |_| {
        feed.next_slot();
        feed.batches().to_vec()
    };
    (0..count).map(next).collect()
}

/// Each of `outcomes` equally likely counts is within 4.5 standard deviations of its mean.
fn assert_uniform<K: std::fmt::Debug>(counts: &HashMap<K, f64>, outcomes: usize) {
    let mean = counts.values().sum::<f64>() / outcomes as f64;
    assert_eq!(counts.len(), outcomes);
    assert!(counts.values().all(|count| (count - mean).abs() < 4.5 * mean.sqrt()), "{counts:?}");
}

#[test]
fn every_order_of_a_slot_is_as_likely() {
    let groups = "[{ kind = 'bernoulli', inputs = 2, load = 1 }, { kind = 'bernoulli', inputs = 1, load = 0.5 }, { kind = 'incast', inputs = 2, load = 1 }]";
    for (named, orders) in [(true, 120), (false, 30)] {
        let mut counts = HashMap::new();
        for slot in slots(groups, named, 100_000).iter().filter(|slot| slot.len() == 5) {
            *counts.entry(Vec::from_iter(slot.iter().map(|batch| batch.input()))).or_default() += 1.0;
        }
        assert_uniform(&counts, orders);
    }
}

/// Each source's chance of a batch in a slot, and in the slot after one.
const SOURCES: [(&str, f64, f64); 7] = [
    ("kind = 'bernoulli', load = 0.3", 0.3, 0.3),
    ("kind = 'ggeo', rate = 0.6, scv = 2.4", 0.3, 0.3),
    ("kind = 'on-off', load = 0.4, burst = 5", 0.4, 0.8),
    // Gaps of SCV (1 - p)(p + q) / (2 - p - q)^2, with p = q = 0.8 the chances of staying.
    ("kind = 'ibp', load = 0.5, scv = 2", 0.5, 0.8),
    ("kind = 'heavy-tailed', load = 0.4, burst = 4, shape = 9", 0.4, 0.75),
    ("kind = 'mmbp', loads = [0, 1], transitions = [[0.9, 0.1], [0.3, 0.7]]", 0.25, 0.7),
    (
        "kind = 'batch', interarrival = { kind = 'uniform', min = 1, max = 3 }, size = { kind = 'constant', value = 2 }",
        0.5,
        1.0 / 3.0,
    ),
];

#[test]
fn named_inputs_each_follow_their_source_and_change_no_arrival() {
    for (source, sends, sends_again) in SOURCES {
        let groups = format!("[{{ kind = 'incast', inputs = 2, load = 0.1 }}, {{ {source}, inputs = 3 }}]");
        let (named, counted) = (slots(&groups, true, 60_000), slots(&groups, false, 60_000));
        let sorted = |slot: &[Batch]| {
            let mut batches = Vec::from_iter(slot.iter().map(|batch| (batch.port(), batch.size())));
            batches.sort_unstable();
            batches
        };
        assert!(
            named.iter().zip(&counted).all(|(named, counted)| sorted(named) == sorted(counted)),
            "{source}"
        );
        for input in 2..5 {
            let port = |slot: &Vec<Batch>| {
                let mut own = slot.iter().filter(|batch| batch.input() == input);
                own.next().map(|batch| batch.port()).inspect(|_| assert!(own.next().is_none(), "{source}"))
            };
            let ports: Vec<Option<usize>> = named.iter().map(port).collect();
            let pairs = || ports.windows(2).filter_map(|pair| pair[0].zip(pair[1]));
            let busy = ports.iter().flatten().count() as f64;
            // Bursts widen the first standard error to at most 0.005; the second is at most 0.0035.
            assert!((busy / 60_000.0 - sends).abs() < 0.02, "{source}: {busy}");
            assert!((pairs().count() as f64 / busy - sends_again).abs() < 0.014, "{source}");
            assert_eq!(pairs().all(|(a, b)| a == b), source.contains("burst"), "{source}");
        }
    }
}
