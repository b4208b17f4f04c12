//! The systems that have a plain loop of their own.

use crate::{loops, more_loops};

pub(crate) struct Workload {
    pub(crate) name: &'static str,
    pub(crate) scenario: &'static str,
    pub(crate) settings: &'static [(&'static str, &'static str)],
    pub(crate) plain: fn(u64) -> loops::Counts,
    pub(crate) slots: u64,
}

pub(crate) const SHARED: &str = include_str!("../../scenarios/shared-buffer.toml");
const TWO_CLASSES: (&str, &str) = (
    "traffic",
    "[{ kind = 'bernoulli', load = 0.8, inputs = 8 }, { kind = 'bernoulli', load = 0.8, inputs = 8, class = 1 }]",
);

pub(crate) const WORKLOADS: [Workload; 10] = [
    Workload {
        name: "(a) 16 ports, buffer 32, tail drop",
        scenario: SHARED,
        settings: &[],
        plain: loops::tail_drop,
        slots: 3_000_000,
    },
    Workload {
        name: "(b) the same, receive-first push-out",
        scenario: SHARED,
        settings: &[("switch.timing", "receive-first"), ("switch.policy", "random-pushout")],
        plain: loops::push_out,
        slots: 3_000_000,
    },
    Workload {
        name: "(c) unequal IBP inputs, hot port",
        scenario: include_str!("../../scenarios/hong-table-5.toml"),
        settings: &[],
        plain: loops::unequal_ibp,
        slots: 5_000_000,
    },
    Workload {
        name: "(d) on-off, 64 ports, buffer 2,048",
        scenario: SHARED,
        settings: &[
            ("switch.ports", "64"),
            ("switch.buffer", "2048"),
            ("traffic", "{ kind = 'on-off', load = 0.8, burst = 16 }"),
        ],
        plain: loops::on_off,
        slots: 4_000_000,
    },
    Workload {
        name: "(e) WDM 8x4x4, push-out",
        scenario: include_str!("../../scenarios/wdm.toml"),
        settings: &[],
        plain: loops::wdm,
        slots: 2_000_000,
    },
    Workload {
        name: "(f) batch queue",
        scenario: include_str!("../../scenarios/batch-queue.toml"),
        settings: &[],
        plain: loops::batch_queue,
        slots: 50_000_000,
    },
    Workload {
        name: "(g) as (a), two classes, partial sharing",
        scenario: SHARED,
        settings: &[TWO_CLASSES, ("switch.policy", "{ kind = 'partial-sharing', thresholds = [28, 32] }")],
        plain: more_loops::partial_sharing,
        slots: 1_500_000,
    },
    Workload {
        name: "(h) as (g), longest queue drop",
        scenario: SHARED,
        settings: &[TWO_CLASSES, ("switch.policy", "longest-queue-drop")],
        plain: more_loops::longest_queue_drop,
        slots: 1_000_000,
    },
    Workload {
        name: "(i) three stages, 64 circuits",
        scenario: include_str!("three-stages.toml"),
        settings: &[],
        plain: more_loops::network,
        slots: 500_000,
    },
    Workload {
        name: "(j) as (a), on the continuous clock",
        scenario: include_str!("continuous.toml"),
        settings: &[],
        plain: more_loops::continuous,
        slots: 1_000_000,
    },
];
