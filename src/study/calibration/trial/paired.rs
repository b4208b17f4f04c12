//! Runs a scenario beside a rival, and holds their paired differences against those of the truths.

use serde_json::Value;

use super::{Case, EXACT_SECONDS, Kind, ROUNDING, Statement, parts, solved_within};
use crate::metrics::{Estimate, Point, parameter_text};
use crate::scenario::{Scenario, ScenarioFile};
use crate::sim::{Baseline, Simulation};
use crate::study::StudyError;
use crate::study::calibration::draw::Dice;

/// A scenario and its rival, as a sweep of one key.
pub(super) struct Pair {
    pub(super) file: ScenarioFile,
    key: String,
    values: [Value; 2],
}

impl Pair {
    /// `None` if the rival that was drawn is not valid, or is the same switch.
    pub(super) fn draw(scenario: &Scenario, dice: &mut Dice) -> Result<Option<Self>, StudyError> {
        let mut document = scenario.resolved.clone();
        let (key, value) = dice.rival(&document["switch"]);
        let (values, key) = ([document["switch"][key].clone(), value], format!("switch.{key}"));
        document["sweep"] = serde_json::json!({ &key: values });
        let file = ScenarioFile::from_value(&document)?;
        let differs = file.point(1).is_ok_and(|rival| rival.system != scenario.system);
        Ok(differs.then_some(Self { file, key, values }))
    }

    /// As a comment under the scenario.
    pub(super) fn in_words(&self) -> String {
        format!("# against {} = {}\n", self.key, self.values[1])
    }

    /// The scenario, and then the rival with its differences.
    pub(super) fn run(&self, simulation: Simulation<'_>) -> Result<[Point; 2], StudyError> {
        let results =
            simulation.run_against(&self.file, &Baseline::swept([parameter_text(&self.values[0])]))?;
        results.points.try_into().map_err(|_| StudyError::Interrupted)
    }
}

pub(super) fn statements(
    case: &mut Case,
    dice: &mut Dice,
    simulation: Simulation<'_>,
) -> Result<Vec<Statement>, StudyError> {
    let keys = case.cut_to(dice.between(10.0, 1e5), dice.pick(&[4, 8, 16, 16, 16, 16, 64]));
    case.with_run(&keys, dice)?;
    let Some(pair) = Pair::draw(&case.scenario, dice)? else { return Ok(Vec::new()) };
    let Some(exact) = solved_within(&pair.file.point(1)?, 4.0 * EXACT_SECONDS) else { return Ok(Vec::new()) };
    case.text += &pair.in_words();
    Ok(judge([&case.exact, &exact], &pair.run(simulation)?, dice))
}

pub(super) fn judge(truths: [&Point; 2], [base, point]: &[Point; 2], dice: &mut Dice) -> Vec<Statement> {
    let delay = if truths.iter().all(|truth| truth.metrics.delay.is_some()) { "delay" } else { "sojourn" };
    let statement = |path: String| {
        let (of_base, of_rival) = (truths[0].get(&path)?.value, truths[1].get(&path)?.value);
        // Equal figures must not differ by the chains' rounding.
        let truth =
            Some(of_rival - of_base).filter(|truth| truth.abs() > 100.0 * ROUNDING * of_base).unwrap_or(0.0);
        let found = point.get(&format!("difference.{path}"));
        let width = |found: Estimate| Some(found.high? - found.low?);
        let gain = || {
            Some(
                width(base.get(&path)?)?.hypot(width(point.get(&path)?)?)
                    / width(found.filter(|it| !it.unresolved)?)?,
            )
        };
        let (said, gain) =
            (found.filter(|it| !it.unresolved || width(*it).is_some_and(|width| width < 0.5)), gain());
        Some(Statement {
            kind: Kind::Difference,
            subject: path,
            said,
            truth,
            margin: None,
            gain: gain.filter(|it| it.is_finite() && truth != 0.0),
        })
    };
    let parts = parts(truths[0], dice).into_iter().filter(|part| !part.starts_with("ports"));
    let paths = parts
        .flat_map(|part| ["loss", "throughput", "occupancy", delay].map(|metric| format!("{part}{metric}")));
    paths.filter_map(statement).collect()
}
