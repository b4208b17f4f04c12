//! The multiplexer of Hong, Perros and Yamashita's section 4.1: many bursty inputs and one port.

mod continuous;
mod heffes;
mod mmpp;
mod port;
mod slotted;
#[cfg(test)]
mod tests;

pub(super) use heffes::Heffes;

use super::flow::{self, fit_under};
use super::lumping::{FORGETS_SOURCES, Sources};
use super::view::{Single, View};
use super::{Assessment, Cost, Fit, Model, ModelError, NotApplicable};
use crate::meter::Meter;
use crate::meter::price::LOOKUP;
use crate::metrics::Point;
use crate::scenario::{Service, Timing};
use continuous::Inputs;
use port::{finish, one_port};

pub(super) const REFERENCE: &str = "Hong, Perros and Yamashita, A discrete-time queueing model of the shared buffer ATM switch with bursty arrivals";

pub(super) struct Superposition;

impl Model for Superposition {
    fn name(&self) -> &'static str {
        "superposition"
    }

    fn summary(&self) -> &'static str {
        "one port fed by many unequal IBP or IPP sources, of which it tracks the number that are busy"
    }

    fn reference(&self) -> &'static str {
        REFERENCE
    }

    fn assess_view(&self, view: &View<'_>) -> Result<Assessment, NotApplicable> {
        let single = one_port(view)?;
        if single.switch.is_continuous {
            let inputs = Inputs::of(single)?;
            let fit =
                if inputs.are_alike() { Fit::Exact } else { Fit::Approximate(FORGETS_SOURCES.to_owned()) };
            return Ok(Assessment { fit, cost: mmpp::cost(inputs.count() + 1, inputs.capacity) });
        }
        let (sources, capacity) = slotted_system(single)?;
        let (phases, cut) = (sources.phases() as f64, view.options.cut);
        let states = phases * (capacity as f64 + 1.0);
        let seconds = sources.lumping_seconds(cut) + states * (30.0 * LOOKUP + 1.5 * LOOKUP * phases);
        let cost =
            Cost { states, seconds, bytes: 8.0 * states + 100.0 * capacity as f64 + 64.0 * phases * phases };
        Ok(Assessment { fit: fit_under(&sources.assumptions(cut)), cost })
    }

    fn solve(&self, view: &View<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
        let single = one_port(view)?;
        if single.switch.is_continuous {
            let inputs = Inputs::of(single)?;
            return Ok(finish(single, mmpp::solve(&inputs.lump(meter)?, &inputs, meter)?));
        }
        let (sources, capacity) = slotted_system(single)?;

        let lumped = sources.lump(view.options.cut, &meter.stage("lumping the sources"))?;
        let mut port = slotted::solve(&lumped, capacity, meter)?;
        if single.switch.timing == Timing::ReceiveFirst {
            port = port.into_receive_first();
        }
        let mut point = flow::switch_point(vec![port]);
        point.details.insert("states".to_owned(), (lumped.law.len() * (capacity + 1)) as f64);
        if view.options.cut {
            point.details.insert("neglected_slots".to_owned(), lumped.neglected);
        }
        Ok(finish(single, point))
    }
}

/// The sources, and the places of the departures-first port that is solved.
fn slotted_system(single: &Single<'_>) -> Result<(Sources, usize), NotApplicable> {
    let switch = &single.switch;
    NotApplicable::unless(
        *switch.service == Service::Unit && switch.wavelengths == 1,
        "it needs a port that sends one cell every slot",
    )?;
    NotApplicable::unless(
        switch.timing != Timing::ArrivalsFirst,
        "it needs departures-first or receive-first timing",
    )?;
    let capacity = switch.longest_queue as usize + usize::from(switch.timing == Timing::ReceiveFirst);
    Ok((Sources::of(single)?, capacity))
}
