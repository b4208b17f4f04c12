//! What a study needs in order to choose the effort of its runs.

use crate::scenario::{Clos, Fabric, Scenario};
use crate::sim::run::setup::Setup;
use crate::sim::run::single_burst::Times;

/// Flows differ so much in size that a run needs this many large ones where one burst of cells would do.
const LARGE_FLOWS_TO_A_BURST: f64 = 5.0;

/// What can be said of a run before any of it is made. Lengths are slots, or time on the continuous clock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Forecast {
    /// A warm-up that the traffic itself calls for.
    pub(crate) warmup: f64,
    /// The time that a starved class may need besides, if a run shows that its port has none to spare.
    pub(crate) slow_filling: f64,
    /// The length in which the rarest of the bursts that matter comes once.
    pub(crate) between_bursts: f64,
    /// The most cells that go to one port together.
    pub(crate) largest_clump: f64,
    /// The cells of the largest burst, wherever they go.
    pub(crate) largest_burst: f64,
    /// The length in which one episode of loss is the share 1 of the cells offered.
    pub(crate) episode_length: f64,
    /// A run in which single bursts arrive with time to spare, though they may not have left.
    pub(crate) single_burst: f64,
    /// Periodic inputs keep their phases, so only further replications bring evidence.
    pub(crate) phased: bool,
    /// CPU time on a current desktop core, from sizes alone.
    pub(crate) seconds_per_slot: f64,
    /// The same on a path of splitting.
    pub(crate) seconds_per_split_slot: f64,
}

impl Forecast {
    pub(crate) fn of(scenario: &Scenario) -> Self {
        let setup = Setup::new(scenario);
        let congestion = &setup.congestion;
        let rate: f64 = congestion.sources.iter().map(|source| source.rate).sum();
        let bursts = congestion.sources.iter().flat_map(|source| &source.bursts);
        let once = scenario.groups().iter().filter(|group| group.once);
        let arrival: f64 = once.filter_map(|group| Some(group.event()?.0 + 1.0)).sum();
        let of_cells = Self {
            single_burst: Times::of(&setup)
                .map_or(0.0, |times| times.gone.min(times.arrived + 2.0 * arrival.ceil())),
            warmup: setup.whole(setup.least_warmup()),
            slow_filling: congestion.prospects(None).filling_time,
            between_bursts: congestion.time_between_bursts(),
            largest_clump: congestion.sources.iter().map(|source| source.clump).fold(0.0, f64::max),
            largest_burst: bursts.map(|burst| burst.cells).fold(0.0, f64::max),
            episode_length: if rate > 0.0 { congestion.episode() / rate } else { 0.0 },
            phased: congestion.is_phased(1e5, 16),
            seconds_per_slot: setup.seconds_per_slot(),
            seconds_per_split_slot: setup.seconds_per_split_slot(),
        };
        match scenario.fabric().and_then(|fabric| Some((fabric, fabric.clos()?))) {
            Some((fabric, clos)) => of_cells.with_flows(&setup, fabric, clos),
            None => of_cells,
        }
    }

    /// Flows are not among the sources of cells. Their bursts are the flows themselves.
    fn with_flows(self, setup: &Setup<'_>, fabric: &Fabric, clos: &Clos) -> Self {
        let of_hosts = fabric.loads(|_| true).pop().unwrap_or_default();
        let rate: f64 =
            of_hosts.iter().zip(&clos.host_speeds).map(|(load, speed)| load * speed.share()).sum();
        let flow = clos.flows.iter().map(|flows| flows.biased_slots(clos.framing)).fold(0.0, f64::max);
        let between = setup.congestion.fabric.as_ref().map_or(0.0, |load| load.between_large_flows);
        Self {
            between_bursts: LARGE_FLOWS_TO_A_BURST * between,
            largest_clump: flow,
            largest_burst: flow,
            episode_length: if rate > 0.0 { setup.congestion.episode() / rate } else { 0.0 },
            ..self
        }
    }
}
