//! How many of the other ports are busy, given the cells that they hold (eqs. 4 to 10).

use super::ports::Kind;
use super::subsystem::SubsystemSize;
use crate::analytic::flow::{from_logarithms, mean};
use crate::meter::{Meter, price::LOGARITHM};
use crate::numeric::{NumericError, bisect};

/// The halvings that find the slope of one law.
const BISECTIONS: usize = 54;

/// Entry `[a][l]` is P_a(l): the chance that `l` of the ports besides one of `kinds[own]` are busy
/// when they hold `a` cells.
pub(super) fn laws(
    kinds: &[Kind],
    own: usize,
    limits: SubsystemSize,
    beta: f64,
    meter: &Meter<'_>,
) -> Result<Vec<Vec<f64>>, NumericError> {
    let mut others = kinds.to_vec();
    others[own].ports -= 1;
    others.retain(|kind| kind.ports > 0);
    let law = |held: usize| {
        meter.charge(others.len() + BISECTIONS * (5 + held.min(limits.ports)), LOGARITHM)?;
        let busy = 1.0 + beta * (ports_hit(&others, held) - 1.0);
        most_entropy(held.div_ceil(limits.queue), held.min(limits.ports - 1), busy)
    };
    std::iter::once(Ok(vec![1.0])).chain((1..=limits.most_in_rest(0)).map(law)).collect()
}

/// g of eq. 9: the mean number of `ports` that `cells` independent cells go to. The paper prints
/// the inputs' rates where the ports' shares belong.
pub(super) fn ports_hit(ports: &[Kind], cells: usize) -> f64 {
    let total: f64 = ports.iter().map(|kind| kind.ports as f64 * kind.share).sum();
    ports.iter().map(|kind| kind.ports as f64 * (1.0 - (1.0 - kind.share / total).powi(cells as i32))).sum()
}

/// Eqs. 6 to 8: the law on `least..=most` of greatest entropy with the mean nearest to `wanted`.
pub(super) fn most_entropy(least: usize, most: usize, wanted: f64) -> Result<Vec<f64>, NumericError> {
    let (above, width) = (wanted - least as f64, most - least);
    let tilted =
        |slope: f64| from_logarithms(&(0..=width).map(|step| slope * step as f64).collect::<Vec<_>>());
    let mut law = vec![0.0; most + 1];
    if above < 1e-12 {
        law[least] = 1.0;
    } else if above > width as f64 - 1e-12 {
        law[most] = 1.0;
    } else {
        let slope = bisect(-40.0, 40.0, 1e-14, |slope| Ok::<_, NumericError>(mean(&tilted(slope)) - above))?;
        law[least..].copy_from_slice(&tilted(slope));
    }
    Ok(law)
}
