//! One switch, given the streams that reach each of its ports.

use super::coefficients::Queue;
use super::pool::{self, Marginals};
use super::stream::{Stream, merging_misleads};
use crate::analytic::flow::{self, FlowRates, Port};
use crate::analytic::view::Switch;
use crate::analytic::{Cost, ModelError, NotApplicable};
use crate::meter::{Meter, price::LOOKUP};
use crate::metrics::Point;
use crate::scenario::{BatchAdmission, Policy, Service, Timing};

pub(super) fn check(switch: &Switch<'_>) -> Result<(), NotApplicable> {
    for (holds, need) in [
        (!switch.is_continuous && switch.wavelengths == 1, "it needs slotted ports with one wavelength"),
        (switch.timing != Timing::ReceiveFirst, "it needs departures-first or arrivals-first timing"),
        (*switch.policy == Policy::TailDrop, "it needs tail drop"),
        (switch.batch_admission == BatchAdmission::Partial, "it needs partial admission of batches"),
        (
            pool_size(switch) == 1 || switch.longest_queue == switch.buffer,
            "it has no queue limits or reserved places in a shared buffer",
        ),
    ] {
        NotApplicable::unless(holds, need)?;
    }
    Ok(())
}

/// The cost of solving `switch`, with that many streams, in each of `rounds` rounds.
pub(super) fn cost(switch: &Switch<'_>, streams: f64, rounds: f64) -> Cost {
    let (levels, sharing) = (f64::from(switch.longest_queue) + 1.0, pool_size(switch) as f64);
    let states = levels * switch.ports as f64;
    let balanced = switch.timing == Timing::DeparturesFirst && *switch.service == Service::Unit;
    // Later rounds start from the last one's coefficients.
    let sweeps = if balanced { 0.0 } else { 20.0 * sharing * (1.0 + 0.3 * (rounds - 1.0)) };
    let per_round = states * 20.0 * LOOKUP * (8.0 + 2.0 * sharing.log2())
        + streams * (100.0 * LOOKUP + 3.0 * LOOKUP * levels);
    Cost { states, seconds: rounds * per_round + sweeps * states * 1e-7, bytes: 64.0 * (states + streams) }
}

/// The ports that share each buffer.
fn pool_size(switch: &Switch<'_>) -> usize {
    if switch.has_one_pool { switch.ports } else { 1 }
}

/// Remembers the coefficients y from one solution to the next.
pub(super) struct Solver<'a> {
    switch: &'a Switch<'a>,
    ln_y: Vec<f64>,
}

pub(super) struct Solution {
    pub(super) ports: Vec<SolvedPort>,
    /// The law of the cells held, if they share one buffer.
    occupancy: Vec<f64>,
    sweeps: usize,
}

pub(super) struct SolvedPort {
    pub(super) streams: Vec<Stream>,
    /// By stream.
    pub(super) losses: Vec<f64>,
    /// The loss of the merged stream, on which the queue's law rests.
    merged_loss: f64,
    ln_y: f64,
    service: Stream,
    port: Port,
}

impl<'a> Solver<'a> {
    pub(super) fn new(switch: &'a Switch<'a>) -> Self {
        Self { switch, ln_y: vec![0.0; switch.ports] }
    }

    /// `streams` has a list for each port.
    pub(super) fn solve(
        &mut self,
        streams: Vec<Vec<Stream>>,
        meter: &Meter<'_>,
    ) -> Result<Solution, ModelError> {
        let ports = streams
            .into_iter()
            .enumerate()
            .map(|(port, streams)| SolvedPort::idle(streams, self.service(port)));
        let mut solution = Solution { ports: ports.collect(), occupancy: vec![1.0], sweeps: 0 };
        let size = pool_size(self.switch);
        for first in (0..self.switch.ports).step_by(size) {
            let queue_at = |port: usize| Some((port, self.queue(&solution.ports[port])?));
            let (used, queues): (Vec<usize>, Vec<Queue>) = (first..first + size).filter_map(queue_at).unzip();
            let mut ln_y: Vec<f64> = used.iter().map(|&port| self.ln_y[port]).collect();
            let (marginals, sweeps) =
                pool::solve(&queues, self.switch.longest_queue as usize, &mut ln_y, meter)?;
            solution.sweeps += sweeps;
            if let Some(any) = marginals.first() {
                solution.occupancy = any.idle.iter().zip(&any.busy).map(|(idle, busy)| idle + busy).collect();
            }
            for (index, marginals) in marginals.into_iter().enumerate() {
                let streams = solution.ports[used[index]].streams.len();
                meter.charge((1 + streams) * (20 + marginals.busy.len()), 3.0 * LOOKUP)?;
                self.ln_y[used[index]] = ln_y[index];
                solution.ports[used[index]].fill(queues[index], marginals, ln_y[index]);
            }
        }
        if size < self.switch.ports {
            solution.occupancy.clear();
        }
        Ok(solution)
    }

    fn service(&self, port: usize) -> Stream {
        match self.switch.service {
            Service::GGeo(laws) => laws[port].into(),
            Service::Unit => Stream { rate: 1.0, extra: 0.0, copies: 1 },
            Service::Exponential(_) | Service::Constant(_) | Service::Wire(_) => {
                unreachable!("`check` and the view refuse these")
            }
        }
    }

    fn queue(&self, port: &SolvedPort) -> Option<Queue> {
        let arrivals = Stream::merge(port.streams.iter().copied())?;
        Some(Queue {
            arrivals,
            service: port.service,
            arrivals_first: self.switch.timing == Timing::ArrivalsFirst,
        })
    }
}

impl SolvedPort {
    fn idle(streams: Vec<Stream>, service: Stream) -> Self {
        let (losses, port) = (vec![0.0; streams.len()], Port::slotted(0.0, 0.0, vec![1.0]));
        Self { streams, losses, merged_loss: 0.0, ln_y: 0.0, service, port }
    }

    fn fill(&mut self, queue: Queue, marginals: Marginals, ln_y: f64) {
        let loss = |stream: &Stream| queue.loss(*stream, &marginals.idle, &marginals.busy);
        (self.merged_loss, self.ln_y) = (loss(&queue.arrivals), ln_y);
        self.losses = self.streams.iter().map(loss).collect();
        let offered: f64 = self.streams.iter().map(|stream| stream.rate).sum();
        // Smooth streams that together overload the port would otherwise pass it without loss.
        let missing = self.merged_loss * offered - self.lost();
        if missing > 0.0 {
            let share = missing / (offered - self.lost());
            self.losses.iter_mut().for_each(|loss| *loss += (1.0 - *loss) * share);
        }
        let port = if self.service.rate == 1.0 && self.service.extra == 0.0 {
            Port::slotted(offered, self.lost(), marginals.queue)
        } else {
            Port::with_service_rate(self.service.rate, offered, self.lost(), marginals.queue)
        };
        self.port = port.sending((offered - self.lost()).max(0.0));
    }

    fn lost(&self) -> f64 {
        self.streams.iter().zip(&self.losses).map(|(stream, loss)| stream.rate * loss).sum()
    }

    /// The flow of the cells that come at the rate `offered` within a stream.
    pub(super) fn flow_of(&self, stream: usize, offered: f64) -> FlowRates {
        let (loss, all) = (self.losses[stream], self.port.flow);
        let share = if all.sent > 0.0 { offered * (1.0 - loss) / all.sent } else { 0.0 };
        FlowRates { offered, lost: offered * loss, ..all.times(share) }
    }

    /// The mean batch of the port's departures, less one.
    pub(super) fn extra_on_leaving(&self) -> f64 {
        let admitted = self.streams.iter().zip(&self.losses).map(|(stream, loss)| stream.thinned(1.0 - loss));
        Stream::merge(admitted).map_or(0.0, |admitted| admitted.extra_on_leaving(self.service))
    }
}

impl Solution {
    pub(super) fn into_point(self, switch: &Switch<'_>) -> Point {
        let mut details = vec![("sweeps".to_owned(), self.sweeps as f64)];
        for (index, port) in self.ports.iter().enumerate().filter(|(_, port)| port.port.flow.offered > 0.0) {
            details.push((format!("merged_loss_port_{index}"), port.merged_loss));
            if self.sweeps > 0 && port.ln_y.exp().is_finite() {
                details.push((format!("y_port_{index}"), port.ln_y.exp()));
            }
        }
        let misleading = self.ports.iter().filter(|port| merging_misleads(&port.streams)).count();
        let mut point = flow::switch_point(self.ports.into_iter().map(|port| port.port).collect());
        point.occupancy_distribution = self.occupancy;
        point.details.extend(details);
        if *switch.service != Service::Unit {
            flow::add_utilization(&mut point);
        }
        if misleading > 0 {
            point.warnings.push(format!(
                "at {misleading} of the ports, much of the queueing comes from smooth streams that meet in a slot; \
                 merging leaves that out, so loss and delay can be far too low"
            ));
        }
        point
    }
}
