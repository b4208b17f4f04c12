//! Trains of packets of one size at FIFO ports, as an engine for splitting. It tells only of losses.
//!
//! A port's whole state is the time at which it will be empty. While no packet can be lost, Lindley's recursion
//! for that time has a closed form in the first packets of the trains, so the work goes with the trains. A stretch of
//! time in which a packet may be lost is tried again in pieces, and only the shortest go packet by packet.

use std::ops::Range;

use crate::scenario::{KernelChoice, Pattern, Source};
use crate::sim::engine::{Blueprint, Detail, Engine, Log, Observer, Site, Visit};
use crate::sim::error::Fallible;
use crate::sim::random::{Rng, Streams};
use crate::sim::switch::{Admission, Context, Family, Request, family_of};
use crate::sim::traffic::{Emitted, Memory, Packet, PacketFeed, Start};

/// Shorter trains are as quick packet by packet.
const LEAST_TRAIN: f64 = 8.0;
/// A stretch that may lose a packet is cut into so many pieces, unless it has no more packets than this for each port.
const PIECES: u64 = 4;
const FEW_PER_PORT: u64 = 6;

/// Packets of one train, at even times.
#[derive(Clone, Copy)]
struct Run {
    first: Packet,
    count: u64,
    ticks: u64,
}

impl Run {
    /// Those of its packets that arrive before `time`.
    #[inline(always)]
    fn before(&self, time: u64) -> u64 {
        match time {
            _ if time <= self.first.time => 0,
            _ if time > self.last_time() => self.count,
            _ => (time - self.first.time).div_ceil(self.ticks),
        }
    }

    #[inline(always)]
    fn last_time(&self) -> u64 {
        self.first.time + (self.count - 1) * self.ticks
    }

    /// The part of it that arrives within `times`, if any does.
    #[inline(always)]
    fn within(&self, times: &Range<u64>) -> Option<Self> {
        let (earlier, count) = (self.before(times.start), self.before(times.end));
        let first = Packet { time: self.first.time + earlier * self.ticks, ..self.first };
        (count > earlier).then(|| Self { first, count: count - earlier, ..*self })
    }
}

impl Emitted for Vec<Run> {
    #[inline(always)]
    fn push(&mut self, first: Packet) {
        self.push(Run { first, count: 1, ticks: 1 });
    }

    #[inline(always)]
    fn repeat(&mut self, count: u64, ticks: u64) {
        self.last_mut().into_iter().for_each(|run| (run.count, run.ticks) = (count + 1, ticks));
    }
}

pub(crate) struct TrainEngine<'a> {
    feed: PacketFeed<'a>,
    ports: Ports<'a>,
    /// By depth: [`Ports::free_at`].
    saved: Vec<Vec<u64>>,
    /// Scratch space: the runs as they are made, and then by port.
    made: Vec<Run>,
    runs: Vec<Run>,
    places: Vec<usize>,
}

struct Ports<'a> {
    admission: Admission<'a>,
    rng: Rng,
    /// Of every packet.
    cells: u32,
    reserved: u32,
    is_shared: bool,
    /// By port: the time that it takes for a packet, and when it will have sent all that it holds.
    ticks: Vec<u64>,
    free_at: Vec<u64>,
    /// By port: its cells when they were last counted, or the most that it may hold in a stretch.
    lengths: Vec<u32>,
    log: Log,
    /// Scratch space: new values of `free_at`, and the packets of a piece.
    after: Vec<(usize, u64)>,
    packets: Vec<(u64, u32)>,
}

/// The bytes of every packet, if this accelerator can run the scenario. No input may be slower than a port.
pub(crate) fn packet_bytes(Blueprint { scenario, user, kernel, .. }: &Blueprint<'_>) -> Option<u32> {
    let switch = &scenario.single()?.switch;
    let has_thresholds = matches!(family_of(switch), Family::CompleteSharing | Family::Threshold);
    let is_plain = has_thresholds && switch.queues == 1 && scenario.classes() == 1 && user.is_empty();
    let bytes = |source: &Source| match source.packets().filter(|it| it.speed.share() >= 1.0)?.pattern {
        Pattern::Trains { ref sizes, packets } => {
            (sizes.len() == 1 && packets >= LEAST_TRAIN).then(|| sizes[0].bytes)
        }
        Pattern::Incast { .. } => None,
    };
    let first = scenario.sources().find_map(bytes).filter(|_| is_plain && *kernel != KernelChoice::Plain)?;
    scenario.sources().all(|source| bytes(source) == Some(first)).then_some(first)
}

impl<'a> TrainEngine<'a> {
    /// `None` if it cannot run the scenario.
    pub(crate) fn new(blueprint: &'a Blueprint<'a>, streams: &Streams, start: Start) -> Option<Self> {
        let (bytes, switch) = (packet_bytes(blueprint)?, blueprint.scenario.switch(0));
        let wires = switch.wires()?;
        let ports = Ports {
            admission: Admission::new(switch, 0, blueprint.user, false),
            rng: streams.switch.clone(),
            cells: wires.framing.cells(bytes),
            reserved: switch.room(0).reserved,
            is_shared: switch.has_one_pool(),
            ticks: wires.ports.iter().map(|wire| wire.speed.ticks(bytes + wires.framing.overhead)).collect(),
            free_at: vec![0; switch.ports],
            lengths: vec![0; switch.ports],
            log: Log::default(),
            after: Vec::new(),
            packets: Vec::new(),
        };
        let feed = PacketFeed::new(blueprint.scenario, &blueprint.traffic, streams, start).ok()?;
        let (saved, made, runs, places) = Default::default();
        Some(Self { feed, ports, saved, made, runs, places })
    }

    fn sort_by_port(&mut self) {
        let Self { made, runs, places, .. } = self;
        places.clear();
        places.resize(self.ports.ticks.len() + 1, 0);
        made.iter().for_each(|run| places[run.first.cells.port() + 1] += 1);
        (1..places.len()).for_each(|port| places[port] += places[port - 1]);
        runs.clone_from(made);
        for run in made.drain(..) {
            let place = &mut places[run.first.cells.port()];
            (runs[*place], *place) = (run, *place + 1);
        }
    }
}

impl Engine for TrainEngine<'_> {
    fn advance(&mut self, slots: f64, observer: &mut dyn Observer) -> Fallible<()> {
        assert_eq!(observer.detail(), Detail::Losses);
        let times = self.feed.advance_unsorted(slots as u64, &mut self.made);
        self.sort_by_port();
        self.ports.run(&mut self.runs, 0, times.clone());
        self.ports.count(times.end - 1);
        self.ports.log.hand_over(observer, Site::Switch(0), times.end);
        Ok(())
    }

    fn lengths(&self, _: usize) -> &[u32] {
        &self.ports.lengths
    }

    fn for_each_held(&self, _: Site, _: Visit<'_>) {
        unreachable!("with one class, the lengths tell all")
    }

    fn memories(&self) -> &[Memory] {
        self.feed.memories()
    }

    fn save(&mut self, depth: usize) {
        self.feed.save(depth);
        self.saved.resize(self.saved.len().max(depth + 1), Vec::new());
        self.saved[depth].clone_from(&self.ports.free_at);
    }

    fn restore(&mut self, depth: usize) {
        self.feed.restore(depth);
        self.ports.free_at.clone_from(&self.saved[depth]);
    }
}

impl Ports<'_> {
    /// The cells of a port at the time `now`, if it will be empty at `free_at`.
    #[inline(always)]
    fn length(&self, port: usize, free_at: u64, now: u64) -> u32 {
        let packets = free_at.saturating_sub(now).div_ceil(self.ticks[port]);
        // The sum over all ports is held against the buffer, which is far smaller than this.
        packets.saturating_mul(self.cells.into()).min(1 << 30) as u32
    }

    /// Counts the cells of each port at the time `now`.
    fn count(&mut self, now: u64) {
        (0..self.lengths.len())
            .for_each(|port| self.lengths[port] = self.length(port, self.free_at[port], now));
    }

    fn taken(&self) -> u32 {
        self.lengths.iter().map(|&length| u64::from(length.max(self.reserved))).sum::<u64>().min(1 << 30)
            as u32
    }

    /// Runs a stretch of `times`, whose runs are those from the `first` on, by port.
    fn run(&mut self, runs: &mut Vec<Run>, first: usize, times: Range<u64>) {
        let (end, span) = (runs.len(), times.end - times.start);
        if self.try_stretch(&runs[first..], times.start) {
            return;
        }
        let packets: u64 = runs[first..].iter().map(|run| run.count).sum();
        if packets <= FEW_PER_PORT * self.ticks.len() as u64 || span < PIECES {
            return self.offer_in_order(&runs[first..], times.start);
        }
        for piece in 0..PIECES {
            let [from, until] = [piece, piece + 1].map(|nth| times.end - span / PIECES * (PIECES - nth));
            let piece = if piece == 0 { times.start..until } else { from..until };
            for index in first..end {
                let part = runs[index].within(&piece);
                runs.extend(part);
            }
            self.run(runs, end, piece);
            runs.truncate(end);
        }
    }

    /// Admits all of `runs`, which begin at `now` or later, if they would get in with each port at its longest.
    fn try_stretch(&mut self, runs: &[Run], now: u64) -> bool {
        self.count(now);
        self.after.clear();
        for runs in runs.chunk_by(|a, b| a.first.cells.port() == b.first.cells.port()) {
            let port = runs[0].first.cells.port();
            let work_before =
                |time: u64| self.ticks[port] * runs.iter().map(|run| run.before(time)).sum::<u64>();
            // A train keeps the port busy and its queue from falling. So a busy period can begin only with the
            // first packet of a run, and the queue is longest at the last packet of one.
            let (mut longest, mut after) = (self.lengths[port], 0);
            for last in runs.iter().map(Run::last_time) {
                let firsts = runs
                    .iter()
                    .map(|run| run.first.time)
                    .filter(|&first| self.free_at[port] < first && first <= last);
                let start = firsts
                    .map(|first| first.saturating_sub(work_before(first)))
                    .fold(self.free_at[port], u64::max);
                let free_at = start + work_before(last + 1);
                (longest, after) = (longest.max(self.length(port, free_at, last)), after.max(free_at));
            }
            self.lengths[port] = longest;
            self.after.push((port, after));
        }
        let (longest, taken) = (self.lengths.iter().copied().fold(0, u32::max), self.taken());
        let fits = self.admission.admits_all(&self.lengths, longest, taken, &mut self.rng);
        self.after.iter().take_while(|_| fits).for_each(|&(port, free_at)| self.free_at[port] = free_at);
        fits
    }

    /// Offers the packets of `runs` one by one. Other ports are counted again only if a packet seems not to fit.
    #[inline(never)]
    fn offer_in_order(&mut self, runs: &[Run], now: u64) {
        let mut packets = std::mem::take(&mut self.packets);
        for (index, run) in (0..).zip(runs) {
            packets.extend((0..run.count).map(|nth| (run.first.time + nth * run.ticks, index)));
        }
        packets.sort_unstable_by_key(|&(time, _)| time);
        self.count(now);
        let mut taken = self.taken();
        for (time, index) in packets.drain(..) {
            let packet = Packet { time, ..runs[index as usize].first };
            let port = packet.cells.port();
            let length = self.length(port, self.free_at[port], time);
            let mut elsewhere = taken - self.lengths[port].max(self.reserved);
            let is_admitted = self.admits(packet, length, elsewhere)
                || (self.is_shared && {
                    self.count(time);
                    elsewhere = self.taken() - length.max(self.reserved);
                    self.admits(packet, length, elsewhere)
                });
            match is_admitted {
                true => self.free_at[port] = self.free_at[port].max(time) + self.ticks[port],
                false => self.log.arrive(packet, self.cells),
            }
            self.lengths[port] = length + self.cells * u32::from(is_admitted);
            taken = elsewhere + self.lengths[port].max(self.reserved);
        }
        self.packets = packets;
    }

    /// Whether `packet` gets in behind a queue of `length`, when other ports take so many places `elsewhere`.
    #[inline(always)]
    fn admits(&mut self, packet: Packet, length: u32, elsewhere: u32) -> bool {
        let queue = length + self.cells - 1;
        let taken = queue.max(self.reserved) + if self.is_shared { elsewhere } else { 0 };
        let request = Request { cells: packet.cells, bytes: packet.size(), taken, queue };
        self.admission.admits(request, &self.lengths, &mut Context::timeless(&mut self.rng))
    }
}
