//! A report's content, apart from its format. All text in it is plain text.

use super::Figure;

#[derive(Clone, Debug, Default)]
pub(crate) struct Document {
    pub(crate) title: String,
    pub(crate) blocks: Vec<Block>,
}

#[derive(Clone, Debug)]
pub(crate) enum Block {
    Heading(String),
    /// Paragraphs, in which backticks mark code.
    Text(String),
    Warning(String),
    /// The answer at a glance, for a web page.
    Highlights(Vec<Highlight>),
    Table(Table),
    /// `file` is where Markdown finds the picture; HTML embeds it.
    Figure {
        figure: Figure,
        file: String,
    },
    /// The name of a file beside the report, and what it holds.
    Link {
        text: String,
        file: String,
    },
    Code(String),
    /// Folded away in HTML, unless `open`.
    Section {
        title: String,
        open: bool,
        blocks: Vec<Block>,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Highlight {
    pub(super) label: String,
    pub(super) value: String,
    /// Its unit, or where it holds.
    pub(super) remark: String,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    /// For a web page and LaTeX, as is the `note`, which gives the units.
    pub(crate) title: String,
    pub(super) note: String,
    pub(crate) header: Vec<String>,
    pub(crate) rows: Vec<Vec<String>>,
    /// If it may be folded to fit a screen: how many of its first columns name a row.
    pub(super) keys: Option<usize>,
}

impl Document {
    pub(crate) fn titled(title: impl Into<String>) -> Self {
        Self { title: title.into(), blocks: Vec::new() }
    }

    pub(crate) fn of(blocks: impl IntoIterator<Item = Block>) -> Self {
        Self { title: String::new(), blocks: blocks.into_iter().collect() }
    }

    pub(crate) fn push(&mut self, block: Block) {
        self.blocks.push(block);
    }

    pub(crate) fn figures(&self) -> impl Iterator<Item = (&Figure, &str)> {
        self.blocks.iter().filter_map(|block| match block {
            Block::Figure { figure, file } => Some((figure, file.as_str())),
            _ => None,
        })
    }
}

impl Table {
    pub(crate) fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { header: header.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    pub(super) fn titled(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Lets it be folded to fit a screen. Each piece repeats the columns that it has so far.
    pub(super) fn foldable(self) -> Self {
        Self { keys: Some(self.header.len()), ..self }
    }

    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = impl Into<String>>) {
        self.rows.push(cells.into_iter().map(Into::into).collect());
    }

    /// Adds a column, with a cell for each row.
    pub(super) fn column(&mut self, heading: &str, cells: impl IntoIterator<Item = String>) {
        self.header.push(heading.to_owned());
        self.rows.iter_mut().zip(cells).for_each(|(row, cell)| row.push(cell));
    }

    /// The table without columns that are empty in every row.
    pub(super) fn trimmed(mut self) -> Self {
        let used: Vec<bool> = (0..self.header.len())
            .map(|column| self.rows.iter().any(|row| !row[column].is_empty()))
            .collect();
        for cells in self.rows.iter_mut().chain([&mut self.header]) {
            let mut keep = used.iter();
            cells.retain(|_| keep.next() == Some(&true));
        }
        self
    }
}

impl From<Table> for Block {
    fn from(table: Table) -> Self {
        Self::Table(table.trimmed())
    }
}

impl From<Figure> for Block {
    fn from(figure: Figure) -> Self {
        Self::Figure { figure, file: String::new() }
    }
}

/// The pieces of a text, each with whether it stands between backticks.
pub(super) fn code_spans(text: &str) -> impl Iterator<Item = (&str, bool)> {
    let balanced = text.matches('`').count().is_multiple_of(2) && !text.contains("``");
    let pieces = text.splitn(if balanced { usize::MAX } else { 1 }, '`');
    pieces.enumerate().map(|(index, piece)| (piece, index % 2 == 1))
}
