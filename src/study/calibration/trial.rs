//! Puts one random scenario to slotwise, and holds what it says against the truth.

mod packet_batches;
mod packet_trains;
mod paired;
mod short_runs;

use rand::SeedableRng;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::draw::{Dice, Family};
use crate::analytic::{self, Model};
use crate::meter::{Allowance, Meter};
use crate::metrics::sizing::SizedPoint;
use crate::metrics::{Estimate, Point, Stop};
use crate::progress::Silent;
use crate::scenario::{Scenario, Single};
use crate::sim::{Forecast, Simulation, Stopping};
use crate::study::accuracy::rounded;
use crate::study::size::{self, Measure, Request, SizedBy, Target, Vary};
use crate::study::{StudyError, model_named};

/// The most that one exact solution may take.
const EXACT_SECONDS: f64 = 0.05;
/// A scenario is drawn again if one part of its simulation would take longer.
const RUN_SECONDS: f64 = 0.6;
/// The exact chain's own rounding, as a share of a figure.
const ROUNDING: f64 = 1e-9;

/// What is asked of slotwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trial {
    Run,
    Precision,
    Splitting,
    Size,
    Auto,
    /// For a loss that takes splitting.
    RareSize,
    /// A run of two switches, one of which is the baseline.
    Paired,
}

/// A kind of statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Kind {
    Mean,
    Loss,
    Bound,
    Percentile,
    Distribution,
    Splitting,
    Auto,
    Precision,
    Size,
    Difference,
}

/// One thing that slotwise said, beside the truth.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Statement {
    pub(super) kind: Kind,
    /// The figure's path, or the question put to `size`.
    pub(super) subject: String,
    /// Absent where no number was given.
    pub(super) said: Option<Estimate>,
    pub(super) truth: f64,
    /// For `size`: how far the answer lies on the safe side of the truth, as a share of it.
    pub(super) margin: Option<f64>,
    /// For a difference: how many times as wide its interval would be without pairing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) gain: Option<f64>,
}

impl Statement {
    /// `None` where no number was given.
    pub(super) fn is_true(&self) -> Option<bool> {
        let (said, slack) = (self.said?, ROUNDING * self.truth.abs());
        Some(said.low? - slack <= self.truth && self.truth <= said.high? + slack)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Tried {
    pub(super) family: Family,
    /// As TOML.
    pub(super) scenario: String,
    /// Of the busiest port.
    pub(super) load: f64,
    pub(super) statements: Vec<Statement>,
}

/// What a trial asks of its scenario.
#[derive(Clone, Copy)]
struct Needs {
    least_loss: f64,
    most_loss: f64,
    /// Its work, in warm-ups and in episodes of loss.
    warmups: f64,
    episodes: f64,
}

/// A scenario with its exact answer.
struct Case {
    has_threshold: bool,
    text: String,
    scenario: Scenario,
    exact: Point,
    loss: f64,
    forecast: Forecast,
}

fn exact_model() -> &'static dyn Model {
    model_named("exact").expect("`exact` is a model")
}

/// The exact answer, if it takes no longer than so many seconds.
fn solved_within(scenario: &Scenario, seconds: f64) -> Option<Point> {
    let allowance = Allowance::of_seconds(seconds);
    exact_model().assess(scenario).ok().filter(|it| it.cost.is_within(allowance))?;
    analytic::solve_with(exact_model(), scenario, &Meter::new(allowance)).ok()
}

fn busiest_load(scenario: &Scenario) -> f64 {
    let rates = scenario.single().and(scenario.port_rates()).unwrap_or_default().concat();
    (0..).zip(rates).map(|(port, rate)| rate / scenario.switches()[0].service_rate(port)).fold(0.0, f64::max)
}

impl Case {
    /// The buffer grows until the loss is below a random aim, or the work is too much.
    fn draw(dice: &mut Dice, family: Family, needs: Needs) -> Option<Self> {
        let (sketch, aim) = (dice.sketch(family), dice.between(needs.least_loss, needs.most_loss));
        let (mut cells, mut best) = (dice.between(3.0, 5.0), None::<Self>);
        while cells < 5_000.0 && best.as_ref().is_none_or(|best| best.loss > aim) {
            let text = sketch.text(cells as u32);
            cells *= 1.5;
            let Ok(scenario) = Scenario::parse(&text) else { continue };
            let (forecast, allowance) = (Forecast::of(&scenario), Allowance::of_seconds(EXACT_SECONDS));
            let slots = |loss: f64| {
                (needs.warmups * forecast.warmup).max(needs.episodes * forecast.episode_length / loss)
            };
            let is_quick = |loss| slots(loss) * forecast.seconds_per_slot <= RUN_SECONDS;
            if !is_quick(needs.most_loss) || !exact_model().assess(&scenario).ok()?.cost.is_within(allowance)
            {
                break;
            }
            let Ok(exact) = analytic::solve_with(exact_model(), &scenario, &Meter::new(allowance)) else {
                break;
            };
            let loss = exact.metrics.loss?.value;
            // Under overload or a queue limit the loss levels off.
            let levels_off = best.as_ref().is_some_and(|best| loss > 0.99 * best.loss && cells > 100.0);
            if levels_off || loss < needs.least_loss / 100.0 || !is_quick(loss) {
                break;
            }
            best =
                Some(Self { has_threshold: sketch.has_threshold(), text, scenario, exact, loss, forecast });
        }
        best.filter(|best| best.loss < 3.0 * needs.most_loss)
    }

    fn rate(&self) -> f64 {
        self.scenario.single().and_then(Single::offered_rate).unwrap_or(1.0)
    }

    fn is_continuous(&self) -> bool {
        self.scenario.switches()[0].is_continuous()
    }

    /// A `[run]` table in which about `lost` cells are lost, if that is quick.
    fn cut_to(&self, lost: f64, replications: u64) -> String {
        let rate = self.rate();
        let all = (lost / self.loss / rate).min(RUN_SECONDS / 4.0 / self.forecast.seconds_per_slot);
        let length = (all / replications as f64).max(100.0 / rate).ceil();
        format!(
            "replications = {replications}, {} = {length}",
            if self.is_continuous() { "duration" } else { "slots" }
        )
    }

    fn with_run(&mut self, keys: &str, dice: &mut Dice) -> Result<(), StudyError> {
        self.text += &format!(
            "run = {{ seed = {}{}{keys} }}\n",
            dice.below(1 << 30),
            if keys.is_empty() { "" } else { ", " }
        );
        self.scenario = Scenario::parse(&self.text)?;
        Ok(())
    }

    /// Whether a pilot of splitting, on a seed that no trial uses, soon ends. The run takes ten or twenty as long.
    fn splits_quickly(&self, simulation: Simulation<'_>) -> Result<bool, StudyError> {
        let length = if self.is_continuous() { "duration" } else { "slots" };
        let run = format!(
            "{{ method = 'splitting', seed = {}, replications = 2, {length} = 1, warmup = {:e} }}",
            1_u64 << 30,
            self.forecast.warmup
        );
        let pilot_slots = RUN_SECONDS / self.forecast.seconds_per_slot;
        let point = simulation.run_until(
            &self.scenario.with("run", run)?,
            Stopping { rule: &|_| None, pilot_slots, only_total: false },
        )?;
        Ok(point.details["pilot_slots"] < pilot_slots / 2.0)
    }
}

/// What `point` says of a figure that the `truth` has too. `kind` names it if it is resolved.
fn statement(truth: &Point, point: &Point, path: &str, kind: Kind) -> Option<Statement> {
    let (truth, found) = (truth.get(path)?.value, point.get(path));
    let unresolved = found.is_none_or(|found| found.unresolved);
    let (kind, said) = match kind {
        Kind::Loss if unresolved => (Kind::Bound, found.filter(|found| found.high < Some(1.0))),
        Kind::Distribution => {
            (kind, Some(found?).filter(|found| found.low > Some(0.0) || found.high < Some(1.0)))
        }
        _ => (kind, found.filter(|_| !unresolved)),
    };
    Some(Statement { kind, subject: path.to_owned(), said, truth, margin: None, gain: None })
}

/// The path's start for the whole switch, and for one port and one class where there are several.
fn parts(truth: &Point, dice: &mut Dice) -> Vec<String> {
    let several = [("ports", truth.ports.len()), ("classes", truth.classes.len())]
        .into_iter()
        .filter(|&(_, count)| count > 1);
    [String::new()]
        .into_iter()
        .chain(several.map(|(list, count)| format!("{list}.{}.", dice.below(count))))
        .collect()
}

impl Trial {
    /// Splitting and `size` need a truth that short runs do not have.
    pub(super) fn suits(self, family: Family) -> bool {
        let is_plain = matches!(self, Self::Run | Self::Precision | Self::Paired);
        match family {
            Family::PacketBatches => !is_plain,
            Family::PacketTrains => self == Self::Splitting,
            _ => is_plain || !family.has_short_runs(),
        }
    }

    /// Draws scenarios from `seed` until one suits this trial, and makes it.
    pub(super) fn make(
        self,
        family: Family,
        seed: [u64; 2],
        simulation: Simulation<'_>,
    ) -> Result<Tried, StudyError> {
        let words = [seed[0], seed[1], self as u64, family as u64].map(u64::to_le_bytes);
        let dice = &mut Dice(SeedableRng::from_seed(Sha256::digest(words.as_flattened()).into()));
        let needs = match self {
            Self::Run | Self::Paired => {
                Needs { least_loss: 1e-7, most_loss: 0.1, warmups: 100.0, episodes: 0.0 }
            }
            Self::Precision => Needs { least_loss: 1e-5, most_loss: 0.03, warmups: 200.0, episodes: 300.0 },
            Self::Auto => Needs { least_loss: 1e-9, most_loss: 0.01, warmups: 8_000.0, episodes: 0.0 },
            Self::Splitting | Self::RareSize => {
                Needs { least_loss: 1e-11, most_loss: 1e-4, warmups: 8_000.0, episodes: 0.0 }
            }
            Self::Size => Needs { least_loss: 1e-5, most_loss: 0.03, warmups: 200.0, episodes: 400.0 },
        };
        loop {
            simulation.check_cancel()?;
            let without_a_chain = match (family, dice.slow_scenario(family)) {
                (_, Some(text)) => Some(short_runs::attempt(self, family, text, dice, simulation)?),
                (Family::PacketBatches, _) => Some(packet_batches::attempt(self, needs, dice, simulation)?),
                (Family::PacketTrains, _) => Some(packet_trains::attempt(dice, simulation)?),
                (_, None) => None,
            };
            match without_a_chain {
                Some(Some(tried)) => return Ok(tried),
                Some(None) => continue,
                None => {}
            }
            let Some(mut case) = Case::draw(dice, family, needs) else { continue };
            let statements = match self {
                Self::Run => run(&mut case, dice, simulation)?,
                Self::Paired => paired::statements(&mut case, dice, simulation)?,
                Self::Precision => precision(&mut case, dice, simulation)?,
                Self::Splitting => rare(&mut case, Kind::Splitting, dice, simulation)?,
                Self::Auto => rare(&mut case, Kind::Auto, dice, simulation)?,
                Self::RareSize if !case.splits_quickly(simulation)? => continue,
                Self::Size | Self::RareSize => sizing(&mut case, dice, simulation)?,
            };
            if !statements.is_empty() {
                return Ok(Tried {
                    family,
                    load: busiest_load(&case.scenario),
                    scenario: case.text,
                    statements,
                });
            }
        }
    }
}

fn run(case: &mut Case, dice: &mut Dice, simulation: Simulation<'_>) -> Result<Vec<Statement>, StudyError> {
    let keys = case.cut_to(dice.between(1.0, 1e5), dice.pick(&[4, 8, 16, 16, 16, 16, 64]));
    case.with_run(&keys, dice)?;
    Ok(of_run(&case.exact, &simulation.run(&case.scenario)?, dice))
}

fn of_run(truth: &Point, point: &Point, dice: &mut Dice) -> Vec<Statement> {
    let delay = if truth.metrics.delay.is_some() { "delay" } else { "sojourn" };
    let mut figures = Vec::new();
    for part in parts(truth, dice) {
        figures
            .extend(["throughput", "occupancy", delay].map(|metric| (format!("{part}{metric}"), Kind::Mean)));
        let losses = ["loss", "batch_loss", "packet_loss", "byte_loss"];
        figures.extend(losses.map(|metric| (format!("{part}{metric}"), Kind::Loss)));
    }
    figures.extend(["p50", "p90", "p99", "p999"].map(|share| (format!("delay_{share}"), Kind::Percentile)));
    // Of a crossbar, the chain gives the queues of the inputs.
    let has_input_queues = truth.inputs.first().is_some_and(|input| !input.queue_distribution.is_empty());
    let (list, queues) = if has_input_queues { ("inputs", &truth.inputs) } else { ("ports", &truth.ports) };
    let levels = queues[0].queue_distribution.len();
    figures.push((format!("{list}.0.queue_distribution.{}", dice.below(levels)), Kind::Distribution));
    figures.iter().filter_map(|(path, kind)| statement(truth, point, path, *kind)).collect()
}

fn precision(
    case: &mut Case,
    dice: &mut Dice,
    simulation: Simulation<'_>,
) -> Result<Vec<Statement>, StudyError> {
    let precision = dice.pick(&[0.1, 0.2, 0.3, 0.5]);
    let episodes = 8.0 / (precision * precision);
    // The first round is too short, so that the rule has to decide when to stop.
    let lost = case.forecast.episode_length * case.rate() * episodes;
    let keys = case.cut_to(lost * dice.between(0.02, 0.5), dice.pick(&[4, 16, 16]));
    case.with_run(&format!("{keys}, precision = {precision}"), dice)?;
    Ok(of_precision(&case.exact, &simulation.run(&case.scenario)?))
}

fn of_precision(truth: &Point, point: &Point) -> Vec<Statement> {
    let met = point.run.as_ref().is_some_and(|run| run.stop == Stop::PrecisionMet);
    let found = statement(truth, point, "loss", Kind::Precision);
    Vec::from_iter(found.map(|found| Statement { said: found.said.filter(|_| met), ..found }))
}

/// By splitting or by `auto`, as `kind` says.
fn rare(
    case: &mut Case,
    kind: Kind,
    dice: &mut Dice,
    simulation: Simulation<'_>,
) -> Result<Vec<Statement>, StudyError> {
    // Every class is taken to the precision, so the rarest sets the cost.
    let rarest = case
        .exact
        .classes
        .iter()
        .filter_map(|class| class.metrics.loss)
        .map(|loss| loss.value)
        .fold(case.loss, f64::min);
    if rarest < 1e-13 || !case.splits_quickly(simulation)? {
        return Ok(Vec::new());
    }
    let keys = if kind == Kind::Auto {
        // Plain runs of about the length at which the choice is close.
        format!("method = 'auto', {}", case.cut_to(dice.between(1e2, 1e5), 16))
    } else {
        format!(
            "method = 'splitting', precision = {}, max_replications = 64",
            dice.pick(&[0.1, 0.2, 0.3, 0.5])
        )
    };
    case.with_run(&keys, dice)?;
    let point = simulation.run(&case.scenario)?;
    Ok(parts(&case.exact, dice)
        .iter()
        .filter_map(|part| statement(&case.exact, &point, &format!("{part}loss"), kind))
        .collect())
}

fn sizing(
    case: &mut Case,
    dice: &mut Dice,
    simulation: Simulation<'_>,
) -> Result<Vec<Statement>, StudyError> {
    let (vary, class) = match dice.below(4) {
        0 | 1 if case.has_threshold => (Vary::Threshold { class: Some(0), greatest: false }, Some(0)),
        0 => (Vary::Load, None),
        _ => (Vary::Buffer, None),
    };
    let loss =
        class.and_then(|class| case.exact.classes[class].metrics.loss).map_or(case.loss, |loss| loss.value);
    let limit = rounded(loss * dice.between(1.0, 1.5), 3);
    if limit >= 1.0 {
        return Ok(Vec::new());
    }
    case.with_run("", dice)?;
    let ask = |method| {
        let targets = vec![Target { measure: Measure::Loss, class, part: None, limit }];
        size::size(
            &case.scenario,
            &Request { vary, tier: None, targets, method, seconds: None, simulation, progress: &Silent },
        )
    };
    let value = |sized: &SizedPoint| sized.answer.as_ref()?.value.as_f64();
    // Some traffic has no one key for its load.
    let Some(truth) = ask(SizedBy::Model(exact_model())).ok().as_ref().and_then(value) else {
        return Ok(Vec::new());
    };
    Ok(vec![of_size(&ask(SizedBy::Simulation)?, vary, limit, truth)])
}

/// What `sized` says of the value that meets a loss of `limit`.
fn of_size(sized: &SizedPoint, vary: Vary, limit: f64, truth: f64) -> Statement {
    let said = sized.answer.as_ref().zip(sized.range.as_ref()).and_then(|(answer, range)| {
        Some(Estimate::between(answer.value.as_f64()?, range.low.as_f64()?, range.high.as_f64()?))
    });
    let safe_side = if vary == Vary::Load { -1.0 } else { 1.0 };
    Statement {
        kind: Kind::Size,
        subject: format!("{} for a loss of {limit:e}", sized.sought),
        said,
        truth,
        margin: said.map(|said| safe_side * (said.value / truth - 1.0)),
        gain: None,
    }
}
