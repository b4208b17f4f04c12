//! One RESTART run: a main path and the copies that it spawns.

use std::sync::atomic::{AtomicBool, Ordering};

use super::Thresholds;
use super::importance::{CAUSES, Importance, Score};
use super::losses::WeightedLosses;
use super::walker::{CellWalker, LengthWalker, Walker};
use crate::scenario::{KernelChoice, Single};
use crate::sim::kernel::{LANES, Narrow, SlottedSwitch, Vectorised, Vectors, Wide, run_vectorised};
use crate::sim::random::{Rng, Streams};
use crate::sim::switch::Custom;
use crate::sim::traffic::{Feed, Memory, Traffic};

/// What a run is made from.
pub(in crate::sim) struct Walk<'a> {
    single: &'a Single,
    custom: Option<Custom<'a>>,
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
struct Fork<S> {
    state: S,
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
    /// `kernel` must be `Plain` unless lengths alone tell the losses.
    pub(in crate::sim) fn new(
        single: &'a Single,
        custom: Option<Custom<'a>>,
        traffic: &'a Traffic,
        kernel: KernelChoice,
        cancel: &'a AtomicBool,
    ) -> Self {
        Self { single, custom, traffic, importance: Importance::new(single), kernel, cancel }
    }

    pub(super) fn single(&self) -> &Single {
        self.single
    }

    /// Runs a main path of `slots` slots after `warmup`, and gives up after `most_steps` in all.
    pub(in crate::sim) fn run(
        &self,
        thresholds: &Thresholds,
        warmup: u64,
        slots: u64,
        most_steps: u64,
        streams: Streams,
    ) -> Walked {
        let (run, feed) =
            (Run { thresholds, warmup, slots, most_steps }, Feed::restorable(self.traffic, &streams));
        match self.kernel {
            KernelChoice::Plain => {
                let switch = SlottedSwitch::new(
                    &self.single.switch,
                    self.custom,
                    self.single.classes(),
                    self.traffic.batched,
                );
                self.run_on(CellWalker { switch, feed }, run, streams.switch)
            }
            _ if self.single.switch.ports <= LANES => {
                self.run_on(LengthWalker::<Narrow>::new(&self.single.switch, feed), run, streams.switch)
            }
            _ => self.run_on(LengthWalker::<Wide>::new(&self.single.switch, feed), run, streams.switch),
        }
    }

    fn run_on<W: Walker<'a>>(&self, walker: W, run: Run<'_>, rng: Rng) -> Walked {
        let mut paths = Paths {
            walk: self,
            run,
            walker,
            score: [0; CAUSES],
            floor: 0,
            forks: Vec::new(),
            depth: 0,
            rng,
            extra: vec![0.0; self.single.switch.ports],
            found: Walked {
                losses: WeightedLosses::new(self.single, self.traffic.named),
                time: Default::default(),
                steps: 0,
                abandoned: false,
            },
        };
        run_vectorised(&mut paths, self.kernel != KernelChoice::Auto);
        paths.found
    }
}

#[derive(Clone, Copy)]
struct Run<'a> {
    thresholds: &'a Thresholds,
    warmup: u64,
    slots: u64,
    most_steps: u64,
}

/// The path that is being followed, and the forks that wait for it to die.
struct Paths<'w, 'a, W: Walker<'a>> {
    walk: &'w Walk<'a>,
    run: Run<'w>,
    walker: W,
    score: Score,
    /// The path dies below this level; 0 for the main path.
    floor: u8,
    /// Those past `depth` are kept for their memory.
    forks: Vec<Fork<W::State>>,
    depth: usize,
    rng: Rng,
    extra: Vec<f32>,
    found: Walked,
}

impl<'a, W: Walker<'a>> Vectorised for &mut Paths<'_, 'a, W> {
    /// Copies outlive the main path's end, and none is made for the level at which it starts.
    /// In the steady state the two edges cancel exactly.
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let run = self.run;
        let mut slots_left = run.warmup + run.slots;
        while slots_left > 0 || self.depth > 0 {
            slots_left -= u64::from(self.depth == 0);
            let measuring = slots_left < run.slots;
            let level = run.thresholds.level(self.score);
            // 2^-level, made from its bits.
            let weight = f64::from_bits((1023 - u64::from(level)) << 52);
            self.step(vectors, if measuring { weight } else { 0.0 });
            let reached = run.thresholds.level(self.score);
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
}

impl<'a, W: Walker<'a>> Paths<'_, 'a, W> {
    #[inline(always)]
    fn step(&mut self, vectors: impl Vectors, weight: f64) {
        for (time, &score) in self.found.time.iter_mut().zip(&self.score) {
            if score >= time.len() {
                time.resize(score + 1, 0.0);
            }
            time[score] += weight;
        }
        self.found.steps += 1;
        self.found.losses.weight = weight;
        self.walker.step(vectors, &mut self.rng, &mut self.found.losses);
        self.score =
            self.walk.importance.score(self.walker.lengths(), &self.walker.feed().memories, &mut self.extra);
    }

    /// Saves the state of a path that has climbed: it becomes 2^(to - from) paths.
    fn fork(&mut self, from: u8, to: u8) {
        let (state, feed) = self.walker.parts();
        if self.depth == self.forks.len() {
            self.forks.push(Fork {
                state: state.clone(),
                memories: feed.memories.clone(),
                score: self.score,
                from,
                copies: 0,
                floor: 0,
            });
        }
        let fork = &mut self.forks[self.depth];
        W::copy(state, &mut fork.state);
        fork.memories.iter_mut().zip(&feed.memories).for_each(|(saved, memory)| saved.copy_from(memory));
        (fork.score, fork.from, fork.floor) = (self.score, from, self.floor);
        fork.copies = 1_u64.checked_shl((to - from).into()).map_or(u64::MAX, |paths| paths - 1);
        self.depth += 1;
    }

    /// Takes up the next path of the latest fork.
    fn resume(&mut self) {
        let (fork, (state, feed)) = (&mut self.forks[self.depth - 1], self.walker.parts());
        W::copy(&fork.state, state);
        feed.restore(&fork.memories);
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
