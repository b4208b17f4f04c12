//! Reads a state as one number for each port of each tier: its queue, and what is on its way there.
//!
//! Bursts under way, busy inputs and cells at earlier hops all count, by what they are worth in cells.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::effective_bandwidth::{Growth, crossing, service_growth};
use super::tier::{Flow, Tier, flows, tiers};
use super::walker::Walker;
use crate::scenario::{Group, Scenario, Source, Switch, System};
use crate::sim::traffic::Memory;

/// The steepest tail, which is that of a queue that never grows.
const STEEPEST: f64 = 8.0;
/// A loss is rare only if the tail falls by e this often within the buffer. Where it does not, sources
/// seldom get into a state that overloads the port, and their worth is taken as if it did.
const LEAST_FALLS: f64 = 4.0;
/// Of a cell that can be pushed out: it may yet be sent, and hold up the favoured ones behind it.
const DISPLACEABLE_WORTH: f32 = 0.2;
/// The later hops that a cell counts at.
const HOPS_AHEAD: usize = 4;

/// How a port's backlog behaves while its buffer is far from full.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tail {
    /// The chance of a backlog falls by e to this power with each cell.
    pub(super) decay: f64,
    /// The cells by which it drains, and those that come, in a unit of time.
    pub(super) spare: f64,
    pub(super) offered: f64,
}

impl Tail {
    /// About how long a backlog takes to become e times more likely.
    pub(super) fn relaxation(&self) -> f64 {
        (self.spare * self.decay).recip()
    }
}

/// A tier, and its ports' places among all backlogs.
pub(super) struct Section {
    pub(super) tier: Tier,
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
    /// By what [`Walker::held`] counts; empty if lengths tell all.
    held: Vec<Terms>,
}

/// One thing that a group's state holds, so many times.
enum Count {
    Of(usize, f32),
    AimedAt(u16, f32),
}

#[inline(always)]
fn count(source: &Source, memory: &Memory, mut each: impl FnMut(Count)) {
    match source {
        Source::Ibp(_) | Source::Ipp(_) => each(Count::Of(0, memory.busy as f32)),
        Source::OnOff(_) => {
            each(Count::Of(0, memory.bursts.len() as f32));
            memory.bursts.iter().for_each(|&port| each(Count::AimedAt(port, 1.0)));
        }
        Source::Mmbp(chain) => {
            for phase in 0..chain.loads.len() {
                let inputs = memory.inputs.iter().filter(|input| usize::from(input.phase) == phase);
                each(Count::Of(phase, inputs.count() as f32));
            }
        }
        Source::Batch { .. } => each(Count::Of(0, memory.inputs.iter().map(|input| input.wait as f32).sum())),
        Source::Incast { .. } => (memory.inputs.iter().filter(|event| event.wait == 0))
            .for_each(|event| each(Count::AimedAt(event.port, event.cells_left as f32))),
        Source::Bernoulli { .. }
        | Source::GGeo(_)
        | Source::Poisson { .. }
        | Source::HeavyTailed { .. }
        | Source::Trace(_) => {}
    }
}

/// For one input: the mean of each [`Count::Of`], and of its bursts under way.
fn mean_counts(source: &Source) -> (Vec<f64>, f64) {
    match source {
        Source::Ibp(chain) => (vec![chain.load], 0.0),
        Source::Ipp(law) => (vec![law.on_share()], 0.0),
        Source::OnOff(chain) => (vec![chain.load], chain.load),
        Source::Mmbp(chain) => (chain.stationary.clone(), 0.0),
        Source::Batch { interarrival: gap, .. } => {
            (vec![(gap.variance() / gap.mean() + gap.mean() - 1.0) / 2.0], 0.0)
        }
        Source::Incast { .. }
        | Source::Bernoulli { .. }
        | Source::GGeo(_)
        | Source::Poisson { .. }
        | Source::HeavyTailed { .. }
        | Source::Trace(_) => (Vec::new(), 0.0),
    }
}

/// Works out the tails of ports. Those that look alike share the work.
struct TailFinder<'a> {
    groups: &'a [Group],
    /// By group: the first that has the same source.
    twins: Vec<usize>,
    known: HashMap<Likeness, (f64, BTreeMap<Inputs, Growth>)>,
}

/// A source's first group, how many inputs act together, and their share for the port, roughly.
type Inputs = (usize, usize, i32);

#[derive(PartialEq, Eq, Hash)]
struct Likeness {
    inputs: BTreeMap<Inputs, usize>,
    /// Spare capacity, service and room, roughly.
    port: [i32; 3],
}

/// Numbers within a few percent of each other give the same.
fn roughly(number: f64) -> i32 {
    (number.ln() * 12.0).round() as i32
}

impl<'a> TailFinder<'a> {
    fn new(groups: &'a [Group]) -> Self {
        // Debug text tells all floats apart.
        let mut firsts = HashMap::new();
        let twin =
            |(index, group): (usize, &Group)| *firsts.entry(format!("{:?}", group.source)).or_insert(index);
        Self { groups, twins: groups.iter().enumerate().map(twin).collect(), known: HashMap::new() }
    }

    /// The tail of a port with these `flows` and so much `room`, and each flow's growth there.
    fn find(&mut self, switch: &Switch, port: usize, flows: &[Flow], room: f64) -> (Tail, Vec<&Growth>) {
        let (groups, twins) = (self.groups, &self.twins);
        let inputs_of = |flow: &Flow| {
            let Group { source, inputs, .. } = &groups[flow.group];
            (
                twins[flow.group],
                if source.has_independent_inputs() { 1 } else { *inputs },
                roughly(flow.share),
            )
        };
        let offered: f64 =
            flows.iter().map(|flow| groups[flow.group].rate().unwrap_or(0.0) * flow.share).sum();
        let (service, mut inputs, mut shares) = (switch.service_rate(port), BTreeMap::new(), BTreeMap::new());
        for flow in flows {
            *inputs.entry(inputs_of(flow)).or_default() += groups[flow.group].inputs / inputs_of(flow).1;
            shares.insert(inputs_of(flow), flow.share);
        }
        // Without a drift, chance still crosses the room.
        let spare = (service - offered).abs().max(service / room.max(1.0));
        let likeness = Likeness {
            inputs: inputs.clone(),
            port: [(service - offered).max(0.0), service, room].map(roughly),
        };
        let (decay, growths) = self.known.entry(likeness).or_insert_with(|| {
            let growth = |key: &Inputs, tilt| Growth::of(&groups[key.0].source, key.1, shares[key], tilt);
            let grows = |tilt: f64| {
                let arrivals = inputs.iter().map(|(key, &times)| times as f64 * growth(key, tilt).rate);
                arrivals.sum::<f64>() + service_growth(switch, port, tilt) > 0.0
            };
            let decay = crossing((LEAST_FALLS / room).min(STEEPEST), STEEPEST, 11, grows);
            (decay, inputs.keys().map(|key| (*key, growth(key, decay))).collect())
        });
        (
            Tail { decay: *decay, spare, offered },
            flows.iter().map(|flow| &growths[&inputs_of(flow)]).collect(),
        )
    }
}

fn add_term(lists: &mut Vec<Terms>, index: usize, place: usize, worth: f64) -> f64 {
    if !worth.is_normal() {
        return 0.0;
    }
    lists.resize(lists.len().max(index + 1), Vec::new());
    lists[index].push((place as u32, worth as f32));
    worth
}

impl GroupTerms {
    /// Enters what `flow` is worth at `place`. Returns what that is on average.
    fn add(&mut self, group: &Group, flow: &Flow, growth: &Growth, place: usize, decay: f64) -> f64 {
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
    /// `groups` are the scenario's, or one for each circuit.
    pub(super) fn new(scenario: &Scenario, groups: &'a [Group]) -> Self {
        let (mut sections, mut tails, mut origins) = (Vec::new(), Vec::new(), Vec::new());
        let mut terms: Vec<GroupTerms> = groups.iter().map(|_| GroupTerms::default()).collect();
        let (mut finder, mut favoured) = (TailFinder::new(groups), Vec::new());
        for (index, (switch, flows)) in
            scenario.switches().into_iter().zip(flows(&scenario.system, groups)).enumerate()
        {
            for tier in tiers(switch, &flows) {
                let mut by_port = vec![Vec::new(); switch.ports];
                (flows.iter().filter(|flow| tier.favoured.contains(flow.class)))
                    .for_each(|flow| by_port[flow.port].push(*flow));
                let first = tails.len();
                for (port, flows) in by_port.iter().enumerate() {
                    let (tail, growths) = finder.find(switch, port, flows, tier.longest);
                    let mut usual = 0.0;
                    for (flow, growth) in flows.iter().zip(growths) {
                        usual += terms[flow.group].add(
                            &groups[flow.group],
                            flow,
                            growth,
                            first + port,
                            tail.decay,
                        );
                        favoured.push((*flow, first + port, tier.displaces));
                    }
                    tails.push(tail);
                    origins.push(-usual as f32);
                }
                sections.push(Section { tier, switch: index, places: first..tails.len() });
            }
        }
        let sources =
            groups.iter().zip(terms).enumerate().map(|(index, (group, terms))| (index, &group.source, terms));
        Self {
            held: held_terms(&scenario.system, &favoured, &tails),
            sources: sources.filter(|(.., terms)| terms.counted.len() + terms.aimed.len() > 0).collect(),
            sections,
            tails,
            origins,
        }
    }

    /// Writes the backlogs of the walker's state.
    #[inline(always)]
    pub(super) fn read(&self, walker: &dyn Walker, backlogs: &mut [f32]) {
        for Section { tier, switch, places } in &self.sections {
            let worth = if tier.displaces { DISPLACEABLE_WORTH } else { 1.0 };
            let ports = backlogs[places.clone()].iter_mut().zip(&self.origins[places.clone()]);
            for ((backlog, origin), &length) in ports.zip(walker.lengths(*switch)) {
                *backlog = origin + worth * length as i32 as f32;
            }
        }
        let mut add = |terms: Option<&Terms>, times: f32| {
            terms.into_iter().flatten().for_each(|&(place, worth)| backlogs[place as usize] += times * worth);
        };
        for (group, source, terms) in &self.sources {
            count(source, &walker.memories()[*group], |count| match count {
                Count::Of(index, times) => add(terms.counted.get(index), times),
                Count::AimedAt(port, times) => add(terms.aimed.get(usize::from(port)), times),
            });
        }
        if !self.held.is_empty() {
            self.held.iter().zip(walker.held()).for_each(|(terms, cells)| add(Some(terms), *cells as f32));
        }
    }
}

/// What held cells are worth beyond their length. `favoured` has each flow at each place where it counts,
/// and whether it displaces others there.
fn held_terms(system: &System, favoured: &[(Flow, usize, bool)], tails: &[Tail]) -> Vec<Terms> {
    let (mut lists, rest) = (Vec::new(), f64::from(1.0 - DISPLACEABLE_WORTH));
    match system {
        System::Single(single) => {
            let own = favoured.iter().filter(|(.., displaces)| *displaces);
            let mut own: Vec<_> =
                own.map(|(flow, place, _)| (flow.port * single.classes() + flow.class, *place)).collect();
            own.sort_unstable();
            own.dedup();
            for (index, place) in own {
                add_term(&mut lists, index, place, rest);
            }
        }
        System::Network(network) => {
            let starts = network.first_hops();
            let index = |flow: &Flow| starts[flow.group] + flow.hop;
            let mut decays = vec![STEEPEST; starts[network.circuits.len()]];
            for (flow, place, _) in favoured {
                decays[index(flow)] = tails[*place].decay.min(decays[index(flow)]);
            }
            for (flow, place, displaces) in favoured {
                add_term(&mut lists, index(flow), *place, if *displaces { rest } else { 0.0 });
                // A backlog upstream is no more of a step towards this one than it is rare itself.
                for earlier in index(flow) - flow.hop.min(HOPS_AHEAD)..index(flow) {
                    add_term(&mut lists, earlier, *place, (decays[earlier] / tails[*place].decay).min(1.0));
                }
            }
        }
    }
    lists
}
