//! Holds a scenario's room against its traffic, with the packets of any trace.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::simulation::Simulation;
use crate::scenario::{Arrivals, BatchAdmission, Scenario, Shortage};
use crate::sim::Fallible;
use crate::trace::{Reading, Replay, WholeReplay};

/// How a trace's packets meet the switch.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Admitted {
    AsPackets,
    AsBatches,
    CellByCell,
}

/// The arrivals of a trace, by class and size.
fn count(reading: &Arc<Reading>, admitted: Admitted) -> Fallible<Vec<Arrivals>> {
    let mut counts: BTreeMap<(u8, u32, Option<u32>), u64> = BTreeMap::new();
    if admitted == Admitted::AsPackets {
        let mut replay = WholeReplay::new(Arc::clone(reading));
        while let Some((packet, whole)) = replay.peek()? {
            *counts.entry((packet.class, packet.cells, Some(whole.bytes))).or_default() += 1;
            replay.advance();
        }
    } else {
        Replay::new(Arc::clone(reading)).for_each(|packet| {
            let (cells, count) =
                if admitted == Admitted::AsBatches { (packet.cells, 1) } else { (1, packet.cells) };
            *counts.entry((packet.class, cells, None)).or_default() += u64::from(count);
        })?;
    }
    let arrivals = |((class, cells, bytes), count): ((u8, _, _), u64)| Arrivals {
        class: class.into(),
        cells,
        bytes,
        rate: count as f64 / reading.survey.slots as f64,
    };
    Ok(counts.into_iter().map(arrivals).collect())
}

impl Simulation<'_> {
    /// Each room of `scenario` that some of its traffic does not fit in.
    pub(crate) fn shortages(&self, scenario: &Scenario) -> Fallible<Vec<Shortage>> {
        let shortages = |traced: &[Arrivals]| scenario.shortages(traced, self.user.policy.is_some());
        let (Some((group, trace)), Some(reading)) = (scenario.trace(), self.reading(scenario)?) else {
            return Ok(shortages(&[]));
        };
        let admitted = match scenario.switches()[0].batch_admission {
            _ if trace.wire.is_some() => Admitted::AsPackets,
            BatchAdmission::Whole if !trace.paced => Admitted::AsBatches,
            BatchAdmission::Whole | BatchAdmission::Partial => Admitted::CellByCell,
        };
        // The trace is gone through only if its largest packet may not fit.
        let cells = if admitted == Admitted::CellByCell { 1 } else { reading.survey.most_cells };
        let largest = (0..group.classes()).map(|class| Arrivals { class, cells, bytes: None, rate: 1.0 });
        if shortages(&Vec::from_iter(largest)).is_empty() {
            return Ok(Vec::new());
        }
        Ok(shortages(&count(&reading, admitted)?))
    }

    /// What a reader must know of the scenario's room and of its trace.
    pub(crate) fn input_warnings(&self, scenario: &Scenario) -> Fallible<Vec<String>> {
        Ok([self.room_warnings(scenario)?, self.trace_notes(scenario)?].concat())
    }

    pub(super) fn trace_notes(&self, scenario: &Scenario) -> Fallible<Vec<String>> {
        let Some((reading, single)) = self.reading(scenario)?.zip(scenario.single()) else {
            return Ok(Vec::new());
        };
        Ok(reading.notes(single)?)
    }

    /// A warning for each of [`Self::shortages`], and those of a fabric's keys.
    pub(crate) fn room_warnings(&self, scenario: &Scenario) -> Fallible<Vec<String>> {
        let of_fabric = scenario.fabric().into_iter().flat_map(|fabric| fabric.warnings.iter().cloned());
        Ok(self
            .shortages(scenario)?
            .iter()
            .map(|shortage| shortage.warning(scenario))
            .chain(of_fabric)
            .collect())
    }
}
