//! Documents as LaTeX to `\input`: bare booktabs tables, so that the paper gives them their float and
//! caption. What stands around them becomes comments.

mod text;

use super::{Block, Document, Table};
use crate::metrics::printable;
use text::{cell, escape};

/// A tabular cannot break across pages, so a longer table becomes several.
const MOST_ROWS: usize = 40;
/// In characters: a wider table is shrunk to the line, and a wider column wraps.
const WIDEST_TABLE: usize = 50;
const WIDEST_COLUMN: usize = 60;
/// Without the graphicx package, this leaves the table as it is.
const SHRINK: &str = "{\\providecommand{\\resizebox}[3]{#3}%\n\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{%\n";

fn comment(text: &str) -> String {
    text.lines().map(|line| format!("% {}\n", printable(line))).collect()
}

fn tabular(table: &Table) -> String {
    let widths = Vec::from_iter((0..table.header.len()).map(|column| {
        table.rows.iter().chain([&table.header]).map(|row| row[column].chars().count()).max().unwrap_or(0)
    }));
    let column = |&width: &usize| if width > WIDEST_COLUMN { "p{0.5\\linewidth}" } else { "l" };
    let line = |cells: &[String], show: fn(&str) -> String| {
        format!("{} \\\\\n", Vec::from_iter(cells.iter().map(|text| show(text))).join(" & "))
    };
    let part = |rows: &[Vec<String>]| {
        let body = format!(
            "\\begin{{tabular}}{{{}}}\n\\toprule\n{}\\midrule\n{}\\bottomrule\n\\end{{tabular}}",
            String::from_iter(widths.iter().map(column)),
            line(&table.header, escape),
            String::from_iter(rows.iter().map(|row| line(row, cell)))
        );
        let is_wide = widths.iter().map(|width| width + 2).sum::<usize>() > WIDEST_TABLE;
        if is_wide { format!("\\noindent{SHRINK}{body}}}}}%\n") } else { format!("\\noindent\n{body}%\n") }
    };
    let parts = Vec::from_iter(table.rows.chunks(MOST_ROWS).map(part));
    comment(&table.title) + &comment(&table.note) + &parts.join("\\par\\medskip\n")
}

/// `is_first` says that nothing has been set yet.
fn write(blocks: &[Block], is_first: &mut bool, latex: &mut String) {
    for block in blocks {
        let mut set = |content: String| {
            let gap = if std::mem::take(is_first) { "" } else { "\\par\\medskip\n" };
            format!("{gap}{content}")
        };
        match block {
            Block::Table(table) if !table.rows.is_empty() => *latex += &set(tabular(table)),
            Block::Heading(text) => *latex += &set(format!("\\noindent\\textbf{{{}}}\n", escape(text))),
            Block::Text(text) | Block::Code(text) => *latex += &comment(text),
            Block::Warning(text) => *latex += &comment(&format!("Warning: {text}")),
            Block::Section { title, blocks, .. } => {
                write(&[Block::Heading(title.clone())], is_first, latex);
                write(blocks, is_first, latex);
            }
            Block::Table(_) | Block::Highlights(_) | Block::Figure { .. } | Block::Link { .. } => {}
        }
    }
}

impl Document {
    pub(crate) fn to_latex(&self) -> String {
        let mut latex = comment(&self.title)
            + &comment(
                "From slotwise. It needs \\usepackage{booktabs}; with graphicx, a wide table shrinks to the line.",
            );
        write(&self.blocks, &mut true, &mut latex);
        latex
    }
}
