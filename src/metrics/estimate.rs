//! Single figures and the set of them that describes a switch, a port, a class or a circuit.

use serde::{Deserialize, Serialize};

use super::Dimension;

/// A figure, with its confidence interval if it was simulated.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The best estimate.
    pub value: f64,
    /// The interval's lower end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub low: Option<f64>,
    /// The interval's upper end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub high: Option<f64>,
    /// The run saw too little to measure this: rely on the bounds `low` and `high`, not on `value`.
    /// Where the run gives no upper bound, `high` is the most that is possible (1 for a loss), or absent.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unresolved: bool,
}

impl Estimate {
    /// A figure without an interval.
    pub(crate) fn plain(value: f64) -> Self {
        Self { value, low: None, high: None, unresolved: false }
    }

    /// `numerator / denominator` without an interval; absent when there is nothing to divide by.
    pub(crate) fn ratio(numerator: f64, denominator: f64) -> Option<Self> {
        (denominator > 0.0).then(|| Self::plain(numerator / denominator))
    }

    pub(crate) fn between(value: f64, low: f64, high: f64) -> Self {
        Self { value, low: Some(low), high: Some(high), unresolved: false }
    }

    /// Unresolved and without bounds, unless it never claimed an interval.
    pub(crate) fn unknown(self) -> Self {
        if self.low.is_none() { self } else { Self { low: Some(0.0), high: None, unresolved: true, ..self } }
    }

    /// In another unit.
    pub(crate) fn times(self, factor: f64) -> Self {
        let [low, high] = [self.low, self.high].map(|end| end.map(|end| end * factor));
        Self { value: self.value * factor, low, high, ..self }
    }

    /// The distance from the value to the farther end of the interval.
    pub fn half_width(&self) -> Option<f64> {
        Some((self.high? - self.value).max(self.value - self.low?))
    }

    /// Whether there is an interval and it holds `value`.
    pub fn covers(&self, value: f64) -> bool {
        matches!((self.low, self.high), (Some(low), Some(high)) if low <= value && value <= high)
    }
}

/// Confidence intervals for each entry of a distribution.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Band {
    /// Lower ends.
    pub low: Vec<f64>,
    /// Upper ends.
    pub high: Vec<f64>,
}

macro_rules! metrics {
    ($($(#[$doc:meta])* $variant:ident $field:ident,)*) => {
        /// The figures of a switch, port, class, input or circuit. A figure that the method does
        /// not give, or that has no meaning (the delay when nothing was sent), is absent.
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub struct Metrics {
            $(
                $(#[$doc])*
                #[serde(default, skip_serializing_if = "Option::is_none")]
                pub $field: Option<Estimate>,
            )*
        }

        /// Names one field of [`Metrics`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        #[non_exhaustive]
        pub enum Metric {
            $($(#[$doc])* $variant,)*
        }

        impl Metric {
            /// Every metric, in the order of display.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The metric's name in JSON and CSV.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => stringify!($field),)*
                }
            }
        }

        impl Metrics {
            /// One figure, if present.
            pub fn get(&self, metric: Metric) -> Option<Estimate> {
                match metric {
                    $(Metric::$variant => self.$field,)*
                }
            }

            pub(crate) fn set(&mut self, metric: Metric, figure: Estimate) {
                match metric {
                    $(Metric::$variant => self.$field = Some(figure),)*
                }
            }

            /// With whatever `figure` gives for each metric.
            pub(crate) fn from_fn(figure: impl Fn(Metric) -> Option<Estimate>) -> Self {
                Self { $($field: figure(Metric::$variant),)* }
            }
        }
    };
}

metrics! {
    /// Cells refused or pushed out, over cells offered.
    Loss loss,
    /// Batches not admitted whole, over batches offered.
    BatchLoss batch_loss,
    /// Cells sent per port per slot; for a port, class or circuit, its cells sent per slot. With
    /// packets, the slots that they took on a wire of the fastest port, in the place of cells.
    Throughput throughput,
    /// Share of time that a port holds a cell. Given where service is not one slot long. In a fabric, the
    /// share of time that it sends.
    Utilization utilization,
    /// Mean cells held at the slot boundary (the time average on the continuous clock).
    Occupancy occupancy,
    /// Mean slots from arrival to departure, of cells (or packets) that were sent.
    Delay delay,
    /// Median delay.
    DelayP50 delay_p50,
    /// 90th percentile of delay.
    DelayP90 delay_p90,
    /// 99th percentile of delay.
    DelayP99 delay_p99,
    /// 99.9th percentile of delay.
    DelayP999 delay_p999,
    /// Mean slots held over all offered cells, lost ones too: occupancy over offered rate.
    Sojourn sojourn,
    /// Packets refused or pushed out, over packets offered. Given where the traffic has packets.
    PacketLoss packet_loss,
    /// The bytes of those packets, over bytes offered.
    ByteLoss byte_loss,
    /// Packets that found the headroom of their input full, over packets offered. They are part of `packet_loss`.
    HeadroomLoss headroom_loss,
    /// Flows that lost a packet, over flows that ended.
    FlowLoss flow_loss,
    /// Mean slots from a flow's start to the arrival of its last byte, of flows that lost nothing.
    Completion completion,
    /// 99th percentile of that time.
    CompletionP99 completion_p99,
    /// The mean of a flow's time over the time that it would take alone.
    Slowdown slowdown,
    /// 99th percentile of that ratio.
    SlowdownP99 slowdown_p99,
    /// Mean slots from the start of a round to the end of its last flow.
    Round round,
    /// Share of time that inputs are paused, of those that traffic can reach; for a table or class, its senders.
    Paused paused,
    /// In a fabric: the most cells that a port held at any time of a replication, on average over replications.
    Peak peak,
    /// The same for the headroom of one class at an input.
    HeadroomPeak headroom_peak,
}

impl Metric {
    /// Those that only packets have.
    pub(crate) const OF_PACKETS: [Self; 2] = [Self::PacketLoss, Self::ByteLoss];

    /// Those that only fabrics have.
    pub(crate) const OF_FABRICS: [Self; 10] = [
        Self::HeadroomLoss,
        Self::FlowLoss,
        Self::Completion,
        Self::CompletionP99,
        Self::Slowdown,
        Self::SlowdownP99,
        Self::Round,
        Self::Paused,
        Self::Peak,
        Self::HeadroomPeak,
    ];

    /// The metric that [`Metric::name`] calls `name`.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|metric| metric.name() == name)
    }

    pub(crate) fn is_loss(self) -> bool {
        matches!(
            self,
            Self::Loss
                | Self::BatchLoss
                | Self::PacketLoss
                | Self::ByteLoss
                | Self::HeadroomLoss
                | Self::FlowLoss
        )
    }

    pub(crate) fn is_percentile(self) -> bool {
        use Metric::{CompletionP99, DelayP50, DelayP90, DelayP99, DelayP999, SlowdownP99};
        matches!(self, DelayP50 | DelayP90 | DelayP99 | DelayP999 | CompletionP99 | SlowdownP99)
    }

    /// What it measures in a scenario with units; `None` for a share or a ratio.
    pub(crate) fn dimension(self) -> Option<Dimension> {
        match self {
            Self::Loss | Self::BatchLoss | Self::PacketLoss | Self::ByteLoss | Self::Utilization => None,
            Self::HeadroomLoss | Self::FlowLoss | Self::Slowdown | Self::SlowdownP99 | Self::Paused => None,
            Self::Throughput => Some(Dimension::BitsPerSecond),
            Self::Completion | Self::CompletionP99 | Self::Round => Some(Dimension::Seconds),
            Self::Occupancy | Self::Peak | Self::HeadroomPeak => Some(Dimension::Bytes),
            Self::Delay
            | Self::DelayP50
            | Self::DelayP90
            | Self::DelayP99
            | Self::DelayP999
            | Self::Sojourn => Some(Dimension::Seconds),
        }
    }
}

impl Metrics {
    /// The figures that are present, in the order of display.
    pub fn iter(&self) -> impl Iterator<Item = (Metric, Estimate)> + '_ {
        Metric::ALL.iter().filter_map(|&metric| Some((metric, self.get(metric)?)))
    }
}
