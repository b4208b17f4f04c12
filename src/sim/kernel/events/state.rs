//! A switch on the continuous clock, whatever makes its events.

use crate::scenario::Single;
use crate::sim::kernel::replica::Probe;
use crate::sim::random::Rng;
use crate::sim::switch::{BufferRules, Context, Custom, Entry, Queues};
use crate::sim::traffic::Batch;

/// Is told what happens to each cell. An entry's tag is the time of its arrival.
pub(in crate::sim) trait EventObserver {
    fn refused(&mut self, cell: Batch);
    fn admitted(&mut self, cell: Batch, now: f64);
    fn pushed_out(&mut self, cell: Entry<f64>, now: f64);
    /// The cell leaves as it is taken from the iterator, so that must be run to its end.
    fn departed(&mut self, port: usize, cell: impl Iterator<Item = Entry<f64>>, now: f64);
}

#[derive(Clone)]
pub(super) struct State<'a> {
    pub(super) rules: BufferRules<'a>,
    pub(super) reserved: u32,
    /// Each cell's tag is the time of its arrival. A cell in service stays at the head of its queue.
    pub(super) queues: Queues<f64>,
    pub(super) lengths: Vec<u32>,
    pub(super) taken: u32,
    pub(super) rng: Rng,
    /// The end of the time that has been run, or is being run.
    pub(super) end: f64,
    /// Scratch space, by port: 1 if a cell is in service, which cannot be pushed out.
    serving: Vec<u32>,
}

impl<'a> State<'a> {
    /// If `batched`, it may be offered empty batches too.
    pub(super) fn new(single: &'a Single, custom: Option<Custom<'a>>, batched: bool, rng: Rng) -> Self {
        let (switch, rules) = (&single.switch, BufferRules::new(&single.switch, custom, batched));
        Self {
            queues: Queues::new(switch.ports, single.classes(), rules.family()),
            rules,
            reserved: switch.reserved,
            lengths: vec![0; switch.ports],
            taken: switch.ports as u32 * switch.reserved,
            rng,
            end: 0.0,
            serving: vec![0; switch.ports],
        }
    }

    /// Makes room for the cell that has just come to `port`, and is not yet in service.
    #[inline(never)]
    pub(super) fn push_out(&mut self, port: usize, now: f64, observer: &mut impl EventObserver) {
        if self.rules.shares_places() {
            self.serving
                .iter_mut()
                .zip(&self.lengths)
                .for_each(|(serving, &length)| *serving = (length > 0).into());
        }
        self.serving[port] = (self.lengths[port] > 1).into();
        let (taken, mut context) = (self.taken, Context { now, rng: &mut self.rng });
        let mut cells = self.queues.losing(|cell| {
            self.taken -= 1;
            observer.pushed_out(cell, now);
        });
        self.rules.push_out(
            port..port + 1,
            (&mut self.lengths, &self.serving),
            taken,
            &mut cells,
            &mut context,
        );
    }

    pub(super) fn probe(&self) -> Probe {
        Probe::of(self.lengths.iter().copied())
    }

    /// Takes the state of a clone, and none of its chance.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.rules.copy_from(&other.rules);
        self.queues.copy_from(&other.queues);
        self.lengths.copy_from_slice(&other.lengths);
        (self.taken, self.end) = (other.taken, other.end);
    }
}
