//! From refusals and the law of the total to the figures that are reported.

use super::held::Held;
use super::lattice::{Lattice, Port};
use super::queue::Count;
use super::refusals::Refusals;
use super::stream::Packet;
use crate::analytic::flow::warn_of_underflow;
use crate::metrics::{Estimate, Metrics, Point};

pub(super) struct Figures<'a> {
    pub(super) lattice: &'a Lattice<'a>,
    pub(super) refusals: Vec<Refusals>,
    pub(super) held: Held,
}

const HIGH_LOSS: f64 = 0.03;

/// What a packet can be counted by: its cells, itself, its bytes and its time on the wire.
const MEASURES: [fn(&Packet) -> f64; 4] = [|it| it.cells, |_| 1.0, |it| it.bytes, |it| it.slots];

/// The rates of some ports, which add up. Lists go by [`MEASURES`].
#[derive(Clone, Copy, Default)]
struct Rates {
    offered: [f64; 4],
    lost: [f64; 4],
    /// The mean of what waits for its turn,
    waiting: [f64; 4],
    /// and of what is being sent.
    leaving: [f64; 4],
}

impl Rates {
    fn plus(self, factor: f64, other: &Self) -> Self {
        let add = |a: [f64; 4], b: [f64; 4]| std::array::from_fn(|at| a[at] + factor * b[at]);
        Self {
            offered: add(self.offered, other.offered),
            lost: add(self.lost, other.lost),
            waiting: add(self.waiting, other.waiting),
            leaving: add(self.leaving, other.leaving),
        }
    }
}

impl Figures<'_> {
    /// Of one port of a kind. What waits there is right only in proportion to the other kinds.
    fn rates(&self, kind: usize, port: &Port<'_>) -> Rates {
        let (Lattice { system, ports, .. }, queue) = (self.lattice, &port.queue);
        // By Little's law, a small buffer cannot carry more than this.
        let needed: f64 =
            ports.iter().map(|port| port.count as f64 * port.queue.flow(|it| it.cells * it.slots)).sum();
        let floor = (1.0 - system.capacity / (system.count.slots_leaving() * needed)).max(0.0);
        let scales = Vec::from_iter(self.refusals.iter().map(|it| {
            it.losses[kind] * queue.flow(|packet| packet.cells)
                / queue.flow(|packet| packet.cells * it.weight(packet))
        }));
        let refused = |packet: &Packet| {
            let hazard: f64 =
                self.refusals.iter().zip(&scales).map(|(it, scale)| scale * it.weight(packet)).sum();
            let never_fits = packet.cells - 1.0 >= system.room && system.count != Count::Waiting;
            if never_fits { 1.0 } else { hazard.clamp(floor, 1.0) }
        };
        // One queue that loses so much would be over its limit with this chance, and has lost that part of its tail.
        let lost = queue.flow(|packet| packet.slots * refused(packet));
        let over = (lost / (1.0 - queue.load + lost)).clamp(1e-300, 1.0 - 1e-6);
        let kept = 1.0 + over * over.ln() / (1.0 - over);
        Rates {
            offered: MEASURES.map(|measure| queue.flow(measure)),
            lost: MEASURES.map(|measure| queue.flow(|it| measure(it) * refused(it))),
            waiting: MEASURES.map(|measure| {
                kept * (queue.held(measure) - queue.flow(|it| measure(it) * it.slots)).max(0.0)
            }),
            leaving: MEASURES.map(|measure| queue.flow(|it| measure(it) * it.slots * (1.0 - refused(it)))),
        }
    }

    fn metrics(&self, rates: &Rates, ports: usize) -> Metrics {
        let system = self.lattice.system;
        let held = |at: usize| {
            rates.waiting[at] + if system.count == Count::Waiting { 0.0 } else { rates.leaving[at] }
        };
        let loss = |at: usize| Estimate::ratio(rates.lost[at], rates.offered[at]);
        let sent = |at: usize| rates.offered[at] - rates.lost[at];
        let throughput = Estimate::ratio(sent(3), ports as f64);
        Metrics {
            loss: loss(0),
            packet_loss: loss(1).filter(|_| !system.is_slotted()),
            byte_loss: loss(2).filter(|_| !system.is_slotted()),
            throughput,
            utilization: throughput.filter(|_| !system.is_slotted()),
            occupancy: Some(Estimate::plain(held(0))),
            delay: Estimate::ratio(held(1), sent(1)),
            sojourn: Estimate::ratio(held(0), rates.offered[0]),
            ..Metrics::default()
        }
    }

    /// `counted` gives the level that admission counts, for a level at the end of a slot.
    pub(super) fn point(&self, counted: impl Fn(f64) -> f64) -> Point {
        let Lattice { system, ports, unit, .. } = self.lattice;
        let mut kinds = Vec::from_iter(ports.iter().enumerate().map(|(kind, port)| self.rates(kind, port)));
        let sum = |kinds: &[Rates]| {
            kinds
                .iter()
                .zip(ports)
                .fold(Rates::default(), |sum, (rates, port)| sum.plus(port.count as f64, rates))
        };
        // The law of the total says how much waits in all.
        let (rough, mean) = (sum(&kinds), unit * self.held.mean(|level| level));
        let leaving = system.count.slots_leaving() * rough.leaving[0];
        let factor = (mean.min(system.capacity) - leaving).max(0.0) / rough.waiting[0].max(f64::MIN_POSITIVE);
        kinds.iter_mut().flat_map(|rates| &mut rates.waiting).for_each(|waiting| *waiting *= factor);

        let mut point = Point {
            metrics: self.metrics(&sum(&kinds), system.ports),
            ports: vec![self.metrics(&Rates::default(), 1).into(); system.ports],
            occupancy_distribution: self.distribution(counted),
            ..Point::default()
        };
        for (rates, port) in kinds.iter().zip(ports) {
            for &(index, load) in &port.kind.ports {
                point.ports[index] =
                    self.metrics(&Rates::default().plus(load / port.queue.load, rates), 1).into();
            }
        }
        if ports.len() > 1 {
            point.warnings.push(
                "the ports' loads differ, and the loss of a single port is rougher than the overall loss; simulate to compare ports"
                    .to_owned(),
            );
        }
        if system.has_long_overloads() {
            point.warnings.push(
                "the inputs' bursts can overload a port for a long time, and the occupancy and delay may then be half the true ones"
                    .to_owned(),
            );
        }
        if point.metrics.loss.is_some_and(|loss| loss.value > HIGH_LOSS) {
            point.warnings.push(format!(
                "the model is made for small losses; above {HIGH_LOSS} all its figures can be far off, and a simulation is quick"
            ));
        }
        warn_of_underflow(&mut point);
        point
    }

    /// The law of the cells held. It ends where its chances are below about 1e-22.
    fn distribution(&self, counted: impl Fn(f64) -> f64) -> Vec<f64> {
        let (system, tail) = (self.lattice.system, self.held.tail());
        let grain = system.grain();
        // The map is smooth, and too slow to be taken at each of millions of cells.
        let stride = (self.held.top() * self.lattice.unit / grain / 2000.0).ceil().max(1.0);
        let above = |grains: f64| tail(counted((grains + 0.5) * grain / self.lattice.unit));
        let (mut law, mut before, mut ends) = (Vec::new(), 1.0, [above(0.0); 2]);
        for index in 0..=(system.capacity / grain) as usize {
            let share = (index as f64 / stride).fract();
            if share == 0.0 {
                ends = [ends[1], above(index as f64 + stride)];
            }
            let is_last = (index + 1) as f64 * grain > system.capacity || ends[0] == 0.0;
            let after = if is_last { 0.0 } else { (ends[0] * (ends[1] / ends[0]).powf(share)).min(before) };
            law.resize(index * grain as usize, 0.0);
            law.push(before - after);
            before = after;
            if after == 0.0 {
                break;
            }
        }
        law
    }
}
