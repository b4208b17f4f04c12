//! Sources whose slots are independent: Bernoulli and GGeo.
//!
//! Identical inputs need no names, so one binomial draw tells how many of them send.

use super::{Arrivals, Generator, Memory, PortPicker};
use crate::scenario;
use crate::sim::random::{Alias, Geometric, Rng, with_local};

pub(super) struct Bernoulli {
    senders: Alias,
}

impl Bernoulli {
    pub(super) fn new(inputs: usize, load: f64) -> Self {
        Self { senders: Alias::binomial(inputs, load) }
    }
}

impl Generator for Bernoulli {
    fn emit(&self, slots: usize, _: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        let cells = with_local(rng, |rng| arrivals.count_slots(slots, || self.senders.draw(rng)));
        ports.scatter(cells, rng, arrivals);
    }
}

pub(super) struct GGeo {
    senders: Alias,
    extra_cells: Geometric,
}

impl GGeo {
    pub(super) fn new(inputs: usize, law: &scenario::GGeo) -> Self {
        Self { senders: Alias::binomial(inputs, law.sigma()), extra_cells: Geometric::new(law.tau()) }
    }
}

impl Generator for GGeo {
    fn emit(&self, slots: usize, _: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        arrivals.slot_by_slot(slots, |arrivals| {
            for _ in 0..self.senders.draw(rng) {
                arrivals.push_batch(ports.draw(rng), 1 + self.extra_cells.draw(rng));
            }
        });
    }
}
