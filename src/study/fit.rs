//! Fits sources to a trace, so that measured traffic can reach the models, and holds them against its replay.

mod agreement;
mod block;
mod inputs;
mod packets;
mod request;
mod scales;
mod shares;
mod superposition;

use std::sync::Arc;

pub use request::{FitKind, FitRequest};

use super::StudyError;
use crate::metrics::fitting::Fitted;
use crate::scenario::{Scenario, Single, Trace, limits};
use crate::sim::Simulation;
use crate::trace::{self, Reading, Replay, Side};
use block::rounded;
use inputs::{Counts, Input, Inputs};
use packets::Link;
use scales::Scales;

fn switch_of(scenario: &Scenario) -> &Single {
    scenario.single().expect("a trace feeds one switch")
}

fn trace_of(scenario: &Scenario) -> &Trace {
    scenario.trace().expect("there is a trace").1
}

fn reading_of(scenario: &Scenario, simulation: Simulation<'_>) -> Result<Arc<Reading>, StudyError> {
    Ok(simulation.reading(scenario)?.expect("there is a trace"))
}

pub(super) fn fit(request: &FitRequest, simulation: Simulation<'_>) -> Result<Fitted, StudyError> {
    let as_cells = with_room(request, simulation)?;
    let (trace, single) = (trace_of(&as_cells), switch_of(&as_cells));
    let link = (request.kind == FitKind::Packets).then(|| Link::of(trace)).transpose()?;
    let replay = link.map_or_else(|| Ok(as_cells.clone()), |link| link.whole(&as_cells))?;
    let reading = reading_of(&replay, simulation)?;
    if link.is_some() && !reading.has_bytes() {
        return Err(StudyError::Request(format!(
            "{}: a fit of packets needs their sizes in bytes\n  help: name a column `bytes`, in the header or with --columns; or use --kind simple",
            trace.label()
        )));
    }
    let (ports, slots) = (single.switch.ports, reading.survey.slots);
    let mut warnings = reading.notes(switch_of(&replay))?;
    let mut inputs = Inputs::new(single.inputs());
    let mut scales =
        (request.kind == FitKind::Mmbp).then(|| Scales::new(&reading.survey.cells[1], slots)).transpose()?;
    // Every kind reports the same figures of the trace's cells.
    Replay::new(reading_of(&as_cells, simulation)?).for_each(|packet| {
        inputs.add(packet);
        scales.iter_mut().for_each(|scales| scales.add(packet));
    })?;
    let active = inputs.finish();
    let all = Counts::of(&active);
    let Some(scv) = all.scv() else {
        return Err(StudyError::Request(format!(
            "{}: too few cells to fit a source\n  help: some input needs three cells, in more than one slot",
            trace.label()
        )));
    };
    if active.len() < single.inputs() {
        let (idle, listed) = (single.inputs() - active.len(), single.inputs());
        warnings.push(format!("{idle} of {listed} inputs carry no cells and are left out"));
    }
    let (cells, load, burst) = (all.cells as u64, all.load(slots as f64), all.cells / all.bursts);
    let (measured, tables) = match link {
        Some(link) => packets::fit(&reading, link, &mut warnings)?,
        None => (
            format!("load {}, SCV {}, mean burst {} cells", rounded(load), rounded(scv), rounded(burst)),
            of_cells(single, &active, scales, slots, &mut warnings),
        ),
    };
    let switch = link.map(|link| link.switch(ports, reading.survey.most_cells));
    let bare = format!("switch = {{ kind = 'shared-buffer', ports = {ports}, buffer = 1 }}\n");
    let fitted = Scenario::parse(&(switch.clone().unwrap_or(bare) + &tables)).map_err(|error| {
        let remedy = match (link, trace.paced) {
            (Some(_), _) => "fit fewer inputs, as with --ports 16 --hosts busiest",
            (None, true) => "if its packets are huge, use a larger --cell-size",
            (None, false) => "if its packets are huge, use --paced true or a larger --cell-size",
        };
        StudyError::Request(format!(
            "no source suits this trace: at `{}`, {}\n  help: {remedy}; else replay the trace itself",
            error.key().unwrap_or("traffic"),
            error.message(),
        ))
    })?;
    let unit = if link.is_some() { reading.survey.most_cells as usize } else { 1 };
    let comparison = match request.compare {
        true => agreement::compare(&replay, &fitted, slots as f64, unit, simulation, simulation.progress)?,
        false => Vec::new(),
    };
    // A run that was cut short must not pass for a whole one.
    simulation.check_cancel()?;
    warnings.extend(agreement::warning(&comparison, request.kind, ports));
    let inputs = active.len();
    let traffic = format!(
        "# Fitted to {cells} cells in {slots} slots, from {inputs} inputs to {ports} ports.\n# Measured: {measured}.\n{}{tables}",
        agreement::comment(&comparison)
    );
    Ok(Fitted { inputs, ports, slots, cells, load, scv, burst, switch, traffic, comparison, warnings })
}

/// The tables of sources of cells: for the `scales` if they were counted, and else for the `active` inputs.
fn of_cells(
    single: &Single,
    active: &[Input],
    scales: Option<Scales>,
    slots: u64,
    warnings: &mut Vec<String>,
) -> String {
    let bursts = Counts::of(active).bursts;
    if bursts < 1_000.0 {
        warnings.push(format!("the trace has only {bursts} bursts, so the fit is rough"));
    }
    let mixes_classes = scales.is_some() || active.iter().any(|input| input.class().is_none());
    let groups = match scales {
        None => inputs::fit(active, single.switch.ports, slots as f64, warnings),
        Some(scales) => superposition::fit(&scales.finish()),
    };
    if single.classes() > 1 && mixes_classes {
        warnings.push("the trace mixes classes that this fit does not tell apart, and gives class 0; fit each class's rows on their own".to_owned());
    }
    block::write(&groups)
}

/// The replay, with the inputs, ports and classes that were asked for, or that the trace needs.
fn with_room(request: &FitRequest, simulation: Simulation<'_>) -> Result<Scenario, StudyError> {
    let replay = request.replay()?;
    let trace = trace_of(&replay);
    let recording = trace::recording(trace, simulation.progress, simulation.cancel);
    simulation.check_cancel()?;
    let recording = recording?;
    let places =
        |side, most: u64| request.given_ports().unwrap_or_else(|| recording.places_needed(side).min(most));
    Ok(replay.with_all([
        ("switch.ports", places(Side::Output, limits::PORTS)),
        ("traffic.inputs", places(Side::Input, limits::INPUTS)),
        ("traffic.classes", recording.classes_needed().max(trace.classes as u64)),
    ])?)
}
