//! `fit`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::Context;
use super::args::positive;
use super::error::{CommandError, Done};
use crate::report::{Block, Document, Table};
use crate::scenario::{HostMapping, Trace};
use crate::study;
use crate::trace::is_capture;

#[derive(Debug, Args)]
pub(super) struct FitArgs {
    /// A CSV, pcap or pcapng file
    pub(super) trace: PathBuf,
    /// Bytes per cell, for a trace with times or sizes in bytes
    #[arg(long, value_name = "BYTES", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub(super) cell_size: Option<u32>,
    /// Bits per second of a link, for a trace with times
    #[arg(long, value_name = "RATE", value_parser = positive)]
    pub(super) line_rate: Option<f64>,
    /// The switch's ports and inputs; a capture needs this or --hosts
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=16_384))]
    pub(super) ports: Option<u16>,
    /// For a capture: the IP address behind each port, in order
    #[arg(long, value_name = "A,B,..", value_delimiter = ',')]
    pub(super) hosts: Vec<std::net::IpAddr>,
}

pub(super) fn fit(context: &Context, args: &FitArgs) -> Done {
    context.check_outputs(None, [Path::new(&args.trace)])?;
    let ports = args.ports.map(usize::from).or((!args.hosts.is_empty()).then_some(args.hosts.len()));
    if ports.is_none() && is_capture(&args.trace) {
        return Err(CommandError::Input(format!(
            "{}: a capture's addresses must be mapped to ports\n  help: give --ports N, or list them with --hosts",
            args.trace.display()
        )));
    }
    let trace = Trace {
        file: args.trace.clone(),
        cell_size: args.cell_size,
        line_rate: args.line_rate,
        paced: args.line_rate.is_some(),
        classes: 1,
        hosts: if args.hosts.is_empty() {
            HostMapping::Automatic
        } else {
            HostMapping::Listed(args.hosts.iter().map(ToString::to_string).collect())
        },
        spread: false,
        columns: Vec::new(),
        cache: Default::default(),
    };
    let fitted = study::fit::fit(&trace, ports)?;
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
