//! Where the cells of each group or circuit go, and so what each port is offered. Bounds, warm-ups, `size` and
//! splitting all take their loads from here.

use super::{Group, Hop, Scenario, System};

/// By switch, then port.
pub(crate) type ByPort<T> = Vec<Vec<T>>;

/// The cells of one group or circuit at one port.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stream {
    pub(crate) group: usize,
    pub(crate) hop: Hop,
    /// The ports that its cells have passed before.
    pub(crate) step: usize,
    /// Of the group's cells; above 0.
    pub(crate) share: f64,
}

impl System {
    /// The ports that a group or circuit reaches. A fabric has its own table of loads, and none here.
    pub(crate) fn route(&self, group: usize) -> impl Iterator<Item = Stream> + Clone + '_ {
        let (ports, path) = match self {
            Self::Single(single) => (single.switch.ports, &[][..]),
            Self::Network(network) => (0, &network.circuits[group].path[..]),
            Self::Fabric(_) => (0, &[][..]),
        };
        let destinations = &self.groups()[group].destinations;
        let first = move |hop: Hop| Stream { group, hop, step: 0, share: destinations.share(hop.port) };
        let spread = (0..ports).map(move |port| first(Hop { switch: 0, port }));
        let along = path.iter().enumerate().map(move |(step, &hop)| Stream { group, hop, step, share: 1.0 });
        spread.filter(|stream| stream.share > 0.0).chain(along)
    }

    /// A table with an entry for each port, to which each stream of the chosen `groups` is added. In a network
    /// that is as if nothing were lost upstream.
    pub(crate) fn port_table<T: Clone + Default>(
        &self,
        groups: impl IntoIterator<Item = usize>,
        mut add: impl FnMut(&mut T, &Group, Stream),
    ) -> ByPort<T> {
        let mut table = Vec::from_iter(self.switches().iter().map(|switch| vec![T::default(); switch.ports]));
        for stream in groups.into_iter().flat_map(|group| self.route(group)) {
            add(&mut table[stream.hop.switch][stream.hop.port], &self.groups()[stream.group], stream);
        }
        table
    }

    /// The mean cells that the chosen `groups` offer each port in a slot; unknown if a trace is among them.
    pub(crate) fn port_rates_of(&self, groups: &[usize]) -> Option<ByPort<f64>> {
        let rates: Vec<Option<f64>> = self.groups().iter().map(Group::rate).collect();
        let add = |rate: &mut f64, _: &Group, it: Stream| *rate += rates[it.group].unwrap_or(0.0) * it.share;
        let are_known = groups.iter().all(|&group| rates[group].is_some());
        are_known.then(|| self.port_table(groups.iter().copied(), add))
    }
}

impl Scenario {
    /// The mean cells that each port is offered in a slot; unknown for a trace.
    pub(crate) fn port_rates(&self) -> Option<ByPort<f64>> {
        self.system.port_rates_of(&self.senders(None))
    }

    /// The time that the cells of a circuit spend on links; none follows its last hop.
    pub(crate) fn link_time(&self, circuit: usize) -> f64 {
        let System::Network(network) = &self.system else { return 0.0 };
        let hops = network.circuits[circuit].path.iter().rev().skip(1);
        hops.fold(0.0, |time, hop| time + network.switches[hop.switch].switch.link_delay())
    }

    pub(crate) fn longest_link_time(&self) -> f64 {
        let of_fabric = self.fabric().map_or(0.0, |fabric| fabric.starting_time());
        (0..self.groups().len()).map(|circuit| self.link_time(circuit)).fold(of_fabric, f64::max)
    }

    /// Whether the whole slots of the link delays only put each switch's clock back by a fixed time. Circuits are
    /// independent and stationary, so every switch then loses as much without them. That is so unless two ways
    /// between switches differ in their delay, as round a ring.
    pub(crate) fn links_only_shift_time(&self) -> bool {
        let System::Network(network) = &self.system else { return true };
        let mut neighbours = vec![Vec::new(); network.switches.len()];
        for link in network.circuits.iter().flat_map(|circuit| circuit.path.windows(2)) {
            let (from, to) = (link[0].switch, link[1].switch);
            let slots = self.switch(from).link_delay() as i64;
            neighbours[from].push((to, slots));
            neighbours[to].push((from, -slots));
        }
        let mut shifts = vec![None; neighbours.len()];
        for first in 0..neighbours.len() {
            let mut open = Vec::from_iter(shifts[first].is_none().then_some((first, 0)));
            while let Some((switch, shift)) = open.pop() {
                match shifts[switch].replace(shift) {
                    None => {
                        open.extend(neighbours[switch].iter().map(|&(next, slots)| (next, shift + slots)))
                    }
                    Some(known) if known != shift => return false,
                    Some(_) => {}
                }
            }
        }
        true
    }

    /// The groups or circuits that send cells of `class`, or all of them.
    pub(crate) fn senders(&self, class: Option<usize>) -> Vec<usize> {
        let sends = |group: &Group| {
            class.is_none_or(|class| class == group.class || class < group.source.named_classes())
        };
        (0..self.groups().len()).filter(|&index| sends(&self.groups()[index])).collect()
    }
}
