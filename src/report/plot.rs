//! What a user chooses of a figure.

use super::{Figure, ReportError};
use crate::metrics::{Estimate, Metric};

/// Chooses the figure of a [`Report`](super::Report). By default that is the loss over the sweep, or a
/// single point's occupancy distribution. For a fabric it is the completion time of its flows over the sweep
/// (the throughput, if they are endless), or a single point's map, coloured by load.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plot {
    /// What to draw. Without a sweep or parts, `Occupancy` and `Delay` give their distributions.
    /// The map of a fabric is coloured by any metric that its ports have, `Occupancy` too.
    pub metric: Option<Metric>,
    /// For a comparison: the curves, or the models' errors.
    pub kind: FigureKind,
    /// Draw a curve for each of these parts; without a sweep, put them along the x axis.
    pub by: Option<Parts>,
    /// Draw each point's difference from its baseline.
    pub difference: bool,
    /// The swept key along the x axis, or the end of its path. If absent, the numeric one with most values.
    pub x: Option<String>,
    /// If absent, logarithmic where the values are bunched at the low end of a wide range.
    pub x_scale: Option<Scale>,
    /// If absent, logarithmic for losses and distributions. On a fabric's map it is the scale of the colours.
    pub y_scale: Option<Scale>,
    /// In the place of the scenario's name; empty for none.
    pub title: Option<String>,
}

/// What a figure shows of a metric.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FigureKind {
    /// Its values.
    #[default]
    Curves,
    /// Each model's relative error, over the sweep.
    Error,
    /// Each model's typical and worst error, against the time that it takes.
    ErrorVsTime,
}

impl FigureKind {
    /// Every kind.
    pub const ALL: &[Self] = &[Self::Curves, Self::Error, Self::ErrorVsTime];

    /// The name that `--figure` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Curves => "curves",
            Self::Error => "error",
            Self::ErrorVsTime => "error-vs-time",
        }
    }
}

/// The parts of a switch, network or fabric that have figures of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parts {
    /// Classes of traffic.
    Class,
    /// Output ports.
    Port,
    /// Inputs.
    Input,
    /// The circuits of a network.
    Circuit,
    /// The switches of a network.
    Switch,
    /// The traffic tables of a fabric.
    Table,
    /// The tiers of a fabric, or the stages of a banyan.
    Tier,
    /// The sizes of flows.
    Size,
}

/// How an axis is divided.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scale {
    /// In equal steps.
    Linear,
    /// In equal factors.
    Log,
}

impl Parts {
    /// Every kind of part.
    pub const ALL: &[Self] = &[
        Self::Class,
        Self::Port,
        Self::Input,
        Self::Circuit,
        Self::Switch,
        Self::Table,
        Self::Tier,
        Self::Size,
    ];

    /// The name that `--by` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Class => "class",
            Self::Port => "port",
            Self::Input => "input",
            Self::Circuit => "circuit",
            Self::Switch => "switch",
            Self::Table => "table",
            Self::Tier => "tier",
            Self::Size => "size",
        }
    }

    /// The name of their list in a result.
    pub(super) fn list(self) -> &'static str {
        match self {
            Self::Class => "classes",
            Self::Port => "ports",
            Self::Input => "inputs",
            Self::Circuit => "circuits",
            Self::Switch => "switches",
            Self::Table => "traffic",
            Self::Tier => "tiers",
            Self::Size => "sizes",
        }
    }
}

pub(super) fn refusal(message: impl std::fmt::Display, help: impl std::fmt::Display) -> ReportError {
    ReportError::Plot(format!("{message}\n  help: {help}"))
}

impl Plot {
    /// The one of the swept `keys` that `x` names, if it is given.
    pub(crate) fn x_among<'a>(
        &self,
        keys: impl Iterator<Item = &'a String>,
    ) -> Result<Option<&'a String>, ReportError> {
        let (Some(wanted), keys) = (self.x.as_deref().map(str::trim), Vec::from_iter(keys)) else {
            return Ok(None);
        };
        let ending = Vec::from_iter(keys.iter().filter(|key| key.ends_with(&format!(".{wanted}"))));
        match (keys.iter().find(|key| **key == wanted), &ending[..]) {
            (Some(key), _) | (None, &[key]) => Ok(Some(key)),
            _ if keys.is_empty() => Err(refusal(
                format!("`{wanted}` cannot be the x axis: no key is swept"),
                "sweep it under [sweep]",
            )),
            _ => {
                let known = Vec::from_iter(keys.iter().map(|key| format!("`{key}`")));
                Err(refusal(
                    format!("`{wanted}` is not one swept key"),
                    format!("put {} on the x axis", known.join(" or ")),
                ))
            }
        }
    }

    /// Refuses the choices that a figure of `what`, which draws one thing, would ignore.
    pub(crate) fn only_axes(&self, what: &str) -> Result<(), ReportError> {
        if self.metric.is_some() || self.by.is_some() || self.difference {
            return Err(refusal(
                format!("the figure of {what} has no choice of metric, parts or difference"),
                "leave that out",
            ));
        }
        Ok(())
    }

    /// Gives `figure` the chosen title and scales.
    pub(super) fn dress(&self, mut figure: Figure) -> Result<Figure, ReportError> {
        figure.title = self.title.clone().unwrap_or(figure.title);
        if let Some(map) = &mut figure.map {
            if self.x_scale.is_some() {
                return Err(refusal("the map of a fabric has no x axis", "leave its scale out"));
            }
            map.log = self.y_scale.map_or(map.log, |scale| scale == Scale::Log);
            return Ok(figure);
        }
        if self.x_scale == Some(Scale::Log) && !figure.x.categories.is_empty() {
            let message =
                format!("the x axis cannot be logarithmic: the values of {} are not numbers", figure.x.label);
            return Err(refusal(message, "leave its scale out, or put another key there"));
        }
        let is_positive = |(_, found): &(f64, Estimate)| found.value > 0.0 || found.high > Some(0.0);
        if self.y_scale == Some(Scale::Log)
            && !figure.curves.iter().flat_map(|curve| &curve.points).any(is_positive)
        {
            return Err(refusal(
                "the y axis cannot be logarithmic: no value is above 0",
                "leave its scale out",
            ));
        }
        for (axis, scale) in [(&mut figure.x, self.x_scale), (&mut figure.y, self.y_scale)] {
            axis.log = scale.map_or(axis.log, |scale| scale == Scale::Log);
        }
        Ok(figure)
    }
}
