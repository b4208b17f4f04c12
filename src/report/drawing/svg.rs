//! Drawings as SVG. The viewer brings the font.

use tiny_skia::{Path, PathSegment, Point};

use super::{Anchor, Colour, Drawing, SHADE_OPACITY, Shape, Text};
use crate::report::text::escape;

fn number(value: f32) -> String {
    ((value * 10.0).round() / 10.0 + 0.0).to_string()
}

fn outline(path: &Path) -> String {
    let step = |letter: char, points: &[Point]| {
        let numbers = points.iter().flat_map(|point| [point.x, point.y]).map(number);
        format!("{letter}{}", Vec::from_iter(numbers).join(" "))
    };
    let segment = |segment| match segment {
        PathSegment::MoveTo(to) => step('M', &[to]),
        PathSegment::LineTo(to) => step('L', &[to]),
        PathSegment::QuadTo(control, to) => step('Q', &[control, to]),
        PathSegment::CubicTo(first, second, to) => step('C', &[first, second, to]),
        PathSegment::Close => step('z', &[]),
    };
    path.segments().map(segment).collect()
}

fn attribute(name: &str, value: Option<impl std::fmt::Display>) -> String {
    value.map(|value| format!(" {name}=\"{value}\"")).unwrap_or_default()
}

impl std::fmt::Display for Colour {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "#{:06x}", self.0)
    }
}

fn text(Text { content, exponent, x, y, anchor, style, upward }: &Text) -> String {
    let (x, y) = if *upward { (-y, *x) } else { (*x, *y) };
    let anchor = match anchor {
        Anchor::Start => None,
        Anchor::Middle => Some("middle"),
        Anchor::End => Some("end"),
    };
    let attributes = [
        attribute("text-anchor", anchor),
        attribute("font-size", Some(style.size)),
        attribute("font-weight", style.bold.then_some("bold")),
        attribute("fill", Some(style.colour).filter(|&colour| colour != Colour::INK)),
        attribute("transform", upward.then_some("rotate(-90)")),
    ];
    let raised = (!exponent.is_empty()).then(|| {
        let [rise, size] =
            [-Text::EXPONENT_RISE, Text::EXPONENT_SIZE].map(|share| number(share * style.size));
        format!("<tspan dy=\"{rise}\" font-size=\"{size}\">{}</tspan>", escape(exponent))
    });
    format!(
        "<text x=\"{}\" y=\"{}\"{}>{}{}</text>\n",
        number(x),
        number(y),
        attributes.concat(),
        escape(content),
        raised.unwrap_or_default()
    )
}

fn element(shape: &Shape) -> String {
    match shape {
        Shape::Stroke { path, colour, width, dashes } => {
            let dashes = Some(Vec::from_iter(dashes.iter().copied().map(number)).join(" "));
            format!(
                "<path d=\"{}\" stroke=\"{colour}\" stroke-width=\"{width}\" fill=\"none\"{}/>\n",
                outline(path),
                attribute("stroke-dasharray", dashes.filter(|dashes| !dashes.is_empty()))
            )
        }
        Shape::Shade { path, colour } => {
            format!("<path d=\"{}\" fill=\"{colour}\" fill-opacity=\"{SHADE_OPACITY}\"/>\n", outline(path))
        }
        Shape::Text(content) => text(content),
    }
}

impl Drawing {
    pub(in crate::report) fn to_svg(&self) -> String {
        let Self { title, width, height, shapes } = self;
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" role=\"img\" font-family=\"Helvetica, Arial, 'DejaVu Sans Condensed', sans-serif\" fill=\"{}\">\n<title>{}</title>\n<rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n{}</svg>\n",
            Colour::INK,
            escape(title),
            String::from_iter(shapes.iter().map(element))
        )
    }
}
