//! The chain of the cells that successive batches find, as a banded matrix.

use super::renewal::Recursion;
use crate::meter::{Halt, Meter, price::LOOKUP};
use crate::numeric::BandedChain;
use crate::scenario::BatchAdmission;

/// The part of the chain that is kept.
#[derive(Clone, Copy, Debug)]
pub(super) struct Band {
    pub(super) states: usize,
    pub(super) down: usize,
    pub(super) up: usize,
}

/// The chain among the states that are `reachable`; the others are made to lead to them.
pub(super) fn chain(
    recursion: &Recursion,
    band: Band,
    reachable: &[bool],
    meter: &Meter<'_>,
) -> Result<BandedChain, Halt> {
    let Recursion { size, gap, buffer, .. } = recursion;
    let mut chain = BandedChain::new(band.states, band.down, band.up);
    // Entry `down + d` is the chance that the batch fits and exceeds the gap by `d`. Each further
    // free place adds one batch size to it.
    let mut fitting = vec![0.0; band.down + band.up + 1];
    for room in 0..=buffer.capacity {
        if size.probability(room) > 0.0 {
            meter.count(fitting.len(), 2.0 * LOOKUP);
            let by_gap = fitting.iter_mut().take(band.down + room + 1).enumerate();
            by_gap.for_each(|(index, p)| {
                *p += size.probability(room) * gap.probability(band.down + room - index)
            });
        }
        let found = buffer.capacity - room;
        meter.charge(if found < band.states { fitting.len().min(band.states) } else { 1 }, 2.0 * LOOKUP)?;
        match reachable.get(found) {
            Some(true) => add_moves(&mut chain, recursion, band, found, &fitting),
            Some(false) => chain.add(found, found - 1, 1.0),
            None => {}
        }
    }
    Ok(chain)
}

fn add_moves(chain: &mut BandedChain, recursion: &Recursion, band: Band, found: usize, fitting: &[f64]) {
    let Recursion { size, gap, buffer, .. } = recursion;
    let room = buffer.capacity - found;
    let (overflow, after_overflow) = (size.at_least(room + 1), recursion.after_overflow(found));
    for next in found.saturating_sub(band.down).max(1)..band.states.min(found + band.up + 1) {
        let by_overflow =
            after_overflow.checked_sub(next).map_or(0.0, |slots| overflow * gap.probability(slots));
        chain.add(found, next, fitting[band.down + next - found] + by_overflow);
    }
    if found <= band.down {
        let sizes = size.pmf().iter().take(room + 1).enumerate();
        let emptied: f64 = sizes.map(|(cells, p)| p * gap.at_least(found + cells)).sum();
        chain.add(found, 0, emptied + overflow * gap.at_least(after_overflow));
    }
}

/// The numbers of cells that a batch can find in a queue that began empty.
///
/// If whole batches are refused, and all sizes and gaps are even, a queue of odd length may stay
/// odd for ever. Partial admission has a single long-run behaviour, so it needs no search.
pub(super) fn reachable(recursion: &Recursion, states: usize, meter: &Meter<'_>) -> Result<Vec<bool>, Halt> {
    let Recursion { size, gap, buffer, .. } = recursion;
    if buffer.admission == BatchAdmission::Partial || gap.probability(1) > 0.0 {
        return Ok(vec![true; states]);
    }
    let possible = |pmf: &[f64]| (0..pmf.len()).filter(|&value| pmf[value] > 0.0).collect::<Vec<_>>();
    let (sizes, gaps) = (possible(size.pmf()), possible(gap.pmf()));
    let (mut found, mut left) = (vec![false; states], vec![false; buffer.capacity + 1]);
    let mut pending = vec![0];
    found[0] = true;
    while let Some(before) = pending.pop() {
        let room = buffer.capacity - before;
        meter.charge(sizes.len().min(room), 2.0 * LOOKUP)?;
        let admitted = sizes.iter().copied().take_while(|&cells| cells <= room);
        for after in admitted.chain((size.at_least(room + 1) > 0.0).then_some(0)).map(|cells| before + cells)
        {
            if std::mem::replace(&mut left[after], true) {
                continue;
            }
            meter.charge(gaps.len().min(after), LOOKUP)?;
            for next in gaps.iter().map_while(|&slots| after.checked_sub(slots)) {
                if next < states && !std::mem::replace(&mut found[next], true) {
                    pending.push(next);
                }
            }
        }
    }
    Ok(found)
}
