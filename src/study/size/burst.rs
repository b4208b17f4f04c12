//! The incast bursts that `size` may try. The load stays as it is, so larger ones come more rarely.

use super::ladder::{Form, Keys, Ladder, rank_of, sources, value_of};
use super::notation::Notation;
use crate::numeric::edge_of_validity;
use crate::scenario::{Measure, Pattern, Scenario, Source, limits};
use crate::study::StudyError;

/// If one input may send this many times the buffer, the buffer is not what absorbs it.
const MOST_BUFFERS: f64 = 100.0;

/// Of each input of an incast that has traffic.
fn burst_of(source: &Source) -> Option<(f64, Form)> {
    match source {
        _ if source.rate() == Some(0.0) => None,
        &Source::Incast { burst, .. } => Some((burst.into(), Form::Cells)),
        _ => match source.packets()?.pattern {
            Pattern::Incast { bytes, .. } => Some((bytes as f64, Form::Bytes)),
            Pattern::Trains { .. } => None,
        },
    }
}

/// The bytes of a full packet of a source, which a shorter burst does not show.
fn full_packet(scenario: &Scenario, key: &str, source: usize) -> Option<f64> {
    let long = scenario.with(key, format!("{} B", limits::PACKET_BYTES)).ok()?;
    match long.groups()[source].source.packets()?.pattern {
        Pattern::Incast { size, .. } => Some(size.into()),
        Pattern::Trains { .. } => None,
    }
}

pub(super) fn ladder(scenario: &Scenario) -> Result<Ladder, StudyError> {
    let (mut present, mut places, mut form) = (Vec::new(), Vec::new(), None);
    let sources = sources(scenario);
    for (place, (table, source)) in sources.iter().enumerate() {
        let Some((burst, own)) = burst_of(source) else { continue };
        let key = format!("{table}.burst");
        if *form.get_or_insert(own) != own {
            let message = "one incast is in bytes and another in cells, so they have no proportion to keep";
            return Err(scenario.error_at(&key, message, "give every `burst` in bytes").into());
        }
        present.push((key, burst));
        places.push(place);
    }
    let Some(form) = form else {
        let has_burst =
            |(table, _): &&(String, &Source)| scenario.value_at(&format!("{table}.burst")).is_some();
        let help = match sources.iter().find(has_burst) {
            _ if scenario.switches()[0].is_continuous() => {
                "the continuous clock has no incast; size the buffer instead, with --vary buffer".to_owned()
            }
            Some((table, source)) if source.kind() != "incast" => {
                format!("add a source of kind \"incast\"; or sweep `{table}.burst` under [sweep]")
            }
            _ => "add a source of kind \"incast\" with a load above 0".to_owned(),
        };
        return Err(scenario
            .error_at(&sources[0].0, "there is no incast whose burst could be varied", help)
            .into());
    };
    let (keys, largest) = Keys::new(&present, form);
    let (key, burst) = (&present[largest].0, present[largest].1);
    let (measure, cell) = match form {
        Form::Bytes => (Measure::Bytes, scenario.scale.cell_size.map_or(1.0, f64::from)),
        Form::Cells | Form::Fraction => (Measure::Cells, 1.0),
    };
    // A short last packet comes early and pads its cells, so between whole packets the loss rises and falls.
    let grain = full_packet(scenario, key, places[largest]).filter(|_| form == Form::Bytes).unwrap_or(1.0);
    let buffer = scenario.switches().iter().map(|switch| switch.buffer).fold(1, u32::max);
    let ceiling = (MOST_BUFFERS * f64::from(buffer) * cell).max(burst);
    let is_valid = |burst: u64| scenario.with_all(keys.settings(burst as f64)).is_ok();
    let most = (edge_of_validity(burst as u64, ceiling as u64 + 1, is_valid) as f64 / grain).max(1.0);
    let mut values =
        Vec::from_iter((rank_of(1.0)..=rank_of(most)).rev().map(|rank| value_of(rank).floor() * grain));
    values.dedup();
    let present_step = values.iter().position(|&value| value <= burst).unwrap_or(values.len() - 1) as u64;
    Ok(Ladder { values, grain, present_step, keys, notation: Notation::of_key(scenario, key, measure) })
}
