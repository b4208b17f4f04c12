//! What `check` shows of a trace.

use super::number::{self, significant};
use super::{Block, Table};
use crate::metrics::{TraceEnd, TraceSummary};

/// As the warnings about a trace spell it.
fn time(seconds: f64) -> String {
    number::time(seconds, 6).replace('µ', "u")
}

fn ends(place: &str, hosts: &str, ends: &[TraceEnd]) -> Block {
    let mut table = Table::new([place, "cells", "load", hosts]);
    for end in ends {
        let more = end.host_count - end.hosts.len();
        let named =
            end.hosts.join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() };
        table.row([end.number.to_string(), end.cells.to_string(), significant(end.load, 4), named]);
    }
    table.into()
}

impl TraceSummary {
    pub(crate) fn blocks(&self) -> Vec<Block> {
        let left_out =
            if self.left_out > 0 { format!(", and {} left out", self.left_out) } else { String::new() };
        let mut facts = Table::new(["trace", &self.file]);
        facts.row(["format", &self.format]);
        facts.row(["packets".to_owned(), format!("{}{left_out}", self.packets)]);
        facts.row(["cells".to_owned(), self.cells.to_string()]);
        let span = self.span_seconds.map_or(String::new(), |span| format!("{}, ", time(span)));
        let each = self.slot_seconds.map_or(String::new(), |slot| format!(" of {}", time(slot)));
        facts.row(["span".to_owned(), format!("{span}{} slots{each}", self.slots)]);
        if let Some((tick, slot)) = self.tick_seconds.zip(self.slot_seconds) {
            facts.row(["tick".to_owned(), format!("{}, {} slots", time(tick), significant(tick / slot, 3))]);
        }
        vec![facts.into(), ends("port", "receivers", &self.ports), ends("input", "senders", &self.inputs)]
    }
}
