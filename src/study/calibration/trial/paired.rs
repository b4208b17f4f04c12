//! Runs a scenario beside a rival, and holds their paired differences against those of the exact chains.

use super::{Case, EXACT_SECONDS, Kind, ROUNDING, Statement, exact_model};
use crate::analytic;
use crate::meter::{Allowance, Meter};
use crate::metrics::{Estimate, parameter_text};
use crate::scenario::ScenarioFile;
use crate::sim::{Baseline, Simulation};
use crate::study::StudyError;
use crate::study::calibration::draw::Dice;

pub(super) fn statements(
    case: &mut Case,
    dice: &mut Dice,
    simulation: Simulation<'_>,
) -> Result<Vec<Statement>, StudyError> {
    let keys = case.cut_to(dice.between(10.0, 1e5), dice.pick(&[4, 8, 16, 16, 16, 16, 64]));
    case.with_run(&keys, dice)?;
    let mut document = case.scenario.resolved.clone();
    let (key, value) = dice.rival(&document["switch"]);
    let (own, key) = (document["switch"][key].clone(), format!("switch.{key}"));
    document["sweep"] = serde_json::json!({ &key: [own, value] });
    let file = ScenarioFile::from_value(&document)?;
    let meter = Meter::new(Allowance::of_seconds(4.0 * EXACT_SECONDS));
    let solved = file.point(1).ok().filter(|rival| rival.system != case.scenario.system).and_then(|rival| {
        exact_model().assess(&rival).ok().filter(|it| it.cost.seconds <= 4.0 * EXACT_SECONDS)?;
        analytic::solve_with(exact_model(), &rival, &meter).ok()
    });
    let Some(exact) = solved else { return Ok(Vec::new()) };
    case.text += &format!("# against {key} = {value}\n");
    let results = simulation.run_against(&file, &Baseline::swept([parameter_text(&own)]))?;
    let [base, point] = &results.points[..] else { return Err(StudyError::Interrupted) };
    let delay = if case.exact.metrics.delay.and(exact.metrics.delay).is_some() { "delay" } else { "sojourn" };
    let statement = |path: String| {
        let (of_base, of_rival) = (case.exact.get(&path)?.value, exact.get(&path)?.value);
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
    let parts = case.parts(dice).into_iter().filter(|part| !part.starts_with("ports"));
    let paths = parts
        .flat_map(|part| ["loss", "throughput", "occupancy", delay].map(|metric| format!("{part}{metric}")));
    Ok(paths.filter_map(statement).collect())
}
