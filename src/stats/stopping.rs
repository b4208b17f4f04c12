//! The stopping rule behind `precision`.

use crate::metrics::Estimate;

/// The spread of fewer replications is too often small by luck, and a rule would stop on it.
const STEADY_REPLICATIONS: u64 = 16;

/// How many replications to have in all after the next round; `None` once every loss is as
/// precise as asked. The answer depends on the results alone, never on time or threads.
pub(crate) fn next_replications(losses: &[Estimate], precision: f64, done: u64) -> Option<u64> {
    let margin = if done < STEADY_REPLICATIONS { 3.0 } else { 1.0 };
    let growth = |loss: &Estimate| match loss.half_width() {
        Some(half_width) if !loss.unresolved && margin * half_width <= precision * loss.value => None,
        // Aim past the target, so that the rule is seldom tested near it; that would favour lucky runs.
        Some(half_width) if !loss.unresolved => {
            let needed = 1.15 * (half_width / (precision * loss.value)).powi(2);
            // From far off that is a rough guess, and too high while the interval is skewed.
            Some(if needed > 2.5 { needed / 1.7 } else { needed }.clamp(1.25, 4.0))
        }
        _ => Some(3.0),
    };
    let growth = losses.iter().filter_map(growth).reduce(f64::max)?;
    Some(((done as f64 * growth).ceil() as u64).max(STEADY_REPLICATIONS))
}
