//! How bursty a source is: what sets the least sensible warm-up, run length and loss bound.

use crate::scenario::{Distribution, Group, Source};

/// The mean of a law as a cell sees it, since a cell is more likely to be in a large batch.
fn size_biased_mean(law: &Distribution) -> f64 {
    if law.mean() > 0.0 { law.mean() + law.variance() / law.mean() } else { 0.0 }
}

/// About how many slots (or how much time) a source takes to forget its state.
pub(super) fn burst_time(source: &Source) -> f64 {
    match source {
        Source::Ibp(chain) => 1.0 / (chain.stop + chain.start),
        Source::OnOff(chain) => 1.0 / chain.stop,
        Source::HeavyTailed { burst, .. } => *burst,
        Source::Incast { burst, .. } => f64::from(*burst),
        Source::Ipp(law) => 1.0 / (law.stop + law.start),
        Source::Mmbp(chain) => {
            let stay = |(state, row): (usize, &Vec<f64>)| {
                if row.len() > 1 {
                    (1.0 - chain.stationary[state]) / (1.0 - row[state]).max(1e-12)
                } else {
                    0.0
                }
            };
            chain.transitions.iter().enumerate().map(stay).fold(0.0, f64::max)
        }
        Source::GGeo(_) | Source::Batch { .. } => burst_cells(source),
        Source::Bernoulli { .. } | Source::Poisson { .. } | Source::Trace(_) => 0.0,
    }
}

/// About how many cells one burst or batch brings.
pub(crate) fn burst_cells(source: &Source) -> f64 {
    match source {
        Source::GGeo(law) => 1.0 / law.tau(),
        Source::Batch { interarrival, size } => size_biased_mean(size) / (1.0 - interarrival.probability(0)),
        Source::Ipp(law) => law.peak * burst_time(source),
        _ => burst_time(source),
    }
}

/// Arrivals and changes of state in a unit of time, on the continuous clock.
pub(super) fn event_rate(group: &Group) -> f64 {
    let changes = match &group.source {
        Source::Ipp(law) => 2.0 * law.on_share() * law.stop,
        _ => 0.0,
    };
    group.rate().unwrap_or(0.0) + changes * group.inputs as f64
}
