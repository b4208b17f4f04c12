//! A buffer policy of your own, beside two built-in ones: `cargo run --release --example custom_policy`.

use slotwise::{AdmissionPolicy, Offer, Scenario, Simulation};

/// Shares freely while the buffer is under three quarters full; after that, only short queues grow.
struct ShortQueuesFirst {
    short: u32,
}

impl AdmissionPolicy for ShortQueuesFirst {
    fn admits(&self, offer: &Offer) -> bool {
        offer.held < offer.buffer * 3 / 4 || (offer.held < offer.buffer && offer.queue < self.short)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let scenario = Scenario::parse(
        r#"
        switch = { kind = "shared-buffer", ports = 8, buffer = 64 }
        traffic = { kind = "on-off", load = 0.5, burst = 8, destinations = [3, 1, 1, 1, 1, 1, 1, 1] }
        run = { slots = 200_000 }
        "#,
    )?;
    let points = [
        ("tail drop", Simulation::new().run(&scenario)?),
        (
            "longest queue drop",
            Simulation::new().run(&scenario.with("switch.policy", "longest-queue-drop")?)?,
        ),
        ("short queues first", Simulation::new().policy(&ShortQueuesFirst { short: 8 }).run(&scenario)?),
    ];
    for (name, point) in points {
        let loss = point.metrics.loss.ok_or("no cells were offered")?;
        println!("{name:<20} loss {:.4} ± {:.4}", loss.value, loss.half_width().unwrap_or_default());
    }
    Ok(())
}
