//! Simulates one value for `size`: on a seed of its own, for as long as the verdict needs and the
//! work allowed can pay for.

use super::{Request, Target};
use crate::metrics::{Estimate, Point};
use crate::progress::Silent;
use crate::scenario::{Method, Scenario, limits};
use crate::sim::{Forecast, SimulationError, Stopping};
use crate::study::StudyError;

/// The work of simulation that one answer may take, in seconds of one core, unless the scenario's own
/// runs are long.
const DEFAULT_EFFORT: f64 = 60.0;
/// A run that only steers the search is taken until its interval reaches this share of the limit.
const ROUGH_REACH: f64 = 0.35;
/// The share of the work that is left which may go to trying a value again with a longer warm-up.
const PATIENCE: f64 = 0.1;
/// The shortest run has 8 replications, each ten times as long as the warm-up that was forecast.
const WARMUPS_IN_A_RUN: f64 = 80.0;
/// The work of setting a replication up and counting it.
const SECONDS_TO_START: f64 = 5e-5;
const SECONDS_PER_TRACE_CELL: f64 = 2e-7;

/// What a run is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Aim {
    /// To steer the search.
    Explore,
    /// To settle a verdict, with an interval that reaches `reach` times the limit. That should take
    /// about `seconds`, and may take `share` of the work that is left.
    /// Each earlier attempt at the same thing halves the chance of error that this one may take.
    Confirm { reach: f64, seconds: f64, share: f64, earlier_attempts: u32 },
}

pub(super) struct Sample {
    pub(super) point: Point,
    /// The work that it took.
    pub(super) seconds: f64,
}

/// Work is counted in slots and priced in seconds, so no answer depends on the clock.
pub(super) struct Sampler<'a> {
    request: &'a Request<'a>,
    allowed: f64,
    spent: f64,
    runs: u64,
    /// The least work that could show the latest value to meet its targets, if that is more than is left.
    pub(super) out_of_reach: Option<f64>,
    /// Splitting was given up on this traffic, so only plain runs are made.
    splitting_failed: bool,
    /// The latest value was not run at all.
    pub(super) too_costly: bool,
}

/// How far the interval reaches from its value towards the limit.
pub(super) fn reach(found: Estimate, limit: f64) -> f64 {
    let end =
        if found.value <= limit { found.high.unwrap_or(f64::INFINITY) } else { found.low.unwrap_or(0.0) };
    if found.low.is_none() { 0.0 } else { (end - found.value).abs() }
}

/// The factor by which the run must grow before `targets` are settled; `None` if they are.
fn growth(point: &Point, targets: &[Target], wanted: f64) -> Option<f64> {
    let mut factor: Option<f64> = None;
    for target in targets {
        let Some(found) = target.found_in(point) else {
            factor = Some(4.0);
            continue;
        };
        let (reach, distance) = (reach(found, target.limit), (found.value - target.limit).abs());
        // Stopping as soon as an interval clears the limit would favour lucky runs, so it must clear
        // it twice over. The bound of an unresolved loss holds whenever the run stops.
        let clear = distance >= if found.unresolved { reach } else { 2.0 * reach };
        if clear && found.value > target.limit {
            return None;
        }
        // Short of a clear bound, an unresolved loss has no interval to be narrow.
        if !clear && (found.unresolved || reach > wanted * target.limit) {
            let enough = (wanted * target.limit).max(distance / 2.0);
            factor = Some(
                (1.1 * (reach / enough).powi(2))
                    .clamp(if found.unresolved { 2.0 } else { 1.2 }, 4.0)
                    .max(factor.unwrap_or(0.0)),
            );
        }
    }
    factor
}

/// The seconds for a slot of a path of splitting, which is scored and copied too.
fn split_price(plain_price: f64) -> f64 {
    1.2 * plain_price + 3e-8
}

/// The lengths of one run, and their price.
#[derive(Clone, Copy)]
struct Lengths {
    warmup: f64,
    /// Splitting finds its own.
    measured: Option<f64>,
    replications: u64,
    seconds_per_slot: f64,
}

impl<'a> Sampler<'a> {
    pub(super) fn new(request: &'a Request<'a>) -> Self {
        Self {
            request,
            allowed: request.seconds.unwrap_or(DEFAULT_EFFORT),
            too_costly: false,
            spent: 0.0,
            runs: 0,
            out_of_reach: None,
            splitting_failed: false,
        }
    }

    pub(super) fn seconds_left(&self) -> f64 {
        (self.allowed - self.spent).max(0.0)
    }

    pub(super) fn share_spent(&self) -> f64 {
        (self.spent / self.allowed).min(1.0)
    }

    /// `None` if even the shortest run that says anything would take too much of the work.
    pub(super) fn sample(
        &mut self,
        scenario: &Scenario,
        targets: &[Target],
        aim: Aim,
    ) -> Result<Option<Sample>, StudyError> {
        if scenario.has_trace() {
            return self.replay(scenario, targets, aim).map(Some);
        }
        let mut forecast = Forecast::of(scenario);
        loop {
            let sample = match self.sample_once(scenario, forecast, targets, aim) {
                // The user did not choose the method, and so could do nothing about this error.
                Err(StudyError::Simulation(SimulationError::SplittingFailed)) => {
                    self.splitting_failed = true;
                    continue;
                }
                sample => sample?,
            };
            let is_filling = |point: &&Point| point.metrics.occupancy.is_some_and(|held| held.unresolved);
            let filling = sample.as_ref().map(|sample| &sample.point).filter(is_filling);
            let Some(run) = filling.and_then(|point| point.run.as_ref()) else { return Ok(sample) };
            forecast.warmup = (run.warmup + run.slots.max(run.warmup)).max(forecast.slow_filling);
            // Only a run shows that a matching falls behind, and its loss comes once the inputs are full.
            // Other queues that outlast their forecast may never settle, so less is spent on waiting for them.
            let seconds = WARMUPS_IN_A_RUN * forecast.warmup * forecast.seconds_per_slot;
            if scenario.crossbar().is_none() && seconds > PATIENCE * self.seconds_left() {
                return Ok(sample);
            }
        }
    }

    fn sample_once(
        &mut self,
        scenario: &Scenario,
        forecast: Forecast,
        targets: &[Target],
        aim: Aim,
    ) -> Result<Option<Sample>, StudyError> {
        let run = &scenario.run;
        let price = forecast.seconds_per_slot;
        let asked_for =
            (run.length.unwrap_or(0.0) + run.warmup.unwrap_or(0.0)) * run.replications as f64 * price;
        if self.request.seconds.is_none() {
            self.allowed = self.allowed.max(100.0 * asked_for);
        }
        // The scenario's own lengths are kept as far as the work allowed can pay for them.
        let (length, replications) = if asked_for <= self.allowed / 30.0 && !forecast.phased {
            (run.length, run.replications)
        } else {
            (None, 0)
        };
        let replications = replications.max(if aim == Aim::Explore { 8 } else { 16 });
        self.too_costly = true;
        let Some(warmup) = self.warmup(scenario, &forecast, aim)? else { return Ok(None) };
        let enough = 24.0 * forecast.between_bursts.max(forecast.episode_length) / replications as f64;
        let worth_starting = if forecast.phased { SECONDS_TO_START } else { 20.0 * SECONDS_TO_START } / price;
        let shortest = length.unwrap_or(worth_starting).max(4.0 * warmup).max(enough);
        // Wire time is counted in ticks, which run out sooner than slots.
        let wires = scenario.switches()[0].wires();
        let longest = wires.map_or(f64::INFINITY, |wires| wires.framing.longest_phase() as f64);
        if shortest > longest || (warmup + shortest) * replications as f64 * price > self.seconds_left() / 2.0
        {
            return Ok(None);
        }
        self.too_costly = false;
        let least_loss = targets.iter().filter(|target| target.is_loss()).map(|target| target.limit);
        let per_episode = forecast.episode_length / least_loss.fold(f64::INFINITY, f64::min) * price;
        // Splitting pays for its warm-up many times over. Pilots ask for some ten times what is needed,
        // so theirs is taken only if it is longer than that explains.
        let explained = warmup <= 16.0 * forecast.warmup.max(forecast.between_bursts);
        let needed = (2.0 * forecast.warmup).max(run.warmup.unwrap_or(0.0));
        let split_warmup = if explained { warmup.min(needed) } else { warmup };
        // The pilot of splitting makes some hundreds of runs, each of which must meet a few bursts.
        let to_split =
            250.0 * (2.0 * split_warmup).max(4.0 * forecast.between_bursts).max(5e3) * split_price(price);
        let worth_splitting = run.method == Method::Splitting || 100.0 * per_episode > 2.0 * to_split;
        let splits = worth_splitting
            && !self.splitting_failed
            && !forecast.phased
            && to_split < self.seconds_left() / 4.0
            && scenario.obstacle_to_splitting().is_none();
        let hopeless = !splits && 4.0 * per_episode > self.seconds_left();
        self.out_of_reach = hopeless.then_some(4.0 * per_episode);

        let (most, expected) = match aim {
            Aim::Explore => (self.seconds_left() / 12.0, 0.0),
            Aim::Confirm { seconds, share, .. } => (share * self.seconds_left(), seconds),
        };
        let plain = Lengths { warmup, measured: Some(shortest), replications, seconds_per_slot: price };
        if splits || hopeless {
            // A loss far above its limit shows sooner in a plain run.
            let quick = self.run(scenario, targets, aim, plain, if splits { to_split / 3.0 } else { 0.0 })?;
            if hopeless || growth(&quick.point, targets, 0.0).is_none() {
                return Ok(Some(quick));
            }
            return self
                .run(scenario, targets, aim, Lengths { warmup: split_warmup, measured: None, ..plain }, most)
                .map(Some);
        }
        // Long replications waste less on warm-up, and the first round stays a small part of the whole.
        let in_all = if forecast.phased { 0.0 } else { expected.max(per_episode).min(most) / price };
        let longer = (in_all / (8 * replications) as f64).min(longest);
        self.run(scenario, targets, aim, Lengths { measured: Some(shortest.max(longer)), ..plain }, most)
            .map(Some)
    }

    /// What the traffic calls for. A verdict also takes the word of pilot runs, where those are cheap.
    fn warmup(
        &mut self,
        scenario: &Scenario,
        forecast: &Forecast,
        aim: Aim,
    ) -> Result<Option<f64>, StudyError> {
        let least = forecast.warmup.max(scenario.run.warmup.unwrap_or(0.0));
        let pilot_seconds = |warmup: f64| 4.0 * 64.0 * warmup * forecast.seconds_per_slot;
        if aim == Aim::Explore
            || scenario.run.warmup.is_some()
            || pilot_seconds(least.max(forecast.between_bursts)) > self.seconds_left() / 50.0
        {
            return Ok(Some(least.max(2.0 * forecast.warmup)));
        }
        let found = self
            .request
            .simulation
            .progress(&Silent)
            .piloted_warmup(&scenario.with("run.seed", self.next_seed(scenario))?)?;
        self.spent += found.map_or(self.seconds_left() / 4.0, |warmup| pilot_seconds(warmup) / 8.0);
        Ok(found.map(|found| found.max(least)))
    }

    /// A seed that no other run of this search has, nor one of a search from a nearby seed.
    fn next_seed(&mut self, scenario: &Scenario) -> u64 {
        self.runs += 1;
        // JSON readers keep 53 bits.
        (scenario.run.seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 12) + self.runs
    }

    fn run(
        &mut self,
        scenario: &Scenario,
        targets: &[Target],
        aim: Aim,
        lengths: Lengths,
        most: f64,
    ) -> Result<Sample, StudyError> {
        let continuous = scenario.switches()[0].is_continuous();
        let whole = |length: f64| if continuous { length } else { length.ceil() };
        let measured = match lengths.measured {
            Some(length) => {
                format!("{} = {:e}", if continuous { "duration" } else { "slots" }, whole(length))
            }
            None => "method = 'splitting'".to_owned(),
        };
        let kernel = scenario.resolved["run"]["kernel"].as_str().unwrap_or("auto");
        let table = format!(
            "{{ {measured}, warmup = {:e}, replications = {}, kernel = '{kernel}', confidence = {} }}",
            whole(lengths.warmup),
            lengths.replications,
            scenario.run.confidence
        );
        let price = lengths.seconds_per_slot;
        let seconds = |point: &Point| {
            let slots =
                point.run.as_ref().map_or(0.0, |run| (run.warmup + run.slots) * run.replications as f64);
            let split = (point.details.get("paths").zip(point.run.as_ref()))
                .map_or(0.0, |(paths, run)| (run.warmup + paths * run.slots) * run.replications as f64);
            let starts = point.run.as_ref().map_or(0.0, |run| run.replications as f64);
            SECONDS_TO_START * starts
                + price * slots
                + split_price(price) * (split + point.details.get("pilot_slots").unwrap_or(&0.0))
        };
        let seed = self.next_seed(scenario);
        self.run_until_settled(&scenario.with("run", table)?, seed, targets, aim, most, &seconds)
    }

    /// One replay steers the search. A verdict takes several, since the switch makes chance choices.
    fn replay(&mut self, scenario: &Scenario, targets: &[Target], aim: Aim) -> Result<Sample, StudyError> {
        let least = if aim == Aim::Explore && scenario.is_replay() { 1 } else { 8 };
        let replications = scenario.run.replications.max(least);
        let seconds =
            |point: &Point| point.cells.map_or(0.0, |cells| cells.offered as f64 * SECONDS_PER_TRACE_CELL);
        let (seed, most) =
            (self.next_seed(scenario), self.seconds_left() / if aim == Aim::Explore { 50.0 } else { 8.0 });
        let scenario = scenario
            .with_all([("run.replications", replications), ("run.max_replications", replications)])?;
        self.run_until_settled(&scenario, seed, targets, aim, most, &seconds)
    }

    fn run_until_settled(
        &mut self,
        scenario: &Scenario,
        seed: u64,
        targets: &[Target],
        aim: Aim,
        most_seconds: f64,
        seconds: &(dyn Fn(&Point) -> f64 + Sync),
    ) -> Result<Sample, StudyError> {
        let (wanted, attempts) = match aim {
            Aim::Explore => (ROUGH_REACH, 0),
            Aim::Confirm { reach, earlier_attempts, .. } => (reach, earlier_attempts),
        };
        let confidence = (1.0 - (1.0 - scenario.run.confidence) / 2_f64.powi(attempts as i32)).min(0.999_999);
        let most_replications = if scenario.has_trace() { 1_024 } else { limits::REPLICATIONS };
        let scenario = scenario.with_all([
            ("run.seed", seed.to_string()),
            ("run.confidence", confidence.to_string()),
            ("run.max_replications", most_replications.max(scenario.run.replications).to_string()),
        ])?;
        let rule = |point: &Point| {
            let affordable = most_seconds / seconds(point);
            let factor = growth(point, targets, wanted)?.min(affordable);
            (factor >= 1.15).then_some((point.run.as_ref()?.replications as f64 * factor).ceil() as u64)
        };
        let pilot_slots = self.seconds_left() / 2.0 / split_price(Forecast::of(&scenario).seconds_per_slot);
        // The search reports its own progress.
        let point = self
            .request
            .simulation
            .progress(&Silent)
            .run_until(&scenario, Stopping { rule: &rule, pilot_slots })?;
        // An interrupted run is partial.
        self.request.simulation.check_cancel()?;
        let seconds = seconds(&point);
        self.spent += seconds;
        Ok(Sample { point, seconds })
    }
}
