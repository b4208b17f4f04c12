//! What `check` shows of a fabric.

use crate::metrics::{
    Busiest, FabricOutline, FlowsOutline, HeadroomOutline, Outline, PauseLevels, PauseOutline, TierOutline,
};
use crate::report::number::{bytes, count, significant, time};
use crate::report::text::shortened;
use crate::report::{Block, Table};

/// The traffic tables, and the speeds of a tier's links, that get a row.
const MOST_TABLES: usize = 16;
const MOST_SPEEDS: usize = 6;
/// More classes than this are only counted.
const MOST_CLASSES: usize = 4;

impl Busiest {
    fn place(&self) -> String {
        match self.others {
            0 => self.name.clone(),
            others => format!("{} (and {} more like it)", self.name, count(others as f64)),
        }
    }
}

impl PauseOutline {
    /// Adds its facts to those of the `switch`.
    fn add_to(&self, facts: &mut Table, switch: &Outline) {
        let cells = |cells| switch.cells(cells);
        let classes = match self.classes.len() {
            0 => "none that has traffic".to_owned(),
            1..=MOST_CLASSES => self.classes.join(", "),
            many => format!("{many} of them"),
        };
        facts.row(["classes that pause", &classes]);
        let levels = match self.levels {
            PauseLevels::Static { xoff, xon } => [("xoff", cells(xoff)), ("xon", cells(xon))],
            PauseLevels::Dynamic { alpha, gap } => [
                ("xoff", format!("alpha = {} times the free buffer", significant(alpha, 6))),
                ("xon", format!("{} below xoff", cells(gap))),
            ],
        };
        levels.iter().for_each(|(fact, value)| facts.row([fact, value.as_str()]));
        // The fastest links need most, so they are the ones to show.
        let slower = self.headroom.len().saturating_sub(MOST_SPEEDS);
        if slower > 0 {
            facts.row([
                "headroom of slower links",
                &format!("{slower} more speeds; the JSON output has them all"),
            ]);
        }
        for &HeadroomOutline { bits_per_second, cells: own, needed, .. } in &self.headroom[slower..] {
            let verdict = match own >= needed {
                _ if self.auto => String::new(),
                true => format!("; always enough, since at most {} can come", count(needed.into())),
                false => format!("; not always enough: the worst case needs {}", cells(needed)),
            };
            let fact = format!("headroom at {} Gb/s", significant(bits_per_second / 1e9, 6));
            facts.row([fact, cells(own) + &verdict]);
        }
        let packets = format!("packets of {} B, which fill cells fastest", count(self.densest_packet.into()));
        facts.row([if self.auto { "headroom is worked out for" } else { "the worst case is" }, &packets]);
    }
}

impl TierOutline {
    /// All that it has, whatever its name. The fabric's own table gives the cell and the slot.
    fn facts(&self) -> Table {
        let own = Outline { slot_seconds: None, ..self.switch.clone() }.facts();
        let mut facts = Table::new(own.header);
        facts.row(["switches", &count(self.switches as f64)]);
        facts.row(["ports of a switch", &count(self.ports as f64)]);
        facts.rows.extend(own.rows.into_iter().filter(|row| row[0] != "cell"));
        self.pause.iter().for_each(|pause| pause.add_to(&mut facts, &self.switch));
        facts
    }
}

impl FlowsOutline {
    fn row(&self) -> [String; 4] {
        let rate = |rate: f64| if rate < 1e3 { significant(rate, 4) } else { count(rate.round()) };
        let flows = [
            self.flows_per_second.map(|flows| format!("{} a second", rate(flows))),
            self.flows_in_round.map(|flows| format!("{} in the round", count(flows as f64))),
            self.endless_flows.map(|flows| format!("{}, endless", count(flows as f64))),
        ];
        [
            shortened(&self.name),
            flows.into_iter().flatten().collect(),
            self.mean_flow_bytes.map(bytes).unwrap_or_default(),
            self.file.clone().unwrap_or_default(),
        ]
    }
}

impl FabricOutline {
    fn facts(&self) -> Table {
        let length = |slots: f64| time(slots * self.slot_seconds.unwrap_or(1.0), 4);
        let load =
            |port: &Busiest| format!("{}, with a load of {}", port.place(), significant(port.value, 4));
        let work = |port: &Busiest| format!("{}, which is busy for {}", port.place(), length(port.value));
        let mut facts = Table::new([self.kind, "comes to"]);
        for (fact, value) in [
            ("cell", self.cell_bytes.map(|size| format!("{size} B"))),
            ("slot", self.slot_seconds.map(|seconds| time(seconds, 6))),
            ("busiest port", self.busiest_port.as_ref().map(load)),
            ("busiest port in the round", self.busiest_in_round.as_ref().map(work)),
        ] {
            value.iter().for_each(|value| facts.row([fact, value]));
        }
        facts
    }

    pub(crate) fn blocks(&self) -> Vec<Block> {
        let (mut tables, tiers) =
            (vec![self.facts()], Vec::from_iter(self.tiers.iter().map(TierOutline::facts)));
        for alike in tiers.chunk_by(|a, b| a.rows == b.rows) {
            let mut facts = alike[0].clone();
            if let [first, .., last] = alike {
                let word = if alike.len() == 2 { "and" } else { "to" };
                facts.header[0] = format!("{} {word} {}, each", first.header[0], last.header[0]);
            }
            tables.push(facts);
        }
        let mut traffic = Table::new(["table"]).foldable();
        traffic.header.extend(["flows", "mean flow", "sizes read from"].map(str::to_owned));
        self.traffic.iter().take(MOST_TABLES).for_each(|table| traffic.row(table.row()));
        let left_out = (self.traffic.len() > MOST_TABLES).then(|| {
            let all = count(self.traffic.len() as f64);
            Block::Text(format!(
                "These are the first {MOST_TABLES} of {all} tables; the JSON output has them all."
            ))
        });
        let tables = tables.into_iter().chain([traffic]).filter(|table| !table.rows.is_empty());
        tables.map(Block::from).chain(left_out).collect()
    }
}
