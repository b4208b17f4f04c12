//! Lays a figure out: title, axes, curves and legend, from the top down.

use tiny_skia::PathBuilder;

use super::curves::{bound, polyline, solid};
use super::lettering::{NOTE, PLAIN, SMALL, TITLE};
use super::scale::{Label, Scale};
use super::{Curve, Figure};
use crate::metrics::Estimate;
use crate::report::drawing::{Anchor, Colour, Drawing, Shape, Style, Text};

/// Narrow enough for its text to be read in a paper's column, or on a phone.
const WIDTH: f32 = 500.0;
const PLOT_HEIGHT: f32 = 260.0;
const MARGIN: f32 = 8.0;
const RIGHT: f32 = WIDTH - 20.0;
const FRAME: Colour = Colour(0x57606a);

/// The shapes so far, and how far down they reach.
struct Page {
    shapes: Vec<Shape>,
    bottom: f32,
}

impl Page {
    /// Adds lines of text, from `top`; returns where they end.
    fn lines(&mut self, lines: &[String], style: Style, x: f32, top: f32, anchor: Anchor) -> f32 {
        let baseline = |row: usize| top + style.size + row as f32 * style.line_height();
        let texts = lines.iter().enumerate().map(|(row, line)| style.text(line, x, baseline(row), anchor));
        self.shapes.extend(texts.map(Shape::Text));
        top + lines.len() as f32 * style.line_height()
    }

    fn rule(&mut self, points: &[(f32, f32)], colour: Colour) {
        let mut path = PathBuilder::new();
        polyline(&mut path, 0.0, 0.0, points);
        self.shapes.extend(solid(path, colour, 1.0));
    }
}

fn tick_text(label: &Label, x: f32, y: f32, anchor: Anchor) -> Option<Text> {
    match label {
        Label::None => None,
        Label::Text(text) => Some(PLAIN.text(&text.replace('-', "−"), x, y, anchor)),
        Label::PowerOfTen(power) => {
            Some(Text { exponent: power.to_string().replace('-', "−"), ..PLAIN.text("10", x, y, anchor) })
        }
    }
}

fn tick_width(label: &Label) -> f32 {
    tick_text(label, 0.0, 0.0, Anchor::Start)
        .map_or(0.0, |text| PLAIN.width(&text.content) + SMALL.width(&text.exponent))
}

fn grid_colour(label: &Label) -> Colour {
    Colour(if matches!(label, Label::None) { 0xf0f2f4 } else { 0xd8dee4 })
}

impl Figure {
    fn points(&self) -> impl Iterator<Item = &(f64, Estimate)> {
        self.curves.iter().flat_map(|curve| &curve.points)
    }

    /// All that the y axis must hold.
    fn heights(&self) -> Vec<f64> {
        // On a log axis an interval that reaches almost to 0 must not stretch the scale.
        let near = |value: f64| move |low: &f64| !self.y.log || *low > value / 10.0;
        let of_point = |(_, y): &(f64, Estimate)| match y.unresolved {
            true => [bound(y), bound(y).map(|high| high / 2.0), None],
            false => [Some(y.value), y.high, y.low.filter(near(y.value))],
        };
        self.points().flat_map(of_point).flatten().chain(self.y.rule_at).collect()
    }

    pub(in crate::report) fn drawing(&self) -> Drawing {
        if let Some(map) = &self.map {
            return map.drawing(&self.title, &self.note);
        }
        let mut page = Page { shapes: Vec::new(), bottom: 0.0 };
        let title = TITLE.wrap(&self.title, WIDTH - 2.0 * MARGIN, 2);
        let top = page.lines(&title, TITLE, WIDTH / 2.0, MARGIN, Anchor::Middle) + 7.0;
        page.bottom = top + PLOT_HEIGHT;
        let y = Scale::new(&self.y, &self.heights(), page.bottom - 6.0, top + 6.0);
        let left = self.y_axis(&y, top, &mut page);
        let x = Scale::new(&self.x, &Vec::from_iter(self.points().map(|(x, _)| *x)), left + 8.0, RIGHT - 8.0);
        let frame =
            [(left, top), (RIGHT, top), (RIGHT, page.bottom), (left, page.bottom), (left, top), (RIGHT, top)];
        self.x_axis(&x, top, left, &mut page);
        page.rule(&frame, FRAME);
        if let Some(level) = self.y.rule_at.filter(|&level| y.shows(level)) {
            page.rule(&[(left, y.at(level)), (RIGHT, y.at(level))], FRAME);
        }
        for (index, curve) in self.curves.iter().enumerate() {
            // Side by side within a category, so that marks do not hide each other.
            let shift = (index as f64 + 0.5) / self.curves.len() as f64 * 0.6 - 0.3;
            page.shapes.extend(curve.draw(if self.x.categories.is_empty() { 0.0 } else { shift }, &x, &y));
        }
        self.legend(&mut page);
        let note = NOTE.wrap(&self.notes(&x, &y), WIDTH - 4.0 * MARGIN, 4);
        let height = page.lines(&note, NOTE, WIDTH / 2.0, page.bottom + 2.0, Anchor::Middle) + MARGIN;
        let title = if self.title.is_empty() { &self.y.label } else { &self.title };
        Drawing { title: title.clone(), width: WIDTH, height: height.ceil(), shapes: page.shapes }
    }

    /// Returns where the plot begins.
    fn y_axis(&self, y: &Scale, top: f32, page: &mut Page) -> f32 {
        let (label, middle) = (PLAIN.wrap(&self.y.label, PLOT_HEIGHT + 20.0, 2), top + PLOT_HEIGHT / 2.0);
        for (row, line) in label.iter().enumerate() {
            let across = MARGIN + 9.0 + row as f32 * PLAIN.line_height();
            page.shapes
                .push(Shape::Text(Text { upward: true, ..PLAIN.text(line, across, middle, Anchor::Middle) }));
        }
        let widest = y.ticks.iter().map(|tick| tick_width(&tick.label)).fold(20.0, f32::max);
        let left = (MARGIN + label.len() as f32 * PLAIN.line_height() + widest + 8.0).round();
        for tick in &y.ticks {
            let at = y.at(tick.value);
            page.rule(&[(left, at), (RIGHT, at)], grid_colour(&tick.label));
            page.shapes.extend(tick_text(&tick.label, left - 6.0, at + 4.5, Anchor::End).map(Shape::Text));
        }
        left
    }

    fn x_axis(&self, x: &Scale, top: f32, left: f32, page: &mut Page) {
        const LONGEST_UPRIGHT: f32 = 130.0;
        let (foot, mut taken) = (page.bottom, f32::MIN);
        let room = (RIGHT - left - 16.0) / self.x.categories.len().max(1) as f32 - 3.0;
        let breaks_a_word =
            |name: &String| name.split_inclusive([' ', '-']).any(|word| SMALL.width(word.trim()) > room);
        let is_upright = self.x.categories.iter().any(breaks_a_word);
        page.bottom += 22.0;
        for tick in &x.ticks {
            let at = x.at(tick.value);
            let lines = match &tick.label {
                Label::Text(name) if is_upright => SMALL.wrap(name, LONGEST_UPRIGHT, 1),
                Label::Text(name) if !self.x.categories.is_empty() => SMALL.wrap(name, room, 4),
                _ => Vec::new(),
            };
            let width = lines
                .iter()
                .map(|line| SMALL.width(line))
                .reduce(f32::max)
                .unwrap_or_else(|| tick_width(&tick.label));
            let (length, width) = (width, if is_upright { SMALL.size } else { width });
            let middle = at.min(WIDTH - 1.0 - width / 2.0);
            // Where labels would touch, only some are written.
            let fits = width > 0.0 && middle - width / 2.0 >= taken;
            if fits || self.x.categories.is_empty() {
                page.rule(&[(at, top), (at, foot)], grid_colour(&tick.label));
            }
            if fits && is_upright {
                let upright = |line: &String| Text {
                    upward: true,
                    ..SMALL.text(line, middle + 4.0, foot + 6.0, Anchor::End)
                };
                page.shapes.extend(lines.iter().map(upright).map(Shape::Text));
                page.bottom = page.bottom.max(foot + 6.0 + length);
            } else if fits && lines.is_empty() {
                page.shapes
                    .extend(tick_text(&tick.label, middle, foot + 18.0, Anchor::Middle).map(Shape::Text));
            } else if fits {
                page.bottom = page.bottom.max(page.lines(&lines, SMALL, middle, foot + 5.0, Anchor::Middle));
            }
            taken = if fits { middle + width / 2.0 + 2.0 } else { taken };
        }
        let label = PLAIN.wrap(&self.x.label, RIGHT - left, 1);
        page.bottom =
            page.lines(&label, PLAIN, (left + RIGHT) / 2.0, page.bottom + 2.0, Anchor::Middle) + 4.0;
    }

    fn legend(&self, page: &mut Page) {
        const SAMPLE: f32 = 28.0;
        const GAPS: f32 = 18.0;
        let room = WIDTH - 2.0 * MARGIN;
        let listed = self.curves.iter().filter(|curve| !curve.label.is_empty() && self.curves.len() > 1);
        let entries: Vec<(&Curve, Vec<String>)> =
            listed.map(|curve| (curve, PLAIN.wrap(&curve.label, room - SAMPLE - GAPS, 2))).collect();
        let widest =
            entries.iter().flat_map(|(_, lines)| lines).map(|line| PLAIN.width(line)).fold(0.0, f32::max);
        let column = widest + SAMPLE + GAPS;
        let columns = ((room / column) as usize).clamp(1, entries.len().max(1));
        for row in entries.chunks(columns) {
            let top = page.bottom + 2.0;
            for (place, (curve, lines)) in row.iter().enumerate() {
                let x = (WIDTH + 12.0) / 2.0 + (place as f32 - columns as f32 / 2.0) * column;
                let marked = self.curves.iter().any(|other| other.look == curve.look && other.marks);
                page.shapes.extend(curve.sample(x, top + 8.5, SAMPLE, marked));
                page.bottom = page.bottom.max(page.lines(lines, PLAIN, x + SAMPLE + 6.0, top, Anchor::Start));
            }
        }
    }

    /// Its own note, and what a reader would otherwise miss.
    fn notes(&self, x: &Scale, y: &Scale) -> String {
        let any = |holds: &dyn Fn(f64, &Estimate) -> bool| self.points().any(|(x, y)| holds(*x, y));
        let notes = [
            (true, self.note.as_str()),
            (any(&|_, found| bound(found).is_some()), "Arrows: bounds on unresolved figures."),
            (
                any(&|_, found| found.unresolved && bound(found).is_none()),
                "Unresolved figures without a bound are left out.",
            ),
            (
                any(&|at, found| !x.shows(at) || !(found.unresolved || y.shows(found.value))),
                "The log axis leaves out values of 0 or less.",
            ),
        ];
        Vec::from_iter(notes.into_iter().filter_map(|(applies, note)| applies.then_some(note))).join(" ")
    }
}
