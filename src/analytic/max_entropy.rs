//! Kouvatsos and Wilkinson's maximum-entropy product form for shared buffers with GGeo arrivals and
//! service, alone or in a network. Equation numbers are theirs.

mod coefficients;
mod damping;
mod full_buffer;
mod network;
mod pool;
mod series;
mod stream;
mod switch;
#[cfg(test)]
mod tests;

use super::flow::{self, FlowRates, fit_under};
use super::view::{Single, System, View};
use super::{Assessment, Model, ModelError, NotApplicable};
use crate::meter::Meter;
use crate::metrics::Point;
use crate::scenario::{Group, Scenario, Source};
use stream::Stream;
use switch::Solver;

pub(super) struct MaxEntropy;

impl Model for MaxEntropy {
    fn name(&self) -> &'static str {
        "max-entropy"
    }

    fn summary(&self) -> &'static str {
        "shared buffers with tail drop, GGeo arrivals and GGeo service, alone or in a network"
    }

    fn reference(&self) -> &'static str {
        "Kouvatsos and Wilkinson, A product form approximation for arbitrary discrete time networks of \
         shared buffer queues"
    }

    /// Smooth sources are merged as if they never met in a slot, which misses the loss by orders
    /// of magnitude.
    fn weakness(&self, scenario: &Scenario) -> Option<&'static str> {
        let is_bursty = |source: &Source| matches!(source, Source::GGeo(law) if law.scv >= 1.0);
        (!scenario.sources().all(is_bursty)).then_some("it misses most of the loss of smooth traffic")
    }

    fn assess_view(&self, view: &View<'_>) -> Result<Assessment, NotApplicable> {
        match &view.system {
            System::Single(single) => assess_single(single),
            System::Network(network) => network::assess(network),
            System::InputQueued(_) => unreachable!("its view refuses them"),
        }
    }

    fn solve(&self, view: &View<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
        match &view.system {
            System::Single(single) => solve_single(single, meter),
            System::Network(network) => network::solve(network, meter),
            System::InputQueued(_) => unreachable!("its view refuses them"),
        }
    }
}

fn assess_single(single: &Single<'_>) -> Result<Assessment, NotApplicable> {
    switch::check(&single.switch)?;
    let streams = sources(single)?;
    let mut assumptions = Vec::new();
    if single.switch.has_one_pool && single.switch.ports > 1 {
        assumptions.push("ports send and admit one after another, not together");
    }
    if single.inputs() > 1 || streams[0].is_saturated() {
        assumptions.push("the traffic for a port is merged into one GGeo stream");
    }
    let cost = switch::cost(&single.switch, (single.groups.len() * single.switch.ports) as f64, 1.0);
    Ok(Assessment { fit: fit_under(&assumptions), cost })
}

fn sources(single: &Single<'_>) -> Result<Vec<Stream>, NotApplicable> {
    single.groups.iter().map(|group| Stream::of(&group.source, group.inputs)).collect()
}

fn solve_single(single: &Single<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
    let sources = sources(single)?;
    // A batch has one destination, so a port sees fewer batches of the same sizes.
    let to_port = |port| {
        let share = |(group, source): (&Group, &Stream)| Stream {
            rate: source.rate * group.destinations.share(port),
            ..*source
        };
        single.groups.iter().zip(&sources).map(share).collect()
    };
    let streams = (0..single.switch.ports).map(to_port).collect();
    let solution = Solver::new(&single.switch).solve(streams, meter)?;
    let mut classes = vec![FlowRates::default(); single.classes()];
    for port in &solution.ports {
        for (index, group) in single.groups.iter().enumerate() {
            classes[group.class] += port.flow_of(index, port.streams[index].rate);
        }
    }
    let mut point = solution.into_point(&single.switch);
    point.classes = classes.into_iter().map(FlowRates::part).collect();
    flow::warn_of_underflow(&mut point);
    Ok(point)
}
