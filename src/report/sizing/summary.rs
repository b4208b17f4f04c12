//! The answers of `size` at a glance: one table, one figure and a page.

use crate::metrics::sizing::{Certainty, SizedPoint, Sizing, Trial};
use crate::metrics::{Estimate, Quantity};
use crate::report::document::Highlight;
use crate::report::figure::{Axis, Sample};
use crate::report::plot::refusal;
use crate::report::results::page::{close_page, sections};
use crate::report::sweep::{self, Along, Parameters};
use crate::report::{Block, Content, Document, Figure, Plot, ReportError, Table, number, units};

fn named(sizing: &Sizing) -> Vec<Parameters> {
    sweep::named(sizing.points.iter().map(|point| &point.parameters))
}

impl SizedPoint {
    /// What a bare value counts.
    fn unit(&self) -> Option<&str> {
        self.value_in.as_deref().or(match self.subject() {
            "load" => Some("share of the line rate"),
            "number of delay lines" => None,
            _ if self.minimised.is_some() => None,
            _ => Some("cells"),
        })
    }

    fn certainty_in_words(&self) -> String {
        number::parameter(&serde_json::json!(self.certainty))
    }

    fn answer_in_words(&self) -> String {
        self.answer.as_ref().map_or("none found".to_owned(), |answer| answer.shown())
    }

    fn range_in_words(&self) -> Option<String> {
        self.range.as_ref().map(|range| range.ends().join(" to "))
    }
}

/// As "smallest buffer for loss <= 1e-9".
fn question(sizing: &Sizing) -> String {
    let trial = sizing.points.iter().find_map(|point| point.trials().next().map(|(_, trial)| (point, trial)));
    trial.map_or("No answer".to_owned(), |(point, trial)| {
        format!("The {} for {}", point.sought, point.asked(trial).join(" and ").replace("<=", "≤"))
    })
}

/// A row for each point.
pub(super) fn table(sizing: &Sizing) -> Table {
    let keys = sizing
        .points
        .iter()
        .take(1)
        .flat_map(|point| point.parameters.keys().map(String::as_str).chain([point.subject()]));
    let cost = sizing.shuts_out().then_some("cost");
    let enough = sizing.is_of_headroom().then_some("always enough");
    let mut table =
        Table::new(keys.chain(["range", "certainty"]).chain(enough).chain(cost)).titled(question(sizing));
    for (point, parameters) in sizing.points.iter().zip(named(sizing)) {
        let found =
            [point.answer_in_words(), point.range_in_words().unwrap_or_default(), point.certainty_in_words()];
        let found = found.into_iter().chain(point.always_enough.as_ref().map(|it| it.amount.clone()));
        table.row(parameters.values().map(number::parameter).chain(found).chain(cost.map(|_| point.cost())));
    }
    table
}

/// The answer over the sweep, with its range.
pub(super) fn figure(sizing: &Sizing, plot: &Plot) -> Result<Figure, ReportError> {
    plot.only_axes("a size")?;
    let answered = || {
        sizing
            .points
            .iter()
            .enumerate()
            .filter_map(|(index, point)| Some((index, point, point.answer.as_ref()?)))
    };
    let along = Along::of(&named(sizing), plot)?
        .ok_or_else(|| refusal("there is nothing to plot: no key is swept", "sweep one under [sweep]"))?;
    let (_, first, _) = (answered().next())
        .ok_or_else(|| refusal("there is nothing to plot: no point has an answer", "leave out the figure"))?;
    // Values that have units are drawn in one, since their cells may differ in size.
    let amounts: Option<Vec<Quantity>> =
        answered().map(|(.., answer)| Quantity::parse(answer.amount.as_ref()?).ok()).collect();
    let unit = amounts.as_ref().and_then(|amounts| units::largest(amounts.iter().cloned()));
    let sample = |(place, (index, point, answer)): (usize, (usize, &SizedPoint, &Trial))| {
        let value = answer.value.as_f64()?;
        let in_unit =
            amounts.as_ref().zip(unit.as_ref()).map_or(value, |(all, unit)| all[place].value() / unit.factor);
        let range = point
            .range
            .as_ref()
            .and_then(|range| Some(Estimate::between(value, range.low.as_f64()?, range.high.as_f64()?)));
        Some(Sample {
            family: along.families[index].clone(),
            method: String::new(),
            simulated: true,
            x: along.positions[index],
            y: range.unwrap_or(Estimate::plain(value)).times(if value > 0.0 { in_unit / value } else { 1.0 }),
        })
    };
    let label =
        units::labelled(&first.sought, unit.as_ref().map(|unit| unit.symbol.as_str()).or(first.unit()));
    let samples = answered().enumerate().filter_map(sample);
    let mut figure = Figure::of(&question(sizing), along.axis.clone(), Axis::new(&label, false), samples);
    let approximate = answered().filter(|(_, point, _)| point.certainty == Certainty::Approximate);
    figure
        .note
        .extend(approximate.take(1).map(|(.., answer)| format!(" By {}, an approximation.", answer.method)));
    if let missing @ 1.. = sizing.points.len() - answered().count() {
        figure.note += &format!(" No answer was found at {missing} of {} points.", sizing.points.len());
    }
    if let shutting @ 1.. = sizing.points.iter().filter(|point| !point.shut_out.is_empty()).count() {
        figure.note +=
            &format!(" At {shutting} of {} points the answer shuts out some traffic.", sizing.points.len());
    }
    Ok(figure)
}

pub(super) fn page(sizing: &Sizing) -> Document {
    let mut page = Document::titled(&sizing.name);
    let warnings = sizing.warnings().into_iter().map(Block::Warning);
    if let [point] = &sizing.points[..] {
        let unit =
            point.unit().filter(|_| point.answer.as_ref().is_some_and(|answer| answer.amount.is_none()));
        let range = point.range_in_words().map(|range| format!("the true answer lies from {range}"));
        page.push(Block::Highlights(vec![
            Highlight {
                label: question(sizing),
                value: point.answer_in_words(),
                remark: match unit {
                    Some(unit) if sizing.shuts_out() => format!("{unit}. {}", point.cost()),
                    Some(unit) => unit.to_owned(),
                    None => point.cost(),
                },
            },
            Highlight {
                label: "Certainty".to_owned(),
                value: point.certainty_in_words(),
                remark: range.unwrap_or_default(),
            },
        ]));
        page.blocks.extend(warnings.chain(point.blocks()));
    } else {
        page.blocks.extend(
            warnings.chain([table(sizing).into()]).chain(figure(sizing, &Plot::default()).map(Block::from)),
        );
        page.blocks.extend(sections(&named(sizing), |index| sizing.points[index].blocks()));
    }
    close_page(&mut page, &sizing.scenario, &sizing.version);
    page
}
