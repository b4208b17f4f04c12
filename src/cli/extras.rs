//! The flags that say what to write beside the results, and which figure.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::Baseline;
use crate::metrics::Metric;
use crate::report::{Parts, Plot, Scale};

/// What to show beside the headline figures.
#[derive(Debug, Default, Args)]
pub(super) struct Extras {
    /// Show every metric, the ports, the inputs and the distributions
    #[arg(long, alias = "details")]
    pub(super) detail: bool,
    /// Also write a self-contained web page with figures
    #[arg(long, value_name = "FILE.html")]
    pub(super) report: Option<PathBuf>,
    /// Also write one figure, as SVG, PDF or PNG by its ending: the loss or the answer over the sweep, or one point's occupancy distribution
    #[arg(long, value_name = "FILE", help_heading = FIGURE)]
    pub(super) plot: Option<PathBuf>,
    /// What to draw; without a sweep, delay and occupancy give their distributions
    #[arg(long, alias = "plot-metric", ignore_case = true, value_parser = metric(), help_heading = FIGURE)]
    metric: Option<Metric>,
    /// Draw a curve for each of these parts; without a sweep, put them along the x axis
    #[arg(long, value_name = "PARTS", ignore_case = true, help_heading = FIGURE)]
    by: Option<Parts>,
    /// Draw each point's difference from its --baseline
    #[arg(long, help_heading = FIGURE)]
    difference: bool,
    /// The swept key along the x axis; if absent, the numeric one with most values
    #[arg(long, visible_alias = "x", alias = "plot-x", value_name = "KEY", help_heading = FIGURE)]
    x_axis: Option<String>,
    /// How to divide the x axis
    #[arg(long, value_name = "SCALE", ignore_case = true, help_heading = FIGURE)]
    x_scale: Option<Scale>,
    /// How to divide the y axis; if absent, losses and distributions get a log scale
    #[arg(long, value_name = "SCALE", ignore_case = true, help_heading = FIGURE)]
    y_scale: Option<Scale>,
    /// The figure's title, in the place of the scenario's name; "" for none
    #[arg(long, value_name = "TEXT", help_heading = FIGURE)]
    title: Option<String>,
}

const FIGURE: &str = "The figure";

fn metric() -> impl TypedValueParser<Value = Metric> {
    let names = PossibleValuesParser::new(Metric::ALL.iter().map(|metric| metric.name()));
    names.try_map(|name| Metric::from_name(&name.to_lowercase()).ok_or("unknown metric"))
}

impl Extras {
    pub(super) fn figure(&self) -> Plot {
        let &Self { metric, by, difference, x_scale, y_scale, .. } = self;
        Plot { metric, by, difference, x: self.x_axis.clone(), x_scale, y_scale, title: self.title.clone() }
    }
}

#[derive(Debug, Args)]
pub(super) struct BaselineArgs {
    /// Also give each point's difference from the one with this swept value, with a paired interval, as in tail-drop or switch.buffer=64; may be repeated for several keys
    #[arg(long, value_name = "[KEY=]VALUE")]
    baseline: Vec<String>,
}

impl BaselineArgs {
    pub(super) fn get(&self) -> Option<Baseline> {
        (!self.baseline.is_empty()).then(|| Baseline::swept(&self.baseline))
    }
}
