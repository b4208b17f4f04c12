use std::sync::atomic::Ordering;

use super::*;

const SHARED: &str = r#"kind = "shared-buffer""#;
const CONTINUOUS: &str = r#"clock = "continuous", service = { kind = "exponential", rate = 1 }"#;

fn scenario(switch: &str, traffic: &str) -> Scenario {
    Scenario::parse(&format!("switch = {{ {SHARED}, {switch} }}\ntraffic = {{ {traffic} }}")).unwrap()
}

fn small_meter() -> Meter<'static> {
    Meter::new(Allowance::of_seconds(0.02))
}

/// For every model, and each of its methods, a scenario that takes it long.
fn long_solutions() -> Vec<(&'static dyn Model, Scenario)> {
    let bernoulli = r#"kind = "bernoulli", load = 0.9"#;
    let ipp = r#"kind = "ipp", peak = 2, rate = 0.004, scv = 50, inputs = 200"#;
    let batches = |mean: u32| {
        let law = |mean| format!(r#"{{ kind = "poisson", mean = {mean} }}"#);
        format!(r#"kind = "batch", interarrival = {}, size = {}"#, law(mean + 1), law(mean))
    };
    let pushout = r#"ports = 40, buffer = 200, policy = "random-pushout""#;
    let mut cases = vec![
        ("exact", scenario("ports = 16, buffer = 36", bernoulli)),
        ("batch-queue", scenario("ports = 1, buffer = 20000", &batches(500))),
        ("batch-queue", scenario("ports = 1, buffer = 200000", &batches(50_000))),
        ("batch-queue", scenario("ports = 1, buffer = 500000", r#"kind = "ggeo", rate = 0.99, scv = 100"#)),
        ("aggregation", scenario("ports = 16, buffer = 32", bernoulli)),
        ("aggregation", scenario("ports = 5, buffer = 20", r#"kind = "on-off", load = 0.5, burst = 8"#)),
        ("decomposition", scenario("ports = 32, buffer = 32", r#"kind = "ibp", load = 0.5, scv = 50"#)),
        (
            "superposition",
            scenario("ports = 1, buffer = 50", r#"kind = "ibp", load = 4e-4, scv = 50, inputs = 2000"#),
        ),
        ("superposition", scenario(&format!("ports = 1, buffer = 400, {CONTINUOUS}"), ipp)),
        ("heffes", scenario(&format!("ports = 1, buffer = 300000, {CONTINUOUS}"), ipp)),
        (
            "state-merging",
            scenario(
                &format!("ports = 2, buffer = 9000000, {CONTINUOUS}"),
                r#"kind = "poisson", rate = 0.9"#,
            ),
        ),
        (
            "max-entropy",
            scenario(r#"ports = 100, buffer = 500, timing = "AF""#, r#"kind = "ggeo", rate = 0.9, scv = 5"#),
        ),
    ];
    let fifos = |keys: &str, load: f64| {
        let switch = format!("{{ kind = 'input-queued', matching = 'hol', {keys} }}");
        scenario("ports = 1, buffer = 1", bernoulli)
            .with_all([("switch", switch), ("traffic.load", load.to_string())])
            .unwrap()
    };
    cases.push(("exact", fifos("ports = 4, buffer = 4", 0.6)));
    cases.push(("head-of-line", fifos("ports = 40, inputs = 44, buffer = 4", 1.0)));
    let rivals = ["bidimensional", "tridimensional", "tagged-queue", "urn", "active-output"];
    cases.extend(rivals.map(|model| (model, scenario(pushout, bernoulli))));
    let ramp = Vec::from_iter(20..28);
    let unlike = format!("kind = 'on-off', load = 0.8, burst = 50, destinations = {ramp:?}");
    let wide = ["mean-field", "convolution", "gamma-fit"];
    cases.extend(wide.map(|model| (model, scenario("ports = 8, buffer = 100000, timing = 'AF'", &unlike))));
    assert!(MODELS.iter().all(|model| cases.iter().any(|case| case.0 == model.name())));
    cases.into_iter().map(|(model, scenario)| (model_named(model).unwrap(), scenario)).collect()
}

#[test]
fn every_model_is_given_up_when_its_allowance_is_spent() {
    for (model, scenario) in long_solutions() {
        let outcome = analytic::solve_with(model, &scenario, &small_meter()).map(drop);
        let expected = ModelError::Overrun("it needs more than the 0.02 s of work allowed".to_owned());
        assert_eq!(outcome, Err(expected), "{}: {}", model.name(), scenario.resolved);
    }
}

/// Cancels as soon as the work has begun.
#[derive(Default)]
struct Impatient {
    cancel: AtomicBool,
}

impl Progress for Impatient {
    fn update(&self, _stage: &str, _fraction: f64) {
        self.cancel.store(true, Ordering::Relaxed);
    }
}

#[test]
fn every_model_can_be_cancelled_once_it_has_begun() {
    for (model, scenario) in long_solutions() {
        let user = Impatient::default();
        let outcome = solve_point(&scenario, Some(model), &user.cancel, &user).map(drop);
        assert_eq!(outcome, Err(ModelError::Interrupted), "{}", model.name());
    }
}

#[test]
fn a_model_that_overruns_gives_way_to_the_next() {
    let switch =
        scenario("ports = 12, buffer = 26, policy = 'random-pushout'", r#"kind = "bernoulli", load = 0.8"#);
    let names: Vec<_> = shortlist(&switch, None).unwrap().iter().map(|(model, _)| model.name()).collect();
    assert_eq!(names[..2], ["exact", "aggregation"]);
    let point = solve_with_best(&switch, small_meter).unwrap();
    let answered = names.iter().position(|&name| name == point.method).unwrap();
    let given_up: Vec<_> = point.warnings.iter().filter(|warning| warning.contains("given up")).collect();
    assert!(answered >= 2 && given_up.len() == answered, "{:?}", point.warnings);
    assert!(given_up[0].starts_with("`exact` was given up: it needs more than the 0.02 s"));
    assert_eq!(point.metrics, solve_with(&switch, &point.method).unwrap().metrics);
}

/// It is estimated at 9 s, and takes minutes.
fn underestimated() -> Scenario {
    scenario("ports = 2, buffer = 180", r#"kind = "ibp", load = 0.11, scv = 200, inputs = 16"#)
}

#[test]
fn if_every_model_overruns_the_error_names_them() {
    let error = solve_with_best(&underestimated(), small_meter).unwrap_err();
    let reason = "as it needs more than the 0.02 s of work allowed";
    assert_eq!(error.to_string(), format!("given up: `exact`, {reason}; `mean-field`, {reason}"));
}

#[test]
fn a_chain_is_held_to_the_memory_allowed() {
    let meter = || Meter::new(Allowance { bytes: 5e6, ..Allowance::AFFORDABLE });
    let error = solve_with_best(&underestimated(), meter).unwrap_err();
    assert_eq!(error.to_string(), "given up: `exact`, as it needs more than the 5 MB of memory allowed");
}

#[test]
fn the_work_counted_decides_and_is_always_the_same() {
    let switch = scenario("ports = 8, buffer = 16", r#"kind = "bernoulli", load = 0.8"#);
    let solve = |meter: &Meter<'_>| analytic::solve_with(model_named("exact").unwrap(), &switch, meter);
    let first = Meter::unlimited();
    let point = solve(&first).unwrap();
    assert_eq!(solve(&Meter::new(Allowance::of_seconds(first.spent()))), Ok(point));
    let short = solve(&Meter::new(Allowance::of_seconds(0.999 * first.spent())));
    assert!(matches!(short, Err(ModelError::Overrun(_))));
}
