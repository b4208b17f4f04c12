//! Fits a source to a trace, so that measured traffic can reach the models.

use std::fmt::Write;

use serde::Serialize;

use super::StudyError;
use crate::scenario::Trace;
use crate::trace::{Bounds, Packet, Replay};

/// What was measured, and the source that suits it.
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
    /// The `[traffic]` block.
    pub(crate) traffic: String,
    pub(crate) warnings: Vec<String>,
}

/// Running counts of one input.
#[derive(Clone, Copy, Debug, Default)]
struct Input {
    last: Option<Packet>,
    cells: f64,
    /// Of the gaps between cells.
    gap_sum: f64,
    gap_squares: f64,
    /// Runs of busy slots.
    bursts: f64,
    /// Cells that shared their slot with an earlier one.
    crowded: f64,
    /// Packets in the slot after another, and those of them that kept its destination.
    followers: f64,
    loyal: f64,
}

impl Input {
    fn add(&mut self, packet: Packet) {
        self.cells += f64::from(packet.cells);
        self.crowded += f64::from(packet.cells - 1);
        let Some(last) = self.last.replace(packet) else {
            self.bursts += 1.0;
            return;
        };
        let gap = (packet.slot - last.slot) as f64;
        self.gap_sum += gap;
        self.gap_squares += gap * gap;
        self.crowded += f64::from(gap == 0.0);
        self.bursts += f64::from(gap > 1.0);
        self.followers += f64::from(gap == 1.0);
        self.loyal += f64::from(gap == 1.0 && packet.port == last.port);
    }

    /// The SCV of its gaps, weighted by their number.
    fn weighted_scv(&self) -> Option<(f64, f64)> {
        let gaps = self.cells - 1.0;
        (gaps >= 2.0 && self.gap_sum > 0.0)
            .then(|| (gaps * (self.gap_squares * gaps / self.gap_sum.powi(2) - 1.0), gaps))
    }
}

/// With `ports`, the switch has that many ports and inputs; else the trace's highest numbers tell.
pub(crate) fn fit(trace: &Trace, ports: Option<usize>) -> Result<Fitted, StudyError> {
    use crate::scenario::limits::{CLASSES, INPUTS, PORTS};
    let bounds = Bounds {
        inputs: ports.unwrap_or(INPUTS as usize),
        ports: ports.unwrap_or(PORTS as usize),
        classes: CLASSES as usize,
    };
    let (mut inputs, mut by_port) =
        (vec![Input::default(); ports.unwrap_or(0)], vec![0.0; ports.unwrap_or(0)]);
    let survey = Replay::open(trace, bounds)?.for_each(|packet| {
        let (input, port) = (usize::from(packet.input), usize::from(packet.port));
        inputs.resize(inputs.len().max(input + 1), Input::default());
        by_port.resize(by_port.len().max(port + 1), 0.0);
        inputs[input].add(packet);
        by_port[port] += f64::from(packet.cells);
    })?;
    let mut warnings = survey.notes;
    let listed = inputs.len();
    inputs.retain(|input| input.cells > 0.0);
    if inputs.len() < listed {
        warnings
            .push(format!("{} of {listed} inputs carry no cells and are left out", listed - inputs.len()));
    }
    let (weighted, gaps) = inputs
        .iter()
        .filter_map(Input::weighted_scv)
        .fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
    if gaps == 0.0 {
        return Err(StudyError::Request(format!(
            "{}: too few cells to fit a source\n  help: some input needs three cells, in more than one slot",
            trace.file.display()
        )));
    }
    let total = |count: fn(&Input) -> f64| inputs.iter().map(count).sum::<f64>();
    let (cells, bursts) = (total(|input| input.cells), total(|input| input.bursts));
    let mut fitted = Fitted {
        inputs: inputs.len(),
        ports: by_port.len(),
        slots: survey.slots,
        cells: cells as u64,
        load: cells / inputs.len() as f64 / survey.slots as f64,
        scv: (weighted / gaps).max(0.0),
        burst: cells / bursts,
        traffic: String::new(),
        warnings,
    };
    if bursts < 1_000.0 {
        fitted.warnings.push(format!("the trace has only {bursts} bursts, so the fit is rough"));
    }
    let by_input: Vec<f64> = inputs.iter().map(|input| input.cells).collect();
    if is_uneven(&by_input, fitted.scv.max(1.0)) {
        fitted.warnings.push("the inputs carry unequal loads, which one [traffic] block averages away; fit alike inputs apart and give each a [[traffic]] group".to_owned());
    }
    let by_chance: f64 = by_port.iter().map(|count| (count / cells).powi(2)).sum();
    let loyalty = total(|input| input.loyal) / total(|input| input.followers).max(1.0);
    let source = source(&mut fitted, total(|input| input.crowded) > 0.0, loyalty > (1.0 + by_chance) / 2.0);
    fitted.traffic = block(&fitted, &source, &by_port);
    Ok(fitted)
}

/// Whether counts differ by more than chance and by more than 2%, if they vary `dispersion` times
/// as much as Poisson counts.
fn is_uneven(counts: &[f64], dispersion: f64) -> bool {
    let (freedom, mean) = (counts.len() as f64 - 1.0, counts.iter().sum::<f64>() / counts.len() as f64);
    let chi_square = counts.iter().map(|count| (count - mean).powi(2)).sum::<f64>() / mean / dispersion;
    chi_square > freedom + 6.0 * (2.0 * freedom).sqrt()
        && counts.iter().any(|count| (count / mean - 1.0).abs() > 0.02)
}

/// Five significant digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}

/// The keys of the source. Rounding must not leave a value just outside what the kind allows.
fn source(fitted: &mut Fitted, in_batches: bool, bursts_keep_port: bool) -> String {
    let load = rounded(fitted.load);
    let Fitted { scv, burst, cells, ref mut warnings, .. } = *fitted;
    let mut at_least = |value: f64, least: f64| {
        if value < 0.99 * least {
            warnings.push(format!(
                "the trace is smoother than this kind of source can be, so {} stands for the measured {}",
                rounded(least),
                rounded(value)
            ));
        }
        if rounded(value) >= least { rounded(value) } else { rounded(least * 1.000_1) }
    };
    let memoryless = (scv - (1.0 - load)).abs() <= 0.01 + 12.0 / (cells as f64).sqrt();
    if in_batches {
        format!("kind = \"ggeo\"\nrate = {load:?}\nscv = {:?}", at_least(scv, (1.0 - load).abs()))
    } else if bursts_keep_port && load < 1.0 {
        format!("kind = \"on-off\"\nload = {load:?}\nburst = {:?}", at_least(burst, load / (1.0 - load)))
    } else if memoryless || load == 1.0 {
        format!("kind = \"bernoulli\"\nload = {load:?}")
    } else {
        format!(
            "kind = \"ibp\"\nload = {load:?}\nscv = {:?}",
            at_least(scv, (1.0 - load) * (1.0 - 2.0 * load).abs())
        )
    }
}

fn block(fitted: &Fitted, source: &str, by_port: &[f64]) -> String {
    let Fitted { inputs, ports, slots, cells, load, scv, burst, .. } = *fitted;
    let mut text = format!(
        "# Fitted to {cells} cells in {slots} slots, from {inputs} inputs to {ports} ports.\n# Measured: load {}, SCV {}, mean burst {} cells.\n[traffic]\n{source}\ninputs = {inputs}\n",
        rounded(load),
        rounded(scv),
        rounded(burst)
    );
    if is_uneven(by_port, 2.0 * burst) {
        let shares: Vec<String> =
            by_port.iter().map(|count| format!("{:?}", rounded(count / cells as f64))).collect();
        writeln!(text, "destinations = [{}]", shares.join(", ")).expect("writing to a string");
    }
    text
}
