//! The tables of a fabric. None grows with the fabric: where there are many parts, the worst are shown.

use super::parts::{Member, members, part_name};
use super::ports::{Ranking, worst_ports};
use crate::metrics::{FlowCounts, Metric, Metrics, Point};
use crate::report::sweep::named_parameters;
use crate::report::text::shortened;
use crate::report::units::{self, Column};
use crate::report::{Block, Parts, Table, number};

/// The figures of traffic from end to end, with the answer first.
const OF_TRAFFIC: &[Metric] = &[
    Metric::Completion,
    Metric::CompletionP99,
    Metric::Slowdown,
    Metric::SlowdownP99,
    Metric::Round,
    Metric::Paused,
    Metric::Loss,
    Metric::BatchLoss,
    Metric::PacketLoss,
    Metric::HeadroomLoss,
    Metric::FlowLoss,
    Metric::Throughput,
    Metric::Delay,
];
/// A list of one point's figures has room for these too.
const OF_A_POINT: &[Metric] = &[Metric::DelayP99, Metric::Occupancy];
const OF_TIERS: &[Metric] = &[
    Metric::Loss,
    Metric::HeadroomLoss,
    Metric::Paused,
    Metric::Utilization,
    Metric::Occupancy,
    Metric::Peak,
    Metric::Delay,
];

/// The parts of one kind that a table has: usually, and in detail.
const MOST_PARTS: [usize; 2] = [16, 48];
/// The points of a sweep share so many rows, but each has at least two.
const MOST_ROWS: usize = 48;
/// The tables whose mean flows fit in a sentence.
const MOST_MEANS: usize = 3;

/// The `usual` metrics, and in `detail` all others after them.
fn chosen(usual: &[Metric], detail: bool) -> Vec<Metric> {
    let others = Metric::ALL.iter().filter(|metric| detail && !usual.contains(metric));
    usual.iter().chain(others).copied().collect()
}

/// Whether `metric` says nothing here that another one does not.
fn repeats(metric: Metric, metrics: &Metrics) -> bool {
    let Some(own) = metrics.get(metric) else { return true };
    let twin = match metric {
        Metric::BatchLoss | Metric::PacketLoss | Metric::ByteLoss => metrics.loss,
        Metric::CompletionP99 | Metric::Round => metrics.completion,
        Metric::SlowdownP99 => metrics.slowdown,
        Metric::Sojourn => metrics.delay,
        // The loss and the counts of flows already say that nothing was lost.
        Metric::HeadroomLoss | Metric::FlowLoss => return own.value == 0.0,
        _ => None,
    };
    // Percentiles are rounded to three digits.
    twin.is_some_and(|twin| (twin.value - own.value).abs() <= 1e-3 * twin.value)
}

/// Those of the `metrics` that a list of the point's figures has. It states every kind of loss, even if there is none.
fn listed(point: &Point, mut metrics: Vec<Metric>) -> Vec<Metric> {
    let is_twin = |metric| matches!(metric, Metric::BatchLoss | Metric::PacketLoss | Metric::ByteLoss);
    metrics.retain(|&it| point.metrics.get(it).is_some() && !(is_twin(it) && repeats(it, &point.metrics)));
    metrics
}

/// The figures that a page leads with.
pub(super) fn headline(point: &Point) -> Vec<Metric> {
    listed(point, OF_TRAFFIC.to_vec())
}

/// A throughput that is shared out says among what.
fn heading(column: &Column, points: &[&Point], parts: Option<Parts>) -> String {
    match column.metric {
        Metric::Throughput => units::labelled("throughput", Some(&column.unit_in_words(points, parts))),
        _ => column.heading(),
    }
}

fn figures_of(point: &Point, detail: bool) -> Block {
    let metrics = listed(point, chosen(&[OF_TRAFFIC, OF_A_POINT].concat(), detail));
    let columns = Vec::from_iter(metrics.into_iter().map(|metric| Column::new(metric, &[point])));
    let mut table = Table::new(["metric", "value"]).titled("All traffic");
    for column in &columns {
        table.row([heading(column, &[point], None), column.entry(point, &point.metrics)]);
    }
    table.note = units::note(columns.iter(), &[point], None);
    table.into()
}

/// The `most` members that fare worst, in their own order.
fn worst(members: Vec<Member<'_>>, most: usize) -> Vec<Member<'_>> {
    let harm = |member: &Member<'_>| {
        let Metrics { loss, slowdown, paused, delay, .. } = member.metrics;
        let [loss, slowdown, paused, delay] =
            [loss, slowdown, paused, delay].map(|found| found.map_or(0.0, |found| found.value));
        [member.flows.map_or(0.0, |flows| flows.unfinished as f64), loss, slowdown, paused, delay]
    };
    let mut ranked = Vec::from_iter(members.into_iter().enumerate());
    ranked.sort_by(|a, b| harm(&b.1).partial_cmp(&harm(&a.1)).unwrap_or(std::cmp::Ordering::Equal));
    ranked.truncate(most);
    ranked.sort_by_key(|(place, _)| *place);
    ranked.into_iter().map(|(_, member)| member).collect()
}

/// The mean flows as a sentence, where a column would repeat them: for one table, or for a few that a sweep leaves alone.
fn mean_flows(points: &[&Point]) -> Option<String> {
    let of = |point| {
        Vec::from_iter(members(point, Parts::Table).into_iter().map(|table| (table.name, table.mean_flow)))
    };
    let tables = of(points[0]);
    let most = if points.len() > 1 { MOST_MEANS } else { 1 };
    if tables.len() > most || points.iter().any(|point| of(point) != tables) {
        return None;
    }
    let clause = |(name, mean): &(String, Option<f64>)| {
        let place = if tables.len() > 1 {
            format!(" in {}", part_name(Parts::Table, &shortened(name)))
        } else {
            String::new()
        };
        Some(number::bytes((*mean)?) + &place)
    };
    let clauses = Vec::from_iter(tables.iter().filter_map(clause));
    (!clauses.is_empty()).then(|| format!("The mean flow has {}.", clauses.join(", and ")))
}

/// Whether a brief table shows `metric` for this `member`. Flows that end are judged by their times, and others by
/// their throughput and delay.
fn earns_a_column(metric: Metric, member: &Member<'_>, parts: Option<Parts>, is_swept: bool) -> bool {
    match metric {
        Metric::BatchLoss | Metric::PacketLoss => false,
        // The counts of flows say as much.
        Metric::FlowLoss => !is_swept && parts != Some(Parts::Size),
        Metric::Throughput | Metric::Delay => !is_swept || member.flows.is_none(),
        Metric::CompletionP99 | Metric::SlowdownP99 | Metric::HeadroomLoss => !is_swept || parts.is_none(),
        _ => true,
    }
}

/// A row for each point, or for each of its `parts`; and a line on the parts that were left out.
fn table(points: &[&Point], parts: Option<Parts>, detail: bool) -> Vec<Block> {
    let most = MOST_PARTS[usize::from(detail)].min((MOST_ROWS / points.len()).max(2));
    // Sizes and tiers are always few, and a gap among them would mislead.
    let most = if matches!(parts, Some(Parts::Size | Parts::Tier)) { usize::MAX } else { most };
    let is_swept = points.len() > 1 || parts.is_none();
    let keys = points[0].parameters.keys().filter(|_| is_swept).map(String::as_str);
    let mut table = Table::new(keys.chain(parts.map(Parts::name))).foldable();
    let (mut rows, mut count) = (Vec::new(), 0);
    for (&point, parameters) in points.iter().zip(named_parameters(points)) {
        let all = parts.map_or(vec![Member::whole(point)], |parts| members(point, parts));
        count = count.max(all.len());
        for member in worst(all, most) {
            let values = parameters.values().filter(|_| is_swept).map(number::parameter);
            table.row(values.chain(parts.map(|_| shortened(&member.name))));
            rows.push((point, member));
        }
    }

    let mut add_count = |heading: &str, of: fn(FlowCounts) -> u64| {
        let counts = || rows.iter().map(|(_, member)| member.flows.map(of));
        if counts().any(|count| count > Some(0)) {
            table.column(heading, counts().map(|it| it.map_or(String::new(), |n| number::count(n as f64))));
        }
    };
    if parts.is_some() {
        add_count("flows", |flows| flows.started);
    }
    add_count("lost a packet", |flows| flows.damaged);
    add_count("unfinished", |flows| flows.unfinished);

    let mut usual = if parts == Some(Parts::Tier) { OF_TIERS } else { OF_TRAFFIC }.to_vec();
    if !detail {
        usual
            .retain(|&metric| rows.iter().any(|(_, member)| earns_a_column(metric, member, parts, is_swept)));
    }
    let is_news = |metric: &Metric| rows.iter().any(|(_, member)| !repeats(*metric, member.metrics));
    let metrics = chosen(&usual, detail && !is_swept).into_iter().filter(is_news);
    let columns = Vec::from_iter(metrics.map(|metric| Column::new(metric, points)));
    for column in &columns {
        let entries = rows.iter().map(|(point, member)| column.entry(point, member.metrics));
        table.column(&heading(column, points, parts), entries);
    }
    if mean_flows(points).is_none() {
        let means = rows.iter().map(|(_, member)| member.mean_flow.map(number::bytes).unwrap_or_default());
        table.column("mean flow", means);
    }

    table.note = units::note(columns.iter(), points, parts);
    let title = parts.map_or("All traffic".to_owned(), |parts| format!("By {}", parts.name()));
    let left_out = (count > most).then(|| {
        Block::Text(format!(
            "These are the {most} of {} {} that fare worst. JSON has them all, and so has CSV with `--detail`.",
            number::count(count as f64),
            if parts == Some(Parts::Class) { "classes" } else { "tables" },
        ))
    });
    [table.titled(title).into()].into_iter().chain(left_out).collect()
}

/// What became of the flows, and how large they are.
fn fates(points: &[&Point]) -> Vec<String> {
    let counts = points.iter().filter_map(|point| point.flows).reduce(|mut sum, flows| {
        sum.add(flows);
        sum
    });
    let place = if points.len() > 1 { format!(" at the {} points", points.len()) } else { String::new() };
    let fate = counts.map(|FlowCounts { started, completed, damaged, unfinished, .. }| {
        let [all, completed, damaged, unfinished] =
            [started, completed, damaged, unfinished].map(|flows| number::count(flows as f64));
        match started {
            0 => format!("No flow started in the measured time{place}."),
            1 if completed == all => "The one flow completed.".to_owned(),
            _ if completed == all => format!("All {all} flows{place} completed."),
            _ => format!(
                "Of {all} flows{place}, {completed} completed, {damaged} lost a packet and {unfinished} did not finish."
            ),
        }
    });
    fate.into_iter().chain(mean_flows(points)).collect()
}

/// Tells the packets that were lost in spite of pause from the others.
fn where_lost(point: &Point) -> Option<String> {
    let (in_headroom, in_all) = (point.metrics.headroom_loss?.value, point.metrics.packet_loss?.value);
    Some(match in_headroom / Some(in_all).filter(|&loss| loss > 0.0)? {
        0.0 => {
            "No packet was lost for want of headroom: all were lost where they could not pause.".to_owned()
        }
        share if share > 1.0 - 1e-12 => "Every lost packet found the headroom of its input full.".to_owned(),
        share => format!(
            "Of the lost packets, {}% found the headroom of their input full; the others could not pause.",
            number::outward(100.0 * share, 3, f64::floor)
        ),
    })
}

/// The figures of all traffic, and what must be said beside them.
pub(super) fn answer(points: &[&Point], detail: bool) -> Vec<Block> {
    let (mut blocks, remark) = match points {
        [point] if point.parameters.is_empty() => (vec![figures_of(point, detail)], where_lost(point)),
        _ => (table(points, None, detail), None),
    };
    blocks.extend(fates(points).into_iter().chain(remark).map(Block::Text));
    blocks
}

/// Whether the classes that have traffic only repeat the tables.
fn classes_are_tables(point: &Point) -> bool {
    let classes = point.classes.iter().map(|class| &class.metrics).filter(|class| class.loss.is_some());
    let is_a_table = |class: &Metrics| {
        let key = |it: &Metrics| {
            [it.loss, it.delay, it.completion, it.paused].map(|found| found.map(|found| found.value))
        };
        point.traffic.iter().any(|table| key(&table.metrics) == key(class))
    };
    point.traffic.len() > 1
        && classes.clone().count() == point.traffic.len()
        && classes.clone().all(is_a_table)
}

/// By table and by class, where there are several. A single point has [`inside`] too.
pub(super) fn by_parts(points: &[&Point], detail: bool) -> Vec<Block> {
    let has_several = |parts: &Parts| points.iter().any(|point| members(point, *parts).len() > 1);
    let kinds = [Parts::Table, Parts::Class].into_iter().filter(has_several);
    let of_kind = |parts| match parts {
        Parts::Class if !detail && points.iter().all(|point| classes_are_tables(point)) => {
            vec![Block::Text(
                "Each table has a class of its own, so these are the figures by class too.".to_owned(),
            )]
        }
        _ => table(points, Some(parts), detail),
    };
    let mut blocks = Vec::from_iter(kinds.flat_map(of_kind));
    if let [point] = points {
        blocks.extend(inside(point, detail));
    }
    blocks
}

/// By size of flow and by tier, and the worst ports.
pub(super) fn inside(point: &Point, detail: bool) -> Vec<Block> {
    let kinds = [Parts::Size, Parts::Tier].into_iter().filter(|&parts| !members(point, parts).is_empty());
    let mut blocks = Vec::from_iter(kinds.flat_map(|parts| table(&[point], Some(parts), detail)));
    blocks.extend(if detail {
        worst_ports(point, Ranking::ALL, 6)
    } else {
        worst_ports(point, Ranking::BRIEF, 3)
    });
    blocks
}
