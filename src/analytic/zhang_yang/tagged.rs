//! The Active Output, URN and Tagged Queue models, reconstructed from section VII-A and the appendix.
//!
//! Each follows one tagged queue beside a block of the M = N − 1 others, which is known by its cells
//! alone. The block's queues hold x_1, ..., x_M with a chance proportional to w(x_1) ... w(x_M),
//! and the models differ only in the weight w.

use statrs::function::factorial::ln_factorial;

use super::block::{Behaviour, Block, State, States, Table};
use super::compositions::{Steps, receive_one};
use super::fabric::Fabric;
use super::lone::Lone;
use super::outcome::Outcome;
use super::pair::Pair;
use crate::meter::{Halt, Meter, price::LOGARITHM};
use crate::numeric::{NumericError, ln_choose, ln_sum_exp};
use crate::scenario::BusyDraw;

/// The weight w(x) of a queue of x cells.
#[derive(Clone, Copy)]
pub(super) enum Weighting {
    /// Active Output: 1 / x!.
    IndependentCells,
    /// URN: 1.
    EqualPlacements,
    /// Tagged Queue: P_Q(x), the law of a queue that has the buffer to itself.
    IndependentQueues,
}

pub(super) fn solve(
    fabric: &Fabric,
    weighting: Weighting,
    draw: BusyDraw,
    meter: &Meter<'_>,
) -> Result<Outcome, NumericError> {
    // Under transmit-first timing, arrivals have no bearing on what is sent.
    let draw = if fabric.receive_first { draw } else { BusyDraw::Pre };
    let lone = Lone::queue(fabric, meter)?;
    let lengths = 0..=fabric.most_cells();
    let ln_weights: Vec<f64> = match (weighting, draw) {
        (Weighting::IndependentCells, _) => lengths.map(|cells| -ln_factorial(cells as u64)).collect(),
        (Weighting::EqualPlacements, _) => lengths.map(|_| 0.0).collect(),
        (Weighting::IndependentQueues, BusyDraw::Pre) => lone.cells().into_iter().map(f64::ln).collect(),
        (Weighting::IndependentQueues, BusyDraw::Post) => {
            lone.cells_with_arrivals().into_iter().map(f64::ln).collect()
        }
    };
    let (others, tagged) = (block(fabric, &ln_weights, draw, meter)?, lone.into_block());
    let solved = Pair::new(fabric, &others, &tagged, meter)?.solve(meter)?;
    // The paper takes the loss of these models from the tagged queue alone.
    let from_tagged =
        solved.mean_drops(|others, tagged| tagged.cells as f64 / (others + tagged).cells as f64);
    Ok(Outcome { lost: from_tagged * fabric.ports as f64, ..solved.outcome() })
}

fn block(fabric: &Fabric, ln_weights: &[f64], draw: BusyDraw, meter: &Meter<'_>) -> Result<Block, Halt> {
    let queues = fabric.ports - 1;
    let busy = busy_queues(queues, ln_weights, meter)?;
    let (states, detailed) = (States::cells_only(fabric), States::of(fabric, queues));
    let holding = |cells| State { cells, ready: 0 };
    let mut steps = Steps::new(&detailed, meter);
    let moves = Table::of_moves(fabric, &states, meter, |from, arrivals, tally| {
        let cells = from.cells + arrivals;
        let send = |(sending, chance): (State, f64)| tally.add(holding(cells - sending.ready), chance);
        match (fabric.receive_first, draw) {
            (false, _) => busy[from.cells].iter().copied().for_each(send),
            (true, BusyDraw::Post) => busy[cells].iter().copied().for_each(send),
            (true, BusyDraw::Pre) => steps
                .after(from, arrivals, || busy[from.cells].clone(), |at| receive_one(at, queues))
                .for_each(send),
        }
    })?;
    let drops = Table::of_drops(fabric, &states, meter, |from, dropped, tally| {
        tally.add(holding(from.cells - dropped), 1.0);
    })?;
    Ok(Block::new(queues, states, Behaviour { moves, drops }))
}

/// P_l(v | l), as a law over the states (l, v) for each l that has a weight.
///
/// With G(t) = w(1) t + w(2) t² + ..., it is proportional to C(M, v) w(0)^(M − v) times the
/// coefficient of t^l in G(t)^v. So M convolutions replace the appendix's exponential sum.
pub(super) fn busy_queues(
    queues: usize,
    ln_weights: &[f64],
    meter: &Meter<'_>,
) -> Result<Vec<Vec<(State, f64)>>, Halt> {
    let mut ln_power = vec![f64::NEG_INFINITY; ln_weights.len()];
    ln_power[0] = 0.0;
    let mut laws = vec![Vec::new(); ln_weights.len()];
    laws[0].push((State { cells: 0, ready: 0 }, 0.0));
    for ready in 1..=queues.min(ln_weights.len()) {
        ln_power = (0..ln_weights.len())
            .map(|cells| {
                meter.charge(cells, 2.0 * LOGARITHM)?;
                Ok(ln_sum_exp((1..=cells).map(|last| ln_weights[last] + ln_power[cells - last])))
            })
            .collect::<Result<_, Halt>>()?;
        let ln_ways = ln_choose(queues, ready) + (queues - ready) as f64 * ln_weights[0];
        for (cells, law) in laws.iter_mut().enumerate().skip(ready) {
            law.push((State { cells, ready }, ln_ways + ln_power[cells]));
        }
    }
    Ok(laws.into_iter().map(|law| from_logarithms(&law)).collect())
}

fn from_logarithms(law: &[(State, f64)]) -> Vec<(State, f64)> {
    let ln_total = ln_sum_exp(law.iter().map(|&(_, ln_weight)| ln_weight));
    if ln_total.is_finite() {
        law.iter().map(|&(state, ln_weight)| (state, (ln_weight - ln_total).exp())).collect()
    } else {
        // No queue is ever long enough for this many cells; spreading them evenly comes nearest.
        vec![(law[law.len() - 1].0, 1.0)]
    }
}
