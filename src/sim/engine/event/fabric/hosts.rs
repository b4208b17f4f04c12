//! The hosts, and the flows that are under way.
//!
//! A host has no queue of packets. Its port pulls one from the first flow in line that may send, and that flow goes to
//! the back, where new flows join too.

use std::collections::VecDeque;

use super::frames::{Header, Held};
use crate::scenario::{Clos, Packaging};
use crate::sim::engine::{Log, Signal};
use crate::sim::traffic::{Batch, NewFlow};

#[derive(Clone, Copy)]
struct Flow {
    new: NewFlow,
    /// The payload that its host has yet to send, and its packets in the fabric.
    unsent: u64,
    in_flight: u32,
    is_damaged: bool,
}

/// A flow in line, and when it joined, in turns of all hosts.
#[derive(Clone, Copy)]
struct Waiting {
    turn: u64,
    flow: u32,
}

pub(super) struct Hosts<'a> {
    clos: &'a Clos,
    classes: usize,
    /// By circuit: its packets, and the cells of a full one.
    packets: Vec<(Packaging, u32)>,
    /// By host, then class, so that a paused class costs nothing to pass over.
    lines: Vec<VecDeque<Waiting>>,
    turns: u64,
    /// By host: the payload that flows with an end have yet to send.
    unsent: Vec<u64>,
    /// Those under way; the places of the others are `spare`.
    flows: Vec<Flow>,
    spare: Vec<u32>,
    /// The flows of the round that have not ended.
    pub(super) round_flows: usize,
}

impl<'a> Hosts<'a> {
    pub(super) fn new(clos: &'a Clos, classes: usize, round_flows: usize) -> Self {
        let (hosts, (flows, spare)) = (clos.host_speeds.len(), Default::default());
        let lines = vec![VecDeque::new(); hosts * classes];
        let packets =
            clos.flows.iter().map(|it| (it.packaging, clos.framing.cells(it.packaging.mtu))).collect();
        Self { clos, classes, packets, lines, turns: 0, unsent: vec![0; hosts], flows, spare, round_flows }
    }

    pub(super) fn under_way(&self) -> usize {
        self.flows.len() - self.spare.len()
    }

    /// By host: about the cells that it has yet to send, of flows with an end.
    pub(super) fn backlogs(&self) -> impl Iterator<Item = u32> {
        let cell_size = u64::from(self.clos.framing.cell_size);
        self.unsent.iter().map(move |bytes| bytes.div_ceil(cell_size).min(u32::MAX.into()) as u32)
    }

    pub(super) fn start(&mut self, new: NewFlow, circuits: &mut Log) {
        let flow = Flow { new, unsent: new.bytes, in_flight: 0, is_damaged: false };
        let place = self.spare.pop().unwrap_or_else(|| {
            self.flows.push(flow);
            self.flows.len() as u32 - 1
        });
        self.flows[place as usize] = flow;
        let (host, class) = (usize::from(new.from), self.clos.flows[usize::from(new.circuit)].class);
        self.turns += 1;
        self.lines[host * self.classes + class].push_back(Waiting { turn: self.turns, flow: place });
        if new.bytes != NewFlow::ENDLESS {
            self.unsent[host] += new.bytes;
            circuits.signals.push(Signal::FlowStarted(new));
        }
    }

    /// The packet that `host` sends next, of a class that has no bit in `paused`.
    #[inline(always)]
    pub(super) fn pull(&mut self, host: usize, paused: u64, now: u64) -> Option<Held> {
        let lines = &mut self.lines[host * self.classes..][..self.classes];
        let class = match lines.len() {
            1 if paused & 1 == 0 => 0,
            _ => {
                let ready = lines.iter().enumerate().filter(|(class, _)| paused >> class & 1 == 0);
                ready.filter_map(|(class, line)| Some((line.front()?.turn, class))).min()?.1
            }
        };
        let (line, unsent) = (&mut lines[class], &mut self.unsent[host]);
        let place = line.pop_front()?.flow;
        let flow = &mut self.flows[place as usize];
        let (packaging, full_cells) = self.packets[usize::from(flow.new.circuit)];
        let payload = flow.unsent.min(packaging.payload());
        let (bytes, used) =
            (payload as u32 + packaging.header, if flow.new.bytes == NewFlow::ENDLESS { 0 } else { payload });
        (flow.unsent, *unsent, flow.in_flight) = (flow.unsent - used, *unsent - used, flow.in_flight + 1);
        if flow.unsent > 0 {
            self.turns += 1;
            line.push_back(Waiting { turn: self.turns, flow: place });
        }
        let cells = if bytes == packaging.mtu { full_cells } else { self.clos.framing.cells(bytes) };
        let cells = Batch::cell(0, host as u16, class as u8).with_size(cells);
        Some(Held { cells, tag: Header::new(&flow.new, place, bytes, now) })
    }

    /// A packet of the flow at this `place` has arrived, or `is_lost`.
    #[inline(always)]
    pub(super) fn settle(&mut self, place: u32, is_lost: bool, time: u64, circuits: &mut Log) {
        let flow = &mut self.flows[place as usize];
        (flow.in_flight, flow.is_damaged) = (flow.in_flight - 1, flow.is_damaged | is_lost);
        if flow.unsent == 0 && flow.in_flight == 0 {
            circuits.signals.push(Signal::FlowEnded { flow: flow.new, time, is_damaged: flow.is_damaged });
            self.round_flows -= usize::from(self.clos.flows[usize::from(flow.new.circuit)].is_round());
            self.spare.push(place);
        }
    }
}
