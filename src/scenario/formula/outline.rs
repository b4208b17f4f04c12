//! Roughly where a formula begins to refuse cells, from its answers in a few states.

use super::Formula;
use super::expression::Variable;
use super::states::States;
use crate::numeric::edge_of_validity;

/// A search steps ahead by this share of the way that it has come. It may pass a narrower band of refusals.
const STRIDE: u32 = 16;
/// The share by which the longest queue may miss the line, and still be on it.
const NEAR_THE_LINE: f64 = 0.05;

/// A cell is refused once the places taken, and `own_weight` times what its queue has beyond its reserved
/// places, come to `threshold`; or once its queue holds `longest`. No result rests on this, but the length of
/// warm-ups, the speed of splitting and estimates of cost do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Outline {
    pub(crate) threshold: u32,
    pub(crate) own_weight: f64,
    pub(crate) longest: u32,
    /// The first rule seems to be all that there is, as under partial sharing or a dynamic threshold.
    pub(crate) is_linear: bool,
}

impl Outline {
    pub(super) fn of(formula: &Formula, states: &States, port: usize) -> Self {
        let &States { places, reserved, owned_by_others, .. } = states;
        let admits = |queue, taken| formula.admits(&states.spread(port, queue, taken));
        let longest =
            first_refusal(reserved, places - owned_by_others, |it| admits(it, it + owned_by_others));
        let threshold_at =
            |queue| first_refusal(queue + owned_by_others, places, |taken| admits(queue, taken));
        let (threshold, half) = (threshold_at(reserved), (longest - reserved) / 2);
        let own_weight =
            f64::from(threshold.saturating_sub(threshold_at(reserved + half))) / f64::from(half.max(1));
        let on_the_line = f64::from(threshold - owned_by_others - reserved) / (1.0 + own_weight);
        let is_linear = (f64::from(longest - reserved) - on_the_line).abs()
            <= 1.0 + NEAR_THE_LINE * on_the_line
            && !formula.surveys_queues()
            && ![Variable::Port, Variable::Size, Variable::Bytes].iter().any(|&it| formula.uses(it));
        Self { threshold, own_weight, longest, is_linear: is_linear || !formula.refuses() }
    }
}

/// The first number from `start` on that is not admitted, or else `end`.
fn first_refusal(start: u32, end: u32, admits: impl Fn(u32) -> bool) -> u32 {
    let (mut admitted, mut next) = (None, start);
    while next < end && admits(next) {
        (admitted, next) = (Some(next), end.min(next + 1 + (next - start) / STRIDE));
    }
    admitted
        .map_or(start, |last| edge_of_validity(last.into(), next.into(), |it| admits(it as u32)) as u32 + 1)
}
