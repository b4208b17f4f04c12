//! The buffer as a knob: one size for all switches or for a tier, of which pools and thresholds keep their shares.

use std::collections::BTreeSet;

use super::switches::{Switches, without_repeats};
use super::{Knob, Settings, Vary, notation_of_buffer};
use crate::numeric::edge_of_validity;
use crate::scenario::{Pattern, PauseLevel, Scenario, ScenarioError, Source, Switch, Tier, limits};
use crate::sim::Forecast;
use crate::study::size::ladder::{Ladder, Rungs};

/// The buffer from which on only the queue limit turns cells away, if there is one.
fn ample_buffer(switch: &Switch) -> Option<f64> {
    if let Some(crossbar) = switch.crossbar() {
        return Some(f64::from(switch.room(0).limit?) * crossbar.queues(switch.ports) as f64);
    }
    let (queue, port) = (
        f64::from(switch.rooms.iter().filter_map(|room| room.limit).max()?),
        switch.port_limit()?.max(switch.reserved_by_port()),
    );
    // Cells that are leaving may still hold their places, and a policy needs room for one more.
    let pool = port as f64 * switch.ports_per_pool() as f64 + 1.0;
    Some(switch.ample_buffer(queue, pool))
}

/// The places at which an input of a `tier` pauses, if that level is fixed.
fn xoff(tier: &Tier) -> Option<u64> {
    if let PauseLevel::Static(cells) = tier.pause.as_ref()?.xoff { Some(cells.into()) } else { None }
}

/// The buffer from which on each input of a `tier` pauses before it is full, if there is one.
fn ample_with_pause(tier: &Tier, scenario: &Scenario) -> Option<f64> {
    let (pause, classes) =
        (tier.pause.as_ref()?, BTreeSet::from_iter(scenario.flows().iter().map(|it| it.class)));
    let all_pause = classes.iter().all(|&class| pause.covers(class)) && !tier.switch.has_class_pools();
    xoff(tier).filter(|_| all_pause).map(|cells| cells as f64 * (tier.switch.ports * classes.len()) as f64)
}

/// The least buffer in which each pool holds the places that are reserved in it.
fn least_buffer(switch: &Switch) -> u64 {
    let for_queue = |queue| match (switch.owned_places(queue), u64::from(switch.places(queue))) {
        (0, _) | (_, 0) => 0,
        (owned, places) => (owned * u64::from(switch.buffer)).div_ceil(places),
    };
    // Classes that are in no pool need something to be left.
    (0..switch.rooms.len()).map(for_queue).fold(switch.has_class_pools().into(), u64::max)
}

fn has_delay_lines(scenario: &Scenario, switch: usize) -> bool {
    scenario.value_at(&format!("switch.{switch}.kind")).is_some_and(|kind| kind == "wdm")
}

fn settings(varied: Switches<'_>, cells: u64) -> Settings {
    let (scenario, mut settings) = (varied.scenario, Vec::new());
    for (index, switch) in varied.each() {
        let key = if has_delay_lines(scenario, index) { "delay_lines" } else { "buffer" };
        let size = cells.div_ceil(switch.wavelengths.into());
        settings.push((varied.path(index, key), size.to_string()));
        let scaled = |&places: &u32| {
            u64::from(places) * size * u64::from(switch.wavelengths) / u64::from(switch.buffer.max(1))
        };
        if let Some(thresholds) = switch.policy.thresholds() {
            let thresholds = Vec::from_iter(thresholds.iter().map(scaled));
            settings.extend(varied.set_within(index, "policy", "thresholds", format!("{thresholds:?}")));
        }
        let listed = scenario.value_at(&varied.source(index, "pools")).and_then(|pools| pools.as_array());
        for (pool, places) in switch.class_pools.iter().enumerate().take(listed.map_or(0, Vec::len)) {
            settings.extend(varied.set_within(
                index,
                "pools",
                &format!("{pool}.size"),
                scaled(places).to_string(),
            ));
        }
    }
    without_repeats(settings)
}

/// A tier with a buffer of its own would not follow the knob.
fn check_overrides(varied: Switches<'_>) -> Result<(), ScenarioError> {
    let own = varied
        .tiers()
        .map(|(index, tier)| (varied.source(index, "buffer"), tier))
        .find(|it| it.0 != "switch.buffer");
    own.filter(|_| varied.tier.is_none()).map_or(Ok(()), |(key, Tier { name, .. })| {
        let help =
            format!("size one tier, as with --tier {name}; or remove this key, to give all tiers one size");
        varied.scenario.refuse(
            &key,
            format!("the {name} has a buffer of its own, so the tiers have no one size"),
            help,
        )
    })
}

/// The cells by which the buffer must grow before each of its parts has one more.
fn rounding(switch: &Switch) -> f64 {
    let parts = switch.policy.thresholds().into_iter().flatten().chain(&switch.class_pools);
    parts
        .filter(|&&part| part > 0)
        .map(|&part| f64::from(switch.buffer) / f64::from(part))
        .fold(1.0, f64::max)
}

pub(super) fn knob(varied: Switches<'_>) -> Result<Knob<'_>, ScenarioError> {
    check_overrides(varied)?;
    let (scenario, switches) = (varied.scenario, Vec::from_iter(varied.each().map(|(_, switch)| switch)));
    // A single WDM switch is sized in delay lines, and everything else in cells.
    let in_lines = switches.len() == 1 && has_delay_lines(scenario, 0);
    let cells_per_step = if in_lines { switches[0].wavelengths.into() } else { 1 };
    let settings = move |size: f64| settings(varied, size as u64 * cells_per_step);
    let least = switches
        .iter()
        .map(|it| least_buffer(it))
        .chain(varied.tiers().filter_map(|(_, tier)| xoff(tier)))
        .fold(0, u64::max)
        .div_ceil(cells_per_step);
    let most =
        edge_of_validity(least, limits::BUFFER + 1, |it| scenario.with_all(settings(it as f64)).is_ok());
    let pauses = varied.tiers().any(|(_, tier)| tier.pause.is_some());
    let ample = match pauses {
        true => {
            varied.tiers().try_fold(0.0, |most, (_, tier)| Some(ample_with_pause(tier, scenario)?.max(most)))
        }
        false => switches.iter().try_fold(0.0, |most, switch| Some(ample_buffer(switch)?.max(most))),
    };
    let ample = ample.map(|cells| (cells / cells_per_step as f64).ceil() as u64).filter(|&it| it < most);
    let ladder = Ladder {
        rungs: Rungs::MultiplesOf(1.0),
        ranks: least..=ample.unwrap_or(most).max(least),
        descends: false,
    };

    let (forecast, present) = (Forecast::of(scenario), u64::from(switches[0].buffer));
    // Runs are cheap on the lossy side, except those of a single burst.
    let small =
        if scenario.has_single_burst() { present } else { present.min(2 * switches[0].ports as u64 + 8) };
    let start = small.max((forecast.largest_clump / 2.0) as u64) / cells_per_step;
    let name = if in_lines { "number of delay lines" } else { "buffer" };
    let mut knob = Knob::of(scenario, Vary::Buffer, &varied.name(name), ladder, start, settings);
    knob.notation = notation_of_buffer(scenario);
    knob.value_in = knob.notation.as_ref().map(|_| "cells");
    let period = |it: &&Switch| rounding(it) * f64::from(it.wavelengths) / cells_per_step as f64;
    knob.stair = knob.stair.max(1.0) * switches.iter().map(period).fold(1.0, f64::max);
    if ample.is_some() {
        knob.end_of_range = match pauses {
            true => {
                "and going further does not help, since there each input pauses at `xoff` before the buffer is full"
            }
            false => "and going further does not help, since only `queue_limit` turns cells away there",
        };
    }
    // Without overload every loss falls in the end, though not before the buffer can hold a burst.
    // A matching can be overloaded by less than a port, and the buffer of an input is for few cells at once.
    // A formula may refuse cells however large the buffer is.
    // In a fabric the loss may be that of another tier, or of a route that is overloaded by chance.
    let may_keep_losing = scenario.is_overloaded()
        || (scenario.fabric().is_some() && scenario.has_long_run())
        || switches.iter().any(|it| it.policy.formula().is_some_and(|it| it.refuses()));
    let least_to_level_off = scenario.crossbar().map(|_| 100.0).or(may_keep_losing.then_some(1_000.0));
    knob.may_level_off =
        least_to_level_off.map(|least| (100.0 * forecast.largest_burst).max(least) as u64 / cells_per_step);
    Ok(knob)
}

impl Knob<'_> {
    /// Whether a larger buffer can slow one class down and speed another up, by admitting more of a class
    /// that is served before it.
    pub(crate) fn shifts_service(&self) -> bool {
        self.vary == Vary::Buffer && self.scenario.switches().iter().any(|switch| switch.has_class_queues())
    }

    /// Whether a smaller buffer can lower a loss, by shutting out large packets in favour of small ones.
    pub(crate) fn sorts_packets(&self) -> bool {
        let lengths = |source: &Source| match source {
            Source::Packets(packets) => match packets.pattern {
                Pattern::Trains { ref sizes, .. } => {
                    sizes.iter().map(|size| packets.framing.cells(size.bytes)).collect()
                }
                Pattern::Incast { size, .. } => vec![packets.framing.cells(size)],
            },
            // Its sizes are not known here.
            Source::Trace(trace) if trace.wire.is_some() => vec![1, 2],
            _ => vec![1],
        };
        let lengths = BTreeSet::from_iter(self.scenario.sources().flat_map(lengths));
        self.vary == Vary::Buffer && lengths.len() > 1
    }

    /// Whether a larger buffer can cost a class its protection: once `queue_limit` turns cells away
    /// before the policy does, it does so whatever their class.
    pub(crate) fn protection_fades(&self) -> bool {
        self.vary == Vary::Buffer
            && self
                .scenario
                .switches()
                .iter()
                .any(|switch| switch.has_queue_limit() && switch.policy.protects_classes())
    }
}
