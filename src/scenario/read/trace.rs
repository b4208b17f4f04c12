//! Reads the keys of a trace.

use super::field::Field;
use crate::scenario::error::Checked;
use crate::scenario::text::normalise;
use crate::scenario::{HostMapping, Trace, limits};

pub(super) fn read(table: &Field<'_>) -> Checked<Trace> {
    let texts = |list: Field<'_>| list.each(|item| Ok(item.text()?.trim().to_owned()));
    Ok(Trace {
        file: table.context.text.locate_trace(table.needs("file", "\"trace.csv\"")?.text()?),
        cell_size: table
            .optional("cell_size")
            .map(|size| size.count(1..=1_000_000))
            .transpose()?
            .map(|size| size as u32),
        line_rate: table.optional("line_rate").map(|rate| rate.number(1.0..=1e15)).transpose()?,
        paced: match table.optional("paced") {
            Some(_) => table.flag("paced")?,
            None => table.default("paced", table.optional("line_rate").is_some()),
        },
        spread: table.flag("spread")?,
        classes: table.count_or("classes", 1, 1..=limits::CLASSES)? as usize,
        hosts: table.optional("hosts").map_or(Ok(HostMapping::Automatic), |field| hosts(&field))?,
        columns: table.optional("columns").map(texts).transpose()?.unwrap_or_default(),
        cache: table.context.text.cache.clone(),
    })
}

fn hosts(field: &Field<'_>) -> Checked<HostMapping> {
    if !field.is_list() {
        return match normalise(field.text()?).as_str() {
            "first-seen" => Ok(HostMapping::FirstSeen),
            "busiest" => Ok(HostMapping::Busiest),
            "modulo" => Ok(HostMapping::Modulo),
            _ => Err(field.error(format!("unknown value \"{}\"", field.text()?)).help(
                "use \"first-seen\", \"busiest\" or \"modulo\", or list the hosts, as in [\"10.0.0.1\", \"10.0.0.2\"]",
            )),
        };
    }
    let mut hosts = Vec::new();
    for item in field.items()? {
        let host = item.text()?.trim();
        let is_dotted = host.contains('.') && host.chars().all(|c| c.is_ascii_digit() || "./".contains(c));
        if host.is_empty() || (is_dotted && host.parse::<std::net::IpAddr>().is_err()) {
            return Err(item
                .error("not an IP address or a name")
                .help("write it as \"10.0.0.1\", \"fd00::1\" or \"server-1\""));
        }
        hosts.push(host.to_owned());
    }
    Ok(HostMapping::Listed(hosts))
}
