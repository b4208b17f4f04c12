//! Matchings that a library user supplies.

use dyn_clone::DynClone;
use rand::RngExt;

use super::{MatchContext, Pair, matched};
use crate::sim::random::Rng;
use crate::sim::switch::input_queues::Requests;

/// A scheduler of your own for an input-queued switch; for
/// [`Simulation::matching`](crate::Simulation::matching).
///
/// It takes the place of the scenario's `matching`. That key still sets the queues: under
/// `head-of-line` only the oldest cell of each input can be connected.
///
/// Each replication starts with a clone of the value that you pass, and splitting clones it along with
/// the queues. So keep all its state in the value, and draw only from [`CrossbarView::random`]; results
/// then depend on the seed alone.
pub trait Matching: Clone + Send + Sync + 'static {
    /// Makes one matching, by calls of [`CrossbarView::connect`].
    ///
    /// It is asked `speedup` times in a slot, but only while some cell could cross.
    fn choose(&mut self, crossbar: &mut CrossbarView<'_>);
}

/// A crossbar, as a [`Matching`] sees it. Inputs and ports that it lacks have no cells.
pub struct CrossbarView<'a> {
    requests: &'a Requests<'a>,
    now: u64,
    rng: &'a mut Rng,
    connections: &'a mut Connections,
}

impl std::fmt::Debug for CrossbarView<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("CrossbarView").field("time", &self.now).finish_non_exhaustive()
    }
}

impl CrossbarView<'_> {
    /// The number of inputs.
    pub fn inputs(&self) -> usize {
        self.requests.inputs
    }

    /// The number of output ports.
    pub fn ports(&self) -> usize {
        self.requests.ports
    }

    /// The slot. A replication begins at 0, with its warm-up.
    pub fn time(&self) -> u64 {
        self.now
    }

    /// The length of the queue from which `input` would send to `port`. It is 0 if no cell could
    /// cross: there is none, another is ahead of it in a FIFO, or the output is full.
    pub fn queue(&self, input: usize, port: usize) -> u32 {
        if self.requests.has(input, port) { self.requests.cells(input, port) } else { 0 }
    }

    /// The slots since the oldest cell of that queue arrived, which is at least 1; `None` where
    /// [`Self::queue`] is 0.
    pub fn waited(&self, input: usize, port: usize) -> Option<u64> {
        self.requests.has(input, port).then(|| self.requests.waited(input, port, self.now))
    }

    /// Lets the oldest cell of that queue cross, and returns `true`. Returns `false`, and changes nothing,
    /// if [`Self::queue`] is 0 or this matching already uses the input or the port.
    pub fn connect(&mut self, input: usize, port: usize) -> bool {
        let Connections { pairs, inputs, ports } = self.connections;
        let is_legal = self.requests.has(input, port) && !inputs[input] && !ports[port];
        if is_legal {
            (inputs[input], ports[port]) = (true, true);
            pairs.push(Pair { input: input as u16, port: port as u16 });
        }
        is_legal
    }

    /// A uniform number from 0 up to, but not including, 1. Drawing changes no arrival.
    pub fn random(&mut self) -> f64 {
        self.rng.random()
    }
}

/// A [`Matching`] of any type.
pub(crate) trait AnyMatching: DynClone + Send + Sync {
    fn choose(&mut self, crossbar: &mut CrossbarView<'_>);
}

dyn_clone::clone_trait_object!(AnyMatching);

impl<M: Matching> AnyMatching for M {
    fn choose(&mut self, crossbar: &mut CrossbarView<'_>) {
        Matching::choose(self, crossbar);
    }
}

/// The pairs so far, and which inputs and ports they use.
#[derive(Clone, Default)]
struct Connections {
    pairs: Vec<Pair>,
    inputs: Vec<bool>,
    ports: Vec<bool>,
}

#[derive(Clone)]
pub(crate) struct CustomMatcher {
    matching: Box<dyn AnyMatching>,
    connections: Connections,
}

impl CustomMatcher {
    pub(super) fn new(matching: &(dyn AnyMatching + 'static)) -> Self {
        Self { matching: dyn_clone::clone_box(matching), connections: Connections::default() }
    }

    #[inline(never)]
    pub(super) fn choose(&mut self, requests: &Requests<'_>, context: MatchContext<'_>) -> &[Pair] {
        let (MatchContext { now, rng, log }, connections) = (context, &mut self.connections);
        connections.pairs.clear();
        for (used, count) in
            [(&mut connections.inputs, requests.inputs), (&mut connections.ports, requests.ports)]
        {
            used.clear();
            used.resize(count, false);
        }
        self.matching.choose(&mut CrossbarView { requests, now, rng, connections });
        log.into_iter().for_each(|log| log.extend(matched(None, &connections.pairs)));
        &connections.pairs
    }
}
