//! Room that is too small for one packet, even in an empty switch.

mod words;

pub(crate) use words::percent;

use std::collections::{BTreeMap, BTreeSet};

use super::{
    BatchAdmission, ClassLimits, Group, QueueRoom, Scenario, Service, Source, Switch, System, Timing,
};
use crate::numeric::edge_of_validity;

/// A law of sizes has a tail without end, so traffic that is rarer than this share is passed over.
const NEGLIGIBLE: f64 = 1e-9;
/// A law of batches that reaches further is not listed size by size.
const MOST_BATCH_SIZES: u64 = 1_000_000;

/// Things of one size that a switch admits whole or not at all: packets, whole batches, or single cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Arrivals {
    pub(crate) class: usize,
    pub(crate) cells: u32,
    /// Only in a switch of packets.
    pub(crate) bytes: Option<u32>,
    /// How many come in a slot.
    pub(crate) rate: f64,
}

/// A key that sets room.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Key {
    #[default]
    Buffer,
    Threshold {
        class: usize,
    },
    Pool {
        index: usize,
    },
    /// With the class, if the key is a list.
    QueueLimit(Option<usize>),
    Reserved(Option<usize>),
    /// The policy's `admit`, which has no value to raise.
    Formula,
}

/// What a key leaves to one queue of an empty switch.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Room {
    key: Key,
    /// The key's value.
    cells: u32,
    /// Of those, the cells that other queues have reserved.
    owned_by_others: u32,
    /// A packet of so many cells gets in whatever the key says.
    reserved: u32,
    /// That of a dynamic threshold. In an empty switch ABM is the same rule.
    alpha: Option<f64>,
    /// The share of `cells` that the policy lets one port have.
    port_share: f64,
    /// Cells that leave at once, and need no room.
    passing: u32,
}

impl Room {
    /// Whether the last of so many cells gets in.
    fn holds(&self, cells: u32) -> bool {
        let stored = cells.saturating_sub(self.passing);
        if stored <= self.reserved {
            return true;
        }
        let free = f64::from(self.cells) - f64::from(self.owned_by_others) - f64::from(stored - 1);
        f64::from(stored) <= self.port_share * f64::from(self.cells)
            && self.alpha.map_or(free > 0.0, |alpha| f64::from(stored - 1 - self.reserved) < alpha * free)
    }

    /// The cells of the largest packet that gets in.
    fn largest(&self) -> u32 {
        edge_of_validity(0, u32::MAX.into(), |cells| self.holds(cells as u32)) as u32
    }

    /// The least value of the key that holds so many cells, which its present value does not.
    fn needed_for(&self, cells: u32) -> u32 {
        let is_enough = |value| Self { cells: value as u32, ..*self }.holds(cells);
        edge_of_validity(u32::MAX.into(), self.cells.into(), is_enough) as u32
    }
}

/// The rooms that a packet of `class` must fit in, and last the one that it should.
fn rooms(scenario: &Scenario, index: usize, limits: ClassLimits, class: usize) -> [Option<Room>; 3] {
    let (switch, listed) =
        (scenario.switch(index), |key| scenario.value_at(&format!("switch.{index}.{key}"))?.as_array());
    let (QueueRoom { reserved, limit, pool }, entry) =
        (switch.room(class), |key| listed(key).map(|_| class.min(switch.queues - 1)));
    let passing = match switch.timing {
        Timing::ReceiveFirst => switch.wavelengths,
        Timing::DeparturesFirst | Timing::ArrivalsFirst => 0,
    };
    let own = |key, cells| Room { key, cells, port_share: 1.0, passing, ..Room::default() };
    let ClassLimits { threshold, alpha, port_share, .. } = limits;
    let (key, cells) = match threshold.filter(|&cells| cells <= switch.places(class)) {
        Some(cells) => (Key::Threshold { class }, cells),
        None if switch.has_class_pools() && listed("pools").is_some_and(|pools| pool < pools.len()) => {
            (Key::Pool { index: pool }, switch.places(class))
        }
        None => (Key::Buffer, switch.places(class)),
    };
    let owned_by_others = switch.owned_places(class) as u32 - reserved;
    let shared = Room { owned_by_others, reserved, alpha, port_share, ..own(key, cells) };
    let may_refuse_all = match switch.service {
        // Some service times are 0, so any number of cells may pass without room.
        Service::GGeo(_) => false,
        Service::Unit | Service::Exponential(_) | Service::Constant(_) | Service::Wire(_) => true,
    };
    [
        Some(shared).filter(|_| may_refuse_all),
        limit.map(|limit| own(Key::QueueLimit(entry("queue_limit")), limit)).filter(|_| may_refuse_all),
        Some(Room { passing: 0, ..own(Key::Reserved(entry("reserved")), reserved) }),
    ]
}

/// Whether the policy is a formula that refuses these `arrivals` in an empty switch.
fn formula_refuses(switch: &Switch, Arrivals { class, cells, bytes, .. }: Arrivals) -> bool {
    let passing = if switch.timing == Timing::ReceiveFirst { switch.wavelengths } else { 0 };
    let formula = switch.policy.formula().filter(|_| !matches!(switch.service, Service::GGeo(_)));
    formula.is_some_and(|formula| formula.refuses_when_empty(class, cells.saturating_sub(passing), bytes))
}

/// Traffic that is counted three ways, each in a slot.
#[derive(Clone, Copy, Debug, Default)]
struct Volume {
    cells: f64,
    packets: f64,
    bytes: f64,
}

impl Volume {
    fn of<'a>(arrivals: impl IntoIterator<Item = &'a Arrivals>) -> Self {
        arrivals.into_iter().fold(Self::default(), |sum, it| Self {
            cells: sum.cells + it.rate * f64::from(it.cells),
            packets: sum.packets + it.rate,
            bytes: sum.bytes + it.rate * f64::from(it.bytes.unwrap_or(0)),
        })
    }
}

/// A room, and the traffic that does not fit in it.
#[derive(Clone, Debug)]
pub(crate) struct Shortage {
    switch: usize,
    room: Room,
    pub(crate) classes: Vec<usize>,
    /// The least and the most that one arrival has.
    cells: [u32; 2],
    pub(crate) bytes: Option<[u32; 2]>,
    /// Its share of the cells of its classes.
    pub(crate) share_of_classes: f64,
    /// Its share of all that the scenario offers: of the cells, and of any packets and their bytes.
    pub(crate) share_of_cells: f64,
    pub(crate) share_of_packets: Option<f64>,
    pub(crate) share_of_bytes: Option<f64>,
}

impl Shortage {
    fn new(switch: usize, room: Room, misfits: &[Arrivals], offered: &[Arrivals]) -> Option<Self> {
        let span = |of: fn(&Arrivals) -> Option<u32>| {
            Some([misfits.iter().filter_map(of).min()?, misfits.iter().filter_map(of).max()?])
        };
        let classes = Vec::from_iter(BTreeSet::from_iter(misfits.iter().map(|it| it.class)));
        let (own, all, bytes) = (Volume::of(misfits), Volume::of(offered), span(|it| it.bytes));
        let of_classes = Volume::of(offered.iter().filter(|it| classes.contains(&it.class)));
        let shortage = Self {
            switch,
            room,
            classes,
            cells: span(|it| Some(it.cells))?,
            bytes,
            share_of_classes: own.cells / of_classes.cells,
            share_of_cells: own.cells / all.cells,
            share_of_packets: bytes.map(|_| own.packets / all.packets),
            share_of_bytes: bytes.map(|_| own.bytes / all.bytes),
        };
        Some(shortage).filter(|it| it.share_of_classes >= NEGLIGIBLE)
    }

    /// Whether the traffic is always lost. If not, it only has no reserved room to rely on.
    pub(crate) fn shuts_out(&self) -> bool {
        !matches!(self.room.key, Key::Reserved(_))
    }
}

/// What so many `inputs` like those of `group` offer to `switch`; nothing for a trace. A single burst counts
/// as if it were under way.
fn arrivals(&Group { ref source, class, once, .. }: &Group, inputs: usize, switch: &Switch) -> Vec<Arrivals> {
    let framing = switch.wires().filter(|wires| wires.carry_packets).map(|wires| wires.framing);
    let of_size = |cells, bytes, rate: f64| Arrivals { class, cells, bytes, rate: rate * inputs as f64 };
    let mut arrivals = match source {
        Source::Packets(source) => {
            let packets = |(bytes, rate)| of_size(source.framing.cells(bytes), Some(bytes), rate);
            let bursts = if once { source.class_share / source.duration() } else { source.frequency() };
            source.sizes(bursts).into_iter().map(packets).collect()
        }
        Source::Batch { interarrival, size }
            if switch.batch_admission == BatchAdmission::Whole
                && let Some(most @ ..=MOST_BATCH_SIZES) = size.max() =>
        {
            let batches = |cells| of_size(cells as u32, None, size.probability(cells) / interarrival.mean());
            (1..=most).map(batches).collect()
        }
        _ => vec![of_size(
            1,
            framing.map(|framing| framing.cell_size),
            source.rate().unwrap_or(0.0) + f64::from(once),
        )],
    };
    arrivals.retain(|it| it.rate > 0.0);
    arrivals
}

impl Scenario {
    /// All that the sources offer, and by switch what is offered to it.
    fn arrivals(&self, traced: &[Arrivals]) -> (Vec<Arrivals>, Vec<Vec<Arrivals>>) {
        match &self.system {
            System::Single(single) => {
                // One table may make thousands of groups, and its law may have as many sizes.
                let mut tables = BTreeMap::new();
                for (group, table) in single.groups.iter().zip(&self.source_tables) {
                    tables.entry((table, group.class)).or_insert((group, 0)).1 += group.inputs;
                }
                let generated = (tables.into_values())
                    .flat_map(|(group, inputs)| arrivals(group, inputs, &single.switch));
                let all = Vec::from_iter(generated.chain(traced.iter().copied()));
                (all.clone(), vec![all])
            }
            System::Network(network) => {
                let (mut all, mut by_switch) = (Vec::new(), vec![Vec::new(); network.switches.len()]);
                for (circuit, group) in network.circuits.iter().zip(&network.groups) {
                    let first = circuit.path[0].switch;
                    let own = arrivals(group, group.inputs, &network.switches[first].switch);
                    // A link carries whole packets, and other cells one by one.
                    let rate = Volume::of(&own).cells;
                    let cells = [Arrivals { class: group.class, cells: 1, bytes: None, rate }];
                    let carried = if own.iter().all(|it| it.bytes.is_some()) { &own[..] } else { &cells };
                    let later = BTreeSet::from_iter(circuit.path.iter().map(|hop| hop.switch));
                    later.into_iter().filter(|&it| it != first).for_each(|it| by_switch[it].extend(carried));
                    by_switch[first].extend(&own);
                    all.extend(own);
                }
                (all, by_switch)
            }
            // The reader has warned of a fabric's rooms.
            System::Fabric(_) => Default::default(),
        }
    }

    /// Each room that some traffic does not fit in. `traced` is what a trace brings. Where the user
    /// `has_own_policy`, the limits of the scenario's policy do not count.
    pub(crate) fn shortages(&self, traced: &[Arrivals], has_own_policy: bool) -> Vec<Shortage> {
        let ((offered, by_switch), mut shortages) = (self.arrivals(traced), Vec::new());
        for (index, (switch, arrivals)) in self.switches().into_iter().zip(by_switch).enumerate() {
            let limits =
                |class| if has_own_policy { ClassLimits::default() } else { switch.class_limits(class) };
            // Without `reserved`, or with 0, no queue was meant to have room of its own.
            let is_meant = |room: &Room| {
                let rounded = || self.written(index, room.key).is_some_and(|(_, bytes)| bytes > 0.0);
                !matches!(room.key, Key::Reserved(_)) || room.cells > 0 || rounded()
            };
            let mut misfits: Vec<(Room, Vec<Arrivals>)> = Vec::new();
            let mut by_class = BTreeMap::new();
            for arrivals in arrivals {
                let class = arrivals.class;
                let rooms = by_class.entry(class).or_insert_with(|| rooms(self, index, limits(class), class));
                let mut rooms = rooms.iter().flatten().copied();
                let room = rooms.find(|room| !room.holds(arrivals.cells));
                let is_refused = room.is_none_or(|room| matches!(room.key, Key::Reserved(_)))
                    && !has_own_policy
                    && formula_refuses(switch, arrivals);
                let by_formula = is_refused.then(|| Room { key: Key::Formula, ..Room::default() });
                let Some(room) = by_formula.or(room) else { continue };
                match misfits.iter_mut().find(|(known, _)| *known == room) {
                    Some((_, others)) => others.push(arrivals),
                    None => misfits.push((room, vec![arrivals])),
                }
            }
            let meant = misfits.into_iter().filter(|(room, _)| is_meant(room));
            shortages
                .extend(meant.filter_map(|(room, misfits)| Shortage::new(index, room, &misfits, &offered)));
        }
        shortages
    }
}
