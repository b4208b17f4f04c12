//! Melikov and Feyziev's approximation of partial buffer sharing between two ports.
//!
//! Type 2 is taken to be so much faster than type 1 that, for each number k of type-1 cells, it
//! settles as an M/M/1 queue with B - k places. Type 1 then is a birth-death chain in k.

mod formulas;
#[cfg(test)]
mod tests;

use super::flow::{self, FlowRates, Port};
use super::view::{Single, View};
use super::{Assessment, Cost, Fit, Model, ModelError, NotApplicable};
use crate::meter::{Meter, price::LOGARITHM};
use crate::metrics::Point;
use crate::scenario::{Policy, Service, Source};
use formulas::Parameters;

pub(super) struct StateMerging;

impl Model for StateMerging {
    fn name(&self) -> &'static str {
        "state-merging"
    }

    fn summary(&self) -> &'static str {
        "two ports on the continuous clock that share a buffer, one of them only up to a threshold"
    }

    fn reference(&self) -> &'static str {
        "Melikov and Feyziev, Approximate Method for Performance Analysis and Optimization of Partial \
         Buffer Sharing in ATM Switches"
    }

    fn assess_view(&self, view: &View<'_>) -> Result<Assessment, NotApplicable> {
        let system = TwoPorts::of(view)?;
        let states = system.parameters().buffer as f64 + 1.0;
        Ok(Assessment {
            fit: system.fit(),
            cost: Cost { states, seconds: 2e-7 * states, bytes: 64.0 * states },
        })
    }

    fn solve(&self, view: &View<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
        let system = TwoPorts::of(view)?;
        let parameters = system.parameters();
        meter.charge(parameters.buffer, 18.0 * LOGARITHM)?;
        let solution = formulas::solve(parameters);
        let mut by_port = solution.types;
        by_port.swap(0, system.limited);
        let ports = by_port.into_iter().zip(system.links).map(|(found, link)| {
            Port::with_service_rate(link.service, link.offered, link.offered * found.loss, found.queue)
        });
        let ports: Vec<Port> = ports.collect();
        let classes = system.classes(&ports);
        let mut point = flow::switch_point(ports);
        point.classes = classes.into_iter().map(FlowRates::part).collect();
        point.occupancy_distribution = solution.occupancy;
        flow::add_utilization(&mut point);
        flow::warn_of_underflow(&mut point);
        point.details.insert("type_1_port".to_owned(), system.limited as f64);
        point.details.insert("type_1_load".to_owned(), parameters.loads[0]);
        point.details.insert("type_2_load".to_owned(), parameters.loads[1]);
        Ok(point)
    }
}

/// One port and the cells for it.
#[derive(Clone, Copy, Debug)]
struct Link {
    offered: f64,
    service: f64,
    /// Its cells are admitted while the switch holds fewer than this.
    threshold: u32,
}

struct TwoPorts<'a> {
    single: &'a Single<'a>,
    links: [Link; 2],
    /// The port of type 1: the one with the lower threshold, or else the slower one.
    limited: usize,
}

impl<'a> TwoPorts<'a> {
    fn of(view: &'a View<'a>) -> Result<Self, NotApplicable> {
        let single = view.single().ok_or_else(|| NotApplicable::because("it covers one switch"))?;
        let switch = &single.switch;
        let (Service::Exponential(rates) | Service::Constant(rates)) = switch.service else {
            return Err(NotApplicable::because("it needs the continuous clock"));
        };
        NotApplicable::unless(
            switch.ports == 2 && switch.has_one_pool,
            "it needs two ports that share a buffer",
        )?;
        NotApplicable::unless(
            switch.longest_queue == switch.buffer && switch.reserved == 0,
            "it has no queue limits or reserved places",
        )?;
        NotApplicable::unless(
            single.groups.iter().all(|group| matches!(group.source, Source::Poisson { .. } | Source::Ipp(_))),
            "it needs ipp or poisson traffic",
        )?;
        let offered = single.port_rates().ok_or_else(|| NotApplicable::because("it needs known rates"))?;
        let link = |port: usize| {
            Ok(Link { offered: offered[port], service: rates[port], threshold: threshold(single, port)? })
        };
        let links = [link(0)?, link(1)?];
        let rank = |link: Link| (link.threshold, link.service);
        Ok(Self { single, links, limited: usize::from(rank(links[1]) < rank(links[0])) })
    }

    fn parameters(&self) -> Parameters {
        let types = [self.links[self.limited], self.links[1 - self.limited]];
        Parameters {
            loads: types.map(|link| link.offered / link.service),
            threshold: types[0].threshold as usize,
            buffer: types[1].threshold as usize,
        }
    }

    fn fit(&self) -> Fit {
        let mut assumptions = Vec::new();
        // With equal thresholds the chain has a product form, which merging reproduces.
        if self.links[0].threshold != self.links[1].threshold
            && self.links.iter().all(|link| link.offered > 0.0)
        {
            let (slow, fast) = (self.limited, 1 - self.limited);
            let ratio = self.links[fast].service / self.links[slow].service;
            assumptions.push(format!("port {fast} is far faster than port {slow} (the ratio is {ratio:.3})"));
        }
        if self.single.groups.iter().any(|group| !matches!(group.source, Source::Poisson { .. })) {
            assumptions.push("arrivals are Poisson, without bursts".to_owned());
        }
        if matches!(self.single.switch.service, Service::Constant(_)) {
            assumptions.push("service is exponential".to_owned());
        }
        if assumptions.is_empty() {
            Fit::Exact
        } else {
            Fit::Approximate(format!("it assumes that {}", assumptions.join(", and that ")))
        }
    }

    /// The cells of a port all fare alike, so a class has its share of each port's flow.
    fn classes(&self, ports: &[Port]) -> Vec<FlowRates> {
        let mut classes = vec![FlowRates::default(); self.single.classes()];
        for group in self.single.groups {
            for (index, port) in ports.iter().enumerate().filter(|(_, port)| port.flow.offered > 0.0) {
                let offered = group.rate().unwrap_or(0.0) * group.destinations.share(index);
                classes[group.class] += port.flow.times(offered / port.flow.offered);
            }
        }
        classes
    }
}

/// The threshold that all the cells for `port` meet; zero if there are none.
fn threshold(single: &Single<'_>, port: usize) -> Result<u32, NotApplicable> {
    let thresholds = match single.switch.policy {
        Policy::TailDrop => return Ok(single.switch.buffer),
        Policy::PartialSharing { thresholds } => thresholds,
        _ => return Err(NotApplicable::because("it needs partial sharing or tail drop")),
    };
    let senders = single.groups.iter().filter(|group| group.destinations.share(port) > 0.0);
    let mut met = senders.map(|group| thresholds[group.class]);
    let first = met.next().unwrap_or(0);
    NotApplicable::unless(
        met.all(|other| other == first),
        "it needs one threshold for all the cells of a port",
    )?;
    Ok(first)
}
