//! Reads a switch's ports: their number, or named groups of them.

use std::collections::HashSet;
use std::ops::Range;

use super::field::Field;
use crate::scenario::error::Checked;
use crate::scenario::limits;
use crate::scenario::text::suggestion;

/// Ports that have a name and one speed.
pub(super) struct PortGroup<'a> {
    pub(super) name: &'a str,
    pub(super) ports: Range<usize>,
    /// Its own, or else the switch's.
    pub(super) line_rate: Option<Field<'a>>,
}

/// The groups of a switch, in the order of their ports; none if its ports are only numbered.
pub(super) struct PortGroups<'a>(pub(super) Vec<PortGroup<'a>>);

impl<'a> PortGroups<'a> {
    pub(super) fn read(switch: &Field<'a>) -> Checked<Self> {
        let Some(list) = switch.optional("ports").filter(Field::is_list) else { return Ok(Self(Vec::new())) };
        let (common, tables) = (switch.optional("line_rate"), list.items()?);
        let has_rate = |table: &Field<'_>| table.optional("line_rate").is_some();
        let (some_have_rates, all_have_rates) = (tables.iter().any(has_rate), tables.iter().all(has_rate));
        if let Some(common) = common.as_ref().filter(|common| all_have_rates || common.is_list()) {
            let message = "the speeds of these ports go by their groups";
            return common.refuse(message, "remove this key, and give each group in `ports` its `line_rate`");
        }
        let (mut groups, mut names, mut end) = (Vec::new(), HashSet::new(), 0);
        for table in tables {
            let field = table.needs("name", "\"servers\"")?;
            let name = field.text()?;
            if name.trim().is_empty() || name.trim().parse::<f64>().is_ok() {
                return field.refuse(
                    format!("\"{name}\" is not the name of a group"),
                    "use a word, such as \"servers\"",
                );
            }
            if !names.insert(name) {
                return field
                    .refuse(format!("another group is named \"{name}\""), "give each group its own name");
            }
            let ports = end..end + table.needs("count", "48")?.count(1..=limits::PORTS)? as usize;
            let line_rate = match &common {
                None if some_have_rates => Some(table.needs("line_rate", "\"25 Gb/s\"")?),
                common => table.optional("line_rate").or(common.clone()),
            };
            end = ports.end;
            groups.push(PortGroup { name, ports, line_rate });
        }
        Ok(Self(groups))
    }

    /// By port: its group, and its place there.
    pub(super) fn port_names(&self) -> Vec<String> {
        let of_group = |&PortGroup { name, ref ports, .. }: &PortGroup<'a>| {
            (0..ports.len()).map(move |place| format!("{name} {place}"))
        };
        self.0.iter().flat_map(of_group).collect()
    }

    /// The group that `field` names.
    pub(super) fn named(&self, field: &Field<'_>) -> Checked<&PortGroup<'a>> {
        const EXAMPLE: &str =
            "name groups under [switch], as in ports = [{ name = \"servers\", count = 48 }]";
        let wanted =
            field.text().map_err(|_| field.error("expected the name of a group of ports").help(EXAMPLE))?;
        self.0.iter().find(|group| group.name == wanted).ok_or_else(|| {
            let names = Vec::from_iter(self.0.iter().map(|group| group.name));
            let help = if names.is_empty() { EXAMPLE.to_owned() } else { suggestion(wanted, &names) };
            field.error(format!("there is no group of ports named \"{wanted}\"")).help(help)
        })
    }
}

/// The ports of a switch, which may have at `most` so many.
pub(super) fn count(switch: &Field<'_>, most: u64) -> Checked<u64> {
    let field = switch.needs("ports", "16")?;
    match PortGroups::read(switch)?.0.last().map(|last| last.ports.end as u64) {
        None => field.count(1..=most),
        Some(ports) if ports <= most => Ok(ports),
        Some(ports) => {
            field.refuse(format!("there are {ports} ports; the limit is {most}"), "use fewer ports")
        }
    }
}

/// Each line rate that a switch gives.
pub(super) fn line_rates<'a>(switch: &Field<'a>) -> Checked<Vec<Field<'a>>> {
    let groups = PortGroups::read(switch)?.0;
    match switch.optional("line_rate").filter(|_| groups.is_empty()) {
        Some(rates) => rates.one_or_many(),
        None => Ok(groups.into_iter().filter_map(|group| group.line_rate).collect()),
    }
}
