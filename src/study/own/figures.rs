//! The figures that a user's model gives, and their places in a result.

use super::Reply;
use crate::metrics::{Dimension, Estimate, Metric, Part, Point, Quantity};
use crate::scenario::{Refusal, Scenario, System, nearest};
use crate::study::Amount;

/// What a [`UserModel`](super::UserModel) says of one point.
///
/// A bare number is in cells and slots, as in results. Text may have a unit, as in `"5 us"`. NaN is no figure.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Figures(Vec<(String, Amount)>);

/// The time that a model took, where it says so itself.
pub(super) const SECONDS: &str = "seconds";

/// A time with its unit.
pub(in crate::study) fn seconds_in(text: &str) -> Option<f64> {
    Quantity::parse(text)
        .ok()
        .filter(|it| it.dimension == Dimension::Seconds && it.number >= 0.0)
        .map(|it| it.value())
}

impl Figures {
    /// No figures yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a figure of the whole switch, network or fabric.
    pub fn with(self, metric: Metric, value: impl Into<Amount>) -> Self {
        self.with_path(metric.name(), value)
    }

    /// Adds a figure by its path: `classes.1.loss`, `ports.0.delay`, `circuits.2.loss` or
    /// `occupancy_distribution.3`. `seconds` takes the place of the time that was measured.
    pub fn with_path(mut self, path: impl Into<String>, value: impl Into<Amount>) -> Self {
        self.0.push((path.into(), value.into()));
        self
    }

    /// The error has the path of the figure at fault.
    pub(super) fn reply(
        &self,
        scenario: &Scenario,
        method: &str,
        mut seconds: Option<f64>,
    ) -> Result<Reply, (&str, Refusal)> {
        let mut point: Option<Point> = None;
        for (path, amount) in &self.0 {
            let at_fault = |refusal| (path.as_str(), refusal);
            if path == SECONDS {
                let refusal = || Refusal::new("expected a time", "write a number of seconds, such as 0.002");
                let time = match amount {
                    Amount::Number(time) => Some(*time).filter(|time| *time >= 0.0 && time.is_finite()),
                    Amount::WithUnit(text) => seconds_in(text),
                };
                seconds = Some(time.ok_or_else(refusal).map_err(at_fault)?).filter(|&time| time > 0.0);
                continue;
            }
            let place = FigurePath::parse(path, scenario).map_err(at_fault)?;
            let value = place.value_of(amount, scenario).map_err(at_fault)?;
            if !value.is_nan() {
                place.set(point.get_or_insert_default(), value);
            }
        }
        // A part of a distribution would give a wrong total square error.
        let levels =
            point.as_ref().map(|point| &point.occupancy_distribution).filter(|levels| !levels.is_empty());
        if let Some(sum) =
            levels.map(|levels| levels.iter().sum::<f64>()).filter(|sum| (sum - 1.0).abs() > 0.01)
        {
            let refusal =
                Refusal::new(format!("the probabilities sum to {sum:.3}"), "give one for each level, from 0");
            return Err(("occupancy_distribution", refusal));
        }
        Ok(match point {
            Some(point) => Reply::Answer { point: Box::new(scenario.label(point, method)), seconds },
            None => Reply::None("it gave no figure".to_owned()),
        })
    }
}

/// A place in a result that a user's model can fill.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::study) enum FigurePath {
    Whole(Metric),
    Class(usize, Metric),
    Port(usize, Metric),
    Circuit(usize, Metric),
    /// The probability that so many cells are held.
    Occupancy(usize),
}

impl FigurePath {
    /// A class may go by its name.
    pub(in crate::study) fn parse(path: &str, scenario: &Scenario) -> Result<Self, Refusal> {
        let metric = |name: &str| {
            Metric::from_name(name).ok_or_else(|| {
                let help = match nearest(name, Metric::ALL.iter().map(|metric| metric.name())) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None => {
                        "give a metric such as loss, delay or occupancy, or a path such as classes.1.loss"
                            .to_owned()
                    }
                };
                Refusal::new("there is no such figure", help)
            })
        };
        let index = |text: &str, count: usize| {
            text.parse().ok().filter(|&index| index < count).ok_or_else(|| {
                Refusal::new(format!("there is no entry {text}: the scenario has {count}"), "count from 0")
            })
        };
        let (ports, levels, circuits) = match &scenario.system {
            System::Single(single) => (single.switch.ports, single.switch.capacity() as usize + 1, 0),
            System::Network(network) => (0, 0, network.circuits.len()),
            System::Fabric(_) => (0, 0, 0),
        };
        let (list, rest) = path.split_once('.').unwrap_or(("", path));
        match (list, rest.rsplit_once('.')) {
            ("traffic" | "tiers" | "sizes" | "hosts" | "ports" | "occupancy_distribution", _)
                if scenario.fabric().is_some() =>
            {
                Err(Refusal::new(
                    format!("a model of a fabric is not compared on its `{list}`"),
                    "give figures of all traffic, such as completion, or of a class, such as classes.1.completion",
                ))
            }
            ("occupancy_distribution", _) => Ok(Self::Occupancy(index(rest, levels)?)),
            ("classes", Some((class, name))) => {
                let named = scenario.class_names.iter().position(|known| known.eq_ignore_ascii_case(class));
                Ok(Self::Class(named.map_or_else(|| index(class, scenario.classes()), Ok)?, metric(name)?))
            }
            ("ports", Some((port, name))) => Ok(Self::Port(index(port, ports)?, metric(name)?)),
            ("circuits", Some((circuit, name))) => {
                Ok(Self::Circuit(index(circuit, circuits)?, metric(name)?))
            }
            _ => metric(path).map(Self::Whole),
        }
    }

    /// In cells and slots. One that no switch could have is refused.
    pub(in crate::study) fn value_of(self, amount: &Amount, scenario: &Scenario) -> Result<f64, Refusal> {
        let metric = match self {
            Self::Whole(metric)
            | Self::Class(_, metric)
            | Self::Port(_, metric)
            | Self::Circuit(_, metric) => metric,
            // A probability is read as a loss is.
            Self::Occupancy(_) => Metric::Loss,
        };
        let value = match amount {
            Amount::Number(number) => *number + 0.0,
            Amount::WithUnit(text) => scenario.figure_of(metric, text)?,
        };
        let is_share =
            metric.dimension().is_none() && !matches!(metric, Metric::Slowdown | Metric::SlowdownP99);
        let help = match is_share {
            true if !value.is_nan() && !(0.0..=1.0 + 1e-9).contains(&value) => {
                "give a share from 0 to 1, not a percentage or a logarithm"
            }
            false if value < 0.0 || value.is_infinite() => "give a finite number, 0 or more",
            _ => return Ok(value),
        };
        Err(Refusal::new(format!("{value:?} is out of range"), format!("{help}; or decline the point")))
    }

    pub(in crate::study) fn set(self, point: &mut Point, value: f64) {
        fn entry<T: Default>(list: &mut Vec<T>, index: usize) -> &mut T {
            list.resize_with(list.len().max(index + 1), T::default);
            &mut list[index]
        }
        let figure = Estimate::plain(value);
        let of_part = |parts: &mut Vec<Part>, index, metric| entry(parts, index).metrics.set(metric, figure);
        match self {
            Self::Whole(metric) => point.metrics.set(metric, figure),
            Self::Class(index, metric) => of_part(&mut point.classes, index, metric),
            Self::Port(index, metric) => of_part(&mut point.ports, index, metric),
            Self::Circuit(index, metric) => of_part(&mut point.circuits, index, metric),
            Self::Occupancy(level) => *entry(&mut point.occupancy_distribution, level) = value,
        }
    }
}
