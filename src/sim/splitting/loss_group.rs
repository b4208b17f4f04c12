//! The classes that a switch treats alike, and the limits at which they lose cells.

use std::collections::BTreeSet;

use super::headroom::Headroom;
use crate::scenario::{ClassLimits, Hop, Outline, Policy, Sharing, Stream, Switch, System, Timing, Variable};
use crate::sim::switch::Classes;

/// More loss groups of a switch would cost more paths than they save; those between are near their neighbours.
const MOST_GROUPS: usize = 5;
/// Of a cell that can be pushed out: it may yet be sent, and hold up the favoured ones behind it.
const DISPLACEABLE_FACTOR: f32 = 0.2;

/// The cells of one group or circuit at one port.
#[derive(Clone, Copy)]
pub(super) struct PortStream {
    pub(super) group: usize,
    pub(super) port: usize,
    pub(super) class: usize,
    /// Of the group's cells.
    pub(super) share: f64,
    /// The port that its bursts name; a circuit's name none, which is 0.
    pub(super) destination: usize,
    /// Its place along its circuit, from 0.
    pub(super) hop: usize,
}

/// By switch: the flows that have cells.
pub(super) fn flows(system: &System) -> Vec<Vec<PortStream>> {
    let (groups, mut flows) = (system.groups(), vec![Vec::new(); system.switches().len()]);
    let active = (0..groups.len()).filter(|&group| groups[group].rate() > Some(0.0));
    for Stream { group, hop: Hop { switch, port }, step, share } in
        active.flat_map(|group| system.route(group))
    {
        let destination = if matches!(system, System::Single(_)) { port } else { 0 };
        let class = groups[group].class;
        flows[switch].push(PortStream { group, port, class, share, destination, hop: step });
    }
    flows
}

#[derive(Clone)]
pub(super) struct LossGroup {
    /// Those that lose no cell before it does.
    pub(super) classes: Classes,
    /// The classes that still get in when this loss group begins to lose cells.
    pub(super) favoured: Classes,
    /// What a cell of the others counts for in a port's backlog: less if it can be pushed out, and nothing if
    /// it lies in another pool.
    pub(super) outsiders: f32,
    /// By port: whether the loss group's own cells go there.
    pub(super) reaches: Vec<bool>,
    /// A limit on the ports together, unless each has its own places.
    pub(super) pool: Option<PoolLimit>,
    /// A length that matters to each queue.
    pub(super) queue: Option<QueueLimit>,
    /// By port, where a formula makes that length differ; and else empty.
    pub(super) lengths: Vec<f64>,
    /// A formula may refuse cells because many queues are busy, however short those are.
    pub(super) counts_busy_ports: bool,
    /// The longest that a queue can get.
    pub(super) longest: f64,
    /// The first cells of a queue, which are gone before the next arrivals or have places of their own.
    pub(super) harmless: f64,
    /// With it, a port's backlog is the headroom that one of its queues has used up, and not its length.
    pub(super) own_queue: Option<OwnQueue>,
}

/// What a loss group of one class's queues has beside the usual.
#[derive(Clone)]
pub(super) struct OwnQueue {
    pub(super) headroom: Headroom,
    pub(super) competitors: Competitors,
    /// Where many ports fill the pool together, the pool's own score leads to these losses, or to more of another class.
    pub(super) follows_pool: bool,
}

/// Who takes a port's time from a class.
#[derive(Clone, Copy)]
pub(super) struct Competitors {
    pub(super) class: usize,
    /// With the class itself.
    pub(super) rivals: Classes,
    /// The share of a busy port that round robin promises it.
    pub(super) promised: Option<f64>,
}

/// A cell is lost once the places taken, and `own_weight` times its queue, reach `places`.
#[derive(Clone, Copy)]
pub(super) struct PoolLimit {
    pub(super) places: f64,
    pub(super) own_weight: f64,
}

#[derive(Clone, Copy)]
pub(super) enum QueueLimit {
    /// Cells are lost there.
    Full(f64),
    /// From there on a queue draws on the pool.
    Reserved(f64),
}

/// The loss groups that go by the lengths of the ports, at a switch that carries these `flows`.
pub(super) fn loss_groups(switch: &Switch, flows: &[PortStream]) -> Vec<LossGroup> {
    let of_pool = |pool: usize| {
        let own = Vec::from_iter(flows.iter().copied().filter(|flow| switch.room(flow.class).pool == pool));
        let groups = of_pool(switch, &own, switch.class_pools[pool]).into_iter();
        groups.map(move |group| LossGroup {
            outsiders: if own.len() < flows.len() { 0.0 } else { group.outsiders },
            ..group
        })
    };
    (0..switch.class_pools.len()).flat_map(of_pool).collect()
}

/// If the policy is a formula: its outline for `class`, at the port where that is first to be refused.
pub(super) fn strictest(switch: &Switch, class: usize) -> Option<Outline> {
    let outlines = switch.policy.formula()?.outlines(class).iter().copied();
    // A port that refuses everything has no rare losses to lead to.
    outlines.min_by_key(|it| (it.longest == 0, it.threshold, it.longest))
}

/// The same for the `flows` that draw on one pool of so many places.
fn of_pool(switch: &Switch, flows: &[PortStream], buffer: u32) -> Vec<LossGroup> {
    let Switch {
        sharing,
        ports,
        wavelengths,
        timing,
        ref policy,
        // These go by class.
        buffer: _,
        rooms: _,
        class_pools: _,
        // Neither moves a limit by more than a batch.
        batch_admission: _,
        service: _,
        // These are for `own_queue`.
        scheduler: _,
        queues: _,
    } = *switch;
    let formula = policy.formula();
    let favour = |class: usize| {
        if let Some(Outline { threshold, longest, .. }) = strictest(switch, class) {
            return f64::from(threshold + longest);
        }
        let ClassLimits { threshold, alpha, priority, .. } = switch.class_limits(class);
        let without = if policy.alpha().is_some() { f64::INFINITY } else { 0.0 };
        alpha.or(threshold.or(priority).map(f64::from)).unwrap_or(without)
    };
    let (ClassLimits { threshold, port_share, pool_share, .. }, alpha) =
        (switch.class_limits(0), policy.alpha());
    let rooms = || flows.iter().map(|flow| switch.room(flow.class));
    let reserved = rooms().map(|room| room.reserved).fold(0, u32::max);
    let shared = match sharing {
        Sharing::Shared => ports > 1,
        Sharing::PerPort => false,
        Sharing::PerInput(_) => unreachable!("a crossbar is scored by its inputs"),
    };
    let has_limit = rooms().any(|room| room.limit.is_some()) || port_share < 1.0;
    let queue_decides =
        !shared || has_limit || alpha.is_some() || formula.is_some() || *policy == Policy::LongestQueueDrop;
    let classes = BTreeSet::from_iter(flows.iter().map(|flow| flow.class));
    let reached_by = |chosen: &dyn Fn(usize) -> bool| {
        let mut reaches = vec![false; ports];
        flows.iter().filter(|flow| chosen(flow.class)).for_each(|flow| reaches[flow.port] = true);
        reaches
    };
    let mut kinds: Vec<(f64, Vec<bool>)> = (classes.iter())
        .map(|&class| (favour(class), reached_by(&|other| other == class || !queue_decides)))
        .collect();
    kinds.sort_by(|a, b| a.0.total_cmp(&b.0).then_with(|| a.1.cmp(&b.1)));
    kinds.dedup();
    if kinds.len() > MOST_GROUPS {
        let spaced = (0..MOST_GROUPS).map(|nth| kinds[nth * (kinds.len() - 1) / (MOST_GROUPS - 1)].0);
        kinds = spaced.map(|least| (least, reached_by(&|class| favour(class) >= least))).collect();
        kinds.dedup();
    }

    let leaving = match timing {
        Timing::DeparturesFirst if switch.is_continuous() => 0,
        Timing::DeparturesFirst => wavelengths.min(buffer / 2 / switch.ports_per_pool() as u32),
        Timing::ReceiveFirst | Timing::ArrivalsFirst => 0,
    };
    let losers = |(least, reaches): (f64, Vec<bool>)| {
        let places = threshold.map_or(pool_share * f64::from(buffer), |_| least.min(buffer.into()));
        let pool = PoolLimit { places, own_weight: alpha.map_or(0.0, |_| least.recip().min(1e6)) };
        let longest = (places / (1.0 + pool.own_weight)).min(port_share * f64::from(buffer));
        let within_reach = |length: f64| length.min(switch.longest_queue().into()).max(1.0);
        let class = classes.iter().copied().find(|&class| favour(class) == least).unwrap_or(0);
        let (pool, longest, has_limit) = match formula.zip(strictest(switch, class)) {
            Some((formula, Outline { threshold, own_weight, is_linear, .. })) => (
                PoolLimit { places: threshold.into(), own_weight },
                within_reach(formula.longest_queue(Some(class)).into()),
                has_limit || !is_linear,
            ),
            None => (pool, within_reach(longest), has_limit),
        };
        let by_port = formula
            .map(|it| it.outlines(class))
            .filter(|it| it.len() > 1 && it.iter().any(|it| !it.is_linear));
        // Others may keep the pool full, and then a loss group's own queues decide.
        let is_shielded = reaches != reached_by(&|_| true);
        let queue = if !shared || has_limit || is_shielded {
            Some(QueueLimit::Full(longest))
        } else {
            (reserved > leaving).then_some(QueueLimit::Reserved(reserved.into()))
        };
        // A small alpha still lets a class fill its own queues, and so the pool.
        let shuts_out = !(shared && pool.own_weight > 0.0);
        let displaces =
            policy.pushes_out() && formula.is_none() && classes.iter().any(|&class| favour(class) < least);
        let is_within = |class: usize| flows.iter().all(|flow| flow.class != class || reaches[flow.port]);
        LossGroup {
            classes: classes.iter().copied().filter(|&it| favour(it) >= least && is_within(it)).collect(),
            favoured: classes.iter().copied().filter(|&class| favour(class) >= least || !shuts_out).collect(),
            outsiders: if displaces { DISPLACEABLE_FACTOR } else { 1.0 },
            reaches,
            pool: shared.then_some(pool),
            queue,
            lengths: by_port.into_iter().flatten().map(|it| within_reach(it.longest.into())).collect(),
            counts_busy_ports: shared && formula.is_some_and(|it| it.refuses() && it.uses(Variable::Busy)),
            longest,
            harmless: reserved.max(leaving).into(),
            own_queue: None,
        }
    };
    kinds.into_iter().map(losers).collect()
}
