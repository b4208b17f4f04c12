//! Traffic on the continuous clock: Poisson and interrupted Poisson inputs.

use rand::RngExt;

use super::batch::Batch;
use super::generator::Memory;
use super::names::Names;
use super::ports::PortPicker;
use super::sources::first_inputs;
use crate::scenario::{Group, Ipp, Source};
use crate::sim::random::{Alias, Bits, Exponentials, Rng, Streams, below, binomial};
use crate::sim::state::{State, state};

/// All groups of a scenario. Their times are the bits of floats.
pub(crate) struct PoissonSources {
    groups: Vec<PoissonGroup>,
    /// By group: the inputs that are on.
    pub(crate) memories: Vec<Memory>,
    /// By depth.
    saved: Vec<Vec<PoissonGroup>>,
    gaps: Exponentials,
    streams: Streams,
}

impl PoissonSources {
    /// If `named`, cells carry their own input.
    pub(crate) fn new(groups: &[Group], named: bool, mut streams: Streams) -> Self {
        let gaps = Exponentials::new(&mut streams.traffic);
        let start = |(group, first)| {
            PoissonGroup::new(group, first, &mut streams.traffic, named.then_some(&mut streams.naming))
        };
        let groups = Vec::from_iter(groups.iter().zip(first_inputs(groups, named)).map(start));
        Self { memories: vec![Memory::default(); groups.len()], groups, saved: Vec::new(), gaps, streams }
    }

    /// The time of a group's first event after `now`, which is infinite if none can come.
    #[inline(always)]
    pub(crate) fn next_time(&mut self, group: usize, now: u64) -> u64 {
        self.memories[group].busy = self.groups[group].on;
        (f64::from_bits(now) + self.gaps.next() * self.groups[group].mean_gap).to_bits()
    }

    /// That event: a cell, or `None` if an input turned on or off.
    #[inline(always)]
    pub(crate) fn event(&mut self, group: usize) -> Option<Batch> {
        self.groups[group].event(&mut self.streams.traffic, &mut self.streams.naming)
    }

    /// Keeps the state at `depth`, which is at most one past the deepest so far.
    pub(crate) fn save(&mut self, depth: usize) {
        self.groups.save_at(depth, &mut self.saved);
    }

    pub(crate) fn restore(&mut self, depth: usize) {
        self.groups.copy_from(&self.saved[depth]);
    }
}

/// A group of identical inputs, as the number that are on. A Poisson input is always on.
#[derive(Clone)]
struct PoissonGroup {
    law: Ipp,
    inputs: usize,
    on: usize,
    /// The mean time from one event to the next, with so many inputs on.
    mean_gap: f64,
    ports: PortPicker,
    bits: Bits,
    cell: Batch,
    names: Option<Names>,
}

state!([] PoissonGroup { on, mean_gap; parts: names });

impl PoissonGroup {
    /// With a `naming` stream, cells carry their own input.
    fn new(group: &Group, first_input: u16, rng: &mut Rng, naming: Option<&mut Rng>) -> Self {
        let Group { inputs, ref source, ref destinations, class, once: _ } = *group;
        let law = match *source {
            Source::Ipp(law) => law,
            Source::Poisson { rate } => Ipp { peak: rate, stop: 0.0, start: 1.0 },
            _ => unreachable!("the reader keeps slotted sources off the continuous clock"),
        };
        let on = Alias::new(binomial(inputs, law.on_share())).draw(rng);
        let mut group = Self {
            law,
            inputs,
            on,
            mean_gap: 0.0,
            ports: PortPicker::new(destinations),
            bits: Bits::default(),
            cell: Batch::cell(first_input, 0, class as u8),
            names: naming.map(|naming| Names::new(inputs, on, naming)),
        };
        group.set_on(on);
        group
    }

    /// The rates of an arrival, of an input turning off, and of one turning on.
    fn rates(&self) -> [f64; 3] {
        let (on, off) = (self.on as f64, (self.inputs - self.on) as f64);
        [on * self.law.peak, on * self.law.stop, off * self.law.start]
    }

    fn set_on(&mut self, on: usize) {
        self.on = on;
        self.mean_gap = self.rates().iter().sum::<f64>().recip();
    }

    #[inline(always)]
    fn event(&mut self, rng: &mut Rng, naming: &mut Rng) -> Option<Batch> {
        if self.law.stop > 0.0 {
            let [arrival, stop, start] = self.rates();
            let pick = rng.random::<f64>() * (arrival + stop + start);
            if pick >= arrival {
                self.toggle(pick < arrival + stop || start == 0.0, naming);
                return None;
            }
        }
        let cell = self.cell.with_port(self.ports.draw_from(&mut self.bits, rng));
        Some(match &self.names {
            Some(names) => cell.with_input(cell.input() as u16 + names.busy[below(self.on, naming)]),
            None => cell,
        })
    }

    fn toggle(&mut self, stops: bool, naming: &mut Rng) {
        match &mut self.names {
            Some(names) if stops => names.stop(below(self.on, naming)),
            Some(names) => names.start(below(self.inputs - self.on, naming)),
            None => {}
        }
        self.set_on(if stops { self.on - 1 } else { self.on + 1 });
    }
}
