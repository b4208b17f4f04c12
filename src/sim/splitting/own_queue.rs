//! Loss groups for a class whose own queue decides its loss.
//!
//! The length of a port says little of that: a low class may keep it long, while the queue of a high one
//! is all but always short. What else takes up places may stay while that queue grows, or drain away.
//! So there is a group for the queue alone, one for it within its port, and one for it within the pool; and one
//! in which each cell counts by how rare it is, if that differs much.

use std::collections::BTreeSet;

use super::headroom::{Discount, Headroom, Limit};
use super::loss_group::{Competitors, LossGroup, OwnQueue, PortStream, QueueLimit, strictest};
use super::tail::TailFinder;
use crate::scenario::{ClassLimits, Policy, Switch, Timing};
use crate::sim::switch::Classes;

/// The least that a place in the pool counts, beside one in the queue. A pool that is usually full still
/// has to be so when the queue reaches it.
const LEAST_POOL_FACTOR: f64 = 0.15;
/// A smaller discount than this is not worth a score.
const FULL_POOL_FACTOR: f64 = 0.75;

/// A queue whose tail must fall by e so many times before it loses, to 1e-26, gets no scores of its own.
const MOST_FALLS: f64 = 60.0;
/// Tails whose decays differ by less than this factor give queues of like lengths.
const LIKE_TAILS: f64 = 1.25;

/// What the queue of `class` has of a port at which all `classes` wait.
fn share(switch: &Switch, classes: &BTreeSet<usize>, class: usize) -> f64 {
    let weight = |class: usize| switch.scheduler.weight(class) as f64;
    if switch.has_class_queues() {
        weight(class) / classes.iter().map(|&it| weight(it)).sum::<f64>()
    } else {
        1.0
    }
}

impl Competitors {
    /// Of one of the `classes` that `switch` carries.
    fn of(switch: &Switch, classes: &BTreeSet<usize>, class: usize) -> Self {
        let strict = switch.scheduler.strict_order(switch.queues);
        let (rivals, promised) = match strict.iter().position(|&other| other == class) {
            Some(place) => (strict[..=place].iter().copied().collect(), None),
            None => (Classes::ALL, switch.has_class_queues().then(|| share(switch, classes, class))),
        };
        Self { class, rivals, promised }
    }

    /// Keeps those of a port's `flows` that decide the tail of the class's queue, and returns the part of the
    /// port's time that they have. The queue is no longer than it and its rivals together, nor than it
    /// would be alone with its promised share; the tighter bound counts.
    pub(super) fn narrow(
        &self,
        finder: &mut TailFinder<'_>,
        switch: &Switch,
        port: usize,
        room: f64,
        flows: &mut Vec<PortStream>,
    ) -> f64 {
        flows.retain(|flow| self.rivals.contains(flow.class));
        let Some(share) = self.promised else { return 1.0 };
        let own = Vec::from_iter(flows.iter().copied().filter(|flow| flow.class == self.class));
        let mut decay = |flows: &[PortStream], part| finder.find(switch, port, flows, room, part).0.decay;
        if decay(&own, share) <= decay(flows, 1.0) {
            return 1.0;
        }
        *flows = own;
        share
    }

    /// The decays of the flattest tails: of any port, and of the class's queues.
    fn flattest(&self, finder: &mut TailFinder<'_>, switch: &Switch, flows: &[PortStream]) -> [f64; 2] {
        let (mut by_port, room) =
            (vec![Vec::new(); switch.ports], f64::from(switch.places(self.class).max(1)));
        flows.iter().for_each(|flow| by_port[flow.port].push(*flow));
        let (mut of_ports, mut of_queues) = (f64::INFINITY, f64::INFINITY);
        for (port, mut flows) in by_port.into_iter().enumerate() {
            of_ports = of_ports.min(finder.find(switch, port, &flows, room, 1.0).0.decay);
            if flows.iter().any(|flow| flow.class == self.class) {
                let part = self.narrow(finder, switch, port, room, &mut flows);
                of_queues = of_queues.min(finder.find(switch, port, &flows, room, part).0.decay);
            }
        }
        [of_ports, of_queues]
    }
}

/// None if the lengths of the ports tell all. With `only_total`, no class's loss is wanted on its own.
pub(super) fn loss_groups(
    switch: &Switch,
    flows: &[PortStream],
    finder: &mut TailFinder<'_>,
    only_total: bool,
) -> Vec<LossGroup> {
    if !switch.has_class_queues() && !matches!(switch.policy, Policy::Abm { .. }) {
        return Vec::new();
    }
    let classes = BTreeSet::from_iter(flows.iter().map(|flow| flow.class));
    let of_class = |&class: &usize| {
        let competitors = Competitors::of(switch, &classes, class);
        (competitors, competitors.flattest(finder, switch, flows))
    };
    let all = Vec::from_iter(classes.iter().map(of_class));
    // Under a dynamic threshold, the first to lose have the least alpha of their pool and its longest queues.
    let is_first = |class: usize, decay: f64| {
        let (Policy::DynamicThreshold { alpha }, room) = (&switch.policy, switch.room(class)) else {
            return false;
        };
        let mut rivals = all.iter().filter(|(other, _)| switch.room(other.class).pool == room.pool);
        f64::from(room.reserved) * decay < 1.0
            && rivals.all(|(other, [_, theirs])| {
                alpha[class] <= alpha[other.class] && decay <= LIKE_TAILS * theirs
            })
    };
    let of_class = |&(competitors, [of_ports, decay]): &(Competitors, [f64; 2])| {
        let (class, room) = (competitors.class, switch.room(competitors.class));
        let is_behind = |(other, [_, theirs]): &(Competitors, [f64; 2])| {
            switch.room(other.class).pool == room.pool && is_first(other.class, *theirs)
        };
        let follows_pool =
            room.limit.is_none() && (is_first(class, decay) || (only_total && all.iter().any(is_behind)));
        groups_of_class(
            switch,
            flows,
            &classes,
            competitors,
            (of_ports / decay).max(LEAST_POOL_FACTOR),
            follows_pool,
        )
    };
    // Even if every other queue is at its threshold, a class has this much room. Where its own queue could not
    // climb that far, it loses only when the pool is fuller still.
    let queues = BTreeSet::from_iter(flows.iter().map(|flow| (flow.port, flow.class)));
    let is_within_reach = |&&(Competitors { class, .. }, [_, decay]): &&(Competitors, [f64; 2])| {
        let (Policy::DynamicThreshold { alpha }, room) = (&switch.policy, switch.room(class)) else {
            return true;
        };
        let rivals = queues.iter().filter(|(_, other)| switch.room(*other).pool == room.pool);
        let free = (u64::from(switch.places(class)) - switch.owned_places(class)) as f64
            / (1.0 + rivals.map(|it| alpha[it.1]).sum::<f64>());
        (alpha[class] * free).min(room.limit.map_or(f64::INFINITY, f64::from)) * decay < MOST_FALLS
    };
    all.iter().filter(is_within_reach).flat_map(of_class).collect()
}

/// `pool_factor` is the decay of the flattest tail of a port, over that of the class's queues.
fn groups_of_class(
    switch: &Switch,
    flows: &[PortStream],
    classes: &BTreeSet<usize>,
    competitors: Competitors,
    pool_factor: f64,
    follows_pool: bool,
) -> Vec<LossGroup> {
    let (Competitors { class, rivals, .. }, strict) =
        (competitors, switch.scheduler.strict_order(switch.queues));
    let is_held_up = strict.iter().take_while(|&&other| other != class).any(|other| classes.contains(other));

    let (queue, room) = (class.min(switch.queues - 1), switch.room(class));
    let (reserved, by_queue) =
        (room.reserved as f32, Vec::from_iter(switch.rooms.iter().map(|it| it.reserved as f32)));
    let headroom =
        |limit, ports| Headroom { limit, queue, ports, reserved: by_queue.clone(), discount: None };
    let (pool, is_plain) = pool_limit(switch, class, share(switch, classes, class));
    let of_port = (switch.class_limits(class).port_share * f64::from(switch.buffer)) as f32;
    let of_port = strictest(switch, class).map_or(of_port, |outline| outline.longest as f32);
    let cells = headroom(pool, 1).most().min(room.limit.map_or(of_port, |limit| of_port.min(limit as f32)));
    let mut headrooms = Vec::new();
    if !is_plain || room.limit.is_some() {
        headrooms.push(headroom(Limit::Length { cells, counted: [queue].into_iter().collect() }, 1));
        headrooms.extend(is_held_up.then(|| headroom(Limit::Length { cells, counted: rivals }, 1)));
    }
    if !is_plain {
        headrooms.extend((switch.has_class_queues() && classes.len() > 1).then(|| headroom(pool, 1)));
        headrooms.extend((switch.ports_per_pool() > 1).then(|| headroom(pool, switch.ports)));
    }
    if let Limit::Threshold { own_weight, .. } = pool
        && (own_weight > 0.0 || room.reserved > 0)
    {
        // Headroom itself counts the others' cells for 1 / (1 + own_weight).
        let factor = pool_factor * f64::from(1.0 + own_weight);
        let own = if own_weight > 0.0 { cells } else { reserved };
        let sends_first = !is_held_up && switch.timing != Timing::ReceiveFirst;
        let passing = if sends_first { switch.wavelengths as f32 } else { 0.0 };
        let discount = Some(Discount { factor: factor as f32, own, passing });
        let discounted = Headroom { discount, ..headroom(pool, switch.ports_per_pool()) };
        headrooms.extend((factor < FULL_POOL_FACTOR).then_some(discounted));
    }

    let mut reaches = vec![false; switch.ports];
    flows.iter().filter(|flow| flow.class == class).for_each(|flow| reaches[flow.port] = true);
    let losers = |headroom: Headroom| {
        let longest = f64::from(headroom.most()).max(1.0);
        LossGroup {
            classes: [class].into_iter().collect(),
            favoured: rivals,
            outsiders: 1.0,
            reaches: reaches.clone(),
            pool: None,
            queue: Some(QueueLimit::Full(longest)),
            lengths: Vec::new(),
            counts_busy_ports: false,
            longest,
            harmless: 0.0,
            own_queue: Some(OwnQueue { headroom, competitors, follows_pool }),
        }
    };
    headrooms.into_iter().map(losers).collect()
}

/// What the policy holds `class` to, and whether that hangs on the total alone. `share` is what its queue
/// has of a port at which all classes wait.
fn pool_limit(switch: &Switch, class: usize, share: f64) -> (Limit, bool) {
    let (size, owned) = (switch.places(class), switch.owned_places(class));
    let unowned = |places: u32| u64::from(places.min(size)).saturating_sub(owned) as f32;
    let (places, owns_none) = (unowned(size), owned == 0);
    let in_pool =
        (0..switch.queues).filter(|&other| switch.room(other).pool == switch.room(class).pool).collect();
    let full = |places, counted| Limit::Threshold { places, counted, own_weight: 0.0, congested: None };
    let dynamic = |alpha: f64, congested| {
        let own_weight = alpha.recip().min(1e6) as f32;
        Limit::Threshold { places, counted: in_pool, own_weight, congested }
    };
    let ClassLimits { threshold, port_share, pool_share, .. } = switch.class_limits(class);
    match &switch.policy {
        Policy::DynamicThreshold { alpha } => (dynamic(alpha[class], None), false),
        // One cell of another class cuts its share, so the least share is never far off.
        Policy::Abm { alpha, congested } => (dynamic(alpha[class] * share, Some(*congested as f32)), false),
        Policy::LongestQueueDrop => (Limit::Longest { places }, false),
        Policy::Formula(formula) if formula.pushes_out() => (Limit::Longest { places }, false),
        Policy::Formula(_) if let Some(outline) = strictest(switch, class) => {
            let (places, own_weight) = (unowned(outline.threshold), outline.own_weight as f32);
            (Limit::Threshold { places, counted: in_pool, own_weight, congested: None }, false)
        }
        Policy::PriorityPushout { priorities } => {
            let queues = 0..switch.queues.min(priorities.len());
            (full(places, queues.filter(|&other| priorities[other] >= priorities[class]).collect()), false)
        }
        _ => {
            let places = unowned(threshold.unwrap_or((pool_share * f64::from(switch.buffer)) as u32));
            (full(places, in_pool), owns_none && port_share == 1.0)
        }
    }
}
