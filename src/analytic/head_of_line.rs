//! The saturation throughput of a crossbar with one FIFO an input.
//!
//! When no input is ever empty, all that matters is how many head cells want each output. Every output
//! that is wanted takes one, and the cells behind those pick their outputs afresh.

#[cfg(test)]
mod tests;

use std::collections::HashMap;

use super::flow::{FlowRates, fit_under};
use super::view::{InputQueued, View};
use super::{Assessment, Cost, Fit, Model, ModelError, NotApplicable};
use crate::meter::{Meter, price::ALLOCATION};
use crate::metrics::{Metrics, Part, Point};
use crate::numeric::SparseChain;
use crate::scenario::{Group, MatchingRule, Scenario, Source};

/// A square switch with more ports is extrapolated from those of these sizes, and from the limit.
const LARGEST_SQUARE: usize = 32;
const ANCHORS: [usize; 6] = [12, 14, 16, 18, 21, 24];

pub(crate) struct HeadOfLine;

impl Model for HeadOfLine {
    fn name(&self) -> &'static str {
        "head-of-line"
    }

    fn summary(&self) -> &'static str {
        "the saturation throughput of a crossbar with FIFO inputs, under uniform traffic"
    }

    fn reference(&self) -> &'static str {
        "Karol, Hluchyj and Morgan, Input Versus Output Queueing on a Space-Division Packet Switch"
    }

    fn view<'a>(&self, scenario: &'a Scenario) -> Result<View<'a>, NotApplicable> {
        View::with_crossbars(scenario)
    }

    fn assess_view(&self, view: &View<'_>) -> Result<Assessment, NotApplicable> {
        let saturation = Saturation::of(crossbar(view)?)?;
        Ok(Assessment { fit: saturation.fit(), cost: saturation.cost() })
    }

    fn weakness(&self, scenario: &Scenario) -> Option<&'static str> {
        let is_saturated = scenario.sources().all(|source| source.rate() == Some(1.0));
        (!is_saturated).then_some(
            "below a load of 1 it gives only the saturation throughput, and a lower bound on the loss",
        )
    }

    fn solve(&self, view: &View<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
        Saturation::of(crossbar(view)?)?.solve(meter)
    }
}

fn crossbar<'a>(view: &'a View<'a>) -> Result<&'a InputQueued<'a>, NotApplicable> {
    view.input_queued().ok_or_else(|| NotApplicable::because("it needs an input-queued switch"))
}

/// A crossbar that the model covers.
pub(super) struct Saturation<'a> {
    switch: &'a InputQueued<'a>,
    /// Of each input.
    load: f64,
}

impl<'a> Saturation<'a> {
    pub(super) fn of(switch: &'a InputQueued<'a>) -> Result<Self, NotApplicable> {
        let InputQueued { crossbar, groups, fullest_input, .. } = switch;
        let (needs, load) = (NotApplicable::unless, groups[0].source.rate().unwrap_or(0.0));
        let is_scattered = |group: &Group| {
            matches!(group.source, Source::Bernoulli { .. } | Source::Ibp(_) | Source::Mmbp(_))
        };
        needs(crossbar.matching == MatchingRule::HeadOfLine, "it needs matching = \"head-of-line\"")?;
        needs(crossbar.speedup == 1, "it needs a speedup of 1")?;
        needs(crossbar.inputs > 1 && *fullest_input > 0, "it needs two inputs or more, with buffers")?;
        needs(
            groups.iter().all(is_scattered),
            "it needs a destination for each cell: bernoulli, ibp or mmbp traffic",
        )?;
        needs(groups.iter().all(|group| group.destinations.is_uniform()), "it needs uniform destinations")?;
        needs(
            groups.iter().all(|group| group.source.rate() == Some(load)),
            "it needs one load at all inputs",
        )?;
        Ok(Self { switch, load })
    }

    fn is_extrapolated(&self) -> bool {
        self.switch.crossbar.inputs == self.switch.ports && self.switch.ports > LARGEST_SQUARE
    }

    pub(super) fn fit(&self) -> Fit {
        let assumptions = [
            (self.load < 1.0).then_some(
                "it takes the buffers to be so large that the inputs carry their load, or else the saturation throughput; so its loss is a lower bound, and it gives no delay",
            ),
            self.is_extrapolated().then_some("the saturation throughput is extrapolated from up to 24 ports, to about 8 digits"),
        ];
        fit_under(&Vec::from_iter(assumptions.into_iter().flatten()))
    }

    pub(super) fn cost(&self) -> Cost {
        let (inputs, ports) = match self.is_extrapolated() {
            true => (LARGEST_SQUARE, LARGEST_SQUARE),
            false => (self.switch.crossbar.inputs, self.switch.ports),
        };
        // Partitions into so many parts at most are as many as those into parts of that size at most.
        let mut partitions = vec![1.0; inputs + 1];
        for size in 2..=ports {
            (size..=inputs).for_each(|cells| partitions[cells] += partitions[cells - size]);
        }
        let states: f64 = partitions[inputs - inputs.min(ports)..].iter().sum();
        Cost { states, seconds: 2e-5 * states, bytes: 600.0 * states }
    }

    /// The cells that an input sends in a slot.
    fn throughput(&self, meter: &Meter<'_>) -> Result<f64, ModelError> {
        match self.is_extrapolated() {
            true => extrapolated(self.switch.ports, meter),
            false => throughput(self.switch.crossbar.inputs, self.switch.ports, meter),
        }
    }

    pub(super) fn solve(&self, meter: &Meter<'_>) -> Result<Point, ModelError> {
        let InputQueued { crossbar, ports, groups, fullest_input, classes, .. } = *self.switch;
        let (most, inputs) = (self.throughput(meter)?, crossbar.inputs as f64);
        let (sent, held) = (most.min(self.load), f64::from(fullest_input));
        let input = FlowRates { offered: self.load, lost: self.load - sent, sent, held, waited: held };
        let figures = |inputs: f64, ports: usize| match input.times(inputs).metrics(ports) {
            saturated if self.load == 1.0 => saturated,
            Metrics { loss, throughput, .. } => {
                Metrics { loss: loss.filter(|_| sent < self.load), throughput, ..Metrics::default() }
            }
        };
        let of_class = |class| {
            groups.iter().filter(|group| group.class == class).map(|group| group.inputs).sum::<usize>()
        };
        let warning = format!(
            "a load of {} is within the saturation throughput of {most:.6}, so the loss depends on the buffer, and the model gives none",
            self.load
        );
        Ok(Point {
            metrics: figures(inputs, ports),
            ports: vec![figures(inputs / ports as f64, 1).into(); ports],
            inputs: vec![figures(1.0, 1).into(); crossbar.inputs],
            classes: (0..classes).map(|class| Part::from(figures(of_class(class) as f64, 1))).collect(),
            details: [("saturation_throughput".to_owned(), most)].into(),
            warnings: Vec::from_iter((self.load <= most).then_some(warning)),
            ..Point::default()
        })
    }
}

/// By the polynomial in 1/N through the [`ANCHORS`] and the limit of 2 - √2.
fn extrapolated(ports: usize, meter: &Meter<'_>) -> Result<f64, ModelError> {
    let mut known = vec![(0.0, 2.0 - std::f64::consts::SQRT_2)];
    for size in ANCHORS {
        known.push((1.0 / size as f64, throughput(size, size, meter)?));
    }
    let term = |&(x, y): &(f64, f64)| {
        let others = known.iter().filter(|other| other.0 != x);
        y * others.map(|(other, _)| (1.0 / ports as f64 - other) / (x - other)).product::<f64>()
    };
    Ok(known.iter().map(term).sum())
}

/// A state lists the head cells of each output that has any, most first. New heads are placed one a step.
fn throughput(inputs: usize, ports: usize, meter: &Meter<'_>) -> Result<f64, ModelError> {
    let is_whole = |heads: &[u16]| usize::from(heads.iter().sum::<u16>()) == inputs;
    let mut states = vec![vec![inputs as u16]];
    let (mut numbers, mut chain) = (HashMap::from([(states[0].clone(), 0)]), SparseChain::default());
    while let Some(heads) = states.get(chain.states()).cloned() {
        let mut moves = Vec::new();
        if is_whole(&heads) {
            moves.push((heads.iter().map(|cells| cells - 1).filter(|&cells| cells > 0).collect(), 1.0));
        } else {
            let mut first = 0;
            for alike in heads.chunk_by(|a, b| a == b) {
                let mut next = heads.clone();
                next[first] += 1;
                moves.push((next, alike.len() as f64 / ports as f64));
                first += alike.len();
            }
            moves.extend(
                (first < ports).then(|| ([&heads[..], &[1]].concat(), (ports - first) as f64 / ports as f64)),
            );
        }
        meter.charge(moves.len(), 8.0 * ALLOCATION)?;
        chain.push_row(moves.into_iter().map(|(next, chance): (Vec<u16>, f64)| {
            let number = *numbers.entry(next).or_insert_with_key(|next| {
                states.push(next.clone());
                states.len() - 1
            });
            (number, chance)
        }));
    }
    let law = chain.stationary_from(0, meter)?.law;
    let (mut slots, mut sent) = (0.0, 0.0);
    for (heads, time) in states.iter().zip(law).filter(|(heads, _)| is_whole(heads)) {
        (slots, sent) = (slots + time, sent + time * heads.len() as f64);
    }
    Ok(sent / slots / inputs as f64)
}
