//! A block of queues: its states, and the two tables that say how it behaves (section III-A).

use std::ops::{Add, Range, RangeInclusive};

use super::fabric::Fabric;
use super::inputs::Context;
use crate::meter::{
    Halt, Meter,
    price::{ALLOCATION, LOOKUP},
};

/// All that is known of a block's contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct State {
    /// S: the cells held.
    pub(super) cells: usize,
    /// U: the cells that can leave in one slot. With one wavelength, the queues that are not empty.
    pub(super) ready: usize,
}

impl Add for State {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { cells: self.cells + other.cells, ready: self.ready + other.ready }
    }
}

/// The feasible states of a block, intermediate ones too, numbered in rising order of cells.
#[derive(Clone)]
pub(super) struct States {
    list: Vec<State>,
    /// By cells: the number of the first such state.
    starts: Vec<usize>,
    /// By cells: the number that the state with nothing ready would have.
    origins: Vec<usize>,
}

impl States {
    /// The states (S, U) of `queues` queues.
    pub(super) fn of(fabric: &Fabric, queues: usize) -> Self {
        Self::new(fabric, |cells| cells.min(fabric.wavelengths)..=cells.min(queues * fabric.wavelengths))
    }

    /// The states of a block that is known by S alone: `ready` is always zero.
    pub(super) fn cells_only(fabric: &Fabric) -> Self {
        Self::new(fabric, |_| 0..=0)
    }

    fn new(fabric: &Fabric, ready: impl Fn(usize) -> RangeInclusive<usize>) -> Self {
        let mut states = Self { list: Vec::new(), starts: vec![0], origins: Vec::new() };
        for cells in 0..=fabric.most_cells() {
            states.origins.push(states.list.len() - ready(cells).start());
            states.list.extend(ready(cells).map(|ready| State { cells, ready }));
            states.starts.push(states.list.len());
        }
        states
    }

    pub(super) fn number(&self, state: State) -> usize {
        self.origins[state.cells] + state.ready
    }

    pub(super) fn all(&self) -> &[State] {
        &self.list
    }

    /// The states with at most `cells` cells.
    pub(super) fn up_to(&self, cells: usize) -> &[State] {
        &self.list[..self.starts[cells + 1]]
    }
}

/// Adds up chances by state.
pub(super) struct Tally<'a> {
    states: &'a States,
    chances: Vec<f64>,
    touched: Range<usize>,
    /// Since the last law was taken.
    additions: usize,
    meter: &'a Meter<'a>,
}

impl<'a> Tally<'a> {
    pub(super) fn new(states: &'a States, meter: &'a Meter<'a>) -> Self {
        let count = states.all().len();
        Self { states, chances: vec![0.0; count], touched: count..0, additions: 0, meter }
    }

    pub(super) fn add(&mut self, state: State, chance: f64) {
        let number = self.states.number(state);
        self.chances[number] += chance;
        self.additions += 1;
        self.touched = self.touched.start.min(number)..self.touched.end.max(number + 1);
    }

    /// The sums, scaled to a total of one. The tally starts afresh.
    pub(super) fn take_law(&mut self) -> Vec<(State, f64)> {
        let touched = std::mem::replace(&mut self.touched, self.chances.len()..0);
        self.meter.count(std::mem::take(&mut self.additions), 4.0 * LOOKUP);
        self.meter.count(touched.len(), 2.0 * LOOKUP);
        self.meter.count(1, 4.0 * ALLOCATION);
        let total: f64 = touched.clone().map(|number| self.chances[number]).sum();
        touched
            .map(|number| (self.states.list[number], std::mem::take(&mut self.chances[number]) / total))
            .filter(|&(_, chance)| chance > 0.0)
            .collect()
    }
}

/// A law over states for each state and each count of cells, from none to one per input.
pub(super) struct Table {
    counts: usize,
    /// Where each law starts in `entries`.
    starts: Vec<usize>,
    entries: Vec<Entry>,
}

/// Packed, since tables take most of the memory.
struct Entry {
    cells: u32,
    ready: u32,
    chance: f64,
}

impl Table {
    /// CT(S_m, U_m | S_0, U_0, n). `weigh(from, arrivals, tally)` tallies the intermediate states,
    /// in any unit. The calls for one state come together, in rising order of `arrivals`.
    pub(super) fn of_moves(
        fabric: &Fabric,
        states: &States,
        meter: &Meter<'_>,
        weigh: impl FnMut(State, usize, &mut Tally<'_>),
    ) -> Result<Self, Halt> {
        Self::new(fabric, states, states.up_to(fabric.buffer), meter, weigh)
    }

    /// CB(U_1 | S_m, U_m, S_1), by the cells dropped: S_m − S_1. `weigh(from, dropped, tally)`
    /// tallies the states left, in any unit. It is called for the drops that make `from` fit.
    pub(super) fn of_drops(
        fabric: &Fabric,
        states: &States,
        meter: &Meter<'_>,
        mut weigh: impl FnMut(State, usize, &mut Tally<'_>),
    ) -> Result<Self, Halt> {
        Self::new(fabric, states, states.all(), meter, |from, dropped, tally| {
            if (fabric.excess(from.cells)..=from.cells).contains(&dropped) {
                weigh(from, dropped, tally);
            }
        })
    }

    fn new(
        fabric: &Fabric,
        states: &States,
        sources: &[State],
        meter: &Meter<'_>,
        mut weigh: impl FnMut(State, usize, &mut Tally<'_>),
    ) -> Result<Self, Halt> {
        let mut table = Self { counts: fabric.inputs() + 1, starts: vec![0], entries: Vec::new() };
        let mut tally = Tally::new(states, meter);
        for &from in sources {
            for count in 0..table.counts {
                weigh(from, count, &mut tally);
                table.entries.extend(tally.take_law().into_iter().map(|(to, chance)| Entry {
                    cells: to.cells as u32,
                    ready: to.ready as u32,
                    chance,
                }));
                table.starts.push(table.entries.len());
                meter.check()?;
            }
        }
        table.entries.shrink_to_fit();
        Ok(table)
    }

    /// The law for the state with the number `from` and for `count` cells.
    pub(super) fn law(&self, from: usize, count: usize) -> impl ExactSizeIterator<Item = (State, f64)> {
        let row = from * self.counts + count;
        self.entries[self.starts[row]..self.starts[row + 1]]
            .iter()
            .map(|entry| (State { cells: entry.cells as usize, ready: entry.ready as usize }, entry.chance))
    }
}

/// How a block behaves in one context.
pub(super) struct Behaviour {
    /// CT: what arrivals and service do.
    pub(super) moves: Table,
    /// CB: what drops do.
    pub(super) drops: Table,
}

pub(super) struct Block {
    pub(super) queues: usize,
    pub(super) states: States,
    /// By context, or one for every context.
    pub(super) behaviours: Vec<Behaviour>,
    /// By context, the chances of the states at the boundary in the chain that the block was last
    /// solved in; empty before that. They only serve as the first guess for the next chain.
    pub(super) last_laws: Vec<Vec<f64>>,
}

impl Block {
    /// A block that behaves alike in every context.
    pub(super) fn new(queues: usize, states: States, behaviour: Behaviour) -> Self {
        Self { queues, states, behaviours: vec![behaviour], last_laws: Vec::new() }
    }

    /// One queue, whose tables hold no chance at all. Two of these give the paper's first step,
    /// so eqs. 1 to 9 are eqs. 10 to 16 with I = 1.
    pub(super) fn queue(fabric: &Fabric, meter: &Meter<'_>) -> Result<Self, Halt> {
        let states = States::of(fabric, 1);
        let holding = |cells: usize| State { cells, ready: cells.min(fabric.wavelengths) };
        let moves = Table::of_moves(fabric, &states, meter, |from, arrivals, tally| {
            tally.add(holding(fabric.queue_after(from.cells, arrivals)), 1.0);
        })?;
        let drops = Table::of_drops(fabric, &states, meter, |from, dropped, tally| {
            tally.add(holding(from.cells - dropped), 1.0);
        })?;
        Ok(Self::new(1, states, Behaviour { moves, drops }))
    }

    pub(super) fn given(&self, context: Context) -> &Behaviour {
        match &self.behaviours[..] {
            [always] => always,
            by_context => &by_context[context],
        }
    }

    /// A guess at the chance of the state with the number `state`: empty, if nothing better is known.
    pub(super) fn guess(&self, context: Context, state: usize) -> f64 {
        self.last_laws.get(context).map_or(f64::from(state == 0), |law| law[state])
    }
}
