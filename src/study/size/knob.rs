//! The quantity that `size` turns: its values, the keys that they set, and how they are written.

mod buffer;
mod headroom;
mod policy;
mod switches;
mod traffic;

use serde_json::Number;

use super::Request;
use super::ladder::{Ladder, Rungs};
use super::notation::Notation;
use crate::metrics::sizing::Range;
use crate::scenario::{Fabric, Group, Measure, Scenario, Source};
use crate::study::StudyError;
use switches::Switches;

/// Stairs that are at most this share of the value are lost in the width of any range.
const FINE_STAIRS: f64 = 0.002;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Vary<Class = usize> {
    /// The smallest buffer, or the fewest delay lines.
    Buffer,
    /// The least headroom for pause frames.
    Headroom,
    /// The highest load.
    Load,
    /// The largest burst of an incast.
    Burst,
    /// A class's threshold under partial sharing; by default that of the class with the lowest.
    Threshold { class: Option<Class>, greatest: bool },
    /// The alpha that loses least: that of one class, or of all.
    Alpha { class: Option<Class> },
}

/// Keys with their values, as `--set` takes them.
type Settings = Vec<(String, String)>;

pub(super) struct Knob<'a> {
    pub(super) vary: Vary,
    pub(super) scenario: &'a Scenario,
    pub(super) ladder: Ladder,
    /// The step at which to begin without a guide.
    pub(super) start: u64,
    /// Why nothing past the last step need be tried.
    pub(super) end_of_range: &'static str,
    /// The step from which on the loss may have stopped falling for good.
    pub(super) may_level_off: Option<u64>,
    /// What a value counts, where there may be doubt.
    pub(super) value_in: Option<&'static str>,
    name: String,
    notation: Option<Notation>,
    /// The figures may stand still while the value changes by so much.
    stair: f64,
    settings: Box<dyn Fn(f64) -> Settings + 'a>,
}

/// The steps between which the answer seems to lie.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Bracket {
    pub(super) failing: Option<u64>,
    pub(super) passing: Option<u64>,
}

fn notation_of_buffer(scenario: &Scenario) -> Option<Notation> {
    Notation::new(scenario.scale, &scenario.units.size.as_ref()?.symbol, Measure::Places)
}

/// The most cells that a group brings in one lump of a fixed size.
fn lump(group: &Group) -> f64 {
    match &group.source {
        Source::Bernoulli { .. }
        | Source::Ibp(_)
        | Source::OnOff(_)
        | Source::GGeo(_)
        | Source::Mmbp(_)
        | Source::Poisson { .. }
        | Source::Ipp(_) => 1.0,
        Source::Batch { size, .. } => size.max().map_or(1.0, |cells| cells as f64),
        Source::Packets(packets) if !packets.is_incast() => packets.framing.cells(packets.largest()).into(),
        Source::Packets(_) | Source::Incast { .. } => group.event().map_or(1.0, |(_, cells)| cells),
        // Their intervals do not mean what a line takes them to.
        Source::HeavyTailed { .. } | Source::Trace(_) => f64::INFINITY,
    }
}

/// The cells of a full packet of each entry of flows.
fn packet_cells(scenario: &Scenario) -> impl Iterator<Item = f64> {
    let clos = scenario.fabric().and_then(Fabric::clos).into_iter();
    clos.flat_map(|clos| clos.flows.iter().map(|flows| clos.framing.cells(flows.packaging.mtu).into()))
}

impl<'a> Knob<'a> {
    pub(super) fn new(scenario: &'a Scenario, request: &Request<'_>) -> Result<Self, StudyError> {
        let switches = Switches { scenario, tier: request.tier };
        Ok(match request.vary {
            Vary::Buffer => buffer::knob(switches)?,
            Vary::Headroom => headroom::knob(switches)?,
            Vary::Load => traffic::load(scenario)?,
            Vary::Burst => traffic::burst(scenario)?,
            Vary::Threshold { class, greatest } => policy::threshold(scenario, class, greatest)?,
            Vary::Alpha { class } => policy::alpha(switches, class)?,
        })
    }

    fn of(
        scenario: &'a Scenario,
        vary: Vary,
        name: &str,
        ladder: Ladder,
        start: u64,
        settings: impl Fn(f64) -> Settings + 'a,
    ) -> Self {
        Self {
            vary,
            scenario,
            ladder,
            start,
            end_of_range: "where the range ends",
            may_level_off: None,
            value_in: None,
            name: name.to_owned(),
            notation: None,
            stair: scenario.groups().iter().map(lump).chain(packet_cells(scenario)).fold(0.0, f64::max),
            settings: Box::new(settings),
        }
    }

    pub(super) fn turns_traffic(&self) -> bool {
        matches!(self.vary, Vary::Load | Vary::Burst)
    }

    /// Whether figures change without stairs around `step`, so that near trials speak for each other.
    pub(super) fn is_smooth(&self, step: u64) -> bool {
        self.stair <= (FINE_STAIRS * self.ladder.value(step)).max(1.0)
    }

    /// Whether a model has at least as much to do at `step` as at `other`.
    pub(super) fn is_as_large(&self, step: u64, other: u64) -> bool {
        !matches!(self.vary, Vary::Buffer | Vary::Burst) || self.ladder.rank(step) >= self.ladder.rank(other)
    }

    /// The first step that a `failing` one does not rule out.
    pub(super) fn first_open(&self, failing: Option<u64>) -> u64 {
        failing.map_or(*self.ladder.steps().start(), |step| step + 1)
    }

    /// The values that the true answer may have. A load may lie anywhere short of the one that fails.
    pub(super) fn range(&self, passing: u64, failing: Option<u64>) -> Range {
        let other = failing.filter(|_| self.vary == Vary::Load).unwrap_or(self.first_open(failing));
        let mut ends = [passing, other];
        ends.sort_by_key(|&step| self.ladder.rank(step));
        let ([low, high], amounts) = (ends.map(|end| self.value(end)), ends.map(|end| self.shown(end)));
        Range { low, high, amounts: self.notation.as_ref().map(|_| amounts) }
    }

    pub(super) fn settings(&self, step: u64) -> Settings {
        (self.settings)(self.ladder.value(step))
    }

    pub(super) fn at(&self, step: u64) -> Result<Scenario, StudyError> {
        Ok(self.scenario.with_all(self.settings(step))?)
    }

    pub(super) fn value(&self, step: u64) -> Number {
        let (value, is_whole) = (self.ladder.value(step), matches!(self.ladder.rungs, Rungs::MultiplesOf(_)));
        Number::from_f64(value).filter(|_| !is_whole).unwrap_or((value as u64).into())
    }

    /// The value in the scenario's unit, if it has one.
    pub(super) fn amount(&self, step: u64) -> Option<String> {
        self.notation.as_ref().map(|notation| notation.write(self.ladder.value(step)))
    }

    pub(super) fn shown(&self, step: u64) -> String {
        self.amount(step).unwrap_or(self.value(step).to_string())
    }

    pub(super) fn describe(&self, step: u64) -> String {
        format!("{} = {}", self.name, self.shown(step))
    }

    /// As "from 120 to 123"; `None` if nothing is known.
    pub(super) fn describe_bracket(&self, Bracket { failing, passing }: Bracket) -> Option<String> {
        let Some(passing) = passing else {
            let side = if self.ladder.descends { "below" } else { "above" };
            return failing.map(|failing| format!("{side} {}", self.shown(failing)));
        };
        let [low, high] = self.range(passing, failing).ends();
        Some(format!("from {low} to {high}"))
    }

    pub(super) fn sought(&self) -> String {
        let extreme = match self.vary {
            Vary::Alpha { .. } => "best",
            Vary::Burst => "largest",
            _ if self.ladder.descends => "highest",
            _ => "smallest",
        };
        format!("{extreme} {}", self.name)
    }
}
