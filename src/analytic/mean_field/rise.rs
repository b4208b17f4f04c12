//! How fast the buffer fills on the likeliest way to an overflow, and from that how fast it must shed cells when full.

use statrs::function::erf::erfc;

use super::inputs::moments_of;
use super::lattice::{Lattice, Port};
use super::overflow::Overflow;
use super::saddle::{Outcome, Solver};
use super::stream::{Input, Stream};
use crate::numeric::dot;

/// Lists go by the boundaries between stages, from the overflow backwards. Lengths are in units, and times in slots.
pub(super) struct Rise<'a> {
    lattice: &'a Lattice<'a>,
    /// The slope of the event's tail.
    tilt: f64,
    /// What the tagged port has gained since then, over its weight,
    tagged: Vec<f64>,
    /// and all the others.
    others: Vec<f64>,
    /// The integral of the share of a unit, added to the tagged port at each time, that is left at the overflow.
    recall: Vec<f64>,
    /// Half the variance of what would reach the tagged port in a tick, if nothing were known.
    unprompted: f64,
}

impl<'a> Rise<'a> {
    /// The tagged port has `weight` in the overflow.
    pub(super) fn new(overflow: &Overflow<'a>, weight: f64) -> Self {
        let (solver, outcome) = (overflow.solver, &overflow.saddle.outcome);
        let [(tagged, recall), (others, _)] =
            [&outcome.chance.tagged, &outcome.chance.others].map(|worths| history(solver, outcome, worths));
        let (lattice, tick) = (solver.lattice, solver.lattice.tick);
        let squares = overflow.mean(|port| port.queue.burst_flow(|it| it.delivered(tick / 2.0).powi(2)));
        Self {
            unprompted: squares / tick / 2.0,
            lattice,
            tilt: overflow.tilt,
            tagged: tagged.iter().map(|it| it / weight).collect(),
            others,
            recall,
        }
    }

    /// The rate at which a barrier sheds units, for each unit of density at it.
    ///
    /// The barrier holds back a sum in which the tagged port has `weight`, and whose tail has the slope `tilt`.
    /// A shed unit would have stayed for `longer` slots more than one of the tagged port.
    pub(super) fn diffusivity(&self, weight: f64, tilt: f64, longer: f64) -> f64 {
        let Lattice { system, tick, unit, ages, .. } = self.lattice;
        let ports = self.lattice.count();
        let jitter = Jitter::of(&system.streams, (weight * weight + ports - 1.0) / ports / (unit * unit));
        let rise = |at: usize| (weight * weight * self.tagged[at] + self.others[at]) / self.tilt;

        // Each point is a time, half the variance of the sum's change in it, and the recall.
        let (smooth, persistence) = smoothness(&system.streams);
        let shape = |time: f64| time + smooth * persistence * (-time / persistence).exp_m1();
        let least = if system.is_slotted() { 1.0 } else { tick / 4096.0 };
        let within = (0..24)
            .rev()
            .map(|halvings| tick * 0.5_f64.powf(f64::from(halvings + 1) / 2.0))
            .filter(|&time| time >= least);
        // A threshold of a unit or two is passed without a rise that the lattice can see.
        let (first, unprompted) = (rise(1).max(rise(2) / 4.0), weight * weight * self.unprompted);
        let first = if first > 0.05 * unprompted { first } else { unprompted };
        let within = within.map(|time| (time, first * shape(time) / shape(*tick), time));
        let stages = (1..self.recall.len()).map(|at| {
            (ages.0[at], rise(at).max(first), (self.recall[at] + longer).clamp(1e-9 * ages.0[at], ages.0[at]))
        });

        // Spitzer's identity weights each time scale by the chance that an excursion lasts so long.
        let (mut log, mut lasting, mut before) = (0.0, 1.0, None);
        for (time, spread, recall) in within.chain(stages) {
            let spread = spread + jitter.over(time);
            let (here, still) = ((spread / recall).ln(), erfc(tilt * spread.sqrt() / 2.0).min(lasting));
            log += (lasting - still) * before.map_or(here, |before| here.midpoint(before));
            (lasting, before) = (still, Some(here));
        }
        (log + lasting * before.unwrap_or(0.0)).exp()
    }
}

/// What some ports gain from each boundary until the overflow, and their [`Rise::recall`].
/// They are the ports whose lengths have these `worths`.
fn history(solver: &Solver<'_>, outcome: &Outcome, worths: &[Vec<f64>]) -> (Vec<f64>, Vec<f64>) {
    let Lattice { ports, stages, types, ages, tick, tilts, system, .. } = solver.lattice;
    let members =
        Vec::from_iter(worths.iter().zip(&outcome.ports).map(|(worth, ports)| dot(worth, &ports.law)));
    // By boundary: the idle ports beyond the usual, and the offsets that they do not have.
    let (mut idle, mut offsets) = (vec![0.0; stages.len() + 1], vec![0.0; stages.len() + 1]);
    let gradients = solver.gradients(outcome, worths, |kind, boundary, worth| {
        let (port, empty) = (&ports[kind], outcome.paths[kind].idle[boundary]);
        let excess = empty * worth + members[kind] * (empty - port.usually_idle[boundary]);
        idle[boundary] += excess;
        offsets[boundary] += excess * port.offset;
    });
    // What reaches a still port is gone within a tick, so it neither adds to the rise nor is recalled.
    let all = || ports.iter().zip(&members);
    let moving = || all().filter(|(port, _)| !port.walk.is_still());
    let share = |route: usize| moving().map(|(port, count)| count * port.kind.shares[route]).sum();
    let shares: Vec<f64> = (0..system.routes()).map(share).collect();
    let load = |(port, count): (&Port<'_>, &f64)| count * port.queue.load;
    let recalled = moving().map(load).sum::<f64>() / all().map(load).sum::<f64>();

    // By stage: the work that reaches these ports, that which usually does, and its worth for the overflow.
    let mut sums = vec![[0.0; 3]; stages.len()];
    for (bursts, count) in types.iter().zip(&outcome.counts) {
        let (gradient, work) = (&gradients[bursts.route][bursts.stage], bursts.moments[0]);
        let (gain, packet) =
            (dot(gradient, &bursts.moments), system.streams[bursts.stream].mean(|it| it.slots).min(work));
        let marginal = (gain - dot(gradient, &moments_of(work - packet, *tilts))) / packet;
        let each =
            [count * (shares[bursts.route] + gain), bursts.usual * shares[bursts.route], count * marginal];
        let delivered =
            |boundary: usize| bursts.burst.delivered(ages.middle(bursts.stage) - ages.0[boundary]);
        for stage in (0..=bursts.stage).rev().take_while(|&stage| delivered(stage + 1) < work) {
            sums[stage] = std::array::from_fn(|at| {
                sums[stage][at] + each[at] * (delivered(stage) - delivered(stage + 1))
            });
        }
    }
    let (mut gained, mut recall, mut total, mut most) = (vec![0.0], vec![0.0], 0.0, f64::MIN_POSITIVE);
    for (index, (stage, [work, usual, worth])) in stages.iter().zip(sums).enumerate() {
        total += (work - usual) / tick
            + (stage.implicit() + 1.0) * idle[index + 1]
            + stage.implicit() * idle[index];
        gained.push(total + offsets[0] - offsets[index + 1]);
        most = most.max(worth / work);
        recall.push(recall[index] + recalled * ages.width(index) * (worth / work / most).max(0.0));
    }
    (gained, recall)
}

/// The share of the arrivals' variance that comes from paced bursts, and the time in which their inputs forget.
fn smoothness(streams: &[Stream]) -> (f64, f64) {
    let sum = |value: &dyn Fn(&Stream) -> f64| {
        streams.iter().map(|it| it.rate * it.square() * value(it)).sum::<f64>()
    };
    let paced = |stream: &Stream| if stream.is_paced() { 1.0 - stream.count.recip() } else { 0.0 };
    let persistence = |it: &Stream| {
        it.count * it.mean(|it| it.slots) * (1.0 - it.flow(|it| it.slots) / it.inputs).max(0.01)
    };
    let weight = sum(&paced);
    if weight > 0.0 {
        (weight / sum(&|_| 1.0), sum(&|it| paced(it) * persistence(it)) / weight)
    } else {
        (0.0, 1.0)
    }
}

/// Packets enter and leave the buffer whole, which shakes the total within the time of a packet.
struct Jitter {
    /// Half the variance that a slot adds at first,
    rate: f64,
    /// and its limit.
    most: f64,
}

impl Jitter {
    fn of(streams: &[Stream], scale: f64) -> Self {
        let packets = || streams.iter().filter(|stream| stream.input == Input::Wire);
        let rate: f64 = packets().map(|stream| stream.flow(|it| it.cells * it.cells)).sum();
        let most: f64 = packets().map(|stream| stream.flow(|it| it.cells * it.cells * it.slots) / 6.0).sum();
        Self { rate: rate * scale, most: most * scale }
    }

    fn over(&self, time: f64) -> f64 {
        if self.most > 0.0 { -self.most * (-self.rate * time / self.most).exp_m1() } else { 0.0 }
    }
}
