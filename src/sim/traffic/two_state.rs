//! Busy-idle sources: IBP and on-off.
//!
//! Identical inputs need no names: the state is how many are busy. Each busy input-slot is a trial
//! that may end a burst, so one geometric draw skips straight to the next ending, across inputs
//! and slots; likewise for starts. The work is per change of state, not per input.

use super::{Arrivals, Generator, Memory, PortPicker};
use crate::scenario::TwoState;
use crate::sim::random::{Alias, Failures, Rng};

struct Chain {
    inputs: usize,
    busy_at_start: Alias,
    stop: Failures,
    start: Failures,
}

impl Chain {
    fn new(inputs: usize, chain: &TwoState) -> Self {
        Self {
            inputs,
            busy_at_start: Alias::binomial(inputs, chain.load),
            stop: Failures::new(chain.stop),
            start: Failures::new(chain.start),
        }
    }

    fn start(&self, rng: &mut Rng) -> Memory {
        let mut memory = Memory { busy: self.busy_at_start.draw(rng), ..Memory::default() };
        self.redraw(&mut memory, rng);
        memory
    }

    fn redraw(&self, memory: &mut Memory, rng: &mut Rng) {
        memory.until_stop = self.stop.draw(rng);
        memory.until_start = self.start.draw(rng);
    }
}

/// Runs `trials` trials, last first, and calls `on_success` with the index of each that succeeds.
#[inline(always)]
fn run_trials(
    mut trials: u64,
    until: &mut u64,
    law: Failures,
    rng: &mut Rng,
    mut on_success: impl FnMut(usize, &mut Rng),
) {
    while *until < trials {
        trials -= *until + 1;
        on_success(trials as usize, rng);
        *until = law.draw(rng);
    }
    *until -= trials;
}

pub(super) struct Ibp(Chain);

impl Ibp {
    pub(super) fn new(inputs: usize, chain: &TwoState) -> Self {
        Self(Chain::new(inputs, chain))
    }
}

impl Generator for Ibp {
    fn start(&self, rng: &mut Rng) -> Memory {
        self.0.start(rng)
    }

    fn emit(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        let Memory { busy, until_stop, until_start, .. } = memory;
        ports.scatter(*busy, rng, arrivals);
        let idle = self.0.inputs - *busy;
        run_trials(*busy as u64, until_stop, self.0.stop, rng, |_, _| *busy -= 1);
        run_trials(idle as u64, until_start, self.0.start, rng, |_, _| *busy += 1);
    }

    fn redraw(&self, memory: &mut Memory, rng: &mut Rng) {
        self.0.redraw(memory, rng);
    }
}

pub(super) struct OnOff {
    chain: Chain,
    ports: PortPicker,
}

impl OnOff {
    pub(super) fn new(inputs: usize, chain: &TwoState, ports: &PortPicker) -> Self {
        Self { chain: Chain::new(inputs, chain), ports: ports.clone() }
    }
}

impl Generator for OnOff {
    fn start(&self, rng: &mut Rng) -> Memory {
        let memory = self.chain.start(rng);
        Memory { bursts: (0..memory.busy).map(|_| self.ports.draw(rng)).collect(), ..memory }
    }

    fn emit(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        let Memory { bursts, until_stop, until_start, .. } = memory;
        let busy = bursts.len();
        arrivals.extend(busy)[..busy].copy_from_slice(bursts);
        // Going last first, `swap_remove` only moves a burst that has had its trial.
        run_trials(busy as u64, until_stop, self.chain.stop, rng, |burst, _| {
            bursts.swap_remove(burst);
        });
        run_trials((self.chain.inputs - busy) as u64, until_start, self.chain.start, rng, |_, rng| {
            bursts.push(ports.draw(rng))
        });
    }

    fn redraw(&self, memory: &mut Memory, rng: &mut Rng) {
        self.chain.redraw(memory, rng);
    }
}
