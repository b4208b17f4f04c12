//! A fabric with the observers that keep its tally.

use super::flows::FlowRecorder;
use super::offers::Tallying;
use super::recorder::Recorder;
use super::tier::TierRecorder;
use super::{Replica, of_network};
use crate::scenario::{ByPort, Fabric};
use crate::sim::engine::{Clock, Detail, Engine, Log, Observer, Signal, Site};
use crate::sim::error::Fallible;
use crate::stats::{EndToEnd, FabricCounts, QueueState, Share, Tally};

pub(crate) struct RecordedFabric<'a> {
    engine: Box<dyn Engine + 'a>,
    recorders: Recorders<'a>,
    /// By port of each tier: whether traffic can reach its input.
    has_traffic: &'a ByPort<bool>,
    clock: Clock,
    /// The time that is next.
    now: u64,
}

struct Recorders<'a> {
    fabric: &'a Fabric,
    /// By tier, then for the hosts.
    tiers: Vec<TierRecorder<'a>>,
    circuits: Recorder<'a>,
    flows: Option<FlowRecorder>,
    /// By port of each tier that pauses.
    inputs: ByPort<Input>,
    /// By circuit: the packets that found their headroom full.
    headroom_drops: Vec<f64>,
}

/// The pauses of a port's input, and the packets for its output that found their headroom full.
#[derive(Clone, Default)]
struct Input {
    /// Those that it pauses, and since when.
    classes: u64,
    since: u64,
    /// The ticks for which it has paused any class, and each.
    any: f64,
    by_class: Vec<f64>,
    headroom_drops: f64,
}

impl Input {
    fn change(&mut self, classes: u64, now: u64) {
        let (before, time) = (std::mem::replace(&mut self.classes, classes), (now - self.since) as f64);
        self.since = now;
        self.any += if before == 0 { 0.0 } else { time };
        self.by_class.resize(self.by_class.len().max((u64::BITS - before.leading_zeros()) as usize), 0.0);
        self.by_class
            .iter_mut()
            .enumerate()
            .for_each(|(class, sum)| *sum += (before >> class & 1) as f64 * time);
    }
}

impl<'a> RecordedFabric<'a> {
    pub(crate) fn new(
        engine: Box<dyn Engine + 'a>,
        fabric: &'a Fabric,
        has_traffic: &'a ByPort<bool>,
        tallying: Tallying<'a>,
    ) -> Self {
        let (layout, tiers) = (tallying.layout, fabric.tiers.iter());
        let recorders = Recorders {
            fabric,
            tiers: (0..layout.switches.len())
                .map(|tier| TierRecorder::new(tallying.at(Site::Switch(tier))))
                .collect(),
            circuits: Recorder::new(tallying.at(Site::Circuits)),
            flows: fabric.clos().map(FlowRecorder::new),
            inputs: tiers
                .map(|it| vec![Input::default(); if it.pause.is_some() { it.ports() } else { 0 }])
                .collect(),
            headroom_drops: vec![0.0; layout.circuits.len()],
        };
        Self { engine, recorders, has_traffic, clock: tallying.clock, now: 0 }
    }

    /// Gives the ports and circuits of a `tally` their pauses, peaks and busy times.
    fn add_counts(&mut self, tally: &mut Tally) {
        let Recorders { fabric, inputs, headroom_drops, .. } = &mut self.recorders;
        let (per_slot, whole) = (self.clock.per_slot(), tally.time);
        inputs.iter_mut().flatten().for_each(|input| input.change(input.classes, self.now));
        let pauses = inputs.iter().any(|tier| !tier.is_empty());
        for ((circuit, flows), drops) in tally.circuits.iter_mut().zip(fabric.flows()).zip(headroom_drops) {
            let leaf_ports =
                flows.senders().filter_map(|(host, _)| Some(fabric.clos()?.far_end(inputs.len(), host).1));
            let of_sender = |input: &Input| Share {
                part: input.by_class.get(flows.class).map_or(0.0, |it| it / per_slot),
                whole,
            };
            let senders = leaf_ports.filter_map(|port| inputs[0].get(port)).map(of_sender);
            let (paused, headroom_drops) =
                (senders.reduce(Share::plus), pauses.then(|| std::mem::take(drops)));
            circuit.fabric =
                Some(Box::new(FabricCounts { paused, headroom_drops, ..FabricCounts::default() }));
        }
        for (tier, switch) in tally.switches.iter_mut().enumerate() {
            let peaks = if tier < fabric.tiers.len() { self.engine.take_peaks(tier) } else { Vec::new() };
            for (port, flow) in switch.ports.iter_mut().map(|port| &mut port.flow).enumerate() {
                let speed = fabric.speed(tier, port);
                let busy = Share { part: flow.packets.map_or(flow.sent, |it| it.wire_slots) / speed, whole };
                let peak = peaks.get(port).map(|it| it.queue.into());
                let mut counts = FabricCounts { busy: Some(busy), peak, ..FabricCounts::default() };
                if let Some(input) = inputs.get_mut(tier).and_then(|inputs| inputs.get_mut(port)) {
                    counts.headroom_drops = Some(input.headroom_drops);
                    if self.has_traffic[tier][port] {
                        counts.paused = Some(Share { part: input.any / per_slot, whole });
                        counts.headroom_peak = Some(peaks[port].headroom.into());
                    }
                    *input = Input { classes: input.classes, since: self.now, ..Input::default() };
                }
                flow.fabric = Some(Box::new(counts));
            }
        }
    }
}

impl Replica for RecordedFabric<'_> {
    /// It stops early if its round ends.
    fn advance(&mut self, mut length: f64) -> Fallible<()> {
        let has_round = !self.engine.round_is_over();
        while length > 0.0 {
            let asked = length.min(u32::MAX.into());
            let slots = self.engine.step(asked as u32, &mut self.recorders)?;
            (self.now, length) = (self.clock.after(self.now, slots), length - asked);
            if let Some(flows) = &mut self.recorders.flows {
                flows.slots += slots;
                if has_round && self.engine.round_is_over() {
                    flows.round_is_over = true;
                    break;
                }
            }
        }
        Ok(())
    }

    fn lengths(&self) -> Vec<&[u32]> {
        (0..self.recorders.tiers.len()).map(|tier| self.engine.lengths(tier)).collect()
    }

    fn queues(&mut self) -> Vec<QueueState> {
        let (mut queues, tiers) = (Vec::new(), self.recorders.fabric.tiers.len());
        for (tier, recorder) in self.recorders.tiers[..tiers].iter_mut().enumerate() {
            queues.extend(
                recorder.queues(&|visit| self.engine.for_each_held(Site::Switch(tier), visit), self.now),
            );
        }
        let backlogs = self.lengths().into_iter().skip(tiers).flatten();
        queues.extend(backlogs.map(|&cells| QueueState { cells: cells.into(), ..QueueState::default() }));
        queues
    }

    fn holds_any(&self, chosen: &[bool]) -> bool {
        let mut holds = false;
        self.engine.for_each_held(Site::Circuits, &mut |packet, _| holds |= chosen[packet.cells.input()]);
        holds
    }

    fn flows(&mut self) -> Option<&mut FlowRecorder> {
        self.recorders.flows.as_mut()
    }

    fn take_tally(&mut self) -> Tally {
        let (Recorders { fabric, tiers, circuits, .. }, now) = (&mut self.recorders, self.now);
        let time = circuits.elapsed(now);
        let mut ends = circuits.take(&|visit| self.engine.for_each_held(Site::Circuits, visit), now);
        // What a circuit holds is what the switches do, without its links.
        ends.ports.iter_mut().for_each(|circuit| circuit.flow.held = 0.0);
        let mut switches = Vec::new();
        for (tier, recorder) in tiers.iter_mut().enumerate() {
            let (tally, held) =
                recorder.take(&|visit| self.engine.for_each_held(Site::Switch(tier), visit), now);
            let circuits = ends.ports.iter_mut().take_while(|_| tier < fabric.tiers.len());
            circuits.zip(held).for_each(|(circuit, held)| circuit.flow.held += held);
            switches.push(tally);
        }
        let end_to_end = Some(EndToEnd { cells: ends.cells, packets: ends.packets.unwrap_or_default() });
        let mut tally = Tally { end_to_end, ..of_network(time, switches, ends) };
        self.add_counts(&mut tally);
        tally
    }
}

impl Observer for Recorders<'_> {
    fn detail(&self) -> Detail {
        Detail::Departures
    }

    fn hear(&mut self, site: Site, logs: &[Log], until: u64) {
        let Site::Switch(tier) = site else {
            if let Some((flows, clos)) = self.flows.as_mut().zip(self.fabric.clos()) {
                logs.iter().for_each(|log| log.signals.iter().for_each(|signal| flows.hear(clos, signal)));
            }
            return self.circuits.hear(site, logs, until);
        };
        logs.iter().for_each(|log| self.tiers[tier].hear(log));
        for &signal in logs.iter().flat_map(|log| &log.signals) {
            match signal {
                Signal::Pausing { port, classes, time } => self.inputs[tier][port].change(classes, time),
                Signal::HeadroomFull(packet) => {
                    self.inputs[tier][packet.port()].headroom_drops += 1.0;
                    self.headroom_drops[packet.input()] += 1.0;
                }
                Signal::FlowStarted(_) | Signal::FlowEnded { .. } => {}
            }
        }
    }
}
