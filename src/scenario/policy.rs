//! Buffer policies, and all that studies and reports need to know of each.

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
    /// Admit all, then drop cells chosen uniformly until `n = B`.
    RandomPushout,
    /// Admit all, then drop the tail of the longest queue (ties at random) until `n = B`.
    LongestQueueDrop,
    /// Admit all, then drop cells of the lowest priority held, chosen uniformly, until `n = B`.
    PriorityPushout { priorities: Vec<u32> },
}

impl Policy {
    /// The scenario's name for this policy.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::TailDrop => "tail-drop",
            Self::PartialSharing { .. } => "partial-sharing",
            Self::DynamicThreshold { .. } => "dynamic-threshold",
            Self::Abm { .. } => "abm",
            Self::RandomPushout => "random-pushout",
            Self::LongestQueueDrop => "longest-queue-drop",
            Self::PriorityPushout { .. } => "priority-pushout",
        }
    }

    /// Whether cells that were admitted can be dropped later.
    pub(crate) fn pushes_out(&self) -> bool {
        match self {
            Self::RandomPushout | Self::LongestQueueDrop | Self::PriorityPushout { .. } => true,
            Self::TailDrop
            | Self::PartialSharing { .. }
            | Self::DynamicThreshold { .. }
            | Self::Abm { .. } => false,
        }
    }

    /// Whether it can shield one class from another, by the class itself or by its queue.
    pub(crate) fn protects_classes(&self) -> bool {
        match self {
            Self::PartialSharing { .. }
            | Self::DynamicThreshold { .. }
            | Self::Abm { .. }
            | Self::PriorityPushout { .. }
            | Self::LongestQueueDrop => true,
            Self::TailDrop | Self::RandomPushout => false,
        }
    }

    /// The key `thresholds`: places by class, which `size` can vary, and scales with the buffer.
    pub(crate) fn thresholds(&self) -> Option<&[u32]> {
        match self {
            Self::PartialSharing { thresholds } => Some(thresholds),
            Self::TailDrop
            | Self::DynamicThreshold { .. }
            | Self::Abm { .. }
            | Self::RandomPushout
            | Self::LongestQueueDrop
            | Self::PriorityPushout { .. } => None,
        }
    }

    /// The buffer from which on it loses no cell, while a queue holds at most `queue` cells and the
    /// pool at most `pool`. Thresholds keep the share that they have of `buffer`.
    pub(crate) fn ample_buffer(&self, queue: f64, pool: f64, buffer: u32) -> f64 {
        match self {
            Self::TailDrop | Self::RandomPushout | Self::LongestQueueDrop | Self::PriorityPushout { .. } => {
                pool
            }
            Self::DynamicThreshold { alpha } => {
                pool + queue / alpha.iter().copied().fold(f64::INFINITY, f64::min)
            }
            // Its threshold also shrinks with the weights of other queues, which are not known here.
            Self::Abm { .. } => f64::INFINITY,
            Self::PartialSharing { thresholds } => {
                let lowest = thresholds.iter().copied().filter(|&threshold| threshold > 0).min().unwrap_or(1);
                pool * f64::from(buffer.max(1)) / f64::from(lowest)
            }
        }
    }
}
