//! Policies that a library user supplies.

use dyn_clone::DynClone;
use rand::RngExt;

use super::longest_queue_drop::LongestQueueDrop;
use crate::sim::random::Rng;
use crate::sim::switch::policy::{BufferPolicy, Context, Family, HeldCells, Pool, Request};

/// A buffer policy of your own, for [`Simulation::policy`](crate::Simulation::policy).
///
/// It takes the place of the scenario's `policy`; `queue_limit` and `reserved` still hold. Its
/// answers must depend on their arguments alone, since replications share it; a policy that
/// needs more is a [`StatefulPolicy`].
pub trait AdmissionPolicy: Sync {
    /// Whether to admit a cell. Admitting more than fits is allowed: after a slot's arrivals the
    /// excess is pushed out, by [`AdmissionPolicy::victim`].
    fn admits(&self, offer: &Offer) -> bool;

    /// The port that loses its newest cell when a shared buffer is over full, given the length of
    /// each queue. With `None`, or a port that has no cell to give up, it is the longest queue.
    fn victim(&self, queues: &[u32]) -> Option<usize> {
        let _ = queues;
        None
    }
}

/// A buffer policy that keeps state, or needs the time, the other queues or random numbers; for
/// [`Simulation::stateful_policy`](crate::Simulation::stateful_policy).
///
/// Each switch of each replication starts with a clone of the value that you pass, and splitting
/// clones it along with the queues. So keep all its state in the value, and draw only from
/// [`SwitchView::random`]; results then depend on the seed alone. As for an [`AdmissionPolicy`],
/// `queue_limit` and `reserved` still hold.
pub trait StatefulPolicy: Clone + Send + Sync {
    /// Whether to admit a cell. Admitting more than fits is allowed, as for an [`AdmissionPolicy`].
    ///
    /// It is asked only where its answer counts: not for a cell that has a reserved place, meets
    /// `queue_limit` or passes through under receive-first timing, nor for the rest of a batch after
    /// a refusal. Under GGeo service one answer covers the cells of a batch that are served in no time.
    fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool;

    /// The port that loses its newest cell when a shared buffer is over full. With `None`, or a
    /// port that has no cell to give up, it is the longest queue.
    fn victim(&mut self, switch: &mut SwitchView<'_>) -> Option<usize> {
        let _ = switch;
        None
    }
}

/// A switch, as a [`StatefulPolicy`] sees it.
#[derive(Debug)]
pub struct SwitchView<'a> {
    index: usize,
    now: f64,
    levels: &'a [i32],
    /// A port, and its length with the cells of the batch that is being judged.
    growing: Option<(usize, u32)>,
    rng: &'a mut Rng,
}

impl<'a> SwitchView<'a> {
    /// The switch's place among a network's `[[switch]]` tables; 0 for a single switch.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The slot, or the time on the continuous clock. A replication begins at 0, with its warm-up.
    pub fn time(&self) -> f64 {
        self.now
    }

    /// The cells held for each port.
    pub fn queues(&self) -> impl ExactSizeIterator<Item = u32> + Clone + use<'a> {
        let (levels, growing) = (self.levels, self.growing);
        (0..levels.len()).map(move |port| length(levels, growing, port))
    }

    /// The cells held for `port`; 0 for a port that the switch lacks.
    pub fn queue(&self, port: usize) -> u32 {
        length(self.levels, self.growing, port)
    }

    /// A uniform number from 0 up to, but not including, 1. Drawing changes no arrival.
    pub fn random(&mut self) -> f64 {
        self.rng.random()
    }
}

fn length(levels: &[i32], growing: Option<(usize, u32)>, port: usize) -> u32 {
    match growing {
        Some((growing, length)) if growing == port => length,
        _ => levels.get(port).map_or(0, |&level| level.max(0) as u32),
    }
}

/// An arriving cell, and the buffer as it finds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Offer {
    /// Places taken in the buffer (for `output-fifo`, in the port's), reserved ones included.
    pub held: u32,
    /// Cells held for the cell's port.
    pub queue: u32,
    /// The size of the buffer.
    pub buffer: u32,
    /// The cell's port.
    pub port: usize,
    /// The cell's class.
    pub class: usize,
    /// The cell's input, counted through the groups in their order; in a network, its circuit.
    pub input: usize,
}

/// A user's policy, and the switch that it is for.
#[derive(Clone, Copy)]
pub(in crate::sim) struct Custom<'a> {
    policy: Supplied<'a>,
    switch: usize,
}

#[derive(Clone, Copy)]
enum Supplied<'a> {
    Stateless(&'a dyn AdmissionPolicy),
    Stateful(&'a dyn AnyStateful),
}

/// A [`StatefulPolicy`] of any type.
trait AnyStateful: DynClone + Send + Sync {
    fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool;
    fn victim(&mut self, switch: &mut SwitchView<'_>) -> Option<usize>;
}

dyn_clone::clone_trait_object!(AnyStateful);

impl<P: StatefulPolicy> AnyStateful for P {
    fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool {
        StatefulPolicy::admits(self, offer, switch)
    }

    fn victim(&mut self, switch: &mut SwitchView<'_>) -> Option<usize> {
        StatefulPolicy::victim(self, switch)
    }
}

#[derive(Clone, Copy)]
struct Place {
    switch: usize,
    ports: usize,
    buffer: u32,
}

impl<'a> Custom<'a> {
    pub(in crate::sim) fn stateless(policy: &'a dyn AdmissionPolicy) -> Self {
        Self { policy: Supplied::Stateless(policy), switch: 0 }
    }

    pub(in crate::sim) fn stateful(policy: &'a impl StatefulPolicy) -> Self {
        Self { policy: Supplied::Stateful(policy), switch: 0 }
    }

    /// The same policy for the switch at this place in a network.
    pub(in crate::sim) fn for_switch(self, switch: usize) -> Self {
        Self { switch, ..self }
    }

    pub(in crate::sim::switch) fn start(self, ports: usize, buffer: u32) -> Running<'a> {
        Running {
            policy: match self.policy {
                Supplied::Stateful(policy) => dyn_clone::clone_box(policy),
                Supplied::Stateless(policy) => Box::new(Stateless(policy)),
            },
            place: Place { switch: self.switch, ports, buffer },
            fallback: LongestQueueDrop::default(),
        }
    }
}

#[derive(Clone)]
struct Stateless<'a>(&'a dyn AdmissionPolicy);

impl StatefulPolicy for Stateless<'_> {
    fn admits(&mut self, offer: &Offer, _: &mut SwitchView<'_>) -> bool {
        self.0.admits(offer)
    }

    /// No level is below 0 once the arrivals are over.
    fn victim(&mut self, switch: &mut SwitchView<'_>) -> Option<usize> {
        self.0.victim(bytemuck::cast_slice(switch.levels))
    }
}

/// A user's policy at work in one switch.
#[derive(Clone)]
pub(in crate::sim::switch) struct Running<'a> {
    policy: Box<dyn AnyStateful + 'a>,
    place: Place,
    fallback: LongestQueueDrop,
}

impl Place {
    fn view<'v>(self, levels: &'v [i32], context: &'v mut Context<'_>) -> SwitchView<'v> {
        SwitchView {
            index: self.switch,
            now: context.now,
            levels: &levels[..self.ports],
            growing: None,
            rng: context.rng,
        }
    }
}

impl BufferPolicy for Running<'_> {
    fn family(&self) -> Family {
        Family::General
    }

    fn room<const BATCHED: bool>(&mut self, request: Request<'_>, context: &mut Context<'_>) -> u32 {
        let Request { batch, cells, taken, queue, levels } = request;
        let (port, mut view) = (batch.port(), self.place.view(levels, context));
        let refused = (0..cells).find(|&ahead| {
            let (held, queue, buffer) = (taken + ahead, queue + ahead, self.place.buffer);
            view.growing = Some((port, queue));
            !self.policy.admits(
                &Offer { held, queue, buffer, port, class: batch.class(), input: batch.input() },
                &mut view,
            )
        });
        refused.unwrap_or(cells)
    }

    fn push_out(&mut self, pool: &mut Pool<'_>, cells: &mut dyn HeldCells, context: &mut Context<'_>) {
        for left in (0..pool.excess).rev() {
            let mut view = self.place.view(bytemuck::cast_slice(pool.lengths), context);
            let choice = if pool.ports.len() > 1 { self.policy.victim(&mut view) } else { None };
            match choice.filter(|port| pool.ports.contains(port) && pool.exposed(*port) > 0) {
                Some(port) => cells.drop_newest(pool, &[port as u16]),
                None => self.fallback.cut(pool, left, cells, context),
            }
            if pool.excess > left {
                return;
            }
        }
    }
}
