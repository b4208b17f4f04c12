//! Reads a state as one number for each port of each tier: its queue, and what is on its way there.
//!
//! Bursts under way, busy inputs and cells at earlier hops all count, by what they are worth in cells.

use std::collections::BTreeSet;
use std::ops::Range;

use super::own_queue;
use super::tail::{STEEPEST, Tail, TailFinder};
use super::tier::{LossGroup, PortStream, flows, keep_losable, tiers};
use crate::scenario::{Group, Scenario, Source, System};
use crate::sim::engine::{Engine, Site};
use crate::sim::traffic::Packet;
use crate::sim::traffic::profile::effective_bandwidth::{Count, Growth, count, mean_counts};

/// Of a cell that can be pushed out: it may yet be sent, and hold up the favoured ones behind it.
const DISPLACEABLE_WORTH: f32 = 0.2;
/// What sources are worth holds far from a full buffer. If their state can be worth more than one in so
/// many of its places, it may hide losses that come while they are quiet, so bare queues are scored too.
const SWINGS: f64 = 16.0;
/// The later hops that a cell counts at.
const HOPS_AHEAD: usize = 4;

/// A tier, and its ports' places among all backlogs.
pub(super) struct Section {
    pub(super) tier: LossGroup,
    pub(super) switch: usize,
    pub(super) places: Range<usize>,
}

/// What one of a thing that is counted adds to backlogs.
type Terms = Vec<(u32, f32)>;

#[derive(Default)]
struct GroupTerms {
    /// By what [`count`] counts.
    counted: Vec<Terms>,
    /// By the destination of a burst.
    aimed: Vec<Terms>,
}

pub(super) struct Backlogs<'a> {
    pub(super) sections: Vec<Section>,
    /// By place.
    pub(super) tails: Vec<Tail>,
    /// By place: the backlog of an empty port whose sources have no worth.
    origins: Vec<f32>,
    /// The groups whose state is worth something.
    sources: Vec<(usize, &'a Source, GroupTerms)>,
    /// For a cell that is held: by port and then class, or in a network by circuit and then hop. It is empty if
    /// lengths tell all.
    held: Vec<Terms>,
    /// Of a single switch.
    classes: Option<usize>,
    /// By switch: where the lengths of its queues are added up, past all backlogs; nowhere if none is needed.
    lengths: Vec<Range<usize>>,
}

fn add_term(lists: &mut Vec<Terms>, index: usize, place: usize, worth: f64) -> f64 {
    if !worth.is_normal() {
        return 0.0;
    }
    lists.resize(lists.len().max(index + 1), Vec::new());
    lists[index].push((place as u32, worth as f32));
    worth
}

/// About how far a change of the group's state moves the logarithm of the chance of a loss.
fn swing(group: &Group, growth: &Growth) -> f64 {
    let counted = growth.counted.iter().zip(mean_counts(&group.source).0);
    let swings = counted.map(|(log, mean)| log.abs() * mean.max(1.0) * (group.inputs as f64).sqrt());
    swings.chain([growth.aimed]).filter(|swing| swing.is_finite()).fold(0.0, f64::max)
}

/// A flow at a place where its cells count in full.
#[derive(Clone, Copy)]
struct Favoured {
    flow: PortStream,
    place: usize,
    /// Its cells push out others there.
    displaces: bool,
}

impl GroupTerms {
    /// Enters what `flow` is worth at `place`. Returns what that is on average.
    fn add(&mut self, group: &Group, flow: &PortStream, growth: &Growth, place: usize, decay: f64) -> f64 {
        let (means, bursts) = mean_counts(&group.source);
        let counted = growth.counted.iter().zip(means).enumerate();
        let of_counts: f64 = counted
            .map(|(index, (log, mean))| mean * add_term(&mut self.counted, index, place, log / decay))
            .sum();
        let of_bursts =
            bursts * flow.share * add_term(&mut self.aimed, flow.destination, place, growth.aimed / decay);
        group.inputs as f64 * (of_counts + of_bursts)
    }
}

impl<'a> Backlogs<'a> {
    pub(super) fn new(scenario: &'a Scenario) -> Self {
        let groups = scenario.groups();
        let (mut sections, mut tails, mut origins) = (Vec::new(), Vec::new(), Vec::new());
        let mut terms: Vec<GroupTerms> = groups.iter().map(|_| GroupTerms::default()).collect();
        let (mut finder, mut favoured) = (TailFinder::new(groups), Vec::new());
        for (index, (switch, mut flows)) in
            scenario.switches().into_iter().zip(flows(&scenario.system)).enumerate()
        {
            keep_losable(&scenario.system, switch, &mut flows);
            let by_queue = own_queue::tiers(switch, &flows, &mut finder);
            for tier in tiers(switch, &flows).into_iter().chain(by_queue) {
                let mut by_port = vec![Vec::new(); switch.ports];
                (flows.iter().filter(|flow| tier.favoured.contains(flow.class)))
                    .for_each(|flow| by_port[flow.port].push(*flow));
                let (first, first_favoured, mut swings_widely) = (tails.len(), favoured.len(), false);
                for (place, flows) in (first..).zip(&mut by_port) {
                    let part = tier.own_queue.as_ref().map_or(1.0, |own| {
                        own.competitors.narrow(&mut finder, switch, place - first, tier.longest, flows)
                    });
                    let (tail, growths) = finder.find(switch, place - first, flows, tier.longest, part);
                    let mut usual = 0.0;
                    for (&flow, growth) in flows.iter().zip(growths) {
                        let group = &groups[flow.group];
                        usual += terms[flow.group].add(group, &flow, growth, place, tail.decay);
                        swings_widely |= SWINGS * swing(group, growth) > tail.decay * tier.longest;
                        favoured.push(Favoured { flow, place, displaces: tier.displaces });
                    }
                    tails.push(tail);
                    origins.push(-usual as f32);
                }
                let bare = tails.len()..tails.len() + switch.ports;
                sections.push(Section { tier: tier.clone(), switch: index, places: first..bare.start });
                if swings_widely {
                    let least_decay = (SWINGS / tier.longest).min(STEEPEST);
                    tails.extend_from_within(first..);
                    tails[bare.clone()].iter_mut().for_each(|tail| tail.decay = tail.decay.max(least_decay));
                    origins.resize(bare.end, 0.0);
                    let copies = favoured.len();
                    favoured.extend_from_within(first_favoured..);
                    favoured[copies..].iter_mut().for_each(|copy| copy.place += switch.ports);
                    sections.push(Section { tier, switch: index, places: bare });
                }
            }
        }
        let sources =
            groups.iter().zip(terms).enumerate().map(|(index, (group, terms))| (index, &group.source, terms));
        let mut held = held_terms(&scenario.system, &favoured, &tails);
        Self {
            lengths: count_by_queue(scenario, &sections, tails.len(), &mut held),
            held,
            classes: scenario.single().map(|single| single.classes()),
            sources: sources.filter(|(.., terms)| terms.counted.len() + terms.aimed.len() > 0).collect(),
            sections,
            tails,
            origins,
        }
    }

    /// What [`Self::read`] writes to: the backlogs, and room to work in.
    pub(super) fn blank(&self) -> Vec<f32> {
        vec![0.0; self.held.len() + self.lengths.last().map_or(self.tails.len(), |lengths| lengths.end)]
    }

    /// The tails of the ports that the tier's own cells go to, and the least decay among them.
    pub(super) fn own_tails<'s>(&'s self, section: &'s Section) -> (impl Iterator<Item = &'s Tail>, f64) {
        let ports = self.tails[section.places.clone()].iter().zip(&section.tier.reaches);
        let own = ports.filter(|(_, reached)| **reached).map(|(tail, _)| tail);
        (own.clone(), own.map(|tail| tail.decay).fold(f64::INFINITY, f64::min))
    }

    /// Writes the backlogs of the engine's state.
    #[inline(always)]
    pub(super) fn read(&self, engine: &dyn Engine, backlogs: &mut [f32]) {
        let (backlogs, counts) = backlogs.split_at_mut(backlogs.len() - self.held.len());
        for Section { tier, switch, places } in &self.sections {
            let worth = match tier {
                LossGroup { own_queue: Some(_), .. } => 0.0,
                LossGroup { displaces: true, .. } => DISPLACEABLE_WORTH,
                LossGroup { .. } => 1.0,
            };
            let ports = backlogs[places.clone()].iter_mut().zip(&self.origins[places.clone()]);
            for ((backlog, origin), &length) in ports.zip(engine.lengths(*switch)) {
                *backlog = origin + worth * length as i32 as f32;
            }
        }
        let has_headroom = backlogs.len() > self.tails.len();
        if has_headroom {
            backlogs[self.tails.len()..].fill(0.0);
        }
        let mut add = |terms: Option<&Terms>, times: f32| {
            terms.into_iter().flatten().for_each(|&(place, worth)| backlogs[place as usize] += times * worth);
        };
        for (group, source, terms) in &self.sources {
            count(source, &engine.memories()[*group], |count| match count {
                Count::Of(index, times) => add(terms.counted.get(index), times),
                Count::AimedAt(port, times) => add(terms.aimed.get(usize::from(port)), times),
            });
        }
        for switch in (0..self.lengths.len()).take_while(|_| !self.held.is_empty()) {
            engine.for_each_held(Site::Switch(switch), &mut |Packet { cells, .. }, hop| {
                let index = self.classes.map_or(hop, |classes| cells.port() * classes + cells.class());
                counts.get_mut(index).into_iter().for_each(|count| *count += cells.size() as f32);
            });
        }
        for (terms, count) in self.held.iter().zip(counts).filter(|(_, count)| **count > 0.0) {
            add(Some(terms), std::mem::take(count));
        }
        if has_headroom {
            self.add_used_headroom(backlogs);
        }
    }

    fn add_used_headroom(&self, backlogs: &mut [f32]) {
        for Section { tier, switch, places } in &self.sections {
            let Some(own) = &tier.own_queue else { continue };
            let (backlogs, lengths) = backlogs.split_at_mut(self.lengths[*switch].start);
            own.headroom.of_each(&lengths[..self.lengths[*switch].len()], |port, cells| {
                backlogs[places.start + port] += tier.longest as f32 - cells;
            });
        }
    }
}

/// Makes `held` add up the lengths of the queues that `sections` need, from the place `first` on. Returns
/// each switch's places.
fn count_by_queue(
    scenario: &Scenario,
    sections: &[Section],
    mut first: usize,
    held: &mut Vec<Terms>,
) -> Vec<Range<usize>> {
    let (starts, classes) = match &scenario.system {
        System::Single(single) => (None, single.classes()),
        System::Network(network) => (Some(network.first_hops()), scenario.classes()),
    };
    let mut places = Vec::new();
    for (index, (switch, flows)) in scenario.switches().iter().zip(flows(&scenario.system)).enumerate() {
        let is_needed = sections.iter().any(|of| of.switch == index && of.tier.own_queue.is_some());
        let counted =
            flows.iter().filter(|_| is_needed).map(|&PortStream { group, port, class, hop, .. }| {
                let count = starts.as_ref().map_or(port * classes + class, |starts| starts[group] + hop);
                (count, port * switch.queues + if switch.has_class_queues() { class } else { 0 })
            });
        for (count, queue) in BTreeSet::from_iter(counted) {
            add_term(held, count, first + queue, 1.0);
        }
        let end = first + if is_needed { switch.ports * switch.queues } else { 0 };
        places.push(std::mem::replace(&mut first, end)..end);
    }
    places
}

/// What held cells are worth beyond their length.
fn held_terms(system: &System, favoured: &[Favoured], tails: &[Tail]) -> Vec<Terms> {
    let (mut lists, rest) = (Vec::new(), f64::from(1.0 - DISPLACEABLE_WORTH));
    match system {
        System::Single(single) => {
            let own = favoured.iter().filter(|favoured| favoured.displaces);
            let mut own: Vec<_> = own
                .map(|Favoured { flow, place, .. }| (flow.port * single.classes() + flow.class, *place))
                .collect();
            own.sort_unstable();
            own.dedup();
            for (index, place) in own {
                add_term(&mut lists, index, place, rest);
            }
        }
        System::Network(network) => {
            let starts = network.first_hops();
            let index = |flow: &PortStream| starts[flow.group] + flow.hop;
            let mut decays = vec![STEEPEST; starts[network.circuits.len()]];
            for Favoured { flow, place, .. } in favoured {
                decays[index(flow)] = tails[*place].decay.min(decays[index(flow)]);
            }
            for Favoured { flow, place, displaces } in favoured {
                add_term(&mut lists, index(flow), *place, if *displaces { rest } else { 0.0 });
                // A backlog upstream is no more of a step towards this one than it is rare itself.
                let first = index(flow) - flow.hop.min(HOPS_AHEAD);
                for (earlier, decay) in (first..).zip(&decays[first..index(flow)]) {
                    add_term(&mut lists, earlier, *place, (decay / tails[*place].decay).min(1.0));
                }
            }
        }
    }
    lists
}
