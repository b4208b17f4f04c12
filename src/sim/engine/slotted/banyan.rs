//! A banyan on the slotted engine.
//!
//! In a slot the held cells move first, from the last stage back to the first. So a switch has sent before it is offered
//! anything, and a cell can know whether the next switch admits it. New cells come last. Those that pass straight through a
//! switch reach the next one later in the same slot.

use super::class_queued::ClassQueued;
use crate::scenario::Banyan;
use crate::sim::engine::{Blueprint, Engine, Log, Observer, Peaks, Site, Visit};
use crate::sim::error::Fallible;
use crate::sim::random::{Rng, Streams, below};
use crate::sim::switch::{Admission, Context, Entry, Tag};
use crate::sim::traffic::{Batch, Feed, Packet, Start};

/// What a cell carries through the stages.
#[derive(Clone, Copy, Debug, Default)]
struct Header {
    /// The slots in which it reached its present switch, and the first.
    time: u64,
    born: u64,
    to: u16,
    circuit: u16,
}

impl Tag for Header {
    #[inline(always)]
    fn packet(self, cells: Batch) -> Packet {
        self.time.packet(cells)
    }
}

type Cell = Entry<Header>;

impl Cell {
    /// As an observer hears of it at a stage, in which its switch's ports begin at `first`.
    #[inline(always)]
    fn at_stage(self, first: usize) -> Packet {
        self.tag.packet(self.cells.with_port((first + self.cells.port()) as u16).with_input(self.tag.circuit))
    }

    #[inline(always)]
    fn end_to_end(self) -> Packet {
        self.tag.born.packet(Batch::cell(self.tag.circuit, self.tag.circuit, 0).with_size(self.cells.size()))
    }
}

struct Stage<'a> {
    switches: Vec<ClassQueued<'a, Header>>,
    /// By port: the cell that it has chosen to send, and that the next switch has not taken.
    chosen: Vec<Option<Cell>>,
    /// By destination: the port that a switch sends it to.
    ports: Vec<u16>,
    /// By port: its cells as of the last stop, and the most so far.
    lengths: Vec<u32>,
    peaks: Vec<u32>,
    log: Log,
}

/// Cells on their way to an input of a switch.
#[derive(Clone, Copy)]
struct Incoming {
    switch: usize,
    input: usize,
    cells: Cell,
}

pub(in crate::sim::engine) struct BanyanEngine<'a> {
    banyan: &'a Banyan,
    stages: Vec<Stage<'a>>,
    feed: Feed<'a>,
    /// By input: its group.
    circuits: Vec<u16>,
    /// By input or port: the switch of the next stage that it leads to, and the input there.
    wiring: Vec<(usize, usize)>,
    log: Log,
    rng: Rng,
    /// The slot that is under way, or is next.
    now: u64,
    /// By stage, and then for the outputs: the cells that reach it without having been held in the stage before.
    waves: Vec<Vec<Incoming>>,
    /// Scratch space.
    offered: Vec<(usize, Cell)>,
}

impl<'a> BanyanEngine<'a> {
    pub(in crate::sim::engine) fn new(
        blueprint: &'a Blueprint<'a>,
        banyan: &'a Banyan,
        streams: Streams,
        start: Start,
    ) -> Self {
        let (&Blueprint { scenario, user, ref traffic, .. }, lines, radix) =
            (blueprint, banyan.lines(), banyan.radix);
        let stage = |stage: usize| {
            let switch = |index: usize| {
                let admission = Admission::new(
                    scenario.switch(stage),
                    stage * lines / radix + index,
                    user,
                    traffic.batched,
                );
                ClassQueued::new(scenario.switch(stage), admission, scenario.classes())
            };
            Stage {
                switches: (0..lines / radix).map(switch).collect(),
                chosen: vec![None; lines],
                ports: (0..lines).map(|to| (to / banyan.reach(stage) % radix) as u16).collect(),
                lengths: vec![0; lines],
                peaks: vec![0; lines],
                log: Log::default(),
            }
        };
        Self {
            banyan,
            stages: (0..banyan.stages).map(stage).collect(),
            feed: Feed::new(traffic, &streams, start),
            circuits: traffic.group_of_each_input().map(|group| group as u16).collect(),
            wiring: (0..lines)
                .map(|line| banyan.shuffle(line))
                .map(|input| (input / radix, input % radix))
                .collect(),
            log: Log::default(),
            rng: streams.switch,
            now: 0,
            waves: vec![Vec::new(); banyan.stages + 1],
            offered: Vec::new(),
        }
    }

    /// The cells of all ports of a `stage` go on, if they may.
    fn send(&mut self, stage: usize) {
        let (radix, mut offered) = (self.banyan.radix, std::mem::take(&mut self.offered));
        let Stage { switches, chosen, .. } = &mut self.stages[stage];
        for (index, (switch, chosen)) in switches.iter_mut().zip(chosen.chunks_mut(radix)).enumerate() {
            switch.begin_slot();
            for (port, chosen) in chosen.iter_mut().enumerate() {
                let cell = chosen.take().or_else(|| switch.buffer.start_unless(port, 0));
                offered.extend(cell.map(|cell| (index, cell)));
            }
        }
        while !offered.is_empty() {
            let (index, cell) = offered.swap_remove(below(offered.len(), &mut self.rng));
            let port = index * radix + cell.cells.port();
            let (switch, input) = self.wiring[port];
            let has_left =
                self.offer(stage + 1, Incoming { switch, input, cells: cell }, self.banyan.backpressure);
            let Stage { switches, chosen, log, .. } = &mut self.stages[stage];
            if has_left {
                switches[index].let_go(cell);
                log.send_one(cell.at_stage(index * radix), self.now);
            } else {
                chosen[port] = Some(cell);
            }
        }
        self.offered = offered;
    }

    /// Offers cells to a `stage`, or after the last to their output. Returns whether they have left the stage before,
    /// which they have unless they `may_wait` there.
    #[inline(always)]
    fn offer(
        &mut self,
        stage: usize,
        Incoming { switch: index, input, mut cells }: Incoming,
        may_wait: bool,
    ) -> bool {
        let Some(Stage { switches, ports, log, .. }) = self.stages.get_mut(stage) else {
            self.log.send_one(cells.end_to_end(), self.now);
            return true;
        };
        cells.cells = cells.cells.with_input(input as u16).with_port(ports[usize::from(cells.tag.to)]);
        cells.tag.time = self.now;
        let (switch, first) = (&mut switches[index], index * self.banyan.radix);
        // A policy of the user's may admit more than fits, and nothing may be pushed out here.
        let fitting = |size: &u32| switch.buffer.fits(cells.cells.with_size(*size));
        let size = if self.banyan.backpressure {
            (1..=cells.cells.size()).take_while(fitting).count() as u32
        } else {
            cells.cells.size()
        };
        let context = &mut Context { now: self.now as f64, rng: &mut self.rng };
        let refused = switch.admit(Cell { cells: cells.cells.with_size(size), ..cells }, context)
            + cells.cells.size()
            - size;
        if refused > 0 && may_wait {
            return false;
        }
        log.arrive(cells.at_stage(first), refused);
        if refused > 0 {
            self.log.lose(Cell { cells: cells.cells.with_size(refused), ..cells }.end_to_end(), self.now);
        }
        while let Some(cell) = switch.passing.pop() {
            log.send_one(cell.at_stage(first), self.now);
            let (switch, input) = self.wiring[first + cell.cells.port()];
            self.waves[stage + 1].push(Incoming { switch, input, cells: cell });
        }
        true
    }

    fn run_slot(&mut self) {
        (0..self.stages.len()).rev().for_each(|stage| self.send(stage));
        self.feed.next_slot();
        for &batch in self.feed.batches() {
            let tag = Header {
                time: self.now,
                born: self.now,
                to: batch.port() as u16,
                circuit: self.circuits[batch.input()],
            };
            let ((switch, input), cells) = (self.wiring[batch.input()], Cell { cells: batch, tag });
            self.log.arrive(cells.end_to_end(), 0);
            self.waves[0].push(Incoming { switch, input, cells });
        }
        for stage in 0..self.waves.len() {
            while let left @ 1.. = self.waves[stage].len() {
                let incoming = self.waves[stage].swap_remove(below(left, &mut self.rng));
                self.offer(stage, incoming, false);
            }
        }
        let (radix, now) = (self.banyan.radix, self.now);
        for Stage { switches, peaks, log, .. } in &mut self.stages {
            for (index, (switch, peaks)) in switches.iter_mut().zip(peaks.chunks_mut(radix)).enumerate() {
                if switch.buffer.may_overflow() {
                    switch.buffer.push_out(
                        &mut Context { now: now as f64, rng: &mut self.rng },
                        &mut |cell| {
                            log.lose(cell.at_stage(index * radix), now);
                            self.log.lose(cell.end_to_end(), now);
                        },
                    );
                }
                switch.release();
                peaks.iter_mut().zip(switch.lengths()).for_each(|(peak, &length)| *peak = length.max(*peak));
            }
        }
        self.now += 1;
    }

    fn hand_over(&mut self, observer: &mut dyn Observer) {
        for (index, stage) in self.stages.iter_mut().enumerate() {
            stage.log.hand_over(observer, Site::Switch(index), self.now);
        }
        self.log.hand_over(observer, Site::Circuits, self.now);
    }
}

impl Engine for BanyanEngine<'_> {
    fn advance(&mut self, slots: f64, observer: &mut dyn Observer) -> Fallible<()> {
        self.log.detail = observer.detail();
        self.stages.iter_mut().for_each(|stage| stage.log.detail = observer.detail());
        for _ in 0..slots as u64 {
            self.run_slot();
            if self.log.is_long() {
                self.hand_over(observer);
            }
        }
        self.hand_over(observer);
        for Stage { switches, lengths, .. } in &mut self.stages {
            lengths.clear();
            lengths.extend(switches.iter().flat_map(ClassQueued::lengths));
        }
        Ok(())
    }

    fn lengths(&self, stage: usize) -> &[u32] {
        &self.stages[stage].lengths
    }

    fn for_each_held(&self, site: Site, visit: Visit<'_>) {
        let radix = self.banyan.radix;
        let stages = self
            .stages
            .iter()
            .enumerate()
            .filter(|(it, _)| [Site::Circuits, Site::Switch(*it)].contains(&site));
        for (_, Stage { switches, chosen, .. }) in stages {
            for (index, (switch, chosen)) in switches.iter().zip(chosen.chunks(radix)).enumerate() {
                for cell in switch.entries().chain(chosen.iter().flatten().copied()) {
                    visit(
                        if site == Site::Circuits { cell.end_to_end() } else { cell.at_stage(index * radix) },
                        0,
                    );
                }
            }
        }
    }

    fn take_peaks(&mut self, stage: usize) -> Vec<Peaks> {
        let Stage { lengths, peaks, .. } = &mut self.stages[stage];
        std::mem::replace(peaks, lengths.clone())
            .into_iter()
            .map(|queue| Peaks { queue, headroom: 0 })
            .collect()
    }
}
