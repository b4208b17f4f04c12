//! From refusals and the law of the total to the figures that are reported.

use super::held::Held;
use super::lattice::{Lattice, Port};
use super::queue::{Count, root};
use super::refusals::Refusals;
use super::stream::{Packet, Stream};
use crate::analytic::flow::warn_of_underflow;
use crate::metrics::{Estimate, Metrics, Point};

pub(super) struct Figures<'a> {
    pub(super) lattice: &'a Lattice<'a>,
    pub(super) refusals: Vec<Refusals>,
    pub(super) held: Held,
    /// Of the total, in units.
    pub(super) mean: f64,
    /// The same if the pool had no end.
    pub(super) unlimited_mean: f64,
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

/// About the mean of what waits at a port that loses nothing. A burst waits for none from its own input,
/// unless it is a batch.
fn waiting(Port { queue, kind, .. }: &Port<'_>, measure: fn(&Packet) -> f64) -> f64 {
    let own = |it: &Stream| kind.shares[it.route] * it.flow(|it| it.slots).powi(2) / it.inputs;
    let own =
        queue.sum(|it| if it.is_paced() || it.count == 1.0 { own(it) } else { 0.0 }) / queue.load.powi(2);
    (1.0 - own) * (queue.held(measure) - queue.flow(|it| measure(it) * it.slots)).max(0.0)
}

impl Figures<'_> {
    /// The highest load that a port can carry while the mean queues fit in the buffer.
    ///
    /// A limit on each queue is the cheapest way to shorten them. It leaves about half the wait that random
    /// losses would.
    fn highest_load(&self) -> f64 {
        let Lattice { system, ports, .. } = self.lattice;
        let parts = Vec::from_iter(ports.iter().map(|Port { queue, count, .. }| {
            let sending = queue.flow(|it| it.cells * it.slots);
            let waiting = (queue.held(|it| it.cells) - sending) * (1.0 - queue.load) / 2.0;
            (queue.load, [system.count.slots_leaving() * sending, waiting].map(|it| it * *count as f64))
        }));
        let excess = |highest: f64| {
            let held = |&(load, [sending, waiting]): &(f64, [f64; 2])| {
                let share = (highest / load).min(1.0);
                share * sending + share * share * waiting / (1.0 - share * load)
            };
            parts.iter().map(held).sum::<f64>() - system.capacity
        };
        if excess(1.0) > 0.0 { root(1.0, excess) } else { 1.0 }
    }

    /// Of one port of a kind. What waits there is right only in proportion to the other kinds.
    fn rates(&self, kind: usize, port: &Port<'_>, highest_load: f64) -> Rates {
        let (system, queue) = (self.lattice.system, &port.queue);
        let floor = (1.0 - highest_load / queue.load).max(0.0);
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
            waiting: MEASURES.map(|measure| kept * waiting(port, measure)),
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
    /// The figures are rough if no lattice suited the bursts well.
    pub(super) fn point(&self, is_rough: bool, counted: impl Fn(f64) -> f64) -> Point {
        let Lattice { system, ports, unit, .. } = self.lattice;
        let highest_load = self.highest_load();
        let mut kinds =
            Vec::from_iter(ports.iter().enumerate().map(|(kind, port)| self.rates(kind, port, highest_load)));
        let sum = |kinds: &[Rates]| {
            kinds
                .iter()
                .zip(ports)
                .fold(Rates::default(), |sum, (rates, port)| sum.plus(port.count as f64, rates))
        };
        // The law of the total says how much waits in all.
        let (rough, mean) = (sum(&kinds), unit * self.mean);
        let leaving = system.count.slots_leaving() * rough.leaving[0];
        let mut factor =
            (mean.min(system.capacity) - leaving).max(0.0) / rough.waiting[0].max(f64::MIN_POSITIVE);
        if system.alpha.is_finite() && self.lattice.hot_kinds() > 0 {
            // That law misses how the threshold shortens a few long queues, which the ports' own rates show.
            let uncut: f64 = ports.iter().map(|port| port.count as f64 * waiting(port, MEASURES[0])).sum();
            factor = factor.min(((unit * self.unlimited_mean - leaving) / uncut).max(1.0));
        }
        kinds.iter_mut().flat_map(|rates| &mut rates.waiting).for_each(|waiting| *waiting *= factor);

        let mut point = Point {
            metrics: self.metrics(&sum(&kinds), system.ports),
            ports: vec![self.metrics(&Rates::default(), 1).into(); system.ports],
            occupancy_distribution: self.distribution(counted),
            ..Point::default()
        };
        for (rates, port) in kinds.iter().zip(ports) {
            for &(index, load) in &port.kind.ports {
                let mut metrics = self.metrics(&Rates::default().plus(load / port.queue.load, rates), 1);
                // The lattice cannot tell whether a still port reaches a limit of its own.
                if port.walk.is_still() && rates.lost[0] == 0.0 {
                    (metrics.loss, metrics.packet_loss, metrics.byte_loss) = (None, None, None);
                }
                point.ports[index] = metrics.into();
            }
        }
        if ports.len() > 1 {
            point.warnings.push(
                "the ports' traffic differs, and the figures of a single port are rougher than the overall ones; simulate to compare ports"
                    .to_owned(),
            );
        }
        if is_rough {
            point.warnings.push(
                "the model resolves this mix of long and short bursts poorly, so its loss may be off by a factor of 10".to_owned(),
            );
        }
        if system.has_long_overloads() {
            point.warnings.push(
                "the inputs' bursts can overload a port for a long time, and the occupancy and delay may then be off by a factor of 2 or more"
                    .to_owned(),
            );
        }
        if system.crowding() > 1.0 || point.metrics.loss.is_some_and(|loss| loss.value > HIGH_LOSS) {
            point.warnings.push(
                "the model is made for small losses in a buffer that is seldom full; here all its figures can be far off, so simulate"
                    .to_owned(),
            );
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
