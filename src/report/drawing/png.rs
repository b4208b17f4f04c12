//! Drawings as PNG.

use tiny_skia::{Color, FillRule, Paint, Pixmap, Stroke, StrokeDash, Transform};

use super::font::{Piece, outline};
use super::{Colour, Drawing, SHADE_OPACITY, Shape};

/// Dots for each pixel of the drawing: enough for print.
const SCALE: f32 = 4.0;

fn paint(colour: Colour, opacity: f32) -> Paint<'static> {
    let ([red, green, blue], mut paint) = (colour.channels(), Paint::default());
    paint.set_color_rgba8(red, green, blue, (255.0 * opacity) as u8);
    paint
}

impl Drawing {
    fn to_pixmap(&self) -> Pixmap {
        let [width, height] = [self.width, self.height].map(|length| (SCALE * length).ceil() as u32);
        let mut pixmap = Pixmap::new(width, height).expect("a figure has an area");
        let scale = Transform::from_scale(SCALE, SCALE);
        pixmap.fill(Color::WHITE);
        for shape in &self.shapes {
            match shape {
                Shape::Stroke { path, colour, width, dashes } => {
                    let stroke = Stroke {
                        width: *width,
                        dash: StrokeDash::new(dashes.to_vec(), 0.0),
                        ..Stroke::default()
                    };
                    pixmap.stroke_path(path, &paint(*colour, 1.0), &stroke, scale, None);
                }
                Shape::Shade { path, colour } => {
                    pixmap.fill_path(path, &paint(*colour, SHADE_OPACITY), FillRule::Winding, scale, None);
                }
                Shape::Text(text) => {
                    let (font, ink) = (text.font(), paint(text.style.colour, 1.0));
                    let mut fill = |path| pixmap.fill_path(&path, &ink, FillRule::Winding, scale, None);
                    for piece in text.typeset(&mut Vec::new()) {
                        match piece {
                            Piece::Borrowed(path) => fill(path),
                            Piece::Glyphs { mut place, glyphs } => {
                                for (glyph, _) in glyphs {
                                    outline(&font.face, glyph, place).map(&mut fill);
                                    place = place.pre_translate(font.advance(glyph), 0.0);
                                }
                            }
                        }
                    }
                }
            }
        }
        pixmap
    }

    /// It states its resolution, so that a document shows it as large as the PDF.
    pub(in crate::report) fn to_png(&self) -> Vec<u8> {
        let (pixmap, mut bytes) = (self.to_pixmap(), Vec::new());
        let mut encoder = png::Encoder::new(&mut bytes, pixmap.width(), pixmap.height());
        let per_metre = (SCALE * 96.0 / 0.0254).round() as u32;
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_pixel_dims(Some(png::PixelDimensions {
            xppu: per_metre,
            yppu: per_metre,
            unit: png::Unit::Meter,
        }));
        let opaque =
            Vec::from_iter(pixmap.pixels().iter().flat_map(|dot| [dot.red(), dot.green(), dot.blue()]));
        let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(&opaque));
        written.expect("the dots fill the picture, and memory takes every write");
        bytes
    }
}
