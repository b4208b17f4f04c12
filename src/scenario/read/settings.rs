//! Reads the `[run]` and `[model]` tables.

use super::distribution;
use super::field::Field;
use crate::scenario::error::{Checked, UnlocatedError};
use crate::scenario::{
    BusyDraw, KernelChoice, Length, Measure, Method, ModelOptions, RunSettings, Service, Single, Source,
    Stage, System, Unsplittable, limits,
};

pub(super) fn run(table: &Field<'_>, system: &System) -> Checked<RunSettings> {
    let single = match system {
        System::Single(single) => Some(single),
        System::Network(_) => None,
    };
    let replays = single
        .is_some_and(|single| single.groups.iter().any(|group| matches!(group.source, Source::Trace(_))));
    let replications = if replays {
        table.forbid("precision", "replaying a trace again adds no new traffic", "remove this key")?;
        table.count_or("replications", 1, 1..=limits::REPLICATIONS)?
    } else {
        table.count_or("replications", 16, 2..=limits::REPLICATIONS)?
    };
    let (method, obstacle) = (table.word_or("method", Method::Plain)?, system.obstacle_to_splitting());
    let may_split = match (method, obstacle) {
        (Method::Splitting, Some(obstacle)) => return Err(cannot_split(table, obstacle)),
        (Method::Plain, _) | (Method::Auto, Some(_)) => false,
        (Method::Splitting | Method::Auto, None) => true,
    };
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
    let events_per_time = single.and_then(events_per_time);
    let (length_key, other_key) =
        if events_per_time.is_some() { ("duration", "slots") } else { ("slots", "duration") };
    let help = match table.section(other_key).text() {
        Ok(time) if table.context.scale.get().slot_seconds().is_some() => {
            format!("use `slots`, which takes a time too: slots = \"{time}\"")
        }
        _ => format!("use `{length_key}`"),
    };
    table.forbid(other_key, "this key belongs to the other clock", &help)?;
    let wires = single.and_then(|single| single.switch.wires());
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

/// On the continuous clock, about how many events fit in a unit of time.
fn events_per_time(single: &Single) -> Option<f64> {
    let rates = match &single.switch.service {
        Service::Exponential(rates) | Service::Constant(rates) => rates,
        Service::Unit | Service::GGeo(_) | Service::Wire(_) => return None,
    };
    Some(single.offered_rate()?.max(rates.iter().copied().fold(0.0, f64::max)))
}

fn cannot_split(table: &Field<'_>, obstacle: Unsplittable) -> UnlocatedError {
    let reason = match obstacle {
        Unsplittable::Trace => "a trace has only one future, so a path has no copies",
        Unsplittable::HeavyTails => "its losses come from one huge burst, which has no levels to climb",
        Unsplittable::Packets | Unsplittable::Speeds => "it follows cells that move slot by slot",
    };
    let help = match obstacle {
        Unsplittable::Trace => {
            "remove this key; rarer losses take a longer trace, or a source from `slotwise fit`"
        }
        Unsplittable::HeavyTails | Unsplittable::Packets | Unsplittable::Speeds => {
            "remove this key, and lengthen the run to see rarer losses"
        }
    };
    table.section("method").error(format!("splitting cannot work on {obstacle}: {reason}")).help(help)
}

pub(super) fn model(table: &Field<'_>) -> Checked<ModelOptions> {
    let initial = table.of(Measure::Cells).optional("initial");
    let stages =
        table.optional("transient").map(|stages| stages.each(stage)).transpose()?.unwrap_or_default();
    if stages.iter().map(|stage| stage.batches as u64).sum::<u64>() > limits::TRANSIENT_BATCHES {
        return Err(table
            .section("transient")
            .error(format!("the stages have more than {} batches", limits::TRANSIENT_BATCHES))
            .help("follow fewer batches"));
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
