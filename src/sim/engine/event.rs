//! The event engine: packets in wire time, and the continuous clock. It runs nodes joined by links, and a
//! single switch is one node.

mod nodes;
mod port_by_port;
mod tournament;

use super::{Blueprint, Clock, Engine, Observer, Site, Visit, save_at};
use crate::scenario::KernelChoice;
use crate::sim::error::SimulationError;
use crate::sim::random::Streams;
use crate::sim::traffic::{Memory, Packet, PacketFeed, PoissonSources, Start};
use crate::trace::TraceError;
use nodes::Nodes;
use port_by_port::PortByPort;
use tournament::Tournament;

pub(super) struct EventEngine<'a> {
    nodes: Nodes<'a>,
    sources: Sources<'a>,
    /// All that happens before this time has happened.
    now: u64,
    /// By depth.
    saved: Vec<Nodes<'a>>,
    saved_times: Vec<u64>,
}

enum Sources<'a> {
    /// With what runs a single switch in the place of the agenda, where that applies.
    Packets(Box<PacketFeed<'a>>, Option<PortByPort>),
    /// With the time of each group's next event.
    Poisson(Box<PoissonSources>, Tournament),
}

impl<'a> EventEngine<'a> {
    pub(super) fn new(
        blueprint: &'a Blueprint<'a>,
        streams: Streams,
        start: Start,
    ) -> Result<Self, TraceError> {
        let (Blueprint { scenario, traffic, .. }, nodes) =
            (blueprint, Nodes::new(blueprint, streams.switch.clone()));
        let sources = if let Clock::Ticks(framing) = blueprint.clock() {
            let port_by_port = PortByPort::of(&nodes, blueprint.kernel != KernelChoice::Plain);
            Sources::Packets(
                Box::new(PacketFeed::new(scenario, framing, traffic, &streams, start)?),
                port_by_port,
            )
        } else {
            let sources = PoissonSources::new(scenario.groups(), traffic.named, streams);
            Sources::Poisson(Box::new(sources), Tournament::new(scenario.groups().len()))
        };
        let mut engine = Self { nodes, sources, now: 0, saved: Vec::new(), saved_times: Vec::new() };
        engine.draw_source_times();
        Ok(engine)
    }

    /// The time to a Poisson group's next event has no memory, so it can be drawn at any time.
    fn draw_source_times(&mut self) {
        if let Sources::Poisson(sources, times) = &mut self.sources {
            (0..sources.memories.len())
                .for_each(|group| times.set(group, sources.next_time(group, self.now)));
        }
    }

    /// Runs up to so many events on the continuous clock, of those before the time `end`. Returns whether it
    /// has run so many.
    fn run_events(&mut self, events: u64, end: u64, observer: &mut dyn Observer) -> bool {
        let (Sources::Poisson(sources, times), nodes) = (&mut self.sources, &mut self.nodes) else {
            unreachable!("packets come a stretch at a time")
        };
        nodes.listen(observer);
        let is_whole = (0..events).all(|_| {
            let ((rings, group), departs) = (times.first(), nodes.next_departure());
            if rings.min(departs) >= end {
                return false;
            }
            self.now = rings.min(departs);
            if departs <= rings {
                nodes.depart();
            } else {
                sources
                    .event(group)
                    .inspect(|&cells| nodes.arrive(&[Packet { time: rings, cells, ..Packet::default() }]));
                times.set(group, sources.next_time(group, rings));
            }
            if nodes.has_long_log() {
                nodes.hand_over(observer, self.now);
            }
            true
        });
        nodes.hand_over(observer, self.now);
        is_whole
    }
}

impl Engine for EventEngine<'_> {
    fn advance(&mut self, length: f64, observer: &mut dyn Observer) -> Result<(), SimulationError> {
        let (Sources::Packets(feed, port_by_port), Clock::Ticks(framing)) =
            (&mut self.sources, self.nodes.clock)
        else {
            let end = Clock::Continuous.after(self.now, length);
            self.run_events(u64::MAX, end, observer);
            self.now = end;
            return Ok(());
        };
        let ticks = framing.ticks_per_slot();
        let end = (self.now / ticks).saturating_add(length as u64);
        if end > framing.most_slots() {
            return Err(SimulationError::TooLong(framing.most_slots()));
        }
        self.nodes.listen(observer);
        while self.now < end * ticks {
            let (packets, stop) = feed.take(self.now / ticks, end)?;
            self.now = stop * ticks;
            match port_by_port {
                Some(port_by_port) => port_by_port.run(&mut self.nodes, packets, self.now, observer),
                None => self.nodes.run(packets, self.now, observer),
            }
        }
        Ok(())
    }

    fn step(&mut self, events: u32, observer: &mut dyn Observer) -> Result<f64, SimulationError> {
        let start = self.now;
        let is_whole = self.run_events(events.into(), f64::INFINITY.to_bits(), observer);
        Ok(if is_whole { Clock::Continuous.between(start, self.now) } else { f64::INFINITY })
    }

    fn lengths(&self, switch: usize) -> &[u32] {
        self.nodes.node(switch).buffer.lengths()
    }

    fn for_each_held(&self, site: Site, visit: Visit<'_>) {
        self.nodes.for_each_held(site, visit);
    }

    fn sent_by_queue(&self, switch: usize) -> &[u64] {
        self.nodes.node(switch).buffer.started()
    }

    fn memories(&self) -> &[Memory] {
        if let Sources::Poisson(sources, _) = &self.sources { &sources.memories } else { &[] }
    }

    fn save(&mut self, depth: usize) {
        let Sources::Poisson(sources, _) = &mut self.sources else { unreachable!("packets are not split") };
        sources.save(depth);
        save_at(&mut self.saved, depth, &self.nodes, Nodes::copy_from);
        save_at(&mut self.saved_times, depth, &self.now, u64::clone_from);
    }

    fn restore(&mut self, depth: usize) {
        let Sources::Poisson(sources, _) = &mut self.sources else { unreachable!("packets are not split") };
        sources.restore(depth);
        self.now = self.saved_times[depth];
        self.nodes.copy_from(&self.saved[depth]);
        self.nodes.draw_services_again(self.now);
        self.draw_source_times();
    }
}
