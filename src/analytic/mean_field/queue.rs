//! The one-queue law: a port without a limit, to which bursts come as a Poisson process.
//!
//! Work is counted in slots of the wire, and memory in cells. A tilt weights a state by e^(tilt × its size).

use super::stream::{Burst, Input, Packet, Stream};

/// When in a slot the cells are counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Count {
    /// After the arrivals, without the cells that have left.
    AfterArrivals,
    /// Without the cell that is the next to leave.
    Waiting,
    /// After the arrivals, with the cells that are leaving.
    WithLeaving,
}

impl Count {
    /// For how many slots a cell that does not wait is counted.
    pub(super) fn slots_leaving(self) -> f64 {
        match self {
            Self::Waiting => 0.0,
            Self::AfterArrivals => 1.0,
            Self::WithLeaving => 2.0,
        }
    }
}

pub(super) struct Queue<'a> {
    streams: &'a [Stream],
    bursts: &'a [Vec<Burst>],
    /// This port's share of each route.
    shares: &'a [f64],
    pub(super) load: f64,
}

/// The root in (0, `high`) of a rising function.
pub(super) fn root(mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    let mut low = 0.0;
    for _ in 0..64 {
        let middle = f64::midpoint(low, high);
        *(if function(middle) < 0.0 { &mut low } else { &mut high }) = middle;
    }
    low
}

impl<'a> Queue<'a> {
    pub(super) fn new(streams: &'a [Stream], bursts: &'a [Vec<Burst>], shares: &'a [f64]) -> Self {
        let queue = Self { streams, bursts, shares, load: 0.0 };
        Self { load: queue.flow(|packet| packet.slots), ..queue }
    }

    /// The sum of `value` over the streams, each by this port's share of it.
    pub(super) fn sum(&self, value: impl Fn(&Stream) -> f64) -> f64 {
        let reaching = self.streams.iter().filter(|stream| self.shares[stream.route] > 0.0);
        reaching.map(|stream| self.shares[stream.route] * value(stream)).sum()
    }

    /// The sum of `value` over the packets of a slot.
    pub(super) fn flow(&self, value: impl Fn(&Packet) -> f64) -> f64 {
        self.sum(|stream| stream.flow(&value))
    }

    /// Its load while all IBP inputs are busy.
    pub(super) fn peak(&self) -> f64 {
        self.sum(|it| {
            if let Input::Modulated { .. } = it.input { it.inputs } else { it.flow(|packet| packet.slots) }
        })
    }

    /// The sum of `value` over the bursts that start in a slot.
    pub(super) fn burst_flow(&self, value: impl Fn(&Burst) -> f64) -> f64 {
        let each = self.streams.iter().zip(self.bursts).filter(|(stream, _)| self.shares[stream.route] > 0.0);
        each.map(|(stream, bursts)| {
            self.shares[stream.route]
                * stream.rate
                * bursts.iter().map(|it| it.chance * value(it)).sum::<f64>()
        })
        .sum()
    }

    /// ln E e^(`tilt` × the work that bursts bring), for each slot.
    pub(super) fn cumulant(&self, tilt: f64) -> f64 {
        self.burst_flow(|burst| (tilt * burst.slots).exp_m1())
    }

    /// The rate at which the tail of its work falls.
    pub(super) fn decay(&self) -> f64 {
        let by_variance = 2.0 * (1.0 - self.load) / self.burst_flow(|burst| burst.slots * burst.slots);
        root(by_variance, |tilt| self.cumulant(tilt) - tilt)
    }

    /// The tilt on memory that weights the arrivals of a long time as this tilt on work does.
    pub(super) fn memory_tilt(&self, tilt: f64) -> f64 {
        let wanted = self.sum(|stream| stream.cumulant(|packet| tilt * packet.slots));
        let sizes = self.streams.iter().flat_map(|stream| &stream.packets);
        let high = sizes.map(|packet| tilt * packet.slots / packet.cells).fold(0.0, f64::max);
        root(high, |memory| self.sum(|stream| stream.cumulant(|packet| memory * packet.cells)) - wanted)
    }

    /// The mean of the work that has arrived and is not yet done.
    fn mean_work(&self) -> f64 {
        let of_whole_bursts = self.sum(|stream| stream.rate * stream.square()) / (2.0 * (1.0 - self.load));
        let still_to_come = |stream: &Stream| {
            let own = stream.count * stream.mean(|packet| packet.slots * packet.slots);
            stream.rate * ((stream.square() + own) / 2.0 - self.waited_for(stream))
        };
        of_whole_bursts - self.sum(|stream| if stream.is_paced() { still_to_come(stream) } else { 0.0 })
    }

    /// The time for which a port stands idle while it waits for a train's packets, times the work still to come.
    ///
    /// It waits for the first packet, and for each that is longer than all before it, until another train comes.
    fn waited_for(&self, stream: &Stream) -> f64 {
        let rest = (stream.count - 1.0) * stream.mean(|packet| packet.slots);
        let length = |it: &Stream| it.count * it.mean(|packet| packet.slots);
        let starts = self.sum(|other| other.rate * length(other).min(length(stream)));
        let goes_on = (1.0 - stream.count.recip()) / (1.0 + starts / stream.count);
        let mut longer = stream.mean(|packet| packet.slots + rest);
        let (mut total, mut shorter, mut from) = (0.0, 0.0, 0.0);
        for packet in &stream.packets {
            total += (packet.slots - from) * longer / (1.0 - goes_on * shorter);
            longer -= packet.chance * (packet.slots + rest);
            (shorter, from) = (shorter + packet.chance, packet.slots);
        }
        total
    }

    /// The mean over time of the sum of `value` over the packets that it holds, with those that are leaving.
    pub(super) fn held(&self, value: impl Fn(&Packet) -> f64) -> f64 {
        let wait = (self.mean_work() - self.flow(|it| it.slots * it.slots) / 2.0) / self.load;
        self.sum(|stream| {
            // In a train, the queue drains for longer before a long packet than before a short one.
            let drain = (1.0 - self.load) * (1.0 - stream.count.recip());
            let usual = stream.mean(|it| it.slots * it.slots) / stream.mean(|it| it.slots);
            stream.flow(|packet| value(packet) * (wait + drain * (usual - packet.slots) + packet.slots))
        })
    }

    /// The mean cells held.
    pub(super) fn mean(&self, count: Count) -> f64 {
        self.held(|packet| packet.cells) + (count.slots_leaving() - 1.0) * self.load
    }

    /// E e^(`tilt` × work) by Beneš's integral over the time since the port was last empty, and the mean work
    /// by the same sum.
    fn work_transform(&self, tilt: f64) -> (f64, f64) {
        let paced = self.bursts.iter().flatten().filter(|burst| burst.lead.is_finite());
        let (longest, shortest) = paced.fold((0.0, f64::MAX), |(longest, shortest), burst| {
            (burst.slots.max(longest), (2.0 * burst.lead).min(shortest))
        });
        let (mut age, mut weight, mut integral, mut to_come) = (0.0, 1.0, 0.0, 0.0);
        while age < longest {
            let width = shortest * (age / shortest / 24.0).floor().max(1.0);
            let delivered = |burst: &Burst| burst.delivered(age + width / 2.0);
            let growth = self.burst_flow(|burst| (tilt * delivered(burst)).exp_m1()) - tilt;
            integral += weight * (growth * width).exp_m1() / growth;
            to_come += width * self.burst_flow(|burst| burst.slots - delivered(burst));
            (age, weight) = (age + width, weight * (growth * width).exp());
        }
        let of_whole_bursts = self.burst_flow(|burst| burst.slots * burst.slots) / (2.0 * (1.0 - self.load));
        let whole = integral + weight / (tilt - self.cumulant(tilt));
        ((1.0 - self.load) * tilt * whole, of_whole_bursts - to_come)
    }

    /// ln E e^(θ × cells held), where θ is [`Self::memory_tilt`] of `tilt`. The tilt must be below [`Self::decay`].
    pub(super) fn log_transform(&self, tilt: f64, count: Count) -> f64 {
        let (idle, memory) = (1.0 - self.load, self.memory_tilt(tilt));
        // A busy port's memory is to its work as it would be if every packet came on its own.
        let singly = |tilt: f64| self.flow(|packet| (tilt * packet.slots).exp_m1());
        let work_singly = |tilt: f64| idle * tilt / (tilt - singly(tilt));
        let sojourn = self.flow(|packet| (memory * packet.cells).exp_m1());
        let leaving = self.flow(|it| (memory * it.cells).exp() * (sojourn * it.slots).exp_m1() / sojourn);
        let ratio = work_singly(sojourn) * leaving / (work_singly(tilt) - idle);

        // An offset of the busy port's memory makes the mean right.
        let (work, mean_work) = self.work_transform(tilt);
        let wait_singly = self.flow(|it| it.slots * it.slots) / (2.0 * idle);
        let implied =
            self.flow(|it| it.cells * (it.slots + wait_singly + (mean_work - wait_singly) / self.load));
        let offset = (self.mean(Count::AfterArrivals) - implied) / self.load;
        let busy = (work - idle) * ratio * (memory * offset).exp();
        match count {
            Count::AfterArrivals => idle + busy,
            Count::Waiting => idle + busy * (-memory).exp(),
            Count::WithLeaving => {
                let fresh = self.burst_flow(|burst| (tilt * burst.delivered(0.5)).exp_m1()).exp();
                (idle + busy) * memory.exp() - memory.exp_m1() * idle * fresh
            }
        }
        .ln()
    }
}
