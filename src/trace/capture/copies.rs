//! Finds packets that a capture saw twice: as they came in, and as they were forwarded.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::protocol::Ip;
use crate::trace::SECOND;

/// More than a host's queues hold.
const REMEMBERED: usize = 1 << 16;

#[derive(Clone, Copy)]
struct Sighting {
    fingerprint: u64,
    time: i128,
    point: u64,
    repeats: u8,
}

/// Recent packets, by their fingerprint.
#[derive(Default)]
pub(super) struct Sightings {
    recent: Vec<Option<Sighting>>,
    /// Packets that came once or twice more at the same point, as at a mirror port or on a bond. A
    /// generator's packets that are all alike come more often than that.
    pub(super) doubles: u64,
}

impl Sightings {
    /// Whether the packet was seen within a second at another `point`.
    pub(super) fn is_copy(&mut self, ip: Ip<'_>, time: i128, point: u64) -> bool {
        self.recent.resize(REMEMBERED, None);
        let fingerprint = FxBuildHasher.hash_one(ip.unchanged_by_forwarding());
        let place = &mut self.recent[fingerprint as usize % REMEMBERED];
        let Some(seen) = place
            .as_mut()
            .filter(|seen| seen.fingerprint == fingerprint && (time - seen.time).abs() <= SECOND)
        else {
            *place = Some(Sighting { fingerprint, time, point, repeats: 0 });
            return false;
        };
        if seen.point == point {
            (seen.time, seen.repeats) = (time, seen.repeats.saturating_add(1));
            self.doubles = self.doubles + u64::from(seen.repeats == 1) - u64::from(seen.repeats == 3);
        }
        seen.point != point
    }
}
