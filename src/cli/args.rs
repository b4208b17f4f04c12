//! The commands and their flags.

use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};

use super::error::CommandError;
use super::extras::{BaselineArgs, Extras, FIGURE, one_of};
use super::fit::FitArgs;
use super::number::positive;
use crate::metrics::Metric;
use crate::report::{FigureKind, Format};
use crate::sim::Shard;
use crate::sim::store::VERSION;
use crate::{Amount, ScenarioFile};

/// Loss and delay of switch buffers, by simulation and by analytic models.
#[derive(Debug, Parser)]
#[command(
    name = "slotwise",
    version = VERSION,
    after_help = "Start with `slotwise init`, then `slotwise run shared-buffer.toml`.\nExit codes: 0 done, 1 a check failed, 2 bad input."
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub(super) command: Command,
    #[command(flatten)]
    pub(super) common: Common,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Common options")]
pub(super) struct Common {
    /// How to write results; if absent, by the ending of --output, or else as a table
    #[arg(long, global = true, ignore_case = true, value_parser = format())]
    pub(super) format: Option<Format>,
    /// Write results to this file or stream instead of standard output, which is -
    #[arg(long, short, global = true, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// Threads to use; all cores if absent. Results do not depend on it
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub(super) threads: Option<u16>,
}

fn format() -> impl TypedValueParser<Value = Format> {
    let named = |format: Format| PossibleValue::new(format.name()).aliases(&format.words()[1..]);
    PossibleValuesParser::new(Format::all().map(named))
        .try_map(|name| Format::from_name(&name).ok_or("unknown format"))
}

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Simulate a scenario: every metric with its confidence interval
    Run(RunArgs),
    /// Solve a scenario with an analytic model
    Solve(SolveArgs),
    /// Put the simulation beside every model that applies, yours too, and rank the models
    Compare(CompareArgs),
    /// Find the smallest buffer, highest load, largest incast or best threshold that meets targets
    Size(Box<SizeArgs>),
    /// List the models, and with a file whether each applies and at what cost
    Models(ModelsArgs),
    /// Regenerate and check the papers' tables and figures, run a suite of yours, or rank your model on the accuracy suite
    Validate(ValidateArgs),
    /// Fit a traffic source to a trace, and compare the two
    Fit(FitArgs),
    /// Join the outputs of `run --shard`
    Merge(MergeArgs),
    /// Run a scenario on Slurm, as a job array with a merge job; again, only its missing shards
    Submit(SubmitArgs),
    /// Write a commented scenario to start from
    Init(InitArgs),
    /// Check a scenario without running it, and show what its units come to and what its trace holds
    Check(ScenarioArgs),
    /// Print a JSON Schema of scenario files, for editors
    Schema,
    /// Print a shell's completion script
    Completions {
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, Args)]
pub(super) struct ScenarioArgs {
    /// A scenario (TOML), or a JSON result to make again
    pub(super) file: PathBuf,
    #[command(flatten)]
    pub(super) overrides: Overrides,
}

#[derive(Debug, Args)]
pub(super) struct Overrides {
    /// Set a key by its dotted path, as in traffic.load=0.9; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = setting)]
    set: Vec<(String, String)>,
    /// The seed of all random numbers
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

fn setting(text: &str) -> Result<(String, String), String> {
    text.split_once('=')
        .map(|(key, value)| (key.to_owned(), value.to_owned()))
        .ok_or("write KEY=VALUE, as in traffic.load=0.9".to_owned())
}

impl Overrides {
    /// The file with these overrides, checked at every point.
    pub(super) fn load(&self, path: &std::path::Path) -> Result<ScenarioFile, CommandError> {
        let mut file = ScenarioFile::load(path)?;
        self.set.iter().try_for_each(|(key, value)| file.set(key, value))?;
        self.seed.map(|seed| file.set("run.seed", seed)).transpose()?;
        file.check()?;
        Ok(file)
    }
}

impl ScenarioArgs {
    pub(super) fn load(&self) -> Result<ScenarioFile, CommandError> {
        self.overrides.load(&self.file)
    }

    /// The arguments that give another command the same scenario.
    pub(super) fn words(&self) -> Vec<String> {
        let Overrides { set, seed } = &self.overrides;
        let file = self.file.display().to_string();
        let mut words = vec![if file.starts_with('-') { format!("./{file}") } else { file }];
        words.extend(set.iter().flat_map(|(key, value)| ["--set".to_owned(), format!("{key}={value}")]));
        words.extend(seed.iter().flat_map(|seed| ["--seed".to_owned(), seed.to_string()]));
        words
    }
}

#[derive(Debug, Args)]
pub(super) struct RunArgs {
    #[command(flatten)]
    pub(super) scenario: ScenarioArgs,
    #[command(flatten)]
    pub(super) extras: Extras,
    #[command(flatten)]
    pub(super) baseline: BaselineArgs,
    /// Save finished work here as it comes; the same command then resumes
    #[arg(long, value_name = "FILE")]
    pub(super) checkpoint: Option<PathBuf>,
    /// Run only part I (from 0) of N, and print it as JSON for `merge`
    #[arg(long, value_name = "I/N", conflicts_with_all = ["Extras", "baseline"])]
    pub(super) shard: Option<Shard>,
    /// Show the first slots one by one instead of measuring
    #[arg(long, value_name = "SLOTS", num_args = 0..=1, default_missing_value = "20", value_parser = clap::value_parser!(u64).range(1..=100_000))]
    #[arg(conflicts_with_all = ["Extras", "baseline", "checkpoint", "shard"])]
    pub(super) timeline: Option<u64>,
    /// Show how the switch fills from empty across replications, for so many slots or a time such as 50us
    #[arg(long, value_name = "LENGTH", conflicts_with_all = ["timeline", "baseline", "checkpoint", "shard"])]
    pub(super) over_time: Option<String>,
    /// The length of a step of --over-time; if absent, one slot unless that makes over 10,000 steps
    #[arg(long, value_name = "LENGTH", requires = "over_time")]
    pub(super) every: Option<String>,
}

#[derive(Debug, Args)]
pub(super) struct SolveArgs {
    #[command(flatten)]
    pub(super) scenario: ScenarioArgs,
    /// The model; if absent, the most accurate that applies and takes only seconds
    #[arg(long, value_name = "NAME")]
    pub(super) model: Option<String>,
    #[command(flatten)]
    pub(super) extras: Extras,
}

#[derive(Debug, Args)]
#[command(mut_arg("metric", |arg| arg.help("What to tabulate, rank and draw, in the place of the loss").help_heading(None)))]
pub(super) struct CompareArgs {
    #[command(flatten)]
    pub(super) scenario: ScenarioArgs,
    /// Run only these built-in models, however slow, as in aggregation,mean-field; an exact one still gives the truth
    #[arg(long, alias = "model", value_name = "NAMES", value_delimiter = ',')]
    pub(super) models: Option<Vec<String>>,
    /// Add your model: a CSV file with a column for each swept key and each metric; may be repeated
    #[arg(long, value_name = "FILE.csv")]
    pub(super) with: Vec<PathBuf>,
    #[command(flatten)]
    pub(super) extras: Extras,
    /// What to draw: each method's curve, the models' relative errors, or their errors against their time
    #[arg(long, value_name = "KIND", ignore_case = true, help_heading = FIGURE)]
    #[arg(value_parser = one_of(FigureKind::ALL.iter().map(|&kind| (kind.name(), kind))))]
    pub(super) figure: Option<FigureKind>,
    /// That of `--metric`, which here chooses more than the figure.
    #[arg(skip)]
    pub(super) lead: Option<Metric>,
}

#[derive(Debug, Args)]
pub(super) struct MergeArgs {
    /// All the shards of one run, in any order
    #[arg(required = true)]
    pub(super) files: Vec<PathBuf>,
    #[command(flatten)]
    pub(super) baseline: BaselineArgs,
    #[command(flatten)]
    pub(super) extras: Extras,
}

#[derive(Debug, Args)]
#[command(group = clap::ArgGroup::new("targets").multiple(true))]
#[command(mut_args = |arg| match arg.get_id().as_str() {
    "metric" | "by" => arg.hide(true),
    _ => arg,
})]
pub(super) struct SizeArgs {
    #[command(flatten)]
    pub(super) scenario: ScenarioArgs,
    /// The most loss over all cells; any loss may be 0 for a single burst, a round of flows, a trace, or headroom
    #[arg(long, group = "targets", value_name = "P", value_parser = probability)]
    pub(super) loss: Option<f64>,
    /// The most loss of a class, by number or name, as in 1=1e-9; may be repeated
    #[arg(long, group = "targets", value_name = "CLASS=P", value_parser = class_loss)]
    pub(super) class_loss: Vec<(String, f64)>,
    /// The most loss over all packets
    #[arg(long, group = "targets", value_name = "P", value_parser = probability)]
    pub(super) packet_loss: Option<f64>,
    /// The most loss of a class's packets; may be repeated
    #[arg(long, group = "targets", value_name = "CLASS=P", value_parser = class_loss)]
    pub(super) class_packet_loss: Vec<(String, f64)>,
    /// The most loss over the bytes of all packets
    #[arg(long, group = "targets", value_name = "P", value_parser = probability)]
    pub(super) byte_loss: Option<f64>,
    /// The most loss of a class's bytes; may be repeated
    #[arg(long, group = "targets", value_name = "CLASS=P", value_parser = class_loss)]
    pub(super) class_byte_loss: Vec<(String, f64)>,
    /// The longest mean delay over all cells or packets, in slots or as a time such as "5 us"
    #[arg(long, group = "targets", value_name = "DELAY", value_parser = delay)]
    pub(super) delay: Option<Amount>,
    /// The longest mean delay of a class, as in 1=3.5 or voice=5us; may be repeated
    #[arg(long, group = "targets", value_name = "CLASS=DELAY", value_parser = |text: &str| of_class(text, delay))]
    pub(super) class_delay: Vec<(String, Amount)>,
    /// The longest 99th percentile of delay over all cells or packets
    #[arg(long, group = "targets", value_name = "DELAY", value_parser = delay)]
    pub(super) delay_p99: Option<Amount>,
    /// The longest 99th percentile of a class's delay; may be repeated
    #[arg(long, group = "targets", value_name = "CLASS=DELAY", value_parser = |text: &str| of_class(text, delay))]
    pub(super) class_delay_p99: Vec<(String, Amount)>,
    /// The longest 99.9th percentile of delay over all cells or packets
    #[arg(long, group = "targets", value_name = "DELAY", value_parser = delay)]
    pub(super) delay_p999: Option<Amount>,
    /// The longest 99.9th percentile of a class's delay; may be repeated
    #[arg(long, group = "targets", value_name = "CLASS=DELAY", value_parser = |text: &str| of_class(text, delay))]
    pub(super) class_delay_p999: Vec<(String, Amount)>,
    /// The most of any figure that can be a target, as in flow_loss=1e-3, slowdown_p99=5 or traffic.1.completion=2ms; may be repeated
    #[arg(long, group = "targets", value_name = "PATH=LIMIT", value_parser = path_limit)]
    pub(super) at_most: Vec<(String, Amount)>,
    /// What to search for
    #[arg(long, value_enum, ignore_case = true, default_value_t = Knob::Buffer)]
    pub(super) vary: Knob,
    /// With --vary threshold: whose threshold, by number or name; if absent, the class that has the lowest. With --vary alpha: whose alpha
    #[arg(long)]
    pub(super) class: Option<String>,
    /// In a fabric: vary the buffer, headroom or alpha of this tier alone (leaf, spine or core)
    #[arg(long, value_name = "NAME")]
    pub(super) tier: Option<String>,
    /// With --vary threshold: find the greatest instead of the least
    #[arg(long)]
    pub(super) greatest: bool,
    /// Judge by this model, or by `simulation`, instead of by the best that is exact
    #[arg(long, value_name = "NAME")]
    pub(super) model: Option<String>,
    /// The most work of simulation for one answer, in seconds of one core; more gives a narrower range [default: 60; up to 240 where splitting is slow; or a hundred of the scenario's runs]
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    pub(super) effort: Option<f64>,
    #[command(flatten)]
    pub(super) extras: Extras,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Knob {
    /// The smallest buffer, or the fewest delay lines
    #[value(alias = "delay-lines")]
    Buffer,
    /// The least headroom for a fabric's pause frames; without a target, the least that loses nothing
    Headroom,
    /// The highest load
    Load,
    /// The largest burst of an incast: of a single one, or else at the same load
    Burst,
    /// The least threshold of partial sharing
    Threshold,
    /// The alpha of a dynamic threshold or of ABM that loses least; it takes no targets
    Alpha,
}

fn probability(text: &str) -> Result<f64, String> {
    (text.trim().parse().ok())
        .filter(|&loss| loss == 0.0 || (1e-300..1.0).contains(&loss))
        .ok_or("write a number between 0 and 1, such as 1e-9".to_owned())
}

/// A time is read later, by the scenario that gives it a length in slots.
fn delay(text: &str) -> Result<Amount, String> {
    match text.trim().parse::<f64>() {
        Ok(_) => positive(text).map(Amount::Number),
        Err(_) => Ok(Amount::WithUnit(text.to_owned())),
    }
}

/// The limit is read later, by the metric that it belongs to.
fn path_limit(text: &str) -> Result<(String, Amount), String> {
    let (path, limit) =
        text.rsplit_once('=').ok_or("write the metric, then = and the limit, as in flow_loss=1e-3")?;
    Ok((path.to_owned(), limit.into()))
}

fn class_loss(text: &str) -> Result<(String, f64), String> {
    of_class(text, probability)
}

fn of_class<T>(text: &str, limit: fn(&str) -> Result<T, String>) -> Result<(String, T), String> {
    let (class, rest) = text
        .rsplit_once('=')
        .ok_or("write the class (its name, or its number from 0), then = and the limit")?;
    Ok((class.to_owned(), limit(rest)?))
}

#[derive(Debug, Args)]
pub(super) struct ModelsArgs {
    /// A scenario to assess the models for
    pub(super) file: Option<PathBuf>,
    #[command(flatten)]
    pub(super) overrides: Overrides,
}

#[derive(Debug, Args)]
pub(super) struct ValidateArgs {
    /// Built-in suites by name, or suite files; if absent, all built-in suites, or with --with or --points the accuracy suite
    pub(super) suites: Vec<String>,
    /// Rank your model: a CSV file with a row for each point that it answers; may be repeated. The accuracy suite then takes its stored truths, and only seconds
    #[arg(long, value_name = "FILE.csv")]
    pub(super) with: Vec<PathBuf>,
    /// Run nothing, and list the name and scenario of each point, for your model to answer
    #[arg(long, conflicts_with_all = ["with", "out", "checkpoint"])]
    pub(super) points: bool,
    /// Shorten the simulations and leave out the slow parts
    #[arg(long)]
    pub(super) quick: bool,
    /// Where to write the pages, figures and CSV files
    #[arg(long, value_name = "DIR", default_value = "results")]
    pub(super) out: PathBuf,
    /// Save finished work here and keep it; if absent, it is saved in DIR until the run is complete
    #[arg(long, value_name = "FILE")]
    pub(super) checkpoint: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct SubmitArgs {
    #[command(flatten)]
    pub(super) scenario: ScenarioArgs,
    /// Tasks in the job array
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=Shard::MOST))]
    pub(super) shards: u64,
    /// A folder that all nodes see, for shards, logs and result.json; NAME.slurm if absent
    #[arg(long)]
    pub(super) dir: Option<PathBuf>,
    /// An sbatch option for the merge job alone, as in --merge-option=--mem=8G; may be repeated
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    pub(super) merge_option: Vec<String>,
    /// Options for sbatch, after --; with --array=%N at most N shards run at once
    #[arg(last = true, value_name = "SBATCH_OPTIONS")]
    pub(super) sbatch: Vec<String>,
}

#[derive(Debug, Args)]
pub(super) struct InitArgs {
    /// The example to write, as EXAMPLE.toml in this folder
    #[arg(default_value = "shared-buffer")]
    pub(super) example: String,
    /// List the examples instead
    #[arg(long)]
    pub(super) list: bool,
}
