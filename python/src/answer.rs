//! A result of any kind, and its reports.

use std::path::PathBuf;

use pyo3::prelude::*;
use slotwise::metrics::Results;
use slotwise::metrics::comparison::Comparison;
use slotwise::metrics::fitting::Fitted;
use slotwise::metrics::over_time::{OverTime, Swept};
use slotwise::metrics::sizing::Sizing;
use slotwise::metrics::validation::Validation;
use slotwise::report::{FigureKind, Format, Parts, Plot, Report, Scale};

use crate::errors::{InputError, choose, metric_named, of_report};

pub(crate) enum Kind {
    Results(Results),
    Comparison(Comparison),
    Sizing(Sizing),
    Fitted(Fitted),
    OverTime(Swept<OverTime>),
    Validation(Validation),
}

#[pyclass(frozen, module = "slotwise._native")]
pub(crate) struct Answer(pub(crate) Kind);

/// The arguments of `plot`.
#[derive(FromPyObject)]
struct PlotChoice {
    metric: Option<String>,
    by: Option<String>,
    difference: bool,
    x: Option<String>,
    x_scale: Option<String>,
    y_scale: Option<String>,
    title: Option<String>,
    figure: String,
}

impl PlotChoice {
    fn read(self) -> PyResult<Plot> {
        let parts = Parts::ALL.iter().map(|&parts| (parts.name(), parts));
        let scale = |name, word: Option<String>| {
            word.map(|word| choose(name, &word, [("linear", Scale::Linear), ("log", Scale::Log)])).transpose()
        };
        let mut plot = Plot::default();
        plot.metric = self.metric.as_deref().map(metric_named).transpose()?;
        plot.kind = choose("figure", &self.figure, FigureKind::ALL.iter().map(|&kind| (kind.name(), kind)))?;
        plot.by = self.by.map(|word| choose("by", &word, parts)).transpose()?;
        (plot.x_scale, plot.y_scale) = (scale("x_scale", self.x_scale)?, scale("y_scale", self.y_scale)?);
        (plot.difference, plot.x, plot.title) = (self.difference, self.x, self.title);
        Ok(plot)
    }
}

fn format_named(name: &str) -> PyResult<Format> {
    Format::from_name(name)
        .map_or_else(|| choose("format", name, Format::all().map(|it| (it.name(), it))), Ok)
}

fn check_figure(format: Format, is_figure: bool) -> PyResult<()> {
    let allowed = Format::all().filter(|format| format.is_figure() || !is_figure);
    choose("format", format.name(), allowed.map(|format| (format.name(), ())))
}

impl Answer {
    fn report(&self, detail: bool, plot: Option<PlotChoice>) -> PyResult<Report<'_>> {
        let report = match &self.0 {
            Kind::Results(results) => Report::from(results),
            Kind::Comparison(comparison) => Report::from(comparison),
            Kind::Sizing(sizing) => Report::from(sizing),
            Kind::Fitted(fitted) => Report::from(fitted),
            Kind::OverTime(over_time) => Report::from(over_time),
            Kind::Validation(validation) => Report::from(validation),
        };
        Ok(report.detail(detail).plot(plot.map(PlotChoice::read).transpose()?.unwrap_or_default()))
    }
}

#[pymethods]
impl Answer {
    /// Reads the JSON of a result back; `kind` is the name of its class.
    #[new]
    fn new(kind: &str, json: &str) -> PyResult<Self> {
        let read = match kind {
            "Comparison" => serde_json::from_str(json).map(Kind::Comparison),
            "Sizing" => serde_json::from_str(json).map(Kind::Sizing),
            "Fitted" => serde_json::from_str(json).map(Kind::Fitted),
            "OverTime" => serde_json::from_str(json).map(Kind::OverTime),
            "Validation" => serde_json::from_str(json).map(Kind::Validation),
            _ => serde_json::from_str(json).map(Kind::Results),
        };
        read.map(Self).map_err(|error| InputError::new_err(format!("the result cannot be read: {error}")))
    }

    /// For pickle.
    fn __getnewargs__(&self) -> PyResult<(&'static str, String)> {
        let kind = match &self.0 {
            Kind::Results(_) => "Results",
            Kind::Comparison(_) => "Comparison",
            Kind::Sizing(_) => "Sizing",
            Kind::Fitted(_) => "Fitted",
            Kind::Validation(_) => "Validation",
            // The command's JSON has one layout with a sweep, and another without.
            Kind::OverTime(over_time) => return Ok(("OverTime", serde_json::json!(over_time).to_string())),
        };
        let json = self.report(false, None)?.render(Format::Json).map_err(of_report)?;
        Ok((kind, String::from_utf8(json)?))
    }

    fn warnings(&self) -> PyResult<Vec<String>> {
        Ok(self.report(false, None)?.warnings())
    }

    fn save_pages(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        match &self.0 {
            Kind::Validation(validation) => py.detach(|| validation.save_pages(folder)).map_err(of_report),
            _ => Err(InputError::new_err("only a suite has pages")),
        }
    }

    /// The bytes, and a warning if a font lacks some of their text.
    fn render(
        &self,
        py: Python<'_>,
        format: &str,
        detail: bool,
        plot: Option<PlotChoice>,
    ) -> PyResult<(Vec<u8>, Option<String>)> {
        let format = format_named(format)?;
        check_figure(format, plot.is_some())?;
        let report = self.report(detail, plot)?;
        py.detach(|| Ok((report.render(format).map_err(of_report)?, report.font_warning(format))))
    }

    /// Without a `format`, in that of the ending, or else as a table; or as SVG if there is a `plot`.
    fn save(
        &self,
        py: Python<'_>,
        path: PathBuf,
        format: Option<&str>,
        detail: bool,
        plot: Option<PlotChoice>,
    ) -> PyResult<Option<String>> {
        let is_figure = plot.is_some();
        let format = match format {
            Some(name) => format_named(name)?,
            None => Format::of_path(&path).map_err(of_report)?.unwrap_or(if is_figure {
                Format::Svg
            } else {
                Format::Table
            }),
        };
        check_figure(format, is_figure)?;
        let report = self.report(detail, plot)?;
        py.detach(|| report.save_as(path, format).map_err(of_report).map(|()| report.font_warning(format)))
    }
}
