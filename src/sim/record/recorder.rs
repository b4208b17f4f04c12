//! The observer that makes the tally of one switch, or of a network from end to end, on any clock.
//!
//! Arrivals are hardly counted. What a port, class or input was offered, it has sent, lost or gained; and its
//! cells were held for as long as they stayed.

use std::ops::AddAssign;

use super::delays::{DelayCounter, Delays, Sent};
use super::histograms::LengthHistograms;
use super::offers::{Offers, Tallying, count};
use super::stays::Stays;
use crate::metrics::Cells;
use crate::sim::engine::{Arrival, Clock, Departure, Detail, Log, Observer, Site, Visit};
use crate::sim::traffic::{Batch, Packet};
use crate::sim::vectors::{LANES, Lanes, Portable, Vectors, vectorised};
use crate::stats::{Flow, PacketCounts, QueueState, SwitchLayout, SwitchTally};

/// Shows all that is held to a visitor.
pub(super) type Held<'h> = &'h dyn Fn(Visit<'_>);

pub(crate) struct Recorder<'a> {
    pub(crate) offers: Offers<'a>,
    clock: Clock,
    /// Of a delay histogram, in one unit of the clock.
    steps_per_time: f64,
    /// By port, and by input of a crossbar.
    delays: [Delays; 2],
    /// The same, on the slotted clock; and the slots that an empty switch sat out.
    lengths: [LengthHistograms; 2],
    skipped: u64,
    /// On the other clocks: the lengths, and by port and class what was sent.
    pub(crate) stays: Stays,
    sent: Vec<Volume>,
    /// By port, then by class, then by input: what was held when the tally began.
    held_before: Vec<Volume>,
    /// When the tally began.
    since: u64,
}

/// Sums over cells or packets. Times are in the units of the clock.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Volume {
    /// Over packets, and over their cells.
    pub(super) time: f64,
    pub(super) cell_time: f64,
    pub(super) cells: u64,
    pub(super) bytes: u64,
    pub(super) wire_bytes: u64,
    pub(super) packets: u64,
}

impl Volume {
    #[inline(always)]
    pub(super) fn of(Packet { cells, bytes, wire_bytes, .. }: Packet, time: f64) -> Self {
        let (cell_time, cells) = (time * f64::from(cells.size()), cells.size().into());
        Self { time, cell_time, cells, bytes: bytes.into(), wire_bytes: wire_bytes.into(), packets: 1 }
    }
}

impl AddAssign for Volume {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        (self.time, self.cell_time) = (self.time + other.time, self.cell_time + other.cell_time);
        (self.cells, self.packets) = (self.cells + other.cells, self.packets + other.packets);
        (self.bytes, self.wire_bytes) = (self.bytes + other.bytes, self.wire_bytes + other.wire_bytes);
    }
}

impl<'a> Recorder<'a> {
    pub(crate) fn new(shape: Tallying<'a>) -> Self {
        let (Tallying { layout, site, clock, .. }, offers) = (shape, Offers::new(shape));
        let &SwitchLayout { ports, classes, queued_inputs: inputs, .. } = site;
        let (last_level, is_slotted) = (layout.last_level, clock == Clock::Slots);
        let steps_per_slot = layout.tick.map_or(layout.steps_per_slot.unwrap_or(1) as f64, f64::recip);
        let sampled = if is_slotted && site.queues > 0 { ports } else { 0 };
        Self {
            clock,
            steps_per_time: steps_per_slot / clock.per_slot(),
            delays: [Delays::new(ports, classes, last_level), Delays::new(inputs, 1, last_level)],
            lengths: [sampled, inputs].map(|queues| LengthHistograms::new(queues, last_level)),
            skipped: 0,
            since: 0,
            stays: Stays::new(shape),
            sent: vec![Volume::default(); if is_slotted { 0 } else { ports * classes }],
            held_before: vec![Volume::default(); ports + offers.tally.classes.len() + inputs],
            offers,
        }
    }

    /// For an accelerator that counts the delays of slotted cells itself.
    #[inline(always)]
    pub(crate) fn delays(&mut self) -> DelayCounter<'_> {
        self.delays[0].counter()
    }

    /// Counts cells that were sent on the continuous clock, each with its delay.
    #[inline(never)]
    pub(crate) fn count_delays(&mut self, cells: impl Iterator<Item = (Batch, f64)>) {
        let (mut delays, sent) = (self.delays[0].counter(), &mut self.sent[..]);
        let (classes, steps_per_time) = (self.offers.shape.site.classes, self.steps_per_time);
        for (cell, delay) in cells {
            delays.add(cell.port(), cell.class(), (delay * steps_per_time + 0.5) as i64 as u64);
            sent[cell.port() * classes + cell.class()].time += delay;
        }
        self.move_delays(false);
    }

    /// Cells that were admitted are dropped at `time`.
    #[inline(never)]
    pub(crate) fn pushed_out(&mut self, packet: Packet, time: u64) {
        let held = f64::from(packet.cells.size()) * self.clock.slots_between(packet.time, time);
        count(&mut self.offers.tally, packet.cells, |flow| flow.held += held);
        self.lose(packet, packet.cells.size(), 0.0);
    }

    /// In wire time each loss is that of a packet, and else of so many `batches`.
    #[inline(always)]
    fn lose(&mut self, packet: Packet, cells: u32, batches: f64) {
        let Some(bytes) = packet.size() else { return self.offers.lose(packet.cells, cells.into(), batches) };
        self.offers.lose(packet.cells, cells.into(), 1.0);
        count(&mut self.offers.tally, packet.cells, |it| {
            it.packets.get_or_insert_default().bytes.add(0, bytes)
        });
    }

    #[inline(never)]
    fn count_arrivals(&mut self, arrived: &[Arrival]) {
        if self.detail() == Detail::Arrivals {
            let batches = arrived.iter().map(|arrival| arrival.packet.cells);
            self.offers.count_by_origin(batches.clone());
            if self.clock == Clock::Slots {
                batches.for_each(|it| count(&mut self.offers.tally, it, |flow| flow.batches.offered += 1.0));
            }
        }
        for &Arrival { packet, refused } in arrived.iter().filter(|arrival| arrival.refused > 0) {
            self.lose(packet, refused, 1.0);
        }
    }

    #[inline(never)]
    fn count_sent(&mut self, sent: &[Departure]) {
        let clock = self.clock;
        match clock {
            Clock::Slots => {
                let [by_port, by_input] = self.delays.each_mut().map(Delays::counter);
                count_waits(by_port, sent, |cell| (cell.port(), cell.class()));
                if self.offers.shape.site.queued_inputs > 0 {
                    count_waits(by_input, sent, |cell| (cell.input(), 0));
                }
            }
            Clock::Ticks(_) => {
                // Delays in steps of a slot are too many for a table of their own to stay in the cache.
                let (SwitchTally { ports, classes: by_class, .. }, sums) =
                    (&mut self.offers.tally, &mut self.sent[..]);
                let (classes, steps_per_time) = (self.offers.shape.site.classes, self.steps_per_time);
                for &Departure { packet, time } in sent {
                    let (port, class, delay) =
                        (packet.cells.port(), packet.cells.class(), clock.between(packet.time, time));
                    let steps = (delay * steps_per_time + 0.5) as i64 as u64;
                    ports[port].flow.delays.add(steps, 1);
                    by_class.get_mut(class).into_iter().for_each(|class| class.delays.add(steps, 1));
                    sums[port * classes + class] += Volume::of(packet, delay);
                }
            }
            Clock::Continuous => self.count_delays(
                sent.iter().map(|it| (it.packet.cells, clock.between(it.packet.time, it.time))),
            ),
        }
    }

    /// Moves the delays that did not fit in their tables into the tally, or `all` of them.
    pub(crate) fn move_delays(&mut self, all: bool) {
        let (tally, clock) = (&mut self.offers.tally, self.clock);
        let credit = |flow: &mut Flow, Sent { delay, cells, .. }| match clock {
            Clock::Slots => flow.send(delay, cells),
            _ => flow.delays.add(delay, cells),
        };
        self.delays[0].drain(all, |sent| {
            credit(&mut tally.ports[sent.port].flow, sent);
            tally.classes.get_mut(sent.class).into_iter().for_each(|class| credit(class, sent));
        });
        self.delays[1].drain(all, |sent| credit(&mut tally.inputs[sent.port].flow, sent));
    }

    /// Counts the state in which a slot begins.
    #[inline(always)]
    pub(crate) fn note_lengths(&mut self, vectors: impl Vectors, ports: &[Lanes], inputs: &[Lanes]) {
        let held = vectors.sum(ports.iter().fold([0; LANES], |sums, &block| vectors.add(sums, block)));
        self.lengths[0].note(ports, held);
        if !inputs.is_empty() {
            self.lengths[1].note(inputs, 0);
            self.lengths[1].add_noted(1);
        }
        if self.lengths[0].add_noted(1) {
            vectorised!(self.offers.shape.portable, |vectors| self.count_lengths(vectors, false));
        }
    }

    /// Counts the slots that were noted. With `all`, it leaves nothing outside the tally.
    #[inline(always)]
    fn count_lengths(&mut self, vectors: impl Vectors, all: bool) {
        let Self { offers: Offers { tally, .. }, lengths, skipped, .. } = self;
        let skipped = if all { std::mem::take(skipped) as f64 } else { 0.0 };
        for (lengths, parts) in lengths.iter_mut().zip([&mut tally.ports, &mut tally.inputs]) {
            let mut credit =
                |queue: usize, length: u32, slots| parts[queue].queue.add(length as usize, slots as f64);
            lengths.count_noted(vectors, |queue, length| credit(queue, length, 1));
            if all || lengths.is_due() {
                lengths.empty(credit);
            }
            parts.iter_mut().take_while(|_| skipped > 0.0).for_each(|part| part.queue.add(0, skipped));
        }
        if all {
            lengths[0].take_occupancy(tally);
            lengths[1].slots = 0;
            (skipped > 0.0).then(|| tally.occupancy.add(0, skipped));
        }
    }

    /// The queues of the switch, when `now` is next. `sent` is by queue, where classes have them.
    pub(crate) fn queues(&self, held: Held<'_>, sent: &[u64], now: u64) -> Vec<QueueState> {
        let &SwitchLayout { ports, queues: per_port, queued_inputs: inputs, .. } = self.offers.shape.site;
        let mut queues = vec![QueueState::default(); ports * per_port + inputs];
        queues.iter_mut().zip(sent).for_each(|(queue, &sent)| queue.sent = sent as f64);
        held(&mut |packet, _| {
            let (cells, age) =
                (f64::from(packet.cells.size()), age(self.clock, packet, now) / self.clock.per_slot());
            for index in [packet.cells.queue(per_port), ports * per_port + packet.cells.input()] {
                if let Some(queue) = queues.get_mut(index) {
                    (queue.cells, queue.ages) = (queue.cells + cells, queue.ages + cells * age);
                }
            }
        });
        queues
    }

    /// The time since the last [`Self::take`], when `now` is next.
    pub(crate) fn elapsed(&self, now: u64) -> f64 {
        let time = self.clock.slots_between(self.since, now);
        // A count of ticks may have more digits than a float.
        if self.clock == Clock::Continuous { time } else { time.round() }
    }

    /// The tally since the last call, when `now` is next.
    pub(crate) fn take(&mut self, held: Held<'_>, now: u64) -> SwitchTally {
        self.since = now;
        self.count_lengths(Portable, true);
        self.move_delays(true);
        self.stays.close(&mut self.offers.tally, now);
        let (ports, first_input) =
            (self.offers.shape.site.ports, self.held_before.len() - self.offers.shape.site.queued_inputs);
        let mut after = vec![Volume::default(); self.held_before.len()];
        held(&mut |packet, _| {
            let class = Some(ports + packet.cells.class()).filter(|&class| class < first_input);
            for index in [packet.cells.port(), first_input + packet.cells.input()].into_iter().chain(class) {
                after
                    .get_mut(index)
                    .into_iter()
                    .for_each(|held| *held += Volume::of(packet, age(self.clock, packet, now)));
            }
        });
        let mut sent = vec![Volume::default(); after.len()];
        for (index, own) in self.sent.iter_mut().map(std::mem::take).enumerate() {
            let (port, class) =
                (index / self.offers.shape.site.classes, index % self.offers.shape.site.classes);
            sent[port] += own;
            sent[..first_input].get_mut(ports + class).into_iter().for_each(|sum| *sum += own);
        }
        let SwitchTally { ports: by_port, classes, inputs, .. } = &mut self.offers.tally;
        let [by_port, inputs] = [by_port, inputs].map(|parts| parts.iter_mut().map(|it| &mut it.flow));
        let (before, mut lost) = (std::mem::replace(&mut self.held_before, after.clone()), [0; 2]);
        for (part, flow) in by_port.chain(classes).chain(inputs).enumerate() {
            if part < ports {
                lost[0] += flow.batches.lost as u64;
                lost[1] += flow.packets.map_or(0, |it| it.bytes.lost as u64);
            }
            balance(flow, self.clock, [before[part], sent[part], after[part]]);
        }
        let mut in_all = [Volume::default(); 3];
        for (sum, parts) in in_all.iter_mut().zip([before, sent, after]) {
            parts[..ports].iter().for_each(|&part| *sum += part);
        }
        let mut tally = self.offers.take(in_all[0].cells, in_all[2].cells);
        tally.packets = packet_counts(self.clock, in_all, lost);
        tally
    }
}

/// For how long a `packet` that is held has been, when `now` is next. A cell counts as held at each slot boundary after
/// its arrival, and the one before the slot `now` is yet to count.
pub(super) fn age(clock: Clock, packet: Packet, now: u64) -> f64 {
    clock.between(packet.time, now) - f64::from(clock == Clock::Slots)
}

/// In wire time: from what was held before, sent and held after, and the packets and bytes that were `lost`.
pub(super) fn packet_counts(clock: Clock, in_all: [Volume; 3], lost: [u64; 2]) -> Option<PacketCounts> {
    let counts = |of: fn(Volume) -> u64, lost| {
        let [held_at_start, sent, held_at_end] = in_all.map(of);
        Cells { offered: sent + lost + held_at_end - held_at_start, sent, lost, held_at_start, held_at_end }
    };
    let (packets, bytes) = (|| counts(|it| it.packets, lost[0]), || counts(|it| it.bytes, lost[1]));
    matches!(clock, Clock::Ticks(_)).then(|| PacketCounts { packets: packets(), bytes: bytes() })
}

/// Counts the slots that each cell waited, at its `place`. On its own, the loop has all the registers.
#[inline(never)]
fn count_waits(delays: DelayCounter<'_>, sent: &[Departure], place: impl Fn(Batch) -> (usize, usize)) {
    let mut delays = DelayCounter { ..delays };
    for &Departure { packet, time } in sent {
        let (queue, class) = place(packet.cells);
        delays.add(queue, class, time - packet.time);
    }
}

/// Completes a flow that has its losses and delays, from what was held `before` and `after`, and `sent` between.
pub(super) fn balance(flow: &mut Flow, clock: Clock, [before, sent, after]: [Volume; 3]) {
    let gained = |of: fn(Volume) -> u64| of(after) as f64 - of(before) as f64;
    let mut stayed = flow.waited;
    match clock {
        Clock::Slots => {}
        Clock::Continuous => {
            (flow.sent, flow.waited, stayed) = (flow.delays.total() as f64, sent.time, sent.time)
        }
        Clock::Ticks(framing) => {
            (flow.sent, flow.waited, stayed) =
                (sent.cells as f64, sent.time / clock.per_slot(), sent.cell_time);
            flow.batches.offered = sent.packets as f64 + flow.batches.lost + gained(|it| it.packets);
            let (packets, cell_size) = (flow.packets.get_or_insert_default(), f64::from(framing.cell_size));
            packets.bytes.offered =
                (sent.bytes as f64 + packets.bytes.lost + gained(|it| it.bytes)) / cell_size;
            packets.bytes.lost /= cell_size;
            (packets.sent, packets.wire_slots) = (sent.packets as f64, sent.wire_bytes as f64 / cell_size);
        }
    }
    flow.cells.offered = flow.sent + flow.cells.lost + gained(|it| it.cells);
    flow.held = (flow.held + (stayed + after.cell_time - before.cell_time) / clock.per_slot()).max(0.0);
}

impl Observer for Recorder<'_> {
    /// What the generators of slotted traffic offer is counted as it is made.
    fn detail(&self) -> Detail {
        let is_counted = self.clock == Clock::Slots && !self.offers.shape.traffic.traced;
        if is_counted { Detail::Departures } else { Detail::Arrivals }
    }

    fn hear(&mut self, _: Site, logs: &[Log], until: u64) {
        for log in logs {
            self.count_arrivals(&log.arrived);
            self.count_sent(&log.sent);
            log.dropped.iter().for_each(|it| self.pushed_out(it.packet, it.time));
        }
        self.move_delays(false);
        self.stays.follow(logs, until, &mut self.offers.tally);
    }

    fn slot_begins(&mut self, _: usize, ports: &[Lanes], inputs: &[Lanes]) {
        self.note_lengths(Portable, ports, inputs);
    }

    fn slots_skipped(&mut self, slots: u64) {
        self.skipped += slots;
    }
}
