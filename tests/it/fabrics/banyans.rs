//! Banyans, against Patel's recursion and a naive reference.

use std::collections::VecDeque;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{assert_meets, run};
use crate::support::{assert_covers, figure};

const BANYAN: &str = "
fabric = { kind = 'banyan', radix = 2, stages = 3 }
switch = { kind = 'output-fifo', buffer = 1 }
traffic = { kind = 'bernoulli', load = 1 }
run = { warmup = 300, slots = 2000 }";

#[test]
fn without_buffers_it_meets_patels_recursion() {
    for (radix, stages, load) in [(2, 5, 1.0), (3, 3, 0.7), (4, 2, 0.4), (8, 1, 0.9)] {
        let fabric = format!("{{ kind = 'banyan', radix = {radix}, stages = {stages} }}");
        // A cell waits one slot in each stage; or none, if it may pass straight through.
        for (switch, delay) in [("buffer = 1", stages), ("buffer = 0, timing = 'receive-first'", 0)] {
            let switch = format!("{{ kind = 'output-fifo', {switch} }}");
            let point =
                run(BANYAN, &[("fabric", &fabric), ("switch", &switch), ("traffic.load", &load.to_string())]);
            let mut passed: f64 = load;
            for stage in 0..stages {
                passed = 1.0 - (1.0 - passed / f64::from(radix)).powi(radix);
                assert_covers(&point, &format!("tiers.{stage}.throughput"), passed);
            }
            assert_covers(&point, "throughput", passed);
            assert_covers(&point, "loss", 1.0 - passed / load);
            assert_eq!(figure(&point, "delay").value, f64::from(delay));
        }
    }
}

#[test]
fn each_cell_reaches_the_output_that_it_names() {
    let traffic = "[{ kind = 'bernoulli', load = 0.1, inputs = 2, to = 5 }, { kind = 'bernoulli', load = 0.05, inputs = 6, to = 2 }]";
    let point = run(BANYAN, &[("traffic", traffic), ("switch.buffer", "30")]);
    let used = point.tiers[2].ports.iter().filter(|port| port.metrics.throughput.unwrap().value > 0.0);
    let names = Vec::from_iter(used.map(|port| port.name.as_deref().unwrap()));
    assert_eq!(names, ["stage 2 switch 1 to output 2", "stage 2 switch 2 to output 5"]);
    assert_covers(&point, "tiers.2.ports.5.throughput", 0.2);
    assert_covers(&point, "traffic.1.throughput", 0.3);
}

/// A butterfly, which is the omega network with its switches in another order. It has backpressure.
#[derive(Clone, Copy, Debug)]
struct Naive {
    radix: usize,
    stages: u32,
    buffer: usize,
    is_shared: bool,
    /// Cells that leave in a slot keep their places until its end.
    keeps_places: bool,
    load: f64,
    /// The share of the cells that go to output 0, beside its share of the others.
    hot: f64,
}

impl Naive {
    /// The throughput of an output, and the mean delay.
    fn run(self, seed: u64) -> [f64; 2] {
        let Self { radix, stages, buffer, is_shared, keeps_places, load, hot } = self;
        let (lines, mut rng) = (radix.pow(stages), Pcg64Mcg::seed_from_u64(seed));
        let mut queues = vec![vec![VecDeque::<(usize, u32)>::new(); lines]; stages as usize];
        let (mut sent, mut waited) = (0.0, 0.0);
        for slot in 0..2_300 {
            let mut left = vec![vec![0; lines]; stages as usize];
            for stage in (0..=stages as usize).rev() {
                let mut order = Vec::from_iter(0..lines);
                order.shuffle(&mut rng);
                for line in order {
                    let new = |rng: &mut Pcg64Mcg| {
                        (if rng.random_bool(hot) { 0 } else { rng.random_range(0..lines) }, slot)
                    };
                    let cell = if stage > 0 {
                        queues[stage - 1][line].front().copied()
                    } else {
                        rng.random_bool(load).then(|| new(&mut rng))
                    };
                    let Some((to, born)) = cell else { continue };
                    if stage < stages as usize {
                        // This stage puts one digit of the destination in the place of the line's.
                        let digit = radix.pow(stages - 1 - stage as u32);
                        let port = |value: usize| line - line / digit % radix * digit + value * digit;
                        let taken = |port: usize| {
                            queues[stage][port].len() + usize::from(keeps_places) * left[stage][port]
                        };
                        let own = port(to / digit % radix);
                        if buffer
                            <= if is_shared { (0..radix).map(port).map(taken).sum() } else { taken(own) }
                        {
                            continue;
                        }
                        queues[stage][own].push_back((to, born));
                    } else if slot >= 300 {
                        assert_eq!(line, to);
                        (sent, waited) = (sent + 1.0, waited + f64::from(slot - born));
                    }
                    if stage > 0 {
                        queues[stage - 1][line].pop_front();
                        left[stage - 1][line] = 1;
                    }
                }
            }
        }
        [sent / 2_000.0 / lines as f64, waited / sent]
    }
}

#[test]
fn with_backpressure_it_loses_nothing_inside_and_agrees_with_a_naive_reference() {
    let usual =
        Naive { radix: 2, stages: 4, buffer: 1, is_shared: false, keeps_places: false, load: 1.0, hot: 0.0 };
    for naive in [
        usual,
        Naive { buffer: 4, is_shared: true, load: 0.7, ..usual },
        Naive { radix: 3, stages: 2, buffer: 2, keeps_places: true, ..usual },
        Naive { radix: 4, stages: 2, buffer: 6, is_shared: true, load: 0.5, hot: 0.1, ..usual },
    ] {
        let Naive { radix, stages, buffer, is_shared, keeps_places, load, hot } = naive;
        let (kind, lines) = (if is_shared { "shared-buffer" } else { "output-fifo" }, radix.pow(stages));
        let weights =
            Vec::from_iter((0..lines).map(|to| (1.0 - hot) / lines as f64 + if to == 0 { hot } else { 0.0 }));
        let point = run(
            BANYAN,
            &[
                (
                    "fabric",
                    &format!(
                        "{{ kind = 'banyan', radix = {radix}, stages = {stages}, backpressure = true }}"
                    ),
                ),
                (
                    "switch",
                    &format!(
                        "{{ kind = '{kind}', buffer = {buffer}, timing = '{}' }}",
                        if keeps_places { "af" } else { "df" }
                    ),
                ),
                ("traffic", &format!("{{ kind = 'bernoulli', load = {load}, destinations = {weights:?} }}")),
            ],
        );
        assert!(
            point.tiers[1..]
                .iter()
                .all(|stage| stage.cells.unwrap().lost == 0 && stage.metrics.loss.unwrap().high == Some(0.0))
        );
        assert_eq!(point.cells.unwrap().lost, point.tiers[0].cells.unwrap().lost);
        let runs = Vec::from_iter((0..16).map(|seed| naive.run(seed)));
        for (index, path) in ["throughput", "delay"].into_iter().enumerate() {
            let mean = runs.iter().map(|run| run[index]).sum::<f64>() / 16.0;
            let error =
                (runs.iter().map(|run| (run[index] - mean).powi(2)).sum::<f64>() / 15.0 / 16.0).sqrt();
            assert_meets(&point, path, mean, 2.0 * error);
        }
    }
}

#[test]
fn a_single_burst_is_followed_until_it_has_left() {
    let settings = [
        ("fabric.backpressure", "true"),
        ("switch.buffer", "4"),
        ("traffic", "{ kind = 'incast', burst = 2 }"),
        ("run", "{}"),
    ];
    let point = run(BANYAN, &settings);
    // One output sends all 16 cells, from slot 3 on, and they came in slots 0 and 1.
    assert_eq!((point.cells.unwrap().sent, figure(&point, "delay").value), (16 * 16, 3.0 + 7.5 - 0.5));
}
