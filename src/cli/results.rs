//! `run`, `solve`, `compare` and `merge`.

use std::path::{Path, PathBuf};

use super::Context;
use super::args::{CompareArgs, MergeArgs, RunArgs, ScenarioArgs, SolveArgs};
use super::error::{CommandError, Done};
use super::extras::Extras;
use super::output::{tell, warn};
use super::shell::command_line;
use crate::metrics::Point;
use crate::report::{Format, json};
use crate::scenario::Method;
use crate::sim::Work;
use crate::sim::shard::{self, ShardFile};
use crate::sim::store::{Checkpoint, Identity, Nothing, Store};
use crate::study::at_each_point;
use crate::{Amount, ModelSet, ScenarioFile, StudyError, trace};

/// Loads the scenario, and makes sure that no output would overwrite it, its traces or `also`.
pub(super) fn prepare(
    context: &Context,
    scenario: &ScenarioArgs,
    extras: Option<&Extras>,
    also: &[PathBuf],
) -> Result<ScenarioFile, CommandError> {
    let file = scenario.load()?;
    let traces = file.traces()?;
    context.check_outputs(
        extras,
        traces
            .iter()
            .map(|trace| trace.file.as_path())
            .chain([scenario.file.as_path()])
            .chain(also.iter().map(PathBuf::as_path)),
    )?;
    if let Some(extras) = extras.filter(|extras| context.draws(extras)) {
        extras.figure().x_among(file.point(0)?.parameters.keys())?;
    }
    Ok(file)
}

/// Reads the first trace while Ctrl-C still ends the process: nothing is lost, and a stream may never end.
pub(super) fn read_trace(context: &Context, file: &ScenarioFile) -> Done {
    Ok(file.point(0)?.single().map(|single| trace::reading(single, &context.bar)).transpose().map(drop)?)
}

fn what_to_keep(context: &Context, extras: &Extras) -> fn(Point) -> Point {
    let is_brief = matches!(context.format(), Ok(Format::Table | Format::Csv | Format::Markdown));
    let shows_all = !is_brief || extras.detail || extras.report.is_some() || extras.plot.is_some();
    if shows_all { |point| point } else { Point::headline }
}

pub(super) fn open_checkpoint(path: &Path, identity: Identity) -> Result<Checkpoint, CommandError> {
    let checkpoint = Checkpoint::open(path, identity)?;
    checkpoint.warning().inspect(|warning| warn(warning));
    if checkpoint.resumed() > 0 {
        tell(&format!(
            "resuming from {}, which holds {} finished pieces of work",
            path.display(),
            checkpoint.resumed()
        ));
    }
    Ok(checkpoint)
}

pub(super) fn run(context: &Context, args: &RunArgs) -> Done {
    let file = prepare(context, &args.scenario, Some(&args.extras), args.checkpoint.as_slice())?;
    let baseline = args.baseline.get();
    read_trace(context, &file)?;
    if let Some(slots) = args.timeline {
        let timeline =
            |scenario: &_| Ok(context.simulation().timeline_among(scenario, slots, file.point_count())?);
        return context.show_with(at_each_point(&file, timeline)?.content(), &args.extras);
    }
    if let Some(length) = &args.over_time {
        args.extras.figure().only_axes("a run over time")?;
        context.catch_interrupts();
        let every = args.every.as_deref().map(Amount::from);
        let over_time = context.study().over_time(&file, &length.as_str().into(), every.as_ref())?;
        return context.show_with(over_time.content(), &args.extras);
    }
    let checkpoint =
        args.checkpoint.as_deref().map(|path| open_checkpoint(path, Identity::of(&file)?)).transpose()?;
    let store: &dyn Store = checkpoint.as_ref().map_or(&Nothing, |checkpoint| checkpoint);
    context.catch_interrupts();
    if let Some(shard) = args.shard {
        let shard = ShardFile::run(context.simulation(), &file, shard, store)?;
        context.print(&json(&shard))?;
        shard.warnings.iter().for_each(|warning| warn(warning));
        return Ok(());
    }
    let results = context
        .simulation()
        .stored(store, Work::All)
        .keeping(what_to_keep(context, &args.extras))
        .run_maybe_against(&file, baseline.as_ref())?;
    let shown = context.show_with(&results, &args.extras);
    if !results.partial {
        return shown;
    }
    let advice = if checkpoint.is_some() {
        "run the same command again to resume"
    } else {
        "with --checkpoint FILE a run can be resumed"
    };
    Err(CommandError::Interrupted(format!(
        "the results are partial ({} of {} points); {advice}",
        results.points.len(),
        file.point_count()
    )))
}

pub(super) fn solve(context: &Context, args: &SolveArgs) -> Done {
    let file = prepare(context, &args.scenario, Some(&args.extras), &[])?;
    context.catch_interrupts();
    let study = context.study().keeping(what_to_keep(context, &args.extras));
    let results = study.solve(&file, args.model.as_deref()).map_err(|mut error| {
        if let StudyError::Model { advice, .. } = &mut error
            && !advice.is_empty()
        {
            advice.push_str(&how_to_simulate(&args.scenario, &file));
        }
        error
    })?;
    context.show_with(&results, &args.extras)
}

/// The command that answers where no model does.
fn how_to_simulate(args: &ScenarioArgs, file: &ScenarioFile) -> String {
    let command = command_line(["slotwise", "run"].map(str::to_owned).into_iter().chain(args.words()));
    let can_split = file.points().all(|point| {
        point.is_ok_and(|scenario| {
            scenario.run.method == Method::Plain && scenario.obstacle_to_splitting().is_none()
        })
    });
    let for_rare_loss = if can_split {
        "\n  help: if the loss is too rare for that, add --set run.method=auto to that command"
    } else {
        ""
    };
    format!("\n  help: this command will answer:\n    {command}{for_rare_loss}")
}

pub(super) fn compare(context: &Context, args: &CompareArgs) -> Done {
    let file = prepare(context, &args.scenario, Some(&args.extras), &args.with)?;
    read_trace(context, &file)?;
    context.catch_interrupts();
    if let Some(file) = args.models.iter().flatten().find(|name| name.contains('.')) {
        let help = format!("add your own with --with {file}");
        return Err(CommandError::Input(format!("--models names built-in models\n  help: {help}")));
    }
    let built_in = args.models.as_ref().map_or(ModelSet::all(), ModelSet::only);
    let mut comparison =
        context.study().compare_with(&file, &args.with.iter().fold(built_in, ModelSet::with_csv))?;
    comparison.metric = args.lead;
    context.show_with(&comparison, &args.extras)
}

pub(super) fn merge(context: &Context, args: &MergeArgs) -> Done {
    context.check_outputs(Some(&args.extras), args.files.iter().map(PathBuf::as_path))?;
    let simulation = context.simulation().keeping(what_to_keep(context, &args.extras));
    context.show_with(&shard::merge(simulation, &args.files, args.baseline.get().as_ref())?, &args.extras)
}
