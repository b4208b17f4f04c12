//! Reads the keys of a trace.

mod class_map;

use super::classes::ClassNames;
use super::field::Field;
use super::scale;
use crate::scenario::error::Checked;
use crate::scenario::{Framing, HostMapping, Measure, Trace, TraceWire, limits};

/// In a switch of packets, which has a `framing`, they stay whole.
pub(super) fn read(table: &Field<'_>, framing: Option<Framing>, names: &ClassNames) -> Checked<Trace> {
    let texts = |list: Field<'_>| list.each(|item| Ok(item.text()?.trim().to_owned()));
    let (file, text) = (table.needs("file", "\"trace.csv\"")?, table.context.text);
    let name = file.text()?;
    let pinned = text.pins.iter().find(|pinned| pinned.pin.file == name && !file.is_overridden());
    let of_switch = table.context.scale.get();
    let own_rate =
        table.optional("line_rate").map(|rate| rate.of(Measure::BitsPerSecond).number(scale::LINE_RATES));
    let line_rate = of_switch.line_rate.or(own_rate.transpose()?);
    let wire = |framing| Ok(TraceWire { framing, speed: scale::input_speed(table)? });
    let (classifier, classes) = class_map::read(table, names)?;
    Ok(Trace {
        name: name.to_owned(),
        file: match pinned {
            _ if name == Trace::STANDARD_INPUT => name.into(),
            Some(pinned) => pinned.locate(&text.folder).to_owned(),
            None => text.folder.join(name),
        },
        sha256: pinned.map(|pinned| pinned.pin.sha256.clone()),
        cell_size: cell_size(table)?,
        has_units_of_switch: of_switch.cell_size.is_some(),
        line_rate,
        wire: framing.map(wire).transpose()?,
        paced: match table.optional("paced") {
            Some(_) => table.flag("paced")?,
            None => table.default("paced", line_rate.is_some()),
        },
        spread: table.flag("spread")?,
        as_captured: table.flag("as_captured")?,
        mtu: table.optional("mtu").map(mtu).transpose()?,
        classes,
        classifier,
        hosts: table.optional("hosts").map_or(Ok(HostMapping::Automatic), |field| hosts(&field))?,
        columns: table.optional("columns").map(texts).transpose()?.unwrap_or_default(),
        cache: text.cache.clone(),
    })
}

fn mtu(field: Field<'_>) -> Checked<u32> {
    Ok(field.of(Measure::Bytes).count(limits::LEAST_MTU..=limits::PACKET_BYTES)? as u32)
}

fn cell_size(table: &Field<'_>) -> Checked<Option<u32>> {
    let of_switch = table.context.scale.get().cell_size;
    let Some(field) = table.optional("cell_size") else { return Ok(of_switch) };
    match (field.of(Measure::Bytes).count(1..=1_000_000)? as u32, of_switch) {
        (own, Some(other)) if own != other => {
            field.refuse(format!("the switch has cells of {other} B"), "remove this key")
        }
        (own, _) => Ok(Some(own)),
    }
}

fn hosts(field: &Field<'_>) -> Checked<HostMapping> {
    if !field.is_list() {
        let word = field.text()?;
        return HostMapping::named(word).ok_or_else(|| {
            field.error(format!("unknown value \"{word}\"")).help(
                "use \"first-seen\", \"busiest\" or \"modulo\", or list the hosts, as in [\"10.0.0.1\", \"10.0.0.2\"]",
            )
        });
    }
    let mut hosts = Vec::new();
    for item in field.items()? {
        let host = item.text()?.trim();
        let is_dotted = host.contains('.') && host.chars().all(|c| c.is_ascii_digit() || "./".contains(c));
        if host.is_empty() || (is_dotted && host.parse::<std::net::IpAddr>().is_err()) {
            let help = "write it as \"10.0.0.1\", \"fd00::1\" or \"server-1\"";
            return item.refuse("not an IP address or a name", help);
        }
        hosts.push(host.to_owned());
    }
    Ok(HostMapping::Listed(hosts))
}
