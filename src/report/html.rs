//! Documents as one self-contained web page.

use super::document::{Highlight, code_spans};
use super::text::escape;
use super::{Block, Document, Table};

const STYLE: &str = "
* { box-sizing: border-box; }
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f24; background: #fff; max-width: 110rem; margin: 1.5rem auto; padding: 0 clamp(.6rem, 2.5vw, 2.5rem); }
h1 { font-size: 1.6rem; line-height: 1.25; } h2 { font-size: 1.2rem; margin: 1.8rem 0 .4rem; } h3 { font-size: 1rem; margin: 0; }
h1, h2, h3, p, dl, summary { overflow-wrap: anywhere; } p { max-width: 62rem; }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 10.5rem), 1fr)); gap: .6rem; margin: 1rem 0; }
dl div { background: #f3f5f7; border-radius: 6px; padding: .55rem .8rem; } dd { margin: 0; }
dt, small { color: #57606a; font-size: .87rem; } dd strong { display: block; font-size: clamp(1rem, 1.6vw, 1.35rem); }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 23rem), 1fr)); gap: 1rem 1.5rem; margin: 1rem 0; }
.figures:has(> :nth-child(4):last-child) { grid-template-columns: repeat(auto-fit, minmax(min(100%, max(23rem, 40%)), 1fr)); }
figure { margin: 0 auto; width: 100%; max-width: 42rem; } svg { width: 100%; height: auto; }
.tables { display: flex; flex-wrap: wrap; align-items: start; gap: 1rem 2.5rem; margin: 1rem 0; }
.tables > * { flex: 1 1 auto; min-width: 0; max-width: 100%; } .tables > details { flex-basis: 100%; }
.table { overflow-x: auto; margin: .3rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; width: 100%; }
th, td { text-align: left; padding: .25rem .7rem; border-bottom: 1px solid #d8dee4; }
td { white-space: nowrap; } td.prose { white-space: normal; min-width: 16rem; } th { background: #f3f5f7; }
.warning { border-left: 4px solid #b35900; background: #fff6e8; padding: .4rem .8rem; max-width: none; }
details:not(.warning) { border-top: 1px solid #d8dee4; padding: .5rem 0; } summary { cursor: pointer; font-weight: 600; } details > details { margin-left: .8rem; }
summary small { font-weight: 400; } pre { background: #f3f5f7; padding: .8rem; overflow-x: auto; }
";

/// A longer table is folded away.
const MOST_OPEN_ROWS: usize = 12;
/// More would push the figures out of sight.
const MOST_OPEN_WARNINGS: usize = 3;
/// A longer cell may wrap.
const LONGEST_LINE: usize = 50;

fn prose(text: &str) -> String {
    code_spans(text)
        .map(|(piece, code)| if code { format!("<code>{}</code>", escape(piece)) } else { escape(piece) })
        .collect()
}

fn table(table: &Table) -> String {
    let cell = |text: &String| {
        let class = if text.chars().count() > LONGEST_LINE { " class=\"prose\"" } else { "" };
        format!("<td{class}>{}</td>", escape(text))
    };
    let row = |cells: &Vec<String>| format!("<tr>{}</tr>\n", String::from_iter(cells.iter().map(cell)));
    let content = format!(
        "<div class=\"table\"><table>\n<thead><tr>{}</tr></thead>\n<tbody>\n{}</tbody></table></div><small>{}</small>",
        String::from_iter(table.header.iter().map(|name| format!("<th>{}</th>", escape(name)))),
        String::from_iter(table.rows.iter().map(row)),
        escape(&table.note)
    );
    match (escape(&table.title), table.rows.len()) {
        (title, _) if title.is_empty() => format!("<section>{content}</section>"),
        (title, ..=MOST_OPEN_ROWS) => format!("<section><h3>{title}</h3>{content}</section>"),
        (title, rows) => {
            format!("<details><summary>{title} <small>{rows} rows</small></summary>{content}</details>")
        }
    }
}

fn highlight(Highlight { label, value, remark }: &Highlight) -> String {
    let [label, value, remark] = [label, value, remark].map(|text| escape(text));
    format!("<div><dt>{label}</dt><dd><strong>{value}</strong> <small>{remark}</small></dd></div>\n")
}

/// Neighbours of one kind stand side by side, where the page is wide enough.
fn group(block: &Block) -> Option<&'static str> {
    match block {
        Block::Figure { figure, .. } if figure.map.is_some() => Some("maps"),
        Block::Figure { .. } => Some("figures"),
        Block::Table(_) => Some("tables"),
        Block::Warning(_) => Some("warnings"),
        _ => None,
    }
}

fn render(blocks: &[Block]) -> String {
    let one = |block: &Block| match block {
        Block::Heading(text) => format!("<h2>{}</h2>", escape(text)),
        Block::Text(text) => format!("<p>{}</p>", prose(text)),
        Block::Warning(text) => format!("<p class=\"warning\"><b>Warning:</b> {}</p>", prose(text)),
        Block::Highlights(all) => format!("<dl>\n{}</dl>", String::from_iter(all.iter().map(highlight))),
        Block::Table(content) => table(content),
        // A map is too fine to share the page's width.
        Block::Figure { figure, .. } if figure.map.is_some() => {
            format!("<figure style=\"max-width: 58rem\">{}</figure>", figure.to_svg())
        }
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
    let neighbours = |blocks: &[Block]| {
        let all = |blocks: &[Block]| String::from_iter(blocks.iter().map(|block| one(block) + "\n"));
        let content = match (&blocks[0], blocks.split_at_checked(MOST_OPEN_WARNINGS)) {
            (Block::Warning(_), Some((first, rest @ [_, _, ..]))) => {
                format!(
                    "{}<details class=\"warning\"><summary>{} more warnings</summary>\n{}</details>\n",
                    all(first),
                    rest.len(),
                    all(rest)
                )
            }
            _ => all(blocks),
        };
        group(&blocks[0])
            .map(|class| format!("<div class=\"{class}\">\n{content}</div>\n"))
            .unwrap_or(content)
    };
    blocks.chunk_by(|a, b| group(a) == group(b)).map(neighbours).collect()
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
