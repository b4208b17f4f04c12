//! What `check` shows of a switch's units.

mod fabric;

use super::number::{count, significant, time};
use super::{Block, Table};
use crate::metrics::Outline;

impl Outline {
    pub(crate) fn block(&self) -> Block {
        self.facts().into()
    }

    /// So many cells, and their bytes.
    fn cells(&self, cells: u32) -> String {
        let bytes = self.cell_bytes.map(|size| format!(", {} B", count(f64::from(cells) * f64::from(size))));
        format!("{} cells{}", count(cells.into()), bytes.unwrap_or_default())
    }

    fn facts(&self) -> Table {
        let cells = |cells: u32| self.cells(cells);
        let (least, most) = (
            self.port_loads.iter().copied().reduce(f64::min).map(|load| significant(load, 4)),
            self.port_loads.iter().copied().reduce(f64::max).map(|load| significant(load, 4)),
        );
        let loads = least.zip(most).map(|(least, most)| match least == most {
            true => format!("{most} of its time"),
            false => format!("{least} to {most} of its time"),
        });
        let (buffer, queues) = match (self.at_inputs, self.pools) {
            (true, _) => ("buffer of an input", "queues an input"),
            (false, 1) => ("buffer", "queues a port"),
            (false, _) => ("buffer of a port", "queues a port"),
        };
        let mut facts = Table::new([self.name.as_deref().unwrap_or("switch"), "comes to"]);
        for (fact, value) in [
            ("cell", self.cell_bytes.map(|size| format!("{size} B"))),
            ("slot", self.slot_seconds.map(|seconds| time(seconds, 6))),
            (buffer, Some(cells(self.buffer))),
            ("buffer of an output", self.output_buffer.map(cells)),
            (queues, Some(self.queues.to_string())),
            ("limit of a queue", self.queue_limit.map(cells)),
            ("reserved for a queue", (self.reserved > 0).then(|| cells(self.reserved))),
            ("load of a port", loads),
        ] {
            value.iter().for_each(|value| facts.row([fact, value]));
        }
        for class in &self.classes {
            let parts = [
                (class.pool < self.buffer).then(|| format!("a pool of {}", cells(class.pool))),
                (class.reserved > 0).then(|| format!("reserved for a queue: {}", cells(class.reserved))),
                Some(
                    class
                        .queue_limit
                        .map_or("no limit".to_owned(), |limit| format!("limit: {}", cells(limit))),
                ),
            ];
            facts.row([
                format!("class {}", class.name),
                Vec::from_iter(parts.into_iter().flatten()).join("; "),
            ]);
        }
        facts
    }
}
