//! The hosts: they start flows, send their packets, and receive them.
//!
//! A host has no queue of packets. Its port pulls one from the first flow in line that may send, and that flow goes to
//! the back, where new flows join too.

use std::collections::VecDeque;

use super::flows::UnderWay;
use super::wires::{Link, Wires};
use crate::scenario::{Clos, Framing, limits};
use crate::sim::engine::Log;
use crate::sim::engine::event::tournament::NEVER;
use crate::sim::traffic::{FlowFeed, NewFlow};

/// A flow in line, and when it joined, in turns of all hosts.
#[derive(Clone, Copy)]
struct Waiting {
    turn: u64,
    flow: u32,
}

pub(super) struct Hosts<'a> {
    framing: Framing,
    classes: usize,
    feed: FlowFeed<'a>,
    pub(super) flows: UnderWay,
    /// By host, then class, so that a paused class costs nothing to pass over.
    lines: Vec<VecDeque<Waiting>>,
    turns: u64,
    pub(super) wires: Wires,
    pub(super) log: Log,
}

impl<'a> Hosts<'a> {
    pub(super) fn new(clos: &Clos, classes: usize, feed: FlowFeed<'a>) -> Self {
        let hosts = clos.host_speeds.len();
        Self {
            framing: clos.framing,
            classes,
            flows: UnderWay::new(clos, feed.round_flows),
            feed,
            lines: vec![VecDeque::new(); hosts * classes],
            turns: 0,
            wires: Wires::new(clos, clos.levels.len(), hosts),
            log: Log::default(),
        }
    }

    pub(super) fn next_time(&self) -> u64 {
        self.wires.next_time().min(self.feed.next_time())
    }

    /// Whether anything happens here before `until`.
    #[inline(always)]
    pub(super) fn is_due(&self, link: &Link, until: u64) -> bool {
        self.wires.agenda.first().min(self.feed.next_time()).min(link.next_time()) < until
            || !self.wires.idle.is_empty()
    }

    /// Does all that happens before `until`. The `link` must hold all that it brings by then. The error is a flow that
    /// would be one too many.
    #[inline(never)]
    pub(super) fn run(&mut self, link: &mut Link, until: u64) -> Result<(), NewFlow> {
        let (mut coming, mut next_start) = (link.frames(), self.feed.next_time());
        loop {
            // A packet that arrives changes nothing for senders, so it need not wait for its turn.
            while let [frame, later @ ..] = coming
                && frame.tag.time < until
                && frame.paused_classes().is_none()
            {
                self.flows.settle(*frame, false);
                coming = later;
            }
            let now = coming.first().map_or(NEVER, |frame| frame.tag.time).min(next_start);
            self.finish_all(now.min(until - 1), now);
            if now >= until {
                break;
            }
            while let [frame, later @ ..] = coming
                && frame.tag.time == now
            {
                match frame.paused_classes() {
                    Some(classes) => {
                        self.wires.change_pauses(frame.cells.port(), |pauses| pauses.paused = classes);
                        self.wires.idle.push(frame.cells.port());
                    }
                    None => self.flows.settle(*frame, false),
                }
                coming = later;
            }
            while next_start == now
                && let Some(flow) = self.feed.pop()
            {
                if self.flows.count() >= limits::FLOWS {
                    return Err(flow);
                }
                let (host, place) = (usize::from(flow.from), self.flows.start(flow));
                self.turns += 1;
                self.lines[host * self.classes + self.flows.class(flow)]
                    .push_back(Waiting { turn: self.turns, flow: place });
                self.wires.idle.push(host);
                next_start = self.feed.next_time();
            }
            self.start_idle(now);
        }
        self.start_idle(until - 1);
        link.keep(coming.len());
        Ok(())
    }

    /// Ends the frames that are due by the time `last`. Those of the time `open` leave their ports to choose later.
    #[inline(always)]
    pub(super) fn finish_all(&mut self, last: u64, open: u64) {
        while let now = self.wires.agenda.first()
            && now <= last
        {
            let (host, own) = self.wires.finish(now);
            self.log.send_one(own.frame.at_tier(0, self.framing), now);
            if now == open { self.wires.idle.push(host) } else { self.start(host, now) }
        }
    }

    #[inline(always)]
    fn start_idle(&mut self, now: u64) {
        while let Some(host) = self.wires.idle.pop() {
            self.start(host, now);
        }
    }

    /// A `host` starts its next packet, if it is idle and has one of a class that is not paused.
    #[inline(always)]
    fn start(&mut self, host: usize, now: u64) {
        let Some(paused) = self.wires.ready(host, now) else { return };
        let line = match &mut self.lines[host * self.classes..][..self.classes] {
            [only] => (paused == 0).then_some(only),
            lines => {
                let ready = lines.iter_mut().enumerate().filter(|(class, _)| paused >> class & 1 == 0);
                ready.map(|(_, line)| line).min_by_key(|line| line.front().map_or(NEVER, |first| first.turn))
            }
        };
        let Some(line) = line else { return };
        let Some(Waiting { flow, .. }) = line.pop_front() else { return };
        let (frame, has_more) = self.flows.next_packet(flow, now);
        if has_more {
            self.turns += 1;
            line.push_back(Waiting { turn: self.turns, flow });
        }
        self.wires.send(host, frame, now);
    }
}
