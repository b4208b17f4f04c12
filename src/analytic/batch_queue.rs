//! Tran-Gia and Ahmadi's G\[X\]/D/1-S queue: renewal batches into a finite FIFO that sends one cell
//! a slot. Their S + 1 is the port's capacity.

mod elimination;
mod law;
mod per_slot;
mod queue;
mod renewal;
mod stationary;
mod tails;
#[cfg(test)]
mod tests;
mod traffic;
mod transient;

use super::flow::{self, Port};
use super::view::{Single, Switch, View};
use super::{Assessment, Cost, Fit, Model, ModelError, NotApplicable};
use crate::meter::Meter;
use crate::meter::price::LOOKUP;
use crate::metrics::{Estimate, Point};
use crate::scenario::{BatchAdmission, Policy, Service, Timing};
use queue::{Buffer, Queue};
use traffic::Traffic;

pub(super) struct BatchQueue;

impl Model for BatchQueue {
    fn name(&self) -> &'static str {
        "batch-queue"
    }

    fn summary(&self) -> &'static str {
        "FIFO ports with their own buffers, under renewal batches, a GGeo source or Bernoulli inputs"
    }

    fn reference(&self) -> &'static str {
        "Tran-Gia and Ahmadi, Analysis of a Discrete Time Queueing System with Batch Arrivals and its \
         Applications in Packet-Switching Systems"
    }

    fn assess_view(&self, view: &View<'_>) -> Result<Assessment, NotApplicable> {
        let (single, traffic, buffer) = read(view)?;
        let mut cost = match &traffic {
            Traffic::Renewal(batches) => stationary::Plan::new(batches, buffer).cost,
            Traffic::PerSlot(arrivals) => arrivals.cost(single, buffer),
        };
        let (ports, states) = (single.switch.ports as f64, f64::from(single.switch.longest_queue) + 1.0);
        let stages = transient::stages(view, &traffic)?;
        cost = Cost {
            seconds: cost.seconds + 20.0 * LOOKUP * ports * states + transient::seconds(&stages, buffer),
            bytes: cost.bytes + 16.0 * ports * states,
            ..cost
        };
        Ok(Assessment { fit: Fit::Exact, cost })
    }

    fn solve(&self, view: &View<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
        let (single, traffic, buffer) = read(view)?;
        let queues = match &traffic {
            Traffic::Renewal(batches) => vec![stationary::solve(batches, buffer, meter)?],
            Traffic::PerSlot(arrivals) => per_slot::solve_ports(single, arrivals, buffer, meter)?,
        };
        let mut point = report(single, queues);
        let stages = transient::stages(view, &traffic)?;
        point.transient = transient::follow(&stages, buffer, view.options.initial as usize, meter)?;
        if !traffic.is_lossless(single, buffer) {
            flow::warn_of_underflow(&mut point);
        }
        Ok(point)
    }
}

fn read<'a>(view: &'a View<'a>) -> Result<(&'a Single<'a>, Traffic<'a>, Buffer), NotApplicable> {
    let single = view.single().ok_or_else(|| NotApplicable::because("it covers one switch"))?;
    let switch = &single.switch;
    check_switch(switch)?;
    let traffic = Traffic::of(single)?;
    let arrivals_first = switch.timing == Timing::ArrivalsFirst;
    NotApplicable::unless(
        !arrivals_first || matches!(traffic, Traffic::PerSlot(_)),
        "under arrivals-first timing it needs gaps that are geometric from 1",
    )?;
    let buffer = Buffer {
        capacity: switch.longest_queue as usize + usize::from(switch.timing == Timing::ReceiveFirst),
        // Bernoulli cells are judged one by one, although the equations see a slot's cells as a batch.
        admission: if single.groups[0].source.has_batches() {
            switch.batch_admission
        } else {
            BatchAdmission::Partial
        },
        arrivals_first,
    };
    Ok((single, traffic, buffer))
}

fn check_switch(switch: &Switch<'_>) -> Result<(), NotApplicable> {
    NotApplicable::unless(
        *switch.service == Service::Unit && switch.wavelengths == 1,
        "it needs ports that send one cell every slot",
    )?;
    NotApplicable::unless(
        switch.ports == 1 || !switch.has_one_pool,
        "it needs a buffer for each port, not a shared one",
    )?;
    NotApplicable::unless(*switch.policy == Policy::TailDrop, "it needs tail drop")
}

fn report(single: &Single<'_>, queues: Vec<Queue>) -> Point {
    let batches: Vec<_> = queues.iter().map(|queue| (queue.refused.batches, queue.offered_batches)).collect();
    let (states, iterations) = (queues[0].held.len(), queues[0].iterations);
    let ports = queues.into_iter().map(|queue| {
        let port = Port::slotted(queue.offered_cells, queue.refused.cells, queue.held);
        if single.switch.timing == Timing::ReceiveFirst { port.into_receive_first() } else { port }
    });
    let mut point = flow::switch_point(ports.collect());
    for (port, &(refused, offered)) in point.ports.iter_mut().zip(&batches) {
        port.metrics.batch_loss = Estimate::ratio(refused.min(offered), offered);
    }
    let (refused, offered) = batches.iter().fold((0.0, 0.0), |sum, port| (sum.0 + port.0, sum.1 + port.1));
    point.metrics.batch_loss = Estimate::ratio(refused.min(offered), offered);
    if single.classes() == 1 {
        flow::add_only_class(&mut point);
    }
    point.details.insert("states".to_owned(), states as f64);
    point.details.insert("iterations".to_owned(), iterations as f64);
    point
}
