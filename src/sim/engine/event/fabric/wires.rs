//! The ports of a tier or of the hosts, and the links that carry what they have sent.

use super::agenda::Agenda;
use super::frames::Frame;
use crate::scenario::{Clos, Pace};
use crate::sim::engine::event::tournament::NEVER;

/// The frames on all links from one tier to another. Those have one delay, so frames arrive in the order in which they left.
#[derive(Default)]
pub(super) struct Link {
    frames: Vec<Frame>,
    /// So many of them have arrived.
    taken: usize,
}

impl Link {
    #[inline(always)]
    pub(super) fn frames(&self) -> &[Frame] {
        &self.frames[self.taken..]
    }

    #[inline(always)]
    pub(super) fn next_time(&self) -> u64 {
        self.frames.get(self.taken).map_or(NEVER, |frame| frame.tag.time)
    }

    /// Forgets all but the last so many.
    #[inline(always)]
    pub(super) fn keep(&mut self, frames: usize) {
        self.taken = self.frames.len() - frames;
        if self.taken > frames {
            self.frames.drain(..std::mem::take(&mut self.taken));
        }
    }
}

/// One end of a link: an output, and the input beside it. It fills one line of the cache.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Port {
    /// What it sends, if it is busy.
    pub(super) frame: Frame,
    pace: Pace,
    /// The other end: its switch or host, and its number there.
    far_node: u16,
    far_number: u16,
    /// Its own switch or host.
    pub(super) node: u16,
    leads_up: bool,
    is_busy: bool,
    /// It is paused, or has a pause frame to send.
    is_hindered: bool,
    /// The most cells that its switch has held for it, with those being sent.
    pub(super) peak: u32,
}

impl Port {
    /// Whether it would send any packet at once.
    #[inline(always)]
    pub(super) fn is_free(&self) -> bool {
        !self.is_busy & !self.is_hindered
    }

    #[inline(always)]
    pub(super) fn is_busy(&self) -> bool {
        self.is_busy
    }
}

/// A bit for each class.
#[derive(Clone, Copy, Default)]
pub(super) struct Pauses {
    /// Those that a port may not send.
    pub(super) paused: u64,
    /// Those that its input pauses, and what the other end was last told of that.
    pub(super) pausing: u64,
    told: u64,
}

pub(super) struct Wires {
    pub(super) ports: Vec<Port>,
    pauses: Vec<Pauses>,
    pub(super) agenda: Agenda,
    /// Down, and up.
    pub(super) links: [Link; 2],
    link_delay: u64,
    overhead: u32,
    /// The ports that may start once all else of this time has happened.
    pub(super) idle: Vec<usize>,
}

impl Wires {
    /// Those of a `tier` with so many `ports`. The hosts are the tier after the last.
    pub(super) fn new(clos: &Clos, tier: usize, ports: usize) -> Self {
        let per_node = |tier: usize| clos.levels.get(tier).map_or(1, |level| level.ports());
        let port = |port: usize| {
            let (far_tier, far_port) = clos.far_end(tier, port);
            Port {
                frame: Frame::default(),
                pace: clos.speed(tier, port).pace,
                far_node: (far_port / per_node(far_tier)) as u16,
                far_number: (far_port % per_node(far_tier)) as u16,
                node: (port / per_node(tier)) as u16,
                leads_up: clos.levels.get(tier).is_none_or(|level| port % level.ports() >= level.down),
                is_busy: false,
                is_hindered: false,
                peak: 0,
            }
        };
        Self {
            ports: (0..ports).map(port).collect(),
            pauses: vec![Pauses::default(); ports],
            agenda: Agenda::new(ports),
            links: Default::default(),
            link_delay: clos.link_ticks(),
            overhead: clos.framing.overhead,
            idle: Vec::new(),
        }
    }

    /// When a frame next leaves a wire or a link.
    #[inline(always)]
    pub(super) fn next_time(&self) -> u64 {
        self.agenda.first().min(self.links[0].next_time()).min(self.links[1].next_time())
    }

    #[inline(always)]
    pub(super) fn pauses(&self, port: usize) -> Pauses {
        self.pauses[port]
    }

    pub(super) fn change_pauses(&mut self, port: usize, change: impl FnOnce(&mut Pauses)) {
        let pauses = &mut self.pauses[port];
        change(pauses);
        self.ports[port].is_hindered = pauses.paused != 0 || pauses.told != pauses.pausing;
    }

    /// The classes that `port` may not send, if it may start a packet now. A pause frame that is due goes first.
    #[inline(always)]
    pub(super) fn ready(&mut self, port: usize, now: u64) -> Option<u64> {
        match &self.ports[port] {
            own if own.is_free() => Some(0),
            own if own.is_busy => None,
            _ => self.ready_despite_pauses(port, now),
        }
    }

    #[inline(never)]
    fn ready_despite_pauses(&mut self, port: usize, now: u64) -> Option<u64> {
        let Pauses { paused, pausing, told } = self.pauses[port];
        if told == pausing {
            return Some(paused);
        }
        self.change_pauses(port, |pauses| pauses.told = pausing);
        self.send(port, Frame::pause(pausing), now);
        None
    }

    #[inline(always)]
    pub(super) fn send(&mut self, port: usize, frame: Frame, now: u64) {
        let own = &mut self.ports[port];
        (own.frame, own.is_busy) = (frame, true);
        self.agenda.push(now + own.pace.ticks(frame.tag.bytes() + self.overhead).max(1), port);
    }

    /// The next port ends its frame, and hands it to its link. Returns the port, with its number.
    #[inline(always)]
    pub(super) fn finish(&mut self, now: u64) -> (usize, &Port) {
        let port = self.agenda.pop();
        let own = &mut self.ports[port];
        own.is_busy = false;
        let mut leaving = own.frame;
        leaving.cells = leaving.cells.with_port(own.far_node).with_input(own.far_number);
        leaving.tag.time = now + self.link_delay;
        self.links[usize::from(own.leads_up)].frames.push(leaving);
        (port, own)
    }

    /// The packets that are being sent, each with its switch or host.
    pub(super) fn on_wires(&self) -> impl Iterator<Item = (usize, Frame)> {
        let sending = self.ports.iter().filter(|port| port.is_busy && port.frame.paused_classes().is_none());
        sending.map(|port| (port.node.into(), port.frame))
    }

    pub(super) fn on_links(&self) -> impl Iterator<Item = Frame> {
        self.links.iter().flat_map(Link::frames).copied().filter(|frame| frame.paused_classes().is_none())
    }
}
