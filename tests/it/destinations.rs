//! Destinations by input, for every kind of switch.

use slotwise::{Scenario, solve_with};

use crate::support::{Desk, assert_covers, figure, simulate_surely};

fn output_queues(ports: usize, traffic: &str) -> Scenario {
    Scenario::parse(&format!(
        "switch = {{ kind = 'output-fifo', ports = {ports}, buffer = 200 }}\ntraffic = {traffic}\nrun = {{ slots = 20_000 }}"
    ))
    .unwrap()
}

#[test]
fn patterns_give_output_queues_their_closed_form_delay() {
    // Cells of one input never meet, so the delay is 1 + (1 - the sum of squared shares) p / (2 (1 - p)).
    for (pattern, squares) in
        [("uniform", 1.0 / 5.0), ("diagonal", 5.0 / 9.0), ("log-diagonal", 341.0 / 961.0)]
    {
        let scenario =
            output_queues(5, &format!("{{ kind = 'bernoulli', load = 0.8, destinations = '{pattern}' }}"));
        let delay = 1.0 + (1.0 - squares) * 2.0;
        assert_covers(&simulate_surely(&scenario), "delay", delay);
        assert!(
            (figure(&solve_with(&scenario, "batch-queue").unwrap(), "delay").value / delay - 1.0).abs()
                < 1e-9
        );
    }
}

#[test]
fn inputs_count_through_the_tables_and_rows_go_in_order() {
    let traffic =
        "[{ kind = 'bernoulli', inputs = 2, load = 0.3, destinations = [[1, 0, 0, 0], [0, 0, 0, 5]] },
        { kind = 'on-off', inputs = 1, load = 0.6, burst = 3, destinations = 'diagonal' }]";
    let point = simulate_surely(&output_queues(4, traffic));
    for (port, load) in [(0, 0.3), (2, 0.4), (3, 0.5)] {
        assert_covers(&point, &format!("ports.{port}.throughput"), load);
    }
    assert_eq!(figure(&point, "ports.1.throughput").value, 0.0);
}

#[test]
fn size_turns_the_load_of_a_table_that_has_many_groups() {
    let desk = Desk::empty();
    let file = |traffic: &str| {
        format!("switch = {{ kind = 'output-fifo', ports = 2, buffer = 4 }}\ntraffic = {traffic}")
    };
    desk.write("rows.toml", file("{ kind = 'bernoulli', load = 0.5, destinations = 'diagonal' }"));
    let table =
        |weights| format!("{{ kind = 'bernoulli', inputs = 1, load = 0.5, destinations = {weights} }}");
    desk.write("tables.toml", file(&format!("[{}, {}]", table("[2, 1]"), table("[1, 2]"))));
    let answer = |file: &str| {
        desk.json(&format!("size {file} --vary load --loss 1e-4"))["points"][0]["answer"]["value"].clone()
    };
    assert!(answer("rows.toml").is_number());
    assert_eq!(answer("rows.toml"), answer("tables.toml"));
}

#[test]
fn what_cannot_go_by_input_is_refused() {
    let desk = Desk::new();
    for (settings, words) in [
        ("traffic.destinations=diagnal", "did you mean `diagonal`"),
        ("traffic.destinations=3", "the name of a pattern"),
        ("traffic.destinations=[[1,2]]", "1 rows for 16 inputs"),
        ("switch.ports=2 --set traffic.destinations=[[1,2],[1]]", "1 weights for 2 ports"),
        ("switch.ports=2 --set traffic.destinations=[[1,2],[0,0]]", "all weights are 0"),
        ("traffic={kind='incast',load=0.1,destinations='diagonal'}", "all send to one port"),
        ("switch.ports=16384 --set traffic.destinations=diagonal", "the limit is 64"),
    ] {
        desk.refuse(&format!("check shared-buffer.toml --set {settings}"), &["traffic.destinations", words]);
    }
}
