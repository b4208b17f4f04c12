mod class_queues;
mod identities;
mod known_values;
mod limits;

use super::Exact;
use crate::analytic::solve_with;
use crate::analytic::testing::{self, figure, solved};
use crate::meter::Meter;
use crate::metrics::Point;
use crate::scenario::Scenario;

const CONTINUOUS: &str = r#"clock = "continuous", service = { kind = "exponential", rate = 1 }"#;

/// A scenario from the keys of its switch (a shared buffer unless they begin with a kind) and groups.
fn scenario(switch: &str, groups: &[impl AsRef<str>]) -> Scenario {
    let kind = if switch.starts_with("kind") { "" } else { r#"kind = "shared-buffer", "# };
    testing::scenario(&format!("{kind}{switch}"), groups)
}

fn solve(switch: &str, groups: &[impl AsRef<str>]) -> Point {
    solved(&Exact, &scenario(switch, groups))
}

fn bernoulli(load: f64) -> String {
    format!(r#"kind = "bernoulli", load = {load}"#)
}

#[track_caller]
fn assert_near(point: &Point, path: &str, expected: f64, tolerance: f64) {
    let actual = figure(point, path);
    let is_near = (actual - expected).abs() <= tolerance * expected.abs();
    assert!(is_near, "{path} is {actual:e}, not {expected:e}, for {}", point.scenario);
}

/// Checks that each figure rounds to the digits that are given for it.
#[track_caller]
fn assert_digits(point: &Point, paths: &[&str], printed: &str) {
    assert_eq!(paths.len(), printed.split(' ').count());
    for (path, text) in paths.iter().zip(printed.split(' ')) {
        let (digits, exponent) = text.split_once('e').unwrap_or((text, "0"));
        let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len() as i32);
        let last_place = 10f64.powi(exponent.parse::<i32>().unwrap() - decimals);
        let expected: f64 = text.parse().unwrap();
        assert_near(point, path, expected, 0.501 * last_place / expected);
    }
}
