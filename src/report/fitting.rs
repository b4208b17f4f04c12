//! The results of `fit`.

use super::{Block, Content, Document, Table, json, number};
use crate::metrics::fitting::Fitted;

impl Fitted {
    fn code(&self) -> Block {
        Block::Code(self.switch.clone().unwrap_or_default() + &self.traffic)
    }

    fn measured(&self, show: fn(f64) -> String) -> Table {
        let mut table = Table::new(["inputs", "ports", "slots", "cells", "load", "scv", "burst"]);
        let counts =
            [self.inputs as u64, self.ports as u64, self.slots, self.cells].map(|count| count.to_string());
        table.row(counts.into_iter().chain([self.load, self.scv, self.burst].map(show)));
        table
    }
}

impl Content for Fitted {
    fn json(&self) -> String {
        json(self)
    }

    fn document(&self, _: bool) -> Document {
        Document::of([self.code()])
    }

    fn csv(&self, _: bool) -> Table {
        self.measured(|value| value.to_string())
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    fn tables(&self, _: bool) -> Document {
        let measured = self.measured(|value| number::significant(value, 4)).titled("The trace");
        let warnings = self.warnings.iter().cloned().map(Block::Warning);
        Document::of(warnings.chain([measured.into(), self.code()]))
    }

    fn page(&self) -> Document {
        Document { title: "Fitted traffic".to_owned(), ..self.tables(true) }
    }
}
