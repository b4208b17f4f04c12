//! `submit`: a scenario as Slurm job arrays with a dependent merge job.
//!
//! The scripts are fixed text and take everything else as arguments, so no name needs quoting.

mod commands;
mod options;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Context;
use super::args::SubmitArgs;
use super::error::{CommandError, Done};
use super::output::write;
use super::results::{prepare, read_trace};
use crate::report::{Block, Document, Listing, Table, json};
use crate::sim::Shard;
use crate::sim::shard::ShardFile;
use crate::sim::store::Identity;
use crate::trace;
use commands::{Accepted, ClusterLimits};
use options::{Job, Options};

const SHARD_SCRIPT: &str = r#"#!/bin/sh
# Arguments: the slotwise program, the number of shards, and the shard of the array's index 0.
shard=$((${3:-0} + SLURM_ARRAY_TASK_ID))
threads=${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}
echo "shard $shard of $2, with --threads $threads"
"$1" run scenario.json --shard "$shard/$2" --threads "$threads" \
    --checkpoint "shard-$shard.checkpoint" --output "shard-$shard.json" &&
    rm -f "shard-$shard.checkpoint"
"#;

const MERGE_SCRIPT: &str = r#"#!/bin/sh
# Argument: the slotwise program.
exec "$1" merge shard-*.json --threads 1 --format json --output result.json --report result.html
"#;

/// What a folder was submitted for, kept in its `submission.json`.
#[derive(Serialize, Deserialize)]
struct Submission {
    shards: u64,
    /// The jobs of the latest submission.
    jobs: Vec<String>,
    /// Where they are, if Slurm said so.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cluster: Option<String>,
    #[serde(flatten)]
    identity: Identity,
}

/// Submits the jobs of a folder, and keeps its record of them up to date.
struct Submitter<'a> {
    folder: &'a Path,
    /// The folder and this program, as a node finds them.
    place: PathBuf,
    program: PathBuf,
    options: Options,
    submission: Submission,
}

pub(super) fn submit(context: &Context, args: &SubmitArgs) -> Done {
    let file = prepare(context, &args.scenario, None, &[])?;
    file.points().try_for_each(|point| point?.check_replications())?;
    if let Some(stream) = file.traces()?.iter().find(|trace| trace::is_stream(trace)) {
        return Err(CommandError::at(
            &stream.file,
            "the shards cannot read this stream",
            "save the trace to a file",
        ));
    }
    read_trace(context, &file)?;
    let folder = args.dir.clone().unwrap_or_else(|| {
        PathBuf::from(args.scenario.file.with_extension("slurm").file_name().unwrap_or_default())
    });
    let submission =
        Submission { shards: args.shards, jobs: Vec::new(), cluster: None, identity: Identity::of(&file)? };
    let mut options = Options::read(&args.sbatch, &args.merge_option, args.shards)?;
    options.clusters = options.clusters.or_else(commands::clusters_by_default);
    commands::check_installed()?;
    check_folder(&folder, &submission, options.clusters.as_deref())?;
    let limits = ClusterLimits::of(options.clusters.as_deref())?;

    let is_done = |index: &u64| {
        let found = ShardFile::load(&folder.join(format!("shard-{index}.json")));
        found.is_ok_and(|found| {
            found.shard == Shard { index: *index, count: args.shards }
                && found.identity.difference(&submission.identity).is_none()
        })
    };
    let missing: Vec<u64> = (0..args.shards).filter(|index| !is_done(index)).collect();
    let unwritable = |error| CommandError::unwritable(&folder, error);
    std::fs::create_dir_all(&folder).map_err(unwritable)?;
    let (program, place) =
        (std::env::current_exe().map_err(unwritable)?, folder.canonicalize().map_err(unwritable)?);
    let mut submitter = Submitter { folder: &folder, place, program, options, submission };
    submitter.record()?;
    write(&folder.join("scenario.json"), json(&file.frozen().map_err(unwritable)?))?;
    write(&folder.join("shard.sh"), SHARD_SCRIPT)?;
    write(&folder.join("merge.sh"), MERGE_SCRIPT)?;

    let mut arrays = Vec::new();
    for block in missing.chunk_by(|a, b| a / limits.indices == b / limits.indices) {
        for shards in block.chunks(limits.tasks) {
            arrays.push((submitter.array(shards, shards[0] - shards[0] % limits.indices)?.id, shards));
        }
    }
    let merge = submitter.merge()?;
    show(context, &folder, &submitter.submission, &arrays, &merge.id)?;
    if merge.failed {
        return Err(CommandError::Check(format!(
            "the merge job failed\n  help: see {}, and run this command again",
            folder.join("merge.log").display()
        )));
    }
    Ok(())
}

impl Submitter<'_> {
    fn record(&self) -> Done {
        write(&self.folder.join("submission.json"), json(&self.submission))
    }

    /// Submits an array in which index 0 stands for the shard `offset`.
    fn array(&mut self, shards: &[u64], offset: u64) -> Result<Accepted, CommandError> {
        let Options { throttle, dependency, .. } = &self.options;
        let indices = ranges(&Vec::from_iter(shards.iter().map(|shard| shard - offset)));
        let array =
            format!("--array={indices}{}", throttle.map(|most| format!("%{most}")).unwrap_or_default());
        // A throttle holds within one array, so each waits for the one before it.
        let dependency = match (dependency, throttle.and(self.submission.jobs.last())) {
            (given, None) => given.clone(),
            (Some(given), Some(before)) if !given.contains('?') => Some(format!("{given},afterany:{before}")),
            // Slurm cannot join "any of" to "all of", but the first array has waited for it.
            (_, Some(before)) => Some(format!("afterany:{before}")),
        };
        let log = if offset == 0 { "shard-%a.log".to_owned() } else { format!("shard-{offset}+%a.log") };
        self.sbatch(Job::Shards, &log, Some(array), dependency, &[self.submission.shards, offset])
    }

    fn merge(&mut self) -> Result<Accepted, CommandError> {
        // With `afterany` the merge runs even if a task fails, and its log names the missing shards.
        let dependency = match self.submission.jobs.as_slice() {
            [] => self.options.dependency.clone(),
            arrays => Some(format!("afterany:{}", arrays.join(":"))),
        };
        self.sbatch(Job::Merge, "merge.log", None, dependency, &[])
    }

    /// The user's options come after slotwise's own, and so prevail. `numbers` are for the script.
    fn sbatch(
        &mut self,
        job: Job,
        log: &str,
        array: Option<String>,
        dependency: Option<String>,
        numbers: &[u64],
    ) -> Result<Accepted, CommandError> {
        let (script, name) = match job {
            Job::Shards => ("shard.sh", "slotwise"),
            Job::Merge => ("merge.sh", "slotwise-merge"),
        };
        let options = &self.options;
        let own = [options.by_default(job, "job-name", name), options.by_default(job, "output", log), array];
        let mut arguments: Vec<OsString> =
            own.iter().flatten().chain(options.of(job)).map(OsString::from).collect();
        arguments.extend(dependency.map(|dependency| format!("--dependency={dependency}").into()));
        arguments.push("--chdir".into());
        arguments.extend([&self.place, &self.place.join(script), &self.program].map(OsString::from));
        arguments.extend(numbers.iter().map(|number| number.to_string().into()));
        // Of several clusters Slurm picks one. The later jobs must follow, to depend on the first.
        let Submission { jobs, cluster, .. } = &mut self.submission;
        let clusters = cluster.as_ref().or(self.options.clusters.as_ref());
        let accepted = commands::sbatch(options.foreign_variables(job), clusters.map(String::as_str), &arguments).map_err(|error| match error {
            CommandError::Input(why) if !jobs.is_empty() => CommandError::Input(format!(
                "{why}\n  help: the jobs before this one ({}) are left to run; when they have ended, run this command again for the rest",
                jobs.join(", ")
            )),
            other => other,
        })?;
        jobs.push(accepted.id.clone());
        *cluster = accepted.cluster.clone();
        self.record().map(|()| accepted)
    }
}

fn show(
    context: &Context,
    folder: &Path,
    submission: &Submission,
    arrays: &[(String, &[u64])],
    merge: &str,
) -> Done {
    let value = serde_json::json!({
        "array_job": arrays.first().map(|(job, _)| job),
        "array_jobs": Vec::from_iter(arrays.iter().map(|(job, _)| job)),
        "merge_job": merge,
        "cluster": submission.cluster,
        "shards": Vec::from_iter(arrays.iter().flat_map(|(_, shards)| *shards)),
        "folder": folder.to_string_lossy(),
    });
    let document = {
        let on = submission.cluster.as_ref().map(|cluster| format!(" on {cluster}")).unwrap_or_default();
        let runs = |(job, shards): &(String, &[u64])| {
            format!(
                "Job {job}{on} runs {} of {} shards: {}.\n",
                shards.len(),
                submission.shards,
                ranges(shards)
            )
        };
        let text = format!(
            "{}Job {merge}{on} merges them into {}. If a shard fails, run this command again.",
            String::from_iter(arrays.iter().map(runs)),
            folder.join("result.json").display()
        );
        Document::of([Block::Code(text)])
    };
    let csv = {
        let mut table = Table::new(["array_job", "merge_job", "shards"]);
        arrays.iter().for_each(|(job, shards)| table.row([job, merge, &ranges(shards)]));
        if arrays.is_empty() {
            table.row(["", merge, ""]);
        }
        table
    };
    context.show(&Listing { json: value, document, csv, warnings: Vec::new() })
}

/// The folder must be new, empty, or that of this very run with none of its jobs still queued.
fn check_folder(folder: &Path, submission: &Submission, clusters: Option<&str>) -> Done {
    let refuse = |why: String, help: &str| Err(CommandError::at(folder, why, help));
    const ANOTHER: &str = "it is left as it is; name another folder with --dir";
    let earlier = std::fs::read(folder.join("submission.json"))
        .ok()
        .and_then(|bytes| serde_json::from_slice::<Submission>(&bytes).ok());
    let Some(earlier) = earlier else {
        let in_use = folder.read_dir().is_ok_and(|mut entries| entries.next().is_some());
        return if in_use { refuse("the folder holds other files".to_owned(), ANOTHER) } else { Ok(()) };
    };
    if let Some(key) = earlier.identity.difference(&submission.identity) {
        return refuse(format!("the folder is that of another scenario, which differs in {key}"), ANOTHER);
    }
    if earlier.shards != submission.shards {
        return refuse(
            format!("the folder is that of a run in {} shards", earlier.shards),
            "give the same --shards, or another folder with --dir",
        );
    }
    // Where no cluster is recorded the jobs are local, or those of a version that recorded none.
    let named_now = clusters.filter(|_| earlier.cluster.is_none());
    for clusters in [earlier.cluster.as_deref()].into_iter().chain(named_now.map(Some)) {
        if let Some(job) = commands::still_queued(&earlier.jobs, clusters)? {
            let on = clusters.map(|clusters| format!(" on {clusters}")).unwrap_or_default();
            return refuse(
                format!("job {job} of the last submission is still queued or running{on}"),
                "wait for it, or end it with scancel",
            );
        }
    }
    Ok(())
}

/// Rising numbers as Slurm takes them: `0-3,7`.
fn ranges(numbers: &[u64]) -> String {
    let range = |run: &[u64]| {
        if let [first, .., last] = run { format!("{first}-{last}") } else { run[0].to_string() }
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}
