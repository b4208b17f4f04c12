//! The steps of colour on a map, and their legend.

use tiny_skia::PathBuilder;

use super::curves::{polyline, solid};
use super::lettering::{PLAIN, SMALL};
use crate::report::drawing::{Anchor, Colour, Shape};
use crate::report::number;

/// Shade 0 is for nothing at all. The others get darker, so that they keep their order in grey.
pub(super) const COLOURS: [Colour; STEPS + 1] = [
    Colour(0xd8dee4),
    Colour(0xf2cf5b),
    Colour(0xf59b42),
    Colour(0xe0553c),
    Colour(0xa3205f),
    Colour(0x3b0f70),
];
const STEPS: usize = 5;

/// The ends of the steps, from the lowest up. The lowest is 0, on a log scale too.
pub(super) struct Shades([f64; STEPS + 1]);

impl Shades {
    /// Round steps that reach `most`.
    pub(super) fn up_to(most: f64, log: bool) -> Self {
        let most = if most > 0.0 { most * (1.0 - 1e-9) } else { 1.0 };
        let decade = 10_f64.powf(most.log10().ceil());
        let tops = [0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75].map(|share| share * decade);
        let top = tops.into_iter().find(|&top| top >= most).unwrap_or(decade);
        Self(std::array::from_fn(|step| match step {
            0 => 0.0,
            _ if log => decade / 10_f64.powi((STEPS - step) as i32),
            _ => top * step as f64 / STEPS as f64,
        }))
    }

    pub(super) fn of(&self, value: f64) -> usize {
        self.0.partition_point(|&end| end < value).min(STEPS)
    }

    /// A bar about `middle`, under its `label`. Returns where it ends.
    pub(super) fn legend(&self, label: &str, middle: f32, top: f32, shapes: &mut Vec<Shape>) -> f32 {
        const STEP: f32 = 62.0;
        const APART: f32 = 30.0;
        let (left, bar, words) = (middle - (STEP * (STEPS + 1) as f32 + APART) / 2.0, top + 27.0, top + 47.0);
        let start = |shade: usize| left + STEP * shade as f32 + if shade > 0 { APART } else { 0.0 };
        shapes.push(Shape::Text(PLAIN.text(label, middle, top + 13.0, Anchor::Middle)));
        shapes.push(Shape::Text(SMALL.text("none seen", left + STEP / 2.0, words, Anchor::Middle)));
        for (shade, (colour, end)) in COLOURS.into_iter().zip(self.0).enumerate() {
            let mut path = PathBuilder::new();
            polyline(&mut path, start(shade), bar, &[(0.0, 0.0), (STEP, 0.0)]);
            shapes.extend(solid(path, colour, 12.0));
            let end = number::significant(end, 3);
            shapes.push(Shape::Text(SMALL.text(&end, start(shade + 1), words, Anchor::Middle)));
        }
        words + 8.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_zero_has_the_first_shade_and_the_highest_value_is_on_the_scale() {
        let shades = Shades::up_to(1.0, false);
        assert_eq!([0.0, 1e-9, 0.2, 0.21, 1.0].map(|value| shades.of(value)), [0, 1, 1, 2, 5]);
        assert_eq!(Shades::up_to(137.0, false).0[STEPS], 150.0);
        let decades = Shades::up_to(0.03, true);
        assert_eq!([0.0, 1e-12, 5e-3, 0.03].map(|value| decades.of(value)), [0, 1, 4, 5]);
    }
}
