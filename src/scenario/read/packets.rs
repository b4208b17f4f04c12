//! Reads sources of packets, and gives a switch the wires that packets and port speeds need.

use super::field::{Field, brief};
use super::switch::slotted_parts;
use super::{distribution, scale};
use crate::scenario::error::Checked;
use crate::scenario::grammar::SourceKind;
use crate::scenario::packets::{Offered, Wire};
use crate::scenario::text::normalise;
use crate::scenario::{
    BatchAdmission, Framing, Group, Measure, PacketSize, Packets, Pattern, Service, Source, Speed, Switch,
    Timing, Wires, limits,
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

/// That of a switch which carries packets.
pub(super) fn framing(switch: &Field<'_>, traffic: &[Field<'_>]) -> Checked<Option<Framing>> {
    let scale = switch.context.scale.get();
    let Some(cell_size) =
        scale.cell_size.filter(|_| scale.line_rate.is_some() && traffic.iter().any(come_from))
    else {
        // Such a switch would refuse the packets even with the keys that they lack.
        if let Some(parts) = slotted_parts(switch.word()?)
            && traffic.iter().any(|table| matches!(table.word(), Ok(SourceKind::Packets)))
        {
            let error = switch.section("kind").error(format!("{parts} do not take packets"));
            return Err(error.help("use shared-buffer or output-fifo"));
        }
        let why = "only packets have a preamble and gap, and this switch carries cells";
        return switch.forbid("overhead", why, "remove this key").map(|()| None);
    };
    let overhead = switch.of(Measure::Bytes).count_or(
        "overhead",
        Framing::ETHERNET_OVERHEAD.into(),
        0..=limits::CELL_BYTES,
    )?;
    Ok(Some(Framing { cell_size, overhead: overhead as u32 }))
}

fn source(table: &Field<'_>, framing: Framing, pattern: Pattern) -> Checked<Packets> {
    let speed = scale::input_speed(table)?;
    let rate = table.context.scale.get().line_rate.unwrap_or(1.0) * speed.share();
    let load = table.needs("load", "0.6")?.of(Measure::ShareOf(rate)).number(0.0..=1.0)?;
    Ok(Packets::new(load, speed, framing, pattern))
}

pub(super) fn trains(table: &Field<'_>, framing: Option<Framing>) -> Checked<Packets> {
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
            return Err(burst.error(format!("{} needs its unit", brief(number))).help(format!(
                "for so many bytes write \"{} B\", and for so many packets \"{} B\"",
                brief(number),
                brief((number * mean).ceil())
            )));
        }
        let condition = ": a train has at least one packet of the mean size";
        Ok(burst.of(Measure::Bytes).number_where(mean..=limits::BURST_BYTES as f64, condition)? / mean)
    };
    let packets = table.optional("burst").map_or(Ok(1.0), train)?;
    source(table, framing, Pattern::Trains { sizes: sizes.into(), packets })
}

pub(super) fn incast(table: &Field<'_>, framing: Framing) -> Checked<Packets> {
    let amounts = table.of(Measure::Bytes);
    let bytes = amounts.section("burst").count(1..=limits::BURST_BYTES)?;
    if let Some(sizes) =
        table.optional("sizes").filter(|sizes| sizes.text().is_ok_and(|text| normalise(text) == "imix"))
    {
        return Err(sizes
            .error("an incast has packets of one size")
            .help("give it, as in sizes = \"1500 B\""));
    }
    let size = amounts.count_or("sizes", INCAST_PACKET, 1..=limits::PACKET_BYTES)?;
    source(table, framing, Pattern::Incast { bytes, size: size.min(bytes) as u32 })
}

fn sizes(table: &Field<'_>) -> Checked<Vec<PacketSize>> {
    let field = table.needs("sizes", "\"imix\"")?.of(Measure::Bytes);
    if !field.is_list() {
        table.forbid("weights", "they go with a list of `sizes`", "list the sizes, or remove this key")?;
    }
    let weighted: Vec<(u32, f64)> = match field.text().map(normalise) {
        Ok(word) if word == "imix" => IMIX.into(),
        Ok(word) if word.starts_with(char::is_alphabetic) => {
            return Err(field.error(format!("unknown value \"{word}\"")).help(
                "use \"imix\", a size such as \"1500 B\", a list of sizes, or a law such as { kind = \"uniform\", min = 64, max = 1518 }",
            ));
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
        return Err(field.error("the mean size is less than a byte").help("give the law in bytes"));
    }
    for bytes in 0..=limits::PACKET_BYTES {
        let probability = law.probability(bytes);
        sizes.extend((probability > 0.0).then_some((bytes.max(1) as u32, probability)));
        let has_faded = || bytes as f64 > mean && probability * (bytes as f64) < NEGLIGIBLE;
        if law.max().map_or_else(has_faded, |max| bytes == max) {
            return Ok(sizes);
        }
    }
    Err(field
        .error(format!("this law makes packets of over {} B", limits::PACKET_BYTES))
        .help("use smaller packets, and `burst` for long messages"))
}

/// Lets `switch` send in wire time, if it carries packets or its ports have several speeds.
pub(super) fn fit_wires(
    table: &Field<'_>,
    switch: &mut Switch,
    framing: Option<Framing>,
    groups: &[Group],
) -> Checked<()> {
    let speeds = scale::port_speeds(table, switch.ports)?;
    let (what, of_wires) = match (framing, table.context.scale.get().cell_size) {
        (Some(framing), _) => ("packets", framing),
        (None, Some(cell_size)) if speeds.iter().any(|speed| speed.share() < 1.0) => {
            ("ports of different speeds", Framing { cell_size, overhead: 0 })
        }
        (None, _) => return Ok(()),
    };
    let refuse = |key: &str, message: String, help: &str| Err(table.section(key).error(message).help(help));
    if let Some(parts) = slotted_parts(table.word()?) {
        let mut help = "use shared-buffer or output-fifo".to_owned();
        if groups.iter().any(|group| matches!(group.source, Source::Trace(_))) && framing.is_some() {
            help += "; or move `line_rate` and `cell_size` to the trace's table, which cuts it into cells";
        }
        return refuse("kind", format!("{parts} do not take {what}"), &help);
    }
    if switch.service != Service::Unit {
        return refuse("service", format!("with {what}, a port sends at its line rate"), "remove this key");
    }
    if switch.timing != Timing::DeparturesFirst {
        let message = format!("with {what}, each event has its own time, and in a tie departures come first");
        return refuse("timing", message, "remove this key");
    }
    if switch.batch_admission == BatchAdmission::Whole
        && groups.iter().any(|group| group.source.has_batches())
    {
        let message = format!("with {what}, each cell of a batch is admitted on its own");
        return refuse("batch_admission", message, "remove this key, or use traffic of kind \"packets\"");
    }
    let offered = Vec::from_iter(groups.iter().map(|group| Offered {
        destinations: &group.destinations,
        cells: group.rate().unwrap_or(0.0),
        packets: group.source.packets(),
    }));
    let wire = |(port, speed): (usize, Speed)| Wire::new(port, speed, &offered);
    let ports = speeds.into_iter().enumerate().map(wire).collect();
    switch.service = Service::Wire(Wires { framing: of_wires, carry_packets: framing.is_some(), ports });
    Ok(())
}
