//! Fits sources to a trace, so that measured traffic can reach the models, and holds them against its replay.

mod agreement;
mod block;
mod inputs;
mod request;
mod scales;
mod superposition;

pub use request::{FitKind, FitRequest};

use super::StudyError;
use crate::metrics::fitting::Fitted;
use crate::scenario::{Scenario, Single, limits};
use crate::sim::Simulation;
use crate::trace::{self, Replay, Side};
use block::rounded;
use inputs::{Counts, Inputs};
use scales::Scales;

fn switch_of(scenario: &Scenario) -> &Single {
    scenario.single().expect("a trace feeds one switch")
}

pub(super) fn fit(request: &FitRequest, simulation: Simulation<'_>) -> Result<Fitted, StudyError> {
    let (replay, progress) = (with_room(request, simulation)?, simulation.progress);
    let single = switch_of(&replay);
    let reading = simulation.reading(&replay)?.expect("there is a trace");
    let (ports, slots, mut warnings) = (single.switch.ports, reading.survey.slots, reading.notes(single)?);
    let mut inputs = Inputs::new(single.inputs());
    let mut scales =
        (request.kind == FitKind::Mmbp).then(|| Scales::new(&reading.survey.cells[1], slots)).transpose()?;
    Replay::new(reading).for_each(|packet| {
        inputs.add(packet);
        scales.iter_mut().for_each(|scales| scales.add(packet));
    })?;
    let active = inputs.finish();
    let all = Counts::of(&active);
    let Some(scv) = all.scv() else {
        return Err(StudyError::Request(format!(
            "{}: too few cells to fit a source\n  help: some input needs three cells, in more than one slot",
            single.trace().map(|(_, trace)| trace.label()).unwrap_or_default()
        )));
    };
    if active.len() < single.inputs() {
        let (idle, listed) = (single.inputs() - active.len(), single.inputs());
        warnings.push(format!("{idle} of {listed} inputs carry no cells and are left out"));
    }
    if all.bursts < 1_000.0 {
        warnings.push(format!("the trace has only {} bursts, so the fit is rough", all.bursts));
    }
    let groups = match scales {
        None => inputs::fit(&active, ports, slots as f64, &mut warnings),
        Some(scales) => superposition::fit(&scales.finish()),
    };
    if single.classes() > 1
        && (request.kind == FitKind::Mmbp || active.iter().any(|input| input.class().is_none()))
    {
        warnings.push("the trace mixes classes that this fit does not tell apart, and gives class 0; fit each class's rows on their own".to_owned());
    }
    let tables = block::write(&groups);
    let switch = format!("switch = {{ kind = 'shared-buffer', ports = {ports}, buffer = 1 }}\n");
    let fitted = Scenario::parse(&(switch + &tables)).map_err(|error| {
        StudyError::Request(format!(
            "no source suits this trace: at `{}`, {}\n  help: if its packets are huge, use {}a larger --cell-size; else replay the trace itself",
            error.key().unwrap_or("traffic"),
            error.message(),
            if single.trace().is_some_and(|(_, trace)| trace.paced) { "" } else { "--paced true or " }
        ))
    })?;
    let comparison = match request.compare {
        true => agreement::compare(&replay, &fitted, slots as f64, simulation, progress)?,
        false => Vec::new(),
    };
    // A run that was cut short must not pass for a whole one.
    simulation.check_cancel()?;
    warnings.extend(agreement::warning(&comparison, request.kind, ports));
    let (cells, load, burst) = (all.cells as u64, all.load(slots as f64), all.cells / all.bursts);
    let traffic = format!(
        "# Fitted to {cells} cells in {slots} slots, from {} inputs to {ports} ports.\n# Measured: load {}, SCV {}, mean burst {} cells.\n{}{tables}",
        active.len(),
        rounded(load),
        rounded(scv),
        rounded(burst),
        agreement::comment(&comparison)
    );
    Ok(Fitted { inputs: active.len(), ports, slots, cells, load, scv, burst, traffic, comparison, warnings })
}

/// The replay, with the inputs, ports and classes that were asked for, or that the trace needs.
fn with_room(request: &FitRequest, simulation: Simulation<'_>) -> Result<Scenario, StudyError> {
    let replay = request.replay()?;
    let (_, trace) = switch_of(&replay).trace().expect("there is a trace");
    let recording = trace::recording(trace, simulation.progress, simulation.cancel);
    simulation.check_cancel()?;
    let recording = recording?;
    let places =
        |side, most: u64| request.given_ports().unwrap_or_else(|| recording.places_needed(side).min(most));
    Ok(replay.with_all([
        ("switch.ports", places(Side::Output, limits::PORTS)),
        ("traffic.inputs", places(Side::Input, limits::INPUTS)),
        ("traffic.classes", recording.classes_needed()),
    ])?)
}
