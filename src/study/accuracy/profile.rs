//! What an approximation's error depends on: the kind of a scenario, and its extent.

use crate::scenario::{
    BatchAdmission, BusyDraw, ModelOptions, Scenario, Service, Sharing, Source, Switch, System, Timing,
};
use crate::sim::burst_cells;

/// The names of the entries of [`Profile::kind`], the weightiest first.
pub(super) const TRAITS: [&str; 9] =
    ["system", "traffic", "destinations", "buffer", "policy", "limits", "timing", "service", "model options"];

/// The names of the entries of [`Profile::extent`].
pub(super) const DIMENSIONS: [&str; 12] = [
    "ports",
    "buffer per port",
    "load",
    "busiest port's load over the mean",
    "cells in a burst",
    "longest burst over shortest",
    "inputs per port",
    "wavelengths",
    "fastest port over slowest",
    "threshold over buffer",
    "switches",
    "hops",
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Profile {
    /// An error that was measured on one kind says little about another.
    pub(super) kind: [String; TRAITS.len()],
    /// To three digits. Where switches or sources differ, each is that of the most demanding one.
    pub(super) extent: [f64; DIMENSIONS.len()],
}

impl Profile {
    pub(crate) fn of(scenario: &Scenario) -> Self {
        let Layout { switches, offered, inputs, hops, destinations } = Layout::of(scenario);
        let sources: Vec<&Source> = scenario.sources().collect();
        let kinds: Vec<SwitchKind> = switches.iter().copied().map(SwitchKind::of).collect();
        let kind = [
            if scenario.single().is_some() { "one switch" } else { "network" }.to_owned(),
            all_of(sources.iter().map(|source| source.kind())),
            destinations.to_owned(),
            all_of(kinds.iter().map(|kind| kind.buffer)),
            all_of(kinds.iter().map(|kind| kind.policy)),
            all_of(kinds.iter().flat_map(|kind| kind.limits).flatten()),
            all_of(kinds.iter().map(|kind| kind.timing)),
            all_of(kinds.iter().map(|kind| kind.service)),
            changed_options(&scenario.model),
        ];

        let speeds: Vec<f64> = switches
            .iter()
            .flat_map(|switch| (0..switch.ports).map(|port| switch.port_speed(port)))
            .collect();
        // A wire's rate in cells depends on its packets, so it gives the load but not the speed.
        let served =
            switches.iter().flat_map(|switch| (0..switch.ports).map(|port| switch.service_rate(port)));
        let loads: Vec<f64> = offered.iter().zip(served).map(|(rate, served)| rate / served).collect();
        let bursts: Vec<f64> = sources.iter().map(|source| burst_cells(source).max(1.0)).collect();
        let each = |figure: fn(&Switch) -> f64| switches.iter().copied().map(figure).collect::<Vec<f64>>();
        let (ports, total_load) = (speeds.len() as f64, loads.iter().sum::<f64>());
        let extent = [
            most(&each(|switch| switch.ports as f64)),
            least(&each(|switch| switch.capacity() as f64 / switch.ports as f64)),
            most(&loads),
            if total_load > 0.0 { most(&loads) * ports / total_load } else { 1.0 },
            most(&bursts),
            most(&bursts) / least(&bursts),
            inputs as f64 / ports,
            most(&each(|switch| switch.wavelengths.into())),
            most(&speeds) / least(&speeds),
            least(&each(threshold_share)),
            switches.len() as f64,
            hops as f64,
        ];
        Self { kind, extent: extent.map(|value| super::rounded(value, 3)) }
    }

    /// Each of the things that it has of a trait.
    pub(super) fn words(&self, index: usize) -> impl Iterator<Item = &str> {
        self.kind[index].split(" and ")
    }

    pub(super) fn service(&self) -> Option<&String> {
        TRAITS.iter().position(|&name| name == "service").map(|index| &self.kind[index])
    }
}

/// A switch or a network, as ports and the traffic for them.
struct Layout<'a> {
    switches: Vec<&'a Switch>,
    /// Cells a slot for each port, switch by switch, if none were lost on the way.
    offered: Vec<f64>,
    inputs: usize,
    hops: usize,
    destinations: &'static str,
}

impl<'a> Layout<'a> {
    fn of(scenario: &'a Scenario) -> Self {
        let groups = scenario.groups();
        let (hops, is_common) = match &scenario.system {
            System::Single(_) => {
                (1, groups.windows(2).all(|pair| pair[0].destinations == pair[1].destinations))
            }
            System::Fabric(fabric) => (fabric.tiers.len(), false),
            System::Network(network) => {
                (network.circuits.iter().map(|circuit| circuit.path.len()).max().unwrap_or(1), false)
            }
        };
        Self {
            switches: scenario.switches(),
            offered: scenario.port_rates().unwrap_or_default().concat(),
            inputs: groups.iter().map(|group| group.inputs).sum(),
            hops,
            destinations: if is_common { "common to all inputs" } else { "by input" },
        }
    }
}

struct SwitchKind {
    buffer: &'static str,
    policy: &'static str,
    limits: [Option<&'static str>; 4],
    timing: &'static str,
    service: &'static str,
}

impl SwitchKind {
    /// Names every field, so that a new one cannot pass for a kind that was measured.
    fn of(switch: &Switch) -> Self {
        let Switch {
            sharing,
            ports,
            buffer: _,
            wavelengths,
            timing,
            policy,
            rooms,
            // Pools need queues by class, which are named below.
            class_pools: _,
            batch_admission,
            service,
            scheduler,
            queues: _,
        } = switch;
        Self {
            buffer: match sharing {
                Sharing::PerInput(crossbar) => crossbar.matching.kind(),
                Sharing::PerPort if *ports > 1 => "output-fifo",
                Sharing::Shared if *wavelengths > 1 => "wdm",
                Sharing::Shared | Sharing::PerPort => "shared-buffer",
            },
            policy: policy.kind(),
            limits: [
                switch.has_queue_limit().then_some("queue_limit"),
                rooms.iter().any(|room| room.reserved > 0).then_some("reserved"),
                (*batch_admission != BatchAdmission::Partial).then_some("whole batches"),
                switch.has_class_queues().then(|| scheduler.kind()),
            ],
            timing: match timing {
                Timing::DeparturesFirst => "departures-first",
                Timing::ReceiveFirst => "receive-first",
                Timing::ArrivalsFirst => "arrivals-first",
            },
            service: match service {
                Service::Unit => "unit",
                Service::GGeo(_) => "ggeo",
                Service::Exponential(_) => "exponential",
                Service::Constant(_) => "constant",
                Service::Wire(_) => "wire time",
            },
        }
    }
}

fn threshold_share(switch: &Switch) -> f64 {
    let Some(thresholds) = switch.policy.thresholds() else { return 1.0 };
    thresholds.iter().map(|&threshold| f64::from(threshold) / f64::from(switch.buffer)).fold(1.0, f64::min)
}

/// The options that change an approximation's answer and are not at their defaults.
fn changed_options(options: &ModelOptions) -> String {
    let ModelOptions { joint, busy_draw, rewinds, cut, beta, transient: _, initial: _ } = options;
    let changed = [
        joint.then_some("joint"),
        (*busy_draw != BusyDraw::Pre).then_some("busy_draw"),
        (*rewinds != 1).then_some("rewinds"),
        cut.then_some("cut"),
        beta.map(|_| "beta"),
    ];
    all_of(changed.into_iter().flatten())
}

fn all_of(words: impl Iterator<Item = &'static str>) -> String {
    distinct(words, " and ")
}

pub(super) fn distinct<'a>(words: impl Iterator<Item = &'a str>, between: &str) -> String {
    let mut words: Vec<&str> = words.collect();
    words.sort_unstable();
    words.dedup();
    if words.is_empty() { "none".to_owned() } else { words.join(between) }
}

pub(super) fn most(values: &[f64]) -> f64 {
    values.iter().copied().fold(0.0, f64::max)
}

pub(super) fn least(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}
