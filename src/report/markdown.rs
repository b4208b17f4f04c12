//! Documents as GitHub-flavoured Markdown.

use super::document::code_spans;
use super::{Block, Document, Table};
use crate::metrics::printable;

/// Makes text stay text.
fn escape(text: &str) -> String {
    let characters: Vec<char> = printable(text).chars().collect();
    let mut escaped = String::new();
    for (index, &character) in characters.iter().enumerate() {
        let neighbour =
            |offset: isize| index.checked_add_signed(offset).and_then(|index| characters.get(index));
        let inside_word =
            [-1, 1].iter().all(|&offset| neighbour(offset).is_some_and(|c| c.is_alphanumeric()));
        match character {
            '<' => escaped.push_str("&lt;"),
            '&' => escaped.push_str("&amp;"),
            '_' if inside_word => escaped.push('_'),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '$' | '#' => escaped.extend(['\\', character]),
            _ => escaped.push(character),
        }
    }
    escaped
}

fn paragraph(text: &str) -> String {
    let line = printable(text.trim());
    let spans: String = code_spans(&line)
        .map(|(piece, code)| if code { format!("`{piece}`") } else { escape(piece) })
        .collect();
    if spans.starts_with(['>', '-', '+', '=']) { format!("\\{spans}") } else { spans }
}

fn table(table: &Table) -> String {
    let line = |cells: &Vec<String>| {
        format!("| {} |", cells.iter().map(|cell| escape(cell)).collect::<Vec<_>>().join(" | "))
    };
    let rule = format!("|{}", "---|".repeat(table.header.len()));
    [line(&table.header), rule].into_iter().chain(table.rows.iter().map(line)).collect::<Vec<_>>().join("\n")
}

fn link_target(file: &str) -> String {
    let keep = |byte: u8| byte.is_ascii_alphanumeric() || b"-._/".contains(&byte);
    file.bytes()
        .map(|byte| if keep(byte) { char::from(byte).to_string() } else { format!("%{byte:02X}") })
        .collect()
}

fn write(blocks: &[Block], depth: usize, parts: &mut Vec<String>) {
    let heading = |text: &str| format!("{} {}", "#".repeat(depth), escape(text));
    for block in blocks {
        match block {
            Block::Heading(text) => parts.push(heading(text)),
            Block::Text(text) => {
                parts.extend(text.split("\n\n").map(paragraph).filter(|text| !text.is_empty()))
            }
            Block::Warning(text) => parts.push(format!("> **Warning:** {}", paragraph(text))),
            Block::Highlights(_) => {}
            Block::Table(content) => parts.push(table(content)),
            Block::Figure { figure, file } => {
                parts.push(format!("![{}]({})", escape(&figure.title), link_target(file)))
            }
            Block::Link { text, file } => parts.push(format!("[{}]({})", escape(text), link_target(file))),
            Block::Code(text) => parts.push(
                text.lines().map(|line| format!("    {}", printable(line))).collect::<Vec<_>>().join("\n"),
            ),
            Block::Section { title, blocks, .. } => {
                parts.push(heading(title));
                write(blocks, depth + 1, parts);
            }
        }
    }
}

impl Document {
    pub(crate) fn to_markdown(&self) -> String {
        let mut parts: Vec<String> =
            (!self.title.is_empty()).then(|| format!("# {}", escape(&self.title))).into_iter().collect();
        write(&self.blocks, 2, &mut parts);
        parts.join("\n\n") + "\n"
    }
}
