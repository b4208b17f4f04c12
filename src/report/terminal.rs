//! Documents as plain text.

use unicode_width::UnicodeWidthStr;

use super::{Block, Document, Table};
use crate::metrics::printable;

impl Document {
    /// Warnings and figures are left out: a terminal gets the first on standard error.
    pub(crate) fn to_text(&self) -> String {
        let mut paragraphs: Vec<String> =
            [printable(&self.title)].into_iter().filter(|title| !title.is_empty()).collect();
        write(&self.blocks, &mut paragraphs);
        paragraphs.join("\n\n") + "\n"
    }
}

fn write(blocks: &[Block], paragraphs: &mut Vec<String>) {
    for block in blocks {
        match block {
            Block::Heading(text) | Block::Text(text) => paragraphs.push(printable(text)),
            Block::Code(text) => paragraphs.push(text.lines().map(printable).collect::<Vec<_>>().join("\n")),
            Block::Table(table) => paragraphs.push(aligned(table)),
            Block::Section { title, blocks, .. } => {
                paragraphs.push(printable(title));
                write(blocks, paragraphs);
            }
            Block::Warning(_) | Block::Highlights(_) | Block::Figure { .. } | Block::Link { .. } => {}
        }
    }
}

fn aligned(table: &Table) -> String {
    let mut lines: Vec<Vec<String>> = [&table.header]
        .into_iter()
        .chain(&table.rows)
        .map(|row| row.iter().map(|cell| printable(cell)).collect())
        .collect();
    let widths: Vec<usize> = (0..table.header.len())
        .map(|column| lines.iter().map(|line| line[column].width()).max().unwrap_or(0))
        .collect();
    lines.insert(1, widths.iter().map(|&width| "-".repeat(width.min(80))).collect());
    let pad = |(cell, width): (&String, &usize)| format!("{cell}{}", " ".repeat(width - cell.width()));
    lines
        .iter()
        .map(|line| line.iter().zip(&widths).map(pad).collect::<Vec<_>>().join("  ").trim_end().to_owned())
        .collect::<Vec<_>>()
        .join("\n")
}
