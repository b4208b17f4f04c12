//! Uniformisation: Poisson arrivals and exponential servers are one Poisson process, whose departures
//! from idle ports do nothing.
//!
//! Its events do not depend on the queues, so they are made ahead. What kind comes next is a toss-up,
//! so the lengths take them all without a branch, and the cells follow afterwards.

use bytemuck::cast_slice_mut;
use wide::i8x16;

use super::recorder::TimeRecorder;
use super::state::State;
use crate::scenario::{Group, Source};
use crate::sim::error::SimulationError;
use crate::sim::kernel::listing::Listing;
use crate::sim::kernel::replica::{Probe, Replica};
use crate::sim::kernel::vectors::{LANES, Vectorised, Vectors, run_vectorised};
use crate::sim::random::{Bits, Exponentials, Lookup, Rng, Streams, below};
use crate::sim::switch::{Context, Entry, Judge, Judging, Levels};
use crate::sim::traffic::{Batch, first_inputs};
use crate::stats::{QueueState, Tally};

/// Events that are made together.
const EVENTS: usize = 256;
/// Below this load most events would do nothing.
const LEAST_LOAD: f64 = 0.2;
const REFUSED: i8 = 2;
const MOST_KINDS: usize = 1 << 16;

/// Whether this kernel can run `groups` at exponential servers of these `rates`, and is quick at it.
pub(super) fn applies(groups: &[Group], rates: &[f64]) -> bool {
    groups.iter().all(|group| matches!(group.source, Source::Poisson { .. }))
        && (groups.len() + 1) * rates.len() <= MOST_KINDS
        && groups.iter().filter_map(Group::rate).sum::<f64>() >= LEAST_LOAD * rates.iter().sum::<f64>()
}

pub(super) struct Uniformised<'a> {
    state: State<'a>,
    recorder: TimeRecorder<'a>,
    source: EventSource,
    /// An arrival is a batch of one cell, and the end of a service an empty batch. Tags are times.
    events: Box<[Entry<f64>; EVENTS]>,
    /// The first event that is yet to happen.
    next: usize,
    /// By event that the cells are yet to follow: what it adds to its queue, or [`REFUSED`]. Else 0.
    steps: [i8; EVENTS],
    /// Scratch space: the events that change a queue, are admitted, depart and are refused; and ports.
    lists: [Listing; 4],
    ports: Vec<u16>,
    /// By group: cells that are yet to be counted.
    offered: Vec<u64>,
    portable: bool,
}

struct EventSource {
    /// For each group and port an arrival, then for each port a departure; and their shares.
    kinds: Vec<Batch>,
    shares: Lookup,
    mean_gap: f64,
    gaps: Exponentials,
    rng: Rng,
    /// By each group's first input: how many it has.
    inputs: Vec<usize>,
    naming: Option<Rng>,
}

/// Makes the events that follow these.
struct Make<'m>(&'m mut EventSource, &'m mut [Entry<f64>; EVENTS]);

impl Vectorised for Make<'_> {
    #[inline(always)]
    fn run(self, _: impl Vectors) {
        let Self(EventSource { kinds, shares, mean_gap, gaps, rng, inputs, naming }, events) = self;
        let (mut time, mut bits, mut local) = (events[EVENTS - 1].tag, Bits::default(), rng.clone());
        let (kinds, mean_gap) = (&kinds[..], *mean_gap);
        for (event, &gap) in events.iter_mut().zip(gaps.many()) {
            time += f64::from(gap) * mean_gap;
            *event = Entry { cells: kinds[shares.draw(&mut bits, &mut local)], tag: time };
        }
        *rng = local;
        if let Some(naming) = naming {
            for Entry { cells, .. } in events {
                *cells = cells.with_input((cells.input() + below(inputs[cells.input()], naming)) as u16);
            }
        }
    }
}

/// Runs events on the lengths, up to one that overfills the buffer. Gives how many, and whether the last did.
struct Happen<'h> {
    events: &'h [Entry<f64>],
    steps: &'h mut [i8],
    lengths: &'h mut [u32],
    taken: &'h mut u32,
    reserved: i32,
    overflow_marks: (u32, u32),
    rng: &'h mut Rng,
}

impl Judging for Happen<'_> {
    type Output = (usize, bool);

    #[inline(never)]
    fn run(self, mut judge: impl Judge) -> (usize, bool) {
        let mut levels = Levels { by_port: cast_slice_mut(self.lengths), leaving: &[], taken: *self.taken };
        let (most_taken, longest) = self.overflow_marks;
        let overflow =
            self.events.iter().zip(self.steps).position(|(&Entry { cells: event, tag: now }, step)| {
                let verdict = judge.offer(&mut levels, event, &mut Context { now, rng: self.rng });
                let departs = (event.size() == 0) & (verdict.ahead > 0);
                let change = verdict.admitted as i32 - i32::from(departs);
                (levels.by_port[event.port()], *step) =
                    (verdict.ahead + change, change as i8 + REFUSED * verdict.refused as i8);
                levels.taken -= u32::from(departs & (verdict.ahead > self.reserved));
                levels.taken > most_taken || (verdict.ahead + change) as u32 > longest
            });
        *self.taken = levels.taken;
        overflow.map_or((self.events.len(), false), |last| (last + 1, true))
    }
}

impl<'a> Uniformised<'a> {
    pub(super) fn new(
        state: State<'a>,
        recorder: TimeRecorder<'a>,
        groups: &[Group],
        rates: &[f64],
        mut streams: Streams,
        portable: bool,
    ) -> Self {
        let (named, mut kinds, mut inputs) = (recorder.offers.shape.named, Vec::new(), Vec::new());
        for (group, input) in groups.iter().zip(first_inputs(groups, named)) {
            let Group { inputs: count, class, ref destinations, source: _ } = *group;
            let rate = |port| group.rate().unwrap_or(0.0) * destinations.share(port);
            kinds.extend(
                (0..rates.len()).map(|port| (Batch::cell(input, port as u16, class as u8), rate(port))),
            );
            inputs.resize(usize::from(input) + 1, 0);
            inputs[usize::from(input)] = count;
        }
        kinds.extend((0..).zip(rates).map(|(port, &rate)| (Batch::cell(0, port, 0).with_size(0), rate)));
        let (kinds, rates): (Vec<Batch>, Vec<f64>) = kinds.into_iter().unzip();
        let mut source = EventSource {
            kinds,
            mean_gap: rates.iter().sum::<f64>().recip(),
            shares: Lookup::new(rates),
            gaps: Exponentials::new(&mut streams.traffic),
            rng: streams.traffic,
            inputs,
            naming: named.then_some(streams.naming),
        };
        let mut events = Box::new([Entry::default(); EVENTS]);
        run_vectorised(Make(&mut source, &mut events), portable);
        Self {
            offered: vec![0; groups.len()],
            state,
            recorder,
            source,
            events,
            next: 0,
            steps: [0; EVENTS],
            lists: Default::default(),
            ports: Vec::new(),
            portable,
        }
    }

    /// Lets the cells follow the next `count` events, and counts what happened.
    #[inline(always)]
    fn follow(&mut self, count: usize) {
        let (queues, recorder) = (&mut self.state.queues, &mut self.recorder);
        self.lists.iter_mut().for_each(Listing::clear);
        for block in self.next / LANES..(self.next + count).div_ceil(LANES) {
            let steps = i8x16::from_array(self.steps.as_chunks().0[block]);
            let [admitted, departed, refused] =
                [1, -1, REFUSED].map(|step| steps.simd_eq(i8x16::splat(step)).to_bitmask() as u16);
            self.lists
                .iter_mut()
                .zip([admitted | departed, admitted, departed, refused])
                .for_each(|(list, marks)| list.add(block, marks));
        }
        let [changes, admitted, departed, refused] =
            self.lists.each_ref().map(|list| list.entries().iter().map(|&index| usize::from(index) % EVENTS));
        let (events, steps) = (&*self.events, &self.steps);
        recorder.stays.change_each(
            changes.map(|index| (events[index].cells.port(), steps[index].into(), events[index].tag)),
        );
        for arrivals in [&admitted, &refused] {
            recorder
                .offers
                .count_by_origin(arrivals.clone().map(|index| events[index].cells), &mut self.offered);
        }
        refused.for_each(|index| recorder.offers.refused(events[index].cells, 1));
        let mut tails = queues.tails();
        admitted.for_each(|index| tails.store::<false>(events[index]));
        self.ports.clear();
        self.ports.extend(departed.clone().map(|index| events[index].cells.port() as u16));
        recorder.sent(queues.take_next::<false, true>(&self.ports), departed.map(|index| events[index].tag));
        self.steps[self.next..self.next + count].fill(0);
        self.next += count;
    }
}

/// The arguments of [`Uniformised::follow`].
struct Follow<'f, 'a>(&'f mut Uniformised<'a>, usize);

impl Vectorised for Follow<'_, '_> {
    #[inline(always)]
    fn run(self, _: impl Vectors) {
        self.0.follow(self.1);
    }
}

impl Replica for Uniformised<'_> {
    fn advance(&mut self, duration: f64) -> Result<(), SimulationError> {
        self.state.end += duration;
        loop {
            if self.next == EVENTS {
                run_vectorised(Make(&mut self.source, &mut self.events), self.portable);
                self.next = 0;
            }
            let State { rules, lengths, taken, reserved, rng, end, .. } = &mut self.state;
            let ahead = &self.events[self.next..];
            let due = if self.events[EVENTS - 1].tag < *end {
                ahead.len()
            } else {
                ahead.partition_point(|event| event.tag < *end)
            };
            if due == 0 {
                self.state.queues.shrink();
                return Ok(());
            }
            let (events, steps, overflow_marks) =
                (&ahead[..due], &mut self.steps[self.next..], rules.overflow_marks());
            let (count, overflows) = rules.with_judge(Happen {
                events,
                steps,
                lengths,
                taken,
                reserved: *reserved as i32,
                overflow_marks,
                rng,
            });
            let portable = self.portable;
            run_vectorised(Follow(self, count), portable);
            if overflows {
                let Entry { cells, tag: now } = self.events[self.next - 1];
                self.state.push_out(cells.port(), now, &mut self.recorder);
            }
        }
    }

    fn probe(&self) -> Probe {
        self.state.probe()
    }

    fn queues(&mut self) -> Vec<QueueState> {
        self.recorder.queues(&self.state)
    }

    fn take_tally(&mut self) -> Tally {
        self.recorder.take_tally(&self.state, &mut self.offered)
    }
}
