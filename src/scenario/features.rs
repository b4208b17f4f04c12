//! What combines with what. Each refusal of two features comes from [`CONFLICTS`], and so does the manual's table.

use Feature::*;

/// Declares each feature with the name that messages and the manual give it.
macro_rules! features {
    ($($feature:ident: $name:literal,)+) => {
        /// Something that a scenario or a command may use, and that does not go with everything.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Feature { $($feature,)+ }

        const NAMES: &[(Feature, &str)] = &[$(($feature, $name),)+];
    };
}

features! {
    Network: "a network",
    Clos: "a fabric of flows",
    Pause: "pause",
    Banyan: "a banyan",
    Backpressure: "a banyan's backpressure",
    Crossbar: "an input-queued crossbar",
    DelayLines: "delay lines",
    ContinuousClock: "the continuous clock",
    Packets: "packets",
    MixedSpeeds: "ports of different speeds",
    LinkDelay: "link delays",
    GGeoService: "GGeo service",
    ArrivalsFirst: "arrivals-first timing",
    ReceiveFirst: "receive-first timing",
    ClassQueues: "queues by class",
    Reserved: "reserved places",
    Pools: "pools",
    WholeBatches: "whole batches",
    // Partial sharing and the dynamic threshold.
    Thresholds: "a policy of thresholds",
    Harmonic: "harmonic",
    Abm: "abm",
    Formula: "a formula",
    // Also a formula that has `drop`.
    PushOut: "a push-out policy",
    OwnPolicy: "a policy of your own",
    Trace: "trace traffic",
    HeavyTails: "heavy-tailed traffic",
    SingleBurst: "a single burst",
    Splitting: "splitting",
    Precision: "`precision`",
    Timeline: "--timeline",
    OverTime: "--over-time",
}

impl std::fmt::Display for Feature {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(NAMES[*self as usize].1)
    }
}

/// None of `these` goes with any of `those`. The error points at the key of the first, which `fix` is about.
struct Conflict {
    these: &'static [Feature],
    those: &'static [Feature],
    reason: &'static str,
    fix: &'static str,
}

const fn conflict(
    these: &'static [Feature],
    those: &'static [Feature],
    reason: &'static str,
    fix: &'static str,
) -> Conflict {
    Conflict { these, those, reason, fix }
}

/// With any of these, ports send in wire time.
const WIRES: &[Feature] = &[Packets, MixedSpeeds, LinkDelay];
const FABRICS: &[Feature] = &[Clos, Pause, Banyan, Backpressure];
const REMOVE: &str = "remove this key";
const UNCLOCK: &str = "remove `clock` and `service`";
const LENGTHEN: &str = "remove this key, and lengthen the run to see rarer losses";

#[rustfmt::skip]
const CONFLICTS: &[Conflict] = &[
    conflict(&[Crossbar], &[Network, LinkDelay], "a circuit names no input",
        "use shared-buffer or output-fifo, or study the crossbar on its own"),
    conflict(&[Crossbar, DelayLines], WIRES, "such a switch moves cells slot by slot",
        "use shared-buffer or output-fifo; a trace is cut into cells if you move `line_rate` and `cell_size` to its table"),
    conflict(&[ContinuousClock], &[Network, Crossbar, DelayLines], "that needs the slotted clock", UNCLOCK),
    conflict(&[ContinuousClock], WIRES, "a port then sends at its line rate", UNCLOCK),
    conflict(&[ContinuousClock], &[Trace, HeavyTails, SingleBurst], "that traffic needs the slotted clock",
        "use poisson or ipp, or remove `clock` and `service`"),
    conflict(&[GGeoService], &[ContinuousClock], "it counts in slots", "use exponential or constant"),
    conflict(&[GGeoService], WIRES, "a port then sends at its line rate", REMOVE),
    conflict(&[GGeoService], &[Crossbar, DelayLines], "such a switch sends a cell in every slot",
        "remove `service`, or use kind = \"shared-buffer\""),
    conflict(&[ClassQueues, Abm, Pools], &[GGeoService], "no rule says which queue a service of no time goes to",
        "remove this key, or `service`"),
    conflict(&[ArrivalsFirst, ReceiveFirst], &[ContinuousClock], "events never coincide there", REMOVE),
    conflict(&[ArrivalsFirst, ReceiveFirst], WIRES, "each event has its own time, and in a tie departures come first", REMOVE),
    conflict(&[ArrivalsFirst, ReceiveFirst], &[Crossbar], "cells cross and leave first, and arrive last", REMOVE),
    conflict(&[Thresholds, Harmonic, Abm, Formula, PushOut, Reserved, Pools], &[Crossbar], "each input admits cells while it has room",
        "remove this key; `queue_limit` keeps one queue from filling its input"),
    conflict(&[ClassQueues], &[Crossbar], "its `matching` says which cells cross", REMOVE),
    conflict(&[Crossbar], &[OwnPolicy], "each input admits cells while it has room", "use shared-buffer or output-fifo"),
    conflict(&[Pools], &[Harmonic, PushOut, OwnPolicy], "that policy judges the whole buffer",
        "remove this key, or use tail-drop, partial-sharing, dynamic-threshold, abm or a formula without `drop`"),
    conflict(&[WholeBatches], &[PushOut], "that admits every batch, and may drop single cells later",
        "use \"partial\", or a policy that does not push out"),
    conflict(&[WholeBatches], WIRES, "each cell of a batch is then admitted on its own",
        "remove this key, or use traffic of kind \"packets\""),
    conflict(&[Trace], &[Network, LinkDelay], "a trace names its own ports, so it feeds a single switch",
        "use `slotwise fit` to turn it into a source"),
    conflict(&[Precision], &[Trace], "replaying a trace again adds no new traffic", REMOVE),
    conflict(&[Splitting], &[Trace], "a trace has only one future, so a path has no copies",
        "remove this key; rarer losses take a longer trace, or a source from `slotwise fit`"),
    conflict(&[Splitting], &[HeavyTails], "its losses come from one huge burst, which has no levels to climb", LENGTHEN),
    conflict(&[Splitting], &[SingleBurst], "it measures the long run, and that burst comes only once",
        "remove this key, or give the incast a `load`"),
    conflict(&[SingleBurst], &[Trace], "it comes after a warm-up, and a trace has none",
        "give the incast a `load`, or use `slotwise fit` to turn the trace into a source"),
    conflict(&[Network], FABRICS, "a fabric finds its own routes", "remove the circuits, and give [[traffic]] tables"),
    conflict(&[Crossbar, DelayLines, ContinuousClock, GGeoService], FABRICS, "its switches queue at their outputs, and send at the speed of their links",
        "use shared-buffer or output-fifo, without `clock` and `service`"),
    conflict(&[Trace], FABRICS, "a trace names its own ports, so it feeds a single switch", "use `slotwise fit` to turn it into a source"),
    conflict(&[Splitting], FABRICS, "it has no levels for a fabric", LENGTHEN),
    conflict(FABRICS, &[Timeline], "that shows every cell of a few switches", "use --over-time"),
    conflict(WIRES, &[Banyan, Backpressure], "it moves cells slot by slot", "use a source of cells, such as bernoulli; or a star, leaf-spine or fat-tree"),
    conflict(&[HeavyTails], &[Clos, Pause], "its hosts send flows", "use kind = \"flows\", with a file of sizes"),
    conflict(&[ArrivalsFirst, ReceiveFirst], &[Clos, Pause], "each event has its own time, and in a tie departures come first", REMOVE),
    conflict(&[PushOut], &[Pause, Backpressure], "it would drop what was held back to keep it", "use a policy that does not push out"),
    conflict(&[ReceiveFirst, WholeBatches], &[Backpressure], "a cell moves one stage in a slot, and on its own", REMOVE),
    conflict(&[ContinuousClock], &[Timeline, OverTime], "that option goes slot by slot", "leave out the option"),
];

/// The conflict of two features, and whether the first is the one that it points at.
fn conflict_of(one: Feature, other: Feature) -> Option<(&'static Conflict, bool)> {
    let find = |a, b| CONFLICTS.iter().find(|it| it.these.contains(&a) && it.those.contains(&b));
    find(one, other).map(|it| (it, true)).or_else(|| find(other, one).map(|it| (it, false)))
}

/// Two features that do not combine, in the words of an error.
#[derive(Debug)]
pub(crate) struct Clash {
    /// The one that was there before.
    pub(crate) earlier: Feature,
    /// A dotted path.
    pub(super) key: String,
    pub(super) message: String,
    pub(super) fix: &'static str,
}

/// The features in use, each with the last key that asked for it.
#[derive(Clone, Debug, Default)]
pub(super) struct Features(Vec<(Feature, String)>);

impl Features {
    /// Those that hold for one switch of a network do not meet those of another.
    pub(super) fn check(&self, feature: Feature, key: &str) -> Result<(), Clash> {
        let switch = |feature: Feature, key: &str| {
            let place = key.strip_prefix("switch.").filter(|_| !WIRES.contains(&feature))?;
            place.split('.').next()?.parse::<usize>().ok()
        };
        for (earlier, earlier_key) in &self.0 {
            let are_apart =
                switch(feature, key).zip(switch(*earlier, earlier_key)).is_some_and(|(a, b)| a != b);
            if let Some((Conflict { reason, fix, .. }, is_newer)) =
                conflict_of(feature, *earlier).filter(|_| !are_apart)
            {
                let (this, that, key) =
                    if is_newer { (feature, *earlier, key) } else { (*earlier, feature, &earlier_key[..]) };
                let message = format!("{this} cannot be combined with {that}: {reason}");
                return Err(Clash { earlier: *earlier, key: key.to_owned(), message, fix });
            }
        }
        Ok(())
    }

    /// Switches must be added one after another.
    pub(super) fn add(&mut self, feature: Feature, key: &str) -> Result<(), Clash> {
        self.check(feature, key)?;
        self.0.retain(|(known, _)| *known != feature);
        self.0.push((feature, key.to_owned()));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `tests/it/combinations.rs` holds the program to this table.
    #[test]
    fn the_manual_has_the_table() {
        let row = |&(feature, name): &(Feature, &str)| {
            let others = NAMES.iter().filter(|(other, _)| conflict_of(feature, *other).is_some());
            format!("| {name} | {} |\n", Vec::from_iter(others.map(|(_, name)| *name)).join("; "))
        };
        let table = format!(
            "| Feature | Does not combine with |\n|---|---|\n{}",
            String::from_iter(NAMES.iter().map(row))
        );
        assert!(
            include_str!("../../docs/scenario.md").contains(&table),
            "docs/scenario.md needs this table:\n{table}"
        );
    }
}
