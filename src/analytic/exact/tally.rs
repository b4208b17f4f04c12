//! Counts what happens to the cells of one pool in the long run.

use std::ops::AddAssign;

use rustc_hash::FxHashMap;

use super::actions::{Action, Effects, Event, Fate};
use super::graph::Graph;
use super::pool::Pool;
use super::population::ByPopulation;
use super::port::{Port, Server};
use super::solve::Stepped;
use crate::meter::{
    Halt, Meter,
    price::{ALLOCATION, LOOKUP},
};
use crate::numeric::Stationary;

/// Cells per slot, or per unit of time.
#[derive(Clone, Copy, Default)]
pub(super) struct Flows {
    pub(super) passed: f64,
    pub(super) held: f64,
    /// The waits that the held cells face, summed; push-out cuts them short. With queues by class, the
    /// times for which they do stay, summed.
    pub(super) waits: f64,
    pub(super) refused: f64,
    pub(super) blocked_batches: f64,
    pub(super) pushed_out: f64,
    /// Whether some state loses a cell, however unlikely that state is.
    pub(super) can_lose: bool,
}

impl AddAssign for Flows {
    fn add_assign(&mut self, other: Self) {
        self.passed += other.passed;
        self.held += other.held;
        self.waits += other.waits;
        self.refused += other.refused;
        self.blocked_batches += other.blocked_batches;
        self.pushed_out += other.pushed_out;
        self.can_lose |= other.can_lose;
    }
}

impl Flows {
    pub(super) fn times(self, factor: f64) -> Self {
        Self {
            passed: self.passed * factor,
            held: self.held * factor,
            waits: self.waits * factor,
            refused: self.refused * factor,
            blocked_batches: self.blocked_batches * factor,
            pushed_out: self.pushed_out * factor,
            can_lose: self.can_lose,
        }
    }
}

pub(super) struct Tally {
    /// By kind and stream, over all ports of the kind. The state does not say which stream a held cell
    /// came from, so what is known only of held cells is booked to the first that could have brought them.
    pub(super) flows: Vec<Vec<Flows>>,
    /// By kind, the law of one port's queue.
    pub(super) queues: Vec<Vec<f64>>,
    pub(super) occupancy: Vec<f64>,
    /// Under unit service and if none is overtaken, the cells per slot that face each delay.
    pub(super) delays: Vec<f64>,
    pub(super) boundary_states: usize,
    pub(super) all_states: usize,
    pub(super) iterations: usize,
    pub(super) residual: f64,
}

impl Tally {
    pub(super) fn new(graph: &Graph<'_>, solution: &Stationary, meter: &Meter<'_>) -> Result<Self, Halt> {
        let pool = graph.rules.pool;
        let mut tally = Self {
            flows: vec![vec![Flows::default(); pool.streams.len()]; pool.kinds.len()],
            queues: vec![Vec::new(); pool.kinds.len()],
            occupancy: Vec::new(),
            delays: Vec::new(),
            boundary_states: 0,
            all_states: solution.law.len(),
            iterations: solution.iterations,
            residual: solution.error,
        };
        tally.observe_boundaries(graph, &solution.law);
        tally.follow_cells(graph, &solution.law, meter)?;
        Ok(tally)
    }

    fn observe_boundaries(&mut self, graph: &Graph<'_>, law: &[f64]) {
        let mut ports = Vec::new();
        for (state, _) in graph.boundaries().into_iter().enumerate().filter(|&(_, is_boundary)| is_boundary) {
            self.boundary_states += 1;
            graph.populations.read(graph.population(state), &mut ports);
            add_at(
                &mut self.occupancy,
                ports.iter().map(|(port, count)| port.held * count).sum(),
                law[state],
            );
            for (port, count) in &ports {
                let share = f64::from(*count) / f64::from(graph.rules.pool.kinds[port.kind].ports);
                add_at(&mut self.queues[port.kind], port.held, law[state] * share);
                if graph.rules.pool.has_class_queues() {
                    self.add_stays(graph.rules.pool, port, law[state] * f64::from(*count));
                }
            }
        }
    }

    /// A cell's wait hangs on later arrivals, so it is counted slot by slot, which is Little's law.
    fn add_stays(&mut self, pool: &Pool<'_>, port: &Port, ports: f64) {
        for (index, queue) in pool.kinds[port.kind].queues.iter().enumerate() {
            if let Some((stream, _)) = pool.feeders(port.kind).find(|(_, stream)| stream.class == queue.class)
            {
                self.flows[port.kind][stream].waits += ports * f64::from(port.queue(index).held);
            }
        }
    }

    fn follow_cells(&mut self, graph: &Graph<'_>, law: &[f64], meter: &Meter<'_>) -> Result<(), Halt> {
        // Many states share a population, so each action is replayed once for all of them.
        let (mut indices, mut frequencies) = (FxHashMap::<Action, ByPopulation>::default(), Vec::new());
        for (state, probability) in law.iter().enumerate() {
            meter.charge(1, ALLOCATION)?;
            let population = graph.population(state);
            for (action, rate) in graph.actions(state) {
                if matches!(action, Action::Offer(_) | Action::Deliver(_) | Action::Settle) {
                    let index = indices.entry(action).or_default().get_or_insert_with(population, || {
                        frequencies.push((population, action, 0.0));
                        frequencies.len() as u32 - 1
                    });
                    frequencies[index as usize].2 += probability * rate;
                }
            }
        }
        let (mut ports, mut effects) = (Vec::new(), Effects::default());
        for (population, action, frequency) in frequencies {
            graph.populations.read(population, &mut ports);
            graph.rules.apply(action, &ports, &mut effects);
            for &(event, times) in &effects.events {
                self.record(graph.rules.pool, event, frequency * times);
            }
            meter.charge(ports.len() + effects.events.len(), 8.0 * LOOKUP)?;
        }
        Ok(())
    }

    fn record(&mut self, pool: &Pool<'_>, event: Event, rate: f64) {
        match event {
            Event::Offered { kind, stream, fate: Fate::Passed } => {
                self.flows[kind][stream].passed += rate;
                add_at(&mut self.delays, 0, rate);
            }
            Event::Offered { kind, stream, fate: Fate::Held { behind } } => {
                let server = pool.kinds[kind].server;
                let waits = if pool.has_class_queues() { 0.0 } else { rate * wait(server, behind) };
                self.flows[kind][stream] += Flows { held: rate, waits, ..Flows::default() };
                if let Server::Unit(cells) = server {
                    add_at(&mut self.delays, behind / cells + 1, rate);
                }
            }
            Event::Offered { kind, stream, fate: Fate::Refused } => {
                self.flows[kind][stream] += Flows { refused: rate, can_lose: true, ..Flows::default() };
            }
            Event::Blocked { kind, stream } => self.flows[kind][stream].blocked_batches += rate,
            Event::PushedOut { kind, queue, priority } => {
                if let Some((stream, _)) =
                    pool.feeders(kind).find(|(_, stream)| pool.mark(kind, stream) == (queue, priority))
                {
                    self.flows[kind][stream] +=
                        Flows { pushed_out: rate, can_lose: true, ..Flows::default() };
                }
            }
        }
    }
}

/// The mean delay of a cell that joins a queue behind so many others.
fn wait(server: Server, behind: u32) -> f64 {
    match server {
        Server::Unit(cells) => f64::from(behind / cells + 1),
        // The service at the head takes time, and so does each later one with probability tau.
        Server::GGeo(law) => (1.0 + f64::from(behind) * law.tau()) / law.sigma(),
        Server::Exponential(rate) => f64::from(behind + 1) / rate,
    }
}

pub(super) fn add_at(histogram: &mut Vec<f64>, index: u32, amount: f64) {
    let index = index as usize;
    if histogram.len() <= index {
        histogram.resize(index + 1, 0.0);
    }
    histogram[index] += amount;
}
