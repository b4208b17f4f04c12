//! Turns the counts of the pools into the figures of the switch, its ports, classes and inputs.

use super::pool::{Plan, Pool, Stream};
use super::port::Server;
use super::process::Process;
use super::tally::{Flows, Tally, add_at};
use crate::metrics::{Estimate, Metrics, Part, Point};
use crate::numeric::tail_sums;
use crate::scenario::{Group, Service};

/// Below this a loss has no reliable digits.
pub(super) const SMALLEST_LOSS: f64 = 1e-250;

pub(super) fn underflow_warning() -> String {
    format!("a loss is below {SMALLEST_LOSS:e}, where its digits are lost; it may show as 0")
}

/// Some of the traffic, and what becomes of it.
#[derive(Clone, Copy, Default)]
struct Account {
    cells: f64,
    batches: f64,
    flows: Flows,
}

impl Account {
    /// Adds `share` of a group's traffic.
    fn offer(&mut self, group: &Group, share: f64) {
        let batches = Process::of(&group.source).map_or(0.0, |(process, _)| process.rate());
        self.cells += group.rate().unwrap_or(0.0) * share;
        self.batches += batches * group.inputs as f64 * share;
    }

    fn loss(&self) -> Option<Estimate> {
        share(self.flows.refused + self.flows.pushed_out, self.cells)
    }

    fn underflows(&self) -> bool {
        self.flows.can_lose && self.loss().is_some_and(|loss| loss.value < SMALLEST_LOSS)
    }
}

/// A ratio that rounding must not take past one.
fn share(part: f64, whole: f64) -> Option<Estimate> {
    Estimate::ratio(part.min(whole), whole)
}

pub(super) fn point(plan: &Plan<'_>, tallies: &[Tally]) -> Point {
    let mut books = Books { plan, tallies, underflows: false };
    let kinds = books.kinds();
    let ports: Vec<Part> = plan.kind_of_port.iter().map(|&kind| kinds[kind].clone()).collect();
    let mut point = Point { metrics: books.whole_switch(&ports), ports, ..Point::default() };
    point.classes = books.classes(&point.metrics);
    point.inputs = books.inputs();
    let switch = &plan.single.switch;
    if switch.has_one_pool {
        point.occupancy_distribution = padded(&tallies[0].occupancy, switch.capacity as usize + 1);
    }
    let keeps_order = !plan.pools.iter().any(Pool::reorders_cells);
    if *switch.service == Service::Unit && !switch.policy.pushes_out() && keeps_order {
        books.add_delay_law(&mut point);
    }
    point.warnings.extend(books.underflows.then(underflow_warning));
    let most = |figure: fn(&Tally) -> f64| tallies.iter().map(figure).fold(0.0, f64::max);
    let details = [
        ("states", most(|tally| tally.boundary_states as f64)),
        ("states_within_slots", most(|tally| (tally.all_states - tally.boundary_states) as f64)),
        ("iterations", most(|tally| tally.iterations as f64)),
        ("residual", most(|tally| tally.residual)),
    ];
    point.details = details.map(|(name, value)| (name.to_owned(), value)).into();
    point
}

struct Books<'a> {
    plan: &'a Plan<'a>,
    tallies: &'a [Tally],
    underflows: bool,
}

impl<'a> Books<'a> {
    fn pools(&self) -> impl Iterator<Item = (&'a Pool<'a>, &'a Tally)> + use<'a> {
        self.plan.pools.iter().zip(self.tallies)
    }

    fn pushes_out(&self) -> bool {
        self.plan.single.switch.policy.pushes_out()
    }

    /// The account of the groups (by merged index) that `is_chosen` accepts, over all ports.
    fn account(&self, is_chosen: impl Fn(usize) -> bool) -> Account {
        let mut account = Account::default();
        for (_, group) in self.plan.groups.iter().enumerate().filter(|&(index, _)| is_chosen(index)) {
            account.offer(group, 1.0);
        }
        for (pool, tally) in self.pools() {
            let chosen = pool.senders.iter().filter(|sender| is_chosen(sender.group));
            let mut streams: Vec<usize> = chosen.map(|sender| sender.stream).collect();
            streams.sort_unstable();
            streams.dedup();
            for (flows, stream) in
                tally.flows.iter().flat_map(|flows| streams.iter().map(move |&s| (flows, s)))
            {
                account.flows += flows[stream].times(pool.copies as f64);
            }
        }
        account
    }

    /// All figures of an account. Occupancy and throughput are passed in where the queues give them.
    fn metrics(&mut self, account: &Account, occupancy: Option<f64>, throughput: f64) -> Metrics {
        self.underflows |= account.underflows();
        let flows = &account.flows;
        let has_batches = self.plan.groups.iter().any(|group| group.source.has_batches());
        Metrics {
            loss: account.loss(),
            batch_loss: share(flows.blocked_batches, account.batches)
                .filter(|_| has_batches && !self.pushes_out()),
            throughput: Some(Estimate::plain(throughput)),
            occupancy: occupancy.map(Estimate::plain),
            sojourn: occupancy.and_then(|cells| Estimate::ratio(cells, account.cells)),
            delay: Estimate::ratio(flows.waits, flows.passed + flows.held).filter(|_| !self.pushes_out()),
            ..Metrics::default()
        }
    }

    /// The figures of one port of each kind.
    fn kinds(&mut self) -> Vec<Part> {
        let plan = self.plan;
        let mut examples = vec![0; plan.pools.iter().map(|pool| pool.kinds.len()).sum()];
        plan.kind_of_port.iter().enumerate().for_each(|(port, &kind)| examples[kind] = port);
        let kinds = self
            .pools()
            .flat_map(|(pool, tally)| pool.kinds.iter().zip(tally.flows.iter().zip(&tally.queues)));
        let mut parts = Vec::new();
        for ((kind, (flows, queue)), port) in kinds.zip(examples) {
            let mut account = Account::default();
            plan.groups.iter().for_each(|group| account.offer(group, group.destinations.share(port)));
            flows.iter().for_each(|flows| account.flows += flows.times(f64::from(kind.ports).recip()));
            let throughput = account.flows.passed + mean(queue, |held| sent_from_queue(kind.server, held));
            let mut part = Part::from(self.metrics(&account, Some(mean(queue, |held| held)), throughput));
            if !matches!(kind.server, Server::Unit(_)) {
                part.metrics.utilization = share(mean(queue, |held| held.min(1.0)), 1.0);
            }
            part.queue_distribution = padded(queue, plan.single.switch.longest_queue as usize + 1);
            parts.push(part);
        }
        parts
    }

    fn whole_switch(&mut self, ports: &[Part]) -> Metrics {
        let sum = |figure: fn(&Metrics) -> Option<Estimate>| {
            ports.iter().map(|port| Some(figure(&port.metrics)?.value)).sum::<Option<f64>>()
        };
        let per_port = |total: f64| total / ports.len() as f64;
        let throughput = sum(|port| port.throughput).map_or(0.0, per_port);
        Metrics {
            utilization: sum(|port| port.utilization).map(per_port).map(Estimate::plain),
            ..self.metrics(&self.account(|_| true), sum(|port| port.occupancy), throughput)
        }
    }

    /// Whether any two streams that push-out confuses are the same in the sense of `agree`.
    fn can_attribute(&self, agree: impl Fn(&Stream, &Stream) -> bool) -> bool {
        let is_clear = |pool: &Pool<'_>, kind| {
            let mut pairs = pool.feeders(kind).flat_map(|(index, first)| {
                pool.feeders(kind)
                    .filter(move |&(other, _)| other > index)
                    .map(move |(_, second)| (first, second))
            });
            pairs.all(|(first, second)| {
                pool.mark(kind, first) != pool.mark(kind, second) || agree(first, second)
            })
        };
        !self.pushes_out()
            || self.pools().all(|(pool, _)| (0..pool.kinds.len()).all(|kind| is_clear(pool, kind)))
    }

    fn classes(&mut self, whole: &Metrics) -> Vec<Part> {
        if !self.can_attribute(|first, second| first.class == second.class) {
            return Vec::new();
        }
        let plan = self.plan;
        let knows_stays = !self.pushes_out() || plan.pools.iter().all(Pool::has_class_queues);
        let class_part = |class| {
            let account = self.account(|group| plan.groups[group].class == class);
            let Flows { passed, held, waits, pushed_out, .. } = account.flows;
            let (occupancy, throughput) = if plan.groups.iter().all(|group| group.class == class) {
                let per_port = whole.throughput.map_or(0.0, |cells| cells.value);
                (whole.occupancy.map(|cells| cells.value), per_port * plan.single.switch.ports as f64)
            } else {
                // Little's law.
                (knows_stays.then_some(waits), passed + (held - pushed_out).max(0.0))
            };
            self.metrics(&account, occupancy, throughput).into()
        };
        (0..plan.single.classes()).map(class_part).collect()
    }

    fn inputs(&mut self) -> Vec<Part> {
        let has_own_streams = self.pools().all(|(pool, _)| pool.senders.len() == pool.streams.len());
        if !(has_own_streams && self.can_attribute(|_, _| false)) {
            return Vec::new();
        }
        let accounts: Vec<_> =
            (0..self.plan.groups.len()).map(|index| self.account(|group| group == index)).collect();
        self.underflows |= accounts.iter().any(Account::underflows);
        let groups = self.plan.single.groups.iter().zip(&self.plan.merged_group);
        let inputs =
            groups.flat_map(|(group, &merged)| std::iter::repeat_n(accounts[merged].loss(), group.inputs));
        inputs.map(|loss| Metrics { loss, ..Metrics::default() }.into()).collect()
    }

    fn add_delay_law(&self, point: &mut Point) {
        let mut rates = Vec::new();
        for (pool, tally) in self.pools() {
            (0..)
                .zip(&tally.delays)
                .for_each(|(delay, rate)| add_at(&mut rates, delay, rate * pool.copies as f64));
        }
        let sent: f64 = rates.iter().sum();
        if sent == 0.0 {
            return;
        }
        point.delay_distribution = rates.iter().map(|rate| rate / sent).collect();
        let tails = tail_sums(&point.delay_distribution);
        // The least delay that at most this share of the cells exceeds; a tie must survive rounding.
        let exceeded_by = |share: f64| {
            Some(Estimate::plain(tails[1..].partition_point(|&tail| tail > share * (1.0 + 1e-9)) as f64))
        };
        let metrics = &mut point.metrics;
        [metrics.delay_p50, metrics.delay_p90, metrics.delay_p99, metrics.delay_p999] =
            [0.5, 0.1, 0.01, 0.001].map(exceeded_by);
    }
}

/// The mean number of `held` cells that leave in a slot, or in a unit of time.
fn sent_from_queue(server: Server, held: f64) -> f64 {
    match server {
        _ if held == 0.0 => 0.0,
        Server::Unit(cells) => held.min(cells.into()),
        Server::GGeo(law) => -(held * (-law.tau()).ln_1p()).exp_m1() * law.sigma() / law.tau(),
        Server::Exponential(rate) => rate,
    }
}

fn mean(law: &[f64], value: impl Fn(f64) -> f64) -> f64 {
    law.iter().enumerate().map(|(count, probability)| probability * value(count as f64)).sum()
}

fn padded(law: &[f64], length: usize) -> Vec<f64> {
    let mut law = law.to_vec();
    law.resize(length, 0.0);
    law
}
