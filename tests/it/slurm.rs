//! `submit`, against scripts that stand in for Slurm. `.ci/slurm` has the real one.
#![cfg(unix)]

use serde_json::{Value, json};

use crate::support::{Desk, Ran};

/// Notes its variables and arguments, a job a line. If there is a file `run`, it runs the job too.
const SBATCH: &str = r#"#!/bin/bash
[[ $1 != --version ]] || exit 0
id=$((101 + $(wc -l < jobs)))
[[ ! -e refuse-$id ]] || { echo "QOSMaxSubmitJobPerUserLimit" >&2; exit 1; }
echo $(env | grep -E '^(SBATCH_|SLURM_CLUSTERS)' | sort) "$@" >> jobs
[[ $1 == --clusters=* ]] && echo "$id;${1##*[=,]}" || echo $id
[[ -e run ]] || exit 0
indices=0
for ((; $#; )); do
    [[ $1 != --array=* ]] || indices=${1#*=}
    [[ $1 != --chdir ]] || break
    shift
done
cd "$2"
for range in ${indices//,/ }; do
    for index in $(seq "${range%-*}" "${range#*-}"); do SLURM_ARRAY_TASK_ID=$index sh "${@:3}" >&2; done
done
"#;

/// Shows the queue of the cluster that is asked for, which is in a hidden partition.
const SQUEUE: &str = r#"#!/bin/bash
[[ $1 == --clusters=* ]] && cluster=${1#*=} || cluster=${SLURM_CLUSTERS:-local}
[[ $cluster == local ]] || echo "CLUSTER: $cluster"
[[ " $* " != *" --all "* || -n $SQUEUE_PARTITION || ! -e queue-$cluster ]] || cat "queue-$cluster"
"#;

struct Cluster(Desk);

impl Cluster {
    fn new(config: &str) -> Self {
        let desk = Desk::new();
        let files = [
            ("sbatch", SBATCH),
            ("squeue", SQUEUE),
            ("scontrol", "#!/bin/sh\ncat config\n"),
            ("config", config),
        ];
        files.iter().for_each(|(name, text)| desk.write(&format!("{name}.text"), text));
        // Copied by another process: a file that this one had open for writing may be too busy to run.
        desk.shell("for name in sbatch squeue scontrol config; do install $name.text $name; done");
        Self(desk)
    }

    fn submit(&self, variables: &str, arguments: &str) -> Ran {
        self.0.shell(&format!(
            "touch jobs; PATH=$PWD:$PATH {variables} slotwise submit timeline.toml --set run.slots=100 --dir d --format json {arguments}"
        ))
    }

    /// What `sbatch` was given for each new job, up to the folder and without the job's name.
    #[track_caller]
    fn jobs(&self, variables: &str, arguments: &str) -> Vec<String> {
        self.0.write("jobs", "");
        let ran = self.submit(variables, arguments);
        assert_eq!(ran.code, Some(0), "{arguments}: {}", ran.err);
        let options = |line: &str| {
            let words = line.split(' ').take_while(|word| *word != "--chdir");
            Vec::from_iter(
                words.filter(|word| *word != "--parsable" && !word.starts_with("--job-name=slotwise")),
            )
            .join(" ")
        };
        self.0.read("jobs").lines().map(options).collect()
    }

    #[track_caller]
    fn refuse(&self, variables: &str, arguments: &str, words: &str) {
        let ran = self.submit(variables, arguments);
        assert!(ran.code == Some(2) && ran.err.contains(words), "{arguments}: {}", ran.err);
    }
}

const USUAL: &str = "MaxArraySize            = 1001\nSchedulerParameters     = (null)\n";
const SMALL: &str = "MaxArraySize = 3\nSchedulerParameters = bf_continue,max_array_tasks=2,defer\n";

#[test]
fn shards_past_the_limits_of_an_array_merge_into_the_single_run() {
    let cluster = Cluster::new(SMALL);
    cluster.0.write("run", "");
    assert_eq!(
        cluster.jobs("", "--shards 5"),
        [
            "--output=shard-%a.log --array=0-1",
            "--output=shard-%a.log --array=2",
            "--output=shard-3+%a.log --array=0-1",
            "--output=merge.log --dependency=afterany:101:102:103"
        ]
    );
    let single = cluster.0.succeed("run timeline.toml --set run.slots=100 --format json");
    assert_eq!(cluster.0.read("d/result.json"), single);

    cluster.0.shell("rm d/shard-[024].json d/result.json");
    let again: Value = serde_json::from_str(&cluster.submit("", "--shards 5").out).unwrap();
    assert_eq!(
        json!([again["array_job"], again["array_jobs"], again["merge_job"], again["shards"]]),
        json!(["105", ["105", "106"], "107", [0, 2, 4]])
    );
    assert_eq!(cluster.0.read("d/result.json"), single);
    assert_eq!(cluster.jobs("", "--shards 5 -- -d afterok:7"), ["--output=merge.log --dependency=afterok:7"]);
}

#[test]
fn a_throttle_holds_over_all_the_arrays() {
    let cluster = Cluster::new("");
    assert_eq!(
        cluster.jobs("", "--shards 1500 -- -a %20 --dep afterok:7"),
        [
            "--output=shard-%a.log --array=0-1000%20 --dependency=afterok:7",
            "--output=shard-1001+%a.log --array=0-498%20 --dependency=afterok:7,afterany:101",
            "--output=merge.log --dependency=afterany:101:102"
        ]
    );
    assert!(
        cluster.jobs("", "--shards 1500 -- '-Ha0-1499%2' '-dafterok:7?afterok:8'")[1]
            .ends_with("%2 --hold --dependency=afterany:101")
    );
}

#[test]
fn a_throttle_may_be_inherited_and_a_name_is_not_completed() {
    assert_eq!(
        Cluster::new(USUAL).jobs("SBATCH_ARRAY_INX=%2", "--shards 4 -- --extra x"),
        [
            "--output=shard-%a.log --array=0-3%2 --extra=x",
            "--output=merge.log --extra=x --dependency=afterany:101"
        ]
    );
}

#[test]
fn the_merge_job_has_the_account_but_not_the_cores() {
    let cluster = Cluster::new(USUAL);
    let variables = "SBATCH_EXCLUSIVE= SBATCH_ARRAY_INX=1-9 SBATCH_WAIT=1 SBATCH_QOS=low";
    let options =
        "-c 64 --exclusive -Alab -HN1 --part long --mem 200G -Q --comment -a --site x -t5 --gres=gpu:1 -W";
    assert_eq!(
        cluster.jobs(variables, &format!("--shards 2 --merge-option=--mem=8G -- {options}")),
        [
            "SBATCH_EXCLUSIVE= SBATCH_QOS=low --output=shard-%a.log --array=0-1 --cpus-per-task=64 --exclusive --account=lab --hold --nodes=1 --part=long --mem=200G --comment=-a --site=x --time=5 --gres=gpu:1",
            "SBATCH_QOS=low SBATCH_WAIT=1 --output=merge.log --account=lab --hold --part=long --comment=-a --site=x --time=5 --wait --mem=8G --dependency=afterany:101"
        ]
    );
}

#[test]
fn the_merge_jobs_own_memory_replaces_any_other_kind() {
    let cluster = Cluster::new(USUAL);
    let shards = "--output=shard-%a.log --array=0-1";
    for own in ["--mem=8G", "--mem-per-gpu=8G", "--mem-per-c=8G"] {
        let merge = format!("--output=merge.log {own} --dependency=afterany:101");
        assert_eq!(
            cluster.jobs("", &format!("--shards 2 --merge-option={own} -- --mem-per-cpu 2G")),
            [format!("{shards} --mem-per-cpu=2G"), merge.clone()]
        );
        assert_eq!(
            cluster.jobs("SBATCH_MEM_PER_CPU=2G", &format!("--shards 2 --merge-option={own}")),
            [format!("SBATCH_MEM_PER_CPU=2G {shards}"), merge]
        );
    }
    assert!(cluster.jobs("", "--shards 2 --merge-option=-t5 -- --mem-per-cpu=2G")[1].contains("cpu=2G"));
}

#[test]
fn variables_reach_the_same_jobs_as_their_options() {
    let cluster = Cluster::new(USUAL);
    let variables =
        "SBATCH_BURST_BUFFER=b SBATCH_GPUS_PER_SOCKET=1 SBATCH_JOB_NAME=mine SBATCH_OUTPUT=%j.txt";
    assert_eq!(
        cluster.jobs(variables, "--shards 2"),
        [
            format!("{variables} --array=0-1"),
            "SBATCH_JOB_NAME=mine --output=merge.log --dependency=afterany:101".to_owned()
        ]
    );
    assert!(!cluster.0.read("jobs").contains("--job-name"));
}

#[test]
fn a_shard_uses_the_cores_that_it_was_given() {
    let cluster = Cluster::new(USUAL);
    cluster.jobs("", "--shards 1");
    let cases = [("SLURM_CPUS_ON_NODE=48", 48), ("SLURM_CPUS_ON_NODE=48 SLURM_CPUS_PER_TASK=3", 3), ("", 1)];
    for (variables, threads) in cases {
        let script =
            format!("cd d; env -i PATH=\"$PATH\" SLURM_ARRAY_TASK_ID=0 {variables} sh shard.sh echo 1");
        assert!(
            cluster.0.succeed_in_shell(&script).contains(&format!("0/1 --threads {threads} ")),
            "{variables}"
        );
    }
}

#[test]
fn options_that_would_break_the_run_are_refused_however_they_are_spelt() {
    let cluster = Cluster::new("MaxArraySize = 0\n");
    let cases = [
        ("-a 0-9", "indices itself"),
        ("-Ha1", "indices itself"),
        ("--arr=%0", "indices itself"),
        ("-D /tmp", "--dir"),
        ("--chd=/tmp", "--dir"),
        ("--wr true", "--wrap"),
        ("--test-only", "submits nothing"),
        ("--exclusive user", "for the script"),
        ("-p", "needs a value"),
        ("-Z", "no option -Z"),
        ("", "no job arrays"),
    ];
    cases.iter().for_each(|(options, words)| cluster.refuse("", &format!("--shards 4 -- {options}"), words));
    assert!(cluster.0.read("jobs").is_empty() && !cluster.0.path("d").exists());
}

#[test]
fn queued_jobs_are_found_on_their_cluster_and_in_hidden_partitions() {
    let cluster = Cluster::new(USUAL);
    let jobs = cluster.jobs("", "--shards 2 -- -M east,west");
    assert!(
        jobs[0].starts_with("--clusters=east,west ") && jobs[1].starts_with("--clusters=west "),
        "{jobs:?}"
    );
    cluster.0.write("queue-west", "101 COMPLETED\n102 REQUEUE_HOLD\n");
    cluster.refuse("SQUEUE_PARTITION=other", "--shards 2", "job 102 of the last submission is still queued");

    // As the first release wrote it.
    let mut submission: Value = serde_json::from_str(&cluster.0.read("d/submission.json")).unwrap();
    submission.as_object_mut().unwrap().remove("cluster").unwrap();
    cluster.0.write("d/submission.json", submission.to_string());
    cluster.refuse("SBATCH_CLUSTERS=west", "--shards 2", "still queued or running on west");
    cluster.0.write("queue-local", "101 PENDING\n");
    cluster.refuse("SLURM_CLUSTERS=east", "--shards 2", "job 101");
    cluster.0.write("queue-local", "101 CANCELLED\n1020 RUNNING\n");
    assert_eq!(cluster.jobs("", "--shards 2").len(), 2);
}

#[test]
fn jobs_that_were_taken_before_a_refusal_are_not_submitted_twice() {
    let cluster = Cluster::new(SMALL);
    cluster.0.write("refuse-102", "");
    cluster.refuse("", "--shards 5", "(101) are left to run");
    cluster.0.write("queue-local", "101 RUNNING\n");
    cluster.refuse("", "--shards 5", "still queued");
}
