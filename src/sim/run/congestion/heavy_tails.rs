//! What a run may have missed of heavy-tailed bursts.
//!
//! The cells that a burst holds up grow with the square of its length. So at a shape near 2 each doubling
//! of the length adds about as much to the mean delay as the one before, up to the burst that fills the
//! buffer. A run sees only the first few doublings, and its spread says nothing of the rest.

use super::port::PortLoad;
use super::{Congestion, FEW_BURSTS, room};
use crate::scenario::{Hop, Source};
use crate::stats::MissedBursts;

/// An interval reaches about so many episodes above its value; see `Level::upper_half_width`.
const EPISODES_REACHED: f64 = 2.9;
/// The longest burst that the source draws.
const LONGEST: f64 = 1e18;
/// Where one burst cannot overload a port, it takes a second. This share of the load stands for that.
const OVERLAP: f64 = 0.1;

/// What a burst of so many `slots` does to a port that the other inputs offer `others`, as a fluid.
fn effect(load: &PortLoad, others: f64, room: f64, slots: f64) -> MissedBursts {
    let growth = (1.0 + others - load.service).max(OVERLAP * others / load.service);
    if growth <= 0.0 {
        return MissedBursts { cells: slots, held: slots, delayed: 0.0, lost: 0.0 };
    }
    let free = if load.backlog(room) > 0.0 { load.tail_scale(room) } else { room };
    let height = (growth * slots).min(free);
    let draining = if load.moves() { load.time_to_move(height) } else { 0.0 };
    MissedBursts {
        cells: slots,
        held: slots + height * (slots - height / growth / 2.0 + draining / 2.0),
        delayed: load.service * (slots + draining),
        lost: growth * slots,
    }
}

/// The episode that stands for bursts of these effects, each with the number that a run holds on average.
/// The interval must reach several of the largest that is likely, and the mean of all that are not.
fn episode(bursts: &[(f64, MissedBursts)]) -> MissedBursts {
    let of = |part: fn(&MissedBursts) -> f64| {
        let likely = bursts.iter().map(|(count, it)| count.min(1.0) * part(it)).fold(0.0, f64::max);
        let unlikely = bursts.iter().filter(|(count, _)| *count < 1.0).map(|(count, it)| count * part(it));
        likely + unlikely.sum::<f64>() / EPISODES_REACHED
    };
    let [cells, held] = [of(|it| it.cells), of(|it| it.held)];
    MissedBursts { cells, held, delayed: of(|it| it.delayed), lost: of(|it| it.lost) }
}

impl Congestion<'_> {
    /// For a run that measures for so much `time` in all: at one port, or `None` for all together.
    pub(super) fn long_bursts(&self, time: f64, at: Option<Hop>) -> MissedBursts {
        let mut bursts = Vec::new();
        let unbounded = |&(index, _): &(usize, _)| self.sources[index].unbounded.is_some();
        for (index, source) in self.scenario.sources().enumerate().filter(unbounded) {
            let Source::HeavyTailed { load: own, burst, shape } = *source else { continue };
            let (rate, scale) = (self.sources[index].rate, (burst - 1.0) * (shape - 1.0));
            let ports = self.route(index).filter(|(hop, _)| at.is_none_or(|at| at == *hop));
            let utilization = |&(hop, _): &(Hop, f64)| {
                self.loads[hop.switch][hop.port].rate / self.loads[hop.switch][hop.port].service
            };
            let Some((hop, share)) = ports.max_by(|a, b| utilization(a).total_cmp(&utilization(b))) else {
                continue;
            };
            let (load, room) = (&self.loads[hop.switch][hop.port], room(self.switches[hop.switch]));
            let begun = time * rate / burst * if at.is_some() { share } else { 1.0 };
            let longer_than = |slots: f64| begun * (1.0 + (slots - 1.0) / scale).powf(-shape);
            let doublings = std::iter::successors(Some(burst), |slots| Some(2.0 * slots));
            for least in doublings.take_while(|&least| least < LONGEST) {
                let count = longer_than(least) - longer_than(2.0 * least);
                if count < FEW_BURSTS {
                    let others = (load.rate - own * share).max(0.0);
                    bursts.push((count, effect(load, others, room, std::f64::consts::SQRT_2 * least)));
                }
            }
        }
        episode(&bursts)
    }
}
