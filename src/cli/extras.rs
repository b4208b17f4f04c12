//! The flags that say what to write beside the results, and which figure.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::Baseline;
use crate::metrics::Metric;
use crate::report::{FigureKind, Parts, Plot, Scale};

/// What to show beside the headline figures.
#[derive(Debug, Default, Args)]
pub(super) struct Extras {
    /// Show every metric, the ports, the inputs and the distributions
    #[arg(long, alias = "details")]
    pub(super) detail: bool,
    /// Also write a self-contained web page with figures
    #[arg(long, value_name = "FILE.html")]
    pub(super) report: Option<PathBuf>,
    /// Also write one figure, as SVG, PDF or PNG by its ending: the loss or the answer over the sweep, or one point's occupancy distribution, or a map of its fabric
    #[arg(long, value_name = "FILE", help_heading = FIGURE)]
    pub(super) plot: Option<PathBuf>,
    /// What to draw; without a sweep, delay and occupancy give their distributions, and a metric of ports colours a fabric
    #[arg(long, alias = "plot-metric", ignore_case = true, help_heading = FIGURE)]
    #[arg(value_parser = one_of(Metric::ALL.iter().map(|&metric| (metric.name(), metric))))]
    pub(super) metric: Option<Metric>,
    /// It is a flag only of `compare`.
    #[arg(skip)]
    pub(super) kind: FigureKind,
    /// Draw a curve for each of these parts; without a sweep, put them along the x axis
    #[arg(long, value_name = "PARTS", ignore_case = true, help_heading = FIGURE)]
    #[arg(value_parser = one_of(Parts::ALL.iter().map(|&parts| (parts.name(), parts))))]
    by: Option<Parts>,
    /// It is a flag only of the commands that take a baseline.
    #[arg(skip)]
    pub(super) difference: bool,
    /// The swept key along the x axis; if absent, the numeric one with most values
    #[arg(long, visible_alias = "x", alias = "plot-x", value_name = "KEY", help_heading = FIGURE)]
    x_axis: Option<String>,
    /// How to divide the x axis
    #[arg(long, value_name = "SCALE", ignore_case = true, value_parser = scale(), help_heading = FIGURE)]
    x_scale: Option<Scale>,
    /// How to divide the y axis; if absent, losses and distributions get a log scale
    #[arg(long, value_name = "SCALE", ignore_case = true, value_parser = scale(), help_heading = FIGURE)]
    y_scale: Option<Scale>,
    /// The figure's title, in the place of the scenario's name; "" for none
    #[arg(long, value_name = "TEXT", help_heading = FIGURE)]
    title: Option<String>,
}

pub(super) const FIGURE: &str = "The figure";

/// Takes one of these words, in any case.
pub(super) fn one_of<T: Copy + Send + Sync + 'static>(
    choices: impl Iterator<Item = (&'static str, T)>,
) -> impl TypedValueParser<Value = T> {
    let choices = Vec::from_iter(choices);
    PossibleValuesParser::new(choices.iter().map(|(word, _)| *word)).try_map(move |given| {
        choices
            .iter()
            .find(|(word, _)| word.eq_ignore_ascii_case(&given))
            .map(|(_, value)| *value)
            .ok_or("unknown word")
    })
}

fn scale() -> impl TypedValueParser<Value = Scale> {
    one_of([("linear", Scale::Linear), ("log", Scale::Log)].into_iter())
}

impl Extras {
    pub(super) fn figure(&self) -> Plot {
        let &Self { metric, kind, by, difference, x_scale, y_scale, .. } = self;
        Plot {
            metric,
            kind,
            by,
            difference,
            x: self.x_axis.clone(),
            x_scale,
            y_scale,
            title: self.title.clone(),
        }
    }
}

#[derive(Debug, Args)]
pub(super) struct BaselineArgs {
    /// Also give each point's difference from the one with this swept value, with a paired interval, as in tail-drop or switch.buffer=64; may be repeated for several keys
    #[arg(long, value_name = "[KEY=]VALUE")]
    baseline: Vec<String>,
    /// Draw each point's difference from its --baseline
    #[arg(long, requires = "baseline", help_heading = FIGURE)]
    pub(super) difference: bool,
}

impl BaselineArgs {
    pub(super) fn get(&self) -> Option<Baseline> {
        (!self.baseline.is_empty()).then(|| Baseline::swept(&self.baseline))
    }
}
