//! The Aggregation model and its five rivals, after Zhang and Yang, "A Novel Analytical Model for
//! Switches With Shared Buffer". Equation and section numbers in this folder are the paper's.
//!
//! Every model treats some queues as one *block* and keeps only a summary of them. A slot takes a
//! block from its state at the boundary, through arrivals and service, to an *intermediate* state
//! that may overfill the buffer, and then through random push-out to the next boundary. The models
//! differ in where a block's behaviour comes from:
//!
//! | file | holds | in the paper |
//! |---|---|---|
//! | [`fabric`] | the switch and its traffic | II, V, VI |
//! | [`inputs`] | the arrivals of a slot | eqs. 1, 10, 21-28 |
//! | [`block`] | a block's states and its tables CT and CB | III-A |
//! | [`pushout`] | how drops fall on two blocks | eq. 2 |
//! | [`lone`] | the chain of one block | |
//! | [`pair`] | the chain of two blocks | eqs. 3, 4, 7, 11, 12 |
//! | [`merge`] | two blocks made one | eqs. 5, 6, 8, 9, 13-16 |
//! | [`aggregation`] | the induction over the queues, and rewinding | III-B, IV |
//! | [`interference`] | the drops that other queues cause | IV-C |
//! | [`compositions`] | the Bidimensional and Tridimensional models | VII |
//! | [`tagged`] | the Active Output, URN and Tagged Queue models | VII-A, appendix |
//! | [`outcome`] | loss and delay | eqs. 17-20 |

mod aggregation;
mod block;
mod compositions;
mod cost;
mod fabric;
mod inputs;
mod interference;
mod lone;
mod merge;
mod outcome;
mod pair;
mod pushout;
mod tagged;
#[cfg(test)]
mod tests;

use self::fabric::{Fabric, Traffic};
use self::outcome::Outcome;
use self::pushout::Pushout;
use self::tagged::Weighting;
use super::view::View;
use super::{Assessment, Fit, Model, ModelError, NotApplicable};
use crate::meter::Meter;
use crate::metrics::Point;
use crate::numeric::NumericError;
use crate::scenario::ModelOptions;

/// The models of the paper.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ZhangYang {
    Aggregation,
    Bidimensional,
    Tridimensional,
    ActiveOutput,
    Urn,
    TaggedQueue,
}

impl Model for ZhangYang {
    fn name(&self) -> &'static str {
        match self {
            Self::Aggregation => "aggregation",
            Self::Bidimensional => "bidimensional",
            Self::Tridimensional => "tridimensional",
            Self::ActiveOutput => "active-output",
            Self::Urn => "urn",
            Self::TaggedQueue => "tagged-queue",
        }
    }

    fn summary(&self) -> &'static str {
        match self {
            Self::Aggregation => {
                "shared buffer or WDM, Bernoulli or on-off traffic; adds one queue at a time"
            }
            Self::Bidimensional => "shared buffer, Bernoulli traffic; follows cells held and busy ports",
            Self::Tridimensional => "shared buffer, Bernoulli traffic; bidimensional plus one tagged queue",
            Self::ActiveOutput => "shared buffer, Bernoulli or on-off traffic; independent destinations",
            Self::Urn => "shared buffer, Bernoulli or on-off traffic; all placements of cells alike",
            Self::TaggedQueue => "shared buffer, Bernoulli or on-off traffic; independent queues",
        }
    }

    fn reference(&self) -> &'static str {
        "Zhang and Yang, \"A Novel Analytical Model for Switches With Shared Buffer\""
    }

    fn assess_view(&self, view: &View<'_>) -> Result<Assessment, NotApplicable> {
        let fabric = Fabric::of(view)?;
        NotApplicable::unless(
            fabric.wavelengths == 1 || *self == Self::Aggregation,
            "it needs one wavelength",
        )?;
        NotApplicable::unless(
            matches!(fabric.traffic, Traffic::Bernoulli { .. })
                || !matches!(self, Self::Bidimensional | Self::Tridimensional),
            "it needs Bernoulli traffic",
        )?;
        let cost = cost::estimate(*self, &fabric, view.options);
        NotApplicable::unless(
            !cost.is_feasible() || Pushout::is_in_range(&fabric),
            "with this many inputs, the ways to drop cells exceed the range of floating point",
        )?;
        Ok(Assessment { fit: self.fit(&fabric), cost })
    }

    fn solve(&self, view: &View<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
        let fabric = Fabric::of(view)?;
        let outcome = self.outcome(&fabric, view.options, meter)?;
        Ok(outcome.into_point(&fabric))
    }
}

impl ZhangYang {
    fn fit(self, fabric: &Fabric) -> Fit {
        // A summary of one queue loses nothing.
        let largest_block = if self == Self::Bidimensional { fabric.ports } else { fabric.ports - 1 };
        let assumption = match self {
            Self::Aggregation => "that a block of queues is described by its cells held and ready to leave",
            Self::Bidimensional | Self::Tridimensional => {
                "that all placements of the held cells in the busy queues are equally likely"
            }
            Self::ActiveOutput => "that held cells have independent destinations",
            Self::Urn => "that all placements of the held cells are equally likely",
            Self::TaggedQueue => "that the queues are independent",
        };
        match (fabric.tail_drop, largest_block <= 1) {
            (false, true) => Fit::Exact,
            (false, false) => Fit::Approximate(format!("it assumes {assumption}")),
            (true, true) => Fit::Approximate("it assumes random push-out, not tail drop".to_owned()),
            (true, false) => {
                Fit::Approximate(format!("it assumes random push-out, not tail drop, and {assumption}"))
            }
        }
    }

    fn outcome(
        self,
        fabric: &Fabric,
        options: &ModelOptions,
        meter: &Meter<'_>,
    ) -> Result<Outcome, NumericError> {
        let tagged = |weighting| tagged::solve(fabric, weighting, options.busy_draw, meter);
        match self {
            _ if fabric.ports == 1 => Ok(lone::Lone::queue(fabric, meter)?.outcome()),
            Self::Aggregation => aggregation::solve(fabric, options.rewinds, meter),
            Self::Bidimensional => compositions::bidimensional(fabric, options.joint, meter),
            Self::Tridimensional => compositions::tridimensional(fabric, meter),
            Self::ActiveOutput => tagged(Weighting::IndependentCells),
            Self::Urn => tagged(Weighting::EqualPlacements),
            Self::TaggedQueue => tagged(Weighting::IndependentQueues),
        }
    }
}
