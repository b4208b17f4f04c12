//! Simulates one value for `size`: on a seed of its own, for as long as the verdict needs and the
//! work allowed can pay for.

use super::aim::{Aim, Purpose};
use super::{Request, Target, Vary};
use crate::metrics::Point;
use crate::progress::Silent;
use crate::scenario::{Method, Scenario, limits};
use crate::sim::{Forecast, SimulationError, Stopping};
use crate::study::StudyError;

/// The work of simulation that one answer may take, in seconds of one core, unless the scenario's own
/// runs are long.
const DEFAULT_EFFORT: f64 = 60.0;
/// Where splitting is slow, it is the work of so many of its pilots, up to a limit.
const PILOTS_IN_A_SEARCH: f64 = 12.0;
const MOST_DEFAULT_EFFORT: f64 = 240.0;
/// The share of the work that is left which may go to trying a value again with a longer warm-up.
const PATIENCE: f64 = 0.1;
/// The shortest run has 8 replications, each ten times as long as the warm-up that was forecast.
const WARMUPS_IN_A_RUN: f64 = 80.0;
/// The work of setting a replication up and counting it.
const SECONDS_TO_START: f64 = 5e-5;
const SECONDS_PER_TRACE_CELL: f64 = 2e-7;

/// The seconds that a run took, and those of them that went to the pilot of splitting.
#[derive(Clone, Copy, Default)]
pub(super) struct Work {
    pub(super) seconds: f64,
    pub(super) pilot: f64,
}

/// Why the effort that is left cannot show a value to pass.
#[derive(Clone, Copy)]
pub(super) enum Shortfall {
    /// A plain run sees one `episode` of loss in so many seconds, and the least run of splitting takes `split`.
    Rare { episode: f64, split: f64 },
    /// The shortest run takes so many seconds.
    Slow { seconds: f64 },
}

type Sample = Result<Option<(Point, Work)>, StudyError>;

/// Work is counted in slots and priced in seconds, so no answer depends on the clock.
pub(super) struct Sampler<'a> {
    request: &'a Request<'a>,
    allowed: f64,
    spent: f64,
    /// The latest that was used.
    seed: u64,
    /// Every value meets the same arrivals, and the answer is for those alone.
    pub(super) replays_alike: bool,
    /// A look at a single burst ends soon after the burst has come, which is when it loses if it does.
    pub(super) previews: bool,
    /// At the latest value.
    pub(super) shortfall: Option<Shortfall>,
    pub(super) warning: Option<String>,
    /// What the pilot of splitting was last expected to take, where the loss called for one.
    expected_pilot: f64,
    /// What the least run of splitting took last time; infinite once it has been given up.
    split_seconds: Option<f64>,
    /// A warm-up that was forecast, and the one that pilot runs found in its place, if they settled.
    piloted: Option<(f64, Option<f64>)>,
    /// The warm-up and the length of the first replay.
    first_lengths: Option<[f64; 2]>,
}

/// The most that pilot runs take to find this warm-up.
fn pilot_seconds(warmup: f64, forecast: &Forecast) -> f64 {
    4.0 * 64.0 * warmup * forecast.seconds_per_slot
}

/// The work of a run, at the prices of its `forecast`.
fn work_of(point: &Point, forecast: &Forecast) -> Work {
    let (price, split_price) = (forecast.seconds_per_slot, forecast.seconds_per_split_slot);
    let Some(run) = &point.run else { return Work::default() };
    let pilot = split_price * point.details.get("pilot_slots").unwrap_or(&0.0);
    let split = point.details.get("paths").map_or(0.0, |paths| run.warmup + paths * run.slots);
    let each = SECONDS_TO_START + price * (run.warmup + run.slots) + split_price * split;
    Work { seconds: pilot + each * run.replications as f64, pilot }
}

fn work_of_trace(point: &Point) -> Work {
    Work {
        seconds: point.cells.map_or(0.0, |cells| cells.offered as f64 * SECONDS_PER_TRACE_CELL),
        pilot: 0.0,
    }
}

/// The lengths of one run.
#[derive(Clone, Copy)]
struct Lengths {
    warmup: f64,
    /// Splitting finds its own.
    measured: Option<f64>,
    replications: u64,
}

impl<'a> Sampler<'a> {
    pub(super) fn new(request: &'a Request<'a>, scenario: &Scenario) -> Self {
        // Endless flows leave nothing to chance once they have their routes, so a longer run tells no more.
        let are_endless =
            !scenario.flows().is_empty() && scenario.flows().iter().all(|it| it.sizes.is_none());
        Self {
            request,
            allowed: request.seconds.unwrap_or(DEFAULT_EFFORT),
            spent: 0.0,
            // No search from a nearby seed has these. JSON readers keep 53 bits.
            seed: scenario.run.seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 12,
            replays_alike: scenario.has_single_burst()
                || are_endless
                || request.targets.iter().any(|it| it.limit == 0.0),
            previews: scenario.has_single_burst()
                && scenario.fabric().is_none()
                && !scenario.has_trace()
                && scenario.run.length.is_none()
                && request.targets.iter().all(|it| it.limit == 0.0),
            shortfall: None,
            warning: None,
            expected_pilot: 0.0,
            split_seconds: None,
            piloted: None,
            first_lengths: None,
        }
    }

    pub(super) fn seconds_left(&self) -> f64 {
        (self.allowed - self.spent).max(0.0)
    }

    pub(super) fn share_spent(&self) -> f64 {
        (self.spent / self.allowed).min(1.0)
    }

    /// Whether the pilot of each run of splitting takes so long that the range is narrowed no further than it must be.
    pub(super) fn is_costly(&self) -> bool {
        self.expected_pilot > DEFAULT_EFFORT / 6.0
    }

    pub(super) fn is_mostly_spent(&self) -> bool {
        self.share_spent() > 0.75
    }

    /// An effort that should give a narrow range, if its trials take `needed` seconds. It has one digit.
    pub(super) fn effort_for(&self, needed: f64) -> f64 {
        let needed = needed.max(10.0 * self.split_seconds.filter(|it| it.is_finite()).unwrap_or(0.0));
        let needed = match self.shortfall {
            Some(Shortfall::Rare { episode, split }) => (300.0 * episode).min(15.0 * split),
            Some(Shortfall::Slow { seconds }) => needed.max(40.0 * seconds),
            None => needed,
        };
        let effort =
            needed.max(3.0 * self.allowed).max(2.0 * PILOTS_IN_A_SEARCH * self.expected_pilot).min(1e300);
        let exponent = effort.log10().floor();
        format!("{}e{exponent}", (effort / 10_f64.powf(exponent) - 1e-9).ceil()).parse().unwrap_or(effort)
    }

    /// `None` if even the shortest run that says anything would take too much of the work.
    pub(super) fn sample(&mut self, scenario: &Scenario, targets: &[Target], aim: Aim) -> Sample {
        if self.replays_alike {
            return self.replay_alike(scenario, aim);
        } else if scenario.has_trace() {
            return self.replay(scenario, targets, aim);
        }
        let mut forecast = Forecast::of(scenario);
        loop {
            let sample = match self.sample_once(scenario, forecast, targets, aim) {
                // The user did not choose the method, and so could do nothing about this error.
                Err(StudyError::Simulation(SimulationError::SplittingFailed)) => {
                    self.split_seconds = Some(f64::INFINITY);
                    continue;
                }
                sample => sample?,
            };
            let is_filling = |point: &&Point| point.metrics.occupancy.is_some_and(|held| held.unresolved);
            let filling = sample.as_ref().map(|(point, _)| point).filter(is_filling);
            let Some(run) = filling.and_then(|point| point.run.as_ref()) else { return Ok(sample) };
            forecast.warmup = (run.warmup + run.slots.max(run.warmup)).max(forecast.slow_filling);
            // Only a run shows that a matching falls behind, and its loss comes once the inputs are full.
            // Other queues that outlast their forecast may never settle, so less is spent on waiting for them.
            let seconds = WARMUPS_IN_A_RUN * forecast.warmup * forecast.seconds_per_slot;
            if aim.purpose == Purpose::Glance
                || (scenario.crossbar().is_none() && seconds > PATIENCE * self.seconds_left())
            {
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
    ) -> Sample {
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
        let (piloted, left) = (self.warmup(scenario, &forecast, aim)?, self.seconds_left());
        // Pilots ask for some ten times what is needed. Splitting pays for its warm-up many times over, so it
        // takes theirs only if it is longer than that explains.
        let needed = (2.0 * forecast.warmup).max(run.warmup.unwrap_or(0.0));
        let warmup = piloted.unwrap_or(f64::INFINITY);
        let is_explained = warmup <= 16.0 * forecast.warmup.max(forecast.between_bursts);
        let split_warmup = if is_explained { warmup.min(needed) } else { warmup };
        let worth_starting = if forecast.phased { SECONDS_TO_START } else { 20.0 * SECONDS_TO_START } / price;
        let shortest = |warmup: f64, replications: u64| {
            let enough = 24.0 * forecast.between_bursts.max(forecast.episode_length) / replications as f64;
            let measured = length.unwrap_or(worth_starting).max(4.0 * warmup).max(enough);
            let seconds = (warmup + measured) * replications as f64 * price;
            (Lengths { warmup, measured: Some(measured), replications }, seconds)
        };
        // A verdict is better for more replications and the pilots' warm-up, if the effort pays for them.
        let most = aim.share * left;
        let (plain, least_seconds) = Some(shortest(warmup, replications.max(16)))
            .filter(|(_, seconds)| !aim.is_quick() && *seconds <= most)
            .unwrap_or_else(|| shortest(split_warmup, replications.max(8)));
        // Wire time is counted in ticks, which run out sooner than slots.
        let longest =
            scenario.switch(0).wires().map_or(f64::INFINITY, |it| it.framing.longest_phase() as f64);
        let affordable = match aim.purpose {
            Purpose::Glance => f64::MAX,
            Purpose::Look => left / 3.0,
            _ => left,
        };
        if plain.measured > Some(longest) || least_seconds > affordable {
            let seconds = piloted.map_or(self.allowed, |_| least_seconds);
            self.shortfall =
                (seconds > self.allowed / 3.0).then_some(Shortfall::Slow { seconds }).or(self.shortfall);
            return Ok(None);
        }

        let least_loss = targets.iter().filter(|target| target.is_loss()).map(|target| target.limit);
        let episode = forecast.episode_length / least_loss.fold(f64::INFINITY, f64::min) * price;
        // The pilot of splitting makes some hundreds of runs, each of which outlasts the queues' settling many times
        // over and meets a few bursts. That is a rough figure, so splitting is tried with a third of it left.
        let slots = (8e3 * forecast.warmup).max(2e3 * forecast.between_bursts).max(5e5) + 50.0 * split_warmup;
        let expected = slots * forecast.seconds_per_split_slot;
        let can_split = !forecast.phased && scenario.obstacle_to_splitting().is_none();
        let split = if can_split { self.split_seconds.unwrap_or(expected) } else { f64::INFINITY };
        let is_worth_splitting = run.method == Method::Splitting || 200.0 * episode > expected;
        if self.request.seconds.is_none()
            && can_split
            && is_worth_splitting
            && expected < MOST_DEFAULT_EFFORT / 3.0
        {
            self.allowed = self.allowed.max((PILOTS_IN_A_SEARCH * expected).min(MOST_DEFAULT_EFFORT));
        }
        let (left, most) = (self.seconds_left(), aim.share * self.seconds_left());
        let splits =
            split < left * if self.split_seconds.is_some() { 1.0 } else { 3.0 } && is_worth_splitting;
        if can_split && is_worth_splitting {
            self.expected_pilot = expected;
        }
        self.shortfall = (!splits && 4.0 * episode > left).then_some(Shortfall::Rare { episode, split });
        if splits || (aim.is_quick() && self.shortfall.is_some()) {
            // A loss far above its limit shows sooner in a plain run, and a costly pilot is not for a look.
            let only_plain =
                !splits || aim.purpose == Purpose::Glance || (aim.is_quick() && split > left / 40.0);
            if only_plain || aim.purpose != Purpose::Measure {
                let most = if only_plain { left / 50.0 } else { split.min(left) / 8.0 };
                let quick = self.run(scenario, targets, aim, plain, most.min(aim.share * left))?;
                if only_plain || aim.growth(&quick.0, targets).is_none() {
                    return Ok(Some(quick));
                }
            }
            let replications = if split > most / 8.0 { 8 } else { plain.replications };
            let lengths = Lengths { warmup: split_warmup, measured: None, replications };
            let (point, work) = self.run(scenario, targets, aim, lengths, most)?;
            let rounds = point.run.as_ref().map_or(1.0, |run| run.replications as f64 / 8.0);
            self.split_seconds = Some(work.pilot + (work.seconds - work.pilot) / rounds);
            return Ok(Some((point, work)));
        }
        // Long replications waste less on warm-up, and the first round stays a small part of the whole.
        let in_all = if forecast.phased { 0.0 } else { aim.seconds.max(episode).min(most) / price };
        let longer = (in_all / (8 * plain.replications) as f64).min(longest);
        let lengths = Lengths { measured: plain.measured.map(|least| least.max(longer)), ..plain };
        self.run(scenario, targets, aim, lengths, most).map(Some)
    }

    /// What the traffic calls for. A verdict also takes the word of pilot runs, where those are cheap;
    /// `None` if they do not settle.
    fn warmup(
        &mut self,
        scenario: &Scenario,
        forecast: &Forecast,
        aim: Aim,
    ) -> Result<Option<f64>, StudyError> {
        let least = forecast.warmup.max(scenario.run.warmup.unwrap_or(0.0));
        if aim.is_quick()
            || scenario.run.warmup.is_some()
            || pilot_seconds(least.max(forecast.between_bursts), forecast) > self.seconds_left() / 50.0
        {
            return Ok(Some(least.max(2.0 * forecast.warmup)));
        }
        // Values that are forecast to settle alike share their pilots.
        if self.piloted.is_none_or(|(earlier, _)| least > 1.5 * earlier || earlier > 1.5 * least) {
            let seeded = scenario.with("run.seed", self.next_seed())?;
            self.pilot(&seeded, forecast)?;
        }
        Ok(self.piloted.and_then(|(_, found)| found).map(|found| found.max(least)))
    }

    fn pilot(&mut self, scenario: &Scenario, forecast: &Forecast) -> Result<(), StudyError> {
        let found = self.request.simulation.progress(&Silent).piloted_warmup(scenario)?;
        self.spent += found.map_or(self.seconds_left() / 4.0, |warmup| pilot_seconds(warmup, forecast) / 8.0);
        self.piloted = Some((forecast.warmup, found));
        Ok(())
    }

    fn next_seed(&mut self) -> u64 {
        self.seed += 1;
        self.seed
    }

    fn run(
        &mut self,
        scenario: &Scenario,
        targets: &[Target],
        aim: Aim,
        lengths: Lengths,
        most: f64,
    ) -> Result<(Point, Work), StudyError> {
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
        let forecast = Forecast::of(scenario);
        let work = |point: &Point| work_of(point, &forecast);
        self.run_until_settled(&scenario.with("run", table)?, targets, aim, most, &work)
    }

    /// One replay of a trace steers the search. A verdict takes several, since the switch makes chance choices.
    fn replay(&mut self, scenario: &Scenario, targets: &[Target], aim: Aim) -> Sample {
        let replications =
            scenario.run.replications.max(if aim.is_quick() && scenario.is_replay() { 1 } else { 8 });
        let most = self.seconds_left() / if aim.is_quick() { 50.0 } else { 8.0 };
        let scenario = scenario
            .with_all([("run.replications", replications), ("run.max_replications", replications)])?;
        self.run_until_settled(&scenario, targets, aim, most, &work_of_trace).map(Some)
    }

    /// The scenario's own run, on its own seed. Single bursts all follow the warm-up that the first found.
    fn replay_alike(&mut self, scenario: &Scenario, aim: Aim) -> Sample {
        if self.seconds_left() == 0.0 {
            return Ok(None);
        }
        let (forecast, mut settings) = (Forecast::of(scenario), Vec::new());
        if self.request.vary == Vary::Headroom && scenario.has_long_run() {
            // A longer run needs more headroom, so these are as long as the user's own run would be.
            settings.extend(
                ["run.warmup", "run.slots"].into_iter().zip(self.first_lengths.into_iter().flatten()),
            );
        } else if !scenario.has_trace() && scenario.run.warmup.is_none() {
            if self.piloted.is_none() {
                self.pilot(scenario, &forecast)?;
            }
            let found = self.piloted.and_then(|(_, found)| found);
            self.warning = found.is_none().then(|| match scenario.has_single_burst() {
                true => "the other traffic did not settle, so the burst may meet shorter queues than it should; set `warmup` under [run]".to_owned(),
                false => "the traffic did not settle, so the runs may meet shorter queues than they should; set `warmup` under [run]".to_owned(),
            });
            // A round alone needs no warm-up, and flows that pile up at their hosts have none.
            let is_needless =
                !scenario.flows().is_empty() && (found == Some(0.0) || !forecast.warmup.is_finite());
            if !is_needless {
                settings.push(("run.warmup", found.unwrap_or(0.0).max(forecast.warmup).ceil()));
            }
        }
        if self.previews && aim.is_quick() {
            settings.push(("run.slots", forecast.single_burst));
        }
        let stopping = Stopping { rule: &|_| None, pilot_slots: 0.0, only_total: false };
        let point =
            self.request.simulation.progress(&Silent).run_until(&scenario.with_all(settings)?, stopping)?;
        self.request.simulation.check_cancel()?;
        self.first_lengths = self.first_lengths.or(point.run.as_ref().map(|run| [run.warmup, run.slots]));
        let work = if scenario.has_trace() { work_of_trace(&point) } else { work_of(&point, &forecast) };
        if self.request.seconds.is_none() {
            self.allowed = self.allowed.max(100.0 * work.seconds);
        }
        self.spent += work.seconds;
        self.shortfall = Some(Shortfall::Slow { seconds: work.seconds });
        Ok(Some((point, work)))
    }

    fn run_until_settled(
        &mut self,
        scenario: &Scenario,
        targets: &[Target],
        aim: Aim,
        most_seconds: f64,
        work: &(dyn Fn(&Point) -> Work + Sync),
    ) -> Result<(Point, Work), StudyError> {
        let confidence =
            (1.0 - (1.0 - scenario.run.confidence) / 2_f64.powi(aim.misses as i32)).min(0.999_999);
        let most_replications = if scenario.has_trace() { 1_024 } else { limits::REPLICATIONS };
        let scenario = scenario.with_all([
            ("run.seed", self.next_seed().to_string()),
            ("run.confidence", confidence.to_string()),
            ("run.max_replications", most_replications.max(scenario.run.replications).to_string()),
        ])?;
        let rule = |point: &Point| {
            let Work { seconds, pilot } = work(point);
            let factor = aim.growth(point, targets)?.min((most_seconds - pilot) / (seconds - pilot));
            (factor >= 1.15).then_some((point.run.as_ref()?.replications as f64 * factor).ceil() as u64)
        };
        let pilot_slots = 0.65 * self.seconds_left() / Forecast::of(&scenario).seconds_per_split_slot;
        let only_total =
            self.request.targets.iter().all(|target| target.class.is_none() || !target.is_loss());
        // The search reports its own progress.
        let point = self
            .request
            .simulation
            .progress(&Silent)
            .run_until(&scenario, Stopping { rule: &rule, pilot_slots, only_total })?;
        // An interrupted run is partial.
        self.request.simulation.check_cancel()?;
        let work = work(&point);
        self.spent += work.seconds;
        Ok((point, work))
    }
}
