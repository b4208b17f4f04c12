//! How long a run will take, said before it begins.

use super::setup::Setup;
use super::simulation::Simulation;
use super::work::Work;
use crate::progress::rough_time;
use crate::scenario::{Method, ScenarioFile};
use crate::sim::Fallible;

/// Of a sweep, to judge it by.
const SAMPLED_POINTS: usize = 17;

/// The work of a point's first round of replications.
struct Effort {
    slots: f64,
    seconds: f64,
}

impl Simulation<'_> {
    fn effort(&self, setup: &Setup<'_>) -> Fallible<Effort> {
        let (scenario, run) = (setup.scenario, &setup.scenario.run);
        let (slots, seconds) = match self.reading(scenario)? {
            None => {
                let (pilots, warmup) = setup.likely_warmup();
                let slots =
                    warmup.length + self.measured_length(setup, warmup) + pilots / run.replications as f64;
                (slots, slots * setup.seconds_per_slot())
            }
            Some(reading) => {
                let survey = &reading.survey;
                let asked = run.length.map_or(f64::INFINITY, |length| length + run.warmup.unwrap_or(0.0));
                let share = (asked / survey.slots as f64).min(1.0);
                // Only a trace on its own has silences to skip.
                let slots = share
                    * if scenario.groups().len() == 1 { survey.busy_slots } else { survey.slots } as f64;
                let cells = share * survey.cells[0].iter().sum::<u64>() as f64;
                (slots, setup.seconds_to_replay(slots, cells))
            }
        };
        Ok(Effort { slots: slots * run.replications as f64, seconds: seconds * run.replications as f64 })
    }

    /// What to tell the user, if the run will take more than a moment.
    pub(crate) fn forewarning(&self, file: &ScenarioFile) -> Fallible<Option<String>> {
        let (count, mut whole) = (file.point_count(), Effort { slots: 0.0, seconds: 0.0 });
        let (sampled, mut replications, mut may_grow, mut has_gaps) =
            (count.min(SAMPLED_POINTS), 0, false, false);
        let shards = if let Work::Shard(shard) = self.work { shard.count } else { 1 };
        let weight = count as f64 / sampled as f64 / shards as f64;
        let mut unit = None;
        for sample in 0..sampled {
            let scenario = file.point(sample * (count - 1) / (sampled - 1).max(1))?;
            scenario.check_replications()?;
            let setup = self.setup(&scenario);
            let Effort { slots, seconds } = self.effort(&setup)?;
            unit.get_or_insert(setup.unit());
            whole = Effort { slots: whole.slots + weight * slots, seconds: whole.seconds + weight * seconds };
            replications = replications.max(scenario.run.replications);
            may_grow |= scenario.run.precision.is_some() || scenario.run.method != Method::Plain;
            has_gaps |= scenario.has_trace() && scenario.groups().len() > 1;
        }
        let threads = (self.threads as u64).min((count as u64 * replications).div_ceil(shards));
        let bound = match (self.store.plan(0)?, may_grow) {
            (Some(_), _) => "up to",
            (None, true) => "at least",
            (None, false) => "about",
        };
        Ok(rough_time(whole.seconds / threads as f64).map(|time| {
            let unit = unit.unwrap_or_default();
            format!(
                "the run will take {bound} {time}: {:.1e} {unit} on {threads} thread{}{}",
                whole.slots,
                if threads == 1 { "" } else { "s" },
                if has_gaps { "; beside other traffic, a trace's silences are simulated too, so shorten it with `run.slots`" } else { "" }
            )
        }))
    }
}
