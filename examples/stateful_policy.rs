//! A policy with a memory: `cargo run --release --example stateful_policy`.
//!
//! Random early detection (Floyd and Jacobson) drops by chance as a queue's average length grows. So it
//! needs state, the time and random numbers. This variant spares a queue that is shorter than most.

use slotwise::{Offer, Scenario, Simulation, StatefulPolicy, SwitchView};

#[derive(Clone)]
struct EarlyDrop {
    /// The average lengths at which dropping begins, and at which it is certain.
    low: f64,
    high: f64,
    /// The slots that the average remembers.
    memory: f64,
    /// By port.
    averages: Vec<Average>,
}

#[derive(Clone, Default)]
struct Average {
    length: f64,
    as_of: f64,
}

impl StatefulPolicy for EarlyDrop {
    fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool {
        self.averages.resize(switch.queues().len(), Average::default());
        let average = &mut self.averages[offer.port];
        let weight = 1.0 - ((average.as_of - switch.time()) / self.memory).exp();
        average.length += weight * (f64::from(offer.queue) - average.length);
        average.as_of = switch.time();

        let longer = switch.queues().filter(|&length| length > offer.queue).count();
        let chance = (average.length - self.low) / (self.high - self.low);
        offer.held < offer.buffer && (2 * longer > switch.queues().len() || switch.random() >= chance)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let scenario = Scenario::parse(
        r#"
        switch = { kind = "shared-buffer", ports = 8, buffer = 128 }
        traffic = { kind = "on-off", load = 0.5, burst = 8, destinations = [3, 1, 1, 1, 1, 1, 1, 1] }
        run = { slots = 200_000 }
        "#,
    )?;
    let early_drop = EarlyDrop { low: 10.0, high: 60.0, memory: 50.0, averages: Vec::new() };
    let points = [
        ("tail drop", Simulation::new().run(&scenario)?),
        ("early drop", Simulation::new().stateful_policy(&early_drop).run(&scenario)?),
    ];
    for (name, point) in points {
        let (loss, delay) = point.metrics.loss.zip(point.metrics.delay).ok_or("no cells were offered")?;
        let spread = loss.half_width().unwrap_or_default();
        println!("{name:<12} loss {:.4} ± {spread:.4}, delay {:.1} slots", loss.value, delay.value);
    }
    Ok(())
}
