//! The wires into a switch, each of which carries one packet at a time.

/// Which packets wait for each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wires {
    /// None do: the trace is not paced, or does not say who sent them.
    Unlimited,
    ByInput,
    BySender,
}

/// The packets that found their wire busy.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Waits {
    pub(super) count: u64,
    /// In the unit of the wire's time.
    pub(super) longest: u64,
}

impl Waits {
    #[inline]
    fn add(&mut self, wait: u64, slack: u64) {
        self.count += u64::from(wait > slack);
        self.longest = self.longest.max(wait);
    }
}

#[inline]
fn entry<T: Clone + Default>(by_wire: &mut Vec<T>, wire: usize) -> &mut T {
    if wire >= by_wire.len() {
        by_wire.resize(wire + 1, T::default());
    }
    &mut by_wire[wire]
}

/// Wires that carry one cell a slot.
#[derive(Default)]
pub(super) struct CellWires {
    /// The slot after each one's last cell.
    free_from: Vec<u64>,
    pub(super) waits: Waits,
}

impl CellWires {
    /// The slot in which the wire begins a packet that is ready in the slot `due`.
    #[inline]
    pub(super) fn send(&mut self, wire: usize, due: u64, cells: u64) -> u64 {
        let free_from = entry(&mut self.free_from, wire);
        let slot = due.max(*free_from);
        *free_from = slot + cells;
        self.waits.add(slot - due, 0);
        slot
    }
}

/// Wires that carry bytes. Times are in ticks.
#[derive(Default)]
pub(super) struct ByteWires {
    /// When each one's last packet ended.
    ends: Vec<Option<u128>>,
    pub(super) waits: Waits,
}

impl ByteWires {
    /// When the last byte of a packet arrives that is `due` then. A wait of up to `slack` is not counted.
    #[inline]
    pub(super) fn send(&mut self, wire: usize, due: u128, duration: u64, slack: u64) -> u128 {
        let last = entry(&mut self.ends, wire);
        let end = last.map_or(due, |last| due.max(last.saturating_add(duration.into())));
        *last = Some(end);
        self.waits.add((end - due).try_into().unwrap_or(u64::MAX), slack);
        end
    }
}
