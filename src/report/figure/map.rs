//! A map of a fabric: rows of hosts and switches, and links that are coloured by a figure.

use std::collections::BTreeMap;

use tiny_skia::PathBuilder;

use super::curves::{polyline, solid};
use super::lettering::{NOTE, PLAIN, SMALL, TITLE};
use super::shades::{COLOURS, Shades};
use crate::report::drawing::{Anchor, Colour, Drawing, Shape, Style};
use crate::report::number;

const WIDTH: f32 = 800.0;
const MARGIN: f32 = 8.0;
/// The names of the rows stand before the first of these.
const LEFT: f32 = 104.0;
const RIGHT: f32 = WIDTH - 12.0;
/// More marks in a row could not be told apart, so neighbours then share one.
const MOST_MARKS: usize = 128;
const SWITCH_HEIGHT: f32 = 18.0;
const HOST_HEIGHT: f32 = 8.0;

/// A row, and a place in it.
type Place = (usize, usize);

#[derive(Clone, Debug)]
pub(in crate::report) struct Map {
    /// What the colours show, with its unit.
    pub(in crate::report) label: String,
    pub(in crate::report) rows: Vec<Row>,
    pub(in crate::report) wires: Vec<Wire>,
    /// Links go both ways, and the first row is at the bottom. Otherwise they lead down from the first row.
    pub(in crate::report) is_folded: bool,
    /// The most that is possible, if the scale is to end there.
    pub(in crate::report) full: Option<f64>,
    pub(in crate::report) log: bool,
}

#[derive(Clone, Debug)]
pub(in crate::report) struct Row {
    pub(in crate::report) name: String,
    pub(in crate::report) nodes: usize,
    pub(in crate::report) are_switches: bool,
}

/// One direction of a link.
#[derive(Clone, Copy, Debug)]
pub(in crate::report) struct Wire {
    pub(in crate::report) from: Place,
    pub(in crate::report) to: Place,
    pub(in crate::report) value: f64,
}

impl Row {
    /// The nodes that one mark stands for.
    fn group(&self) -> usize {
        self.nodes.div_ceil(MOST_MARKS).max(1)
    }

    fn marks(&self) -> usize {
        self.nodes.div_ceil(self.group())
    }

    /// From one mark to the next.
    fn pitch(&self) -> f32 {
        (RIGHT - LEFT) / self.marks().max(1) as f32
    }

    fn x(&self, mark: usize) -> f32 {
        LEFT + (mark as f32 + 0.5) * self.pitch()
    }

    fn height(&self) -> f32 {
        if self.are_switches { SWITCH_HEIGHT } else { HOST_HEIGHT }
    }

    /// Its name, and its marks about the height `y`, each in its shade.
    fn draw(&self, y: f32, shades: &[usize], shapes: &mut Vec<Shape>) {
        let name = format!("{} ({})", self.name, number::count(self.nodes as f64));
        shapes.push(Shape::Text(SMALL.text(&name, LEFT - 8.0, y + 4.0, Anchor::End)));
        let width = (0.78 * self.pitch()).min(if self.are_switches { 56.0 } else { 14.0 });
        for (shade, colour) in COLOURS.into_iter().enumerate() {
            let mut path = PathBuilder::new();
            for mark in (0..self.marks()).filter(|&mark| shades[mark] == shade) {
                polyline(&mut path, self.x(mark), y, &[(-width / 2.0, 0.0), (width / 2.0, 0.0)]);
            }
            shapes.extend(solid(path, colour, self.height()));
        }
        let room = SMALL.width(&self.nodes.saturating_sub(1).to_string());
        if !self.are_switches {
            let stride = (((room + 4.0) / self.pitch()).ceil() as usize).next_power_of_two();
            let text = |mark: usize| {
                NOTE.text(&(mark * self.group()).to_string(), self.x(mark), y + 17.0, Anchor::Middle)
            };
            shapes.extend((0..self.marks()).step_by(stride).map(text).map(Shape::Text));
        } else if room <= width && self.nodes > 1 {
            let text = |mark: usize| {
                let colour = if shades[mark] > 2 { Colour(0xffffff) } else { Colour::INK };
                Style { colour, ..SMALL }.text(&mark.to_string(), self.x(mark), y + 4.0, Anchor::Middle)
            };
            shapes.extend((0..self.marks()).map(text).map(Shape::Text));
        }
    }
}

/// Adds centred lines of text from `top`, and returns where they end.
fn paragraph(text: &str, style: Style, top: f32, shapes: &mut Vec<Shape>) -> f32 {
    style.wrap(text, WIDTH - 4.0 * MARGIN, 4).iter().fold(top, |top, line| {
        shapes.push(Shape::Text(style.text(line, WIDTH / 2.0, top + style.size, Anchor::Middle)));
        top + style.line_height()
    })
}

impl Map {
    /// The highest shade of the wires from each mark to each other.
    fn lines(&self, shades: &Shades) -> BTreeMap<(Place, Place), usize> {
        let (mark, mut lines) = (|(row, node): Place| (row, node / self.rows[row].group()), BTreeMap::new());
        for wire in &self.wires {
            let shade = lines.entry((mark(wire.from), mark(wire.to))).or_insert(0);
            *shade = shades.of(wire.value).max(*shade);
        }
        lines
    }

    /// Draws the links between each two rows, whose middles are at these `heights`.
    fn links(&self, lines: &BTreeMap<(Place, Place), usize>, heights: &[f32], shapes: &mut Vec<Shape>) {
        let end = |(row, mark): Place, (other, _): Place| {
            let edge = (self.rows[row].height() / 2.0 + 1.0).copysign(heights[other] - heights[row]);
            (self.rows[row].x(mark), heights[row] + edge)
        };
        for band in 0..self.rows.len() - 1 {
            let own = Vec::from_iter(lines.iter().filter(|((from, to), _)| from.0.min(to.0) == band));
            let room = 2.0 * (heights[1] - heights[0]).abs();
            let width = (room / own.len() as f32).clamp(0.3, 2.2);
            // Darker lines are drawn later and wider, and a few of them wider still, so that a crowd cannot hide them.
            for (shade, colour) in COLOURS.into_iter().enumerate() {
                let mut path = PathBuilder::new();
                for &(&(from, to), _) in own.iter().filter(|(_, own)| **own == shade) {
                    let (start, far) = (end(from, to), end(to, from));
                    let middle = ((start.0 + far.0) / 2.0, (start.1 + far.1) / 2.0);
                    polyline(&mut path, 0.0, 0.0, &[start, if self.is_folded { middle } else { far }]);
                }
                let as_dark = own.iter().filter(|(_, own)| **own >= shade).count();
                let least = if shade > 0 { (60.0 / as_dark as f32).min(1.5) } else { 0.0 };
                let width = (width * (0.7 + 0.1 * shade as f32)).max(least);
                shapes.extend(solid(path, colour, (100.0 * width).round() / 100.0));
            }
        }
    }

    pub(super) fn drawing(&self, title: &str, note: &str) -> Drawing {
        let most = self.wires.iter().map(|wire| wire.value).fold(0.0, f64::max);
        let (shades, mut shapes) = (Shades::up_to(self.full.unwrap_or(most), self.log), Vec::new());
        let (lines, bands) = (self.lines(&shades), self.rows.len().saturating_sub(1));
        let top = paragraph(title, TITLE, MARGIN, &mut shapes) + SWITCH_HEIGHT;
        let apart = (400.0 / bands as f32).clamp(54.0, 120.0).round();
        let height = |row| top + apart * (if self.is_folded { bands - row } else { row }) as f32;
        let heights = Vec::from_iter((0..=bands).map(height));
        self.links(&lines, &heights, &mut shapes);
        for (index, row) in self.rows.iter().enumerate() {
            // The outputs of a banyan send nothing, and take the shade of what they are sent.
            let (is_output, mut highest) = (!self.is_folded && index == bands, vec![0; row.marks()]);
            for (&(from, to), &shade) in &lines {
                let (own_row, mark) = if is_output { to } else { from };
                if own_row == index {
                    highest[mark] = shade.max(highest[mark]);
                }
            }
            row.draw(heights[index], &highest, &mut shapes);
        }
        let bottom = top + apart * bands as f32 + PLAIN.line_height() + 12.0;
        let bottom = shades.legend(&self.label, WIDTH / 2.0, bottom, &mut shapes);
        let shared = match self.rows.iter().any(|row| row.group() > 1) {
            true => format!(
                " In rows of over {MOST_MARKS}, neighbours share a mark and its lines, which show their highest."
            ),
            false => String::new(),
        };
        let note = format!(
            "{note} Darker lines lie on top, and a switch has the colour of its highest port.{shared}"
        );
        let height = (paragraph(&note, NOTE, bottom, &mut shapes) + MARGIN).ceil();
        let title = if title.is_empty() { &self.label } else { title };
        Drawing { title: title.to_owned(), width: WIDTH, height, shapes }
    }
}
