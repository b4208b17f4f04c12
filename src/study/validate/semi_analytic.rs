//! Zhang and Yang's "semi-analytic" model: a Markov chain on (cells held, busy ports) whose
//! transition probabilities are counted in a simulation.

use std::collections::BTreeMap;

use crate::metrics::Point;
use crate::numeric::BandedChain;
use crate::scenario::{Feature, Scenario};
use crate::sim::Simulation;
use crate::study::StudyError;
use crate::study::compare::total_square_error;

/// The chain's occupancy distribution. `details.own_tse` is its distance from the distribution seen
/// in the same run.
pub(super) fn solve(scenario: &Scenario) -> Result<Point, StudyError> {
    let capacity = scenario.single().map_or(0, |single| single.switch.capacity() as usize);
    if capacity > 64 {
        return Err(StudyError::Request("semi-analytic is for buffers of up to 64 cells".to_owned()));
    }
    let slots = scenario.run.length.unwrap_or(1e6) as u64;
    let (mut counts, mut previous) = (BTreeMap::<_, BTreeMap<_, f64>>::new(), (0, 0));
    let mut seen = Point { occupancy_distribution: vec![0.0; capacity + 1], ..Point::default() };
    scenario.allows(Feature::Timeline)?;
    Simulation::new().for_each_slot(scenario, slots, |slot| {
        let state = (
            slot.queues.iter().sum::<u32>() as usize,
            slot.queues.iter().filter(|&&length| length > 0).count(),
        );
        *counts.entry(std::mem::replace(&mut previous, state)).or_default().entry(state).or_default() += 1.0;
        seen.occupancy_distribution[state.0] += 1.0 / slots as f64;
    })?;
    // The run's last state may never have been left.
    counts.entry(previous).or_insert_with(|| BTreeMap::from([((0, 0), 1.0)]));

    let states: Vec<(usize, usize)> = counts.keys().copied().collect();
    let mut matrix = BandedChain::dense(states.len());
    for (from, row) in counts.values().enumerate() {
        let visits: f64 = row.values().sum();
        for (state, count) in row {
            matrix.add(from, states.partition_point(|other| other < state), count / visits);
        }
    }
    let law = matrix.stationary().map_err(|error| StudyError::Model {
        context: String::new(),
        error: error.into(),
        advice: String::new(),
    })?;
    let mut point = Point { occupancy_distribution: vec![0.0; capacity + 1], ..Point::default() };
    states
        .iter()
        .zip(law)
        .for_each(|((held, _), probability)| point.occupancy_distribution[*held] += probability);
    point.details.extend(total_square_error(&point, &seen).map(|error| ("own_tse".to_owned(), error)));
    Ok(scenario.label(point, "semi-analytic"))
}
