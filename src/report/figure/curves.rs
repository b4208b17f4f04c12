//! Draws curves. They differ in dash and mark as well as colour, so they survive printing in grey.

use tiny_skia::PathBuilder;

use super::Curve;
use super::scale::Scale;
use crate::metrics::Estimate;
use crate::report::drawing::{Colour, Shape};

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [u32; 8] = [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x222222, 0x8c6d31];
const DASHES: [&[f32]; 5] = [&[], &[8.0, 3.0], &[2.0, 3.0], &[10.0, 3.0, 2.0, 3.0], &[5.0, 5.0]];

/// Adds a line through `points`, which are counted from (`x`, `y`).
pub(super) fn polyline(path: &mut PathBuilder, x: f32, y: f32, points: &[(f32, f32)]) {
    path.move_to(x + points[0].0, y + points[0].1);
    points[1..].iter().for_each(|(across, down)| path.line_to(x + across, y + down));
}

pub(super) fn solid(path: PathBuilder, colour: Colour, width: f32) -> Option<Shape> {
    Some(Shape::Stroke { path: path.finish()?, colour, width, dashes: &[] })
}

/// The upper bound of an unresolved figure, unless it is only that a loss is at most 1.
pub(super) fn bound(estimate: &Estimate) -> Option<f64> {
    estimate.high.filter(|&high| estimate.unresolved && high != 1.0)
}

impl Curve {
    fn colour(&self) -> Colour {
        Colour(COLOURS[self.look % COLOURS.len()])
    }

    fn stroke(&self, path: PathBuilder) -> Option<Shape> {
        let (path, dashes) = (path.finish().filter(|_| self.line)?, DASHES[self.look % DASHES.len()]);
        Some(Shape::Stroke { path, colour: self.colour(), width: 1.7, dashes })
    }

    fn mark(&self, path: &mut PathBuilder, x: f32, y: f32) {
        match self.look % 5 {
            0 => {
                path.move_to(x + 3.5, y);
                path.cubic_to(x + 3.5, y + 4.7, x - 3.5, y + 4.7, x - 3.5, y);
                path.cubic_to(x - 3.5, y - 4.7, x + 3.5, y - 4.7, x + 3.5, y);
            }
            1 => polyline(path, x, y, &[(-3.2, -3.2), (3.2, -3.2), (3.2, 3.2), (-3.2, 3.2)]),
            2 => polyline(path, x, y, &[(0.0, -4.5), (4.5, 0.0), (0.0, 4.5), (-4.5, 0.0)]),
            3 => polyline(path, x, y, &[(0.0, -4.2), (4.0, 3.0), (-4.0, 3.0)]),
            _ => {
                return [3.5, -3.5]
                    .into_iter()
                    .for_each(|up| polyline(path, x, y, &[(-3.5, -up), (3.5, up)]));
            }
        }
        path.close();
    }

    /// Its entry in a legend, `length` long from (`x`, `y`).
    pub(super) fn sample(
        &self,
        x: f32,
        y: f32,
        length: f32,
        marked: bool,
    ) -> impl Iterator<Item = Shape> + use<> {
        let (mut line, mut mark) = (PathBuilder::new(), PathBuilder::new());
        polyline(&mut line, x, y, &[(0.0, 0.0), (length, 0.0)]);
        if marked {
            self.mark(&mut mark, x + length / 2.0, y);
        }
        self.stroke(line).into_iter().chain(solid(mark, self.colour(), 1.3))
    }

    fn shade(&self, x: &Scale, y: &Scale) -> Option<Shape> {
        let edge = |&(position, value): &(f64, Estimate), end: Option<f64>| {
            (x.at(position), y.at(end.unwrap_or(value.value)))
        };
        let shown = || self.points.iter().filter(|(position, _)| self.band && x.shows(*position));
        let upper = shown().map(|point| edge(point, point.1.high));
        let outline = Vec::from_iter(upper.chain(shown().rev().map(|point| edge(point, point.1.low))));
        let mut path = outline.first().map(|_| PathBuilder::new())?;
        polyline(&mut path, 0.0, 0.0, &outline);
        Some(Shape::Shade { path: path.finish()?, colour: self.colour() })
    }

    /// `shift` is added to each position.
    pub(super) fn draw(&self, shift: f64, x: &Scale, y: &Scale) -> impl Iterator<Item = Shape> + use<> {
        let (mut line, mut marks, mut joined) = (PathBuilder::new(), PathBuilder::new(), false);
        let drawable = |&(position, value): &(f64, Estimate)| {
            !value.unresolved && x.shows(position) && y.shows(value.value)
        };
        let cap = |marks: &mut PathBuilder, x, y| polyline(marks, x, y, &[(-3.0, 0.0), (3.0, 0.0)]);
        for (index, point) in self.points.iter().enumerate().filter(|(_, point)| x.shows(point.0)) {
            let (across, value) = (x.at(point.0 + shift), point.1);
            // An arrow down from a bar: the value lies somewhere below.
            if let Some(top) = bound(&value).map(|bound| y.at(bound)) {
                cap(&mut marks, across, top);
                polyline(&mut marks, across, top, &[(0.0, 0.0), (0.0, 13.0)]);
                polyline(&mut marks, across, top, &[(-3.5, 8.5), (0.0, 13.0), (3.5, 8.5)]);
            }
            // The line breaks where there is nothing to draw, so that it never suggests a value.
            if drawable(point) {
                let up = y.at(value.value);
                if joined {
                    line.line_to(across, up)
                } else {
                    line.move_to(across, up)
                }
                let is_alone = !joined && !self.points.get(index + 1).is_some_and(drawable);
                if self.marks || is_alone {
                    self.mark(&mut marks, across, up);
                    if let (Some(low), Some(high)) = (value.low, value.high) {
                        [low, high].into_iter().for_each(|end| cap(&mut marks, across, y.at(end)));
                        polyline(&mut marks, across, 0.0, &[(0.0, y.at(low)), (0.0, y.at(high))]);
                    }
                }
            }
            joined = drawable(point);
        }
        self.shade(x, y).into_iter().chain(self.stroke(line)).chain(solid(marks, self.colour(), 1.3))
    }
}
