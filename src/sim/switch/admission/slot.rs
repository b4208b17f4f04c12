//! Admission of a slot's arrivals to one queue a port, in loops that are compiled for the common policies.

use std::hint::select_unpredictable;
use std::sync::Arc;

use super::{Admission, ClassRoom, Request, SwitchPolicy};
use crate::scenario::{BatchAdmission, Service, Switch, Table, Timing, limits};
use crate::sim::switch::policy::{ClosedForm, Context, Policy};
use crate::sim::switch::ring::{Entries, Entry};

/// The queues while arrivals are offered.
pub(crate) struct Lengths<'a> {
    /// By port: the cells that hold a place, or below 0, the cells that it can still send in this
    /// slot. An arrival that finds a length below 0 passes straight through.
    pub(crate) by_port: &'a mut [i32],
    /// By port: those of its cells that leave as the slot ends.
    pub(crate) leaving: &'a [u32],
    /// The sum over ports of max(length, reserved).
    pub(crate) taken: u32,
    pub(crate) context: Context<'a>,
}

/// What a policy that is asked of each cell is shown: the lengths by queue, the time and chance.
type Scene<'s, 'c> = (&'s [i32], &'s mut Context<'c>);

/// What became of a batch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Decision {
    pub(crate) admitted: u32,
    pub(crate) refused: u32,
    /// The length that it found at its port, less the cells that are leaving.
    pub(crate) ahead: i32,
}

/// Takes each decision as it is made. Unless `BATCHED`, the batch is a single cell.
pub(crate) trait Sink<T> {
    fn accept<const BATCHED: bool>(&mut self, arrival: Entry<T>, decision: Decision);
}

/// The rules that hold under every policy, where a port has one queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct QueueRules {
    pub(super) shared: bool,
    pub(super) reserved: i32,
    pub(super) queue_limit: i32,
    whole_batches: bool,
    /// Lengths may be below 0.
    passing: bool,
    /// A cell passes straight through only if the policy would admit it.
    passing_asks: bool,
    /// Cells that were sent may still hold their places.
    leaving: bool,
}

impl QueueRules {
    /// None at all, which is common enough to have a loop compiled for it.
    pub(super) const NONE: Self = Self {
        shared: true,
        reserved: 0,
        // It is longer than any queue, and no length is further below 0, so their difference fits.
        queue_limit: (1 << 30) - 1,
        whole_batches: false,
        passing: false,
        passing_asks: false,
        leaving: false,
    };

    pub(super) fn of(switch: &Switch, batched: bool) -> Self {
        let instant_service = matches!(switch.service, Service::GGeo(_));
        let passing_is_free = switch.timing == Timing::ReceiveFirst;
        Self {
            shared: switch.has_one_pool(),
            reserved: switch.room(0).reserved as i32,
            queue_limit: switch.room(0).limit.map_or(Self::NONE.queue_limit, |limit| limit as i32),
            whole_batches: batched && switch.batch_admission == BatchAdmission::Whole,
            passing: instant_service || passing_is_free,
            passing_asks: instant_service && !passing_is_free && switch.room(0).reserved == 0,
            leaving: switch.timing == Timing::ArrivalsFirst,
        }
    }
}

/// A policy's [`ClosedForm`], made ready for a loop.
#[derive(Clone)]
pub(super) enum Rule {
    Thresholds(Box<Thresholds>),
    Alpha(Alpha),
    Table(Arc<Table>),
    /// It has none, and is asked of each cell.
    Asked,
}

/// By class. With one for every class there can be, no index needs a check.
#[derive(Clone)]
pub(super) struct Thresholds([u32; limits::CLASSES as usize]);

#[derive(Clone)]
pub(super) struct Alpha {
    /// By class: alpha, its inverse, and 1 / (1 + alpha). Each cell that gets in narrows the gap to the
    /// threshold by 1 + alpha.
    factors: Vec<[f64; 3]>,
    buffer: u32,
    reserved: u32,
}

impl Rule {
    pub(super) fn of(policy: &dyn Policy, switch: &Switch) -> Self {
        let (buffer, reserved) = (switch.buffer, switch.room(0).reserved);
        let by_class =
            |of: &dyn Fn(usize) -> u32| Self::Thresholds(Box::new(Thresholds(std::array::from_fn(of))));
        match policy.closed_form() {
            Some(ClosedForm::TailDrop) => by_class(&|class| switch.places(class)),
            Some(ClosedForm::Thresholds(thresholds)) => {
                by_class(&|class| switch.places(class).min(*thresholds.get(class).unwrap_or(&0)))
            }
            Some(ClosedForm::Alpha(alpha)) => {
                let factors = alpha.iter().map(|&alpha| [alpha, alpha.recip(), (1.0 + alpha).recip()]);
                Self::Alpha(Alpha { factors: factors.collect(), buffer, reserved })
            }
            Some(ClosedForm::Table(table)) => Self::Table(Arc::clone(table)),
            None if policy.family().admits_all() => by_class(&|_| i32::MAX as u32),
            None => Self::Asked,
        }
    }
}

/// A policy in a loop.
trait Room {
    /// How many of so many `cells` get in one after another, from the one that asks `first`. Unless
    /// `BATCHED`, there is at most one.
    fn room<const BATCHED: bool>(&mut self, first: Request, cells: u32, scene: Scene<'_, '_>) -> u32;
}

impl Room for Thresholds {
    #[inline(always)]
    fn room<const BATCHED: bool>(&mut self, first: Request, cells: u32, _: Scene<'_, '_>) -> u32 {
        let places = self.0[first.cells.class()];
        match BATCHED {
            true => least(cells, above(places as i32, first.taken as i32)),
            false => select_unpredictable(first.taken < places, cells, 0),
        }
    }
}

impl Room for Alpha {
    #[inline(always)]
    fn room<const BATCHED: bool>(&mut self, first: Request, cells: u32, _: Scene<'_, '_>) -> u32 {
        // The sum has no bits left for a fraction, so the nearest whole number is in its low ones. The rule
        // itself then decides at that number, so rounding cannot.
        let nearest = |crossing: f64| (crossing.clamp(0.0, 1e9) + 2.0_f64.powi(52)).to_bits() as i32;
        let [alpha, inverse, cells_per_gap] = self.factors[first.cells.class()];
        let (queue, free) =
            (f64::from((first.queue - self.reserved) as i32), self.buffer as i32 - first.taken as i32);
        if !BATCHED {
            // These are the fewest free places that admit the cell. The test on `free`, which waits for the
            // cell before, is then one comparison.
            let needed = nearest(queue * inverse);
            return select_unpredictable(
                free >= needed + i32::from(queue >= alpha * f64::from(needed)),
                cells,
                0,
            );
        }
        let fit = nearest((alpha * f64::from(free) - queue) * cells_per_gap);
        least(cells, fit as u32 + u32::from(queue + f64::from(fit) < alpha * f64::from(free - fit)))
    }
}

impl Room for &Table {
    #[inline(always)]
    fn room<const BATCHED: bool>(&mut self, first: Request, cells: u32, _: Scene<'_, '_>) -> u32 {
        let Request { taken, queue, .. } = first;
        match BATCHED {
            true => least(cells, above(self.length(first.cells.class(), taken - queue) as i32, queue as i32)),
            false => select_unpredictable(taken < self.threshold(first.cells.class(), queue), cells, 0),
        }
    }
}

impl Room for SwitchPolicy<'_> {
    #[inline(never)]
    fn room<const BATCHED: bool>(&mut self, first: Request, cells: u32, scene: Scene<'_, '_>) -> u32 {
        let behind = |ahead| Request { taken: first.taken + ahead, queue: first.queue + ahead, ..first };
        (0..cells).find(|&ahead| !self.admits(behind(ahead), scene.0, scene.1)).unwrap_or(cells)
    }
}

/// The compiler knows `min` and `max` in any plain form, and may turn them into branches that the
/// processor cannot guess. A difference that might wrap hides them.
#[inline(always)]
fn least(a: u32, b: u32) -> u32 {
    select_unpredictable((a.wrapping_sub(b) as i32) < 0, a, b)
}

/// How far `a` is above `b`, or 0; as [`least`], without a branch.
#[inline(always)]
fn above(a: i32, b: i32) -> u32 {
    select_unpredictable(a > b, a.wrapping_sub(b) as u32, 0)
}

/// A switch's admission, compiled for its policy and limits.
pub(crate) trait Admit {
    /// Offers one batch, and passes it to `sink`.
    fn offer<T>(&mut self, lengths: &mut Lengths<'_>, arrival: Entry<T>, sink: &mut impl Sink<T>);
}

/// Work that is compiled for each [`Admit`]. There are ten, so it should be a small loop.
pub(crate) trait Admitting {
    type Output;

    fn run(self, admit: impl Admit) -> Self::Output;
}

/// Unless `BATCHED`, batches are single cells; unless `LIMITED`, the limits are [`QueueRules::NONE`].
struct Compiled<'r, R, const BATCHED: bool, const LIMITED: bool>(&'r mut R, QueueRules);

impl<R: Room, const BATCHED: bool, const LIMITED: bool> Admit for Compiled<'_, R, BATCHED, LIMITED> {
    /// Whether a batch gets in is often a toss-up, so nothing branches on that.
    #[inline(always)]
    fn offer<T>(&mut self, lengths: &mut Lengths<'_>, arrival: Entry<T>, sink: &mut impl Sink<T>) {
        let QueueRules { shared, reserved, queue_limit, whole_batches, passing: _, passing_asks, leaving } =
            if LIMITED { self.1 } else { QueueRules::NONE };
        let batch = arrival.cells;
        let (length, size) = (lengths.by_port[batch.port()], if BATCHED { batch.size() } else { 1 });
        let up_to =
            |bound: i32| if BATCHED { least(size, above(bound, length)) } else { u32::from(length < bound) };
        // Cells that pass through or have a reserved place need nothing of the pool.
        let (mut own, allowed, queue) = match LIMITED {
            true => (up_to(reserved), up_to(queue_limit), reserved as u32 + above(length, reserved)),
            false => (0, size, length as u32),
        };
        let first =
            Request { cells: batch, bytes: None, taken: if shared { lengths.taken } else { queue }, queue };
        let (mut asking, by_port, context) = (allowed - own, &*lengths.by_port, &mut lengths.context);
        if passing_asks {
            let passing = u32::from(own > 0);
            let welcome = self.0.room::<false>(first, passing, (by_port, context)) == passing;
            (own, asking) = select_unpredictable(welcome, (own, asking), (0, 0));
        }
        let mut pooled = self.0.room::<BATCHED>(first, asking, (by_port, context));
        if BATCHED && whole_batches {
            (own, pooled) = select_unpredictable(own + pooled == size, (own, pooled), (0, 0));
        }
        lengths.by_port[batch.port()] = length + (own + pooled) as i32;
        lengths.taken += pooled;
        let ahead = if leaving { length - lengths.leaving[batch.port()] as i32 } else { length };
        let admitted = own + pooled;
        sink.accept::<BATCHED>(arrival, Decision { admitted, refused: size - admitted, ahead });
    }
}

impl Admission<'_> {
    /// What the policy says of one cell.
    #[inline(always)]
    pub(super) fn has_room(&mut self, request: Request, lengths: &[i32], context: &mut Context<'_>) -> bool {
        match &mut self.rule {
            Rule::Thresholds(room) => request.taken < room.0[request.cells.class()],
            Rule::Alpha(Alpha { factors, .. }) => {
                let ClassRoom { places, reserved, .. } = self.policy.rooms[request.cells.class()];
                let free = f64::from(places as i32 - request.taken as i32);
                f64::from((request.queue - reserved) as i32) < factors[request.cells.class()][0] * free
            }
            Rule::Table(table) => request.taken < table.threshold(request.cells.class(), request.queue),
            Rule::Asked => self.policy.admits(request, lengths, context),
        }
    }

    /// Whether an arrival may use what its port has not sent in this slot.
    pub(crate) fn lets_cells_pass(&self) -> bool {
        self.limits.passing
    }

    #[inline(always)]
    pub(crate) fn compiled<W: Admitting>(&mut self, work: W) -> W::Output {
        let limits = self.limits;
        match (&mut self.rule, self.batched, self.is_limited) {
            (Rule::Thresholds(room), false, false) => {
                work.run(Compiled::<_, false, false>(&mut **room, limits))
            }
            (Rule::Thresholds(room), false, true) => {
                work.run(Compiled::<_, false, true>(&mut **room, limits))
            }
            (Rule::Thresholds(room), true, _) => work.run(Compiled::<_, true, true>(&mut **room, limits)),
            (Rule::Alpha(room), false, false) => work.run(Compiled::<_, false, false>(room, limits)),
            (Rule::Alpha(room), false, true) => work.run(Compiled::<_, false, true>(room, limits)),
            (Rule::Alpha(room), true, _) => work.run(Compiled::<_, true, true>(room, limits)),
            (Rule::Table(room), false, false) => work.run(Compiled::<_, false, false>(&mut &**room, limits)),
            (Rule::Table(room), false, true) => work.run(Compiled::<_, false, true>(&mut &**room, limits)),
            (Rule::Table(room), true, _) => work.run(Compiled::<_, true, true>(&mut &**room, limits)),
            (Rule::Asked, ..) => work.run(Compiled::<_, true, true>(&mut self.policy, limits)),
        }
    }

    /// Offers `cells` in their order, and passes each to `sink`. Returns the places then taken.
    #[inline(always)]
    pub(crate) fn offer_each<T>(
        &mut self,
        at: Lengths<'_>,
        cells: impl Entries<T>,
        sink: impl Sink<T>,
    ) -> u32 {
        self.compiled(OfferEach(at, cells, sink))
    }
}

/// The arguments of [`Admission::offer_each`].
struct OfferEach<'o, A, S>(Lengths<'o>, A, S);

impl<T, A: Iterator<Item = Entry<T>>, S: Sink<T>> Admitting for OfferEach<'_, A, S> {
    type Output = u32;

    /// A function of its own has all the registers for its loop.
    #[inline(never)]
    fn run(self, mut admit: impl Admit) -> u32 {
        let Self(lengths, arrivals, mut sink) = self;
        // A copy stays in registers.
        let mut lengths = Lengths { ..lengths };
        for arrival in arrivals {
            admit.offer(&mut lengths, arrival, &mut sink);
        }
        lengths.taken
    }
}
