//! A switch on the continuous clock, whatever makes its events.

use super::recorder::TimeRecorder;
use crate::scenario::Single;
use crate::sim::kernel::offers::TallyShape;
use crate::sim::kernel::replica::Probe;
use crate::sim::random::Rng;
use crate::sim::switch::{BufferRules, Context, Custom, Fifo, Queues};
use crate::stats::Tally;

pub(super) struct State<'a> {
    pub(super) rules: BufferRules<'a>,
    pub(super) reserved: u32,
    /// Each cell's tag is the time of its arrival. A cell in service stays at the head of its queue.
    pub(super) queues: Queues<f64, Fifo>,
    pub(super) lengths: Vec<u32>,
    pub(super) taken: u32,
    pub(super) recorder: TimeRecorder<'a>,
    pub(super) rng: Rng,
    /// The end of the time that has been run, or is being run.
    pub(super) end: f64,
    measuring_since: f64,
    /// Scratch space, by port: 1 if a cell is in service, which cannot be pushed out.
    serving: Vec<u32>,
}

impl<'a> State<'a> {
    /// If `batched`, it may be offered empty batches too.
    pub(super) fn new(
        single: &'a Single,
        custom: Option<Custom<'a>>,
        batched: bool,
        shape: TallyShape<'a>,
        tick: f64,
        rng: Rng,
    ) -> Self {
        let (switch, rules) = (&single.switch, BufferRules::new(&single.switch, custom, batched));
        Self {
            queues: Queues::new(switch.ports, single.classes(), Fifo, rules.family()),
            rules,
            reserved: switch.reserved,
            lengths: vec![0; switch.ports],
            taken: switch.ports as u32 * switch.reserved,
            recorder: TimeRecorder::new(shape, tick),
            rng,
            end: 0.0,
            measuring_since: 0.0,
            serving: vec![0; switch.ports],
        }
    }

    /// Makes room for the cell that has just come to `port`, and is not yet in service.
    #[inline(never)]
    pub(super) fn push_out(&mut self, port: usize, now: f64) {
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
            self.recorder.stays.change(cell.cells.port(), -1, now);
            self.recorder.offers.pushed_out(cell.cells, now - cell.tag);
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

    /// The tally since the last call, in which each group has `offered` so many cells.
    pub(super) fn take_tally(&mut self, offered: &mut [u64]) -> Tally {
        for (origin, cells) in self.recorder.offers.tally.origins.iter_mut().zip(offered) {
            origin.offered = std::mem::take(cells) as f64;
        }
        Tally {
            time: self.end - std::mem::replace(&mut self.measuring_since, self.end),
            switches: vec![self.recorder.take(self.queues.entries(), self.end)],
            circuits: Vec::new(),
        }
    }
}
