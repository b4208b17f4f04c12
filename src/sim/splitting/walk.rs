//! One RESTART run: a main path and the copies that it spawns.

use super::Thresholds;
use super::importance::Importance;
use super::inputs::InputScorer;
use super::losses::{WeightedLosses, weight};
use super::scoring::{Cause, Scoring};
use super::walker::{NEVER_FAILS, Walkers};
use crate::sim::engine::Engine;
use crate::sim::random::Streams;

/// What a run is made from.
pub(crate) struct Walk<'a> {
    pub(super) walkers: Walkers<'a>,
    pub(super) scoring: Scoring<'a>,
}

/// The lengths of a run, in slots or time.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub(crate) warmup: f64,
    pub(crate) length: f64,
    /// It is given up once all its paths come to this.
    pub(crate) most: f64,
}

/// What a run found.
pub(crate) struct Walked {
    pub(crate) losses: WeightedLosses,
    /// By cause and score: weighted strides that began there.
    pub(super) visits: Vec<Vec<f64>>,
    /// The length of all its paths.
    pub(super) work: f64,
    /// The run was given up because its copies multiplied without end, or it was interrupted.
    pub(crate) abandoned: bool,
}

/// A saved state from which copies are still to be run.
#[derive(Clone, Copy)]
struct Fork {
    /// The level of the path before it climbed here, and after.
    from: u8,
    to: u8,
    /// Copies not yet started; the path that climbed goes on after them.
    copies: u64,
    /// The level below which the path that climbed dies.
    floor: u8,
}

impl<'a> Walk<'a> {
    /// The queues settle within `warmup`. A step is a slot, or one of so many events in a unit of time.
    pub(crate) fn new(walkers: Walkers<'a>, warmup: f64, step_rate: f64) -> Self {
        let scoring = match walkers.blueprint.scenario.crossbar() {
            Some(crossbar) => InputScorer::scoring(&walkers, crossbar, warmup),
            None => Importance::scoring(&walkers, warmup, step_rate),
        };
        Self { walkers, scoring }
    }

    /// The queue lengths that its scores read in a slot, at most.
    pub(crate) fn lengths_read(&self) -> f64 {
        let queues = |cause: &Cause| self.walkers.blueprint.scenario.switch(cause.switch);
        let read: usize =
            self.scoring.causes.iter().map(queues).map(|switch| switch.ports * switch.queues).sum();
        read as f64 / self.scoring.pace.stride_time
    }

    /// Copies outlive the main path's end, and none is made for the level at which it starts.
    /// In the steady state the two edges cancel exactly.
    pub(crate) fn run(&self, thresholds: &Thresholds, span: Span, streams: Streams) -> Walked {
        let (causes, pace) = (self.scoring.causes.len(), self.scoring.pace);
        // A slotted run is whole strides. Events fall where they will, and a stride counts where it begins.
        let whole = |length: f64| match self.walkers.blueprint.scenario.switches()[0].is_continuous() {
            true => length,
            false => (length / pace.stride_time).ceil() * pace.stride_time,
        };
        let (asked, span) =
            (span.length, Span { warmup: whole(span.warmup), length: whole(span.length), ..span });
        let mut paths = Paths {
            walk: self,
            thresholds,
            engine: self.walkers.start(streams, pace.stride),
            scratch: vec![0.0; self.scoring.scratch],
            scores: vec![0; causes],
            level: 0,
            floor: 0,
            forks: Vec::new(),
            saved_scores: Vec::new(),
            found: Walked {
                losses: WeightedLosses::new(&self.walkers.blueprint, asked / span.length),
                visits: vec![Vec::new(); causes],
                work: 0.0,
                abandoned: false,
            },
        };
        paths.follow(span);
        paths.found
    }
}

/// The path that is being followed, and the forks that wait for it to die.
struct Paths<'w, 'a> {
    walk: &'w Walk<'a>,
    thresholds: &'w Thresholds,
    engine: Box<dyn Engine + 'w>,
    scratch: Vec<f32>,
    scores: Vec<usize>,
    level: u8,
    /// The path dies below this level; 0 for the main path.
    floor: u8,
    forks: Vec<Fork>,
    /// The scores of each fork, end to end.
    saved_scores: Vec<usize>,
    found: Walked,
}

impl Paths<'_, '_> {
    fn follow(&mut self, Span { warmup, length, most }: Span) {
        let (Walk { walkers, scoring: Scoring { scorer, pace, .. } }, mut time) = (self.walk, 0.0);
        while time < warmup + length || !self.forks.is_empty() {
            let (on_main_path, from) = (self.forks.is_empty(), self.level);
            let measuring = !on_main_path || time >= warmup;
            self.found.losses.level = measuring.then_some(from);
            let taken = self.engine.step(pace.stride, &mut self.found.losses).expect(NEVER_FAILS);
            time += if on_main_path { taken } else { 0.0 };
            self.found.work += pace.stride_time;
            if measuring {
                self.note_visit();
            }
            if !on_main_path || time >= warmup {
                scorer.score(&*self.engine, &mut self.scratch, &mut self.scores);
                self.level = self.thresholds.level(&self.scores);
            }
            if self.level > from && measuring {
                self.fork(from);
                self.resume();
            } else if self.level < self.floor {
                self.resume();
            }
            if self.found.work > most || walkers.is_cancelled() {
                self.found.abandoned = true;
                return;
            }
        }
    }

    fn note_visit(&mut self) {
        for (visits, &score) in self.found.visits.iter_mut().zip(&self.scores) {
            if score >= visits.len() {
                visits.resize(score + 1, 0.0);
            }
            visits[score] += weight(self.level);
        }
    }

    /// Saves the state of a path that has climbed: it becomes 2^(to - from) paths.
    fn fork(&mut self, from: u8) {
        let to = self.level;
        self.engine.save(self.forks.len());
        self.saved_scores.extend_from_slice(&self.scores);
        let copies = 1_u64.checked_shl((to - from).into()).map_or(u64::MAX, |paths| paths - 1);
        self.forks.push(Fork { from, to, copies, floor: self.floor });
    }

    /// Takes up the next path of the latest fork.
    fn resume(&mut self) {
        let depth = self.forks.len() - 1;
        let (fork, first_score) = (&mut self.forks[depth], depth * self.scores.len());
        self.engine.restore(depth);
        self.scores.copy_from_slice(&self.saved_scores[first_score..]);
        self.level = fork.to;
        if fork.copies == 0 {
            self.floor = fork.floor;
            self.forks.pop();
            self.saved_scores.truncate(first_score);
        } else {
            // One copy belongs to the first level that was crossed, two to the second, four to the third.
            self.floor = fork.from + 1 + fork.copies.ilog2() as u8;
            fork.copies -= 1;
        }
    }
}
