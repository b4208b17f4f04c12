//! A switch's buffer: its pools, its limits and its policy. It holds no cells; kernels do.

use super::admission::{Admission, Judge, Judging, Levels, Limits, Sink};
use super::policies::custom::Custom;
use super::policies::{AnyPolicy, of_any_policy};
use super::policy::{BufferPolicy, Context, Family, HeldCells, Pool, Request};
use super::ring::Entry;
use crate::scenario::{BatchAdmission, Service, Sharing, Switch, Timing};
use crate::sim::traffic::Batch;

#[derive(Clone)]
pub(in crate::sim) struct BufferRules<'a> {
    limits: Limits,
    ports: usize,
    /// In each pool.
    places: u32,
    policy: AnyPolicy<'a>,
    /// The limits are not [`Limits::NONE`].
    limited: bool,
    batched: bool,
    family: Family,
}

impl<'a> BufferRules<'a> {
    /// A `custom` policy takes the place of the switch's. Unless `batched`, batches are single cells.
    pub(in crate::sim) fn new(switch: &'a Switch, custom: Option<Custom<'a>>, batched: bool) -> Self {
        let Switch {
            sharing,
            ports,
            buffer,
            wavelengths: _,
            timing,
            ref policy,
            queue_limit,
            reserved,
            batch_admission,
            ref service,
            scheduler: _,
            queues: _,
        } = *switch;
        assert!(!switch.goes_by_queue(), "that is for a `PacketBuffer`");
        let instant_service = match service {
            Service::GGeo(_) => true,
            Service::Unit | Service::Exponential(_) | Service::Constant(_) | Service::Wire(_) => false,
        };
        let passing_is_free = match timing {
            Timing::ReceiveFirst => true,
            Timing::DeparturesFirst | Timing::ArrivalsFirst => false,
        };
        let limits = Limits {
            shared: match sharing {
                Sharing::Shared => true,
                Sharing::PerPort => ports == 1,
                Sharing::PerInput(_) => unreachable!("that is for `InputQueues`"),
            },
            reserved: reserved as i32,
            queue_limit: queue_limit.map_or(Limits::NO_LIMIT, |limit| limit as i32),
            whole_batches: match batch_admission {
                BatchAdmission::Whole => batched,
                BatchAdmission::Partial => false,
            },
            passing_asks: instant_service && !passing_is_free && reserved == 0,
            passing: instant_service || passing_is_free,
            leaving: timing == Timing::ArrivalsFirst,
        };
        let policy = match custom {
            Some(custom) => AnyPolicy::Custom(custom.start(ports, buffer)),
            None => AnyPolicy::built_in(policy, buffer, reserved),
        };
        let family = of_any_policy!(&policy, policy => policy.family());
        assert!(
            family == Family::General || family.pushes_out() == switch.policy.pushes_out(),
            "the wrong family"
        );
        Self { limits, ports, places: buffer, policy, limited: limits != Limits::NONE, batched, family }
    }

    /// Takes the state of a clone.
    pub(in crate::sim) fn copy_from(&mut self, other: &Self) {
        if self.family == Family::General {
            self.policy = other.policy.clone();
        }
    }

    pub(in crate::sim) fn family(&self) -> Family {
        self.family
    }

    /// Whether all ports draw on one pool.
    pub(in crate::sim) fn shares_places(&self) -> bool {
        self.limits.shared
    }

    pub(in crate::sim) fn takes_batches(&self) -> bool {
        self.batched
    }

    /// Whether an arrival may use what its port has not sent in this slot.
    pub(in crate::sim) fn lets_cells_pass(&self) -> bool {
        self.limits.passing
    }

    #[inline(always)]
    pub(in crate::sim) fn with_judge<W: Judging>(&mut self, work: W) -> W::Output {
        let limits = &self.limits;
        of_any_policy!(&mut self.policy, policy => match (self.batched, self.limited) {
            (false, false) => work.run(Admission::<_, false, false>(policy, limits)),
            (false, true) => work.run(Admission::<_, false, true>(policy, limits)),
            (true, false) => work.run(Admission::<_, true, false>(policy, limits)),
            (true, true) => work.run(Admission::<_, true, true>(policy, limits)),
        })
    }

    /// As [`Judge::offer_each`].
    #[inline(always)]
    pub(in crate::sim) fn offer_each<T: Copy>(
        &mut self,
        levels: Levels<'_>,
        arrivals: impl Iterator<Item = Entry<T>>,
        context: &mut Context<'_>,
        sink: impl Sink<T>,
    ) -> u32 {
        self.with_judge(OfferEach(levels, arrivals, context, sink))
    }

    /// Whether cells of class 0 that left the `longest` queue and so many places `taken` would all
    /// have got in, in any order. It is enough that the very last, for that queue, does; so this
    /// is not for a `General` policy.
    #[inline(always)]
    pub(in crate::sim) fn admits_all(&mut self, longest: u32, taken: u32, context: &mut Context<'_>) -> bool {
        let Limits { shared, reserved, queue_limit, .. } = self.limits;
        if longest <= reserved as u32 {
            return true;
        }
        let taken = if shared { taken } else { longest };
        let last = Request {
            batch: Batch::cell(0, 0, 0),
            cells: 1,
            taken: taken - 1,
            queue: longest - 1,
            levels: &[],
        };
        taken <= self.places
            && longest <= queue_limit as u32
            && of_any_policy!(&mut self.policy, policy => policy.room::<false>(last, context)) == 1
    }

    /// Whether some pool may hold too much, when so many places are `taken` in all.
    #[inline(always)]
    pub(in crate::sim) fn may_overflow(&self, taken: u32) -> bool {
        taken > self.places && self.family.pushes_out()
    }

    /// The places taken in all, and the length of a queue, above which a pool holds too much.
    pub(in crate::sim) fn overflow_marks(&self) -> (u32, u32) {
        match (self.family.pushes_out(), self.limits.shared) {
            (false, _) => (u32::MAX, u32::MAX),
            (true, true) => (self.places, u32::MAX),
            (true, false) => (u32::MAX, self.places),
        }
    }

    /// Lets the policy drop cells until each pool among `ports` fits. `lengths` include the `leaving` cells.
    pub(in crate::sim) fn push_out(
        &mut self,
        ports: std::ops::Range<usize>,
        (lengths, leaving): (&mut [u32], &[u32]),
        taken: u32,
        cells: &mut dyn HeldCells,
        context: &mut Context<'_>,
    ) {
        let (lengths, reserved) = (&mut lengths[..self.ports], self.limits.reserved as u32);
        let mut pool = Pool { ports: 0..self.ports, excess: taken - self.places, lengths, leaving, reserved };
        let mut push_out = |pool: &mut Pool<'_>| of_any_policy!(&mut self.policy, policy => policy.push_out(pool, cells, context));
        if self.limits.shared {
            return push_out(&mut pool);
        }
        for port in ports {
            if pool.lengths[port] > self.places {
                (pool.ports, pool.excess) = (port..port + 1, pool.lengths[port] - self.places);
                push_out(&mut pool);
            }
        }
    }
}

/// The arguments of [`Judge::offer_each`].
struct OfferEach<'o, 'c, A, S>(Levels<'o>, A, &'o mut Context<'c>, S);

impl<T: Copy, A: Iterator<Item = Entry<T>>, S: Sink<T>> Judging for OfferEach<'_, '_, A, S> {
    type Output = u32;

    /// A function of its own has all the registers for its loop.
    #[inline(never)]
    fn run(self, mut judge: impl Judge) -> u32 {
        let Self(levels, arrivals, context, mut sink) = self;
        judge.offer_each(levels, arrivals, context, &mut sink)
    }
}
