//! How a stream's real inputs answer when each of their bursts is given a weight.
//!
//! A burst has a type: the stage in which it starts, and its length. Lists by type go stage by stage, the latest first.

use super::arrivals::Moments;
use super::stream::{Burst, Input, Stream};

/// The stages of time before the overflow, by their boundaries in slots, the latest first.
pub(super) struct Ages(pub(super) Vec<f64>);

impl Ages {
    pub(super) fn stages(&self) -> usize {
        self.0.len() - 1
    }

    pub(super) fn width(&self, stage: usize) -> f64 {
        self.0[stage + 1] - self.0[stage]
    }

    /// When the bursts of a stage are taken to start.
    pub(super) fn middle(&self, stage: usize) -> f64 {
        self.0[stage].midpoint(self.0[stage + 1])
    }
}

/// The bursts of one length that start in one stage.
pub(super) struct BurstType {
    pub(super) stream: usize,
    pub(super) route: usize,
    pub(super) stage: usize,
    pub(super) burst: Burst,
    /// How many there are as a rule.
    pub(super) usual: f64,
    /// What one adds to the moments of the work that has arrived by the overflow.
    pub(super) moments: Moments,
    /// The memory that one holds at the overflow beyond what the lattice gives it, in slots of work.
    pub(super) surplus: f64,
    /// It keeps its input from starting another for so many slots of its own stage,
    own: f64,
    /// and then until so many slots after the start of this stage.
    end: (usize, f64),
}

impl BurstType {
    pub(super) fn all(streams: &[Stream], bursts: &[Vec<Burst>], ages: &Ages, tilts: [f64; 2]) -> Vec<Self> {
        let mut types = Vec::new();
        for (index, (stream, bursts)) in streams.iter().zip(bursts).enumerate() {
            for stage in 0..ages.stages() {
                types.extend(bursts.iter().map(|&burst| {
                    let work = burst.delivered(ages.middle(stage));
                    // If packets kept their inputs busy for longer in the next stage than in their own, rates
                    // would oscillate.
                    let straddles = stream.input == Input::Wire
                        && (1.0..2.0).contains(&(burst.slots / ages.width(stage)));
                    let from = if straddles {
                        ages.0[stage] + burst.slots / 2.0
                    } else {
                        ages.middle(stage) - slot(stream) / 2.0
                    };
                    let until = (from - if stream.is_paced() { burst.slots } else { 0.0 }).max(0.0);
                    let last = ages.0[1..=stage].partition_point(|&age| age <= until);
                    Self {
                        stream: index,
                        route: stream.route,
                        stage,
                        burst,
                        usual: stream.rate * burst.chance * ages.width(stage),
                        moments: moments_of(work, tilts),
                        surplus: 0.0,
                        own: from - until.max(ages.0[stage]),
                        end: (last, ages.0[last + 1] - until),
                    }
                }));
            }
        }
        types
    }

    /// Adds to `blocked` the time for which `count` of them keep inputs busy in later stages.
    /// `through` marks where a run of whole stages ends.
    fn block(&self, count: f64, blocked: &mut [f64], through: &mut [f64]) {
        let (last, slots) = self.end;
        if last < self.stage {
            blocked[last] += count * slots;
            through[self.stage - 1] += count;
            through[last] -= count;
        }
    }
}

/// What a burst of so much `work` adds to the moments.
pub(super) fn moments_of(work: f64, tilts: [f64; 2]) -> Moments {
    [work, (tilts[0] * work).exp_m1(), (tilts[1] * work).exp_m1()]
}

/// The time that an input's choice to start or not takes.
fn slot(stream: &Stream) -> f64 {
    if stream.input == Input::Wire { 0.0 } else { 1.0 }
}

/// ln G(z), for the generating function G of the stream's bursts by type and z = 1 + `gains`.
/// Its gradient goes to `counts`.
pub(super) fn respond(
    stream: &Stream,
    types: &[BurstType],
    ages: &Ages,
    gains: &[f64],
    counts: &mut [f64],
) -> f64 {
    match stream.input {
        Input::Modulated { start, stop } => {
            stream.inputs * modulated([start, stop], ages, gains, counts, stream.inputs)
        }
        Input::Memoryless | Input::OnOff | Input::Wire => renewal(stream, types, ages, gains, counts),
    }
}

/// An idle input starts bursts at a constant rate. Its weight grows backwards in time at a rate that is found
/// stage by stage. A forward pass then finds how many inputs are idle.
fn renewal(stream: &Stream, types: &[BurstType], ages: &Ages, gains: &[f64], counts: &mut [f64]) -> f64 {
    let (stages, slot) = (ages.stages(), slot(stream));
    let lengths = types.len() / stages;
    let busy = if stream.is_paced() { stream.flow(|packet| packet.slots) } else { 0.0 };
    let usually_idle = (stream.inputs - busy).max(1e-6 * stream.inputs);
    let start = stream.rate / usually_idle;

    let (mut growth, mut grown) = (vec![0.0; stages], vec![0.0; stages + 1]);
    for stage in 0..stages {
        let range = stage * lengths..(stage + 1) * lengths;
        let mut rate: f64 = if stage > 0 { growth[stage - 1] } else { 0.0 };
        for _ in 0..100 {
            let (mut weight, mut slope) = (0.0, 0.0);
            for index in range.clone() {
                let BurstType { own, end: (last, slots), burst, .. } = types[index];
                let later =
                    if last < stage { grown[stage] - grown[last + 1] + growth[last] * slots } else { 0.0 };
                let factor = (-later - rate * own).exp_m1();
                counts[index] = start * burst.chance * (1.0 + factor);
                weight += start * burst.chance * factor + counts[index] * gains[index];
                slope += counts[index] * (1.0 + gains[index]) * own;
            }
            let waiting = if slot > 0.0 { rate.exp_m1() } else { rate };
            let change = (weight - waiting) / (slope.max(0.0) + 1.0 + slot * waiting);
            if !change.is_finite() || change.abs() <= 1e-11 * rate.abs() + 1e-17 * start {
                break;
            }
            // A longer stride could overflow.
            let most = 2.0 / (slot + types[range.end - 1].own) + rate.abs() / 2.0;
            rate += change.abs().min(most).copysign(change);
        }
        (growth[stage], grown[stage + 1]) = (rate, grown[stage] + rate * ages.width(stage));
    }

    // Busy time is counted against the usual, so that without gains every stage has the usual rate.
    let [mut blocked, mut through, mut usually_blocked, mut usually_through] =
        [(); 4].map(|()| vec![0.0; stages]);
    let (mut passing, mut usually_passing, mut log) = (0.0, 0.0, 0.0);
    for stage in (0..stages).rev() {
        let (range, width) = (stage * lengths..(stage + 1) * lengths, ages.width(stage));
        (passing, usually_passing) = (passing + through[stage], usually_passing + usually_through[stage]);
        let own_usual: f64 = types[range.clone()].iter().map(|it| it.usual * it.own).sum();
        let time = (usually_idle + usually_passing) * width + usually_blocked[stage] + own_usual;
        log += time * growth[stage];
        let choice = (-slot * growth[stage]).exp();
        let own: f64 = range.clone().map(|at| choice * counts[at] * (1.0 + gains[at]) * types[at].own).sum();
        let idle = ((time - passing * width - blocked[stage]) / (1.0 + own)).max(0.0);
        for index in range {
            counts[index] *= choice * idle;
            types[index].block(counts[index] * (1.0 + gains[index]), &mut blocked, &mut through);
            types[index].block(types[index].usual, &mut usually_blocked, &mut usually_through);
        }
    }
    log
}

/// A product of transfer matrices over its largest entry, its derivative in the weight, and the logarithm of
/// that entry.
#[derive(Clone, Copy)]
struct Transfer {
    value: Matrix,
    slope: Matrix,
    log: f64,
}

type Matrix = [[f64; 2]; 2];

fn product(a: Matrix, b: Matrix) -> Matrix {
    a.map(|row| [0, 1].map(|column| row[0] * b[0][column] + row[1] * b[1][column]))
}

impl Transfer {
    const ONE: Self = Self { value: [[1.0, 0.0], [0.0, 1.0]], slope: [[0.0; 2]; 2], log: 0.0 };

    fn then(self, next: Self) -> Self {
        let value = product(self.value, next.value);
        let (first, second) = (product(self.slope, next.value), product(self.value, next.slope));
        let largest = value.into_iter().flatten().fold(f64::MIN_POSITIVE, f64::max);
        Self {
            value: value.map(|row| row.map(|entry| entry / largest)),
            slope: [0, 1]
                .map(|row| [0, 1].map(|column| (first[row][column] + second[row][column]) / largest)),
            log: self.log + next.log + largest.ln(),
        }
    }

    fn power(mut self, mut exponent: u64) -> Self {
        let mut result = Self::ONE;
        while exponent > 0 {
            result = if exponent % 2 == 1 { result.then(self) } else { result };
            (self, exponent) = (self.then(self), exponent / 2);
        }
        result
    }
}

/// For one input that is a chain of idle and busy slots. The counts are those of all `inputs`.
fn modulated([start, stop]: [f64; 2], ages: &Ages, gains: &[f64], counts: &mut [f64], inputs: f64) -> f64 {
    let over = |stage: usize| {
        let weight = (1.0 + gains[stage]).max(1e-9);
        let value = [[1.0 - start, start * weight], [stop, (1.0 - stop) * weight]];
        Transfer { value, slope: [[0.0, start], [0.0, 1.0 - stop]], log: 0.0 }.power(ages.width(stage) as u64)
    };
    let stages = Vec::from_iter((0..ages.stages()).map(over));
    // Each entry is the product from the end of its stage to the overflow.
    let mut later = vec![Transfer::ONE];
    for stage in &stages {
        later.push(stage.then(later[later.len() - 1]));
    }
    let stationary = [stop / (start + stop), start / (start + stop)];
    let mut earlier = Transfer { value: [stationary; 2], ..Transfer::ONE };
    for (index, stage) in stages.iter().enumerate().rev() {
        let total =
            |middle| product(product(earlier.value, middle), later[index].value)[0].iter().sum::<f64>();
        counts[index] = inputs * total(stage.slope) / total(stage.value);
        earlier = earlier.then(*stage);
    }
    earlier.log + earlier.value[0].iter().sum::<f64>().ln()
}
