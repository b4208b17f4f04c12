//! The full Markov chain of a small switch.
//!
//! One row of the slot-to-slot matrix can have thousands of entries, so the matrix is never formed.
//! A slot is cut into small steps instead (draw the arrivals, offer one cell, drop one cell), and
//! the states between those steps become states of the chain that take no time:
//!
//! - [`pool`] reduces a scenario to the kinds of port and of traffic that share one buffer;
//! - [`steps`] is the order of the steps, and all that the sources remember;
//! - [`actions`] is what each step does to the [`port`]s, under a [`policy`] and a [`scheduler`];
//! - [`graph`] finds the states that can be reached, and [`solve`] their probabilities;
//! - [`tally`] counts the cells, and [`figures`] turns the counts into results.
//!
//! A [`crossbar`] has states and steps of its own, and shares the sources and the solver.

mod actions;
mod batch;
mod cost;
mod crossbar;
mod figures;
mod graph;
mod policy;
mod pool;
mod population;
mod port;
mod process;
mod scheduler;
mod slot;
mod solve;
mod steps;
mod tails;
mod tally;
#[cfg(test)]
mod tests;

use super::head_of_line::Saturation;
use super::view::{InputQueued, Single, View};
use super::{Assessment, Fit, Model, ModelError, NotApplicable};
use crate::meter::Meter;
use crate::metrics::Point;
use crate::scenario::Scenario;
use graph::Graph;
use pool::{Lumping, Plan};
use tally::Tally;

/// The extra time that the loss of each input is worth, in seconds.
const SECONDS_FOR_INPUT_LOSS: f64 = 0.3;

pub(crate) struct Exact;

impl Model for Exact {
    fn name(&self) -> &'static str {
        "exact"
    }

    fn summary(&self) -> &'static str {
        "the full Markov chain of one small switch with Markov traffic, under any timing, policy, scheduler and matching"
    }

    fn reference(&self) -> &'static str {
        "the switch's own rules, with no approximation"
    }

    fn view<'a>(&self, scenario: &'a Scenario) -> Result<View<'a>, NotApplicable> {
        View::with_crossbars(scenario)
    }

    fn assess_view(&self, view: &View<'_>) -> Result<Assessment, NotApplicable> {
        let cost = match view.input_queued() {
            Some(switch) if let Some(saturated) = lumped(switch) => saturated.cost(),
            Some(switch) => crossbar::cost(switch)?,
            None => cost::of(&plan(single(view)?)?),
        };
        Ok(Assessment { fit: Fit::Exact, cost })
    }

    fn solve(&self, view: &View<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
        match view.input_queued() {
            Some(switch) if let Some(saturated) = lumped(switch) => saturated.solve(meter),
            Some(switch) => crossbar::solve(switch, meter),
            None => solve_plan(&plan(single(view)?)?, meter),
        }
    }
}

/// Saturated FIFO inputs are all alike, so their chain lumps to a far smaller one.
fn lumped<'a>(switch: &'a InputQueued<'a>) -> Option<Saturation<'a>> {
    Saturation::of(switch).ok().filter(|saturation| saturation.fit() == Fit::Exact)
}

fn single<'a>(view: &'a View<'a>) -> Result<&'a Single<'a>, NotApplicable> {
    view.single().ok_or_else(|| NotApplicable::because("it needs a single switch"))
}

/// Tells the cells of different groups apart if that costs little, since it gives the loss by input.
fn plan<'a>(single: &'a Single<'a>) -> Result<Plan<'a>, NotApplicable> {
    let merged = Plan::new(single, Lumping { ports: true, groups: true, streams: true })?;
    if merged.pools.iter().all(|pool| pool.streams.len() == pool.senders.len()) {
        return Ok(merged);
    }
    let apart = Plan::new(single, Lumping { ports: true, groups: true, streams: false })?;
    let is_cheap = cost::of(&apart).seconds <= cost::of(&merged).seconds + SECONDS_FOR_INPUT_LOSS;
    Ok(if is_cheap { apart } else { merged })
}

fn solve_plan(plan: &Plan<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
    let mut tallies = Vec::new();
    for (index, pool) in plan.pools.iter().enumerate() {
        let meter = meter.part(index, plan.pools.len());
        let graph = Graph::explore(pool, &meter.stage("finding the states"))?;
        let solution = solve::stationary(&graph, &meter.stage("solving the chain").holding(graph.bytes())?)?;
        tallies.push(Tally::new(&graph, &solution, &meter)?);
    }
    Ok(figures::point(plan, &tallies))
}
