//! Reads which hosts send to which.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::scenario::error::Checked;
use crate::scenario::grammar::HostPattern;
use crate::scenario::read::field::Field;
use crate::scenario::{Block, Clos, Pairing};

fn host(field: &Field<'_>, clos: &Clos) -> Checked<u16> {
    Ok(field.count(0..=clos.host_speeds.len() as u64 - 1)? as u16)
}

/// The hosts that one number or text names.
fn range(field: &Field<'_>, clos: &Clos) -> Checked<RangeInclusive<u16>> {
    let Ok(text) = field.text().map(|text| text.trim().to_lowercase()) else {
        return host(field, clos).map(|host| host..=host);
    };
    let (hosts, number) = (clos.host_speeds.len(), |text: &str| text.trim().parse::<usize>().ok());
    // The top tier is above all hosts.
    let groups = || ["leaf", "pod"].into_iter().zip(&clos.levels[..clos.levels.len() - 1]);
    let of_group = groups().find_map(|(word, level)| Some((word, level.span, text.strip_prefix(word)?)));
    let (word, span, numbers) =
        of_group.unwrap_or(("host", 1, text.trim_start_matches("hosts").trim_start_matches("host")));
    let (first, last) = numbers.split_once(['-', '\u{2013}']).unwrap_or((numbers, numbers));
    match number(first).zip(number(last)) {
        _ if text == "all" => Ok(0..=hosts as u16 - 1),
        Some((first, last)) if first > last => {
            field.refuse("this range runs backwards", format!("write {last}-{first}"))
        }
        Some((_, last)) if last >= hosts / span => field.refuse(
            format!("there is no {word} {last}"),
            format!("they are numbered from 0 to {}", hosts / span - 1),
        ),
        Some((first, last)) => Ok((first * span) as u16..=((last + 1) * span - 1) as u16),
        None => {
            let words = String::from_iter(groups().map(|(word, _)| format!(", \"{word} 0\"")));
            let help =
                format!("write a host's number, a range such as \"0-7\"{words}, \"all\", or a list of those");
            field.refuse(format!("\"{text}\" names no hosts"), help)
        }
    }
}

/// In the order of the file; all hosts if `key` is absent.
fn hosts(table: &Field<'_>, key: &str, clos: &Clos) -> Checked<Vec<u16>> {
    let Some(field) = table.optional(key) else { return Ok((0..clos.host_speeds.len() as u16).collect()) };
    let (mut hosts, mut is_listed) = (Vec::new(), vec![false; clos.host_speeds.len()]);
    for item in field.one_or_many()? {
        for host in range(&item, clos)? {
            if std::mem::replace(&mut is_listed[usize::from(host)], true) {
                return item.refuse(
                    format!("host {host} is listed twice"),
                    "list it once; `pairs` may repeat a pair",
                );
            }
            hosts.push(host);
        }
    }
    Ok(hosts)
}

fn sorted(mut hosts: Vec<u16>) -> Vec<u16> {
    hosts.sort_unstable();
    hosts
}

/// A block for each sender.
fn listed(pairs: impl IntoIterator<Item = [u16; 2]>) -> (Vec<Block>, Pairing) {
    let mut by_sender = BTreeMap::<u16, Vec<u16>>::new();
    pairs.into_iter().for_each(|[from, to]| by_sender.entry(from).or_default().push(to));
    (
        by_sender.into_iter().map(|(from, to)| Block { from: vec![from], to: sorted(to) }).collect(),
        Pairing::Each,
    )
}

fn pair(field: &Field<'_>, clos: &Clos) -> Checked<[u16; 2]> {
    let Ok(Ok([from, to])) = field.items().map(<[Field<'_>; 2]>::try_from) else {
        return field
            .refuse("a pair is a sender and its receiver", "write them as in pairs = [[1, 0], [2, 0]]");
    };
    match [host(&from, clos)?, host(&to, clos)?] {
        [from, to] if from == to => {
            field.refuse(format!("host {from} would send to itself"), "name two hosts")
        }
        pair => Ok(pair),
    }
}

pub(super) fn pairs(table: &Field<'_>, clos: &Clos) -> Checked<(Vec<Block>, Pairing)> {
    if let Some(pairs) = table.optional("pairs") {
        for key in ["from", "to", "pattern"] {
            table.forbid(key, "`pairs` is given too", "keep one of them")?;
        }
        return pairs.each(|field| pair(field, clos)).map(listed);
    }
    let (mut from, pattern) = (hosts(table, "from", clos)?, table.optional_word("pattern")?);
    // A pattern stays among its senders, unless `to` names others.
    let names_receivers = table.optional("to").is_some();
    let to =
        sorted(if pattern.is_some() && !names_receivers { from.clone() } else { hosts(table, "to", clos)? });
    if pattern == Some(HostPattern::Permutation) && from.len() != to.len() {
        let message = format!("there are {} senders and {} receivers", from.len(), to.len());
        return table.at("to").refuse(message, "a permutation needs as many of each");
    }
    from.retain(|&host| to != [host]);
    if from.is_empty() {
        return table.at("from").refuse("the only sender is the only receiver", "name other hosts");
    }
    let pairing = match pattern {
        Some(HostPattern::Ring) => {
            table.forbid("to", "in a ring each host of `from` sends to the next", "remove this key")?;
            return Ok(listed(from.iter().zip(from.iter().cycle().skip(1)).map(|(&from, &to)| [from, to])));
        }
        Some(HostPattern::Permutation) => Pairing::Permutation,
        None if !names_receivers => Pairing::Any,
        Some(HostPattern::AllToAll) | None => Pairing::Each,
    };
    Ok((vec![Block { from: sorted(from), to }], pairing))
}
