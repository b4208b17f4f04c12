//! The accelerator for trains against its engine, packet for packet.

use crate::scenario::Scenario;
use crate::sim::accelerator::trains::TrainEngine;
use crate::sim::engine::{Detail, Engine, Log, Observer, Site};
use crate::sim::random::Purpose;
use crate::sim::run::setup::Setup;
use crate::sim::traffic::Start;

/// The time and the port of each lost packet.
#[derive(Default)]
struct Lost(Vec<(u64, usize)>);

impl Observer for Lost {
    fn detail(&self) -> Detail {
        Detail::Losses
    }

    fn hear(&mut self, _: Site, logs: &[Log], _: u64) {
        self.0
            .extend(logs.iter().flat_map(Log::losses).map(|(packet, _)| (packet.time, packet.cells.port())));
    }
}

#[test]
fn whole_trains_lose_the_packets_that_the_engine_loses() {
    for (keys, inputs) in [
        ("kind = 'shared-buffer', line_rate = 1e9, buffer = 900", "load = 0.7"),
        (
            "kind = 'shared-buffer', line_rate = 1e9, buffer = 1200, policy = { kind = 'dt', alpha = 0.7 }, reserved = 20",
            "load = 0.8",
        ),
        (
            "kind = 'shared-buffer', line_rate = [1e9, 7e8, 1e9, 4e8], buffer = 1500, queue_limit = 500",
            "load = 0.15, line_rate = 3e9",
        ),
        ("kind = 'output-fifo', line_rate = 1e9, buffer = 300", "load = 0.6"),
    ] {
        let text = format!(
            "switch = {{ ports = 4, cell_size = 200, {keys} }}\ntraffic = {{ kind = 'packets', sizes = 900, burst = '18 kB', {inputs} }}"
        );
        let (scenario, stride) = (Scenario::parse(&text).unwrap(), 500);
        let (setup, start) = (Setup::new(&scenario), Start::Restorable(stride as usize));
        let streams = setup.streams(Purpose::Measure, 0);
        let trains = Box::new(TrainEngine::new(&setup.blueprint, &streams, start).unwrap());
        let mut engines: [Box<dyn Engine>; 2] = [trains, setup.blueprint.engine(streams, start).unwrap()];
        let mut lost = [Lost::default(), Lost::default()];
        for step in 0..2_000 {
            for (engine, lost) in engines.iter_mut().zip(&mut lost) {
                match step % 7 {
                    2 => engine.save(0),
                    4 => engine.restore(0),
                    _ => {}
                }
                engine.step(stride, lost).unwrap();
                lost.0.sort_unstable();
            }
            assert_eq!(engines[0].lengths(0), engines[1].lengths(0), "{keys}: step {step}");
        }
        assert!(
            lost[0].0.len() > 100 && lost[0].0 == lost[1].0,
            "{keys}: {} and {}",
            lost[0].0.len(),
            lost[1].0.len()
        );
    }
}
