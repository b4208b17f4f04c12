//! Policies that the scenario writes as formulas. `generate.rs` has more for the property tests.

use slotwise::metrics::Point;
use slotwise::{Scenario, Simulation, solve_with};

use crate::support::{Desk, assert_covers, figure, simulate_surely, warns};

const TWO_CLASSES: &str = "traffic = [{ kind = 'ggeo', inputs = 1, rate = 0.6, scv = 2 }, \
    { kind = 'bernoulli', inputs = 2, load = 0.8, class = 1, destinations = [3, 1, 1] }]\nrun.slots = 20000";

fn scenario(switch: &str, policy: &str, rest: &str) -> Scenario {
    Scenario::parse(&format!("switch = {{ kind = 'shared-buffer', {switch}, policy = {policy} }}\n{rest}"))
        .unwrap()
}

fn formula(keys: &str) -> String {
    format!("{{ kind = 'formula', {keys} }}")
}

fn exact(scenario: &Scenario) -> Point {
    solve_with(scenario, "exact").unwrap()
}

#[test]
fn built_in_policies_written_as_formulas_equal_them_under_exact() {
    let dynamic = "admit = 'q - reserved < alpha * (B - n)', constants = { alpha = [0.7, 2] }";
    let pairs = [
        ("{ kind = 'dynamic-threshold', alpha = [0.7, 2] }", dynamic),
        ("{ kind = 'partial-sharing', thresholds = [4, 6] }", "admit = 'n < if(class == 0, 4, B)'"),
        ("'tail-drop'", "admit = 'true'"),
        ("'longest-queue-drop'", "drop = 'q'"),
        ("'longest-queue-drop'", "drop = 'q - longest', admit = 'n >= 0'"),
    ];
    let traffic =
        TWO_CLASSES.replace("'ggeo', inputs = 1, rate = 0.6, scv = 2", "'bernoulli', inputs = 2, load = 0.6");
    for keys in ["timing = 'DF'", "timing = 'AF', reserved = 1", "timing = 'receive-first', scheduler = 'sp'"]
    {
        for (built_in, written) in pairs {
            let switch = format!("ports = 3, buffer = 6, {keys}");
            let [theirs, ours] =
                [built_in, &formula(written)].map(|it| exact(&scenario(&switch, it, &traffic)));
            for path in ["loss", "occupancy", "ports.0.loss", "ports.2.occupancy"] {
                let ratio = figure(&ours, path).value / figure(&theirs, path).value;
                assert!((ratio - 1.0).abs() < 1e-8, "{written} with {keys}: {path}");
            }
        }
    }
}

/// A limit of its own at each port makes M/M/1/K queues, of ports that are otherwise alike.
#[test]
fn a_formula_tells_ports_apart() {
    let switch = "ports = 3, buffer = 9, clock = 'continuous', service = { kind = 'exponential', rate = 1 }";
    let rest = "traffic = { kind = 'poisson', rate = 0.5 }\nrun.duration = 20000";
    let scenario = scenario(switch, &formula("admit = 'q < 2 * port'"), rest);
    let (solved, simulated) = (exact(&scenario), simulate_surely(&scenario));
    for (path, loss) in [("ports.1.loss", 1.0 / 7.0), ("ports.2.loss", 1.0 / 31.0)] {
        assert!((figure(&solved, path).value - loss).abs() < 1e-9);
        assert_covers(&simulated, path, loss);
    }
    assert!([&solved, &simulated].iter().all(|point| figure(point, "ports.0.throughput").value == 0.0));
}

#[test]
fn a_table_and_a_formula_worked_out_for_each_cell_decide_as_the_built_in_threshold() {
    let packets =
        "traffic = { kind = 'packets', load = 0.9, sizes = 'imix' }\nrun = { slots = 5000, warmup = 500 }";
    let cells = format!("{TWO_CLASSES}\nrun.warmup = 500\nrun.kernel = 'plain'");
    let pools = "pools = [{ size = 5, classes = [0] }, { size = 9, classes = [1] }]";
    for (switch, rest) in [
        ("ports = 4, buffer = 100, cell_size = 100, line_rate = '10 Gb/s', reserved = 3", packets),
        ("ports = 3, buffer = 9, batch_admission = 'whole'", &cells),
        (&format!("ports = 3, scheduler = 'sp', reserved = [1, 0], {pools}"), &cells),
    ] {
        let cells =
            |policy: &str| Simulation::new().run(&scenario(switch, policy, rest)).unwrap().cells.unwrap();
        let built_in = cells("{ kind = 'dynamic-threshold', alpha = 0.7 }");
        assert!(built_in.lost > 0);
        for admit in ["q - reserved < 0.7 * (B - n)", "q - reserved < 0.7 * (B - n) + 0 * port"] {
            assert_eq!(cells(&formula(&format!("admit = '{admit}'"))), built_in, "{admit} with {switch}");
        }
    }
}

#[test]
fn the_other_queues_are_those_of_the_pool() {
    let switch =
        "ports = 3, scheduler = 'sp', pools = [{ size = 3, classes = [0] }, { size = 4, classes = [1] }]";
    let scenario =
        scenario(switch, &formula("admit = 'q < B / busy - 1 and longest < 3 - class'"), TWO_CLASSES);
    let (solved, simulated) = (exact(&scenario), simulate_surely(&scenario));
    for path in ["classes.0.loss", "classes.1.loss", "occupancy"] {
        assert_covers(&simulated, path, figure(&solved, path).value);
    }
}

#[test]
fn packets_are_pushed_out_as_from_the_longest_queue() {
    let switch = "ports = 4, buffer = 60, cell_size = 100, line_rate = '10 Gb/s'";
    let rest = "traffic = { kind = 'packets', load = 0.9, sizes = 'imix', destinations = [2, 1, 1, 1] }\nrun.slots = 20000";
    let built_in = simulate_surely(&scenario(switch, "'longest-queue-drop'", rest));
    for keys in ["drop = '2 * q'", "drop = 'q / n', admit = 'bytes > 0'"] {
        let written = simulate_surely(&scenario(switch, &formula(keys), rest));
        for path in ["ports.0.loss", "ports.3.loss", "delay"] {
            let [ours, theirs] = [&written, &built_in].map(|point| figure(point, path));
            let allowed = ours.half_width().unwrap().hypot(theirs.half_width().unwrap());
            assert!((ours.value - theirs.value).abs() <= allowed, "{keys}: {path}");
        }
    }
}

#[test]
fn splitting_finds_rare_losses_of_every_cause() {
    for (switch, keys) in [
        ("buffer = 20", "admit = 'q < 2 * (B - n)'"),
        ("buffer = 40", "admit = 'q < 10'"),
        ("buffer = 36", "admit = 'q < B / busy'"),
        ("buffer = 40", "admit = 'q < 16 - 3 * port'"),
        ("buffer = 15", "drop = 'q * (1 + port)'"),
    ] {
        let rest =
            "traffic = { kind = 'bernoulli', load = 0.45 }\nrun = { method = 'splitting', precision = 0.5 }";
        let scenario = scenario(&format!("ports = 3, {switch}"), &formula(keys), rest);
        let loss = figure(&exact(&scenario), "loss").value;
        assert!(loss < 1e-7, "{keys}: {loss}");
        assert_covers(&simulate_surely(&scenario), "loss", loss);
    }
}

/// One input never brings more than a port sends, so no built-in policy would lose here.
#[test]
fn a_formula_that_refuses_an_empty_buffer_is_not_taken_to_be_lossless() {
    let rest = "traffic = { kind = 'bernoulli', inputs = 1, load = 0.5 }\nrun = { slots = 1000, method = 'splitting' }";
    for admit in ["n > 0", "false"] {
        let scenario = scenario("ports = 2, buffer = 8", &formula(&format!("admit = '{admit}'")), rest);
        let simulated = Simulation::new().run(&scenario).unwrap();
        assert!(figure(&simulated, "loss").value > 0.9 && warns(&simulated, "even in an empty switch"));
        assert_eq!(figure(&exact(&scenario), "loss").value, 1.0);
    }
}

#[test]
fn a_formula_that_names_the_size_sees_the_queue_without_the_packet() {
    let switch = "ports = 2, buffer = 200, cell_size = 100, line_rate = '10 Gb/s', reserved = 5";
    let rest =
        "traffic = { kind = 'packets', load = 0.9, sizes = 'imix' }\nrun = { slots = 5000, warmup = 500 }";
    let cells = |switch: &str, policy: &str| {
        Simulation::new().run(&scenario(switch, policy, rest)).unwrap().cells.unwrap()
    };
    let limited = cells(&format!("{switch}, queue_limit = 18"), "'tail-drop'");
    assert!(limited.lost > 0);
    for admit in ["q + size <= 18", "q + ceil(bytes / 100) <= 18", "q < 18"] {
        assert_eq!(cells(switch, &formula(&format!("admit = '{admit}'"))), limited, "{admit}");
    }
    let switch = switch.replace(", reserved = 5", "");
    let shared = cells(&switch, "{ kind = 'partial-sharing', thresholds = [30] }");
    assert_eq!(cells(&switch, &formula("admit = 'n + size <= 30'")), shared);
}

#[test]
fn a_formula_that_relents_is_solved_in_full_and_simulated_with_a_warning() {
    let rest =
        "traffic = { kind = 'bernoulli', inputs = 4, load = 0.45, destinations = [7, 2] }\nrun.slots = 1000";
    let with =
        |admit: &str| scenario("ports = 2, buffer = 40", &formula(&format!("admit = '{admit}'")), rest);
    // From a chain that was built and eliminated by a separate program. A run from empty stays near 8 cells.
    assert!((figure(&exact(&with("q < 8 or n > 15")), "occupancy").value - 37.454_88).abs() < 1e-5);
    for (admit, relents) in [
        ("q < 8 or n > 15", true),
        ("q < 10 or n - q < 10", true),
        ("q < B - (n - q)", false),
        ("q < B / busy + port", false),
    ] {
        assert_eq!(warns(&Simulation::new().run(&with(admit)).unwrap(), "two regimes"), relents, "{admit}");
    }
    let large =
        with("q < 4 or n > 5").with("switch.buffer", 4000).unwrap().with("traffic.destinations", "uniform");
    let error = solve_with(&large.unwrap().with("switch.ports", 8).unwrap(), "exact").unwrap_err();
    assert!(matches!(error, slotwise::ModelError::TooLarge(_)), "{error}");
}

fn desk_with(keys: &str) -> Desk {
    let desk = Desk::empty();
    let switch =
        format!("[switch]\nkind = 'shared-buffer'\nports = 3\nbuffer = 6\npolicy = {}", formula(keys));
    desk.write("s.toml", format!("{switch}\n[traffic]\nkind = 'bernoulli'\nload = 0.8"));
    desk
}

#[test]
fn constants_and_formulas_are_swept() {
    let desk = desk_with("admit = 'q < alpha * (B - n)', constants = { alpha = 1 }");
    let losses = |sweep: &str| {
        let results = desk.json(&format!("solve s.toml --model exact --set {sweep}"));
        Vec::from_iter(
            results["points"].as_array().unwrap().iter().map(|point| point["metrics"]["loss"].clone()),
        )
    };
    let built_in = losses("sweep.switch.policy=[{kind='dt',alpha=0.5},{kind='dt',alpha=2}]");
    assert_ne!(built_in[0], built_in[1]);
    assert_eq!(losses("sweep.switch.policy.constants.alpha=[0.5,2]"), built_in);
    assert_eq!(losses("sweep.switch.policy.admit=['2*q<alpha*(B-n)','q<2*alpha*(B-n)']"), built_in);
    desk.refuse("solve s.toml --model mean-field", &["formula"]);
    desk.refuse("size s.toml --vary alpha", &["switch.policy.constants.alpha"]);
    let said = desk.run("size s.toml --loss 1e-6 --model exact --set switch.policy.admit=q<3*alpha").err;
    assert!(said.contains("refuse cells however large the buffer is"), "{said}");
}

#[test]
fn an_error_points_into_the_formula() {
    let said = desk_with("admit = 'q < alpah * (B - n)', constants = { alpha = 1 }").run("check s.toml").err;
    let expected = "s.toml:5:43: `switch.policy.admit`: unknown name `alpah`
    5 | policy = { kind = 'formula', admit = 'q < alpah * (B - n)', constants = { alpha = 1 } }
      |                                           ^^^^^
  help: did you mean `alpha`?";
    assert!(said.contains(expected), "{said}");
    desk_with("drop = 'q'")
        .refuse("check s.toml --set switch.policy.admit=q<2*(B-m)", &["| q<2*(B-m)\n      |        ^\n"]);
}

#[test]
fn a_bad_formula_is_refused_with_its_fix() {
    let deep =
        ["(", "-", "not ", "2^", "abs(", "true ? 1 : "].map(|it| format!("drop = '{}q'", it.repeat(80)));
    let long = format!("drop = '{}'", "(".repeat(100_000));
    let mistakes = [
        ("admit = ''", "ends too soon"),
        ("admit = 'q < (B - n'", "add `)`"),
        ("admit = 'q < 2 (B - n)'", "put an operator before it"),
        ("admit = 'q = 2'", "`==`"),
        ("admit = 'q ≤ 2'", "unexpected `≤`"),
        ("admit = '0 < q < 2'", "a < b and b < c"),
        ("admit = 'B - n'", "not a condition"),
        ("admit = 'q < 2 and n'", "not a condition"),
        ("drop = 'q > 2'", "not a number"),
        ("drop = 'sqr(q)'", "did you mean `sqrt`?"),
        ("drop = 'min(q)'", "min(a, b)"),
        ("drop = 'q * 1e999'", "not a number in range"),
        ("drop = 'size'", "use it in `admit`"),
        ("admit = 'bytes < 100'", "the traffic is cells"),
        ("admit = 'q / n < 0.5'", "no value when q = 0, n = 0"),
        ("admit = 'q < sqrt(4 - n)'", "no value when n = 5"),
        ("admit = 'q < B / w', constants = { w = 0 }", "no value"),
        ("admit = 'q < B / w', constants = { w = [0] }", "no value"),
        ("drop = 'exp(200 * q)'", "too large or too small"),
        ("drop = '0.5^(200 * q)'", "too large or too small"),
        ("admit = 'q < 64kB'", "takes no units"),
        ("admit = 'q < sqrt(B - n)', drop = 'q'", "no value when n = 7"),
        ("admit = 'q < alpha', alpha = 2", "constants = { alpha = 2 }"),
        ("admit = 'q < 2', constants = { alpha = 2 }", "no formula uses `alpha`"),
        ("admit = 'q < B', constants = { B = 2 }", "already has a meaning"),
        ("constants = {}", "needs `admit`, `drop` or both"),
        (&long, "longer than 1000 characters"),
    ];
    for (keys, words) in mistakes.into_iter().chain(deep.iter().map(|it| (&it[..], "more than 32 deep"))) {
        desk_with(keys).refuse("check s.toml", &["s.toml:5:", words]);
    }
    let in_class_1 = "check s.toml --set traffic.class=1";
    desk_with("drop = 'q + class'").refuse(in_class_1, &["all classes share a port's queue"]);
    desk_with("admit = 'q < a', constants = { a = [1] }").refuse(in_class_1, &["this list ends at class 0"]);
}
