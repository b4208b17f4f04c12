//! The output ports, sorted by their shares of the traffic.

use super::subsystem::SubsystemSize;
use crate::analytic::flow;
use crate::analytic::view::Single;

/// The output ports and their shares of the traffic.
pub(super) struct Ports {
    /// b_i, by port.
    pub(super) shares: Vec<f64>,
    /// The distinct positive shares, largest first. Ports of a kind have the same subsystem.
    pub(super) kinds: Vec<Kind>,
    pub(super) limits: SubsystemSize,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Kind {
    pub(super) share: f64,
    pub(super) ports: usize,
}

impl Ports {
    pub(super) fn of(single: &Single<'_>) -> Self {
        let switch = &single.switch;
        let uniform = single.groups.iter().all(|group| group.destinations.is_uniform());
        let rates = if uniform { None } else { single.port_rates() };
        let rates = rates.filter(|rates| rates.iter().any(|&rate| rate > 0.0));
        let shares = flow::normalized(rates.unwrap_or_else(|| vec![1.0; switch.ports]));
        let mut used: Vec<f64> = shares.iter().copied().filter(|&share| share > 0.0).collect();
        used.sort_by(|a, b| b.total_cmp(a));
        let kinds =
            used.chunk_by(|a, b| a == b).map(|run| Kind { share: run[0], ports: run.len() }).collect();
        let queue = switch.longest_queue as usize;
        let limits = SubsystemSize {
            ports: used.len(),
            queue,
            buffer: (switch.buffer as usize).min(queue * used.len()),
        };
        Self { shares, kinds, limits }
    }
}
