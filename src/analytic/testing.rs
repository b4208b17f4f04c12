//! What the tests of several models share.

use std::path::Path;

use serde_json::Value;

use super::{Model, solve_with};
use crate::meter::Meter;
use crate::metrics::Point;
use crate::scenario::Scenario;

/// A scenario from the keys of its switch and of each of its traffic groups.
pub(super) fn scenario(switch: &str, groups: &[impl AsRef<str>]) -> Scenario {
    let groups: Vec<_> = groups.iter().map(|keys| format!("{{ {} }}", keys.as_ref())).collect();
    Scenario::parse(&format!("switch = {{ {switch} }}\ntraffic = [{}]", groups.join(", "))).unwrap()
}

pub(super) fn solved(model: &dyn Model, scenario: &Scenario) -> Point {
    solve_with(model, scenario, &Meter::unlimited()).unwrap()
}

#[track_caller]
pub(super) fn figure(point: &Point, path: &str) -> f64 {
    point.get(path).unwrap_or_else(|| panic!("there is no {path}")).value
}

#[track_caller]
pub(super) fn assert_near(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "found {found:e}, expected {expected:e}");
}

/// Checks a figure to the last digit of `printed`, a plain decimal.
#[track_caller]
pub(super) fn assert_digits(found: f64, printed: &str) {
    let decimals = printed.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    assert_eq!(format!("{found:.decimals$}"), printed, "found {found}");
}

/// Checks that `model` refuses `scenario` once `key` is set to `value`.
#[track_caller]
pub(super) fn assert_refused(model: &dyn Model, scenario: &Scenario, key: &str, value: &str) {
    assert!(model.assess(scenario).is_ok());
    assert!(model.assess(&scenario.with(key, value).unwrap()).is_err(), "{key} = {value} was accepted");
}

/// Holds `model` to its cases in `tests/checks`, and returns how many there are. Their values are
/// stored ones, from programs that are not in the repository.
pub(super) fn run_checks(model: &dyn Model) -> usize {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/checks");
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
    let cases: Value = serde_json::from_str(&read("expected.json")).unwrap();
    let own: Vec<_> =
        cases.as_object().unwrap().iter().filter(|(_, case)| case["model"] == model.name()).collect();
    for (name, case) in &own {
        let point = solved(model, &Scenario::parse(&read(&format!("{name}.toml"))).unwrap());
        for (path, expected) in case["values"].as_object().unwrap() {
            assert_near(figure(&point, path), expected.as_f64().unwrap(), 1e-6);
        }
    }
    own.len()
}

/// Checks that `model` claims to be exact for `scenario`, and agrees with the full chain.
#[track_caller]
pub(super) fn assert_exact(model: &dyn Model, scenario: &Scenario) {
    assert_eq!(model.assess(scenario).unwrap().fit, super::Fit::Exact);
    let (found, expected) = (solved(model, scenario), solved(&super::exact::Exact, scenario));
    for path in ["loss", "throughput", "occupancy", "delay", "ports.0.loss", "occupancy_distribution.1"] {
        let (found, expected) = (figure(&found, path), figure(&expected, path));
        assert!(
            (found / expected - 1.0).abs() < 1e-7,
            "{path} is {found}, not {expected}: {}",
            scenario.resolved
        );
    }
}
