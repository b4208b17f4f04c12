//! The user's options for `sbatch`, read as it reads them, and dealt out to the jobs.

use crate::cli::error::CommandError;
use Role::{Array, Both, Clusters, Dependency, Merge, Needless, Refused, Shards};
use Takes::{Attached, Nothing, Value};

/// The two kinds of job in a submission.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Job {
    Shards,
    Merge,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Takes {
    Nothing,
    Value,
    /// A value may follow in the same word.
    Attached,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// Who pays, where and when the job may run, and who is told.
    Both,
    /// The size, the placing and the logs of a task. The merge needs one core, and has its own log.
    Shards,
    Merge,
    Array,
    Clusters,
    Dependency,
    /// It would only change the answer of `sbatch`, which slotwise reads.
    Needless,
    /// With the fix.
    Refused(&'static str),
}

/// The options of `man sbatch`, each as `name`, or `name/L` with its letter, and then `$VARIABLE` for each
/// variable that sets it, unless that can reach both jobs untouched. One that is not here, as a site's own, goes
/// to both.
const OPTIONS: &[(Role, Takes, &str)] = &[
    (
        Both,
        Value,
        "account/A acctg-freq batch begin/b cluster-constraint comment constraint/C container deadline
        delay-boot exclude/x export export-file extra gid input/i job-name/J$SBATCH_JOB_NAME
        kill-on-invalid-dep licenses/L mail-type mail-user mcs-label mem-per-cpu$SBATCH_MEM_PER_CPU open-mode
        partition/p prefer priority profile qos/q reservation signal time/t time-min uid wckey",
    ),
    (Both, Nothing, "hold/H ignore-pbs no-requeue oversubscribe/s requeue verbose/v"),
    (Both, Attached, "get-user-env nice no-kill/k propagate"),
    (
        Shards,
        Value,
        "bb$SBATCH_BURST_BUFFER bbf core-spec/S$SBATCH_CORE_SPEC cores-per-socket cpu-freq$SBATCH_CPU_FREQ_REQ
        cpus-per-gpu$SBATCH_CPUS_PER_GPU cpus-per-task/c distribution/m$SBATCH_DISTRIBUTION error/e$SBATCH_ERROR
        extra-node-info/B output/o$SBATCH_OUTPUT
        gpu-bind$SBATCH_GPU_BIND gpu-freq$SBATCH_GPU_FREQ gpus/G$SBATCH_GPUS gpus-per-node$SBATCH_GPUS_PER_NODE
        gpus-per-socket$SBATCH_GPUS_PER_SOCKET gpus-per-task$SBATCH_GPUS_PER_TASK gres$SBATCH_GRES
        gres-flags$SBATCH_GRES_FLAGS hint$SBATCH_HINT$SLURM_HINT mem$SBATCH_MEM_PER_NODE mem-bind$SBATCH_MEM_BIND
        mem-per-gpu$SBATCH_MEM_PER_GPU mincpus network$SBATCH_NETWORK nodefile/F nodelist/w nodes/N ntasks/n
        ntasks-per-core ntasks-per-gpu ntasks-per-node ntasks-per-socket ntasks-per-tres
        power$SBATCH_POWER segment sockets-per-node switches$SBATCH_REQ_SWITCH$SBATCH_WAIT4SWITCH tasks-per-node
        thread-spec$SBATCH_THREAD_SPEC threads-per-core$SBATCH_THREADS_PER_CORE tmp tres-bind$SBATCH_TRES_BIND
        tres-per-task$SBATCH_TRES_PER_TASK wait-all-nodes$SBATCH_WAIT_ALL_NODES",
    ),
    (
        Shards,
        Nothing,
        "contiguous overcommit/O$SBATCH_OVERCOMMIT reboot spread-job$SBATCH_SPREAD_JOB
        use-min-nodes$SBATCH_USE_MIN_NODES",
    ),
    (Shards, Attached, "exclusive$SBATCH_EXCLUSIVE"),
    (Merge, Nothing, "wait/W$SBATCH_WAIT"),
    (Array, Value, "array/a$SBATCH_ARRAY_INX"),
    (Clusters, Value, "cluster clusters/M"),
    (Dependency, Value, "dependency/d"),
    (Needless, Nothing, "parsable quiet/Q"),
    (Refused("leave it out, and name the folder with --dir"), Value, "chdir/D"),
    (Refused("leave it out: slotwise writes the scripts"), Value, "wrap"),
    (Refused("leave it out: with it, sbatch submits nothing"), Nothing, "help/h test-only usage version/V"),
];

/// The ways to ask for memory, of which `sbatch` takes only one.
const MEMORY: [&str; 3] = ["mem", "mem-per-cpu", "mem-per-gpu"];

#[derive(Clone, Copy)]
struct Known {
    name: &'static str,
    letter: Option<char>,
    variables: &'static str,
    takes: Takes,
    role: Role,
}

fn known() -> impl Iterator<Item = Known> {
    OPTIONS.iter().flat_map(|&(role, takes, entries)| {
        entries.split_whitespace().map(move |entry| {
            let (names, variables) = entry.split_once('$').unwrap_or((entry, ""));
            let (name, letter) = names.split_once('/').unwrap_or((names, ""));
            Known { name, letter: letter.chars().next(), variables, takes, role }
        })
    })
}

impl Role {
    fn is_for(self, job: Job) -> bool {
        match self {
            Both => true,
            Shards => job == Job::Shards,
            Merge => job == Job::Merge,
            Array | Clusters | Dependency | Needless | Refused(_) => false,
        }
    }
}

impl Known {
    fn variables(self) -> impl Iterator<Item = &'static str> {
        self.variables.split_terminator('$')
    }
}

/// What the user asks of `sbatch`.
#[derive(Default)]
pub(super) struct Options {
    /// Those after `--`.
    common: Vec<Given>,
    merge_alone: Vec<Given>,
    /// The most shards that may run at once.
    pub(super) throttle: Option<u64>,
    pub(super) clusters: Option<String>,
    pub(super) dependency: Option<String>,
}

fn refusal(what: String, help: &str) -> CommandError {
    CommandError::Input(format!("{what}\n  help: {help}"))
}

impl Options {
    /// `words` are for a run in `shards` shards, and `for_merge` for its merge job alone.
    pub(super) fn read(words: &[String], for_merge: &[String], shards: u64) -> Result<Self, CommandError> {
        let inherited = std::env::var("SBATCH_ARRAY_INX").ok();
        let throttle_only =
            inherited.and_then(|array| array.split_once('%')?.1.parse().ok()).filter(|&most| most > 0);
        let mut options = Self { throttle: throttle_only, ..Self::default() };
        for given in split(words)? {
            match given.role {
                Array => options.throttle = throttle(&given.word, &given.value, shards)?,
                Clusters => options.clusters = Some(given.value),
                Dependency => options.dependency = Some(given.value),
                Both | Shards | Merge | Needless | Refused(_) => options.common.push(given),
            }
        }
        for given in split(for_merge)? {
            match given.role {
                Both | Shards | Merge => options.merge_alone.push(given),
                Needless | Refused(_) => {}
                Array | Clusters | Dependency => {
                    return Err(refusal(
                        format!("{} cannot be for the merge job alone", given.word),
                        "put it after --",
                    ));
                }
            }
        }
        Ok(options)
    }

    /// Whether `job` gets an option that was given for all jobs, by name or by its variable.
    fn reaches(&self, job: Job, name: &str, role: Role) -> bool {
        let has_own_memory =
            job == Job::Merge && self.merge_alone.iter().any(|own| MEMORY.contains(&own.name));
        role.is_for(job) && !(has_own_memory && MEMORY.contains(&name))
    }

    /// The options of `job`. A later one prevails over an earlier one.
    pub(super) fn of(&self, job: Job) -> impl Iterator<Item = &String> {
        let common = self.common.iter().filter(move |given| self.reaches(job, given.name, given.role));
        common.chain(self.merge_alone.iter().filter(move |_| job == Job::Merge)).map(|given| &given.word)
    }

    /// The variables that would give `job` an option that is not meant for it.
    pub(super) fn foreign_variables(&self, job: Job) -> impl Iterator<Item = &'static str> {
        known().filter(move |option| !self.reaches(job, option.name, option.role)).flat_map(Known::variables)
    }

    /// slotwise's own choice for an option of `job`. There is none if a variable sets that option, since
    /// the command line would prevail over it.
    pub(super) fn by_default(&self, job: Job, name: &str, value: &str) -> Option<String> {
        let is_inherited = known()
            .filter(|option| option.name == name && self.reaches(job, name, option.role))
            .flat_map(Known::variables)
            .any(|variable| std::env::var_os(variable).is_some_and(|value| !value.is_empty()));
        (!is_inherited).then(|| format!("--{name}={value}"))
    }
}

/// The `%N` of an array, whose indices are for slotwise to choose.
fn throttle(word: &str, value: &str, shards: u64) -> Result<Option<u64>, CommandError> {
    let (indices, most) =
        value.split_once('%').map_or((value, None), |(indices, most)| (indices, Some(most)));
    match most.map(str::parse).transpose() {
        Ok(most) if most != Some(0) && (indices.is_empty() || indices == format!("0-{}", shards - 1)) => {
            Ok(most)
        }
        _ => Err(refusal(
            format!("{word}: slotwise sets the array's indices itself"),
            "give their number with --shards; to run at most 10 at once, write --array=%10",
        )),
    }
}

/// One option, as a word of its own.
struct Given {
    /// In full; empty if the option is not known.
    name: &'static str,
    role: Role,
    word: String,
    value: String,
}

/// Follows `getopt_long`: letters may be bundled, and a name may be cut short while it stays unique.
fn split(words: &[String]) -> Result<Vec<Given>, CommandError> {
    let (mut given, mut words) = (Vec::new(), words.iter().map(String::as_str).peekable());
    while let Some(word) = words.next() {
        let mut found = Vec::new();
        if let Some(long) = word.strip_prefix("--").filter(|long| !long.is_empty()) {
            let (name, value) =
                long.split_once('=').map_or((long, None), |(name, value)| (name, Some(value)));
            let begun: Vec<_> = known().filter(|option| option.name.starts_with(name)).collect();
            match (begun.iter().find(|option| option.name == name), begun.as_slice()) {
                (Some(option), _) | (None, [option]) => found.push((*option, name, value)),
                // It is for sbatch to judge. Whatever follows and is no option can only be its value.
                (None, _) => {
                    let next = words.next_if(|next| value.is_none() && !next.starts_with('-'));
                    let word = next.map_or(word.to_owned(), |next| format!("{word}={next}"));
                    given.push(Given { name: "", role: Both, word, value: String::new() });
                }
            }
        } else if let Some(letters) = word.strip_prefix('-').filter(|letters| !["", "-"].contains(letters)) {
            let mut letters = letters.chars();
            while let Some(letter) = letters.next() {
                let option = known().find(|option| option.letter == Some(letter)).ok_or_else(|| {
                    refusal(format!("{word}: sbatch has no option -{letter}"), "write the option's long name")
                })?;
                let rest = if option.takes == Nothing {
                    ""
                } else {
                    std::mem::replace(&mut letters, "".chars()).as_str()
                };
                found.push((option, option.name, Some(rest).filter(|rest| !rest.is_empty())));
            }
        } else {
            return Err(refusal(
                format!("`{word}` is not an option, so sbatch would take it for the script"),
                "join each value to its option, as in --exclusive=user",
            ));
        }
        // A name stays as it was typed: a newer Slurm may have an option of just that name.
        for (Known { name, takes, role, .. }, typed, value) in found {
            if let Refused(help) = role {
                return Err(refusal(format!("{word}: the jobs cannot have --{name}"), help));
            }
            let value = match (takes, value) {
                (Value, None) => Some(words.next().ok_or_else(|| {
                    refusal(format!("{word}: --{name} needs a value"), &format!("write --{name}=VALUE"))
                })?),
                (_, value) => value,
            };
            let word = value.map_or(format!("--{typed}"), |value| format!("--{typed}={value}"));
            given.push(Given { name, role, word, value: value.unwrap_or_default().to_owned() });
        }
    }
    Ok(given)
}
