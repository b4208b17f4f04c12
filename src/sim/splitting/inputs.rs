//! Scores a state of a crossbar by the input that is nearest to a loss.
//!
//! An input's backlog is its cells, and those that its source is expected to add. It counts for more if the
//! cells are for one output, and if others want that output too. No formula gives the tail of such a backlog
//! under a matching, so a short run measures it.

mod sources;
mod survey;

use super::scoring::{Cause, Pace, Scorer, Scoring, score_of};
use super::tail::STEEPEST;
use super::walker::Walkers;
use crate::scenario::Crossbar;
use crate::sim::engine::Engine;
use crate::sim::switch::Classes;
use crate::sim::traffic::first_inputs;
use sources::SourceTerms;
use survey::Survey;

/// What each cell of an input gains for one more in its own queue and in a rival's, over the input's cells.
/// These weights decide only the variance. They did best on switches of 8 and 16 ports under each matching.
const CONCENTRATION: f32 = 1.0;
const RIVALRY: f32 = 0.4;
/// An input with this share of its room feels half of those gains, so that no score leaps with the first cell.
const HALF_FELT: f32 = 0.1;
/// A loss is rare only if the tail falls by e this often within the buffer.
const LEAST_FALLS: f64 = 8.0;
/// More causes would cost more paths than they save.
const MOST_CLASSES: usize = 5;

/// What is full when a cell is lost.
#[derive(Clone, Copy)]
enum Limit {
    Input,
    Queue,
    Output,
}

pub(super) struct InputScorer<'a> {
    /// By group.
    sources: Vec<SourceTerms<'a>>,
    causes: Vec<(Classes, Limit)>,
    /// By input.
    classes: Vec<usize>,
    ports: usize,
    decay: f32,
    half_felt: f32,
    /// Full outputs hold the inputs back, so they fill first.
    has_backpressure: bool,
}

impl<'a> InputScorer<'a> {
    /// The queues settle within `warmup`.
    pub(super) fn scoring(walkers: &Walkers<'a>, crossbar: &Crossbar, warmup: f64) -> Scoring<'a> {
        let single = walkers.blueprint.scenario.single().expect("a crossbar is in no network");
        let (switch, fullest) = (&single.switch, single.switch.fullest_input(crossbar));
        let Survey { decay, variance } = Survey::of(walkers, crossbar, warmup);
        let longest = fullest.min(switch.room(0).limit.unwrap_or(u32::MAX)).max(1);
        let room = longest + crossbar.output_buffer.filter(|_| crossbar.outputs_fill()).unwrap_or(0);
        let decay = decay.max(LEAST_FALLS / f64::from(room)).min(STEEPEST);
        let active = Vec::from_iter(walkers.blueprint.scenario.active_classes());
        let mut causes = Vec::from_iter(crossbar.drops_at_outputs().then_some((Classes::ALL, Limit::Output)));
        for alike in active.chunks(active.len().div_ceil(MOST_CLASSES).max(1)) {
            let classes = Classes::from_iter(alike.iter().copied());
            causes
                .extend((longest >= fullest || fullest == switch.buffer).then_some((classes, Limit::Input)));
            causes.extend((longest < fullest).then_some((classes, Limit::Queue)));
        }
        let groups = single.groups.iter().zip(first_inputs(&single.groups, true));
        let classes = single.groups.iter().flat_map(|group| std::iter::repeat_n(group.class, group.inputs));
        let scorer = Self {
            sources: groups.map(|(group, first)| SourceTerms::new(group, first.into(), decay)).collect(),
            causes,
            classes: classes.collect(),
            ports: switch.ports,
            decay: decay as f32,
            half_felt: (HALF_FELT * longest as f32).max(1.0),
            has_backpressure: crossbar.outputs_fill() && crossbar.backpressure,
        };
        // In this time chance moves a backlog by two falls of its tail.
        let relaxation = 4.0 / (decay * decay * variance);
        Scoring {
            causes: scorer.causes.iter().map(|&(classes, _)| Cause { switch: 0, classes }).collect(),
            scorer: Box::new(scorer),
            near_loss: Classes::ALL,
            scratch: switch.ports + size_of::<Backlog>() / size_of::<f32>() * crossbar.inputs,
            pace: Pace::new(&[relaxation], 1.0, &walkers.blueprint),
        }
    }
}

/// What is worked out for one input, as the scratch space holds it.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Backlog {
    /// The cells that its source is expected to add, and the port of its burst counted from 1.
    coming: f32,
    aim: f32,
    /// Summed over its cells.
    gains: f32,
    /// The backlog of its worst queue.
    worst: f32,
}

impl Scorer for InputScorer<'_> {
    fn score(&self, engine: &dyn Engine, scratch: &mut [f32], scores: &mut [usize]) {
        let crossbar = engine.crossbar().expect("the scenario has one");
        let (queues, (by_port, inputs)) = (&crossbar.queues, scratch.split_at_mut(self.ports));
        inputs.fill(0.0);
        let inputs: &mut [Backlog] = bytemuck::cast_slice_mut(inputs);
        by_port.iter_mut().zip(crossbar.lengths()).for_each(|(all, &cells)| *all = cells as f32);
        for (source, memory) in self.sources.iter().zip(engine.memories()) {
            source.visit(memory, |input, port, term| {
                inputs[input].coming = term;
                if let Some(port) = port {
                    inputs[input].aim = f32::from(port) + 1.0;
                    by_port[usize::from(port)] += term;
                }
            });
        }
        queues.for_each_request(|input, port, cells| {
            let Backlog { coming, aim, gains, worst } = &mut inputs[input];
            let cells = cells as f32 + if *aim == port as f32 + 1.0 { *coming } else { 0.0 };
            let gain = cells * (CONCENTRATION * cells + RIVALRY * (by_port[port] - cells).max(0.0));
            (*gains, *worst) = (*gains + gain, worst.max(cells + gain / (cells + self.half_felt)));
        });
        // A busy switch serves every input worse.
        let mut common = by_port.iter().sum::<f32>() / inputs.len().max(self.ports) as f32;
        if self.has_backpressure {
            common += (0..self.ports).map(|port| queues.at_output(port)).fold(0, u32::max) as f32;
        }
        let of_input = |input: usize| {
            let cells = queues.held()[input] as f32 + inputs[input].coming;
            cells + inputs[input].gains / (cells.max(0.0) + self.half_felt)
        };
        for (&(classes, limit), score) in self.causes.iter().zip(scores) {
            let own = (0..inputs.len()).filter(|&input| classes.contains(self.classes[input]));
            let cells = match limit {
                Limit::Input => common + own.map(of_input).fold(0.0, f32::max),
                Limit::Queue => common + own.map(|input| inputs[input].worst).fold(0.0, f32::max),
                Limit::Output => by_port.iter().copied().fold(0.0, f32::max),
            };
            *score = score_of(self.decay * cells);
        }
    }
}
