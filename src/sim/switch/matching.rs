//! Which inputs of a crossbar send to which outputs. Each rule has a file.

pub(super) mod custom;
mod iterative;
mod maximum_weight;
#[cfg(test)]
mod tests;

use super::input_queues::{Pair, Requests};
use crate::metrics::Happening;
use crate::scenario::MatchingRule;
use crate::sim::random::Rng;
use crate::sim::state::State;
use custom::{AnyMatching, CustomMatcher};
use iterative::{Iterative, RoundRobin, Uniformly};
use maximum_weight::MaximumWeight;

/// What a matching works with, beside the requests.
pub(crate) struct MatchContext<'a> {
    pub(crate) now: u64,
    pub(crate) rng: &'a mut Rng,
    /// Where grants and matches are told, if anyone asks.
    pub(crate) log: Option<&'a mut Vec<Happening>>,
}

/// A matching rule, with its state.
#[derive(Clone)]
pub(crate) enum Matcher {
    Pim(Iterative<Uniformly>),
    Islip(Iterative<RoundRobin>),
    MaximumWeight(MaximumWeight),
    Custom(CustomMatcher),
}

impl Matcher {
    pub(crate) fn new(rule: MatchingRule, inputs: usize, ports: usize) -> Self {
        match rule {
            // Each input asks for one output, so it accepts any grant.
            MatchingRule::HeadOfLine => Self::Pim(Iterative::new(1, inputs, ports)),
            MatchingRule::Pim { iterations } => Self::Pim(Iterative::new(iterations, inputs, ports)),
            MatchingRule::Islip { iterations } => Self::Islip(Iterative::new(iterations, inputs, ports)),
            MatchingRule::MaximumWeight => Self::MaximumWeight(MaximumWeight::default()),
        }
    }

    pub(crate) fn custom(matching: &(dyn AnyMatching + 'static)) -> Self {
        Self::Custom(CustomMatcher::new(matching))
    }

    /// Pairs that are requested, with no input or output in two.
    #[inline(always)]
    pub(crate) fn choose(&mut self, requests: &Requests<'_>, context: MatchContext<'_>) -> &[Pair] {
        match self {
            Self::Pim(pim) => pim.choose(requests, context),
            Self::Islip(islip) => islip.choose(requests, context),
            Self::MaximumWeight(heaviest) => heaviest.choose(requests, context),
            Self::Custom(custom) => custom.choose(requests, context),
        }
    }
}

fn matched(round: Option<u32>, pairs: &[Pair]) -> impl Iterator<Item = Happening> {
    pairs.iter().map(move |pair| Happening::Matched {
        round,
        input: pair.input.into(),
        port: pair.port.into(),
    })
}

impl State for Matcher {
    fn copy_from(&mut self, other: &Self) {
        match (self, other) {
            (Self::Islip(mine), Self::Islip(theirs)) => mine.copy_from(theirs),
            (Self::Custom(mine), Self::Custom(theirs)) => mine.clone_from(theirs),
            (Self::Pim(_) | Self::MaximumWeight(_), _) => {}
            (Self::Islip(_) | Self::Custom(_), _) => unreachable!("a clone is of the same kind"),
        }
    }
}
