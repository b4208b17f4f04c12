//! The grammar lets a key or a word through, so the reader must do something with it.

mod agreement;

use std::collections::BTreeSet;

use serde_json::Value;

use super::{Key, Kind, PolicyKind, SCENARIO, Shape, Vocabulary};
use crate::scenario::Scenario;

const BASE: &str = "switch = { kind = 'shared-buffer', ports = 2, buffer = 8 }
    traffic = { kind = 'bernoulli', load = 0.5 }";
const CONTINUOUS: &str = "switch = { kind = 'shared-buffer', ports = 2, buffer = 8, clock = 'continuous', \
    service = { kind = 'exponential', rate = 1 } }
    traffic = { kind = 'poisson', rate = 0.5 }";
const PACKETS: &str = "switch = { kind = 'shared-buffer', ports = 2, buffer = '8 kB', cell_size = '64 B', \
    line_rate = '1 Gb/s', classes = ['gold'] }
    traffic = { kind = 'packets', load = 0.5, sizes = 'imix', class = 'gold' }";
const CROSSBAR: &str = "switch = { kind = 'input-queued', ports = 2, buffer = 8, matching = 'head-of-line', \
    output_buffer = 4, backpressure = false }
    traffic = { kind = 'bernoulli', load = 0.5 }";
const NETWORK: &str = "name = 'title'
    switch = [{ name = 'edge', kind = 'output-fifo', ports = 2, buffer = 8 }]
    circuit = [{ name = 'only', source = { kind = 'bernoulli', load = 0.5 }, path = [['edge', 0]] }]";

/// A scenario, a key, and values to give that key. Between them they use every key and word.
const SAMPLES: &[(&str, &str, &[&str])] = &[
    (NETWORK, "switch.edge.link_delay", &["2"]),
    (NETWORK, "run", &["{ slots = 9, warmup = 9, precision = 0.1, kernel = 'auto' }"]),
    (
        BASE,
        "switch",
        &[
            "{ kind = 'wdm', ports = 2, inputs = 4, wavelengths = 2, delay_lines = 2, queue_limit = 3, reserved = 1 }",
        ],
    ),
    (
        CROSSBAR,
        "switch.matching",
        &["'head-of-line'", "'pim'", "{ kind = 'islip', iterations = 2 }", "'maximum-weight'"],
    ),
    (BASE, "traffic.destinations", &["'uniform'", "'diagonal'", "'log-diagonal'", "[[1, 2], [2, 1]]"]),
    (BASE, "switch.timing", &["'arrivals-first'"]),
    (BASE, "switch.batch_admission", &["'whole'"]),
    (
        BASE,
        "switch.policy",
        &[
            "{ kind = 'partial-sharing', thresholds = [4] }",
            "{ kind = 'dynamic-threshold', alpha = 1 }",
            "{ kind = 'priority-pushout', priorities = [0] }",
            "{ kind = 'abm', alpha = 1 }",
        ],
    ),
    (
        BASE,
        "switch.scheduler",
        &[
            "'fifo'",
            "'strict-priority'",
            "{ kind = 'weighted-round-robin', weights = [2] }",
            "{ kind = 'deficit-round-robin', quanta = [2] }",
            "{ kind = 'deficit-round-robin', quanta = 2, order = 'fixed-cycle' }",
            "{ kind = 'deficit-round-robin', quanta = 2, order = 'active-list' }",
        ],
    ),
    (
        PACKETS,
        "traffic",
        &[
            "{ kind = 'packets', load = 0.5, sizes = [64, 128], weights = [1, 2], burst = '1 kB', line_rate = 2e9 }",
            "{ kind = 'incast', load = 0.5, burst = '1 kB', sizes = 64, line_rate = 2e9 }",
        ],
    ),
    (
        BASE,
        "switch.service",
        &["{ kind = 'ggeo', rate = 1, scv = 2 }", "{ kind = 'ggeo', rates = 1, scv = 2 }"],
    ),
    (
        CONTINUOUS,
        "switch.service",
        &[
            "{ kind = 'exponential', rates = 1 }",
            "{ kind = 'constant', rate = 1 }",
            "{ kind = 'constant', rates = 1 }",
        ],
    ),
    (
        BASE,
        "traffic",
        &[
            "{ kind = 'ibp', load = 0.5, scv = 2, destinations = [1, 2] }",
            "{ kind = 'on-off', load = 0.5, burst = 2 }",
            "{ kind = 'ggeo', rate = 0.5, scv = 2 }",
            "{ kind = 'batch', interarrival = { kind = 'geometric', mean = 4 }, size = { kind = 'constant', value = 2 } }",
            "{ kind = 'mmbp', transitions = [[0.5, 0.5], [0.5, 0.5]], loads = [0, 1] }",
            "{ kind = 'heavy-tailed', load = 0.5, burst = 2, shape = 1.5 }",
            "{ kind = 'incast', load = 0.5 }",
            "{ kind = 'trace', file = 'a.pcap', cell_size = 64, line_rate = 1e9, hosts = ['10.0.0.1'] }",
            "{ kind = 'trace', file = '-', spread = true, hosts = 'busiest', columns = ['time', 'bytes'] }",
            "{ kind = 'trace', file = 'a.pcap', mtu = '9000 B', as_captured = false }",
        ],
    ),
    (
        CONTINUOUS,
        "traffic",
        &[
            "{ kind = 'ipp', peak = 1, rate = 0.5, scv = 2 }",
            "{ kind = 'ipp', peak = 1, mean_on = 2, mean_off = 2 }",
        ],
    ),
    (BASE, "run", &["{ method = 'splitting', kernel = 'portable' }", "{ method = 'auto' }"]),
    (CONTINUOUS, "run", &["{ duration = 9, kernel = 'plain' }"]),
    (
        BASE,
        "model",
        &[
            "{ joint = true, busy_draw = 'pre', rewinds = 2, cut = true, beta = 0.5, initial = 1 }",
            "{ busy_draw = 'post' }",
        ],
    ),
    (
        BASE,
        "model.transient",
        &[
            "[{ batches = 1, size = { kind = 'negative-binomial', mean = 4, cv = 1 } }]",
            "[{ batches = 1, size = { kind = 'binomial', trials = 4, probability = 0.5 } }]",
            "[{ batches = 1, size = { kind = 'uniform', min = 1, max = 3 } }]",
            "[{ batches = 1, size = { kind = 'pmf', probabilities = [0.5, 0.5] } }]",
            "[{ batches = 1, interarrival = { kind = 'poisson', mean = 4 } }]",
        ],
    ),
];

/// A key, with what tells it from others of its name.
fn key_label(owner: &str, key: &Key) -> String {
    format!("the key {owner} `{}` ({})", key.name, key.about)
}

fn word_label(kinds: &[Kind], kind: &Kind) -> String {
    format!("the word \"{}\" (among {}, ...)", kind.names[0], kinds[0].names[0])
}

/// A shape's words, and the keys that it has whatever the word.
fn parts(shape: &Shape) -> (&[Kind], &[Key]) {
    match *shape {
        Shape::List(item) | Shape::OneOrList(item) => parts(item),
        Shape::Word(words) => (words, &[]),
        Shape::Table(keys) => (&[], keys),
        Shape::Tagged { kinds, common } => (kinds, common),
        Shape::Count
        | Shape::Number
        | Shape::Amount(_)
        | Shape::Text
        | Shape::Flag
        | Shape::Sweep
        | Shape::Pair(_)
        | Shape::Either(_) => (&[], &[]),
    }
}

fn list(shape: &Shape, listed: &mut BTreeSet<String>) {
    let (kinds, common) = parts(shape);
    listed.extend(kinds.iter().map(|kind| word_label(kinds, kind)));
    let own = kinds.iter().flat_map(|kind| kind.keys.iter().map(|key| (kind.names[0], key)));
    for (owner, key) in own.chain(common.iter().map(|key| ("", key))) {
        listed.insert(key_label(owner, key));
        list(&key.shape, listed);
    }
}

/// Whether the reader heeds the `value` at `path`. It does if it refuses nonsense in place of a plain
/// value, and if no other word gives the same scenario.
fn is_read(
    scenario: &Scenario,
    shape: &Shape,
    value: &Value,
    path: &str,
    read: &mut BTreeSet<String>,
) -> bool {
    let (kinds, common) = parts(shape);
    if kinds.is_empty() && common.is_empty() {
        return scenario.with(path, "[[[true]]]").is_err();
    }
    if let Some(items) = value.as_array() {
        return is_read(scenario, shape, &items[0], &format!("{path}.0"), read);
    }
    let inside = |key: &str| if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") };
    let (word, at) = value.get("kind").map_or((value, path.to_owned()), |word| (word, inside("kind")));
    let kind = kinds.iter().find(|kind| word == kind.names[0]);
    let own = kind.into_iter().flat_map(|kind| kind.keys.iter().map(|key| (kind.names[0], key)));
    let (mut has_keys, mut heeds_keys) = (false, false);
    for (owner, key) in own.chain(common.iter().map(|key| ("", key))) {
        let Some(value) = value.get(key.name) else { continue };
        has_keys = true;
        if is_read(scenario, &key.shape, value, &inside(key.name), read) {
            heeds_keys = true;
            read.insert(key_label(owner, key));
        }
    }
    let is_synonym = |other: &Kind| {
        scenario.with(&at, format!("'{}'", other.names[0])).is_ok_and(|other| {
            (&other.system, &other.run, &other.model) == (&scenario.system, &scenario.run, &scenario.model)
        })
    };
    let heeded =
        (heeds_keys || !has_keys) && !kinds.iter().filter(|kind| word != kind.names[0]).any(is_synonym);
    read.extend(kind.filter(|_| heeded).map(|kind| word_label(kinds, kind)));
    heeded
}

#[test]
fn every_key_and_word_is_read() {
    let (mut listed, mut read) = (BTreeSet::new(), BTreeSet::new());
    list(&SCENARIO, &mut listed);
    // A policy without keys needs no sample.
    let words = PolicyKind::KINDS
        .iter()
        .filter(|kind| kind.keys.is_empty())
        .map(|kind| format!("'{}'", kind.names[0]));
    let words = Vec::from_iter(words);
    for (base, key, values) in SAMPLES.iter().chain([&(
        BASE,
        "switch.policy",
        &Vec::from_iter(words.iter().map(String::as_str))[..],
    )]) {
        for value in *values {
            let scenario = Scenario::parse(base).unwrap().with(key, value).unwrap();
            is_read(&scenario, &SCENARIO, &scenario.resolved, "", &mut read);
        }
    }
    // A sweep is taken off the document before the reader sees it.
    let unread: Vec<_> = listed.difference(&read).filter(|label| !label.contains("`sweep`")).collect();
    assert!(unread.is_empty(), "not read, or not among the samples: {unread:#?}");
}
