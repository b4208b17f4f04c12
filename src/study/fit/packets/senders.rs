//! What each input of a trace sends. Times are in bytes on the wire.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::scenario::{Framing, limits};
use crate::study::fit::scales::{Pyramid, Scale};
use crate::trace::{Packet, Reading, TraceError, WholeReplay};

/// The pairs of an input and a port whose windows are counted. Each input has its part, for its busiest.
const MOST_FLOWS: usize = 1 << 16;
/// In a shorter window, the variance tells of the packets' sizes more than of their trains.
const PACKETS_IN_WINDOW: f64 = 4.0;

/// Sums over packets.
#[derive(Clone, Debug)]
pub(super) struct Counts {
    pub(super) packets: f64,
    pub(super) wire: f64,
    pub(super) wire_squares: f64,
    /// Packets by their bytes.
    pub(super) sizes: BTreeMap<u32, f64>,
    /// Time on the wire.
    pub(super) by_class: [f64; limits::CLASSES as usize],
}

impl Default for Counts {
    fn default() -> Self {
        let by_class = [0.0; limits::CLASSES as usize];
        Self { packets: 0.0, wire: 0.0, wire_squares: 0.0, sizes: BTreeMap::new(), by_class }
    }
}

impl Counts {
    pub(super) fn absorb(&mut self, other: Self) {
        self.packets += other.packets;
        self.wire += other.wire;
        self.wire_squares += other.wire_squares;
        other.sizes.into_iter().for_each(|(bytes, packets)| *self.sizes.entry(bytes).or_default() += packets);
        self.by_class.iter_mut().zip(other.by_class).for_each(|(sum, wire)| *sum += wire);
    }

    pub(super) fn mean(&self) -> f64 {
        self.wire / self.packets
    }

    /// The squared coefficient of variation of a packet's time.
    pub(super) fn scv(&self) -> f64 {
        (self.wire_squares / self.wire / self.mean() - 1.0).max(0.0)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Sender {
    pub(super) number: usize,
    pub(super) counts: Counts,
    /// Time on the wire.
    pub(super) by_port: BTreeMap<u16, f64>,
    /// The longest busy period of a port that it sends to, as a mean over its traffic.
    pub(super) horizon: f64,
    /// Of the time that it sends to a port, as sums over the ports that were watched: the variance in windows
    /// of each length, and the first two powers of the port's share.
    pub(super) scales: Vec<Scale>,
    pub(super) shares: [f64; 2],
}

pub(super) struct Senders {
    /// Those with packets.
    pub(super) active: Vec<Sender>,
    pub(super) span: f64,
    /// Packets that came while their input was sending another.
    pub(super) overlaps: u64,
}

/// Passes on each packet with its bytes and the start and end of its time on the wire, which carries one
/// packet at a time. Returns how many had to wait for that.
fn for_each(reading: &Arc<Reading>, mut send: impl FnMut(Packet, u32, [f64; 2])) -> Result<u64, TraceError> {
    let (mut replay, mut overlaps) = (WholeReplay::new(Arc::clone(reading)), 0);
    // By input: when its last packet arrived in the replay, and when that ends here.
    let mut last = vec![(None, 0_u64); reading.survey.cells[0].len()];
    while let Some((packet, whole)) = replay.peek()? {
        replay.advance();
        let duration = u64::from(whole.wire_bytes) * Framing::TICKS_PER_BYTE;
        let (arrived, end) = &mut last[usize::from(packet.input)];
        // A rounded stamp may reach into the gap between two packets.
        let first_byte = whole.time.saturating_sub(u64::from(whole.bytes) * Framing::TICKS_PER_BYTE);
        overlaps += u64::from(arrived.replace(whole.time) > Some(first_byte));
        *end = whole.time.max(end.saturating_add(duration));
        let ticks = [*end - duration, *end];
        send(packet, whole.bytes, ticks.map(|ticks| ticks as f64 / Framing::TICKS_PER_BYTE as f64));
    }
    Ok(overlaps)
}

impl Senders {
    /// The first pass finds the span and the sizes, which set the windows of the second.
    pub(super) fn of(reading: &Arc<Reading>, overhead: u32) -> Result<Self, TraceError> {
        let [inputs, ports] = reading.survey.cells.each_ref().map(Vec::len);
        let mut all = Vec::from_iter((0..inputs).map(|number| Sender { number, ..Sender::default() }));
        // By port: when its busy period began and ends, and its longest.
        let (mut busy, mut span) = (vec![[0.0; 3]; ports], 0.0_f64);
        let overlaps = for_each(reading, |packet, bytes, [start, end]| {
            let (Sender { counts, by_port, .. }, wire) =
                (&mut all[usize::from(packet.input)], f64::from(bytes + overhead));
            counts.packets += 1.0;
            counts.wire += wire;
            counts.wire_squares += wire * wire;
            counts.by_class[usize::from(packet.class)] += wire;
            *counts.sizes.entry(bytes).or_default() += 1.0;
            *by_port.entry(packet.port).or_default() += wire;
            span = span.max(end);

            let [began, ends, longest] = &mut busy[usize::from(packet.port)];
            // A pause that is shorter than the packet after it does not let a queue run empty.
            if start > *ends + wire {
                *began = start;
            }
            *ends = start.max(*ends) + wire;
            *longest = (*ends - *began).max(*longest);
        })?;
        all.retain(|sender| sender.counts.packets > 0.0);
        for Sender { counts, by_port, horizon, .. } in &mut all {
            let weighted = by_port.iter().map(|(&port, wire)| wire * busy[usize::from(port)][2]);
            *horizon = weighted.sum::<f64>() / counts.wire;
        }
        let mut senders = Self { active: all, span, overlaps };
        senders.count_windows(reading).map(|()| senders)
    }

    fn count_windows(&mut self, reading: &Arc<Reading>) -> Result<(), TraceError> {
        let sum = |of: fn(&Counts) -> f64| self.active.iter().map(|sender| of(&sender.counts)).sum::<f64>();
        let length = (PACKETS_IN_WINDOW * sum(|it| it.wire_squares) / sum(|it| it.wire)).min(self.span / 8.0);
        let (windows, each) = ((self.span / length) as u64, MOST_FLOWS / self.active.len());
        let mut flows = vec![BTreeMap::new(); reading.survey.cells[0].len()];
        for sender in &mut self.active {
            let mut busiest = Vec::from_iter(&sender.by_port);
            busiest.sort_by(|a, b| b.1.total_cmp(a.1));
            for (&port, wire) in busiest.into_iter().take(each) {
                let share = wire / sender.counts.wire;
                sender.shares = [sender.shares[0] + share, sender.shares[1] + share * share];
                flows[sender.number].insert(port, Pyramid::new(windows));
            }
        }
        for_each(reading, |packet, _, times| {
            let Some(flow) = flows[usize::from(packet.input)].get_mut(&packet.port) else { return };
            let [start, end] = times.map(|time| time / length);
            for window in start as u64..end.ceil() as u64 {
                flow.add(0, window, end.min((window + 1) as f64) - start.max(window as f64));
            }
        })?;
        for sender in &mut self.active {
            for flow in std::mem::take(&mut flows[sender.number]).into_values() {
                for (level, scale) in flow.scales(windows).into_iter().enumerate() {
                    if level == sender.scales.len() {
                        sender.scales.push(Scale { length: scale.length * length, variance: 0.0, ..scale });
                    }
                    sender.scales[level].variance += scale.variance * length * length;
                }
            }
        }
        Ok(())
    }
}
