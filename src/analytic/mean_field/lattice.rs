//! The switch on a lattice of work and time, whose size does not depend on the buffer.

use super::arrivals::{Family, Moments};
use super::inputs::{Ages, BurstType};
use super::queue::{Count, Queue};
use super::stream::{Burst, Input, Stream};
use super::system::{Kind, System};
use super::total::Totals;
use super::walk::{Path, Stage, Walk};
use crate::numeric::dot;

/// A unit of the lattice is at most this share of the distance in which a queue's tail falls by a factor e.
const FINENESS: f64 = 0.25;
/// A port's lattice ends where its tail has fallen by e to this power.
const DEPTH: f64 = 44.0;
/// About the most points of a port's lattice. Only ports that differ in load need so many.
const MOST_POINTS: f64 = 450.0;
/// About the most points that [`rush`] adds to those.
const MOST_RUSH: f64 = 900.0;
/// A port whose tail falls by e to this power within a unit counts only with its mean.
const STEEPEST: f64 = 5.0;
/// Each stage is longer than the next by about this factor.
const GROWTH: f64 = 1.2;

pub(super) struct Lattice<'a> {
    pub(super) system: &'a System,
    /// The slots of a tick, in which a port sends one unit.
    pub(super) tick: f64,
    /// The cells of a unit.
    pub(super) unit: f64,
    /// Whether a unit is exactly one cell or packet.
    pub(super) is_whole: bool,
    /// Of the longest tail, for each unit.
    pub(super) decay: f64,
    /// Those of [`Moments`], for each slot of work.
    pub(super) tilts: [f64; 2],
    pub(super) stages: Vec<Stage>,
    pub(super) ages: Ages,
    pub(super) types: Vec<BurstType>,
    /// The kind with the longest tail is first.
    pub(super) ports: Vec<Port<'a>>,
    pub(super) totals: Totals,
}

/// One kind of port.
pub(super) struct Port<'a> {
    pub(super) count: usize,
    pub(super) kind: &'a Kind,
    pub(super) queue: Queue<'a>,
    pub(super) walk: Walk,
    /// Of its tail, for each unit.
    pub(super) decay: f64,
    /// Of what it holds in the one-queue law, in units.
    pub(super) mean: f64,
    /// The mean slots that have been sent of the packet that is leaving.
    sent_part: f64,
    /// A busy port holds so many units less than its work. This makes the mean right.
    pub(super) offset: f64,
    /// At each boundary between stages, if nothing is known of the switch.
    pub(super) usually_idle: Vec<f64>,
    /// The coefficients of [`Self::shift`] in the tilt.
    shift: [f64; 3],
}

impl<'a> Lattice<'a> {
    /// Its unit is `stretch` times the usual one.
    pub(super) fn new(system: &'a System, bursts: &'a [Vec<Burst>], count: Count, stretch: f64) -> Self {
        let queues =
            Vec::from_iter(system.kinds.iter().map(|kind| Queue::new(&system.streams, bursts, &kind.shares)));
        let mut queues = Vec::from_iter(
            queues.into_iter().zip(&system.kinds).map(|(queue, kind)| (queue.decay(), queue, kind)),
        );
        queues.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (decay, slowest) = (queues[0].0, &queues[0].1);
        let most_rush = (4.0 * system.capacity).min(MOST_RUSH * FINENESS.max(decay) / decay);
        let reach = |decay: f64, queue: &Queue<'_>| DEPTH / decay + rush(system, queue).min(most_rush);
        let finest = FINENESS / queues[queues.len() - 1].0;
        let tick = tick(
            system,
            slowest,
            finest.max(reach(decay, slowest) / MOST_POINTS).min(2.0 * FINENESS / decay),
            stretch,
        );
        let unit = tick * decay / slowest.memory_tilt(decay);
        let is_whole = system.only_packet().is_some_and(|packet| packet.slots == tick);

        let persistence = system.streams.iter().map(|stream| match stream.input {
            Input::Modulated { start, stop } => 30.0 / start.min(stop),
            _ => 0.0,
        });
        // In this time a queue that is filling becomes less likely by a factor e, or more.
        let rising =
            queues.iter().map(|(decay, queue, _)| (decay * (1.0 - queue.load)).recip()).fold(0.0, f64::max);
        let (mut stages, mut ages) = (Vec::new(), vec![0.0]);
        let longest = bursts.iter().flatten().map(|burst| burst.slots).fold(0.0, f64::max);
        let span = (1.3 * DEPTH * rising).max(1.2 * longest) + persistence.fold(0.0, f64::max);
        while ages[stages.len()] < span.max(8.0 * tick) {
            let age = ages[stages.len()];
            let longest = if age < 0.8 * DEPTH * rising { 2.5 * rising } else { f64::INFINITY };
            let ticks = (((GROWTH - 1.0) * age).min(longest) / tick).round().max(1.0);
            // Cells that are leaving still count, as if the last slot had no service.
            let service =
                if stages.is_empty() && count == Count::WithLeaving { 1.0 - tick.recip() } else { 1.0 };
            stages.push(Stage { ticks, service });
            ages.push(age + ticks * tick);
        }
        let (ages, tilts) = (Ages(ages), [decay / 4.0, decay]);
        let types = BurstType::all(&system.streams, bursts, &ages, tilts);
        let totals = Totals::new(is_whole);
        let mut lattice = Self {
            system,
            tick,
            unit,
            is_whole,
            decay: decay * tick,
            tilts,
            stages,
            ages,
            types,
            ports: Vec::new(),
            totals,
        };

        let usual = lattice.moments(&lattice.usual());
        for (own_decay, queue, kind) in queues {
            let family = |stage: usize| {
                let work = |burst: &Burst| burst.delivered(lattice.ages.middle(stage));
                Family::new(tick, tilts, is_whole, [queue.load, queue.burst_flow(work)], |tilt| {
                    queue.burst_flow(|it| (tilt * work(it)).exp_m1())
                })
            };
            let moments = [queue.load, queue.cumulant(tilts[0]), queue.cumulant(tilts[1])];
            let length = (reach(own_decay, &queue) / tick) as usize + 12;
            let walk = if own_decay > decay && !is_whole && own_decay * tick > STEEPEST {
                Walk::still()
            } else {
                Walk::new((0..lattice.stages.len()).map(family).collect(), moments, length)
            };
            let mut port = Port {
                count: kind.ports.len(),
                kind,
                decay: own_decay * tick,
                mean: queue.mean(count) / unit,
                sent_part: queue.flow(|it| it.slots * it.slots) / (2.0 * queue.load),
                queue,
                walk,
                offset: 0.0,
                usually_idle: Vec::new(),
                shift: [0.0; 3],
            };
            let path = port.path(&lattice, &usual);
            if port.walk.is_still() {
                port.shift[0] = port.mean;
            } else {
                port.calibrate(&lattice, &path.law, count, decay);
            }
            port.usually_idle = path.idle;
            lattice.ports.push(port);
        }
        if !is_whole && !system.is_slotted() {
            let surpluses = Vec::from_iter(lattice.types.iter().map(|it| lattice.surplus(it)));
            lattice.types.iter_mut().zip(surpluses).for_each(|(it, surplus)| it.surplus = surplus);
        }
        lattice
    }

    /// A packet keeps its memory until its last byte has left. The lattice adds the same to every busy port for that,
    /// which is too little while a long packet is being sent, and too much for a short one.
    fn surplus(&self, bursts: &BurstType) -> f64 {
        const WAITS: usize = 8;
        let (stream, burst) = (&self.system.streams[bursts.stream], bursts.burst);
        let own = stream.mean(|it| it.slots * it.slots) / stream.mean(|it| it.slots) / 2.0;
        let is_alone = burst.lead.is_infinite() && stream.input == Input::Wire;
        let at_port = |port: &Port<'_>| {
            // The integral of the surplus, until the burst has been leaving for so long.
            let integral = |time: f64| {
                let time = time.clamp(0.0, burst.slots);
                time * (if is_alone { time / 2.0 } else { own } - port.sent_part)
            };
            let after = |wait: f64| {
                integral(self.ages.0[bursts.stage + 1] - wait) - integral(self.ages.0[bursts.stage] - wait)
            };
            let waits =
                (0..WAITS).map(|at| -((at as f64 + 0.5) / WAITS as f64).ln() * self.tick / port.decay);
            let (load, share) = (port.queue.load, port.count as f64 * port.kind.shares[bursts.route]);
            share * ((1.0 - load) * after(0.0) + load * waits.map(after).sum::<f64>() / WAITS as f64)
        };
        self.ports.iter().map(at_port).sum::<f64>() / self.ages.width(bursts.stage)
    }

    /// Whether the busiest port's law has negative chances that matter. Bursts of very different lengths can
    /// cause that.
    pub(super) fn ripples(&self) -> bool {
        let port = &self.ports[0];
        let law = port.held(&port.path(self, &self.moments(&self.usual())).law);
        let weight = |length: usize| (port.decay * length as f64 / 2.0).min(700.0).exp();
        let sum = |part: fn(f64) -> f64| (1..law.len()).map(|at| part(law[at]) * weight(at)).sum::<f64>();
        let share = sum(|chance| (-chance).max(0.0)) / sum(f64::abs);
        share.is_nan() || share > 0.04
    }

    /// Whether every port's tail is near that of the one-queue law. Ripples can grow until they swamp it.
    pub(super) fn has_sound_tails(&self) -> bool {
        self.ports.iter().all(|port| ((port.shift(0.8) - port.shift(0.0)) * 0.8 * self.decay).abs() < 1.0)
    }

    /// The bursts of each type, if nothing is known of the switch.
    pub(super) fn usual(&self) -> Vec<f64> {
        self.types.iter().map(|it| it.usual).collect()
    }

    /// By route and stage, for so many bursts of each type.
    pub(super) fn moments(&self, counts: &[f64]) -> Vec<Vec<Moments>> {
        let mut moments = vec![vec![[0.0; 3]; self.stages.len()]; self.system.routes()];
        for (bursts, count) in self.types.iter().zip(counts) {
            let (sums, rate) =
                (&mut moments[bursts.route][bursts.stage], count / self.ages.width(bursts.stage));
            *sums = std::array::from_fn(|at| sums[at] + rate * bursts.moments[at]);
        }
        moments
    }

    /// The units by which the true total lies above the lattice's, near where it has this tilt.
    pub(super) fn shift(&self, tilt: f64) -> f64 {
        self.ports.iter().map(|port| port.count as f64 * port.shift(tilt / self.decay)).sum()
    }

    /// The level, in units, above which so many `cells` are reached.
    pub(super) fn level(&self, cells: f64) -> f64 {
        let grain = self.system.grain();
        if self.is_whole {
            cells / grain - 1e-6
        } else {
            grain * ((cells / grain - 1e-9).ceil() - 0.5) / self.unit
        }
    }

    /// The level at which a total that could take any value would be refused as often. One port has `weight` in it.
    pub(super) fn smooth(&self, level: f64, weight: f64) -> f64 {
        match self.is_whole {
            true if weight.fract() == 0.0 => level.floor() + 0.5,
            true => level - 0.5,
            false => level,
        }
    }

    /// The ports that get traffic.
    pub(super) fn count(&self) -> f64 {
        self.ports.iter().map(|port| port.count as f64).sum()
    }

    /// The sum of the ports' loads.
    pub(super) fn offered(&self) -> f64 {
        self.ports.iter().map(|port| port.count as f64 * port.queue.load).sum()
    }

    /// How many of the first kinds are a few ports with far longer tails than the rest.
    pub(super) fn hot_kinds(&self) -> usize {
        let (length, mut ports) = (|port: &Port<'_>| port.walk.stationary.len(), 0);
        let is_hot = |&[port, next]: &[&Port<'_>; 2]| {
            ports += port.count;
            (8.0 * ports as f64 <= self.count()).then_some(2 * length(port) > 3 * length(next))
        };
        let hot = Vec::from_iter(Vec::from_iter(&self.ports).array_windows().map_while(is_hot));
        hot.iter().rposition(|&is_hot| is_hot).map_or(0, |last| last + 1)
    }

    /// The level of the queue limit.
    pub(super) fn limit(&self) -> Option<f64> {
        let level = self.level(self.system.queue_limit? + 1.0);
        Some(if self.is_whole { level.floor() + 0.5 } else { level })
    }
}

/// The slots of a tick: `wanted`, unless bursts are too regular for so fine a lattice.
fn tick(system: &System, queue: &Queue<'_>, wanted: f64, stretch: f64) -> f64 {
    if let Some(packet) = system.only_packet() {
        return packet.slots * (stretch * wanted / packet.slots).round().max(1.0);
    }
    // Geometric numbers of this unit have the bursts' variance and skew.
    let [square, cube] = [2, 3].map(|power| queue.burst_flow(|burst| burst.slots.powi(power)) / queue.load);
    let tick = stretch * wanted.max((3.0 * square * square - 2.0 * cube).max(0.0).sqrt());
    if system.streams.iter().all(|stream| stream.input == Input::Wire) { tick } else { tick.round().max(1.0) }
}

/// The work that a port gains beyond its usual tail while slow sources stay busy, in all but the rarest cases.
fn rush(system: &System, queue: &Queue<'_>) -> f64 {
    let busy_for = |stream: &Stream| match stream.input {
        Input::Modulated { stop, .. } => 40.0 / (stream.inputs * stop),
        _ => 0.0,
    };
    let time = system.streams.iter().map(busy_for).fold(0.0, f64::max);
    let peak = queue.peak();
    time * (peak - 1.0).max(0.0) + (6.0 * time.sqrt()).min(30.0 / (1.0 - peak).max(1e-9))
}

/// By stage, for a port that has these `shares` of the routes.
fn mixed(shares: &[f64], routes: &[Vec<Moments>]) -> Vec<Moments> {
    let of = |stage: usize, at: usize| {
        shares.iter().zip(routes).map(|(share, route)| share * route[stage][at]).sum()
    };
    (0..routes[0].len()).map(|stage| std::array::from_fn(|at| of(stage, at))).collect()
}

impl Port<'_> {
    pub(super) fn path(&self, lattice: &Lattice<'_>, moments: &[Vec<Moments>]) -> Path {
        self.walk.forward(&lattice.stages, &mixed(&self.kind.shares, moments))
    }

    /// Sets the offset and the shift, so that the `usual` law of its work gives the one-queue law.
    fn calibrate(&mut self, lattice: &Lattice<'_>, usual: &[f64], count: Count, decay: f64) {
        let mean =
            |law: &[f64]| law.iter().enumerate().map(|(length, chance)| length as f64 * chance).sum::<f64>();
        let wanted = self.mean;
        let offset = ((mean(usual) - wanted) / (1.0 - usual[0])).clamp(-8.0, 1.0);
        self.offset = if lattice.is_whole { offset.round() } else { offset };
        let law = self.held(usual);
        let constant = wanted - mean(&law);
        let [(near, first), (far, second)] = [0.4, 0.8].map(|share| {
            let tilt = self.queue.memory_tilt(share * decay) * lattice.unit;
            let lifts = Vec::from_iter((0..law.len()).map(|length| (tilt * length as f64).min(700.0).exp()));
            let excess = self.queue.log_transform(share * decay, count) - dot(&law, &lifts).ln();
            (tilt / lattice.decay, (excess / tilt - constant) * lattice.decay / tilt)
        });
        let curvature = (second - first) / (far - near);
        self.shift = [constant, first - curvature * near, curvature];
    }

    /// The units by which this port's true length lies above the lattice's, at a tilt that is this share of the decay.
    pub(super) fn shift(&self, share: f64) -> f64 {
        let share = share.clamp(-1.0, 1.0);
        self.shift[0] + share * (self.shift[1] + share.max(0.0) * self.shift[2])
    }

    /// The two entries of [`Self::held`] among which a length of work is divided, and the share of the second.
    fn split(&self, work: usize) -> (usize, f64) {
        let held = if work == 0 { 0.0 } else { work as f64 - self.offset };
        (held as usize, held.fract())
    }

    /// The law of what it holds, from that of its work.
    pub(super) fn held(&self, work: &[f64]) -> Vec<f64> {
        let mut held = vec![0.0; self.split(work.len() - 1).0 + 2];
        for (length, chance) in work.iter().enumerate() {
            let (first, share) = self.split(length);
            held[first] += (1.0 - share) * chance;
            held[first + 1] += share * chance;
        }
        held
    }

    /// The transpose of [`Self::held`].
    pub(super) fn worth_of_work(&self, worth: &[f64]) -> Vec<f64> {
        let at = |(first, share): (usize, f64)| (1.0 - share) * worth[first] + share * worth[first + 1];
        (0..self.walk.stationary.len()).map(|length| at(self.split(length))).collect()
    }
}
