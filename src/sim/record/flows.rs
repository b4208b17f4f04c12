//! Counts the flows that start in the measured time, whenever they end.

use std::ops::Range;

use crate::scenario::{Clos, SizeBins};
use crate::sim::engine::Signal;
use crate::sim::traffic::NewFlow;
use crate::stats::{Completions, FabricCounts, Tally};

pub(crate) struct FlowRecorder {
    bins: SizeBins,
    /// The ticks in which a flow must start to count.
    window: Range<u64>,
    ticks_per_slot: u64,
    /// By circuit; `None` for endless flows.
    circuits: Vec<Option<FabricCounts>>,
    /// The flows that count and have not ended.
    awaited: u64,
    /// The slots that the replication has run, and whether its round is over.
    pub(crate) slots: f64,
    pub(crate) round_is_over: bool,
}

impl FlowRecorder {
    pub(super) fn new(clos: &Clos) -> Self {
        let bins = SizeBins::of(clos.flows.iter().filter_map(|it| it.sizes.as_deref()));
        let blank = |flows: &crate::scenario::Flows| {
            let (sizes, round) =
                (vec![Completions::blank(); bins.ends.len()], flows.is_round().then_some(0.0));
            flows.sizes.is_some().then(|| FabricCounts { sizes, round, ..FabricCounts::default() })
        };
        let (circuits, ticks_per_slot) =
            (clos.flows.iter().map(blank).collect(), clos.framing.ticks_per_slot());
        Self { bins, window: 0..0, ticks_per_slot, circuits, awaited: 0, slots: 0.0, round_is_over: false }
    }

    /// The flows that start from now on count, until [`Self::close`].
    pub(crate) fn open(&mut self) {
        self.window = self.slots as u64 * self.ticks_per_slot..u64::MAX;
    }

    pub(crate) fn close(&mut self) {
        self.window.end = self.slots as u64 * self.ticks_per_slot;
    }

    pub(crate) fn awaits_any(&self) -> bool {
        self.awaited > 0
    }

    #[inline(always)]
    pub(super) fn hear(&mut self, clos: &Clos, signal: &Signal) {
        let (Signal::FlowStarted(flow) | Signal::FlowEnded { flow, .. }) = signal else { return };
        let &NewFlow { time: started, bytes, from, to, circuit, .. } = flow;
        let Some(counts) =
            self.circuits[usize::from(circuit)].as_mut().filter(|_| self.window.contains(&started))
        else {
            return;
        };
        let (own, per_slot) = (&mut counts.sizes[self.bins.find(bytes)], self.ticks_per_slot as f64);
        let &Signal::FlowEnded { time, is_damaged, .. } = signal else {
            (own.counts.started, own.counts.unfinished) = (own.counts.started + 1, own.counts.unfinished + 1);
            self.awaited += 1;
            return;
        };
        (own.counts.unfinished, self.awaited) = (own.counts.unfinished - 1, self.awaited - 1);
        if let Some(round) = &mut counts.round {
            *round = round.max((time - self.window.start) as f64 / per_slot);
        }
        if is_damaged {
            own.counts.damaged += 1;
        } else {
            let alone =
                clos.lone_time(from.into(), to.into(), clos.flows[usize::from(circuit)].packaging, bytes);
            let [taken, alone] = [time - started, alone.max(1)].map(|ticks| ticks as f64);
            own.complete(taken / per_slot, taken / alone);
        }
    }

    /// Gives the circuits of `tally` their flows.
    pub(crate) fn add_to(&mut self, tally: &mut Tally) {
        let elapsed = self.slots - (self.window.start / self.ticks_per_slot) as f64;
        for (flow, counts) in tally.circuits.iter_mut().zip(&mut self.circuits) {
            let Some(FabricCounts { sizes, round, .. }) = counts.take() else { continue };
            let own = flow.fabric.get_or_insert_default();
            own.round_is_cut = round.is_some() && sizes.iter().any(|size| size.counts.unfinished > 0);
            (own.round, own.sizes) = (if own.round_is_cut { Some(elapsed) } else { round }, sizes);
        }
    }
}
