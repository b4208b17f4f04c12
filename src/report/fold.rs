//! Folds a table that is wider than a screen into several, each with the columns that name the rows.

use unicode_width::UnicodeWidthStr;

use super::{Block, Document, Table};

/// In characters.
const SCREEN: usize = 120;
/// Between two columns of a terminal's table.
const GAP: usize = 2;

impl Table {
    fn folded(self) -> Vec<Self> {
        let Some(keys) = self.keys.filter(|&keys| keys < self.header.len()) else { return vec![self] };
        let width = |column: usize| {
            GAP + self.rows.iter().chain([&self.header]).map(|row| row[column].width()).max().unwrap_or(0)
        };
        let room = (SCREEN + GAP).saturating_sub((0..keys).map(width).sum());
        let (mut starts, mut taken) = (vec![keys], 0);
        for column in keys..self.header.len() {
            if taken > 0 && taken + width(column) > room {
                starts.push(column);
                taken = 0;
            }
            taken += width(column);
        }
        starts.push(self.header.len());
        let piece = |ends: &[usize]| {
            let cut = |row: &Vec<String>| [&row[..keys], &row[ends[0]..ends[1]]].concat();
            let (title, note) = (self.title.clone(), self.note.clone());
            Self {
                title,
                note,
                header: cut(&self.header),
                rows: self.rows.iter().map(cut).collect(),
                keys: None,
            }
        };
        starts.windows(2).map(piece).collect()
    }
}

impl Document {
    /// With those tables folded that allow it.
    pub(super) fn folded(self) -> Self {
        let fold = |block| match block {
            Block::Table(table) => table.folded().into_iter().map(Block::Table).collect(),
            other => vec![other],
        };
        Self { blocks: self.blocks.into_iter().flat_map(fold).collect(), ..self }
    }
}
