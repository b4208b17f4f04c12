//! Figures as SVG. Curves differ in dash and mark as well as colour, so they survive printing in grey.

mod scale;

use super::Figure;
use super::figure::Curve;
use super::html::escape;
use crate::metrics::Estimate;
use scale::{Label, Scale};

const WIDTH: f64 = 640.0;
const LEFT: f64 = 74.0;
const RIGHT: f64 = WIDTH - 24.0;
const TOP: f64 = 40.0;
const BOTTOM: f64 = 350.0;
const LEGEND_ROW: f64 = 19.0;
/// About how wide a character is.
const CHARACTER: f64 = 7.2;
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [&str; 8] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c6d31"];
const DASHES: [&str; 5] = ["none", "8 3", "2 3", "10 3 2 3", "5 5"];
const MARKS: [&str; 5] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3.2-3.2h6.4v6.4h-6.4z",
    "m0-4.5l4.5 4.5l-4.5 4.5l-4.5-4.5z",
    "m0-4.2l4 7.2h-8z",
    "m-3.5-3.5l7 7m0-7l-7 7",
];
/// An arrow down from a bar: the value lies somewhere below.
const BOUND: &str = "m-4 0h8m-4 0v13m-3.5-4.5l3.5 4.5l3.5-4.5";

fn text(x: f64, y: f64, anchor: &str, extra: &str, content: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\"{extra}>{content}</text>")
}

/// Escaped, and cut to fit `room`.
fn fitted(label: &str, room: f64) -> String {
    let most = ((room / CHARACTER) as usize).max(3);
    escape(&if label.chars().count() > most {
        label.chars().take(most - 1).chain(['…']).collect()
    } else {
        label.to_owned()
    })
}

fn tick_label(label: &Label, room: f64) -> Option<String> {
    match label {
        Label::None => None,
        Label::Text(text) => Some(fitted(text, room)),
        Label::PowerOfTen(power) => Some(format!(
            "10<tspan dy=\"-5\" font-size=\"10\">{}</tspan>",
            power.to_string().replace('-', "−")
        )),
    }
}

fn stroke(curve: &Curve, path: &str, extra: &str) -> String {
    format!("<path d=\"{path}\" stroke=\"{}\" fill=\"none\"{extra}/>", COLOURS[curve.look % COLOURS.len()])
}

fn line(curve: &Curve, path: &str) -> String {
    stroke(
        curve,
        path,
        &format!(" stroke-width=\"1.7\" stroke-dasharray=\"{}\"", DASHES[curve.look % DASHES.len()]),
    )
}

/// The upper bound of an unresolved figure, unless it is only that a loss is at most 1.
fn bound(estimate: &Estimate) -> Option<f64> {
    estimate.high.filter(|&high| estimate.unresolved && high != 1.0)
}

fn mark(curve: &Curve, x: f64, y: f64) -> String {
    format!("M{x:.1} {y:.1}{}", MARKS[curve.look % MARKS.len()])
}

impl Figure {
    pub(crate) fn to_svg(&self) -> String {
        let points = || self.curves.iter().flat_map(|curve| &curve.points);
        let xs: Vec<f64> = points().map(|(x, _)| *x).collect();
        // On a log axis an interval that reaches almost to 0 must not stretch the scale.
        let near = |value: f64| move |low: &f64| !self.y.log || *low > value / 10.0;
        let ys: Vec<f64> = points()
            .flat_map(|(_, y)| {
                if y.unresolved {
                    [bound(y), bound(y).map(|high| high / 2.0), None]
                } else {
                    [Some(y.value), y.high, y.low.filter(near(y.value))]
                }
            })
            .flatten()
            .collect();
        let (x, y) = (
            Scale::new(&self.x, &xs, LEFT + 8.0, RIGHT - 8.0),
            Scale::new(&self.y, &ys, BOTTOM - 6.0, TOP + 6.0),
        );
        let mut parts = self.axes(&x, &y);
        for (index, curve) in self.curves.iter().enumerate() {
            // Side by side within a category, so that marks do not hide each other.
            let shift = if self.x.categories.is_empty() {
                0.0
            } else {
                (index as f64 + 0.5) / self.curves.len() as f64 * 0.6 - 0.3
            };
            draw(curve, shift, &x, &y, &mut parts);
        }
        let height = self.legend(&mut parts);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"13\" fill=\"#1b1f24\">\n<title>{}</title>\n<rect width=\"{WIDTH}\" height=\"{height}\" fill=\"#fff\"/>\n{}\n</svg>\n",
            escape(&self.title),
            parts.join("\n")
        )
    }

    fn axes(&self, x: &Scale, y: &Scale) -> Vec<String> {
        let (middle_x, middle_y) = ((LEFT + RIGHT) / 2.0, (TOP + BOTTOM) / 2.0);
        let grid = |path: String, named: bool| {
            format!("<path d=\"{path}\" stroke=\"{}\"/>", if named { "#d8dee4" } else { "#f0f2f4" })
        };
        let mut parts = Vec::new();
        let room =
            if self.x.categories.is_empty() { 90.0 } else { (RIGHT - LEFT) / self.x.categories.len() as f64 };
        for tick in &x.ticks {
            let (at, label) = (x.at(tick.value), tick_label(&tick.label, room));
            parts.push(grid(format!("M{at:.1} {TOP}V{BOTTOM}"), label.is_some()));
            parts.extend(label.map(|label| text(at, BOTTOM + 19.0, "middle", "", &label)));
        }
        for tick in &y.ticks {
            let (at, label) = (y.at(tick.value), tick_label(&tick.label, 90.0));
            parts.push(grid(format!("M{LEFT} {at:.1}H{RIGHT}"), label.is_some()));
            parts.extend(label.map(|label| text(LEFT - 7.0, at + 4.5, "end", "", &label)));
        }
        parts.extend([
            format!("<path d=\"M{LEFT} {TOP}H{RIGHT}V{BOTTOM}H{LEFT}z\" stroke=\"#57606a\" fill=\"none\"/>"),
            text(
                WIDTH / 2.0,
                24.0,
                "middle",
                " font-size=\"14\" font-weight=\"bold\"",
                &fitted(&self.title, WIDTH - 50.0),
            ),
            text(middle_x, BOTTOM + 40.0, "middle", "", &fitted(&self.x.label, RIGHT - LEFT)),
            text(-middle_y, 16.0, "middle", " transform=\"rotate(-90)\"", &fitted(&self.y.label, BOTTOM)),
        ]);
        parts
    }

    /// Draws the legend under the plot, and returns the figure's height.
    fn legend(&self, parts: &mut Vec<String>) -> f64 {
        let listed: Vec<&Curve> =
            self.curves.iter().filter(|curve| !curve.label.is_empty() && self.curves.len() > 1).collect();
        let widest = listed.iter().map(|curve| curve.label.chars().count()).max().unwrap_or(0) as f64
            * CHARACTER
            + 46.0;
        let columns = (((RIGHT - LEFT) / widest) as usize).max(1);
        let top = BOTTOM + 62.0;
        for (index, curve) in listed.iter().enumerate() {
            let (x, y) =
                (LEFT + (index % columns) as f64 * widest, top + (index / columns) as f64 * LEGEND_ROW);
            parts.extend(curve.line.then(|| line(curve, &format!("M{x:.1} {y}h28"))));
            let marked = self.curves.iter().any(|other| other.look == curve.look && other.marks);
            parts.extend(marked.then(|| stroke(curve, &mark(curve, x + 14.0, y), " stroke-width=\"1.3\"")));
            parts.push(text(x + 34.0, y + 4.5, "start", "", &fitted(&curve.label, RIGHT - LEFT - 34.0)));
        }
        let mut bottom = top + listed.len().div_ceil(columns) as f64 * LEGEND_ROW;
        let bounds = self.curves.iter().flat_map(|curve| &curve.points).any(|(_, y)| bound(y).is_some());
        let note =
            format!("{}{}", self.note, if bounds { " Arrows: bounds on unresolved figures." } else { "" });
        if !note.is_empty() {
            parts.push(text(
                LEFT,
                bottom + 4.0,
                "start",
                " font-size=\"12\" fill=\"#57606a\"",
                &fitted(note.trim(), 1.25 * (RIGHT - LEFT)),
            ));
            bottom += LEGEND_ROW;
        }
        bottom
    }
}

fn draw(curve: &Curve, shift: f64, x: &Scale, y: &Scale, parts: &mut Vec<String>) {
    if curve.band {
        let edge = |&(position, value): &(f64, Estimate), end: Option<f64>| {
            format!("{:.1},{:.1}", x.at(position), y.at(end.unwrap_or(value.value)))
        };
        let upper = curve.points.iter().map(|point| edge(point, point.1.high));
        let lower = curve.points.iter().rev().map(|point| edge(point, point.1.low));
        let (outline, colour) =
            (Vec::from_iter(upper.chain(lower)).join(" "), COLOURS[curve.look % COLOURS.len()]);
        parts.push(format!("<polygon points=\"{outline}\" fill=\"{colour}\" fill-opacity=\"0.15\"/>"));
    }
    let (mut path, mut marks, mut joined) = (String::new(), String::new(), false);
    for &(position, value) in curve.points.iter().filter(|(position, _)| x.shows(*position)) {
        let (across, up) = (x.at(position + shift), y.at(value.value));
        // The line breaks where there is nothing to draw, so that it never suggests a value.
        let drawable = !value.unresolved && y.shows(value.value);
        if let Some(bound) = bound(&value) {
            marks += &format!("M{across:.1} {:.1}{BOUND}", y.at(bound));
        }
        if drawable {
            path += &format!("{}{across:.1} {up:.1}", if joined { "L" } else { "M" });
        }
        if drawable && curve.marks {
            marks += &mark(curve, across, up);
            if let (Some(low), Some(high)) = (value.low, value.high) {
                marks += &format!("M{across:.1} {:.1}m-3 0h6m-3 0V{:.1}m-3 0h6", y.at(low), y.at(high));
            }
        }
        joined = drawable;
    }
    parts.extend((curve.line && !path.is_empty()).then(|| line(curve, &path)));
    parts.extend((!marks.is_empty()).then(|| stroke(curve, &marks, " stroke-width=\"1.3\"")));
}
