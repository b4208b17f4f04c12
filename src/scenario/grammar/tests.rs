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
const CHIP: &str = "switch = { kind = 'shared-buffer', ports = [{ name = 'down', count = 2, line_rate = '1 Gb/s' }], \
    cell_size = '64 B', classes = ['gold'], scheduler = 'sp', pools = [{ size = '8 kB', classes = ['gold'] }], \
    reserved = [1], queue_limit = ['none'] }
    traffic = { kind = 'packets', load = 0.5, sizes = 64, from = 'down', to = 'down' }";
const CROSSBAR: &str = "switch = { kind = 'input-queued', ports = 2, buffer = 8, matching = 'head-of-line', \
    output_buffer = 4, backpressure = false }
    traffic = { kind = 'bernoulli', load = 0.5 }";
const NETWORK: &str = "name = 'title'
    switch = [{ name = 'edge', kind = 'output-fifo', ports = 2, buffer = 8 }]
    circuit = [{ name = 'only', source = { kind = 'bernoulli', load = 0.5 }, path = [['edge', 0]] }]";

const FABRIC: &str = "fabric = { kind = 'star', hosts = 4, line_rate = '1 Gb/s', link_delay = 1 }
    switch = { kind = 'shared-buffer', buffer = 80, cell_size = 100 }
    traffic = { kind = 'flows', sizes = 100, name = 'only' }";
const BANYAN: &str = "fabric = { kind = 'banyan', radix = 2, stages = 2, backpressure = true }
    switch = { kind = 'shared-buffer', buffer = 8 }
    traffic = { kind = 'bernoulli', load = 0.5 }";

/// Scenarios, each with settings to try one at a time. Between them they use every key and word.
#[rustfmt::skip]
const SAMPLES: [(&str, &str); 8] = [
    (BANYAN, "fabric.stages = 3"),
    (FABRIC, "fabric = { kind = 'leaf-spine', leaves = 2, spines = 2, hosts = 2, line_rate = 1e9, uplink_rate = 1e9, link_delay = 1, routing = 'spray', leaf = { kind = 'output-fifo' }, spine = { buffer = 9 } }
        fabric = { kind = 'fat-tree', k = 2, line_rate = 1e9, uplink_rate = 1e9, link_delay = 1, leaf = { kind = 'shared-buffer' }, spine = { pause = { xoff = 1 } }, core = { policy = 'harmonic', reserved = 1, queue_limit = 9 } }
        fabric = { kind = 'fat-tree', k = 2, line_rate = 1e9, core = { scheduler = 'sp', pools = [{ size = 9, classes = [0] }] } }
        switch.pause = { xoff = 9, xon = 8, headroom = 9, classes = [0] }
        switch.pause = { alpha = 1, gap = 1 }
        traffic = { kind = 'flows', sizes = [1, 2], weights = [1, 2], load = 0.5, from = 0, to = 1 }
        traffic = { kind = 'flows', sizes = 1, jitter = 1, pairs = [[0, 1]] }
        traffic.pattern = 'permutation'
        traffic.pattern = 'ring'
        traffic.pattern = 'all-to-all'"),
    (NETWORK, "switch.edge.link_delay = 2
        run = { slots = 9, warmup = 9, precision = 0.1, kernel = 'auto' }"),
    (BASE, "switch = { kind = 'wdm', ports = 2, inputs = 4, wavelengths = 2, delay_lines = 2, queue_limit = 3, reserved = 1 }
        traffic.destinations = 'uniform'
        traffic.destinations = 'diagonal'
        traffic.destinations = 'log-diagonal'
        traffic.destinations = [[1, 2], [2, 1]]
        switch.timing = 'arrivals-first'
        switch.batch_admission = 'whole'
        switch.policy = { kind = 'partial-sharing', thresholds = [4] }
        switch.policy = { kind = 'dynamic-threshold', alpha = 1 }
        switch.policy = { kind = 'priority-pushout', priorities = [0] }
        switch.policy = { kind = 'abm', alpha = 1 }
        switch.policy = { kind = 'formula', admit = 'q < most', drop = 'q', constants = { most = 2 } }
        switch.scheduler = 'fifo'
        switch.scheduler = 'strict-priority'
        switch.scheduler = { kind = 'weighted-round-robin', weights = [2] }
        switch.scheduler = { kind = 'deficit-round-robin', quanta = [2] }
        switch.scheduler = { kind = 'deficit-round-robin', quanta = 2, order = 'fixed-cycle' }
        switch.scheduler = { kind = 'deficit-round-robin', quanta = 2, order = 'active-list' }
        switch.service = { kind = 'ggeo', rate = 1, scv = 2 }
        switch.service = { kind = 'ggeo', rates = 1, scv = 2 }
        traffic = { kind = 'ibp', load = 0.5, scv = 2, destinations = [1, 2] }
        traffic = { kind = 'on-off', load = 0.5, burst = 2 }
        traffic = { kind = 'ggeo', rate = 0.5, scv = 2 }
        traffic = { kind = 'batch', interarrival = { kind = 'geometric', mean = 4 }, size = { kind = 'constant', value = 2 } }
        traffic = { kind = 'mmbp', transitions = [[0.5, 0.5], [0.5, 0.5]], loads = [0, 1] }
        traffic = { kind = 'heavy-tailed', load = 0.5, burst = 2, shape = 1.5 }
        traffic = { kind = 'incast', load = 0.5 }
        traffic = { kind = 'trace', file = 'a.pcap', cell_size = 64, line_rate = 1e9, hosts = ['10.0.0.1'] }
        traffic = { kind = 'trace', file = '-', spread = true, hosts = 'busiest', columns = ['time', 'bytes'] }
        traffic = { kind = 'trace', file = 'a.pcap', mtu = '9000 B', as_captured = false }
        traffic = { kind = 'trace', file = 'a.pcap', class_by = 'dscp', class_map = { 0 = [46, 'af31'], 1 = 8 } }
        traffic = { kind = 'trace', file = 'a.pcap', class_by = 'vlan-priority' }
        run = { method = 'splitting', kernel = 'portable' }
        run = { method = 'auto' }
        model = { joint = true, busy_draw = 'pre', rewinds = 2, cut = true, beta = 0.5, initial = 1 }
        model = { busy_draw = 'post' }
        model.transient = [{ batches = 1, size = { kind = 'negative-binomial', mean = 4, cv = 1 } }]
        model.transient = [{ batches = 1, size = { kind = 'binomial', trials = 4, probability = 0.5 } }]
        model.transient = [{ batches = 1, size = { kind = 'uniform', min = 1, max = 3 } }]
        model.transient = [{ batches = 1, size = { kind = 'pmf', probabilities = [0.5, 0.5] } }]
        model.transient = [{ batches = 1, interarrival = { kind = 'poisson', mean = 4 } }]"),
    (CROSSBAR, "switch.matching = 'head-of-line'
        switch.matching = 'pim'
        switch.matching = { kind = 'islip', iterations = 2 }
        switch.matching = 'maximum-weight'"),
    (PACKETS, "traffic = { kind = 'packets', load = 0.5, sizes = [64, 128], weights = [1, 2], burst = '1 kB', line_rate = 2e9 }
        traffic = { kind = 'incast', load = 0.5, burst = '1 kB', sizes = 64, line_rate = 2e9 }
        switch.scheduler = { kind = 'weighted-round-robin', weights = [2], strict = ['gold'] }
        switch.scheduler = { kind = 'deficit-round-robin', quanta = 64, strict = [0] }
        switch.policy = { kind = 'dynamic-threshold', dynamic_th = -1 }
        switch.policy = { kind = 'abm', dynamic_th = ['none'] }"),
    (CHIP, "traffic.class = { gold = 1 }"),
    (CONTINUOUS, "switch.service = { kind = 'exponential', rates = 1 }
        switch.service = { kind = 'constant', rate = 1 }
        switch.service = { kind = 'constant', rates = 1 }
        traffic = { kind = 'ipp', peak = 1, rate = 0.5, scv = 2 }
        traffic = { kind = 'ipp', peak = 1, mean_on = 2, mean_off = 2 }
        run = { duration = 9, kernel = 'plain' }"),
];

fn sample(base: &str, key: &str, value: &str) -> Scenario {
    Scenario::parse(base).unwrap().with(key.trim(), value).unwrap()
}

fn samples() -> impl Iterator<Item = Scenario> {
    let settings = SAMPLES.into_iter().flat_map(|(base, lines)| lines.lines().map(move |line| (base, line)));
    settings.map(|(base, line)| line.split_once('=').map(|(key, value)| sample(base, key, value)).unwrap())
}

/// A key, with what tells it from others of its name.
fn key_label(owner: &str, key: &Key) -> String {
    format!("the key {owner} `{}` ({})", key.name, key.about)
}

fn word_label(kinds: &[Kind], kind: &Kind) -> String {
    format!("the word \"{}\" (among {}, ...)", kind.names[0], kinds[0].names[0])
}

fn list(shape: &Shape, listed: &mut BTreeSet<String>) {
    let (kinds, common) = shape.parts();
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
    let (kinds, common) = shape.parts();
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
    let words = PolicyKind::KINDS.iter().filter(|kind| kind.keys.is_empty()).map(|kind| kind.names[0]);
    for scenario in samples().chain(words.map(|word| sample(BASE, "switch.policy", word))) {
        is_read(&scenario, &SCENARIO, &scenario.resolved, "", &mut read);
    }
    // A sweep and the texts of files are taken off the document before the reader sees it.
    let unread: Vec<_> = listed
        .difference(&read)
        .filter(|label| !label.contains("`sweep`") && !label.contains("`files`"))
        .collect();
    assert!(unread.is_empty(), "not read, or not among the samples: {unread:#?}");
}
