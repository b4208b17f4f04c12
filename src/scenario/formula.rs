//! A buffer policy that the scenario writes as formulas.
//!
//! - [`parse`] makes an [`expression`] of the text;
//! - [`ranges`] bounds its value over many states at once, and [`states`] thereby proves claims about all of them;
//! - [`table`] turns an `admit` that only gets stricter into thresholds, for the simulator's quick loops.
//!   [`trend`] spares most formulas the proof that this takes;
//! - [`outline`] says roughly where it refuses cells, for warm-ups, splitting and estimates of cost.

mod expression;
mod outline;
mod parse;
mod ranges;
mod states;
mod table;
#[cfg(test)]
mod tests;
mod trend;

use std::sync::{Arc, OnceLock};

pub(super) use expression::{Expression, Term};
pub(crate) use expression::{Values, Variable};
pub(crate) use outline::Outline;
pub(super) use parse::{Mistake, is_keyword, parse};
pub(super) use states::Site;
use states::States;
pub(crate) use table::Table;

/// The keys `admit` and `drop`, of which at least one is given. The reader has shown that each has a value in
/// every state in which it is asked.
#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub(super) admit: Option<Expression>,
    pub(super) drop: Option<Expression>,
    /// By class.
    states: Vec<States>,
    /// Both take long enough that a scenario which is only read should not pay for them.
    table: OnceLock<Option<Arc<Table>>>,
    outlines: OnceLock<Vec<Vec<Outline>>>,
}

impl PartialEq for Formula {
    fn eq(&self, other: &Self) -> bool {
        (&self.admit, &self.drop) == (&other.admit, &other.drop)
    }
}

impl Formula {
    /// It is of no use until it is [`Self::fitted`].
    pub(super) fn new(admit: Option<Expression>, drop: Option<Expression>) -> Self {
        Self { admit, drop, states: Vec::new(), table: OnceLock::new(), outlines: OnceLock::new() }
    }

    /// The same for a switch that has these `sites`, by class. An error has the key of the formula that lacks a
    /// value in some state.
    pub(super) fn fitted(&self, sites: impl Iterator<Item = Site>) -> Result<Self, (&'static str, Mistake)> {
        let states = Vec::from_iter(sites.map(States::at));
        for states in &states {
            if let Some(admit) = &self.admit {
                states.check(admit, states.on_arrival(self.pushes_out())).map_err(|it| ("admit", it))?;
            }
            if let Some(drop) = &self.drop {
                states.check(drop, states.on_overflow()).map_err(|it| ("drop", it))?;
                states.check_powers(drop).map_err(|it| ("drop", it))?;
            }
        }
        Ok(Self { states, ..Self::new(self.admit.clone(), self.drop.clone()) })
    }

    /// Whether `admit` is given.
    pub(crate) fn refuses(&self) -> bool {
        self.admit.is_some()
    }

    /// Whether `drop` is given.
    pub(crate) fn pushes_out(&self) -> bool {
        self.drop.is_some()
    }

    /// Whether it is no more than `drop = "q"`.
    pub(crate) fn is_longest_queue_drop(&self) -> bool {
        !self.refuses() && self.drop.as_ref().is_some_and(|drop| drop.term == Term::Variable(Variable::Queue))
    }

    pub(crate) fn uses(&self, variable: Variable) -> bool {
        self.admit.iter().chain(&self.drop).any(|expression| expression.uses(variable))
    }

    /// Whether it needs the lengths of the other queues, beyond their sum.
    pub(crate) fn surveys_queues(&self) -> bool {
        self.uses(Variable::Busy) || self.uses(Variable::Longest)
    }

    /// Whether `admit` names a packet's size, and so is asked once for the whole packet.
    pub(crate) fn judges_packets_whole(&self) -> bool {
        self.uses(Variable::Size) || self.uses(Variable::Bytes)
    }

    /// Whether `admit` is known never to let a cell into a fuller buffer that it refuses in an emptier one.
    pub(crate) fn only_gets_stricter(&self) -> bool {
        let by_shape = |admit: &Expression| {
            self.states.iter().all(|states| admit.only_gets_stricter(&states.on_arrival(self.pushes_out())))
        };
        self.admit.as_ref().is_none_or(by_shape) || self.table().is_some()
    }

    /// Those of a cell of `class` on its own, which comes to port 0 of an empty switch.
    #[inline]
    pub(crate) fn values(&self, class: usize) -> Values {
        self.states[class].empty
    }

    /// What `admit` says. Whether the buffer has room is for the caller to see.
    #[inline]
    pub(crate) fn admits(&self, values: &Values) -> bool {
        self.admit.as_ref().is_none_or(|admit| admit.value(values) == 1.0)
    }

    /// What `drop` says of a queue.
    #[inline]
    pub(crate) fn rank(&self, values: &Values) -> f64 {
        self.drop.as_ref().map_or(0.0, |drop| drop.value(values))
    }

    /// The whole policy as thresholds, if it can be put so.
    pub(crate) fn table(&self) -> Option<&Arc<Table>> {
        let admit = self.admit.as_ref().filter(|_| !self.pushes_out())?;
        self.table.get_or_init(|| Table::of(admit, &self.states).map(Arc::new)).as_ref()
    }

    /// By port; or just one, if the port makes no difference.
    pub(crate) fn outlines(&self, class: usize) -> &[Outline] {
        let of_class = |states: &States| {
            let ports = if self.uses(Variable::Port) { states.ports() } else { 1 };
            (0..ports).map(|port| Outline::of(self, states, port)).collect()
        };
        let all = self.outlines.get_or_init(|| self.states.iter().map(of_class).collect());
        // A scheduler may have queues for classes that no traffic uses.
        &all[class.min(all.len() - 1)]
    }

    /// About the most cells that it lets a queue have: one of `class`, or else one that all classes share.
    pub(crate) fn longest_queue(&self, class: Option<usize>) -> u32 {
        let classes = class.map_or(0..self.states.len(), |class| class..class + 1);
        classes.flat_map(|class| self.outlines(class)).map(|outline| outline.longest).fold(0, u32::max)
    }

    /// Whether every port of an empty switch refuses a packet or a whole batch of so many `cells`.
    pub(super) fn refuses_when_empty(&self, class: usize, cells: u32, bytes: Option<u32>) -> bool {
        let states = &self.states[class];
        let refuses = |port, queue| {
            let mut values = states.spread(port, queue, queue.max(states.reserved) + states.owned_by_others);
            if let Some(bytes) = bytes {
                (values[Variable::Size], values[Variable::Bytes]) = (cells.into(), bytes.into());
            }
            !self.admits(&values)
        };
        let mut ports = 0..if self.uses(Variable::Port) { states.ports() } else { 1 };
        // The lengths of the queue that the formula is asked about, at both ends.
        let lengths =
            if self.judges_packets_whole() { [0, 0] } else { [states.reserved, cells.saturating_sub(1)] };
        cells > states.reserved && ports.all(|port| lengths.iter().any(|&queue| refuses(port, queue)))
    }
}
