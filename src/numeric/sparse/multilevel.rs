//! Stationary laws of large chains by multilevel aggregation, after Horton and Leutenegger.
//!
//! Sweeps settle each state against its neighbours. States that are tightly coupled are merged into
//! the states of a coarser chain, which settles the groups against each other in the same way, down
//! to a chain small enough for elimination. Weak couplings survive to the coarse chains and are
//! solved there, so slow mixing neither slows the iteration nor hides from it.

use crate::meter::{
    Halt, Meter,
    price::{ALLOCATION, LOOKUP},
};
use crate::numeric::acceleration::{Effort, accelerate};
use crate::numeric::iteration::normalize;
use crate::numeric::{BandedChain, NumericError, SparseChain, Stationary};

const COARSEST_STATES: usize = 48;
const GROUP_SIZE: u32 = 4;
/// Keeps every state in play, so that no coarse chain falls apart through underflow.
const FLOOR: f64 = 1e-300;
/// Cycles, and the power to which their coarse corrections are raised. The groups follow the flows,
/// so each round chooses them anew. Full corrections overshoot where the chain runs in circles.
const ROUNDS: [(usize, f64); 10] = [
    (1, 0.8),
    (2, 0.8),
    (3, 0.8),
    (5, 0.8),
    (40, 0.8),
    (20, 0.6),
    (80, 0.8),
    (100, 0.6),
    (200, 0.7),
    (500, 0.5),
];
/// The share of its old probability that a state keeps in a sweep, for the same reason.
const INERTIA: f64 = 0.1;
const MEMORY: usize = 8;
const ALONE: u32 = u32::MAX;

/// The stationary law of an irreducible chain.
pub(crate) fn stationary(mut chain: SparseChain, meter: &Meter<'_>) -> Result<Stationary, NumericError> {
    // In the chain of jumps, states that are left at very different rates weigh alike.
    let exits = chain.exits();
    for (from, exit) in exits.iter().enumerate() {
        let span = chain.span(from);
        chain.weights[span].iter_mut().for_each(|weight| *weight /= exit);
    }
    let mut level = Level::new(chain);
    let mut law = vec![(exits.len() as f64).recip(); exits.len()];
    let (mut iterations, mut error) = (0, 1.0);
    for (most_iterations, boldness) in ROUNDS {
        level.regroup(&law, meter)?;
        let start = law.clone();
        let cycle = |old: &[f64], new: &mut [f64]| {
            new.copy_from_slice(old);
            level.cycle(new, boldness, meter)?;
            law.copy_from_slice(new);
            iterations += 1;
            Ok(())
        };
        match accelerate(start, Effort { most_iterations, memory: MEMORY }, cycle, meter) {
            Ok(Stationary { mut law, error, .. }) => {
                law.iter_mut().zip(&exits).for_each(|(p, exit)| *p /= exit);
                normalize(&mut law)?;
                return Ok(Stationary { law, iterations, error });
            }
            Err(NumericError::NotConverged { error: left, .. }) => error = left,
            Err(other) => return Err(other),
        }
    }
    Err(NumericError::NotConverged { iterations, error })
}

struct Level {
    chain: SparseChain,
    exits: Vec<f64>,
    coarser: Option<Box<Coarser>>,
}

struct Coarser {
    level: Level,
    /// The coarse state of each state.
    groups: Vec<u32>,
    /// The coarse move of each move; `ALONE` for a move within a group.
    slots: Vec<u32>,
}

impl Level {
    fn new(chain: SparseChain) -> Self {
        Self { exits: chain.exits(), chain, coarser: None }
    }

    fn regroup(&mut self, law: &[f64], meter: &Meter<'_>) -> Result<(), Halt> {
        self.coarser = None;
        if self.chain.states() > COARSEST_STATES {
            meter.count(self.chain.states(), 10.0 * ALLOCATION);
            meter.charge(self.chain.move_count(), 8.0 * LOOKUP)?;
            let mut coarser = Coarser::new(&self.chain, group_states(&self.chain, law));
            let masses = coarser.restrict(&self.chain, law);
            coarser
                .level
                .regroup(&masses, &meter.holding(4 * coarser.slots.len() + coarser.level.chain.bytes())?)?;
            self.coarser = Some(Box::new(coarser));
        }
        Ok(())
    }

    fn cycle(&mut self, law: &mut [f64], boldness: f64, meter: &Meter<'_>) -> Result<(), NumericError> {
        let Some(coarser) = &mut self.coarser else {
            let mut dense = BandedChain::dense(law.len());
            self.chain.moves().for_each(|(from, to, weight)| dense.add(from, to, weight));
            law.iter_mut().zip(dense.solve(meter)?).for_each(|(p, exact)| *p = exact.max(FLOOR));
            return Ok(());
        };
        meter.count(self.chain.states(), 15.0 * LOOKUP);
        meter.charge(self.chain.move_count(), 6.0 * LOOKUP)?;
        sweep(&self.chain, &self.exits, law)?;
        let masses = coarser.restrict(&self.chain, law);
        let mut corrected = masses.clone();
        // Two visits converge much faster than one, and are affordable if the chain shrinks enough.
        let shrinks = 5 * coarser.level.chain.move_count() < 3 * self.chain.move_count();
        for _ in 0..1 + usize::from(shrinks && coarser.level.coarser.is_some()) {
            coarser.level.cycle(&mut corrected, boldness, meter)?;
        }
        let factors: Vec<f64> =
            corrected.iter().zip(masses).map(|(new, old)| (new / old).powf(boldness)).collect();
        law.iter_mut().zip(&coarser.groups).for_each(|(p, &group)| *p *= factors[group as usize]);
        sweep(&self.chain, &self.exits, law)
    }
}

/// One sweep of Gauss-Seidel.
fn sweep(chain: &SparseChain, exits: &[f64], law: &mut [f64]) -> Result<(), NumericError> {
    let mut inflows = vec![0.0; law.len()];
    for (from, &p) in law.iter().enumerate() {
        chain.row(from).for_each(|(to, weight)| inflows[to] += if to < from { p * weight } else { 0.0 });
    }
    for (from, p) in law.iter_mut().enumerate() {
        let settled = ((1.0 - INERTIA) * inflows[from] / exits[from] + INERTIA * *p).max(FLOOR);
        chain.row(from).for_each(|(to, weight)| inflows[to] += settled * weight);
        *p = settled;
    }
    normalize(law)
}

impl Coarser {
    fn new(fine: &SparseChain, groups: Vec<u32>) -> Self {
        let mut members: Vec<usize> = (0..groups.len()).collect();
        members.sort_by_key(|&state| groups[state]);
        let (mut coarse, mut slots) = (SparseChain::default(), vec![ALONE; fine.move_count()]);
        // The latest coarse move into each group.
        let mut latest = vec![ALONE; groups.len()];
        for group in members.chunk_by(|&first, &second| groups[first] == groups[second]) {
            let row_start = coarse.move_count() as u32;
            for index in group.iter().flat_map(|&from| fine.span(from)) {
                let target = groups[fine.targets[index] as usize];
                if target != groups[group[0]] {
                    let slot = &mut latest[target as usize];
                    if *slot == ALONE || *slot < row_start {
                        *slot = coarse.move_count() as u32;
                        coarse.targets.push(target);
                        coarse.weights.push(0.0);
                    }
                    slots[index] = *slot;
                }
            }
            coarse.ends.push(coarse.move_count());
        }
        Self { level: Level::new(coarse), groups, slots }
    }

    /// Weighs the coarse moves by `law`, and returns the probability of each group.
    fn restrict(&mut self, fine: &SparseChain, law: &[f64]) -> Vec<f64> {
        let coarse = &mut self.level.chain;
        let mut masses = vec![0.0; coarse.states()];
        self.groups.iter().zip(law).for_each(|(&group, p)| masses[group as usize] += p);
        coarse.weights.fill(FLOOR);
        for (from, p) in law.iter().enumerate() {
            let (share, span) = (p / masses[self.groups[from] as usize], fine.span(from));
            for (&slot, weight) in self.slots[span.clone()].iter().zip(&fine.weights[span]) {
                if let Some(total) = coarse.weights.get_mut(slot as usize) {
                    *total += share * weight;
                }
            }
        }
        self.level.exits = coarse.exits();
        masses
    }
}

/// Numbers small groups of states between which much probability flows, in the order of the states.
fn group_states(chain: &SparseChain, law: &[f64]) -> Vec<u32> {
    let flows = || chain.moves().map(|(from, to, weight)| (from, to, law[from] * weight));
    let mut strongest = vec![(-1.0, 0); law.len()];
    for (from, to, flow) in flows() {
        for (state, other) in [(from, to), (to, from)] {
            if flow > strongest[state].0 {
                strongest[state] = (flow, other);
            }
        }
    }
    let mut groups =
        Groups { parents: (0..law.len()).collect(), sizes: vec![1; law.len()], count: law.len() };
    // A flow must be large for both ends, or one rare state would tie two clusters together.
    for least_share in [0.7, 0.25] {
        for (from, to, flow) in flows() {
            if flow >= least_share * strongest[from].0.max(strongest[to].0) {
                groups.join(from, to, GROUP_SIZE);
            }
        }
    }
    for most in [GROUP_SIZE + 2, u32::MAX] {
        for (state, &(_, other)) in strongest.iter().enumerate() {
            let root = groups.root(state);
            if groups.sizes[root] == 1 {
                groups.join(state, other, most);
            }
        }
        if 5 * groups.count <= 3 * law.len() {
            break;
        }
    }
    groups.numbers()
}

/// Disjoint sets of states.
struct Groups {
    parents: Vec<usize>,
    sizes: Vec<u32>,
    count: usize,
}

impl Groups {
    fn root(&self, mut state: usize) -> usize {
        while self.parents[state] != state {
            state = self.parents[state];
        }
        state
    }

    fn join(&mut self, first: usize, second: usize, most: u32) {
        let (joining, host) = (self.root(first), self.root(second));
        if joining != host && self.sizes[joining] + self.sizes[host] <= most {
            self.parents[joining] = host;
            self.sizes[host] += self.sizes[joining];
            self.count -= 1;
        }
    }

    fn numbers(&self) -> Vec<u32> {
        let (mut numbers, mut next) = (vec![ALONE; self.parents.len()], 0);
        let mut number = |state| {
            let number = &mut numbers[self.root(state)];
            if *number == ALONE {
                (*number, next) = (next, next + 1);
            }
            *number
        };
        (0..self.parents.len()).map(&mut number).collect()
    }
}
