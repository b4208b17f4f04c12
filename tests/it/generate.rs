//! Random small scenarios, as TOML, over every switch kind, timing, policy, scheduler and Markov source.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 20,
        ..ProptestConfig::default()
    }
}

fn source() -> impl Strategy<Value = String> {
    (0..8, 0.3..0.75_f64, 3.0..6.0_f64).prop_map(|(kind, load, spread)| match kind {
        0 | 1 => format!("kind = 'bernoulli', load = {}", load + 0.2),
        2 => format!("kind = 'ibp', load = {load}, scv = {spread}"),
        3 => format!("kind = 'on-off', load = {load}, burst = {spread}"),
        4 => format!("kind = 'ggeo', rate = {load}, scv = {}", spread - 2.0),
        5 => format!("kind = 'mmbp', loads = [0.2, 0.95], transitions = [[0.8, 0.2], [{}, {load}]]", 1.0 - load),
        6 => format!("kind = 'incast', load = {load}"),
        _ => format!("kind = 'batch', interarrival = {{ kind = 'geometric', mean = {spread} }}, size = {{ kind = 'uniform', min = 0, max = 3 }}"),
    })
}

/// Policies with their keys, for a buffer of `places` and two classes.
fn policy(places: u32) -> impl Strategy<Value = String> {
    select(vec![
        "'tail-drop'".to_owned(),
        "'tail-drop', batch_admission = 'whole'".to_owned(),
        "'random-pushout'".to_owned(),
        "'longest-queue-drop'".to_owned(),
        "'harmonic'".to_owned(),
        "{ kind = 'priority-pushout', priorities = [1, 0] }".to_owned(),
        "{ kind = 'dynamic-threshold', alpha = [0.7, 2] }".to_owned(),
        format!("{{ kind = 'partial-sharing', thresholds = [{}, {places}] }}", places - 1),
        formula(0),
        formula(1),
        formula(2),
        formula(3),
    ])
}

/// One that has a table, one that does not only get stricter, one that pushes out, and one that does both.
fn formula(index: usize) -> String {
    let keys = [
        "admit = 'q * q < a * (B - n)', constants = { a = [1, 3, 2] }",
        "admit = 'q + class != 2 + port and (busy < 2 or q < longest or n > 3)'",
        "drop = 'if(n > B + 1, port - q, abs(q - longest / busy))'",
        "admit = 'q < 3 - class or n == B + 1', drop = '-q'",
    ];
    format!("{{ kind = 'formula', {} }}", keys[index])
}

fn limits() -> impl Strategy<Value = &'static str> {
    select(&["", "", "", ", queue_limit = 2", ", reserved = 1", ", reserved = 1, queue_limit = 3"][..])
}

fn groups(ports: u32, source: impl Strategy<Value = String>) -> impl Strategy<Value = String> {
    let weights = proptest::option::of(proptest::collection::vec(1..5_u32, ports as usize));
    let group = (source, 1..=2, weights, proptest::bool::weighted(0.3)).prop_map(
        |(source, inputs, weights, second_class)| {
            let destinations =
                weights.map(|weights| format!(", destinations = {weights:?}")).unwrap_or_default();
            format!("{{ {source}, inputs = {inputs}, class = {}{destinations} }}", u8::from(second_class))
        },
    );
    proptest::collection::vec(group, 1..=2).prop_map(|groups| format!("traffic = [{}]", groups.join(", ")))
}

pub(crate) fn slotted() -> impl Strategy<Value = String> {
    (1..=3_u32, 0..6, 3..=5_u32).prop_flat_map(|(ports, kind, buffer)| {
        let (shape, places) = match kind {
            0 => ("kind = 'wdm', wavelengths = 2, delay_lines = 2".to_owned(), 4),
            1 => ("kind = 'output-fifo', buffer = 3".to_owned(), 3),
            2 => (format!("kind = 'shared-buffer', buffer = {buffer}, service = {{ kind = 'ggeo', rate = 0.8, scv = 1.5 }}"), buffer),
            _ => (format!("kind = 'shared-buffer', buffer = {buffer}"), buffer),
        };
        (select(&["DF", "AF", "receive-first"][..]), policy(places), limits(), groups(ports, source())).prop_map(move |(timing, policy, limits, traffic)| {
            format!("switch = {{ {shape}, ports = {ports}, timing = '{timing}', policy = {policy}{limits} }}\n{traffic}\n")
        })
    })
}

/// Two or three of three classes, each with a group of inputs, some of which miss a port.
fn classes(ports: u32) -> impl Strategy<Value = String> {
    let weights = select(&[[1, 1], [1, 1], [3, 1], [0, 1]][..]);
    let used = select(vec![vec![0, 1], vec![0, 1], vec![1, 2], vec![2, 0], vec![0, 1, 2], vec![1, 0, 1]]);
    (used, proptest::collection::vec((source(), 1..=2, weights), 3)).prop_map(move |(used, groups)| {
        let group = |(class, (source, inputs, weights)): (&u32, &(String, i32, [u32; 2]))| {
            let (inputs, weights) =
                (if used.len() > 2 { 1 } else { *inputs }, &weights[2 - ports as usize..]);
            format!("{{ {source}, inputs = {inputs}, class = {class}, destinations = {weights:?} }}")
        };
        format!("traffic = [{}]", Vec::from_iter(used.iter().zip(&groups).map(group)).join(", "))
    })
}

/// Switches whose rules go by queue: every scheduler with every policy, and ABM with one queue a port.
pub(crate) fn by_queue() -> impl Strategy<Value = String> {
    const ABM: [&str; 2] = [
        "{ kind = 'abm', alpha = [2, 0.7, 4], congested = 2 }",
        "{ kind = 'abm', alpha = 3, congested = 1 }, batch_admission = 'whole'",
    ];
    let policy = select(
        &[
            "'tail-drop'",
            "'tail-drop', batch_admission = 'whole'",
            "'random-pushout'",
            "'longest-queue-drop'",
            "'harmonic'",
            "{ kind = 'priority-pushout', priorities = [0, 1, 0] }",
            "{ kind = 'dynamic-threshold', alpha = [2, 0.7, 1] }",
            "{ kind = 'partial-sharing', thresholds = [PLACES, 3, PLACES] }",
            ABM[0],
            ABM[1],
            "{ kind = 'formula', drop = 'q * (1 + class) - port * busy' }",
        ][..],
    );
    let policy = prop_oneof![3 => policy.prop_map(str::to_owned), 1 => (0..4_usize).prop_map(formula)];
    let scheduler = select(
        &[
            "'strict-priority'",
            "'strict-priority'",
            "{ kind = 'weighted-round-robin', weights = [3, 1, 2] }",
            "{ kind = 'weighted-round-robin', weights = [1, 1, 1] }",
            "{ kind = 'deficit-round-robin', quanta = [1, 2, 1] }",
            "{ kind = 'deficit-round-robin', quanta = [2, 1, 3], order = 'active-list' }",
        ][..],
    );
    let rules = prop_oneof![8 => (scheduler, policy), 1 => (Just("'fifo'"), select(&ABM[..]).prop_map(str::to_owned))];
    let timing = select(&["DF", "AF", "receive-first"][..]);
    (1..=2_u32, 0..4, 3..=5_u32, rules, timing, limits()).prop_flat_map(|(ports, kind, buffer, (scheduler, policy), timing, limits)| {
        let pooled = if kind == 1 { 1 } else { ports };
        // Each of three queues a port may own a place, and some are left to share.
        let places = if limits.contains("reserved") { 3 * pooled + buffer - 3 } else { buffer };
        let (shape, places) = match kind {
            0 => (format!("kind = 'wdm', wavelengths = 2, delay_lines = {}", places.div_ceil(2)), places.next_multiple_of(2)),
            1 => (format!("kind = 'output-fifo', buffer = {places}"), places),
            _ => (format!("kind = 'shared-buffer', buffer = {places}"), places),
        };
        let policy = policy.replace("PLACES", &places.to_string());
        classes(ports).prop_map(move |traffic| {
            format!("switch = {{ {shape}, ports = {ports}, timing = '{timing}', scheduler = {scheduler}, policy = {policy}{limits} }}\n{traffic}\n")
        })
    })
}

/// Crossbars of every shape, matching and speedup, with destinations by port and by input.
pub(crate) fn crossbars() -> impl Strategy<Value = String> {
    let matching = select(
        &[
            "'hol'",
            "'hol'",
            "'pim'",
            "{ kind = 'pim', iterations = 2 }",
            "'islip'",
            "{ kind = 'islip', iterations = 2 }",
            "'mwm'",
        ][..],
    );
    let outputs = select(
        &[
            "",
            "",
            ", speedup = 2",
            ", speedup = 2, output_buffer = 2",
            ", speedup = 3, output_buffer = 2, backpressure = false",
        ][..],
    );
    let limits = select(&["", "", ", queue_limit = 1", ", batch_admission = 'whole'"][..]);
    let shape = select(&[(2, 2, 3), (2, 2, 2), (3, 2, 2), (2, 3, 2), (3, 1, 3), (3, 3, 1)][..]);
    let destinations = select(&["'uniform'", "'diagonal'", "'log-diagonal'"][..]);
    (shape, (matching, outputs, limits), [source(), source()], destinations, any::<bool>()).prop_map(
        |((inputs, ports, buffer), (matching, outputs, limits), [first, second], destinations, is_mixed)| {
            let group = |source: &str, inputs: u32, class: u32| {
                let destinations = if source.contains("incast") { "'uniform'" } else { destinations };
                format!("{{ {source}, inputs = {inputs}, class = {class}, destinations = {destinations} }}")
            };
            let traffic = match is_mixed {
                true => format!("[{}, {}]", group(&first, inputs - 1, 0), group(&second, 1, 1)),
                false => group(&first, inputs, 0),
            };
            // An unlimited output must not be overloaded.
            let outputs = if outputs == ", speedup = 2" && inputs > ports { "" } else { outputs };
            format!("switch = {{ kind = 'input-queued', ports = {ports}, buffer = {buffer}, matching = {matching}{outputs}{limits} }}\ntraffic = {traffic}\n")
        },
    )
}

pub(crate) fn continuous() -> impl Strategy<Value = String> {
    (1..=3_u32, select(&["shared-buffer", "output-fifo"][..]), 3..=5_u32).prop_flat_map(|(ports, kind, buffer)| {
        let source = (any::<bool>(), 0.3..0.9_f64)
            .prop_map(|(bursty, rate)| if bursty { format!("kind = 'ipp', rate = {rate}, peak = 2, scv = 4") } else { format!("kind = 'poisson', rate = {rate}") });
        let rates = &[1.0, 0.6, 1.7][..ports as usize];
        (policy(buffer), limits(), groups(ports, source)).prop_map(move |(policy, limits, traffic)| {
            let service = format!("clock = 'continuous', service = {{ kind = 'exponential', rates = {rates:?} }}");
            format!("switch = {{ kind = '{kind}', ports = {ports}, buffer = {buffer}, {service}, policy = {policy}{limits} }}\n{traffic}\n")
        })
    })
}
