//! Section 6: switches are solved alone, and the flows between them revised until they settle.

use std::collections::HashMap;

use super::damping::Damped;
use super::stream::Stream;
use super::switch::{self, Solution, SolvedPort, Solver};
use crate::analytic::flow::{self, FlowRates};
use crate::analytic::view::Network;
use crate::analytic::{Assessment, Cost, Fit, ModelError, NotApplicable};
use crate::meter::{Meter, price::LOOKUP};
use crate::metrics::{Part, Point};
use crate::scenario::Hop;

/// The change of every loss and batch size at which the flows have settled. Small losses keep their digits
/// all the same, since they are computed afresh from the flows.
const TOLERANCE: f64 = 1e-10;
const USUAL_ROUNDS: f64 = 50.0;
const MOST_ROUNDS: usize = 5_000;

pub(super) fn assess(network: &Network<'_>) -> Result<Assessment, NotApplicable> {
    let mut hops = vec![0.0; network.switches.len()];
    for (circuit, group) in network.circuits.iter().zip(network.groups) {
        Stream::of(&group.source, group.inputs)?;
        circuit.path.iter().for_each(|hop| hops[hop.switch] += 1.0);
    }
    let mut total = Cost { states: 0.0, seconds: 0.0, bytes: 0.0 };
    for (named, hops) in network.switches.iter().zip(hops) {
        switch::check(&named.switch)
            .map_err(|need| NotApplicable(format!("{} at switch \"{}\"", need.0, named.name)))?;
        let cost = switch::cost(&named.switch, hops, USUAL_ROUNDS);
        total = Cost {
            states: total.states.max(cost.states),
            seconds: total.seconds + cost.seconds,
            bytes: total.bytes + cost.bytes,
        };
    }
    let assumption = "switches are taken to be independent, and the traffic between them to be GGeo";
    Ok(Assessment { fit: Fit::Approximate(assumption.to_owned()), cost: total })
}

pub(super) fn solve(network: &Network<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
    let mut flows = Flows::new(network)?;
    let mut solvers: Vec<Solver<'_>> =
        network.switches.iter().map(|named| Solver::new(&named.switch)).collect();
    let mut change = 1.0;
    for round in 0..MOST_ROUNDS {
        let solutions = solvers
            .iter_mut()
            .zip(flows.streams())
            .map(|(solver, streams)| solver.solve(streams, &meter.between(0.0, 0.0)));
        let solutions = solutions.collect::<Result<Vec<_>, _>>()?;
        change = flows.revise(&solutions);
        if change <= TOLERANCE {
            let mut point = flows.report(network, solutions);
            point.details.insert("rounds".to_owned(), round as f64 + 1.0);
            point.details.insert("residual".to_owned(), change);
            return Ok(point);
        }
        meter.report(change.ln() / TOLERANCE.ln());
        meter.charge(flows.paths.iter().map(Vec::len).sum(), 5.0 * LOOKUP)?;
    }
    Err(ModelError::NotConverged(format!(
        "after {MOST_ROUNDS} rounds the flows between the switches still change by {change:.1e}"
    )))
}

/// Where a stream comes from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Origin {
    /// A circuit's source.
    Outside(usize),
    /// A port, for all the circuits that go on from it to the same next port.
    Port(Hop),
}

/// What is known of one port between rounds.
#[derive(Clone, Default)]
struct PortFlows {
    /// By stream.
    origins: Vec<Origin>,
    losses: Vec<Damped>,
    /// The mean batch of its departures, less one.
    extra_on_leaving: Damped,
}

struct Flows {
    /// By circuit.
    sources: Vec<Stream>,
    /// By circuit, each hop with the index of its stream there.
    paths: Vec<Vec<(Hop, usize)>>,
    /// By switch and port.
    ports: Vec<Vec<PortFlows>>,
}

impl Flows {
    fn new(network: &Network<'_>) -> Result<Self, NotApplicable> {
        let ports = network.switches.iter().map(|named| vec![PortFlows::default(); named.switch.ports]);
        let mut flows = Self { sources: Vec::new(), paths: Vec::new(), ports: ports.collect() };
        let mut known = HashMap::new();
        for (index, (circuit, group)) in network.circuits.iter().zip(network.groups).enumerate() {
            let origins =
                std::iter::once(Origin::Outside(index)).chain(circuit.path.iter().copied().map(Origin::Port));
            let path = circuit.path.iter().zip(origins).map(|(&hop, origin)| {
                let port = &mut flows.ports[hop.switch][hop.port];
                let stream = *known.entry((origin, hop)).or_insert_with(|| {
                    port.origins.push(origin);
                    port.losses.push(Damped::default());
                    port.origins.len() - 1
                });
                (hop, stream)
            });
            flows.paths.push(path.collect());
            flows.sources.push(Stream::of(&group.source, group.inputs)?);
        }
        Ok(flows)
    }

    /// Steps 2 to 5: by switch and port, the streams that the present losses and departures imply.
    fn streams(&self) -> Vec<Vec<Vec<Stream>>> {
        let mut rates = self.by_port(|_, port| vec![0.0; port.origins.len()]);
        let mut carried = self.by_port(|_, _| 0.0);
        for (source, path) in self.sources.iter().zip(&self.paths) {
            let mut rate = source.rate;
            for &(Hop { switch, port }, stream) in path {
                rates[switch][port][stream] += rate;
                rate *= (1.0 - self.ports[switch][port].losses[stream].value).max(0.0);
                carried[switch][port] += rate;
            }
        }
        let stream = |(&origin, &rate): (&Origin, &f64)| match origin {
            Origin::Outside(circuit) => self.sources[circuit],
            Origin::Port(Hop { switch, port }) => {
                let (all, extra) = (carried[switch][port], self.ports[switch][port].extra_on_leaving.value);
                Stream { rate: all, extra, copies: 1 }.thinned(if all > 0.0 { rate / all } else { 0.0 })
            }
        };
        self.by_port(|hop, port| port.origins.iter().zip(&rates[hop.switch][hop.port]).map(stream).collect())
    }

    fn by_port<T>(&self, value: impl Fn(Hop, &PortFlows) -> T) -> Vec<Vec<T>> {
        let of_switch = |switch: usize| {
            self.ports[switch]
                .iter()
                .enumerate()
                .map(|(port, flows)| value(Hop { switch, port }, flows))
                .collect()
        };
        (0..self.ports.len()).map(of_switch).collect()
    }

    /// Steps 8 and 9: moves towards the losses and departures of the solved switches, and returns
    /// the largest distance to them.
    fn revise(&mut self, solutions: &[Solution]) -> f64 {
        let mut change: f64 = 0.0;
        let solved = solutions.iter().flat_map(|solution| &solution.ports);
        for (port, solved) in self.ports.iter_mut().flatten().zip(solved) {
            for (loss, &new) in port.losses.iter_mut().zip(&solved.losses) {
                change = change.max(loss.approach(new));
            }
            let extra = solved.extra_on_leaving();
            change = change.max(port.extra_on_leaving.approach(extra) / (1.0 + extra));
        }
        change
    }

    fn report(&self, network: &Network<'_>, solutions: Vec<Solution>) -> Point {
        let circuits: Vec<FlowRates> = (self.sources.iter().zip(&self.paths))
            .map(|(source, path)| {
                end_to_end(
                    source.rate,
                    path.iter().map(|&(hop, stream)| (&solutions[hop.switch].ports[hop.port], stream)),
                )
            })
            .collect();
        let mut point = Point {
            metrics: circuits.iter().copied().sum::<FlowRates>().metrics(circuits.len()),
            ..Point::default()
        };
        let mut classes = vec![FlowRates::default(); network.classes];
        for ((circuit, group), flow) in network.circuits.iter().zip(network.groups).zip(circuits) {
            classes[group.class] += flow;
            point.circuits.push(Part { name: Some(circuit.name.clone()), ..flow.part() });
        }
        point.classes = classes.into_iter().map(FlowRates::part).collect();
        for (named, solution) in network.switches.iter().zip(solutions) {
            let mut switch =
                Point { name: Some(named.name.to_owned()), ..solution.into_point(&named.switch) };
            flow::warn_of_underflow(&mut switch);
            point.switches.push(switch);
        }
        let mut doubtful = point.switches.iter().filter(|switch| !switch.warnings.is_empty());
        if let Some(Point { name: Some(name), warnings, .. }) = doubtful.next() {
            let count = 1 + doubtful.count();
            point
                .warnings
                .push(format!("{count} of the switches have warnings; \"{name}\": {}", warnings[0]));
        }
        point
    }
}

/// The flow of a circuit that is offered `offered`, through these ports and streams.
fn end_to_end<'a>(offered: f64, path: impl Iterator<Item = (&'a SolvedPort, usize)>) -> FlowRates {
    let mut flow = FlowRates { offered, sent: offered, ..FlowRates::default() };
    let mut delay = 0.0;
    for (port, stream) in path {
        let hop = port.flow_of(stream, flow.sent);
        delay += if hop.sent > 0.0 { hop.waited / hop.sent } else { 0.0 };
        flow = FlowRates { lost: flow.lost + hop.lost, sent: hop.sent, held: flow.held + hop.held, ..flow };
    }
    FlowRates { waited: flow.sent * delay, ..flow }
}
