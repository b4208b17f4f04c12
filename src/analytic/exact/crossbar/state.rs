//! A crossbar's state as a row of digits, and as one number.

use super::Sender;
use crate::analytic::ModelError;
use crate::analytic::view::InputQueued;
use crate::scenario::MatchingRule;

/// The output queues that a chain follows.
#[derive(Clone, Copy)]
pub(super) enum Outputs {
    None,
    /// With so many places each.
    All(u32),
    /// One that is unlimited, as far as so many places.
    One {
        port: usize,
        places: u32,
    },
}

impl Outputs {
    /// The places of `port`, if it is followed.
    pub(super) fn places(self, port: usize) -> Option<u32> {
        match self {
            Self::All(places) => Some(places),
            Self::One { port: own, places } if own == port => Some(places),
            Self::One { .. } | Self::None => None,
        }
    }
}

/// Where each thing stands among the digits. The step comes first.
pub(super) struct Digits {
    ports: usize,
    /// Digits of an input: its phase, and then either the length of each queue, or the length of its FIFO and
    /// the destinations in it. Those are a number to the base `ports + 1`: the head last, ports from 1, and
    /// 0 for one that is not drawn yet.
    per_input: usize,
    inputs: usize,
    /// The number of values of each digit.
    radices: Vec<u64>,
}

impl Digits {
    pub(super) const STEP: usize = 0;

    pub(super) fn new(
        switch: &InputQueued<'_>,
        senders: &[Sender<'_>],
        outputs: Outputs,
        steps: usize,
    ) -> Result<Self, ModelError> {
        let (ports, inputs, cells) = (switch.ports, senders.len(), switch.fullest_input);
        let mut radices = vec![steps as u64];
        for sender in senders {
            radices.push(sender.phases(ports) as u64);
            if switch.crossbar.matching.has_virtual_output_queues() {
                let longest = u64::from(cells.min(switch.queue_limit.unwrap_or(u32::MAX)));
                let share = |port| sender.group.destinations.share(port);
                radices.extend((0..ports).map(|port| if share(port) > 0.0 { longest + 1 } else { 1 }));
            } else {
                let known = if sender.is_drawn_late() { 1 } else { cells };
                radices.extend([u64::from(cells) + 1, (ports as u64 + 1).saturating_pow(known)]);
            }
        }
        let per_input = (radices.len() - 1) / inputs;
        radices.extend((0..ports).map(|port| outputs.places(port).map_or(1, |places| u64::from(places) + 1)));
        if matches!(switch.crossbar.matching, MatchingRule::Islip { .. }) {
            radices.extend(
                std::iter::repeat_n(inputs as u64, ports).chain(std::iter::repeat_n(ports as u64, inputs)),
            );
        }
        let fits = radices.iter().try_fold(1_u128, |all, &radix| all.checked_mul(radix.into())).is_some();
        if !fits || radices.contains(&u64::MAX) {
            return Err(ModelError::TooLarge("its states cannot be numbered".to_owned()));
        }
        Ok(Self { ports, per_input, inputs, radices })
    }

    pub(super) fn blank(&self) -> Vec<u64> {
        vec![0; self.radices.len()]
    }

    pub(super) fn phase(&self, input: usize) -> usize {
        1 + input * self.per_input
    }

    /// The length of a virtual output queue.
    pub(super) fn queue(&self, input: usize, port: usize) -> usize {
        self.phase(input) + 1 + port
    }

    /// The length of a FIFO, and the destinations in it.
    pub(super) fn fifo(&self, input: usize) -> (usize, usize) {
        (self.phase(input) + 1, self.phase(input) + 2)
    }

    pub(super) fn output(&self, port: usize) -> usize {
        self.phase(self.inputs) + port
    }

    /// Those of the outputs, then those of the inputs; none unless the matching has them.
    pub(super) fn pointers(&self) -> std::ops::RangeFrom<usize> {
        self.output(self.ports)..
    }

    pub(super) fn number(&self, digits: &[u64]) -> u128 {
        let places = self.radices.iter().zip(digits).rev();
        places.fold(0, |number, (&radix, &digit)| number * u128::from(radix) + u128::from(digit))
    }

    pub(super) fn read(&self, mut number: u128, digits: &mut [u64]) {
        for (&radix, digit) in self.radices.iter().zip(digits) {
            (*digit, number) = match u64::try_from(number) {
                Ok(small) => (small % radix, (small / radix).into()),
                Err(_) => ((number % u128::from(radix)) as u64, number / u128::from(radix)),
            };
        }
    }
}
