//! A timeline or a run over time for each point of a sweep.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::figure::Curve;
use super::sweep::Parameters;
use super::{Block, Content, Document, Figure, Plot, ReportError, Table, number};
use crate::metrics::Results;
use crate::metrics::over_time::Swept;

fn label(parameters: &Parameters) -> String {
    Vec::from_iter(parameters.iter().map(|(key, value)| format!("{key} = {}", number::parameter(value))))
        .join(", ")
}

impl<T> Swept<T> {
    /// Without a sweep, that of its one point.
    pub(crate) fn content(&self) -> &(dyn Content + Sync)
    where
        T: Content + Sync,
    {
        match &self.points[..] {
            [(parameters, only)] if parameters.is_empty() => only,
            _ => self,
        }
    }

    /// Each point's blocks under its swept values.
    fn in_turn(&self, document: impl Fn(&T) -> Document) -> Document {
        let blocks = |(parameters, point): &(_, T)| {
            [Block::Heading(label(parameters))].into_iter().chain(document(point).blocks)
        };
        Document { title: self.name.clone(), blocks: self.points.iter().flat_map(blocks).collect() }
    }
}

impl<T: Content> Content for Swept<T> {
    fn json(&self) -> String {
        let point = |(parameters, point): &(_, T)| {
            let mut point: Parameters = serde_json::from_str(&point.json()).expect("it is an object");
            point.retain(|key, _| key != "format" && key != "name");
            Parameters::from_iter([("parameters".to_owned(), json!(parameters))].into_iter().chain(point))
        };
        let points = Value::from_iter(self.points.iter().map(point));
        super::json(&json!({
            "format": Results::FORMAT, "version": env!("CARGO_PKG_VERSION"), "name": self.name,
            "scenario": self.scenario, "points": points,
        }))
    }

    fn document(&self, detail: bool) -> Document {
        self.in_turn(|point| point.document(detail))
    }

    /// The swept keys come first. A column that a point lacks is empty in its rows.
    fn csv(&self, detail: bool) -> Table {
        let (mut table, mut places) = (Table::new(self.points[0].0.keys().cloned()), HashMap::new());
        for (parameters, point) in &self.points {
            let Table { header, rows, .. } = point.csv(detail);
            let mut place = |name: String| {
                *places.entry(name).or_insert_with_key(|name| {
                    table.header.push(name.clone());
                    table.header.len() - 1
                })
            };
            let columns = Vec::from_iter(header.into_iter().map(&mut place));
            for cells in rows {
                let mut row = Vec::from_iter(parameters.values().map(number::parameter));
                row.resize(table.header.len(), String::new());
                columns.iter().zip(cells).for_each(|(&column, cell)| row[column] = cell);
                table.rows.push(row);
            }
        }
        table.rows.iter_mut().for_each(|row| row.resize(table.header.len(), String::new()));
        table
    }

    fn warnings(&self) -> Vec<String> {
        let mut seen = std::collections::HashSet::new();
        self.points
            .iter()
            .flat_map(|(_, point)| point.warnings())
            .filter(|it| seen.insert(it.clone()))
            .collect()
    }

    /// The first curve of each point.
    fn figure(&self, plot: &Plot) -> Result<Figure, ReportError> {
        let mut all = self.points[0].1.figure(plot)?;
        let name = std::mem::take(&mut all.curves).swap_remove(0).label;
        for (look, (parameters, point)) in self.points.iter().enumerate() {
            let Figure { x, y, mut curves, .. } = point.figure(plot)?;
            if (&x.label, &y.label) != (&all.x.label, &all.y.label) {
                return Err(super::plot::refusal(
                    "the points of this sweep are in different units",
                    "write all swept values in one unit",
                ));
            }
            let curve = curves.swap_remove(0);
            all.curves.push(Curve {
                label: format!("{}, {}", curve.label, label(parameters)),
                look,
                ..curve
            });
        }
        // Only the first curve of each point is drawn, so the axis takes its name and keeps its unit.
        let unit = all.y.label.rfind(" (").map_or("", |start| &all.y.label[start..]);
        all.y.label = format!("{name}{unit}");
        Ok(all)
    }

    fn page(&self) -> Document {
        let mut page = self.in_turn(Content::page);
        page.blocks.splice(0..0, self.figure(&Plot::default()).map(Block::from));
        page
    }
}
