//! The states in which a formula may be asked, and proofs about all of them.
//!
//! A region of states is halved until the bounds on the formula's value settle the claim in each part.

use super::expression::Variable::{self, *};
use super::expression::{Binary, Expression, Term, Unary, Values};
use super::parse::Mistake;
use super::ranges::Interval;
use crate::scenario::limits;

/// The halvings that it may take to show that a formula always has a value. Most need none.
const MOST_HALVINGS: u64 = 20_000;
/// No buffer is ever over full by so much.
const MOST_HELD: u32 = 1 << 30;
/// The size of packet for which a formula is outlined.
const USUAL_BYTES: u32 = 1_500;

pub(super) type Region = Values<Interval>;

/// Where the cells of one class wait.
pub(in crate::scenario) struct Site {
    pub(in crate::scenario) class: usize,
    pub(in crate::scenario) ports: usize,
    /// The queues that share its pool, and the size of that.
    pub(in crate::scenario) queues: u32,
    pub(in crate::scenario) places: u32,
    /// The places that one of its queues owns, and that all of the pool's do.
    pub(in crate::scenario) reserved: u32,
    pub(in crate::scenario) owned: u32,
    /// If the sizes of packets matter.
    pub(in crate::scenario) cell_size: Option<u32>,
}

/// The states that a queue of one class can find in its pool.
#[derive(Clone, Debug)]
pub(super) struct States {
    pub(super) empty: Values,
    pub(super) places: u32,
    pub(super) reserved: u32,
    pub(super) owned_by_others: u32,
    /// That share the pool.
    pub(super) queues: u32,
    /// If the sizes of packets matter.
    cell_size: Option<u32>,
}

/// Why a claim was not proved.
pub(super) struct Doubt<'a> {
    /// A state in which it is false, unless the search gave up.
    state: Option<Box<Region>>,
    /// The part of the formula that may have no value.
    undefined: Option<&'a Expression>,
}

impl States {
    pub(super) fn at(Site { class, ports, queues, places, reserved, owned, cell_size }: Site) -> Self {
        let mut empty = Values::default();
        (empty[Taken], empty[Buffer], empty[Reserved]) = (owned.into(), places.into(), reserved.into());
        (empty[Class], empty[Ports], empty[Size]) = (class as f64, ports as f64, 1.0);
        empty[Bytes] = cell_size.unwrap_or(0).into();
        Self { empty, places, reserved, owned_by_others: owned - reserved, queues, cell_size }
    }

    pub(super) fn ports(&self) -> usize {
        self.empty[Ports] as usize
    }

    /// The state in which a queue at `port` has this length, and the others have equal parts of the rest.
    pub(super) fn spread(&self, port: usize, queue: u32, taken: u32) -> Values {
        let (mut values, others) = (self.empty, self.queues - 1);
        let rest = taken.saturating_sub(queue + self.owned_by_others);
        (values[Port], values[Queue], values[Taken]) = (port as f64, queue.into(), taken.into());
        values[Busy] = (queue.min(1) + rest.min(others)).into();
        values[Longest] = queue.max(rest.div_ceil(others.max(1))).into();
        if let Some(cell_size) = self.cell_size {
            (values[Size], values[Bytes]) = (USUAL_BYTES.div_ceil(cell_size).into(), USUAL_BYTES.into());
        }
        values
    }

    /// Those in which a cell asks for a place that is not reserved. Only if the policy `pushes_out` can the
    /// buffer be full then.
    pub(super) fn on_arrival(&self, pushes_out: bool) -> Region {
        let most = if pushes_out { MOST_HELD.into() } else { f64::from(self.places) - 1.0 };
        let mut region = Values(self.empty.0.map(Interval::point));
        region[Queue] = Interval::new(self.reserved, most - f64::from(self.owned_by_others));
        (region[Taken].high, region[Longest].high) = (most, most);
        (region[Port].high, region[Busy].high) = (self.empty[Ports] - 1.0, self.queues.into());
        if self.cell_size.is_some() {
            // A whole packet may begin in the reserved places.
            region[Queue].low = 0.0;
            region[Size].high = self.places.max(1).into();
            region[Bytes] = Interval::new(1, limits::PACKET_BYTES as f64);
        }
        region
    }

    /// Those in which a queue may lose a cell by push-out.
    pub(super) fn on_overflow(&self) -> Region {
        let mut region = self.on_arrival(true);
        (region[Queue].low, region[Taken].low) = ((self.reserved + 1).into(), (self.places + 1).into());
        (region[Busy].low, region[Longest].low) = (1.0, 1.0);
        region
    }

    /// False only if the variables contradict each other throughout `region`.
    fn may_reach(&self, region: &Region) -> bool {
        let [queue, taken, busy, longest] = [Queue, Taken, Busy, Longest].map(|variable| region[variable]);
        let (owned, least_longest) = (f64::from(self.owned_by_others), longest.low.max(queue.low));
        let most_busy_others = (busy.high - queue.low.min(1.0)).min(f64::from(self.queues - 1));
        queue.low <= queue.high.min(longest.high)
            && taken.low <= taken.high
            && most_busy_others >= f64::from(longest.low > queue.high)
            && busy.low.min(1.0) <= longest.high
            && taken.high >= (queue.low + owned).max(least_longest + (busy.low - 1.0).max(0.0)).max(busy.low)
            && taken.low <= queue.high.max(self.reserved.into()) + owned + most_busy_others * longest.high
    }

    /// Shows that `formula` has a value of which the `claim` holds, in all states of `region`. Each halving
    /// costs one of the `budget`.
    pub(super) fn prove<'a>(
        &self,
        (formula, claim): (&'a Expression, &impl Fn(Interval) -> bool),
        region: &Region,
        budget: &mut u64,
    ) -> Result<(), Doubt<'a>> {
        let is_settled = |region: &Region| !self.may_reach(region) || formula.range(region).is_ok_and(claim);
        if is_settled(region) {
            return Ok(());
        }
        let is_open = |&it: &Variable| region[it].low < region[it].high && formula.uses(it);
        let open = Vec::from_iter(Variable::NAMED.iter().map(|it| it.0).filter(is_open));
        if open.is_empty() || *budget == 0 {
            let state = open.is_empty().then(|| Box::new(*region));
            return Err(Doubt { state, undefined: formula.range(region).err() });
        }
        *budget -= 1;
        let halves = |variable: Variable| {
            let (mut lower, mut upper) = (*region, *region);
            lower[variable].high = region[variable].low.midpoint(region[variable].high).floor();
            upper[variable].low = lower[variable].high + 1.0;
            [lower, upper]
        };
        // A cut that settles a half is the best. Without one, the variables take turns.
        let best = open.iter().map(|&it| halves(it)).find(|halves| halves.iter().any(is_settled));
        let halves = best.unwrap_or_else(|| halves(open[*budget as usize % open.len()]));
        halves.iter().try_for_each(|half| self.prove((formula, claim), half, budget))
    }

    /// Refuses a power in `drop` that may leave the range of floating point, where unequal queues would tie.
    /// Queues that are longer than the buffer lose cells in any case, so their order does not matter.
    pub(super) fn check_powers(&self, drop: &Expression) -> Result<(), Mistake> {
        drop.parts().iter().try_for_each(|part| self.check_powers(part))?;
        let least = match &drop.term {
            Term::Unary(Unary::Exp, _) => f64::MIN_POSITIVE,
            Term::Binary(Binary::Power, parts) if matches!(parts[0].term, Term::Number(1e-300..)) => {
                f64::MIN_POSITIVE
            }
            Term::Binary(Binary::Power, _) => f64::MIN,
            _ => return Ok(()),
        };
        let (mut region, most) = (self.on_overflow(), f64::from(self.places) + 1.0);
        (region[Queue].high, region[Longest].high, region[Taken].high) = (most, most, 2.0 * most);
        let is_in_range = |range: Interval| range.low >= least && range.high.is_finite();
        match self.prove((drop, &is_in_range), &region, &mut { MOST_HALVINGS }) {
            // A part that may have no value stands behind a condition, or the formula would have been refused.
            Ok(()) | Err(Doubt { undefined: Some(_), .. }) => Ok(()),
            Err(_) => Err(Mistake {
                span: drop.span.clone(),
                message: "this can be too large or too small to tell queues apart".to_owned(),
                help: "only the order of the queues matters, so write q for exp(q), or scale it as in exp(q / B)".to_owned(),
            }),
        }
    }

    /// Refuses a formula that may lack a value somewhere in `region`.
    pub(super) fn check(&self, formula: &Expression, region: Region) -> Result<(), Mistake> {
        let Err(Doubt { state, undefined }) =
            self.prove((formula, &|_| true), &region, &mut { MOST_HALVINGS })
        else {
            return Ok(());
        };
        let part = undefined.unwrap_or(formula);
        let message =
            state.map_or("this may have no value in some state of the switch".to_owned(), |state| {
                let named = Variable::NAMED.iter().filter(|(variable, _)| part.uses(*variable));
                let values = Vec::from_iter(named.map(|&(it, name)| format!("{name} = {}", state[it].low)));
                format!(
                    "this has no value{}{}",
                    if values.is_empty() { "" } else { " when " },
                    values.join(", ")
                )
            });
        let help = "avoid 0 / 0, a divisor that is always 0, and roots and logarithms of negative numbers, as in \
                    q / max(n, 1), sqrt(max(B - n, 0)) or n == 0 or q / n < 0.5";
        Err(Mistake { span: part.span.clone(), message, help: help.to_owned() })
    }
}
