//! Policies that a library user supplies.

use crate::sim::switch::policy::{Offer, Policy, SwitchView, Victim};

/// A buffer policy of your own, for [`Simulation::policy`](crate::Simulation::policy).
///
/// It takes the place of the scenario's `policy`; `queue_limit` and `reserved` still hold. Its
/// answers must depend on their arguments alone, since replications share it; a policy that
/// needs more is a [`StatefulPolicy`].
pub trait AdmissionPolicy: Sync {
    /// Whether to admit a cell. Admitting more than fits is allowed: after a slot's arrivals the
    /// excess is pushed out, by [`AdmissionPolicy::victim`].
    fn admits(&self, offer: &Offer) -> bool;

    /// The port that loses its newest cell or packet when a shared buffer is over full, given the cells held
    /// for each. With `None`, or a port that has no cell to give up, it is the longest queue.
    fn victim(&self, queues: &[u32]) -> Option<usize> {
        let _ = queues;
        None
    }
}

/// A buffer policy that keeps state, or needs the time, the other queues or random numbers; for
/// [`Simulation::stateful_policy`](crate::Simulation::stateful_policy).
///
/// Each switch of each replication starts with a clone of the value that you pass, and splitting
/// clones it along with the queues. So keep all its state in the value, and draw only from
/// [`SwitchView::random`]; results then depend on the seed alone. As for an [`AdmissionPolicy`],
/// `queue_limit` and `reserved` still hold.
pub trait StatefulPolicy: Clone + Send + Sync {
    /// Whether to admit a cell. Admitting more than fits is allowed, as for an [`AdmissionPolicy`].
    ///
    /// It is asked only where its answer counts: not for a cell that has a reserved place, meets
    /// `queue_limit` or passes through under receive-first timing, nor for the rest of a batch after
    /// a refusal. Under GGeo service one answer covers the cells of a batch that are served in no time.
    fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool;

    /// The port that loses its newest cell or packet when a shared buffer is over full; with queues by
    /// class, that of its longest queue. With `None`, or a port that has nothing to give up, it is the
    /// longest queue of all.
    fn victim(&mut self, switch: &mut SwitchView<'_>) -> Option<usize> {
        let _ = switch;
        None
    }
}

/// A user's policy of either kind, from which each switch gets its own.
#[derive(Clone, Copy)]
pub(crate) enum UserPolicy<'a> {
    Stateless(&'a dyn AdmissionPolicy),
    Stateful(&'a dyn Stateful),
}

/// A [`StatefulPolicy`] of any type.
pub(crate) trait Stateful: Sync {
    fn start(&self, is_shared: bool) -> Started<'_>;
}

pub(crate) struct Started<'a>(Box<dyn Policy + 'a>);

impl<P: StatefulPolicy> Stateful for P {
    fn start(&self, is_shared: bool) -> Started<'_> {
        Started(Box::new(Running { policy: self.clone(), is_shared }))
    }
}

impl<'a> UserPolicy<'a> {
    /// Unless the buffer `is_shared` by several ports, the policy is never asked for a victim.
    pub(in crate::sim::switch) fn start(self, is_shared: bool) -> Box<dyn Policy + 'a> {
        match self {
            Self::Stateless(policy) => Box::new(Running { policy: Stateless(policy, Vec::new()), is_shared }),
            Self::Stateful(policy) => policy.start(is_shared).0,
        }
    }
}

/// With scratch space for the lengths of the ports.
#[derive(Clone)]
struct Stateless<'a>(&'a dyn AdmissionPolicy, Vec<u32>);

impl StatefulPolicy for Stateless<'_> {
    fn admits(&mut self, offer: &Offer, _: &mut SwitchView<'_>) -> bool {
        self.0.admits(offer)
    }

    fn victim(&mut self, switch: &mut SwitchView<'_>) -> Option<usize> {
        self.1.clear();
        self.1.extend(switch.queues());
        self.0.victim(&self.1)
    }
}

#[derive(Clone)]
struct Running<P> {
    policy: P,
    is_shared: bool,
}

impl<P: StatefulPolicy> Policy for Running<P> {
    fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool {
        self.policy.admits(offer, switch)
    }

    fn victim(&mut self, switch: &mut SwitchView<'_>) -> Victim<'_> {
        self.is_shared.then(|| self.policy.victim(switch)).flatten().map_or(Victim::Longest, Victim::OfPort)
    }
}
