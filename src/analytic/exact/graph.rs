//! The states that can be reached from an empty switch, and the moves between them.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::actions::{Action, Change, Effects, Rules, Then};
use super::cost;
use super::cost::slots_to_settle;
use super::pool::Pool;
use super::population::{ByPopulation, Entry, Numbering, Populations};
use super::port::Port;
use super::process::Process;
use super::solve::Stepped;
use super::steps::{Schedule, Step};
use crate::meter::{
    Halt, Meter,
    price::{ALLOCATION, LOOKUP},
};

use crate::numeric::SparseChain;

/// The pace of the steps within a slot, as a multiple of the pace of slots. It is so high that their
/// share of the time is lost in rounding, and a power of two so that it adds no rounding itself.
const INSTANT: f64 = (1u128 << 60) as f64;
/// States between two reports of progress.
const REPORT_EVERY: usize = 4_096;

#[derive(Clone, Copy)]
struct State {
    step: u32,
    population: u32,
}

/// A move of the [`Schedule`], with its next step numbered.
#[derive(Clone, Copy)]
struct Way {
    rate: f64,
    action: Action,
    next: u32,
}

/// The chain of one pool. State 0 is the start, before the first boundary.
pub(super) struct Graph<'a> {
    pub(super) rules: Rules<'a>,
    pub(super) chain: SparseChain,
    pub(super) populations: Populations,
    states: Vec<State>,
    steps: Numbering<Step>,
    /// By step; listed when it is first left.
    ways: Vec<Option<Rc<[Way]>>>,
    /// What `steps` and `ways` take.
    step_bytes: usize,
}

impl<'a> Graph<'a> {
    pub(super) fn explore(pool: &'a Pool<'a>, meter: &Meter<'_>) -> Result<Self, Halt> {
        let mut search = Search::new(pool, meter)?;
        let expected = cost::Size::of(pool).all_states;
        let mut row = Vec::new();
        while let Some(&state) = search.graph.states.get(search.graph.chain.states()) {
            search.leave(state, &mut row, meter)?;
            meter.count(1, 3.0 * ALLOCATION);
            meter.charge(row.len(), 10.0 * LOOKUP)?;
            meter.check_room(search.bytes())?;
            let chain = &mut search.graph.chain;
            chain.push_row(row.drain(..));
            if chain.states().is_multiple_of(REPORT_EVERY) {
                meter.report(chain.states() as f64 / expected);
            }
        }
        Ok(search.graph)
    }

    pub(super) fn bytes(&self) -> usize {
        self.chain.bytes()
            + size_of::<State>() * self.states.len()
            + self.populations.bytes()
            + self.step_bytes
    }

    pub(super) fn population(&self, state: usize) -> u32 {
        self.states[state].population
    }

    /// The actions that are taken in a state, with their rates.
    pub(super) fn actions(&self, state: usize) -> impl Iterator<Item = (Action, f64)> {
        let ways = self.ways[self.states[state].step as usize].iter().flat_map(|ways| ways.iter());
        ways.map(|way| (way.action, way.rate))
    }
}

/// A breadth-first search, and what is needed only while it runs.
struct Search<'a> {
    graph: Graph<'a>,
    schedule: Schedule<'a>,
    /// By step, the numbers of its states.
    numbers: Vec<ByPopulation>,
    results: Results,
}

impl<'a> Search<'a> {
    fn new(pool: &'a Pool<'a>, meter: &Meter<'_>) -> Result<Self, Halt> {
        let mut populations = Populations::default();
        let kinds = pool.kinds.iter().enumerate();
        let mut empty =
            kinds.map(|(index, kind)| populations.entry(Port::empty(index), kind.ports)).collect();
        let population = populations.number(&mut empty);
        let graph = Graph {
            rules: Rules::new(pool, meter)?,
            chain: SparseChain::default(),
            populations,
            states: Vec::new(),
            steps: Numbering::default(),
            ways: Vec::new(),
            step_bytes: 0,
        };
        let mut search =
            Self { graph, schedule: Schedule::new(pool), numbers: Vec::new(), results: Results::default() };
        let step = search.number_step(&Step::start(pool));
        search.graph.states.push(State { step, population });
        Ok(search)
    }

    fn bytes(&self) -> usize {
        let lookups = ByPopulation::BYTES_PER_VALUE * (self.graph.states.len() + self.results.ends.len());
        let results = 8 * self.results.ends.len() + size_of::<Successor>() * self.results.successors.len();
        self.graph.bytes() + self.schedule.bytes() + lookups + results
    }

    /// Lists the moves from `state` in `row`.
    fn leave(&mut self, state: State, row: &mut Vec<(usize, f64)>, meter: &Meter<'_>) -> Result<(), Halt> {
        let ways = self.ways_from(state.step as usize, meter)?;
        let Graph { rules, populations, states, .. } = &mut self.graph;
        let mut reach = |step: u32, population, rate| {
            let number = self.numbers[step as usize].get_or_insert_with(population, || {
                states.push(State { step, population });
                states.len() as u32 - 1
            });
            row.push((number as usize, rate));
        };
        for &Way { rate, action, next } in ways.iter() {
            if action == Action::Nothing {
                reach(next, state.population, rate);
                continue;
            }
            for result in self.results.of(action, state.population, rules, populations, meter) {
                reach(
                    if result.then == Then::Repeat { state.step } else { next },
                    result.population,
                    rate * result.weight,
                );
            }
        }
        Ok(())
    }

    fn ways_from(&mut self, number: usize, meter: &Meter<'_>) -> Result<Rc<[Way]>, Halt> {
        if let Some(ways) = &self.graph.ways[number] {
            return Ok(Rc::clone(ways));
        }
        let step = Rc::clone(&self.graph.steps.values[number]);
        let pace = if step.is_boundary() { 1.0 } else { INSTANT };
        let ways = self.schedule.moves(&step, meter)?.into_iter().map(|way| Way {
            rate: way.weight * pace,
            action: way.action,
            next: self.number_step(&way.next),
        });
        let ways: Rc<[Way]> = ways.collect();
        self.graph.step_bytes += size_of_val(&*ways);
        Ok(Rc::clone(self.graph.ways[number].insert(ways)))
    }

    fn number_step(&mut self, step: &Step) -> u32 {
        let number = self.graph.steps.number(step, || {
            self.graph.step_bytes += step.bytes();
            Rc::new(step.clone())
        });
        self.graph.ways.resize(self.graph.steps.values.len(), None);
        self.numbers.resize_with(self.graph.steps.values.len(), ByPopulation::default);
        number
    }
}

/// Remembers what each action makes of each population, since many steps take the same action.
#[derive(Default)]
struct Results {
    /// An index into `ends`.
    known: FxHashMap<Action, ByPopulation>,
    /// Where each list of successors ends.
    ends: Vec<usize>,
    successors: Vec<Successor>,
    ports: Vec<(Port, u32)>,
    entries: Vec<Entry>,
    effects: Effects,
}

struct Successor {
    weight: f64,
    population: u32,
    then: Then,
}

impl Results {
    fn of(
        &mut self,
        action: Action,
        population: u32,
        rules: &Rules<'_>,
        populations: &mut Populations,
        meter: &Meter<'_>,
    ) -> &[Successor] {
        let lists = self.ends.len();
        let list =
            self.known.entry(action).or_default().get_or_insert_with(population, || lists as u32) as usize;
        if list == lists {
            self.work_out(action, population, rules, populations);
            meter.count(self.effects.outcomes.len(), 2.0 * ALLOCATION);
            meter.count(
                self.effects.outcomes.len() * self.ports.len() + self.effects.events.len(),
                ALLOCATION,
            );
        }
        &self.successors[list.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[list]]
    }

    fn work_out(
        &mut self,
        action: Action,
        population: u32,
        rules: &Rules<'_>,
        populations: &mut Populations,
    ) {
        populations.read(population, &mut self.ports);
        rules.apply(action, &self.ports, &mut self.effects);
        for outcome in &self.effects.outcomes {
            let entries = &mut self.entries;
            entries.clear();
            entries.extend_from_slice(populations.entries(population));
            match outcome.change {
                Change::None => {}
                Change::One(index, port) => {
                    entries[index].count -= 1;
                    entries.push(populations.entry(port, 1));
                }
                Change::Each(change) => {
                    for (entry, &(port, count)) in entries.iter_mut().zip(&self.ports) {
                        *entry = populations.entry(change(rules, port), count);
                    }
                }
            }
            let population = populations.number(entries);
            self.successors.push(Successor { weight: outcome.weight, population, then: outcome.then });
        }
        self.ends.push(self.successors.len());
    }
}

impl Stepped for Graph<'_> {
    fn chain(&self) -> &SparseChain {
        &self.chain
    }

    fn boundaries(&self) -> Vec<bool> {
        self.states.iter().map(|state| self.steps.values[state.step as usize].is_boundary()).collect()
    }

    fn cells(&self) -> Vec<u32> {
        let mut ports = Vec::new();
        let count = |population| {
            self.populations.read(population, &mut ports);
            ports.iter().map(|(port, count)| port.length() * count).sum()
        };
        let by_population: Vec<u32> = (0..self.populations.count()).map(count).collect();
        self.states.iter().map(|state| by_population[state.population as usize]).collect()
    }

    fn settles_quickly(&self) -> bool {
        slots_to_settle(self.rules.pool).is_some()
    }

    fn always_drains(&self) -> bool {
        let mut senders = self.rules.pool.senders.iter();
        senders.all(|sender| matches!(sender.process, Process::Independent(..1.0) | Process::Incast(..1.0)))
    }
}
