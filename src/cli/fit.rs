//! `fit`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use serde_json::{Value, json};

use super::Context;
use super::args::positive;
use super::error::Done;
use crate::ScenarioFile;
use crate::report::{Block, Document, Table};
use crate::scenario::{HostMapping, Measure, Refusal, Scale};
use crate::study::fit::{self, Family, Request};

#[derive(Debug, Args)]
pub(super) struct FitArgs {
    /// A text file or a capture; - is standard input
    trace: PathBuf,
    /// What to fit
    #[arg(long, value_enum, ignore_case = true, default_value_t = Kind::Simple)]
    kind: Kind,
    /// The size of a cell, as in 208 or "208 B", for a trace with times or sizes in bytes
    #[arg(long, value_name = "BYTES", value_parser = cell_size)]
    cell_size: Option<u32>,
    /// The rate of a link, as in 1e11 or "100 Gb/s", for a trace with times
    #[arg(long, value_name = "RATE", value_parser = |text: &str| amount(text, Measure::BitsPerSecond))]
    line_rate: Option<f64>,
    /// The switch's ports and inputs; if absent, as many as the trace needs
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=16_384))]
    ports: Option<u64>,
    /// The address or name behind each port, in order; or first-seen, busiest or modulo
    #[arg(long, value_name = "A,B,..", value_delimiter = ',')]
    hosts: Vec<String>,
    /// What each field of a row holds, in the place of a header, as in time,bytes
    #[arg(long, value_name = "A,B,..", value_delimiter = ',')]
    columns: Vec<String>,
    /// Whether a packet's cells arrive one a slot; so they do if --line-rate is given
    #[arg(long, value_name = "BOOL")]
    paced: Option<bool>,
    /// Spread the packets of one time stamp over the tick of the trace's clock
    #[arg(long)]
    spread: bool,
    /// Do not compare the fit with the replay
    #[arg(long)]
    no_compare: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Kind {
    /// A source of two moments for each kind of input, of the kinds that the models take
    Simple,
    /// Markov-modulated sources on several time scales, for self-similar traffic
    Mmbp,
}

/// A positive number, bare or with a unit.
fn amount(text: &str, measure: Measure) -> Result<f64, String> {
    if text.trim().parse::<f64>().is_ok() {
        return positive(text);
    }
    let amount = Scale::default()
        .convert(text, measure)
        .map_err(|Refusal { message, help }| format!("{message}\n  help: {help}"))?;
    positive(&amount.to_string())
}

fn cell_size(text: &str) -> Result<u32, String> {
    let advice = || "write a whole number of bytes, from 1 to 1000000".to_owned();
    // A size in cells would need the very size that it gives.
    if text.trim_end().trim_end_matches('s').ends_with("cell") {
        return Err(advice());
    }
    let bytes = amount(text, Measure::Bytes)?;
    let is_whole = (bytes - bytes.round()).abs() < 1e-6 && (1.0..=1e6).contains(&bytes);
    is_whole.then_some(bytes.round() as u32).ok_or_else(advice)
}

impl FitArgs {
    /// The scenario that replays the trace, and the ports that the flags ask for.
    fn replay(&self) -> (Value, Option<u64>) {
        let (hosts, listed) = match &self.hosts[..] {
            [] => (None, None),
            [word] if HostMapping::named(word).is_some() => (Some(json!(word)), None),
            list => (Some(json!(list)), Some(list.len() as u64)),
        };
        let mut traffic = json!({
            "kind": "trace",
            "file": self.trace.to_string_lossy(),
            "cell_size": self.cell_size,
            "line_rate": self.line_rate,
            "paced": self.paced,
            "spread": self.spread,
            "hosts": hosts,
            "columns": Some(&self.columns).filter(|columns| !columns.is_empty()),
        });
        traffic.as_object_mut().into_iter().for_each(|keys| keys.retain(|_, value| !value.is_null()));
        let switch = json!({ "kind": "shared-buffer", "ports": 1, "buffer": 1 });
        (json!({ "switch": switch, "traffic": traffic }), self.ports.or(listed))
    }
}

pub(super) fn fit(context: &Context, args: &FitArgs) -> Done {
    context.check_outputs(None, [args.trace.as_path()])?;
    let (replay, ports) = args.replay();
    let request = Request {
        family: match args.kind {
            Kind::Simple => Family::Simple,
            Kind::Mmbp => Family::Mmbp,
        },
        ports,
        simulation: (!args.no_compare).then(|| context.simulation()),
        progress: &context.bar,
    };
    let fitted = fit::fit(&ScenarioFile::from_json(&replay, "fit")?.only_point()?, &request)?;
    let csv = || {
        let mut table = Table::new(["inputs", "ports", "slots", "cells", "load", "scv", "burst"]);
        table.row(
            [
                fitted.inputs as f64,
                fitted.ports as f64,
                fitted.slots as f64,
                fitted.cells as f64,
                fitted.load,
                fitted.scv,
                fitted.burst,
            ]
            .map(|value| value.to_string()),
        );
        table
    };
    context.show(
        &fitted,
        || Document { title: String::new(), blocks: vec![Block::Code(fitted.traffic.clone())] },
        csv,
        &fitted.warnings,
    )
}
