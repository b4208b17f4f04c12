//! The full chain of a small crossbar.
//!
//! A slot's steps are its matchings, and then the arrivals of one input after another. Two things keep the
//! chain small. A cell in a FIFO gets its destination only at the head, if its source draws one for each
//! cell. And unlimited output queues never act back on the inputs, so each has a chain of its own.

mod figures;
mod graph;
mod matching;
mod state;
mod steps;
#[cfg(test)]
mod tests;
mod volume;

use super::process::Process;
use super::solve;
use crate::analytic::view::InputQueued;
use crate::analytic::{Cost, ModelError, NotApplicable};
use crate::meter::Meter;
use crate::metrics::Point;
use crate::numeric::ln_choose;
use crate::scenario::{Crossbar, Distribution, Group, MatchingRule};
use figures::Counts;
use graph::Graph;
use state::Outputs;

/// Requests are the bits of one word.
const MOST_PAIRS: usize = 64;
/// The chances of a tie under maximum weight are volumes with a dimension for each queue that has cells.
const MOST_WEIGHED: usize = 9;
/// An unlimited output is followed to this length at first, and further until what lies beyond is negligible.
const FIRST_LENGTH: u32 = 24;
const NEGLIGIBLE: f64 = 1e-10;

/// The source of one input.
#[derive(Clone)]
struct Sender<'a> {
    group: &'a Group,
    /// The first input of its group.
    first: usize,
    process: Process,
    batches: Option<Distribution>,
    /// The ports that it sends to, with their shares.
    shares: Vec<(usize, f64)>,
}

impl Sender<'_> {
    /// Whether a cell's destination says nothing of any other's, so that a FIFO can draw it at the head.
    fn is_drawn_late(&self) -> bool {
        (self.batches.is_none() && !self.process.is_aimed()) || self.shares.len() == 1
    }

    /// A burst's phase is its port, counted from 1.
    fn phases(&self, ports: usize) -> usize {
        if matches!(self.process, Process::Bursts(_)) { 1 + ports } else { self.process.phases() }
    }
}

fn senders<'a>(switch: &InputQueued<'a>) -> Result<Vec<Sender<'a>>, NotApplicable> {
    let mut senders = Vec::new();
    for group in switch.groups {
        let ((process, batches), first) = (Process::of(&group.source)?, senders.len());
        let shares = (0..switch.ports).map(|port| (port, group.destinations.share(port)));
        let shares = shares.filter(|&(_, share)| share > 0.0).collect();
        senders.resize(first + group.inputs, Sender { group, first, process, batches, shares });
    }
    Ok(senders)
}

fn has_unlimited_outputs(crossbar: &Crossbar) -> bool {
    crossbar.speedup > 1 && crossbar.output_buffer.is_none()
}

/// The ways in which one input can be filled.
fn fillings(switch: &InputQueued<'_>, sender: &Sender<'_>) -> f64 {
    let reached = sender.shares.len();
    let (cells, ports) = (switch.fullest_input as usize, reached as f64);
    if switch.crossbar.matching.has_virtual_output_queues() {
        let by_limit = switch.queue_limit.map_or(f64::INFINITY, |limit| (f64::from(limit) + 1.0).powf(ports));
        ln_choose(cells + reached, reached).exp().min(by_limit)
    } else if sender.is_drawn_late() {
        1.0 + cells as f64 * (ports + 1.0)
    } else {
        (ports.powf(cells as f64 + 1.0) - 1.0) / (ports - 1.0)
    }
}

pub(super) fn cost(switch: &InputQueued<'_>) -> Result<Cost, NotApplicable> {
    let (crossbar, ports, senders) = (&switch.crossbar, switch.ports, senders(switch)?);
    let inputs = crossbar.inputs;
    let of_input = |sender: &Sender<'_>| fillings(switch, sender) * sender.phases(ports) as f64;
    let (of_outputs, chains) = match crossbar.output_buffer {
        _ if crossbar.speedup == 1 => (1.0, 1.0),
        Some(places) => (f64::from(places).powi(ports as i32), 1.0),
        None => (3.0 * f64::from(FIRST_LENGTH), 2.0 * ports as f64),
    };
    let pointers = match crossbar.matching {
        MatchingRule::Islip { .. } => (inputs as f64).powi(ports as i32) * (ports as f64).powi(inputs as i32),
        MatchingRule::HeadOfLine | MatchingRule::Pim { .. } | MatchingRule::MaximumWeight => 1.0,
    };
    let states = (senders.iter().map(of_input).product::<f64>() * of_outputs * pointers).min(1e300);
    let all = states * (1.0 + f64::from(crossbar.speedup) + inputs as f64);
    let batches = senders.iter().any(|sender| sender.batches.is_some());
    let moves =
        all * (2.0 + ports as f64 * if batches { f64::from(switch.fullest_input) / 2.0 } else { 1.0 });
    let cost = Cost { states, seconds: chains * moves * 1e-6, bytes: 120.0 * all + 30.0 * moves };
    if cost.is_feasible() {
        NotApplicable::unless(
            inputs * ports <= MOST_PAIRS,
            "it needs a crossbar with at most 64 crosspoints",
        )?;
        let weighed = inputs * ports.min(switch.fullest_input as usize);
        NotApplicable::unless(
            crossbar.matching != MatchingRule::MaximumWeight || weighed <= MOST_WEIGHED,
            "under maximum-weight it needs at most 9 queues with cells, as in a 3 by 3 crossbar",
        )?;
    }
    Ok(cost)
}

pub(super) fn solve(switch: &InputQueued<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
    let (crossbar, senders) = (&switch.crossbar, senders(switch)?);
    let count = |outputs: Outputs, meter: &Meter<'_>| -> Result<Counts, ModelError> {
        let mut graph = Graph::explore(switch, &senders, outputs, &meter.stage("finding the states"))?;
        let solution = solve::stationary(&graph, &meter.stage("solving the chain").holding(graph.bytes())?)?;
        Ok(graph.count(&solution, meter)?)
    };
    if !has_unlimited_outputs(crossbar) {
        let outputs =
            crossbar.output_buffer.filter(|_| crossbar.outputs_fill()).map_or(Outputs::None, Outputs::All);
        return Ok(count(outputs, meter)?.point(switch, &senders));
    }
    let mut counts = count(Outputs::None, &meter.part(0, 1 + switch.ports))?;
    counts.occupancy.clear();
    for port in 0..switch.ports {
        if counts.crossing_to(port) > 1.0 - 1e-9 {
            let reason =
                format!("the queue of port {port} grows without end, so it needs an `output_buffer`");
            return Err(NotApplicable::because(reason).into());
        }
        let mut places = FIRST_LENGTH;
        let own = loop {
            let own = count(Outputs::One { port, places }, &meter.part(1 + port, 1 + switch.ports))?;
            if own.beyond * f64::from(places).powi(2) <= NEGLIGIBLE * counts.crossing_to(port) {
                break own;
            }
            places *= 2;
        };
        counts.adopt(&own, port);
    }
    Ok(counts.point(switch, &senders))
}
