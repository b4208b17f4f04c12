//! Drawings as a PDF of one page, with real text and the glyphs that it uses.

use std::collections::BTreeMap;
use std::io::Write;

use flate2::write::ZlibEncoder;
use pdf_writer::types::{CidFontType, FontFlags, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref, Str, TextStr};
use sha2::{Digest, Sha256};
use subsetter::GlyphRemapper;
use tiny_skia::{Path, PathSegment, Point, Transform};
use ttf_parser::GlyphId;

use super::font::{FONTS, Font, Piece};
use super::{Colour, Drawing, SHADE_OPACITY, Shape, Text};

const POINTS_PER_PIXEL: f32 = 0.75;
const FONT_NAMES: [Name<'_>; 2] = [Name(b"Regular"), Name(b"Bold")];
const SHADE: Name<'_> = Name(b"Shade");
const BY_GLYPH: SystemInfo<'_> =
    SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

/// The glyphs of a font that the page uses.
struct Subset {
    numbers: GlyphRemapper,
    /// By the number of a glyph in the subset.
    characters: BTreeMap<u16, char>,
}

fn deflated(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("memory takes every write")
}

fn shares(colour: Colour) -> [f32; 3] {
    colour.channels().map(|channel| f32::from(channel) / 255.0)
}

fn trace<'a>(content: &'a mut Content, path: &Path) -> &'a mut Content {
    let mut last = Point::zero();
    for segment in path.segments() {
        // PDF has only cubic curves.
        let toward =
            |end: Point, control: Point| [(end.x + 2.0 * control.x) / 3.0, (end.y + 2.0 * control.y) / 3.0];
        (_, last) = match segment {
            PathSegment::MoveTo(to) => (content.move_to(to.x, to.y), to),
            PathSegment::LineTo(to) => (content.line_to(to.x, to.y), to),
            PathSegment::QuadTo(control, to) => {
                let ([x1, y1], [x2, y2]) = (toward(last, control), toward(to, control));
                (content.cubic_to(x1, y1, x2, y2, to.x, to.y), to)
            }
            PathSegment::CubicTo(a, b, to) => (content.cubic_to(a.x, a.y, b.x, b.y, to.x, to.y), to),
            PathSegment::Close => (content.close_path(), last),
        };
    }
    content
}

fn write_text(content: &mut Content, text: &Text, subsets: &mut [Subset; 2]) {
    let ([red, green, blue], font) = (shares(text.style.colour), usize::from(text.style.bold));
    content.set_fill_rgb(red, green, blue);
    for piece in text.typeset(&mut Vec::new()) {
        match piece {
            Piece::Borrowed(path) => trace(content, &path).fill_nonzero(),
            Piece::Glyphs { place: Transform { sx, ky, kx, sy, tx, ty }, glyphs } => {
                let Subset { numbers, characters } = &mut subsets[font];
                let code = |(glyph, character): (GlyphId, char)| {
                    let number = numbers.remap(glyph.0);
                    characters.insert(number, character);
                    number.to_be_bytes()
                };
                let codes = Vec::from_iter(glyphs.into_iter().flat_map(code));
                content
                    .begin_text()
                    .set_font(FONT_NAMES[font], 1.0)
                    .set_text_matrix([sx, ky, kx, sy, tx, ty]);
                content.show(Str(&codes)).end_text()
            }
        };
    }
}

/// Returns the object that a page names.
fn embed(pdf: &mut Pdf, next: &mut Ref, font: &Font, subset: &Subset) -> Ref {
    let [whole, glyphs, descriptor, to_unicode, file] = [(); 5].map(|()| next.bump());
    let data = subsetter::subset(font.data, 0, &subset.numbers).expect("the font is whole");
    // Unlike subsets must have unlike names, or a paper with several figures may mix them up.
    let tag = String::from_iter(Sha256::digest(&data)[..6].iter().map(|byte| char::from(b'A' + byte % 26)));
    let name = format!("{tag}+{}", font.name);
    let name = Name(name.as_bytes());
    pdf.type0_font(whole)
        .base_font(name)
        .encoding_predefined(Name(b"Identity-H"))
        .descendant_font(glyphs)
        .to_unicode(to_unicode);
    pdf.cid_font(glyphs)
        .subtype(CidFontType::Type2)
        .base_font(name)
        .system_info(BY_GLYPH)
        .font_descriptor(descriptor)
        .cid_to_gid_map_predefined(Name(b"Identity"))
        .widths()
        .consecutive(0, subset.numbers.remapped_gids().map(|glyph| 1e3 * font.advance(GlyphId(glyph))));
    let scaled = |units: i16| 1e3 * f32::from(units) / f32::from(font.face.units_per_em());
    let (bounds, ascent) = (font.face.global_bounding_box(), scaled(font.face.ascender()));
    pdf.font_descriptor(descriptor)
        .name(name)
        .flags(FontFlags::SYMBOLIC)
        .bbox(Rect::new(
            scaled(bounds.x_min),
            scaled(bounds.y_min),
            scaled(bounds.x_max),
            scaled(bounds.y_max),
        ))
        .italic_angle(0.0)
        .ascent(ascent)
        .descent(scaled(font.face.descender()))
        .cap_height(font.face.capital_height().map_or(ascent, scaled))
        .stem_v(f32::from(font.face.weight().to_number()) / 4.0)
        .font_file2(file);
    let mut map = UnicodeCmap::new(Name(b"Custom"), BY_GLYPH);
    subset.characters.iter().for_each(|(&number, &character)| map.pair(number, character));
    pdf.cmap(to_unicode, &map.finish());
    pdf.stream(file, &deflated(&data)).filter(Filter::FlateDecode).pair(Name(b"Length1"), data.len() as i32);
    whole
}

impl Drawing {
    fn content(&self, subsets: &mut [Subset; 2]) -> Content {
        let mut content = Content::new();
        content.transform([
            POINTS_PER_PIXEL,
            0.0,
            0.0,
            -POINTS_PER_PIXEL,
            0.0,
            POINTS_PER_PIXEL * self.height,
        ]);
        content
            .set_fill_gray(1.0)
            .rect(0.0, 0.0, self.width, self.height)
            .fill_nonzero()
            .set_miter_limit(4.0);
        for shape in &self.shapes {
            match shape {
                Shape::Stroke { path, colour, width, dashes } => {
                    let [red, green, blue] = shares(*colour);
                    content.set_stroke_rgb(red, green, blue).set_line_width(*width);
                    trace(content.set_dash_pattern(dashes.iter().copied(), 0.0), path).stroke();
                }
                Shape::Shade { path, colour } => {
                    let [red, green, blue] = shares(*colour);
                    content.save_state().set_parameters(SHADE).set_fill_rgb(red, green, blue);
                    trace(&mut content, path).fill_nonzero().restore_state();
                }
                Shape::Text(text) => write_text(&mut content, text, subsets),
            }
        }
        content
    }

    pub(in crate::report) fn to_pdf(&self) -> Vec<u8> {
        let mut subsets =
            [(); 2].map(|()| Subset { numbers: GlyphRemapper::new(), characters: BTreeMap::new() });
        let content = self.content(&mut subsets).finish();
        let (mut pdf, mut next) = (Pdf::new(), Ref::new(1));
        let [catalogue, pages, page, stream, info] = [(); 5].map(|()| next.bump());
        // pdfLaTeX warns of anything newer than 1.5.
        pdf.set_version(1, 4);
        pdf.catalog(catalogue).pages(pages);
        pdf.pages(pages).kids([page]).count(1);
        pdf.document_info(info).title(TextStr(&self.title)).producer(TextStr("slotwise"));
        pdf.stream(stream, &deflated(&content)).filter(Filter::FlateDecode);
        let used = (0..2).filter(|&font| !subsets[font].characters.is_empty());
        let fonts = Vec::from_iter(
            used.map(|font| (FONT_NAMES[font], embed(&mut pdf, &mut next, &FONTS[font], &subsets[font]))),
        );
        let mut page = pdf.page(page);
        page.parent(pages).contents(stream).media_box(Rect::new(
            0.0,
            0.0,
            POINTS_PER_PIXEL * self.width,
            POINTS_PER_PIXEL * self.height,
        ));
        let mut resources = page.resources();
        resources.fonts().pairs(fonts);
        if self.shapes.iter().any(|shape| matches!(shape, Shape::Shade { .. })) {
            resources.ext_g_states().insert(SHADE).dict().pair(Name(b"ca"), SHADE_OPACITY);
        }
        resources.finish();
        page.finish();
        pdf.finish()
    }
}
