//! Uniformisation: Poisson arrivals and exponential servers are one Poisson process, whose departures
//! from idle ports do nothing.
//!
//! Its events do not depend on the queues, so they are made ahead. What kind comes next is a toss-up,
//! so the lengths take them all without a branch, and the cells follow afterwards.

use bytemuck::cast_slice_mut;
use wide::i8x16;

use super::with_cells::show;
use crate::scenario::{Group, Source};
use crate::sim::engine::{Blueprint, Change, Clock};
use crate::sim::error::Fallible;
use crate::sim::random::{Bits, Exponentials, Lookup, Rng, Streams};
use crate::sim::record::{Recorder, Replica, Tallying};
use crate::sim::switch::{
    Admission, Admit, Admitting, Context, Decision, Entry, Lengths, Queues, Sink, Unit, UserRules,
};
use crate::sim::traffic::Batch;
use crate::sim::vectors::{LANES, Listing, vectorised};
use crate::stats::{QueueState, Tally};

/// Events that are made together.
const EVENTS: usize = 256;
/// Below this load most events would do nothing.
const LEAST_LOAD: f64 = 0.2;
const REFUSED: i8 = 2;
/// The most kinds of event that a [`Lookup`] can tell apart.
const MOST_KINDS: usize = 1 << 16;

/// Whether this accelerator can run `groups` at exponential servers of these `rates`, and is quick at it.
pub(super) fn applies(groups: &[Group], rates: &[f64]) -> bool {
    groups.iter().all(|group| matches!(group.source, Source::Poisson { .. }))
        && (groups.len() + 1) * rates.len() <= MOST_KINDS
        && groups.iter().filter_map(Group::rate).sum::<f64>() >= LEAST_LOAD * rates.iter().sum::<f64>()
}

pub(super) struct Uniformised<'a> {
    admission: Admission<'a>,
    /// Each cell's tag is the time of its arrival. A cell in service stays at the head of its queue.
    queues: Queues<u64>,
    lengths: Vec<u32>,
    taken: u32,
    reserved: u32,
    /// The places taken in all, and the length of a queue, above which a pool holds too much.
    most: [u32; 2],
    is_shared: bool,
    rng: Rng,
    /// The end of the time that has been run or is being run.
    end: u64,
    recorder: Recorder<'a>,
    source: EventSource,
    /// An arrival is a batch of one cell, and the end of a service an empty batch. Tags are times.
    events: Box<[Entry<u64>; EVENTS]>,
    /// The first event that is yet to happen.
    next: usize,
    /// By event that the cells are yet to follow: what it adds to its queue, or [`REFUSED`]. Else 0.
    steps: [i8; EVENTS],
    /// Scratch space: the events that change a queue, are admitted, depart and are refused; and ports.
    lists: [Listing; 4],
    ports: Vec<u16>,
    /// Scratch space: the cells that were sent, with their delays. A loop of their own counts them sooner.
    sent: Vec<(Batch, f64)>,
    /// Scratch space, by port: 1 if a cell is in service, which cannot be pushed out.
    serving: Vec<u32>,
}

struct EventSource {
    /// For each group and port an arrival, then for each port a departure; and their shares.
    kinds: Vec<Batch>,
    shares: Lookup,
    mean_gap: f64,
    gaps: Exponentials,
    rng: Rng,
}

impl EventSource {
    /// Makes the events that follow these.
    #[inline(always)]
    fn make(&mut self, events: &mut [Entry<u64>; EVENTS]) {
        let Self { kinds, shares, mean_gap, gaps, rng } = self;
        let (mut time, mut bits, mut local) =
            (f64::from_bits(events[EVENTS - 1].tag), Bits::default(), rng.clone());
        let (kinds, mean_gap) = (&kinds[..], *mean_gap);
        for (event, &gap) in events.iter_mut().zip(gaps.many()) {
            time += f64::from(gap) * mean_gap;
            *event = Entry { cells: kinds[shares.draw(&mut bits, &mut local)], tag: time.to_bits() };
        }
        *rng = local;
    }
}

/// Runs events on the lengths, up to one that overfills the buffer. Gives how many, and whether the last did.
struct Happen<'h> {
    events: &'h [Entry<u64>],
    steps: &'h mut [i8],
    lengths: &'h mut [u32],
    taken: &'h mut u32,
    reserved: i32,
    most: [u32; 2],
    rng: &'h mut Rng,
}

/// Keeps the last decision.
impl Sink<u64> for Decision {
    #[inline(always)]
    fn accept<const BATCHED: bool>(&mut self, _: Entry<u64>, decision: Decision) {
        *self = decision;
    }
}

impl Admitting for Happen<'_> {
    type Output = (usize, bool);

    #[inline(never)]
    fn run(self, mut admit: impl Admit) -> (usize, bool) {
        let (by_port, context) = (cast_slice_mut(self.lengths), Context::timeless(self.rng));
        let mut lengths = Lengths { by_port, leaving: &[], taken: *self.taken, context };
        let [most_taken, longest] = self.most;
        let overflow = self.events.iter().zip(self.steps).position(|(&event, step)| {
            // Every event is offered as a cell, and the answer then counts only for an arrival.
            let (mut decision, taken) = (Decision { admitted: 0, refused: 0, ahead: 0 }, lengths.taken);
            admit.offer(&mut lengths, event, &mut decision);
            let (Decision { admitted, refused, ahead }, arrives) = (decision, event.cells.size());
            let departs = (arrives == 0) & (ahead > 0);
            let change = (admitted & arrives) as i32 - i32::from(departs);
            (lengths.by_port[event.cells.port()], *step) =
                (ahead + change, change as i8 + REFUSED * (refused & arrives) as i8);
            lengths.taken =
                taken + ((lengths.taken - taken) & arrives) - u32::from(departs & (ahead > self.reserved));
            lengths.taken > most_taken || (ahead + change) as u32 > longest
        });
        *self.taken = lengths.taken;
        overflow.map_or((self.events.len(), false), |last| (last + 1, true))
    }
}

impl<'a> Uniformised<'a> {
    pub(super) fn new(
        blueprint: &Blueprint<'_>,
        rates: &[f64],
        shape: Tallying<'a>,
        mut streams: Streams,
    ) -> Self {
        let (switch, mut kinds) = (blueprint.scenario.switches()[0], Vec::new());
        for (input, group) in (0..u16::MAX).zip(blueprint.scenario.groups()) {
            let rate = |port| group.rate().unwrap_or(0.0) * group.destinations.share(port);
            let cell = Batch::cell(input, 0, group.class as u8);
            kinds.extend((0..rates.len()).map(|port| (cell.with_port(port as u16), rate(port))));
        }
        kinds.extend((0..).zip(rates).map(|(port, &rate)| (Batch::cell(0, port, 0).with_size(0), rate)));
        let (kinds, rates): (Vec<Batch>, Vec<f64>) = kinds.into_iter().unzip();
        let (mean_gap, gaps) = (rates.iter().sum::<f64>().recip(), Exponentials::new(&mut streams.traffic));
        let source = EventSource { kinds, mean_gap, shares: Lookup::new(rates), gaps, rng: streams.traffic };
        let admission = Admission::new(switch, 0, UserRules::default(), false);
        let most = if admission.family.pushes_out() { switch.buffer } else { u32::MAX };
        Self {
            queues: Queues::new(switch.ports, shape.site.classes, Unit::Cell),
            admission,
            lengths: vec![0; switch.ports],
            taken: switch.ports as u32 * switch.room(0).reserved,
            reserved: switch.room(0).reserved,
            most: if switch.has_one_pool() { [most, u32::MAX] } else { [u32::MAX, most] },
            is_shared: switch.has_one_pool(),
            rng: streams.switch,
            end: 0,
            recorder: Recorder::new(shape),
            source,
            events: Box::new([Entry::default(); EVENTS]),
            next: EVENTS,
            steps: [0; EVENTS],
            lists: Default::default(),
            ports: Vec::new(),
            sent: Vec::new(),
            serving: vec![0; switch.ports],
        }
    }

    /// Lets the cells follow the next `count` events, and counts what happened.
    #[inline(always)]
    fn follow(&mut self, count: usize) {
        let Self { queues, recorder, .. } = self;
        self.lists.iter_mut().for_each(Listing::clear);
        for block in self.next / LANES..(self.next + count).div_ceil(LANES) {
            let steps = i8x16::from_array(self.steps.as_chunks().0[block]);
            let [admitted, departed, refused] =
                [1, -1, REFUSED].map(|step| steps.simd_eq(i8x16::splat(step)).to_bitmask() as u16);
            let marks = [admitted | departed, admitted, departed, refused];
            self.lists.iter_mut().zip(marks).for_each(|(list, marks)| list.add(block, marks));
        }
        let [changes, admitted, departed, refused] =
            self.lists.each_ref().map(|list| list.entries().iter().map(|&index| usize::from(index) % EVENTS));
        let (events, steps) = (&*self.events, &self.steps);
        let change =
            |at: usize| Change { batch: events[at].cells, cells: steps[at].into(), time: events[at].tag };
        recorder.stays.change_each(changes.map(change), &mut recorder.offers.tally);
        for arrivals in [&admitted, &refused] {
            recorder.offers.count_by_origin(arrivals.clone().map(|index| events[index].cells.with_size(1)));
        }
        refused.for_each(|index| recorder.offers.refused(events[index].cells, 1));
        let mut tails = queues.tails();
        admitted.for_each(|index| tails.store::<false>(events[index]));
        self.ports.clear();
        self.ports.extend(departed.clone().map(|index| events[index].cells.port() as u16));
        let sent = queues.take_next::<false>(&self.ports).zip(departed);
        let delay = |cell: Entry<u64>, end: usize| Clock::Continuous.between(cell.tag, events[end].tag);
        self.sent.extend(sent.map(|(cell, end)| (cell.cells, delay(cell, end))));
        recorder.count_delays(self.sent.drain(..));
        self.steps[self.next..self.next + count].fill(0);
        self.next += count;
    }

    /// Makes room for the cell that has just come, and is not yet in service.
    #[inline(never)]
    fn push_out(&mut self, Entry { cells, tag: now }: Entry<u64>) {
        let Self { lengths, serving, recorder, .. } = self;
        let (port, taken) = (cells.port(), self.taken);
        if self.is_shared {
            serving.iter_mut().zip(&*lengths).for_each(|(serving, &length)| *serving = (length > 0).into());
        }
        serving[port] = (lengths[port] > 1).into();
        let mut cells = self.queues.losing(|cell| {
            self.taken -= 1;
            let change = Change { batch: cell.cells, cells: -1, time: now };
            recorder.stays.change_each([change].into_iter(), &mut recorder.offers.tally);
            recorder.pushed_out(cell.packet(), now);
        });
        let mut context = Context::timeless(&mut self.rng);
        self.admission.push_out(port..port + 1, (lengths, serving), taken, &mut cells, &mut context);
    }
}

impl Replica for Uniformised<'_> {
    fn advance(&mut self, duration: f64) -> Fallible<()> {
        let (end, portable) =
            (Clock::Continuous.after(self.end, duration), self.recorder.offers.shape.portable);
        self.end = end;
        loop {
            if self.next == EVENTS {
                vectorised!(portable, |_| self.source.make(&mut self.events));
                self.next = 0;
            }

            let ahead = &self.events[self.next..];
            let is_due = |event: &Entry<u64>| event.tag < end;
            let due =
                if is_due(&self.events[EVENTS - 1]) { ahead.len() } else { ahead.partition_point(is_due) };
            if due == 0 {
                self.queues.shrink();
                return Ok(());
            }
            let (count, overflows) = self.admission.compiled(Happen {
                events: &ahead[..due],
                steps: &mut self.steps[self.next..],
                lengths: &mut self.lengths,
                taken: &mut self.taken,
                reserved: self.reserved as i32,
                most: self.most,
                rng: &mut self.rng,
            });
            vectorised!(portable, |_| self.follow(count));
            if overflows {
                self.push_out(self.events[self.next - 1]);
            }
        }
    }

    fn lengths(&self) -> Vec<&[u32]> {
        vec![&self.lengths]
    }

    fn queues(&mut self) -> Vec<QueueState> {
        self.recorder.queues(&|visit| show(&self.queues, visit), &[], self.end)
    }

    fn take_tally(&mut self) -> Tally {
        let time = self.recorder.elapsed(self.end);
        Tally::of_switch(time, self.recorder.take(&|visit| show(&self.queues, visit), self.end))
    }
}
