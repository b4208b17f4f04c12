//! Gives each sender an input and each receiver a port, and says when several share one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::error::{Misread, excerpt};
use super::hosts::{Host, Hosts, Label, MOST_HOSTS, Side};
use super::recording::Recording;
use crate::scenario::HostMapping;

/// The places of one side's hosts.
pub(super) struct Mapping {
    count: usize,
    /// By host; `None` for one that is left out, or has no packets on this side.
    places: Vec<Option<u16>>,
    keeps_uncounted: bool,
    /// The trace's numbers are the places themselves.
    pub(super) is_numbered: bool,
    /// Hosts that did not get the place of their last bits, since another had it.
    moved: usize,
}

/// One side's hosts, about to be mapped.
struct Candidates<'a> {
    hosts: &'a Hosts,
    side: Side,
    /// In order of appearance.
    active: Vec<usize>,
    count: usize,
}

impl Mapping {
    /// `counts` are the switch's inputs and ports.
    pub(super) fn new(
        recording: &Recording,
        rule: &HostMapping,
        side: Side,
        counts: [usize; 2],
    ) -> Result<Self, Misread> {
        let (hosts, count) = (&recording.hosts, counts[side as usize]);
        let candidates = Candidates { hosts, side, active: hosts.active(side), count };
        let is_number = |label: &Label| matches!(label, Label::Number(_));
        let numbers = candidates.active.iter().filter(|&&host| is_number(&hosts.labels[host])).count();
        let is_numbered = numbers > 0
            && match rule {
                HostMapping::Automatic => true,
                // A list of addresses cannot be meant for these.
                HostMapping::Listed(list) => {
                    numbers == candidates.active.len()
                        && !list.iter().any(|host| is_number(&Label::parse(host)))
                }
                HostMapping::FirstSeen | HostMapping::Busiest | HostMapping::Modulo => false,
            };
        let (places, keeps_uncounted) = match rule {
            _ if is_numbered => (candidates.by_number()?, false),
            HostMapping::Automatic => (candidates.apart(), true),
            HostMapping::Modulo => (candidates.modulo(), true),
            HostMapping::FirstSeen => (candidates.first_seen(counts[0].min(counts[1])), true),
            HostMapping::Busiest => (candidates.busiest(), side == Side::Input),
            HostMapping::Listed(list) => (candidates.listed(list)?, false),
        };
        let mut mapping =
            Self { count, places: vec![None; hosts.labels.len()], keeps_uncounted, is_numbered, moved: 0 };
        for (host, place) in places {
            mapping.places[host] = Some(place as u16);
            let is_moved = candidates.own_place(host).is_some_and(|own| own != place);
            mapping.moved += usize::from(is_moved && *rule == HostMapping::Automatic);
        }
        Ok(mapping)
    }

    #[inline]
    pub(super) fn place(&self, host: Host) -> Option<u16> {
        match host {
            Host::Absent => Some(0),
            Host::Known(index) => self.places[index as usize],
            Host::Uncounted(bits) => self.keeps_uncounted.then(|| (bits as usize % self.count) as u16),
        }
    }

    /// By place: its hosts, the busiest first.
    pub(super) fn hosts_by_place<'a>(&self, hosts: &'a Hosts, side: Side) -> Vec<Vec<&'a Label>> {
        let mut by_place = vec![Vec::new(); self.count];
        for host in by_volume(hosts, side, hosts.active(side)) {
            self.places[host].inspect(|&place| by_place[usize::from(place)].push(&hosts.labels[host]));
        }
        by_place
    }

    /// What the user should know of hosts that share a place, or were moved so as not to.
    pub(super) fn note(&self, hosts: &Hosts, side: Side, rule: &HostMapping, paced: bool) -> Option<String> {
        let (role, place, count) = (side.role(), side.place(), self.count);
        let by_place = self.hosts_by_place(hosts, side);
        let shared: Vec<usize> = by_place.iter().map(Vec::len).filter(|&hosts| hosts > 1).collect();
        let all = hosts.active(side).len();
        if shared.is_empty() {
            return (self.moved > 0).then(|| {
                format!(
                    "{} of the trace's {all} {role}s would by the last bits of their address share another's {place}, and get a free one; `slotwise check` shows the mapping",
                    self.moved
                )
            });
        }
        if side == Side::Output && count == 1 && !hosts.has_uncounted[1] {
            return Some(format!("all {all} of the trace's receivers share the one port"));
        }
        let effect = match side {
            Side::Input if !paced => "they are reported together",
            Side::Input => "they wait for each other outside the switch, which hides loss",
            Side::Output => "they compete for one queue, which makes loss",
        };
        let remedy = match (hosts.has_uncounted[side as usize], rule, side) {
            (_, HostMapping::Modulo, _) if all <= count => "leave out `hosts` to keep them apart".to_owned(),
            (_, _, Side::Input) if !paced => "raise `inputs` to tell them apart".to_owned(),
            (true, _, Side::Input) => "set paced = false to let none wait".to_owned(),
            (false, _, Side::Input) => format!("set inputs = {all} or paced = false"),
            (true, _, Side::Output) => "set hosts = \"busiest\" to keep only the busiest".to_owned(),
            (false, _, Side::Output) => {
                format!("give the switch {all} ports, or set hosts = \"busiest\" to keep only the busiest")
            }
        };
        let sharing = match hosts.has_uncounted[side as usize] {
            true => format!("the trace has over {MOST_HOSTS} hosts, and its {role}s"),
            false => format!("{} of the trace's {all} {role}s", shared.iter().sum::<usize>()),
        };
        Some(format!("{sharing} share {} of the {count} {place}s: {effect}; {remedy}", shared.len()))
    }
}

fn by_volume(hosts: &Hosts, side: Side, mut active: Vec<usize>) -> Vec<usize> {
    active.sort_by_key(|&host| Reverse(hosts.activity[host][side as usize].volume));
    active
}

/// Hosts with their places.
type Placed = Vec<(usize, usize)>;

impl Candidates<'_> {
    fn own_place(&self, host: usize) -> Option<usize> {
        self.hosts.labels[host].last_bits().map(|bits| bits as usize % self.count)
    }

    fn refusal(&self, host: usize, message: String, help: String) -> Misread {
        Misread::new(message, help).at(self.hosts.activity[host][self.side as usize].first)
    }

    fn by_number(&self) -> Result<Placed, Misread> {
        let (column, key) = (self.side.column(), self.side.place());
        let place = |&host: &usize| {
            match &self.hosts.labels[host] {
            &Label::Number(number) if number < self.count as u64 => Ok((host, number as usize)),
            Label::Number(number) => Err(self.refusal(
                host,
                format!("there is no {column} {number}"),
                format!(
                    "they are numbered from 0 to {}; raise `{key}s`, or set hosts = \"first-seen\" to renumber them",
                    self.count - 1
                ),
            )),
            other => Err(self.refusal(
                host,
                format!("the {column} is \"{}\", but other rows have numbers there", excerpt(other.to_string())),
                "write a whole number, from 0; or set hosts = \"first-seen\" to take them all as names".to_owned(),
            )),
        }
        };
        self.active.iter().map(place).collect()
    }

    fn modulo(&self) -> Placed {
        let place =
            |(order, &host): (usize, &usize)| (host, self.own_place(host).unwrap_or(order % self.count));
        self.active.iter().enumerate().map(place).collect()
    }

    /// As `modulo`; but if there is a place for each, one whose own is taken gets the first free one.
    fn apart(&self) -> Placed {
        if self.active.len() > self.count {
            return self.modulo();
        }
        let mut is_taken = vec![false; self.count];
        let mut claim =
            |host| self.own_place(host).filter(|&own| !std::mem::replace(&mut is_taken[own], true));
        let claims: Vec<Option<usize>> = self.active.iter().map(|&host| claim(host)).collect();
        let mut free = (0..self.count).filter(|&place| !is_taken[place]);
        self.active
            .iter()
            .zip(claims)
            .filter_map(|(&host, own)| Some((host, own.or_else(|| free.next())?)))
            .collect()
    }

    /// While all hosts fit in the `fewest` places of either side, each has one number on both.
    fn first_seen(&self, fewest: usize) -> Placed {
        let appearance = |host: usize| {
            let sides =
                self.hosts.activity[host].iter().enumerate().filter(|(_, activity)| activity.volume > 0);
            sides.map(|(side, activity)| (activity.first, side)).min()
        };
        let mut all: Vec<usize> =
            (0..self.hosts.labels.len()).filter(|&host| appearance(host).is_some()).collect();
        all.sort_by_key(|&host| appearance(host));
        let order = if all.len() <= fewest { &all } else { &self.active };
        order.iter().copied().zip((0..self.count).cycle()).collect()
    }

    /// Other receivers are on other ports, and are left out. Other senders do load these ports, so each
    /// joins the quietest input.
    fn busiest(&self) -> Placed {
        let ranked = by_volume(self.hosts, self.side, self.active.clone());
        if self.side == Side::Output {
            return ranked.into_iter().zip(0..self.count).collect();
        }
        let mut inputs: BinaryHeap<_> = (0..self.count).map(|input| Reverse((0_u128, input))).collect();
        let join_quietest = |host: usize| {
            let Reverse((volume, input)) = &mut *inputs.peek_mut().expect("a switch has an input");
            *volume += u128::from(self.hosts.activity[host][self.side as usize].volume);
            (host, *input)
        };
        ranked.into_iter().map(join_quietest).collect()
    }

    fn listed(&self, list: &[String]) -> Result<Placed, Misread> {
        let index_of =
            |(place, host): (usize, &String)| Some((self.hosts.index_of(&Label::parse(host))?, place));
        let mut placed: Placed = list.iter().enumerate().filter_map(index_of).collect();
        placed.retain(|&(host, _)| self.hosts.activity[host][self.side as usize].volume > 0);
        match placed.iter().find(|&&(_, place)| place >= self.count) {
            None => Ok(placed),
            Some(&(host, place)) => Err(self.refusal(
                host,
                format!(
                    "there is no {} {place}, which `hosts` gives to {}",
                    self.side.column(),
                    excerpt(&list[place])
                ),
                format!("shorten the list, or raise `{}s`", self.side.place()),
            )),
        }
    }
}
