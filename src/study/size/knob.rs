//! The quantity that `size` turns, as whole steps along which the loss falls.

use std::ops::RangeInclusive;

use serde_json::Number;

use super::load::Loads;
use crate::scenario::{Policy, Scenario, Sharing, Switch, System, limits};
use crate::study::StudyError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Vary {
    /// The smallest buffer, or the fewest delay lines.
    Buffer,
    /// The highest load.
    Load,
    /// A class's threshold under partial sharing; by default that of the class with the lowest.
    Threshold { class: Option<usize>, greatest: bool },
}

pub(super) struct Knob<'a> {
    pub(super) vary: Vary,
    scenario: &'a Scenario,
    switches: Vec<&'a Switch>,
    loads: Option<Loads>,
    pub(super) steps: RangeInclusive<u64>,
    /// Where to begin without a guide. For a buffer it is on the lossy side, where runs are cheap.
    pub(super) start: u64,
}

/// The valid value that is nearest to `invalid`, if validity changes once between the two.
pub(super) fn edge_of_validity(mut valid: u64, mut invalid: u64, is_valid: impl Fn(u64) -> bool) -> u64 {
    while valid.abs_diff(invalid) > 1 {
        let middle = valid.midpoint(invalid);
        *(if is_valid(middle) { &mut valid } else { &mut invalid }) = middle;
    }
    valid
}

impl<'a> Knob<'a> {
    /// `simulated` makes the steps of the load coarse enough for intervals to tell apart.
    pub(super) fn new(scenario: &'a Scenario, vary: Vary, simulated: bool) -> Result<Self, StudyError> {
        let switches = match &scenario.system {
            System::Single(single) => vec![&single.switch],
            System::Network(network) => network.switches.iter().map(|named| &named.switch).collect(),
        };
        let first = switches[0];
        let mut knob =
            Self { vary, scenario, switches, loads: None, steps: 1..=first.buffer.into(), start: 1 };
        match vary {
            Vary::Threshold { class, .. } => {
                let classes = knob.thresholds().filter(|_| scenario.single().is_some()).map(<[u32]>::len);
                let help =
                    "set policy = { kind = \"partial-sharing\", thresholds = [..] } on a single switch";
                let classes = classes.ok_or_else(|| {
                    scenario.error_at("switch.policy", "there is no threshold to vary", help)
                })?;
                if class.is_some_and(|class| class >= classes) || first.buffer == 0 {
                    return Err(scenario
                        .error_at(
                            "switch.policy.thresholds",
                            "that class has no threshold to vary",
                            "classes are numbered from 0",
                        )
                        .into());
                }
            }
            Vary::Buffer => {
                let least = knob.least_buffer();
                knob.steps =
                    least..=edge_of_validity(least, limits::BUFFER + 1, |step| knob.at(step).is_ok());
                knob.start =
                    (u64::from(first.buffer) / knob.cells_per_step()).min(2 * first.ports as u64 + 8);
            }
            Vary::Load => {
                let loads = Loads::new(scenario, if simulated { 2 } else { 3 })?;
                (knob.steps, knob.start, knob.loads) = (0..=loads.last_step, loads.present_step, Some(loads));
            }
        }
        Ok(knob)
    }

    fn thresholds(&self) -> Option<&[u32]> {
        match &self.switches[0].policy {
            Policy::PartialSharing { thresholds } => Some(thresholds),
            _ => None,
        }
    }

    fn has_delay_lines(&self, switch: usize) -> bool {
        let tables = &self.scenario.resolved["switch"];
        tables.get(switch).unwrap_or(tables)["kind"] == "wdm"
    }

    /// A single WDM switch is sized in delay lines, and everything else in cells.
    fn counts_delay_lines(&self) -> bool {
        self.switches.len() == 1 && self.has_delay_lines(0)
    }

    pub(super) fn cells_per_step(&self) -> u64 {
        if self.counts_delay_lines() { self.switches[0].wavelengths.into() } else { 1 }
    }

    fn least_buffer(&self) -> u64 {
        let pools = |switch: &Switch| if switch.sharing == Sharing::Shared { switch.ports as u64 } else { 1 };
        self.switches
            .iter()
            .map(|switch| u64::from(switch.reserved) * pools(switch))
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
        if let Some(loads) = &self.loads {
            return loads.settings(step);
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
            if let Policy::PartialSharing { thresholds } = &switch.policy {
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

    pub(super) fn value(&self, step: u64) -> Number {
        self.loads.as_ref().and_then(|loads| Number::from_f64(loads.value(step))).unwrap_or(step.into())
    }

    fn name(&self) -> String {
        match self.vary {
            Vary::Buffer if self.counts_delay_lines() => "number of delay lines".to_owned(),
            Vary::Buffer => "buffer".to_owned(),
            Vary::Load => "load".to_owned(),
            Vary::Threshold { .. } => format!("threshold of class {}", self.class()),
        }
    }

    pub(super) fn describe(&self, step: u64) -> String {
        format!("{} = {}", self.name(), self.value(step))
    }

    pub(super) fn sought(&self) -> String {
        let highest = matches!(self.vary, Vary::Load | Vary::Threshold { greatest: true, .. });
        format!("{} {}", if highest { "highest" } else { "smallest" }, self.name())
    }
}
