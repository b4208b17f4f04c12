//! Buffer policies, and all that studies, warm-ups and splitting need to know of each.

use std::sync::Arc;

use super::Formula;

/// Who gets a place when places are short. Lists are by class and cover every class in use.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Policy {
    /// Admit if `n < B`.
    TailDrop,
    /// Admit class `c` if `n < thresholds[c]`.
    PartialSharing { thresholds: Vec<u32> },
    /// Admit class `c` if `q - reserved < alpha[c] * (B - n)`.
    DynamicThreshold { alpha: Vec<f64> },
    /// As `DynamicThreshold`, times the queue's share of its port, over the congested queues of its
    /// class. A queue counts as congested in full from `congested` cells on, and in part below that.
    Abm { alpha: Vec<f64>, congested: u32 },
    /// Admit if then, for every `k`, the `k` longest ports hold at most `B (1 + ... + 1/k) / (1 + ln N)`.
    Harmonic,
    /// Admit all, then drop cells chosen uniformly until `n = B`.
    RandomPushout,
    /// Admit all, then drop the tail of the longest queue (ties at random) until `n = B`.
    LongestQueueDrop,
    /// Admit all, then drop cells of the lowest priority held, chosen uniformly, until `n = B`.
    PriorityPushout { priorities: Vec<u32> },
    /// Admit if `admit` holds. With `drop`, then drop the tail of the queue for which that is highest (ties at
    /// random) until `n = B`; without it, admit only if `n < B` too.
    Formula(Arc<Formula>),
}

/// About what a policy holds one class to. No result rests on this, but the length of warm-ups, the speed of
/// splitting and warnings of too little room do. The default is tail drop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ClassLimits {
    /// It is refused once so many places are taken, if not the whole buffer.
    pub(crate) threshold: Option<u32>,
    /// Its queue may have up to so many times the free places.
    pub(crate) alpha: Option<f64>,
    /// The shares of the buffer that one port may have, and all together.
    pub(crate) port_share: f64,
    pub(crate) pool_share: f64,
    /// If cells are pushed out at random: those of a lower priority go first.
    pub(crate) priority: Option<u32>,
}

impl Default for ClassLimits {
    fn default() -> Self {
        Self { threshold: None, alpha: None, port_share: 1.0, pool_share: 1.0, priority: None }
    }
}

impl Policy {
    /// The alpha of a class that has no threshold. It is so large that only a full pool refuses a cell.
    pub(crate) const NO_ALPHA: f64 = 1e30;

    /// The scenario's name for this policy.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::TailDrop => "tail-drop",
            Self::PartialSharing { .. } => "partial-sharing",
            Self::DynamicThreshold { .. } => "dynamic-threshold",
            Self::Abm { .. } => "abm",
            Self::Harmonic => "harmonic",
            Self::RandomPushout => "random-pushout",
            Self::LongestQueueDrop => "longest-queue-drop",
            Self::PriorityPushout { .. } => "priority-pushout",
            Self::Formula(_) => "formula",
        }
    }

    /// For `class`, in a buffer that so many ports share.
    pub(super) fn limits(&self, class: usize, ports: usize) -> ClassLimits {
        let none = ClassLimits::default();
        match self {
            Self::TailDrop | Self::LongestQueueDrop => none,
            // It has outlines instead, which may differ by port.
            Self::Formula(_) => none,
            Self::PartialSharing { thresholds } => {
                ClassLimits { threshold: thresholds.get(class).copied(), ..none }
            }
            Self::DynamicThreshold { alpha } | Self::Abm { alpha, .. } => {
                ClassLimits { alpha: alpha.get(class).copied().filter(|&it| it < Self::NO_ALPHA), ..none }
            }
            Self::Harmonic => {
                let port_share = 1.0 / (1.0 + (ports as f64).ln());
                ClassLimits {
                    port_share,
                    pool_share: (1..=ports).map(|k| port_share / k as f64).sum(),
                    ..none
                }
            }
            Self::RandomPushout => ClassLimits { priority: Some(0), ..none },
            Self::PriorityPushout { priorities } => {
                ClassLimits { priority: priorities.get(class).copied(), ..none }
            }
        }
    }

    /// Whether cells that were admitted can be dropped later.
    pub(crate) fn pushes_out(&self) -> bool {
        matches!(self, Self::RandomPushout | Self::LongestQueueDrop | Self::PriorityPushout { .. })
            || self.formula().is_some_and(Formula::pushes_out)
    }

    pub(crate) fn formula(&self) -> Option<&Formula> {
        if let Self::Formula(formula) = self { Some(formula) } else { None }
    }

    /// Whether it may shield one class from another, by the class itself or by its queue.
    pub(crate) fn protects_classes(&self) -> bool {
        !matches!(self, Self::TailDrop | Self::RandomPushout)
    }

    /// The key `alpha`, by class.
    pub(crate) fn alpha(&self) -> Option<&[f64]> {
        if let Self::DynamicThreshold { alpha } | Self::Abm { alpha, .. } = self { Some(alpha) } else { None }
    }

    /// The key `thresholds`: places by class, which `size` can vary, and scales with the buffer.
    pub(crate) fn thresholds(&self) -> Option<&[u32]> {
        if let Self::PartialSharing { thresholds } = self { Some(thresholds) } else { None }
    }
}
