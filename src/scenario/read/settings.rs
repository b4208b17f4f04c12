//! Reads the `[run]` and `[model]` tables.

use super::distribution;
use super::field::Field;
use crate::scenario::error::Checked;
use crate::scenario::{
    BusyDraw, Feature, Group, KernelChoice, Length, Measure, Method, ModelOptions, RunSettings, Source,
    Stage, System, limits,
};

pub(super) fn run(table: &Field<'_>, system: &System) -> Checked<RunSettings> {
    let replays = system.groups().iter().any(|group| matches!(group.source, Source::Trace(_)));
    let replications =
        table.count_or("replications", if replays { 1 } else { 16 }, 1..=limits::REPLICATIONS)?;
    let method = table.word_or("method", Method::Plain)?;
    table.key_uses("precision", Feature::Precision, table.optional("precision").is_some())?;
    table.key_uses("method", Feature::Splitting, method == Method::Splitting)?;
    let may_split =
        method != Method::Plain && table.context.features.borrow().check(Feature::Splitting, "").is_ok();
    let effort_given = ["slots", "duration", "replications"].iter().any(|key| table.optional(key).is_some());
    let precision = match table.optional("precision") {
        Some(precision) => Some(precision.number(1e-6..=0.5)?),
        None => (may_split && !effort_given).then(|| table.default("precision", Method::PRECISION)),
    };
    let max_replications = if precision.is_some() || table.optional("max_replications").is_some() {
        table.count_or("max_replications", replications.max(1_024), replications..=limits::REPLICATIONS)?
    } else {
        replications
    };
    // On the continuous clock, about so many events fit in a unit of time.
    let offered: f64 = system.groups().iter().filter_map(Group::rate).sum();
    let events_per_time = system.switches()[0].fastest_server().map(|rate| rate.max(offered));
    let (length_key, other_key) =
        if events_per_time.is_some() { ("duration", "slots") } else { ("slots", "duration") };
    let help = match table.section(other_key).text() {
        Ok(time) if table.context.scale.get().slot_seconds().is_some() => {
            format!("use `slots`, which takes a time too: slots = \"{time}\"")
        }
        _ => format!("use `{length_key}`"),
    };
    table.forbid(other_key, "this key belongs to the other clock", &help)?;
    let wires = system.switches()[0].wires();
    let most_slots = wires.map_or(limits::SLOTS, |wires| wires.framing.longest_phase());
    let length = |key, least: u64| -> Checked<Option<Length>> {
        let read = |field: Field<'_>| match events_per_time {
            Some(rate) => field.number(least as f64 * 1e-3 / rate..=limits::SLOTS as f64 / rate),
            None => Ok(field.of(Measure::Slots).count(least..=most_slots)? as f64),
        };
        table.optional(key).map(read).transpose()
    };
    Ok(RunSettings {
        seed: table.count_or("seed", 1, 0..=u64::MAX)?,
        length: length(length_key, 1)?,
        warmup: length("warmup", 0)?,
        replications,
        precision,
        max_replications,
        confidence: table
            .optional("confidence")
            .map_or_else(|| Ok(table.default("confidence", 0.95)), |level| level.number(0.5..=0.999_999))?,
        method,
        kernel: table.optional_word("kernel")?.unwrap_or(KernelChoice::Auto),
    })
}

pub(super) fn model(table: &Field<'_>) -> Checked<ModelOptions> {
    let initial = table.of(Measure::Cells).optional("initial");
    let stages =
        table.optional("transient").map(|stages| stages.each(stage)).transpose()?.unwrap_or_default();
    if stages.iter().map(|stage| stage.batches as u64).sum::<u64>() > limits::TRANSIENT_BATCHES {
        let message = format!("the stages have more than {} batches", limits::TRANSIENT_BATCHES);
        return table.section("transient").refuse(message, "follow fewer batches");
    }
    Ok(ModelOptions {
        joint: table.flag("joint")?,
        busy_draw: table.optional_word("busy_draw")?.unwrap_or(BusyDraw::Pre),
        rewinds: table.optional("rewinds").map_or(Ok(1), |field| field.count(0..=20))? as u32,
        cut: table.flag("cut")?,
        beta: table.optional("beta").map(|beta| beta.number(0.0..=1.0)).transpose()?,
        transient: stages,
        initial: initial.map_or(Ok(0), |field| field.count(0..=limits::BUFFER))? as u32,
    })
}

fn stage(table: &Field<'_>) -> Checked<Stage> {
    Ok(Stage {
        batches: table.needs("batches", "100")?.count(1..=limits::TRANSIENT_BATCHES)? as usize,
        interarrival: table.optional("interarrival").map(|law| distribution::gaps(&law)).transpose()?,
        size: table.optional("size").map(|law| distribution::read(&law.of(Measure::Cells))).transpose()?,
    })
}
