//! Rounds of request, grant and accept: PIM (Anderson, Owicki, Saxe and Thacker, High-Speed Switch
//! Scheduling for Local-Area Networks) and iSLIP (McKeown, The iSLIP Scheduling Algorithm for
//! Input-Queued Switches). They differ only in how a port picks among its candidates.

use std::marker::PhantomData;

use super::{MatchContext, Pair, matched};
use crate::metrics::Happening;
use crate::sim::random::{Rng, below};
use crate::sim::state::state;
use crate::sim::switch::input_queues::Requests;
use crate::sim::switch::port_set::{self, PortSet};

/// How a port picks among its candidates.
pub(crate) trait Arbiter {
    /// From an empty set it may pick anything.
    fn pick<const WORDS: usize>(candidates: PortSet<WORDS>, pointer: u16, rng: &mut Rng) -> usize;
}

#[derive(Clone)]
pub(crate) struct Uniformly;

impl Arbiter for Uniformly {
    #[inline(always)]
    fn pick<const WORDS: usize>(candidates: PortSet<WORDS>, _: u16, rng: &mut Rng) -> usize {
        candidates.nth(below(candidates.len(), rng))
    }
}

/// The first candidate at or after the port's pointer.
#[derive(Clone)]
pub(crate) struct RoundRobin;

impl Arbiter for RoundRobin {
    #[inline(always)]
    fn pick<const WORDS: usize>(candidates: PortSet<WORDS>, pointer: u16, _: &mut Rng) -> usize {
        candidates.next_from(pointer.into())
    }
}

/// Its lists have an entry for each member that a set can have, so that no index needs a check.
#[derive(Clone)]
pub(crate) struct Iterative<A> {
    arbiter: PhantomData<A>,
    iterations: u32,
    /// Those of the outputs, then those of the inputs. One past the last candidate finds the first.
    pointers: Vec<u16>,
    /// By input, a set of outputs; all are empty between rounds.
    grants: Vec<u64>,
    pairs: Vec<Pair>,
}

state!([A: Clone] Iterative<A> { pointers });

impl<A: Arbiter> Iterative<A> {
    pub(super) fn new(iterations: u32, inputs: usize, ports: usize) -> Self {
        let words = port_set::width(inputs.max(ports));
        Self {
            arbiter: PhantomData,
            iterations,
            pointers: vec![0; 2 * 64 * words],
            grants: vec![0; 64 * words * words],
            pairs: vec![Pair::default(); 64 * words],
        }
    }

    #[inline(always)]
    pub(super) fn choose(&mut self, requests: &Requests<'_>, context: MatchContext<'_>) -> &[Pair] {
        let count = match requests.open.len() {
            1 => self.negotiate::<1>(requests, context),
            4 => self.negotiate::<4>(requests, context),
            _ => self.negotiate::<16>(requests, context),
        };
        &self.pairs[..count]
    }

    /// Returns the number of pairs.
    #[inline(always)]
    fn negotiate<const WORDS: usize>(&mut self, requests: &Requests<'_>, context: MatchContext<'_>) -> usize {
        let (MatchContext { mut log, rng, .. }, mut count) = (context, 0);
        let (by_port, pairs) = (requests.by_port.as_chunks::<WORDS>().0, &mut self.pairs[..64 * WORDS]);
        let grants = &mut self.grants.as_chunks_mut::<WORDS>().0[..64 * WORDS];
        let (of_ports, of_inputs) = self.pointers[..2 * 64 * WORDS].split_at_mut(64 * WORDS);
        let (mut free_inputs, mut ports) = (PortSet::<WORDS>::ALL, PortSet(requests.open.as_chunks().0[0]));
        for round in 1..=self.iterations {
            // An output that no free input asks for now stays so in later rounds.
            let (mut granted, mut granting) = (PortSet::<WORDS>::EMPTY, PortSet::<WORDS>::EMPTY);
            ports.for_each(
                #[inline(always)]
                |port| {
                    let asking = PortSet(by_port[port]).and(free_inputs);
                    let (input, is_asked) = (A::pick(asking, of_ports[port], rng), !asking.is_empty());
                    grants[input][port / 64 % WORDS] |= u64::from(is_asked) << (port % 64);
                    granted.insert_if(input, is_asked);
                    granting.insert_if(port, is_asked);
                },
            );
            let before = count;
            granted.for_each(
                #[inline(always)]
                |input| {
                    let offers = PortSet(std::mem::replace(&mut grants[input], [0; WORDS]));
                    if let Some(log) = &mut log {
                        tell_grants(log, round, input, offers);
                    }
                    let port = A::pick(offers, of_inputs[input], rng);
                    pairs[count % (64 * WORDS)] = Pair { input: input as u16, port: port as u16 };
                    count += 1;
                    granting.remove(port);
                },
            );
            if round == 1 {
                for &Pair { input, port } in &pairs[..count] {
                    of_ports[usize::from(port) % (64 * WORDS)] = input + 1;
                    of_inputs[usize::from(input) % (64 * WORDS)] = port + 1;
                }
            }
            if let Some(log) = &mut log {
                log.extend(matched(Some(round), &pairs[before..count]));
            }
            (ports, free_inputs) = (granting, free_inputs.without(granted));
            if ports.is_empty() {
                break;
            }
        }
        count
    }
}

#[cold]
fn tell_grants<const WORDS: usize>(
    log: &mut Vec<Happening>,
    round: u32,
    input: usize,
    ports: PortSet<WORDS>,
) {
    ports.for_each(|port| log.push(Happening::Granted { round, input, port }));
}
