//! The fit of packets: alike inputs form a group, which gets their load, sizes, trains, classes and destinations.

mod senders;
mod sizes;
mod trains;

use std::fmt;
use std::sync::Arc;

use super::block::{self, rounded};
use super::shares::{Grouping, NEGLIGIBLE, Shares, grouped, is_significant};
use crate::scenario::{Framing, Scenario, Trace, limits};
use crate::study::StudyError;
use crate::trace::Reading;
use senders::{Counts, Sender, Senders};
use trains::Train;

/// Shorter trains are within chance of single packets, and queue like them.
const LEAST_TRAIN: f64 = 1.05;
/// The printed switch has room for so many of the largest packets at each port.
const PACKETS_A_PORT: u64 = 16;

/// The wires of the trace, which its switch and its sources get too.
#[derive(Clone, Copy)]
pub(super) struct Link {
    cell_size: u32,
    line_rate: f64,
}

impl Link {
    pub(super) fn of(trace: &Trace) -> Result<Self, StudyError> {
        let link =
            trace.cell_size.zip(trace.line_rate).map(|(cell_size, line_rate)| Self { cell_size, line_rate });
        link.ok_or_else(|| {
            StudyError::Request(
                "a fit of packets needs the size of a cell and the rate of a link\n  help: give both, as in --cell-size 208 --line-rate \"100 Gb/s\"".to_owned(),
            )
        })
    }

    /// As a TOML value.
    fn rate(self) -> String {
        let units = [(1e9, "Gb/s"), (1e6, "Mb/s")];
        let (factor, unit) = units.into_iter().find(|unit| self.line_rate >= unit.0).unwrap_or((1.0, "b/s"));
        format!("\"{} {unit}\"", self.line_rate / factor)
    }

    /// The same `replay`, in which packets stay whole.
    pub(super) fn whole(self, replay: &Scenario) -> Result<Scenario, StudyError> {
        Ok(replay.with_all([
            ("switch.cell_size", self.cell_size.to_string()),
            ("switch.line_rate", self.rate()),
            ("traffic.line_rate", self.rate()),
        ])?)
    }

    /// A table for the sources to stand under. The largest packet has so many `cells`.
    pub(super) fn switch(self, ports: usize, cells: u32) -> String {
        format!(
            "[switch]\nkind = \"shared-buffer\"\nports = {ports}\nbuffer = {}  # not fitted: set your own\ncell_size = \"{} B\"\nline_rate = {}\n\n",
            (PACKETS_A_PORT * ports as u64 * u64::from(cells)).min(limits::BUFFER),
            self.cell_size,
            self.rate()
        )
    }
}

/// The keys of a source of packets.
struct Source {
    link: Link,
    load: f64,
    /// Bytes, each with its share of the packets.
    sizes: Vec<(u32, f64)>,
    /// Packets in a train.
    train: f64,
    /// Each with its share of the trains.
    classes: Vec<(usize, f64)>,
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { link, load, sizes, train, classes } = self;
        let list = |text: fn(&(u32, f64)) -> String| Vec::from_iter(sizes.iter().map(text)).join(", ");
        write!(f, "kind = \"packets\"\nload = {load:?}\nline_rate = {}\n", link.rate())?;
        write!(f, "sizes = [{}]", list(|size| size.0.to_string()))?;
        if sizes.len() > 1 {
            write!(f, "\nweights = [{}]", list(|size| format!("{:?}", size.1)))?;
        }
        if *train >= LEAST_TRAIN {
            let mean: f64 = sizes.iter().map(|&(bytes, share)| f64::from(bytes) * share).sum();
            write!(f, "\nburst = \"{} B\"", (train * mean).ceil().min(limits::BURST_BYTES as f64))?;
        }
        match classes[..] {
            [(0, _)] => Ok(()),
            [(class, _)] => write!(f, "\nclass = {class}"),
            _ => {
                let weights = classes.iter().map(|(class, share)| format!("{class} = {share:?}"));
                write!(f, "\nclass = {{ {} }}", Vec::from_iter(weights).join(", "))
            }
        }
    }
}

struct Alike {
    members: Vec<usize>,
    counts: Counts,
    by_port: Vec<f64>,
    /// How many its members sent, each by its own fit.
    trains: f64,
}

impl Alike {
    fn of(sender: &Sender, ports: usize, span: f64) -> Self {
        let (counts, mut by_port) = (sender.counts.clone(), vec![0.0; ports]);
        sender.by_port.iter().for_each(|(&port, &wire)| by_port[usize::from(port)] = wire);
        let trains = counts.packets / Train::of(&[sender], &counts, span).packets;
        Self { members: vec![sender.number], counts, by_port, trains }
    }

    /// The variance of a sum of its trains' times, over the mean. An input that keeps to one port may have a
    /// single train, but has shown what it sends.
    fn dispersion(&self) -> f64 {
        let Self { counts, trains, .. } = self;
        let of_trains = counts.mean() * (2.0 * counts.packets / trains + counts.scv() - 1.0);
        of_trains.min(counts.wire / 50.0).max(counts.mean())
    }

    fn shares<'a>(&self, counts: &'a [f64]) -> Shares<'a> {
        Shares { counts, total: self.counts.wire, dispersion: self.dispersion() }
    }

    fn source(&self, link: Link, train: Train, span: f64) -> Source {
        let Counts { packets, wire, ref sizes, by_class, .. } = self.counts;
        let sizes = sizes::short_list(sizes, link.cell_size).into_iter();
        let classes = by_class.into_iter().enumerate().filter(|&(_, own)| own > 0.0);
        Source {
            link,
            load: rounded(wire / span / self.members.len() as f64).min(1.0),
            sizes: sizes.map(|(bytes, count)| (bytes, rounded(count / packets))).collect(),
            train: train.packets,
            classes: classes.map(|(class, own)| (class, rounded(own / wire))).collect(),
        }
    }
}

impl Grouping for Alike {
    fn is_like(&self, other: &Self) -> bool {
        // A figure gives its value and the variance of that.
        let differ = |figure: fn(&Self) -> (f64, f64)| {
            let ((a, of_a), (b, of_b)) = (figure(self), figure(other));
            (a - b).abs() > NEGLIGIBLE * a.min(b) && is_significant((a - b).powi(2) / (of_a + of_b), 1.0)
        };
        let load = |it: &Self| {
            let inputs = it.members.len() as f64;
            (it.counts.wire / inputs, it.counts.wire * it.dispersion() / inputs.powi(2))
        };
        let size =
            |it: &Self| (it.counts.mean(), it.counts.mean().powi(2) * it.counts.scv() / it.counts.packets);
        let [a, b] = [self, other].map(|it| it.counts.packets / it.trains);
        // The fewer the trains, the further chance moves their fitted length.
        let trains_differ = (a / b).ln().abs() > 1.5_f64.ln() + 4.0 / self.trains.min(other.trains).sqrt();
        !(trains_differ
            || differ(load)
            || differ(size)
            || self.shares(&self.counts.by_class).differ_from(other.shares(&other.counts.by_class))
            || self.by_port().differ_from(other.by_port()))
    }

    fn absorb(&mut self, other: Self) {
        self.members.extend(other.members);
        self.counts.absorb(other.counts);
        self.by_port.iter_mut().zip(other.by_port).for_each(|(sum, wire)| *sum += wire);
        self.trains += other.trains;
    }

    fn members(&self) -> &[usize] {
        &self.members
    }

    fn by_port(&self) -> Shares<'_> {
        self.shares(&self.by_port)
    }
}

/// A line on what was measured, and the tables of the sources. The `reading` keeps its packets whole.
pub(super) fn fit(
    reading: &Arc<Reading>,
    link: Link,
    warnings: &mut Vec<String>,
) -> Result<(String, String), StudyError> {
    let ports = reading.survey.cells[1].len();
    let Senders { active, span, overlaps } = Senders::of(reading, Framing::ETHERNET_OVERHEAD)?;
    let groups = grouped(active.iter().map(|sender| Alike::of(sender, ports, span)), ports, warnings);
    let (mut fitted, mut trains, mut is_too_rough) = (Vec::new(), 0.0, false);
    for group in &groups {
        let is_member = |sender: &&Sender| group.members.binary_search(&sender.number).is_ok();
        let train = Train::of(&Vec::from_iter(active.iter().filter(is_member)), &group.counts, span);
        trains += group.counts.packets / train.packets;
        is_too_rough |= train.is_too_rough;
        fitted.push(group.fitted(group.source(link, train, span), 0, groups.len()));
    }
    if overlaps > 0 {
        warnings.push(format!(
            "{overlaps} of the packets overlap an earlier one of their input, and are fitted as if they had waited for it; if they came on several wires, give each its own input"
        ));
    }
    if trains < 1_000.0 {
        warnings.push(format!("the trace has only about {trains:.0} trains, so the fit is rough"));
    }
    if is_too_rough {
        warnings.push("some inputs are smoother than a source of packets can be, so they get single packets at random times".to_owned());
    }
    let (packets, wire) = (reading.survey.packets, groups.iter().map(|it| it.counts.wire).sum::<f64>());
    let measured = format!(
        "{packets} packets of {} bytes on average, which take {} of an input's wire",
        rounded(wire / packets as f64 - f64::from(Framing::ETHERNET_OVERHEAD)),
        rounded(wire / span / active.len() as f64)
    );
    Ok((measured, block::write(&fitted)))
}
