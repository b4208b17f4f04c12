//! Reads the key `pause` of a tier.

use crate::scenario::error::Checked;
use crate::scenario::read::classes::ClassNames;
use crate::scenario::read::field::Field;
use crate::scenario::text::normalise;
use crate::scenario::{Clos, Feature, Headroom, Measure, Pause, PauseLevel, Policy, Sharing, Tier, limits};

/// `switch` is the table of the `tier` at this `index`.
pub(super) fn read(
    switch: &Field<'_>,
    tier: &Tier,
    index: usize,
    clos: &Clos,
    names: &ClassNames,
) -> Checked<Option<Pause>> {
    let Some(table) = switch.optional("pause").filter(|table| !table.is_none()) else { return Ok(None) };
    if table.entries().is_none() {
        return table.refuse("expected a table", "write pause = { xoff = \"30 kB\" }, or \"none\"");
    }
    table.uses(Feature::Pause)?;
    if tier.switch.sharing != Sharing::Shared {
        let message =
            "pause counts an input's packets wherever they wait, so it needs one buffer for all ports";
        return switch.at("kind").refuse(message, "use shared-buffer");
    }
    let listed = table.optional("classes").map(|list| list.each(|class| names.find(class))).transpose()?;
    let classes =
        listed.map_or(u64::MAX, |listed| listed.into_iter().fold(0, |bits, class| bits | 1 << class));
    for flows in clos.flows.iter().filter(|flows| classes >> flows.class & 1 == 1) {
        let room = tier.switch.room(flows.class);
        if let Some(key) = room.limit.map(|_| "queue_limit").or((room.reserved > 0).then_some("reserved")) {
            let help =
                "remove this key; or give classes their own queues, and those that pause \"none\" here";
            return switch
                .at(key)
                .refuse("a class that pauses has its room by input, and none by queue", help);
        }
    }
    let places = table.of(Measure::Places);
    let (xoff, gap) = levels(&places, tier, clos)?;
    let given = match places.optional("headroom") {
        Some(field) if field.text().is_ok_and(|text| normalise(text) == "auto") => None,
        Some(field) if field.text().is_ok_and(|text| text.starts_with(char::is_alphabetic)) => {
            return field
                .refuse("expected a size or \"auto\"", "write headroom = \"auto\", or as in \"30 kB\"");
        }
        Some(field) => Some(field.count(0..=limits::BUFFER)? as u32),
        None => {
            table.default("headroom", "auto");
            None
        }
    };
    let speeds = (0..tier.ports()).map(|port| clos.speed(index, port));
    let fastest = speeds.max_by(|a, b| a.share().total_cmp(&b.share())).unwrap_or(clos.uplink_speed);
    Ok(Some(Pause { classes, xoff, gap, headroom: Headroom::new(given, clos, classes, fastest) }))
}

/// Where an input pauses, and how far below that it resumes.
fn levels(table: &Field<'_>, tier: &Tier, clos: &Clos) -> Checked<(PauseLevel, u32)> {
    let cells = |field: Field<'_>, most: u32| Ok(field.count(0..=most.into())? as u32);
    let mtu = clos.mtu();
    let gap = table
        .optional("gap")
        .map_or(Ok(2 * clos.framing.cells(mtu)), |gap| cells(gap, limits::BUFFER as u32))?;
    if let Some(alpha) = table.optional("alpha") {
        table.forbid("xoff", "`alpha` is given too", "keep one of them")?;
        let help = "give `gap`, which is how far below its pause level an input resumes";
        table.forbid("xon", "with `alpha` the pause level moves", help)?;
        return Ok((PauseLevel::Alpha(alpha.bare().number(1e-9..=1e9)?), gap));
    }
    let help = "add it, as in xoff = \"30 kB\"; or alpha = 0.125 for a share of the free buffer";
    let xoff = cells(table.required("xoff", help)?, tier.switch.buffer)?;
    let Some(xon) = table.optional("xon") else { return Ok((PauseLevel::Static(xoff), gap)) };
    table.forbid("gap", "`xon` is given too", "keep one of them")?;
    Ok((PauseLevel::Static(xoff), xoff - cells(xon, xoff)?))
}

/// What a reader must know of the room that a `tier` has for the flows. `switch` is its table.
pub(super) fn warnings(switch: &Field<'_>, tier: &Tier, clos: &Clos) -> Vec<String> {
    let (mut warnings, name) = (Vec::new(), &tier.name);
    let pauses = |class: usize| tier.pause.as_ref().filter(|pause| pause.covers(class));
    for flows in &clos.flows {
        let bytes = flows.packet_sizes().into_iter().max().unwrap_or(0);
        let (own, places) = (tier.switch.room(flows.class), tier.switch.places(flows.class));
        let room = match pauses(flows.class) {
            Some(pause) => {
                let in_pool = match pause.xoff {
                    PauseLevel::Static(xoff) => xoff,
                    PauseLevel::Alpha(alpha) => (alpha * f64::from(places)) as u32,
                };
                in_pool.min(places).max(pause.headroom.given.unwrap_or(u32::MAX))
            }
            None => places.min(own.limit.unwrap_or(u32::MAX)),
        };
        if clos.framing.cells(bytes) > room {
            warnings.push(format!(
                "a packet of {bytes} B takes {} cells, and an empty {name} has room for {room}, so it loses every such packet",
                clos.framing.cells(bytes)
            ));
        }
    }
    let pausing = clos.flows.iter().filter(|flows| pauses(flows.class).is_some()).count();
    if pausing == clos.flows.len()
        && tier.switch.policy != Policy::TailDrop
        && switch.optional("policy").is_some()
    {
        warnings.push(format!(
            "every class pauses, so the {name}'s `policy` judges no packet; `alpha` under `pause` is its dynamic threshold"
        ));
    }
    if pausing == 0 && tier.pause.is_some() {
        warnings
            .push(format!("no traffic has a class that the {name} pauses, so `pause` does nothing there"));
    }
    warnings
}
