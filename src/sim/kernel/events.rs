//! The continuous clock: one switch, event by event.

mod clocks;
mod recorder;
mod state;
mod tournament;
mod uniformised;

pub(in crate::sim) use clocks::{Clocks, Paused};
pub(in crate::sim) use state::EventObserver;

use super::offers::TallyShape;
use super::replica::Replica;
use crate::scenario::{KernelChoice, Service, Sharing, Single, Switch};
use crate::sim::random::Streams;
use crate::sim::switch::Custom;
use clocks::ClockKernel;
use recorder::TimeRecorder;
use state::State;
use uniformised::Uniformised;

/// A replication on the continuous clock. Delays are counted in steps of `tick`.
pub(in crate::sim) fn event_kernel<'a>(
    single: &'a Single,
    custom: Option<Custom<'a>>,
    shape: TallyShape<'a>,
    tick: f64,
    streams: Streams,
    kernel: KernelChoice,
) -> Box<dyn Replica + Send + 'a> {
    let Switch {
        ref service,
        // The reader refuses crossbars, and queues by class.
        sharing: Sharing::Shared | Sharing::PerPort | Sharing::PerInput(_),
        scheduler: _,
        queues: _,
        // A port has one server, and events never coincide.
        wavelengths: _,
        timing: _,
        // These are the rules' and the queues'.
        ports: _,
        reserved: _,
        buffer: _,
        policy: _,
        queue_limit: _,
        batch_admission: _,
    } = single.switch;
    let recorder = TimeRecorder::new(shape, tick);
    match service {
        Service::Exponential(rates)
            if kernel != KernelChoice::Plain && uniformised::applies(&single.groups, rates) =>
        {
            let state = State::new(single, custom, true, streams.switch.clone());
            let portable = kernel == KernelChoice::Portable;
            Box::new(Uniformised::new(state, recorder, &single.groups, rates, streams, portable))
        }
        Service::Exponential(_)
        | Service::Constant(_)
        | Service::Unit
        | Service::GGeo(_)
        | Service::Wire(_) => {
            Box::new(ClockKernel { clocks: Clocks::new(single, custom, shape.named, streams), recorder })
        }
    }
}
