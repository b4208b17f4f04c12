//! Sources whose slots are independent: Bernoulli and GGeo.
//!
//! Identical inputs need no names, so one binomial draw tells how many of them send.

use super::arrivals::Arrivals;
use super::generator::{Generator, Memory};
use super::ports::PortPicker;
use crate::scenario;
use crate::sim::random::{Bits, Lookup, Rng, Skips, binomial, with_local};

pub(super) struct Bernoulli {
    senders: Lookup,
}

impl Bernoulli {
    pub(super) fn new(inputs: usize, load: f64) -> Self {
        Self { senders: Lookup::new(binomial(inputs, load)) }
    }
}

impl Generator for Bernoulli {
    fn emit(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        let (mut bits, slots) = (Bits::default(), arrivals.run_length());
        let cells = with_local(rng, |rng| arrivals.count_slots(slots, || self.senders.draw(&mut bits, rng)));
        ports.scatter(cells, rng, arrivals);
        arrivals.name_at_random(memory.names.as_mut());
    }
}

/// Bernoulli arrivals of geometric batches.
pub(super) struct GGeo {
    batches: Bernoulli,
    extra_cells: Skips,
}

impl GGeo {
    pub(super) fn new(inputs: usize, law: &scenario::GGeo) -> Self {
        Self { batches: Bernoulli::new(inputs, law.sigma()), extra_cells: Skips::new(law.tau()) }
    }
}

impl Generator for GGeo {
    fn emit(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        self.batches.emit(memory, ports, rng, arrivals);
        let batches = arrivals.ports().len();
        with_local(rng, |rng| arrivals.add_sizes((0..batches).map(|_| 1 + self.extra_cells.draw(rng))));
    }
}
