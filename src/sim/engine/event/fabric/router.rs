//! Puts the frames that reach a tier in order, and chooses the port that each packet will leave by.

use std::hint::select_unpredictable;

use rand::{Rng as _, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::frames::Frame;
use super::wires::Link;
use crate::scenario::{Level, Routing};
use crate::sim::engine::event::tournament::NEVER;
use crate::sim::random::{Rng, scale};

/// A frame that reaches a switch. A packet has the port that it will leave by.
#[derive(Clone, Copy)]
pub(super) struct Landing {
    pub(super) switch: usize,
    pub(super) frame: Frame,
}

pub(super) struct Router {
    level: Level,
    routing: Routing,
    /// The number that the tier's first switch has among those of all tiers.
    first_switch: usize,
    spraying: Pcg64Mcg,
    /// For the order of frames that arrive together.
    order: Pcg64Mcg,
}

/// A number that is as good as random for each flow at each switch (SplitMix64's finaliser). Without the switch, every
/// tier would choose alike.
#[inline(always)]
fn hash(key: u32, switch: usize) -> u64 {
    let word = u64::from(key) << 32 | switch as u64;
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

/// Gives each packet its port. `draw` chooses among uplinks, from a flow's key and the switch.
#[inline(always)]
fn choose_ports(landings: &mut [Landing], level: Level, mut draw: impl FnMut(u32, usize) -> u64) {
    let [span, width, behind_a_port] = [level.span, level.width, level.span / level.down].map(|it| it as u32);
    for Landing { switch, frame: Frame { cells, tag } } in landings {
        *switch = cells.port();
        // Whether it goes up or down is a toss-up, so both ways are worked out.
        let offset = u32::from(tag.to()).wrapping_sub(*switch as u32 / width * span);
        let up = level.down + scale(draw(tag.key(), *switch), level.up).0;
        *cells =
            cells.with_port(select_unpredictable(offset < span, (offset / behind_a_port) as u16, up as u16));
    }
}

impl Router {
    pub(super) fn new(level: Level, routing: Routing, first_switch: usize, seeds: &mut Rng) -> Self {
        Self {
            level,
            routing,
            first_switch,
            spraying: Pcg64Mcg::from_rng(seeds),
            order: Pcg64Mcg::from_rng(seeds),
        }
    }

    /// Lists the frames that arrive before `until`, in order.
    #[inline(never)]
    pub(super) fn route(
        &mut self,
        from_below: &mut Link,
        from_above: &mut Link,
        until: u64,
        landings: &mut Vec<Landing>,
    ) {
        let ([rising, falling], never) = ([&*from_below, &*from_above].map(Link::frames), Frame::never());
        let (mut risen, mut fallen, mut latest, mut tied) = (0, 0, NEVER, 0);
        loop {
            // Which link is next is a toss-up, so nothing branches on that.
            let (lower, upper) = (rising.get(risen).unwrap_or(&never), falling.get(fallen).unwrap_or(&never));
            let rises = lower.tag.time <= upper.tag.time;
            let frame = select_unpredictable(rises, lower, upper);
            if frame.tag.time >= until {
                break;
            }
            (risen, fallen) = (risen + usize::from(rises), fallen + usize::from(!rises));
            landings.push(Landing { switch: 0, frame: *frame });
            if frame.tag.time == latest {
                let last = landings.len() - 1;
                tied += 1;
                landings.swap(last, last - scale(self.order.next_u64(), tied + 1).0);
            } else {
                (latest, tied) = (frame.tag.time, 0);
            }
        }
        let left = [rising.len() - risen, falling.len() - fallen];
        from_below.keep(left[0]);
        from_above.keep(left[1]);
        let (level, first, spraying) = (self.level, self.first_switch, &mut self.spraying);
        match self.routing {
            _ if level.up == 0 => choose_ports(landings, level, |_, _| 0),
            Routing::Ecmp => choose_ports(landings, level, |key, switch| hash(key, first + switch)),
            Routing::Spray => choose_ports(landings, level, |_, _| spraying.next_u64()),
        }
    }
}
