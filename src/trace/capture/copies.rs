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
}

/// Recent packets, by their fingerprint.
#[derive(Default)]
pub(super) struct Sightings(Vec<Option<Sighting>>);

impl Sightings {
    /// Whether the packet was seen within a second at another `point`. At the same one it was sent again.
    pub(super) fn is_copy(&mut self, ip: Ip<'_>, time: i128, point: u64) -> bool {
        self.0.resize(REMEMBERED, None);
        let fingerprint = FxBuildHasher.hash_one(ip.unchanged_by_forwarding());
        let earlier = &mut self.0[fingerprint as usize % REMEMBERED];
        let is_copy = earlier.is_some_and(|seen| {
            seen.fingerprint == fingerprint && seen.point != point && (time - seen.time).abs() <= SECOND
        });
        if !is_copy {
            *earlier = Some(Sighting { fingerprint, time, point });
        }
        is_copy
    }
}
