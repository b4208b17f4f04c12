//! Plain loops for classes, a network and the continuous clock, in the manner of `loops`.

use std::collections::VecDeque;
use std::hint::black_box;

use crate::loops::{Counts, Random};

impl Random {
    /// Up to and including 1.
    fn unit(&mut self) -> f64 {
        ((self.next() >> 11) + 1) as f64 / (1_u64 << 53) as f64
    }

    fn shuffle<T>(&mut self, cells: &mut [T]) {
        for last in 1..cells.len() {
            cells.swap(last, self.below(last + 1));
        }
    }
}

/// 16 ports, 32 places and Bernoulli load 0.8; the first eight inputs are class 0.
fn two_classes<const LONGEST_QUEUE_DROP: bool>(slots: u64) -> Counts {
    let (mut random, mut counts, mut held) = (Random(1), Counts::default(), 0);
    let mut queues: [VecDeque<(u64, usize)>; 16] = Default::default();
    let (mut cells, mut waits) = (Vec::new(), [0; 2]);
    for now in 0..slots {
        for queue in &mut queues {
            if let Some((born, class)) = queue.pop_front() {
                held -= 1;
                waits[class] += now - born;
            }
        }
        cells.clear();
        for input in 0..16 {
            if random.chance(0.8) {
                cells.push((random.below(16), input / 8));
            }
        }
        counts.offered += cells.len() as u64;
        random.shuffle(&mut cells);
        for &(port, class) in &cells {
            if LONGEST_QUEUE_DROP || held < [28, 32][class] {
                held += 1;
                queues[port].push_back((now, class));
            } else {
                counts.lost += 1;
            }
        }
        while held > 32 {
            let first = random.below(16);
            let longest = (0..16).map(|step| (first + step) % 16).max_by_key(|&port| queues[port].len());
            queues[longest.expect("there are ports")].pop_back();
            held -= 1;
            counts.lost += 1;
        }
    }
    Counts { waited: waits[0] + waits[1], ..counts }
}

pub(crate) fn partial_sharing(slots: u64) -> Counts {
    two_classes::<false>(slots)
}

pub(crate) fn longest_queue_drop(slots: u64) -> Counts {
    two_classes::<true>(slots)
}

/// The ports of a circuit at the three stages.
fn path(circuit: usize) -> [usize; 3] {
    [circuit / 8, circuit % 8, (circuit / 8 + circuit % 8) % 8]
}

/// Three stages of one 8-port switch with 24 places, and 64 Bernoulli circuits of load 0.1.
pub(crate) fn network(slots: u64) -> Counts {
    let (mut random, mut counts, mut held) = (Random(1), Counts::default(), [0; 3]);
    let mut queues: [[VecDeque<(u64, usize)>; 8]; 3] = Default::default();
    let mut arriving: [Vec<(u64, usize)>; 3] = Default::default();
    for now in 0..slots {
        for stage in 0..3 {
            for queue in &mut queues[stage] {
                let Some(cell) = queue.pop_front() else { continue };
                held[stage] -= 1;
                if stage < 2 {
                    arriving[stage + 1].push(cell);
                    counts.forwarded += 1;
                } else {
                    counts.waited += now - cell.0;
                }
            }
        }
        for circuit in 0..64 {
            if random.chance(0.1) {
                counts.offered += 1;
                arriving[0].push((now, circuit));
            }
        }
        for stage in 0..3 {
            random.shuffle(&mut arriving[stage]);
            for cell in arriving[stage].drain(..) {
                if held[stage] < 24 {
                    held[stage] += 1;
                    queues[stage][path(cell.1)[stage]].push_back(cell);
                } else {
                    counts.lost += 1;
                }
            }
        }
    }
    counts
}

/// 16 exponential ports of rate 1 share 32 places; each of 16 inputs is Poisson with rate 0.8.
pub(crate) fn continuous(duration: u64) -> Counts {
    let (mut random, mut counts, mut held) = (Random(1), Counts::default(), 0);
    let (mut queues, mut now, mut waited) = (<[VecDeque<f64>; 16]>::default(), 0.0, 0.0);
    while now < duration as f64 {
        now -= random.unit().ln() / 28.8;
        let queue = &mut queues[random.below(16)];
        if random.chance(12.8 / 28.8) {
            counts.offered += 1;
            if held < 32 {
                held += 1;
                queue.push_back(now);
            } else {
                counts.lost += 1;
            }
        } else if let Some(born) = queue.pop_front() {
            held -= 1;
            waited += now - born;
        }
    }
    black_box(waited);
    counts
}
