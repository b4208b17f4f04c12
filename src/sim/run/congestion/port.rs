//! One port as a diffusion, from the mean and variance of what it is offered and can send.

use crate::scenario::{Service, Switch};

/// In a network, as if nothing were lost upstream, which errs towards larger episodes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PortLoad {
    pub(super) rate: f64,
    /// The part of `rate` that has passed no other port.
    pub(super) direct: f64,
    pub(super) service: f64,
    /// At least `service`; the floor of the loss rests on it.
    pub(super) most_sent: f64,
    /// Of arrivals and service together.
    pub(super) variance: f64,
    /// The cells that the port would lose in a slot if all its sources were at their peak.
    pub(super) peak_loss: f64,
    /// The cells that pile up during one long service.
    pub(super) stall: f64,
}

impl PortLoad {
    /// `v / 2d`, or the room that there is. Under overload it is the scale of the room that is left free.
    pub(super) fn tail_scale(&self, room: f64) -> f64 {
        if self.moves() { (self.variance / (2.0 * (self.service - self.rate).abs())).min(room) } else { 0.0 }
    }

    /// The `room` that an overloaded port fills; else 0.
    pub(super) fn backlog(&self, room: f64) -> f64 {
        if self.rate > self.service { room } else { 0.0 }
    }

    /// About how long the queue takes to move by `cells`, by drift or by chance.
    pub(super) fn time_to_move(&self, cells: f64) -> f64 {
        let by_chance = (cells * cells / self.variance).max(cells / self.service);
        (cells / (self.service - self.rate).abs()).min(by_chance)
    }

    /// Whether the queue can move at all: equal and steady flows in and out leave it as it is.
    pub(super) fn moves(&self) -> bool {
        self.rate > 0.0 && (self.variance > 0.0 || self.rate > self.service)
    }
}

/// The cells that a diffusion with this drift and variance spills over the top of `room` in a slot.
pub(super) fn spill(drift: f64, variance: f64, room: f64) -> f64 {
    if variance <= 0.0 || drift.is_infinite() {
        drift.max(0.0)
    } else if drift == 0.0 {
        variance / (2.0 * room)
    } else {
        -drift / (-2.0 * drift * room / variance).exp_m1()
    }
}

/// The variance rate of a busy port's departures, and the length of a long service.
pub(super) fn service_spread(switch: &Switch, port: usize) -> (f64, f64) {
    match &switch.service {
        Service::Unit | Service::Constant(_) | Service::Wire(_) => (0.0, 0.0),
        Service::GGeo(laws) => (laws[port].rate * laws[port].scv, 1.0 / laws[port].sigma() - 1.0),
        Service::Exponential(rates) => (rates[port], 0.0),
    }
}
