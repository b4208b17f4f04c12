//! The quantity that `size` turns, as whole steps.

use std::ops::RangeInclusive;

use serde_json::Number;

use crate::scenario::{Policy, Scenario, Sharing, Source, Switch, System, limits};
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
    /// For the load: each source's key and present value.
    loads: Vec<(String, f64)>,
    /// The load moves in steps of 10 to this power.
    load_exponent: i32,
    top: u64,
}

impl<'a> Knob<'a> {
    /// `simulated` makes the steps of the load coarse enough for intervals to tell apart.
    pub(super) fn new(scenario: &'a Scenario, vary: Vary, simulated: bool) -> Result<Self, StudyError> {
        let switches = match &scenario.system {
            System::Single(single) => vec![&single.switch],
            System::Network(network) => network.switches.iter().map(|named| &named.switch).collect(),
        };
        let mut knob = Self { vary, scenario, switches, loads: Vec::new(), load_exponent: 0, top: 0 };
        let buffer = u64::from(knob.switches[0].buffer);
        knob.top = match vary {
            Vary::Threshold { class, .. } => {
                let classes = knob.thresholds().filter(|_| scenario.single().is_some()).map(<[u32]>::len);
                let help =
                    "set policy = { kind = \"partial-sharing\", thresholds = [..] } on a single switch";
                let classes = classes.ok_or_else(|| {
                    scenario.error_at("switch.policy", "there is no threshold to vary", help)
                })?;
                if class.is_some_and(|class| class >= classes) || buffer == 0 {
                    return Err(scenario
                        .error_at(
                            "switch.policy.thresholds",
                            "that class has no threshold to vary",
                            "classes are numbered from 0",
                        )
                        .into());
                }
                buffer
            }
            Vary::Buffer => knob.last_valid(knob.least_buffer(), limits::BUFFER),
            Vary::Load => {
                knob.loads = loads(scenario)?;
                knob.load_exponent = knob
                    .heaviest_load()
                    .log10()
                    .ceil()
                    .max(if knob.switches[0].is_continuous() { f64::MIN } else { 0.0 })
                    as i32
                    - if simulated { 2 } else { 3 };
                // Steps count down from the highest load that is possible, so that loss falls with them.
                let valid = |count: u64| knob.with_load(count).is_ok();
                let present = ((knob.heaviest_load() / knob.load_value(1)) as u64).max(1);
                (present..=10 * present.max(1_000))
                    .take_while(|&count| valid(count))
                    .last()
                    .unwrap_or(present)
            }
        };
        Ok(knob)
    }

    /// The last step that the scenario's limits allow.
    fn last_valid(&self, mut valid: u64, most: u64) -> u64 {
        let mut invalid = most + 1;
        while invalid - valid > 1 {
            let middle = valid.midpoint(invalid);
            *(if self.at(middle).is_ok() { &mut valid } else { &mut invalid }) = middle;
        }
        valid
    }

    fn thresholds(&self) -> Option<&[u32]> {
        match &self.switches[0].policy {
            Policy::PartialSharing { thresholds } => Some(thresholds),
            _ => None,
        }
    }

    fn is_wdm(&self) -> bool {
        self.scenario.resolved["switch"]["kind"] == "wdm"
    }

    fn least_buffer(&self) -> u64 {
        let reserved = |switch: &&Switch| {
            u64::from(switch.reserved)
                * if switch.sharing == Sharing::Shared { switch.ports as u64 } else { 1 }
        };
        self.switches.iter().map(reserved).max().unwrap_or(0).div_ceil(self.switches[0].wavelengths.into())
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

    pub(super) fn steps(&self) -> RangeInclusive<u64> {
        match self.vary {
            Vary::Buffer => self.least_buffer()..=self.top,
            Vary::Threshold { .. } => 1..=self.top,
            Vary::Load => 0..=(0..self.top).rev().find(|&step| self.at(step).is_ok()).unwrap_or(0),
        }
    }

    /// Where to begin without a guide: on the lossy side, where runs are cheap.
    pub(super) fn start(&self) -> u64 {
        match self.vary {
            Vary::Load => self.top.saturating_sub((self.heaviest_load() / self.load_value(1)) as u64),
            _ => u64::from(self.switches[0].buffer / self.switches[0].wavelengths)
                .min(2 * self.switches[0].ports as u64 + 8),
        }
    }

    fn heaviest_load(&self) -> f64 {
        self.loads.iter().map(|(_, load)| *load).fold(0.0, f64::max)
    }

    fn load_value(&self, count: u64) -> f64 {
        format!("{count}e{}", self.load_exponent).parse().unwrap_or(0.0)
    }

    /// All sources keep their proportions; the heaviest gets `count` steps of load.
    fn with_load(&self, count: u64) -> Result<Scenario, StudyError> {
        let scaled = |(key, load): &(String, f64)| {
            (key.clone(), format!("{:e}", self.load_value(count) * (load / self.heaviest_load())))
        };
        Ok(self.scenario.with_all(self.loads.iter().map(scaled))?)
    }

    pub(super) fn at(&self, step: u64) -> Result<Scenario, StudyError> {
        match self.vary {
            Vary::Load => self.with_load(self.top - step),
            Vary::Threshold { .. } => {
                Ok(self.scenario.with(&format!("switch.policy.thresholds.{}", self.class()), step)?)
            }
            Vary::Buffer => {
                let mut settings = vec![(
                    if self.is_wdm() { "switch.delay_lines" } else { "switch.buffer" }.to_owned(),
                    step.to_string(),
                )];
                for (index, switch) in self.switches.iter().enumerate() {
                    // Thresholds keep their share of the buffer.
                    if let Policy::PartialSharing { thresholds } = &switch.policy {
                        let places = step * u64::from(switch.wavelengths);
                        let scaled: Vec<u64> = thresholds
                            .iter()
                            .map(|&threshold| u64::from(threshold) * places / u64::from(switch.buffer.max(1)))
                            .collect();
                        settings.push((format!("switch.{index}.policy.thresholds"), format!("{scaled:?}")));
                    }
                }
                Ok(self.scenario.with_all(settings)?)
            }
        }
    }

    pub(super) fn value(&self, step: u64) -> Number {
        Number::from_f64(self.load_value(self.top.saturating_sub(step)))
            .filter(|_| self.vary == Vary::Load)
            .unwrap_or(step.into())
    }

    fn name(&self) -> String {
        match self.vary {
            Vary::Buffer if self.is_wdm() => "number of delay lines".to_owned(),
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

fn loads(scenario: &Scenario) -> Result<Vec<(String, f64)>, StudyError> {
    let sources: Vec<(String, &Source)> = match &scenario.system {
        System::Single(single) => single
            .groups
            .iter()
            .enumerate()
            .map(|(index, group)| (format!("traffic.{index}"), &group.source))
            .collect(),
        System::Network(network) => network
            .circuits
            .iter()
            .enumerate()
            .map(|(index, circuit)| (format!("circuit.{index}.source"), &circuit.source))
            .collect(),
    };
    let load = |(table, source): &(String, &Source)| match source {
        Source::Batch { .. } | Source::Mmbp(_) | Source::Trace(_) => Err(scenario.error_at(
            table,
            format!("{} traffic has no one key for its load", source.kind()),
            "sweep the key that you mean to change instead",
        )),
        Source::GGeo(_) | Source::Poisson { .. } | Source::Ipp(_) => {
            Ok((format!("{table}.rate"), source.rate().unwrap_or(0.0)))
        }
        _ => Ok((format!("{table}.load"), source.rate().unwrap_or(0.0))),
    };
    let loads = sources.iter().map(load).collect::<Result<Vec<_>, _>>()?;
    if loads.iter().all(|(_, load)| *load == 0.0) {
        return Err(scenario
            .error_at(&sources[0].0, "there is no load to scale", "start from a load above 0")
            .into());
    }
    // An IPP that is given by its mean times has no `rate` to set.
    scenario.with_all(loads.iter().map(|(key, load)| (key.clone(), format!("{load:e}"))))?;
    Ok(loads)
}
