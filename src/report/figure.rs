//! A figure's content: curves with their intervals, or the map of a fabric.

mod curves;
mod layout;
mod lettering;
mod map;
mod scale;
mod shades;

pub(super) use map::{Map, Row, Wire};

use crate::metrics::Estimate;

#[derive(Clone, Debug, Default)]
pub(crate) struct Figure {
    pub(crate) title: String,
    pub(super) x: Axis,
    pub(super) y: Axis,
    pub(super) curves: Vec<Curve>,
    /// A line under the legend.
    pub(super) note: String,
    /// It takes the place of the axes and curves.
    pub(super) map: Option<Box<Map>>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Axis {
    pub(super) label: String,
    pub(super) log: bool,
    /// It holds this value, and has a line there.
    pub(super) rule_at: Option<f64>,
    /// If not empty, positions 0, 1, ... stand for these.
    pub(super) categories: Vec<String>,
}

#[derive(Clone, Debug)]
pub(super) struct Curve {
    /// Empty for a curve that has no entry of its own in the legend.
    pub(super) label: String,
    /// Picks the colour, dash and mark.
    pub(super) look: usize,
    pub(super) line: bool,
    pub(super) marks: bool,
    /// Its intervals are shaded.
    pub(super) band: bool,
    pub(super) points: Vec<(f64, Estimate)>,
}

/// One value to draw.
pub(super) struct Sample {
    /// What else tells it apart: the other swept values, and the metric.
    pub(super) family: String,
    pub(super) method: String,
    pub(super) simulated: bool,
    pub(super) x: f64,
    pub(super) y: Estimate,
}

/// More curves than this cannot be told apart.
const MOST_CURVES: usize = 24;

/// More marks than this would hide their line.
const MOST_MARKS: usize = 40;

impl Curve {
    /// Shows where it has values, which a line alone does not.
    pub(super) fn mark_few_points(&mut self) {
        self.marks |= self.points.len() <= MOST_MARKS;
    }
}

impl Axis {
    pub(super) fn new(label: &str, log: bool) -> Self {
        Self { label: label.to_owned(), log, ..Self::default() }
    }
}

fn place<T: PartialEq>(known: &mut Vec<T>, item: T) -> usize {
    known.iter().position(|other| *other == item).unwrap_or_else(|| {
        known.push(item);
        known.len() - 1
    })
}

impl Figure {
    pub(crate) fn to_svg(&self) -> String {
        self.drawing().to_svg()
    }

    /// Whether its curves have nothing to draw.
    pub(super) fn is_blank(&self) -> bool {
        let is_drawn = |(_, found): &(f64, Estimate)| match found.unresolved {
            true => curves::bound(found).is_some(),
            false => found.value > 0.0 || !self.y.log,
        };
        !self.curves.iter().flat_map(|curve| &curve.points).any(is_drawn)
    }

    /// Models are lines and simulations are marks. Beside a single model, a family's simulation
    /// takes the model's colour and shares its entry in the legend.
    pub(super) fn of(title: &str, x: Axis, y: Axis, samples: impl IntoIterator<Item = Sample>) -> Self {
        let (mut groups, mut note): (Vec<Vec<Sample>>, _) = (Vec::new(), String::new());
        for sample in samples {
            match groups
                .iter()
                .position(|group| group[0].family == sample.family && group[0].method == sample.method)
            {
                Some(index) => groups[index].push(sample),
                None if groups.len() < MOST_CURVES => groups.push(vec![sample]),
                None => note = format!("Only the first {MOST_CURVES} curves are drawn."),
            }
        }
        let (mut families, mut models, mut simulations) = (Vec::new(), Vec::new(), Vec::new());
        for first in groups.iter().map(|group| &group[0]) {
            place(&mut families, &first.family);
            place(if first.simulated { &mut simulations } else { &mut models }, &first.method);
        }
        let paired = families.len() > 1 && models.len() == 1 && simulations.len() == 1;
        if paired && note.is_empty() {
            note = format!("Lines: {}. Marks: {}.", models[0], simulations[0]);
        }
        let curve = |(index, group): (usize, &Vec<Sample>)| {
            let Sample { family, method, simulated, .. } = &group[0];
            let mut points: Vec<(f64, Estimate)> = group.iter().map(|sample| (sample.x, sample.y)).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            let label = match (families.len() > 1, paired || models.len() + simulations.len() == 1) {
                (true, true) if paired && *simulated => String::new(),
                (true, true) => family.clone(),
                (true, false) => format!("{method}, {family}"),
                (false, _) => method.clone(),
            };
            let line = x.categories.is_empty() && points.len() > 1 && (!simulated || models.is_empty());
            let look =
                if paired { families.iter().position(|known| *known == family).unwrap_or(0) } else { index };
            Curve {
                label,
                look,
                line,
                marks: !line || (*simulated && points.len() <= MOST_MARKS),
                band: false,
                points,
            }
        };
        let curves = groups.iter().enumerate().map(curve).collect();
        Self { title: title.to_owned(), x, y, curves, note, map: None }
    }
}
