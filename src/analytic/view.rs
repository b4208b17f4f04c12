//! All that a model can see of a scenario.
//!
//! Every type is taken apart here with no `..`, so a new field, timing or service does not compile
//! until it is refused here, or passed on and handled by every model. Policies and sources pass as
//! they are: `exact` matches them all, and each other model names the few that it covers.

use super::error::NotApplicable;
use crate::scenario::{
    self, BatchAdmission, Circuit, Crossbar, Destinations, Group, Hop, ModelOptions, Policy, QueueRoom,
    Scenario, Scheduler, Service, Sharing, Timing, Wires,
};

pub(crate) struct View<'a> {
    pub(super) system: System<'a>,
    pub(super) options: &'a ModelOptions,
}

pub(super) enum System<'a> {
    Single(Single<'a>),
    Network(Network<'a>),
    /// Only in a view that is [`View::with_crossbars`].
    InputQueued(InputQueued<'a>),
}

/// A crossbar and the traffic at its inputs.
pub(super) struct InputQueued<'a> {
    pub(super) crossbar: Crossbar,
    pub(super) ports: usize,
    pub(super) buffer: u32,
    pub(super) queue_limit: Option<u32>,
    pub(super) batch_admission: BatchAdmission,
    pub(super) groups: &'a [Group],
    /// The most cells that an input holds.
    pub(super) fullest_input: u32,
    pub(super) classes: usize,
}

/// One switch and the traffic at its inputs.
pub(super) struct Single<'a> {
    pub(super) switch: Switch<'a>,
    pub(super) groups: &'a [Group],
    whole: &'a scenario::Single,
    scenario: &'a Scenario,
}

pub(super) struct Network<'a> {
    pub(super) switches: Vec<NamedSwitch<'a>>,
    pub(super) circuits: &'a [Circuit],
    /// By circuit.
    pub(super) groups: &'a [Group],
    /// One more than the highest class in use.
    pub(super) classes: usize,
}

pub(super) struct NamedSwitch<'a> {
    pub(super) name: &'a str,
    pub(super) switch: Switch<'a>,
}

/// Output ports and their queues. The fields are those of [`scenario::Switch`], or its methods.
pub(super) struct Switch<'a> {
    pub(super) ports: usize,
    pub(super) buffer: u32,
    pub(super) wavelengths: u32,
    pub(super) timing: Timing,
    pub(super) policy: &'a Policy,
    /// `Fifo`, with one queue, unless the view is [`View::by_queue`].
    pub(super) scheduler: &'a Scheduler,
    pub(super) queues: usize,
    /// All alike and in one pool, unless the view is [`View::by_queue`].
    pub(super) rooms: &'a [QueueRoom],
    pub(super) class_pools: &'a [u32],
    /// The highest limit of any queue, and the fewest places that any owns.
    pub(super) queue_limit: Option<u32>,
    pub(super) reserved: u32,
    pub(super) batch_admission: BatchAdmission,
    pub(super) service: &'a Service,
    pub(super) has_one_pool: bool,
    pub(super) is_continuous: bool,
    pub(super) longest_queue: u32,
    pub(super) capacity: u64,
}

const NO_FABRICS: &str = "no model covers a fabric";

fn needs_cells(scenario: &Scenario) -> Result<(), NotApplicable> {
    NotApplicable::unless(scenario.fabric().is_none(), NO_FABRICS)?;
    let has_cells = !scenario.switches().iter().any(|switch| switch.carries_packets());
    NotApplicable::unless(has_cells, "it needs cells, and the traffic is packets")
}

/// Every model is of the long run, and takes the inputs of different groups to be independent.
fn needs_steady_groups(scenario: &Scenario) -> Result<(), NotApplicable> {
    let has_own_wires = scenario.groups().iter().all(|group| group.shared_wires().is_none());
    NotApplicable::unless(has_own_wires, "it does not cover tables or classes that share a wire")?;
    NotApplicable::unless(
        !scenario.groups().iter().any(|group| group.once),
        "it is of the long run, and an incast without `load` comes once",
    )
}

impl<'a> View<'a> {
    /// For a model that knows one FIFO queue a port, and policies that look at no other queue.
    pub(super) fn of(scenario: &'a Scenario) -> Result<Self, NotApplicable> {
        needs_cells(scenario)?;
        Self::with_packets(scenario)
    }

    /// As [`Self::of`], for a model that also handles packets at ports of one speed.
    pub(super) fn with_packets(scenario: &'a Scenario) -> Result<Self, NotApplicable> {
        let view = Self::whole(scenario)?;
        for switch in scenario.switches() {
            if switch.has_class_queues() {
                let kind = switch.scheduler.kind();
                return Err(NotApplicable::because(format!("it needs one queue a port, not {kind}")));
            }
            NotApplicable::unless(!matches!(switch.policy, Policy::Abm { .. }), "it does not cover abm")?;
            NotApplicable::unless(switch.policy.formula().is_none(), "it does not cover a formula policy")?;
        }
        Ok(view)
    }

    /// For a model that also handles, or refuses, every scheduler and ABM.
    pub(super) fn by_queue(scenario: &'a Scenario) -> Result<Self, NotApplicable> {
        needs_cells(scenario)?;
        Self::whole(scenario)
    }

    fn whole(scenario: &'a Scenario) -> Result<Self, NotApplicable> {
        needs_steady_groups(scenario)?;
        let system = match &scenario.system {
            scenario::System::Single(single) => System::Single(Single::of(single, scenario)?),
            scenario::System::Network(network) => System::Network(Network::of(network, scenario)?),
            scenario::System::Fabric(_) => return Err(NotApplicable::because(NO_FABRICS)),
        };
        Ok(Self { system, options: &scenario.model })
    }

    /// For a model that also handles, or refuses, every crossbar.
    pub(super) fn with_crossbars(scenario: &'a Scenario) -> Result<Self, NotApplicable> {
        let Some((single, &crossbar)) = scenario.single().zip(scenario.crossbar()) else {
            return Self::by_queue(scenario);
        };
        needs_steady_groups(scenario)?;
        let Crossbar { inputs: _, matching: _, speedup: _, output_buffer: _, backpressure: _ } = crossbar;
        let scenario::Switch {
            ports,
            buffer,
            ref rooms,
            batch_admission,
            sharing: _,
            // The reader allows a crossbar only their defaults.
            wavelengths: _,
            timing: _,
            policy: _,
            scheduler: _,
            queues: _,
            class_pools: _,
            service: _,
        } = single.switch;
        let system = System::InputQueued(InputQueued {
            crossbar,
            ports,
            buffer,
            queue_limit: rooms[0].limit,
            batch_admission,
            groups: &single.groups,
            fullest_input: single.switch.fullest_input(&crossbar),
            classes: single.classes(),
        });
        Ok(Self { system, options: &scenario.model })
    }

    /// The switch and its traffic, if there is one and it has output queues.
    pub(super) fn single(&self) -> Option<&Single<'a>> {
        match &self.system {
            System::Single(single) => Some(single),
            System::Network(_) | System::InputQueued(_) => None,
        }
    }

    pub(super) fn input_queued(&self) -> Option<&InputQueued<'a>> {
        match &self.system {
            System::InputQueued(switch) => Some(switch),
            System::Single(_) | System::Network(_) => None,
        }
    }
}

impl<'a> Single<'a> {
    fn of(whole: &'a scenario::Single, scenario: &'a Scenario) -> Result<Self, NotApplicable> {
        let scenario::Single { switch, groups } = whole;
        for group in groups {
            let Group {
                inputs: _,
                source: _,
                destinations: Destinations::Uniform { ports: _ } | Destinations::Weighted(_),
                class: _,
                once: _,
            } = group;
        }
        Ok(Self { switch: Switch::of(switch)?, groups, whole, scenario })
    }

    pub(super) fn inputs(&self) -> usize {
        self.whole.inputs()
    }

    pub(super) fn classes(&self) -> usize {
        self.whole.classes()
    }

    pub(super) fn offered_rate(&self) -> Option<f64> {
        self.whole.offered_rate()
    }

    pub(super) fn port_rates(&self) -> Option<Vec<f64>> {
        self.scenario.port_rates()?.pop()
    }
}

impl<'a> Network<'a> {
    fn of(whole: &'a scenario::Network, scenario: &Scenario) -> Result<Self, NotApplicable> {
        let scenario::Network { switches, circuits, groups } = whole;
        for Circuit { name: _, path } in circuits {
            for Hop { switch: _, port: _ } in path {}
        }
        let switches = switches.iter().map(|scenario::NamedSwitch { name, switch }| {
            Switch::of(switch).map(|switch| NamedSwitch { name, switch })
        });
        Ok(Self {
            switches: switches.collect::<Result<_, _>>()?,
            circuits,
            groups,
            classes: scenario.classes(),
        })
    }
}

impl<'a> Switch<'a> {
    /// That of the queue which `class` joins.
    pub(super) fn room(&self, class: usize) -> QueueRoom {
        self.rooms[class.min(self.queues - 1)]
    }

    fn of(whole: &'a scenario::Switch) -> Result<Self, NotApplicable> {
        let scenario::Switch {
            sharing,
            ports,
            buffer,
            wavelengths,
            timing: timing @ (Timing::DeparturesFirst | Timing::ReceiveFirst | Timing::ArrivalsFirst),
            ref policy,
            ref rooms,
            ref class_pools,
            batch_admission: batch_admission @ (BatchAdmission::Partial | BatchAdmission::Whole),
            ref service,
            ref scheduler,
            queues,
        } = *whole;
        match sharing {
            Sharing::Shared | Sharing::PerPort => {}
            Sharing::PerInput(_) => {
                return Err(NotApplicable::because(
                    "it needs queues at the outputs, and the switch is input-queued",
                ));
            }
        }
        match service {
            Service::Unit | Service::GGeo(_) | Service::Exponential(_) | Service::Constant(_) => {}
            Service::Wire(Wires { framing: _, carry_packets, ports, link_delay }) => NotApplicable::unless(
                *carry_packets && *link_delay == 0.0 && ports.iter().all(|port| port.speed.share() == 1.0),
                "it needs one `line_rate` for all ports, and links without delay",
            )?,
        }
        let by_queue = "it covers queues by class and abm only on the slotted clock";
        NotApplicable::unless(!(whole.is_continuous() && whole.goes_by_queue()), by_queue)?;
        Ok(Self {
            ports,
            buffer,
            wavelengths,
            timing,
            policy,
            scheduler,
            queues,
            rooms,
            class_pools,
            queue_limit: rooms.iter().try_fold(0, |most, room| Some(room.limit?.max(most))),
            reserved: rooms.iter().map(|room| room.reserved).fold(u32::MAX, u32::min),
            batch_admission,
            service,
            has_one_pool: whole.has_one_pool(),
            is_continuous: whole.is_continuous(),
            longest_queue: whole.longest_queue(),
            capacity: whole.capacity(),
        })
    }
}
