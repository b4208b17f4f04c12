//! The commands that help to write a scenario: `init`, `check`, `models` and `completions`.

use clap::CommandFactory;
use serde::Serialize;
use serde_json::Value;

use super::Context;
use super::args::{Cli, InitArgs, ModelsArgs, ScenarioArgs};
use super::error::{CommandError, Done};
use super::output::{tell, writable, write};
use super::results::prepare;
use super::shell::command_line;
use crate::files::Destination;
use crate::metrics::{FabricOutline, Outline, TraceSummary};
use crate::report::{Block, Document, Listing, Table};
use crate::scenario::{Example, System};
use crate::{Progress, study, trace};

/// Prints a list of objects whose values are all text, as a table.
fn show_rows(context: &Context, rows: &[impl Serialize]) -> Done {
    let json = serde_json::json!(rows);
    let objects = Vec::from_iter(json.as_array().into_iter().flatten().filter_map(Value::as_object));
    let mut csv = Table::new(objects.iter().take(1).flat_map(|first| first.keys()));
    objects.iter().for_each(|object| csv.row(object.values().filter_map(Value::as_str)));
    context.show(&Listing { json, document: Document::of([csv.clone().into()]), csv, warnings: Vec::new() })
}

pub(super) fn init(context: &Context, args: &InitArgs) -> Done {
    if args.list {
        let row =
            |example: Example| serde_json::json!({ "example": example.name, "about": example.summary() });
        return show_rows(context, &Vec::from_iter(Example::all().map(row)));
    }
    let example = Example::named(&args.example)?;
    let path = context.common.output.clone().unwrap_or(format!("{}.toml", example.name).into());
    // A stream has no folder, so the files that the example needs go to the one that it would be run in.
    let is_file = matches!(writable(&path)?, Destination::File(_));
    let folder = path.parent().filter(|_| is_file).unwrap_or("".as_ref());
    let companions = example.companions().map(|(name, content)| (folder.join(name), content));
    let files: Vec<_> = [(path.clone(), example.text.as_bytes())].into_iter().chain(companions).collect();
    for (path, _) in &files {
        if matches!(writable(path)?, Destination::File(file) if file.exists()) {
            return Err(CommandError::at(
                path,
                "the file exists, and is left as it is",
                "move it away, or name another with --output",
            ));
        }
    }
    files.iter().try_for_each(|(path, bytes)| write(path, bytes))?;
    files[1..].iter().for_each(|(path, _)| tell(&format!("wrote {}", path.display())));
    if is_file {
        let name = path.display().to_string();
        tell(&format!("wrote {name}; run it with `slotwise run {}`", command_line([name.clone()])));
    }
    Ok(())
}

fn push_new<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}

pub(super) fn check(context: &Context, args: &ScenarioArgs) -> Done {
    let file = prepare(context, args, None, &[])?;
    let (mut traces, mut warnings) = (Vec::new(), Vec::new());
    for scenario in file.points() {
        let scenario = scenario?;
        context.simulation().room_warnings(&scenario)?.into_iter().for_each(|it| push_new(&mut warnings, it));
        if let Some(single) = scenario.single()
            && let Some(reading) = trace::reading(single, &context.bar)?
        {
            reading.notes(single)?.into_iter().for_each(|note| push_new(&mut warnings, note));
            push_new(&mut traces, reading.summary(&single.switch));
        }
    }
    let forewarning = context.simulation().forewarning(&file)?;
    let first = file.point(0)?;
    let (outlines, fabric) = (study::outlines(&first), study::fabric_outline(&first));
    let system = match &first.system {
        System::Single(single) => {
            format!("a switch with {} ports and {} inputs", single.switch.ports, single.wires())
        }
        System::Fabric(fabric) => format!(
            "a {} with {} {} and {}",
            fabric.kind,
            fabric.hosts,
            if fabric.clos().is_some() { "hosts" } else { "inputs" },
            match fabric.tiers.iter().map(|tier| tier.switches).sum::<usize>() {
                1 => "one switch".to_owned(),
                many => format!("{many} switches"),
            }
        ),
        System::Network(network) => format!(
            "a network of {} switches and {} circuits",
            network.switches.len(),
            network.circuits.len()
        ),
    };
    let points = file.point_count();
    let verdict = format!(
        "{} is valid: {system}{}.",
        args.file.display(),
        if points > 1 { format!(", at the first of {points} points") } else { String::new() }
    );
    let mut value = serde_json::json!({
        "valid": true, "points": points, "scenario": file.to_json(), "replays": traces, "warnings": warnings
    });
    if !outlines.is_empty() {
        value["switches"] = serde_json::json!(outlines);
    }
    if let Some(fabric) = &fabric {
        value["fabric"] = serde_json::json!(fabric);
    }
    let blocks = [Block::Text(verdict)]
        .into_iter()
        .chain(outlines.iter().map(Outline::block))
        .chain(fabric.iter().flat_map(FabricOutline::blocks))
        .chain(traces.iter().flat_map(TraceSummary::blocks))
        .collect();
    forewarning.inspect(|message| context.bar.notice(message));
    let mut csv = Table::new(["valid", "points"]);
    csv.row(["true", &points.to_string()]);
    context.show(&Listing { json: value, document: Document { title: String::new(), blocks }, csv, warnings })
}

pub(super) fn models(context: &Context, args: &ModelsArgs) -> Done {
    let Some(path) = &args.file else { return show_rows(context, &crate::models()) };
    context.check_outputs(None, [path.as_path()])?;
    let file = args.overrides.load(path)?;
    if file.point_count() > 1 {
        tell("this is for the sweep's first point; pick another with --set");
    }
    show_rows(context, &crate::assess_models(&file.point(0)?))
}

pub(super) fn completions(context: &Context, shell: clap_complete::Shell) -> Done {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "slotwise", &mut script);
    context.print(&String::from_utf8_lossy(&script))
}
