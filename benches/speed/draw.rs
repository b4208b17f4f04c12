//! Seeded random slotted switches over the whole grammar, at the sizes and loads that users bring.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Dxsm;

/// A scenario as TOML, and in a few words.
pub(crate) struct Drawn {
    pub(crate) text: String,
    pub(crate) label: String,
    pub(crate) cells_per_slot: f64,
}

struct Dice(Pcg64Dxsm);

impl Dice {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.0).expect("there is a choice")
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    /// A policy's name and its keys.
    fn policy(&mut self, classes: u32, places: u32) -> (&'static str, String) {
        let by_class = |value: &dyn Fn(u32) -> f64| format!("{:?}", Vec::from_iter((0..classes).map(value)));
        let alpha = self.pick(&[0.5, 1.0, 2.0]);
        match self.0.random_range(0..6) {
            0 => ("tail-drop", String::new()),
            1 => {
                let thresholds = by_class(&|class| (places - places * (classes - class - 1) / 8).into());
                ("partial-sharing", format!(", thresholds = {thresholds}"))
            }
            2 => (
                "dynamic-threshold",
                format!(", alpha = {}", by_class(&|class| alpha * f64::from(class + 1))),
            ),
            3 => ("random-pushout", String::new()),
            4 => ("longest-queue-drop", String::new()),
            _ => ("priority-pushout", format!(", priorities = {}", by_class(&f64::from))),
        }
    }

    /// A source's kind, and the keys that give it this load.
    fn source(&mut self, load: f64) -> (&'static str, String) {
        let (spread, burst) = (self.pick(&[2.0, 4.0, 8.0]), self.pick(&[4.0_f64, 8.0, 16.0, 32.0]));
        let burst = burst.max((1.1 * load / (1.0 - load)).ceil());
        match self.0.random_range(0..8) {
            0 => ("bernoulli", format!("load = {load}")),
            1 => ("ibp", format!("load = {load}, scv = {spread}")),
            2 => ("on-off", format!("load = {load}, burst = {burst}")),
            3 => ("heavy-tailed", format!("load = {load}, burst = {burst}, shape = 2.5")),
            4 => {
                let (swing, change) = (0.8 * load.min(1.0 - load), 1.0 / burst);
                let transitions = [[1.0 - change, change], [change, 1.0 - change]];
                ("mmbp", format!("loads = {:?}, transitions = {transitions:?}", [load - swing, load + swing]))
            }
            5 => ("ggeo", format!("rate = {load}, scv = {spread}")),
            6 => {
                let law = |mean: f64| format!("{{ kind = 'geometric', mean = {mean} }}");
                ("batch", format!("interarrival = {}, size = {}", law(spread / load), law(spread)))
            }
            _ => ("incast", format!("load = {load}, burst = {}", spread / 2.0)),
        }
    }

    fn scenario(&mut self) -> Drawn {
        let ports: u32 = self.pick(&[8, 12, 16, 24, 32, 48, 64, 100, 128, 256]);
        let (per_port, load) =
            (self.pick(&[2, 4, 8, 16, 32, 64, 256]), self.pick(&[0.5, 0.6, 0.7, 0.8, 0.9, 0.95]));
        let kind = self.pick(&[
            "shared-buffer",
            "shared-buffer",
            "shared-buffer",
            "shared-buffer",
            "output-fifo",
            "wdm",
        ]);
        let (places, inputs) = match kind {
            "output-fifo" => (per_port, ports),
            "wdm" => (per_port * ports, 4 * ports),
            _ => (per_port * ports, ports),
        };
        let mut keys = match kind {
            "wdm" => format!("wavelengths = 4, delay_lines = {}", places / 4),
            _ => format!("buffer = {places}"),
        };
        let groups = self.pick(&[1, 1, 2, 2, 3, 4]);
        let classes = self.0.random_range(1..=groups);
        let (policy, policy_keys) = self.policy(classes, places);
        let timing = self.pick(&["DF", "DF", "AF", "receive-first"]);
        let mut label =
            format!("{ports} ports, {kind} {places}, {policy}, {timing}, load {load}, classes {classes}");
        let refuses = !policy.ends_with("pushout") && policy != "longest-queue-drop";
        for (applies, key, word) in [
            (kind != "wdm", "service = { kind = 'ggeo', rate = 1, scv = 2 }".to_owned(), "GGeo service"),
            (kind != "output-fifo", format!("queue_limit = {}", 4 * per_port), "queue limit"),
            (true, format!("reserved = {}", per_port / 2), "reserved"),
            (refuses, "batch_admission = 'whole'".to_owned(), "whole"),
        ] {
            if self.chance(0.2) && applies {
                (keys, label) = (format!("{keys}, {key}"), format!("{label}, {word}"));
            }
        }
        let mut traffic = Vec::new();
        for group in 0..groups {
            let (source, source_keys) = self.source(load);
            let hot = self.chance(0.2);
            let weights = Vec::from_iter((0..ports).map(|port| if hot && port == group { 3 } else { 1 }));
            label = format!("{label}, {source}{}", if hot { " (hot port)" } else { "" });
            traffic.push(format!(
                "{{ kind = '{source}', {source_keys}, inputs = {}, class = {}, destinations = {weights:?} }}",
                (inputs + group) / groups,
                group % classes
            ));
        }
        let policy = format!("policy = {{ kind = '{policy}'{policy_keys} }}");
        let switch = format!("kind = '{kind}', ports = {ports}, {keys}, timing = '{timing}', {policy}");
        Drawn {
            text: format!("switch = {{ {switch} }}\ntraffic = [{}]\n", traffic.join(", ")),
            cells_per_slot: load * f64::from(inputs),
            label,
        }
    }
}

pub(crate) fn scenarios(seed: u64) -> impl Iterator<Item = Drawn> {
    let mut dice = Dice(Pcg64Dxsm::seed_from_u64(seed));
    std::iter::repeat_with(move || dice.scenario())
}
