//! The quantity that `size` turns, as whole steps along which the loss falls.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use serde_json::Number;

use super::ladder::{Form, Ladder};
use super::notation::Notation;
use super::{burst, load};
use crate::metrics::sizing::Range;
use crate::numeric::edge_of_validity;
use crate::scenario::{Distribution, Measure, Pattern, Scenario, ScenarioError, Source, Switch, limits};
use crate::sim::Forecast;
use crate::study::StudyError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Vary<Class = usize> {
    /// The smallest buffer, or the fewest delay lines.
    Buffer,
    /// The highest load.
    Load,
    /// The largest burst of an incast.
    Burst,
    /// A class's threshold under partial sharing; by default that of the class with the lowest.
    Threshold { class: Option<Class>, greatest: bool },
}

pub(super) struct Knob<'a> {
    pub(super) vary: Vary,
    pub(super) scenario: &'a Scenario,
    switches: Vec<&'a Switch>,
    /// If it turns the traffic, and not the switch.
    ladder: Option<Ladder>,
    notation: Option<Notation>,
    pub(super) steps: RangeInclusive<u64>,
    /// Where to begin without a guide. For a buffer it is on the lossy side, where runs are cheap.
    pub(super) start: u64,
    /// Why nothing past the last step need be tried.
    pub(super) end_of_range: &'static str,
}

/// The steps between which the edge seems to lie, while the search goes on.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Bracket {
    pub(super) failing: Option<u64>,
    pub(super) passing: Option<u64>,
}

/// The knob's steps as places, in rising order or the reverse.
#[derive(Clone, Copy)]
pub(super) struct Axis<'a> {
    knob: &'a Knob<'a>,
    reversed: bool,
}

impl Axis<'_> {
    pub(super) fn places(&self) -> RangeInclusive<u64> {
        self.knob.steps.clone()
    }

    pub(super) fn step(&self, place: u64) -> u64 {
        if self.reversed { self.knob.steps.start() + self.knob.steps.end() - place } else { place }
    }

    pub(super) fn place(&self, step: u64) -> u64 {
        self.step(step)
    }

    /// A measure that rises with the place, and along which the logarithm of a loss is about straight.
    pub(super) fn position(&self, place: u64) -> f64 {
        let place = place.clamp(*self.places().start(), *self.places().end());
        match &self.knob.ladder {
            Some(ladder) => -ladder.value(place).ln(),
            None if self.reversed => -(self.step(place) as f64),
            None => place as f64,
        }
    }

    /// The change of position that would double the value.
    pub(super) fn unit(&self, position: f64) -> f64 {
        if self.knob.turns_traffic() { 1.0 } else { position.abs().max(1.0) }
    }

    /// The first place at or past a position; one past the last if there is none.
    pub(super) fn place_at(&self, position: f64) -> u64 {
        let (first, last) = self.places().into_inner();
        if self.position(first) >= position {
            return first;
        }
        edge_of_validity(first, last + 1, |place| self.position(place) < position) + 1
    }
}

/// The buffer from which on only the queue limit turns cells away, if there is one.
fn ample_buffer(switch: &Switch) -> Option<f64> {
    if let Some(crossbar) = switch.crossbar() {
        return Some(f64::from(switch.room(0).limit?) * crossbar.queues(switch.ports) as f64);
    }
    let (queue, port) = (
        f64::from(switch.rooms.iter().filter_map(|room| room.limit).max()?),
        switch.port_limit()?.max(switch.reserved_by_port()),
    );
    // Cells that are leaving may still hold their places, and a policy needs room for one more.
    let pool = port as f64 * switch.ports_per_pool() as f64 + 1.0;
    Some(switch.ample_buffer(queue, pool))
}

/// Refuses a scenario in which `class`, or else every class, has no threshold to vary.
fn check_threshold(scenario: &Scenario, class: Option<usize>) -> Result<(), ScenarioError> {
    const OTHER_KNOB: &str = "size the buffer instead, with --vary buffer";
    let Some(single) = scenario.single() else {
        return Err(scenario.error_at("switch", "thresholds are varied only in a single switch", OTHER_KNOB));
    };
    let Some(thresholds) = single.switch.policy.thresholds() else {
        let thresholds = vec![single.switch.buffer; single.classes()];
        let policy = format!("{{ kind = \"partial-sharing\", thresholds = {thresholds:?} }}");
        let help = match scenario.with("switch.policy", &policy) {
            Ok(_) => format!("give the switch partial sharing, as with --set 'switch.policy={policy}'"),
            Err(_) => format!("this switch cannot have partial sharing; {OTHER_KNOB}"),
        };
        return Err(scenario.error_at("switch.policy", "there is no threshold to vary", help));
    };
    if single.switch.buffer == 0 {
        return Err(scenario.error_at(
            "switch.buffer",
            "a buffer of 0 leaves no threshold to vary",
            OTHER_KNOB,
        ));
    }
    if class.is_some_and(|class| class >= thresholds.len()) {
        let help = format!("classes are numbered from 0 to {}", thresholds.len() - 1);
        return Err(scenario.error_at(
            "switch.policy.thresholds",
            "that class has no threshold to vary",
            help,
        ));
    }
    Ok(())
}

impl<'a> Knob<'a> {
    pub(super) fn new(scenario: &'a Scenario, vary: Vary) -> Result<Self, StudyError> {
        let switches = scenario.switches();
        let first = switches[0];
        let mut knob = Self {
            vary,
            scenario,
            switches,
            ladder: None,
            notation: None,
            steps: 1..=first.buffer.into(),
            start: 1,
            end_of_range: "where the range ends",
        };
        let of_buffer = (scenario.units.size.as_ref())
            .and_then(|unit| Notation::new(scenario.scale, &unit.symbol, Measure::Places));
        match vary {
            Vary::Threshold { class, .. } => {
                check_threshold(scenario, class)?;
                let key = format!("switch.policy.thresholds.{}", knob.class());
                knob.notation = Notation::of_key(scenario, &key, Measure::Places).or(of_buffer);
            }
            Vary::Buffer => {
                let least = knob.least_buffer();
                let mut most = edge_of_validity(least, limits::BUFFER + 1, |step| knob.at(step).is_ok());
                let ample =
                    knob.switches.iter().try_fold(0.0, |most, switch| Some(ample_buffer(switch)?.max(most)));
                let ample = ample.map(|cells| (cells / knob.cells_per_step() as f64).ceil() as u64);
                if let Some(ample) = ample.filter(|&ample| ample < most) {
                    most = ample.max(least);
                    knob.end_of_range =
                        "and going further does not help, since only `queue_limit` turns cells away there";
                }
                (knob.steps, knob.notation) = (least..=most, of_buffer);
                let small = u64::from(first.buffer).min(2 * first.ports as u64 + 8);
                let half_a_burst = (Forecast::of(scenario).largest_clump / 2.0) as u64;
                knob.start = small.max(half_a_burst) / knob.cells_per_step();
            }
            Vary::Load | Vary::Burst => {
                let ladder =
                    if vary == Vary::Load { load::ladder(scenario) } else { burst::ladder(scenario) }?;
                (knob.steps, knob.start) = (0..=ladder.last_step(), ladder.present_step);
                (knob.notation, knob.ladder) = (ladder.notation.clone(), Some(ladder));
            }
        }
        Ok(knob)
    }

    pub(super) fn axis(&'a self, reversed: bool) -> Axis<'a> {
        Axis { knob: self, reversed }
    }

    pub(super) fn turns_traffic(&self) -> bool {
        self.ladder.is_some()
    }

    /// Whether a larger buffer can slow one class down and speed another up, by admitting more of a class
    /// that is served before it.
    pub(super) fn shifts_service(&self) -> bool {
        self.vary == Vary::Buffer && self.switches.iter().any(|switch| switch.has_class_queues())
    }

    /// Whether a smaller buffer can lower a loss, by shutting out large packets in favour of small ones.
    pub(super) fn sorts_packets(&self) -> bool {
        let lengths = |source: &Source| match source {
            Source::Packets(packets) => match packets.pattern {
                Pattern::Trains { ref sizes, .. } => {
                    sizes.iter().map(|size| packets.framing.cells(size.bytes)).collect()
                }
                Pattern::Incast { size, .. } => vec![packets.framing.cells(size)],
            },
            // Its sizes are not known here.
            Source::Trace(trace) if trace.wire.is_some() => vec![1, 2],
            _ => vec![1],
        };
        let lengths = BTreeSet::from_iter(self.scenario.sources().flat_map(lengths));
        self.vary == Vary::Buffer && lengths.len() > 1
    }

    /// Whether a larger buffer can cost a class its protection: once `queue_limit` turns cells away
    /// before the policy does, it does so whatever their class.
    pub(super) fn protection_fades(&self) -> bool {
        self.vary == Vary::Buffer
            && self.switches.iter().any(|switch| switch.has_queue_limit() && switch.policy.protects_classes())
    }

    /// Whether figures change without stairs from step to step, so that near trials speak for each other.
    pub(super) fn is_smooth(&self) -> bool {
        let has_no_lumps = |source: &Source| match source {
            Source::Bernoulli { .. }
            | Source::Ibp(_)
            | Source::OnOff(_)
            | Source::GGeo(_)
            | Source::Mmbp(_)
            | Source::Poisson { .. }
            | Source::Ipp(_) => true,
            Source::Batch { size, .. } => size.max().is_none() || *size == Distribution::Constant(1),
            Source::Incast { .. } | Source::Packets(_) => self.vary == Vary::Load,
            // Their intervals do not mean what a line takes them to.
            Source::HeavyTailed { .. } | Source::Trace(_) => false,
        };
        // A threshold is rounded as it is scaled, and so are the delay lines of a network.
        let rounds = |switch: &&Switch| {
            switch.policy.thresholds().is_some() || (switch.wavelengths > 1 && !self.counts_delay_lines())
        };
        self.vary != Vary::Burst
            && self.scenario.sources().all(has_no_lumps)
            && (self.vary != Vary::Buffer || !self.switches.iter().any(rounds))
    }

    pub(super) fn confidence(&self) -> f64 {
        self.scenario.run.confidence
    }

    /// Whether a model has at least as much to do at `step` as at `other`.
    pub(super) fn is_as_large(&self, step: u64, other: u64) -> bool {
        match self.vary {
            Vary::Buffer => step >= other,
            Vary::Burst => step <= other,
            Vary::Load | Vary::Threshold { .. } => true,
        }
    }

    /// The first step that is not ruled out, coming from a `failing` one or from the wanted end.
    fn first_open(&self, failing: Option<u64>) -> u64 {
        let axis = self.axis(matches!(self.vary, Vary::Threshold { greatest: true, .. }));
        axis.step(failing.map_or(*self.steps.start(), |step| axis.place(step) + 1))
    }

    /// Whether nothing lies between an answer and what is ruled out.
    pub(super) fn are_adjacent(&self, answer: u64, failing: Option<u64>) -> bool {
        self.first_open(failing) == answer
    }

    /// The values that the true answer may have. A load or a burst may lie anywhere short of the one that fails.
    pub(super) fn range(&self, answer: u64, failing: Option<u64>) -> Range {
        let other = match self.ladder.as_ref().zip(failing) {
            Some((ladder, failing)) => ladder.value(failing) - ladder.grain,
            None => self.number(self.first_open(failing)),
        };
        let answer = self.number(answer);
        let ends = [answer.min(other), answer.max(other)];
        let [low, high] = ends.map(|end| self.to_json(end));
        Range {
            low,
            high,
            amounts: self.notation.as_ref().map(|notation| ends.map(|end| notation.write(end))),
        }
    }

    fn thresholds(&self) -> Option<&[u32]> {
        self.switches[0].policy.thresholds()
    }

    fn has_delay_lines(&self, switch: usize) -> bool {
        self.scenario.value_at(&format!("switch.{switch}.kind")).is_some_and(|kind| kind == "wdm")
    }

    /// A single WDM switch is sized in delay lines, and everything else in cells.
    fn counts_delay_lines(&self) -> bool {
        self.switches.len() == 1 && self.has_delay_lines(0)
    }

    pub(super) fn cells_per_step(&self) -> u64 {
        if self.counts_delay_lines() { self.switches[0].wavelengths.into() } else { 1 }
    }

    fn least_buffer(&self) -> u64 {
        self.switches
            .iter()
            .map(|switch| switch.reserved_by_port() * switch.ports_per_pool() as u64)
            .max()
            .unwrap_or(0)
            .div_ceil(self.cells_per_step())
    }

    /// The class whose threshold is varied.
    pub(super) fn class(&self) -> usize {
        let lowest = || {
            self.thresholds()
                .and_then(|thresholds| (0..thresholds.len()).min_by_key(|&class| thresholds[class]))
        };
        match self.vary {
            Vary::Threshold { class, .. } => class.or_else(lowest).unwrap_or(0),
            _ => 0,
        }
    }

    /// The keys that a step sets, with their values.
    pub(super) fn settings(&self, step: u64) -> Vec<(String, String)> {
        if let Some(ladder) = &self.ladder {
            return ladder.keys.settings(ladder.value(step));
        }
        if self.vary != Vary::Buffer {
            return vec![(format!("switch.policy.thresholds.{}", self.class()), step.to_string())];
        }
        let mut settings = Vec::new();
        for (index, switch) in self.switches.iter().enumerate() {
            let table =
                if self.switches.len() == 1 { "switch".to_owned() } else { format!("switch.{index}") };
            let size = (step * self.cells_per_step()).div_ceil(switch.wavelengths.into());
            settings.push((
                format!("{table}.{}", if self.has_delay_lines(index) { "delay_lines" } else { "buffer" }),
                size.to_string(),
            ));
            // Thresholds keep their share of the buffer.
            if let Some(thresholds) = switch.policy.thresholds() {
                let places = size * u64::from(switch.wavelengths);
                let scaled: Vec<u64> = thresholds
                    .iter()
                    .map(|&threshold| u64::from(threshold) * places / u64::from(switch.buffer.max(1)))
                    .collect();
                settings.push((format!("{table}.policy.thresholds"), format!("{scaled:?}")));
            }
        }
        settings
    }

    pub(super) fn at(&self, step: u64) -> Result<Scenario, StudyError> {
        Ok(self.scenario.with_all(self.settings(step))?)
    }

    fn number(&self, step: u64) -> f64 {
        self.ladder.as_ref().map_or(step as f64, |ladder| ladder.value(step))
    }

    fn to_json(&self, number: f64) -> Number {
        Number::from_f64(number).filter(|_| self.vary == Vary::Load).unwrap_or((number as u64).into())
    }

    pub(super) fn value(&self, step: u64) -> Number {
        self.to_json(self.number(step))
    }

    /// The value in the scenario's unit, if it has one.
    pub(super) fn amount(&self, step: u64) -> Option<String> {
        self.notation.as_ref().map(|notation| notation.write(self.number(step)))
    }

    /// What a value counts, where there may be doubt.
    pub(super) fn value_in(&self) -> Option<&'static str> {
        match self.ladder.as_ref().map(|ladder| ladder.keys.form) {
            None => self.notation.as_ref().map(|_| "cells"),
            Some(Form::Cells) => Some("cells"),
            Some(Form::Bytes) => Some("bytes"),
            Some(Form::Fraction) => None,
        }
    }

    fn shown(&self, step: u64) -> String {
        self.amount(step).unwrap_or(self.value(step).to_string())
    }

    fn name(&self) -> String {
        match self.vary {
            Vary::Buffer if self.counts_delay_lines() => "number of delay lines".to_owned(),
            Vary::Buffer => "buffer".to_owned(),
            Vary::Load => "load".to_owned(),
            Vary::Burst => "burst of each input".to_owned(),
            Vary::Threshold { .. } => {
                format!("threshold of class {}", self.scenario.class_label(self.class()))
            }
        }
    }

    pub(super) fn describe(&self, step: u64) -> String {
        format!("{} = {}", self.name(), self.shown(step))
    }

    /// As "from 120 to 123"; `None` if nothing is known.
    pub(super) fn describe_bracket(&self, Bracket { failing, passing }: Bracket) -> Option<String> {
        let Some(passing) = passing else {
            let side = if self.seeks_highest() { "below" } else { "above" };
            return failing.map(|failing| format!("{side} {}", self.shown(failing)));
        };
        let [low, high] = self.range(passing, failing).ends();
        Some(format!("from {low} to {high}"))
    }

    fn seeks_highest(&self) -> bool {
        matches!(self.vary, Vary::Load | Vary::Burst | Vary::Threshold { greatest: true, .. })
    }

    pub(super) fn sought(&self) -> String {
        let extreme = match self.vary {
            Vary::Burst => "largest",
            _ if self.seeks_highest() => "highest",
            _ => "smallest",
        };
        format!("{extreme} {}", self.name())
    }
}
