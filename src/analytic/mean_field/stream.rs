//! A group of inputs as a stream of bursts. A burst is what goes to one port together: a cell, a batch or a train.

/// A size of packet. A cell is a packet of one slot and one cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Packet {
    /// Its time on a wire.
    pub(super) slots: f64,
    /// Its room in the buffer.
    pub(super) cells: f64,
    pub(super) bytes: f64,
    pub(super) chance: f64,
}

/// When an input may start a burst.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Input {
    /// In any slot. The burst arrives at once.
    Memoryless,
    /// In a slot that follows an idle one. The burst arrives a cell a slot.
    OnOff,
    /// At any time when its wire is free.
    Wire,
    /// In each busy slot of a two-state chain.
    Modulated { start: f64, stop: f64 },
}

/// A length of burst, which stands for those near it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Burst {
    pub(super) slots: f64,
    pub(super) chance: f64,
    /// How far its work is ahead of the clock while it arrives. This is infinite if it arrives at once.
    pub(super) lead: f64,
}

impl Burst {
    /// The work that has arrived so long after its start.
    pub(super) fn delivered(&self, age: f64) -> f64 {
        if age > 0.0 { self.slots.min(age + self.lead) } else { 0.0 }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Stream {
    pub(super) inputs: f64,
    /// Bursts in a slot, from all inputs.
    pub(super) rate: f64,
    /// By rising size.
    pub(super) packets: Vec<Packet>,
    /// The mean of the geometric number of packets in a burst.
    pub(super) count: f64,
    pub(super) input: Input,
    /// Streams with the same destinations have the same route.
    pub(super) route: usize,
}

/// Bursts of more than so many times the mean are left out.
const LONGEST: f64 = 48.0;

impl Stream {
    /// The mean of `value` over its packets.
    pub(super) fn mean(&self, value: impl Fn(&Packet) -> f64) -> f64 {
        self.packets.iter().map(|packet| packet.chance * value(packet)).sum()
    }

    /// The sum of `value` over the packets of a slot.
    pub(super) fn flow(&self, value: impl Fn(&Packet) -> f64) -> f64 {
        self.rate * self.count * self.mean(value)
    }

    /// One stream for several that differ only in their loads and bursts. It keeps their mean and variance.
    pub(super) fn joined(streams: &[&Self]) -> Self {
        let sum = |value: &dyn Fn(&Self) -> f64| streams.iter().map(|&stream| value(stream)).sum::<f64>();
        let (inputs, packets) = (sum(&|it| it.inputs), sum(&|it| it.rate * it.count));
        let count = sum(&|it| it.rate * it.count * it.count) / packets;
        let input = match streams[0].input {
            Input::Modulated { .. } => {
                let (load, spread) = (packets / inputs, |it: &Self| it.rate * (1.0 - it.rate / it.inputs));
                let persistence = sum(&|it| spread(it) * it.persistence()) / (packets * (1.0 - load));
                Input::Modulated {
                    start: (load / persistence).min(1.0),
                    stop: ((1.0 - load) / persistence).min(1.0),
                }
            }
            input => input,
        };
        Self { inputs, rate: packets / count, count, input, ..streams[0].clone() }
    }

    /// How long an input goes on as it is, in slots or packets.
    pub(super) fn persistence(&self) -> f64 {
        if let Input::Modulated { start, stop } = self.input { (start + stop).recip() } else { self.count }
    }

    pub(super) fn is_paced(&self) -> bool {
        matches!(self.input, Input::OnOff | Input::Wire)
    }

    /// The mean square of a burst's work.
    pub(super) fn square(&self) -> f64 {
        let (mean, square) = (self.mean(|it| it.slots), self.mean(|it| it.slots * it.slots));
        self.count * (square + 2.0 * (self.count - 1.0) * mean * mean)
    }

    /// ln E exp(the sum of `exponent` over the packets of a slot), if bursts came as a Poisson process.
    pub(super) fn cumulant(&self, exponent: impl Fn(&Packet) -> f64) -> f64 {
        let excess = self.mean(|packet| exponent(packet).exp_m1());
        let room = 1.0 - (self.count - 1.0) * excess;
        if room > 0.0 { self.rate * self.count * excess / room } else { f64::INFINITY }
    }

    /// The law of a burst's work, in a few dozen lengths that keep its mean and variance.
    pub(super) fn bursts(&self) -> Vec<Burst> {
        let (mean, square) = (self.mean(|it| it.slots), self.mean(|it| it.slots * it.slots));
        let lead = if self.is_paced() { square / mean / 2.0 } else { f64::INFINITY };
        let alone = self.packets.iter().map(|packet| (packet.slots, packet.chance / self.count));
        let mut bursts = in_bins(alone, mean, f64::INFINITY);

        // The share of bursts with at least so many packets.
        let at_least = |count: f64| ((count - 1.0) * (-self.count.recip()).ln_1p()).exp();
        let (mut longer, mut count) = (Vec::new(), 2.0);
        while self.count > 1.0 && count < 2.0 + LONGEST / -(-self.count.recip()).ln_1p() {
            let stride = (self.count / 32.0).floor().max(1.0);
            let (middle, chance) = (count + (stride - 1.0) / 2.0, at_least(count) - at_least(count + stride));
            longer.extend(two_points(middle * mean, middle * (square - mean * mean), chance));
            count += stride;
        }
        longer.sort_by(|a, b| a.0.total_cmp(&b.0));
        bursts.extend(in_bins(longer.into_iter(), self.count * mean, lead));

        let scale = self.count * mean / bursts.iter().map(|burst| burst.chance * burst.slots).sum::<f64>();
        bursts.iter_mut().for_each(|burst| burst.slots *= scale);
        bursts
    }
}

/// Two positive values with this mean and variance, or one, and the part of `chance` that each has.
fn two_points(mean: f64, variance: f64, chance: f64) -> Vec<(f64, f64)> {
    if variance <= 1e-12 * mean * mean {
        return vec![(mean, chance)];
    }
    let below = variance.sqrt().min(mean / 2.0);
    let above = variance / below;
    let share = below / (below + above);
    vec![(mean - below, chance * (1.0 - share)), (mean + above, chance * share)]
}

/// Sorts rising `lengths`, each with its chance, into bins, and keeps at most two for each.
fn in_bins(lengths: impl Iterator<Item = (f64, f64)>, typical: f64, lead: f64) -> Vec<Burst> {
    let mut bins: Vec<Vec<(f64, f64)>> = Vec::new();
    for (length, chance) in lengths.filter(|&(_, chance)| chance > 0.0) {
        let width = |first: f64| (0.35 * first).clamp(0.3 * typical, 4.0 * typical);
        match bins.last_mut() {
            Some(bin) if length < bin[0].0 + width(bin[0].0) => bin.push((length, chance)),
            _ => bins.push(vec![(length, chance)]),
        }
    }
    let summary = |bin: Vec<(f64, f64)>| {
        let sum =
            |value: &dyn Fn(f64) -> f64| bin.iter().map(|&(at, chance)| chance * value(at)).sum::<f64>();
        let chance = sum(&|_| 1.0);
        let mean = sum(&|length| length) / chance;
        let variance = sum(&|length| (length - mean).powi(2)) / chance;
        if bin.len() <= 2 { bin } else { two_points(mean, variance, chance) }
    };
    bins.into_iter().flat_map(summary).map(|(slots, chance)| Burst { slots, chance, lead }).collect()
}
