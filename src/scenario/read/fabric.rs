//! Reads a fabric: its pattern and links, and the switch of each tier.

mod flows;
mod hosts;
mod pause;
mod sizes;

use std::collections::HashSet;

use super::classes::ClassNames;
use super::field::{Field, brief};
use super::packets::WireTime;
use super::ports::PortGroups;
use super::{scale, source, switch, traffic};
use crate::scenario::error::Checked;
use crate::scenario::grammar::{FabricKind, SourceKind, Vocabulary};
use crate::scenario::packets::Offered;
use crate::scenario::{
    Banyan, Clos, Design, Fabric, Feature, Framing, Level, Measure, Routing, Service, Switch, Tier, Wires,
    limits,
};

/// The names of a Clos network's tiers, which are also the keys of their own tables.
const TIERS: [&str; 3] = ["leaf", "spine", "core"];

/// The tables of a fabric.
pub(super) struct Tables<'t> {
    pub(super) fabric: &'t Field<'t>,
    pub(super) switch: &'t Field<'t>,
    pub(super) traffic: &'t Field<'t>,
    pub(super) names: &'t ClassNames,
}

pub(super) fn feature(fabric: &Field<'_>) -> Checked<Feature> {
    Ok(if fabric.word::<FabricKind>()? == FabricKind::Banyan { Feature::Banyan } else { Feature::Clos })
}

/// Each line rate that `fabric` gives. A banyan has none of its own.
pub(super) fn line_rates<'a>(fabric: &Field<'a>, switch: &Field<'_>) -> Checked<Vec<Field<'a>>> {
    for (key, reason, help) in [
        ("ports", "the fabric gives each switch its ports", "remove this key"),
        ("inputs", "the fabric gives each switch its inputs", "remove this key"),
        ("name", "this table stands for every switch", "remove this key"),
        ("link_delay", "it is the same on every link", "move it to [fabric]; a banyan has none"),
    ] {
        switch.forbid(key, reason, help)?;
    }
    if feature(fabric)? == Feature::Banyan {
        switch.key_uses("line_rate", Feature::MixedSpeeds, switch.section("line_rate").is_list())?;
        return Ok(Vec::new());
    }
    switch.forbid("line_rate", "speeds belong to the links", "move it to [fabric]")?;
    switch.needs("cell_size", "\"208 B\"")?;
    let hosts = fabric.needs("line_rate", "\"25 Gb/s\"")?.one_or_many()?;
    Ok(hosts.into_iter().chain(fabric.optional("uplink_rate")).collect())
}

impl Tables<'_> {
    /// Adds the table of each group, or of each entry of flows, to `source_tables`.
    pub(super) fn read(&self, source_tables: &mut Vec<usize>) -> Checked<Fabric> {
        let kind: FabricKind = self.fabric.word()?;
        for table in self.traffic.one_or_many()? {
            let source = table.word()?;
            table.key_uses(
                "kind",
                Feature::Packets,
                matches!(source, SourceKind::Flows | SourceKind::Packets),
            )?;
            table.key_uses("kind", Feature::HeavyTails, source == SourceKind::HeavyTailed)?;
            table.key_uses("kind", Feature::Trace, source == SourceKind::Trace)?;
            if source != SourceKind::Flows && kind != FabricKind::Banyan {
                let help =
                    "use kind = \"flows\"; for Poisson packets, give them a `load` and sizes = \"1458 B\"";
                return table.at("kind").refuse(format!("the hosts of a {} send flows", kind.name()), help);
            }
        }
        let count =
            |key, example, least| Ok(self.fabric.needs(key, example)?.count(least..=limits::HOSTS)? as usize);
        let ports = match kind {
            FabricKind::Banyan => return self.banyan(count("radix", "2", 2)?, source_tables),
            FabricKind::Star => vec![[count("hosts", "16", 2)?, 0]],
            FabricKind::LeafSpine => {
                vec![[count("hosts", "8", 1)?, count("spines", "2", 1)?], [count("leaves", "4", 1)?, 0]]
            }
            FabricKind::FatTree => match count("k", "8", 2)? {
                k if k % 2 == 0 => vec![[k / 2, k / 2], [k / 2, k / 2], [k, 0]],
                k => {
                    let help = format!("use {} or {}; a switch has as many ports up as down", k - 1, k + 1);
                    return self.fabric.at("k").refuse(format!("{k} is odd"), help);
                }
            },
        };
        self.clos(kind, Level::stack(&ports), source_tables)
    }

    fn check_size(&self, hosts: u64, ports: u64) -> Checked<()> {
        let message = match (hosts, ports) {
            (..2, _) => return self.fabric.refuse("the fabric has one host", "give it two or more"),
            _ if hosts > limits::HOSTS => {
                format!("the fabric has {hosts} hosts; the limit is {}", limits::HOSTS)
            }
            _ if ports > limits::FABRIC_PORTS => {
                format!("its switches have {ports} ports in all; the limit is {}", limits::FABRIC_PORTS)
            }
            _ => return Ok(()),
        };
        self.fabric.refuse(message, "use a smaller fabric")
    }

    fn banyan(&self, radix: usize, source_tables: &mut Vec<usize>) -> Checked<Fabric> {
        let stages = self.fabric.needs("stages", "4")?.count(1..=limits::HOSTS.ilog(radix as u64).into())?;
        let lines = radix.pow(stages as u32);
        self.check_size(lines as u64, lines as u64 * stages)?;
        let help = "set backpressure = true under [fabric]";
        self.switch.forbid("pause", "pause frames need a star, leaf-spine or fat-tree", help)?;
        self.switch.forbid("overhead", "only packets have a preamble and gap", "remove this key")?;
        let backpressure = self.fabric.flag("backpressure")?;
        self.fabric.key_uses("backpressure", Feature::Backpressure, backpressure)?;
        let mut switch = switch::read(self.switch, Some(radix), None)?;

        let (tables, whole) = (self.traffic.one_or_many()?, Switch { ports: lines, ..switch.clone() });
        let all_inputs = (tables.len() == 1).then_some(lines as u64);
        let reader = traffic::Reader {
            switch: &whole,
            ports: &PortGroups(Vec::new()),
            names: self.names,
            framing: None,
            all_inputs,
        };
        let groups = reader.groups(self.traffic, source_tables)?;
        let inputs: usize = groups.iter().map(|group| group.inputs).sum();
        if inputs > lines {
            let message = format!("the traffic has {inputs} inputs, and the banyan {lines}");
            return tables[tables.len() - 1].at("inputs").refuse(message, "use fewer inputs, or more stages");
        }
        source::check_volume(self.traffic, &groups)?;
        let classes = groups.iter().map(|group| group.class + 1).max().unwrap_or(1);
        switch::cover_classes(self.switch, &mut switch, classes, self.names)?;
        let tier = |stage| Tier {
            name: format!("stage {stage}"),
            switches: lines / radix,
            switch: switch.clone(),
            pause: None,
        };
        let design = Design::Banyan(Banyan { radix, stages: stages as usize, backpressure, groups });
        self.finish(FabricKind::Banyan, (0..stages).map(tier).collect(), lines, design, Vec::new())
    }

    fn clos(&self, kind: FabricKind, levels: Vec<Level>, source_tables: &mut Vec<usize>) -> Checked<Fabric> {
        let hosts = levels[levels.len() - 1].span;
        let switches = |level: &Level| hosts / level.span * level.width;
        self.check_size(
            hosts as u64,
            levels.iter().map(|level| (switches(level) * level.ports()) as u64).sum(),
        )?;
        let mut warnings = Vec::new();
        let mut clos = self.links(levels, hosts)?;
        clos.flows = flows::read(self.traffic, &clos, self.names, source_tables, &mut warnings)?;
        let classes = clos.flows.iter().map(|flows| flows.class + 1).max().unwrap_or(1);

        let mut tiers = Vec::new();
        for (index, level) in clos.levels.iter().enumerate() {
            let table = self.fabric.section(TIERS[index]).over(self.switch);
            let mut switch =
                switch::read(&table, Some(level.ports()), Some(WireTime::of_flows(clos.framing)))?;
            switch::cover_classes(&table, &mut switch, classes, self.names)?;
            let ports =
                (0..switch.ports).map(|port| Offered::default().at(clos.speed(index, port))).collect();
            let (framing, link_delay) = (clos.framing, clos.link_delay);
            switch.service = Service::Wire(Wires { framing, carry_packets: true, ports, link_delay });
            let name = if kind == FabricKind::Star { "switch" } else { TIERS[index] }.to_owned();
            let mut tier = Tier { name, switches: switches(level), switch, pause: None };
            tier.pause = pause::read(&table, &tier, index, &clos, self.names)?;
            warnings.extend(pause::warnings(&table, &tier, &clos));
            tiers.push(tier);
        }
        self.finish(kind, tiers, hosts, Design::Clos(clos), warnings)
    }

    /// A network without flows.
    fn links(&self, levels: Vec<Level>, hosts: usize) -> Checked<Clos> {
        let (fabric, rates) = (self.fabric, self.fabric.section("line_rate"));
        let uplink = match fabric.optional("uplink_rate") {
            None if rates.is_list() && levels.len() > 1 => fabric.needs("uplink_rate", "\"100 Gb/s\"")?,
            uplink => uplink.unwrap_or(rates.one_or_many()?.remove(0)),
        };
        let mut host_speeds = rates.one_or_each(scale::speed)?;
        if rates.is_list() && host_speeds.len() != hosts {
            let help = "give one for each host, or a single rate for all";
            return rates.refuse(format!("there are {} rates for {hosts} hosts", host_speeds.len()), help);
        }
        host_speeds.resize(hosts, host_speeds[0]);
        // A flow's `header` says what each packet adds, so here there is no overhead unless one is given.
        let overhead = self.switch.of(Measure::Bytes).count_or("overhead", 0, 0..=limits::CELL_BYTES)? as u32;
        let delay = fabric.of(Measure::Slots).optional("link_delay");
        Ok(Clos {
            routing: if levels.len() > 1 { fabric.word_or("routing", Routing::Ecmp)? } else { Routing::Ecmp },
            levels,
            host_speeds,
            uplink_speed: scale::speed(&uplink)?,
            link_delay: delay.map_or(Ok(0.0), |delay| delay.number(0.0..=limits::BURST))?,
            framing: Framing { cell_size: fabric.context.scale.get().cell_size.unwrap_or(1), overhead },
            flows: Vec::new(),
        })
    }

    /// Names the traffic tables, and refuses a fabric whose packets would not fit in memory.
    fn finish(
        &self,
        kind: FabricKind,
        tiers: Vec<Tier>,
        hosts: usize,
        design: Design,
        mut warnings: Vec<String>,
    ) -> Checked<Fabric> {
        let (mut table_names, mut seen) = (Vec::new(), HashSet::new());
        for (index, table) in self.traffic.one_or_many()?.iter().enumerate() {
            let name = table
                .optional("name")
                .map_or(Ok(index.to_string()), |name| name.text().map(str::to_owned))?;
            if !seen.insert(name.clone()) {
                return table
                    .at("name")
                    .refuse(format!("another table is named \"{name}\""), "give each its own name");
            }
            table_names.push(name);
        }
        warnings.dedup();
        let fabric = Fabric { kind: kind.name(), tiers, hosts, design, table_names, warnings };
        let queues: usize = fabric.tiers.iter().map(|tier| tier.ports() * tier.switch.queues).sum();
        if queues as u64 > limits::QUEUES {
            let message = format!("the fabric has {queues} queues; the limit is {}", limits::QUEUES);
            return self.switch.at("scheduler").refuse(message, "use fewer classes, or a smaller fabric");
        }
        let smallest = fabric.flows().iter().flat_map(|flows| flows.packet_sizes()).min();
        let cells_each = fabric.clos().zip(smallest).map_or(1, |(clos, bytes)| clos.framing.cells(bytes));
        let of_tier = |tier: &Tier| {
            let headroom = tier.pause.as_ref().map_or(0, |pause| {
                let classes =
                    HashSet::<usize>::from_iter(fabric.source_classes().filter(|&it| pause.covers(it)));
                u64::from(pause.headroom.given.unwrap_or(pause.headroom.needed)) * classes.len() as u64
            });
            tier.switch.capacity() + headroom * tier.switch.ports as u64
        };
        let held: u64 = fabric.tiers.iter().map(|tier| of_tier(tier) * tier.switches as u64).sum();
        if held / u64::from(cells_each) > limits::TOTAL_BUFFER
            || fabric.tiers.iter().any(|it| of_tier(it) > limits::SWITCH_CELLS)
        {
            let message = format!(
                "the fabric can hold {held} cells; the limits are {} packets in all, and {} cells in a switch",
                limits::TOTAL_BUFFER,
                limits::SWITCH_CELLS
            );
            return self
                .switch
                .at("buffer")
                .refuse(message, "use smaller buffers and headroom, or a smaller fabric");
        }
        if let Some(clos) = fabric.clos() {
            flows::check_volume(self.traffic, clos)?;
            if fabric.packets_on_links(clos) > limits::IN_FLIGHT {
                let message =
                    format!("the links would hold over {} packets at a time", brief(limits::IN_FLIGHT));
                return self
                    .fabric
                    .at("link_delay")
                    .refuse(message, "use a shorter delay, or a smaller fabric");
            }
        }
        Ok(fabric)
    }
}
