//! The one port that every model of a multiplexer needs, and its figures.

use crate::analytic::{NotApplicable, flow};
use crate::metrics::Point;
use crate::scenario::{Policy, Scenario, Single};

pub(super) fn one_port(scenario: &Scenario) -> Result<&Single, NotApplicable> {
    let single = scenario.single().filter(|single| single.switch.ports == 1);
    let single = single.ok_or_else(|| NotApplicable::because("it covers one switch with one port"))?;
    NotApplicable::unless(single.switch.policy == Policy::TailDrop, "it needs tail drop")?;
    Ok(single)
}

pub(super) fn finish(single: &Single, mut point: Point) -> Point {
    if single.classes() == 1 {
        flow::add_only_class(&mut point);
    }
    flow::warn_of_underflow(&mut point);
    point
}
