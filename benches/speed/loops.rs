//! The plain loops that a researcher would write: a queue of arrival times per port, a fast
//! generator, constant sizes, and nothing measured but loss and mean wait.

use std::collections::VecDeque;

/// SplitMix64.
pub(crate) struct Random(pub(crate) u64);

impl Random {
    pub(crate) fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        self.next() < (probability * u64::MAX as f64) as u64
    }

    pub(crate) fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.next()) * count as u128) >> 64) as usize
    }

    fn pick(&mut self, cumulative: &[u64]) -> usize {
        let word = self.next();
        cumulative.iter().position(|&edge| word < edge).unwrap_or(cumulative.len() - 1)
    }
}

fn cumulative(weights: &[f64]) -> Vec<u64> {
    let total: f64 = weights.iter().sum();
    (1..=weights.len())
        .map(|count| (weights[..count].iter().sum::<f64>() / total * u64::MAX as f64) as u64)
        .collect()
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    pub(crate) offered: u64,
    /// In a network: the offers at switches after the first.
    pub(crate) forwarded: u64,
    pub(crate) lost: u64,
    pub(crate) sent: u64,
    pub(crate) waited: u64,
}

struct Switch<const PORTS: usize> {
    queues: [VecDeque<u64>; PORTS],
    held: usize,
    counts: Counts,
}

impl<const PORTS: usize> Switch<PORTS> {
    fn new() -> Self {
        Self { queues: std::array::from_fn(|_| VecDeque::new()), held: 0, counts: Counts::default() }
    }

    #[inline(always)]
    fn offer(&mut self, port: usize, slot: u64, buffer: usize) {
        self.counts.offered += 1;
        if self.held < buffer {
            self.held += 1;
            self.queues[port].push_back(slot);
        } else {
            self.counts.lost += 1;
        }
    }

    /// Each port sends up to `cells` cells.
    #[inline(always)]
    fn send(&mut self, slot: u64, cells: usize) {
        for queue in &mut self.queues {
            for _ in 0..cells {
                let Some(arrived) = queue.pop_front() else { break };
                self.held -= 1;
                self.counts.sent += 1;
                self.counts.waited += slot - arrived;
            }
        }
    }

    #[inline(always)]
    fn push_out(&mut self, buffer: usize, random: &mut Random) {
        while self.held > buffer {
            let mut victim = random.below(self.held);
            for queue in &mut self.queues {
                if queue.remove(victim).is_some() {
                    break;
                }
                victim -= queue.len();
            }
            self.held -= 1;
            self.counts.lost += 1;
        }
    }
}

/// Bernoulli traffic at load 0.8. Under push-out every cell is stored, and the excess is dropped
/// after the ports have sent, which is receive-first timing.
fn bernoulli<const PORTS: usize, const WAVELENGTHS: usize, const BUFFER: usize, const PUSH_OUT: bool>(
    slots: u64,
) -> Counts {
    let (mut switch, mut random) = (Switch::<PORTS>::new(), Random(1));
    for slot in 0..slots {
        for _ in 0..PORTS * WAVELENGTHS {
            if random.chance(0.8) {
                switch.offer(random.below(PORTS), slot, if PUSH_OUT { usize::MAX } else { BUFFER });
            }
        }
        switch.send(slot, WAVELENGTHS);
        if PUSH_OUT {
            switch.push_out(BUFFER, &mut random);
        }
    }
    switch.counts
}

pub(crate) fn tail_drop(slots: u64) -> Counts {
    bernoulli::<16, 1, 32, false>(slots)
}

pub(crate) fn push_out(slots: u64) -> Counts {
    bernoulli::<16, 1, 32, true>(slots)
}

pub(crate) fn wdm(slots: u64) -> Counts {
    bernoulli::<8, 4, 16, true>(slots)
}

/// Hong, Perros and Yamashita's Table 5.
pub(crate) fn unequal_ibp(slots: u64) -> Counts {
    let (mut switch, mut random) = (Switch::<16>::new(), Random(1));
    let ports = cumulative(&[10., 4., 4., 4., 4., 3., 3., 3., 3., 2., 2., 2., 2., 1., 1., 1.]);
    let change = |input: usize| 1.6 / ([500.0, 200.0, 100.0, 50.0][input / 4] + 0.8);
    let leave: [[u64; 2]; 16] =
        std::array::from_fn(|input| [0.2, 0.8].map(|share| (share * change(input) * u64::MAX as f64) as u64));
    let mut busy = [false; 16];
    for slot in 0..slots {
        for (busy, leave) in busy.iter_mut().zip(&leave) {
            if *busy {
                switch.offer(random.pick(&ports), slot, 16);
            }
            *busy ^= random.next() < leave[usize::from(*busy)];
        }
        switch.send(slot, 1);
    }
    switch.counts
}

/// Load 0.8 in bursts of 16.
pub(crate) fn on_off(slots: u64) -> Counts {
    let (mut switch, mut random) = (Switch::<64>::new(), Random(1));
    let mut bursts = [None; 64];
    for slot in 0..slots {
        // A burst keeps its input, so a fixed order would be another system with another loss.
        if switch.held + 64 > 2_048 {
            (1..64).rev().for_each(|last| bursts.swap(last, random.below(last + 1)));
        }
        for burst in &mut bursts {
            if let Some(port) = *burst {
                switch.offer(port, slot, 2_048);
                if random.chance(1.0 / 16.0) {
                    *burst = None;
                }
            } else if random.chance(0.25) {
                *burst = Some(random.below(64));
            }
        }
        switch.send(slot, 1);
    }
    switch.counts
}

/// Negative binomial gaps (mean 8, cv 1.5) and sizes (mean 4, cv 1).
pub(crate) fn batch_queue(slots: u64) -> Counts {
    let law = |mean: f64, cv: f64| {
        let (success, shape) = (1.0 / (mean * cv * cv), mean / (mean * cv * cv - 1.0));
        let next = |&(k, p): &(f64, f64)| Some((k + 1.0, p * (shape + k) / (k + 1.0) * (1.0 - success)));
        cumulative(
            &std::iter::successors(Some((0.0, success.powf(shape))), next)
                .take(800)
                .map(|(_, p)| p)
                .collect::<Vec<_>>(),
        )
    };
    let (gaps, sizes) = (law(8.0, 1.5), law(4.0, 1.0));
    let (mut switch, mut random, mut next_batch) = (Switch::<1>::new(), Random(1), 0);
    for slot in 0..slots {
        while next_batch == slot {
            (0..random.pick(&sizes)).for_each(|_| switch.offer(0, slot, 33));
            next_batch += random.pick(&gaps) as u64;
        }
        switch.send(slot, 1);
    }
    switch.counts
}
