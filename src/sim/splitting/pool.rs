//! Scores the backlogs of ports that share a pool.
//!
//! Their sum would be a poor score: spread over many short queues it drains far sooner than in one long
//! one. The score is the logarithm of the sum, over times to come, of the expected `exp(tilt * total)`
//! then, with the tilt that makes a full pool typical. Ports are taken as independent, and each as either
//! keeping its backlog or forgetting it for a usual one. That is convex in each backlog, and the more so
//! the further off the time.

use std::collections::BTreeMap;

use wide::f32x8;

use super::loss_group::{LossGroup, PoolLimit};
use super::tail::Tail;
use crate::sim::traffic::profile::effective_bandwidth::{crossing, thinned};

/// The times to come, in those in which the longest queue is forgotten, and the span that each stands for.
const HORIZONS: [f64; 8] = [0.0, 0.06, 0.15, 0.36, 0.9, 2.3, 5.6, 14.0];
const SPANS: [f64; 8] = [0.06, 0.15, 0.3, 0.75, 1.9, 4.7, 12.0, 8.4];
/// A tilt stays below the decay of every tail, where the expectation has no end.
const MOST_TILT: f64 = 0.9;
/// Rows of a table to each fall of the tail by e, and in all.
const ROWS_PER_FALL: f64 = 16.0;
const MOST_ROWS: usize = 4_096;

pub(super) struct PoolScore {
    kinds: Vec<PortKind>,
    spans: f32x8,
    harmless: f32,
    /// The pool is likelier to be filled by many ports together than by one long queue.
    pub(super) is_wide: bool,
}

/// Ports with about the same tail.
struct PortKind {
    ports: Vec<u32>,
    rows_per_cell: f32,
    /// By backlog: the logarithm of the expectation at each horizon.
    terms: Vec<f32x8>,
    /// What the port at which the cell is lost adds to that, if its own queue counts twice.
    own_terms: Option<Vec<f32x8>>,
}

/// A backlog's law: beyond `shift` it is exponential with the chance `busy`, and else 0.
#[derive(Clone, Copy)]
struct Law {
    tail: Tail,
    busy: f64,
    shift: f64,
}

impl Law {
    fn new(tail: Tail, mean: f64) -> Self {
        Self { tail, busy: (mean * tail.decay).clamp(1e-6, 1.0), shift: (mean - tail.decay.recip()).max(0.0) }
    }

    fn log_mgf(&self, tilt: f64) -> f64 {
        tilt * self.shift + (self.busy * tilt / (self.tail.decay - tilt)).ln_1p()
    }

    fn tilted_mean(&self, tilt: f64) -> f64 {
        let left = self.tail.decay - tilt;
        self.shift + self.busy * self.tail.decay / left / (left + self.busy * tilt)
    }

    /// The rate at which the expectation forgets the present backlog.
    fn forgetting(&self, tilt: f64) -> f64 {
        self.tail.spare * tilt * (1.0 - tilt / self.tail.decay)
    }

    /// The term of `backlog` at each of `times`.
    fn term(&self, tilt: f64, times: [f64; 8], backlog: f64) -> f32x8 {
        let if_kept = tilt * backlog - self.log_mgf(tilt);
        times.map(|time| thinned((-self.forgetting(tilt) * time).exp(), if_kept) as f32).into()
    }
}

impl PoolScore {
    /// By port: its tail, and the mean of its backlog beyond the harmless cells.
    pub(super) fn new(losers: &LossGroup, limit: PoolLimit, tails: &[Tail], means: &[f64]) -> Self {
        let mut alike = BTreeMap::<(i32, bool), Vec<u32>>::new();
        for (port, tail) in (0..).zip(tails).filter(|(_, tail)| tail.offered > 0.0) {
            let counts_twice = limit.own_weight > 0.0 && losers.reaches[port as usize];
            alike.entry(((tail.decay.ln() * 8.0).round() as i32, counts_twice)).or_default().push(port);
        }
        let law = |ports: &[u32]| {
            let mean = ports.iter().map(|&port| means[port as usize]).sum::<f64>() / ports.len() as f64;
            Law::new(tails[ports[0] as usize], mean)
        };
        let kinds: Vec<(Law, bool, Vec<u32>)> =
            alike.into_iter().map(|((_, twice), ports)| (law(&ports), twice, ports)).collect();
        let laws = kinds.iter().map(|(law, ..)| *law);
        let longest =
            laws.min_by(|a, b| a.tail.decay.total_cmp(&b.tail.decay)).expect("a loss group has cells");
        let twice = 1.0 + limit.own_weight;
        let loser = kinds.iter().find(|(_, twice, _)| *twice).map_or(longest, |(law, ..)| *law);
        let free = limit.places - tails.iter().map(|tail| tail.offered.min(losers.harmless)).sum::<f64>();
        let overfills = |tilt: f64| {
            let total = kinds.iter().map(|(law, _, ports)| ports.len() as f64 * law.tilted_mean(tilt));
            total.sum::<f64>() + twice * loser.tilted_mean(twice * tilt) - loser.tilted_mean(tilt) > free
        };
        let most = MOST_TILT * longest.tail.decay.min(loser.tail.decay / twice);
        let (tilt, is_wide) = (crossing(most / 20.0, most, 12, overfills), overfills(most));
        let times = HORIZONS.map(|horizon| horizon / longest.forgetting(tilt));
        let tables = |(law, counts_twice, ports): (Law, bool, Vec<u32>)| {
            let rows_per_cell = ROWS_PER_FALL * law.tail.decay;
            // What is on its way may come to more than a queue can hold, but hardly to more than a full pool.
            let cells =
                if losers.longest < limit.places / twice { losers.longest } else { 2.0 * losers.longest };
            let rows = ((cells * rows_per_cell) as usize + 2).min(MOST_ROWS);
            let backlogs = || (0..rows).map(|row| row as f64 / rows_per_cell);
            let own = |backlog| law.term(twice * tilt, times, backlog) - law.term(tilt, times, backlog);
            PortKind {
                ports,
                rows_per_cell: rows_per_cell as f32,
                terms: backlogs().map(|backlog| law.term(tilt, times, backlog)).collect(),
                own_terms: counts_twice.then(|| backlogs().map(own).collect()),
            }
        };
        Self {
            kinds: kinds.into_iter().map(tables).collect(),
            spans: SPANS.map(|span| span.ln() as f32).into(),
            harmless: losers.harmless as f32,
            is_wide,
        }
    }

    /// The logarithm of a number that is above 1, and grows as a loss gets likelier.
    #[inline(always)]
    pub(super) fn of(&self, backlogs: &[f32]) -> f32 {
        let (mut logs, mut own) = (self.spans, None::<f32x8>);
        for PortKind { ports, rows_per_cell, terms, own_terms } in &self.kinds {
            let (last, mut longest) = (terms.len() as i32 - 1, 0);
            for &port in ports {
                let row =
                    (((backlogs[port as usize] - self.harmless) * rows_per_cell + 0.5) as i32).clamp(0, last);
                logs += terms[row as usize];
                longest = longest.max(row);
            }
            if let Some(terms) = own_terms {
                let term = terms[longest as usize];
                own = Some(own.map_or(term, |own| own.max(term)));
            }
        }
        logs += own.unwrap_or(f32x8::ZERO);
        let largest = logs.to_array().into_iter().fold(f32::MIN, |a, b| if b > a { b } else { a });
        largest + (logs - largest).max(f32x8::splat(-30.0)).exp().reduce_add().ln()
    }
}
