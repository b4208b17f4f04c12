//! The states that a crossbar can reach, and the moves between them.

use rustc_hash::FxHashMap;

use super::Sender;
use super::figures::Counts;
use super::state::{Digits, Outputs};
use super::steps::{Step, Steps};
use crate::analytic::ModelError;
use crate::analytic::exact::cost::{SHORT_QUEUE, SLOWEST_CHANCE};
use crate::analytic::exact::solve::Stepped;
use crate::analytic::view::InputQueued;
use crate::meter::{Halt, Meter, price::ALLOCATION};
use crate::numeric::{SparseChain, Stationary};

/// Of the list of states and the map back.
const BYTES_PER_STATE: usize = 80;

pub(super) struct Graph<'a> {
    steps: Steps<'a>,
    states: Vec<u128>,
    chain: SparseChain,
    blank: Counts,
    settles_quickly: bool,
}

impl<'a> Graph<'a> {
    pub(super) fn explore(
        switch: &'a InputQueued<'a>,
        senders: &'a [Sender<'a>],
        outputs: Outputs,
        meter: &Meter<'_>,
    ) -> Result<Self, ModelError> {
        let (mut steps, mut blank) =
            (Steps::new(switch, senders, outputs, meter)?, Counts::new(senders.len(), switch.ports));
        let (mut states, mut numbers, mut chain) = (vec![0], FxHashMap::default(), SparseChain::default());
        let (mut digits, mut possible) = (steps.digits.blank(), blank.clone());
        while let Some(&state) = states.get(chain.states()) {
            steps.digits.read(state, &mut digits);
            let branches = steps.take(&digits, 1.0, &mut possible, meter)?;
            meter.charge(1 + branches.len(), 6.0 * ALLOCATION)?;
            meter.check_room(BYTES_PER_STATE * states.len() + chain.bytes())?;
            chain.push_row(branches.iter().map(|(next, chance)| {
                let number = *numbers.entry(steps.digits.number(next)).or_insert_with_key(|&next| {
                    states.push(next);
                    states.len() as u32 - 1
                });
                (number as usize, *chance)
            }));
        }
        blank.can_lose = possible.has_losses();
        let longest =
            (0..switch.ports).filter_map(|port| outputs.places(port)).fold(switch.fullest_input, u32::max);
        let settles_quickly = longest <= SHORT_QUEUE
            && senders.iter().all(|sender| sender.process.rarest_change() >= SLOWEST_CHANCE);
        Ok(Self { steps, states, chain, blank, settles_quickly })
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.states) + self.chain.bytes()
    }

    /// What happens in a slot, on average.
    pub(super) fn count(&mut self, solution: &Stationary, meter: &Meter<'_>) -> Result<Counts, Halt> {
        let (mut digits, mut counts) = (self.steps.digits.blank(), self.blank.clone());
        for (&state, &weight) in self.states.iter().zip(&solution.law).filter(|&(_, &weight)| weight > 0.0) {
            self.steps.digits.read(state, &mut digits);
            let branches = self.steps.take(&digits, weight, &mut counts, meter)?;
            meter.charge(1 + branches.len(), 4.0 * ALLOCATION)?;
        }
        let boundaries = self.boundaries().into_iter().filter(|&is_boundary| is_boundary).count();
        counts.details = [
            ("states", boundaries as f64),
            ("states_within_slots", (self.states.len() - boundaries) as f64),
            ("iterations", solution.iterations as f64),
            ("residual", solution.error),
        ]
        .map(|(name, value)| (name.to_owned(), value))
        .into();
        Ok(counts)
    }

    fn of_each_state<T>(&self, figure: impl Fn(&[u64]) -> T) -> Vec<T> {
        let mut digits = self.steps.digits.blank();
        let of_state = |&state: &u128| {
            self.steps.digits.read(state, &mut digits);
            figure(&digits)
        };
        self.states.iter().map(of_state).collect()
    }
}

impl Stepped for Graph<'_> {
    fn chain(&self) -> &SparseChain {
        &self.chain
    }

    fn boundaries(&self) -> Vec<bool> {
        self.of_each_state(|digits| self.steps.order[digits[Digits::STEP] as usize] == Step::Boundary)
    }

    fn cells(&self) -> Vec<u32> {
        self.of_each_state(|digits| self.steps.cells(digits) as u32)
    }

    fn settles_quickly(&self) -> bool {
        self.settles_quickly
    }

    /// Pointers need not come back to where they began.
    fn always_drains(&self) -> bool {
        false
    }
}
