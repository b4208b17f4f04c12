//! The document that `fit` prints.

use serde::{Deserialize, Serialize};

/// What was measured of a trace, and the sources that suit it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fitted {
    /// The inputs that carry cells.
    pub inputs: usize,
    /// The switch's ports.
    pub ports: usize,
    /// The length of the trace.
    pub slots: u64,
    /// All its cells.
    pub cells: u64,
    /// Cells per input per slot.
    pub load: f64,
    /// The squared coefficient of variation of the gaps between an input's cells.
    pub scv: f64,
    /// Mean cells in a run of busy slots.
    pub burst: f64,
    /// For packets, as TOML: a `[switch]` with the cell size and line rate that they need.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub switch: Option<String>,
    /// As TOML: the `[traffic]` block, or several `[[traffic]]` groups.
    pub traffic: String,
    /// The sources against the replay, at up to three buffers.
    pub comparison: Vec<FitCheck>,
    /// What a reader must know before trusting the sources.
    pub warnings: Vec<String>,
}

/// The losses in a shared buffer with tail drop.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FitCheck {
    /// In cells.
    pub buffer: usize,
    /// That of the trace.
    pub replay_loss: f64,
    /// Absent if the sources offered nothing in the slots that could be simulated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fitted_loss: Option<f64>,
    /// Whether the two agree.
    pub verdict: Verdict,
}

/// Whether fitted sources lose as their trace does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// Within a factor of two.
    Agrees,
    /// By more than that, and more than chance explains.
    Differs,
    /// Too little was lost, or could be simulated, to say.
    Undecided,
}
