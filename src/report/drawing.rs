//! Lines and text on a page, which SVG, PDF and PNG all show alike.

mod font;
mod pdf;
mod png;
mod svg;

pub(super) use font::text_width;
use tiny_skia::Path;

/// In pixels of 1/96 inch, from the top left corner. The ground is white.
pub(super) struct Drawing {
    pub(super) title: String,
    pub(super) width: f32,
    pub(super) height: f32,
    pub(super) shapes: Vec<Shape>,
}

pub(super) enum Shape {
    Stroke {
        path: Path,
        colour: Colour,
        width: f32,
        dashes: &'static [f32],
    },
    /// A pale fill, through which other shapes show.
    Shade {
        path: Path,
        colour: Colour,
    },
    Text(Text),
}

const SHADE_OPACITY: f32 = 0.15;

/// As 0xRRGGBB.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Colour(pub(super) u32);

impl Colour {
    pub(super) const INK: Self = Self(0x1b1f24);

    fn channels(self) -> [u8; 3] {
        let [_, red, green, blue] = self.0.to_be_bytes();
        [red, green, blue]
    }
}

/// One line of plain text.
#[derive(Clone)]
pub(super) struct Text {
    pub(super) content: String,
    /// Follows it, raised and smaller.
    pub(super) exponent: String,
    /// On its baseline.
    pub(super) x: f32,
    pub(super) y: f32,
    pub(super) anchor: Anchor,
    pub(super) style: Style,
    /// It reads from the bottom up.
    pub(super) upward: bool,
}

impl Text {
    /// As shares of its size.
    const EXPONENT_SIZE: f32 = 0.77;
    const EXPONENT_RISE: f32 = 0.38;
}

#[derive(Clone, Copy)]
pub(super) struct Style {
    pub(super) size: f32,
    pub(super) bold: bool,
    pub(super) colour: Colour,
}

/// The part of a text that stands at its place.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}
