//! A short list of sizes that has the mean bytes and the mean cells of many.

use std::collections::BTreeMap;

const MOST_SIZES: usize = 8;
/// The list is kept this short as it is made, so that the work grows only with the number of sizes.
const MOST_HELD: usize = 256;

/// The packets that take one number of cells.
#[derive(Clone, Copy)]
struct Step {
    cells: f64,
    packets: f64,
    /// The bytes that they all leave free in their last cells.
    unused: f64,
}

/// Sizes in bytes, each with its packets. Only the rounding to whole bytes moves a mean.
pub(super) fn short_list(sizes: &BTreeMap<u32, f64>, cell_size: u32) -> Vec<(u32, f64)> {
    if sizes.len() <= MOST_SIZES {
        return sizes.iter().map(|(&bytes, &packets)| (bytes, packets)).collect();
    }
    let (mut steps, cell) = (Vec::<Step>::new(), f64::from(cell_size));
    for (&bytes, &packets) in sizes {
        let cells = f64::from(bytes.div_ceil(cell_size));
        let unused = packets * (cells * cell - f64::from(bytes));
        match steps.last_mut().filter(|last| last.cells == cells) {
            Some(last) => (last.packets, last.unused) = (last.packets + packets, last.unused + unused),
            None => steps.push(Step { cells, packets, unused }),
        }
        shorten(&mut steps, MOST_HELD);
    }
    shorten(&mut steps, MOST_SIZES);
    steps.iter().map(|it| ((it.cells * cell - it.unused / it.packets).round() as u32, it.packets)).collect()
}

/// Shares steps out between their neighbours, so that both means stay and the variance grows least.
fn shorten(steps: &mut Vec<Step>, most: usize) {
    let cost = |it: &[Step]| it[1].packets * (it[1].cells - it[0].cells) * (it[2].cells - it[1].cells);
    while steps.len() > most
        && let Some((below, _)) = steps.windows(3).map(cost).enumerate().min_by(|a, b| a.1.total_cmp(&b.1))
    {
        let gone = steps.remove(below + 1);
        let up = (gone.cells - steps[below].cells) / (steps[below + 1].cells - steps[below].cells);
        for (step, share) in steps[below..].iter_mut().zip([1.0 - up, up]) {
            step.packets += share * gone.packets;
            step.unused += share * gone.unused;
        }
    }
}
