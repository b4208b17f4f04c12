//! Reads `cell_size` and `line_rate`, on which all other units rest.

use std::ops::RangeInclusive;

use super::field::{Field, brief};
use super::ports::{self, PortGroups};
use crate::metrics::{Quantity, Unit, Units};
use crate::scenario::error::Checked;
use crate::scenario::{Measure, Scale, Speed, limits};

pub(super) const LINE_RATES: RangeInclusive<f64> = 1.0..=1e15;
/// A line rate below this, without a unit, is more likely in Gb/s or Mb/s than in b/s.
const LEAST_BARE_RATE: f64 = 1e6;

fn line_rate(field: &Field<'_>) -> Checked<f64> {
    let rate = field.of(Measure::BitsPerSecond).number(LINE_RATES)?;
    if !field.is_text() && rate < LEAST_BARE_RATE {
        let rate = brief(rate);
        let help = format!("do you mean \"{rate} Gb/s\", \"{rate} Mb/s\" or \"{rate} b/s\"?");
        return field.refuse(format!("{rate} needs its unit"), help);
    }
    Ok(rate)
}

/// Sets the scale of all that is read later. The switches of a network share one, which any may give.
/// A fabric has the rates of its `links`.
pub(super) fn read<'a>(switches: &[Field<'a>], links: &[Field<'a>]) -> Checked<Units> {
    let (mut scale, mut fastest) = (Scale::default(), None::<Field<'_>>);
    for field in switches.iter().filter_map(|table| table.optional("cell_size")) {
        let size = field.of(Measure::Bytes).count(1..=limits::CELL_BYTES)? as u32;
        if let Some(other) = scale.cell_size.replace(size).filter(|&other| other != size) {
            let help = "give all switches of a network one cell size";
            return field.refuse(format!("another switch has cells of {other} B"), help);
        }
    }
    for table in switches {
        for field in ports::line_rates(table)?.into_iter().chain(links.iter().cloned()) {
            if scale.cell_size.is_none() {
                let message = "a slot is one cell's time on the line, so this needs the size of a cell";
                return field.refuse(message, "add it, as in cell_size = \"208 B\"");
            }
            let rate = line_rate(&field)?;
            if scale.line_rate < Some(rate) {
                (scale.line_rate, fastest) = (Some(rate), Some(field));
            }
        }
    }
    switches[0].context.scale.set(scale);
    let pools = switches.iter().flat_map(|table| table.section("pools").items().unwrap_or_default());
    let buffers = switches.iter().map(|table| table.section("buffer"));
    let buffer = buffers.chain(pools.map(|pool| pool.section("size"))).find(Field::is_in_bytes);
    Ok(units(scale, buffer.and_then(|field| field.quantity()), fastest.and_then(|field| field.quantity())))
}

/// Results take the units of the `buffer` and of the `fastest` port.
fn units(scale: Scale, buffer: Option<Quantity>, fastest: Option<Quantity>) -> Units {
    let unit = |symbol: &str, factor| Unit { symbol: symbol.to_owned(), factor };
    Units {
        size: buffer
            .zip(scale.cell_size)
            .map(|(buffer, size)| unit(&buffer.symbol, f64::from(size) / buffer.factor)),
        time: scale
            .slot_seconds()
            .map(|slot| if slot < 1e-4 { unit("µs", slot * 1e6) } else { unit("ms", slot * 1e3) }),
        rate: scale.line_rate.map(|rate| match fastest {
            Some(written) => unit(&written.symbol, written.number),
            None => unit("Gb/s", rate / 1e9),
        }),
    }
}

pub(super) fn speed(field: &Field<'_>) -> Checked<Speed> {
    let share =
        field.context.scale.get().line_rate.map_or(Ok(1.0), |fastest| Ok(line_rate(field)? / fastest))?;
    if !(1.0 / limits::SLOWER..=limits::FASTER).contains(&share) {
        let help =
            format!("use from {} to {} times that rate", brief(1.0 / limits::SLOWER), brief(limits::FASTER));
        return field.refuse(format!("this is {} times the rate of the fastest port", brief(share)), help);
    }
    Ok(Speed::new(share))
}

pub(super) fn has_slower_port(switch: &Field<'_>) -> Checked<bool> {
    ports::line_rates(switch)?.iter().try_fold(false, |any, rate| Ok(any || speed(rate)?.share() < 1.0))
}

/// That of the fastest port, unless a `rate` is given.
pub(super) fn speed_or_fastest(rate: Option<&Field<'_>>) -> Checked<Speed> {
    rate.map_or(Ok(Speed::new(1.0)), speed)
}

/// By port.
pub(super) fn port_speeds(switch: &Field<'_>, ports: usize) -> Checked<Vec<Speed>> {
    let mut speeds = Vec::new();
    for group in PortGroups::read(switch)?.0 {
        speeds.resize(group.ports.end, speed_or_fastest(group.line_rate.as_ref())?);
    }
    match switch.optional("line_rate") {
        _ if !speeds.is_empty() => Ok(speeds),
        Some(rates) if rates.is_list() => rates.by_port(ports)?.iter().map(speed).collect(),
        rate => Ok(vec![speed_or_fastest(rate.as_ref())?; ports]),
    }
}

pub(super) fn input_speed(traffic: &Field<'_>) -> Checked<Speed> {
    speed_or_fastest(traffic.optional("line_rate").as_ref())
}
