//! Runs the points of a sweep.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use super::point::Job;
use super::simulation::{Simulation, Stopping};
use super::warmup::Warmup;
use super::work::Work;
use crate::metrics::{Point, Results, Stop};
use crate::parallel::for_each_in_order;
use crate::scenario::{Scenario, ScenarioFile};
use crate::sim::{Fallible, SimulationError};
use crate::stats::History;
use crate::trace;

/// The warm-ups of each family of points, by the family's first point.
type Warmups = Mutex<HashMap<usize, Arc<OnceLock<Fallible<Vec<Warmup>>>>>>;

/// The keys that say how a switch treats its cells.
const RULE_KEYS: &[&str] = &[
    "policy",
    "scheduler",
    "queue_limit",
    "reserved",
    "pools",
    "batch_admission",
    "timing",
    "matching",
    "speedup",
    "output_buffer",
    "backpressure",
    "pause",
    "routing",
];

impl Simulation<'_> {
    /// Simulates one scenario.
    pub fn run(&self, scenario: &Scenario) -> Result<Point, SimulationError> {
        scenario.trace().inspect(|(_, trace)| trace::forget_changed(trace));
        let (setup, done) = (self.setup(scenario), AtomicU64::new(0));
        let advanced = |share| self.report(&done, share);
        let point = Job::new(self, &setup, 0, self.threads, &advanced)
            .run(|| self.find_warmup(scenario, self.threads))?;
        point.map(|(point, _)| point).ok_or(SimulationError::Interrupted)
    }

    /// Simulates every point of a file's sweep.
    pub fn run_file(&self, file: &ScenarioFile) -> Result<Results, SimulationError> {
        self.sweep(file).map(|(results, _)| results)
    }

    /// The results, and for each of their points its index in the file and its history.
    pub(super) fn sweep(&self, file: &ScenarioFile) -> Fallible<(Results, Vec<(usize, History)>)> {
        // Finding the traces checks every point too. A merge has their results, and may not have them.
        let traces = Some(file.traces()?).filter(|_| self.work != Work::StoredOnly);
        if let Some(traces) = &traces {
            traces.first().inspect(|trace| trace::forget_changed(trace));
            self.forewarning(file)?.inspect(|message| self.progress.notice(message));
        }
        let count = file.point_count();
        // Threads go to points if there are plenty, and else to each point's replications.
        let across = if count >= 8 * self.threads {
            self.threads
        } else {
            (self.threads / file.point(0)?.run.replications as usize).clamp(1, count)
        };
        let (within, done, warmups) = (self.threads.div_ceil(across), AtomicU64::new(0), Warmups::default());
        let advanced = |share: f64| self.report(&done, share / count as f64);
        let run_point = |index: u64| {
            let (index, scenario) = (index as usize, file.point(index as usize)?);
            let setup = self.setup(&scenario);
            Job::new(self, &setup, index, within, &advanced)
                .run(|| self.shared_warmup(file, index, within, &warmups))
                .map(|found| (index, found))
        };
        let (mut points, mut histories) = (Vec::new(), Vec::new());
        let outcome = for_each_in_order(across, 0..count as u64, run_point, |found| {
            if let (index, Some((point, history))) = found? {
                points.push((self.keep)(point));
                histories.push((index, history));
            }
            Ok(())
        });
        let cut_short =
            points.iter().any(|point| point.run.as_ref().is_some_and(|run| run.stop == Stop::Partial));
        let partial = match outcome {
            Err(SimulationError::Interrupted) => true,
            outcome => outcome.map(|()| {
                cut_short || (matches!(self.work, Work::Shard(_)) && self.check_cancel().is_err())
            })?,
        };
        let traces = trace::pins(&traces.unwrap_or_default(), self.progress)?;
        Ok((Results { partial, traces, ..Results::new(&file.name(), file.to_json(), points) }, histories))
    }

    /// As [`Self::run`], with `stopping` in place of the scenario's `precision`.
    pub(crate) fn run_until(&self, scenario: &Scenario, stopping: Stopping<'_>) -> Fallible<Point> {
        Simulation { stopping: Some(stopping), ..*self }.run(scenario)
    }

    /// The warm-up that pilot runs find; `None` if they do not settle.
    pub(crate) fn piloted_warmup(&self, scenario: &Scenario) -> Fallible<Option<f64>> {
        let found = self.find_warmup(scenario, self.threads)?;
        Ok(found.settled.then_some(found.length))
    }

    fn report(&self, done: &AtomicU64, share: f64) {
        const WHOLE: f64 = 1e18;
        let step = (share * WHOLE) as u64;
        self.progress.update("simulating", (done.fetch_add(step, Ordering::Relaxed) + step) as f64 / WHOLE);
    }

    /// Points that differ only in their policy take the longest of their warm-ups, so that they
    /// measure the very same arrivals.
    fn shared_warmup(
        &self,
        file: &ScenarioFile,
        index: usize,
        threads: usize,
        warmups: &Warmups,
    ) -> Fallible<Warmup> {
        let is_policy = |key: &str| key.split('.').any(|step| RULE_KEYS.contains(&step));
        let family = file.points_differing_in(index, is_policy);
        let shared =
            Arc::clone(warmups.lock().expect("no panic under this lock").entry(family[0]).or_default());
        let find = || family.iter().map(|&member| self.find_warmup(&file.point(member)?, threads)).collect();
        let found = shared.get_or_init(find).as_ref().map_err(Clone::clone)?;
        let own = family.iter().position(|&member| member == index).expect("a point is in its own family");
        Ok(found.iter().copied().fold(found[own], Warmup::outlasting))
    }
}
