//! The switches of one tier: they admit what arrives, hold it, and send it on.

use rand::SeedableRng;

use super::frames::{Frame, Header};
use super::inputs::{Inputs, Place};
use super::router::{Landing, Router};
use super::wires::{Link, Wires};
use crate::scenario::{Clos, Fabric, Framing, Pause};
use crate::sim::engine::{Blueprint, Clock, Log, Peaks, Signal};
use crate::sim::random::{Rng, Streams};
use crate::sim::switch::{Admission, Context, Family, PacketBuffer};
use crate::sim::traffic::Packet;
use crate::sim::vectors::prefetch;

/// A tier with more ports waits mostly for memory. What a frame will need is then fetched so many frames ahead, in steps.
const MANY_PORTS: usize = 512;
const AHEAD: usize = 8;

pub(super) struct Tier<'a> {
    /// Those of each switch.
    ports: usize,
    router: Router,
    framing: Framing,
    pause: Option<&'a Pause>,
    /// It has one queue a port, no push-out and no pauses. Then nothing that arrives at a time can change what a port
    /// sends next, so ports choose at once.
    is_plain: bool,
    buffers: Vec<PacketBuffer<'a, Header>>,
    pub(super) wires: Wires,
    inputs: Inputs,
    pub(super) log: Log,
    /// The packets that it has lost, each with the time of that.
    pub(super) lost: Vec<Frame>,
    /// For policies.
    rng: Rng,
    /// Scratch space: the landings of a window, and the switches that hold too much at one time.
    landings: Vec<Landing>,
    overfull: Vec<usize>,
}

impl<'a> Tier<'a> {
    pub(super) fn new(
        blueprint: &Blueprint<'a>,
        fabric: &'a Fabric,
        clos: &Clos,
        tier: usize,
        streams: &mut Streams,
    ) -> Self {
        let (own, level, classes) = (&fabric.tiers[tier], clos.levels[tier], blueprint.scenario.classes());
        let switches = |tier: usize| fabric.tiers[tier].ports() / clos.levels[tier].ports();
        let first_switch = (0..tier).map(switches).sum();
        let buffer = |index| {
            PacketBuffer::new(&own.switch, Admission::new(&own.switch, index, blueprint.user, false), classes)
        };
        let buffers = Vec::from_iter((first_switch..first_switch + switches(tier)).map(buffer));
        let pauses = fabric.tiers.iter().any(|tier| tier.pause.is_some());
        Self {
            ports: level.ports(),
            router: Router::new(level, clos.routing, first_switch, &mut streams.naming),
            framing: clos.framing,
            pause: own.pause.as_ref(),
            is_plain: !pauses
                && buffers.iter().all(|it| it.has_one_queue() && !it.admission.family.pushes_out()),
            buffers,
            wires: Wires::new(clos, tier, own.ports()),
            inputs: Inputs::new(clos, tier, own, classes),
            log: Log::default(),
            lost: Vec::new(),
            rng: Rng::from_rng(&mut streams.switch),
            landings: Vec::new(),
            overfull: Vec::new(),
        }
    }

    #[inline(always)]
    fn is_large(&self) -> bool {
        self.wires.ports.len() > MANY_PORTS
    }

    /// Does all that happens before `until`. The links must hold all that they bring by then.
    #[inline(always)]
    pub(super) fn run(&mut self, from_below: &mut Link, from_above: &mut Link, until: u64) {
        let has_landings = from_below.next_time().min(from_above.next_time()) < until;
        if has_landings || self.wires.agenda.first() < until {
            let mut landings = std::mem::take(&mut self.landings);
            landings.clear();
            if has_landings {
                self.router.route(from_below, from_above, until, &mut landings);
            }
            landings.push(Landing { switch: 0, frame: Frame::never() });
            if self.is_plain {
                self.forward::<true>(&landings, until)
            } else {
                self.forward::<false>(&landings, until)
            }
            self.landings = landings;
        }
        if !self.wires.idle.is_empty() {
            self.close(until - 1);
        }
    }

    /// Takes in the `landings`, between the ends of frames. The last one must never arrive.
    ///
    /// `PLAIN` says that the tier `is_plain`. The assertions of that let the compiler drop the search for a class's queue.
    #[inline(never)]
    fn forward<const PLAIN: bool>(&mut self, mut landings: &[Landing], until: u64) {
        while let [landing, later @ ..] = landings {
            let now = landing.frame.tag.time;
            self.finish_all::<PLAIN>(now.min(until - 1), now);
            let Some(next) = later.first() else { break };
            if self.is_large()
                && let Some([soon, .., last]) = later.get(AHEAD..2 * AHEAD)
            {
                prefetch(&self.wires.ports[last.switch * self.ports + last.frame.cells.port()]);
                self.buffers[last.switch].prefetch_counts(last.frame.cells);
                self.buffers[soon.switch].prefetch_tail(soon.frame.cells);
            }
            let may_choose = PLAIN || next.frame.tag.time != now;
            self.land::<PLAIN>(landing, may_choose);
            if !PLAIN && may_choose & !(self.overfull.is_empty() & self.wires.idle.is_empty()) {
                self.close(now);
            }
            landings = later;
        }
    }

    /// Ends the frames of this time, before any others arrive.
    pub(super) fn finish_first(&mut self, now: u64) {
        match self.is_plain {
            true => self.finish_all::<true>(now, now),
            false => self.finish_all::<false>(now, now),
        }
    }

    /// Ends the frames that are due by the time `last`. Those of the time `open` leave their ports to choose later.
    #[inline(always)]
    fn finish_all<const PLAIN: bool>(&mut self, last: u64, open: u64) {
        while let now = self.wires.agenda.first()
            && now <= last
        {
            if self.is_large() {
                let [soon, later, last] =
                    [1, 2, 3].map(|steps| &self.wires.ports[self.wires.agenda.later(steps * AHEAD)]);
                prefetch(last);
                self.buffers[usize::from(later.node)].prefetch_counts(later.frame.cells);
                self.buffers[usize::from(soon.node)].prefetch_head(soon.frame.cells);
            }
            let (port, own) = self.wires.finish(now);
            let (switch, frame, is_free) = (usize::from(own.node), own.frame, own.is_free());
            let (buffer, first, class) =
                (&mut self.buffers[switch], switch * self.ports, frame.cells.class());
            let mut resumes = false;
            let input = first + frame.cells.input();
            if PLAIN || frame.paused_classes().is_none() {
                let packet = frame.at_tier(first, self.framing);
                self.log.send_one(packet, now);
                assert!(!PLAIN || buffer.has_one_queue());
                match self.pause.filter(|pause| !PLAIN && pause.covers(class)) {
                    None => buffer.release(frame.cells),
                    Some(pause) => {
                        self.inputs.release(input, frame.cells, buffer);
                        resumes = self.wires.pauses(input).pausing >> class & 1 == 1
                            && self.inputs.may_resume(input, frame.cells, pause, buffer);
                    }
                }
            }
            // Another end of this time may yet give the port a pause frame to send.
            let may_choose = PLAIN || (now != open) & (now != self.wires.agenda.first());
            if buffer.has_waiting(port - first) | (!PLAIN && !is_free) {
                if may_choose {
                    Self::start::<PLAIN>(&mut self.wires, buffer, first, port, now);
                } else {
                    self.wires.idle.push(port);
                }
            }
            if resumes {
                self.toggle_pause(input, class, now);
            }
            if !PLAIN && may_choose & !self.wires.idle.is_empty() {
                self.close(now);
            }
        }
    }

    /// An input begins or ends its pause of a `class`.
    #[inline(never)]
    fn toggle_pause(&mut self, input: usize, class: usize, time: u64) {
        self.wires.change_pauses(input, |pauses| pauses.pausing ^= 1 << class);
        self.log.signals.push(Signal::Pausing {
            port: input,
            classes: self.wires.pauses(input).pausing,
            time,
        });
        self.wires.idle.push(input);
    }

    /// A frame's last byte reaches its switch. If ports `may_choose`, nothing more will change what an idle one sends.
    #[inline(always)]
    fn land<const PLAIN: bool>(&mut self, Landing { switch, frame }: &Landing, may_choose: bool) {
        let (first, now, cells) = (switch * self.ports, frame.tag.time, frame.cells);
        let (input, port) = (first + cells.input(), first + cells.port());
        if let Some(classes) = frame.paused_classes().filter(|_| !PLAIN) {
            self.wires.change_pauses(input, |pauses| pauses.paused = classes);
            return self.wires.idle.push(input);
        }
        let buffer = &mut self.buffers[*switch];
        assert!(!PLAIN || buffer.has_one_queue());
        let place = match self.pause.filter(|_| !PLAIN) {
            Some(pause) if pause.covers(cells.class()) => self.inputs.admit(input, cells, pause, buffer),
            // A switch that pauses pushes nothing out.
            Some(_) if !buffer.fits(cells) => Place::Refused,
            Some(_) | None => {
                // Only a policy of the user's looks at the time, and a division is slow.
                let is_general = !PLAIN && buffer.admission.family == Family::General;
                let time = if is_general { Clock::Ticks(self.framing).slots_between(0, now) } else { 0.0 };
                let context = &mut Context { now: time, rng: &mut self.rng };
                if buffer.admits(cells, Some(frame.tag.bytes()), context) {
                    Place::Pool
                } else {
                    Place::Refused
                }
            }
        };
        if let Place::Pool | Place::Headroom = place {
            let own = &self.wires.ports[port];
            let is_free = if PLAIN {
                !own.is_busy()
            } else {
                own.is_free() & !buffer.has_waiting(cells.port()) & may_choose
            };
            assert!(!PLAIN || buffer.has_one_queue());
            if place == Place::Headroom {
                buffer.store_beside(*frame);
            } else if is_free && (PLAIN || !buffer.admission.family.pushes_out() || buffer.fits(cells)) {
                buffer.pass(cells, frame.tag.bytes());
                self.wires.send(port, *frame, now);
            } else {
                buffer.store(*frame);
            }
            let own = &mut self.wires.ports[port];
            if !PLAIN && buffer.may_overflow() {
                self.overfull.push(*switch);
            } else {
                own.peak = own.peak.max(buffer.lengths()[cells.port()]);
            }
            if !PLAIN && !own.is_busy() {
                self.wires.idle.push(port);
            }
            self.log.arrive(frame.at_tier(first, self.framing), 0);
        } else {
            self.refuse(frame, first, place);
        }
        if matches!(place, Place::Headroom | Place::HeadroomFull)
            && self.wires.pauses(input).pausing >> cells.class() & 1 == 0
        {
            self.toggle_pause(input, cells.class(), now);
        }
    }

    /// A packet finds no `place` at the switch whose ports begin at `first`.
    #[inline(never)]
    fn refuse(&mut self, frame: &Frame, first: usize, place: Place) {
        let packet = frame.at_tier(first, self.framing);
        self.log.arrive(packet, packet.cells.size());
        self.log.signals.extend((place != Place::Refused).then_some(Signal::HeadroomFull(packet.cells)));
        self.lost.push(*frame);
    }

    /// What comes last at a time: push-out, and then the choices of idle ports.
    #[inline(never)]
    fn close(&mut self, now: u64) {
        while let Some(switch) = self.overfull.pop() {
            let (buffer, first) = (&mut self.buffers[switch], switch * self.ports);
            let mut context =
                Context { now: Clock::Ticks(self.framing).slots_between(0, now), rng: &mut self.rng };
            buffer.push_out(&mut context, &mut |mut frame| {
                self.log.lose(frame.at_tier(first, self.framing), now);
                frame.tag.time = now;
                self.lost.push(frame);
            });
            let ports = self.wires.ports[first..].iter_mut().zip(buffer.lengths());
            ports.for_each(|(port, &length)| port.peak = port.peak.max(length));
        }
        while let Some(port) = self.wires.idle.pop() {
            let switch = usize::from(self.wires.ports[port].node);
            Self::start::<false>(&mut self.wires, &mut self.buffers[switch], switch * self.ports, port, now);
        }
    }

    /// A port starts its next frame, if it is idle and has one. The ports of its `buffer` begin at `first`.
    #[inline(always)]
    fn start<const PLAIN: bool>(
        wires: &mut Wires,
        buffer: &mut PacketBuffer<'_, Header>,
        first: usize,
        port: usize,
        now: u64,
    ) {
        assert!(!PLAIN || buffer.has_one_queue());
        if let Some(paused) = if PLAIN { Some(0) } else { wires.ready(port, now) }
            && let Some(frame) = buffer.start_unless(port - first, paused)
        {
            wires.send(port, frame, now);
        }
    }

    /// Gives up the memory that queues no longer need.
    pub(super) fn shrink(&mut self) {
        self.buffers.iter_mut().for_each(PacketBuffer::shrink);
    }

    /// Adds the cells of each port to `lengths`.
    pub(super) fn add_lengths(&self, lengths: &mut Vec<u32>) {
        self.buffers.iter().for_each(|buffer| lengths.extend_from_slice(buffer.lengths()));
    }

    /// Each packet that waits or is being sent, and the same as an observer hears of it here.
    pub(super) fn held(&self) -> impl Iterator<Item = (Frame, Packet)> {
        let waiting = self
            .buffers
            .iter()
            .enumerate()
            .flat_map(|(switch, it)| it.waiting().map(move |frame| (switch, frame)));
        waiting
            .chain(self.wires.on_wires())
            .map(|(switch, frame)| (frame, frame.at_tier(switch * self.ports, self.framing)))
    }

    /// By port, since the last call. The next peaks begin at these `lengths`.
    pub(super) fn take_peaks(&mut self, lengths: &[u32]) -> Vec<Peaks> {
        let peaks = |(port, &length): (usize, &u32)| Peaks {
            queue: std::mem::replace(&mut self.wires.ports[port].peak, length),
            headroom: self.inputs.take_peak(port),
        };
        lengths.iter().enumerate().map(peaks).collect()
    }
}
