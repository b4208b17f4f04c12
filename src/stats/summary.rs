//! Folds replications, in order, into a result with intervals.

mod completions;
mod fabric;
mod flow;

use super::interval::{Level, Ratio};
use super::{
    EndToEnd, Evidence, Flow, History, Layout, PacketCounts, Prior, Priors, Settling, SwitchLayout,
    SwitchTally, Tally, loss,
};
use crate::metrics::{Cells, Estimate, Metrics, Part, Point};
use flow::{DistributionSummary, FlowSummary, KnownBounds};

impl SwitchLayout {
    fn limits(&self) -> KnownBounds {
        KnownBounds {
            held: Some(self.capacity as f64),
            delay: self.longest_delay,
            with_batches: self.with_batches,
            with_packets: self.with_packets,
        }
    }
}

/// How sums become estimates.
struct Reading<'a> {
    level: Level,
    evidence: &'a Evidence,
    layout: &'a Layout,
}

impl Reading<'_> {
    fn loss(&self, ratio: &Ratio, prior: Prior) -> Option<Estimate> {
        loss::estimate(ratio, self.level, self.evidence, prior)
    }

    /// The prior of a part of `whole`. A policy may load all of an episode on one part, so it has its
    /// share of the losses that were seen, and all if too few were. A part without traffic has none.
    fn of_part(&self, part: &Ratio, prior: Prior, whole: &Ratio, total: Prior) -> Prior {
        if prior.episode == 0.0 && part.denominator == 0.0 {
            return prior;
        }
        let resolved = self.loss(whole, total).is_some_and(|loss| !loss.unresolved && loss.value > 0.0);
        let share = if resolved { (part.numerator / whole.numerator).min(1.0) } else { 1.0 };
        Prior { episode: prior.episode.max(total.episode * share), ..prior }
    }

    /// `estimate`, unless the queues had not settled.
    fn if_settled(&self, estimate: Estimate) -> Estimate {
        if self.evidence.settled { estimate } else { estimate.unknown() }
    }
}

/// Running statistics, whose size does not grow with the number of replications.
#[derive(Clone, Debug)]
pub(crate) struct Summary {
    layout: Layout,
    replications: u64,
    time: f64,
    switches: Vec<SwitchSummary>,
    /// In a fabric, by traffic table.
    circuits: Vec<FlowSummary>,
    /// A network's classes and total, end to end.
    classes: Vec<FlowSummary>,
    total: FlowSummary,
    end_to_end: Option<EndToEnd>,
    pub(crate) settling: Settling,
    /// In some replication.
    pub(crate) burst_left: bool,
}

#[derive(Clone, Debug)]
struct SwitchSummary {
    total: FlowSummary,
    ports: Vec<(FlowSummary, DistributionSummary)>,
    /// Of a crossbar.
    inputs: Vec<(FlowSummary, DistributionSummary)>,
    classes: Vec<FlowSummary>,
    origins: Vec<Ratio>,
    occupancy: DistributionSummary,
    cells: Cells,
    packets: PacketCounts,
}

impl Summary {
    pub(crate) fn new(layout: Layout) -> Self {
        let classes = layout.circuits.iter().map(|(_, class)| class + 1).max().unwrap_or(0);
        Self {
            replications: 0,
            time: 0.0,
            switches: layout.switches.iter().map(SwitchSummary::new).collect(),
            circuits: vec![
                FlowSummary::default();
                layout.fabric.as_ref().map_or(layout.circuits.len(), |it| it.table_names.len())
            ],
            classes: vec![FlowSummary::default(); classes],
            total: FlowSummary::default(),
            end_to_end: None,
            settling: Settling::new(&layout),
            burst_left: false,
            layout,
        }
    }

    /// The whole, and then its classes.
    fn headline_flows(&mut self) -> impl Iterator<Item = &mut FlowSummary> {
        let (total, classes) = match &mut self.switches[..] {
            [only] if self.circuits.is_empty() => (&mut only.total, &mut only.classes),
            _ => (&mut self.total, &mut self.classes),
        };
        std::iter::once(total).chain(classes)
    }

    /// From now on it grows by a few sums with each replication, which [`Self::take_history`] gives.
    pub(crate) fn keep_history(&mut self) {
        self.headline_flows().for_each(|flow| flow.history = Some(Vec::new()));
    }

    pub(crate) fn take_history(&mut self) -> History {
        History(self.headline_flows().filter_map(|flow| flow.history.take()).collect())
    }

    pub(crate) fn replications(&self) -> u64 {
        self.replications
    }

    pub(crate) fn add(&mut self, tally: &Tally) {
        self.replications += 1;
        self.time += tally.time;
        self.burst_left |= tally.burst_left;
        for (summary, switch) in self.switches.iter_mut().zip(&tally.switches) {
            summary.add(switch, tally.time);
        }
        if let Some(fabric) = &self.layout.fabric {
            for (table, summary) in self.circuits.iter_mut().enumerate() {
                let members = tally.circuits.iter().zip(&fabric.tables).filter(|(_, own)| **own == table);
                summary.add(&Flow::sum(members.map(|(flow, _)| flow)), tally.time, 1);
            }
            self.total.add(&fabric.total(tally), tally.time, fabric.hosts);
        } else {
            self.circuits
                .iter_mut()
                .zip(&tally.circuits)
                .for_each(|(summary, flow)| summary.add(flow, tally.time, 1));
            self.total.add(&Flow::sum(tally.circuits.iter()), tally.time, tally.circuits.len());
        }
        for (class, summary) in self.classes.iter_mut().enumerate() {
            let members =
                tally.circuits.iter().zip(&self.layout.circuits).filter(|(_, circuit)| circuit.1 == class);
            summary.add(&Flow::sum(members.map(|(flow, _)| flow)), tally.time, 1);
        }
        if let Some(EndToEnd { cells, packets }) = tally.end_to_end {
            let sums = self.end_to_end.get_or_insert_default();
            sums.cells.add(cells);
            sums.packets.add(packets);
        }
        self.settling.add(tally);
    }

    /// The mean measured time of a replication.
    pub(crate) fn mean_time(&self) -> f64 {
        self.time / self.replications as f64
    }

    /// The longest mean delay of the cells from one input of a crossbar.
    pub(crate) fn longest_input_delay(&self) -> f64 {
        let inputs = self.switches.iter().flat_map(|switch| &switch.inputs);
        inputs.filter_map(|(flow, _)| flow.mean_delay()).fold(0.0, f64::max)
    }

    pub(crate) fn point(&self, evidence: &Evidence) -> Point {
        let reading = Reading {
            level: Level::new(self.layout.confidence, self.replications),
            evidence,
            layout: &self.layout,
        };
        let mut switches: Vec<Point> =
            (self.switches.iter().zip(&self.layout.switches).zip(&evidence.switches))
                .filter(|_| self.layout.fabric.is_none())
                .map(|((summary, layout), priors)| summary.point(layout, &reading, priors))
                .collect();
        if self.circuits.is_empty() {
            return switches.remove(0);
        }
        let (Self { layout, classes, .. }, priors) = (self, &evidence.end_to_end);
        let limits = KnownBounds { with_packets: layout.switches[0].with_packets, ..KnownBounds::default() };
        let packets = self.end_to_end.filter(|_| limits.with_packets);
        let warnings = switches.iter_mut().flat_map(|switch| std::mem::take(&mut switch.warnings));
        let part = |flow: &FlowSummary, prior: &Prior| {
            let prior = reading.of_part(&flow.loss, *prior, &self.total.loss, priors.total);
            Part::from(flow.metrics(&reading, prior, limits))
        };
        let in_all =
            |count: fn(&Cells) -> u64| self.switches.iter().map(|switch| count(&switch.cells)).sum::<u64>();
        let point = Point {
            metrics: self.total.metrics(&reading, priors.total, limits),
            loss_floor: Some(priors.total.floor).filter(|&floor| floor > 0.0),
            classes: classes.iter().zip(&priors.classes).map(|(flow, prior)| part(flow, prior)).collect(),
            circuits: (self.circuits.iter().zip(&priors.origins).zip(&self.layout.circuits))
                .map(|((flow, prior), (name, _))| Part { name: Some(name.clone()), ..part(flow, prior) })
                .collect(),
            delay_distribution: self.total.delay_distribution(layout),
            packets: packets.map(|it| it.packets.packets),
            bytes: packets.map(|it| it.packets.bytes),
            cells: Some(self.end_to_end.map_or_else(
                || Cells {
                    offered: self.total.loss.denominator as u64,
                    lost: in_all(|cells| cells.lost),
                    sent: self.total.sent() as u64,
                    held_at_start: in_all(|cells| cells.held_at_start),
                    held_at_end: in_all(|cells| cells.held_at_end),
                },
                |it| it.cells,
            )),
            warnings: warnings.take(1).collect(),
            switches,
            ..Point::default()
        };
        match &layout.fabric {
            Some(fabric) => self.of_fabric(fabric, &reading, Point { circuits: Vec::new(), ..point }),
            None => point,
        }
    }
}

impl SwitchSummary {
    fn new(layout: &SwitchLayout) -> Self {
        Self {
            total: FlowSummary::default(),
            ports: vec![Default::default(); layout.ports],
            inputs: vec![Default::default(); layout.queued_inputs],
            classes: vec![FlowSummary::default(); if layout.classes > 1 { layout.classes } else { 0 }],
            origins: vec![Ratio::default(); layout.origins.len()],
            occupancy: DistributionSummary::default(),
            cells: Cells::default(),
            packets: PacketCounts::default(),
        }
    }

    fn add(&mut self, tally: &SwitchTally, time: f64) {
        self.total.add(&Flow::sum(tally.ports.iter().map(|port| &port.flow)), time, tally.ports.len());
        let inputs = self.inputs.iter_mut().zip(&tally.inputs);
        for ((flow, queue), port) in self.ports.iter_mut().zip(&tally.ports).chain(inputs) {
            flow.add(&port.flow, time, 1);
            queue.add(&port.queue, time);
        }
        for (summary, flow) in self.classes.iter_mut().zip(&tally.classes) {
            summary.add(flow, time, 1);
        }
        for (ratio, origin) in self.origins.iter_mut().zip(&tally.origins) {
            ratio.add(origin.lost, origin.offered);
        }
        self.occupancy.add(&tally.occupancy, time);
        self.cells.add(tally.cells);
        self.packets.add(tally.packets.unwrap_or_default());
    }

    fn prior(&self, part: &Ratio, prior: Prior, reading: &Reading<'_>, priors: &Priors) -> Prior {
        reading.of_part(part, prior, &self.total.loss, priors.total)
    }

    /// Identical inputs share one estimate, made from all their cells; but a matching may tell them apart.
    fn inputs(&self, switch: &SwitchLayout, reading: &Reading<'_>, priors: &Priors) -> Vec<Part> {
        let mut parts = vec![Part::default(); switch.origins.iter().map(|it| it.end).max().unwrap_or(0)];
        for (origin, (ratio, inputs)) in self.origins.iter().zip(&switch.origins).enumerate() {
            let prior = priors.of(&priors.origins, origin);
            if switch.queued_inputs == 0 {
                let loss = reading.loss(ratio, self.prior(ratio, prior, reading, priors));
                parts[inputs.clone()].iter_mut().for_each(|part| part.metrics.loss = loss);
                continue;
            }
            // The floor of a group need not fall on all its inputs.
            let prior = Prior { floor: 0.0, ..prior };
            let limits = KnownBounds { with_batches: false, ..switch.limits() };
            for (part, (flow, queue)) in parts[inputs.clone()].iter_mut().zip(&self.inputs[inputs.clone()]) {
                (part.queue_distribution, part.queue_intervals) =
                    queue.distribution(switch.fullest_input, self.inputs.len(), reading);
                part.metrics = flow.metrics(reading, self.prior(&flow.loss, prior, reading, priors), limits);
            }
        }
        parts
    }

    fn ports(&self, switch: &SwitchLayout, reading: &Reading<'_>, priors: &Priors) -> Vec<Part> {
        let limits = KnownBounds { held: Some(switch.longest_queue as f64), ..switch.limits() };
        let port = |(index, (flow, queue)): (usize, &(FlowSummary, DistributionSummary))| {
            let (queue_distribution, queue_intervals) =
                queue.distribution(switch.longest_queue, switch.ports, reading);
            let utilization = switch.with_utilization.then(|| queue.busy(reading));
            let prior = self.prior(&flow.loss, priors.of(&priors.ports, index), reading, priors);
            let metrics = Metrics { utilization, ..flow.metrics(reading, prior, limits) };
            Part { metrics, queue_distribution, queue_intervals, ..Part::default() }
        };
        self.ports.iter().enumerate().map(port).collect()
    }

    fn point(&self, switch: &SwitchLayout, reading: &Reading<'_>, priors: &Priors) -> Point {
        let layout = reading.layout;
        let metrics = self.total.metrics(reading, priors.total, switch.limits());
        let class = |(index, flow): (usize, &FlowSummary)| {
            let prior = self.prior(&flow.loss, priors.of(&priors.classes, index), reading, priors);
            flow.metrics(reading, prior, switch.limits()).into()
        };
        let mut classes: Vec<Part> = self.classes.iter().enumerate().map(class).collect();
        if classes.is_empty() {
            let scale = |value: f64| value * switch.ports as f64;
            let all_ports = |per_port: Estimate| Estimate {
                value: scale(per_port.value),
                low: per_port.low.map(scale),
                high: per_port.high.map(scale),
                ..per_port
            };
            classes.push(Metrics { throughput: metrics.throughput.map(all_ports), ..metrics.clone() }.into());
        }
        let (occupancy_distribution, occupancy_intervals) =
            self.occupancy.distribution(switch.capacity, 1, reading);
        let delay_distribution = self.total.delay_distribution(layout);
        let cut = self.occupancy.is_cut(SwitchTally::LAST_OCCUPANCY, switch.capacity)
            || self.ports.iter().any(|(_, queue)| queue.is_cut(layout.last_level, switch.longest_queue))
            || self.inputs.iter().any(|(_, queue)| queue.is_cut(layout.last_level, switch.fullest_input))
            || delay_distribution.len() > layout.last_level;
        let cut_warning = || {
            format!(
                "distributions are cut off: entry {} of a queue or delay distribution, and entry {} of the occupancy distribution, stand for that value or more; means and percentiles are whole",
                layout.last_level,
                SwitchTally::LAST_OCCUPANCY
            )
        };
        Point {
            name: switch.name.clone(),
            metrics,
            loss_floor: Some(priors.total.floor).filter(|&floor| floor > 0.0),
            ports: self.ports(switch, reading, priors),
            classes,
            inputs: self.inputs(switch, reading, priors),
            occupancy_distribution,
            occupancy_intervals,
            delay_distribution,
            delay_bin: layout.tick.map(|tick| tick * Layout::TICKS_PER_BIN as f64),
            cells: Some(self.cells),
            packets: switch.with_packets.then_some(self.packets.packets),
            bytes: switch.with_packets.then_some(self.packets.bytes),
            warnings: cut.then(cut_warning).into_iter().collect(),
            ..Point::default()
        }
    }
}
