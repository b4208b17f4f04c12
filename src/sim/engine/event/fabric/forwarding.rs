//! What a port does: it ends a frame, takes one in, and starts the next.

use std::hint::select_unpredictable;

use rand::Rng as _;

use super::frames::Frame;
use super::inputs::Place;
use super::{FabricEngine, Node};
use crate::scenario::{Pause, Routing};
use crate::sim::engine::event::agenda::Timed;
use crate::sim::engine::{Clock, Signal};
use crate::sim::random::{below, scale};
use crate::sim::switch::{Context, Family};
use crate::sim::traffic::Batch;
use crate::sim::vectors::prefetch;

/// With so many frames under way, a fabric waits mostly for memory. What a frame will need is then fetched so many frames
/// ahead, in steps.
const MANY_FRAMES: usize = 512;
const AHEAD: usize = 4;

/// A number that is as good as random for each flow at each switch (SplitMix64's finaliser). Without the switch, every
/// tier would choose alike.
#[inline(always)]
fn hash(key: u32, node: usize) -> u64 {
    let word = u64::from(key) << 32 | node as u64;
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

impl FabricEngine<'_> {
    /// The next port ends its frame, and hands it to its link. Returns that port.
    #[inline(always)]
    pub(super) fn finish(&mut self, now: u64) -> usize {
        let Self { wires, ports, nodes, .. } = self;
        let frame = wires.pop(|lane| {
            if lane.len() > MANY_FRAMES {
                // A host has no queues, and any others will do; a branch would cost more.
                let queue = |&Timed { event: Frame { port, held }, .. }: &Timed<Frame>| {
                    let (node, none) = (ports[port].node as usize, Batch::default());
                    let (node, cells) =
                        select_unpredictable(node < nodes.len(), (node, held.cells), (0, none));
                    (&nodes[node].buffer, cells)
                };
                prefetch(&ports[lane[3 * AHEAD].event.port]);
                let [(later, its_cells), (soon, cells)] = [queue(&lane[2 * AHEAD]), queue(&lane[AHEAD])];
                later.prefetch_counts(its_cells);
                soon.prefetch(cells);
            }
        });
        let (port, held) = (&mut self.ports[frame.port], frame.held);
        port.is_busy = false;
        self.links
            .push_back(Timed { time: now + self.link_delay, event: Frame { port: port.far as usize, held } });
        match self.nodes.get_mut(port.node as usize) {
            _ if frame.paused_classes().is_some() => {}
            None => self.logs[self.clos.levels.len()].send_one(held.at_tier(0, self.clos.framing), now),
            Some(node) => {
                self.logs[node.tier].send_one(held.at_tier(node.first_in_tier, self.clos.framing), now);
                let (input, class) = (node.first_port + held.cells.input(), 1 << held.cells.class());
                match node.pause.filter(|pause| pause.covers(held.cells.class())) {
                    None => node.buffer.release(held.cells),
                    Some(pause) => {
                        let may_resume = self.inputs.release(input, held.cells, pause, &mut node.buffer);
                        if may_resume & (self.ports[input].pausing & class != 0) {
                            self.toggle_pause(input, class, now);
                        }
                    }
                }
            }
        }
        frame.port
    }

    /// An input begins or ends its pause of the `class` with this bit.
    fn toggle_pause(&mut self, input: usize, class: u64, time: u64) {
        let port = &mut self.ports[input];
        let tier = self.nodes[port.node as usize].tier;
        port.pausing ^= class;
        let signal = Signal::Pausing { port: input - self.first_ports[tier], classes: port.pausing, time };
        self.logs[tier].signals.push(signal);
        self.idle.push(input);
    }

    /// Takes all frames that arrive at this time, in random order; there must be one.
    #[inline(always)]
    pub(super) fn land_all(&mut self, now: u64) {
        if self.links.len() > MANY_FRAMES {
            prefetch(&self.ports[self.links[2 * AHEAD].event.port]);
        }
        let frame = self.links.pop_front().expect("a frame is due").event;
        if self.next_landing() == now { self.land_tied(frame, now) } else { self.land(frame, now, true) }
    }

    #[inline(never)]
    fn land_tied(&mut self, first: Frame, now: u64) {
        self.landed.push(first);
        while let Some(next) = self.links.pop_front_if(|next| next.time == now) {
            self.landed.push(next.event);
        }
        while !self.landed.is_empty() {
            let frame = self.landed.swap_remove(below(self.landed.len(), &mut self.rng));
            self.land(frame, now, false);
        }
    }

    /// A frame's last byte reaches its port. If it `is_alone` at this time, an idle port need not wait to choose.
    #[inline(always)]
    fn land(&mut self, frame: Frame, now: u64, is_alone: bool) {
        let Frame { port: input, mut held } = frame;
        if let Some(classes) = frame.paused_classes() {
            self.ports[input].paused = classes;
            return self.idle.push(input);
        }
        let (index, framing) = (self.ports[input].node as usize, self.clos.framing);
        let Some(node) = self.nodes.get_mut(index) else {
            self.circuits.send_one(held.end_to_end(framing), now);
            return self.hosts.settle(held.tag.place(), false, now, &mut self.circuits);
        };
        // Whether it goes up or down is a toss-up, so both ways are worked out.
        let word = match self.clos.routing {
            Routing::Ecmp => hash(held.tag.key(), index),
            Routing::Spray => self.spraying.next_u64(),
        };
        let below = u32::from(held.tag.to()).wrapping_sub(node.below.start);
        let (down, up) = (below / node.behind_a_port, node.uplinks.start + scale(word, node.uplinks.len()).0);
        let out = select_unpredictable(below < node.below.end - node.below.start, down as usize, up);
        held.cells = held.cells.with_input((input - node.first_port) as u16).with_port(out as u16);
        held.tag.time = now;
        let (buffer, class) = (&mut node.buffer, held.cells.class());
        let place = match node.pause {
            Some(pause) if pause.covers(class) => self.inputs.admit(input, held.cells, pause, buffer),
            // A switch that pauses pushes nothing out.
            Some(_) if !buffer.fits(held.cells) => Place::Refused,
            Some(_) | None => {
                // Only a policy of the user's looks at the time, and a division is slow.
                let is_general = buffer.admission.family == Family::General;
                let time = if is_general { Clock::Ticks(framing).slots_between(0, now) } else { 0.0 };
                let context = &mut Context { now: time, rng: &mut self.rng };
                if buffer.admits(held.cells, Some(held.tag.bytes()), context) {
                    Place::Pool
                } else {
                    Place::Refused
                }
            }
        };
        let (packet, log) = (held.at_tier(node.first_in_tier, framing), &mut self.logs[node.tier]);
        if let Place::Pool | Place::Headroom = place {
            let (at, port) = (node.first_port + out, &mut self.ports[node.first_port + out]);
            let is_free = !port.is_busy & !buffer.has_waiting(out) & (port.paused >> class & 1 == 0);
            log.arrive(packet, 0);
            if place == Place::Headroom {
                buffer.store_beside(held);
            } else if is_alone && is_free && port.told == port.pausing && buffer.fits(held.cells) {
                buffer.pass(held.cells, held.tag.bytes());
                port.is_busy = true;
                self.wires.push(now + port.speed.ticks(packet.wire_bytes).max(1), Frame { port: at, held });
            } else {
                buffer.store(held);
            }
            if !port.is_busy {
                self.idle.push(at);
            }
            if buffer.may_overflow() {
                self.overfull.push(index);
            } else {
                port.peak = port.peak.max(buffer.lengths()[out]);
            }
        } else {
            log.arrive(packet, packet.cells.size());
            log.signals.extend((place != Place::Refused).then_some(Signal::HeadroomFull(packet.cells)));
            self.circuits.lose(held.end_to_end(framing), now);
            self.hosts.settle(held.tag.place(), true, now, &mut self.circuits);
        }
        if matches!(place, Place::Headroom | Place::HeadroomFull)
            && self.ports[input].pausing >> class & 1 == 0
        {
            self.toggle_pause(input, 1 << class, now);
        }
    }

    #[inline(never)]
    pub(super) fn push_out(&mut self, node: usize, now: u64) {
        let (Node { buffer, tier, first_port, first_in_tier, .. }, framing) =
            (&mut self.nodes[node], self.clos.framing);
        let mut context = Context { now: Clock::Ticks(framing).slots_between(0, now), rng: &mut self.rng };
        buffer.push_out(&mut context, &mut |held| {
            self.logs[*tier].lose(held.at_tier(*first_in_tier, framing), now);
            self.circuits.lose(held.end_to_end(framing), now);
            self.hosts.settle(held.tag.place(), true, now, &mut self.circuits);
        });
        let ports = self.ports[*first_port..].iter_mut().zip(buffer.lengths());
        ports.for_each(|(port, &length)| port.peak = port.peak.max(length));
    }

    /// A port that is not sending starts a pause frame, or else its next packet, if it has one.
    #[inline(always)]
    pub(super) fn start(&mut self, index: usize, now: u64) {
        let (first_host, framing) = (self.first_host(), self.clos.framing);
        let port = &mut self.ports[index];
        if port.is_busy {
            return;
        }
        let (frame, bytes) = if port.told == port.pausing {
            let next = match self.nodes.get_mut(port.node as usize) {
                Some(node) => {
                    let next = node.buffer.start_unless(index - node.first_port, port.paused);
                    if let Some(held) = &next {
                        node.buffer.prefetch(held.cells);
                    }
                    next
                }
                None => {
                    let next = self.hosts.pull(index - first_host, port.paused, now);
                    next.inspect(|held| self.circuits.arrive(held.end_to_end(framing), 0))
                }
            };
            let Some(held) = next else { return };
            (Frame { port: index, held }, held.tag.bytes())
        } else {
            port.told = port.pausing;
            (Frame::pause(index, port.told), Pause::FRAME)
        };
        port.is_busy = true;
        self.wires.push(now + port.speed.ticks(bytes + framing.overhead).max(1), frame);
    }
}
