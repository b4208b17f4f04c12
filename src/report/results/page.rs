//! The web page of results: the answer and the warnings, then figures, tables and details.

use serde_json::Value;

use super::distributions::distribution_figures;
use super::figures::{Subject, part_name, parts_of};
use super::{differences, heading, headline, network_tables, overview, part_tables, provenance};
use crate::metrics::{Metric, Point, Results};
use crate::report::document::Highlight;
use crate::report::sweep::{Along, Parameters, family, named_parameters};
use crate::report::units::{self, Column};
use crate::report::{Block, Content, Document, Parts, Plot};

/// Points that get a section of their own.
const MOST_SECTIONS: usize = 100;
/// Classes that get figures of their own.
const MOST_CLASSES: usize = 8;

fn capitalised(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

/// Under push-out the models give no delay, but the sojourn.
fn timing(points: &[&Point]) -> Metric {
    if headline(points.iter().map(|point| &point.metrics)).contains(&Metric::Sojourn) {
        Metric::Sojourn
    } else {
        Metric::Delay
    }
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
            headline([&point.metrics].into_iter()).into_iter().filter(|&it| point.metrics.get(it).is_some());
        return metrics
            .map(|metric| highlight(capitalised(&units::spelt_out(metric)), metric, point, None))
            .collect();
    }
    let (named, mut all) = (named_parameters(points), Vec::new());
    for (metric, words) in [(Metric::Loss, ["Least", "Most"]), (timing(points), ["Shortest", "Longest"])] {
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

/// A loss and the delay of each of these parts of one point, if there are several.
fn figures_by(parts: Parts, methods: &[&Point]) -> Vec<Block> {
    let of = |metric: Metric| {
        let title = format!("{} by {}", capitalised(metric.name()), parts.name());
        Subject { by: Some(parts), ..Subject::whole(&[metric]) }.figure(&title, methods, None)
    };
    let has_several = parts_of(methods[0], parts).len() > 1;
    [Metric::Loss, timing(methods)]
        .into_iter()
        .filter(|_| has_several)
        .filter_map(of)
        .map(Block::from)
        .collect()
}

/// Of one point, by each method.
pub(in crate::report) fn point_figures(methods: &[&Point], is_alone: bool) -> Vec<Block> {
    let is_crossbar = methods[0].inputs.iter().any(|input| !input.queue_distribution.is_empty());
    // Over a sweep, the figures by class stand at the top.
    let parts = [(Parts::Class, is_alone), (Parts::Circuit, is_alone), (Parts::Input, is_crossbar)];
    let by_parts = parts
        .into_iter()
        .filter(|(_, is_wanted)| *is_wanted)
        .flat_map(|(parts, _)| figures_by(parts, methods));
    by_parts.chain(distribution_figures(methods)).collect()
}

/// Loss and delay over the sweep: in all, against the baseline, and by class.
pub(in crate::report) fn sweep_figures(points: &[&Point]) -> Vec<Block> {
    let Ok(Some(along)) = Along::of(&named_parameters(points), &Plot::default()) else { return Vec::new() };
    let (pair, mut blocks) = ([Metric::Loss, timing(points)], Vec::new());
    let draw = |metrics: &[Metric], suffix: &str, subject: Subject<'_>| -> Vec<Block> {
        let of = |&metric: &Metric| {
            let title = format!("{}{suffix}", capitalised(&units::spelt_out(metric)));
            Subject { metrics: &[metric], ..subject }.figure(&title, points, Some(&along))
        };
        metrics.iter().filter_map(of).map(Block::from).collect()
    };
    let whole = Subject::whole(&[]);
    blocks.extend(draw(&[Metric::Loss, Metric::PacketLoss, Metric::ByteLoss, pair[1]], "", whole));
    blocks.extend(draw(&pair, " against the baseline", Subject { difference: true, ..whole }));
    let most = points.iter().max_by_key(|point| point.classes.len());
    let (classes, by_class) = (
        most.map(|point| parts_of(point, Parts::Class)).unwrap_or_default(),
        Subject { by: Some(Parts::Class), ..whole },
    );
    if classes.len() < 2 {
        return blocks;
    }
    blocks.push(Block::Heading("By class".to_owned()));
    // Curves for both the classes and another key could not be told apart.
    if along.families.iter().all(|family| *family == along.families[0]) || classes.len() > MOST_CLASSES {
        blocks.extend(draw(&pair, " by class", by_class));
        return blocks;
    }
    for (metric, (place, (name, _))) in
        pair.into_iter().flat_map(|metric| classes.iter().enumerate().map(move |class| (metric, class)))
    {
        blocks.extend(draw(
            &[metric],
            &format!(" of {}", part_name(Parts::Class, name)),
            Subject { only: Some(place), ..by_class },
        ));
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
    let (tables, remarks): (Vec<Block>, _) =
        overview(points, true).into_iter().partition(|block| matches!(block, Block::Table(_)));
    page.push(Block::Highlights(highlights(points)));
    page.blocks.extend(differences::verdict(points).map(Block::Text).into_iter().chain(remarks));
    page.blocks.extend(results.warnings().into_iter().map(Block::Warning));
    if !points.is_empty() {
        let is_alone = points.len() == 1;
        page.push(Block::Text(provenance(points)));
        page.blocks.extend(if is_alone { point_figures(points, true) } else { sweep_figures(points) });
        page.push(Block::Heading("Tables".to_owned()));
        page.blocks.extend(tables.into_iter().chain(differences::tables(points, false)));
        page.blocks.extend(sections(&named_parameters(points), |index| {
            let point = points[index];
            let figures = if is_alone { Vec::new() } else { point_figures(&[point], false) };
            let network = (!is_alone && !point.circuits.is_empty()).then(|| network_tables(point));
            figures.into_iter().chain(network.into_iter().flatten()).chain(part_tables(point)).collect()
        }));
    }
    close_page(&mut page, &results.scenario, &results.version);
    page
}
