//! A crossbar scheduler of your own: `cargo run --release --example custom_matching`.
//!
//! Oldest cell first connects the queues greedily, in the order of their head cells' ages. Here it meets the
//! same arrivals as iSLIP, under diagonal traffic, which round robin serves badly.

use std::cmp::Reverse;

use slotwise::{CrossbarView, Matching, Scenario, Simulation};

#[derive(Clone, Default)]
struct OldestCellFirst {
    /// Kept from slot to slot only to save allocations.
    requests: Vec<Request>,
}

#[derive(Clone)]
struct Request {
    waited: u64,
    /// Settles ties, so that no input is favoured for its number.
    lot: u32,
    input: usize,
    port: usize,
}

impl Matching for OldestCellFirst {
    fn choose(&mut self, crossbar: &mut CrossbarView<'_>) {
        self.requests.clear();
        for input in 0..crossbar.inputs() {
            for port in 0..crossbar.ports() {
                if let Some(waited) = crossbar.waited(input, port) {
                    let lot = (crossbar.random() * 1e9) as u32;
                    self.requests.push(Request { waited, lot, input, port });
                }
            }
        }
        self.requests.sort_unstable_by_key(|request| (Reverse(request.waited), request.lot));
        // A pair whose input or port is taken is refused, so the matching is always legal.
        for request in &self.requests {
            crossbar.connect(request.input, request.port);
        }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let scenario = Scenario::parse(
        r#"
        switch = { kind = "input-queued", ports = 8, buffer = 16, matching = { kind = "islip", iterations = 3 } }
        traffic = { kind = "bernoulli", load = 0.9, destinations = "diagonal" }
        run = { slots = 50_000 }
        "#,
    )?;
    let points = [
        ("iSLIP-3", Simulation::new().run(&scenario)?),
        ("oldest first", Simulation::new().matching(&OldestCellFirst::default()).run(&scenario)?),
    ];
    for (name, point) in points {
        let (loss, delay) = point.metrics.loss.zip(point.metrics.delay).ok_or("no cells were offered")?;
        let spread = loss.half_width().unwrap_or_default();
        println!("{name:<14} loss {:.4} ± {spread:.4}, delay {:.1} slots", loss.value, delay.value);
    }
    Ok(())
}
