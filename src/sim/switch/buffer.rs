//! A switch's buffer: its pools, its limits and its policy. It holds no cells; kernels do.

use super::admission::{AnyPolicy, Levels, Limits, Verdict};
use super::policies::{self, custom::Custom};
use super::policy::{Context, Family, HeldCells, Pool, Request};
use crate::scenario::{BatchAdmission, Service, Sharing, Switch, Timing};
use crate::sim::traffic::Batch;

pub(in crate::sim) struct BufferRules<'a> {
    limits: Limits,
    ports: usize,
    /// In each pool.
    places: u32,
    policy: Box<dyn AnyPolicy<'a> + 'a>,
    family: Family,
}

impl Clone for BufferRules<'_> {
    fn clone(&self) -> Self {
        Self { policy: self.policy.boxed(), ..*self }
    }

    /// Takes the state of the same rules.
    fn clone_from(&mut self, other: &Self) {
        if self.family == Family::General {
            self.policy = other.policy.boxed();
        }
    }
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
        } = *switch;
        let instant_service = match service {
            Service::GGeo(_) => true,
            Service::Unit | Service::Exponential(_) | Service::Constant(_) => false,
        };
        let passing_is_free = match timing {
            Timing::ReceiveFirst => true,
            Timing::DeparturesFirst | Timing::ArrivalsFirst => false,
        };
        let limits = Limits {
            shared: match sharing {
                Sharing::Shared => true,
                Sharing::PerPort => ports == 1,
            },
            reserved: reserved as i32,
            queue_limit: queue_limit.map(|limit| limit as i32),
            whole_batches: match batch_admission {
                BatchAdmission::Whole => true,
                BatchAdmission::Partial => false,
            },
            passing_asks: instant_service && !passing_is_free && reserved == 0,
            passing: instant_service || passing_is_free,
            batched,
        };
        let policy = match custom {
            Some(custom) => custom.start(ports, buffer),
            None => policies::built_in(policy, buffer, reserved),
        };
        Self { limits, ports, places: buffer, family: policy.family(), policy }
    }

    pub(in crate::sim) fn family(&self) -> Family {
        self.family
    }

    /// Whether an arrival may use what its port has not sent in this slot.
    pub(in crate::sim) fn lets_cells_pass(&self) -> bool {
        self.limits.passing
    }

    /// Offers `batches` in their order, and writes a verdict for each.
    #[inline(always)]
    pub(in crate::sim) fn judge(
        &mut self,
        levels: &mut Levels<'_>,
        batches: &[Batch],
        verdicts: &mut [Verdict],
        context: &mut Context<'_>,
    ) {
        self.policy.judge(&self.limits, levels, batches, verdicts, context);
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
            && queue_limit.is_none_or(|limit| longest <= limit as u32)
            && self.policy.room(last, context) == 1
    }

    /// Whether some pool may hold too much, when so many places are `taken` in all.
    #[inline(always)]
    pub(in crate::sim) fn may_overflow(&self, taken: u32) -> bool {
        taken > self.places && self.family.pushes_out()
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
        if self.limits.shared {
            return self.policy.push_out(&mut pool, cells, context);
        }
        for port in ports {
            if pool.lengths[port] > self.places {
                (pool.ports, pool.excess) = (port..port + 1, pool.lengths[port] - self.places);
                self.policy.push_out(&mut pool, cells, context);
            }
        }
    }
}
