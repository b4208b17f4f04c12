//! The sums of a fabric's tier. It may have thousands of ports, so they keep no distributions.

use super::offers::Tallying;
use super::recorder::{Held, Volume, age, balance, packet_counts};
use crate::sim::engine::{Clock, Departure, Log};
use crate::sim::traffic::Packet;
use crate::stats::{QueueState, SwitchTally};

/// Sums over all cells so far, in the units of the clock.
#[derive(Clone, Copy, Default)]
struct Integrals {
    /// Of the cells that a queue held, and of their ages, over time.
    cells: f64,
    ages: f64,
}

impl Integrals {
    #[inline(always)]
    fn add(&mut self, stay: Volume) {
        (self.cells, self.ages) = (self.cells + stay.cell_time, self.ages + 0.5 * stay.cell_time * stay.time);
    }
}

/// It fills one line of the cache.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Queue {
    sent: Volume,
    gone: Integrals,
}

pub(super) struct TierRecorder<'a> {
    shape: Tallying<'a>,
    queues: Vec<Queue>,
    /// By port: what it has lost, and what it held when the tally began.
    lost: Vec<Volume>,
    held_before: Vec<Volume>,
    /// By circuit: for how long its cells have been held since then.
    cell_times: Vec<f64>,
    /// When the queues were last looked at, and what that found.
    looked: u64,
    seen: Vec<Integrals>,
}

/// Adds the stay of a packet to what is `gone` from its queue, and to the time of its circuit.
#[inline(always)]
fn leave(&Departure { packet, time }: &Departure, gone: &mut Integrals, cell_times: &mut [f64]) -> Volume {
    let stay = Volume::of(packet, Clock::Slots.between(packet.time, time));
    gone.add(stay);
    cell_times[packet.cells.input()] += stay.cell_time;
    stay
}

impl<'a> TierRecorder<'a> {
    pub(super) fn new(shape: Tallying<'a>) -> Self {
        let (ports, queues) = (shape.site.ports, shape.site.ports * shape.site.queues);
        Self {
            shape,
            queues: vec![Queue::default(); queues],
            lost: vec![Volume::default(); ports],
            held_before: vec![Volume::default(); ports],
            cell_times: vec![0.0; shape.layout.circuits.len()],
            looked: 0,
            seen: vec![Integrals::default(); queues],
        }
    }

    pub(super) fn hear(&mut self, log: &Log) {
        let (per_port, queues, cell_times) =
            (self.shape.site.queues, &mut self.queues[..], &mut self.cell_times[..]);
        for departure in &log.sent {
            let queue = &mut queues[departure.packet.cells.queue(per_port)];
            queue.sent += leave(departure, &mut queue.gone, cell_times);
        }
        for departure @ Departure { packet: Packet { cells, .. }, .. } in &log.dropped {
            self.lost[cells.port()] += leave(departure, &mut queues[cells.queue(per_port)].gone, cell_times);
        }
        for arrival in log.arrived.iter().filter(|arrival| arrival.refused > 0) {
            let cells = arrival.packet.cells.with_size(arrival.refused);
            self.lost[cells.port()] += Volume::of(Packet { cells, ..arrival.packet }, 0.0);
        }
    }

    /// The means of each queue since the last look, when `now` is next. Endless flows may repeat exactly, and single
    /// looks would then take a beat between the two periods for a trend.
    pub(super) fn queues(&mut self, held: Held<'_>, now: u64) -> Vec<QueueState> {
        let (clock, mut sums) =
            (self.shape.clock, Vec::from_iter(self.queues.iter().map(|queue| queue.gone)));
        held(&mut |packet, _| {
            sums[packet.cells.queue(self.shape.site.queues)].add(Volume::of(packet, age(clock, packet, now)));
        });
        let time = clock.between(std::mem::replace(&mut self.looked, now), now).max(1.0);
        let mean = |(sum, seen): (Integrals, &mut Integrals)| {
            let before = std::mem::replace(seen, sum);
            let ages = (sum.ages - before.ages) / time / clock.per_slot();
            QueueState { cells: (sum.cells - before.cells) / time, ages, sent: 0.0 }
        };
        sums.into_iter().zip(&mut self.seen).map(mean).collect()
    }

    /// The tally since the last call, when `now` is next; and by circuit, the cells that were held summed over slots.
    pub(super) fn take(&mut self, held: Held<'_>, now: u64) -> (SwitchTally, Vec<f64>) {
        let (clock, mut tally) = (self.shape.clock, self.shape.blank());
        let (mut after, mut cell_times) =
            (vec![Volume::default(); self.lost.len()], vec![0.0; self.cell_times.len()]);
        held(&mut |packet, _| {
            let stay = Volume::of(packet, age(clock, packet, now));
            after[packet.cells.port()] += stay;
            cell_times[packet.cells.input()] += stay.cell_time;
        });
        for (own, sum) in cell_times.iter_mut().zip(&mut self.cell_times) {
            // What is still held has been counted up to now, and will be counted in full when it leaves.
            *own = (std::mem::replace(sum, -*own) + *own).max(0.0) / clock.per_slot();
        }
        let (mut in_all, mut all_lost) = ([Volume::default(); 3], Volume::default());
        for (port, queues) in self.queues.chunks_mut(self.shape.site.queues).enumerate() {
            let (mut sent, lost) = (Volume::default(), std::mem::take(&mut self.lost[port]));
            queues.iter_mut().for_each(|queue| sent += std::mem::take(&mut queue.sent));
            let flow = &mut tally.ports[port].flow;
            (flow.sent, flow.waited, flow.held) =
                (sent.cells as f64, sent.cell_time, lost.cell_time / clock.per_slot());
            flow.cells.lost = lost.cells as f64;
            if clock != Clock::Slots {
                flow.batches.lost = lost.packets as f64;
                flow.packets.get_or_insert_default().bytes.lost = lost.bytes as f64;
            }
            let volumes = [self.held_before[port], sent, after[port]];
            balance(flow, clock, volumes);
            in_all.iter_mut().zip(volumes).for_each(|(sum, own)| *sum += own);
            all_lost += lost;
        }
        self.held_before = after;
        tally.close(in_all[0].cells, in_all[2].cells);
        tally.packets = packet_counts(clock, in_all, [all_lost.packets, all_lost.bytes]);
        (tally, cell_times)
    }
}
