//! Every pair of features, held to the manual's table of what combines.

use slotwise::{AdmissionPolicy, Offer, Scenario, Simulation};

use crate::support::{Desk, project};

/// A small scenario and a way to run it, as some features ask for them.
#[derive(Default)]
struct Case {
    kind: Option<&'static str>,
    policy: Option<&'static str>,
    service: Option<&'static str>,
    /// What to do in the place of a run.
    view: Option<&'static str>,
    speeds: Option<&'static str>,
    switch: Vec<&'static str>,
    sources: Vec<String>,
    run: Vec<&'static str>,
    is_network: bool,
    fabric: Option<Fabric>,
    has_backpressure: bool,
    has_link_delay: bool,
    timing: Option<&'static str>,
    is_continuous: bool,
    has_own_policy: bool,
    has_class_queues: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Fabric {
    Star,
    Banyan,
}

struct ShortQueues;

impl AdmissionPolicy for ShortQueues {
    fn admits(&self, offer: &Offer) -> bool {
        offer.queue < 5
    }
}

impl Case {
    /// Returns false if the feature is another value of a key that is already set.
    fn add(&mut self, feature: &str, desk: &Desk) -> bool {
        let set = |key: &mut Option<&'static str>, value| key.replace(value).is_none();
        match feature {
            "an input-queued crossbar" => {
                return set(&mut self.kind, "kind = 'input-queued', buffer = 8, matching = 'islip'");
            }
            "delay lines" => return set(&mut self.kind, "kind = 'wdm', wavelengths = 2, delay_lines = 4"),
            "a policy of thresholds" => {
                return set(&mut self.policy, "{ kind = 'dynamic-threshold', alpha = 1 }");
            }
            "harmonic" => return set(&mut self.policy, "'harmonic'"),
            "abm" => return set(&mut self.policy, "{ kind = 'abm', alpha = 1, congested = 2 }"),
            "a formula" => {
                return set(&mut self.policy, "{ kind = 'formula', admit = 'q < B / busy - port' }");
            }
            "a push-out policy" => return set(&mut self.policy, "'longest-queue-drop'"),
            "--timeline" => return set(&mut self.view, "timeline"),
            "--over-time" => return set(&mut self.view, "over-time"),
            "a fabric of flows" | "pause" => {
                self.switch.extend((feature == "pause").then_some("pause = { xoff = 2, classes = [1] }"));
                return self.fabric.replace(Fabric::Star) != Some(Fabric::Banyan);
            }
            "a banyan" | "a banyan's backpressure" => {
                self.has_backpressure |= feature != "a banyan";
                return self.fabric.replace(Fabric::Banyan) != Some(Fabric::Star);
            }
            "a network" => self.is_network = true,
            "the continuous clock" => self.is_continuous = true,
            "packets" => {
                self.speeds.get_or_insert("'10 Gb/s'");
                self.sources.push("kind = 'packets', load = 0.6, sizes = [64, 200]".to_owned());
            }
            "ports of different speeds" => self.speeds = Some("['10 Gb/s', '5 Gb/s']"),
            "link delays" => {
                self.has_link_delay = true;
                self.speeds.get_or_insert("'10 Gb/s'");
            }
            "GGeo service" => self.service = Some("{ kind = 'ggeo', rate = 0.9, scv = 2 }"),
            "arrivals-first timing" => return set(&mut self.timing, "arrivals-first"),
            "receive-first timing" => return set(&mut self.timing, "receive-first"),
            "queues by class" => self.has_class_queues = true,
            "pools" => {
                self.has_class_queues = true;
                self.switch.push("pools = [{ size = 4, classes = [0] }]");
            }
            "a single burst" => {
                self.sources.push("kind = 'incast', burst = 6".to_owned());
            }
            "reserved places" => {
                self.has_class_queues |= self.fabric == Some(Fabric::Star);
                self.switch.push(if self.has_class_queues { "reserved = [1, 0]" } else { "reserved = 1" });
            }
            "whole batches" => {
                self.switch.push("batch_admission = 'whole'");
                self.sources
                    .extend((!self.is_continuous).then(|| "kind = 'ggeo', rate = 0.5, scv = 3".to_owned()));
            }
            "a policy of your own" => self.has_own_policy = true,
            "trace traffic" => self.sources.push(format!("kind = 'trace', file = {:?}", desk.path("t.csv"))),
            "heavy-tailed traffic" => {
                self.sources.push("kind = 'heavy-tailed', load = 0.5, burst = 3, shape = 2.5".to_owned());
            }
            "splitting" => self.run.push("method = 'splitting'"),
            "`precision`" => self.run.push("precision = 0.5, max_replications = 8"),
            _ => panic!("no test uses {feature}"),
        }
        true
    }

    fn text(&self) -> String {
        let is_star = self.fabric == Some(Fabric::Star);
        let mut switch = vec![self.kind.unwrap_or("kind = 'shared-buffer', buffer = 8").to_owned()];
        switch.extend(self.fabric.is_none().then(|| "ports = 2".to_owned()));
        switch.extend(self.timing.map(|timing| format!("timing = '{timing}'")));
        switch.extend((self.has_link_delay && !is_star).then(|| "link_delay = '1 us'".to_owned()));
        let service = self.service.or(self.is_continuous.then_some("{ kind = 'exponential', rate = 1 }"));
        switch.extend(self.switch.iter().map(|key| (*key).to_owned()));
        switch.extend(
            self.has_class_queues.then(|| "scheduler = { kind = 'wrr', weights = [2, 1] }".to_owned()),
        );
        switch.extend(self.policy.map(|policy| format!("policy = {policy}")));
        switch.extend(service.map(|service| format!("service = {service}")));
        let speeds = self.speeds.map(|speeds| format!("cell_size = 100, line_rate = {speeds}"));
        switch.extend(if is_star { Some("cell_size = 100".to_owned()) } else { speeds });
        switch.extend(self.is_continuous.then(|| "clock = 'continuous'".to_owned()));
        let usual = if self.is_continuous {
            "kind = 'poisson', rate = 0.6"
        } else {
            "kind = 'bernoulli', load = 0.6"
        };
        let sources = self.sources.iter().map(String::as_str).chain([usual; 2]).take(2);
        let as_flows = |source| match source {
            _ if !is_star || str::contains(source, "trace") || str::contains(source, "heavy") => source,
            "kind = 'incast', burst = 6" => "kind = 'flows', sizes = 600, mtu = 200",
            _ => "kind = 'flows', sizes = [20, 600], load = 0.3, mtu = 200",
        };
        let sources = sources.map(as_flows).enumerate();
        let inputs = if is_star { "" } else { ", inputs = 2" };
        let (switch, length) = (switch.join(", "), if self.is_continuous { "duration" } else { "slots" });
        let system = if self.is_network || (self.has_link_delay && self.fabric.is_none()) {
            let circuits = sources.map(|(class, source)| {
                format!("{{ source = {{ {source}, inputs = 2 }}, class = {class}, path = [['a', {class}], ['b', 0]] }}")
            });
            let circuits = Vec::from_iter(circuits).join(", ");
            format!(
                "switch = [{{ name = 'a', {switch} }}, {{ name = 'b', {switch} }}]\ncircuit = [{circuits}]"
            )
        } else {
            let groups = sources.map(|(class, source)| format!("{{ {source}{inputs}, class = {class} }}"));
            format!("switch = {{ {switch} }}\ntraffic = [{}]", Vec::from_iter(groups).join(", "))
        };
        let run = String::from_iter(self.run.iter().map(|key| format!(", {key}")));
        let (speeds, delay) = (self.speeds.unwrap_or("'10 Gb/s'"), u8::from(self.has_link_delay));
        let fabric = match self.fabric {
            None => String::new(),
            Some(Fabric::Star) => format!(
                "fabric = {{ kind = 'star', hosts = 2, line_rate = {speeds}, link_delay = '{delay} us' }}"
            ),
            Some(Fabric::Banyan) => format!(
                "fabric = {{ kind = 'banyan', radix = 2, stages = 2, backpressure = {} }}",
                self.has_backpressure
            ),
        };
        format!("{fabric}\n{system}\nrun = {{ {length} = 1000, warmup = 100, replications = 4{run} }}")
    }

    /// Cells must come, and each must be sent, lost or held.
    fn run(&self) -> Result<(), Box<dyn std::error::Error>> {
        let (scenario, plain) = (Scenario::parse(&self.text())?, Simulation::new().threads(1));
        let simulation = if self.has_own_policy { plain.policy(&ShortQueues) } else { plain };
        let has_cells = match self.view {
            Some("timeline") => {
                simulation.timeline(&scenario, 30)?.slots.iter().any(|slot| slot.queues != [0, 0])
            }
            Some(_) => simulation
                .over_time(&scenario, 30, None)?
                .steps
                .iter()
                .any(|step| step.occupancy.mean.value > 0.0),
            None => {
                let point = simulation.run(&scenario)?;
                for cells in
                    point.switches.iter().chain(&point.tiers).chain([&point]).filter_map(|part| part.cells)
                {
                    let accounted = cells.sent + cells.lost + cells.held_at_end;
                    assert_eq!(cells.held_at_start + cells.offered, accounted, "{}", self.text());
                }
                point.get("throughput").unwrap().value > 0.0
            }
        };
        assert!(has_cells, "{}", self.text());
        Ok(())
    }
}

#[test]
fn each_pair_runs_or_is_refused_as_the_manual_says() {
    let manual = std::fs::read_to_string(project("docs/scenario.md")).unwrap();
    let rows = manual.lines().skip_while(|line| *line != "| Feature | Does not combine with |").skip(2);
    let rows = rows.map_while(|row| row.strip_prefix("| ")?.strip_suffix(" |")?.split_once(" | "));
    let (rows, desk, mut faults) = (Vec::from_iter(rows), Desk::empty(), Vec::new());
    let cells = (0..1_200).map(|slot| format!("{slot},0,{}\n", slot % 2));
    desk.write("t.csv", format!("slot,input,output\n{}", String::from_iter(cells)));
    assert!(rows.len() > 20);
    for (index, &(one, refused)) in rows.iter().enumerate() {
        for &(other, _) in &rows[..index] {
            let mut case = Case::default();
            if !(case.add(other, &desk) && case.add(one, &desk)) {
                continue;
            }
            match (case.run().map_err(|error| error.to_string()), refused.split("; ").any(|it| it == other)) {
                (Ok(()), false) => {}
                (Err(error), true) if error.contains("cannot be combined") => {}
                // A fabric refuses some keys whatever their value, and says where they belong.
                (Err(error), true) if case.fabric.is_some() && error.contains("[fabric]") => {}
                (outcome, _) => faults.push(format!("{one} with {other}: {outcome:?}")),
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
