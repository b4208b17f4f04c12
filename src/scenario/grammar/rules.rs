//! What keys ask of each other. The reader says each in its own words, and a test holds the two together.

use Test::{Absent, Is, IsNot, One, Present, Several, Whole};

/// What can be said of a value without knowing any figure.
#[derive(Clone, Copy)]
pub(in crate::scenario) enum Test<'a> {
    Present,
    Absent,
    /// It is one of these words, or a table of such a kind.
    Is(&'a [&'a str]),
    /// It is absent, or none of these.
    IsNot(&'a [&'a str]),
    /// A list of two or more.
    Several,
    One,
    Whole,
}

/// A test of the value at a dotted path, in every entry of the lists on the way.
pub(in crate::scenario) type Fact<'a> = (&'a str, Test<'a>);

/// Where all of `when` holds, all of `then` must. Their paths start in each table at `within`.
pub(in crate::scenario) struct Rule<'a> {
    pub(in crate::scenario) within: &'a str,
    pub(in crate::scenario) when: &'a [Fact<'a>],
    pub(in crate::scenario) then: &'a [Fact<'a>],
}

const fn rule<'a>(within: &'a str, when: &'a [Fact<'a>], then: &'a [Fact<'a>]) -> Rule<'a> {
    Rule { within, when, then }
}

const CONTINUOUS: &[&str] = &["continuous"];
const CONTINUOUS_SOURCES: &[&str] = &["poisson", "ipp"];
const CONTINUOUS_SERVICE: &[&str] = &["exponential", "constant"];
const WITHOUT_STATE: &[&str] = &["trace", "heavy-tailed", "packets"];
const CLASS_QUEUES: &[&str] = &["strict-priority", "weighted-round-robin", "deficit-round-robin"];
const CROSSBAR: &[&str] = &["input-queued"];
const BEYOND_TAIL_DROP: &[&str] = &[
    "random-pushout",
    "partial-sharing",
    "longest-queue-drop",
    "dynamic-threshold",
    "abm",
    "priority-pushout",
];

pub(in crate::scenario) const RULES: &[Rule<'static>] = &[
    // One switch, or a network.
    rule("", &[("circuit", Absent)], &[("traffic", Present), ("switch", One)]),
    rule("", &[("traffic", Several)], &[("traffic.inputs", Present)]),
    rule(
        "",
        &[("circuit", Present)],
        &[
            ("traffic", Absent),
            ("switch.name", Present),
            ("switch.inputs", Absent),
            ("switch.overhead", Absent),
            ("switch.clock", IsNot(CONTINUOUS)),
            ("circuit.source", IsNot(&["trace", "packets", "poisson", "ipp"])),
        ],
    ),
    // The two clocks.
    rule(
        "",
        &[("switch.clock", Is(CONTINUOUS))],
        &[("traffic", Is(CONTINUOUS_SOURCES)), ("run.slots", Absent)],
    ),
    rule(
        "",
        &[("switch.clock", IsNot(CONTINUOUS))],
        &[("traffic", IsNot(CONTINUOUS_SOURCES)), ("run.duration", Absent), ("run.warmup", Whole)],
    ),
    rule(
        "switch",
        &[("clock", Is(CONTINUOUS))],
        &[("", IsNot(&["wdm"])), ("timing", Absent), ("service", Is(CONTINUOUS_SERVICE))],
    ),
    rule("switch", &[("clock", IsNot(CONTINUOUS))], &[("service", IsNot(CONTINUOUS_SERVICE))]),
    // Units, packets and queues by class.
    rule("switch", &[("clock", Is(CONTINUOUS))], &[("line_rate", Absent)]),
    rule("switch", &[("overhead", Present)], &[("line_rate", Present)]),
    rule("", &[("traffic", Is(&["packets"]))], &[("switch.line_rate", Present)]),
    rule(
        "switch",
        &[("scheduler", Is(CLASS_QUEUES))],
        &[("clock", IsNot(CONTINUOUS)), ("service", IsNot(&["ggeo"]))],
    ),
    rule(
        "switch",
        &[("policy", Is(&["abm"]))],
        &[("clock", IsNot(CONTINUOUS)), ("service", IsNot(&["ggeo"]))],
    ),
    // Crossbars.
    rule(
        "switch",
        &[("", Is(CROSSBAR))],
        &[
            ("clock", IsNot(CONTINUOUS)),
            ("service", IsNot(&["ggeo"])),
            ("timing", IsNot(&["receive-first", "arrivals-first"])),
            ("scheduler", IsNot(CLASS_QUEUES)),
            ("policy", IsNot(BEYOND_TAIL_DROP)),
            ("overhead", Absent),
        ],
    ),
    rule("switch", &[("backpressure", Present)], &[("output_buffer", Present)]),
    rule("", &[("circuit", Present)], &[("switch", IsNot(CROSSBAR))]),
    rule("", &[("switch", Is(CROSSBAR))], &[("traffic", IsNot(&["packets"]))]),
    // Two ways to say one thing.
    rule("switch.service", &[("", IsNot(&["unit"])), ("rates", Absent)], &[("rate", Present)]),
    rule("switch.service", &[("rates", Present)], &[("rate", Absent)]),
    rule(
        "traffic",
        &[("", Is(&["ipp"])), ("mean_on", Absent)],
        &[("rate", Present), ("scv", Present), ("mean_off", Absent)],
    ),
    rule("traffic", &[("mean_on", Present)], &[("mean_off", Present), ("rate", Absent), ("scv", Absent)]),
    // What has no meaning together.
    rule("switch", &[("", Is(&["wdm"]))], &[("service", IsNot(&["ggeo"]))]),
    rule(
        "switch",
        &[("batch_admission", Is(&["whole"]))],
        &[("policy", IsNot(&["random-pushout", "longest-queue-drop", "priority-pushout"]))],
    ),
    rule("traffic", &[("", Is(&["trace"]))], &[("destinations", Absent)]),
    rule("", &[("run.precision", Present)], &[("traffic", IsNot(&["trace"]))]),
    rule(
        "",
        &[("run.method", Is(&["splitting"]))],
        &[("traffic", IsNot(WITHOUT_STATE)), ("circuit.source", IsNot(WITHOUT_STATE))],
    ),
];
