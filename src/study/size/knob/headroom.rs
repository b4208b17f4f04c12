//! The headroom for pause frames as a knob: one size for each input and class of the tiers that pause.

use super::switches::{Switches, without_repeats};
use super::{Knob, Vary};
use crate::scenario::{Measure, ScenarioError};
use crate::study::size::ladder::{Ladder, Rungs};
use crate::study::size::notation::Notation;

fn no_pause(switches: Switches<'_>) -> ScenarioError {
    let (scenario, first) = (switches.scenario, switches.tier.unwrap_or(0));
    if scenario.flows().is_empty() {
        let message =
            "there is no headroom to vary, since only a star, leaf-spine or fat-tree has pause frames";
        return scenario.error_at("switch", message, "size the buffer instead, with --vary buffer");
    }
    let has_table = switches.tiers().find(|(_, tier)| tier.pause.is_some());
    let key = switches.source(has_table.map_or(first, |it| it.0), "pause");
    let (cause, help) = match has_table {
        Some(_) => {
            ("no traffic has a class that pauses", format!("add the traffic's class to `{key}.classes`"))
        }
        None => (
            "there is no `pause`",
            format!(
                "add it, as with --set '{key}={{ xoff = \"30 kB\" }}'; or size the buffer, with --vary buffer"
            ),
        ),
    };
    scenario.error_at(&key, format!("there is no {} to vary, since {cause}", switches.name("headroom")), help)
}

/// Its last step is the headroom that is always enough.
pub(super) fn knob(switches: Switches<'_>) -> Result<Knob<'_>, ScenarioError> {
    let scenario = switches.scenario;
    let pausing = switches.tiers().filter_map(|(index, tier)| Some((index, tier.pause.as_ref()?)));
    let is_used = |class| scenario.flows().iter().any(|flows| flows.sends() && flows.class == class);
    let pausing = Vec::from_iter(
        pausing.filter(|(_, pause)| (0..scenario.classes()).any(|it| pause.covers(it) && is_used(it))),
    );
    let enough = pausing
        .iter()
        .map(|(_, pause)| u64::from(pause.headroom.needed))
        .max()
        .ok_or_else(|| no_pause(switches))?;
    let key = format!("{}.headroom", switches.source(pausing[0].0, "pause"));
    let notation = Notation::of_key(scenario, &key, Measure::Places).or(Notation::new(
        scenario.scale,
        "B",
        Measure::Places,
    ));
    let settings = move |cells: f64| {
        let of_tier =
            |&(index, _): &(usize, _)| switches.set_within(index, "pause", "headroom", cells.to_string());
        without_repeats(pausing.iter().flat_map(of_tier).collect())
    };
    let ladder = Ladder { rungs: Rungs::MultiplesOf(1.0), ranks: 0..=enough, descends: false };
    Ok(Knob {
        notation,
        value_in: Some("cells"),
        end_of_range: "which is always enough, so the rest is lost by a class that does not pause or at another tier; leave out the targets to count only what this headroom loses",
        ..Knob::of(scenario, Vary::Headroom, &switches.name("headroom"), ladder, enough / 2, settings)
    })
}
