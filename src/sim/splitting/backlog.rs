//! The terms of the importance function. A port's backlog is its queue, and the cells that are on their way there.
//!
//! Bursts under way, busy inputs and cells at earlier hops all count, by the cells that they are expected to add.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::loss_group::{LossGroup, PortStream, flows, loss_groups};
use super::lossless::keep_losable;
use super::own_queue;
use super::tail::{STEEPEST, Tail, TailFinder};
use crate::scenario::{Group, Policy, Scenario, Source, System};
use crate::sim::engine::Engine;
use crate::sim::switch::Classes;
use crate::sim::traffic::profile::effective_bandwidth::{Count, Growth, count, mean_counts};

/// The terms of sources hold far from a full buffer. If their state can add more than one in so many
/// of its places, it may hide losses that come while they are quiet, so bare queues are scored too.
const SWINGS: f64 = 16.0;
/// The later hops that a cell counts at.
const HOPS_AHEAD: usize = 4;

/// A loss group, and its ports' places among all backlogs.
pub(super) struct Section {
    pub(super) losers: LossGroup,
    pub(super) switch: usize,
    pub(super) places: Range<usize>,
}

/// The cells that one burst under way, one busy input or one held cell is expected to add to each backlog.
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
    /// The classes that reach a pool that can lose, and whose queues can get near their threshold there.
    pub(super) near_loss: Classes,
    /// By place.
    pub(super) tails: Vec<Tail>,
    /// By place: the backlog of an empty port whose sources add nothing.
    origins: Vec<f32>,
    /// The groups whose state adds to a backlog.
    sources: Vec<(usize, &'a Source, GroupTerms)>,
    /// For a cell that is held: by port and then class, or in a network by circuit and then hop. It is empty if
    /// lengths tell all.
    held: Vec<Terms>,
    /// Of a single switch.
    classes: Option<usize>,
    /// By switch: where the lengths of its queues are added up, past all backlogs; nowhere if none is needed.
    lengths: Vec<Range<usize>>,
}

fn add_term(lists: &mut Vec<Terms>, index: usize, place: usize, term: f64) -> f64 {
    if !term.is_normal() {
        return 0.0;
    }
    lists.resize(lists.len().max(index + 1), Vec::new());
    lists[index].push((place as u32, term as f32));
    term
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
    /// What the length of its port leaves out of each of its cells.
    rest: f64,
}

impl GroupTerms {
    /// Enters the terms of `flow` at `place`. Returns what they add on average.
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
    /// With `only_total`, no class's loss is wanted on its own. Only the loss groups that are `wanted` at the switch
    /// of some index get backlogs.
    pub(super) fn new(
        scenario: &'a Scenario,
        only_total: bool,
        wanted: impl Fn(usize, &LossGroup) -> bool,
    ) -> Self {
        let groups = scenario.groups();
        let (mut sections, mut tails, mut origins) = (Vec::new(), Vec::new(), Vec::new());
        let mut terms: Vec<GroupTerms> = groups.iter().map(|_| GroupTerms::default()).collect();
        let (mut finder, mut favoured, mut near_loss) = (TailFinder::new(groups), Vec::new(), Vec::new());
        for (index, (switch, mut flows)) in
            scenario.switches().into_iter().zip(flows(&scenario.system)).enumerate()
        {
            keep_losable(&scenario.system, switch, &mut flows);
            let by_queue = own_queue::loss_groups(switch, &flows, &mut finder, only_total);
            match switch.has_class_queues() && matches!(switch.policy, Policy::DynamicThreshold { .. }) {
                true => near_loss
                    .extend(by_queue.iter().filter_map(|it| Some(it.own_queue.as_ref()?.competitors.class))),
                false => near_loss.extend(flows.iter().map(|flow| flow.class)),
            }
            for losers in
                loss_groups(switch, &flows).into_iter().chain(by_queue).filter(|it| wanted(index, it))
            {
                let mut by_port = vec![Vec::new(); switch.ports];
                (flows.iter().filter(|flow| losers.favoured.contains(flow.class)))
                    .for_each(|flow| by_port[flow.port].push(*flow));
                let (first, first_favoured, mut swings_widely) = (tails.len(), favoured.len(), false);
                for (place, flows) in (first..).zip(&mut by_port) {
                    let part = losers.own_queue.as_ref().map_or(1.0, |own| {
                        own.competitors.narrow(&mut finder, switch, place - first, losers.longest, flows)
                    });
                    let (tail, growths) = finder.find(switch, place - first, flows, losers.longest, part);
                    let mut usual = 0.0;
                    for (&flow, growth) in flows.iter().zip(growths) {
                        let group = &groups[flow.group];
                        usual += terms[flow.group].add(group, &flow, growth, place, tail.decay);
                        swings_widely |= SWINGS * swing(group, growth) > tail.decay * losers.longest;
                        favoured.push(Favoured { flow, place, rest: f64::from(1.0 - losers.outsiders) });
                    }
                    tails.push(tail);
                    origins.push(-usual as f32);
                }
                let bare = tails.len()..tails.len() + switch.ports;
                sections.push(Section { losers: losers.clone(), switch: index, places: first..bare.start });
                if swings_widely {
                    let least_decay = (SWINGS / losers.longest).min(STEEPEST);
                    tails.extend_from_within(first..);
                    tails[bare.clone()].iter_mut().for_each(|tail| tail.decay = tail.decay.max(least_decay));
                    origins.resize(bare.end, 0.0);
                    let copies = favoured.len();
                    favoured.extend_from_within(first_favoured..);
                    favoured[copies..].iter_mut().for_each(|copy| copy.place += switch.ports);
                    sections.push(Section { losers, switch: index, places: bare });
                }
            }
        }
        let sources =
            groups.iter().zip(terms).enumerate().map(|(index, (group, terms))| (index, &group.source, terms));
        let mut held = held_terms(&scenario.system, &favoured, &tails);
        Self {
            lengths: count_by_queue(scenario, &sections, tails.len(), &mut held),
            held,
            near_loss: near_loss.into_iter().collect(),
            classes: scenario.single().map(|single| single.classes()),
            sources: sources.filter(|(.., terms)| terms.counted.len() + terms.aimed.len() > 0).collect(),
            sections,
            tails,
            origins,
        }
    }

    /// The length of what [`Self::read`] writes to: the backlogs, and room to work in.
    pub(super) fn room(&self) -> usize {
        self.held.len() + self.lengths.last().map_or(self.tails.len(), |lengths| lengths.end)
    }

    /// The tails of the ports that the loss group's own cells go to, and the least decay among them.
    pub(super) fn own_tails<'s>(&'s self, section: &'s Section) -> (impl Iterator<Item = &'s Tail>, f64) {
        let ports = self.tails[section.places.clone()].iter().zip(&section.losers.reaches);
        let own = ports.filter(|(_, reached)| **reached).map(|(tail, _)| tail);
        (own.clone(), own.map(|tail| tail.decay).fold(f64::INFINITY, f64::min))
    }

    /// Writes the backlogs of the engine's state.
    #[inline(always)]
    pub(super) fn read(&self, engine: &dyn Engine, backlogs: &mut [f32]) {
        let (backlogs, counts) = backlogs.split_at_mut(backlogs.len() - self.held.len());
        let counts: &mut [u32] = bytemuck::cast_slice_mut(counts);
        for Section { losers, switch, places } in &self.sections {
            let term = if losers.own_queue.is_some() { 0.0 } else { losers.outsiders };
            let ports = backlogs[places.clone()].iter_mut().zip(&self.origins[places.clone()]);
            for ((backlog, origin), &length) in ports.zip(engine.lengths(*switch)) {
                *backlog = origin + term * length as i32 as f32;
            }
        }
        let has_headroom = backlogs.len() > self.tails.len();
        if has_headroom {
            backlogs[self.tails.len()..].fill(0.0);
        }
        let mut add = |terms: Option<&Terms>, times: f32| {
            terms.into_iter().flatten().for_each(|&(place, term)| backlogs[place as usize] += times * term);
        };
        for (group, source, terms) in &self.sources {
            count(source, &engine.memories()[*group], |count| match count {
                Count::Of(index, times) => add(terms.counted.get(index), times),
                Count::AimedAt(port, times) => add(terms.aimed.get(usize::from(port)), times),
            });
        }
        for switch in (0..self.lengths.len()).take_while(|_| !self.held.is_empty()) {
            engine.count_held(switch, self.classes, counts);
        }
        for (terms, count) in self.held.iter().zip(counts).filter(|(_, count)| **count > 0) {
            add(Some(terms), std::mem::take(count) as f32);
        }
        if has_headroom {
            self.add_used_headroom(backlogs);
        }
    }

    fn add_used_headroom(&self, backlogs: &mut [f32]) {
        for Section { losers, switch, places } in &self.sections {
            let Some(own) = &losers.own_queue else { continue };
            let (backlogs, lengths) = backlogs.split_at_mut(self.lengths[*switch].start);
            own.headroom.of_each(&lengths[..self.lengths[*switch].len()], |port, cells| {
                backlogs[places.start + port] += losers.longest as f32 - cells;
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
        System::Single(_) | System::Fabric(_) => (None, scenario.classes()),
        System::Network(network) => (Some(network.first_hops()), scenario.classes()),
    };
    let mut places = Vec::new();
    for (index, (switch, flows)) in scenario.switches().iter().zip(flows(&scenario.system)).enumerate() {
        let is_needed = sections.iter().any(|of| of.switch == index && of.losers.own_queue.is_some());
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

/// What held cells add beyond the length of their queue.
fn held_terms(system: &System, favoured: &[Favoured], tails: &[Tail]) -> Vec<Terms> {
    let mut lists = Vec::new();
    match system {
        System::Fabric(_) => unreachable!("splitting refuses fabrics"),
        System::Single(single) => {
            let own = favoured.iter().filter(|favoured| favoured.rest > 0.0);
            let own = own.map(|it| ((it.flow.port * single.classes() + it.flow.class, it.place), it.rest));
            for ((index, place), rest) in BTreeMap::from_iter(own) {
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
            for Favoured { flow, place, rest } in favoured {
                add_term(&mut lists, index(flow), *place, *rest);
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
