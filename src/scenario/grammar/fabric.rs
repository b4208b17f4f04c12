//! The keys of fabrics, pause and flows.

use super::Shape::{Count, Either, Flag, List, Number, OneOrList, Pair, Table, Tagged, Text, Word};
use super::{
    AMOUNT, DISTRIBUTION, Key, Kind, NONE, NUMBER_OR_NAME, POLICY_KEY, POOLS, QUEUE_LIMIT, RESERVED,
    SCHEDULER_KEY, Shape, Vocabulary, WHOLE_AMOUNT, key, kind, needed, word,
};
use crate::scenario::Routing;

pub(super) const PAUSE: Key = key(
    "pause",
    Either(&[
        Table(&[
            key(
                "xoff",
                WHOLE_AMOUNT,
                "An input pauses its neighbour once a class would hold more than this.",
            ),
            key("alpha", Number, "In place of `xoff`: that level is alpha times the free buffer."),
            key("xon", WHOLE_AMOUNT, "It resumes once the class holds this or less."),
            key(
                "gap",
                WHOLE_AMOUNT,
                "In place of `xon`: how far below the pause level that is; two packets if absent.",
            ),
            key(
                "headroom",
                Either(&[WHOLE_AMOUNT, Word(&[word(&["auto"])])]),
                "Room beside the buffer for what still comes, for each input and class; auto if absent.",
            ),
            key("classes", List(&NUMBER_OR_NAME), "The classes that pause; all if absent."),
        ]),
        NONE,
    ]),
    "In a fabric: priority flow control.",
);

const TIER: Shape = Table(&[
    key(
        "kind",
        Word(&[word(&["shared-buffer"]), word(&["output-fifo"])]),
        "How this tier's ports share its buffer.",
    ),
    key("buffer", WHOLE_AMOUNT, "The buffer of this tier's switches."),
    POLICY_KEY,
    QUEUE_LIMIT,
    RESERVED,
    POOLS,
    PAUSE,
    SCHEDULER_KEY,
]);

vocabulary!(Routing { Ecmp: word(&["ecmp"]), Spray: word(&["spray", "spraying"]) });

const LINE_RATE: Key = needed("line_rate", OneOrList(&AMOUNT), "The speed of every host's link, or of each.");
const UPLINK_RATE: Key =
    key("uplink_rate", AMOUNT, "The speed of links between switches; `line_rate` if absent.");
const LINK_DELAY: Key = key("link_delay", AMOUNT, "The time that a packet's last byte takes over any link.");
const ROUTING: Key =
    key("routing", Word(Routing::KINDS), "An uplink is chosen for each flow, or for each packet.");
const LEAF: Key = key("leaf", TIER, "Keys of [switch] that differ where hosts attach.");
const SPINE: Key = key("spine", TIER, "Keys of [switch] that differ in the second tier.");

vocabulary!(enum FabricKind {
    Star: kind(&["star"], &[needed("hosts", Count, "The hosts, each on a port of one switch."), LINE_RATE, LINK_DELAY]),
    LeafSpine: kind(
        &["leaf-spine", "spine-leaf"],
        &[
            needed("leaves", Count, "The switches that hosts attach to."),
            needed("spines", Count, "The switches above them; each has a link to every leaf."),
            needed("hosts", Count, "The hosts on each leaf."),
            LINE_RATE, UPLINK_RATE, LINK_DELAY, ROUTING, LEAF, SPINE,
        ],
    ),
    FatTree: kind(
        &["fat-tree", "fattree"],
        &[
            needed("k", Count, "The ports of every switch; there are k^3/4 hosts."),
            LINE_RATE, UPLINK_RATE, LINK_DELAY, ROUTING, LEAF, SPINE,
            key("core", TIER, "Keys of [switch] that differ in the top tier."),
        ],
    ),
    Banyan: kind(
        &["banyan", "omega"],
        &[
            needed("radix", Count, "The inputs, and the outputs, of each switch."),
            needed("stages", Count, "The switches on every path; there are radix^stages inputs."),
            key("backpressure", Flag, "A cell waits until the next switch has room."),
        ],
    ),
});

pub(super) const FABRIC: Shape = Tagged { kinds: FabricKind::KINDS, common: &[] };

vocabulary!(enum SenderKind { LineRate: kind(&["line-rate"], &[]) });

vocabulary!(enum HostPattern {
    Permutation: word(&["permutation"]),
    Ring: word(&["ring"]),
    AllToAll: word(&["all-to-all"]),
});

const SIZE_FILE: Shape = Table(&[
    needed("file", Text, "Sizes with their cumulative probabilities, relative to the scenario."),
    key("unit", Either(&[Text, Number]), "What its sizes count: B, kB, packets, or a size such as 1460 B."),
]);

/// Where the kind of a table is swept, the schema takes this key's form for packets too. So it has their word as well.
const SIZE_WORDS: Shape = Word(&[word(&["endless"]), word(&["imix"])]);

pub(super) const FLOWS: &[Key] = &[
    key("sender", Tagged { kinds: SenderKind::KINDS, common: &[] }, "How a host sends a flow."),
    needed(
        "sizes",
        Either(&[SIZE_FILE, Either(&[DISTRIBUTION, Either(&[OneOrList(&WHOLE_AMOUNT), SIZE_WORDS])])]),
        "The payload of a flow: one size, a list of sizes, a law, a file, or endless.",
    ),
    key("weights", List(&Number), "How often each of a list of `sizes` comes; alike if absent."),
    key(
        "load",
        AMOUNT,
        "The share of each sender's wire that Poisson flows fill; without it, each pair starts one.",
    ),
    key("jitter", AMOUNT, "Without `load`: flows start uniformly within this time."),
    key("pairs", List(&Pair(&[Count, Count])), "Each sender with its receiver, by their numbers from 0."),
    key(
        "from",
        OneOrList(&NUMBER_OR_NAME),
        "The senders: numbers, ranges such as 0-7, or as in leaf 2; all if absent.",
    ),
    key(
        "to",
        OneOrList(&NUMBER_OR_NAME),
        "The receivers, written as `from` is; if absent, each flow draws one.",
    ),
    key("pattern", Word(HostPattern::KINDS), "Who sends to whom, among the hosts of `from`."),
    key("mtu", WHOLE_AMOUNT, "The bytes of a full packet; 1500 if absent."),
    key("header", WHOLE_AMOUNT, "The bytes of each packet that are no payload; 42 if absent."),
];
