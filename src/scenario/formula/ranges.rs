//! Bounds on a formula's value while each variable lies in an interval.
//!
//! Rounding never reverses the order of two results. So the bounds hold for the values as they are computed,
//! and for a single state they are that value.

use super::expression::{Binary, Expression, Term, Values, Variable};

/// The numbers from `low` to `high`, with both ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub(super) low: f64,
    pub(super) high: f64,
}

impl Interval {
    const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    pub(super) fn new(low: impl Into<f64>, high: impl Into<f64>) -> Self {
        Self { low: low.into(), high: high.into() }
    }

    pub(super) fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    fn is_point(self) -> bool {
        self.low == self.high
    }

    fn join(self, other: Self) -> Self {
        let low = if other.low < self.low { other.low } else { self.low };
        Self::new(low, if other.high > self.high { other.high } else { self.high })
    }

    /// Joins what `of` gives at the ends, and on both sides of 0. Between those, each operation only rises or
    /// only falls.
    #[inline(always)]
    fn through(self, of: impl Fn(f64) -> Option<Self>) -> Option<Self> {
        let marks = [self.low, self.high, 0.0, 0.0_f64.next_down()];
        let count = match self.low < 0.0 && self.high >= 0.0 {
            true => 4,
            false => 2 - usize::from(self.is_point()),
        };
        marks[..count].iter().try_fold(Self::EMPTY, |all, &mark| Some(all.join(of(mark)?)))
    }
}

fn defined(value: f64) -> Option<Interval> {
    (!value.is_nan()).then(|| Interval::point(value))
}

/// `None` if it may have no value.
fn binary(operator: Binary, a: Interval, b: Interval) -> Option<Interval> {
    let at_marks = a.through(|a| b.through(|b| defined(operator.apply(a, b))))?;
    match operator {
        _ if a.is_point() && b.is_point() => Some(at_marks),
        Binary::Equal | Binary::Unequal if a.low <= b.high && b.low <= a.high => Some(Interval::new(0, 1)),
        Binary::Remainder => Some(Interval::new(0, b.high.max(-b.low))),
        Binary::Power if a.low < 0.0 && !b.is_point() => None,
        _ => Some(at_marks),
    }
}

/// Whether `a` is at least `b` in every state.
fn is_never_less(a: &Term, b: &Term) -> bool {
    use Variable::{Longest, Queue, Taken};
    match (a, b) {
        (Term::Binary(Binary::Max, parts), _) => parts.iter().any(|part| is_never_less(&part.term, b)),
        _ => matches!((a, b), (Term::Variable(Taken | Longest), Term::Variable(Queue | Longest))),
    }
}

impl Expression {
    /// The class must be a single one. An error is the part that may have no value.
    pub(super) fn range(&self, region: &Values<Interval>) -> Result<Interval, &Self> {
        let range = match &self.term {
            Term::Number(number) => defined(*number),
            Term::ByClass(numbers) => defined(numbers[region[Variable::Class].low as usize]),
            Term::Variable(variable) => Some(region[*variable]),
            Term::Unary(operator, a) => a.range(region)?.through(|a| defined(operator.apply(a))),
            Term::Binary(operator, parts) => {
                let [a, b] = &**parts;
                let range = binary(*operator, a.range(region)?, b.range(region)?);
                range.map(|Interval { low, high }| match operator {
                    Binary::Subtract if is_never_less(&a.term, &b.term) => {
                        Interval::new(low.max(0.0), high.max(0.0))
                    }
                    Binary::Divide if is_never_less(&b.term, &a.term) => {
                        Interval::new(low.min(1.0), high.min(1.0))
                    }
                    _ => Interval { low, high },
                })
            }
            Term::If(parts) => Some(match parts[0].range(region)? {
                Interval { low: 1.0, .. } => parts[1].range(region)?,
                Interval { high: 0.0, .. } => parts[2].range(region)?,
                _ => parts[1].range(region)?.join(parts[2].range(region)?),
            }),
        };
        range.ok_or(self)
    }
}
