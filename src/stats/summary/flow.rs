//! The metrics of a port, class or circuit over replications.

use super::Reading;
use super::completions::CountsSummary;
use crate::metrics::{Band, Estimate, FlowCounts, Metrics, Part};
use crate::stats::interval::{Mean, Ratio};
use crate::stats::paired::Sums;
use crate::stats::percentile::Tails;
use crate::stats::{Counts, Flow, Layout, MissedBursts, Prior, QueueDistribution, SwitchTally};

const PERCENTILES: [f64; 4] = [0.5, 0.9, 0.99, 0.999];
/// A mean over cells needs some in this many replications, or in all. The spread of fewer says too little.
const RESOLVING_REPLICATIONS: f64 = 6.0;
/// And it needs so many in all, since a few may all have waited alike.
const RESOLVING_CELLS: f64 = 20.0;

/// What is certain of a flow, however little the run shows.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct KnownBounds {
    pub(super) held: Option<f64>,
    pub(super) delay: Option<f64>,
    pub(super) with_batches: bool,
    pub(super) with_packets: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct FlowSummary {
    pub(super) loss: Ratio,
    batch_loss: Ratio,
    byte_loss: Ratio,
    throughput: Ratio,
    occupancy: Ratio,
    delay: Ratio,
    sojourn: Ratio,
    delays: Tails,
    fabric: Option<Box<CountsSummary>>,
    /// Each replication's sums, if they are wanted.
    pub(super) history: Option<Vec<Sums>>,
}

impl FlowSummary {
    /// Adds a replication; throughput is shared out over `outlets` ports.
    pub(super) fn add(&mut self, flow: &Flow, time: f64, outlets: usize) {
        let sums = Sums::of(flow, time, outlets);
        for (ratio, [numerator, denominator]) in [
            (&mut self.loss, sums.loss),
            (&mut self.batch_loss, sums.batch_loss),
            (&mut self.byte_loss, sums.byte_loss),
            (&mut self.throughput, sums.throughput),
            (&mut self.occupancy, sums.occupancy),
            (&mut self.delay, sums.delay),
            (&mut self.sojourn, sums.sojourn),
        ] {
            ratio.add(numerator, denominator);
        }
        if let Some(history) = &mut self.history {
            history.push(sums);
        }
        self.delays.add(&flow.delays);
        flow.fabric
            .iter()
            .for_each(|counts| self.fabric.get_or_insert_default().add(counts, flow.batches.offered));
    }

    pub(super) fn flows(&self) -> Option<FlowCounts> {
        self.fabric.as_ref()?.flows
    }

    pub(super) fn most_headroom(&self) -> Option<f64> {
        self.fabric.as_ref()?.most_headroom
    }

    /// Its flows by size.
    pub(super) fn sizes(&self, names: &[String], reading: &Reading<'_>, prior: Prior) -> Vec<Part> {
        self.fabric.iter().flat_map(|fabric| fabric.sizes(names, reading, prior)).collect()
    }

    pub(super) fn sent(&self) -> f64 {
        self.throughput.numerator
    }

    pub(super) fn mean_delay(&self) -> Option<f64> {
        self.delay.value()
    }

    pub(super) fn metrics(&self, reading: &Reading<'_>, prior: Prior, limits: KnownBounds) -> Metrics {
        let MissedBursts { cells, held, .. } = reading.evidence.rare_burst;
        // A rare state of a source may be a lull, and a port that is nearly always busy idles in rare
        // episodes; so these may be skewed downward too.
        let mean = |ratio: &Ratio, either_way: f64, upward: f64| {
            // Replications that all agree have not shown that nothing else can happen.
            let has_shown = ratio.standard_error() > 0.0 || limits.held == Some(0.0);
            let dispersion = if has_shown { either_way } else { either_way.max(prior.episode) };
            let estimate = ratio.estimate(reading.level, dispersion.max(upward), f64::INFINITY)?;
            let below =
                reading.level.upper_half_width(ratio.standard_error(), either_way / ratio.denominator);
            let estimate =
                Estimate { low: estimate.low.map(|_| (estimate.value - below).max(0.0)), ..estimate };
            Some(reading.if_settled(estimate))
        };
        let offered = if limits.with_packets { &self.batch_loss } else { &self.loss };
        // `counted` has the cells or packets that the mean rests on as its denominator.
        let over_cells = |ratio: &Ratio, counted: &Ratio| {
            let estimate = mean(ratio, held.max(self.unseen_departure(offered)), prior.long_bursts.held)?;
            let is_known = counted.rests_on(RESOLVING_REPLICATIONS) && counted.denominator >= RESOLVING_CELLS;
            // A part without traffic has no episodes, and is known to hold nothing.
            let is_certain = prior.episode == 0.0 || reading.evidence.counts == Counts::Replayed;
            Some(if is_known || is_certain { estimate } else { estimate.unknown() })
        };
        let [delay_p50, delay_p90, delay_p99, delay_p999] =
            PERCENTILES.map(|share| self.percentile(share, reading, prior, limits.delay));
        // A blocked batch loses at least a cell, but there is no floor under their number.
        let batch_loss = || reading.loss(&self.batch_loss, self.of_batches(prior));
        let byte_loss = || reading.loss(&self.byte_loss, Prior { floor: 0.0, ..prior });
        let mut metrics = Metrics {
            loss: reading.loss(&self.loss, prior),
            batch_loss: limits.with_batches.then(batch_loss).flatten(),
            throughput: mean(&self.throughput, cells.max(prior.episode), prior.long_bursts.cells),
            occupancy: over_cells(&self.occupancy, offered),
            delay: over_cells(&self.delay, &self.delay),
            delay_p50,
            delay_p90,
            delay_p99,
            delay_p999,
            sojourn: over_cells(&self.sojourn, offered),
            packet_loss: limits.with_packets.then(batch_loss).flatten(),
            byte_loss: limits.with_packets.then(byte_loss).flatten(),
            ..Metrics::default()
        };
        self.fabric.iter().for_each(|fabric| fabric.fill(&mut metrics, reading, self.of_batches(prior)));
        metrics
    }

    /// If it holds cells and has hardly sent any: what one more departure would take from the cells held,
    /// summed over time. Its place stays empty until the next of those that are `offered`.
    fn unseen_departure(&self, offered: &Ratio) -> f64 {
        let is_starved = self.occupancy.numerator > 0.0 && self.delay.denominator < RESOLVING_CELLS;
        if !is_starved || offered.denominator == 0.0 {
            return 0.0;
        }
        self.cells_per_packet() * self.occupancy.denominator / offered.denominator
    }

    /// 1 unless the flow is of packets.
    fn cells_per_packet(&self) -> f64 {
        let has_packets = self.byte_loss.denominator > 0.0;
        if has_packets { self.loss.denominator / self.batch_loss.denominator } else { 1.0 }
    }

    /// The prior in batches, of the size that blocked ones were seen to lose.
    fn of_batches(&self, prior: Prior) -> Prior {
        let blocked = self.batch_loss.numerator;
        let seen = (self.loss.numerator / blocked).max(1.0);
        let cells = if blocked >= 10.0 { seen } else { self.cells_per_packet() };
        Prior { episode: (prior.episode / cells).max(1.0), floor: 0.0, ..prior }
    }

    fn percentile(
        &self,
        share: f64,
        reading: &Reading<'_>,
        prior: Prior,
        longest: Option<f64>,
    ) -> Option<Estimate> {
        let replayed = reading.evidence.counts == Counts::Replayed;
        let cells = prior.burst.max(reading.evidence.rare_burst.delayed).max(prior.long_bursts.delayed);
        let burst = if replayed { 0.0 } else { (cells / self.cells_per_packet()).max(1.0) };
        let found = self.delays.percentile(share, reading.level, burst)?;
        let (layout, tick) =
            (reading.layout, reading.layout.tick.unwrap_or(1.0 / reading.layout.ticks_per_bin() as f64));
        let value = found.value as f64 * tick;
        let Some(low) = found.low else { return Some(Estimate::plain(value)) };
        // A histogram rounds long delays to three digits, and all to a tick unless they are whole slots.
        let end = |ticks: u64, outward: f64| {
            let to_digits = if ticks >= layout.last_level as u64 { ticks as f64 / 2_048.0 } else { 0.0 };
            let is_rounded =
                layout.steps_per_slot.is_some() || (layout.tick.is_some() && found.high != found.low);
            let to_tick = if is_rounded { 0.5 } else { 0.0 };
            ((ticks as f64 + outward * (to_digits.ceil() + to_tick)) * tick).max(0.0)
        };
        let (low, high) = (end(low, -1.0), found.high.map(|high| end(high, 1.0)));
        let unresolved = high.is_none() && longest.is_none_or(|longest| low < longest);
        let estimate = Estimate { value, low: Some(low), high: high.or(longest), unresolved };
        Some(reading.if_settled(estimate))
    }

    /// The share of sent cells in each bin; the last takes all beyond.
    pub(super) fn delay_distribution(&self, layout: &Layout) -> Vec<f64> {
        let (mut bins, ticks) = (QueueDistribution::up_to(layout.last_level), layout.ticks_per_bin());
        for (value, count) in self.delays.counts() {
            bins.add((value / ticks) as usize, count as f64);
        }
        let total = self.delays.cells() as f64;
        bins.time.iter().map(|count| count / total).collect()
    }
}

/// A distribution over replications.
#[derive(Clone, Debug, Default)]
pub(super) struct DistributionSummary {
    shares: Vec<Mean>,
    replications: f64,
    time: f64,
}

impl DistributionSummary {
    pub(super) fn add(&mut self, levels: &QueueDistribution, time: f64) {
        self.shares.resize(self.shares.len().max(levels.time.len()), Mean::of_zeros(self.replications));
        for (level, share) in self.shares.iter_mut().enumerate() {
            share.add(levels.time.get(level).map_or(0.0, |spent| spent / time));
        }
        self.replications += 1.0;
        self.time += time;
    }

    /// Whether levels were folded into the entry at `last`.
    pub(super) fn is_cut(&self, last: usize, capacity: u64) -> bool {
        self.shares.len() > last && capacity > last as u64
    }

    /// The share of time above level 0.
    pub(super) fn busy(&self, reading: &Reading<'_>) -> Estimate {
        let idle = self.share(0, reading);
        let (low, high) = (idle.high.map(|high| 1.0 - high), idle.low.map(|low| 1.0 - low));
        let unresolved = high.is_some() && !reading.evidence.settled;
        Estimate { value: 1.0 - idle.value, low, high, unresolved }
    }

    /// The share of time at a level. One that was never seen is not known to be impossible.
    fn share(&self, level: usize, reading: &Reading<'_>) -> Estimate {
        let share = self.shares.get(level).copied().unwrap_or_default();
        let estimate = reading.level.estimate(share.mean, share.standard_error(), 0.0, 1.0);
        // A long burst holds a queue at its top, which is the highest level seen or one above that.
        let is_top = level + 1 >= self.shares.len();
        let at_top = if is_top { reading.evidence.end_to_end.total.long_bursts.cells } else { 0.0 };
        let stay = reading.layout.slot_time().max(reading.evidence.time_at_a_level + at_top);
        let stay = stay.min(self.time / self.replications);
        let unseen = (-(0.5 - reading.level.confidence / 2.0).ln() * stay / self.time).min(1.0);
        if estimate.high.is_some() && !reading.evidence.settled {
            return Estimate::between(estimate.value, 0.0, 1.0);
        }
        Estimate { high: estimate.high.map(|high| high.max(unseen)), ..estimate }
    }

    /// The distribution, filled up to `capacity` if `lists` such lists stay small.
    pub(super) fn distribution(
        &self,
        capacity: u64,
        lists: usize,
        reading: &Reading<'_>,
    ) -> (Vec<f64>, Option<Band>) {
        let small = capacity.saturating_mul(lists as u64) <= SwitchTally::LAST_OCCUPANCY as u64 / 16;
        let length = if small { capacity as usize + 1 } else { 0 }.max(self.shares.len());
        let (mut values, mut band) = (Vec::new(), Band::default());
        for estimate in (0..length).map(|level| self.share(level, reading)) {
            values.push(estimate.value);
            band.low.extend(estimate.low);
            band.high.extend(estimate.high);
        }
        (values, reading.level.t.map(|_| band))
    }
}
