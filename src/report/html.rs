//! Documents as one self-contained web page.

use super::document::code_spans;
use super::{Block, Document, Table};

const STYLE: &str = "
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f24; background: #fff; max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; overflow-wrap: anywhere; } h2 { font-size: 1.15rem; margin-top: 2rem; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; }
th, td { text-align: left; padding: .25rem .7rem; border-bottom: 1px solid #d8dee4; }
td { white-space: nowrap; } td:last-child { white-space: normal; min-width: 8rem; } th { background: #f3f5f7; }
figure { display: inline-block; vertical-align: top; margin: .5rem .5rem .5rem 0; width: min(100%, 37rem); }
svg { width: 100%; height: auto; }
.warning { border-left: 4px solid #b35900; background: #fff6e8; padding: .4rem .8rem; }
details { border-top: 1px solid #d8dee4; padding: .5rem 0; } summary { cursor: pointer; font-weight: 600; }
pre { background: #f3f5f7; padding: .8rem; overflow-x: auto; }
";

/// Makes text stay text, in HTML and SVG alike.
pub(super) fn escape(text: &str) -> String {
    // XML has no way to write these characters at all.
    let text =
        text.replace(|c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn prose(text: &str) -> String {
    code_spans(text)
        .map(|(piece, code)| if code { format!("<code>{}</code>", escape(piece)) } else { escape(piece) })
        .collect()
}

fn table(table: &Table) -> String {
    let row = |cells: &[String], tag: &str| {
        format!(
            "<tr>{}</tr>\n",
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>()
        )
    };
    let body: String = table.rows.iter().map(|cells| row(cells, "td")).collect();
    format!(
        "<div class=\"table\"><table>\n<thead>{}</thead>\n<tbody>\n{body}</tbody></table></div>",
        row(&table.header, "th")
    )
}

fn render(blocks: &[Block]) -> String {
    let one = |block: &Block| match block {
        Block::Heading(text) => format!("<h2>{}</h2>", escape(text)),
        Block::Text(text) => format!("<p>{}</p>", prose(text)),
        Block::Warning(text) => format!("<p class=\"warning\"><b>Warning:</b> {}</p>", prose(text)),
        Block::Table(content) => table(content),
        Block::Figure { figure, .. } => format!("<figure>{}</figure>", figure.to_svg()),
        Block::Link { text, file } => format!("<p><a href=\"./{}\">{}</a></p>", escape(file), escape(text)),
        Block::Code(text) => format!("<pre>{}</pre>", escape(text)),
        Block::Section { title, open, blocks } => {
            format!(
                "<details{}><summary>{}</summary>\n{}</details>",
                if *open { " open" } else { "" },
                escape(title),
                render(blocks)
            )
        }
    };
    blocks.iter().map(|block| one(block) + "\n").collect()
}

impl Document {
    pub(crate) fn to_html(&self) -> String {
        let title = escape(&self.title);
        format!(
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>{title}</title>\n<style>{STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{}</body>\n</html>\n",
            render(&self.blocks)
        )
    }
}
