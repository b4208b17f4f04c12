//! The syntax against Rust's arithmetic, and the proofs against every state of a small switch.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::{Formula, Term, Values, Variable, parse};
use crate::scenario::{Refusal, Scenario};

fn variable(name: &str) -> Result<Term, Refusal> {
    Ok(Term::Variable(Variable::NAMED.iter().find(|it| it.1 == name).unwrap().0))
}

fn values(pairs: &[(Variable, u32)]) -> Values {
    let mut values = Values::default();
    pairs.iter().for_each(|&(variable, value)| values[variable] = value.into());
    values
}

#[test]
fn operators_bind_and_compute_as_in_mathematics() {
    let state = values(&[(Variable::Queue, 3), (Variable::Taken, 8)]);
    for (text, expected) in [
        ("1/2 + .25 + 1e-1 * 0 + 2.", 2.75),
        ("n - q - 1", 4.0),
        ("n / 2 / 2 * q", 6.0),
        ("-q^2 + 2^-1 + +1", -7.5),
        ("2^q**2", 512.0),
        ("-n % q", 1.0),
        ("min(n, q, 5) + max(q, n) + abs(q - n)", 16.0),
        ("floor(n / q) * ceil(n / q) + sqrt(n + 1) + pow(q, 2)", 18.0),
        ("ln(exp(0)) + log(1) + log2(n) + log10(100)", 5.0),
        ("q < n or q > n and false", 1.0),
        ("(q < n || q > n) && !true", 0.0),
        ("not q >= n and q <= 3 and q == 3 and n != 3", 1.0),
        ("if(q > n, 1, 2) + (q < n ? 10 : q > 0 ? 20 : 30)", 12.0),
        ("\n q / -(n - 8) ", f64::INFINITY),
    ] {
        assert_eq!(parse(text, &variable).unwrap().value(&state), expected, "{text}");
    }
}

fn scenario(admit: &str, buffer: u32, reserved: u32) -> Result<Scenario, crate::ScenarioError> {
    Scenario::parse(&format!(
        "switch = {{ kind = 'shared-buffer', ports = 3, buffer = {buffer}, reserved = {reserved}, \
         policy = {{ kind = 'formula', admit = '{admit}' }} }}\ntraffic = {{ kind = 'bernoulli', load = 0.5 }}"
    ))
}

fn formula(scenario: &Scenario) -> &Formula {
    scenario.switch(0).policy.formula().unwrap()
}

#[test]
fn every_spelling_of_a_threshold_gets_a_table() {
    for admit in [
        "q < 2 * (B - n)",
        "2*(B-n) > q",
        "q + 2*n < 2*B",
        "q / (B - n) < 0.3",
        "3 * q < 2 * (B - (n - q))",
        "not q*q >= B - n",
        "q < sqrt(B - n) and q + size <= 20",
        "q < B / ports or n < B / 2",
        "q - reserved < B * exp(-n / B) * (1 - n / B)",
        "false",
    ] {
        assert!(formula(&scenario(admit, 5_000, 2).unwrap()).table().is_some(), "{admit}");
    }
    for admit in ["q != 4000", "n != 4000", "q < 9 or q == 4000 and n == 4321", "n - q < 9", "q < port"] {
        assert!(formula(&scenario(admit, 5_000, 0).unwrap()).table().is_none(), "{admit}");
    }
}

#[test]
fn a_guard_is_enough_in_any_buffer() {
    for admit in [
        "n == 0 or q / n < 0.5",
        "n == 0 or q / longest < 0.5",
        "q < sqrt(n - q) + sqrt(longest - q)",
        "q < if(busy > 1, (n - q) / (busy - 1), 1) + if(port > 0, q / port, 0)",
        "q < B / busy",
        "q < 1 + B * sqrt(1 - q / max(n, 1))",
    ] {
        scenario(admit, 10_000_000, 0).unwrap();
    }
}

fn number() -> impl Strategy<Value = String> {
    let leaf = select(&["q", "q", "n", "n", "B", "(B - n)", "busy", "longest", "1", "2", "0.5"][..]);
    leaf.prop_map(str::to_owned).prop_recursive(3, 8, 2, |inner| {
        let function = select(&["-", "abs", "floor", "sqrt", "ln", "exp"][..]);
        let operator = select(&["+", "-", "-", "*", "/", "%", "^"][..]);
        prop_oneof![
            1 => (function, inner.clone()).prop_map(|(function, a)| format!("{function}({a})")),
            3 => (inner.clone(), operator, inner).prop_map(|(a, operator, b)| format!("({a} {operator} {b})")),
        ]
    })
}

fn condition() -> impl Strategy<Value = String> {
    let comparison = || {
        (number(), select(&["<", "<", "<=", ">", "==", "!="][..]), number())
            .prop_map(|(a, sign, b)| format!("{a} {sign} {b}"))
    };
    let pair = (comparison(), select(&["and", "or"][..]), comparison());
    prop_oneof![comparison(), pair.prop_map(|(a, word, b)| format!("{a} {word} {b}"))]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn what_is_proved_holds_in_every_state(admit in condition(), reserved in 0..2_u32) {
        use Variable::*;
        const BUFFER: u32 = 8;
        let Ok(scenario) = scenario(&admit, BUFFER, reserved) else { return Ok(()) };
        let (formula, tree) = (formula(&scenario), parse(&admit, &variable).unwrap());
        for [q, a, b] in (0..BUFFER.pow(3)).map(|state| [state % 8, state / 8 % 8, state / 64]) {
            let taken = |q: u32| q + a.max(reserved) + b.max(reserved);
            let state = |q: u32| {
                let (busy, longest) = (q.min(1) + a.min(1) + b.min(1), q.max(a).max(b));
                values(&[(Queue, q), (Taken, taken(q)), (Buffer, BUFFER), (Busy, busy), (Longest, longest)])
            };
            let admits = |q: u32| taken(q) < BUFFER && formula.admits(&state(q));
            if q >= reserved && taken(q) < BUFFER {
                prop_assert!(tree.range(&Values(state(q).0.map(super::ranges::Interval::point))).is_ok());
            }
            if let Some(table) = formula.table().filter(|_| q >= reserved) {
                prop_assert_eq!(taken(q) < table.threshold(0, q), admits(q));
                prop_assert_eq!(q < table.length(0, taken(0)), admits(q));
            }
        }
    }
}
