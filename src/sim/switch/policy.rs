//! What a buffer policy must say, and what it is shown. Built-in policies and a user's are asked alike.

use std::sync::Arc;

use dyn_clone::DynClone;
use rand::RngExt;

use super::pool::{Classes, Ranking};
use crate::scenario::Table;
use crate::sim::random::Rng;
use crate::sim::traffic::Batch;

/// Decides who gets the places that are not reserved. Each switch of each replication has its own.
pub(super) trait Policy: DynClone + Send + Sync {
    /// Whether a cell gets in. It is not asked of one that has a reserved place, or meets the queue limit.
    fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool;

    /// Who is dropped, if more was admitted than fits.
    fn victim(&mut self, _switch: &mut SwitchView<'_>) -> Victim<'_> {
        Victim::Longest
    }

    /// The queue of `cell` has a new length. Only a [`PacketBuffer`](super::PacketBuffer) tells of that.
    fn resized(&mut self, _cell: Batch, _from: u32, _to: u32) {}

    /// A hint for speed.
    fn family(&self) -> Family {
        Family::General
    }

    /// A closed form in the place of [`Self::admits`], which loops are compiled for.
    fn closed_form(&self) -> Option<&ClosedForm> {
        None
    }
}

dyn_clone::clone_trait_object!(Policy);

/// Who is pushed out.
#[derive(Clone, Copy)]
pub(super) enum Victim<'a> {
    /// The newest of the longest queue, with ties broken at random.
    Longest,
    /// The same among the queues of one port, if that has a cell to give up.
    OfPort(usize),
    /// The newest of the queue that ranks highest, with ties broken at random.
    Highest(&'a dyn Ranking),
    /// Any cell of the first of these sets of classes that has one, each with the same chance.
    AtRandom(&'a [Classes]),
}

/// What may be assumed of a policy. When in doubt it is `General`, which is always right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    /// Admits whenever a place is free.
    CompleteSharing,
    /// As `Monotone`, and judges by the class, the places taken and the cell's own queue alone.
    Threshold,
    /// Judges by lengths alone, only gets stricter as any queue grows, and never admits more than fits.
    Monotone,
    /// Admits all, and drops the newest of a queue that it chooses by the lengths.
    DropsNewest,
    /// Admits all, and drops at random.
    DropsAtRandom,
    /// May keep state, look at anything and admit more than fits.
    General,
}

impl Family {
    pub(crate) fn pushes_out(self) -> bool {
        self.admits_all() || self == Self::General
    }

    pub(crate) fn admits_all(self) -> bool {
        matches!(self, Self::DropsNewest | Self::DropsAtRandom)
    }

    /// Whether a cell may be dropped from the middle of a queue.
    pub(crate) fn drops_anywhere(self) -> bool {
        matches!(self, Self::DropsAtRandom | Self::General)
    }
}

/// The rules for which the loops over a slot's arrivals are compiled. Lists are by class.
#[derive(Clone, Debug)]
pub(super) enum ClosedForm {
    TailDrop,
    /// Partial buffer sharing: admit while fewer places are taken.
    Thresholds(Vec<u32>),
    /// Choudhury and Hahne's dynamic threshold: admit while the queue, less its reserved places, is shorter than
    /// alpha times the free places.
    Alpha(Vec<f64>),
    /// A scenario's formula, as a threshold for each length of the queue.
    Table(Arc<Table>),
}

impl Policy for ClosedForm {
    fn admits(&mut self, _: &Offer, _: &mut SwitchView<'_>) -> bool {
        unreachable!("its compiled form is asked")
    }

    fn family(&self) -> Family {
        if matches!(self, Self::TailDrop) { Family::CompleteSharing } else { Family::Threshold }
    }

    fn closed_form(&self) -> Option<&ClosedForm> {
        Some(self)
    }
}

/// The time and the chance that a policy may use.
pub(crate) struct Context<'a> {
    /// In slots, or on the continuous clock in its units.
    pub(crate) now: f64,
    pub(crate) rng: &'a mut Rng,
}

impl<'a> Context<'a> {
    /// For a built-in policy, which does not look at the time.
    pub(crate) fn timeless(rng: &'a mut Rng) -> Self {
        Self { now: 0.0, rng }
    }
}

/// An arriving cell, and the buffer as it finds it.
///
/// A packet is offered once, as its last cell. `held` and `queue` then count its other cells as held, so that
/// one rule serves cells and packets alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Offer {
    /// Places taken in the buffer (for `output-fifo`, in the port's), reserved ones included.
    pub held: u32,
    /// Cells held in the cell's queue: that of its port, or with queues by class that of its class there.
    pub queue: u32,
    /// The size of the buffer.
    pub buffer: u32,
    /// The cell's port.
    pub port: usize,
    /// The cell's class.
    pub class: usize,
    /// The cell's input, counted through the groups in their order; in a network, its circuit.
    pub input: usize,
    /// The cells of the packet; 1 for a cell on its own.
    pub cells: u32,
    /// The bytes of the packet, where ports send in wire time.
    pub bytes: Option<u32>,
}

/// A switch, as a [`StatefulPolicy`](crate::StatefulPolicy) sees it.
#[derive(Debug)]
pub struct SwitchView<'a> {
    pub(super) index: usize,
    pub(super) now: f64,
    pub(super) queues: QueueView<'a>,
    pub(super) rng: &'a mut Rng,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct QueueView<'a> {
    /// By port, then class. Below 0 a queue is empty.
    pub(super) lengths: &'a [i32],
    pub(super) per_port: usize,
    /// A queue, and its length with the cells that came with the one that is offered.
    pub(super) growing: Option<(usize, u32)>,
}

impl QueueView<'_> {
    fn length(self, queue: usize) -> u32 {
        match self.growing {
            Some((growing, length)) if growing == queue => length,
            _ => self.lengths[queue].max(0) as u32,
        }
    }

    /// What the growing queue held before those cells came.
    pub(super) fn stored(self) -> u32 {
        self.growing.map_or(0, |(queue, _)| self.lengths[queue].max(0) as u32)
    }

    fn ports(self) -> usize {
        self.lengths.len() / self.per_port
    }

    fn of_port(self, port: usize) -> u32 {
        (port * self.per_port..(port + 1) * self.per_port).map(|queue| self.length(queue)).sum()
    }
}

impl<'a> SwitchView<'a> {
    /// The switch's place among a network's `[[switch]]` tables; 0 for a single switch.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The slot, which has a fraction where ports send in wire time; or the time on the continuous clock.
    /// A replication begins at 0, with its warm-up.
    pub fn time(&self) -> f64 {
        self.now
    }

    /// The cells held for each port.
    pub fn queues(&self) -> impl ExactSizeIterator<Item = u32> + Clone + use<'a> {
        let queues = self.queues;
        (0..queues.ports()).map(move |port| queues.of_port(port))
    }

    /// The cells held for `port`; 0 for a port that the switch lacks.
    pub fn queue(&self, port: usize) -> u32 {
        if port < self.queues.ports() { self.queues.of_port(port) } else { 0 }
    }

    /// The cells in the queue that `class` joins at `port`; 0 if there is no such queue. Without queues by
    /// class, that is the port's only queue.
    pub fn class_queue(&self, port: usize, class: usize) -> u32 {
        let (queues, class) = (self.queues, if self.queues.per_port > 1 { class } else { 0 });
        let exists = port < queues.ports() && class < queues.per_port;
        if exists { queues.length(port * queues.per_port + class) } else { 0 }
    }

    /// A uniform number from 0 up to, but not including, 1. Drawing changes no arrival.
    pub fn random(&mut self) -> f64 {
        self.rng.random()
    }
}
