//! Scores a state of a crossbar by the input that is nearest to a loss.
//!
//! An input's backlog is its cells, what the state of its source is worth, and a part of the other inputs'
//! cells for the outputs that it needs. No formula gives the tail of that under a matching, so a short
//! run measures it.

use std::sync::atomic::{AtomicBool, Ordering};

use super::effective_bandwidth::Growth;
use super::losses::WeightedLosses;
use super::scoring::{Cause, Pace, Scorer, score_of};
use super::tail::STEEPEST;
use super::walker::{Walker, Walkers};
use crate::scenario::{Crossbar, Group, Single, Source};
use crate::sim::random::{Purpose, Streams};
use crate::sim::switch::Classes;
use crate::sim::traffic::Memory;

/// The survey covers so many slots of all inputs together, and the warm-up no more.
const SURVEY: f64 = 1e6;
/// The share of the survey's lengths that is taken as their tail.
const TAIL: f64 = 0.02;
/// A loss is rare only if the tail falls by e this often within the buffer.
const LEAST_FALLS: f64 = 8.0;
/// More causes would cost more paths than they save.
const MOST_CLASSES: usize = 5;

fn knob(name: &str, usual: f32) -> f32 {
    std::env::var(name).map_or(usual, |text| text.parse().unwrap())
}

/// Where cells are lost.
#[derive(Clone, Copy)]
enum Limit {
    Input,
    Queue,
    Output,
}

pub(super) struct InputScorer<'a> {
    /// Each group with its first input, and the cells that each thing counted in its state is worth.
    groups: Vec<(&'a Group, usize, Vec<f32>)>,
    causes: Vec<(Classes, Limit)>,
    /// By input.
    classes: Vec<usize>,
    ports: usize,
    decay: f32,
    /// What a rival's cell is worth, and the length at which an input feels half of that.
    rivalry: f32,
    half_felt: f32,
    /// Full outputs hold the inputs back, so they fill first.
    has_backpressure: bool,
}

/// The tail of the inputs' lengths, and how fast those move.
struct Survey {
    decay: f64,
    variance: f64,
}

fn survey(walkers: &Walkers<'_>, crossbar: &Crossbar, warmup: f64, cancel: &AtomicBool) -> Survey {
    let stride = walkers.traffic.whole_runs(4);
    let mut walker =
        walkers.start(Streams::new(walkers.scenario.run.seed, Purpose::SplitSurvey, 0), stride as u32);
    let mut losses = WeightedLosses::new(walkers.scenario, true, 1.0);
    let slots = SURVEY / crossbar.inputs as f64;
    let [warmup, strides] = [warmup.min(slots), slots].map(|slots| slots as usize / stride);
    let (mut lengths, mut last, mut squares, mut moves) = (Vec::new(), vec![0.0; crossbar.inputs], 0.0, 1.0);
    for done in (0..warmup + strides).take_while(|_| !cancel.load(Ordering::Relaxed)) {
        walker.advance(stride as u32, &mut losses);
        let queues = walker.crossbar().expect("the scenario has one").queues();
        for (last, &held) in last.iter_mut().zip(queues.held()) {
            let before = std::mem::replace(last, f64::from(held));
            if done >= warmup && held > 0 {
                lengths.push(held);
                (squares, moves) = (squares + (*last - before).powi(2), moves + stride as f64);
            }
        }
    }
    lengths.sort_unstable();
    let edge = lengths.get(((1.0 - TAIL) * lengths.len() as f64) as usize).copied().unwrap_or(0);
    let tail = &lengths[lengths.partition_point(|&length| length < edge)..];
    let excess = tail.iter().map(|&length| f64::from(length - edge)).sum::<f64>() / tail.len().max(1) as f64;
    Survey { decay: excess.recip().ln_1p(), variance: (squares / moves).max(0.1) }
}

/// In cells, under a tail of this `decay`.
fn worths(group: &Group, decay: f64) -> Vec<f32> {
    if group.rate() == Some(0.0) {
        return Vec::new();
    }
    let logs = match &group.source {
        // The output takes one input's share of an event.
        Source::Incast { .. } => return vec![1.0 - 1.0 / group.inputs as f32],
        Source::OnOff(_) => {
            let Growth { counted, aimed, .. } = Growth::of(&group.source, 1, 1.0, decay);
            vec![counted[0] + aimed]
        }
        source => Growth::of(source, 1, 1.0, decay).counted,
    };
    let in_cells = |log: f64| if log.is_finite() { (log / decay) as f32 * knob("PHI", 0.5) } else { 0.0 };
    logs.into_iter().map(in_cells).collect()
}

/// Passes on each input of a group whose state is worth something, with the port of its burst if it has one.
#[inline(always)]
fn visit_sources(
    group: &Group,
    worths: &[f32],
    memory: &Memory,
    mut visit: impl FnMut(usize, Option<u16>, f32),
) {
    let Some(&worth) = worths.first() else { return };
    let each = memory.inputs.iter().enumerate();
    match group.source {
        Source::Ibp(_) => memory.busy_inputs().for_each(|input| visit(input, None, worth)),
        Source::OnOff(_) => memory
            .busy_inputs()
            .zip(&memory.bursts)
            .for_each(|(input, &port)| visit(input, Some(port), worth)),
        Source::Mmbp(_) => {
            each.for_each(|(input, state)| visit(input, None, worths[usize::from(state.phase)]))
        }
        Source::Batch { .. } => each.for_each(|(input, state)| visit(input, None, worth * state.wait as f32)),
        Source::Incast { .. } => {
            for event in memory.inputs.iter().filter(|event| event.wait == 0) {
                (0..group.inputs)
                    .for_each(|input| visit(input, Some(event.port), worth * event.cells_left as f32));
            }
        }
        Source::Bernoulli { .. }
        | Source::GGeo(_)
        | Source::HeavyTailed { .. }
        | Source::Packets(_)
        | Source::Trace(_)
        | Source::Poisson { .. }
        | Source::Ipp(_) => {}
    }
}

impl<'a> InputScorer<'a> {
    /// The queues settle within `warmup`.
    pub(super) fn new(
        walkers: &Walkers<'a>,
        single: &'a Single,
        crossbar: &Crossbar,
        warmup: f64,
        cancel: &AtomicBool,
    ) -> (Self, Pace) {
        let switch = &single.switch;
        let Survey { decay, variance } = survey(walkers, crossbar, warmup, cancel);
        let room =
            f64::from(switch.fullest_input(crossbar).min(switch.queue_limit.unwrap_or(u32::MAX)).max(1));
        let decay = decay.max(LEAST_FALLS / room).min(STEEPEST);
        let by_queue = switch.queue_limit.is_some_and(|limit| limit < switch.fullest_input(crossbar));
        let limits = [
            (!by_queue || switch.fullest_input(crossbar) == switch.buffer).then_some(Limit::Input),
            by_queue.then_some(Limit::Queue),
            crossbar.drops_at_outputs().then_some(Limit::Output),
        ];
        let active = Vec::from_iter(walkers.scenario.active_classes());
        let classes = active.chunks(active.len().div_ceil(MOST_CLASSES).max(1));
        let classes = Vec::from_iter(classes.map(|chunk| Classes::from_iter(chunk.iter().copied())));
        let causes = limits.into_iter().flatten().flat_map(|limit| match limit {
            Limit::Input | Limit::Queue => Vec::from_iter(classes.iter().map(|&classes| (classes, limit))),
            Limit::Output => vec![(Classes::ALL, limit)],
        });
        let firsts = crate::sim::traffic::first_inputs(&single.groups, true);
        let groups = single.groups.iter().zip(firsts);
        let scorer = Self {
            groups: groups.map(|(group, first)| (group, first.into(), worths(group, decay))).collect(),
            causes: causes.collect(),
            classes: single.group_by_input().map(|(_, group)| group.class).collect(),
            ports: switch.ports,
            decay: decay as f32,
            rivalry: knob("ALPHA", 0.2),
            half_felt: (room as f32 * knob("KAPPA", 0.25)).max(1.0),
            has_backpressure: crossbar.speedup > 1
                && crossbar.output_buffer.is_some()
                && crossbar.backpressure,
        };
        let relaxation = 2.0 / (decay * decay * variance) * f64::from(knob("RELAX", 1.0));
        if knob("SHOW", 0.0) > 0.0 {
            eprintln!("decay {decay} var {variance} relax {relaxation} {:?}", scorer.groups[0].2);
        }
        (scorer, Pace::new(&[relaxation], 1.0, &walkers.traffic))
    }
}

impl Scorer for InputScorer<'_> {
    fn causes(&self) -> Vec<Cause> {
        self.causes.iter().map(|&(classes, _)| Cause { switch: 0, classes }).collect()
    }

    fn scratch(&self) -> Vec<f32> {
        vec![0.0; self.ports + 5 * self.classes.len()]
    }

    fn score(&self, walker: &dyn Walker, scratch: &mut [f32], scores: &mut [usize]) {
        let (crossbar, inputs) = (walker.crossbar().expect("the scenario has one"), self.classes.len());
        let queues = crossbar.queues();
        scratch.fill(0.0);
        // By port, its cells. By input: its source's worth, and the port of its burst counted from 1; its
        // cells times their rivals; and the backlog of its longest queue.
        let (columns, rest) = scratch.split_at_mut(self.ports);
        let (coming, rest) = rest.split_at_mut(inputs);
        let (aims, rest) = rest.split_at_mut(inputs);
        let (rivals, longest) = rest.split_at_mut(inputs);
        columns.iter_mut().zip(crossbar.lengths()).for_each(|(column, &cells)| *column = cells as f32);
        for ((group, first, worths), memory) in self.groups.iter().zip(walker.memories()) {
            visit_sources(group, worths, memory, |input, port, worth| {
                coming[first + input] = worth;
                if let Some(port) = port {
                    aims[first + input] = f32::from(port) + 1.0;
                    columns[usize::from(port)] += worth;
                }
            });
        }
        queues.for_each_request(|input, port, cells| {
            let cells = cells as f32 + if aims[input] == port as f32 + 1.0 { coming[input] } else { 0.0 };
            let others = cells * (columns[port] - cells).max(0.0);
            rivals[input] += others;
            longest[input] = longest[input].max(cells + self.rivalry * others / (cells + self.half_felt));
        });
        let fullest_output = || (0..self.ports).map(|port| queues.at_output(port)).fold(0, u32::max) as f32;
        let ahead = if self.has_backpressure { fullest_output() } else { 0.0 };
        for (&(classes, limit), score) in self.causes.iter().zip(scores) {
            let own = (0..inputs).filter(|&input| classes.contains(self.classes[input]));
            let backlog = |input: usize| {
                let cells = queues.held()[input] as f32 + coming[input];
                cells + self.rivalry * rivals[input] / (cells.max(0.0) + self.half_felt)
            };
            let cells = match limit {
                Limit::Input => ahead + own.map(backlog).fold(0.0, f32::max),
                Limit::Queue => ahead + own.map(|input| longest[input]).fold(0.0, f32::max),
                Limit::Output => columns.iter().copied().fold(0.0, f32::max),
            };
            *score = score_of(self.decay * cells);
        }
    }
}
