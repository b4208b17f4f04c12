//! One RESTART run: a main path and the copies that it spawns.

use std::sync::atomic::{AtomicBool, Ordering};

use super::Ladder;
use super::importance::{CAUSES, Importance, Score};
use crate::scenario::{KernelChoice, Single};
use crate::sim::buffer::Cell;
use crate::sim::counting::{Blocks, Fate, LANES, Narrow, Queues, Watcher, Wide, vectorised};
use crate::sim::plain::{Observer, PlainSwitch};
use crate::sim::policy::Gate;
use crate::sim::random::{Rng, Streams};
use crate::sim::traffic::{Arrivals, Batch, Memory, Traffic};
use crate::stats::SwitchTally;

/// Lost cells and blocked batches, each counted at the weight of its path.
#[derive(Clone, Debug)]
pub(in crate::sim) struct WeightedLosses {
    weight: f64,
    ports: Vec<Lost>,
    classes: Vec<Lost>,
    origins: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Lost {
    cells: f64,
    batches: f64,
}

impl WeightedLosses {
    fn add(&mut self, port: usize, class: u8, origin: usize, cells: u32) {
        if cells == 0 {
            return;
        }
        for lost in [&mut self.ports[port], &mut self.classes[usize::from(class)]] {
            lost.cells += self.weight * f64::from(cells);
            lost.batches += self.weight;
        }
        self.origins[origin] += self.weight * f64::from(cells);
    }

    pub(super) fn class_lost(&self, class: usize) -> bool {
        self.classes[class].cells > 0.0
    }

    /// Puts these losses in the place of those that a plain run of the same length counted.
    pub(in crate::sim) fn replace_in(&self, tally: &mut SwitchTally) {
        let ports = tally.ports.iter_mut().map(|port| &mut port.flow).zip(&self.ports);
        for (flow, lost) in ports.chain(tally.classes.iter_mut().zip(&self.classes)) {
            (flow.cells.lost, flow.batches.lost) = (lost.cells, lost.batches);
        }
        tally.origins.iter_mut().zip(&self.origins).for_each(|(origin, &lost)| origin.lost = lost);
    }
}

impl<B> Watcher<B> for WeightedLosses {
    fn refused(&mut self, port: usize, origin: usize) {
        self.add(port, 0, origin, 1);
    }

    fn judged(&mut self, batch: &Batch, fate: Fate) {
        self.offered(batch, fate.refused);
    }

    fn pushed_out(&mut self, port: usize, _place: u32, _length: u32) {
        self.add(port, 0, 0, 1);
    }
}

impl Observer for WeightedLosses {
    fn offered(&mut self, batch: &Batch, refused: u32) {
        self.add(batch.port.into(), batch.class, batch.origin as usize, refused);
    }

    fn pushed_out(&mut self, port: usize, cell: &Cell) {
        self.add(port, cell.class, cell.origin as usize, 1);
    }

    fn sent(&mut self, _port: usize, _cell: &Cell, _now: f64) {}
}

/// A kernel whose state can be copied.
trait Walker: Clone {
    fn step(&mut self, traffic: &Traffic, arrivals: &Arrivals, rng: &mut Rng, losses: &mut WeightedLosses);
    fn lengths(&self) -> &[u32];
    fn copy_from(&mut self, other: &Self);
}

impl<B: Blocks> Walker for Queues<'_, B> {
    #[inline(always)]
    fn step(&mut self, traffic: &Traffic, arrivals: &Arrivals, rng: &mut Rng, losses: &mut WeightedLosses) {
        Queues::step(self, traffic, arrivals, rng, losses);
    }

    #[inline(always)]
    fn lengths(&self) -> &[u32] {
        Queues::lengths(self)
    }

    #[inline(always)]
    fn copy_from(&mut self, other: &Self) {
        Queues::copy_from(self, other);
    }
}

#[derive(Clone)]
struct PlainWalker<'a> {
    switch: PlainSwitch<'a>,
    batches: Vec<Batch>,
    lengths: Vec<u32>,
}

impl Walker for PlainWalker<'_> {
    fn step(&mut self, traffic: &Traffic, arrivals: &Arrivals, rng: &mut Rng, losses: &mut WeightedLosses) {
        self.batches.clear();
        traffic.list(arrivals, 0.0, &mut self.batches);
        self.switch.step(0.0, &mut self.batches, rng, losses);
        self.lengths.clear();
        self.lengths.extend(self.switch.buffer.lengths());
    }

    fn lengths(&self) -> &[u32] {
        &self.lengths
    }

    fn copy_from(&mut self, other: &Self) {
        self.switch.buffer.copy_from(&other.switch.buffer);
    }
}

/// What a run is made from.
pub(in crate::sim) struct Walk<'a> {
    single: &'a Single,
    gate: Gate<'a>,
    traffic: &'a Traffic,
    importance: Importance,
    kernel: KernelChoice,
    cancel: &'a AtomicBool,
}

/// What a run found.
pub(in crate::sim) struct Walked {
    pub(in crate::sim) losses: WeightedLosses,
    /// By cause and score: weighted slots spent there.
    pub(super) time: [Vec<f64>; CAUSES],
    /// Slots simulated over all paths.
    pub(super) steps: u64,
    /// The run was given up because its copies multiplied without end, or it was interrupted.
    pub(in crate::sim) abandoned: bool,
}

/// A state from which copies are still to be run.
struct Fork<W> {
    walker: W,
    memories: Vec<Memory>,
    score: Score,
    /// The level of the path before it climbed here.
    from: u8,
    /// Copies not yet started; the path that climbed goes on after them.
    copies: u64,
    /// The level below which the path that climbed dies.
    floor: u8,
}

impl<'a> Walk<'a> {
    /// `kernel` must be `Plain` unless the tuned kernel applies.
    pub(in crate::sim) fn new(
        single: &'a Single,
        gate: Gate<'a>,
        traffic: &'a Traffic,
        kernel: KernelChoice,
        cancel: &'a AtomicBool,
    ) -> Self {
        Self { single, gate, traffic, importance: Importance::new(single), kernel, cancel }
    }

    pub(super) fn single(&self) -> &Single {
        self.single
    }

    /// Runs a main path of `slots` slots after `warmup`, and gives up after `most_steps` in all.
    pub(in crate::sim) fn run(
        &self,
        ladder: &Ladder,
        warmup: u64,
        slots: u64,
        most_steps: u64,
        streams: Streams,
    ) -> Walked {
        let in_detail = self.traffic.has_batches || self.single.classes() > 1;
        let run = Run { ladder, warmup, slots, most_steps };
        match self.kernel {
            KernelChoice::Plain => self.run_on(
                PlainWalker { switch: PlainSwitch::new(self.gate), batches: Vec::new(), lengths: Vec::new() },
                &run,
                streams,
            ),
            _ if self.single.switch.ports <= LANES => {
                self.run_on(Queues::<Narrow>::new(self.gate, in_detail), &run, streams)
            }
            _ => self.run_on(Queues::<Wide>::new(self.gate, in_detail), &run, streams),
        }
    }

    fn run_on<W: Walker>(&self, walker: W, run: &Run<'_>, mut streams: Streams) -> Walked {
        let ports = self.single.switch.ports;
        let losses = WeightedLosses {
            weight: 0.0,
            ports: vec![Lost::default(); ports],
            classes: vec![Lost::default(); self.single.classes()],
            origins: vec![0.0; self.single.groups.len()],
        };
        let mut paths = Paths {
            walk: self,
            walker,
            memories: self.traffic.start(&mut streams.traffic),
            score: [0; CAUSES],
            floor: 0,
            forks: Vec::new(),
            depth: 0,
            streams,
            arrivals: Arrivals::default(),
            extra: vec![0.0; ports],
            found: Walked { losses, time: Default::default(), steps: 0, abandoned: false },
        };
        vectorised(
            self.kernel != KernelChoice::Auto,
            #[inline(always)]
            || paths.follow(run),
        );
        paths.found
    }
}

struct Run<'a> {
    ladder: &'a Ladder,
    warmup: u64,
    slots: u64,
    most_steps: u64,
}

/// The path that is being followed, and the forks that wait for it to die.
struct Paths<'w, 'a, W> {
    walk: &'w Walk<'a>,
    walker: W,
    memories: Vec<Memory>,
    score: Score,
    /// The path dies below this level; 0 for the main path.
    floor: u8,
    /// Those past `depth` are kept for their memory.
    forks: Vec<Fork<W>>,
    depth: usize,
    streams: Streams,
    arrivals: Arrivals,
    extra: Vec<f32>,
    found: Walked,
}

impl<W: Walker> Paths<'_, '_, W> {
    /// Copies outlive the main path's end, and none is made for the level at which it starts.
    /// In the steady state the two edges cancel exactly.
    #[inline(always)]
    fn follow(&mut self, run: &Run<'_>) {
        let mut slots_left = run.warmup + run.slots;
        while slots_left > 0 || self.depth > 0 {
            slots_left -= u64::from(self.depth == 0);
            let measuring = slots_left < run.slots;
            let level = run.ladder.level(self.score);
            self.step(if measuring { f64::from_bits((1023 - u64::from(level)) << 52) } else { 0.0 });
            let reached = run.ladder.level(self.score);
            if reached > level && measuring {
                self.fork(level, reached);
                self.resume();
            } else if reached < self.floor {
                self.resume();
            }
            if self.found.steps.is_multiple_of(4_096)
                && (self.found.steps > run.most_steps || self.walk.cancel.load(Ordering::Relaxed))
            {
                self.found.abandoned = true;
                return;
            }
        }
    }

    #[inline(always)]
    fn step(&mut self, weight: f64) {
        for (time, &score) in self.found.time.iter_mut().zip(&self.score) {
            if score >= time.len() {
                time.resize(score + 1, 0.0);
            }
            time[score] += weight;
        }
        self.found.steps += 1;
        self.found.losses.weight = weight;
        self.walk.traffic.emit(&mut self.memories, &mut self.streams.traffic, &mut self.arrivals);
        self.walker.step(self.walk.traffic, &self.arrivals, &mut self.streams.switch, &mut self.found.losses);
        self.score = self.walk.importance.score(self.walker.lengths(), &self.memories, &mut self.extra);
    }

    /// Saves the state of a path that has climbed: it becomes 2^(to - from) paths.
    #[inline(always)]
    fn fork(&mut self, from: u8, to: u8) {
        if self.depth == self.forks.len() {
            self.forks.push(Fork {
                walker: self.walker.clone(),
                memories: self.memories.clone(),
                score: self.score,
                from,
                copies: 0,
                floor: 0,
            });
        }
        let fork = &mut self.forks[self.depth];
        fork.walker.copy_from(&self.walker);
        fork.memories.iter_mut().zip(&self.memories).for_each(|(saved, memory)| saved.copy_from(memory));
        (fork.score, fork.from, fork.floor) = (self.score, from, self.floor);
        fork.copies = 1_u64.checked_shl((to - from).into()).map_or(u64::MAX, |paths| paths - 1);
        self.depth += 1;
    }

    /// Takes up the next path of the latest fork.
    #[inline(always)]
    fn resume(&mut self) {
        let fork = &mut self.forks[self.depth - 1];
        self.walker.copy_from(&fork.walker);
        self.memories.iter_mut().zip(&fork.memories).for_each(|(memory, saved)| memory.copy_from(saved));
        self.walk.traffic.redraw(&mut self.memories, &mut self.streams.traffic);
        self.score = fork.score;
        if fork.copies == 0 {
            self.floor = fork.floor;
            self.depth -= 1;
        } else {
            // One copy belongs to the first level that was crossed, two to the second, four to the third.
            self.floor = fork.from + 1 + fork.copies.ilog2() as u8;
            fork.copies -= 1;
        }
    }
}
