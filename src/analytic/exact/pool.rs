//! A scenario reduced to pools: the kinds of port and of traffic that share one buffer.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::policy::{self, Rule};
use super::port::{AIMED_STREAMS, LONGEST_CLASS_QUEUE, MOST_QUEUES, PortKind, QueueKind, Server};
use super::process::{Process, table_entries};
use super::{scheduler, tails};
use crate::analytic::NotApplicable;
use crate::analytic::view::{Single, Switch};
use crate::scenario::{Distribution, Group, Scheduler, Service, Variable};

const MOST_SENDERS: usize = 64;
/// Each pool has its own copy of the sources; this bounds the numbers in all the copies.
const MOST_ENTRIES: usize = 2_000_000;

/// Which symmetries are used to merge states. None of them changes a figure.
#[derive(Clone, Copy)]
pub(super) struct Lumping {
    /// Ports with the same traffic and service are counted, not named.
    pub(super) ports: bool,
    /// Equal groups of inputs become one.
    pub(super) groups: bool,
    /// Units with the same class, size and destinations are not told apart by their group.
    pub(super) streams: bool,
}

/// The chains that together describe a switch.
pub(super) struct Plan<'a> {
    pub(super) single: &'a Single<'a>,
    /// One for a shared buffer; otherwise one for each kind of port.
    pub(super) pools: Vec<Pool<'a>>,
    pub(super) kind_of_port: Vec<usize>,
    /// An index into [`Plan::groups`] for each group of the scenario.
    pub(super) merged_group: Vec<usize>,
    /// The scenario's groups, with equal ones merged.
    pub(super) groups: Vec<Group>,
}

pub(super) struct Pool<'a> {
    pub(super) switch: &'a Switch<'a>,
    pub(super) rule: Rule<'a>,
    /// How many such pools the switch has.
    pub(super) copies: usize,
    pub(super) kinds: Vec<PortKind>,
    pub(super) senders: Vec<Sender>,
    pub(super) streams: Vec<Stream>,
    /// The most cells that arrive in a slot, or all but never more if batches have no largest size.
    pub(super) most_cells: u32,
}

/// A group of inputs that sends something to the pool.
pub(super) struct Sender {
    /// An index into [`Plan::groups`].
    pub(super) group: usize,
    pub(super) inputs: usize,
    pub(super) process: Process,
    pub(super) stream: usize,
}

/// Units that the switch treats alike.
#[derive(PartialEq)]
pub(super) struct Stream {
    pub(super) class: usize,
    /// By kind, the share of one port.
    pub(super) shares: Vec<f64>,
    pub(super) unit: Unit,
}

#[derive(PartialEq)]
pub(super) enum Unit {
    Cell,
    /// A cell whose port is already chosen; ports count these in the counter with this index.
    Aimed(usize),
    Batch(Distribution),
}

impl<'a> Plan<'a> {
    pub(super) fn new(single: &'a Single<'a>, lumping: Lumping) -> Result<Self, NotApplicable> {
        let switch = &single.switch;
        let (groups, merged_group) = merge_groups(single.groups, lumping)?;
        let (members, kind_of_port) = sort_ports(switch, &groups, lumping)?;
        let pools = if switch.has_one_pool {
            vec![Pool::new(switch, &groups, &members, 1, lumping)?]
        } else {
            let entries: usize = groups.iter().map(|group| 16 + table_entries(&group.source)).sum();
            NotApplicable::unless(
                members.len() * entries <= MOST_ENTRIES,
                "it would need a chain for each of too many different ports",
            )?;
            let alone = |ports: &Alike| {
                Pool::new(switch, &groups, &[Alike { count: 1, ..*ports }], ports.count as usize, lumping)
            };
            members.iter().map(alone).collect::<Result<_, _>>()?
        };
        Ok(Self { single, pools, kind_of_port, merged_group, groups })
    }
}

fn merge_groups(groups: &[Group], lumping: Lumping) -> Result<(Vec<Group>, Vec<usize>), NotApplicable> {
    let (mut merged, mut indices) = (Vec::<Group>::new(), Vec::new());
    for group in groups {
        let can_merge = lumping.groups && group.source.has_independent_inputs();
        let twin = merged.iter().position(|other| {
            can_merge
                && (other.class, &other.source, &other.destinations)
                    == (group.class, &group.source, &group.destinations)
        });
        indices.push(twin.unwrap_or(merged.len()));
        match twin {
            Some(twin) => merged[twin].inputs += group.inputs,
            None => merged.push(group.clone()),
        }
        if merged.len() > MOST_SENDERS {
            return Err(NotApplicable::because(format!(
                "it takes at most {MOST_SENDERS} different groups of inputs"
            )));
        }
    }
    Ok((merged, indices))
}

/// Ports with the same traffic and service.
#[derive(Clone, Copy)]
struct Alike {
    first: usize,
    count: u32,
    server: Server,
}

fn sort_ports(
    switch: &Switch<'_>,
    groups: &[Group],
    lumping: Lumping,
) -> Result<(Vec<Alike>, Vec<usize>), NotApplicable> {
    let (mut members, mut kind_of_port) = (Vec::new(), Vec::new());
    let mut kinds = FxHashMap::default();
    let are_named = !lumping.ports || switch.policy.formula().is_some_and(|it| it.uses(Variable::Port));
    for port in 0..switch.ports {
        let (server, service) = match switch.service {
            Service::Unit => (Server::Unit(switch.wavelengths), [0.0; 2]),
            Service::GGeo(laws) => (Server::GGeo(laws[port]), [laws[port].rate, laws[port].scv]),
            Service::Exponential(rates) => (Server::Exponential(rates[port]), [rates[port], 0.0]),
            Service::Wire(_) => unreachable!("the view refuses it"),
            Service::Constant(_) => {
                return Err(NotApplicable::because("it needs exponential service on the continuous clock"));
            }
        };
        let shares = groups.iter().map(|group| group.destinations.share(port));
        let traits: Vec<u64> = shares.chain(service).map(f64::to_bits).collect();
        let kind = *kinds.entry((traits, are_named.then_some(port))).or_insert(members.len());
        if kind == members.len() {
            members.push(Alike { first: port, count: 0, server });
        }
        members[kind].count += 1;
        kind_of_port.push(kind);
    }
    Ok((members, kind_of_port))
}

impl<'a> Pool<'a> {
    fn new(
        switch: &'a Switch<'a>,
        groups: &[Group],
        members: &[Alike],
        copies: usize,
        lumping: Lumping,
    ) -> Result<Self, NotApplicable> {
        let mut pool = Self {
            switch,
            rule: policy::rule(switch.policy),
            copies,
            kinds: Vec::new(),
            senders: Vec::new(),
            streams: Vec::new(),
            most_cells: 0,
        };
        for (index, group) in groups.iter().enumerate() {
            pool.add_sender(index, group, members, lumping)?;
        }
        for (kind, ports) in members.iter().enumerate() {
            let queues = pool.queues_of(kind)?;
            let has_active_list = queues.len() > 1 && scheduler::has_active_list(switch.scheduler);
            let Alike { first, count, server } = *ports;
            pool.kinds.push(PortKind { first, ports: count, server, queues, has_active_list });
        }
        let sizes = pool.senders.iter().map(|sender| match &pool.streams[sender.stream].unit {
            Unit::Cell | Unit::Aimed(_) => (sender.inputs, &Distribution::Constant(1)),
            Unit::Batch(size) => (sender.inputs, size),
        });
        pool.most_cells = if switch.is_continuous { 1 } else { tails::most_cells(sizes) };
        let surplus = if switch.policy.pushes_out() { pool.most_cells } else { 0 };
        let longest = (switch.buffer + surplus).min(switch.queue_limit.unwrap_or(u32::MAX));
        if pool.reorders_cells() && longest > LONGEST_CLASS_QUEUE {
            return Err(NotApplicable::because(format!(
                "it takes at most {LONGEST_CLASS_QUEUE} cells in the queue of a class"
            )));
        }
        Ok(pool)
    }

    /// The queues that get cells at ports of a kind. The others do nothing but own places.
    fn queues_of(&self, kind: usize) -> Result<Vec<QueueKind>, NotApplicable> {
        let mut by_class = BTreeMap::<usize, BTreeSet<u32>>::new();
        for (_, stream) in self.feeders(kind) {
            let class = if self.has_class_queues() { stream.class } else { 0 };
            by_class.entry(class).or_default().insert(self.priority(stream));
        }
        if by_class.len() > MOST_QUEUES {
            return Err(NotApplicable::because(format!(
                "it takes at most {MOST_QUEUES} classes with queues of their own at one port"
            )));
        }
        let have_rivals = by_class.len() > 1;
        let queue = |(class, priorities)| {
            let precedence =
                self.switch.scheduler.strict_order(self.switch.queues).iter().position(|&it| it == class);
            let takes_turns = have_rivals && precedence.is_none();
            let turn_length =
                if takes_turns { scheduler::turn_length(self.switch.scheduler, class)? } else { None };
            Ok(QueueKind { class, priorities: Vec::from_iter(priorities), turn_length, precedence })
        };
        by_class.into_iter().map(queue).collect()
    }

    pub(super) fn has_class_queues(&self) -> bool {
        *self.switch.scheduler != Scheduler::Fifo
    }

    /// Whether some port has cells in several queues, so that one can overtake another.
    pub(super) fn reorders_cells(&self) -> bool {
        self.kinds.iter().any(|kind| kind.queues.len() > 1)
    }

    fn add_sender(
        &mut self,
        index: usize,
        group: &Group,
        members: &[Alike],
        lumping: Lumping,
    ) -> Result<(), NotApplicable> {
        let (mut process, size) = Process::of(&group.source)?;
        let mut shares: Vec<f64> =
            members.iter().map(|ports| group.destinations.share(ports.first)).collect();
        if let [Alike { count: 1, .. }] = members {
            process = process.thinned(std::mem::replace(&mut shares[0], 1.0));
        } else if shares.contains(&1.0) {
            // Bursts that always go to the same port need not remember it.
            process = process.thinned(1.0);
        }
        if process.rate() == 0.0 {
            return Ok(());
        }
        let aimed = self.senders.iter().filter(|sender| sender.process.is_aimed()).count();
        let unit = match size {
            Some(size) => Unit::Batch(size),
            None if !process.is_aimed() => Unit::Cell,
            None if aimed < AIMED_STREAMS => Unit::Aimed(aimed),
            None => {
                return Err(NotApplicable::because(format!(
                    "it takes at most {AIMED_STREAMS} different on-off and incast groups"
                )));
            }
        };
        let stream = Stream { class: group.class, shares, unit };
        let twin = self.streams.iter().position(|other| lumping.streams && *other == stream);
        let sender = Sender {
            group: index,
            inputs: group.inputs,
            process,
            stream: twin.unwrap_or(self.streams.len()),
        };
        self.senders.push(sender);
        self.streams.extend(twin.is_none().then_some(stream));
        Ok(())
    }

    /// The streams that reach ports of a kind, with their indices.
    pub(super) fn feeders(&self, kind: usize) -> impl Iterator<Item = (usize, &Stream)> {
        self.streams.iter().enumerate().filter(move |(_, stream)| stream.shares[kind] > 0.0)
    }

    pub(super) fn priority(&self, stream: &Stream) -> u32 {
        match &self.rule {
            Rule::Pushout(rule) => rule.priority(stream.class),
            Rule::Admission(_) => 0,
        }
    }

    /// All that the state keeps of a stream's cell at a port of a kind: its queue and its priority.
    pub(super) fn mark(&self, kind: usize, stream: &Stream) -> (usize, u32) {
        (self.kinds[kind].queue_of(stream.class), self.priority(stream))
    }

    /// Whether a queue that outgrows the buffer is sure to be cut back, with no effect on which other
    /// cells stay. Its surplus can then be refused at once.
    pub(super) fn sheds_surplus_early(&self) -> bool {
        matches!(&self.rule, Rule::Pushout(rule) if rule.sheds_surplus_early())
            || matches!(&self.kinds[..], [PortKind { ports: 1, queues, .. }]
                if queues.iter().map(|queue| queue.priorities.len()).sum::<usize>() <= 1)
    }
}
