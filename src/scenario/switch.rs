//! A switch: its buffer, the order of events in a slot, and who is admitted.

use super::{ClassLimits, Crossbar, GGeo, Policy, Scheduler, Wires, limits};

/// A checked switch. A `wdm` switch is a shared buffer with `wavelengths` above one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Switch {
    pub(crate) sharing: Sharing,
    pub(crate) ports: usize,
    /// Places in one pool: the whole switch if shared, one port or input otherwise.
    pub(crate) buffer: u32,
    /// Cells that a port can send in a slot.
    pub(crate) wavelengths: u32,
    /// `DeparturesFirst` on the continuous clock, where events never coincide.
    pub(crate) timing: Timing,
    /// Applied within each pool.
    pub(crate) policy: Policy,
    pub(crate) scheduler: Scheduler,
    /// At each port: 1 under `Fifo`, and else one for each class.
    pub(crate) queues: usize,
    /// By queue of a port.
    pub(crate) rooms: Vec<QueueRoom>,
    /// The places of the pools into which classes divide `buffer`; just `buffer` if they do not.
    pub(crate) class_pools: Vec<u32>,
    pub(crate) batch_admission: BatchAdmission,
    pub(crate) service: Service,
}

/// What the queue of one class, or a port's only queue, has of the buffer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct QueueRoom {
    /// Places that it owns. They count as taken even when empty, so a policy sees `n` = the sum over
    /// the pool's queues of max(queue, reserved), and they are never refused or pushed out.
    pub(crate) reserved: u32,
    /// A cell is refused when the queue already holds this many.
    pub(crate) limit: Option<u32>,
    /// An index into [`Switch::class_pools`].
    pub(crate) pool: usize,
}

/// How the buffer is divided among the ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sharing {
    /// One pool for all ports.
    Shared,
    /// One pool for each port.
    PerPort,
    /// One pool for each input. Such a switch has tail drop, unit service and departures-first timing,
    /// and neither reserved places nor queues by class.
    PerInput(Crossbar),
}

/// The order of events within a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(clippy::enum_variant_names, reason = "these are the names in the literature")]
pub(crate) enum Timing {
    /// Held cells leave, then arrivals are offered.
    DeparturesFirst,
    /// Held cells leave; an arrival whose port can still send leaves at once.
    ReceiveFirst,
    /// Arrivals are offered while the leaving cells still hold their places.
    ArrivalsFirst,
}

/// What happens to a batch that does not fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BatchAdmission {
    /// The cells that fit are admitted (BP1).
    Partial,
    /// None is admitted unless all are (BP2). Never with a policy that pushes out.
    Whole,
}

/// How ports send. Lists have one entry per port.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Service {
    /// Slotted: `wavelengths` cells every slot.
    Unit,
    /// Slotted: service times are GGeo, so some take no time. One wavelength only.
    GGeo(Vec<GGeo>),
    /// Continuous clock: exponential service at these rates.
    Exponential(Vec<f64>),
    /// Continuous clock: constant service at these rates.
    Constant(Vec<f64>),
    /// A packet, or a cell, takes its time on the port's wire. Departures come first.
    Wire(Wires),
}

impl Switch {
    pub(crate) fn is_continuous(&self) -> bool {
        match self.service {
            Service::Exponential(_) | Service::Constant(_) => true,
            Service::Unit | Service::GGeo(_) | Service::Wire(_) => false,
        }
    }

    /// On the continuous clock, the highest rate of service.
    pub(crate) fn fastest_server(&self) -> Option<f64> {
        self.is_continuous().then(|| (0..self.ports).map(|port| self.service_rate(port)).fold(0.0, f64::max))
    }

    pub(crate) fn wires(&self) -> Option<&Wires> {
        match &self.service {
            Service::Wire(wires) => Some(wires),
            Service::Unit | Service::GGeo(_) | Service::Exponential(_) | Service::Constant(_) => None,
        }
    }

    /// The slots from a packet's last byte leaving this switch to its arrival at the next.
    pub(crate) fn link_delay(&self) -> f64 {
        self.wires().map_or(0.0, |wires| wires.link_delay)
    }

    /// That of the queue which `class` joins.
    pub(crate) fn room(&self, class: usize) -> QueueRoom {
        self.rooms[class.min(self.queues - 1)]
    }

    /// The places of the pool that `class` draws on: the `B` of its policy.
    pub(crate) fn places(&self, class: usize) -> u32 {
        self.class_pools[self.room(class).pool]
    }

    /// The places that queues own in the pool that `class` draws on.
    pub(crate) fn owned_places(&self, class: usize) -> u64 {
        let alike = self.rooms.iter().filter(|room| room.pool == self.room(class).pool);
        alike.map(|room| u64::from(room.reserved)).sum::<u64>() * self.ports_per_pool() as u64
    }

    /// Whether classes divide the buffer, or leave some of it unused.
    pub(crate) fn has_class_pools(&self) -> bool {
        self.class_pools != [self.buffer]
    }

    /// The room of every queue, if all are alike and draw on the whole buffer.
    pub(crate) fn common_room(&self) -> Option<QueueRoom> {
        Some(self.rooms[0])
            .filter(|first| !self.has_class_pools() && self.rooms.iter().all(|room| room == first))
    }

    pub(crate) fn has_queue_limit(&self) -> bool {
        self.rooms.iter().any(|room| room.limit.is_some())
    }

    /// What its policy holds `class` to.
    pub(crate) fn class_limits(&self, class: usize) -> ClassLimits {
        self.policy.limits(class, self.ports_per_pool())
    }

    /// The buffer from which on its policy loses no cell, while a queue holds at most `queue` cells and the
    /// pool at most `pool`. Thresholds keep the share that they have of the buffer.
    pub(crate) fn ample_buffer(&self, queue: f64, pool: f64) -> f64 {
        let needed = |class| {
            let ClassLimits { threshold, alpha, pool_share, .. } = self.class_limits(class);
            let scale =
                threshold.filter(|&it| it > 0).map_or(1.0, |it| f64::from(self.buffer) / f64::from(it));
            pool * scale / pool_share + alpha.map_or(0.0, |alpha| queue / alpha)
        };
        match self.policy {
            // Its threshold also shrinks with the weights of other queues.
            Policy::Abm { .. } => f64::INFINITY,
            Policy::Formula(ref formula) if formula.refuses() => f64::INFINITY,
            _ if self.has_class_pools() => f64::INFINITY,
            _ => (0..limits::CLASSES as usize).map(needed).fold(0.0, f64::max),
        }
    }

    pub(crate) fn crossbar(&self) -> Option<&Crossbar> {
        match &self.sharing {
            Sharing::PerInput(crossbar) => Some(crossbar),
            Sharing::Shared | Sharing::PerPort => None,
        }
    }

    /// Whether cells that were admitted can be dropped later.
    pub(crate) fn drops_held_cells(&self) -> bool {
        self.policy.pushes_out() || self.crossbar().is_some_and(Crossbar::drops_at_outputs)
    }

    /// Whether the ports send whole packets.
    pub(crate) fn carries_packets(&self) -> bool {
        self.wires().is_some_and(|wires| wires.carry_packets)
    }

    pub(crate) fn has_class_queues(&self) -> bool {
        self.scheduler != Scheduler::Fifo
    }

    /// Whether its rules need more than the length of the port that a cell is for.
    pub(crate) fn goes_by_queue(&self) -> bool {
        self.has_class_queues() || matches!(self.policy, Policy::Abm { .. }) || self.wires().is_some()
    }

    /// The places that the queues of one port own.
    pub(crate) fn reserved_by_port(&self) -> u64 {
        self.rooms.iter().map(|room| u64::from(room.reserved)).sum()
    }

    /// The most cells that `queue_limit` lets one port hold.
    pub(crate) fn port_limit(&self) -> Option<u64> {
        self.rooms.iter().map(|room| room.limit.map(u64::from)).sum()
    }

    /// The mean cells that `port` can send in a slot, or in a unit of time.
    pub(crate) fn service_rate(&self, port: usize) -> f64 {
        match &self.service {
            Service::Unit => self.wavelengths.into(),
            Service::GGeo(laws) => laws[port].rate,
            Service::Exponential(rates) | Service::Constant(rates) => rates[port],
            Service::Wire(wires) => wires.ports[port].cells,
        }
    }

    /// The share of the fastest wire's speed that a `port` has; without wires, its service rate.
    pub(crate) fn port_speed(&self, port: usize) -> f64 {
        self.wires().map_or(self.service_rate(port), |wires| wires.ports[port].speed.share())
    }

    /// What `port` cannot exceed in the long run. That is its rate, unless a cell's fate may hang on its
    /// own service time: a GGeo port that sheds its slow cells and is empty again passes more.
    pub(crate) fn most_sent(&self, port: usize) -> f64 {
        let selects = self.policy.pushes_out() || self.batch_admission == BatchAdmission::Whole;
        match &self.service {
            Service::GGeo(laws) if selects && self.timing != Timing::ReceiveFirst => {
                laws[port].rate.max(1.0 / laws[port].tau() - 1.0)
            }
            Service::Wire(wires) => wires.ports[port].most_cells,
            Service::GGeo(_) | Service::Unit | Service::Exponential(_) | Service::Constant(_) => {
                self.service_rate(port)
            }
        }
    }

    /// The ports that take places from each other at the outputs.
    pub(crate) fn ports_per_pool(&self) -> usize {
        match self.sharing {
            Sharing::Shared => self.ports,
            Sharing::PerPort | Sharing::PerInput(_) => 1,
        }
    }

    /// Whether all ports draw on one pool, as the single port of an output FIFO does too.
    pub(crate) fn has_one_pool(&self) -> bool {
        self.ports_per_pool() == self.ports
    }

    /// The most cells that the whole switch can hold.
    pub(crate) fn capacity(&self) -> u64 {
        let by_queues = u64::from(self.longest_queue()) * self.ports as u64;
        match &self.sharing {
            Sharing::Shared => by_queues.min(self.class_pools.iter().sum::<u32>().into()),
            Sharing::PerPort => by_queues,
            Sharing::PerInput(crossbar) => {
                crossbar.inputs as u64 * u64::from(self.fullest_input(crossbar))
                    + self.ports as u64 * u64::from(self.longest_output_queue(crossbar))
            }
        }
    }

    /// The most cells that can be held for one port at a slot boundary.
    pub(crate) fn longest_queue(&self) -> u32 {
        let of_pool = |(pool, &places): (usize, &u32)| {
            let rooms = || self.rooms.iter().filter(move |room| room.pool == pool);
            let owned_by_others =
                rooms().map(|room| room.reserved).sum::<u32>() * (self.ports_per_pool() as u32 - 1);
            let limit = rooms().map(|room| room.limit).sum::<Option<u32>>();
            (places - owned_by_others).min(limit.unwrap_or(u32::MAX))
        };
        let in_a_pool = self.class_pools.iter().enumerate().map(of_pool).sum();
        self.crossbar().map_or(in_a_pool, |crossbar| {
            crossbar.inputs as u32 * in_a_pool + self.longest_output_queue(crossbar)
        })
    }

    /// The most cells that one input of its `crossbar` can hold.
    pub(crate) fn fullest_input(&self, crossbar: &Crossbar) -> u32 {
        let by_queues =
            self.room(0).limit.map(|limit| limit.saturating_mul(crossbar.queues(self.ports) as u32));
        self.buffer.min(by_queues.unwrap_or(u32::MAX))
    }

    /// At a slot boundary, when one cell has just left.
    fn longest_output_queue(&self, crossbar: &Crossbar) -> u32 {
        if crossbar.speedup > 1 { crossbar.output_places(self.ports) - 1 } else { 0 }
    }
}
