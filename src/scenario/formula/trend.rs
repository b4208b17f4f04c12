//! Whether a formula only rises, or only falls, as the buffer fills. It is judged by the formula's shape, so one that
//! has `q` or `n` pulling both ways is not recognised.

use super::expression::{Binary, Expression, Term, Unary, Variable};
use super::states::Region;

/// 1 if a value never falls, -1 if it never rises, and 0 if it does neither.
type Trend = i8;

/// That of a value which rises with each of two others.
fn together(a: Trend, b: Trend) -> Option<Trend> {
    (a * b >= 0).then_some((a + b).signum())
}

impl Expression {
    /// Whether this condition, once false in `region`, stays so as the buffer fills. False if that is not plain.
    pub(super) fn only_gets_stricter(&self, region: &Region) -> bool {
        self.trend(region).is_some_and(|trend| trend <= 0)
    }

    fn trend(&self, region: &Region) -> Option<Trend> {
        self.range(region).ok()?;
        // What a `trend` becomes when it is multiplied by `factor`.
        let times = |trend: Trend, factor: &Self| match factor.range(region).ok()? {
            range if trend == 0 || range.low >= 0.0 => Some(trend),
            range => (range.high < 0.0).then_some(-trend),
        };
        match &self.term {
            Term::Variable(Variable::Queue | Variable::Taken | Variable::Busy | Variable::Longest) => Some(1),
            Term::Number(_) | Term::ByClass(_) | Term::Variable(_) => Some(0),
            Term::Unary(Unary::Not | Unary::Negate, a) => Some(-a.trend(region)?),
            Term::Unary(Unary::Abs, a) => times(a.trend(region)?, a),
            Term::Unary(
                Unary::Floor
                | Unary::Ceil
                | Unary::Round
                | Unary::Sqrt
                | Unary::Exp
                | Unary::Ln
                | Unary::Log2
                | Unary::Log10,
                a,
            ) => a.trend(region),
            Term::Binary(operator, parts) => {
                let [left, right] = &**parts;
                let (a, b) = (left.trend(region)?, right.trend(region)?);
                match operator {
                    _ if (a, b) == (0, 0) => Some(0),
                    Binary::Add | Binary::Min | Binary::Max => together(a, b),
                    Binary::Subtract | Binary::Greater | Binary::AtLeast => together(a, -b),
                    Binary::Less | Binary::AtMost => together(-a, b),
                    Binary::Multiply => together(times(a, right)?, times(b, left)?),
                    // The divisor must keep its sign in any case.
                    Binary::Divide => together(a * times(1, right)?, times(-b, left)?),
                    Binary::Power if b == 0 && times(1, left)? == 1 => times(a, right),
                    Binary::Power | Binary::Remainder | Binary::Equal | Binary::Unequal => None,
                }
            }
            Term::If(parts) => {
                let [test, a, b] = parts.each_ref().map(|part| part.trend(region));
                let (of_a, of_b) = (parts[1].range(region).ok()?, parts[2].range(region).ok()?);
                let is_step_up = test? == 0 || of_a.low >= of_b.high;
                let step =
                    if is_step_up { test } else { test.filter(|_| of_a.high <= of_b.low).map(|it| -it) };
                together(step?, together(a?, b?)?)
            }
        }
    }
}
