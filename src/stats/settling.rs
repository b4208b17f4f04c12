//! Whether the queues have settled: one test, for pilots and runs of every kind of switch.
//!
//! It watches each queue, each class that has queues of its own, and the total. In the long run none of
//! them holds more cells, or older ones, late in a replication than early in it. Nor does a queue keep
//! its cells for much of the time that has passed.

use super::interval::{Mean, t_factor};
use super::paired::Sums;
use super::watch::{Halves, Trend, Trends};
use super::{Flow, Layout, Tally, Watched};

/// A rise since the look midway must be this share of the level, since the queue may have stopped by now.
const LEAST_RISE_SINCE_MIDWAY: f64 = 0.1;
/// It has stopped if the later looks rule out this share of its pace.
const KEPT_PACE: f64 = 0.4;
/// A port is known to idle only beyond so many standard errors and so many packets, and beyond a share
/// that the rounding of wire times cannot reach.
const IDLE_ERRORS: f64 = 4.0;
const IDLE_PACKETS: f64 = 10.0;
const LEAST_IDLE: f64 = 5e-5;
/// Two or three replications could never show a trend at that level, so this many standard errors do.
/// The noise between looks keeps chance from reaching them.
const MOST_ERRORS: f64 = 20.0;
/// A smaller rise, as a share of the level, is not worth withholding the figures for.
const LEAST_RISE: f64 = 0.02;
/// A queue has stalled if its turnover takes this share of the time that has passed. The cells of a queue
/// that fills evenly and sends nothing have a mean age of a half.
const STALLED: f64 = 0.4;

/// What the scenario says of a queue. Where rates are unknown, no queue is known to starve.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outlook {
    /// From this length on, it cannot take further places from other queues unnoticed.
    pub(crate) ceiling: f64,
    /// Flow balance leaves it nothing of its port. It may then have stalled though it holds nothing.
    pub(crate) starves: bool,
}

/// What is amiss, from the mildest to the plainest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Symptom {
    /// Its length has settled, but the cells that leave have waited less than those that stay will.
    Lagging,
    /// It hardly sends and has room to grow, so it keeps each place that it wins, however seldom that is.
    Stalled,
    Shrinking,
    Growing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Finding {
    pub(crate) part: Watched,
    pub(crate) symptom: Symptom,
}

/// One quantity over replications.
#[derive(Clone, Copy, Debug, Default)]
struct Course {
    rise: Mean,
    late: Mean,
    noise: Mean,
}

impl Course {
    fn add(&mut self, Halves { early, late, noise }: Halves) {
        self.rise.add(late - early);
        self.late.add(late);
        self.noise.add(noise);
    }

    /// The rise, if it matters and is more than so many standard errors.
    fn beyond(&self, errors: f64) -> Option<f64> {
        let error = self.rise.standard_error().max((self.noise.mean / self.noise.count).sqrt());
        Some(self.rise.mean).filter(|rise| rise.abs() > (errors * error).max(LEAST_RISE * self.late.mean))
    }
}

#[derive(Clone, Debug, Default)]
struct Record {
    part: Watched,
    cells: Course,
    ages: Course,
    /// From the look midway to the later looks; and what that pace would add between the earlier and the later.
    since_midway: Course,
    at_that_pace: Mean,
    /// The mean age of the cells that a replication holds; 0 if it holds none.
    age: Mean,
    sent: f64,
}

impl Record {
    fn new(part: Watched) -> Self {
        Self { part, ..Self::default() }
    }

    fn add(&mut self, trend: &Trend, trends: &Trends) {
        if let Some(time) = trends.midway {
            self.since_midway.add(Halves { early: trend.midway, ..trend.cells });
            self.at_that_pace
                .add((trend.cells.late - trend.midway) * trends.span / 2.0 / (trends.clock - time));
        }
        self.cells.add(trend.cells);
        self.ages.add(trend.ages);
        self.age.add(if trend.cells.late > 0.0 { trend.ages.late / trend.cells.late } else { 0.0 });
        self.sent += trend.sent;
    }

    /// Whether it has grown much since the look midway, and may have gone on.
    fn keeps_growing(&self, errors: f64) -> bool {
        let least = LEAST_RISE_SINCE_MIDWAY * self.since_midway.late.mean;
        let most_lately = self.cells.rise.mean + 3.0 * self.cells.rise.standard_error();
        self.since_midway.beyond(errors) > Some(least) && most_lately > KEPT_PACE * self.at_that_pace.mean
    }
}

/// The trends of some replications.
#[derive(Clone, Debug)]
pub(crate) struct Settling {
    /// The total, and then each class that has queues of its own.
    sums: Vec<Record>,
    queues: Vec<Record>,
    clock: Mean,
    span: f64,
    /// The cells held at the end of the measured time, less those at its start.
    gained: Mean,
    /// By switch, then port.
    services: Vec<Vec<Service>>,
}

/// What a port sent.
#[derive(Clone, Copy, Debug, Default)]
struct Service {
    /// Slots of the fastest wire, in a slot.
    throughput: Mean,
    /// Cells or packets, in a replication.
    sent: Mean,
}

impl Service {
    fn add(&mut self, flow: &Flow, time: f64) {
        let Sums { throughput: [carried, _], delay: [_, sent], .. } = Sums::of(flow, time, 1);
        self.throughput.add(carried / time);
        self.sent.add(sent);
    }
}

impl Settling {
    /// The usual chance of finding a trend in the total of a settled run, and that of finding one in any other part.
    pub(crate) const FALSE_ALARMS: f64 = 1e-3;

    pub(crate) fn new(layout: &Layout) -> Self {
        let classes = layout.queues().filter_map(Watched::class).max().map_or(0, |last| last + 1);
        let sums = [Watched::Total].into_iter().chain((0..classes).map(Watched::Class));
        Self {
            sums: sums.map(Record::new).collect(),
            queues: layout.queues().map(Record::new).collect(),
            clock: Mean::default(),
            span: 0.0,
            gained: Mean::default(),
            services: layout.switches.iter().map(|it| vec![Service::default(); it.ports]).collect(),
        }
    }

    fn add_trends(&mut self, trends: &Trends) {
        let mut sums = vec![Trend::default(); self.sums.len()];
        for (record, trend) in self.queues.iter_mut().zip(&trends.queues) {
            record.add(trend, trends);
            // The cells of an input are those of the ports over again.
            if let Watched::Port { class, .. } = record.part {
                sums[0].add(trend);
                class.inspect(|class| sums[class + 1].add(trend));
            }
        }
        self.sums.iter_mut().zip(&sums).for_each(|(record, trend)| record.add(trend, trends));
        self.clock.add(trends.clock);
        self.span += trends.span;
    }

    pub(crate) fn add(&mut self, tally: &Tally) {
        for (services, switch) in self.services.iter_mut().zip(&tally.switches) {
            services.iter_mut().zip(&switch.ports).for_each(|(it, port)| it.add(&port.flow, tally.time));
        }
        let cells = || tally.switches.iter().map(|switch| switch.cells);
        let at_end: f64 = cells().map(|cells| cells.held_at_end as f64).sum();
        self.gained.add(at_end - cells().map(|cells| cells.held_at_start as f64).sum::<f64>());
        match &tally.trends {
            Some(trends) => self.add_trends(trends),
            None => self.add_unwatched(tally, at_end),
        }
    }

    /// Tallies that version 0.2.0 stored have no looks. Their counts show the total, and how cells aged.
    fn add_unwatched(&mut self, tally: &Tally, at_end: f64) {
        let from = |early: f64, rise: f64| Halves { early, late: early + rise, noise: 0.0 };
        let (mut held, mut waited) = (0.0, 0.0);
        for switch in &tally.switches {
            for port in &switch.ports {
                (held, waited) = (held + port.flow.held, waited + port.flow.waited);
            }
            for ((record, flow), &aged) in self.sums[1..].iter_mut().zip(&switch.classes).zip(&switch.aged) {
                record.ages.add(from(flow.held, aged));
            }
        }
        self.sums[0].cells.add(from(held / tally.time, at_end - held / tally.time));
        if !tally.switches[0].inputs.is_empty() {
            self.sums[0].ages.add(from(waited, held - waited));
        }
    }

    /// Whether every replication had its looks.
    pub(crate) fn is_watched(&self) -> bool {
        self.clock.count == self.gained.count
    }

    /// By queue of a switch: its mean cells late in a replication, and their standard error.
    pub(crate) fn late_cells(&self, of: usize) -> impl Iterator<Item = (f64, f64)> {
        let queues = self
            .queues
            .iter()
            .filter(move |it| matches!(it.part, Watched::Port { switch, .. } if switch == of));
        queues.map(|queue| (queue.cells.late.mean, queue.cells.late.standard_error()))
    }

    /// The least share of its time that a port of this `speed` was idle.
    pub(crate) fn idle_share(&self, switch: usize, port: usize, speed: f64) -> f64 {
        let Service { throughput, sent } = self.services[switch][port];
        let most_sent = throughput.mean + IDLE_ERRORS * throughput.standard_error();
        let uncounted = if sent.mean > 0.0 { IDLE_PACKETS * throughput.mean / sent.mean } else { speed };
        (1.0 - (most_sent + uncounted) / speed - LEAST_IDLE).max(0.0)
    }

    /// About how long a queue takes to replace its cells.
    fn turnover(&self, queue: &Record, outlook: Outlook) -> f64 {
        let between_departures = if queue.sent > 0.0 { self.span / queue.sent } else { f64::INFINITY };
        if outlook.starves { queue.age.mean.max(between_departures) } else { queue.age.mean }
    }

    /// The longest time that any queue takes to replace its cells.
    pub(crate) fn slowest_turnover(&self, outlook: impl Fn(Watched) -> Outlook) -> f64 {
        self.queues.iter().map(|queue| self.turnover(queue, outlook(queue.part))).fold(0.0, f64::max)
    }

    /// All that shows that the queues have not settled; sums come first.
    pub(crate) fn findings(&self, outlook: impl Fn(Watched) -> Outlook, false_alarms: f64) -> Vec<Finding> {
        let errors = |tests: usize| {
            let replications = self.sums[0].cells.rise.count as u64;
            t_factor(1.0 - false_alarms / tests as f64, replications)
                .map_or(f64::INFINITY, |t| t.min(MOST_ERRORS))
        };
        // The cells and the ages of all other parts share their chance of a false alarm (Bonferroni).
        let (for_total, for_parts) = (errors(1), errors(2 * (self.sums.len() + self.queues.len())));
        let trend = |record: &Record| {
            let errors = if record.part == Watched::Total { for_total } else { for_parts };
            match record.cells.beyond(errors) {
                Some(rise) => Some(if rise > 0.0 { Symptom::Growing } else { Symptom::Shrinking }),
                None if record.keeps_growing(errors) => Some(Symptom::Growing),
                None => record.ages.beyond(for_parts).map(|_| Symptom::Lagging),
            }
        };
        let stall = |queue: &Record| {
            let outlook = outlook(queue.part);
            (self.turnover(queue, outlook) > STALLED * self.clock.mean).then(|| {
                if queue.cells.late.mean >= outlook.ceiling {
                    Symptom::Lagging
                } else if queue.cells.beyond(0.0) > Some(0.0) {
                    Symptom::Growing
                } else {
                    Symptom::Stalled
                }
            })
        };
        let of_sums = self.sums.iter().map(|sum| (sum.part, trend(sum)));
        let of_queues = self.queues.iter().map(|queue| (queue.part, trend(queue).max(stall(queue))));
        of_sums.chain(of_queues).filter_map(|(part, found)| Some(Finding { part, symptom: found? })).collect()
    }

    /// The cells that a replication gained while it measured, if chance cannot explain them. Without a
    /// trend, that is a filling which was over before the first look.
    pub(crate) fn gain(&self) -> Option<f64> {
        let errors = t_factor(1.0 - Self::FALSE_ALARMS / 10.0, self.gained.count as u64)?;
        Some(self.gained.mean).filter(|gain| gain.abs() > (errors * self.gained.standard_error()).max(1.0))
    }
}
