//! Rounds of request, grant and accept: PIM (Anderson, Owicki, Saxe and Thacker, High-Speed Switch
//! Scheduling for Local-Area Networks) and iSLIP (McKeown, The iSLIP Scheduling Algorithm for
//! Input-Queued Switches). They differ only in how a port picks among its candidates.

use super::{Occasion, Pair, matched};
use crate::metrics::Happening;
use crate::sim::random::{Rng, below};
use crate::sim::switch::input_queues::Requests;
use crate::sim::switch::port_set::{self, PortSet};

/// How the ports pick. From an empty set they may pick anything.
pub(in crate::sim) trait Arbiters {
    fn grant<const WORDS: usize>(&self, port: usize, inputs: PortSet<WORDS>, rng: &mut Rng) -> usize;
    fn accept<const WORDS: usize>(&self, input: usize, ports: PortSet<WORDS>, rng: &mut Rng) -> usize;
    fn matched_in_first_round(&mut self, _pair: Pair) {}
}

#[derive(Clone)]
pub(in crate::sim) struct Uniformly;

impl Arbiters for Uniformly {
    #[inline(always)]
    fn grant<const WORDS: usize>(&self, _: usize, inputs: PortSet<WORDS>, rng: &mut Rng) -> usize {
        inputs.nth(below(inputs.len(), rng))
    }

    #[inline(always)]
    fn accept<const WORDS: usize>(&self, input: usize, ports: PortSet<WORDS>, rng: &mut Rng) -> usize {
        self.grant(input, ports, rng)
    }
}

/// Each port takes the first candidate at or after its pointer.
#[derive(Clone)]
pub(in crate::sim) struct RoundRobin {
    of_ports: Vec<u16>,
    of_inputs: Vec<u16>,
}

impl RoundRobin {
    pub(super) fn new(inputs: usize, ports: usize) -> Self {
        Self { of_ports: vec![0; ports], of_inputs: vec![0; inputs] }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.of_ports.copy_from_slice(&other.of_ports);
        self.of_inputs.copy_from_slice(&other.of_inputs);
    }
}

impl Arbiters for RoundRobin {
    #[inline(always)]
    fn grant<const WORDS: usize>(&self, port: usize, inputs: PortSet<WORDS>, _: &mut Rng) -> usize {
        inputs.next_from(self.of_ports[port].into())
    }

    #[inline(always)]
    fn accept<const WORDS: usize>(&self, input: usize, ports: PortSet<WORDS>, _: &mut Rng) -> usize {
        ports.next_from(self.of_inputs[input].into())
    }

    /// A pointer past the last candidate finds the first, so it need not be wrapped.
    #[inline(always)]
    fn matched_in_first_round(&mut self, Pair { input, port }: Pair) {
        self.of_ports[usize::from(port)] = input + 1;
        self.of_inputs[usize::from(input)] = port + 1;
    }
}

#[derive(Clone)]
pub(in crate::sim) struct Iterative<A> {
    pub(super) arbiters: A,
    iterations: u32,
    /// A set of outputs for each member that a set can have; all are empty between rounds.
    grants: Vec<u64>,
    pairs: Vec<Pair>,
}

impl<A: Arbiters> Iterative<A> {
    pub(super) fn new(arbiters: A, iterations: u32, inputs: usize, ports: usize) -> Self {
        let words = port_set::width(inputs.max(ports));
        Self {
            arbiters,
            iterations,
            grants: vec![0; 64 * words * words],
            pairs: vec![Pair::default(); 64 * words],
        }
    }

    #[inline(always)]
    pub(super) fn choose(&mut self, requests: &Requests<'_>, occasion: Occasion<'_>) -> &[Pair] {
        let count = match requests.open.len() {
            1 => self.negotiate::<1>(requests, occasion),
            4 => self.negotiate::<4>(requests, occasion),
            _ => self.negotiate::<16>(requests, occasion),
        };
        &self.pairs[..count]
    }

    /// Returns the number of pairs.
    #[inline(always)]
    fn negotiate<const WORDS: usize>(&mut self, requests: &Requests<'_>, occasion: Occasion<'_>) -> usize {
        let (Occasion { mut log, rng, .. }, mut count) = (occasion, 0);
        let by_port = requests.by_port.as_chunks::<WORDS>().0;
        let grants = &mut self.grants.as_chunks_mut::<WORDS>().0[..64 * WORDS];
        let pairs = &mut self.pairs[..64 * WORDS];
        let (mut free_inputs, mut ports) = (PortSet::<WORDS>::ALL, PortSet(requests.open.as_chunks().0[0]));
        for round in 0..self.iterations {
            // An output that no free input asks for now stays so in later rounds.
            let (mut granted, mut granting) = (PortSet::<WORDS>::EMPTY, PortSet::<WORDS>::EMPTY);
            ports.for_each(
                #[inline(always)]
                |port| {
                    let asking = PortSet(by_port[port]).and(free_inputs);
                    let (input, is_asked) = (self.arbiters.grant(port, asking, rng), !asking.is_empty());
                    grants[input][port / 64 % WORDS] |= u64::from(is_asked) << (port % 64);
                    granted.insert_if(input, is_asked);
                    granting.insert_if(port, is_asked);
                },
            );
            if let Some(log) = &mut log {
                tell_grants(log, round + 1, grants.as_flattened(), WORDS);
            }
            let before = count;
            granted.for_each(
                #[inline(always)]
                |input| {
                    let offers = PortSet(std::mem::replace(&mut grants[input], [0; WORDS]));
                    let port = self.arbiters.accept(input, offers, rng);
                    let pair = Pair { input: input as u16, port: port as u16 };
                    if round == 0 {
                        self.arbiters.matched_in_first_round(pair);
                    }
                    (pairs[count % (64 * WORDS)], count) = (pair, count + 1);
                    free_inputs.remove(input);
                    granting.remove(port);
                },
            );
            if let Some(log) = &mut log {
                log.extend(matched(Some(round + 1), &pairs[before..count]));
            }
            ports = granting;
            if ports.is_empty() {
                break;
            }
        }
        count
    }
}

#[cold]
fn tell_grants(log: &mut Vec<Happening>, round: u32, grants: &[u64], words: usize) {
    for (input, ports) in grants.chunks(words).enumerate() {
        log.extend(port_set::members(ports).map(|port| Happening::Granted { round, input, port }));
    }
}
