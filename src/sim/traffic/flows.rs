//! The flows of a fabric, as they start. Each table has its own random numbers, so no rule of a switch and no other
//! table changes its flows or their routes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;

use super::feed::Start;
use crate::scenario::{Block, Clos, Flows, Pairing, Starts};
use crate::sim::random::{Alias, Rng, below};

/// Poisson flows are drawn so many at a time, which is quicker.
const DRAWN_TOGETHER: usize = 32;

/// A flow as it starts.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct NewFlow {
    /// In ticks.
    pub(crate) time: u64,
    /// Of payload; [`Self::ENDLESS`] if it has no end.
    pub(crate) bytes: u64,
    /// What switches hash.
    pub(crate) key: u32,
    pub(crate) from: u16,
    pub(crate) to: u16,
    /// Its place in [`Clos::flows`].
    pub(crate) circuit: u16,
}

impl NewFlow {
    pub(crate) const ENDLESS: u64 = u64::MAX;
}

struct Table<'a> {
    /// Its entries, one for each class, and the place of the first.
    flows: &'a [Flows],
    first: usize,
    classes: Alias,
    sizes: Option<Alias>,
    rng: Rng,
    /// Of Poisson flows: each sender with its receivers, its chance, and the mean ticks between two flows.
    senders: Vec<(u16, Receivers<'a>)>,
    by_rate: Option<Alias>,
    gap: f64,
    /// Those that are known, from the last to the next.
    coming: Vec<NewFlow>,
}

#[derive(Clone, Copy)]
enum Receivers<'a> {
    One(u16),
    /// All but the sender.
    Among(&'a [u16]),
}

impl Receivers<'_> {
    #[inline(always)]
    fn draw(self, sender: u16, rng: &mut Rng) -> u16 {
        match self {
            Self::One(host) => host,
            Self::Among(hosts) => loop {
                let host = hosts[below(hosts.len(), rng)];
                if host != sender {
                    break host;
                }
            },
        }
    }
}

/// Each sender of a `block` with its receivers.
fn senders<'a>(block: &'a Block, pairing: Pairing, rng: &mut Rng) -> Vec<(u16, Receivers<'a>)> {
    if pairing != Pairing::Permutation {
        return block.from.iter().map(|&host| (host, Receivers::Among(&block.to))).collect();
    }
    block.from.iter().zip(permutation(block, rng)).map(|(&from, to)| (from, Receivers::One(to))).collect()
}

/// The receiver of each sender of a `block`. A third or more of all orders send no host to itself.
pub(crate) fn permutation(block: &Block, rng: &mut Rng) -> Vec<u16> {
    let mut order = block.to.clone();
    loop {
        order.shuffle(rng);
        if block.from.iter().zip(&order).all(|(from, to)| from != to) {
            return order;
        }
    }
}

impl<'a> Table<'a> {
    /// A round begins at the tick `round`, or never.
    fn new(clos: &'a Clos, flows: &'a [Flows], first: usize, mut rng: Rng, round: Option<u64>) -> Self {
        let (own, per_slot) = (&flows[0], clos.framing.ticks_per_slot() as f64);
        let mut table = Self {
            flows,
            first,
            classes: Alias::new(flows.iter().map(|it| it.class_share)),
            sizes: own.sizes.as_ref().map(|sizes| Alias::new(sizes.pieces.iter().map(|piece| piece.chance))),
            senders: own.blocks.iter().flat_map(|block| senders(block, own.pairing, &mut rng)).collect(),
            rng,
            by_rate: None,
            gap: 0.0,
            coming: Vec::new(),
        };
        match (own.starts, if own.is_round() { round } else { Some(0) }) {
            (Starts::Poisson { load: 0.0 }, _) | (_, None) => {}
            (Starts::Poisson { load }, _) => {
                let speeds =
                    table.senders.iter().map(|&(host, _)| clos.host_speeds[usize::from(host)].share());
                table.gap = per_slot * own.slots(clos.framing) / (load * speeds.clone().sum::<f64>());
                table.by_rate = Some(Alias::new(speeds));
                table.follow(0);
            }
            (Starts::Once { jitter }, Some(time)) => table.start_each_pair(time, jitter * per_slot),
        }
        table
    }

    fn start_each_pair(&mut self, time: u64, jitter: f64) {
        for (from, receivers) in std::mem::take(&mut self.senders) {
            let drawn = [receivers.draw(from, &mut self.rng)];
            let hosts = match receivers {
                Receivers::Among(hosts) if self.flows[0].pairing == Pairing::Each => hosts,
                Receivers::Among(_) | Receivers::One(_) => &drawn,
            };
            // Each sender begins with the receiver after itself, so that they do not all begin with the same.
            let (before, after) = hosts.split_at(hosts.partition_point(|&host| host < from));
            for &to in after.iter().chain(before).filter(|&&to| to != from) {
                let time = time + (jitter * self.rng.random::<f64>()) as u64;
                self.add(time, from, to);
            }
        }
        self.coming.sort_by_key(|flow| flow.time);
        self.coming.reverse();
    }

    /// Draws some Poisson flows that follow one at `time`.
    fn follow(&mut self, mut time: u64) {
        for _ in 0..DRAWN_TOGETHER {
            let Some(by_rate) = &self.by_rate else { return };
            let (from, receivers) = self.senders[by_rate.draw(&mut self.rng)];
            let (to, gap) = (receivers.draw(from, &mut self.rng), self.gap * self.rng.sample::<f64, _>(Exp1));
            time = time.saturating_add((gap + 0.5) as i64 as u64);
            self.add(time, from, to);
        }
        self.coming.reverse();
    }

    #[inline(always)]
    fn add(&mut self, time: u64, from: u16, to: u16) {
        let Self { rng, flows, .. } = self;
        let bytes =
            self.sizes.as_ref().zip(flows[0].sizes.as_ref()).map_or(NewFlow::ENDLESS, |(chances, sizes)| {
                let piece = sizes.pieces[if sizes.pieces.len() > 1 { chances.draw(rng) } else { 0 }];
                if piece.least < piece.most {
                    rng.random_range(piece.least..=piece.most)
                } else {
                    piece.least
                }
            });
        let circuit = (self.first + if flows.len() > 1 { self.classes.draw(rng) } else { 0 }) as u16;
        self.coming.push(NewFlow { time, bytes, key: rng.random(), from, to, circuit });
    }
}

/// The flows of all tables, in the order of their starts.
pub(crate) struct FlowFeed<'a> {
    tables: Vec<Table<'a>>,
    /// The next start of each table that has one, with its place.
    next: BinaryHeap<Reverse<(u64, usize)>>,
    /// The flows of the round, if one comes.
    pub(crate) round_flows: usize,
}

impl<'a> FlowFeed<'a> {
    /// `source_tables` has the table of each entry of the flows.
    pub(crate) fn new(clos: &'a Clos, source_tables: &[usize], mut rng: Rng, start: Start) -> Self {
        let (round, mut first) = (start.single_bursts().map(|slot| slot * clos.framing.ticks_per_slot()), 0);
        let table = |entries: &[usize]| {
            first += entries.len();
            let own = first - entries.len();
            Table::new(clos, &clos.flows[own..first], own, Rng::from_rng(&mut rng), round)
        };
        let tables = Vec::from_iter(source_tables.chunk_by(|a, b| a == b).map(table));
        let next = tables
            .iter()
            .enumerate()
            .filter_map(|(place, it)| Some(Reverse((it.coming.last()?.time, place))));
        let round_flows = tables.iter().filter(|it| it.flows[0].is_round()).map(|it| it.coming.len()).sum();
        Self { next: next.collect(), round_flows, tables }
    }

    /// The latest time there is, if no flow will start.
    pub(crate) fn next_time(&self) -> u64 {
        self.next.peek().map_or(u64::MAX, |&Reverse((time, _))| time)
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<NewFlow> {
        let mut first = self.next.peek_mut()?;
        let Reverse((time, place)) = *first;
        let table = &mut self.tables[place];
        let flow = table.coming.pop();
        if table.coming.is_empty() {
            table.follow(time);
        }
        match table.coming.last() {
            Some(next) => *first = Reverse((next.time, place)),
            None => _ = PeekMut::pop(first),
        }
        flow
    }
}
