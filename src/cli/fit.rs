//! `fit`.

use std::path::PathBuf;

use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};

use super::Context;
use super::error::Done;
use super::number::positive;
use crate::scenario::{Measure, Refusal, Scale, limits};
use crate::{FitKind, FitRequest};

#[derive(Debug, Args)]
pub(super) struct FitArgs {
    /// A text file or a capture; - is standard input
    trace: PathBuf,
    /// What to fit
    #[arg(long, value_enum, ignore_case = true, default_value_t = Kind::Simple)]
    kind: Kind,
    /// The size of a cell, as in 208 or "208 B", for a trace with times or sizes in bytes
    #[arg(long, value_name = "BYTES", value_parser = |text: &str| bytes(text, 1))]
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
    /// Keep a capture's lengths, instead of giving its packets their size on Ethernet
    #[arg(long)]
    as_captured: bool,
    /// Cut a capture's longer IP packets into frames; if absent, as the capture suggests
    #[arg(long, value_name = "BYTES", value_parser = |text: &str| bytes(text, limits::LEAST_MTU))]
    mtu: Option<u32>,
    /// The field whose top three bits give a captured packet its class
    #[arg(long, value_name = "FIELD", ignore_case = true, value_parser = [PossibleValue::new("dscp"), PossibleValue::new("vlan-priority").alias("pcp")])]
    class_by: Option<String>,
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
    /// Whole packets in trains, for each kind of input; needs --cell-size and --line-rate
    Packets,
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

fn bytes(text: &str, least: u64) -> Result<u32, String> {
    let advice = || format!("write a whole number of bytes, from {least} to 1000000");
    // A size in cells would need a cell size, which is not yet known.
    if text.trim_end().trim_end_matches('s').ends_with("cell") {
        return Err(advice());
    }
    let bytes = amount(text, Measure::Bytes)?;
    let is_whole = (bytes - bytes.round()).abs() < 1e-6 && (least as f64..=1e6).contains(&bytes);
    is_whole.then_some(bytes.round() as u32).ok_or_else(advice)
}

pub(super) fn fit(context: &Context, args: &FitArgs) -> Done {
    context.check_outputs(None, [args.trace.as_path()])?;
    let request = FitRequest {
        trace: args.trace.clone(),
        kind: match args.kind {
            Kind::Simple => FitKind::Simple,
            Kind::Mmbp => FitKind::Mmbp,
            Kind::Packets => FitKind::Packets,
        },
        cell_size: args.cell_size.map(|bytes| f64::from(bytes).into()),
        line_rate: args.line_rate.map(Into::into),
        ports: args.ports,
        hosts: args.hosts.clone(),
        columns: args.columns.clone(),
        paced: args.paced,
        spread: args.spread,
        as_captured: args.as_captured,
        mtu: args.mtu.map(|bytes| f64::from(bytes).into()),
        class_by: args.class_by.clone(),
        compare: !args.no_compare,
    };
    context.show(&context.study().fit(&request)?)
}
