//! What each step of a slot does to a crossbar.

use super::Sender;
use super::figures::Counts;
use super::matching::{Matchings, members};
use super::state::{Digits, Outputs};
use crate::analytic::ModelError;
use crate::analytic::exact::batch::Sizes;
use crate::analytic::exact::process::Process;
use crate::analytic::view::InputQueued;
use crate::meter::{Halt, Meter};
use crate::scenario::BatchAdmission;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    /// Before the first slot, to draw the phases.
    Start,
    Boundary,
    /// After the last one the outputs send.
    Matching {
        is_last: bool,
    },
    /// For an incast, those of all its inputs.
    Arrivals {
        input: usize,
    },
}

/// A state that a step may lead to, with its chance.
type Branch = (Vec<u64>, f64);

pub(super) struct Steps<'a> {
    switch: &'a InputQueued<'a>,
    senders: &'a [Sender<'a>],
    /// By input, if it has batches.
    sizes: Vec<Option<Sizes>>,
    outputs: Outputs,
    pub(super) order: Vec<Step>,
    pub(super) digits: Digits,
    matchings: Matchings,
}

impl<'a> Steps<'a> {
    pub(super) fn new(
        switch: &'a InputQueued<'a>,
        senders: &'a [Sender<'a>],
        outputs: Outputs,
        meter: &Meter<'_>,
    ) -> Result<Self, ModelError> {
        let speedup = switch.crossbar.speedup;
        let acts = |&input: &usize| {
            !matches!(senders[input].process, Process::Incast(_)) || senders[input].first == input
        };
        let mut order = vec![Step::Start, Step::Boundary];
        order.extend((1..=speedup).map(|phase| Step::Matching { is_last: phase == speedup }));
        order.extend((0..senders.len()).filter(acts).map(|input| Step::Arrivals { input }));
        let sizes = |sender: &Sender<'_>| {
            sender.batches.as_ref().map(|law| Sizes::new(law, switch.fullest_input.into(), meter)).transpose()
        };
        Ok(Self {
            switch,
            senders,
            sizes: senders.iter().map(sizes).collect::<Result<_, _>>()?,
            outputs,
            digits: Digits::new(switch, senders, outputs, order.len())?,
            order,
            matchings: Matchings::new(switch.crossbar.matching, senders.len(), switch.ports),
        })
    }

    fn has_fifos(&self) -> bool {
        !self.switch.crossbar.matching.has_virtual_output_queues()
    }

    /// The base in which a FIFO's destinations are written.
    fn base(&self) -> u64 {
        self.switch.ports as u64 + 1
    }

    fn at_input(&self, state: &[u64], input: usize) -> u64 {
        match self.has_fifos() {
            true => state[self.digits.fifo(input).0],
            false => (0..self.switch.ports).map(|port| state[self.digits.queue(input, port)]).sum(),
        }
    }

    pub(super) fn cells(&self, state: &[u64]) -> u64 {
        let at_outputs = (0..self.switch.ports).map(|port| state[self.digits.output(port)]);
        (0..self.senders.len()).map(|input| self.at_input(state, input)).chain(at_outputs).sum()
    }

    /// Where the step of `state` leads. What it does is counted as if the state came `weight` times a slot.
    pub(super) fn take(
        &mut self,
        state: &[u64],
        weight: f64,
        counts: &mut Counts,
        meter: &Meter<'_>,
    ) -> Result<Vec<Branch>, Halt> {
        let step = state[Digits::STEP] as usize;
        let mut next = state.to_vec();
        next[Digits::STEP] = if step + 1 == self.order.len() { 1 } else { step as u64 + 1 };
        Ok(match self.order[step] {
            Step::Start => self.draw_phases(next),
            Step::Boundary => {
                self.count_held(state, weight, counts);
                vec![(next, 1.0)]
            }
            Step::Matching { .. } if let Some(drawn) = self.draw_a_head(state) => drawn,
            Step::Matching { is_last } => self.match_up(next, is_last, weight, counts, meter)?,
            Step::Arrivals { input } => self.arrive(next, input, weight, counts),
        })
    }

    fn draw_phases(&self, state: Vec<u64>) -> Vec<Branch> {
        let mut branches = vec![(state, 1.0)];
        for (input, sender) in self.senders.iter().enumerate() {
            let law = match &sender.process {
                Process::Modulated(chain) => chain.stationary.iter().copied().enumerate().collect(),
                Process::Bursts(chain) => burst_begins(sender, chain.load),
                Process::Independent(_)
                | Process::Incast(_)
                | Process::Poisson(_)
                | Process::Interrupted(_) => continue,
            };
            branches = with_digit(branches, self.digits.phase(input), &law);
        }
        branches
    }

    fn count_held(&self, state: &[u64], weight: f64, counts: &mut Counts) {
        counts.count_occupancy(self.cells(state), weight);
        for (input, sender) in self.senders.iter().enumerate() {
            counts.count_input(input, self.at_input(state, input), weight);
            if !self.has_fifos() {
                for &(port, _) in &sender.shares {
                    counts.pair(input, port).held += weight * state[self.digits.queue(input, port)] as f64;
                }
                continue;
            }
            let (length, destinations) = self.digits.fifo(input);
            let (mut undrawn, mut destinations) = (state[length], state[destinations]);
            while destinations > 0 {
                counts.pair(input, (destinations % self.base()) as usize - 1).held += weight;
                (undrawn, destinations) = (undrawn - 1, destinations / self.base());
            }
            for &(port, share) in &sender.shares {
                counts.pair(input, port).held += weight * share * undrawn as f64;
            }
        }
    }

    /// Gives the first head cell that lacks a destination its own. The step stays the same.
    fn draw_a_head(&self, state: &[u64]) -> Option<Vec<Branch>> {
        let is_undrawn = |&input: &usize| {
            let (length, destinations) = self.digits.fifo(input);
            state[length] > 0 && state[destinations] == 0
        };
        let input = (0..self.senders.len()).filter(|_| self.has_fifos()).find(is_undrawn)?;
        let law = Vec::from_iter(self.senders[input].shares.iter().map(|&(port, share)| (port + 1, share)));
        Some(with_digit(vec![(state.to_vec(), 1.0)], self.digits.fifo(input).1, &law))
    }

    /// The length of the queue from which `input` could send to `port` now.
    fn request(&self, state: &[u64], input: usize, port: usize) -> u64 {
        let is_full = matches!(self.outputs, Outputs::All(places) if state[self.digits.output(port)] == u64::from(places));
        if is_full && self.switch.crossbar.backpressure {
            0
        } else if self.has_fifos() {
            (state[self.digits.fifo(input).1] % self.base() == port as u64 + 1).into()
        } else {
            state[self.digits.queue(input, port)]
        }
    }

    fn match_up(
        &mut self,
        mut state: Vec<u64>,
        is_last: bool,
        weight: f64,
        counts: &mut Counts,
        meter: &Meter<'_>,
    ) -> Result<Vec<Branch>, Halt> {
        let ports = self.switch.ports;
        let lengths = Vec::from_iter(
            (0..self.senders.len() * ports).map(|pair| self.request(&state, pair / ports, pair % ports)),
        );
        let law = self.matchings.law(&lengths, &mut state[self.digits.pointers()], meter)?;
        let after = |&(pairs, chance): &(u64, f64)| {
            let mut next = state.clone();
            members(pairs)
                .for_each(|pair| self.cross(&mut next, pair / ports, pair % ports, weight * chance, counts));
            for port in (0..ports).filter(|_| is_last) {
                next[self.digits.output(port)] = next[self.digits.output(port)].saturating_sub(1);
            }
            (next, chance)
        };
        Ok(law.iter().map(after).collect())
    }

    fn cross(&self, state: &mut [u64], input: usize, port: usize, weight: f64, counts: &mut Counts) {
        if self.has_fifos() {
            let (length, destinations) = self.digits.fifo(input);
            state[length] -= 1;
            state[destinations] /= self.base();
        } else {
            state[self.digits.queue(input, port)] -= 1;
        }
        let ahead = &mut state[self.digits.output(port)];
        let is_full = self.outputs.places(port).is_some_and(|places| *ahead == u64::from(places));
        if is_full && matches!(self.outputs, Outputs::All(_)) {
            return counts.pair(input, port).lost += weight;
        }
        // It is held for a slot by each cell that is ahead of it.
        let flow = counts.pair(input, port);
        (flow.sent, flow.held) = (flow.sent + weight, flow.held + weight * *ahead as f64);
        if is_full {
            counts.beyond += weight;
        } else if self.outputs.places(port).is_some() {
            *ahead += 1;
        }
    }

    fn arrive(&self, state: Vec<u64>, input: usize, weight: f64, counts: &mut Counts) -> Vec<Branch> {
        let (sender, digit) = (&self.senders[input], self.digits.phase(input));
        let phase = state[digit] as usize;
        let scattered =
            |load: f64| Vec::from_iter(sender.shares.iter().map(|&(port, share)| (port, load * share)));
        // The chance of sending nothing, that of sending to each port, and the law of the next phase.
        let (silent, sends, phases) = match &sender.process {
            &Process::Independent(load) | &Process::Incast(load) => {
                (1.0 - load, scattered(load), vec![(0, 1.0)])
            }
            Process::Modulated(chain) => {
                let phases = chain.transitions[phase].iter().copied().enumerate().collect();
                (1.0 - chain.loads[phase], scattered(chain.loads[phase]), phases)
            }
            Process::Bursts(chain) if phase == 0 => (1.0, Vec::new(), burst_begins(sender, chain.start)),
            Process::Bursts(chain) => {
                (0.0, vec![(phase - 1, 1.0)], vec![(0, chain.stop), (phase, 1.0 - chain.stop)])
            }
            Process::Poisson(_) | Process::Interrupted(_) => unreachable!("a crossbar is slotted"),
        };
        let together = if matches!(sender.process, Process::Incast(_)) { sender.group.inputs } else { 1 };
        let mut branches = Vec::new();
        for (port, chance) in sends.into_iter().filter(|&(_, chance)| chance > 0.0) {
            let mut sofar = vec![(state.clone(), chance)];
            for input in input..input + together {
                sofar = sofar
                    .into_iter()
                    .flat_map(|branch| self.offer(branch, input, port, weight, counts))
                    .collect();
            }
            branches.append(&mut sofar);
        }
        branches.push((state, silent));
        with_digit(branches, digit, &phases)
    }

    /// Offers a cell, or a batch.
    fn offer(
        &self,
        (state, chance): Branch,
        input: usize,
        port: usize,
        weight: f64,
        counts: &mut Counts,
    ) -> Vec<Branch> {
        let InputQueued { buffer, queue_limit, batch_admission, .. } = *self.switch;
        let length =
            if self.has_fifos() { self.digits.fifo(input).0 } else { self.digits.queue(input, port) };
        let room = (u64::from(buffer) - self.at_input(&state, input))
            .min(queue_limit.map_or(u64::MAX, |limit| u64::from(limit) - state[length]))
            as usize;
        let entry = |list: &[f64], at: usize| list.get(at).copied().unwrap_or(0.0);
        // The chance of each size that fits, that of one that does not, and the mean cells beyond the room.
        let (fitting, blocked, beyond) = match &self.sizes[input] {
            None if room > 0 => (&[0.0, 1.0][..], 0.0, 0.0),
            None => (&[][..], 1.0, 1.0),
            Some(Sizes { exactly, at_least, cells_from }) => (
                &exactly[..exactly.len().min(room + 1)],
                entry(at_least, room + 1),
                entry(cells_from, room + 1),
            ),
        };
        let kept = match batch_admission {
            BatchAdmission::Partial => room,
            BatchAdmission::Whole => 0,
        };
        counts.refuse(
            input,
            port,
            weight * chance * (beyond + blocked * (room - kept) as f64),
            weight * chance * blocked,
        );
        let stored = |(cells, own): (usize, f64)| {
            let mut next = state.clone();
            for _ in 0..cells {
                if self.has_fifos() && !self.senders[input].is_drawn_late() {
                    next[self.digits.fifo(input).1] +=
                        (port as u64 + 1) * self.base().pow(next[length] as u32);
                }
                next[length] += 1;
            }
            (next, chance * own)
        };
        let outcomes = fitting.iter().copied().enumerate().chain([(kept, blocked)]);
        outcomes.filter(|&(_, own)| own > 0.0).map(stored).collect()
    }
}

/// The law of the phase of an input that begins a burst with this `chance`.
fn burst_begins(sender: &Sender<'_>, chance: f64) -> Vec<(usize, f64)> {
    sender.shares.iter().map(|&(port, share)| (port + 1, chance * share)).chain([(0, 1.0 - chance)]).collect()
}

/// Each branch with each value of a `digit` that has this `law`.
fn with_digit(branches: Vec<Branch>, digit: usize, law: &[(usize, f64)]) -> Vec<Branch> {
    let mut all = Vec::new();
    for (mut state, chance) in branches {
        for &(value, own) in law.iter().filter(|(_, own)| chance * own > 0.0) {
            state[digit] = value as u64;
            all.push((state.clone(), chance * own));
        }
    }
    all
}
