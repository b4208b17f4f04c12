//! The web page of results: the answer and the warnings, then figures, tables and details.

use serde_json::Value;

use super::distributions::distribution_figures;
use super::figures::Subject;
use super::maps::maps;
use super::parts::{part_name, parts_of};
use super::ports::all_ports;
use super::{
    differences, fabric, heading, headline, inner_tables, leading, overview, part_tables, provenance,
};
use crate::metrics::{Dimension, Metric, Point, Results};
use crate::report::document::Highlight;
use crate::report::sweep::{Along, Parameters, family, named_parameters};
use crate::report::units::{self, Column};
use crate::report::{Block, Content, Document, Figure, Parts, Plot};

/// Points that get a section of their own.
const MOST_SECTIONS: usize = 100;
/// Classes or tables that get figures of their own.
const MOST_PARTS: usize = 8;
/// The points of a sweep get maps if their fabrics have at most so many ports in all. More would take megabytes.
const MOST_MAPPED_PORTS: usize = 10_000;

fn capitalised(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

/// The headline figures of one point; of a sweep, the best and the worst.
pub(in crate::report) fn highlights(points: &[&Point]) -> Vec<Highlight> {
    let highlight = |label: String, metric: Metric, point: &Point, place: Option<String>| {
        let column = Column::new(metric, points);
        let remark = [column.unit_in_words(points, None)].into_iter().chain(place);
        Highlight {
            label,
            value: column.entry(point, &point.metrics),
            remark: Vec::from_iter(remark).join(", at "),
        }
    };
    if let [point] = points {
        let metrics =
            if point.is_fabric() { fabric::headline(point) } else { headline([&point.metrics].into_iter()) };
        let metrics = metrics.into_iter().filter(|&it| point.metrics.get(it).is_some());
        return metrics
            .map(|metric| highlight(capitalised(&units::spelt_out(metric)), metric, point, None))
            .collect();
    }
    let (named, mut all) = (named_parameters(points), Vec::new());
    for metric in leading(points) {
        let words = if metric.dimension() == Some(Dimension::Seconds) {
            ["Shortest", "Longest"]
        } else {
            ["Least", "Most"]
        };
        let column = Column::new(metric, points);
        let found = || {
            points
                .iter()
                .enumerate()
                .filter_map(move |(index, point)| Some((index, point.metrics.get(metric)?)))
        };
        let measured = found().filter(|(_, found)| !found.unresolved);
        let mut ranked = Vec::from_iter(
            measured.map(|(index, found)| (found.value * column.factor(points[index]), index)),
        );
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        // Bounds cannot be ranked.
        let (name, unresolved) = (metric.name(), found().count() - ranked.len());
        let among = if unresolved > 0 { " measured" } else { "" };
        match ranked[..] {
            [] => {}
            [least, .., most] if least.0 < most.0 => {
                all.extend(words.into_iter().zip([least, most]).map(|(word, (_, index))| {
                    highlight(
                        format!("{word}{among} {name}"),
                        metric,
                        points[index],
                        Some(family(named[index].iter())),
                    )
                }))
            }
            [(_, index), ..] => {
                let place = if ranked.len() == 1 {
                    family(named[index].iter())
                } else {
                    format!("{} points", ranked.len())
                };
                all.push(highlight(capitalised(name), metric, points[index], Some(place)));
            }
        }
        all.extend((unresolved > 0).then(|| Highlight {
            label: format!("Unresolved {name}"),
            value: format!("at {unresolved} of {} points", points.len()),
            remark: "see the warnings".to_owned(),
        }));
    }
    all
}

/// The page of a fabric has many figures, and leaves out those that would be empty.
fn is_worth_showing(figure: &Figure, points: &[&Point]) -> bool {
    !(figure.is_blank() && points.iter().any(|point| point.is_fabric()))
}

/// The leading figures of each of these parts of one point, if there are several.
fn figures_by(parts: Parts, methods: &[&Point]) -> Vec<Block> {
    let of = |metric: Metric| {
        let title = format!("{} by {}", capitalised(&units::spelt_out(metric)), parts.name());
        Subject { by: Some(parts), ..Subject::whole(&[metric]) }
            .figure(&title, methods, None)
            .filter(|figure| is_worth_showing(figure, methods))
    };
    let has_several = parts_of(methods[0], parts).len() > 1;
    let metrics = match parts {
        Parts::Size => vec![Metric::Slowdown, Metric::SlowdownP99, Metric::Completion],
        Parts::Tier => vec![Metric::Loss, Metric::Delay],
        _ => leading(methods).into(),
    };
    metrics.into_iter().filter(|_| has_several).filter_map(of).map(Block::from).collect()
}

/// Of one point, by each method.
pub(in crate::report) fn point_figures(methods: &[&Point], is_alone: bool) -> Vec<Block> {
    let is_crossbar = methods[0].inputs.iter().any(|input| !input.queue_distribution.is_empty());
    // Over a sweep, the figures by class stand at the top.
    let parts = [
        (Parts::Size, true),
        (Parts::Table, is_alone),
        (Parts::Class, is_alone),
        (Parts::Circuit, is_alone),
        (Parts::Input, is_crossbar),
        // The stages of a banyan are many, and its cells wait or are lost in each.
        (Parts::Tier, methods[0].hosts.is_none()),
    ];
    let by_parts = parts
        .into_iter()
        .filter(|(_, is_wanted)| *is_wanted)
        .flat_map(|(parts, _)| figures_by(parts, methods));
    let maps = if is_alone { maps(methods[0]) } else { Vec::new() };
    maps.into_iter().chain(by_parts).chain(distribution_figures(methods)).collect()
}

/// The leading figures over the sweep: in all, against the baseline, and by part.
pub(in crate::report) fn sweep_figures(points: &[&Point]) -> Vec<Block> {
    let Ok(Some(along)) = Along::of(&named_parameters(points), &Plot::default()) else { return Vec::new() };
    let (pair, mut blocks) = (leading(points), Vec::new());
    let draw = |metrics: &[Metric], suffix: &str, subject: Subject<'_>| -> Vec<Block> {
        let of = |&metric: &Metric| {
            let title = format!("{}{suffix}", capitalised(&units::spelt_out(metric)));
            Subject { metrics: &[metric], ..subject }
                .figure(&title, points, Some(&along))
                .filter(|figure| is_worth_showing(figure, points))
        };
        metrics.iter().filter_map(of).map(Block::from).collect()
    };
    let whole = Subject::whole(&[]);
    let metrics = if points.iter().any(|point| point.is_fabric()) {
        use Metric::{Completion, CompletionP99, Delay, Loss, Paused, Round, Slowdown, Throughput};
        let is_seen = |metric: &Metric| {
            points.iter().any(|point| point.metrics.get(*metric).is_some_and(|found| found.value > 0.0))
        };
        [Completion, CompletionP99, Slowdown, Round, Paused, Loss, Throughput, Delay]
            .into_iter()
            .filter(is_seen)
            .collect()
    } else {
        vec![Metric::Loss, Metric::PacketLoss, Metric::ByteLoss, pair[1]]
    };
    blocks.extend(draw(&metrics, "", whole));
    blocks.extend(draw(&pair, " against the baseline", Subject { difference: true, ..whole }));
    for parts in [Parts::Table, Parts::Class, Parts::Size] {
        let most = points.iter().map(|point| parts_of(point, parts)).max_by_key(Vec::len).unwrap_or_default();
        if most.len() < 2 {
            continue;
        }
        let by_part = Subject { by: Some(parts), ..whole };
        let first = blocks.len();
        // Curves for both the parts and another key could not be told apart. Sizes have no fixed places, since a
        // point lists only those that it saw.
        let is_one_family = along.families.iter().all(|family| *family == along.families[0]);
        if is_one_family || most.len() > MOST_PARTS || parts == Parts::Size {
            blocks.extend(draw(&pair, &format!(" by {}", parts.name()), by_part));
        } else {
            for (metric, (place, (name, _))) in
                pair.into_iter().flat_map(|metric| most.iter().enumerate().map(move |part| (metric, part)))
            {
                let suffix = format!(" of {}", part_name(parts, name));
                blocks.extend(draw(&[metric], &suffix, Subject { only: Some(place), ..by_part }));
            }
        }
        if blocks.len() > first {
            blocks.insert(first, Block::Heading(format!("By {}", parts.name())));
        }
    }
    blocks
}

/// The details of each point, folded away; `blocks` makes those of the point at an index.
pub(in crate::report) fn sections(named: &[Parameters], blocks: impl Fn(usize) -> Vec<Block>) -> Vec<Block> {
    let section = |title: String, blocks| Block::Section { title, open: false, blocks };
    if named.len() == 1 {
        return vec![section("In detail".to_owned(), blocks(0))];
    }
    let points =
        named.iter().take(MOST_SECTIONS).enumerate().map(|(index, it)| section(heading(it), blocks(index)));
    let cut = (named.len() > MOST_SECTIONS).then(|| {
        Block::Text(format!("Only the first {MOST_SECTIONS} points are here; the JSON output has them all."))
    });
    vec![section("Each point in detail".to_owned(), points.chain(cut).collect())]
}

/// Ends a page with its scenario.
pub(in crate::report) fn close_page(document: &mut Document, scenario: &Value, version: &str) {
    // TOML has no integers past 2^63, which a seed may be.
    let text = toml::to_string(scenario).unwrap_or_else(|_| format!("{scenario:#}"));
    document.push(Block::Section {
        title: "Scenario".to_owned(),
        open: false,
        blocks: vec![Block::Code(text)],
    });
    document.push(Block::Text(format!("Made by slotwise {version}.")));
}

pub(super) fn page(results: &Results) -> Document {
    let (points, mut page) = (&results.listed()[..], Document::titled(results.title()));
    // In detail, the tables of a fabric would be too wide for the page.
    let is_fabric = points.iter().any(|point| point.is_fabric());
    let (tables, remarks): (Vec<Block>, _) =
        overview(points, !is_fabric).into_iter().partition(|block| matches!(block, Block::Table(_)));
    page.push(Block::Highlights(highlights(points)));
    page.blocks.extend(differences::verdict(points).map(Block::Text).into_iter().chain(remarks));
    page.blocks.extend(results.warnings().into_iter().map(Block::Warning));
    if !points.is_empty() {
        let is_alone = points.len() == 1;
        page.push(Block::Text(provenance(points)));
        page.blocks.extend(if is_alone { point_figures(points, true) } else { sweep_figures(points) });
        page.push(Block::Heading("Tables".to_owned()));
        page.blocks.extend(tables.into_iter().chain(differences::tables(points, false)));
        let has_maps =
            points.iter().map(|point| all_ports(point).count()).sum::<usize>() <= MOST_MAPPED_PORTS;
        page.blocks.extend((!is_alone && !has_maps).then(|| {
            Block::Text(
                "This sweep is too large for a map of each point. The report of a single point has them."
                    .to_owned(),
            )
        }));
        page.blocks.extend(sections(&named_parameters(points), |index| {
            let point = points[index];
            if is_alone {
                return part_tables(point);
            }
            let maps = if has_maps { maps(point) } else { Vec::new() };
            [maps, point_figures(&[point], false), inner_tables(point), part_tables(point)].concat()
        }));
    }
    close_page(&mut page, &results.scenario, &results.version);
    page
}
