//! Every key that a scenario may hold. Misspelt keys and the JSON Schema both come from here.

#[cfg(test)]
mod tests;

use super::{BatchAdmission, BusyDraw, KernelChoice, Method, Timing, TurnOrder};

/// A key, the shape of its value, and one line about it for editors.
pub(super) struct Key {
    pub(super) name: &'static str,
    pub(super) shape: Shape,
    pub(super) about: &'static str,
    /// Whatever else the scenario holds.
    pub(super) required: bool,
}

pub(super) enum Shape {
    Count,
    /// A whole number that may be below 0.
    Integer,
    Number,
    /// A number that may be below 0.
    Real,
    /// A `Count` or `Number`, or a text that gives one with its unit.
    Amount(&'static Shape),
    Text,
    Flag,
    /// The paths of the other keys, each with values for it.
    Sweep,
    /// One of these words, none of which has keys.
    Word(&'static [Kind]),
    List(&'static Shape),
    OneOrList(&'static Shape),
    /// A list of just these two.
    Pair(&'static [Shape; 2]),
    /// Its words are checked where it is read.
    Either(&'static [Shape; 2]),
    Table(&'static [Key]),
    /// A table whose keys are names of the user's.
    ByName(&'static Shape),
    /// A table whose `kind` decides its keys, beside the `common` ones; or just the kind's name.
    Tagged {
        kinds: &'static [Kind],
        common: &'static [Key],
    },
}

impl Shape {
    /// Its words, and the keys that it has whatever the word; for a list, those of its entries.
    pub(super) fn parts(&self) -> (&'static [Kind], &'static [Key]) {
        match *self {
            List(item) | OneOrList(item) => item.parts(),
            Word(words) => (words, &[]),
            Table(keys) | Either(&[Table(keys), Word(_)]) => (&[], keys),
            Tagged { kinds, common } => (kinds, common),
            _ => (&[], &[]),
        }
    }
}

pub(super) struct Kind {
    /// The name, then its other spellings.
    pub(super) names: &'static [&'static str],
    pub(super) keys: &'static [Key],
}

const fn key(name: &'static str, shape: Shape, about: &'static str) -> Key {
    Key { name, shape, about, required: false }
}

const fn needed(name: &'static str, shape: Shape, about: &'static str) -> Key {
    Key { name, shape, about, required: true }
}

const fn optional(key: Key) -> Key {
    Key { required: false, ..key }
}

const fn kind(names: &'static [&'static str], keys: &'static [Key]) -> Kind {
    Kind { names, keys }
}

const fn word(names: &'static [&'static str]) -> Kind {
    kind(names, &[])
}

/// The words that a key takes, as an enum. The reader matches on it, and so cannot leave one out.
pub(super) trait Vocabulary: Copy + 'static {
    const ALL: &'static [Self];
    /// In the order of `ALL`.
    const KINDS: &'static [Kind];

    /// The usual spelling.
    fn name(self) -> &'static str;
}

/// Gives each variant of an enum its word. After `enum`, it declares the enum too.
macro_rules! vocabulary {
    (enum $name:ident { $($variant:ident: $kind:expr),+ $(,)? }) => {
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub(in crate::scenario) enum $name {
            $($variant,)+
        }
        vocabulary!($name { $($variant: $kind,)+ });
    };
    ($name:ident { $($variant:ident: $kind:expr),+ $(,)? }) => {
        impl Vocabulary for $name {
            const ALL: &'static [Self] = &[$(Self::$variant,)+];
            const KINDS: &'static [Kind] = &[$($kind,)+];

            fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => {
                        const KIND: Kind = $kind;
                        KIND.names[0]
                    })+
                }
            }
        }
    };
}

mod fabric;
pub(super) use fabric::{FabricKind, HostPattern, SenderKind};

use Shape::{
    Amount, ByName, Count, Either, Flag, Integer, List, Number, OneOrList, Pair, Real, Sweep, Table, Tagged,
    Text, Word,
};

const WHOLE_AMOUNT: Shape = Amount(&Count);
const AMOUNT: Shape = Amount(&Number);
const NONE: Shape = Word(&[word(&["none"])]);
const NUMBER_OR_NAME: Shape = Either(&[Count, Text]);
/// One value for all classes or a list by class, in which "none" may stand.
const ROOM_BY_CLASS: Shape = OneOrList(&Either(&[WHOLE_AMOUNT, NONE]));

const MEAN: Key = needed("mean", AMOUNT, "The mean.");
vocabulary!(enum LawKind {
    Constant: kind(&["constant", "deterministic"], &[needed("value", WHOLE_AMOUNT, "The only value.")]),
    Geometric: kind(&["geometric"], &[MEAN, key("min", WHOLE_AMOUNT, "The least value; 1 if absent.")]),
    NegativeBinomial: kind(
        &["negative-binomial"],
        &[MEAN, needed("cv", Number, "The coefficient of variation: 0, or at least 1/sqrt(mean).")],
    ),
    Binomial: kind(
        &["binomial"],
        &[
            needed("trials", Count, "The number of trials."),
            needed("probability", Number, "The chance of success."),
        ],
    ),
    Poisson: kind(&["poisson"], &[MEAN]),
    Uniform: kind(
        &["uniform"],
        &[needed("min", WHOLE_AMOUNT, "The least value."), needed("max", WHOLE_AMOUNT, "The greatest value.")],
    ),
    Pmf: kind(
        &["pmf", "explicit"],
        &[needed("probabilities", List(&Number), "The probabilities of 0, 1, 2, ...")],
    ),
});
const DISTRIBUTION: Shape = Tagged { kinds: LawKind::KINDS, common: &[] };
const INTERARRIVAL: Key =
    needed("interarrival", DISTRIBUTION, "Slots between batches; 0 puts two in one slot.");
const SIZE: Key = needed("size", DISTRIBUTION, "Cells in a batch.");

const LOAD: Key = needed("load", AMOUNT, "Cells per input per slot.");
const RATE: Key = needed("rate", AMOUNT, "Mean cells per input per slot, or per unit of time.");
const SCV: Key = needed("scv", Number, "The squared coefficient of variation of the gap between cells.");
const BURST: Key = needed("burst", AMOUNT, "The mean burst length in cells.");
const CLASS: Key = key("class", NUMBER_OR_NAME, "The traffic class: its number from 0, or its name.");
const INPUT_RATE: Key = key("line_rate", AMOUNT, "The speed of each input, if not that of the fastest port.");
vocabulary!(enum SourceKind {
    Bernoulli: kind(&["bernoulli"], &[LOAD]),
    Ibp: kind(&["ibp"], &[LOAD, SCV]),
    OnOff: kind(&["on-off", "onoff"], &[LOAD, BURST]),
    GGeo: kind(&["ggeo"], &[RATE, SCV]),
    Batch: kind(&["batch"], &[INTERARRIVAL, SIZE]),
    Mmbp: kind(
        &["mmbp"],
        &[
            needed("transitions", List(&List(&Number)), "The transition matrix, row by row."),
            needed("loads", List(&AMOUNT), "The chance of a cell in each state."),
        ],
    ),
    HeavyTailed: kind(
        &["heavy-tailed", "pareto"],
        &[LOAD, BURST, needed("shape", Number, "The Pareto index of burst lengths, above 1.")],
    ),
    Incast: kind(
        &["incast"],
        &[
            key("load", AMOUNT, "The share of the time that its inputs send; without it, it happens once."),
            key("burst", WHOLE_AMOUNT, "Cells that each input sends in one event; or bytes, sent as packets."),
            key("sizes", WHOLE_AMOUNT, "With `burst` in bytes: the size of a packet; 1500 B if absent."),
            INPUT_RATE,
        ],
    ),
    Packets: kind(
        &["packets"],
        &[
            needed("load", AMOUNT, "The share of its wire's time that an input is busy, or a rate."),
            needed(
                "sizes",
                Either(&[DISTRIBUTION, Either(&[OneOrList(&WHOLE_AMOUNT), Word(&[word(&["imix"])])])]),
                "The bytes of a packet: imix, one size, a list of sizes, or a law.",
            ),
            key("weights", List(&Number), "How often each of a list of `sizes` comes; alike if absent."),
            key("burst", AMOUNT, "The mean bytes of a train of packets to one port."),
            INPUT_RATE,
        ],
    ),
    Trace: kind(
        &["trace"],
        &[
            needed("file", Text, "A text file or a capture, relative to the scenario; \"-\" is standard input."),
            key("cell_size", WHOLE_AMOUNT, "Bytes per cell."),
            key("line_rate", AMOUNT, "Bits per second of a link."),
            key("paced", Flag, "Cells arrive one a slot per input; the default when `line_rate` is given."),
            key("classes", Count, "How many classes the trace uses."),
            key(
                "class_by",
                Word(&[word(&["dscp"]), word(&["vlan-priority", "pcp"])]),
                "The field that gives a captured packet its class.",
            ),
            key(
                "class_map",
                ByName(&OneOrList(&Either(&[Count, Text]))),
                "The values of that field, by class; if absent, a value's top three bits are its class.",
            ),
            key("spread", Flag, "Spread the packets of one time stamp over the tick of the trace's clock."),
            key("as_captured", Flag, "Keep a capture's lengths, instead of the packets' sizes on Ethernet."),
            key("mtu", WHOLE_AMOUNT, "A capture's longer IP packets are cut into frames; inferred if absent."),
            key(
                "hosts",
                Either(&[List(&Text), Word(&[word(&["first-seen"]), word(&["busiest"]), word(&["modulo"])])]),
                "The address or name behind each port, in order; or first-seen, busiest or modulo.",
            ),
            key("columns", List(&Text), "What each field of a row holds, in the place of a header."),
        ],
    ),
    Flows: kind(&["flows"], fabric::FLOWS),
    Poisson: kind(&["poisson"], &[RATE]),
    Ipp: kind(
        &["ipp"],
        &[
            optional(RATE),
            optional(SCV),
            needed("peak", Number, "The arrival rate while on."),
            key("mean_on", Number, "The mean time on; with `mean_off`, instead of `rate` and `scv`."),
            key("mean_off", Number, "The mean time off."),
        ],
    ),
});
vocabulary!(enum DestinationPattern {
    Uniform: word(&["uniform"]),
    Diagonal: word(&["diagonal"]),
    LogDiagonal: word(&["log-diagonal", "logdiagonal"]),
});
const INPUTS: Key = key("inputs", Count, "How many inputs carry this source.");
const TRAFFIC: Shape = Tagged {
    kinds: SourceKind::KINDS,
    common: &[
        INPUTS,
        key("name", Text, "In a fabric: the table's name in results."),
        key(
            "class",
            Either(&[Count, Either(&[Text, ByName(&Number)])]),
            "The traffic class, by number or name; or weights by class, from which each train draws its own.",
        ),
        key(
            "from",
            Text,
            "The group of ports on whose wires it comes in; tables that name the same share them.",
        ),
        key(
            "to",
            OneOrList(&NUMBER_OR_NAME),
            "The group of ports that it goes to, one port's number, or a list of those.",
        ),
        key(
            "destinations",
            Either(&[List(&OneOrList(&Number)), Word(DestinationPattern::KINDS)]),
            "Weights by port, a row of them for each input, diagonal or log-diagonal; uniform if absent.",
        ),
    ],
};

const ALPHA: Key = key(
    "alpha",
    OneOrList(&Either(&[Number, NONE])),
    "A queue may grow to alpha times the free space; one value, or one by class.",
);
const DYNAMIC_TH: Key = key(
    "dynamic_th",
    OneOrList(&Either(&[Integer, NONE])),
    "In place of `alpha`: its exponent of 2, as in SAI and SONiC.",
);
vocabulary!(enum PolicyKind {
    TailDrop: kind(&["tail-drop", "drop-tail", "complete-sharing"], &[]),
    RandomPushout: kind(&["random-pushout", "random-push-out"], &[]),
    PartialSharing: kind(
        &["partial-sharing", "pbs"],
        &[needed("thresholds", List(&WHOLE_AMOUNT), "By class: admit while fewer cells are held.")],
    ),
    LongestQueueDrop: kind(&["longest-queue-drop", "lqd"], &[]),
    DynamicThreshold: kind(
        &["dynamic-threshold", "dt"],
        &[ALPHA, DYNAMIC_TH],
    ),
    Abm: kind(
        &["abm"],
        &[
            ALPHA,
            DYNAMIC_TH,
            key("congested", WHOLE_AMOUNT, "The length from which a queue counts as congested."),
        ],
    ),
    Harmonic: kind(&["harmonic"], &[]),
    PriorityPushout: kind(
        &["priority-pushout", "priority-push-out"],
        &[needed("priorities", List(&Count), "By class: the lowest is pushed out first.")],
    ),
    Formula: kind(
        &["formula"],
        &[
            key("admit", Text, "The condition on which a cell gets in, such as q < 2 * (B - n)."),
            key("drop", Text, "A number for each queue, such as q. The highest loses cells until the rest fit."),
            key("constants", ByName(&OneOrList(&Real)), "The formulas' own names; each one value, or one by class."),
        ],
    ),
});
const POLICY: Shape = Tagged { kinds: PolicyKind::KINDS, common: &[] };

vocabulary!(TurnOrder { FixedCycle: word(&["fixed-cycle"]), ActiveList: word(&["active-list"]) });
const STRICT: Key =
    key("strict", List(&NUMBER_OR_NAME), "The classes that go before all others, from the first on.");
vocabulary!(enum SchedulerKind {
    Fifo: kind(&["fifo"], &[]),
    StrictPriority: kind(&["strict-priority", "priority", "sp"], &[]),
    WeightedRoundRobin: kind(
        &["weighted-round-robin", "wrr"],
        &[needed("weights", List(&Count), "By class: the cells or packets that it may send in its turn."), STRICT],
    ),
    DeficitRoundRobin: kind(
        &["deficit-round-robin", "drr"],
        &[
            needed("quanta", OneOrList(&WHOLE_AMOUNT), "By class: the bytes or cells that a turn adds to its credit."),
            key("order", Word(TurnOrder::KINDS), "Turns go by class number (the default), or by an active list."),
            STRICT,
        ],
    ),
});
const SCHEDULER: Shape = Tagged { kinds: SchedulerKind::KINDS, common: &[] };

const SERVICE_RATE: Key = key("rate", OneOrList(&AMOUNT), "The service rate of every port.");
const SERVICE_RATES: Key = key("rates", OneOrList(&AMOUNT), "The service rate of each port.");
vocabulary!(enum ServiceKind {
    Unit: kind(&["unit"], &[]),
    GGeo: kind(
        &["ggeo"],
        &[
            SERVICE_RATE,
            SERVICE_RATES,
            needed("scv", OneOrList(&Number), "The SCV of the service time; one value, or one by port."),
        ],
    ),
    Exponential: kind(&["exponential"], &[SERVICE_RATE, SERVICE_RATES]),
    Constant: kind(&["constant", "deterministic"], &[SERVICE_RATE, SERVICE_RATES]),
});
const SERVICE: Shape = Tagged { kinds: ServiceKind::KINDS, common: &[] };

const ITERATIONS: Key = key("iterations", Count, "Rounds of request, grant and accept; 1 if absent.");
vocabulary!(enum MatchingKind {
    HeadOfLine: kind(&["head-of-line", "hol", "fifo"], &[]),
    Pim: kind(&["pim"], &[ITERATIONS]),
    Islip: kind(&["islip", "i-slip"], &[ITERATIONS]),
    MaximumWeight: kind(&["maximum-weight", "max-weight", "mwm"], &[]),
});
const MATCHING: Shape = Tagged { kinds: MatchingKind::KINDS, common: &[] };

vocabulary!(enum SwitchKind {
    SharedBuffer: kind(&["shared-buffer"], &[key("buffer", WHOLE_AMOUNT, "Cells that the whole switch holds; needed unless there are `pools`.")]),
    OutputFifo: kind(&["output-fifo"], &[key("buffer", WHOLE_AMOUNT, "Cells that each port holds; needed unless there are `pools`.")]),
    Wdm: kind(
        &["wdm"],
        &[
            needed("wavelengths", Count, "Cells that a fibre carries in a slot."),
            needed("delay_lines", Count, "Shared fibre delay lines, each holding `wavelengths` cells."),
        ],
    ),
    InputQueued: kind(
        &["input-queued", "crossbar"],
        &[
            needed("buffer", WHOLE_AMOUNT, "Cells that each input holds."),
            needed("matching", MATCHING, "How inputs are paired with outputs."),
            key("speedup", Count, "Matchings in a slot; 1 if absent."),
            key("output_buffer", WHOLE_AMOUNT, "Cells that each output holds; unlimited if absent."),
            key("backpressure", Flag, "A full output makes cells wait (the default), or else drops them."),
        ],
    ),
});
vocabulary!(enum Clock {
    Slotted: word(&["slotted"]),
    Continuous: word(&["continuous"]),
});
vocabulary!(Timing {
    DeparturesFirst: word(&["departures-first", "transmit-first", "df", "tfs"]),
    ReceiveFirst: word(&["receive-first", "rfs"]),
    ArrivalsFirst: word(&["arrivals-first", "af"]),
});
vocabulary!(BatchAdmission { Partial: word(&["partial", "bp1"]), Whole: word(&["whole", "bp2"]) });
const PORT_GROUP: Shape = Table(&[
    needed("name", Text, "The name that `from` and `to` use."),
    needed("count", Count, "The ports in this group."),
    key("line_rate", AMOUNT, "Their speed, if not the switch's."),
]);
const POOL: Shape = Table(&[
    needed("size", WHOLE_AMOUNT, "The cells of this pool, reserved ones included."),
    needed("classes", List(&NUMBER_OR_NAME), "The classes that draw on it."),
]);
const POLICY_KEY: Key = key("policy", POLICY, "Who gets a place when places are short.");
const QUEUE_LIMIT: Key =
    key("queue_limit", ROOM_BY_CLASS, "The most cells that one queue may hold; one value, or one by class.");
const RESERVED: Key =
    key("reserved", ROOM_BY_CLASS, "Places that each queue owns; one value, or one by class.");
const POOLS: Key = key("pools", List(&POOL), "Parts of the buffer, each for some classes.");
const SCHEDULER_KEY: Key =
    key("scheduler", SCHEDULER, "One queue a port, or how a port chooses among a queue for each class.");

const SWITCH: Shape = Tagged {
    kinds: SwitchKind::KINDS,
    common: &[
        key("name", Text, "The name that circuits use for this switch."),
        key(
            "ports",
            Either(&[Count, List(&PORT_GROUP)]),
            "Output ports: their number, or named groups of them; needed unless there is a fabric.",
        ),
        key("inputs", Count, "Inputs; ports times wavelengths if absent."),
        key("clock", Word(Clock::KINDS), "Slotted or continuous time."),
        key("timing", Word(Timing::KINDS), "The order of events in a slot."),
        POLICY_KEY,
        QUEUE_LIMIT,
        RESERVED,
        POOLS,
        fabric::PAUSE,
        key("batch_admission", Word(BatchAdmission::KINDS), "What happens to a batch that does not fit."),
        key("service", SERVICE, "How ports send."),
        SCHEDULER_KEY,
        key("classes", List(&Text), "The names of the classes, from class 0 on."),
        key("cell_size", WHOLE_AMOUNT, "The bytes of a cell; with it, sizes may be given in bytes."),
        key(
            "line_rate",
            OneOrList(&AMOUNT),
            "The speed of every port, or of each; with it, times have units.",
        ),
        key("overhead", WHOLE_AMOUNT, "Bytes of preamble and gap with each packet; 20 if absent."),
        key(
            "link_delay",
            AMOUNT,
            "In a network: the time from a packet leaving this switch to its arrival at the next.",
        ),
    ],
};

const CIRCUIT: Shape = Table(&[
    key("name", Text, "The circuit's name in results."),
    needed("source", Tagged { kinds: SourceKind::KINDS, common: &[INPUTS] }, "The circuit's traffic."),
    needed("path", List(&Pair(&[Text, Count])), "Hops, each as [\"switch name\", port], with ports from 0."),
    CLASS,
]);

vocabulary!(Method {
    Plain: word(&["plain", "simulation"]),
    Splitting: word(&["splitting"]),
    Auto: word(&["auto"])
});
vocabulary!(KernelChoice { Auto: word(&["auto"]), Portable: word(&["portable"]), Plain: word(&["plain"]) });
const RUN: Shape = Table(&[
    key("seed", Count, "The seed of all random numbers."),
    key("slots", WHOLE_AMOUNT, "Measured slots per replication."),
    key("duration", Number, "Measured time per replication, on the continuous clock."),
    key("warmup", AMOUNT, "Slots (or time) to discard; found from a pilot run if absent."),
    key("replications", Count, "Independent replications."),
    key("precision", Number, "Run until the loss interval's half-width is this share of the loss."),
    key("max_replications", Count, "Where a run with `precision` gives up."),
    key("confidence", Number, "The level of the intervals."),
    key(
        "method",
        Word(Method::KINDS),
        "Plain simulation, splitting for rare losses, or auto to choose at each point.",
    ),
    key(
        "kernel",
        Word(KernelChoice::KINDS),
        "plain runs no accelerator, and portable runs them without AVX2.",
    ),
]);

vocabulary!(BusyDraw { Pre: word(&["pre"]), Post: word(&["post"]) });
const MODEL: Shape = Table(&[
    key("joint", Flag, "bidimensional: carry one composition through the slot."),
    key("busy_draw", Word(BusyDraw::KINDS), "urn, tagged-queue: draw busy queues before or after arrivals."),
    key("rewinds", Count, "aggregation under on-off traffic: rounds of rewinding."),
    key("cut", Flag, "decomposition, superposition: neglect slots in which over two sources change."),
    key("beta", Number, "decomposition: a fixed beta instead of bisection."),
    key("initial", WHOLE_AMOUNT, "batch-queue: cells that the first batch of a transient solution finds."),
    key(
        "transient",
        List(&Table(&[
            needed("batches", Count, "Batches in this stage."),
            optional(INTERARRIVAL),
            optional(SIZE),
        ])),
        "batch-queue: stages to follow batch by batch.",
    ),
]);

pub(super) const SCENARIO: Shape = Table(&[
    key("name", Text, "A title for reports."),
    key("fabric", fabric::FABRIC, "A regular pattern of switches between hosts."),
    needed("switch", OneOrList(&SWITCH), "The switch, a network's switches, or every switch of a fabric."),
    key("traffic", OneOrList(&TRAFFIC), "The traffic of every input, or groups of inputs."),
    key("circuit", OneOrList(&CIRCUIT), "A network's virtual circuits."),
    key("run", RUN, "How the simulation is run."),
    key("model", MODEL, "Options of the analytic models."),
    key(
        "files",
        ByName(&Text),
        "In results: the text of each file of flow sizes, which is then not read again.",
    ),
    key("sweep", Sweep, "Dotted keys, each with a list of values or a range {from, to, step}."),
]);
