//! What only an observer can see of a fabric.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::scenario::Scenario;
use crate::sim::engine::{Detail, Log, Observer, Site};
use crate::sim::random::Purpose;
use crate::sim::run::setup::Setup;
use crate::sim::traffic::Start;

/// Counts the packets that arrive after a later one of their table.
#[derive(Default)]
struct Order {
    latest: [u64; 8],
    arrived: usize,
    overtaken: usize,
}

impl Observer for Order {
    fn detail(&self) -> Detail {
        Detail::Departures
    }

    fn hear(&mut self, site: Site, logs: &[Log], _: u64) {
        for packet in
            logs.iter().flat_map(|log| &log.sent).map(|it| it.packet).filter(|_| site == Site::Circuits)
        {
            let latest = &mut self.latest[packet.cells.port()];
            (self.arrived, self.overtaken) =
                (self.arrived + 1, self.overtaken + usize::from(packet.time < *latest));
            *latest = packet.time.max(*latest);
        }
    }
}

/// With a table for each flow: a sender among 16 hosts, and how far on its receiver is.
fn order(fabric: &str, switch: &str, flows: &[(u16, u16)], seed: u64) -> Order {
    let table = |&(from, step): &(u16, u16)| {
        format!(
            "{{ kind = 'flows', sizes = 'endless', pairs = [[{from}, {}]], mtu = {} }}",
            (from + step) % 16,
            300 + 70 * step
        )
    };
    let scenario = Scenario::parse(&format!(
        "fabric = {{ {fabric}, line_rate = '10 Gb/s', uplink_rate = '4 Gb/s', link_delay = '1 us' }}
        switch = {{ kind = 'shared-buffer', cell_size = 100, buffer = 400, {switch} }}
        traffic = [{}]
        run.seed = {seed}",
        Vec::from_iter(flows.iter().map(table)).join(", ")
    ))
    .unwrap();
    let (setup, mut order) = (Setup::new(&scenario), Order::default());
    let mut engine = setup.blueprint.engine(setup.streams(Purpose::Measure, 0), Start::Stationary).unwrap();
    engine.advance(10_000.0, &mut order).unwrap();
    order
}

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn ecmp_keeps_each_flow_in_order(
        fabric in prop::sample::select(&["kind = 'fat-tree', k = 4", "kind = 'leaf-spine', leaves = 4, spines = 3, hosts = 4"][..]),
        switch in prop::sample::select(&["pause.xoff = 40", "policy = 'random-pushout'", "policy = 'tail-drop'"][..]),
        flows in prop::collection::vec((0..16_u16, 1..16_u16), 2..=8),
        seed in 0..1_000_u64,
    ) {
        let Order { arrived, overtaken, .. } = order(fabric, switch, &flows, seed);
        prop_assert!(arrived > 200 && overtaken == 0, "{overtaken} of {arrived}");
    }
}

#[test]
fn spraying_does_not() {
    let found = order("kind = 'fat-tree', k = 4, routing = 'spray'", "pause.xoff = 40", &[(0, 8), (1, 9)], 1);
    assert!(found.overtaken > found.arrived / 20);
}
