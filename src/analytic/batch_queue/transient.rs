//! The queue batch by batch, under laws that may change.

use super::law::Batches;
use super::queue::Buffer;
use super::renewal::Recursion;
use super::tails;
use super::traffic::Traffic;
use crate::analytic::NotApplicable;
use crate::analytic::flow::mean;
use crate::analytic::view::View;
use crate::meter::price::LOOKUP;
use crate::meter::{Halt, Meter};
use crate::metrics::{Estimate, Metrics};
use crate::scenario::Timing;

/// Consecutive batches with the same laws. Each gap follows its batch.
pub(super) struct Stage {
    count: usize,
    batches: Batches,
}

/// The scenario's stages, with the traffic's own laws filled in.
pub(super) fn stages(view: &View<'_>, traffic: &Traffic<'_>) -> Result<Vec<Stage>, NotApplicable> {
    let options = view.options;
    let Some(single) = view.single().filter(|_| !options.transient.is_empty()) else {
        return Ok(Vec::new());
    };
    let switch = &single.switch;
    NotApplicable::unless(
        switch.ports == 1 && switch.timing == Timing::DeparturesFirst,
        "a transient solution needs one port with departures-first timing",
    )?;
    NotApplicable::unless(
        options.initial <= switch.longest_queue,
        "`initial` is more than the port can hold",
    )?;
    let own = traffic.batches().ok_or_else(|| {
        NotApplicable::because("a transient solution needs a batch or ggeo source that sends")
    })?;
    let stages = options.transient.iter().map(|stage| Stage {
        count: stage.batches,
        batches: Batches {
            gap: stage.interarrival.as_ref().unwrap_or(&own.gap).clone(),
            size: stage.size.as_ref().unwrap_or(&own.size).clone(),
        },
    });
    Ok(stages.collect())
}

pub(super) fn seconds(stages: &[Stage], buffer: Buffer) -> f64 {
    let states = buffer.capacity as f64 + 1.0;
    let of_law = |law, count: usize| {
        let per_batch = states * (10.0 * LOOKUP + 0.2 * LOOKUP * tails::table_length(law, buffer.capacity));
        tails::table_seconds(law, buffer.capacity) + count as f64 * (3e-7 + per_batch)
    };
    stages
        .iter()
        .map(|stage| of_law(&stage.batches.size, stage.count) + of_law(&stage.batches.gap, stage.count))
        .sum()
}

/// For each batch, its expected losses and the mean number of cells that it finds.
pub(super) fn follow(
    stages: &[Stage],
    buffer: Buffer,
    initial: usize,
    meter: &Meter<'_>,
) -> Result<Vec<Metrics>, Halt> {
    let total: usize = stages.iter().map(|stage| stage.count).sum();
    let mut found = vec![0.0; initial + 1];
    found[initial] = 1.0;
    let mut steps = Vec::with_capacity(total);
    for stage in stages {
        let mut recursion = Recursion::new(&stage.batches, buffer, meter)?;
        for _ in 0..stage.count {
            meter.report(steps.len() as f64 / total as f64);
            let refused = recursion.refused(&found);
            steps.push(Metrics {
                loss: Estimate::ratio(refused.cells, recursion.size.mean()),
                batch_loss: Some(Estimate::plain(refused.batches)),
                occupancy: Some(Estimate::plain(mean(&found))),
                ..Metrics::default()
            });
            let left = recursion.after_batch(&found, meter)?;
            found = recursion.after_gap(&left, meter)?;
        }
    }
    Ok(steps)
}
