//! What the wires and links of a fabric carry.

use crate::scenario::{Framing, Pause};
use crate::sim::engine::event::tournament::NEVER;
use crate::sim::switch::{Entry, Tag};
use crate::sim::traffic::{Batch, NewFlow, Packet};

/// What a packet carries through the fabric. It is whole words, since it is copied several times at each hop.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Header {
    /// When it reached its present switch, and when its host began to send it.
    pub(super) time: u64,
    born: u64,
    /// Its flow's key, and that flow's place among those under way.
    flow: u64,
    /// Its circuit, its receiver and its bytes.
    rest: u64,
}

impl Header {
    /// Of a packet of the `flow` at this `place`.
    #[inline(always)]
    pub(super) fn new(flow: &NewFlow, place: u32, bytes: u32, now: u64) -> Self {
        let rest = u64::from(flow.circuit) << 48 | u64::from(flow.to) << 32 | u64::from(bytes);
        Self { time: now, born: now, flow: u64::from(flow.key) << 32 | u64::from(place), rest }
    }

    #[inline(always)]
    pub(super) fn key(self) -> u32 {
        (self.flow >> 32) as u32
    }

    #[inline(always)]
    pub(super) fn place(self) -> u32 {
        self.flow as u32
    }

    #[inline(always)]
    fn circuit(self) -> u16 {
        (self.rest >> 48) as u16
    }

    #[inline(always)]
    pub(super) fn to(self) -> u16 {
        (self.rest >> 32) as u16
    }

    #[inline(always)]
    pub(super) fn bytes(self) -> u32 {
        self.rest as u32
    }
}

impl Tag for Header {
    #[inline(always)]
    fn packet(self, cells: Batch) -> Packet {
        Packet { time: self.time, cells, bytes: self.bytes(), wire_bytes: self.bytes() }
    }
}

/// A packet or a pause frame. On a link, its time is that of its arrival, its port is the switch or host that it will reach,
/// and its input is the port there.
pub(super) type Frame = Entry<Header>;

impl Frame {
    /// It ends a list of frames that arrive.
    #[inline(always)]
    pub(super) fn never() -> Self {
        Self { cells: Batch::default(), tag: Header { time: NEVER, ..Header::default() } }
    }

    /// A pause frame has no cells. In place of a time of birth, it has a bit for each class that is to pause.
    /// It resumes the other classes.
    pub(super) fn pause(classes: u64) -> Self {
        Self {
            cells: Batch::default(),
            tag: Header { born: classes, rest: Pause::FRAME.into(), ..Header::default() },
        }
    }

    #[inline(always)]
    pub(super) fn paused_classes(&self) -> Option<u64> {
        (self.cells.size() == 0).then_some(self.tag.born)
    }

    /// As an observer hears of it at a tier, in which its switch's ports begin at `first`.
    #[inline(always)]
    pub(super) fn at_tier(self, first: usize, framing: Framing) -> Packet {
        let cells = self.cells.with_port((first + self.cells.port()) as u16).with_input(self.tag.circuit());
        Packet { wire_bytes: self.tag.bytes() + framing.overhead, ..self.tag.packet(cells) }
    }

    #[inline(always)]
    pub(super) fn end_to_end(self, framing: Framing) -> Packet {
        let cells = Batch::cell(self.tag.circuit(), self.tag.circuit(), 0).with_size(self.cells.size());
        Packet { time: self.tag.born, cells, ..self.at_tier(0, framing) }
    }
}
