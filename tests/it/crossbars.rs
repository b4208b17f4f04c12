//! Input-queued switches. `against_exact` holds small ones to their chains, and the suite `crossbars` wide ones
//! to stored values.

use serde_json::json;
use slotwise::{AdmissionPolicy, CrossbarView, Matching, Offer, Scenario, Simulation, solve_with};

use crate::support::{Desk, assert_covers, figure, scenario, simulate_surely, warns};

fn crossbar(settings: &[(&str, &str)]) -> Scenario {
    scenario("scenarios/crossbar.toml", settings)
}

/// iSLIP as its rules are written, with no bit masks.
#[derive(Clone, Default)]
struct PlainIslip {
    grant_pointers: Vec<usize>,
    accept_pointers: Vec<usize>,
}

impl Matching for PlainIslip {
    fn choose(&mut self, crossbar: &mut CrossbarView<'_>) {
        let (inputs, ports) = (crossbar.inputs(), crossbar.ports());
        self.grant_pointers.resize(ports, 0);
        self.accept_pointers.resize(inputs, 0);
        let (mut input_is_free, mut port_is_free) = (vec![true; inputs], vec![true; ports]);
        for round in 0..4 {
            let grant = |port: usize| {
                let mut turns = (0..inputs).map(|step| (self.grant_pointers[port] + step) % inputs);
                turns.find(|&input| {
                    port_is_free[port] && input_is_free[input] && crossbar.queue(input, port) > 0
                })
            };
            let grants = Vec::from_iter((0..ports).map(grant));
            for (input, pointer) in self.accept_pointers.iter_mut().enumerate() {
                let mut turns = (0..ports).map(|step| (*pointer + step) % ports);
                let Some(port) = turns.find(|&port| grants[port] == Some(input)) else { continue };
                assert!(crossbar.connect(input, port));
                (input_is_free[input], port_is_free[port]) = (false, false);
                if round == 0 {
                    (self.grant_pointers[port], *pointer) = ((input + 1) % inputs, (port + 1) % ports);
                }
            }
        }
    }
}

#[test]
fn bit_masks_give_what_nested_loops_give_at_every_width() {
    for (inputs, ports, more) in [
        (16, 16, ""),
        (64, 64, ""),
        (70, 20, ""),
        (256, 256, ""),
        (30, 300, ""),
        (9, 9, ", speedup = 2, output_buffer = 2"),
    ] {
        let switch = format!(
            "{{ kind = 'input-queued', inputs = {inputs}, ports = {ports}, buffer = 6, matching = {{ kind = 'islip', iterations = 4 }}{more} }}"
        );
        let scenario =
            crossbar(&[("switch", &switch), ("run", "{ slots = 100, warmup = 0, replications = 2 }")]);
        let own = Simulation::new().matching(&PlainIslip::default()).run(&scenario).unwrap();
        assert!(own == Simulation::new().run(&scenario).unwrap(), "{switch}");
    }
}

/// Asks for every pair, lowest input first.
#[derive(Clone)]
struct Greedy;

impl Matching for Greedy {
    fn choose(&mut self, crossbar: &mut CrossbarView<'_>) {
        for input in 0..crossbar.inputs() + 70 {
            for port in 0..crossbar.ports() + 1 {
                // Input 0 is never kept waiting.
                assert!(input > 0 || crossbar.waited(input, port).is_none_or(|slots| slots == 1));
                crossbar.connect(input, port);
            }
        }
    }
}

#[test]
fn an_unfair_matching_shows_by_input_and_cannot_break_the_rules() {
    let settings =
        [("switch.ports", "1"), ("switch.inputs", "2"), ("switch.buffer", "60"), ("traffic.load", "0.4")];
    let scenario = crossbar(&settings).with("run", "{ slots = 5_000, confidence = 0.99999 }").unwrap();
    let point = Simulation::new().matching(&Greedy).run(&scenario).unwrap();
    // Both together wait 2 slots, as in an output queue.
    assert_eq!(figure(&point, "inputs.0.delay").value, 1.0);
    assert_covers(&point, "inputs.1.delay", 3.0);
    assert_covers(&point, "delay", 2.0);
}

#[test]
fn fifos_with_a_speedup_of_n_are_output_queues() {
    let run = |switch: &str| {
        let settings = [
            ("switch", switch),
            ("traffic", "{ kind = 'on-off', load = 0.7, burst = 4 }"),
            ("run", "{ slots = 3_000, warmup = 0 }"),
        ];
        Simulation::new().run(&crossbar(&settings)).unwrap()
    };
    let fifos = "kind = 'input-queued', ports = 8, buffer = 1, matching = 'hol', speedup = 8";
    let (inputs, outputs) = (
        run(&format!("{{ {fifos} }}")),
        run("{ kind = 'output-fifo', ports = 8, buffer = 9999, policy = 'lqd' }"),
    );
    assert_eq!(
        (inputs.cells, inputs.metrics.delay.map(|it| it.value)),
        (outputs.cells, outputs.metrics.delay.map(|it| it.value))
    );
    assert_eq!(inputs.delay_distribution, outputs.delay_distribution);
    // A crossbar drops a cell one slot later, so each replication may end before it has.
    let inputs = run(&format!("{{ {fifos}, output_buffer = 5, backpressure = false }}")).cells.unwrap();
    let outputs = run("{ kind = 'output-fifo', ports = 8, buffer = 5 }").cells.unwrap();
    assert_eq!(
        (inputs.sent, inputs.lost + inputs.held_at_end),
        (outputs.sent, outputs.lost + outputs.held_at_end)
    );
}

#[test]
fn one_round_of_pim_meets_its_closed_form_at_every_width() {
    for ports in [3, 16, 100, 300] {
        let switch = format!("{{ kind = 'input-queued', ports = {ports}, buffer = 9999, matching = 'pim' }}");
        let flood = format!(
            "{{ kind = 'batch', interarrival = {{ kind = 'geometric', min = 0, mean = {} }}, size = {{ kind = 'constant', value = 1 }} }}",
            1.0 / f64::from(ports)
        );
        let settings = [
            ("switch", &*switch),
            ("switch.queue_limit", "9"),
            ("traffic", &flood),
            ("run", "{ slots = 12, warmup = 15, replications = 6 }"),
        ];
        let point = simulate_surely(&crossbar(&settings));
        let (found, expected) =
            (figure(&point, "throughput"), 1.0 - (1.0 - 1.0 / f64::from(ports)).powi(ports));
        // The ports that are matched vary no more than a binomial count does.
        assert!(
            (found.value - expected).abs() < 4.5 * (0.25 / f64::from(72 * ports)).sqrt(),
            "{ports}: {found:?}"
        );
    }
}

#[test]
fn a_crossbar_that_is_still_filling_bounds_no_loss() {
    let settings = [("switch.matching", "hol"), ("switch.buffer", "100_000"), ("traffic.load", "0.62")];
    let point = Simulation::new()
        .run(&crossbar(&settings).with("run", "{ slots = 10_000, warmup = 2_000 }").unwrap())
        .unwrap();
    assert!(warns(&point, "still growing") && figure(&point, "delay").unresolved);
    assert_eq!(figure(&point, "loss").high, Some(1.0));
    // A missing warm-up is not taken for that.
    let steady = crossbar(&settings)
        .with("traffic.load", 0.5)
        .unwrap()
        .with("run", "{ slots = 10_000, warmup = 0 }")
        .unwrap();
    assert!(!figure(&Simulation::new().run(&steady).unwrap(), "delay").unresolved);
}

/// FIFO inputs of 4 ports carry 0.655242, so in the long run they are full, and a cell waits `buffer` over that.
#[test]
fn a_short_run_after_a_long_warm_up_does_not_hide_that_queues_fill() {
    let run = |load: &str, run: &str| {
        let switch = "{ kind = 'input-queued', ports = 4, buffer = 4000, matching = 'hol' }";
        simulate_surely(&crossbar(&[("switch", switch), ("traffic.load", load), ("run", run)]))
    };
    for (load, settings) in
        [("0.75", "{ slots = 300, warmup = 20_000 }"), ("0.66", "{ slots = 300, warmup = 50_000 }")]
    {
        let point = run(load, settings);
        assert!(
            warns(&point, "still growing") && figure(&point, "delay").unresolved,
            "{load}: {:?}",
            point.warnings
        );
        assert_eq!(figure(&point, "loss").high, Some(1.0));
    }
    let brief = run("0.66", "{ slots = 500, warmup = 100, replications = 64 }");
    assert!(
        warns(&brief, "still growing") && figure(&brief, "loss").high == Some(1.0),
        "{:?}",
        brief.warnings
    );
    // At load 1 they are full after 11,600 slots, but the cells that then leave met shorter queues.
    let just_full = run("1", "{ slots = 2_000, warmup = 12_500 }");
    assert!(warns(&just_full, "delays are unresolved") && figure(&just_full, "delay").unresolved);
    assert_covers(&just_full, "loss", 1.0 - 0.655_242);
    assert_covers(&run("1", "{ slots = 5_000, warmup = 20_000 }"), "delay", 4_000.0 / 0.655_242);
}

#[test]
fn a_crossbar_names_the_true_cause() {
    let desk = Desk::new();
    desk.write("anonymous.csv", "slot,output\n0,0\n0,1\n0,2\n");
    desk.refuse(
        "run crossbar.toml --set traffic={kind='trace',file='anonymous.csv'}",
        &["names no inputs", "`input` column"],
    );
    let one_input = "--set switch.inputs=1 --set traffic={kind='ggeo',rate=1.5,scv=3}";
    let ran = desk.run(&format!("size crossbar.toml {one_input} --loss 1e-3"));
    assert!(ran.err.contains("an input is offered more cells a slot than the speedup"), "{}", ran.err);
    let flooded = "crossbar.toml --set switch={kind='input-queued',ports=2,buffer=4,matching='pim',speedup=2} --set traffic.destinations=[3,1]";
    let ran = desk.run(&format!("run {flooded} --set run={{slots=2000,replications=2}}"));
    assert!(ran.err.contains("`output_buffer`") && !ran.err.contains("slots to fill"), "{}", ran.err);
    assert!(!desk.run(&format!("solve {flooded}")).err.contains("--model exact"));
    let incast = "--set switch.ports=4 --set traffic={kind='incast',load=0.05} --set run={slots=2000}";
    assert!(desk.run(&format!("run crossbar.toml {incast}")).err.contains("pointers began at 0"));
}

#[test]
fn an_input_that_is_offered_more_than_its_speedup_has_a_floor() {
    let settings = [
        ("switch.inputs", "2"),
        ("traffic", "{ kind = 'ggeo', rate = 4, scv = 4 }"),
        ("switch.speedup", "3"),
        ("run.slots", "500"),
    ];
    assert_eq!(Simulation::new().run(&crossbar(&settings)).unwrap().loss_floor, Some(0.25));
}

#[test]
fn splitting_meets_the_exact_loss_of_each_input() {
    let bursty = "[{ kind = 'on-off', inputs = 1, load = 0.2, burst = 1.5 }, { kind = 'bernoulli', inputs = 1, load = 0.4, class = 1 }]";
    for (keys, traffic) in [
        ("buffer = 16, matching = 'hol'", "{ kind = 'bernoulli', load = 0.55 }"),
        ("buffer = 7, matching = 'islip'", bursty),
        ("buffer = 20, queue_limit = 8, matching = 'pim'", "{ kind = 'bernoulli', load = 0.5 }"),
        (
            "buffer = 3, matching = 'pim', speedup = 2, output_buffer = 9",
            "{ kind = 'bernoulli', load = 0.7 }",
        ),
        (
            "buffer = 3, matching = 'hol', speedup = 2, output_buffer = 14, backpressure = false",
            "{ kind = 'bernoulli', load = 0.7 }",
        ),
    ] {
        let switch = format!("{{ kind = 'input-queued', ports = 2, {keys} }}");
        let scenario = crossbar(&[
            ("switch", &switch),
            ("traffic", traffic),
            ("run", "{ method = 'splitting', replications = 32 }"),
        ]);
        let (exact, split) = (solve_with(&scenario, "exact").unwrap(), simulate_surely(&scenario));
        assert!(figure(&exact, "loss").value < 1e-6, "{switch}");
        ["loss", "inputs.1.loss", "ports.0.loss"]
            .iter()
            .for_each(|path| assert_covers(&split, path, figure(&exact, path).value));
    }
}

const TRACED: &str =
    "switch = { kind = 'input-queued', ports = 2, buffer = 2, matching = { kind = 'islip', iterations = 2 } }
    traffic = { kind = 'trace', file = 'cells.csv' }";

#[test]
fn a_trace_is_matched_as_worked_out_by_hand() {
    let desk = Desk::empty();
    desk.write("traced.toml", TRACED);
    desk.write("cells.csv", "slot,input,output\n0,0,0\n0,0,1\n0,1,1\n90,1,0\n");
    // Both outputs grant to input 0, which takes port 0. Port 1 goes to input 1 in the second round.
    let slots = desk.json("run traced.toml --timeline 3");
    let slots = slots.get("slots").unwrap_or(&slots);
    let pair = |event: &str, number: &str, at: u32, input: u32, port: u32| json!({ "event": event, number: at, "input": input, "port": port });
    let expected = [
        pair("requested", "phase", 1, 0, 0),
        pair("requested", "phase", 1, 0, 1),
        pair("requested", "phase", 1, 1, 1),
        pair("granted", "round", 1, 0, 0),
        pair("granted", "round", 1, 0, 1),
        pair("matched", "round", 1, 0, 0),
        pair("granted", "round", 2, 1, 1),
        pair("matched", "round", 2, 1, 1),
    ];
    assert_eq!(
        (&slots[1]["events"].as_array().unwrap()[..8], &slots[1]["inputs"]),
        (&expected[..], &json!([1, 0]))
    );
    let table = desk.succeed("run traced.toml --timeline 3");
    assert!(table.contains("0>0 0>1 1>1  0>0 0>1; 1>1  0>0; 1>1"), "{table}");
    let point = &desk.json("run traced.toml")["points"][0];
    assert_eq!([0, 1].map(|input| point["inputs"][input]["delay"]["value"].as_f64()), [Some(1.5), Some(1.0)]);
    let empty = point["inputs"][1]["queue_distribution"][0].as_f64().unwrap();
    assert!((empty - 90.0 / 92.0).abs() < 1e-12, "{empty}");
}

#[test]
fn size_finds_the_buffer_and_the_load_that_the_chain_does() {
    let desk = Desk::new();
    let small = "crossbar.toml --set switch.ports=2 --set switch.matching=hol --set switch.buffer=6 --set traffic.load=0.6";
    for question in ["--loss 1e-3", "--vary load --loss 1e-2"] {
        let truth =
            desk.json(&format!("size {small} {question}"))["points"][0]["answer"]["value"].as_f64().unwrap();
        let range = &desk.json(&format!("size {small} {question} --model simulation --effort 1"))["points"]
            [0]["range"];
        assert!(
            range["low"].as_f64().unwrap() <= truth && truth <= range["high"].as_f64().unwrap(),
            "{truth}: {range}"
        );
    }
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn size_knows_that_no_buffer_cures_head_of_line_blocking() {
    let ran = Desk::new().run("size crossbar.toml --set switch.matching=hol --loss 1e-3");
    // 1 - 0.601616 / 0.9
    assert!(
        ran.code == Some(1) && ran.out.contains("saturation") && ran.out.contains("3.315e-1"),
        "{}",
        ran.out
    );
    let ran =
        Desk::new().run("size crossbar.toml --set switch.matching=pim --set switch.ports=4 --loss 1e-3");
    assert!(ran.code == Some(1) && ran.out.contains("unable to carry this load"), "{}", ran.out);
}

#[test]
fn the_table_says_when_inputs_differ() {
    let desk = Desk::new();
    let run = |keys: &str| {
        desk.succeed(&format!("run crossbar.toml --set switch.ports=2 --set run.slots=3000 {keys}"))
    };
    assert!(run("--set traffic.destinations=[[1,0],[1,1]]").contains("The inputs differ: loss from"));
    assert!(!run("").contains("differ"));
}

#[test]
fn three_kinds_of_switch_make_one_figure_under_their_names() {
    let desk = Desk::new();
    let table = desk.succeed("run buffering.toml --set run={slots=300,warmup=100} --set sweep.traffic.load=[0.9,0.98] --plot p.svg");
    for name in ["shared buffer", "output queues", "iSLIP-4"] {
        assert!(table.contains(name) && desk.read("p.svg").contains(&format!(">{name}<")), "{name}");
    }
    // Names that do not tell the tables apart are not enough.
    let table = desk.succeed(
        "run buffering.toml --set run={slots=300,warmup=100} --set traffic.load=0.9 --set switch.name=same",
    );
    assert!(table.contains("input-queued"), "{table}");
}

#[test]
fn what_a_crossbar_has_no_rule_for_is_refused_by_name() {
    let desk = Desk::new();
    let units = "switch.cell_size=64 --set switch.line_rate";
    for (settings, words) in [
        ("switch.policy=lqd", &["switch.policy", "a push-out policy"][..]),
        ("switch.scheduler=sp", &["switch.scheduler", "queues by class"]),
        ("switch.timing=AF", &["switch.timing", "arrivals-first"]),
        ("switch.reserved=1", &["switch.reserved"]),
        ("switch.service={kind='ggeo',rate=1,scv=2}", &["switch.service"]),
        ("switch.clock=continuous", &["switch.clock", "slotted"]),
        (
            &format!("{units}=1Gb/s --set traffic={{kind='packets',load=0.5,sizes=64}}"),
            &["cannot be combined with packets"],
        ),
        (&format!("switch.ports=2 --set {units}=[1e9,2e9]"), &["different speeds"]),
        ("switch.matching=islp", &["did you mean `islip`"]),
        ("switch.matching.kind=mwm", &["switch.matching.iterations", "pim, islip"]),
        ("switch.matching.iterations=0", &["from 1 to 1024"]),
        ("switch.speedup=1.5", &["not a whole number"]),
        ("switch.backpressure=false", &["never full"]),
        ("switch.output_buffer=0", &["switch.output_buffer"]),
        ("switch.ports=1025", &["from 1 to 1024"]),
        ("switch.inputs=1025", &["at most 1024"]),
        ("switch.buffer=1e7", &["to 6250000"]),
        ("switch.kind=output-fifo", &["belongs to input-queued"]),
    ] {
        desk.refuse(&format!("check crossbar.toml --set {settings}"), words);
    }
    desk.refuse("check shared-buffer.toml --set switch.kind=input-queued", &["switch.matching", "missing"]);
    desk.refuse("check network.toml --set switch.0.kind=crossbar", &["cannot be combined with a network"]);
    desk.refuse("solve crossbar.toml --model aggregation", &["input-queued"]);
}

#[test]
fn a_policy_or_matching_of_ones_own_is_never_ignored() {
    struct Open;
    impl AdmissionPolicy for Open {
        fn admits(&self, _: &Offer) -> bool {
            true
        }
    }
    let error = Simulation::new().policy(&Open).run(&crossbar(&[])).unwrap_err();
    assert!(error.to_string().contains("a policy of your own"), "{error}");
    let error =
        Simulation::new().matching(&Greedy).run(&scenario("scenarios/timeline.toml", &[])).unwrap_err();
    assert!(error.to_string().contains("needs a crossbar"), "{error}");
}
