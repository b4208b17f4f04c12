//! Holds fitted sources against the replay, at buffers where that loses something.

use statrs::statistics::Statistics;

use super::FitKind;
use super::scales::MOST_PORTS;
use crate::metrics::Point;
use crate::metrics::fitting::{FitCheck, Verdict};
use crate::numeric::tail_sums;
use crate::progress::{Progress, Silent};
use crate::scenario::{Scenario, limits};
use crate::sim::{Forecast, Simulation};
use crate::study::StudyError;

/// For the sources at one buffer, of one core.
const SECONDS: f64 = 5.0;
/// Runs of the sources at one buffer, each of two replications.
const RUNS: u64 = 6;
/// Lost cells, or whole packets, that are too few to tell two losses apart.
const FEW_LOSSES: f64 = 20.0;

/// Cells lost and offered.
fn cells(point: &Point) -> (f64, f64) {
    point.cells.map_or((0.0, 0.0), |cells| (cells.lost as f64, cells.offered as f64))
}

/// Up to three buffers, from the occupancy of an endless one. The largest stays well under the most that it held,
/// since a loss near that comes from one burst. Each holds the largest `unit` that is admitted whole.
fn buffers(occupancy: &[f64], ports: usize, unit: usize) -> Vec<usize> {
    let tails = tail_sums(occupancy);
    let beyond = |cells: usize| tails.get(cells + 1).copied().unwrap_or(0.0);
    let exceeded_in = |share: f64| (1..).find(|&cells| beyond(cells) <= share * beyond(0)).unwrap_or(1);
    let (usual, most) = (exceeded_in(0.5), exceeded_in(0.0));
    let large = exceeded_in(1e-3).min(usual + (most - usual) / 3);
    let small = exceeded_in(0.3).min((large / 64).max(4 * ports * unit)).min(large);
    let mut buffers = Vec::from([small, (small * large).isqrt(), large].map(|cells| cells.max(unit)));
    buffers.dedup();
    buffers
}

/// The trace is `slots` long, and up to `unit` of its cells are admitted or lost as one.
pub(super) fn compare(
    replay: &Scenario,
    fitted: &Scenario,
    slots: f64,
    unit: usize,
    simulation: Simulation<'_>,
    progress: &dyn Progress,
) -> Result<Vec<FitCheck>, StudyError> {
    let simulation = simulation.progress(&Silent);
    let ports = replay.switches()[0].ports;
    progress.update("comparing with the replay", 0.0);
    let buffers = buffers(
        &simulation.run(&replay.with("switch.buffer", limits::BUFFER)?)?.occupancy_distribution,
        ports,
        unit,
    );
    let trial = |(done, &buffer): (usize, &usize)| {
        progress.update("comparing with the replay", (done + 1) as f64 / (buffers.len() + 1) as f64);
        let (lost, offered) = cells(&simulation.run(&replay.with("switch.buffer", buffer)?)?);
        let fitted = fitted.with("switch.buffer", buffer)?;
        // Like the replay, each replication starts empty, and if there is time is as long.
        let forecast = Forecast::of(&fitted);
        let length = (SECONDS / (2 * RUNS) as f64 / forecast.seconds_per_slot).ceil().min(slots);
        let run = |seed| {
            let settings = format!("{{ seed = {seed}, slots = {length}, warmup = 0, replications = 2 }}");
            Ok(cells(&simulation.run(&fitted.with("run", settings)?)?))
        };
        let runs = (1..=RUNS).map(run).collect::<Result<Vec<_>, StudyError>>()?;
        Ok(FitCheck::new(
            buffer,
            (lost, offered),
            &runs,
            length / slots,
            length == slots || length >= forecast.warmup,
            unit,
        ))
    };
    buffers.iter().enumerate().map(trial).collect()
}

impl FitCheck {
    /// A replication of the sources was the share `covered` of the trace. Unless it `had_time` to fill its
    /// queues, it lost too little.
    fn new(
        buffer: usize,
        (lost, offered): (f64, f64),
        runs: &[(f64, f64)],
        covered: f64,
        had_time: bool,
        unit: usize,
    ) -> Self {
        let (all_lost, all_offered) = runs.iter().fold((0.0, 0.0), |sum, run| (sum.0 + run.0, sum.1 + run.1));
        let (replay_loss, fitted_loss) =
            (lost / offered, (all_offered > 0.0).then(|| all_lost / all_offered));
        let Some(fitted) = fitted_loss else {
            return Self { buffer, replay_loss, fitted_loss, verdict: Verdict::Undecided };
        };
        // The replay is one sample of its traffic, and varies as a replication of its length would.
        let of_run = runs
            .iter()
            .map(|(lost, offered)| (lost - fitted * offered) * RUNS as f64 / all_offered)
            .std_dev();
        let spread = of_run * (2.0 * covered + 1.0 / RUNS as f64).sqrt();
        let (least, most) = (replay_loss.min(fitted), replay_loss.max(fitted));
        let is_seen = most * offered.min(all_offered) >= FEW_LOSSES * unit as f64;
        let verdict = if most <= 2.0 * least && (most > 0.0 || had_time) {
            Verdict::Agrees
        } else if is_seen
            && (had_time || fitted > replay_loss)
            && (most > 5.0 * least || most - least > 3.0 * spread)
        {
            Verdict::Differs
        } else {
            Verdict::Undecided
        };
        Self { buffer, replay_loss, fitted_loss, verdict }
    }

    fn losses(&self) -> [String; 2] {
        let text = |loss: f64| if loss == 0.0 { "nothing".to_owned() } else { format!("{loss:.1e}") };
        [text(self.replay_loss), self.fitted_loss.map_or("nothing".to_owned(), text)]
    }
}

/// Lines for the head of the fitted block.
pub(super) fn comment(trials: &[FitCheck]) -> String {
    let line = |trial: &FitCheck| {
        let ([replay, fitted], buffer) = (trial.losses(), trial.buffer);
        let verdict = match trial.verdict {
            Verdict::Agrees => "",
            Verdict::Differs => ": they differ",
            Verdict::Undecided => ": too little to tell",
        };
        format!(
            "# In a shared buffer of {buffer}, the replay loses {replay} and this traffic {fitted}{verdict}.\n"
        )
    };
    trials.iter().map(line).collect()
}

pub(super) fn warning(trials: &[FitCheck], family: FitKind, ports: usize) -> Option<String> {
    let last = |verdict| trials.iter().rfind(|trial| trial.verdict == verdict);
    let worst = last(Verdict::Differs).or(last(Verdict::Undecided))?;
    let ([replay, fitted], buffer) = (worst.losses(), worst.buffer);
    let figures = format!("in a shared buffer of {buffer} the fit loses {fitted}, and the replay {replay}");
    if worst.verdict == Verdict::Undecided {
        return Some(format!("too few losses were seen to tell whether the fit holds: {figures}"));
    }
    let remedy = match family {
        FitKind::Simple if ports <= MOST_PORTS => {
            "try --kind mmbp, which fits several time scales, or replay the trace itself"
        }
        FitKind::Simple | FitKind::Mmbp | FitKind::Packets => "replay the trace itself",
    };
    Some(format!("the fit and the replay differ: {figures}; {remedy}"))
}
