//! A run's first slots, one by one.

use super::{Block, Document, Table, number};
use crate::metrics::{Fate, Happening, Slot};

fn word(happening: &Happening) -> String {
    match *happening {
        Happening::Sent { port, delay } => format!("-{port}({delay})"),
        Happening::PushedOut { port } => format!("!{port}"),
        Happening::Packet { fate, port, bytes, delay, .. } => match fate {
            Fate::Admitted => format!("+{port}:{bytes}B"),
            Fate::Refused => format!("x{port}:{bytes}B"),
            Fate::PushedOut => format!("!{port}:{bytes}B"),
            Fate::Sent => format!("-{port}:{bytes}B({})", number::significant(delay, 4)),
        },
        Happening::Arrived { port, cells, refused, .. } => {
            let times = |sign: char, count: u32| match count {
                0 => None,
                1 => Some(format!("{sign}{port}")),
                _ => Some(format!("{sign}{port}*{count}")),
            };
            [times('+', cells - refused), times('x', refused)]
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .join(" ")
        }
    }
}

pub(crate) fn table(slots: &[Slot]) -> Table {
    let mut table = Table::new(["slot", "events", "arrived", "lost", "sent", "queues", "held"]);
    for slot in slots {
        let (mut arrived, mut lost, mut sent) = (0_u64, 0_u64, 0_u64);
        for happening in &slot.events {
            match *happening {
                Happening::Arrived { cells, refused, .. } => {
                    (arrived, lost) = (arrived + u64::from(cells), lost + u64::from(refused))
                }
                Happening::PushedOut { .. } => lost += 1,
                Happening::Sent { .. } => sent += 1,
                Happening::Packet { fate, cells, .. } => {
                    let cells = u64::from(cells);
                    match fate {
                        Fate::Admitted => arrived += cells,
                        Fate::Refused => (arrived, lost) = (arrived + cells, lost + cells),
                        Fate::PushedOut => lost += cells,
                        Fate::Sent => sent += cells,
                    }
                }
            }
        }
        let events: Vec<String> = slot.events.iter().map(word).filter(|word| !word.is_empty()).collect();
        let queues: Vec<String> = slot.queues.iter().map(u32::to_string).collect();
        let held: u32 = slot.queues.iter().sum();
        table.row([
            slot.slot.to_string(),
            events.join(" "),
            arrived.to_string(),
            lost.to_string(),
            sent.to_string(),
            queues.join(" "),
            held.to_string(),
        ]);
    }
    table
}

pub(crate) fn document(name: &str, slots: &[Slot]) -> Document {
    let has_packets =
        slots.iter().flat_map(|slot| &slot.events).any(|event| matches!(event, Happening::Packet { .. }));
    let key = match has_packets {
        false => [
            "  +2 a cell is admitted    x2 is refused    !2 is pushed out",
            "  -2(1) leaves after 1 slot    +2*4 four cells of a batch",
        ],
        true => [
            "  +2:64B a packet of 64 bytes is admitted    x2:64B is refused    !2:64B is pushed out",
            "  -2:64B(1.5) has left after 1.5 slots    The other columns count cells.",
        ],
    };
    let heading = "Events in the order in which they happen, each with its port; queues as the slot ends.";
    let key = Block::Code(format!("{heading}\n{}", key.join("\n")));
    Document { title: name.to_owned(), blocks: vec![Block::Table(table(slots)), key] }
}
