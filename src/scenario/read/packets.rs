//! Reads sources of packets, and gives a switch the wires that packets, port speeds and link delays need.

use std::collections::BTreeSet;

use super::field::{Field, brief};
use super::{distribution, scale};
use crate::scenario::error::Checked;
use crate::scenario::grammar::SourceKind;
use crate::scenario::packets::Offered;
use crate::scenario::text::normalise;
use crate::scenario::{
    Feature, Framing, Group, Hop, Measure, PacketSize, Packets, Pattern, Service, Speed, Stream, System,
    Wires, limits,
};

const INCAST_PACKET: u64 = 1_500;
/// The simple IMIX with checksums: bytes, and how many of 12 packets.
const IMIX: [(u32, f64); 3] = [(64, 7.0), (594, 4.0), (1_518, 1.0)];
/// A law's sizes end where less than this of it is left.
const NEGLIGIBLE: f64 = 1e-16;

/// Whether this traffic is packets, if its switch has a line rate.
pub(super) fn come_from(traffic: &Field<'_>) -> bool {
    match traffic.word() {
        Ok(SourceKind::Packets | SourceKind::Trace) => true,
        Ok(SourceKind::Incast) => traffic.section("burst").is_in_bytes(),
        _ => false,
    }
}

/// Whether this traffic is an incast that happens once.
pub(super) fn is_single_burst(traffic: &Field<'_>) -> bool {
    matches!(traffic.word(), Ok(SourceKind::Incast)) && traffic.optional("load").is_none()
}

/// How ports send, if they do so in wire time.
#[derive(Clone, Copy)]
pub(super) struct WireTime {
    framing: Framing,
    carries_packets: bool,
    /// Some source sends its cells in batches.
    pub(super) has_batches: bool,
}

impl WireTime {
    pub(super) fn of_flows(framing: Framing) -> Self {
        Self { framing, carries_packets: true, has_batches: false }
    }

    pub(super) fn of_packets(self) -> Option<Framing> {
        self.carries_packets.then_some(self.framing)
    }
}

/// The key `link_delay` of a switch, in slots.
fn link_delay(switch: &Field<'_>) -> Checked<f64> {
    let delay = switch.of(Measure::Slots).optional("link_delay");
    delay.map_or(Ok(0.0), |delay| delay.number(0.0..=limits::BURST))
}

/// All ports send in wire time if any of the `sources` is packets, if their speeds differ, or if a link has a delay.
pub(super) fn wire_time(
    switches: &[Field<'_>],
    sources: &[Field<'_>],
    has_links: bool,
) -> Checked<Option<WireTime>> {
    let (scale, mut is_needed, mut overhead) = (switches[0].context.scale.get(), false, None);
    let carries_packets = scale.line_rate.is_some() && sources.iter().any(come_from);
    // A switch that takes no packets would refuse them even with the keys that they lack.
    let is_packets = |table: &&Field<'_>| {
        matches!(table.word(), Ok(SourceKind::Packets)) || carries_packets && come_from(table)
    };
    let packets = sources.iter().find(is_packets);
    packets.map(|table| table.section("kind").uses(Feature::Packets)).transpose()?;
    for switch in switches {
        if !has_links {
            switch.forbid("link_delay", "a single switch has no link to another", "remove this key")?;
        }
        if packets.is_none() {
            let reason = "only packets have a preamble and gap, and this switch carries cells";
            switch.forbid("overhead", reason, "remove this key")?;
        }
        let (is_slower, is_delayed) = (scale::has_slower_port(switch)?, link_delay(switch)? > 0.0);
        let key = if switch.section("ports").is_list() { "ports" } else { "line_rate" };
        switch.key_uses(key, Feature::MixedSpeeds, is_slower)?;
        switch.key_uses("link_delay", Feature::LinkDelay, is_delayed)?;
        is_needed |= is_slower || is_delayed;
        let Some(field) = switch.of(Measure::Bytes).optional("overhead").filter(|_| carries_packets) else {
            continue;
        };
        let bytes = field.count(0..=limits::CELL_BYTES)? as u32;
        if let Some(other) = overhead.replace(bytes).filter(|&other| other != bytes) {
            let help = "give all switches of a network one `overhead`";
            return field.refuse(format!("another switch has an overhead of {other} B"), help);
        }
    }
    let usual =
        || if carries_packets { switches[0].default("overhead", Framing::ETHERNET_OVERHEAD) } else { 0 };
    let framing =
        Framing { cell_size: scale.cell_size.unwrap_or(1), overhead: overhead.unwrap_or_else(usual) };
    let has_batches =
        sources.iter().any(|table| matches!(table.word(), Ok(SourceKind::GGeo | SourceKind::Batch)));
    Ok((is_needed || carries_packets).then_some(WireTime { framing, carries_packets, has_batches }))
}

/// Its inputs have the speed of the ports that it comes `from`, if it names any.
fn source(table: &Field<'_>, framing: Framing, from: Option<Speed>, pattern: Pattern) -> Checked<Packets> {
    let speed = from.map_or_else(|| scale::input_speed(table), Ok)?;
    let rate = table.context.scale.get().line_rate.unwrap_or(1.0) * speed.share();
    let load = match is_single_burst(table) {
        true => 0.0,
        false => table.needs("load", "0.6")?.of(Measure::ShareOf(rate)).number(0.0..=1.0)?,
    };
    Ok(Packets::new(load, speed, framing, pattern))
}

pub(super) fn trains(table: &Field<'_>, framing: Option<Framing>, from: Option<Speed>) -> Checked<Packets> {
    let framing = framing.ok_or_else(|| {
        table
            .error("packets need the size of a cell and the speed of the ports")
            .help("add them to [switch], as in cell_size = \"208 B\" and line_rate = \"100 Gb/s\"")
    })?;
    let sizes = sizes(table)?;
    let mean: f64 = sizes.iter().map(|size| size.probability * f64::from(size.bytes)).sum();
    let train = |burst: Field<'_>| {
        if !burst.is_text() {
            let number = burst.number(1.0..=limits::BURST_BYTES as f64)?;
            let help = format!(
                "for so many bytes write \"{} B\", and for so many packets \"{} B\"",
                brief(number),
                brief((number * mean).ceil())
            );
            return burst.refuse(format!("{} needs its unit", brief(number)), help);
        }
        let condition = ": a train has at least one packet of the mean size";
        Ok(burst.of(Measure::Bytes).number_where(mean..=limits::BURST_BYTES as f64, condition)? / mean)
    };
    let packets = table.optional("burst").map_or(Ok(1.0), train)?;
    source(table, framing, from, Pattern::Trains { sizes: sizes.into(), packets })
}

pub(super) fn incast(table: &Field<'_>, framing: Framing, from: Option<Speed>) -> Checked<Packets> {
    let amounts = table.of(Measure::Bytes);
    let bytes = amounts.section("burst").count(1..=limits::BURST_BYTES)?;
    if let Some(sizes) =
        table.optional("sizes").filter(|sizes| sizes.text().is_ok_and(|text| normalise(text) == "imix"))
    {
        return sizes.refuse("an incast has packets of one size", "give it, as in sizes = \"1500 B\"");
    }
    let size = amounts.count_or("sizes", INCAST_PACKET, 1..=limits::PACKET_BYTES)?;
    source(table, framing, from, Pattern::Incast { bytes, size: size.min(bytes) as u32 })
}

fn sizes(table: &Field<'_>) -> Checked<Vec<PacketSize>> {
    let field = table.needs("sizes", "\"imix\"")?.of(Measure::Bytes);
    if !field.is_list() {
        table.forbid("weights", "they go with a list of `sizes`", "list the sizes, or remove this key")?;
    }
    let weighted: Vec<(u32, f64)> = match field.text().map(normalise) {
        Ok(word) if word == "imix" => IMIX.into(),
        Ok(word) if word.starts_with(char::is_alphabetic) => {
            let help = "use \"imix\", a size such as \"1500 B\", a list of sizes, or a law such as { kind = \"uniform\", min = 64, max = 1518 }";
            return field.refuse(format!("unknown value \"{word}\""), help);
        }
        _ if field.optional("kind").is_some() => of_law(&field)?,
        _ => {
            let listed = field.one_or_many()?;
            let shares = table.optional("weights").map(|weights| weights.shares(listed.len(), "size"));
            let shares = shares.transpose()?.unwrap_or(vec![1.0; listed.len()]);
            let bytes = listed.iter().map(|size| Ok(size.count(1..=limits::PACKET_BYTES)? as u32));
            bytes.zip(shares).map(|(bytes, share)| Ok((bytes?, share))).collect::<Checked<_>>()?
        }
    };
    let total: f64 = weighted.iter().map(|(_, weight)| weight).sum();
    let possible = weighted.into_iter().filter(|&(_, weight)| weight > 0.0);
    Ok(possible.map(|(bytes, weight)| PacketSize { bytes, probability: weight / total }).collect())
}

/// A draw of 0 is a packet of one byte.
fn of_law(field: &Field<'_>) -> Checked<Vec<(u32, f64)>> {
    let law = distribution::read(field)?;
    let (mean, mut sizes) = (law.mean(), Vec::new());
    if mean < 1.0 {
        return field.refuse("the mean size is less than a byte", "give the law in bytes");
    }
    for bytes in 0..=limits::PACKET_BYTES {
        let probability = law.probability(bytes);
        sizes.extend((probability > 0.0).then_some((bytes.max(1) as u32, probability)));
        let has_faded = || bytes as f64 > mean && probability * (bytes as f64) < NEGLIGIBLE;
        if law.max().map_or_else(has_faded, |max| bytes == max) {
            return Ok(sizes);
        }
    }
    field.refuse(
        format!("this law makes packets of over {} B", limits::PACKET_BYTES),
        "use smaller packets, and `burst` for long messages",
    )
}

/// Lets the switches of `system` send in wire time, if they do.
pub(super) fn fit_wires(
    tables: &[Field<'_>],
    system: &mut System,
    wire_time: Option<WireTime>,
) -> Checked<()> {
    let groups = system.groups();
    let Some(WireTime { framing, carries_packets: carry_packets, .. }) = wire_time else { return Ok(()) };
    let rates = Vec::from_iter(groups.iter().map(|group| group.rate().unwrap_or(0.0)));
    let add = |offered: &mut Offered, group: &Group, it: Stream| {
        offered.add(rates[it.group] * it.share, group.source.packets())
    };
    let (offered, mut in_flight) = (system.port_table(0..groups.len(), add), 0.0);
    // No link follows the last hop of a path.
    let mut linked = BTreeSet::new();
    let switches = match system {
        System::Single(single) => vec![&mut single.switch],
        System::Fabric(_) => Vec::new(),
        System::Network(network) => {
            linked.extend(network.circuits.iter().flat_map(|it| &it.path[..it.path.len() - 1]).copied());
            network.switches.iter_mut().map(|named| &mut named.switch).collect()
        }
    };
    for (index, ((table, switch), offered)) in tables.iter().zip(switches).zip(offered).enumerate() {
        let (speeds, link_delay) = (scale::port_speeds(table, switch.ports)?, link_delay(table)?);
        let ports =
            Vec::from_iter(offered.iter().zip(speeds).map(|(offered, speed): (_, Speed)| offered.at(speed)));
        let sending = (0..ports.len()).filter(|&port| linked.contains(&Hop { switch: index, port }));
        in_flight += link_delay * sending.map(|port| offered[port].cells.min(ports[port].cells)).sum::<f64>();
        if in_flight > limits::IN_FLIGHT {
            let message = format!("the links would hold over {} cells at a time", brief(limits::IN_FLIGHT));
            return table.section("link_delay").refuse(message, "use shorter delays, or less traffic");
        }
        switch.service = Service::Wire(Wires { framing, carry_packets, ports, link_delay });
    }
    Ok(())
}
