//! The lengths as an engine for splitting. It tells only of losses, and without their times.

use super::arrival_counts::ArrivalCounts;
use super::counter::LengthCounter;
use super::queues::QueueLengths;
use crate::sim::engine::{Blueprint, Detail, Engine, Log, Observer, Site, Visit};
use crate::sim::error::Fallible;
use crate::sim::random::Streams;
use crate::sim::state::State;
use crate::sim::switch::Tag;
use crate::sim::traffic::{Batch, Feed, Memory, Start};
use crate::sim::vectors::{Blocks, Lanes, Vectors, vectorised};

pub(crate) struct LengthEngine<'a, B> {
    queues: QueueLengths<'a, B>,
    saved: Vec<QueueLengths<'a, B>>,
    arrivals: ArrivalCounts<'a, B>,
    log: Log,
    portable: bool,
}

impl<'a, B: Blocks> LengthEngine<'a, B> {
    pub(crate) fn new(blueprint: &'a Blueprint<'a>, streams: &Streams, start: Start) -> Self {
        let (switch, traffic) = (blueprint.scenario.switches()[0], &blueprint.traffic);
        let feed = Feed::new(traffic, streams, start);
        Self {
            queues: QueueLengths::new(switch, traffic, streams.switch.clone()),
            saved: Vec::new(),
            arrivals: ArrivalCounts::new(feed, switch.ports, !traffic.needs_detail),
            log: Log::default(),
            portable: blueprint.is_portable(),
        }
    }
}

impl<B: Blocks> Engine for LengthEngine<'_, B> {
    fn advance(&mut self, slots: f64, observer: &mut dyn Observer) -> Fallible<()> {
        assert_eq!(observer.detail(), Detail::Losses);
        let Self { queues, arrivals, log, portable, .. } = self;
        vectorised!(*portable, |vectors| for _ in 0..slots as u64 {
            arrivals.next_slot(vectors);
            if arrivals.feed.traffic.needs_detail {
                queues.before.clone_from(&queues.lengths);
                queues.offer_all(vectors, arrivals.feed.batches(), log);
            } else {
                queues.step(vectors, queues.rules, arrivals, log);
            }
        });
        log.hand_over(observer, Site::Switch(0), 0);
        Ok(())
    }

    fn lengths(&self, _: usize) -> &[u32] {
        self.queues.lengths()
    }

    fn for_each_held(&self, _: Site, _: Visit<'_>) {
        unreachable!("where one class pushes out another, cells are kept")
    }

    fn memories(&self) -> &[Memory] {
        &self.arrivals.feed.memories
    }

    fn save(&mut self, depth: usize) {
        self.queues.save_at(depth, &mut self.saved);
        self.arrivals.feed.save(depth);
    }

    fn restore(&mut self, depth: usize) {
        self.queues.copy_from(&self.saved[depth]);
        self.arrivals.feed.restore(depth);
    }
}

impl LengthCounter for Log {
    fn refused_of(&mut self, batch: Batch, cells: u32) {
        self.arrive(0.packet(batch), cells);
    }

    fn refused(&mut self, ports: &[u16], origin: usize) {
        ports.iter().for_each(|&port| self.arrive(0.packet(Batch::cell(origin as u16, port, 0)), 1));
    }

    #[inline(always)]
    fn refused_by_port(&mut self, _: impl Vectors, by_port: &[Lanes], cells: u32) {
        for (port, &cells) in (0..).zip(by_port.as_flattened()).take_while(|_| cells > 0) {
            (0..cells).for_each(|_| self.arrive(0.packet(Batch::cell(0, port, 0)), 1));
        }
    }

    fn pushed_out(&mut self, port: usize, _: u32, _: u32) {
        self.lose(0.packet(Batch::cell(0, port as u16, 0)), 0);
    }
}
