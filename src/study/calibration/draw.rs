//! Random scenarios, as TOML, that lean to the hard end.

mod slow;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::study::accuracy::rounded;
pub(super) use crate::study::dice::Dice;

/// A family of traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Family {
    Bernoulli,
    Ibp,
    OnOff,
    Mmbp,
    GGeo,
    Batch,
    Incast,
    /// Two slotted kinds together.
    Mixed,
    Poisson,
    Ipp,
    /// Any slotted kind, at an input-queued switch.
    Crossbar,
    /// Queues by class, of which the first is overloaded.
    ClassQueues,
    HeavyTailed,
    Packets,
    /// Rare losses of packets whose trains come all at once, so that their exact loss is known.
    PacketBatches,
    /// Rare losses of packets in any switch or network, against a long plain run.
    PacketTrains,
}

impl Family {
    pub(super) const ALL: [Self; 16] = [
        Self::Bernoulli,
        Self::Ibp,
        Self::OnOff,
        Self::Mmbp,
        Self::GGeo,
        Self::Batch,
        Self::Incast,
        Self::Mixed,
        Self::Poisson,
        Self::Ipp,
        Self::Crossbar,
        Self::ClassQueues,
        Self::HeavyTailed,
        Self::Packets,
        Self::PacketBatches,
        Self::PacketTrains,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Bernoulli => "bernoulli",
            Self::Ibp => "ibp",
            Self::OnOff => "on-off",
            Self::Mmbp => "mmbp",
            Self::GGeo => "ggeo",
            Self::Batch => "batch",
            Self::Incast => "incast",
            Self::Mixed => "mixed",
            Self::Poisson => "poisson",
            Self::Ipp => "ipp",
            Self::Crossbar => "crossbar",
            Self::ClassQueues => "class-queues",
            Self::HeavyTailed => "heavy-tailed",
            Self::Packets => "packets",
            Self::PacketBatches => "packet-batches",
            Self::PacketTrains => "packet-trains",
        }
    }

    /// Whether its runs are short whatever they lose, and may be held against longer ones.
    pub(super) fn has_short_runs(self) -> bool {
        matches!(self, Self::ClassQueues | Self::HeavyTailed | Self::Packets)
    }

    pub(super) fn is_continuous(self) -> bool {
        matches!(self, Self::Poisson | Self::Ipp)
    }
}

/// A switch and its traffic, with the buffer left open. It need not be valid.
pub(super) struct Sketch {
    /// The keys of `[switch]` but its size and policy.
    switch: String,
    wavelengths: u32,
    policy: SketchedPolicy,
    traffic: String,
}

enum SketchedPolicy {
    Fixed(String),
    /// Class 0 may use this share of the buffer.
    PartialSharing(f64),
}

/// Four digits keep the text short.
fn short(value: f64) -> f64 {
    rounded(value, 4)
}

impl Dice {
    /// The load of the busiest port.
    fn load(&mut self) -> f64 {
        match self.below(12) {
            0 => self.pick(&[1.0, 1.01, 1.1]),
            1..8 => 1.0 - self.between(0.005, 0.1),
            _ => 1.0 - self.between(0.1, 0.85),
        }
    }

    /// The keys of a group that offers `rate` cells a slot in all.
    fn source(&mut self, family: Family, rate: f64) -> String {
        let inputs = match family {
            Family::Bernoulli => self.pick(&[2, 3, 4, 8, 16]),
            Family::Incast => self.pick(&[4, 8, 16, 32, 64]),
            Family::Ibp | Family::OnOff | Family::Mmbp => self.pick(&[2, 2, 3, 4, 6]),
            _ => self.pick(&[1, 1, 2, 3]),
        };
        self.source_of(family, inputs, rate)
    }

    fn source_of(&mut self, family: Family, inputs: u32, rate: f64) -> String {
        let load = rate / f64::from(inputs);
        let keys = match family {
            Family::Mixed
            | Family::Crossbar
            | Family::ClassQueues
            | Family::HeavyTailed
            | Family::Packets
            | Family::PacketBatches
            | Family::PacketTrains => {
                let family = self.pick(&Family::ALL[..7]);
                return self.source(family, rate);
            }
            Family::Bernoulli | Family::Incast => format!("load = {load:.6}"),
            Family::Ibp => format!("load = {load:.6}, scv = {}", self.between(1.0, 300.0)),
            Family::OnOff => format!("load = {load:.6}, burst = {}", self.between(1.5, 300.0)),
            Family::Mmbp => self.mmbp(load),
            Family::GGeo => format!("rate = {load:.6}, scv = {}", self.between(1.0, 60.0)),
            Family::Batch => {
                let (mean, size) = self.batch_size();
                format!("size = {size}, interarrival = {{ kind = 'geometric', mean = {:.6} }}", mean / load)
            }
            Family::Poisson => format!("rate = {load:.6}"),
            Family::Ipp => {
                let peak = short(load * self.between(1.5, 20.0));
                format!("rate = {load:.6}, peak = {peak}, scv = {}", self.between(2.0, 200.0))
            }
        };
        format!("kind = '{}', inputs = {inputs}, {keys}", family.name())
    }

    fn batch_size(&mut self) -> (f64, String) {
        let mean = self.between(2.0, 40.0).round();
        let law = match self.below(5) {
            0 => format!("kind = 'constant', value = {mean}"),
            1 => format!("kind = 'uniform', min = 0, max = {}", 2.0 * mean),
            2 => format!("kind = 'poisson', mean = {mean}"),
            3 => format!("kind = 'negative-binomial', mean = {mean}, cv = {}", self.between(0.8, 2.5)),
            _ => format!("kind = 'geometric', mean = {mean}"),
        };
        (mean, format!("{{ {law} }}"))
    }

    /// A quiet mode and a busy one. Half the time each is two states that change every other slot, so
    /// that the diagonal does not show the slow mode.
    fn mmbp(&mut self, load: f64) -> String {
        let (busy_share, leave) = (self.between(0.003, 0.5), self.between(3e-4, 0.1));
        let (busy, enter) =
            ((load * self.between(1.2, 4.0)).min(1.0), short(leave * busy_share / (1.0 - busy_share)));
        let quiet = (load - busy_share * busy) / (1.0 - busy_share);
        if self.chance(0.5) {
            let rows = [[1.0 - enter, enter], [leave, 1.0 - leave]];
            return format!("transitions = {rows:?}, loads = [{quiet:.6}, {busy:.6}]");
        }
        let (calm, rush) = (
            [0.5 - enter / 2.0, 0.5 - enter / 2.0, enter, 0.0],
            [leave, 0.0, 0.5 - leave / 2.0, 0.5 - leave / 2.0],
        );
        format!(
            "transitions = {:?}, loads = [{:.6}, {:.6}, {busy:.6}, {busy:.6}]",
            [calm, calm, rush, rush],
            0.7 * quiet,
            1.3 * quiet
        )
    }

    /// A matching carries less than the ports could, so its loads lean lower.
    fn crossbar(&mut self) -> Sketch {
        let (inputs, ports) = self.pick(&[(2, 2), (2, 2), (2, 2), (2, 1), (3, 1), (3, 2), (3, 3)]);
        let matching =
            self.pick(&["'hol'", "'hol'", "'pim'", "{ kind = 'pim', iterations = 2 }", "'islip'", "'mwm'"]);
        let keys = self.pick(&[
            "",
            "",
            "",
            ", queue_limit = 5",
            ", batch_admission = 'whole'",
            ", speedup = 2, output_buffer = 4",
            ", speedup = 2, output_buffer = 8, backpressure = false",
        ]);
        let (family, rate) =
            (self.pick(&Family::ALL[..7]), self.load() * self.between(0.6, 1.0) * f64::from(ports));
        let destinations = if family != Family::Incast && self.chance(0.3) { "diagonal" } else { "uniform" };
        Sketch {
            switch: format!("kind = 'input-queued', ports = {ports}, matching = {matching}{keys}"),
            wavelengths: 1,
            policy: SketchedPolicy::Fixed("'tail-drop'".to_owned()),
            traffic: format!(
                "{{ {}, destinations = '{destinations}' }}",
                self.source_of(family, inputs, rate)
            ),
        }
    }

    /// A key of `switch`, and a value to hold against its own, which need not be valid or differ.
    pub(super) fn rival(&mut self, switch: &Value) -> (&'static str, Value) {
        let size = if switch.get("delay_lines").is_some() { "delay_lines" } else { "buffer" };
        match self.below(5) {
            0 | 1 => (size, (switch[size].as_u64().unwrap_or(1) + self.pick(&[1, 1, 2, 4])).into()),
            _ if switch.get("matching").is_some() => {
                ("matching", self.pick(&["hol", "pim", "islip", "mwm"]).into())
            }
            2 if switch.get("timing").is_some() => {
                ("timing", self.pick(&["DF", "AF", "receive-first"]).into())
            }
            _ if self.chance(0.3) => {
                ("policy", json!({ "kind": "dynamic-threshold", "alpha": self.between(0.5, 30.0) }))
            }
            _ => ("policy", self.pick(&["tail-drop", "random-pushout", "longest-queue-drop"]).into()),
        }
    }

    pub(super) fn sketch(&mut self, family: Family) -> Sketch {
        if family == Family::Crossbar {
            return self.crossbar();
        }
        let ports = self.pick(&[1, 1, 1, 1, 2, 2, 2, 3, 4, 8]);
        let wavelengths = if !family.is_continuous() && self.chance(0.1) { 2 } else { 1 };
        let kind = if wavelengths > 1 {
            "wdm"
        } else {
            self.pick(&["shared-buffer", "shared-buffer", "output-fifo"])
        };
        let (mut switch, mut service) = (format!("kind = '{kind}', ports = {ports}"), f64::from(wavelengths));
        if family.is_continuous() {
            service = self.pick(&[0.01, 1.0, 1.0, 40.0]);
            switch +=
                &format!(", clock = 'continuous', service = {{ kind = 'exponential', rate = {service} }}");
        } else {
            switch += &format!(", timing = '{}'", self.pick(&["DF", "DF", "AF", "receive-first"]));
            if wavelengths == 1 && self.chance(0.15) {
                service = self.between(0.4, 0.9);
                switch += &format!(
                    ", service = {{ kind = 'ggeo', rate = {service}, scv = {} }}",
                    self.between(0.7, 8.0)
                );
            }
        }
        let weights: Vec<usize> =
            if self.chance(0.3) { (0..ports).map(|_| 1 + self.below(3)).collect() } else { vec![1; ports] };
        let busiest = *weights.iter().max().unwrap_or(&1) as f64 / weights.iter().sum::<usize>() as f64;
        let rate = self.load() * service / busiest;
        let two_groups = family == Family::Mixed || self.chance(0.3);
        let first = if two_groups { 1.0 - self.between(0.02, 0.8) } else { 1.0 };
        let groups: Vec<String> = [first, 1.0 - first]
            .into_iter()
            .enumerate()
            .filter(|&(_, share)| share > 0.0)
            .map(|(class, share)| {
                format!(
                    "{{ {}, class = {class}, destinations = {weights:?} }}",
                    self.source(family, rate * share)
                )
            })
            .collect();
        let policy = match self.below(if two_groups { 10 } else { 7 }) {
            0 => SketchedPolicy::Fixed("'random-pushout'".to_owned()),
            1 => SketchedPolicy::Fixed("'longest-queue-drop'".to_owned()),
            2 => SketchedPolicy::Fixed(format!(
                "{{ kind = 'dynamic-threshold', alpha = {} }}",
                self.between(0.5, 8.0)
            )),
            3 => SketchedPolicy::Fixed("'tail-drop', batch_admission = 'whole'".to_owned()),
            4 => SketchedPolicy::Fixed("'harmonic'".to_owned()),
            7 | 8 => SketchedPolicy::PartialSharing(self.between(0.5, 0.95)),
            9 => SketchedPolicy::Fixed("{ kind = 'priority-pushout', priorities = [0, 1] }".to_owned()),
            _ => SketchedPolicy::Fixed("'tail-drop'".to_owned()),
        };
        match self.below(10) {
            0 => switch += ", reserved = 1",
            1 => switch += &format!(", queue_limit = {}", self.between(6.0, 100.0).round()),
            _ => {}
        }
        Sketch { switch, wavelengths, policy, traffic: groups.join(", ") }
    }
}

impl Sketch {
    /// With about so many cells of buffer.
    pub(super) fn text(&self, cells: u32) -> String {
        let lines = cells.div_ceil(self.wavelengths);
        let size = match self.wavelengths {
            1 => format!("buffer = {cells}"),
            wavelengths => format!("wavelengths = {wavelengths}, delay_lines = {lines}"),
        };
        let cells = lines * self.wavelengths;
        let policy = match &self.policy {
            SketchedPolicy::Fixed(policy) => policy.clone(),
            SketchedPolicy::PartialSharing(share) => {
                format!(
                    "{{ kind = 'partial-sharing', thresholds = [{}, {cells}] }}",
                    (share * f64::from(cells)).ceil()
                )
            }
        };
        format!("switch = {{ {}, {size}, policy = {policy} }}\ntraffic = [{}]\n", self.switch, self.traffic)
    }

    pub(super) fn has_threshold(&self) -> bool {
        matches!(self.policy, SketchedPolicy::PartialSharing(_))
    }
}
