//! The queues of section 3.2: one port's cells (n_i), and those of all the rest (n - n_i).

/// The sizes that bound a subsystem.
#[derive(Clone, Copy, Debug)]
pub(super) struct SubsystemSize {
    /// N: the ports that get traffic.
    pub(super) ports: usize,
    /// M_i: the most cells for one port; at most `buffer`.
    pub(super) queue: usize,
    /// M.
    pub(super) buffer: usize,
}

impl SubsystemSize {
    pub(super) fn most_in_rest(self, own: usize) -> usize {
        (self.buffer - own).min(self.queue * (self.ports - 1))
    }
}

#[derive(Clone, Copy)]
struct State {
    own: usize,
    rest: usize,
    /// The state after a cell for this port is offered, and after one for another.
    with_own: usize,
    with_other: usize,
}

/// Laws over the states are ordered by the port's own cells, then by the rest.
pub(super) struct Subsystem {
    limits: SubsystemSize,
    /// b_i.
    share: f64,
    /// By the cells in the rest, the law of how many of them leave.
    leaving: Vec<Vec<f64>>,
    states: Vec<State>,
    /// By the port's own cells, the state in which the rest hold none.
    starts: Vec<usize>,
}

/// A subsystem in the long run.
#[derive(Clone, Debug, Default)]
pub(super) struct Solution {
    /// P_i(n_i).
    pub(super) queue: Vec<f64>,
    /// P_i(n).
    pub(super) occupancy: Vec<f64>,
    /// Cells per slot, for any port, that find the buffer full.
    pub(super) finding_buffer_full: f64,
    /// Cells per slot, for any port, that find room in the buffer but this port at its limit.
    pub(super) finding_queue_full: f64,
}

impl Subsystem {
    pub(super) fn new(limits: SubsystemSize, share: f64, leaving: Vec<Vec<f64>>) -> Self {
        let (mut states, mut starts) = (Vec::new(), Vec::new());
        for own in 0..=limits.queue {
            starts.push(states.len());
            let most = limits.most_in_rest(own);
            for rest in 0..=most {
                let (index, fits) = (states.len(), own < limits.queue && own + rest < limits.buffer);
                let with_own = if fits { index + most + 1 } else { index };
                states.push(State { own, rest, with_own, with_other: index + usize::from(rest < most) });
            }
        }
        Self { limits, share, leaving, states, starts }
    }

    pub(super) fn states(&self) -> usize {
        self.states.len()
    }

    /// The weights after every busy port has sent a cell.
    pub(super) fn after_departures(&self, weights: &[f64]) -> Vec<f64> {
        let mut after = vec![0.0; weights.len()];
        for (state, weight) in self.states.iter().zip(weights).filter(|&(_, &weight)| weight != 0.0) {
            let same_rest = self.starts[state.own.saturating_sub(1)] + state.rest;
            let fewer = after[..=same_rest].iter_mut().rev();
            fewer.zip(&self.leaving[state.rest]).for_each(|(sum, p)| *sum += weight * p);
        }
        after
    }

    /// Offers one cell. Doing so k times equals the paper's hypergeometric sum, and also lets a cell
    /// that meets a queue limit leave its place to a later one.
    pub(super) fn offer_cell(&self, weights: &mut [f64]) {
        for (index, state) in self.states.iter().enumerate().rev() {
            let weight = weights[index];
            if weight != 0.0 {
                weights[index] = 0.0;
                weights[state.with_own] += weight * self.share;
                weights[state.with_other] += weight * (1.0 - self.share);
            }
        }
    }

    /// The weight of the states that refuse a cell for this port.
    pub(super) fn refusing(&self, weights: &[f64]) -> f64 {
        let states = self.states.iter().zip(weights).enumerate();
        states.filter(|(index, (state, _))| state.with_own == *index).map(|(_, (_, weight))| weight).sum()
    }

    /// From the weights of the states before a slot, listed by the cells that the slot brings.
    pub(super) fn solution(&self, by_arrivals: impl Iterator<Item = Vec<f64>>) -> Solution {
        let SubsystemSize { queue, buffer, .. } = self.limits;
        let mut solution =
            Solution { queue: vec![0.0; queue + 1], occupancy: vec![0.0; buffer + 1], ..Solution::default() };
        for (cells, before) in by_arrivals.enumerate() {
            let mut weights = self.after_departures(&before);
            for _ in 0..cells {
                for (state, weight) in self.states.iter().zip(&weights) {
                    if state.own + state.rest == buffer {
                        solution.finding_buffer_full += weight;
                    } else if state.own == queue {
                        solution.finding_queue_full += weight;
                    }
                }
                self.offer_cell(&mut weights);
            }
            for (state, weight) in self.states.iter().zip(&weights) {
                solution.queue[state.own] += weight;
                solution.occupancy[state.own + state.rest] += weight;
            }
        }
        solution
    }
}
