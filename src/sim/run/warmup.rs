//! Finds a point's warm-up, from flow balance and from pilot runs that start empty.

use std::sync::Mutex;

use super::plan::round_up;
use super::setup::Setup;
use super::simulation::Simulation;
use crate::parallel::map_in_order;
use crate::scenario::{KernelChoice, Scenario, limits};
use crate::sim::random::Purpose;
use crate::sim::switch::UserRules;
use crate::sim::{Fallible, SimulationError};
use crate::stats::{PILOT_BATCHES, PilotSeries, Settling, Symptom, Tally, Watch};

/// Cells and ports handled in a replication whose length is not given.
const DEFAULT_WORK: f64 = 1.6e7;
const PILOTS: usize = 4;
/// Probes of the queues in each batch of a pilot, and in all of it.
const PROBES: usize = 4;
const ALL_PROBES: usize = PILOT_BATCHES * PROBES;
/// Cells and ports handled in a pilot before it gives up, unless the run itself is longer.
const PILOT_WORK: f64 = 2e8;
/// The share of that for which it waits on a queue that has stopped growing and hardly sends.
const PATIENCE: f64 = 1.0 / 32.0;
/// A warm-up lasts so many times the turnover of the slowest queue, or the memory of a source.
const TURNOVERS: f64 = 5.0;
/// A cell that leaves an overloaded queue is typical only if the queue was full when it came.
/// Half a stay more keeps the cells that are then held young enough to count as settled.
const STAYS: f64 = 1.5;
/// Flow balance does not know how many of a slow queue's cells are refused, so it is given this many times as long.
const SLOW_FILLS: f64 = 2.0;
/// A replication whose length is not given measures for so many warm-ups.
const RUN_WARMUPS: f64 = 10.0;

/// A pilot lasts so many times the memory of the sources, so that it meets long bursts.
const PILOT_MEMORIES: f64 = 64.0;
/// If the longest pilot is shorter than so many memories, no warm-up is within reach.
const LEAST_MEMORIES: f64 = 20.0;
/// A pilot lasts so many warm-ups, since MSER may cut off at most a quarter of it.
const PILOT_WARMUPS: f64 = 4.0;

/// A fabric averages over many ports at once. So it measures for fewer warm-ups, and its pilots are left out where
/// the longest would last fewer than so many; a pilot of that length without a trend is enough. Its warm-up is out of reach only past so much work.
const FABRIC_RUN_WARMUPS: f64 = 2.0;
const FABRIC_PILOT_WARMUPS: f64 = 32.0;
const FABRIC_WARMUP_WORK: f64 = 1e11;

/// What the search found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Warmup {
    pub(super) length: f64,
    pub(super) settled: bool,
    /// The least length of a replication whose own is not given.
    pub(super) least_run: f64,
}

impl Warmup {
    pub(super) fn given(length: f64) -> Self {
        Self { length, settled: true, least_run: 0.0 }
    }

    /// As long as `other` at least, so that both measure the same arrivals.
    pub(super) fn outlasting(self, other: Self) -> Self {
        let least_run = self.least_run.max(other.least_run);
        Self { length: self.length.max(other.length), least_run, ..self }
    }
}

impl Setup<'_> {
    pub(super) fn default_length(&self) -> f64 {
        let slots = DEFAULT_WORK / self.work_per_slot();
        // A packet may take many slots.
        let most = if self.layout.steps_per_slot.is_some() { 1e9 } else { 1e6 };
        if self.layout.tick.is_some() { round_up(slots / 4.0) } else { round_up(slots.clamp(1e3, most)) }
    }

    /// The warm-up that the sources' memory and the settling of the queues call for.
    pub(super) fn least_warmup(&self) -> f64 {
        (TURNOVERS * self.congestion.memory()).max(self.settling_time())
    }

    /// About how long the queues take to fill, and then to send the cells that met them shorter.
    pub(super) fn settling_time(&self) -> f64 {
        match &self.congestion.fabric {
            Some(fabric) => fabric.settling_time,
            None => self.congestion.filling_time() + STAYS * self.congestion.longest_stay(),
        }
    }

    pub(super) fn longest_pilot(&self) -> f64 {
        (PILOT_WORK / self.work_per_slot()).max(self.scenario.run.length.unwrap_or(0.0))
    }

    /// A pilot that has met no long burst, or has only begun to fill, looks settled. So none is shorter than this.
    fn first_pilot(&self) -> f64 {
        (PILOT_MEMORIES * self.congestion.memory())
            .max(PILOT_WARMUPS * self.least_warmup())
            .max(ALL_PROBES as f64 * self.layout.slot_time())
            .min(self.longest_pilot())
    }

    /// No warm-up within reach would do, so little is spent on one.
    fn out_of_reach(&self) -> Warmup {
        let asked_for = self.scenario.run.length.map_or(f64::INFINITY, |length| RUN_WARMUPS * length);
        Warmup { length: self.whole(self.default_length().min(asked_for)), settled: false, least_run: 0.0 }
    }

    fn found(&self, length: f64) -> Warmup {
        let length = self.whole(round_up(length.max(self.least_warmup())));
        let warmups = if self.congestion.fabric.is_some() { FABRIC_RUN_WARMUPS } else { RUN_WARMUPS };
        Warmup { length, settled: true, least_run: warmups * length }
    }

    /// The warm-up, where pilots could add nothing to what the scenario says.
    fn warmup_without_pilots(&self) -> Option<Warmup> {
        let (longest, memory) = (self.longest_pilot(), self.congestion.memory());
        if let Some(fabric) = &self.congestion.fabric {
            return match self.least_warmup() {
                _ if !fabric.has_lasting_traffic() => Some(Warmup::given(0.0)),
                least if fabric.overloaded.is_some() || least * self.work_per_slot() > FABRIC_WARMUP_WORK => {
                    Some(self.out_of_reach())
                }
                least => (FABRIC_PILOT_WARMUPS * least > longest).then(|| self.found(0.0)),
            };
        }
        let flood_outlasts = self.scenario.floods_an_output()
            && self.scenario.run.length.is_none_or(|it| it < limits::BUFFER as f64);
        if LEAST_MEMORIES * memory > longest || self.least_warmup() > longest || flood_outlasts {
            return Some(self.out_of_reach());
        }
        (PILOT_MEMORIES * memory > longest)
            .then(|| self.found(0.0))
            .map(|it| Warmup { least_run: it.length, ..it })
    }

    /// What is likely before any pilot has run: the length of all pilots together, and the warm-up.
    pub(super) fn likely_warmup(&self) -> (f64, Warmup) {
        match self.scenario.run.warmup.map(Warmup::given).or_else(|| self.warmup_without_pilots()) {
            Some(warmup) => (0.0, warmup),
            None => {
                // A queue that drifts full is seen to settle sooner than one that moves by chance. These
                // factors are typical of the examples, and a fifth of the pilots' length is then the warm-up.
                let by_chance = if self.scenario.is_overloaded() { 0.0 } else { 40.0 * self.settling_time() };
                let pilot = (2.0 * self.first_pilot()).max(by_chance).min(self.longest_pilot());
                (PILOTS as f64 * pilot, self.found(pilot / 5.0))
            }
        }
    }
}

impl Simulation<'_> {
    /// It depends on the scenario alone, unless a policy or matching of the user's needs far longer.
    pub(super) fn find_warmup(&self, scenario: &Scenario, threads: usize) -> Fallible<Warmup> {
        // An accelerator may draw other cells to lose, which must not move the warm-up.
        let kernel =
            Some(scenario.run.kernel).filter(|&it| it != KernelChoice::Plain).unwrap_or(KernelChoice::Auto);
        let built_in = self.run_pilots(&Setup::with(scenario, UserRules::default(), kernel), threads)?;
        if self.user.is_empty() {
            return Ok(built_in);
        }
        let own = self.run_pilots(&self.own_setup(scenario), threads)?;
        // What pilots find is twice what they needed, or more.
        let both = if own.length <= 2.0 * built_in.length { built_in } else { built_in.outlasting(own) };
        Ok(Warmup { settled: if self.is_baseline { built_in.settled } else { own.settled }, ..both })
    }

    /// Runs pilots from empty, twice as long each time, until they have settled.
    fn run_pilots(&self, setup: &Setup<'_>, threads: usize) -> Fallible<Warmup> {
        if let Some(warmup) = setup.warmup_without_pilots() {
            return Ok(warmup);
        }
        let start = |pilot| setup.replica(setup.streams(Purpose::WarmupPilot, pilot)).map(Mutex::new);
        let pilots = (0..PILOTS as u64).map(start).collect::<Result<Vec<_>, _>>()?;
        let longest = setup.longest_pilot();
        let (mut gap, mut first_probe) = (setup.whole(setup.first_pilot() / ALL_PROBES as f64), 0);
        let (mut series, mut for_lengths) = ([PilotSeries::new(PILOTS), PilotSeries::new(PILOTS)], None);
        loop {
            self.progress.update("finding the warm-up", 0.0);
            let length = gap * ALL_PROBES as f64;
            let extend = |pilot: u64| {
                let mut replica = pilots[pilot as usize].lock().expect("each pilot has one worker");
                let (mut probes, mut watch) = (Vec::new(), Watch::default());
                let mut looks = Watch::times(ALL_PROBES as f64, 0.0).peekable();
                for probe in first_probe + 1..=ALL_PROBES {
                    self.check_cancel()?;
                    replica.advance(gap)?;
                    // The total can settle long before one port has taken the buffer over.
                    let lengths = replica.lengths().into_iter().flatten().copied().map(f64::from);
                    probes.push([lengths.clone().sum(), lengths.fold(0.0, f64::max)]);
                    // Each round counts the last half of the pilot.
                    if probe == ALL_PROBES / 2 {
                        replica.take_tally();
                    }
                    if setup.congestion.fabric.is_some()
                        && probe as f64 == Watch::lead_in(ALL_PROBES as f64, 0.0)
                    {
                        replica.queues();
                    }
                    if looks.next_if(|&look| look <= probe as f64).is_some() {
                        watch.look(probe as f64 * gap, replica.queues());
                    }
                }
                Ok::<_, SimulationError>((probes, Tally { trends: watch.finish(), ..replica.take_tally() }))
            };
            let mut settling = Settling::new(&setup.layout);
            for (pilot, extended) in map_in_order(threads, 0..PILOTS as u64, extend).into_iter().enumerate() {
                let (probes, tally) = extended?;
                settling.add(&tally);
                for batch in probes.chunks(PROBES) {
                    (0..2).for_each(|of| series[of].push(pilot, batch.iter().map(|probe| probe[of]).sum()));
                }
            }
            let [held, queue] = series.each_ref().map(PilotSeries::settled_after);
            let batches = held.zip(queue).map(|(held, queue)| held.max(queue));
            let prospects = setup.congestion.prospects(Some(&settling));
            let (outlook, slowest) = (|queue| prospects.outlook(queue), prospects.filling_time);
            let findings = settling.findings(outlook, Settling::FALSE_ALARMS);
            let symptom = findings.into_iter().map(|finding| finding.symptom).max();
            let is_last = 2.0 * length > longest;
            let has_waited = is_last || length >= FABRIC_PILOT_WARMUPS * setup.least_warmup();
            let is_patient = length < PATIENCE * longest && !is_last;
            // A slow queue that has had no time to fill may show nothing at all.
            let is_early = length < SLOW_FILLS * slowest;
            // While only the delays lag, the first answer for the lengths stands.
            for_lengths = for_lengths
                .or(batches.map(|batches| ((batches * PROBES) as f64 * gap).max(SLOW_FILLS * slowest)))
                .filter(|_| !is_early && symptom <= Some(Symptom::Lagging));
            let is_hopeless =
                if is_early { SLOW_FILLS * slowest > longest } else { symptom == Some(Symptom::Stalled) };
            match (for_lengths, symptom) {
                (Some(warmup), None) => {
                    return Ok(setup.found(warmup.max(TURNOVERS * settling.slowest_turnover(outlook))));
                }
                (Some(warmup), Some(_)) if !is_patient => return Ok(setup.found(warmup)),
                // Among a fabric's many queues, the longest may wander for long though none has a trend.
                (None, None) if has_waited && !is_early && setup.congestion.fabric.is_some() => {
                    return Ok(setup.found((length / PILOT_WARMUPS).max(SLOW_FILLS * slowest)));
                }
                _ if is_last || (is_hopeless && !is_patient) => return Ok(setup.out_of_reach()),
                _ => {}
            }
            series.iter_mut().for_each(PilotSeries::halve);
            (gap, first_probe) = (2.0 * gap, ALL_PROBES / 2);
        }
    }
}
