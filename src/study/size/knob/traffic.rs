//! The load and an incast's burst as knobs. The value is that of the table which has the largest, and the
//! other tables keep their proportions.

use super::{Knob, Settings, Vary};
use crate::numeric::edge_of_validity;
use crate::scenario::{
    Flows, Group, Measure, Pattern, Scenario, ScenarioError, Source, Starts, System, limits,
};
use crate::study::size::ladder::{Ladder, Rungs};
use crate::study::size::notation::Notation;

/// Past this many times what the ports can send, nearly everything is lost.
const MOST_OVERLOAD: f64 = 100.0;
/// If one input may send this many times the buffer, the buffer is not what absorbs it.
const MOST_BUFFERS: f64 = 100.0;
/// Flows are tried down to this share of their load. Below that they hardly meet, and runs only get longer.
const LIGHTEST_FLOWS: f64 = 1e-3;

/// A key of one table, with one of that table's groups or entries of flows.
#[derive(Clone)]
struct Key {
    path: String,
    value: f64,
    group: usize,
}

/// The path of each table of traffic, and its first group that has a share of it.
fn tables(scenario: &Scenario) -> Vec<(String, usize, &Group)> {
    let path = |group: usize| match scenario.system {
        System::Single(_) | System::Fabric(_) => format!("traffic.{}", scenario.source_tables[group]),
        System::Network(_) => format!("circuit.{}.source", scenario.source_tables[group]),
    };
    let groups = scenario.groups().iter().enumerate();
    let drawn = groups.filter(|(_, group)| group.source.packets().is_none_or(|it| it.class_share > 0.0));
    let mut tables = Vec::from_iter(drawn.map(|(index, group)| (path(index), index, group)));
    tables.dedup_by(|a, b| a.0 == b.0);
    tables
}

/// The first of the largest, unless all are 0.
fn largest(keys: &[Key]) -> Option<Key> {
    keys.iter().rev().max_by(|a, b| a.value.total_cmp(&b.value)).filter(|key| key.value > 0.0).cloned()
}

fn scaled(keys: &[Key], largest: f64, to: f64, write: impl Fn(f64) -> String) -> Settings {
    keys.iter().map(|key| (key.path.clone(), write(to * (key.value / largest)))).collect()
}

/// The loads of the tables of Poisson flows.
fn loads_of_flows(scenario: &Scenario) -> Vec<Key> {
    let key = |(group, flows): (usize, &Flows)| {
        let Starts::Poisson { load } = flows.starts else { return None };
        Some(Key { path: format!("traffic.{}.load", scenario.source_tables[group]), value: load, group })
    };
    let mut keys = Vec::from_iter(scenario.flows().iter().enumerate().filter_map(key));
    keys.dedup_by(|a, b| a.path == b.path);
    keys
}

/// The factor on all loads at which Poisson flows begin to pile up at their hosts, and no figure settles.
fn room_to_grow(scenario: &Scenario) -> Option<f64> {
    let fabric = scenario.fabric().filter(|it| it.clos().is_some())?;
    let held_back = fabric.loads(|flows| fabric.holds_back(flows)).concat();
    Some(held_back.into_iter().chain(fabric.loads(Flows::is_poisson).pop()?).fold(0.0, f64::max).recip())
}

pub(super) fn load(scenario: &Scenario) -> Result<Knob<'_>, ScenarioError> {
    let mut keys = loads_of_flows(scenario);
    for (table, group, Group { source, .. }) in tables(scenario).into_iter().filter(|it| !it.2.once) {
        let Some(key) = source.rate_key() else {
            let message = format!("{} traffic has no one key for its load", source.kind());
            return Err(scenario.error_at(&table, message, "sweep the key that you mean to change instead"));
        };
        // For packets the key is a share of the wire, and not their rate in cells.
        let value = source.packets().map(|it| it.load / it.class_share).or(source.rate()).unwrap_or(0.0);
        keys.push(Key { path: format!("{table}.{key}"), value, group });
    }
    let Some(Key { path, value: present, group }) = largest(&keys) else {
        let (message, help) = match scenario.has_single_burst() {
            _ if !scenario.flows().is_empty() => {
                ("these flows have no load to vary", "give a table sizes and a `load`, for Poisson flows")
            }
            true => ("a single burst has no load to vary", "find the largest instead, with --vary burst"),
            false => ("no source has a load to vary", "give a source some traffic"),
        };
        return Err(scenario.error_at("traffic", message, help));
    };
    let settings = move |load: f64| scaled(&keys, present, load, |load| format!("{load:?}"));
    // An IPP that is given by its mean times has no `rate` to set.
    scenario.with_all(settings(present))?;
    let ceiling = scenario.single().map_or(MOST_OVERLOAD, |single| {
        let service: f64 = (0..single.switch.ports).map(|port| single.switch.service_rate(port)).sum();
        MOST_OVERLOAD * present * service / single.offered_rate().unwrap_or(service)
    });
    let rungs = Rungs::ThreeDigits;
    let is_valid = |rank: u64| scenario.with_all(settings(rungs.value(rank))).is_ok();
    let start = rungs.rank(present) + u64::from(!is_valid(rungs.rank(present)));
    let (start, ceiling, floor) = match room_to_grow(scenario).map(|factor| (1.0 - 1e-6) * factor * present) {
        Some(most) => (start.min(rungs.rank(0.9 * most)), most, present.min(most) * LIGHTEST_FLOWS),
        None => (start, ceiling, present * 1e-9),
    };
    let top = edge_of_validity(start, rungs.rank(ceiling).max(start) + 1, is_valid);
    let bottom = edge_of_validity(start, rungs.rank(floor).min(start), is_valid);
    let speed = match scenario.fabric().and_then(|fabric| fabric.clos()) {
        Some(clos) => clos.flows[group].senders().next().map(|(host, _)| clos.host_speeds[host]),
        None => scenario.groups()[group].source.packets().map(|packets| packets.speed),
    };
    let measure = match speed.zip(scenario.scale.line_rate) {
        Some((speed, rate)) => Measure::ShareOf(rate * speed.share()),
        None => Measure::Rate,
    };
    let ladder = Ladder { rungs, ranks: bottom..=top, descends: true };
    let knob = Knob::of(scenario, Vary::Load, "load", ladder, top - start, settings);
    // Packets and bursts make stairs along the buffer, but not along the load.
    let stair = if knob.stair.is_finite() { 0.0 } else { knob.stair };
    Ok(Knob { notation: Notation::of_key(scenario, &path, measure), stair, ..knob })
}

/// Of each input of an incast, in bytes for packets and else in cells.
fn burst_of(source: &Source) -> Option<f64> {
    match (source, source.packets().map(|packets| &packets.pattern)) {
        (&Source::Incast { burst, .. }, _) => Some(burst.into()),
        (_, Some(&Pattern::Incast { bytes, .. })) => Some(bytes as f64),
        _ => None,
    }
}

/// The bytes of a full packet of an incast, which a shorter burst does not show.
fn full_packet(scenario: &Scenario, key: &Key) -> Option<f64> {
    let long = scenario.with(&key.path, format!("{} B", limits::PACKET_BYTES)).ok()?;
    Some(long.groups()[key.group].source.packets()?.largest().into())
}

fn no_incast(scenario: &Scenario) -> ScenarioError {
    if !scenario.flows().is_empty() {
        let help = "sweep their `sizes` under [sweep], and size the buffer or the headroom at each";
        return scenario.error_at("traffic", "flows have no `burst` to vary", help);
    }
    let tables = tables(scenario);
    let help = match tables.iter().find(|(table, ..)| scenario.value_at(&format!("{table}.burst")).is_some())
    {
        _ if scenario.switch(0).is_continuous() => {
            "the continuous clock has no incast; size the buffer instead, with --vary buffer".to_owned()
        }
        Some((table, _, group)) if group.source.kind() != "incast" => {
            format!("add a source of kind \"incast\"; or sweep `{table}.burst` under [sweep]")
        }
        _ => "add a source of kind \"incast\", with a load above 0 or without one".to_owned(),
    };
    scenario.error_at(&tables[0].0, "there is no incast whose burst could be varied", help)
}

/// That of the single bursts, if there are any. Else the load stays as it is, so larger bursts come more rarely.
pub(super) fn burst(scenario: &Scenario) -> Result<Knob<'_>, ScenarioError> {
    let key = |(table, index, group): (String, usize, &Group)| {
        let value =
            burst_of(&group.source).filter(|_| group.sends() && group.once == scenario.has_single_burst())?;
        Some(Key { path: format!("{table}.burst"), value, group: index })
    };
    let keys = Vec::from_iter(tables(scenario).into_iter().filter_map(key));
    let largest = largest(&keys).ok_or_else(|| no_incast(scenario))?;
    let is_in_bytes = |key: &Key| scenario.groups()[key.group].source.packets().is_some();
    let (present, in_bytes) = (largest.value, is_in_bytes(&largest));
    if let Some(other) = keys.iter().find(|key| is_in_bytes(key) != in_bytes) {
        let message = "one incast is in bytes and another in cells, so they have no proportion to keep";
        return Err(scenario.error_at(&other.path, message, "give every `burst` in bytes"));
    }
    let (measure, things, symbol, cell) = match scenario.scale.cell_size.filter(|_| in_bytes) {
        Some(bytes) => (Measure::Bytes, "bytes", " B", f64::from(bytes)),
        None => (Measure::Cells, "cells", "", 1.0),
    };
    let settings = move |to: f64| scaled(&keys, present, to, |it| format!("{}{symbol}", it.round().max(1.0)));
    // A short last packet comes early and pads its cells, so between whole packets the loss rises and falls.
    let rungs = Rungs::MultiplesOf(full_packet(scenario, &largest).filter(|_| in_bytes).unwrap_or(1.0));
    let buffer = scenario.switches().iter().map(|switch| switch.buffer).fold(1, u32::max);
    let ceiling = (MOST_BUFFERS * f64::from(buffer) * cell).max(present);
    let is_valid = |burst: u64| scenario.with_all(settings(burst as f64)).is_ok();
    let most = edge_of_validity(present as u64, ceiling as u64 + 1, is_valid);
    let ladder = Ladder { rungs, ranks: 1..=rungs.rank(most as f64).max(1), descends: true };
    let start = ladder.step(rungs.rank(present));
    Ok(Knob {
        notation: Notation::of_key(scenario, &largest.path, measure),
        value_in: Some(things),
        stair: f64::INFINITY,
        ..Knob::of(scenario, Vary::Burst, "burst of each input", ladder, start, settings)
    })
}
