//! How fast the tail of a queue falls, and what the states of its sources add to it.
//!
//! If `A` cells come in a long time `t`, the mean of `exp(tilt A)` grows as `v(s) exp(rate t)`, where `s`
//! is the source's first state (Elwalid and Mitra's effective bandwidths). A queue's tail falls by the
//! tilt at which the rates of its arrivals and its service cancel. Far from empty, state `s` then
//! counts as `ln v(s) / tilt` cells.

use std::collections::BTreeMap;

use crate::numeric::square;
use crate::scenario::{Distribution, GGeo, Ipp, Packets, Service, Source, Switch, TwoState};
use crate::sim::traffic::generator::Memory;

/// No rate of growth is higher.
const FASTEST: f64 = 1e9;
/// A wire that is never idle is taken as one that hardly is.
const LEAST_IDLE: f64 = 1e-3;
const BANDS_PER_FACTOR_E: f64 = 8.0;

/// A group of inputs as one port sees it, under a tilt.
pub(crate) struct Growth {
    /// May be infinite.
    pub(crate) rate: f64,
    /// `ln v` for one of each thing that [`count`] counts in such a group.
    pub(crate) counted: Vec<f64>,
    /// `ln v` for each burst, or each slot or packet of an incast, that is bound for this port.
    pub(crate) aimed: f64,
}

impl Growth {
    /// Of `inputs` inputs that send the port `share` of their cells.
    pub(crate) fn of(source: &Source, inputs: usize, share: f64, tilt: f64) -> Self {
        let inputs = inputs as f64;
        let each = |rate: f64, counted| Self { rate: inputs * rate, counted, aimed: 0.0 };
        match source {
            Source::Bernoulli { load } => each(thinned(load * share, tilt), Vec::new()),
            Source::GGeo(law) => each(ggeo_rate(law, share, tilt), Vec::new()),
            Source::Poisson { rate } => each(rate * share * tilt.exp_m1(), Vec::new()),
            &Source::Ibp(TwoState { stop, start, .. }) => {
                let transitions = [vec![1.0 - start, start], vec![stop, 1.0 - stop]];
                let Eigen { rate, logs } = tilted_chain(&transitions, &[0.0, share], tilt);
                each(rate, vec![logs[1]])
            }
            &Source::OnOff(TwoState { stop, start, .. }) => {
                // Idle, sending to this port, and sending elsewhere.
                let transitions = [
                    vec![1.0 - start, start * share, start * (1.0 - share)],
                    vec![stop, 1.0 - stop, 0.0],
                    vec![stop, 0.0, 1.0 - stop],
                ];
                let Eigen { rate, logs } = tilted_chain(&transitions, &[0.0, 1.0, 0.0], tilt);
                Self { aimed: logs[1] - logs[2], ..each(rate, vec![logs[2]]) }
            }
            Source::Mmbp(chain) => {
                let loads: Vec<f64> = chain.loads.iter().map(|load| load * share).collect();
                let Eigen { rate, logs } = tilted_chain(&chain.transitions, &loads, tilt);
                each(rate, logs)
            }
            &Source::Ipp(Ipp { peak, stop, start }) => {
                let on = peak * share * tilt.exp_m1() - stop;
                let rate = (on - start + ((on + start).powi(2) + 4.0 * start * stop).sqrt()) / 2.0;
                each(rate, vec![(rate / start).ln_1p()])
            }
            // The port drains while an input waits for its next batch.
            Source::Batch { interarrival, size } => {
                let rate = renewal_rate(thinned(share, log_mgf(size, tilt)), |at| log_mgf(interarrival, at));
                each(rate, vec![-rate])
            }
            &Source::Incast { load, burst } => {
                let burst = f64::from(burst);
                let gap = Distribution::Geometric { min: 0, mean: burst * (1.0 - load) / load };
                let rate =
                    renewal_rate(thinned(share, tilt * inputs * burst), |at| at * burst + log_mgf(&gap, at));
                Self { rate, counted: Vec::new(), aimed: tilt * inputs - rate }
            }
            Source::Packets(source) if source.is_incast() => {
                let (packets, duration, gap) = (source.burst.packets, source.duration(), source.gap());
                let gain = tilt * inputs * source.burst.cells;
                let rate = renewal_rate(thinned(share, gain), |at| at * duration - (-at * gap).ln_1p());
                Self { rate, counted: Vec::new(), aimed: (gain - rate * duration) / packets }
            }
            Source::Packets(source) => {
                let Self { rate, counted, aimed } = Self::of_trains(source, share, tilt);
                Self { aimed, ..each(rate, counted) }
            }
            Source::HeavyTailed { .. } | Source::Trace(_) => unreachable!("only Markov sources are split"),
        }
    }

    /// Of one wire. A port sheds wire time, so a packet counts for its time, at the mean cells of that time.
    /// A wire that other groups use too is taken as if their trains were like these, and went elsewhere.
    fn of_trains(source: &Packets, share: f64, tilt: f64) -> Self {
        let load = source.shared.map_or(source.load, |shared| shared.train_load);
        let (own, gap) = (source.load / load, source.duration() * (1.0 - load).max(LEAST_IDLE) / load);
        let (sizes, ends) = (size_bands(source), source.burst.packets.recip());
        // `ln E exp(tilt * cells - rate * time)` over a train.
        let of_train = |tilt: f64, rate: f64| {
            let per_slot = tilt * source.burst.cells / source.burst.slots - rate / source.speed.share();
            let largest = sizes.iter().map(|(slots, _)| per_slot * slots).fold(f64::MIN, f64::max);
            let terms = sizes.iter().map(|(slots, chance)| chance * (per_slot * slots - largest).exp());
            let of_packet = largest + terms.sum::<f64>().ln();
            let goes_on = if ends < 1.0 { (1.0 - ends) * of_packet.exp() } else { 0.0 };
            ends.ln() + of_packet - (-goes_on.min(1.0)).ln_1p()
        };
        let discounts = |rate: f64| {
            let (here, elsewhere) = (of_train(tilt, rate), of_train(0.0, rate));
            elsewhere + thinned(own * share, here - elsewhere) < (rate * gap).ln_1p()
        };
        // The least rate that does; just below it the sum over a train may have no end.
        let rate = crossing(FASTEST.recip(), 1e20, 30, |time| !discounts(time.recip())).recip();
        let (here, elsewhere) = (of_train(tilt, rate), of_train(0.0, rate));
        Self { rate, counted: vec![own * elsewhere], aimed: here - elsewhere }
    }
}

/// The slots that the packets of a train take at the fastest port, each with its chance. Near sizes count as one.
fn size_bands(source: &Packets) -> Vec<(f64, f64)> {
    let mut bands = BTreeMap::<i32, (f64, f64)>::new();
    for (bytes, chance) in source.sizes(source.burst.packets.recip()) {
        let slots = source.framing.slots(bytes);
        let band = bands.entry((slots.ln() * BANDS_PER_FACTOR_E) as i32).or_default();
        *band = (band.0 + chance * slots, band.1 + chance);
    }
    bands.into_values().map(|(slots, chance)| (slots / chance, chance)).collect()
}

/// One thing that a group's state holds, so many times.
pub(crate) enum Count {
    Of(usize, f32),
    AimedAt(u16, f32),
}

/// Passes on all that a [`Growth`] of `source` has an entry for.
#[inline(always)]
pub(crate) fn count(source: &Source, memory: &Memory, mut each: impl FnMut(Count)) {
    match source {
        Source::Ibp(_) | Source::Ipp(_) => each(Count::Of(0, memory.busy as f32)),
        Source::OnOff(_) => {
            each(Count::Of(0, memory.bursts.len() as f32));
            memory.bursts.iter().for_each(|&port| each(Count::AimedAt(port, 1.0)));
        }
        Source::Mmbp(chain) => {
            for phase in 0..chain.loads.len() {
                let inputs = memory.inputs.iter().filter(|input| usize::from(input.phase) == phase);
                each(Count::Of(phase, inputs.count() as f32));
            }
        }
        Source::Batch { .. } => each(Count::Of(0, memory.inputs.iter().map(|input| input.wait as f32).sum())),
        Source::Packets(source) if !source.is_incast() => {
            each(Count::Of(0, memory.busy as f32));
            memory.bursts.iter().for_each(|&port| each(Count::AimedAt(port, 1.0)));
        }
        Source::Incast { .. } | Source::Packets(_) => (memory.inputs.iter().filter(|event| event.wait == 0))
            .for_each(|event| each(Count::AimedAt(event.port, event.cells_left as f32))),
        // To count nothing is always right, and at worst slow.
        _ => {}
    }
}

/// For one input: the mean of each [`Count::Of`], and of its bursts under way.
pub(crate) fn mean_counts(source: &Source) -> (Vec<f64>, f64) {
    match source {
        Source::Ibp(chain) => (vec![chain.load], 0.0),
        Source::Ipp(law) => (vec![law.on_share()], 0.0),
        Source::OnOff(chain) => (vec![chain.load], chain.load),
        Source::Packets(source) if !source.is_incast() => {
            (vec![source.shared.map_or(source.load, |shared| shared.train_load)], source.load)
        }
        Source::Mmbp(chain) => (chain.stationary.clone(), 0.0),
        Source::Batch { interarrival: gap, .. } if !gap.is_memoryless() => {
            (vec![(gap.variance() / gap.mean() + gap.mean() - 1.0) / 2.0], 0.0)
        }
        _ => (Vec::new(), 0.0),
    }
}

/// The rate for what `port` can send, which counts against the arrivals.
pub(crate) fn service_growth(switch: &Switch, port: usize, tilt: f64) -> f64 {
    match &switch.service {
        Service::Unit | Service::Constant(_) | Service::Wire(_) => -tilt * switch.service_rate(port),
        Service::Exponential(rates) => rates[port] * (-tilt).exp_m1(),
        Service::GGeo(laws) => ggeo_rate(&laws[port], 1.0, -tilt),
    }
}

/// About the least value within `low..high` that is `too_high`, to so many halvings of their logarithms.
pub(crate) fn crossing(mut low: f64, mut high: f64, halvings: u32, too_high: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..halvings {
        let middle = (low * high).sqrt();
        if too_high(middle) { high = middle } else { low = middle }
    }
    low
}

/// `ln E exp(X)`, where `X` is `exponent` with this `chance` and else 0.
pub(crate) fn thinned(chance: f64, exponent: f64) -> f64 {
    match exponent {
        _ if chance <= 0.0 => 0.0,
        ..=30.0 if chance < 1.0 => (chance * exponent.exp_m1()).ln_1p(),
        _ if chance < 1.0 => exponent + (chance + (1.0 - chance) * (-exponent).exp()).ln(),
        _ => exponent,
    }
}

fn ggeo_rate(law: &GGeo, share: f64, tilt: f64) -> f64 {
    thinned(law.sigma() * share, log_mgf(&Distribution::Geometric { min: 1, mean: 1.0 / law.tau() }, tilt))
}

/// The rate that discounts a batch's `gain` to nothing over the gap that follows it.
fn renewal_rate(gain: f64, log_mgf_of_gap: impl Fn(f64) -> f64) -> f64 {
    let discounts = |rate: f64| gain + log_mgf_of_gap(-rate) < 0.0;
    if discounts(FASTEST) { crossing(1e-20, FASTEST, 24, discounts) } else { f64::INFINITY }
}

/// `ln E exp(at X)`; infinite where that diverges.
fn log_mgf(law: &Distribution, at: f64) -> f64 {
    let geometric = |mean: f64| -(-(mean * at.exp_m1()).min(1.0)).ln_1p();
    match *law {
        Distribution::Constant(value) => at * value as f64,
        Distribution::Geometric { min, mean } => at * min as f64 + geometric(mean - min as f64),
        Distribution::NegativeBinomial { shape, success } => shape * geometric((1.0 - success) / success),
        Distribution::Binomial { trials, probability } => trials as f64 * thinned(probability, at),
        Distribution::Poisson { mean } => mean * at.exp_m1(),
        Distribution::Uniform { min, max } => {
            let (values, fall) = ((max - min + 1) as f64, -at.abs());
            (at * min as f64).max(at * max as f64) + ((values * fall).exp_m1() / fall.exp_m1() / values).ln()
        }
        Distribution::Pmf(ref chances) => {
            let terms = || (0..).zip(chances).filter(|(_, chance)| **chance > 0.0);
            let largest = terms().map(|(value, _)| at * f64::from(value)).fold(f64::MIN, f64::max);
            largest
                + terms()
                    .map(|(value, chance)| chance * (at * f64::from(value) - largest).exp())
                    .sum::<f64>()
                    .ln()
        }
    }
}

struct Eigen {
    rate: f64,
    /// By state: `ln v` beside that of state 0.
    logs: Vec<f64>,
}

/// For a chain whose states bring a cell with the chances `loads`.
fn tilted_chain(transitions: &[Vec<f64>], loads: &[f64], tilt: f64) -> Eigen {
    let tilt_row =
        |(row, load): (&Vec<f64>, &f64)| Vec::from_iter(row.iter().map(|p| p * (1.0 + load * tilt.exp_m1())));
    let tilted: Vec<Vec<f64>> = transitions.iter().zip(loads).map(tilt_row).collect();
    // Adding the identity keeps the eigenvectors and removes any period. Squaring reaches a
    // power of 2^32, enough for the slowest source.
    let (mut power, mut vector) = (tilted.clone(), Vec::new());
    (0..power.len()).for_each(|state| power[state][state] += 1.0);
    for _ in 0..32 {
        power = square(&power);
        let total: f64 = power.iter().flatten().sum();
        power.iter_mut().flatten().for_each(|entry| *entry /= total);
        let last = std::mem::replace(&mut vector, power.iter().map(|row| row.iter().sum::<f64>()).collect());
        if !last.is_empty() && last.iter().zip(&vector).all(|(last, new)| (last - new).abs() <= 1e-12 * new) {
            break;
        }
    }
    let mapped: f64 = tilted.iter().flat_map(|row| row.iter().zip(&vector)).map(|(entry, v)| entry * v).sum();
    Eigen { rate: mapped.ln(), logs: vector.iter().map(|entry| (entry / vector[0]).ln()).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_on_off_sources_have_the_fluid_limit() {
        // Fluid limit at peak 1 and bandwidth c: tilt = stop/(1-c) - start/c, v(on)/v(off) = 1 + tilt c/start.
        let (stop, start, bandwidth) = (0.003_f64, 0.001, 0.5);
        let tilt = stop / (1.0 - bandwidth) - start / bandwidth;
        let chain = TwoState { load: 0.25, stop, start };
        for source in [Source::OnOff(chain), Source::Ibp(chain), Source::Ipp(Ipp { peak: 1.0, stop, start })]
        {
            let Growth { rate, counted, aimed } = Growth::of(&source, 1, 1.0, tilt);
            assert!((rate / tilt / bandwidth - 1.0).abs() < 0.02, "{source:?}");
            assert!(
                ((counted[0] + aimed) / (tilt * bandwidth / start).ln_1p() - 1.0).abs() < 0.02,
                "{source:?}"
            );
        }
    }

    #[test]
    fn generating_functions_are_the_sums_over_their_laws() {
        for law in [
            Distribution::Constant(3),
            Distribution::Geometric { min: 2, mean: 4.5 },
            Distribution::NegativeBinomial { shape: 2.5, success: 0.4 },
            Distribution::Binomial { trials: 9, probability: 0.3 },
            Distribution::Poisson { mean: 2.0 },
            Distribution::Uniform { min: 2, max: 7 },
            Distribution::Pmf(vec![0.0, 0.5, 0.0, 0.5]),
        ] {
            for at in [-2.0, 0.1] {
                let sum: f64 = (0..500).map(|value| law.probability(value) * (at * value as f64).exp()).sum();
                assert!((log_mgf(&law, at) - sum.ln()).abs() < 1e-9, "{law:?} at {at}");
            }
        }
    }

    #[test]
    fn single_cells_with_geometric_gaps_grow_as_bernoulli_ones() {
        let interarrival = Distribution::Geometric { min: 1, mean: 4.0 };
        let rate =
            Growth::of(&Source::Batch { interarrival, size: Distribution::Constant(1) }, 3, 0.5, 0.7).rate;
        assert!((rate / (3.0 * (0.125 * 0.7_f64.exp_m1()).ln_1p()) - 1.0).abs() < 1e-4);
    }
}
