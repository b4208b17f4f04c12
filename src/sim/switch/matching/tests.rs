//! What every matching must be, on random queues.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};

use super::{MatchContext, Matcher, Pair};
use crate::scenario::Scenario;
use crate::sim::random::Rng;
use crate::sim::switch::{Entry, InputQueues};
use crate::sim::traffic::Batch;

/// The cells by input and port, and a matching of them.
type Matched = (Vec<Vec<u32>>, Vec<Pair>);

/// Fills so many `queues` an input at random, and makes a few matchings, each of what the last left.
fn matchings(matching: &str, [inputs, ports]: [usize; 2], queues: usize, seed: u64) -> Vec<Matched> {
    let text = format!(
        "switch = {{ kind = 'input-queued', inputs = {inputs}, ports = {ports}, buffer = 9999, matching = {matching} }}
        traffic = {{ kind = 'bernoulli', load = 0 }}"
    );
    let scenario = Scenario::parse(&text).unwrap();
    let (crossbar, mut rng) = (scenario.crossbar().unwrap(), Rng::seed_from_u64(seed));
    let (mut held, mut cells) =
        (InputQueues::new(scenario.switches()[0], crossbar), vec![vec![0; ports]; inputs]);
    let mut batches = Vec::new();
    for input in (0..inputs).cycle().take(inputs * queues) {
        let (port, size) = (rng.random_range(0..ports), rng.random_range(0..3));
        batches.push(Entry { cells: Batch::cell(input as u16, port as u16, 0).with_size(size), tag: () });
        cells[input][port] += size;
    }
    held.admit(batches.into_iter(), 0, |_, refused| assert_eq!(refused, 0));
    let (mut matcher, mut all) = (Matcher::new(crossbar.matching, inputs, ports), Vec::new());
    while let Some(requests) = held.requests(None).filter(|_| all.len() < 4) {
        let pairs = matcher.choose(&requests, MatchContext { now: 1, rng: &mut rng, log: None });
        all.push((cells.clone(), pairs.to_vec()));
        let mut crossing = Vec::new();
        held.cross(pairs, &mut crossing);
        for (pair, cell) in pairs.iter().zip(crossing) {
            assert_eq!(cell.cells, Batch::cell(pair.input, pair.port, 0));
            cells[usize::from(pair.input)][usize::from(pair.port)] -= 1;
        }
    }
    all
}

/// On both sides of each width of a set.
fn sizes() -> impl Strategy<Value = [usize; 2]> {
    proptest::array::uniform2(select(&[1, 2, 3, 5, 16, 63, 64, 65, 130, 256, 257][..]))
}

/// The most cells that a matching of `rows` can have, with the `taken` ports left out.
fn by_brute_force(rows: &[Vec<u32>], taken: u32) -> u32 {
    let Some((row, rest)) = rows.split_first() else { return 0 };
    let free = (0..row.len()).filter(|port| taken >> port & 1 == 0);
    free.map(|port| row[port] + by_brute_force(rest, taken | 1 << port))
        .fold(by_brute_force(rest, taken), u32::max)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_matching_is_legal(
        matching in select(&["'hol'", "'pim'", "{ kind = 'pim', iterations = 3 }", "'islip'", "{ kind = 'islip', iterations = 3 }", "'mwm'"][..]),
        size in sizes(), queues in 1..8_usize, seed: u64,
    ) {
        for (cells, pairs) in matchings(matching, size, queues, seed) {
            prop_assert!(!pairs.is_empty());
            prop_assert!(pairs.iter().all(|pair| cells[usize::from(pair.input)][usize::from(pair.port)] > 0));
            prop_assert_eq!(BTreeSet::from_iter(pairs.iter().map(|pair| pair.input)).len(), pairs.len());
            prop_assert_eq!(BTreeSet::from_iter(pairs.iter().map(|pair| pair.port)).len(), pairs.len());
        }
    }

    #[test]
    fn n_iterations_give_a_maximal_matching(kind in select(&["islip", "pim"][..]), size in sizes(), queues in 1..40_usize, seed: u64) {
        let matching = format!("{{ kind = '{kind}', iterations = {} }}", size[0].min(size[1]));
        for (mut cells, pairs) in matchings(&matching, size, queues, seed) {
            for pair in pairs {
                cells[usize::from(pair.input)].fill(0);
                cells.iter_mut().for_each(|row| row[usize::from(pair.port)] = 0);
            }
            prop_assert!(cells.concat().iter().all(|&left| left == 0));
        }
    }

    #[test]
    fn maximum_weight_equals_brute_force(size in proptest::array::uniform2(1..=6_usize), queues in 1..12_usize, seed: u64) {
        for (cells, pairs) in matchings("'mwm'", size, queues, seed) {
            let weight: u32 = pairs.iter().map(|pair| cells[usize::from(pair.input)][usize::from(pair.port)]).sum();
            prop_assert_eq!(weight, by_brute_force(&cells, 0));
        }
    }
}
