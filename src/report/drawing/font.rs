//! Sets text in the font that the program carries, DejaVu Sans Condensed, which is about as wide as
//! Helvetica. A character that it lacks is borrowed from the machine's fonts.

use std::sync::LazyLock;

use tiny_skia::{Path, PathBuilder, Transform};
use ttf_parser::{Face, GlyphId, OutlineBuilder};
use unicode_normalization::UnicodeNormalization;
use unicode_width::UnicodeWidthChar;

use super::{Anchor, Drawing, Shape, Text};

pub(super) struct Font {
    pub(super) name: &'static str,
    pub(super) data: &'static [u8],
    pub(super) face: Face<'static>,
}

/// Regular, then bold.
pub(super) static FONTS: LazyLock<[Font; 2]> = LazyLock::new(|| {
    [
        ("DejaVuSansCondensed", dejavu::sans_condensed::regular()),
        ("DejaVuSansCondensed-Bold", dejavu::sans_condensed::bold()),
    ]
    .map(|(name, data)| Font { name, data, face: Face::parse(data, 0).expect("the font is whole") })
});

/// Searched only when a character is missing.
static INSTALLED: LazyLock<fontdb::Database> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::new();
    fonts.load_system_fonts();
    fonts
});

/// Scripts from Hebrew to Myanmar run from the right or join their letters, and would be set wrongly one by one.
fn needs_shaping(character: char) -> bool {
    matches!(character, '\u{590}'..='\u{109f}' | '\u{fb1d}'..='\u{fdff}' | '\u{fe70}'..='\u{fefe}')
}

impl Font {
    fn glyph(&self, character: char) -> Option<GlyphId> {
        self.face.glyph_index(character).filter(|_| !needs_shaping(character))
    }

    /// In ems.
    pub(super) fn advance(&self, glyph: GlyphId) -> f32 {
        f32::from(self.face.glyph_hor_advance(glyph).unwrap_or(0)) / f32::from(self.face.units_per_em())
    }

    /// In ems. It does not depend on the machine's fonts, so neither does a layout.
    fn room_for(&self, character: char) -> f32 {
        let columns = || character.width().unwrap_or(0);
        self.glyph(character).map_or_else(|| [0.0, 0.93, 1.0][columns().min(2)], |glyph| self.advance(glyph))
    }
}

pub(in crate::report) fn text_width(text: &str, size: f32, bold: bool) -> f32 {
    size * text.nfc().map(|character| FONTS[usize::from(bold)].room_for(character)).sum::<f32>()
}

struct Outline(PathBuilder);

impl OutlineBuilder for Outline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}

/// On the page, if `place` takes ems there.
pub(super) fn outline(face: &Face<'_>, glyph: GlyphId, place: Transform) -> Option<Path> {
    let (mut outline, unit) = (Outline(PathBuilder::new()), 1.0 / f32::from(face.units_per_em()));
    face.outline_glyph(glyph, &mut outline)?;
    outline.0.finish()?.transform(place.pre_scale(unit, unit))
}

fn borrowed(character: char, place: Transform) -> Option<Path> {
    let from = |data: &[u8], index| {
        let face = Face::parse(data, index).ok()?;
        outline(&face, face.glyph_index(character)?, place)
    };
    if needs_shaping(character) {
        return None;
    }
    let mut faces = Vec::from_iter(INSTALLED.faces());
    faces.sort_by_key(|face| {
        (face.style != fontdb::Style::Normal, face.weight.0.abs_diff(400), &face.post_script_name)
    });
    faces.into_iter().find_map(|face| INSTALLED.with_face_data(face.id, from)?)
}

/// Text that is ready to paint.
pub(super) enum Piece {
    /// Of the text's own font, one after the other. `place` takes ems, counted upward, to the page.
    Glyphs {
        place: Transform,
        glyphs: Vec<(GlyphId, char)>,
    },
    Borrowed(Path),
}

impl Text {
    pub(super) fn font(&self) -> &'static Font {
        &FONTS[usize::from(self.style.bold)]
    }

    /// A character that no font has becomes the replacement character, and is added to `missing`.
    pub(super) fn typeset(&self, missing: &mut Vec<char>) -> Vec<Piece> {
        let (size, font) = (self.style.size, self.font());
        let parts = [
            (&self.content, size, 0.0),
            (&self.exponent, size * Self::EXPONENT_SIZE, size * Self::EXPONENT_RISE),
        ];
        let width: f32 = parts.iter().map(|&(text, size, _)| text_width(text, size, self.style.bold)).sum();
        let mut along = match self.anchor {
            Anchor::Start => 0.0,
            Anchor::Middle => -width / 2.0,
            Anchor::End => -width,
        };
        let origin = match self.upward {
            true => Transform::from_row(0.0, -1.0, 1.0, 0.0, self.x, self.y),
            false => Transform::from_translate(self.x, self.y),
        };
        let mut pieces = Vec::new();
        for (text, size, rise) in parts {
            let mut follows_on = false;
            for character in text.nfc() {
                let (place, room) =
                    (origin.pre_translate(along, -rise).pre_scale(size, -size), font.room_for(character));
                let own = font.glyph(character);
                match (own, pieces.last_mut()) {
                    (Some(glyph), Some(Piece::Glyphs { glyphs, .. })) if follows_on => {
                        glyphs.push((glyph, character))
                    }
                    (Some(glyph), _) => {
                        pieces.push(Piece::Glyphs { place, glyphs: vec![(glyph, character)] })
                    }
                    (None, _) if room == 0.0 || character.is_whitespace() => {}
                    (None, _) => {
                        pieces.push(borrowed(character, place).map(Piece::Borrowed).unwrap_or_else(|| {
                            missing.push(character);
                            let mark = char::REPLACEMENT_CHARACTER;
                            Piece::Glyphs {
                                place,
                                glyphs: vec![(font.glyph(mark).unwrap_or_default(), mark)],
                            }
                        }))
                    }
                }
                (along, follows_on) = (along + size * room, own.is_some());
            }
        }
        pieces
    }
}

impl Drawing {
    /// Names the characters that PDF and PNG cannot show, if there are any.
    pub(in crate::report) fn font_warning(&self) -> Option<String> {
        let mut missing = Vec::new();
        for shape in &self.shapes {
            if let Shape::Text(text) = shape {
                text.typeset(&mut missing);
            }
        }
        missing.sort_unstable();
        missing.dedup();
        (!missing.is_empty()).then(|| {
            format!(
                "the figure has a mark in the place of \"{}\", which no font here has or which needs shaping; install such a font, use other words, or write SVG",
                String::from_iter(missing.iter().take(20))
            )
        })
    }
}
