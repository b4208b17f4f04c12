//! The wires of one group of inputs, or those that several groups share.
//!
//! A wire is idle for an exponential time, and then sends a train of one of its groups. Incasts come likewise, one at
//! a time, on all their wires at once. An incast and a train take turns on a wire, packet by packet. Trains go on
//! beginning while the wire sends an incast, as if it were idle, and wait their turn. So they keep their load.
//! Idle times have no memory, so nothing is kept of an idle wire, and copies of a state part at once.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;

use rand::{Rng as _, RngExt};

use super::senders::{Incast, Sender, Shape, Trains};
use super::{Emitted, NEVER, Packet};
use crate::scenario::{Framing, Pattern};
use crate::sim::random::{Alias, Bits, Exponentials, Rng, below};
use crate::sim::state::{State, state};
use crate::sim::traffic::generator::{Input, Memory};
use crate::sim::traffic::{Batch, Start};

/// Shares that add up to 1 on paper may come to this much less.
const ROUNDING: f64 = 1e-12;

/// Trains that leave a wire less than this share of its time always have one waiting.
const NEVER_IDLE: f64 = 1e-4;

/// Bursts of several senders, with exponential idle times between them.
struct Mix {
    /// Among the trains or the incasts of the set.
    members: Vec<usize>,
    /// The chances that a burst is a member's: one that begins, and one that is under way.
    by_frequency: Alias,
    by_load: Alias,
    /// The share of the time in which they send.
    load: f64,
    /// In ticks.
    mean_gap: f64,
}

impl Mix {
    /// Of those `senders` that have a load.
    fn of<'s>(senders: impl Iterator<Item = (usize, &'s Sender<'s>)>) -> Option<Self> {
        let (members, senders): (Vec<_>, Vec<_>) = senders.filter(|(_, it)| it.source.load > 0.0).unzip();
        let (loads, frequencies) =
            (senders.iter().map(|it| it.source.load), senders.iter().map(|it| it.frequency()));
        let load: f64 = loads.clone().sum();
        (load > 0.0).then(|| Self {
            mean_gap: (1.0 - load).max(0.0) / frequencies.clone().sum::<f64>(),
            load: load.min(1.0),
            by_frequency: Alias::new(frequencies),
            by_load: Alias::new(loads),
            members,
        })
    }

    #[inline(always)]
    fn next(&self, rng: &mut Rng) -> usize {
        match self.members[..] {
            [only] => only,
            _ => self.members[self.by_frequency.draw(rng)],
        }
    }

    /// The member that sends at time 0, if any does.
    fn under_way(&self, rng: &mut Rng) -> Option<usize> {
        rng.random_bool(self.load).then(|| self.members[self.by_load.draw(rng)])
    }
}

/// Wires that carry the same groups.
struct Bundle {
    wires: Range<usize>,
    trains: Option<Mix>,
}

#[derive(Clone)]
struct BundleState {
    idle: Vec<u16>,
    busy: Vec<u16>,
    /// When the first of the idle wires begins a train.
    next_start: u64,
}

#[derive(Clone, Default)]
struct Wire {
    /// The one that arrives next.
    packet: Packet,
    /// It belongs to an incast.
    is_incast: bool,
    /// That of its last packet of a train, which may go on, and the trains that wait behind that one.
    train: Option<Burst>,
    waiting: u32,
    /// What it has yet to begin of incasts, each with the packets that are left.
    owed: VecDeque<(Burst, u64)>,
}

impl Wire {
    /// Forgets what it last did, as it stops being idle.
    fn reset(&mut self) {
        (self.is_incast, self.train, self.waiting) = (false, None, 0);
        self.owed.clear();
    }
}

#[derive(Clone, Copy)]
struct Burst {
    /// Among the trains or the incasts of the set.
    sender: usize,
    cell: Batch,
}

/// The next event of the incasts that recur.
#[derive(Clone, Copy)]
struct Events {
    /// When the one before it ends, and when it begins.
    free_at: u64,
    start: u64,
}

#[derive(Clone)]
struct SetState {
    /// Only those that are busy mean anything.
    wires: Vec<Wire>,
    bundles: Vec<BundleState>,
    events: Events,
}

state!([] BundleState { idle, busy, next_start });
state!([] Wire { packet, is_incast, train, waiting, owed });

impl State for SetState {
    fn copy_from(&mut self, other: &Self) {
        self.bundles.copy_from(&other.bundles);
        for &wire in other.bundles.iter().flat_map(|bundle| &bundle.busy) {
            self.wires[usize::from(wire)].copy_from(&other.wires[usize::from(wire)]);
        }
        self.events = other.events;
    }
}

/// What a set of wires leaves to chance.
struct Chance {
    rng: Rng,
    exponentials: Exponentials,
}

impl Chance {
    #[inline(always)]
    fn gap(&mut self, mean: f64) -> u64 {
        (self.exponentials.next() * mean).min(Framing::LAST_TICK as f64) as i64 as u64
    }

    /// The first time from `now` on at which one of so many `idle` wires, or the incasts, begin a burst of `mix`.
    fn first_start(&mut self, now: u64, mix: Option<&Mix>, idle: usize) -> u64 {
        mix.filter(|_| idle > 0).map_or(NEVER, |mix| now + self.gap(mix.mean_gap / idle as f64))
    }
}

pub(super) struct WireSet<'a> {
    trains: Vec<Trains<'a>>,
    incasts: Vec<Incast<'a>>,
    bundles: Vec<Bundle>,
    recurring: Option<Mix>,
    /// The incasts that begin at a set time, which is the same for all.
    scheduled: (u64, Vec<usize>),
    chance: Chance,
    state: SetState,
    /// By depth.
    saved: Vec<SetState>,
}

impl<'a> WireSet<'a> {
    pub(super) fn new(senders: Vec<Sender<'a>>, mut rng: Rng, start: Start) -> Self {
        let ticks_per_slot = senders[0].source.framing.ticks_per_slot();
        let edges =
            Vec::from_iter(BTreeSet::from_iter(senders.iter().flat_map(|it| [it.wires.start, it.wires.end])));
        let (mut trains, mut incasts) = (Vec::new(), Vec::new());
        for sender in senders {
            match sender.source.pattern {
                Pattern::Trains { ref sizes, packets } => trains.push(Trains::new(sender, sizes, packets)),
                Pattern::Incast { bytes, size } => incasts.push(Incast::new(sender, bytes, size)),
            }
        }
        let bundle = |edges: &[usize]| {
            let is_here = |sender: &Sender<'_>| sender.wires.contains(&edges[0]);
            let senders = trains.iter().map(|it| &it.sender).enumerate().filter(|(_, it)| is_here(it));
            Bundle { wires: edges[0]..edges[1], trains: Mix::of(senders) }
        };
        let bundles = Vec::from_iter(edges.windows(2).map(bundle));
        let all_idle = |it: &Bundle| BundleState {
            idle: (it.wires.start as u16..it.wires.end as u16).collect(),
            busy: Vec::new(),
            next_start: NEVER,
        };
        let state = SetState {
            wires: vec![Wire::default(); edges[edges.len() - 1]],
            bundles: bundles.iter().map(all_idle).collect(),
            events: Events { free_at: 0, start: NEVER },
        };
        let mut set = Self {
            recurring: Mix::of(incasts.iter().map(|it| &it.sender).enumerate()),
            scheduled: (start.single_bursts().map_or(NEVER, |slot| slot * ticks_per_slot), Vec::new()),
            chance: Chance { exponentials: Exponentials::new(&mut rng), rng },
            saved: Vec::new(),
            trains,
            incasts,
            bundles,
            state,
        };
        set.begin_trains();
        set.begin_incasts(start == Start::AtOnce);
        set.draw_starts(0);
        set
    }

    /// Puts the trains in their stationary state.
    fn begin_trains(&mut self) {
        let Self { trains, chance: Chance { rng, .. }, state, .. } = self;
        for (bundle, BundleState { idle, busy, .. }) in self.bundles.iter().zip(&mut state.bundles) {
            idle.retain(|&wire| {
                let Some(sender) = bundle.trains.as_ref().and_then(|mix| mix.under_way(rng)) else {
                    return true;
                };
                let cell = trains[sender].sender.cell(wire, trains[sender].sender.ports.draw(rng));
                let own = &mut state.wires[usize::from(wire)];
                (own.packet, own.train) = (trains[sender].under_way(cell, rng), Some(Burst { sender, cell }));
                busy.push(wire);
                false
            });
        }
    }

    /// Puts the incasts in their stationary state, unless they are to begin `at_once`.
    fn begin_incasts(&mut self, at_once: bool) {
        // The groups of a table follow each other, and their shares add up to 1. One of each table is drawn.
        let (mut passed, mut drawn) = (1.0, 0.0);
        for (index, incast) in self.incasts.iter().enumerate() {
            let Sender { source, once, .. } = incast.sender;
            if passed > 1.0 - ROUNDING && source.class_share > 0.0 {
                (passed, drawn) = (0.0, self.chance.rng.random_range(0.0..1.0 - ROUNDING));
            }
            let is_drawn = (passed..passed + source.class_share).contains(&drawn);
            passed += source.class_share;
            if is_drawn && (once || (at_once && source.load > 0.0)) {
                self.scheduled.1.push(index);
                let (free_at, ticks) = (&mut self.state.events.free_at, incast.ticks(incast.packets));
                *free_at = free_at.saturating_add(if once { 0 } else { ticks }).min(Framing::LAST_TICK);
            }
        }
        let rng = &mut self.chance.rng;
        if let Some(index) = self.recurring.as_ref().filter(|_| !at_once).and_then(|mix| mix.under_way(rng)) {
            let (incast, (left, first)) = (&self.incasts[index], self.incasts[index].under_way(rng));
            self.state.events.free_at = first.saturating_add(incast.ticks(left - 1)).min(Framing::LAST_TICK);
            let wires = incast.sender.wires.clone();
            self.give_out(index, left);
            for wire in &mut self.state.wires[wires] {
                send_owed(&self.incasts, None, wire, 0, &mut self.chance);
                wire.packet.time = first;
            }
        }
    }

    /// Draws when idle wires and incasts next begin, given that none has before `now`.
    fn draw_starts(&mut self, now: u64) {
        let Self { chance, state: SetState { bundles, events, .. }, .. } = self;
        events.start = chance.first_start(now.max(events.free_at), self.recurring.as_ref(), 1);
        for (bundle, state) in self.bundles.iter().zip(bundles) {
            state.next_start = chance.first_start(now, bundle.trains.as_ref(), state.idle.len());
        }
    }

    /// No packet arrives before this time.
    pub(super) fn next_time(&self) -> u64 {
        let of_bundle = |it: &BundleState| {
            it.busy
                .iter()
                .map(|&wire| self.state.wires[usize::from(wire)].packet.time)
                .fold(it.next_start, u64::min)
        };
        self.state.bundles.iter().map(of_bundle).fold(self.next_incast(), u64::min)
    }

    fn next_incast(&self) -> u64 {
        self.state.events.start.min(if self.scheduled.1.is_empty() { NEVER } else { self.scheduled.0 })
    }

    /// Adds the packets that arrive before the time `until`, in any order.
    pub(super) fn emit(&mut self, until: u64, packets: &mut impl Emitted) {
        loop {
            let now = self.next_incast().min(until);
            (0..self.bundles.len()).for_each(|bundle| self.run_bundle(bundle, now, packets));
            if now == until {
                return;
            }
            let index = match self.recurring.as_ref().filter(|_| now == self.state.events.start) {
                Some(mix) => {
                    let index = mix.next(&mut self.chance.rng);
                    let ticks = self.incasts[index].ticks(self.incasts[index].packets);
                    self.state.events.free_at = now.saturating_add(ticks).min(Framing::LAST_TICK);
                    index
                }
                None => self.scheduled.1.remove(0),
            };
            for wire in self.give_out(index, self.incasts[index].packets) {
                let bundle = &self.bundles[self.bundles.partition_point(|it| it.wires.end <= wire.into())];
                let own = &mut self.state.wires[usize::from(wire)];
                send_owed(&self.incasts, bundle.trains.as_ref(), own, now, &mut self.chance);
            }
            self.draw_starts(now);
        }
    }

    /// Makes each wire of an incast owe so many `packets`. Returns the wires that were idle, and have none on them.
    fn give_out(&mut self, index: usize, packets: u64) -> Vec<u16> {
        let (sender, SetState { wires, bundles, .. }) = (&self.incasts[index].sender, &mut self.state);
        let (port, mut woken) = (sender.ports.draw(&mut self.chance.rng), Vec::new());
        for (_, state) in
            self.bundles.iter().zip(bundles).filter(|(it, _)| sender.wires.contains(&it.wires.start))
        {
            for &wire in &state.idle {
                wires[usize::from(wire)].reset();
            }
            woken.extend(&state.idle);
            state.busy.append(&mut state.idle);
        }
        for (wire, own) in (sender.wires.start as u16..u16::MAX).zip(&mut wires[sender.wires.clone()]) {
            // A single burst has a set time, so it does not wait behind one that recurs.
            let behind = if sender.once {
                own.owed.iter().take_while(|it| self.incasts[it.0.sender].sender.once).count()
            } else {
                own.owed.len()
            };
            own.owed.insert(behind, (Burst { sender: index, cell: sender.cell(wire, port) }, packets));
        }
        woken
    }

    /// Runs the wires of a bundle up to the time `until`, before which no incast begins.
    fn run_bundle(&mut self, index: usize, until: u64, packets: &mut impl Emitted) {
        let Self { trains, incasts, chance, state: SetState { wires, bundles, .. }, .. } = self;
        let (mix, BundleState { idle, busy, next_start }) =
            (self.bundles[index].trains.as_ref(), &mut bundles[index]);
        let was_idle = idle.len();
        if let Some(mix) = mix.filter(|_| *next_start < until) {
            // With the times of the other idle wires laid end to end, one draw finds the next that begins a train.
            let (span, mut offset, mut passed) = ((until - *next_start) as f64, 0.0, 0);
            let first = below(idle.len(), &mut chance.rng);
            idle.swap(0, first);
            while passed < idle.len() {
                let (wire, start) = (idle.swap_remove(passed), (*next_start + offset as u64).min(until - 1));
                let own = &mut wires[usize::from(wire)];
                let (train, shape) = begin_train(trains, mix, wire, &mut Bits::default(), &mut chance.rng);
                own.reset();
                (own.packet, own.train) = (shape.sent(train.cell, start), Some(train));
                busy.push(wire);
                let gap = chance.exponentials.next() * mix.mean_gap;
                (passed, offset) = (passed.saturating_add((gap / span) as usize), gap % span);
            }
        }
        let has_started = idle.len() < was_idle;
        busy.retain(|&wire| {
            let own = &mut wires[usize::from(wire)];
            while own.packet.time < until && !own.owed.is_empty() {
                packets.push(own.packet);
                if !(own.is_incast
                    && mix.is_some_and(|mix| send_of_train((trains, mix), (wire, own), &mut chance.rng)))
                {
                    send_owed(incasts, mix, own, own.packet.time, chance);
                }
            }
            let is_busy = run_trains((trains, mix), (wire, own), until, chance, packets);
            idle.extend((!is_busy).then_some(wire));
            is_busy
        });
        if has_started || idle.len() != was_idle {
            *next_start = chance.first_start(until, mix, idle.len());
        }
    }

    /// Writes what splitting counts of each group: its busy wires, the ports of its trains, and its incasts under way.
    pub(super) fn describe(&self, memories: &mut [Memory]) {
        let (SetState { wires, bundles, .. }, senders) =
            (&self.state, self.trains.iter().map(|it| &it.sender));
        for Sender { group, wires, .. } in senders {
            let own = self.bundles.iter().zip(bundles).filter(|(it, _)| wires.contains(&it.wires.start));
            memories[*group].busy = own.map(|(_, state)| state.busy.len()).sum();
            memories[*group].bursts.clear();
        }
        self.incasts.iter().for_each(|it| memories[it.sender.group].inputs.clear());
        for &wire in bundles.iter().flat_map(|bundle| &bundle.busy) {
            let Wire { train, owed, .. } = &wires[usize::from(wire)];
            train.inspect(|it| {
                memories[self.trains[it.sender].sender.group].bursts.push(it.cell.port() as u16)
            });
            // Every incast has the first wire.
            for &(Burst { sender, cell }, left) in owed.iter().take_while(|_| wire == 0) {
                let Incast { sender, .. } = &self.incasts[sender];
                let event = Input::sending(cell.port() as u16, left);
                memories[sender.group].inputs.push(event);
            }
        }
    }

    /// Keeps a copy of the state at `depth`, which is at most one past the deepest so far.
    pub(super) fn save(&mut self, depth: usize) {
        self.state.save_at(depth, &mut self.saved);
    }

    /// Goes back to a state that was saved at the time `now`, with a future of its own.
    pub(super) fn restore(&mut self, depth: usize, now: u64) {
        self.state.copy_from(&self.saved[depth]);
        self.draw_starts(now);
    }
}

/// Puts the next packet that `wire` owes on it, from the time `start`. Trains of `mix` may begin meanwhile.
#[inline(always)]
fn send_owed(incasts: &[Incast<'_>], mix: Option<&Mix>, wire: &mut Wire, start: u64, chance: &mut Chance) {
    let (Burst { sender, cell }, left) = wire.owed[0];
    (wire.packet, wire.owed[0].1) = (incasts[sender].shape(left).sent(cell, start), left - 1);
    if left == 1 {
        wire.owed.pop_front();
    }
    wire.is_incast = true;
    let Some(mix) = mix else { return };
    if mix.load > 1.0 - NEVER_IDLE {
        wire.waiting = 1;
        return;
    }
    let mut gaps = (wire.packet.time - start) as f64 / mix.mean_gap;
    gaps -= chance.exponentials.next();
    while gaps > 0.0 {
        (wire.waiting, gaps) = (wire.waiting.saturating_add(1), gaps - chance.exponentials.next());
    }
}

/// Puts the next packet of a train on the wire, after the one that is there. Returns whether any waited.
fn send_of_train((trains, mix): (&[Trains<'_>], &Mix), (wire, own): (u16, &mut Wire), rng: &mut Rng) -> bool {
    let bits = &mut Bits::default();
    let (train, shape) = match own.train.take().filter(|it| rng.next_u64() < trains[it.sender].goes_on) {
        Some(train) => (train, trains[train.sender].draw_shape(bits, rng)),
        None if own.waiting > 0 => {
            own.waiting -= 1;
            begin_train(trains, mix, wire, bits, rng)
        }
        None => return false,
    };
    (own.packet, own.train, own.is_incast) = (shape.sent(train.cell, own.packet.time), Some(train), false);
    true
}

/// A train of `mix` on `wire`, and the shape of its first packet.
#[inline(always)]
fn begin_train(
    trains: &[Trains<'_>],
    mix: &Mix,
    wire: u16,
    bits: &mut Bits,
    rng: &mut Rng,
) -> (Burst, Shape) {
    let sender = mix.next(rng);
    let cell = trains[sender].sender.cell(wire, trains[sender].sender.ports.draw_from(bits, rng));
    (Burst { sender, cell }, trains[sender].draw_shape(bits, rng))
}

/// Runs a busy wire that owes nothing up to the time `until`. Returns whether it is busy then.
#[inline(always)]
fn run_trains(
    (trains, mix): (&[Trains<'_>], Option<&Mix>),
    (wire, own): (u16, &mut Wire),
    until: u64,
    chance: &mut Chance,
    packets: &mut impl Emitted,
) -> bool {
    let (mut packet, mut train, mut bits, mut rng) =
        (own.packet, own.train, Bits::default(), chance.rng.clone());
    let is_busy = loop {
        if packet.time >= until {
            break true;
        }
        packets.push(packet);
        if let Some(Burst { sender, cell }) = train {
            let own = &trains[sender];
            // The last packet of an incast is no part of the train that it has interrupted.
            if let Some((ticks, mean)) = own.even.filter(|_| cell.input() == packet.cells.input()) {
                let (more, fit) = (chance.gap(mean), (until - 1 - packet.time) / ticks);
                packets.repeat(more.min(fit), ticks);
                packet.time += more.min(fit + 1) * ticks;
                if more > fit {
                    break true;
                }
            } else if own.goes_on > 0 && rng.next_u64() < own.goes_on {
                packet = own.draw_shape(&mut bits, &mut rng).sent(cell, packet.time);
                continue;
            }
        }
        let Some(mix) = mix else { break false };
        let start = packet.time + if own.waiting > 0 { 0 } else { chance.gap(mix.mean_gap) };
        own.waiting = own.waiting.saturating_sub(1);
        if start >= until {
            break false;
        }
        let (next, shape) = begin_train(trains, mix, wire, &mut bits, &mut rng);
        (packet, train) = (shape.sent(next.cell, start), Some(next));
    };
    own.is_incast &= packet.time == own.packet.time;
    (own.packet, own.train, chance.rng) = (packet, train, rng);
    is_busy
}
