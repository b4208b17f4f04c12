//! What a reader of a comparison must know beside its tables.

use crate::metrics::Point;
use crate::metrics::comparison::{ComparedPoint, Comparison};
use crate::report::results::{self, heading};
use crate::report::{Block, Table, errors};

impl Comparison {
    /// How to read the tables, and why the other models are not in them.
    pub(super) fn notes(&self, detail: bool) -> Vec<Block> {
        let name = |point: &ComparedPoint| {
            point.truth().run.as_ref().map_or(point.reference.clone(), |_| "simulation".to_owned())
        };
        let mut references = Vec::from_iter(self.points.iter().map(name));
        references.dedup();
        let against = if let [only] = &references[..] {
            only
        } else {
            "an exact model where there is one, and else the simulation"
        };
        let simulations: Vec<&Point> = self.points.iter().map(|point| &point.simulation.result).collect();
        let lacks = |point: &ComparedPoint| {
            let mut figures = point.models.iter().flat_map(|model| model.result.metrics.iter());
            figures.any(|(metric, _)| {
                point.truth().metrics.get(metric).is_none() && point.true_figure(metric.name()).is_some()
            })
        };
        let stand_in = if self.points.iter().any(lacks) {
            " The simulation stands in for a figure that the exact model lacks."
        } else {
            ""
        };
        let is_sweep = self.points.len() > 1;
        let square_error = if (detail || !is_sweep) && !simulations.iter().any(|point| point.is_fabric()) {
            ", and the total square error (TSE) of the occupancy distribution,"
        } else {
            ""
        };
        let is_vague = self
            .points
            .iter()
            .flat_map(|point| &point.models)
            .any(|model| !model.unresolved_errors.is_empty());
        let texts = [
            Some(format!("Errors{square_error} are against {against}.{stand_in}"))
                .filter(|_| self.points.iter().any(|it| !it.models.is_empty())),
            (is_sweep && !self.summary.is_empty()).then(|| errors::OFF_BY.to_owned()),
            is_vague.then(|| errors::UNRESOLVED.to_owned()),
            Some(results::provenance(&simulations)),
        ];
        let mut blocks = Vec::from_iter(texts.into_iter().flatten().map(Block::Text));
        let (mut assumed, mut skipped) = (
            Table::new(["model", "what it assumes"]).titled("Approximations"),
            Table::new(["not run", "why"]).titled("Models that were not run"),
        );
        for point in &self.points {
            for model in point.models.iter().filter(|model| detail && !model.exact && !model.own) {
                if assumed.rows.iter().all(|row| row[0] != model.result.method) {
                    let caveat = model.result.warnings.first().and_then(|warning| warning.split_once(": "));
                    assumed
                        .row([model.result.method.as_str(), caveat.map_or("", |(_, assumption)| assumption)]);
                }
            }
            for model in &point.skipped {
                if skipped.rows.iter().all(|row| row[0] != model.model) {
                    let count = self
                        .points
                        .iter()
                        .filter(|other| other.skipped.iter().any(|it| it.model == model.model))
                        .count();
                    let place = match count {
                        _ if count == self.points.len() => String::new(),
                        1 => format!("at {}: ", heading(&point.parameters)),
                        _ => format!("at {} and {} more: ", heading(&point.parameters), count - 1),
                    };
                    skipped.row([model.model.clone(), place + &model.reason]);
                }
            }
        }
        blocks.extend([assumed, skipped].into_iter().filter(|table| !table.rows.is_empty()).map(Block::from));
        blocks
    }

    /// The simulation's warnings, and the models' other than that they are approximations.
    pub(super) fn all_warnings(&self) -> Vec<String> {
        let of_point = |point: &ComparedPoint| -> Vec<String> {
            let of_models = point.models.iter().flat_map(|model| {
                model
                    .result
                    .warnings
                    .iter()
                    .skip(usize::from(!model.exact))
                    .map(|warning| format!("{}: {warning}", model.result.method))
            });
            // In a sweep, a simulation that saw too little needs no advice where the truth is exact.
            let simulated = &point.simulation.result;
            let is_idle = self.points.len() > 1
                && point.truth().run.is_none()
                && simulated.metrics.loss.is_some_and(|loss| loss.unresolved);
            simulated.warnings.iter().filter(|_| !is_idle).cloned().chain(of_models).collect()
        };
        let warnings: Vec<Vec<String>> = self.points.iter().map(of_point).collect();
        [
            self.warnings.clone(),
            self.unshown(),
            results::warnings(self.points.iter().map(|point| &point.parameters).zip(&warnings)),
        ]
        .concat()
    }
}
