//! A recording as one switch sees it, with all that the user should be asked or told.

mod classes;
mod notes;
mod sizes;

use std::sync::Arc;

use super::SECOND;
use super::error::{Misread, Place, TraceError};
use super::ethernet::Mtu;
use super::hosts::Side;
use super::mapping::Mapping;
use super::packets::{ByteTiming, Conversion, Effect, Packets, SlotRate};
use super::recorder::{Clock, Sizes};
use super::recording::Recording;
use super::survey::Survey;
use super::tick::greatest_common_divisor;
use super::wires::Wires;
use crate::metrics::{TraceEnd, TraceSummary};
use crate::scenario::{Framing, HostMapping, Speed, Switch, Trace, TraceWire, limits};

/// Of a packet that arrives at once: it must fit in a batch.
const MOST_CELLS_AT_ONCE: u64 = 60_000_000;
const MOST_CELLS_PACED: u64 = 4_000_000_000;
/// Hosts of a place that a summary names.
const MOST_NAMED: usize = 3;

/// What a trace may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Bounds {
    /// Inputs and ports.
    pub(super) places: [usize; 2],
    pub(super) classes: usize,
    /// Of packets that name none.
    pub(super) class: u8,
}

pub(crate) struct Reading {
    pub(super) trace: Trace,
    bounds: Bounds,
    recording: Arc<Recording>,
    conversion: Conversion,
    pub(crate) survey: Survey,
}

impl Reading {
    pub(super) fn is_of(&self, trace: &Trace, bounds: Bounds) -> bool {
        self.trace == *trace && self.bounds == bounds
    }

    pub(super) fn new(recording: Arc<Recording>, trace: &Trace, bounds: Bounds) -> Result<Self, Misread> {
        let conversion = conversion(&recording, trace, bounds)?;
        let survey =
            Survey::new(&recording, &conversion, bounds.places, trace.paced && trace.wire.is_none())?;
        let reading = Self { trace: trace.detached(), bounds, recording, conversion, survey };
        if reading.survey.packets == 0 {
            let remedy = match reading.survey.unmapped {
                0 => "with ports = 1 and no list of `hosts`, packets need no addresses",
                _ => "leave out `hosts`, and `slotwise check` shows which there are",
            };
            return Err(Misread::new(
                "the trace has no packets",
                format!("{}; {remedy}", reading.left_out().join("; ")),
            ));
        }
        reading.check_marks().map(|()| reading)
    }

    pub(super) fn refill(&self, packets: &mut Packets) -> Result<bool, TraceError> {
        packets.refill(&self.recording, &self.conversion).map_err(|misread| misread.of(&self.trace))
    }

    /// In seconds, if the trace gives times.
    fn slot_seconds(&self) -> Option<f64> {
        let SlotRate { slots, time } = self.conversion.rate;
        (self.recording.clock == Clock::Picoseconds).then(|| time as f64 / slots as f64 / SECOND as f64)
    }

    fn tick(&self) -> Option<f64> {
        self.recording.tick.map(|tick| tick as f64)
    }

    /// What `check` shows.
    pub(crate) fn summary(&self, switch: &Switch) -> TraceSummary {
        let (Self { recording, survey, .. }, slots) = (self, self.survey.slots as f64);
        // The slots that its traffic takes on the wire of an input or port.
        let busy = |side: Side, number: usize| match self.trace.wire.zip(switch.wires()) {
            None => survey.cells[side as usize][number] as f64,
            Some((input, wires)) => {
                let speed = match side {
                    Side::Input => input.speed,
                    Side::Output => wires.ports[number].speed,
                };
                survey.wire_bytes[side as usize][number] as f64
                    / f64::from(wires.framing.cell_size)
                    / speed.share()
            }
        };
        let ends = |side: Side| {
            let mapping = &self.conversion.mappings[side as usize];
            let places =
                mapping.hosts_by_place(&recording.hosts, side).into_iter().zip(&survey.cells[side as usize]);
            let used = places.enumerate().filter(|(_, (_, cells))| **cells > 0);
            used.map(|(number, (hosts, &cells))| {
                let hosts = if mapping.is_numbered { &[] } else { &hosts[..] };
                let busiest = hosts.iter().take(MOST_NAMED).map(ToString::to_string).collect();
                TraceEnd {
                    number,
                    cells,
                    load: busy(side, number) / slots,
                    host_count: hosts.len(),
                    hosts: busiest,
                }
            })
            .collect()
        };
        let recorded = survey.packets - survey.added.frames + survey.added.cut;
        let waits = match self.conversion.byte_timing.map(|timing| timing.effect) {
            Some(Effect::Whole | Effect::Cells) => survey.byte_waits,
            Some(Effect::None) | None => survey.cell_waits,
        };
        TraceSummary {
            file: self.trace.label(),
            sha256: recording.sha256.clone(),
            format: recording.contents.format.clone(),
            packets: survey.packets,
            left_out: recording.statistics.packets + recording.contents.copies - recorded,
            cells: survey.cells[0].iter().sum(),
            slots: survey.slots,
            slot_seconds: self.slot_seconds(),
            span_seconds: self.slot_seconds().map(|slot| slot * slots),
            tick_seconds: self.tick().map(|tick| tick / SECOND as f64),
            ethernet: self.conversion.mtu.map(|_| survey.added),
            waited: waits.count,
            inputs: ends(Side::Input),
            ports: ends(Side::Output),
        }
    }
}

fn conversion(recording: &Recording, trace: &Trace, bounds: Bounds) -> Result<Conversion, Misread> {
    let Recording { contents, statistics, .. } = recording;
    if trace.classifier.is_some() && !recording.is_capture() {
        return Err(Misread::new(
            "`class_by` reads the headers of captured packets, and this trace is text",
            "remove `class_by` and any `class_map` (for `fit`, --class-by); a column named `class` gives each row its class",
        ));
    }
    let (rate, cell_size) = (slot_rate(recording, trace)?, cell_size(recording, trace)?);
    if statistics.class.value >= bounds.classes as u64 {
        let help =
            format!("they are numbered from 0 to {}; renumber them, or raise `classes`", bounds.classes - 1);
        return Err(Misread::new(format!("there is no class {}", statistics.class.value), help)
            .at(statistics.class.place));
    }
    let [has_senders, has_receivers] = contents.names_hosts;
    let one_port = bounds.places[1] == 1;
    if !has_receivers
        && !one_port
        && let Some(unused) = contents.unused_columns.first().filter(|_| has_senders)
    {
        return Err(Misread::new(
            "the header has no `output` column",
            format!("if `{unused}` or another column holds the port, rename it or use `columns`; else set ports = 1"),
        )
        .at(contents.header));
    }
    let keeps_addressless =
        contents.names_hosts == [false; 2] || (one_port && !matches!(trace.hosts, HostMapping::Listed(_)));
    if let Some(disorder) = statistics.addressless_disorder.as_ref().filter(|_| keeps_addressless) {
        return Err(disorder.clone());
    }
    let mapping = |side| Mapping::new(recording, &trace.hosts, side, bounds.places);
    let mappings = [mapping(Side::Input)?, mapping(Side::Output)?];
    let wires = if !trace.paced || !has_senders {
        Wires::Unlimited
    } else if bounds.places == [1, 1] && trace.hosts == HostMapping::Automatic && !mappings[0].is_numbered {
        // Through one wire they could never outrun the port, and nothing would queue.
        Wires::BySender
    } else {
        Wires::ByInput
    };
    let spread = recording.tick.filter(|_| trace.spread);
    let assumed_mtu = contents.likeliest_mtu.filter(|_| !trace.as_captured);
    Ok(Conversion {
        mappings,
        keeps_addressless,
        rate,
        spread,
        cell_size,
        has_classes: contents.has_classes,
        classifier: trace.classifier.clone(),
        class: bounds.class,
        wires,
        byte_timing: byte_timing(recording, trace, rate),
        mtu: assumed_mtu.map(|assumed| trace.mtu.map_or(Mtu::Assumed(assumed), Mtu::Given)),
    })
}

/// A capture's packets wait for the same wire whether they then stay whole or become cells, so that `fit` and
/// any run count the same waits.
fn byte_timing(recording: &Recording, trace: &Trace, rate: SlotRate) -> Option<ByteTiming> {
    let (has_times, sizes_are_bytes) = (recording.clock == Clock::Picoseconds, sizes_are_bytes(recording));
    let framing = Framing { cell_size: trace.cell_size?, overhead: Framing::ETHERNET_OVERHEAD };
    let ethernet = TraceWire { framing, speed: Speed::new(1.0) };
    let (wire, effect) = match trace.wire {
        Some(wire) => (wire, Effect::Whole),
        None if recording.is_capture() => (ethernet, Effect::Cells),
        None if has_times && sizes_are_bytes && trace.paced => (ethernet, Effect::None),
        None => return None,
    };
    // Stamps are as a rule rounded to nanoseconds, if not to more.
    let slack = if has_times { rate.parts_in(1_000, framing.ticks_per_slot()) as u64 } else { 0 };
    Some(ByteTiming { wire, sizes_are_bytes, slack, effect })
}

/// Of a trace that has a cell size.
fn sizes_are_bytes(recording: &Recording) -> bool {
    matches!(recording.contents.sizes, Sizes::Bytes | Sizes::BytesIfCellSize)
}

fn slot_rate(recording: &Recording, trace: &Trace) -> Result<SlotRate, Misread> {
    let (slots, time) = match (recording.clock, trace.cell_size, trace.line_rate) {
        (Clock::Slots, ..) => (1, 1),
        (Clock::Picoseconds, Some(cell_size), Some(line_rate)) => {
            (line_rate.round() as u128, u128::from(cell_size) * 8 * SECOND as u128)
        }
        (Clock::Picoseconds, ..) => {
            return Err(Misread::new(
                "the trace gives times, so it needs a cell size and a line rate to give slots",
                "set `cell_size` (bytes) and `line_rate` (bits per second); for `fit`, --cell-size and --line-rate",
            )
            .at(recording.statistics.first));
        }
    };
    let divisor = greatest_common_divisor(slots, time);
    Ok(SlotRate { slots: slots / divisor, time: time / divisor })
}

/// What the recording's sizes are divided by.
fn cell_size(recording: &Recording, trace: &Trace) -> Result<u64, Misread> {
    let Recording { contents, statistics, .. } = recording;
    let refuse = |place: Place, message: String, help: &str| Err(Misread::new(message, help).at(place));
    let cell_size = match (contents.sizes, trace.cell_size, &contents.doubtful_size) {
        (Sizes::Absent, Some(_), Some(column)) => {
            return refuse(
                contents.header,
                format!("is `{column}` the size of the packet?"),
                "if so, name it `bytes` or `cells`, in the header or with `columns`; if not, name it \"\" with `columns`",
            );
        }
        (Sizes::Bytes, None, _) => {
            let message = "sizes are in bytes, but no cell size is given".to_owned();
            return refuse(
                contents.header,
                message,
                "set `cell_size` (for `fit`, --cell-size), or name the column `cells`",
            );
        }
        (Sizes::Bytes | Sizes::BytesIfCellSize, Some(cell_size), _) => cell_size.into(),
        (Sizes::Absent | Sizes::Cells | Sizes::BytesIfCellSize, ..) => 1,
    };
    let cells = statistics.size.value.div_ceil(cell_size);
    if let Some(wire) = trace.wire {
        let each = if sizes_are_bytes(recording) { 1 } else { wire.framing.cell_size.into() };
        let bytes = statistics.size.value.saturating_mul(each);
        if bytes > limits::PACKET_BYTES {
            return refuse(
                statistics.size.place,
                format!(
                    "the packet has {bytes} bytes; the limit for a whole packet is {}",
                    limits::PACKET_BYTES
                ),
                "cut it into packets; or move `line_rate` from [switch] to the trace, to replay it as cells",
            );
        }
    }
    if cells > if trace.paced { MOST_CELLS_PACED } else { MOST_CELLS_AT_ONCE } {
        return refuse(
            statistics.size.place,
            format!(
                "the packet has {cells} cells; the limit is {MOST_CELLS_PACED} if paced, and else {MOST_CELLS_AT_ONCE}"
            ),
            "check its size, and `cell_size`",
        );
    }
    Ok(cell_size)
}
