//! The chance of an event among independent ports, and its gradient in each port's law.

use std::cell::RefCell;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use crate::numeric::{dot, tail_sums};

/// An event in the ports' lengths, in units of the lattice.
#[derive(Clone, Copy, Debug)]
pub(super) enum Event {
    /// `weight` times a tagged port's length, and the others' lengths, add up to more than `level`.
    Above { level: f64, weight: f64 },
    /// Not an event, but a weight whose logarithm is `tilt` times the mean total. A small tilt shows the mean.
    Mean { tilt: f64 },
    /// A tagged port is longer than `level`.
    Long { level: f64 },
}

/// The ports of one kind.
pub(super) struct Ports {
    pub(super) count: usize,
    /// The chance that the tagged port is one of them.
    pub(super) tagged: f64,
    pub(super) law: Vec<f64>,
    /// The tilt past which its law has no weight but at its far end.
    pub(super) decay: f64,
}

pub(super) struct Chance {
    pub(super) log: f64,
    /// How fast `log` falls as the level rises.
    pub(super) slope: f64,
    /// By kind: the gradient of `log` in its law, through the tagged port,
    pub(super) tagged: Vec<Vec<f64>>,
    /// and through all the others.
    pub(super) others: Vec<Vec<f64>>,
}

pub(super) struct Totals {
    planner: RefCell<RealFftPlanner<f64>>,
    /// Whether lengths are whole units. If not, an entry stands for all lengths within half a unit.
    is_whole: bool,
}

/// The logarithm of the law's sum at this tilt, and the mean and variance of the tilted law.
fn tilted_moments(law: &[f64], tilt: f64) -> [f64; 3] {
    let (mut sums, mut weight, ratio) = ([0.0; 3], 1.0, tilt.exp());
    for (length, chance) in law.iter().enumerate() {
        let (term, length) = (chance * weight, length as f64);
        (sums, weight) =
            ([sums[0] + term, sums[1] + term * length, sums[2] + term * length * length], weight * ratio);
    }
    // Far from the saddle point a law can be nonsense, and its moments still set the size of a transform.
    let (mean, most) = (sums[1] / sums[0], law.len() as f64);
    [sums[0].ln(), mean.clamp(0.0, most), (sums[2] / sums[0] - mean * mean).clamp(0.0, most * most)]
}

/// Entry `q` is the chance of `q` or more. The last is 0.
fn tails(law: &[f64]) -> Vec<f64> {
    tail_sums(&[law, &[0.0]].concat())
}

impl Totals {
    pub(super) fn new(is_whole: bool) -> Self {
        Self { planner: RefCell::new(RealFftPlanner::new()), is_whole }
    }

    /// The first of `entries` that lies above `level`, and the share of it that does not.
    fn place(&self, level: f64, entries: usize) -> (usize, f64) {
        let edge = if self.is_whole { (level + 1e-9).floor() + 1.0 } else { level + 0.5 };
        let edge = edge.clamp(0.0, entries as f64);
        let first = (edge as usize).min(entries - 1);
        (first, edge - first as f64)
    }

    /// The chance that a port is longer than `level`, from its [`tails`].
    fn above(&self, tails: &[f64], level: f64) -> f64 {
        let (first, short) = self.place(level, tails.len() - 1);
        (1.0 - short) * tails[first] + short * tails[first + 1]
    }

    /// The gradient in a law of the sum of `weight` times its chance above `level`, over `terms`.
    fn worth(&self, entries: usize, terms: impl Iterator<Item = (f64, f64)>) -> Vec<f64> {
        let mut worth = vec![0.0; entries + 1];
        for (level, weight) in terms {
            let (first, short) = self.place(level, entries);
            worth[first] += (1.0 - short) * weight;
            worth[first + 1] += short * weight;
        }
        (1..entries).for_each(|length| worth[length] += worth[length - 1]);
        worth.truncate(entries);
        worth
    }

    pub(super) fn chance(&self, kinds: &[Ports], event: Event) -> Chance {
        let nothing = |kind: &Ports| vec![0.0; kind.law.len()];
        match event {
            Event::Above { level, weight } => self.of_total(kinds, level, weight),
            Event::Mean { tilt } => {
                let worth = |kind: &Ports| {
                    Vec::from_iter((0..kind.law.len()).map(|at| tilt * (at * kind.count) as f64))
                };
                let log = kinds.iter().map(|kind| dot(&worth(kind), &kind.law)).sum();
                Chance {
                    log,
                    slope: tilt,
                    tagged: kinds.iter().map(nothing).collect(),
                    others: kinds.iter().map(worth).collect(),
                }
            }
            Event::Long { level } => {
                let worth = |kind: &Ports, total: f64| {
                    self.worth(kind.law.len(), [(level, kind.tagged / total)].into_iter())
                };
                let total: f64 = kinds.iter().map(|kind| dot(&worth(kind, 1.0), &kind.law)).sum();
                let tagged = kinds.iter().map(|kind| worth(kind, total)).collect();
                let others = kinds.iter().map(nothing).collect();
                let beyond: f64 =
                    kinds.iter().map(|kind| kind.tagged * self.above(&tails(&kind.law), level + 1.0)).sum();
                Chance { log: total.ln(), slope: (total / beyond).ln(), tagged, others }
            }
        }
    }

    /// The tilt under which the event is typical, as near as the tails allow. Earlier kinds have longer tails.
    fn tilt(&self, kinds: &[Ports], level: f64, weight: f64) -> f64 {
        let tagged = kinds.iter().find(|kind| kind.tagged > 0.0).unwrap_or(&kinds[0]);
        let (mut low, mut high) = (0.0, tagged.decay / weight);
        for _ in 0..10 {
            let tilt = f64::midpoint(low, high);
            let mean = |kind: &Ports, tilt| tilted_moments(&kind.law, tilt)[1];
            let all: f64 = kinds.iter().map(|kind| kind.count as f64 * mean(kind, tilt)).sum();
            let total = all - mean(tagged, tilt) + weight * mean(tagged, weight * tilt);
            *(if total < level { &mut low } else { &mut high }) = tilt;
        }
        low
    }

    /// The ports but the tagged one are convolved by FFT. They are tilted first, or the tail would drown in rounding.
    fn of_total(&self, kinds: &[Ports], level: f64, weight: f64) -> Chance {
        let tilt = self.tilt(kinds, level, weight);
        let moments = Vec::from_iter(kinds.iter().map(|kind| tilted_moments(&kind.law, tilt)));
        let [scale, mean, variance] = [0, 1, 2]
            .map(|at| kinds.iter().zip(&moments).map(|(kind, it)| kind.count as f64 * it[at]).sum::<f64>());
        let longest = kinds.iter().map(|kind| kind.law.len()).max().unwrap_or(0);
        let first = (mean - moments[0][1] - 8.0 * variance.sqrt()).max(0.0) as usize;
        let size = (mean + 8.0 * variance.sqrt()) as usize + longest - first;
        let size = size.next_power_of_two();
        let (forward, inverse) = {
            let mut planner = self.planner.borrow_mut();
            (planner.plan_fft_forward(size), planner.plan_fft_inverse(size))
        };
        const SIZED: &str = "the buffers have the plan's lengths";
        let transform = |mut entries: Vec<f64>| {
            let mut spectrum = forward.make_output_vec();
            entries.resize(size, 0.0);
            forward.process(&mut entries, &mut spectrum).expect(SIZED);
            spectrum
        };
        let invert = |mut spectrum: Vec<Complex64>| {
            let mut entries = vec![0.0; size];
            (spectrum[0].im, spectrum[size / 2].im) = (0.0, 0.0);
            inverse.process(&mut spectrum, &mut entries).expect(SIZED);
            entries.iter_mut().for_each(|entry| *entry /= size as f64);
            entries
        };
        let lifts =
            |from: f64, ratio: f64| std::iter::successors(Some(from.exp()), move |lift| Some(lift * ratio));
        let lift = |kind: usize| lifts(-moments[kind][0], tilt.exp());
        let spectra = Vec::from_iter(kinds.iter().enumerate().map(|(index, kind)| {
            transform(kind.law.iter().zip(lift(index)).map(|(chance, lift)| chance * lift).collect())
        }));
        // Of each kind, all ports but two.
        let common = Vec::from_iter((0..=size / 2).map(|at| {
            let power = |(kind, spectrum): (&Ports, &Vec<Complex64>)| {
                power(spectrum[at], kind.count.saturating_sub(2))
            };
            kinds.iter().zip(&spectra).map(power).product::<Complex64>()
        }));
        let all_but = |left_out: &[usize]| {
            let mut product = common.clone();
            for (index, (kind, spectrum)) in kinds.iter().zip(&spectra).enumerate() {
                for _ in left_out.iter().filter(|&&it| it == index).count()..kind.count.min(2) {
                    product.iter_mut().zip(spectrum).for_each(|(entry, factor)| *entry *= factor);
                }
            }
            product
        };

        // The others' total is `first + offset`. Sums are kept relative to e^(scale − tilt × mean).
        let room = |level: f64, offset: usize| (level - (first + offset) as f64) / weight;
        let mut sums = [0.0; 3];
        let mut tagged = Vec::new();
        let mut others = vec![vec![Complex64::ZERO; size / 2 + 1]; kinds.len()];
        for (index, kind) in kinds.iter().enumerate() {
            let (tails, mut rest) = (tails(&kind.law), invert(all_but(&[index])));
            rest.rotate_left(first % size);
            let untilt = |offset: usize| {
                kind.tagged * (tilt * (mean - (first + offset) as f64) - moments[index][0]).min(600.0).exp()
            };
            let untilt = Vec::from_iter((0..size).map(untilt));
            let [lower, mut given, higher] = [level - 1.0, level, level + 1.0].map(|level| {
                Vec::from_iter(
                    untilt
                        .iter()
                        .enumerate()
                        .map(|(offset, untilt)| self.above(&tails, room(level, offset)) * untilt),
                )
            });
            sums =
                [sums[0] + dot(&lower, &rest), sums[1] + dot(&given, &rest), sums[2] + dot(&higher, &rest)];
            let terms = (0..size).map(|offset| (room(level, offset), rest[offset] * untilt[offset]));
            tagged.push(self.worth(kind.law.len(), terms));
            given.rotate_right(first % size);
            let given = transform(given);
            for (other, sum) in others.iter_mut().enumerate() {
                let count = kinds[other].count - usize::from(other == index);
                if count > 0 {
                    for ((sum, rest), given) in sum.iter_mut().zip(all_but(&[index, other])).zip(&given) {
                        *sum += count as f64 * given * rest.conj();
                    }
                }
            }
        }
        tagged.iter_mut().flatten().for_each(|worth| *worth /= sums[1]);
        let others = others.into_iter().enumerate().map(|(index, spectrum)| {
            let worth =
                invert(spectrum).into_iter().zip(lift(index)).map(|(worth, lift)| worth * lift / sums[1]);
            worth.take(kinds[index].law.len()).collect()
        });
        // Under a queue limit, the next level may be out of reach.
        let slope =
            if sums[2] > 1e-9 * sums[1] { (sums[0] / sums[2]).ln() / 2.0 } else { (sums[0] / sums[1]).ln() };
        Chance { log: sums[1].ln() + scale - tilt * mean, slope, tagged, others: others.collect() }
    }
}

/// A power that is flushed to zero before it becomes subnormal, which would be slow.
fn power(base: Complex64, exponent: usize) -> Complex64 {
    if exponent > 16 && base.norm_sqr().ln() * exponent as f64 <= -150.0 {
        return Complex64::ZERO;
    }
    base.powu(exponent as u32)
}
