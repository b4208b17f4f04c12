//! The Aggregation model: the induction over the queues (section III-B) and rewinding (IV-C).

use super::block::Block;
use super::fabric::{Fabric, Traffic};
use super::lone::Lone;
use super::merge::merge;
use super::outcome::{Effort, Outcome};
use super::pair::{Pair, Solved};
use crate::meter::{Halt, Meter};
use crate::numeric::NumericError;

/// Solves a switch of at least two ports.
pub(super) fn solve(fabric: &Fabric, rewinds: u32, meter: &Meter<'_>) -> Result<Outcome, NumericError> {
    let rounds = rounds(fabric, rewinds);
    let chains = (fabric.ports - 2) * (1 + 2 * rounds) + 1;
    let mut solver = Solver { meter, chains, solved: 0, effort: Effort::default() };

    // The first block is one queue, and each later one has a queue more than the one before it.
    let mut blocks = vec![Lone::queue(fabric, meter)?.into_block()];
    for _ in 2..fabric.ports {
        let larger = merge(&solver.solve(with_one_more(fabric, &blocks, meter)?)?, meter)?;
        if rounds == 0 {
            // Only rewinding returns to the smaller blocks.
            blocks.truncate(1);
        }
        blocks.push(larger);
    }
    for _ in 0..rounds {
        rewind(fabric, &mut blocks, &mut solver)?;
    }
    let outcome = solver.solve(with_one_more(fabric, &blocks, meter)?)?.outcome();
    Ok(Outcome { effort: solver.effort, ..outcome })
}

/// The rounds of rewinding that are run: the paper has none under Bernoulli traffic.
pub(super) fn rounds(fabric: &Fabric, rewinds: u32) -> usize {
    match fabric.traffic {
        Traffic::Bernoulli { .. } => 0,
        Traffic::OnOff(_) => rewinds as usize,
    }
}

/// The last of `blocks` beside one more queue.
fn with_one_more<'a>(fabric: &'a Fabric, blocks: &'a [Block], meter: &Meter<'_>) -> Result<Pair<'a>, Halt> {
    Pair::new(fabric, &blocks[blocks.len() - 1], &blocks[0], meter)
}

/// Builds each block again, now with the drops that the rest of the switch forces on it.
fn rewind(fabric: &Fabric, blocks: &mut [Block], solver: &mut Solver<'_>) -> Result<(), NumericError> {
    let meter = solver.meter;
    for queues in 2..fabric.ports {
        let whole = Pair::new(fabric, &blocks[queues - 1], &blocks[fabric.ports - queues - 1], meter)?;
        let interference = solver.solve(whole)?.interference_on_left();
        let parts = with_one_more(fabric, &blocks[..queues - 1], meter)?.under(&interference);
        blocks[queues - 1] = merge(&solver.solve(parts)?, meter)?;
    }
    Ok(())
}

/// Solves the model's chains in turn, and keeps count of the work.
struct Solver<'a> {
    meter: &'a Meter<'a>,
    chains: usize,
    solved: usize,
    effort: Effort,
}

impl Solver<'_> {
    fn solve<'a>(&mut self, pair: Pair<'a>) -> Result<Solved<'a>, NumericError> {
        // Later chains are larger: the work done grows about as the square of their number.
        let share = |done: f64| ((self.solved as f64 + done) / self.chains as f64).powi(2);
        let solved = pair.solve(&self.meter.between(share(0.0), share(1.0)))?;
        self.solved += 1;
        self.effort = self.effort.and(solved.effort);
        Ok(solved)
    }
}
