//! Scenarios whose queues may be slow to settle, or whose bursts a short run may miss.

use super::{Dice, Family, Sketch, SketchedPolicy};

impl Dice {
    /// Any policy, for two classes, and sometimes a limit or a reserve.
    fn rules(&mut self, cells: f64) -> (SketchedPolicy, String) {
        let alpha = [self.between(0.3, 4.0), self.between(0.3, 4.0)];
        let policy = match self.below(10) {
            0 | 1 => format!("{{ kind = 'dynamic-threshold', alpha = {alpha:?} }}"),
            2 => format!("{{ kind = 'abm', alpha = {alpha:?} }}"),
            3 => self.pick(&["'longest-queue-drop'", "'random-pushout'"]).to_owned(),
            4 => {
                format!("{{ kind = 'priority-pushout', priorities = {} }}", self.pick(&["[0, 1]", "[1, 0]"]))
            }
            5 => return (SketchedPolicy::PartialSharing(self.between(0.5, 0.95)), String::new()),
            _ => "'tail-drop'".to_owned(),
        };
        let keys = match self.below(10) {
            0..3 => format!(", queue_limit = {}", (cells * self.between(0.25, 0.8)).ceil()),
            3 => format!(", reserved = {}", (cells / 40.0).ceil()),
            _ => String::new(),
        };
        (SketchedPolicy::Fixed(policy), keys)
    }

    /// As a rule strict priority. `quantum` is what a turn of the deficit round robin adds for a weight of 1.
    fn scheduler(&mut self, quantum: u32) -> String {
        let weights = self.pick(&[[1, 1], [3, 1], [20, 1]]);
        match self.below(6) {
            0 => format!("{{ kind = 'weighted-round-robin', weights = {weights:?} }}"),
            1 => format!("{{ kind = 'deficit-round-robin', quanta = {:?} }}", weights.map(|it| it * quantum)),
            _ => "'strict-priority'".to_owned(),
        }
    }

    /// Class 0 alone overloads port 0, or all but.
    fn class_queues(&mut self) -> (Sketch, f64) {
        let (cells, ports) = (self.between(6.0, 80.0), self.pick(&[1, 1, 1, 2]));
        let top =
            if self.chance(0.15) { 1.0 - self.between(0.003, 0.1) } else { 1.0 + self.between(0.01, 0.8) };
        let (weights, at_port_0) = if ports == 1 { ("[1]", 1.0) } else { ("[3, 1]", 0.75) };
        let family = self.pick(&[Family::Bernoulli, Family::Bernoulli, Family::OnOff, Family::GGeo]);
        let inputs = self.pick(&[3, 4]);
        let above =
            format!("{{ {}, destinations = {weights} }}", self.source_of(family, inputs, top / at_port_0));
        let low = self.between(1e-4, 0.5);
        let family = self.pick(&[Family::Bernoulli, Family::Bernoulli, Family::GGeo]);
        let traffic = format!("{above}, {{ {}, class = 1 }}", self.source_of(family, 1, low));
        let ((policy, keys), scheduler) = (self.rules(cells), self.scheduler(1));
        let switch = format!("kind = 'shared-buffer', ports = {ports}, scheduler = {scheduler}{keys}");
        (Sketch { switch, wavelengths: 1, policy, traffic }, cells)
    }

    /// Most shapes lie just above 2, where the variance of a burst is finite and yet out of a run's reach.
    fn heavy_tails(&mut self) -> (Sketch, f64) {
        let shape = match self.below(5) {
            0 => self.between(1.3, 2.0),
            1 => self.between(2.4, 4.0),
            _ => self.between(2.01, 2.4),
        };
        let ports = self.pick(&[1, 2, 2, 4, 8]);
        let inputs = ports * self.pick(&[2, 2, 4]);
        let load = self.between(0.3, 0.92) * f64::from(ports) / f64::from(inputs);
        let burst = self.between(2.0, 20.0);
        let traffic = format!(
            "{{ kind = 'heavy-tailed', inputs = {inputs}, load = {load:.4}, burst = {burst}, shape = {shape} }}"
        );
        let kind = self.pick(&["shared-buffer", "shared-buffer", "output-fifo"]);
        let policy = self.pick(&["'tail-drop'", "'tail-drop'", "{ kind = 'dynamic-threshold', alpha = 1 }"]);
        let switch = format!("kind = '{kind}', ports = {ports}");
        let policy = SketchedPolicy::Fixed(policy.to_owned());
        (Sketch { switch, wavelengths: 1, policy, traffic }, self.between(20.0, 5_000.0))
    }

    /// The keys of a group of packets that would take `load` of one fast port.
    fn packet_source(&mut self, load: f64) -> String {
        let inputs = self.pick(&[2, 4, 8]).max((2.0 * load).ceil() as u32);
        let sizes = self.pick(&["'imix'", "'imix'", "1500", "300", "[64, 4000]"]);
        let keys = match self.below(6) {
            0 => format!("kind = 'incast', burst = '{} B'", self.between(3e3, 2e4).round()),
            1 | 2 => {
                format!("kind = 'packets', sizes = {sizes}, burst = '{} B'", self.between(4e3, 4e4).round())
            }
            _ => format!("kind = 'packets', sizes = {sizes}"),
        };
        format!("{keys}, inputs = {inputs}, load = {:.7}", load / f64::from(inputs))
    }

    /// Two classes of packets. The last port may be slower, and a third of the time it is overloaded.
    fn packets(&mut self) -> (Sketch, f64) {
        let (cells, ports) = (self.between(60.0, 1_500.0), self.pick(&[1, 2, 2, 3, 4]));
        let slowest = if ports > 1 && self.chance(0.4) { self.pick(&[10, 25, 50]) } else { 100 };
        let rates = Vec::from_iter(
            (1..=ports).map(|port| format!("{} Gb/s", if port == ports { slowest } else { 100 })),
        );
        let load =
            if self.chance(0.33) { 1.0 + self.between(0.02, 1.0) } else { 1.0 - self.between(0.03, 0.6) };
        let (all, low) = (load * f64::from(ports * slowest) / 100.0, self.between(0.002, 0.6));
        let traffic = format!(
            "{{ {}, class = 0 }}, {{ {}, class = 1 }}",
            self.packet_source(all * (1.0 - low)),
            self.packet_source(all * low)
        );
        let (policy, keys) = self.rules(cells);
        let scheduler = if self.chance(0.3) { "'fifo'".to_owned() } else { self.scheduler(1_500) };
        let switch = format!(
            "kind = 'shared-buffer', ports = {ports}, cell_size = '208 B', line_rate = {rates:?}, scheduler = {scheduler}{keys}"
        );
        (Sketch { switch, wavelengths: 1, policy, traffic }, cells)
    }

    /// A scenario of one of the families that have short runs, with its buffer; `None` for any other family.
    pub(in crate::study::calibration) fn slow_scenario(&mut self, family: Family) -> Option<String> {
        let (sketch, cells) = match family {
            Family::ClassQueues => self.class_queues(),
            Family::HeavyTailed => self.heavy_tails(),
            Family::Packets => self.packets(),
            _ => return None,
        };
        Some(sketch.text(cells as u32))
    }
}
