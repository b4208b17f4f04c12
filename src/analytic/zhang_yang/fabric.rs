//! The system that the paper studies, and the scenarios that amount to it.

use crate::analytic::NotApplicable;
use crate::analytic::view::{Single, Switch, View};
use crate::scenario::{BatchAdmission, Policy, Service, Source, Timing, TwoState};

/// With streams that stop more rarely than this, a chain can look settled while it still drifts.
const LEAST_STOP: f64 = 1e-6;

/// A symmetric shared-buffer switch under uniform traffic.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fabric {
    /// N.
    pub(super) ports: usize,
    /// B, or Bk for a WDM switch.
    pub(super) buffer: usize,
    /// k: the cells that a port sends in a slot.
    pub(super) wavelengths: usize,
    /// The paper's RFS; otherwise its TFS.
    pub(super) receive_first: bool,
    /// The scenario asks for tail drop, for which random push-out stands in.
    pub(super) tail_drop: bool,
    pub(super) traffic: Traffic,
}

/// The source behind each input.
#[derive(Clone, Copy, Debug)]
pub(super) enum Traffic {
    Bernoulli { load: f64 },
    OnOff(TwoState),
}

impl Fabric {
    pub(super) fn of(view: &View<'_>) -> Result<Self, NotApplicable> {
        let single = view.single().ok_or_else(|| NotApplicable::because("it covers one switch only"))?;
        let switch = &single.switch;
        check_switch(switch)?;
        let fabric = Self {
            ports: switch.ports,
            buffer: switch.buffer as usize,
            wavelengths: switch.wavelengths as usize,
            receive_first: switch.timing == Timing::ReceiveFirst,
            tail_drop: *switch.policy == Policy::TailDrop,
            traffic: traffic(single)?,
        };
        NotApplicable::unless(
            single.inputs() == fabric.inputs(),
            "it needs one input for each port and wavelength",
        )?;
        Ok(fabric)
    }

    /// Nk: the most cells that arrive in a slot, and so the most that are dropped.
    pub(super) fn inputs(&self) -> usize {
        self.ports * self.wavelengths
    }

    /// The most cells of an intermediate state.
    pub(super) fn most_cells(&self) -> usize {
        self.buffer + self.inputs()
    }

    /// The cells to drop from an intermediate state: V.
    pub(super) fn excess(&self, cells: usize) -> usize {
        cells.saturating_sub(self.buffer)
    }

    /// ρ.
    pub(super) fn load(&self) -> f64 {
        match self.traffic {
            Traffic::Bernoulli { load } | Traffic::OnOff(TwoState { load, .. }) => load,
        }
    }

    /// The mean length of a stream, 1/p; one for Bernoulli traffic, which has no memory.
    pub(super) fn burst(&self) -> f64 {
        match self.traffic {
            Traffic::Bernoulli { .. } => 1.0,
            Traffic::OnOff(source) => source.stop.recip(),
        }
    }

    /// X_m: the length of a queue after a slot's arrivals and service.
    pub(super) fn queue_after(&self, held: usize, arrivals: usize) -> usize {
        if self.receive_first {
            (held + arrivals).saturating_sub(self.wavelengths)
        } else {
            held.saturating_sub(self.wavelengths) + arrivals
        }
    }
}

fn check_switch(switch: &Switch<'_>) -> Result<(), NotApplicable> {
    let needs = NotApplicable::unless;
    needs(*switch.service == Service::Unit, "it needs slots, and a service time of one slot")?;
    needs(switch.has_one_pool, "it needs a shared buffer")?;
    needs(switch.timing != Timing::ArrivalsFirst, "it needs receive-first or departures-first timing")?;
    needs(
        matches!(switch.policy, Policy::RandomPushout | Policy::TailDrop),
        "it needs random push-out or tail drop",
    )?;
    needs(switch.queue_limit.is_none(), "it has no queue limit")?;
    needs(switch.reserved == 0, "it has no reserved places")?;
    needs(switch.batch_admission == BatchAdmission::Partial, "it admits cells one by one")
}

fn traffic(single: &Single<'_>) -> Result<Traffic, NotApplicable> {
    let needs = NotApplicable::unless;
    let source = &single.groups[0].source;
    needs(single.groups.iter().all(|group| group.source == *source), "it needs identical inputs")?;
    needs(
        single.groups.iter().all(|group| group.destinations.is_uniform()),
        "it needs uniform destinations",
    )?;
    needs(single.classes() == 1, "it needs one traffic class")?;
    match *source {
        Source::Bernoulli { load } => Ok(Traffic::Bernoulli { load }),
        Source::OnOff(chain) if chain.stop == 1.0 && chain.start == 1.0 => Err(NotApplicable::because(
            "inputs that send in every second slot keep their first phase for ever",
        )),
        Source::OnOff(chain) if chain.stop < LEAST_STOP => {
            Err(NotApplicable::because("its iteration cannot resolve bursts of over a million slots"))
        }
        Source::OnOff(chain) => Ok(Traffic::OnOff(chain)),
        _ => Err(NotApplicable::because(format!("it does not cover {} traffic", source.kind()))),
    }
}
