//! What each accelerator gains, and the simulator's prices in `src/prices.rs`.

use slotwise::Scenario;

use crate::measure::cpu_seconds;
use crate::workloads::{SHARED, WORKLOADS, Workload};
use crate::{best, rate, scenario, simulate};

type Settings<'s> = &'s [(&'s str, &'s str)];

/// Each workload with its accelerator, and on its engine.
pub(crate) fn accelerators() {
    println!("| workload | on the engine, cells/s | the accelerator gains |\n|---|---|---|");
    for Workload { name, scenario: text, settings, slots, .. } in WORKLOADS {
        let accelerated = scenario(text, settings, slots);
        let plain = accelerated.with("run.kernel", "plain").expect("a valid kernel");
        let [accelerated, plain] = best([&|| rate(&accelerated).0, &|| rate(&plain).0]);
        println!("| {name} | {plain:.2e} | {:.1}x |", accelerated / plain);
    }
}

/// The nanoseconds for a slot of workload (a) with other `settings`, at so many ports.
fn slot_price(settings: Settings<'_>, ports: u32) -> f64 {
    const SLOTS: u64 = 800_000;
    let (ports, buffer) = (ports.to_string(), (4 * ports).to_string());
    let sizes = [("switch.ports", &*ports), ("switch.buffer", &*buffer), ("run.warmup", "100")];
    let scenario = scenario(SHARED, &[&sizes, settings].concat(), SLOTS);
    1e9 / best([&|| SLOTS as f64 / cpu_seconds(|| simulate(&scenario, 1)).1])[0]
}

/// The nanoseconds for each cell of a run.
fn unit_price(scenario: &Scenario) -> f64 {
    1e9 / best([&|| rate(scenario).0])[0]
}

/// A price for a slot and a price for a port follow from two sizes of one switch.
pub(crate) fn measure() {
    let classes = "[{ kind = 'bernoulli', load = 0.8, inputs = 2 }, { kind = 'bernoulli', load = 0.8, inputs = 2, class = 1 }]";
    println!("| price | ns a slot | ns a port |\n|---|---|---|");
    for (name, settings) in [
        ("SIMPLE_LENGTHS", &[][..]),
        ("LENGTHS", &[("switch.policy", "{ kind = 'dynamic-threshold', alpha = 1 }")]),
        ("LENGTHS_WITH_CELLS", &[("switch.policy", "longest-queue-drop"), ("traffic.class", "1")]),
        ("CELLS", &[("run.kernel", "plain")]),
    ] {
        let [narrow, wide] = [8, 32].map(|ports| slot_price(settings, ports));
        let port = (wide - narrow) / 24.0;
        println!("| {name} | {:.0} | {port:.1} |", narrow - 8.0 * port);
    }
    let one_group = slot_price(&[("traffic.class", "1")], 4);
    println!(
        "\n| price | ns |\n|---|---|\n| GROUP | {:.0} |",
        slot_price(&[("traffic", classes)], 4) - one_group
    );
    let packets = [
        ("switch.cell_size", "100"),
        ("switch.line_rate", "'1 Gb/s'"),
        ("traffic", "{ kind = 'packets', load = 0.8, sizes = 100 }"),
    ];
    let constant = [("switch.service", "{ kind = 'constant', rate = 1 }")];
    for (name, text, settings) in
        [("PACKET", SHARED, &packets[..]), ("EVENT", include_str!("continuous.toml"), &constant)]
    {
        println!("| {name} | {:.0} |", unit_price(&scenario(text, settings, 800_000)));
    }
}
