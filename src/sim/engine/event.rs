//! The event engine: packets in wire time, and the continuous clock. It runs nodes joined by links, and a
//! single switch is one node.

mod nodes;
mod port_by_port;
mod tournament;

use super::{Blueprint, Clock, Engine, Observer, Site, Visit};

use crate::sim::error::SimulationError;
use crate::sim::random::Streams;
use crate::sim::traffic::{Memory, Packet, PacketFeed, PoissonSources, Start};

use nodes::Nodes;
pub(super) use port_by_port::PortByPort;
use tournament::Tournament;

pub(super) struct EventEngine<'a> {
    nodes: Nodes<'a>,
    sources: Sources<'a>,
    /// On the continuous clock: all that happens before this time has happened.
    now: u64,
    /// By depth, each with its time.
    saved: Vec<(Nodes<'a>, u64)>,
}

enum Sources<'a> {
    Packets(Box<PacketFeed<'a>>),
    /// With the time of each group's next event.
    Poisson(Box<PoissonSources>, Tournament),
}

impl<'a> EventEngine<'a> {
    pub(super) fn new(
        blueprint: &'a Blueprint<'a>,
        streams: Streams,
        start: Start,
    ) -> Result<Self, SimulationError> {
        let (Blueprint { scenario, traffic, .. }, nodes) =
            (blueprint, Nodes::new(blueprint, streams.switch.clone()));
        let sources = if let Clock::Ticks(_) = blueprint.clock() {
            Sources::Packets(Box::new(PacketFeed::new(scenario, traffic, &streams, start)?))
        } else {
            let sources = PoissonSources::new(scenario.groups(), traffic.named, streams);
            Sources::Poisson(Box::new(sources), Tournament::new(scenario.groups().len()))
        };
        let mut engine = Self { nodes, sources, now: 0, saved: Vec::new() };
        engine.draw_source_times();
        Ok(engine)
    }

    /// The time to a Poisson group's next event has no memory, so it can be drawn at any time.
    fn draw_source_times(&mut self) {
        if let Sources::Poisson(sources, times) = &mut self.sources {
            (0..sources.memories.len()).for_each(|it| times.set(it, sources.next_time(it, self.now)));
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
                let arrival = |cells| Packet { time: rings, cells, ..Packet::default() };
                sources.event(group).inspect(|&cells| nodes.run_instant(rings, &[arrival(cells)]));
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
        if let Sources::Packets(feed) = &mut self.sources {
            self.nodes.listen(observer);
            return feed.advance(length as u64, |packets, until| self.nodes.run(packets, until, observer));
        }
        let end = Clock::Continuous.after(self.now, length);
        self.run_events(u64::MAX, end, observer);
        self.now = end;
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
        match self.saved.get_mut(depth) {
            Some((nodes, now)) => {
                nodes.copy_from(&self.nodes);
                *now = self.now;
            }
            None => self.saved.push((self.nodes.clone(), self.now)),
        }
    }

    fn restore(&mut self, depth: usize) {
        let Sources::Poisson(sources, _) = &mut self.sources else { unreachable!("packets are not split") };
        sources.restore(depth);
        self.now = self.saved[depth].1;
        self.nodes.copy_from(&self.saved[depth].0);
        self.nodes.draw_services_again(self.now);
        self.draw_source_times();
    }
}
