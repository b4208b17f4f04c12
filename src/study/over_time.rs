//! Runs over time, for every point of a file.

use super::{Amount, StudyError};
use crate::metrics::over_time::{OverTime, Swept};
use crate::scenario::{Feature, Measure, Refusal, Scenario, ScenarioFile, limits};
use crate::sim::Simulation;

/// The value of `option`: a number of slots, or a time.
fn slots_in(scenario: &Scenario, option: &str, length: &Amount) -> Result<u64, StudyError> {
    let refuse = |Refusal { message, help }| {
        StudyError::Request(format!("{option} {length}: {message}\n  help: {help}"))
    };
    let slots = match length {
        Amount::Number(slots) => *slots,
        Amount::WithUnit(text) => scenario.scale.convert(text, Measure::Slots).map_err(refuse)?.round(),
    };
    if slots.fract() != 0.0 || !(1.0..=limits::SLOTS as f64).contains(&slots) {
        let help = format!("give from 1 to {:e} whole slots, or a time that comes to so many", limits::SLOTS);
        return Err(refuse(Refusal::new("out of range", help)));
    }
    Ok(slots as u64)
}

/// What `follow` finds at each point.
pub(crate) fn at_each_point<T>(
    file: &ScenarioFile,
    follow: impl Fn(&Scenario) -> Result<T, StudyError>,
) -> Result<Swept<T>, StudyError> {
    let point = |scenario: Scenario| Ok((scenario.parameters.clone(), follow(&scenario)?));
    let points = file.points().map(|scenario| point(scenario?)).collect::<Result<_, StudyError>>()?;
    Ok(Swept { name: file.name(), scenario: file.to_json(), points })
}

pub(super) fn over_time(
    file: &ScenarioFile,
    length: &Amount,
    every: Option<&Amount>,
    simulation: Simulation<'_>,
) -> Result<Swept<OverTime>, StudyError> {
    let lengths = |scenario: &Scenario| {
        // Else a time would be refused for want of a `line_rate` that the scenario cannot use.
        scenario.allows(Feature::OverTime)?;
        let every = every.map(|every| slots_in(scenario, "--every", every)).transpose()?;
        Ok((slots_in(scenario, "--over-time", length)?, every))
    };
    at_each_point(file, lengths)?;
    at_each_point(file, |scenario| {
        let (slots, every) = lengths(scenario)?;
        Ok(simulation.over_time_among(scenario, slots, every, file.point_count())?)
    })
}
