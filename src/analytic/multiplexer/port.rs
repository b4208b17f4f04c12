//! The one port that every model of a multiplexer needs, and its figures.

use crate::analytic::view::{Single, View};
use crate::analytic::{NotApplicable, flow};
use crate::metrics::Point;
use crate::scenario::Policy;

pub(super) fn one_port<'a>(view: &'a View<'a>) -> Result<&'a Single<'a>, NotApplicable> {
    let single = view.single().filter(|single| single.switch.ports == 1);
    let single = single.ok_or_else(|| NotApplicable::because("it covers one switch with one port"))?;
    NotApplicable::unless(*single.switch.policy == Policy::TailDrop, "it needs tail drop")?;
    Ok(single)
}

pub(super) fn finish(single: &Single<'_>, mut point: Point) -> Point {
    if single.classes() == 1 {
        flow::add_only_class(&mut point);
    }
    flow::warn_of_underflow(&mut point);
    point
}
