//! Renewal batches: independent gaps and sizes.

use super::arrivals::Arrivals;
use super::generator::{Generator, Input, Memory};
use super::law::Law;
use super::ports::PortPicker;
use crate::scenario::Distribution;
use crate::sim::random::Rng;

#[derive(Clone, Debug)]
pub(crate) struct Renewal {
    inputs: usize,
    gaps: Law,
    sizes: Law,
    memoryless: bool,
}

/// A batch's size, and the slots until the one after it.
pub(crate) struct Renewed {
    pub(crate) size: u64,
    pub(crate) gap: u64,
}

impl Renewal {
    pub(crate) fn new(inputs: usize, gaps: &Distribution, sizes: &Distribution) -> Self {
        Self { inputs, gaps: Law::new(gaps), sizes: Law::new(sizes), memoryless: gaps.is_memoryless() }
    }

    /// The slots before an input's first batch.
    pub(crate) fn first_wait(&self, rng: &mut Rng) -> u64 {
        self.gaps.draw_first_wait(rng)
    }

    #[inline(always)]
    pub(crate) fn renew(&self, rng: &mut Rng) -> Renewed {
        Renewed { size: self.sizes.draw(rng), gap: self.gaps.draw(rng) }
    }
}

impl Generator for Renewal {
    fn start(&self, _: &PortPicker, rng: &mut Rng) -> Memory {
        Memory::of((0..self.inputs).map(|_| Input { wait: self.first_wait(rng), ..Input::default() }))
    }

    fn emit(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        arrivals.slot_by_slot(|arrivals| {
            for (first, inputs) in (0..).step_by(64).zip(memory.inputs.chunks_mut(64)) {
                // Whether an input is due is a toss-up, so those that are become bits of a word.
                let mut due = 0;
                for input in inputs.iter_mut().rev() {
                    due = due << 1 | u64::from(input.wait == 0);
                    input.wait = input.wait.wrapping_sub(1);
                }
                while due != 0 {
                    let place = due.trailing_zeros() as usize;
                    let Renewed { size, gap } = self.renew(rng);
                    // One port takes no draw, so the single-queue accelerator sees the same batches.
                    let has_one_port = matches!(ports, PortPicker::Uniform { ports: 1 });
                    arrivals.extend(1)[0] = if has_one_port { 0 } else { ports.draw(rng) };
                    arrivals.add_sizes([size].into_iter());
                    arrivals.name([(first + place) as u16].into_iter());
                    inputs[place].wait = gap.wrapping_sub(1);
                    due &= due - u64::from(gap > 0);
                }
            }
        });
    }

    fn begin_at_once(&self, memory: &mut Memory, is_only_input: bool) {
        if is_only_input {
            memory.inputs[0].wait = 0;
        }
    }

    fn redraw(&self, memory: &mut Memory, _: &PortPicker, rng: &mut Rng) {
        // A gap that outlasts its slot begins afresh in the next.
        for input in memory.inputs.iter_mut().filter(|_| self.memoryless) {
            input.wait = std::iter::repeat_with(|| self.gaps.draw(rng))
                .find_map(|gap| gap.checked_sub(1))
                .unwrap_or(0);
        }
    }
}
