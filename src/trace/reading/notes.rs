//! What a replay leaves out, assumes or ignores.

use std::collections::HashSet;

use super::Reading;
use crate::scenario::{BatchAdmission, HostMapping, Single};
use crate::trace::SECOND;
use crate::trace::error::{Misread, TraceError, excerpt};
use crate::trace::hosts::{Label, MOST_HOSTS, Side};
use crate::trace::recorder::{Clock, Sizes};
use crate::trace::tick::duration;
use crate::trace::wires::Wires;

/// A shorter tick moves no packet by more than a slot or two.
const COARSE_TICK_SLOTS: f64 = 2.0;

impl Reading {
    /// The warnings of a replay into `single`, or why it would mislead.
    pub(crate) fn notes(&self, single: &Single) -> Result<Vec<String>, TraceError> {
        if single.switch.crossbar().is_some()
            && self.bounds.places[0] > 1
            && !self.recording.contents.names_hosts[0]
        {
            let help = "add an `input` column, or name one with `columns`; if all cells do come from one input, set inputs = 1";
            return Err(Misread::new(
                "the trace names no inputs, and a crossbar queues cells at theirs",
                help,
            )
            .of(&self.trace));
        }
        let mut notes = self.recording.contents.notes.clone();
        notes.extend(self.left_out());
        notes.extend(self.of_ethernet());
        notes.extend(self.of_columns());
        notes.extend(Side::BOTH.into_iter().filter_map(|side| self.of_hosts(side)));
        notes.extend(self.of_list());
        notes.extend(self.of_marks(&single.switch));
        notes.extend(self.of_clock());
        notes.extend(self.of_waits());
        notes.extend(self.idle_keys().map(|(key, why)| format!("`{key}` has no effect: {why}")));
        if single.switch.batch_admission == BatchAdmission::Whole
            && self.trace.paced
            && self.trace.wire.is_none()
            && self.survey.most_cells > 1
        {
            let message = "batch_admission = \"whole\" cannot drop a paced packet whole: its cells arrive, and are judged, one a slot";
            if !single.groups.iter().any(|group| group.source.has_batches()) {
                let help = "set paced = false, so that a packet arrives at once; or remove `batch_admission`";
                return Err(Misread::new(message, help).of(&self.trace));
            }
            notes.push(message.to_owned());
        }
        Ok(notes)
    }

    pub(super) fn left_out(&self) -> Vec<String> {
        let contents = &self.recording.contents;
        let all = self.recording.statistics.packets + contents.copies;
        let note = |count: u64, why: &str, fate: &str| {
            format!("{count} of the trace's {all} packets {why} and {fate}")
        };
        let fate = match self.conversion.keeps_addressless {
            true => "are replayed all the same, since one port needs no addresses",
            false => "are left out",
        };
        let mut notes: Vec<String> =
            contents.addressless.iter().map(|(why, &count)| note(count, why, fate)).collect();
        if contents.copies > 0 {
            let why = "are copies that the capture saw again as they were forwarded,";
            notes.push(note(contents.copies, why, "are left out"));
        }
        if self.survey.unmapped > 0 {
            let why = match (&self.trace.hosts, self.recording.hosts.has_uncounted[1]) {
                (HostMapping::Busiest, false) => {
                    format!("go to others than the {} busiest receivers", self.bounds.places[1])
                }
                (HostMapping::Busiest, true) => {
                    format!("go to others than the busiest of the first {MOST_HOSTS} hosts")
                }
                _ => "have an address that is not in `hosts`".to_owned(),
            };
            notes.push(note(self.survey.unmapped, &why, "are left out"));
        }
        notes
    }

    fn of_columns(&self) -> Vec<String> {
        let (contents, mut notes) = (&self.recording.contents, Vec::new());
        let unused: Vec<String> =
            contents.unused_columns.iter().take(20).map(|name| format!("`{name}`")).collect();
        match &unused[..] {
            [] => {}
            [only] => notes.push(format!("the trace's column {only} is not used")),
            several => notes.push(format!("the trace's columns {} are not used", several.join(", "))),
        }
        match &contents.doubtful_size {
            Some(column) => notes.push(format!(
                "each packet is one cell; if `{column}` is its size, name that `bytes` or `cells`, in the header or with `columns`"
            )),
            None if contents.sizes == Sizes::Absent && self.recording.clock == Clock::Picoseconds => {
                notes.push("the trace has no column of sizes, so each packet is one cell".to_owned());
            }
            None => {}
        }
        notes
    }

    fn of_hosts(&self, side: Side) -> Option<String> {
        let places = self.bounds.places[side as usize];
        match (side, self.recording.contents.names_hosts[side as usize]) {
            (Side::Input, false) => self.trace.paced.then(|| {
                "the trace names no inputs, so no packet waits for another's cells to arrive, and all count as input 0".to_owned()
            }),
            (Side::Output, false) => {
                (places > 1).then(|| format!("the trace names no outputs, so all packets go to port 0 of the {places}"))
            }
            (Side::Input, true) if self.conversion.wires == Wires::BySender => None,
            (_, true) => self.conversion.mappings[side as usize].note(&self.recording.hosts, side, &self.trace.hosts, self.trace.paced),
        }
    }

    /// A listed host without packets may be misspelt.
    fn of_list(&self) -> Option<String> {
        let (HostMapping::Listed(list), hosts) = (&self.trace.hosts, &self.recording.hosts) else {
            return None;
        };
        let mut seen = HashSet::new();
        let is_idle = |host: &&String| {
            let index = hosts.index_of(&Label::parse(host));
            index.is_none_or(|index| {
                !seen.insert(index) || hosts.activity[index].iter().all(|side| side.volume == 0)
            })
        };
        let idle: Vec<&String> = list.iter().filter(is_idle).collect();
        let first = idle.first().filter(|_| idle.len() < list.len())?;
        Some(format!(
            "{} of the {} `hosts` are listed twice or have no packets, such as {}",
            idle.len(),
            list.len(),
            excerpt(first)
        ))
    }

    /// Its length in slots, if the trace's tick is known and long enough to matter.
    fn coarse_tick(&self) -> Option<f64> {
        Some(self.tick()? / SECOND as f64 / self.slot_seconds()?).filter(|&slots| slots >= COARSE_TICK_SLOTS)
    }

    fn of_clock(&self) -> Option<String> {
        let statistics = &self.recording.statistics;
        let Some(tick) = self.tick() else {
            let is_odd = self.slot_seconds().is_some() && statistics.packets > self.bounds.places[0] as u64;
            return is_odd.then(|| {
                format!(
                    "all {} packets have one time stamp; is the clock too coarse, or were the times rounded?",
                    statistics.packets
                )
            });
        };
        let slots = self.coarse_tick().filter(|_| statistics.steps.ties > 0)?;
        let outcome = match self.trace.spread {
            true => "each tick's packets are spread evenly over it, which hides any shorter bursts",
            false => {
                "unless they truly came together, the clock is too coarse for this line rate and makes bursts and loss of its own; set spread = true to spread each tick's packets over it"
            }
        };
        Some(format!(
            "the trace's clock ticks every {}, or {slots:.0} slots, and {} of its {} packets have the time stamp of the one before: {outcome}",
            duration(tick),
            statistics.steps.ties,
            statistics.packets
        ))
    }

    /// The keys that this trace gives nothing to do, each with the reason.
    fn idle_keys(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let (trace, contents) = (&self.trace, &self.recording.contents);
        let in_slots = self.recording.clock == Clock::Slots;
        let is_capture = self.recording.is_capture();
        let in_cells = matches!(contents.sizes, Sizes::Absent | Sizes::Cells);
        let maps_hosts =
            (0..2).any(|side| contents.names_hosts[side] && !self.conversion.mappings[side].is_numbered);
        let keys = [
            (
                "cell_size",
                trace.cell_size.is_some() && in_slots && in_cells && !trace.has_units_of_switch,
                "the trace has neither times nor bytes",
            ),
            (
                "line_rate",
                trace.line_rate.is_some() && in_slots && trace.wire.is_none(),
                "the trace gives slots, not times; it only turns `paced` on",
            ),
            (
                "line_rate",
                trace.wire.is_some_and(|wire| wire.speed.share() != 1.0)
                    && self.conversion.wires == Wires::Unlimited
                    && self.survey.added.cut == 0,
                "it paces the inputs, and this trace is not paced or names none",
            ),
            ("spread", trace.spread && in_slots, "the trace gives slots, not times"),
            (
                "spread",
                trace.spread && !in_slots && self.coarse_tick().is_none(),
                "the stamps show no tick of two slots or more",
            ),
            (
                "hosts",
                trace.hosts != HostMapping::Automatic && !maps_hosts,
                "the trace has no addresses or names",
            ),
            ("as_captured", trace.as_captured && !is_capture, "the trace is no capture, and keeps its sizes"),
            ("mtu", trace.mtu.is_some() && !is_capture, "the trace is no capture, and keeps its sizes"),
            (
                "mtu",
                trace.mtu.is_some() && is_capture && trace.as_captured,
                "`as_captured` keeps every length",
            ),
            (
                "classes",
                trace.classes > 1 && !contents.has_classes && trace.classifier.is_none(),
                if is_capture {
                    "a capture has classes only with `class_by`"
                } else {
                    "the trace has no `class` column"
                },
            ),
            ("class", self.bounds.class > 0 && contents.has_classes, "the trace's rows name their own"),
        ];
        keys.into_iter().filter(|(_, is_idle, _)| *is_idle).map(|(key, _, why)| (key, why))
    }
}
