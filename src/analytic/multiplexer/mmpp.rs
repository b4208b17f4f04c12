//! The MMPP/M/1/K queue, for a modulating chain that moves one phase at a time.

use super::continuous::{Inputs, Phase};
use crate::analytic::Cost;
use crate::analytic::flow::{self, Port};
use crate::meter::price::LOOKUP;
use crate::meter::{Halt, Meter, price::LOGARITHM};
use crate::metrics::Point;
use crate::numeric::{BandedChain, NumericError, bisect, tail_sums};
use crate::scenario::Distribution;

/// The law of the delay is listed in at most this many bins, up to this share of the cells.
const BINS: f64 = 256.0;
const LISTED: f64 = 1.0 - 1e-9;

pub(super) fn cost(phases: usize, capacity: usize) -> Cost {
    let (phases, levels) = (phases as f64, capacity as f64 + 1.0);
    let states = phases * levels;
    let seconds = states * (100.0 * LOOKUP + phases * (20.0 * LOOKUP + 0.4 * LOOKUP * phases))
        + 300_000.0 * LOOKUP * levels.sqrt();
    Cost { states, seconds, bytes: states * (16.0 * phases + 80.0) }
}

pub(super) fn solve(phases: &[Phase], inputs: &Inputs, meter: &Meter<'_>) -> Result<Point, NumericError> {
    let law = chain(phases, inputs).solve(&meter.stage("eliminating"))?;
    let levels = || law.chunks(phases.len());
    // The rate of arrivals that find each number of cells. Bursts make it differ from the time average.
    let finding: Vec<f64> =
        levels().map(|level| level.iter().zip(phases).map(|(p, phase)| p * phase.arrivals).sum()).collect();
    let queue = levels().map(|level| level.iter().sum()).collect();
    let port = Port::with_service_rate(inputs.service, finding.iter().sum(), finding[inputs.capacity], queue);
    let mut point = flow::switch_point(vec![port]);
    flow::add_utilization(&mut point);
    let admitted = &finding[..inputs.capacity];
    if admitted.iter().any(|&rate| rate > 0.0) {
        Delay { ahead_at_least: tail_sums(&flow::normalized(admitted.to_vec())), meter }
            .report(inputs.service, &mut point)?;
    }
    point.details.insert("states".to_owned(), law.len() as f64);
    Ok(point)
}

fn chain(phases: &[Phase], inputs: &Inputs) -> BandedChain {
    let width = phases.len();
    let mut chain = BandedChain::new(width * (inputs.capacity + 1), width, width);
    for held in 0..=inputs.capacity {
        for (index, phase) in phases.iter().enumerate() {
            let state = held * width + index;
            if index > 0 {
                chain.add(state, state - 1, phase.down);
            }
            if index + 1 < width {
                chain.add(state, state + 1, phase.up);
            }
            if held > 0 {
                chain.add(state, state - width, inputs.service);
            }
            if held < inputs.capacity {
                chain.add(state, state + width, phase.arrivals);
            }
        }
    }
    chain
}

/// The delay of an admitted cell, in mean service times: it lasts one service more than the cells it finds.
struct Delay<'a> {
    /// Entry `n` is the chance of finding at least `n` cells.
    ahead_at_least: Vec<f64>,
    meter: &'a Meter<'a>,
}

impl Delay<'_> {
    /// The services that end within `time` are a Poisson count.
    fn chance_beyond(&self, time: f64) -> Result<f64, Halt> {
        if time == 0.0 {
            return Ok(1.0);
        }
        let (ended, spread) = (Distribution::Poisson { mean: time }, 10.0 * time.sqrt() + 40.0);
        let likely =
            self.ahead_at_least.iter().zip(0..).take((time + spread) as usize).skip((time - spread) as usize);
        self.meter.charge((2.0 * spread) as usize, 4.0 * LOGARITHM)?;
        Ok(likely.map(|(p, count)| p * ended.probability(count)).sum())
    }

    fn quantile(&self, share: f64) -> Result<f64, NumericError> {
        let longest = 2.0 * self.ahead_at_least.len() as f64 + 100.0;
        bisect(0.0, longest, 1e-10, |time| Ok(self.chance_beyond(time)? - (1.0 - share)))
    }

    fn report(&self, service: f64, point: &mut Point) -> Result<(), NumericError> {
        for metrics in [&mut point.metrics, &mut point.ports[0].metrics] {
            flow::set_percentiles(metrics, |share| Some(self.quantile(share).ok()? / service));
        }
        let end = self.quantile(LISTED)?;
        let bin = (end / BINS).log2().ceil().exp2();
        let beyond: Vec<f64> = (0..=(end / bin).ceil() as u32)
            .map(|edge| self.chance_beyond(bin * f64::from(edge)))
            .collect::<Result<_, _>>()?;
        point.delay_distribution = beyond.windows(2).map(|edges| (edges[0] - edges[1]).max(0.0)).collect();
        point.delay_bin = Some(bin / service);
        Ok(())
    }
}
