//! Hong, Perros and Yamashita's decomposition of a shared buffer under IBP traffic.
//!
//! Each port is solved with all the others merged into one count of cells. How many of those
//! others are busy is set by one number, beta, chosen so that two estimates of the mean occupancy agree.

mod balance;
mod busy_ports;
mod ports;
mod subsystem;
mod sweep;
#[cfg(test)]
mod tests;

use super::flow::{self, Port, fit_under};
use super::lumping::Sources;
use super::multiplexer::REFERENCE;
use super::view::{Single, View};
use super::{Assessment, Cost, Model, ModelError, NotApplicable};
use crate::meter::Meter;
use crate::metrics::Point;
use crate::scenario::{Policy, Service, Timing};
use balance::{Balance, EVALUATIONS};
use ports::Ports;

pub(super) struct Decomposition;

impl Model for Decomposition {
    fn name(&self) -> &'static str {
        "decomposition"
    }

    fn summary(&self) -> &'static str {
        "a shared buffer with tail drop, unequal IBP sources, uneven destinations and queue limits"
    }

    fn reference(&self) -> &'static str {
        REFERENCE
    }

    fn assess_view(&self, view: &View<'_>) -> Result<Assessment, NotApplicable> {
        let (single, sources, ports) = read(view)?;
        let mut assumptions = sources.assumptions(view.options.cut);
        if ports.limits.ports > 2 {
            assumptions
                .insert(0, "it follows one port at a time and estimates how many of the others are busy");
        }
        if single.groups.windows(2).any(|pair| pair[0].destinations != pair[1].destinations) {
            assumptions.push("it gives every input the mean destinations");
        }
        if ports.limits.ports > 2 && ports.limits.queue < ports.limits.buffer {
            assumptions.push("it applies the queue limit to the other ports only in sum");
        }
        let searches = view.options.beta.is_none() && ports.limits.ports > 2;
        let solutions = ports.kinds.len() * if searches { EVALUATIONS } else { 1 };
        let one = sweep::cost(sources.phases(), ports.limits);
        let seconds = sources.lumping_seconds(view.options.cut) + solutions as f64 * one.seconds;
        let bytes = one.bytes + 8.0 * one.states * ports.kinds.len() as f64;
        Ok(Assessment { fit: fit_under(&assumptions), cost: Cost { seconds, bytes, ..one } })
    }

    fn solve(&self, view: &View<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
        let (single, sources, ports) = read(view)?;
        let lumped = sources.lump(view.options.cut, meter)?;
        let balance = Balance::find(&lumped, &ports, view.options.beta, meter)?;
        let mut point = report(single, &ports, &balance);
        if view.options.cut {
            point.details.insert("neglected_slots".to_owned(), lumped.neglected);
        }
        Ok(point)
    }
}

fn read<'a>(view: &'a View<'a>) -> Result<(&'a Single<'a>, Sources, Ports), NotApplicable> {
    let single = view.single().ok_or_else(|| NotApplicable::because("it covers one switch"))?;
    let switch = &single.switch;
    for (holds, need) in [
        (
            *switch.service == Service::Unit && switch.wavelengths == 1,
            "it needs ports that send one cell every slot",
        ),
        (switch.has_one_pool && switch.reserved == 0, "it needs a shared buffer without reserved places"),
        (switch.timing == Timing::DeparturesFirst, "it needs departures-first timing"),
        (*switch.policy == Policy::TailDrop, "it needs tail drop"),
    ] {
        NotApplicable::unless(holds, need)?;
    }
    Ok((single, Sources::of(single)?, Ports::of(single)))
}

/// The paper does not say which subsystem speaks for the whole buffer. The busiest port's does here:
/// the others hide that port among the rest, and so understate how often the buffer is full.
fn report(single: &Single<'_>, ports: &Ports, balance: &Balance) -> Point {
    let (busiest, offered) = (&balance.solutions[0], single.offered_rate().unwrap_or(0.0));
    let port = |&share: &f64| {
        let Some(kind) = ports.kinds.iter().position(|kind| kind.share == share) else {
            return Port::slotted(0.0, 0.0, vec![1.0]);
        };
        let own = &balance.solutions[kind];
        let (offered, lost) =
            (share * offered, share * (busiest.finding_buffer_full + own.finding_queue_full));
        Port::slotted(offered, lost, own.queue.clone()).sending((offered - lost).max(0.0))
    };
    let mut point = flow::switch_point(ports.shares.iter().map(port).collect());
    point.occupancy_distribution = busiest.occupancy.clone();
    if single.classes() == 1 {
        flow::add_only_class(&mut point);
    }
    balance.describe(&mut point);
    flow::warn_of_underflow(&mut point);
    point
}
