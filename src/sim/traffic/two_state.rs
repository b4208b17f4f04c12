//! Busy-idle sources: IBP and on-off.
//!
//! Identical inputs need no names: the state is how many are busy. Each busy input-slot is a trial
//! that may end a burst, so one geometric draw skips straight to the next ending, across inputs
//! and slots; likewise for starts. The work is per change of state, not per input.

use super::arrivals::{Arrivals, Change};
use super::generator::{Generator, Memory};
use super::ports::PortPicker;
use crate::scenario::TwoState;
use crate::sim::random::{Alias, Rng, Skips, binomial, with_local};

pub(super) struct BusyIdle {
    /// On-off: a burst keeps its port. Else each cell draws its own, as in an IBP.
    keeps_port: bool,
    inputs: usize,
    busy_at_start: Alias,
    stop: Skips,
    start: Skips,
}

impl BusyIdle {
    pub(super) fn new(inputs: usize, chain: &TwoState, keeps_port: bool) -> Self {
        Self {
            keeps_port,
            inputs,
            busy_at_start: Alias::new(binomial(inputs, chain.load)),
            stop: Skips::new(chain.stop),
            start: Skips::new(chain.start),
        }
    }
}

impl Generator for BusyIdle {
    fn start(&self, ports: &PortPicker, rng: &mut Rng) -> Memory {
        let mut memory = Memory { busy: self.busy_at_start.draw(rng), ..Memory::default() };
        self.redraw(&mut memory, ports, rng);
        memory.bursts.extend((0..memory.busy).filter(|_| self.keeps_port).map(|_| ports.draw(rng)));
        memory
    }

    fn emit(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        match self.keeps_port {
            true => self.emit_bursts(memory, ports, rng, arrivals),
            false => self.emit_cells(memory, ports, rng, arrivals),
        }
    }

    fn redraw(&self, memory: &mut Memory, _: &PortPicker, rng: &mut Rng) {
        memory.until_stop = self.stop.draw(rng);
        memory.until_start = self.start.draw(rng);
    }
}

/// Runs `trials` trials, last first, and calls `on_success` with the index of each that succeeds.
#[inline(always)]
fn run_trials(
    mut trials: u64,
    until: &mut u64,
    law: &Skips,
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

impl BusyIdle {
    fn emit_cells(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        let Memory { mut busy, ref mut names, mut until_stop, mut until_start, .. } = *memory;
        let (mut cells, mut left) = (0, arrivals.run_length() as u64);
        while left > 0 {
            // Up to the next change of state every slot has the same number of cells.
            let (sending, idle) = (busy as u64, (self.inputs - busy) as u64);
            let before_change =
                |until: u64, trials: u64| if until >= trials * left { left } else { until / trials + 1 };
            let steady = before_change(until_stop, sending).min(before_change(until_start, idle));
            cells = arrivals.count_slots(steady as usize, || busy);
            if let Some(names) = names {
                (0..steady).for_each(|_| arrivals.name(names.busy.iter().copied()));
            }
            // Only trials of the last of these slots succeed, so a trial's index is its input's place.
            run_trials(sending * steady, &mut until_stop, &self.stop, rng, |place, _| {
                busy -= 1;
                names.iter_mut().for_each(|names| names.stop(place));
            });
            run_trials(idle * steady, &mut until_start, &self.start, rng, |place, _| {
                busy += 1;
                names.iter_mut().for_each(|names| names.start(place));
            });
            left -= steady;
        }
        (memory.busy, memory.until_stop, memory.until_start) = (busy, until_stop, until_start);
        ports.scatter(cells, rng, arrivals);
    }

    fn emit_bursts(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        let Memory { ref mut bursts, ref mut names, mut until_stop, mut until_start, .. } = *memory;
        with_local(rng, |rng| {
            arrivals.with_changes(|arrivals, slot, changes| {
                let busy = bursts.len();
                arrivals.extend(busy)[..busy].copy_from_slice(bursts);
                names.iter().for_each(|names| arrivals.name(names.busy.iter().copied()));
                // Going last first, `swap_remove` only moves a burst that has had its trial.
                run_trials(busy as u64, &mut until_stop, &self.stop, rng, |burst, _| {
                    changes.push(Change { slot, port: bursts.swap_remove(burst), cells: -1 });
                    names.iter_mut().for_each(|names| names.stop(burst));
                });
                let idle = (self.inputs - busy) as u64;
                run_trials(idle, &mut until_start, &self.start, rng, |place, rng| {
                    names.iter_mut().for_each(|names| names.start(place));
                    let port = ports.draw(rng);
                    bursts.push(port);
                    changes.push(Change { slot, port, cells: 1 });
                });
            });
        });
        (memory.until_stop, memory.until_start) = (until_stop, until_start);
    }
}
