//! A run's first slots, one by one.

use super::{Block, Content, Document, Table, json, number};
use crate::metrics::Results;
use crate::metrics::timeline::{Fate, Happening, Slot, Timeline};

impl Content for Timeline {
    fn json(&self) -> String {
        json(&serde_json::json!({ "format": Results::FORMAT, "name": self.name, "slots": self.slots }))
    }

    fn document(&self, _: bool) -> Document {
        document(&self.name, &self.slots)
    }

    fn csv(&self, _: bool) -> Table {
        table(&self.slots)
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }
}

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
        Happening::Requested { .. } | Happening::Granted { .. } | Happening::Matched { .. } => String::new(),
        Happening::Arrived { port, cells, refused, input, .. } => {
            let port = input.map_or(port.to_string(), |input| format!("{input}>{port}"));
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

/// The requests, grants and matches of a slot. A `|` parts its matchings, and a `;` their rounds.
fn negotiation(events: &[Happening]) -> [String; 3] {
    // For each column: its text, and the phase and round of its last pair.
    let (mut columns, mut phase) = (<[(String, u32, u32); 3]>::default(), 1);
    for event in events {
        let (column, round, input, port) = match *event {
            Happening::Requested { phase: opened, input, port } => {
                phase = opened;
                (0, 1, input, port)
            }
            Happening::Granted { round, input, port } => (1, round, input, port),
            Happening::Matched { round, input, port } => (2, round.unwrap_or(1), input, port),
            Happening::Arrived { .. }
            | Happening::PushedOut { .. }
            | Happening::Sent { .. }
            | Happening::Packet { .. } => continue,
        };
        let (text, last_phase, last_round) = &mut columns[column];
        let gap = match (text.is_empty(), *last_phase == phase, *last_round == round) {
            (true, ..) => "",
            (_, false, _) => " | ",
            (_, _, false) => "; ",
            _ => " ",
        };
        *text += &format!("{gap}{input}>{port}");
        (*last_phase, *last_round) = (phase, round);
    }
    columns.map(|(text, ..)| text)
}

fn is_crossbar(slots: &[Slot]) -> bool {
    slots.first().is_some_and(|slot| !slot.inputs.is_empty())
}

fn listed(lengths: &[u32]) -> String {
    Vec::from_iter(lengths.iter().map(u32::to_string)).join(" ")
}

fn table(slots: &[Slot]) -> Table {
    let usual = ["events", "arrived", "lost", "sent", "queues", "held"];
    let mut table = match is_crossbar(slots) {
        true => {
            Table::new(["slot", "requests", "grants", "matches"].into_iter().chain(usual).chain(["inputs"]))
        }
        false => Table::new(["slot"].into_iter().chain(usual)),
    };
    table
        .header
        .splice(1..1, slots.first().and_then(|slot| slot.switch.as_ref()).map(|_| "switch".to_owned()));
    for slot in slots {
        let (mut arrived, mut lost, mut sent) = (0_u64, 0_u64, 0_u64);
        for happening in &slot.events {
            match *happening {
                Happening::Arrived { cells, refused, .. } => {
                    (arrived, lost) = (arrived + u64::from(cells), lost + u64::from(refused))
                }
                Happening::PushedOut { .. } => lost += 1,
                Happening::Sent { .. } => sent += 1,
                Happening::Requested { .. } | Happening::Granted { .. } | Happening::Matched { .. } => {}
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
        let held: u32 = slot.queues.iter().sum();
        let mut row = vec![
            slot.slot.to_string(),
            events.join(" "),
            arrived.to_string(),
            lost.to_string(),
            sent.to_string(),
            listed(&slot.queues),
            held.to_string(),
        ];
        if is_crossbar(slots) {
            row.splice(1..1, negotiation(&slot.events));
            row.push(listed(&slot.inputs));
        }
        row.splice(1..1, slot.switch.clone());
        table.row(row);
    }
    table
}

fn document(name: &str, slots: &[Slot]) -> Document {
    let has_packets =
        slots.iter().flat_map(|slot| &slot.events).any(|event| matches!(event, Happening::Packet { .. }));
    let key = match has_packets {
        false if is_crossbar(slots) => [
            "  0>2 input 0 and port 2    ; next round    | next matching    queues are by port, wherever cells wait",
            "  +0>2 a cell is admitted    x0>2 is refused    +0>2*4 four cells    !2 a full output drops one    -2(1) leaves after 1 slot",
        ],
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
