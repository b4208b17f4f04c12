//! When services end.

use std::hint::select_unpredictable;

use super::tournament::Tournament;
use crate::sim::random::{Bits, Exponentials, Lookup, Rng};

/// The servers of all ports.
pub(super) trait Servers: Send {
    /// When a service may next end.
    fn next_end(&self) -> f64;

    /// Moves on from that time, and returns its port. The port may have no cell; `lengths` are from before.
    fn end(&mut self, lengths: &[u32], rng: &mut Rng) -> usize;

    /// A cell has come to `port`, which `was_idle` or not.
    fn wake(&mut self, port: usize, was_idle: bool, now: f64);
}

/// A clock for each port.
pub(super) struct Clocks {
    ends: Tournament,
    /// By port.
    means: Vec<f64>,
    /// `None` for constant service.
    draws: Option<Exponentials>,
}

impl Clocks {
    pub(super) fn new(rates: &[f64], draws: Option<Exponentials>) -> Self {
        Self {
            ends: Tournament::new(rates.len()),
            means: rates.iter().copied().map(f64::recip).collect(),
            draws,
        }
    }

    /// Whether the port is `busy` is a toss-up, so a time is always drawn.
    #[inline(always)]
    fn start(&mut self, port: usize, busy: bool, now: f64) {
        let end = now + self.draws.as_mut().map_or(1.0, Exponentials::next) * self.means[port];
        self.ends
            .set(port, f64::from_bits(select_unpredictable(busy, end.to_bits(), f64::INFINITY.to_bits())));
    }
}

impl Servers for Clocks {
    #[inline(always)]
    fn next_end(&self) -> f64 {
        self.ends.first().0
    }

    #[inline(always)]
    fn end(&mut self, lengths: &[u32], _: &mut Rng) -> usize {
        let (now, port) = self.ends.first();
        self.start(port, lengths[port] > 1, now);
        port
    }

    #[inline(always)]
    fn wake(&mut self, port: usize, was_idle: bool, now: f64) {
        if was_idle {
            self.start(port, true, now);
        }
    }
}

/// Uniformisation: exponential servers are one Poisson process, whose events at idle ports do nothing.
pub(super) struct Uniformised {
    next_end: f64,
    mean_gap: f64,
    gaps: Exponentials,
    ports: Lookup,
    bits: Bits,
}

impl Uniformised {
    pub(super) fn new(rates: &[f64], mut gaps: Exponentials) -> Self {
        let mean_gap = rates.iter().sum::<f64>().recip();
        Self {
            next_end: gaps.next() * mean_gap,
            mean_gap,
            gaps,
            ports: Lookup::new(rates.iter().copied()),
            bits: Bits::default(),
        }
    }
}

impl Servers for Uniformised {
    #[inline(always)]
    fn next_end(&self) -> f64 {
        self.next_end
    }

    #[inline(always)]
    fn end(&mut self, _: &[u32], rng: &mut Rng) -> usize {
        self.next_end += self.gaps.next() * self.mean_gap;
        self.ports.draw(&mut self.bits, rng)
    }

    #[inline(always)]
    fn wake(&mut self, _: usize, _: bool, _: f64) {}
}
