//! The points of an experiment that names its scenarios.

use serde_json::Value;

use super::runs::Row;
use super::suite::{Case, Experiment, Suite, setting};
use crate::scenario::{Refusal, Scenario, ScenarioFile};
use crate::study::StudyError;

/// The one switch and circuit of `file`, copied into a ring in which each port starts a circuit
/// that crosses three switches.
fn ring(file: &ScenarioFile, count: usize) -> Option<Value> {
    let mut json = file.to_json();
    let (switch, circuit) = (json["switch"].take(), json["circuit"].take());
    let ports = switch["ports"].as_u64().filter(|_| circuit.is_object() && count <= 4_096)? as usize;
    let with = |table: &Value, key: &str, value: Value| {
        let mut table = table.clone();
        table[key] = value;
        table
    };
    let path = |first: usize, port: usize| {
        (0..3)
            .map(|hop| serde_json::json!([((first + hop) % count).to_string(), (port + hop * first) % ports]))
            .collect()
    };
    json["switch"] = (0..count).map(|index| with(&switch, "name", index.to_string().into())).collect();
    json["circuit"] =
        (0..count * ports).map(|index| with(&circuit, "path", path(index / ports, index % ports))).collect();
    Some(json)
}

pub(super) fn of(suite: &Suite, experiment: &Experiment, quick: bool) -> Result<Vec<Row>, StudyError> {
    let (only, mut rows) = ([Case::default()], Vec::new());
    let cases = if experiment.cases.is_empty() { &only[..] } else { &experiment.cases };
    for (index, case) in cases.iter().enumerate() {
        let of_case = |key: &str| format!("cases.{index}.{key}");
        let mut file = match &case.scenario {
            Some(name) => suite.scenario(experiment, &of_case("scenario"), name)?,
            None => suite.scenario(experiment, "scenario", &experiment.scenario)?,
        };
        let lists = [
            ("set".to_owned(), &experiment.set),
            (of_case("set"), &case.set),
            ("quick".to_owned(), &experiment.quick),
        ];
        for (key, overrides) in lists.into_iter().take(if quick { 3 } else { 2 }) {
            for (place, text) in overrides.iter().enumerate() {
                let (key, value) = setting(text)
                    .map_err(|refusal| suite.mistake(experiment, &format!("{key}.{place}"), refusal))?;
                file.set(key, value)?;
            }
        }
        if let Some(count) = case.ring {
            let refusal = Refusal::new(
                "no ring can be made",
                "give one [switch] and one [circuit], and up to 4096 copies",
            );
            let ring =
                ring(&file, count).ok_or_else(|| suite.mistake(experiment, &of_case("ring"), refusal))?;
            file = ScenarioFile::from_json(&ring, "ring")?;
        }
        let row = |scenario: Scenario| {
            let label = (!case.case.is_null())
                .then(|| (experiment.case_label.clone().unwrap_or("case".to_owned()), case.case.clone()));
            let parameters = label.into_iter().chain(scenario.parameters.clone()).collect();
            Row { slow: case.slow, values: case.values.clone(), ..Row::new(parameters, scenario) }
        };
        for scenario in file.points() {
            rows.push(row(scenario?));
        }
    }
    Ok(rows)
}
