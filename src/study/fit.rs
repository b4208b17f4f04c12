//! Fits sources to a trace, so that measured traffic can reach the models, and holds them against its replay.

mod agreement;
mod block;
mod inputs;
mod scales;
mod superposition;

use serde::Serialize;

use super::StudyError;
use crate::progress::Progress;
use crate::scenario::{Scenario, Single, limits};
use crate::sim::Simulation;
use crate::trace::{self, Replay, Side};
use agreement::Trial;
use block::rounded;
use inputs::{Counts, Inputs};
use scales::Scales;

/// What is fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    /// To each input, a source of two moments.
    Simple,
    /// To what the ports are offered, Markov-modulated sources on several time scales.
    Mmbp,
}

pub(crate) struct Request<'a> {
    pub(crate) family: Family,
    /// The switch has that many ports and inputs; else the trace tells.
    pub(crate) ports: Option<u64>,
    /// For the comparison with the replay, if that is wanted.
    pub(crate) simulation: Option<Simulation<'a>>,
    pub(crate) progress: &'a dyn Progress,
}

/// What was measured, and the sources that suit it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Fitted {
    pub(crate) inputs: usize,
    pub(crate) ports: usize,
    pub(crate) slots: u64,
    pub(crate) cells: u64,
    /// Cells per input per slot.
    pub(crate) load: f64,
    /// Of the gaps between an input's cells.
    pub(crate) scv: f64,
    /// Mean cells in a run of busy slots.
    pub(crate) burst: f64,
    /// The `[traffic]` block, or several `[[traffic]]` groups.
    pub(crate) traffic: String,
    pub(crate) comparison: Vec<Trial>,
    pub(crate) warnings: Vec<String>,
}

fn switch_of(scenario: &Scenario) -> &Single {
    scenario.single().expect("a trace feeds one switch")
}

/// `replay` feeds a trace to a shared buffer, whose size and ports do not matter.
pub(crate) fn fit(replay: &Scenario, request: &Request<'_>) -> Result<Fitted, StudyError> {
    let replay = with_room(replay, request)?;
    let single = switch_of(&replay);
    let reading = trace::reading(single, request.progress)?.expect("there is a trace");
    let (ports, slots, mut warnings) = (single.switch.ports, reading.survey.slots, reading.notes(single)?);
    let mut inputs = Inputs::new(single.inputs());
    let mut scales =
        (request.family == Family::Mmbp).then(|| Scales::new(&reading.survey.cells[1], slots)).transpose()?;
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
        && (request.family == Family::Mmbp || active.iter().any(|input| input.class().is_none()))
    {
        warnings.push("the trace mixes classes that this fit does not tell apart, and gives class 0; fit each class's rows on their own".to_owned());
    }
    let tables = block::write(&groups);
    let switch = format!("switch = {{ kind = 'shared-buffer', ports = {ports}, buffer = 1 }}\n");
    let fitted = Scenario::parse(&(switch + &tables)).map_err(|error| {
        StudyError::Request(format!(
            "no source suits this trace: at `{}`, {}\n  help: if its packets are huge, use --paced true or a larger --cell-size; else replay the trace itself",
            error.key().unwrap_or("traffic"),
            error.message()
        ))
    })?;
    let comparison = match request.simulation {
        Some(simulation) => agreement::compare(&replay, &fitted, slots as f64, simulation, request.progress)?,
        None => Vec::new(),
    };
    warnings.extend(agreement::warning(&comparison, request.family));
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

/// With the inputs, ports and classes that were asked for, or that the trace needs.
fn with_room(replay: &Scenario, request: &Request<'_>) -> Result<Scenario, StudyError> {
    let (_, trace) = switch_of(replay).trace().expect("there is a trace");
    let recording = trace::recording(trace, request.progress)?;
    let places = |side, most: u64| request.ports.unwrap_or_else(|| recording.places_needed(side).min(most));
    Ok(replay.with_all([
        ("switch.ports", places(Side::Output, limits::PORTS)),
        ("traffic.inputs", places(Side::Input, limits::INPUTS)),
        ("traffic.classes", recording.classes_needed()),
    ])?)
}
