//! What a solution takes, from sizes alone. The counts follow the loops of the other files; the
//! constants are fitted to measurements.

use super::ZhangYang;
use super::aggregation::rounds;
use super::fabric::{Fabric, Traffic};
use crate::analytic::Cost;
use crate::meter::price::ROW_OPERATION;
use crate::numeric::KRYLOV_DIRECTIONS;
use crate::scenario::ModelOptions;

/// Seconds to look up an entry of a table and use it.
const LOOKUP: f64 = 2e-9;
/// Seconds to make an entry of a table from a rule, or to add two logarithms.
const RULE: f64 = 40e-9;

pub(super) fn estimate(model: ZhangYang, fabric: &Fabric, options: &ModelOptions) -> Cost {
    let sizes = Sizes::new(fabric);
    let (queue, others) = (sizes.block(1), sizes.block(fabric.ports - 1));
    match model {
        _ if fabric.ports == 1 => sizes.lone(queue),
        ZhangYang::Aggregation => aggregation(&sizes, rounds(fabric, options.rewinds)),
        ZhangYang::Bidimensional => sizes.lone(sizes.block(fabric.ports)),
        ZhangYang::Tridimensional => beside(sizes.tables(others), sizes.pair(others, queue)),
        ZhangYang::ActiveOutput | ZhangYang::Urn | ZhangYang::TaggedQueue => {
            let others = BlockSize { width: 1.0, moves: 1.0 + others.width / 3.0, drops: 1.0, ..others };
            let convolutions = others.queues as f64 * (sizes.buffer + sizes.inputs).powi(2) / 2.0;
            let mut tables = sizes.tables(others);
            tables.seconds += convolutions * RULE;
            then(sizes.lone(queue), beside(tables, sizes.pair(others, queue)))
        }
    }
}

fn aggregation(sizes: &Sizes<'_>, rounds: usize) -> Cost {
    let (ports, queue) = (sizes.fabric.ports, sizes.block(1));
    let mut cost = sizes.lone(queue);
    let mut kept_bytes = 0.0;
    for queues in 2..ports {
        let (smaller, block) = (sizes.block(queues - 1), sizes.block(queues));
        let mut growth = sizes.pair(smaller, queue);
        growth.seconds = (growth.seconds + sizes.merge_seconds(smaller, block)) * (1 + rounds) as f64;
        cost = then(cost, growth);
        let bytes = sizes.tables(block).bytes * sizes.tables_per_block();
        if rounds == 0 {
            kept_bytes = 2.0 * bytes;
        } else {
            let whole = sizes.pair(block, sizes.block(ports - queues));
            cost = then(cost, Cost { seconds: whole.seconds * rounds as f64, ..whole });
            kept_bytes += bytes;
        }
    }
    cost = then(cost, sizes.pair(sizes.block(ports - 1), queue));
    Cost { bytes: cost.bytes + kept_bytes, ..cost }
}

/// Two jobs, the first of which frees its memory before the second starts.
fn then(first: Cost, second: Cost) -> Cost {
    Cost { bytes: first.bytes.max(second.bytes), ..beside(first, second) }
}

/// Two jobs that hold their memory together.
fn beside(first: Cost, second: Cost) -> Cost {
    Cost {
        states: first.states.max(second.states),
        seconds: first.seconds + second.seconds,
        bytes: first.bytes + second.bytes,
    }
}

#[derive(Clone, Copy)]
struct BlockSize {
    queues: usize,
    /// The values that U can take for a large S.
    width: f64,
    /// Entries in a law of CT.
    moves: f64,
    /// Entries in a law of CB.
    drops: f64,
}

impl BlockSize {
    /// States with at most `cells` cells.
    fn states(self, cells: f64) -> f64 {
        let width = self.width.min(cells + 1.0);
        width * (cells + 1.0 - (width - 1.0) / 2.0)
    }

    /// States with at most `cells` cells, together with `other`.
    fn states_with(self, other: Self, cells: f64) -> f64 {
        let shrink = (1.2 * cells / (self.width + other.width)).min(1.0);
        let (first, second) = ((self.width * shrink).max(1.0), (other.width * shrink).max(1.0));
        first * second * (cells + 2.5 - (first + second) / 2.0).powi(2) / 2.0
    }
}

struct Sizes<'a> {
    fabric: &'a Fabric,
    buffer: f64,
    inputs: f64,
    bernoulli: bool,
}

impl<'a> Sizes<'a> {
    fn new(fabric: &'a Fabric) -> Self {
        let bernoulli = matches!(fabric.traffic, Traffic::Bernoulli { .. });
        Self { fabric, buffer: fabric.buffer as f64, inputs: fabric.inputs() as f64, bernoulli }
    }

    fn block(&self, queues: usize) -> BlockSize {
        let spread = (queues.saturating_sub(1) * self.fabric.wavelengths) as f64;
        let moves = 1.0 + spread * spread / if self.fabric.receive_first { 8.0 } else { 20.0 };
        BlockSize { queues, width: 1.0 + spread, moves, drops: 1.0 + spread / 4.0 }
    }

    /// The ways to spread at most one cell per input over `parts` parts.
    fn spreads(&self, parts: usize) -> f64 {
        (1..=parts).map(|part| (self.inputs + part as f64) / part as f64).product()
    }

    /// The phases of the traffic for `blocks` blocks that have `queues` queues in all.
    fn phases(&self, blocks: usize, queues: usize) -> f64 {
        if self.bernoulli { 1.0 } else { self.spreads(blocks + usize::from(queues < self.fabric.ports)) }
    }

    /// How much larger a merged block is than one pair of tables. A context fills part of each.
    fn tables_per_block(&self) -> f64 {
        if self.bernoulli { 1.0 } else { self.spreads(2) / 2.0 }
    }

    /// CT and CB, made from rules.
    fn tables(&self, block: BlockSize) -> Cost {
        let (held, over) = (block.states(self.buffer), block.states(self.buffer + self.inputs));
        let entries = (self.inputs + 1.0) * (held * (block.moves + 0.5) + over * (block.drops + 0.5));
        Cost { states: 0.0, seconds: entries * RULE, bytes: entries * 16.0 }
    }

    /// A lone block's tables and its chain, solved by elimination.
    fn lone(&self, block: BlockSize) -> Cost {
        let phases = self.phases(1, block.queues);
        let states = block.states(self.buffer) * phases;
        let band = |cells: f64| (cells * block.width * phases).min(states / 2.0);
        let (down, up) = (band((block.queues * self.fabric.wavelengths) as f64 + 1.0), band(self.inputs));
        let seconds = states * (down * up * ROW_OPERATION + 10.0 * RULE);
        beside(self.tables(block), Cost { states, seconds, bytes: states * (16.0 * (down + up) + 150.0) })
    }

    fn pair(&self, left: BlockSize, right: BlockSize) -> Cost {
        let phases = self.phases(2, left.queues + right.queues);
        let (held, over) =
            (left.states_with(right, self.buffer), left.states_with(right, self.buffer + self.inputs));
        let rows = left.states(self.buffer);
        let row = LOOKUP + (held / rows + right.width * self.inputs / 2.0) * ROW_OPERATION;
        let advance = if self.bernoulli {
            (self.inputs + 1.0)
                * (rows * (left.moves + self.inputs / 2.0) * row + held * right.moves * LOOKUP)
        } else {
            rows * left.moves * row + held * right.moves * LOOKUP
        };
        // A phase of on-off traffic reaches few of the states that overflow.
        let overflowing = (over - held) * if self.bernoulli { 1.0 } else { 0.2 };
        let push_out = (2.0 * over + overflowing * self.splits() * left.drops * right.drops) * LOOKUP;
        let vectors = KRYLOV_DIRECTIONS as f64 + 8.0;
        let step = phases * (advance + push_out + held * (phases + 2.0 * vectors) * ROW_OPERATION);
        let bytes = 8.0 * phases * (held * vectors + over + phases) + 48.0 * over;
        Cost { states: phases * held, seconds: self.steps() * step, bytes }
    }

    /// The ways in which a typical number of drops falls on two blocks.
    fn splits(&self) -> f64 {
        1.0 + self.inputs / 4.0
    }

    /// Steps to solve a pair: enough to cross the buffer, and more as the occupancy diffuses slowly.
    fn steps(&self) -> f64 {
        let drift = 1.0 - self.fabric.load();
        let diffusion = 1.5 / (2.0 * drift * drift + (self.inputs / (self.buffer + 1.0)).powi(2));
        (10.0 + 1.5 * self.buffer / self.fabric.wavelengths as f64 + diffusion)
            * self.fabric.burst().powf(0.4)
    }

    fn merge_seconds(&self, smaller: BlockSize, merged: BlockSize) -> f64 {
        let (phases, queue) = (self.phases(2, merged.queues), self.block(1));
        let outcomes = if self.bernoulli { self.spreads(2) } else { phases };
        let moves = outcomes * smaller.states_with(queue, self.buffer) * (2.0 + smaller.moves);
        let over = smaller.states_with(queue, self.buffer + self.inputs);
        (moves + phases * over * self.inputs * self.splits() * smaller.drops / 2.0) * LOOKUP
    }
}
