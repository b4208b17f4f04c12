//! Turns a plain plan into one for splitting: always, or under `auto` where a plain run would not do.

use super::plan::{Plan, round_up};
use super::setup::Setup;
use super::simulation::Simulation;
use super::unsettled::Settledness;
use crate::metrics::{Metrics, Part};
use crate::parallel::for_each_in_order;
use crate::prices::simulator::SCORED_QUEUE;
use crate::scenario::Method;
use crate::sim::Fallible;
use crate::sim::random::Purpose;
use crate::sim::splitting::{Effort, Found, Walk, find_thresholds, first_round};
use crate::stats::Summary;

/// A scouting run is this share of the plain run that it stands for.
const SCOUT_SHARE: f64 = 0.125;
const LEAST_SCOUTS: u64 = 8;
/// A plain run is enough if its interval will be within this share of every loss.
const PLAIN_PRECISION: f64 = 0.15;
/// Seconds of a plain run's slots that a pilot may spend in all, and without finding a new level.
const PILOT_SECONDS: f64 = 20.0;
const PATIENCE_SECONDS: f64 = 1.5;
/// Queues of packets move by trains and incasts, each of which costs all its packets. There a pilot may spend as much as
/// so many of its first rounds, in all and without finding a new level, up to so many seconds.
const PACKET_ROUNDS: f64 = 40.0;
const PACKET_PATIENCE_ROUNDS: f64 = 4.0;
const MOST_PACKET_SECONDS: f64 = 300.0;
/// Unless splitting was asked for, losses much below 1e-18 are not worth their time.
const AUTO_LEVELS: u8 = 64;
const MOST_LEVELS: u8 = 235;
/// The variance of one replication's loss over its square. With more, the estimates are too skewed.
const MOST_SPREAD: f64 = 0.25;
/// The replications that a precision should take.
const USUAL_REPLICATIONS: u64 = 100;

/// A replication of splitting lasts so many memories of its sources, and so many slots. The first round of them
/// holds so many of the rarest bursts. With less, `cautions` would call the run short.
pub(super) const RUN_MEMORIES: f64 = 50.0;
const LEAST_SLOTS: f64 = 2e3;
pub(super) const RUN_BURSTS: f64 = 100.0;

impl Simulation<'_> {
    /// `walk` is called only if it is needed.
    pub(super) fn choose_method<'w>(
        &self,
        setup: &Setup<'_>,
        plain: Plan,
        walk: impl FnOnce() -> &'w Walk<'w>,
        threads: usize,
    ) -> Fallible<Plan> {
        let run = &setup.scenario.run;
        let rare = match run.method {
            Method::Plain => return Ok(plain),
            Method::Splitting | Method::Auto if setup.scenario.active_classes().next().is_none() => {
                return Ok(plain);
            }
            Method::Auto if setup.scenario.obstacle_to_splitting().is_some() => return Ok(plain),
            Method::Auto => Some(self.rare_classes(setup, &plain, threads)?),
            Method::Splitting => None,
        };
        // No level brings periodic inputs into phase, or makes up for a warm-up.
        let is_futile = plain.unsettled || setup.congestion.is_phased(plain.length, run.replications);
        if let Some(rare) = rare.as_ref().filter(|rare| rare.is_empty() || is_futile) {
            return Ok(Plan { unreached_classes: rare.clone(), ..plain });
        }
        let Found { thresholds, unit_length, unreached, total_is_unreached, climbed, work } =
            self.pilot(setup, walk(), plain.warmup, threads)?;
        let climbed_levels = (!unreached.is_empty()).then_some(climbed);
        let plain = Plan { pilot_slots: Some(work as u64), climbed_levels, ..plain };
        if let Some(rare) = rare.filter(|rare| rare.iter().all(|class| unreached.contains(class))) {
            return Ok(Plan { unreached_classes: rare, ..plain });
        }
        let spread = match (run.precision, run.method) {
            (Some(precision), _) => {
                USUAL_REPLICATIONS.min(run.max_replications / 2) as f64 * (precision / 2.0).powi(2)
            }
            (None, Method::Auto) => run.replications as f64 * (Method::PRECISION / 2.0).powi(2),
            (None, Method::Plain | Method::Splitting) => MOST_SPREAD,
        };
        let for_bursts = (RUN_MEMORIES * setup.congestion.memory())
            .max(RUN_BURSTS * setup.congestion.time_between_bursts() / run.replications as f64);
        let least = plain.warmup.max(for_bursts).max(LEAST_SLOTS * setup.layout.slot_time());
        let needed = (unit_length / spread.min(MOST_SPREAD)).max(least);
        let length = match (run.length, run.method) {
            // It was given with plain runs in mind, so it stands for the work.
            (Some(length), Method::Auto) => setup.whole(round_up(needed.max(length / thresholds.paths()))),
            (Some(length), Method::Plain | Method::Splitting) => length,
            (None, _) => setup.whole(round_up(needed)),
        };
        let thresholds = Some(thresholds);
        Ok(Plan { length, thresholds, unreached_classes: unreached, total_is_unreached, ..plain })
    }

    pub(super) fn pilot(
        &self,
        setup: &Setup<'_>,
        walk: &Walk<'_>,
        warmup: f64,
        threads: usize,
    ) -> Fallible<Found> {
        let go_on = |levels: u8| {
            self.progress.update(&format!("finding the levels ({levels} so far)"), 0.0);
            self.check_cancel()
        };
        // Levels need not be exact, so the traffic's own warm-up will do for them.
        let warmup = warmup.min(2.0 * setup.least_warmup());
        let least = (2.0 * warmup).max(4.0 * setup.congestion.time_between_bursts());
        let slots = |seconds: f64, rounds: f64| match setup.scenario.switch(0).wires() {
            Some(_) => {
                let price = setup.seconds_per_split_slot() + SCORED_QUEUE * walk.lengths_read();
                (rounds * first_round(walk, least)).clamp(seconds / price, MOST_PACKET_SECONDS / price)
            }
            None => seconds / setup.seconds_per_slot(),
        };
        let effort = Effort {
            warmup,
            least,
            budget: self
                .stopping
                .map_or(slots(PILOT_SECONDS, PACKET_ROUNDS), |stopping| stopping.pilot_slots),
            patience: slots(PATIENCE_SECONDS, PACKET_PATIENCE_ROUNDS),
            most_levels: if setup.scenario.run.method == Method::Auto { AUTO_LEVELS } else { MOST_LEVELS },
        };
        let found = find_thresholds(walk, effort, threads, &go_on)?;
        self.check_cancel().map(|()| found)
    }

    /// The classes whose loss `plain` would not measure well. A short run on streams of its own decides,
    /// so that the choice does not favour lucky results.
    fn rare_classes(&self, setup: &Setup<'_>, plain: &Plan, threads: usize) -> Fallible<Vec<usize>> {
        self.progress.update("choosing the method", 0.0);
        let in_all = SCOUT_SHARE * setup.scenario.run.replications as f64;
        let scouts = (in_all as u64).max(LEAST_SCOUTS);
        let scout = Plan { length: setup.whole(plain.length * in_all / scouts as f64), ..plain.clone() };
        let mut summary = Summary::new(setup.layout.clone());
        let measure = |index| self.measure(setup, &scout, setup.streams(Purpose::Scout, index), &|_| {});
        for_each_in_order(threads, 0..scouts, measure, |tally| tally.map(|tally| summary.add(&tally)))?;
        let settled = Settledness::of(setup, plain, &summary.settling).is_settled();
        let point = summary.point(&scout.evidence(setup, scouts, settled));
        let is_measured = |Part { metrics: Metrics { loss, .. }, .. }: &Part| {
            loss.is_some_and(|loss| {
                let reach = loss.low.map_or(f64::INFINITY, |low| loss.value - low);
                !loss.unresolved && reach * SCOUT_SHARE.sqrt() <= PLAIN_PRECISION * loss.value
            })
        };
        Ok(setup.scenario.active_classes().filter(|&class| !is_measured(&point.classes[class])).collect())
    }
}
