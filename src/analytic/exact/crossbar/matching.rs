//! The chance of each matching, given the queues. A set of pairs has the bit `input * ports + port` for each.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::volume::Volumes;
use crate::meter::{Halt, Meter, price::ALLOCATION};
use crate::scenario::MatchingRule;

/// Matchings with their chances.
type Law = Rc<[(u64, f64)]>;

pub(super) fn members(set: u64) -> impl Iterator<Item = usize> {
    (0..64 - set.leading_zeros() as usize).filter(move |pair| set >> pair & 1 == 1)
}

pub(super) struct Matchings {
    rule: MatchingRule,
    /// The pairs of each input, and those of each output.
    rows: Vec<u64>,
    columns: Vec<u64>,
    /// By the requests and the rounds that are left.
    of_requests: FxHashMap<(u64, u32), Law>,
    /// By the matchings that are equally heavy.
    of_ties: FxHashMap<Vec<u64>, Law>,
    volumes: Volumes,
}

impl Matchings {
    pub(super) fn new(rule: MatchingRule, inputs: usize, ports: usize) -> Self {
        let row = |input: usize| (0..ports).map(|port| 1 << (input * ports + port)).sum();
        let column = |port: usize| (0..inputs).map(|input| 1 << (input * ports + port)).sum();
        Self {
            rule,
            rows: (0..inputs).map(row).collect(),
            columns: (0..ports).map(column).collect(),
            of_requests: FxHashMap::default(),
            of_ties: FxHashMap::default(),
            volumes: Volumes::default(),
        }
    }

    /// `lengths` are those of the queues that can send, by pair. iSLIP moves its `pointers`.
    pub(super) fn law(
        &mut self,
        lengths: &[u64],
        pointers: &mut [u64],
        meter: &Meter<'_>,
    ) -> Result<Law, Halt> {
        let requests = lengths.iter().rev().fold(0, |set, &length| set << 1 | u64::from(length > 0));
        match self.rule {
            MatchingRule::HeadOfLine => self.at_random(requests, 1, meter),
            MatchingRule::Pim { iterations } => self.at_random(requests, iterations, meter),
            MatchingRule::Islip { iterations } => {
                Ok([(self.in_turn(requests, iterations, pointers), 1.0)].into())
            }
            MatchingRule::MaximumWeight => self.heaviest(requests, lengths, meter),
        }
    }

    /// The requests that share no port with any of `pairs`.
    fn beside(&self, requests: u64, pairs: u64) -> u64 {
        let lines = self.rows.iter().chain(&self.columns);
        lines.filter(|&line| line & pairs != 0).fold(requests, |left, line| left & !line)
    }

    fn at_random(&mut self, requests: u64, rounds: u32, meter: &Meter<'_>) -> Result<Law, Halt> {
        if requests == 0 || rounds == 0 {
            return Ok([(0, 1.0)].into());
        }
        if let Some(law) = self.of_requests.get(&(requests, rounds)) {
            return Ok(Rc::clone(law));
        }
        // Each output keeps one of its requests, and then each input one of its grants.
        let mut round = BTreeMap::from([(requests, 1.0)]);
        for &line in self.columns.iter().chain(&self.rows) {
            for (set, chance) in std::mem::take(&mut round) {
                let (candidates, others) = (set & line, set & !line);
                let kept = members(candidates).map(|pair| 1 << pair).chain((candidates == 0).then_some(0));
                let each = chance / f64::from(candidates.count_ones().max(1));
                kept.for_each(|pair: u64| *round.entry(others | pair).or_default() += each);
            }
            meter.charge(round.len(), 4.0 * ALLOCATION)?;
        }
        let mut law = BTreeMap::new();
        for (pairs, chance) in round {
            for (later, own) in self.at_random(self.beside(requests, pairs), rounds - 1, meter)?.iter() {
                *law.entry(pairs | later).or_default() += chance * own;
            }
        }
        Ok(Rc::clone(self.of_requests.entry((requests, rounds)).or_insert(law.into_iter().collect())))
    }

    fn in_turn(&self, requests: u64, rounds: u32, pointers: &mut [u64]) -> u64 {
        let (inputs, ports) = (self.rows.len(), self.columns.len());
        let (of_ports, of_inputs) = pointers.split_at_mut(ports);
        let first = |set: u64, from: usize| members(set).find(|&pair| pair >= from).or(members(set).next());
        let mut matched = 0;
        for round in 0..rounds.min(inputs.min(ports) as u32) {
            let left = self.beside(requests, matched);
            let grant = |port: usize| first(left & self.columns[port], of_ports[port] as usize * ports);
            let grants: u64 = (0..ports).filter_map(grant).map(|pair| 1 << pair).sum();
            for (input, pointer) in of_inputs.iter_mut().enumerate() {
                let Some(pair) = first(grants & self.rows[input], input * ports + *pointer as usize) else {
                    continue;
                };
                matched |= 1 << pair;
                if round == 0 {
                    (of_ports[pair % ports], *pointer) =
                        (((input + 1) % inputs) as u64, ((pair + 1) % ports) as u64);
                }
            }
        }
        matched
    }

    fn heaviest(&mut self, requests: u64, lengths: &[u64], meter: &Meter<'_>) -> Result<Law, Halt> {
        let mut tied = vec![0];
        for row in &self.rows {
            for pairs in tied.clone() {
                tied.extend(members(self.beside(requests, pairs) & row).map(|pair| pairs | 1 << pair));
            }
        }
        meter.charge(tied.len(), 2.0 * ALLOCATION)?;
        let weight = |&pairs: &u64| members(pairs).map(|pair| lengths[pair]).sum::<u64>();
        let most = tied.iter().map(weight).max();
        tied.retain(|pairs| Some(weight(pairs)) == most);
        if let Some(law) = self.of_ties.get(&tied) {
            return Ok(Rc::clone(law));
        }
        // The winner has the largest sum of its queues' uniform numbers.
        let mut law = Vec::new();
        for &winner in &tied {
            let ahead = |&rival: &u64| {
                members(requests)
                    .map(|pair| (rival >> pair & 1) as i64 - (winner >> pair & 1) as i64)
                    .collect()
            };
            law.push((winner, self.volumes.of_cone(tied.iter().map(ahead).collect(), meter)?));
        }
        // A matching that never wins may be left with some rounding.
        law.retain(|&(_, chance)| chance > 1e-13);
        Ok(Rc::clone(self.of_ties.entry(tied).or_insert(law.into())))
    }
}
