//! What each input holds of the classes that pause: in the pool, and in its headroom.

use super::frames::Header;
use crate::scenario::{Clos, Pause, PauseLevel, Tier};
use crate::sim::switch::PacketBuffer;
use crate::sim::traffic::Batch;

/// Where an arriving packet goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Pool,
    /// With these two, its input pauses.
    Headroom,
    HeadroomFull,
    /// It does not fit though its input holds nothing. No departure would end a pause, so none begins.
    TooLarge,
    /// Its class does not pause, and has no room.
    Refused,
}

/// The cells of one class of one input.
#[derive(Clone, Copy, Default)]
struct Account {
    in_pool: u32,
    in_headroom: u32,
    headroom: u32,
    peak: u32,
}

pub(super) struct Inputs {
    /// By port, then class; empty if the tier does not pause.
    accounts: Vec<Account>,
    classes: usize,
}

/// The most that an input may have of a pool with so many `free` places.
#[inline(always)]
fn level(pause: &Pause, free: u32) -> u32 {
    match pause.xoff {
        PauseLevel::Static(cells) => cells,
        PauseLevel::Alpha(alpha) => (alpha * f64::from(free)) as u32,
    }
}

impl Inputs {
    /// Those of the `tier` at `index`.
    pub(super) fn new(clos: &Clos, index: usize, tier: &Tier, classes: usize) -> Self {
        let of_tier = |pause: &Pause| {
            let account = |port| Account {
                headroom: pause.headroom.at(clos, clos.speed(index, port)),
                ..Account::default()
            };
            (0..tier.ports()).flat_map(|port| std::iter::repeat_n(account(port), classes)).collect()
        };
        Self { accounts: tier.pause.as_ref().map(of_tier).unwrap_or_default(), classes }
    }

    /// Counts a `packet` that reaches `input`, where it finds room.
    #[inline(always)]
    pub(super) fn admit(
        &mut self,
        input: usize,
        packet: Batch,
        pause: &Pause,
        buffer: &PacketBuffer<'_, Header>,
    ) -> Place {
        let (account, cells) = (&mut self.accounts[input * self.classes + packet.class()], packet.size());
        let free = buffer.free(packet);
        if cells <= free && account.in_pool + cells <= level(pause, free) {
            account.in_pool += cells;
            Place::Pool
        } else if account.in_headroom + cells <= account.headroom {
            account.in_headroom += cells;
            account.peak = account.peak.max(account.in_headroom);
            Place::Headroom
        } else if account.in_pool + account.in_headroom > 0 {
            Place::HeadroomFull
        } else {
            Place::TooLarge
        }
    }

    /// Frees the room of a `packet` that came by `input` and has left, headroom first.
    #[inline(always)]
    pub(super) fn release(&mut self, input: usize, packet: Batch, buffer: &mut PacketBuffer<'_, Header>) {
        let account = &mut self.accounts[input * self.classes + packet.class()];
        let of_headroom = account.in_headroom.min(packet.size());
        account.in_headroom -= of_headroom;
        account.in_pool -= packet.size() - of_headroom;
        buffer.release_beside(packet, of_headroom);
    }

    /// Whether `input` holds so little of the class of this `packet` that it may resume that.
    #[inline(always)]
    pub(super) fn may_resume(
        &self,
        input: usize,
        packet: Batch,
        pause: &Pause,
        buffer: &PacketBuffer<'_, Header>,
    ) -> bool {
        let account = &self.accounts[input * self.classes + packet.class()];
        account.in_headroom == 0
            && account.in_pool <= level(pause, buffer.free(packet)).saturating_sub(pause.gap)
    }

    /// The most that any class has had in the headroom of `input` since the last call.
    pub(super) fn take_peak(&mut self, input: usize) -> u32 {
        let accounts = self.accounts.iter_mut().skip(input * self.classes).take(self.classes);
        accounts.map(|account| std::mem::replace(&mut account.peak, account.in_headroom)).max().unwrap_or(0)
    }
}
