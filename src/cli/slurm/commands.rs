//! Slurm's programs, and what their answers mean.

use std::ffi::OsString;
use std::process::{Command, Output};

use crate::cli::error::{CommandError, Done};
use crate::cli::output::warn;

/// The states of `man squeue` that a job does not leave.
const ENDED: &[&str] = &[
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
];
const CLUSTER_VARIABLES: [&str; 2] = ["SLURM_CLUSTERS", "SBATCH_CLUSTERS"];

/// The clusters that the environment sends jobs to.
pub(super) fn clusters_by_default() -> Option<String> {
    CLUSTER_VARIABLES.iter().find_map(|name| std::env::var(name).ok().filter(|clusters| !clusters.is_empty()))
}

/// A command to just these clusters, or else to the local one.
fn command(program: &str, clusters: Option<&str>) -> Command {
    let mut command = Command::new(program);
    for name in CLUSTER_VARIABLES {
        command.env_remove(name);
    }
    command.args(clusters.map(|clusters| format!("--clusters={clusters}")));
    command
}

fn run(command: &mut Command) -> Result<Output, CommandError> {
    command.output().map_err(|error| {
        CommandError::Input(format!(
            "{} cannot be run: {error}\n  help: use a machine that can submit to Slurm, or run the shards yourself with `run --shard`",
            command.get_program().display()
        ))
    })
}

fn failure(command: &Command, output: &Output) -> CommandError {
    let said =
        String::from_utf8_lossy(if output.stderr.is_empty() { &output.stdout } else { &output.stderr });
    CommandError::Input(format!("{} failed: {}", command.get_program().display(), said.trim()))
}

fn answer(command: &mut Command) -> Result<String, CommandError> {
    let output = run(command)?;
    if !output.status.success() {
        return Err(failure(command, &output));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

pub(super) fn check_installed() -> Done {
    answer(command("sbatch", None).arg("--version")).map(drop)
}

/// A job that Slurm has taken.
pub(super) struct Accepted {
    pub(super) id: String,
    /// Absent for the local one.
    pub(super) cluster: Option<String>,
    /// It was waited for, and ended badly.
    pub(super) failed: bool,
}

/// Submits a job that sees none of the `hidden` variables.
pub(super) fn sbatch<'a>(
    hidden: impl Iterator<Item = &'a str>,
    clusters: Option<&str>,
    arguments: &[OsString],
) -> Result<Accepted, CommandError> {
    let mut command = command("sbatch", clusters);
    // Within another job this counts that job's cores, and the shards would take it for their own.
    for name in hidden.chain(["SLURM_CPUS_PER_TASK"]) {
        command.env_remove(name);
    }
    let output = run(command.arg("--parsable").args(arguments))?;
    // The answer is the job's id, and after a semicolon perhaps its cluster. A site may print more.
    let accepted = String::from_utf8_lossy(&output.stdout).lines().rev().find_map(|line| {
        let mut parts = line.trim().split(';').map(str::to_owned);
        let id = parts.next().filter(|id| id.parse::<u64>().is_ok())?;
        Some(Accepted { id, cluster: parts.next(), failed: !output.status.success() })
    });
    accepted.ok_or_else(|| failure(&command, &output))
}

/// The first of the user's `jobs` that has not ended.
pub(super) fn still_queued<'a>(
    jobs: &'a [String],
    clusters: Option<&str>,
) -> Result<Option<&'a String>, CommandError> {
    let mut command = command("squeue", clusters);
    // These filter what squeue shows.
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SQUEUE_")) {
        command.env_remove(name);
    }
    let listed = answer(command.args(["--noheader", "--me", "--all", "--states=all", "--format=%F %T"]))?;
    let queued: Vec<&str> = listed
        .lines()
        .filter(|line| !line.split_whitespace().any(|state| ENDED.contains(&state)))
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    Ok(jobs.iter().find(|job| queued.contains(&job.as_str())))
}

/// How large one job array may be.
#[derive(Clone, Copy)]
pub(super) struct ClusterLimits {
    /// `MaxArraySize`: every index is less.
    pub(super) indices: u64,
    /// `max_array_tasks`.
    pub(super) tasks: usize,
}

impl ClusterLimits {
    /// By `man slurm.conf`.
    const DEFAULT: Self = Self { indices: 1_001, tasks: usize::MAX };

    /// What each of the clusters takes.
    pub(super) fn of(clusters: Option<&str>) -> Result<Self, CommandError> {
        let each = clusters.map_or(vec![None], |clusters| clusters.split(',').map(Some).collect());
        let ask = |cluster| {
            Self::ask(cluster).unwrap_or_else(|| {
                let assumed = Self::DEFAULT.indices;
                warn(&format!("`scontrol show config` does not tell MaxArraySize, so {assumed} is assumed"));
                Self::DEFAULT
            })
        };
        let least =
            |a: Self, b: Self| Self { indices: a.indices.min(b.indices), tasks: a.tasks.min(b.tasks) };
        let limits = each.into_iter().map(ask).reduce(least).filter(|limits| limits.indices > 0);
        limits.ok_or_else(|| {
            CommandError::Input(
                "this Slurm has no job arrays: its MaxArraySize is 0\n  help: submit each `run --shard I/N` as a job of its own, and then `merge`".to_owned(),
            )
        })
    }

    fn ask(cluster: Option<&str>) -> Option<Self> {
        let config = answer(command("scontrol", cluster).args(["show", "config"])).ok()?;
        let tasks = setting(config.lines(), "SchedulerParameters")
            .and_then(|parameters| setting(parameters.split(','), "max_array_tasks")?.parse().ok());
        Some(Self {
            indices: setting(config.lines(), "MaxArraySize")?.parse().ok()?,
            tasks: tasks.filter(|&tasks| tasks > 0).unwrap_or(Self::DEFAULT.tasks),
        })
    }
}

/// The value of `name` among settings of the form `name = value`.
fn setting<'a>(settings: impl Iterator<Item = &'a str>, name: &str) -> Option<&'a str> {
    let mut pairs = settings.filter_map(|setting| setting.split_once('='));
    pairs.find(|(key, _)| key.trim().eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
}
