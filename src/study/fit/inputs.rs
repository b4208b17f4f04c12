//! The simple fit: alike inputs form a group, which gets a source of two moments and its own destinations.

use rustc_hash::FxHashMap;

use super::block::{FittedGroup, Law, at_least, rounded};
use super::shares::{Grouping, NEGLIGIBLE, Shares, grouped, is_significant};
use crate::trace::Packet;

/// Running counts of one input.
#[derive(Clone, Debug, Default)]
pub(super) struct Input {
    number: usize,
    last: Option<Packet>,
    counts: Counts,
    gap_sum: f64,
    gap_squares: f64,
    by_port: FxHashMap<u16, f64>,
    /// The cells that have gone to one port since the last pause or other port.
    train: f64,
    /// A bit for each.
    classes: u64,
}

/// Sums over one input or several.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Counts {
    inputs: f64,
    pub(super) cells: f64,
    /// Runs of busy slots.
    pub(super) bursts: f64,
    /// Cells that shared their slot with an earlier one.
    crowded: f64,
    /// Packets in the slot after another, and those of them that kept its destination.
    followers: f64,
    loyal: f64,
    train_squares: f64,
    /// The gaps of the inputs that have an SCV, and the sum of each one's SCV times its gaps.
    gaps: f64,
    weighted_scv: f64,
}

impl Counts {
    pub(super) fn of<'a>(inputs: impl IntoIterator<Item = &'a Input>) -> Self {
        inputs.into_iter().fold(Self::default(), |sum, input| sum.plus(input.counts))
    }

    fn plus(self, other: Self) -> Self {
        Self {
            inputs: self.inputs + other.inputs,
            cells: self.cells + other.cells,
            bursts: self.bursts + other.bursts,
            crowded: self.crowded + other.crowded,
            followers: self.followers + other.followers,
            loyal: self.loyal + other.loyal,
            train_squares: self.train_squares + other.train_squares,
            gaps: self.gaps + other.gaps,
            weighted_scv: self.weighted_scv + other.weighted_scv,
        }
    }

    pub(super) fn load(&self, slots: f64) -> f64 {
        self.cells / self.inputs / slots
    }

    pub(super) fn scv(&self) -> Option<f64> {
        (self.gaps > 0.0).then(|| (self.weighted_scv / self.gaps).max(0.0))
    }

    /// How many times as much as Poisson counts the counts by port vary. An input that keeps to one port
    /// has a single train, but has shown where it sends.
    fn dispersion(&self) -> f64 {
        (self.train_squares / self.cells).min(self.cells / 50.0).max(1.0)
    }
}

impl Input {
    fn add(&mut self, packet: Packet) {
        let gap = self.last.map(|last| (packet.slot - last.slot) as f64);
        let keeps_port = self.last.is_some_and(|last| last.port == packet.port);
        if !keeps_port || gap > Some(1.0) {
            self.end_train();
        }
        self.last = Some(packet);
        self.train += f64::from(packet.cells);
        self.classes |= 1 << packet.class;
        let counts = &mut self.counts;
        counts.cells += f64::from(packet.cells);
        counts.crowded += f64::from(packet.cells - 1) + f64::from(gap == Some(0.0));
        counts.bursts += f64::from(gap.is_none_or(|gap| gap > 1.0));
        counts.followers += f64::from(gap == Some(1.0));
        counts.loyal += f64::from(gap == Some(1.0) && keeps_port);
        self.gap_sum += gap.unwrap_or(0.0);
        self.gap_squares += gap.unwrap_or(0.0).powi(2);
    }

    fn end_train(&mut self) {
        if let Some(last) = self.last {
            *self.by_port.entry(last.port).or_default() += self.train;
            self.counts.train_squares += std::mem::take(&mut self.train).powi(2);
        }
    }

    /// That of all its cells, if they have one.
    pub(super) fn class(&self) -> Option<u8> {
        self.classes.is_power_of_two().then(|| self.classes.trailing_zeros() as u8)
    }
}

pub(super) struct Inputs(Vec<Input>);

impl Inputs {
    pub(super) fn new(count: usize) -> Self {
        Self((0..count).map(|number| Input { number, ..Input::default() }).collect())
    }

    pub(super) fn add(&mut self, packet: Packet) {
        self.0[usize::from(packet.input)].add(packet);
    }

    /// Those with cells.
    pub(super) fn finish(mut self) -> Vec<Input> {
        self.0.retain(|input| input.counts.cells > 0.0);
        for input in &mut self.0 {
            input.end_train();
            let gaps = input.counts.cells - 1.0;
            input.counts.inputs = 1.0;
            if gaps >= 2.0 && input.gap_sum > 0.0 {
                input.counts.gaps = gaps;
                input.counts.weighted_scv = gaps * (input.gap_squares * gaps / input.gap_sum.powi(2) - 1.0);
            }
        }
        self.0
    }
}

struct Alike {
    members: Vec<usize>,
    counts: Counts,
    by_port: Vec<f64>,
    class: u8,
}

impl Alike {
    fn of(input: &Input, ports: usize) -> Self {
        let mut by_port = vec![0.0; ports];
        input.by_port.iter().for_each(|(&port, &cells)| by_port[usize::from(port)] = cells);
        Self { members: vec![input.number], counts: input.counts, by_port, class: input.class().unwrap_or(0) }
    }

    /// The source, and the figure in which it cannot be as smooth as the trace, if any.
    fn law(&self, slots: f64) -> (Law, Option<(f64, f64)>) {
        let Counts { cells, bursts, crowded, followers, loyal, .. } = self.counts;
        let load = rounded(self.counts.load(slots));
        let (scv, burst) = (self.counts.scv().unwrap_or((1.0 - load).abs()), cells / bursts);
        let by_chance: f64 = self.by_port.iter().map(|count| (count / cells).powi(2)).sum();
        let is_memoryless = (scv - (1.0 - load)).abs() <= 0.01 + 12.0 / cells.sqrt();
        let within = |measured: f64, least: f64, law: &dyn Fn(f64) -> Law| {
            (law(at_least(measured, least)), (measured < 0.99 * least).then_some((measured, least)))
        };
        if crowded > 0.0 {
            within(scv, (1.0 - load).abs(), &|scv| Law::GGeo { rate: load, scv })
        } else if loyal / followers.max(1.0) > (1.0 + by_chance) / 2.0 && load < 1.0 {
            within(burst, load / (1.0 - load), &|burst| Law::OnOff { load, burst })
        } else if is_memoryless || load == 1.0 {
            (Law::Bernoulli { load }, None)
        } else {
            within(scv, (1.0 - load) * (1.0 - 2.0 * load).abs(), &|scv| Law::Ibp { load, scv })
        }
    }
}

impl Grouping for Alike {
    fn absorb(&mut self, other: Self) {
        self.members.extend(other.members);
        self.counts = self.counts.plus(other.counts);
        self.by_port.iter_mut().zip(other.by_port).for_each(|(sum, cells)| *sum += cells);
        self.class = if self.class == other.class { self.class } else { 0 };
    }

    fn is_like(&self, other: &Self) -> bool {
        let (a, b, both) = (self.counts, other.counts, self.counts.plus(other.counts));
        let (mean, difference) = (both.cells / both.inputs, a.cells / a.inputs - b.cells / b.inputs);
        let variance = mean * both.scv().unwrap_or(1.0).max(1.0) * (1.0 / a.inputs + 1.0 / b.inputs);
        let loads_differ =
            is_significant(difference.powi(2) / variance, 1.0) && difference.abs() > NEGLIGIBLE * mean;
        let [burst_a, burst_b] = [a, b].map(|counts| counts.cells / counts.bursts);
        let scvs_differ =
            a.scv().zip(b.scv()).is_some_and(|(a, b)| (a + 0.1).max(b + 0.1) > 1.5 * (a + 0.1).min(b + 0.1));
        let bursts_differ = a.bursts.min(b.bursts) >= 200.0
            && (scvs_differ || burst_a.max(burst_b) > 1.5 * burst_a.min(burst_b));
        self.class == other.class
            && !loads_differ
            && !bursts_differ
            && !self.by_port().differ_from(other.by_port())
    }

    fn members(&self) -> &[usize] {
        &self.members
    }

    fn by_port(&self) -> Shares<'_> {
        Shares { counts: &self.by_port, total: self.counts.cells, dispersion: self.counts.dispersion() }
    }
}

pub(super) fn fit(
    inputs: &[Input],
    ports: usize,
    slots: f64,
    warnings: &mut Vec<String>,
) -> Vec<FittedGroup> {
    let groups = grouped(inputs.iter().map(|input| Alike::of(input, ports)), ports, warnings);
    let laws: Vec<_> = groups.iter().map(|group| group.law(slots)).collect();
    warnings.extend(laws.iter().find_map(|(_, too_smooth)| *too_smooth).map(|(measured, least)| {
        let (least, measured) = (rounded(least), rounded(measured));
        format!("the trace is smoother than this kind of source can be, so {least} stands for the measured {measured}")
    }));
    groups.iter().zip(laws).map(|(group, (law, _))| group.fitted(law, group.class, groups.len())).collect()
}
