//! The Bidimensional and Tridimensional models, reconstructed from section VII.
//!
//! A block in state (S, U) is taken to hold each composition of S cells into U queues with equal
//! chance. There are c(S, U) = C(S − 1, U − 1) of them.

use super::block::{Behaviour, Block, State, States, Table, Tally};
use super::fabric::Fabric;
use super::lone::Lone;
use super::outcome::Outcome;
use super::pair::Pair;
use crate::meter::{Halt, Meter, price::LOGARITHM};
use crate::numeric::{NumericError, hypergeometric};

/// All queues as one block. With `joint`, one composition is carried through arrivals and service.
pub(super) fn bidimensional(
    fabric: &Fabric,
    joint: bool,
    meter: &Meter<'_>,
) -> Result<Outcome, NumericError> {
    Ok(Lone::solve(fabric, block(fabric, fabric.ports, joint, meter)?, meter)?.outcome())
}

/// One queue beside a block of the others.
pub(super) fn tridimensional(fabric: &Fabric, meter: &Meter<'_>) -> Result<Outcome, NumericError> {
    let (others, tagged) =
        (block(fabric, fabric.ports - 1, false, meter)?, Lone::queue(fabric, meter)?.into_block());
    Ok(Pair::new(fabric, &others, &tagged, meter)?.solve(meter)?.outcome())
}

fn block(fabric: &Fabric, queues: usize, joint: bool, meter: &Meter<'_>) -> Result<Block, Halt> {
    let states = States::of(fabric, queues);
    let moves = match (fabric.receive_first, joint) {
        (true, false) => arrivals_then_service(fabric, &states, queues, meter)?,
        (true, true) => arrivals_with_service(fabric, &states, queues, meter)?,
        (false, _) => service_then_arrivals(fabric, &states, queues, meter)?,
    };
    let mut steps = Steps::new(&states, meter);
    let drops = Table::of_drops(fabric, &states, meter, |from, dropped, tally| {
        steps
            .after(from, dropped, || vec![(from, 1.0)], drop_one)
            .for_each(|(to, chance)| tally.add(to, chance));
    })?;
    Ok(Block::new(queues, states, Behaviour { moves, drops }))
}

/// Receive-first, with the composition drawn afresh for the service.
fn arrivals_then_service(
    fabric: &Fabric,
    states: &States,
    queues: usize,
    meter: &Meter<'_>,
) -> Result<Table, Halt> {
    let services = states.all().iter().map(|&state| meter.check().map(|()| serve(state, meter)));
    let services = services.collect::<Result<Vec<_>, _>>()?;
    let mut steps = Steps::new(states, meter);
    Table::of_moves(fabric, states, meter, |from, arrivals, tally| {
        for (filled, chance) in
            steps.after(from, arrivals, || vec![(from, 1.0)], |at| receive_one(at, queues))
        {
            for &(to, service_chance) in &services[states.number(filled)] {
                tally.add(to, chance * service_chance);
            }
        }
    })
}

/// Transmit-first. Arrivals do not depend on the composition, so there is only one reading.
fn service_then_arrivals(
    fabric: &Fabric,
    states: &States,
    queues: usize,
    meter: &Meter<'_>,
) -> Result<Table, Halt> {
    let mut steps = Steps::new(states, meter);
    Table::of_moves(fabric, states, meter, |from, arrivals, tally| {
        let law = steps.after(from, arrivals, || serve(from, meter), |at| receive_one(at, queues));
        law.for_each(|(to, chance)| tally.add(to, chance));
    })
}

/// Receive-first with one composition: follows the state that service would leave, as cells arrive.
fn arrivals_with_service(
    fabric: &Fabric,
    states: &States,
    queues: usize,
    meter: &Meter<'_>,
) -> Result<Table, Halt> {
    let mut steps = Steps::new(states, meter);
    Table::of_moves(fabric, states, meter, |from, arrivals, tally| {
        let receive = |left_over: State| {
            // Each queue that is not empty sends one cell, so the cells missing count those queues.
            let busy = from.cells + arrivals - 1 - left_over.cells;
            let share = |targets: usize| targets as f64 / queues as f64;
            [
                (left_over, share(queues - busy)),
                (left_over + State { cells: 1, ready: 1 }, share(busy - left_over.ready)),
                (left_over + State { cells: 1, ready: 0 }, share(left_over.ready)),
            ]
        };
        steps
            .after(from, arrivals, || serve(from, meter), receive)
            .for_each(|(to, chance)| tally.add(to, chance));
    })
}

/// A cell for one of `queues` queues, which may or may not be empty.
pub(super) fn receive_one(state: State, queues: usize) -> [(State, f64); 2] {
    [
        (state + State { cells: 1, ready: 0 }, state.ready as f64 / queues as f64),
        (state + State { cells: 1, ready: 1 }, (queues - state.ready) as f64 / queues as f64),
    ]
}

/// Each busy queue sends a cell. Of the U, v stay busy with chance C(U, v) c(S − U, v) / c(S, U).
fn serve(State { cells, ready }: State, meter: &Meter<'_>) -> Vec<(State, f64)> {
    let left = cells - ready;
    if left == 0 {
        return vec![(State { cells: 0, ready: 0 }, 1.0)];
    }
    meter.count(ready.min(left), 12.0 * LOGARITHM);
    let chance = |busy: usize| hypergeometric(ready, left - 1, ready - 1, ready - busy);
    (1..=ready.min(left)).map(|busy| (State { cells: left, ready: busy }, chance(busy))).collect()
}

/// A random cell is dropped. It was alone in its queue with chance U(U − 1) / (S(S − 1)).
fn drop_one(State { cells, ready }: State) -> [(State, f64); 2] {
    let pairs = |count: usize| (count * (count - 1)) as f64;
    let alone = if cells == 1 { 1.0 } else { pairs(ready) / pairs(cells) };
    [(State { cells: cells - 1, ready: ready - 1 }, alone), (State { cells: cells - 1, ready }, 1.0 - alone)]
}

/// Applies a rule for one cell over and over, going on from the last call where it can.
pub(super) struct Steps<'a> {
    tally: Tally<'a>,
    origin: Option<State>,
    taken: usize,
    law: Vec<(State, f64)>,
}

impl<'a> Steps<'a> {
    pub(super) fn new(states: &'a States, meter: &'a Meter<'a>) -> Self {
        Self { tally: Tally::new(states, meter), origin: None, taken: 0, law: Vec::new() }
    }

    /// The law after `count` uses of `rule` on `start()`. Calls with one `origin` must come
    /// together, in rising order of `count`.
    pub(super) fn after<const OUTCOMES: usize>(
        &mut self,
        origin: State,
        count: usize,
        start: impl FnOnce() -> Vec<(State, f64)>,
        rule: impl Fn(State) -> [(State, f64); OUTCOMES],
    ) -> impl Iterator<Item = (State, f64)> {
        if self.origin.replace(origin) != Some(origin) {
            (self.taken, self.law) = (0, start());
        }
        while self.taken < count {
            for &(from, chance) in &self.law {
                // An outcome of chance zero may not be a feasible state.
                for (to, step_chance) in rule(from).into_iter().filter(|&(_, chance)| chance > 0.0) {
                    self.tally.add(to, chance * step_chance);
                }
            }
            (self.taken, self.law) = (self.taken + 1, self.tally.take_law());
        }
        self.law.iter().copied()
    }
}
