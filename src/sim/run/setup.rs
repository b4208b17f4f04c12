//! A scenario made ready to run: what its engines are made from, its accelerator, and the layout of its results.

use std::sync::atomic::AtomicBool;

use super::congestion::Congestion;
use super::layout::layout;
use crate::scenario::{Feature, Flows, KernelChoice, Scenario, System};
use crate::sim::accelerator::Accelerator;
use crate::sim::engine::{Blueprint, Clock};
use crate::sim::error::Fallible;
use crate::sim::random::{Purpose, Streams};
use crate::sim::record::{Recorded, RecordedFabric, Replica, Tallying};
use crate::sim::splitting::{Walk, Walkers};
use crate::sim::switch::{UserRules, family_of};
use crate::sim::traffic::{Start, Traffic};
use crate::stats::Layout;

pub(crate) struct Setup<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) layout: Layout,
    pub(super) congestion: Congestion<'a>,
    pub(crate) blueprint: Blueprint<'a>,
    pub(crate) accelerator: Option<Accelerator>,
}

impl<'a> Setup<'a> {
    /// With the scenario's own rules.
    pub(crate) fn new(scenario: &'a Scenario) -> Self {
        Self::with(scenario, UserRules::default(), scenario.run.kernel)
    }

    /// As if the scenario had asked for this `kernel`.
    pub(super) fn with(scenario: &'a Scenario, user: UserRules<'a>, kernel: KernelChoice) -> Self {
        let blueprint = Blueprint { scenario, user, traffic: traffic(scenario, user, true), kernel };
        let congestion = Congestion::new(scenario);
        let accelerator = Accelerator::choose(&blueprint, || congestion.cells_behind_losses());
        Self { scenario, layout: layout(scenario), congestion, blueprint, accelerator }
    }

    /// As results name it.
    pub(crate) fn kernel_name(&self) -> &'static str {
        match self.blueprint.clock() {
            Clock::Ticks(_) => "packet",
            Clock::Continuous => "event",
            Clock::Slots if self.scenario.crossbar().is_some() => "crossbar",
            Clock::Slots if self.accelerator.is_some() => "tuned",
            Clock::Slots => "plain",
        }
    }

    /// Whether chance works mostly from one replication to the next, and not within each: single bursts, rounds, and
    /// endless flows with their routes. Nothing then bounds a loss that was not seen, but the number of replications.
    pub(super) fn counts_replications(&self) -> bool {
        let flows = self.scenario.flows();
        self.scenario.has_single_burst() || !(flows.is_empty() || flows.iter().any(Flows::is_poisson))
    }

    /// What lengths are measured in, for a message.
    pub(super) fn unit(&self) -> &'static str {
        if self.layout.tick.is_some() { "time units" } else { "slots" }
    }

    /// `length` as a whole number of slots, unless the clock is continuous.
    pub(super) fn whole(&self, length: f64) -> f64 {
        if self.layout.tick.is_some() { length } else { length.ceil() }
    }

    pub(crate) fn streams(&self, purpose: Purpose, replication: u64) -> Streams {
        Streams::new(self.scenario.run.seed, purpose, replication)
    }

    /// Refuses rules of the user's that would not run.
    pub(super) fn check_user_rules(&self) -> Fallible<()> {
        let UserRules { policy, matching } = self.blueprint.user;
        if matching.is_some() && self.scenario.crossbar().is_none() {
            let message = "a matching of your own needs a crossbar";
            return Err(self.scenario.error_at("switch.kind", message, "use input-queued").into());
        }
        Ok(policy.map_or(Ok(()), |_| self.scenario.allows(Feature::OwnPolicy))?)
    }

    /// In which single bursts never come.
    pub(crate) fn replica(&self, streams: Streams) -> Fallible<Box<dyn Replica + '_>> {
        self.replica_from(streams, Start::Stationary)
    }

    /// No accelerator takes a scenario to which the `start` would matter.
    pub(super) fn replica_from(&self, streams: Streams, start: Start) -> Fallible<Box<dyn Replica + '_>> {
        self.check_user_rules()?;
        let Self { layout, blueprint, .. } = self;
        let (clock, portable) = (blueprint.clock(), blueprint.is_portable());
        let tallying =
            Tallying { layout, site: &layout.switches[0], traffic: &blueprint.traffic, clock, portable };
        if let Some((fabric, load)) = self.scenario.fabric().zip(self.congestion.fabric.as_ref()) {
            return Ok(Box::new(RecordedFabric::new(
                blueprint.engine(streams, start)?,
                fabric,
                &load.is_fed,
                tallying,
            )));
        }
        Ok(match &self.accelerator {
            Some(accelerator) => accelerator.replica(blueprint, tallying, streams),
            None => Box::new(Recorded::new(blueprint.engine(streams, start)?, tallying)),
        })
    }

    /// What splitting runs on.
    pub(super) fn walk<'w>(&'w self, cancel: &'w AtomicBool, only_total: bool) -> Walk<'w> {
        let Blueprint { scenario, user, kernel, .. } = self.blueprint;
        let blueprint = Blueprint { scenario, user, traffic: traffic(scenario, user, false), kernel };
        // Each cell both comes and goes.
        let events = self.congestion.sources.iter().map(|source| source.events + source.rate);
        let step_rate = if self.layout.tick.is_some() { events.sum() } else { 1.0 };
        let walkers = Walkers { blueprint, accelerator: self.accelerator.as_ref(), only_total, cancel };
        Walk::new(walkers, self.least_warmup(), step_rate)
    }
}

/// If it `may_pool`, a slotted network's circuits that are alike share a generator.
fn traffic(scenario: &Scenario, user: UserRules<'_>, may_pool: bool) -> Traffic {
    let (switch, groups) = (scenario.switches()[0], scenario.groups());
    if let Some(fabric) = scenario.fabric() {
        return Traffic::new(groups, fabric.hosts, true).by_input();
    }
    if let System::Network(_) = scenario.system {
        let is_pooled = may_pool && switch.wires().is_none();
        return if is_pooled { Traffic::pooled(groups) } else { Traffic::new(groups, 1, false) };
    }
    // A policy of the user's is told each cell's input, a trace is reported by input, and a crossbar queues there.
    let named = user.policy.is_some() || switch.crossbar().is_some() || scenario.has_trace();
    let traffic = Traffic::new(groups, switch.ports, named);
    let ports_compete =
        switch.ports_per_pool() > 1 && (switch.goes_by_queue() || !family_of(switch).admits_all());
    match switch.crossbar() {
        Some(_) => traffic.by_input(),
        None if ports_compete => traffic,
        None => traffic.in_any_order(),
    }
}
