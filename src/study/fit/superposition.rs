//! The fit over several time scales: two-state sources with memories of 2, 8, 32, ... slots, superposed on
//! memoryless traffic. Their variances give that of the cells in a window of any length, and their
//! skews its third cumulant.

use super::block::{FittedGroup, Law, at_least, rounded};
use super::scales::{Scale, Stream, Streams};
use crate::scenario::limits;

/// A time scale that never has this share of the variance is left out.
const LEAST_SHARE: f64 = 0.04;
/// The third central moment of a source's rate over its variance. A rate of at most 1 keeps it within 1.
const SKEWS: [f64; 14] = [-0.8, -0.5, -0.2, 0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.99];

/// What a rate with a variance of 1 and a correlation of `1 - 1/memory` gives the sum over `length` slots.
fn summed_variance(length: f64, memory: f64) -> f64 {
    if length < 1e-4 * memory {
        return length * length;
    }
    let forgotten = -(length * (-1.0 / memory).ln_1p()).exp_m1();
    length * (2.0 * memory - 1.0) - 2.0 * memory * (memory - 1.0) * forgotten
}

/// The same for the third cumulant of a two-state chain, taken in continuous time.
fn summed_third(length: f64, memory: f64) -> f64 {
    let spans = -length * (-1.0 / memory).ln_1p();
    let share = if spans < 1e-2 {
        1.0
    } else {
        6.0 * (spans * (1.0 + (-spans).exp()) + 2.0 * (-spans).exp_m1()) / spans.powi(3)
    };
    length.powi(3) * share
}

/// Few windows give a rough variance.
fn weight(scale: &Scale) -> f64 {
    1.0 / (1.0 + 50.0 / scale.windows)
}

/// The squared log ratio of a model's variance to the trace's, summed over the scales.
fn variance_misfit(scales: &[Scale], model: impl Fn(usize) -> f64) -> f64 {
    let misfit = |(index, scale): (usize, &Scale)| {
        weight(scale) * ((model(index) + 1e-9) / (scale.variance + 1e-9)).ln().powi(2)
    };
    scales.iter().enumerate().map(misfit).sum()
}

/// The weights, none negative, with which `rows` come nearest to 1, by coordinate descent.
fn least_squares(rows: &[(f64, Vec<f64>)], unknowns: usize) -> Vec<f64> {
    let sum = |term: &dyn Fn(&[f64]) -> f64| rows.iter().map(|(weight, row)| weight * term(row)).sum::<f64>();
    let gram: Vec<Vec<f64>> =
        (0..unknowns).map(|i| (0..unknowns).map(|j| sum(&|row| row[i] * row[j])).collect()).collect();
    let targets: Vec<f64> = (0..unknowns).map(|i| sum(&|row| row[i])).collect();
    let mut weights = vec![0.0; unknowns];
    for i in (0..unknowns).filter(|&i| gram[i][i] > 0.0).cycle().take(400 * unknowns) {
        let fitted: f64 = gram[i].iter().zip(&weights).map(|(product, weight)| product * weight).sum();
        weights[i] = f64::max(weights[i] + (targets[i] - fitted) / gram[i][i], 0.0);
    }
    weights
}

/// A stream's variance, split by time scale.
struct Spectrum {
    /// Per slot, of what has no memory.
    white: f64,
    /// Each memory with the variance of the rate that has it.
    parts: Vec<(f64, f64)>,
}

impl Spectrum {
    /// Memories under `shortest` count as none.
    fn of(stream: &Stream, shortest: f64) -> Self {
        let scales =
            || stream.scales.iter().filter(|scale| scale.variance > 0.0 && 2.0 * scale.length >= shortest);
        let mut memories: Vec<f64> =
            stream.scales.iter().skip(1).step_by(2).map(|scale| scale.length).collect();
        memories.retain(|&memory| memory >= shortest);
        loop {
            let row = |scale: &Scale| {
                let terms = memories
                    .iter()
                    .map(|&memory| summed_variance(scale.length, memory))
                    .chain([scale.length]);
                (weight(scale), terms.map(|term| term / scale.variance).collect())
            };
            let rows: Vec<(f64, Vec<f64>)> = scales().map(row).collect();
            let weights = least_squares(&rows, memories.len() + 1);
            let matters =
                |&index: &usize| rows.iter().any(|(_, row)| weights[index] * row[index] >= LEAST_SHARE);
            let kept: Vec<f64> = (0..memories.len()).filter(matters).map(|index| memories[index]).collect();
            if kept.len() == memories.len() {
                return Self { white: weights[kept.len()], parts: kept.into_iter().zip(weights).collect() };
            }
            memories = kept;
        }
    }
}

/// Equal two-state sources.
#[derive(Clone, Copy)]
struct Modulated {
    memory: f64,
    sources: f64,
    /// While on; and the share of time that a source is.
    load: f64,
    on_share: f64,
}

impl Modulated {
    /// The fewest whose rates have this variance in all, and each this skew.
    fn new(memory: f64, variance: f64, skew: f64) -> Self {
        let sources = (4.0 * variance / (1.0 - skew * skew)).ceil();
        let load = (skew * skew + 4.0 * variance / sources).sqrt().min(1.0);
        // (load - skew) / (2 load), without the subtraction where that would cancel.
        let on_share =
            if skew > 0.0 { 2.0 * variance / sources / (load + skew) } else { (load - skew) / 2.0 } / load;
        Self { memory, sources, load, on_share }
    }

    fn rate(&self) -> f64 {
        self.sources * self.load * self.on_share
    }

    fn law(&self) -> Law {
        let [start, stop] =
            [self.on_share, 1.0 - self.on_share].map(|share| rounded((share / self.memory).max(1e-90)));
        Law::Interrupted { load: rounded(self.load), start, stop }
    }
}

/// Equal sources without memory.
#[derive(Clone, Copy)]
struct Background {
    sources: f64,
    /// Of each: cells per slot, and their variance over that.
    rate: f64,
    dispersion: f64,
}

impl Background {
    /// As near to this variance per slot as such sources come.
    fn new(rate: f64, variance: f64) -> Self {
        let sources =
            (rate * rate / (rate - variance)).round().clamp(rate.ceil(), 4.0 * rate.ceil()).max(1.0);
        let each = rate / sources;
        let dispersion =
            if variance > rate { (variance / rate).min(limits::DISTRIBUTION_SCALE) } else { 1.0 - each };
        Self { sources, rate: each, dispersion }
    }

    /// The variance and third cumulant of a slot's cells; a Bernoulli source is a GGeo source too.
    fn cumulants(&self) -> [f64; 2] {
        let (rate, batch) = (self.rate, (self.dispersion + 1.0 + self.rate) / 2.0);
        let [square, cube] =
            [2.0 * batch - 1.0, 6.0 * batch * (batch - 1.0) + 1.0].map(|moment| rate * moment);
        [square - rate * rate, cube - 3.0 * rate * square + 2.0 * rate.powi(3)]
            .map(|cumulant| self.sources * cumulant)
    }

    fn law(&self) -> Law {
        let rate = rounded(self.rate);
        if self.dispersion > 1.0 {
            Law::GGeo { rate, scv: at_least(self.dispersion, 1.0) }
        } else {
            Law::Bernoulli { load: rate }
        }
    }
}

struct Superposition {
    modulated: Vec<Modulated>,
    background: Background,
    misfit: f64,
}

impl Superposition {
    /// `None` if the modulated sources alone would send more than the stream.
    fn new(stream: &Stream, spectrum: &Spectrum, skews: &[f64]) -> Option<Self> {
        let parts = || spectrum.parts.iter().zip(skews);
        let modulated: Vec<Modulated> =
            parts().map(|(&(memory, variance), &skew)| Modulated::new(memory, variance, skew)).collect();
        let rest = stream.rate - modulated.iter().map(Modulated::rate).sum::<f64>();
        if rest <= 0.0 {
            return None;
        }
        let own_noise: f64 = modulated.iter().map(|part| part.rate() * (1.0 - part.load)).sum();
        let background = Background::new(rest, spectrum.white - own_noise);
        let [white, white_third] = background.cumulants();
        let variance = |index: usize| {
            let length = stream.scales[index].length;
            length * (white + own_noise)
                + parts()
                    .map(|(&(memory, variance), _)| variance * summed_variance(length, memory))
                    .sum::<f64>()
        };
        let skew_misfit = |scale: &Scale| {
            let of_parts = parts()
                .map(|(&(memory, variance), skew)| skew * variance * summed_third(scale.length, memory));
            let third = scale.length * white_third + of_parts.sum::<f64>();
            let skewness = |third: f64| (third / (scale.variance + 1e-9).powf(1.5)).asinh();
            weight(scale).powi(2) * (skewness(third) - skewness(scale.third)).powi(2)
        };
        let misfit =
            variance_misfit(&stream.scales, variance) + stream.scales.iter().map(skew_misfit).sum::<f64>();
        Some(Self { modulated, background, misfit })
    }

    /// A source sends at most a cell a slot, so where the stream varies too much for that, its shortest
    /// bursts become batches. With no memory left there is always an answer.
    fn best(stream: &Stream) -> Self {
        let shortest = (0..=stream.scales.len() as i32 / 2).map(|step| 2.0 * 4_f64.powi(step));
        let spectra: Vec<Spectrum> = shortest.map(|shortest| Spectrum::of(stream, shortest)).collect();
        // The variance of a self-similar stream may be a little more than its rate can carry.
        let damped = |spectrum: &Spectrum, factor: f64| Spectrum {
            white: spectrum.white,
            parts: spectrum.parts.iter().map(|&(memory, variance)| (memory, factor * variance)).collect(),
        };
        let spectra =
            spectra.iter().flat_map(|spectrum| [1.0, 0.9, 0.75, 0.5].map(|factor| damped(spectrum, factor)));
        let spectra: Vec<Spectrum> = spectra.collect();
        let candidates = spectra
            .iter()
            .flat_map(|spectrum| SKEWS.map(|skew| (spectrum, vec![skew; spectrum.parts.len()])));
        let (mut best, spectrum, mut skews) = candidates
            .filter_map(|(spectrum, skews)| Some((Self::new(stream, spectrum, &skews)?, spectrum, skews)))
            .min_by(|a, b| a.0.misfit.total_cmp(&b.0.misfit))
            .expect("the last spectrum has no parts");
        // From the best common skew, each time scale finds its own.
        for part in (0..skews.len()).rev().cycle().take(3 * skews.len()) {
            for skew in SKEWS {
                let former = std::mem::replace(&mut skews[part], skew);
                match Self::new(stream, spectrum, &skews).filter(|other| other.misfit < best.misfit) {
                    Some(better) => best = better,
                    None => skews[part] = former,
                }
            }
        }
        best
    }

    fn groups(&self, destinations: Option<Vec<f64>>, whither: &str) -> Vec<FittedGroup> {
        let group = |law, sources: f64, about: String| FittedGroup {
            law,
            inputs: sources as usize,
            destinations: destinations.clone(),
            class: 0,
            origin: format!("to {whither}, {about}"),
        };
        let modulated = self.modulated.iter();
        let modulated = modulated
            .map(|part| group(part.law(), part.sources, format!("with a memory of {} slots", part.memory)));
        modulated
            .chain([group(self.background.law(), self.background.sources, "without memory".to_owned())])
            .collect()
    }
}

/// Either each port has sources of its own, or all sources scatter their cells over the ports. Each way
/// gets one thing right: what a port is offered, or the total. The other decides.
pub(super) fn fit(streams: &Streams) -> Vec<FittedGroup> {
    let Streams { total, by_port } = streams;
    let used = || by_port.iter().enumerate().filter(|(_, port)| port.rate > 0.0);
    let if_apart =
        variance_misfit(&total.scales, |index| used().map(|(_, port)| port.scales[index].variance).sum());
    let scattered_misfit = |port: &Stream| {
        let share = port.rate / total.rate;
        let variance = |index: usize| {
            let Scale { length, variance, .. } = total.scales[index];
            share * share * variance + (1.0 - share) * port.rate * length
        };
        share * variance_misfit(&port.scales, variance)
    };
    if used().map(|(_, port)| scattered_misfit(port)).sum::<f64>() <= if_apart {
        let shares = (by_port.len() > 1).then(|| by_port.iter().map(|port| port.rate).collect());
        return Superposition::best(total).groups(shares, "any port");
    }
    let own_groups = |(number, port): (usize, &Stream)| {
        let only = (0..by_port.len()).map(|other| f64::from(other == number)).collect();
        Superposition::best(port).groups(Some(only), &format!("port {number}"))
    };
    used().flat_map(own_groups).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn summed_cumulants_are_the_sums_of_the_correlations() {
        for (length, memory) in [(1, 2.0), (7, 2.0), (40, 32.0), (60, 1e7)] {
            let correlation = |apart: i32| f64::powi(1.0 - 1.0 / memory, apart);
            let pairs = || (0..length).flat_map(|a| (0..length).map(move |b: i32| (a, b)));
            let variance: f64 = pairs().map(|(a, b)| correlation((a - b).abs())).sum();
            let triples =
                pairs().flat_map(|(a, b)| (0..length).map(move |c| a.max(b).max(c) - a.min(b).min(c)));
            let third: f64 = triples.map(correlation).sum();
            assert!((summed_variance(length.into(), memory) / variance - 1.0).abs() < 1e-4);
            assert!((summed_third(length.into(), memory) / third - 1.0).abs() < 0.7 / memory + 1e-4);
        }
    }
}
