//! The paper's Table I, with the exact law of the occupancy in place of its simulation.

use std::collections::BTreeMap;

use super::*;
use crate::numeric::{SparseChain, binomial_pmf};

/// Chances of queue lengths, each list in rising order.
type Law = BTreeMap<Vec<usize>, f64>;

/// Changes the length of one queue, chosen with a chance proportional to its `weight`.
fn change_one(law: &Law, weight: fn(usize) -> usize, change: fn(usize) -> usize) -> Law {
    let mut next = Law::new();
    for (queues, chance) in law {
        let total: usize = queues.iter().map(|&cells| weight(cells)).sum();
        for (port, &cells) in queues.iter().enumerate().filter(|&(_, &cells)| weight(cells) > 0) {
            let mut changed = queues.clone();
            changed[port] = change(cells);
            changed.sort_unstable();
            *next.entry(changed).or_default() += chance * weight(cells) as f64 / total as f64;
        }
    }
    next
}

/// One slot of a receive-first switch.
fn slot(queues: &[usize], buffer: usize, load: f64) -> Law {
    let mut by_cells = vec![Law::new(); buffer + queues.len() + 1];
    let mut filled = Law::from([(queues.to_vec(), 1.0)]);
    for arrival_chance in binomial_pmf(queues.len(), load) {
        for (queues, chance) in &filled {
            let served: Vec<_> = queues.iter().map(|cells| cells.saturating_sub(1)).collect();
            *by_cells[served.iter().sum::<usize>()].entry(served.clone()).or_default() +=
                arrival_chance * chance;
        }
        filled = change_one(&filled, |_| 1, |cells| cells + 1);
    }
    for cells in (buffer + 1..by_cells.len()).rev() {
        for (queues, chance) in change_one(&by_cells.pop().unwrap(), |cells| cells, |cells| cells - 1) {
            *by_cells[cells - 1].entry(queues).or_default() += chance;
        }
    }
    by_cells.into_iter().flatten().collect()
}

fn exact_occupancy(ports: usize, buffer: usize, load: f64) -> Vec<f64> {
    let mut states = vec![vec![0; ports]];
    let mut numbers = BTreeMap::from([(states[0].clone(), 0)]);
    let mut chain = SparseChain::default();
    while chain.states() < states.len() {
        chain.push_row(slot(&states[chain.states()], buffer, load).into_iter().map(|(to, chance)| {
            let number = numbers.entry(to.clone()).or_insert_with(|| {
                states.push(to);
                states.len() - 1
            });
            (*number, chance)
        }));
    }
    let mut occupancy = vec![0.0; buffer + 1];
    for (queues, chance) in states.iter().zip(chain.stationary().unwrap().law) {
        occupancy[queues.iter().sum::<usize>()] += chance;
    }
    occupancy
}

#[test]
fn total_square_errors() {
    let columns =
        [(Bidimensional, false), (Tridimensional, false), (Aggregation, false), (Bidimensional, true)];
    for (ports, load, errors) in [
        (4, 0.6, ["8.224e-5", "2.321e-5", "4.801e-11", "1.115e-6"]),
        (4, 0.8, ["9.191e-4", "3.177e-4", "9.013e-7", "5.295e-5"]),
        (8, 0.6, ["7.225e-4", "5.013e-4", "8.776e-9", "1.001e-6"]),
        (8, 0.8, ["3.475e-3", "2.475e-3", "1.231e-5", "1.203e-5"]),
    ] {
        let exact = exact_occupancy(ports, 2 * ports, load);
        for ((model, joint), expected) in columns.into_iter().zip(errors) {
            let scenario = bernoulli(RFS, ports, 2 * ports, load).with("model.joint", joint).unwrap();
            let law = solve(model, &scenario).occupancy_distribution;
            let error: f64 = law.iter().zip(&exact).map(|(model, exact)| (model - exact).powi(2)).sum();
            assert_eq!(format!("{error:.3e}"), expected, "{model:?}, {ports} ports, load {load}");
        }
    }
}
