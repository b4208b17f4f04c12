//! How a switch fills from empty, as tables and figures.

use super::document::Highlight;
use super::figure::{Axis, Curve};
use super::results::page::close_page;
use super::{Block, Content, Document, Figure, Plot, ReportError, Table, csv, json, number};
use crate::metrics::over_time::{OverTime, QueueName, Spread, Step};
use crate::metrics::{Estimate, Unit};

/// Of a table that is not shown in detail.
const ROWS: usize = 20;
const QUEUE_COLUMNS: usize = 4;
/// Of the table of a fabric in detail. It may have thousands.
const FABRIC_COLUMNS: usize = 12;
/// Of a figure.
const QUEUE_CURVES: usize = 8;
const POINTS: usize = 500;

impl QueueName {
    fn label(&self) -> String {
        let switch = self.switch.as_ref().map_or(String::new(), |switch| format!("{switch}, "));
        let port = self.link.clone().unwrap_or(format!("{switch}port {}", self.port));
        match (&self.name, self.class) {
            (Some(name), _) => format!("{port}, {name}"),
            (None, Some(class)) => format!("{port}, class {class}"),
            (None, None) => port,
        }
    }
}

impl OverTime {
    fn is_fabric(&self) -> bool {
        self.scenario.get("fabric").is_some()
    }

    /// How many queues get a column of the table.
    fn most_columns(&self, detail: bool) -> usize {
        match (detail, self.is_fabric()) {
            (false, _) => QUEUE_COLUMNS,
            (true, true) => FABRIC_COLUMNS,
            (true, false) => usize::MAX,
        }
    }

    fn size_unit(&self) -> Unit {
        self.units.size.clone().unwrap_or(Unit { symbol: "cells".to_owned(), factor: 1.0 })
    }

    /// The name of the time column, and the end of a step in it.
    fn clock(&self) -> (String, impl Fn(&Step) -> f64) {
        let unit = self.units.time.as_ref();
        let name = unit.map_or("slot".to_owned(), |unit| format!("time ({})", unit.symbol));
        (name, move |step: &Step| unit.map_or(step.slot as f64, |unit| (step.slot + 1) as f64 * unit.factor))
    }

    /// The places of the `most` queues whose mean gets longest, in their own order.
    fn longest_queues(&self, most: usize) -> Vec<usize> {
        let peak =
            |queue: usize| self.steps.iter().map(|step| step.queues[queue].mean.value).fold(0.0, f64::max);
        let mut peaks = Vec::from_iter((0..self.queues.len()).map(|queue| (peak(queue), queue)));
        peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut queues = Vec::from_iter(peaks.into_iter().take(most).map(|(_, queue)| queue));
        queues.sort_unstable();
        queues
    }

    fn table(&self, detail: bool) -> Table {
        let (unit, (clock, time)) = (self.size_unit(), self.clock());
        // One queue is the occupancy over again.
        let queues = self.longest_queues(if self.queues.len() == 1 { 0 } else { self.most_columns(detail) });
        let has_others = queues.len() < self.queues.len() && self.queues.len() > 1;
        let names =
            ["occupancy".to_owned()].into_iter().chain(has_others.then(|| "longest queue".to_owned()));
        let names = names.chain(queues.iter().map(|&queue| self.queues[queue].label()));
        let mut table = if self.is_fabric() { Table::new([clock]).foldable() } else { Table::new([clock]) };
        table.header.extend(names.chain(["lost", "lost so far"].map(str::to_owned)));
        let amount = |cells: f64, digits| number::significant(cells * unit.factor, digits);
        let shown = |spread: Spread| match spread.deviation {
            Some(deviation) => format!("{} ({})", amount(spread.mean.value, 4), amount(deviation, 2)),
            None => amount(spread.mean.value, 6),
        };
        let (stride, mut so_far) = (if detail { 1 } else { self.steps.len().div_ceil(ROWS) }, 0.0);
        for steps in self.steps.chunks(stride) {
            let (step, lost) =
                (&steps[steps.len() - 1], steps.iter().map(|step| step.lost.mean.value).sum::<f64>());
            so_far += lost;
            let held = [step.occupancy].into_iter().chain(has_others.then_some(step.longest_queue));
            let held = held.chain(queues.iter().map(|&queue| step.queues[queue])).map(shown);
            let lost = if stride == 1 { shown(step.lost) } else { amount(lost, 4) };
            let time = number::significant(time(step), if self.units.time.is_some() { 6 } else { 16 });
            table.row([time].into_iter().chain(held).chain([lost, amount(so_far, 4)]));
        }
        table
    }

    fn key(&self, detail: bool) -> String {
        let across = match self.replications {
            1 => "One replication".to_owned(),
            count => format!(
                "Means across {} replications, with the standard deviation in brackets",
                number::count(count as f64)
            ),
        };
        let (most, all) = (self.most_columns(detail), self.queues.len());
        let rest = match !detail && self.steps.len() > ROWS {
            is_cut if self.is_fabric() => {
                let queues = format!(
                    " These are the {most} longest of {} queues; CSV and JSON have them all.",
                    number::count(all as f64)
                );
                let remarks = [(all > most, queues.as_str()), (is_cut, " `--detail` shows every step.")];
                remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark)).collect()
            }
            is_cut if is_cut || all > most => " `--detail` shows every step and queue.".to_owned(),
            _ => String::new(),
        };
        format!(
            "{across}; in {}, from an empty {}, seed {}. What is lost is counted since the row before.{rest}",
            self.size_unit().symbol,
            if self.is_fabric() { "fabric" } else { "switch" },
            self.seed,
        )
    }

    /// A mean, within one standard deviation.
    fn curve(&self, label: &str, look: usize, of: impl Fn(&Step) -> Spread) -> Curve {
        let (factor, (_, time)) = (self.size_unit().factor, self.clock());
        // The highest of each stretch is drawn, so that no peak is missed.
        let stretches = self.steps.chunks(self.steps.len().div_ceil(POINTS));
        let highest = stretches
            .filter_map(|steps| steps.iter().max_by(|a, b| of(a).mean.value.total_cmp(&of(b).mean.value)));
        let point = |step: &Step| {
            let (mean, deviation) =
                (of(step).mean.value * factor, of(step).deviation.unwrap_or(0.0) * factor);
            (time(step), Estimate::between(mean, (mean - deviation).max(0.0), mean + deviation))
        };
        let line = self.steps.len() > 1;
        Curve {
            label: label.to_owned(),
            look,
            line,
            marks: !line,
            band: line,
            points: highest.map(point).collect(),
        }
    }

    fn figure_of(&self, title: &str, what: &str, curves: Vec<Curve>) -> Figure {
        Figure {
            title: title.to_owned(),
            x: Axis::new(&self.clock().0, false),
            y: Axis::new(&format!("{what} ({})", self.size_unit().symbol), false),
            curves,
            map: None,
            note: match self.replications {
                1 => String::new(),
                count => format!("Means of {count} replications, within one standard deviation."),
            },
        }
    }
}

impl Content for OverTime {
    fn json(&self) -> String {
        json(self)
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    fn document(&self, detail: bool) -> Document {
        let mut blocks =
            vec![self.table(detail).titled("Step by step").into(), Block::Text(self.key(detail))];
        blocks.extend(self.warnings.iter().cloned().map(Block::Warning));
        Document { title: self.name.clone(), blocks }
    }

    /// A row for each step, in cells and slots.
    fn csv(&self, _: bool) -> Table {
        let queue = |queue: &QueueName| {
            let switch = queue.switch.as_ref().map_or(String::new(), |switch| format!("switch_{switch}_"));
            format!(
                "{switch}port_{}{}",
                queue.port,
                queue.class.map_or(String::new(), |class| format!("_class_{class}"))
            )
        };
        let names = ["occupancy", "longest_queue", "lost"].map(str::to_owned).into_iter();
        let spreads = names.chain(self.queues.iter().map(queue));
        let header = ["slot"].into_iter().chain(self.slot_seconds.map(|_| "seconds")).chain([
            "loss",
            "loss_low",
            "loss_high",
        ]);
        let spreads =
            spreads.flat_map(|name| ["", "_low", "_high", "_deviation"].map(|end| format!("{name}{end}")));
        let mut table = Table::new(header.map(str::to_owned).chain(spreads));
        for step in &self.steps {
            let seconds =
                self.slot_seconds.map(|slot| number::significant((step.slot + 1) as f64 * slot, 12));
            let spreads = [step.occupancy, step.longest_queue, step.lost]
                .into_iter()
                .chain(step.queues.iter().copied());
            let spreads = spreads.flat_map(|spread| {
                csv::triple(Some(spread.mean)).into_iter().chain([csv::full(spread.deviation)])
            });
            table.row(
                [step.slot.to_string()]
                    .into_iter()
                    .chain(seconds)
                    .chain(csv::triple(step.loss))
                    .chain(spreads),
            );
        }
        table
    }

    fn figure(&self, plot: &Plot) -> Result<Figure, ReportError> {
        plot.only_axes("a run over time").and(plot.x_among([].iter()))?;
        let mut curves = vec![self.curve("occupancy", 0, |step| step.occupancy)];
        curves.extend(
            (self.queues.len() > 1).then(|| self.curve("longest queue", 1, |step| step.longest_queue)),
        );
        curves.push(self.curve("lost in the step", 2, |step| step.lost));
        Ok(self.figure_of(&self.name, "held and lost", curves))
    }

    fn page(&self) -> Document {
        let queues = self.longest_queues(QUEUE_CURVES).into_iter().enumerate();
        let queues = queues
            .map(|(look, queue)| self.curve(&self.queues[queue].label(), look, |step| step.queues[queue]));
        let figures = [
            self.figure_of("Occupancy", "held", vec![self.curve("occupancy", 0, |step| step.occupancy)]),
            self.figure_of("The longest queues", "held", queues.collect()),
            self.figure_of("Loss", "lost in a step", vec![self.curve("lost", 0, |step| step.lost)]),
        ];
        let unit = self.size_unit();
        let highlight = |label: &str, cells: f64| Highlight {
            label: label.to_owned(),
            value: number::significant(cells * unit.factor, 4),
            remark: format!("{}, the mean across replications", unit.symbol),
        };
        let peak =
            |of: fn(&Step) -> Spread| self.steps.iter().map(|step| of(step).mean.value).fold(0.0, f64::max);
        let mut page = Document::titled(&self.name);
        page.push(Block::Highlights(vec![
            highlight("Highest occupancy", peak(|step| step.occupancy)),
            highlight("Longest queue", peak(|step| step.longest_queue)),
            highlight("Lost in all", self.steps.iter().map(|step| step.lost.mean.value).sum()),
        ]));
        page.blocks.extend(self.warnings().into_iter().map(Block::Warning).chain(figures.map(Block::from)));
        page.blocks.extend([self.table(false).titled("Step by step").into(), Block::Text(self.key(false))]);
        close_page(&mut page, &self.scenario, &self.version);
        page
    }
}
