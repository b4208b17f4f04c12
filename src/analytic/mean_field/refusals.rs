//! From the chances of a buffer without an end to the losses of the real one.

use super::held::Held;
use super::lattice::{Lattice, Port};
use super::occupancy::{Ladder, Law};
use super::overflow::{Lengths, Overflow};
use super::rise::Rise;
use super::saddle::{Solver, Tagged};
use super::stream::Packet;
use super::total::{Event, Ports};
use crate::numeric::NumericError;

/// Cells that are refused for one reason.
pub(super) struct Refusals {
    /// By kind: the share of a port's cells.
    pub(super) losses: Vec<f64>,
    /// How fast the chance of being refused grows with a packet's cells.
    tilt: f64,
    /// The loss, over what it would be if a refusal left the switch as full as an admission does.
    softness: f64,
}

impl Refusals {
    /// The chance that such a packet is refused is in proportion to this.
    pub(super) fn weight(&self, packet: &Packet) -> f64 {
        (self.tilt * packet.cells).min(50.0).exp_m1() + self.softness
    }
}

/// The longest that a port can be in an overflow that the lattice still follows.
fn longest(lattice: &Lattice<'_>) -> f64 {
    0.75 * lattice.ports[0].walk.stationary.len() as f64
}

/// What is lost to the queue limit while the pool, whose total is `held`, has room. For one queue, the loss
/// is (1 − load) P / (1 − P) cells a slot, where P is the chance that an unlimited queue is over the limit.
pub(super) fn at_limit(solver: &Solver<'_>, limit: f64, held: &Held) -> Result<Refusals, NumericError> {
    let lattice = solver.lattice;
    let is_full = |buffer: f64| {
        let barrier = Barrier::of(lattice, buffer);
        held.tail()(barrier.level - barrier.weight() * limit + held.mean(|level| level) / lattice.count())
    };
    let has_room = 1.0 - lattice.system.buffer.map_or(0.0, is_full);
    let (levels, guess) = ([0.0, limit.min(longest(lattice))], |_| vec![0.0; lattice.types.len()]);
    let overflow = Overflow::new(solver, |level| Event::Long { level }, Tagged::Any, levels, guess)?;
    let Overflow { saddle, tilt, level, by_kind, .. } = &overflow;
    let loss = |((port, share), ports): ((&Port<'_>, &f64), &Ports)| {
        let log = saddle.log - tilt * (limit - level - port.shift(1.0));
        let (long, load) = ((log.exp() * share / ports.tagged).min(port.queue.load), port.queue.load);
        has_room * (1.0 - load) * long / (1.0 - long) / load
    };
    let losses = lattice.ports.iter().zip(by_kind).zip(&saddle.outcome.ports).map(loss).collect();
    Ok(Refusals { losses, tilt: tilt / lattice.unit, softness: 1.0 - overflow.mean(|port| port.queue.load) })
}

/// A port refuses when `weight` times its length, and the others' lengths, add up to more than `level`.
#[derive(Clone, Copy)]
struct Barrier {
    level: f64,
    alpha: f64,
}

impl Barrier {
    fn of(lattice: &Lattice<'_>, buffer: f64) -> Self {
        let alpha = lattice.system.alpha;
        Self { level: lattice.level(buffer + 1.0 + alpha.recip()), alpha }
    }

    fn weight(self) -> f64 {
        1.0 + self.alpha.recip()
    }

    /// The length above which a port refuses, at this total.
    fn threshold(self, total: f64) -> f64 {
        if total == self.level { 0.0 } else { (self.alpha * (self.level - total)).clamp(-1.0, 1e9) }
    }

    /// The totals at which the threshold passes a half unit, up to `longest`.
    fn marks(self, longest: usize) -> Vec<f64> {
        let halves = if self.alpha.is_finite() { 2 * longest } else { 1 };
        (0..halves).map(|half| self.level - (half as f64 - 1.0) / 2.0 / self.alpha).collect()
    }
}

/// The refusals at a full pool or a dynamic threshold, and the law of the total that they leave.
/// The total without a limit has this `law`, which only a baseline takes from elsewhere than the ladder.
pub(super) fn at_pool(
    solver: &Solver<'_>,
    ladder: &Ladder<'_>,
    law: &Law,
    buffer: f64,
) -> Result<(Vec<Refusals>, Held), NumericError> {
    let lattice = solver.lattice;
    let barrier = Barrier::of(lattice, buffer);
    // The overflow is moved to where it is neither common nor too rare for the lattice.
    let (extra, ports) = (barrier.weight() - 1.0, lattice.count());
    let lowest = ladder.law.level(0.6) * (1.0 + extra / ports);
    let highest =
        ladder.highest() + extra * longest(lattice).min(0.9 * lattice.limit().unwrap_or(f64::INFINITY));
    let level = barrier.level.min(highest).max(lowest);

    // A threshold keeps hot ports short, so their long tails do not help the others to overflow.
    let hot = lattice.hot_kinds();
    let cold_mean: f64 = lattice.ports[hot..].iter().map(|port| port.count as f64 * port.mean).sum();
    let limit = (level - cold_mean) / barrier.weight();
    let parts = if hot > 0 && extra > 0.0 {
        let cold = (!lattice.ports[hot].walk.is_still()).then_some(Tagged::Cold { hot, limit });
        [Tagged::Hot(hot)].into_iter().chain(cold).collect()
    } else {
        vec![Tagged::Any]
    };
    let mut found = Vec::new();
    for tagged in parts {
        let event = |level| Event::Above { level, weight: barrier.weight() };
        let guess = |level| ladder.guess(level, barrier.weight());
        let overflow = Overflow::new(solver, event, tagged, [lowest, level], guess)?;
        found.push(refuse(&overflow, barrier, &ladder.law, law));
    }
    let (refusals, held): (Vec<Refusals>, Vec<Held>) = found.into_iter().unzip();
    // The overflow that loses most shapes the law.
    let lost = |it: &Refusals| {
        lattice
            .ports
            .iter()
            .zip(&it.losses)
            .map(|(port, loss)| port.count as f64 * port.queue.load * loss)
            .sum::<f64>()
    };
    let worst = refusals.iter().map(lost).zip(held).max_by(|a, b| a.0.total_cmp(&b.0));
    let (_, held) = worst.ok_or(NumericError::OutOfRange)?;
    Ok((refusals, held))
}

/// The refusals at `barrier` that are like this `overflow` of the total whose law is `own`, if its law were `law`.
fn refuse(overflow: &Overflow<'_>, barrier: Barrier, own: &Law, law: &Law) -> (Refusals, Held) {
    let (lattice, tilt, weight) = (overflow.solver.lattice, overflow.tilt, barrier.weight());
    let Lattice { system, tick, unit, decay, ports, .. } = lattice;
    let own_shift =
        overflow.mean(|port| weight * port.shift(weight * tilt / decay) - port.shift(tilt / decay));
    let chance = (overflow.saddle.log + tilt * (lattice.shift(tilt) + own_shift)).exp();
    let (rise, load) = (Rise::new(overflow, weight), overflow.mean(|port| port.queue.load));
    let offered = lattice.offered();

    // The others show how many ports are over a threshold. A little of the tagged port counts where they never are.
    let [tagged, others, rivals] = overflow.lengths();
    let crowd =
        Lengths(tagged.0.iter().zip(&rivals.0).map(|(own, rivals)| own / lattice.count() + rivals).collect());
    let [solved, here] = [overflow.level, overflow.level.min(barrier.level)]
        .map(|level| Barrier { level: lattice.smooth(level, weight), ..barrier });
    let refusing = |held: &Held, barrier: Barrier| held.mean(|total| crowd.over(barrier.threshold(total)).0);
    let scale = chance / refusing(&Held::new(own, &solved.marks(crowd.0.len()), |_| 0.0), solved);

    // The share of its cells that a port loses while it is over its threshold, and what that would be without relief.
    let rates = |tilt: f64| {
        let work_tilt = (weight * tilt).min(*decay) / tick;
        let arriving = overflow.mean(|port| port.queue.cumulant(work_tilt).min(work_tilt)) / work_tilt;
        // Early in a slot the cells that have left make room, and only the last arrivals find the buffer full.
        let (cells, by_cell) = (offered - load + 1.0, tilt / unit);
        let late =
            if system.is_slotted() { (-by_cell * cells).exp_m1() / (-by_cell).exp_m1() / cells } else { 1.0 };
        let shed = tick * tilt * rise.diffusivity(weight, tilt, 0.0) / weight;
        [((arriving * late).recip() + shed.recip()).recip() / load, arriving * late / load]
    };
    let damped = |rate: f64, diffusivity: f64| {
        let damping = |total| rate * others.over(here.threshold(total)).0 / (tick * diffusivity);
        Held::new(law, &here.marks(crowd.0.len()), damping)
    };

    // The total's quick motion decides how long the ports that refuse are.
    let quick = tilt.max(decay / weight);
    let held = damped(rates(quick)[0], rise.diffusivity(1.0, quick, 0.0));
    let among_refusing = |value: &dyn Fn(f64) -> f64| {
        let weighted = held.mean(|total| crowd.over(here.threshold(total)).0 * value(here.threshold(total)));
        if weighted > 0.0 { weighted / refusing(&held, here) } else { 0.0 }
    };
    let steepness = among_refusing(&|threshold| barrier.alpha.min(1e9) * crowd.over(threshold).1);
    let longer = (among_refusing(&|threshold| threshold) - tagged.mean()).max(0.0) * tick / (1.0 - load);
    let own_tilt = tilt.max(steepness.min(decay / weight));
    // The more often the buffer is full, the longer an excursion lasts.
    let pool_tilt =
        tilt * (law.score(here.level).0 / law.score(solved.level).0.max(1e-9)).clamp(0.0, 1.0) * held.kept;

    let [rate, bare] = rates(own_tilt);
    let held = damped(rate, rise.diffusivity(1.0, pool_tilt, longer));
    let loss = scale * rate * refusing(&held, here);
    let softness = (loss / (bare * chance)).min(1.0);
    let lost = loss
        * overflow.saddle.outcome.tagged_load
        * (-tilt * (barrier.level - overflow.level).max(0.0)).exp();
    let losses = ports
        .iter()
        .zip(&overflow.by_kind)
        .map(|(port, share)| lost * share / (port.count as f64 * port.queue.load));
    (Refusals { losses: losses.collect(), tilt: weight * own_tilt / unit, softness }, held)
}
