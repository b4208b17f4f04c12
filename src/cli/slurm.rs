//! `submit`: a scenario as a Slurm job array with a dependent merge job.
//!
//! The scripts are fixed text and take everything else as arguments, so no name needs quoting.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde::{Deserialize, Serialize};

use super::Context;
use super::args::SubmitArgs;
use super::error::{CommandError, Done};
use super::output::{json, write};
use super::results::prepare;
use crate::report::{Block, Document, Table};
use crate::sim::Shard;
use crate::sim::shard::ShardFile;
use crate::sim::store::Identity;

const SHARD_SCRIPT: &str = r#"#!/bin/sh
# Arguments: the slotwise program, and the number of shards.
shard="$SLURM_ARRAY_TASK_ID"
"$1" run scenario.json --shard "$shard/$2" --threads "${SLURM_CPUS_PER_TASK:-1}" \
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
    #[serde(flatten)]
    identity: Identity,
}

pub(super) fn submit(context: &Context, args: &SubmitArgs) -> Done {
    let file = prepare(context, &args.scenario, None, None)?;
    let folder = args.dir.clone().unwrap_or_else(|| {
        PathBuf::from(args.scenario.file.with_extension("slurm").file_name().unwrap_or_default())
    });
    let mut submission = Submission { shards: args.shards, jobs: Vec::new(), identity: Identity::of(&file)? };
    let ours = ["--array", "--chdir", "--wrap"];
    if let Some(option) = args
        .sbatch
        .iter()
        .filter_map(|option| option.to_str())
        .find(|option| ours.iter().any(|ours| option.starts_with(ours)))
    {
        return Err(CommandError::Input(format!(
            "slotwise sets {option} itself\n  help: leave it out; use --shards and --dir"
        )));
    }
    slurm("sbatch", &["--version".into()])?;
    check_folder(&folder, &submission)?;
    let unwritable = |error| CommandError::unwritable(&folder, error);
    std::fs::create_dir_all(&folder).map_err(unwritable)?;
    let (program, place) =
        (std::env::current_exe().map_err(unwritable)?, folder.canonicalize().map_err(unwritable)?);
    let record = |submission: &Submission| write(&folder.join("submission.json"), &json(submission));
    record(&submission)?;
    write(&folder.join("scenario.json"), &json(&file.frozen().map_err(unwritable)?))?;
    write(&folder.join("shard.sh"), SHARD_SCRIPT)?;
    write(&folder.join("merge.sh"), MERGE_SCRIPT)?;

    let is_done = |index: &u64| {
        let found = ShardFile::load(&folder.join(format!("shard-{index}.json")));
        found.is_ok_and(|found| {
            found.shard == Shard { index: *index, count: args.shards }
                && found.identity.difference(&submission.identity).is_none()
        })
    };
    let missing: Vec<u64> = (0..args.shards).filter(|index| !is_done(index)).collect();
    let sbatch = |defaults: [&str; 2], fixed: Option<String>, script: &str| {
        let mut arguments: Vec<OsString> = defaults
            .iter()
            .map(OsString::from)
            .chain(args.sbatch.iter().cloned())
            .chain(fixed.map(OsString::from))
            .collect();
        arguments.extend([
            "--parsable".into(),
            "--chdir".into(),
            place.clone().into(),
            place.join(script).into(),
            program.clone().into(),
            args.shards.to_string().into(),
        ]);
        // The answer is the job's id, and after a semicolon perhaps its cluster.
        slurm("sbatch", &arguments).map(|answer| {
            answer
                .lines()
                .last()
                .and_then(|line| line.split(';').next())
                .unwrap_or_default()
                .trim()
                .to_owned()
        })
    };
    let mut lines = Vec::new();
    if !missing.is_empty() {
        submission.jobs.push(sbatch(
            ["--job-name=slotwise", "--output=shard-%a.log"],
            Some(format!("--array={}", ranges(&missing))),
            "shard.sh",
        )?);
        record(&submission)?;
        lines.push(format!(
            "Job {} runs {} of {} shards: {}.",
            submission.jobs[0],
            missing.len(),
            args.shards,
            ranges(&missing)
        ));
    }
    // With `afterany` the merge runs even if a task fails, and its log names the missing shards.
    let dependency = submission.jobs.first().map(|array| format!("--dependency=afterany:{array}"));
    let merge = sbatch(["--job-name=slotwise-merge", "--output=merge.log"], dependency, "merge.sh")?;
    lines.push(format!(
        "Job {merge} merges them into {}. If a shard fails, run this command again.",
        folder.join("result.json").display()
    ));
    let array = submission.jobs.first().cloned();
    submission.jobs.push(merge.clone());
    record(&submission)?;

    let value = serde_json::json!({ "array_job": array, "merge_job": merge, "shards": missing, "folder": folder.to_string_lossy() });
    let csv = || Table {
        header: ["array_job", "merge_job", "shards"].map(String::from).into(),
        rows: vec![vec![array.unwrap_or_default(), merge, ranges(&missing)]],
    };
    context.show(
        &value,
        || Document { title: String::new(), blocks: vec![Block::Code(lines.join("\n"))] },
        csv,
        &[],
    )
}

/// The folder must be new, empty, or that of this very run with none of its jobs still queued.
fn check_folder(folder: &Path, submission: &Submission) -> Done {
    let refuse = |why: String, help: &str| {
        Err(CommandError::Input(format!("{}: {why}\n  help: {help}", folder.display())))
    };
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
    let queued = slurm("squeue", &["--noheader".into(), "--me".into(), "--format=%F".into()])?;
    match earlier.jobs.iter().find(|job| queued.lines().any(|line| line.trim() == *job)) {
        Some(job) => refuse(
            format!("job {job} of the last submission is still queued or running"),
            "wait for it, or end it with scancel",
        ),
        None => Ok(()),
    }
}

fn slurm(program: &str, arguments: &[OsString]) -> Result<String, CommandError> {
    let output = Command::new(program).args(arguments).output().map_err(|error| {
        CommandError::Input(format!("{program} cannot be run: {error}\n  help: use a machine that can submit to Slurm, or run the shards yourself with `run --shard`"))
    })?;
    if !output.status.success() {
        return Err(CommandError::Input(format!(
            "{program} failed: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        )));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Rising numbers as Slurm takes them: `0-3,7`.
fn ranges(numbers: &[u64]) -> String {
    let range = |run: &[u64]| {
        if let [first, .., last] = run { format!("{first}-{last}") } else { run[0].to_string() }
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}
