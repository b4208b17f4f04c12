//! Holds short runs against the exact chain, or where there is none against runs a hundred times longer.

use super::{Statement, Trial, Tried, busiest_load, of_precision, of_run, paired, solved_within};
use crate::metrics::Point;
use crate::scenario::Scenario;
use crate::sim::{Forecast, Simulation};
use crate::study::StudyError;
use crate::study::calibration::draw::{Dice, Family};

const LONGER: f64 = 100.0;
/// A scenario is drawn again if its truth would take longer: by the chain, and by simulation.
const EXACT_SECONDS: f64 = 0.3;
const LONG_RUN_SECONDS: f64 = 4.0;
/// Or if the warm-up that flow balance asks of one replication would.
const WARMUP_SECONDS: f64 = 0.03;

/// The truth for each of `scenarios`, of which `points` are the short runs; `None` if that takes too long.
fn truths(
    scenarios: &[Scenario],
    points: &[Point],
    simulation: Simulation<'_>,
) -> Result<Option<Vec<Point>>, StudyError> {
    if let Some(exact) = scenarios.iter().map(|scenario| solved_within(scenario, EXACT_SECONDS)).collect() {
        return Ok(Some(exact));
    }
    // A run that has not settled states nothing that could be false.
    if points.iter().all(|point| point.metrics.occupancy.is_some_and(|held| held.unresolved)) {
        return Ok(Some(points.to_vec()));
    }
    let runs = || points.iter().filter_map(|point| point.run.as_ref());
    let warmup = LONGER * runs().map(|run| run.warmup).fold(0.0, f64::max);
    let slots = LONGER * runs().map(|run| run.slots).fold(0.0, f64::max);
    let replications = runs().map(|run| run.replications).max().unwrap_or(2);
    if (warmup + slots) * replications as f64 * Forecast::of(&scenarios[0]).seconds_per_slot
        > LONG_RUN_SECONDS
    {
        return Ok(None);
    }
    // No short run has this seed.
    let seed = scenarios[0].run.seed + (1 << 30);
    let run =
        format!("{{ seed = {seed}, warmup = {warmup}, slots = {slots}, replications = {replications} }}");
    let long = |scenario: &Scenario| Ok(simulation.run(&scenario.with("run", &run)?)?);
    scenarios.iter().map(long).collect::<Result<_, _>>().map(Some)
}

/// Makes `trial` on the switch and traffic in `text`; `None` if they do not suit it.
pub(super) fn attempt(
    trial: Trial,
    family: Family,
    mut text: String,
    dice: &mut Dice,
    simulation: Simulation<'_>,
) -> Result<Option<Tried>, StudyError> {
    let stopping = match trial {
        Trial::Precision => format!(", precision = {}, max_replications = 64", dice.pick(&[0.1, 0.2, 0.3])),
        _ => String::new(),
    };
    text += &format!(
        "run = {{ seed = {}, slots = {}, replications = {}{stopping} }}\n",
        dice.below(1 << 30),
        dice.between(2e3, 5e4).round(),
        dice.pick(&[4, 8, 16, 16, 16])
    );
    let Ok(scenario) = Scenario::parse(&text) else { return Ok(None) };
    let forecast = Forecast::of(&scenario);
    if forecast.warmup.max(forecast.slow_filling) * forecast.seconds_per_slot > WARMUP_SECONDS {
        return Ok(None);
    }
    let statements: Vec<Statement> = if trial == Trial::Paired {
        let Some(pair) = paired::Pair::draw(&scenario, dice)? else { return Ok(None) };
        text += &pair.in_words();
        let points = pair.run(simulation)?;
        let both = pair.file.points().collect::<Result<Vec<_>, _>>()?;
        let Some(truths) = truths(&both, &points, simulation)? else { return Ok(None) };
        paired::judge([&truths[0], &truths[1]], &points, dice)
    } else {
        let point = [simulation.run(&scenario)?];
        let Some(truths) = truths(std::slice::from_ref(&scenario), &point, simulation)? else {
            return Ok(None);
        };
        match trial {
            Trial::Precision => of_precision(&truths[0], &point[0]),
            _ => of_run(&truths[0], &point[0], dice),
        }
    };
    Ok((!statements.is_empty()).then(|| Tried {
        family,
        load: busiest_load(&scenario),
        scenario: text,
        statements,
    }))
}
