//! The flows that are under way: what each has yet to send, and what has become of the rest.

use super::frames::{Frame, Header};
use crate::scenario::{Clos, Framing, Packaging};
use crate::sim::engine::{Log, Signal};
use crate::sim::traffic::{Batch, NewFlow};

#[derive(Clone, Copy)]
struct Flow {
    new: NewFlow,
    /// The payload that its host has yet to send, and its packets in the fabric.
    unsent: u64,
    in_flight: u32,
    is_damaged: bool,
    /// The last time at which one of them arrived or was lost.
    settled: u64,
}

/// What the flows of a circuit have in common.
#[derive(Clone, Copy)]
struct Circuit {
    packaging: Packaging,
    /// The cells of a full packet.
    cells: u32,
    class: u8,
    is_round: bool,
}

pub(super) struct UnderWay {
    framing: Framing,
    circuits: Vec<Circuit>,
    /// The places of those that have ended are `spare`.
    flows: Vec<Flow>,
    spare: Vec<u32>,
    /// By host: the payload that flows with an end have yet to send.
    unsent: Vec<u64>,
    /// The flows of the round that have not ended, and those of them that have more to send.
    pub(super) round_flows: usize,
    pub(super) round_senders: usize,
    /// From end to end.
    pub(super) log: Log,
}

impl UnderWay {
    pub(super) fn new(clos: &Clos, round_flows: usize) -> Self {
        let circuits = clos.flows.iter().map(|it| Circuit {
            packaging: it.packaging,
            cells: clos.framing.cells(it.packaging.mtu),
            class: it.class as u8,
            is_round: it.is_round(),
        });
        Self {
            framing: clos.framing,
            circuits: circuits.collect(),
            flows: Vec::new(),
            spare: Vec::new(),
            unsent: vec![0; clos.host_speeds.len()],
            round_flows,
            round_senders: round_flows,
            log: Log::default(),
        }
    }

    pub(super) fn count(&self) -> usize {
        self.flows.len() - self.spare.len()
    }

    #[inline(always)]
    pub(super) fn class(&self, flow: NewFlow) -> usize {
        self.circuits[usize::from(flow.circuit)].class.into()
    }

    /// By host: about the cells that it has yet to send, of flows with an end.
    pub(super) fn backlogs(&self) -> impl Iterator<Item = u32> {
        let cell_size = u64::from(self.framing.cell_size);
        self.unsent.iter().map(move |bytes| bytes.div_ceil(cell_size).min(u32::MAX.into()) as u32)
    }

    /// Returns the place of the `new` flow.
    #[inline(always)]
    pub(super) fn start(&mut self, new: NewFlow) -> u32 {
        let flow = Flow { new, unsent: new.bytes, in_flight: 0, is_damaged: false, settled: 0 };
        let place = self.spare.pop().unwrap_or_else(|| {
            self.flows.push(flow);
            self.flows.len() as u32 - 1
        });
        self.flows[place as usize] = flow;
        if new.bytes != NewFlow::ENDLESS {
            self.unsent[usize::from(new.from)] += new.bytes;
            self.log.signals.push(Signal::FlowStarted(new));
        }
        place
    }

    /// The next packet of the flow at this `place`, and whether more follow.
    #[inline(always)]
    pub(super) fn next_packet(&mut self, place: u32, now: u64) -> (Frame, bool) {
        let flow = &mut self.flows[place as usize];
        let Circuit { packaging, cells, class, is_round } = self.circuits[usize::from(flow.new.circuit)];
        let payload = flow.unsent.min(packaging.payload());
        let (bytes, used) =
            (payload as u32 + packaging.header, if flow.new.bytes == NewFlow::ENDLESS { 0 } else { payload });
        (flow.unsent, flow.in_flight) = (flow.unsent - used, flow.in_flight + 1);
        self.unsent[usize::from(flow.new.from)] -= used;
        self.round_senders -= usize::from(is_round & (flow.unsent == 0));
        let cells = if bytes == packaging.mtu { cells } else { self.framing.cells(bytes) };
        let cells = Batch::cell(0, flow.new.from, class).with_size(cells);
        let frame = Frame { cells, tag: Header::new(&flow.new, place, bytes, now) };
        self.log.arrive(frame.end_to_end(self.framing), 0);
        (frame, flow.unsent > 0)
    }

    /// At its time, a packet arrives or `is_lost`.
    #[inline(always)]
    pub(super) fn settle(&mut self, frame: Frame, is_lost: bool) {
        let (packet, place, time) = (frame.end_to_end(self.framing), frame.tag.place(), frame.tag.time);
        if is_lost {
            self.log.lose(packet, time)
        } else {
            self.log.send_one(packet, time)
        }
        let flow = &mut self.flows[place as usize];
        (flow.in_flight, flow.is_damaged, flow.settled) =
            (flow.in_flight - 1, flow.is_damaged | is_lost, flow.settled.max(time));
        if flow.unsent == 0 && flow.in_flight == 0 {
            self.log.signals.push(Signal::FlowEnded {
                flow: flow.new,
                time: flow.settled,
                is_damaged: flow.is_damaged,
            });
            self.round_flows -= usize::from(self.circuits[usize::from(flow.new.circuit)].is_round);
            self.spare.push(place);
        }
    }
}
