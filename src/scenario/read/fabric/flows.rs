//! Reads the tables of flows.

use std::sync::Arc;

use super::{hosts, sizes};
use crate::scenario::error::Checked;
use crate::scenario::grammar::SenderKind;
use crate::scenario::read::classes::ClassNames;
use crate::scenario::read::field::{Field, brief};
use crate::scenario::{Block, Clos, Flows, Measure, Packaging, Starts, limits};

const MTU: u64 = 1_500;
const HEADER: u64 = 42;

/// Adds the table of each entry to `source_tables`.
pub(super) fn read(
    traffic: &Field<'_>,
    clos: &Clos,
    names: &ClassNames,
    source_tables: &mut Vec<usize>,
    warnings: &mut Vec<String>,
) -> Checked<Vec<Flows>> {
    let (mut all, mut loads) = (Vec::new(), vec![0.0; clos.host_speeds.len()]);
    for (index, table) in traffic.one_or_many()?.iter().enumerate() {
        let flows = of_table(table, clos, warnings)?;
        if let Starts::Poisson { load } = flows.starts {
            for (host, _) in flows.senders() {
                loads[host] += load;
                if loads[host] > 1.0 + 1e-9 {
                    let message = format!(
                        "with the tables before it, this gives host {host} a load of {}",
                        brief(loads[host])
                    );
                    return table.at("load").refuse(message, "keep the sum of each host's loads below 1");
                }
            }
        }
        let classes = names.drawn_by(table)?.into_iter();
        all.extend(classes.map(|(class, class_share)| Flows { class, class_share, ..flows.clone() }));
        source_tables.resize(all.len(), index);
        if all.len() > limits::FLOW_TABLES {
            let message = format!(
                "there are over {} tables, if each counts once for each of its classes",
                limits::FLOW_TABLES
            );
            return table.refuse(message, "join tables that are alike, with `pairs`, or `from` and `to`");
        }
    }
    Ok(all)
}

/// Of class 0.
fn of_table(table: &Field<'_>, clos: &Clos, warnings: &mut Vec<String>) -> Checked<Flows> {
    table.forbid("inputs", "flows come from hosts", "name them with `from`")?;
    table.forbid("destinations", "flows go to hosts", "name them with `to`, `pairs` or `pattern`")?;
    let SenderKind::LineRate = table.word_or("sender", SenderKind::LineRate)?;
    let bytes = table.of(Measure::Bytes);
    let mtu = bytes.count_or("mtu", MTU, 1..=limits::FLOW_PACKET_BYTES)? as u32;
    let header = bytes.count_or("header", HEADER, 0..=limits::FLOW_PACKET_BYTES)? as u32;
    if header >= mtu {
        let message = format!("a header of {header} B leaves no payload in {mtu} B");
        return table.at("mtu").refuse(message, "use an `mtu` above the `header`, which is part of it");
    }
    let (packaging, (blocks, pairing)) = (Packaging { mtu, header }, hosts::pairs(table, clos)?);
    let sizes = sizes::read(table, packaging, warnings)?;
    Ok(Flows {
        class: 0,
        class_share: 1.0,
        packets: sizes.as_ref().map_or(1.0, |sizes| sizes.mean_packets(packaging.payload())),
        starts: starts(table, clos, &blocks, sizes.is_none())?,
        sizes: sizes.map(Arc::new),
        packaging,
        blocks: blocks.into(),
        pairing,
    })
}

fn starts(table: &Field<'_>, clos: &Clos, blocks: &[Block], are_endless: bool) -> Checked<Starts> {
    let Some(load) = table.optional("load") else {
        let jitter = table.of(Measure::Slots).optional("jitter");
        let most = clos.framing.longest_phase() as f64 / 4.0;
        return Ok(Starts::Once { jitter: jitter.map_or(Ok(0.0), |jitter| jitter.number(0.0..=most))? });
    };
    if are_endless {
        return load.refuse(
            "endless flows start once, and take all of the wire that they can",
            "remove this key, or give sizes",
        );
    }
    table.forbid(
        "jitter",
        "with a `load`, flows start as a Poisson process",
        "remove one of the two keys",
    )?;
    let mut speeds =
        blocks.iter().flat_map(|block| &block.from).map(|&host| clos.host_speeds[usize::from(host)].share());
    let first = speeds.next().unwrap_or(1.0);
    if load.is_text() && speeds.any(|speed| speed != first) {
        return load.refuse("the senders differ in speed", "give the share of each one's wire, such as 0.5");
    }
    let rate = first * table.context.scale.get().line_rate.unwrap_or(1.0);
    Ok(Starts::Poisson { load: load.of(Measure::ShareOf(rate)).number(0.0..=1.0)? })
}

/// Refuses flows of which too many would be under way at once, even if none had to wait.
pub(super) fn check_volume(traffic: &Field<'_>, clos: &Clos) -> Checked<()> {
    let under_way = |flows: &Flows| {
        let (slots, links) = (flows.slots(clos.framing), 2.0 * clos.levels.len() as f64 * clos.link_delay);
        let of_sender = |(host, pairs): (usize, usize)| match flows.starts {
            Starts::Once { .. } => pairs as f64,
            Starts::Poisson { load } => load * (1.0 + links * clos.host_speeds[host].share() / slots),
        };
        flows.class_share * flows.senders().map(of_sender).sum::<f64>()
    };
    match clos.flows.iter().map(under_way).sum::<f64>().round() {
        flows if flows > limits::FLOWS as f64 => traffic.refuse(
            format!("{} flows would be under way at once; the limit is {}", flows as u64, limits::FLOWS),
            "use fewer pairs, or fewer and larger flows",
        ),
        _ => Ok(()),
    }
}
