//! Hong, Perros and Yamashita's superposition (section 3.1): many busy-idle sources as one chain
//! of the number that are busy, called the phase here.
//!
//! Eq. 3 sums over the 2^N states of the sources. Adding one source at a time gives the same
//! chain in N^3 steps.

use super::NotApplicable;
use super::flow::from_logarithms;
use super::view::Single;
use crate::meter::{
    Halt, Meter,
    price::{LOGARITHM, ROW_OPERATION},
};
use crate::numeric::ln_add_exp;
use crate::scenario::{Source, TwoState};

/// The paper's cut keeps the slots in which at most this many sources change state.
const MOST_CHANGES: usize = 2;

/// The sources of a scenario that ever send, each with its number of copies.
pub(super) struct Sources(Vec<(TwoState, usize)>);

impl Sources {
    pub(super) fn of(single: &Single<'_>) -> Result<Self, NotApplicable> {
        let mut sources = Vec::new();
        for group in single.groups {
            let chain = match group.source {
                Source::Bernoulli { load } => TwoState { load, stop: 1.0 - load, start: load },
                Source::Ibp(chain) => chain,
                // With one port it makes no difference that a burst has one destination.
                Source::OnOff(chain) if single.switch.ports == 1 => chain,
                _ => return Err(NotApplicable::because("it needs ibp or bernoulli traffic")),
            };
            NotApplicable::unless(
                chain.stop < 1.0 || chain.start < 1.0,
                "it needs random sources, not ones that send in every other slot",
            )?;
            if chain.load > 0.0 {
                sources.push((chain, group.inputs));
            }
        }
        Ok(Self(sources))
    }

    pub(super) fn phases(&self) -> usize {
        1 + self.0.iter().map(|&(_, copies)| copies).sum::<usize>()
    }

    /// What the lumped chain leaves out, if anything.
    pub(super) fn assumptions(&self, cut: bool) -> Vec<&'static str> {
        let alike = self.0.windows(2).all(|pair| pair[0].0 == pair[1].0);
        let memoryless = self.0.iter().all(|(chain, _)| (chain.stop + chain.start - 1.0).abs() < 1e-12);
        let mut assumptions = Vec::new();
        if !alike && !memoryless {
            assumptions.push(FORGETS_SOURCES);
        }
        if cut && self.phases() > MOST_CHANGES + 1 {
            assumptions.push("it neglects slots in which over two sources change state");
        }
        assumptions
    }

    pub(super) fn lumping_seconds(&self, cut: bool) -> f64 {
        (self.phases() as f64).powi(3) * if cut { 4e-9 } else { 1e-9 }
    }

    pub(super) fn lump(&self, cut: bool, meter: &Meter<'_>) -> Result<Lumped, Halt> {
        let mut busy = BusyCount::new();
        let mut rows = vec![Row::of_no_sources(if cut { MOST_CHANGES + 2 } else { 1 })];
        for &(chain, copies) in &self.0 {
            for _ in 0..copies {
                meter.charge(rows.len().pow(2) * rows[0].0.len(), 8.0 * ROW_OPERATION)?;
                let origins = busy.add(chain.load, meter)?;
                let row = |phase| Row::with_source(&rows, phase, origins[phase], chain);
                rows = (0..origins.len()).map(row).collect();
            }
        }
        let law = busy.law();
        let neglected =
            if cut { rows.iter().zip(&law).map(|(row, p)| p * row.neglected()).sum() } else { 0.0 };
        // A phase that never occurs still needs a row that leads to the others.
        let row =
            |(phase, row): (usize, Row)| if busy.can_be(phase) { row.into_moves(phase) } else { law.clone() };
        let moves = rows.into_iter().enumerate().map(row).collect();
        Ok(Lumped { law, moves, neglected })
    }
}

pub(super) const FORGETS_SOURCES: &str = "it counts the busy sources but forgets which they are";

/// The chain of the phase.
pub(super) struct Lumped {
    /// Its stationary law.
    pub(super) law: Vec<f64>,
    /// R of eq. 3.
    pub(super) moves: Vec<Vec<f64>>,
    /// The share of slots that the cut leaves out.
    pub(super) neglected: f64,
}

/// The law of the number of busy sources, as they are added one by one.
pub(super) struct BusyCount {
    ln_law: Vec<f64>,
}

/// Given a phase, the chance of each state of the source that was added last.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) idle: f64,
    pub(super) busy: f64,
}

impl BusyCount {
    pub(super) fn new() -> Self {
        Self { ln_law: vec![0.0] }
    }

    /// Adds a source that is busy with probability `load`; returns its state by phase.
    pub(super) fn add(&mut self, load: f64, meter: &Meter<'_>) -> Result<Vec<Origin>, Halt> {
        meter.charge(self.ln_law.len(), 5.0 * LOGARITHM)?;
        let never = [f64::NEG_INFINITY];
        let idle = self.ln_law.iter().chain(&never).map(|ln_p| ln_p + (-load).ln_1p());
        let busy = never.iter().chain(&self.ln_law).map(|ln_p| ln_p + load.ln());
        let origins;
        (self.ln_law, origins) = (idle.zip(busy))
            .map(|(idle, busy)| {
                let either = ln_add_exp(idle, busy);
                let share = |ln_p: f64| (ln_p - either.max(f64::MIN)).exp();
                (either, Origin { idle: share(idle), busy: share(busy) })
            })
            .unzip();
        Ok(origins)
    }

    fn law(&self) -> Vec<f64> {
        from_logarithms(&self.ln_law)
    }

    fn can_be(&self, phase: usize) -> bool {
        self.ln_law[phase].is_finite()
    }
}

/// The law of the next phase, in layers by how many sources change state. The last layer holds all
/// larger numbers too, so without the cut there is only one.
struct Row(Vec<Vec<f64>>);

impl Row {
    fn of_no_sources(layers: usize) -> Self {
        Self((0..layers).map(|changes| vec![f64::from(changes == 0)]).collect())
    }

    /// The row of `phase` once a source joins those that `rows` describe.
    fn with_source(rows: &[Self], phase: usize, origin: Origin, chain: TwoState) -> Self {
        let mut row = Self(vec![vec![0.0; rows.len() + 1]; rows[0].0.len()]);
        if let Some(others) = rows.get(phase) {
            row.add(others, origin.idle * (1.0 - chain.start), 0, 0);
            row.add(others, origin.idle * chain.start, 1, 1);
        }
        if let Some(others) = rows[..phase].last() {
            row.add(others, origin.busy * chain.stop, 1, 0);
            row.add(others, origin.busy * (1.0 - chain.stop), 0, 1);
        }
        row
    }

    fn add(&mut self, others: &Self, chance: f64, changes: usize, busy_next: usize) {
        let last = self.0.len() - 1;
        for (layer, moves) in others.0.iter().enumerate() {
            let sums = &mut self.0[last.min(layer + changes)][busy_next..];
            sums.iter_mut().zip(moves).for_each(|(sum, p)| *sum += chance * p);
        }
    }

    fn neglected(&self) -> f64 {
        self.0.iter().skip(MOST_CHANGES + 1).flatten().sum()
    }

    /// The paper does not say where neglected slots go; here the phase stays as it is.
    fn into_moves(self, phase: usize) -> Vec<f64> {
        let kept = |next: usize| self.0.iter().take(MOST_CHANGES + 1).map(|layer| layer[next]).sum();
        let mut moves: Vec<f64> = (0..self.0[0].len()).map(kept).collect();
        moves[phase] += self.neglected();
        moves
    }
}
