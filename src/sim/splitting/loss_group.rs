//! The classes that a switch treats alike, and the limits at which they lose cells.

use std::collections::BTreeSet;

use super::headroom::Headroom;
use crate::scenario::{ClassLimits, Hop, Policy, Service, Sharing, Stream, Switch, System, Timing};
use crate::sim::switch::Classes;

/// More loss groups of a switch would cost more paths than they save; those between are near their neighbours.
const MOST_GROUPS: usize = 5;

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
    /// The others' cells are pushed out for them.
    pub(super) displaces: bool,
    /// By port: whether the loss group's own cells go there.
    pub(super) reaches: Vec<bool>,
    /// A limit on the ports together, unless each has its own places.
    pub(super) pool: Option<PoolLimit>,
    /// A length that matters to each queue.
    pub(super) queue: Option<QueueLimit>,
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

/// Leaves out the `flows` of each pool that only passes cells on: no port of it is ever offered more than it
/// sends. Its score could not climb, and the pilot would wait for it in vain.
pub(super) fn keep_losable(system: &System, switch: &Switch, flows: &mut Vec<PortStream>) {
    let (groups, mut offered, mut links) = (system.groups(), vec![0.0; switch.ports], BTreeSet::new());
    for &PortStream { group, port, hop, .. } in &*flows {
        offered[port] += match system {
            System::Network(network) if hop > 0 => {
                let link = network.circuits[group].path[hop - 1];
                let sender = &network.switches[link.switch].switch;
                let is_steady = sender.service == Service::Unit;
                let most = if is_steady { sender.wavelengths.into() } else { f64::INFINITY };
                if links.insert((port, link)) { most } else { 0.0 }
            }
            _ if groups[group].source.has_batches() => f64::INFINITY,
            System::Network(_) | System::Single(_) => groups[group].inputs as f64,
        };
    }
    // A port then holds one slot's cells, while those of the slot before may still be leaving.
    let queue = 2.0 * f64::from(switch.wavelengths);
    let owned_by_others = f64::from(switch.reserved) * (switch.queues - 1) as f64;
    let pool = (queue.max(switch.reserved.into()) + owned_by_others) * switch.ports_per_pool() as f64;
    let is_roomy = switch.service == Service::Unit
        && f64::from(switch.longest_queue().min(switch.queue_limit.unwrap_or(u32::MAX))) >= queue
        && f64::from(switch.buffer) > switch.ample_buffer(queue, pool);
    let passes_on = |pool: &[f64]| is_roomy && pool.iter().all(|&cells| cells <= switch.wavelengths.into());
    let lossless = Vec::from_iter(offered.chunks(switch.ports_per_pool()).map(passes_on));
    flows.retain(|flow| !lossless[flow.port / switch.ports_per_pool()]);
}

/// The loss groups that go by the lengths of the ports, at a switch that carries these `flows`.
pub(super) fn loss_groups(switch: &Switch, flows: &[PortStream]) -> Vec<LossGroup> {
    let Switch {
        sharing,
        ports,
        buffer,
        wavelengths,
        timing,
        ref policy,
        queue_limit,
        reserved,
        // Neither moves a limit by more than a batch.
        batch_admission: _,
        service: _,
        // These are for `own_queue`.
        scheduler: _,
        queues: _,
    } = *switch;
    let favour = |class: usize| {
        let ClassLimits { threshold, alpha, priority, .. } = switch.class_limits(class);
        alpha.or(threshold.or(priority).map(f64::from)).unwrap_or(0.0)
    };
    let ClassLimits { threshold, alpha, port_share, pool_share, .. } = switch.class_limits(0);
    let shared = match sharing {
        Sharing::Shared => ports > 1,
        Sharing::PerPort => false,
        Sharing::PerInput(_) => unreachable!("a crossbar is scored by its inputs"),
    };
    let has_limit = queue_limit.is_some() || port_share < 1.0;
    let queue_decides = !shared || has_limit || alpha.is_some() || *policy == Policy::LongestQueueDrop;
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
        let places = threshold.map_or(pool_share * f64::from(buffer), |_| least);
        let pool = PoolLimit { places, own_weight: alpha.map_or(0.0, |_| least.recip().min(1e6)) };
        let longest = (places / (1.0 + pool.own_weight))
            .min(port_share * f64::from(buffer))
            .min(switch.longest_queue().into())
            .max(1.0);
        // Others may keep the pool full, and then a loss group's own queues decide.
        let is_shielded = reaches != reached_by(&|_| true);
        let queue = if !shared || has_limit || is_shielded {
            Some(QueueLimit::Full(longest))
        } else {
            (reserved > leaving).then_some(QueueLimit::Reserved(reserved.into()))
        };
        // A small alpha still lets a class fill its own queues, and so the pool.
        let shuts_out = !(shared && pool.own_weight > 0.0);
        let is_within = |class: usize| flows.iter().all(|flow| flow.class != class || reaches[flow.port]);
        LossGroup {
            classes: classes.iter().copied().filter(|&it| favour(it) >= least && is_within(it)).collect(),
            favoured: classes.iter().copied().filter(|&class| favour(class) >= least || !shuts_out).collect(),
            displaces: policy.pushes_out() && classes.iter().any(|&class| favour(class) < least),
            reaches,
            pool: shared.then_some(pool),
            queue,
            longest,
            harmless: reserved.max(leaving).into(),
            own_queue: None,
        }
    };
    kinds.into_iter().map(losers).collect()
}
