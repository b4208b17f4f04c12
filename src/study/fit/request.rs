//! What to fit, and how to read the trace.

use std::path::PathBuf;

use serde_json::json;

use crate::scenario::{HostMapping, Scenario, ScenarioError, ScenarioFile};
use crate::study::Amount;

/// What is fitted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FitKind {
    /// To each input, a source of two moments, of the kinds that the models take.
    #[default]
    Simple,
    /// To what the ports are offered, Markov-modulated sources on several time scales.
    Mmbp,
    /// To each input, whole packets in trains. It needs a cell size and a line rate.
    Packets,
}

/// A trace to fit sources to. The fields are the flags of `slotwise fit`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitRequest {
    /// A text file or a capture.
    pub trace: PathBuf,
    /// What to fit.
    pub kind: FitKind,
    /// The bytes of a cell, for a trace with times or sizes in bytes.
    pub cell_size: Option<Amount>,
    /// The bits per second of a link, for a trace with times.
    pub line_rate: Option<Amount>,
    /// The switch's ports and inputs; if absent, as many as the trace needs.
    pub ports: Option<u64>,
    /// The address or name behind each port, in order; or only `first-seen`, `busiest` or `modulo`.
    pub hosts: Vec<String>,
    /// What each field of a row holds, in the place of a header.
    pub columns: Vec<String>,
    /// Whether a packet's cells arrive one a slot; so they do if there is a line rate.
    pub paced: Option<bool>,
    /// Spread the packets of one time stamp over the tick of the trace's clock.
    pub spread: bool,
    /// Keep a capture's lengths, instead of giving its packets their size on Ethernet.
    pub as_captured: bool,
    /// The bytes of the longest IP packet that a frame holds; if absent, as the capture suggests.
    pub mtu: Option<Amount>,
    /// The field that gives a captured packet its class: `dscp` or `vlan-priority`.
    pub class_by: Option<String>,
    /// Hold the fit against the replay.
    pub compare: bool,
}

impl FitRequest {
    /// A simple fit, which is compared with the replay.
    pub fn new(trace: impl Into<PathBuf>) -> Self {
        Self {
            trace: trace.into(),
            kind: FitKind::Simple,
            cell_size: None,
            line_rate: None,
            ports: None,
            hosts: Vec::new(),
            columns: Vec::new(),
            paced: None,
            spread: false,
            as_captured: false,
            mtu: None,
            class_by: None,
            compare: true,
        }
    }

    fn lists_hosts(&self) -> bool {
        match &self.hosts[..] {
            [word] => HostMapping::named(word).is_none(),
            list => !list.is_empty(),
        }
    }

    pub(super) fn given_ports(&self) -> Option<u64> {
        self.ports.or(self.lists_hosts().then_some(self.hosts.len() as u64))
    }

    /// Feeds the trace to a shared buffer, whose size and ports do not matter.
    pub(super) fn replay(&self) -> Result<Scenario, ScenarioError> {
        let mut traffic = json!({
            "kind": "trace",
            "file": self.trace.to_string_lossy(),
            "cell_size": self.cell_size.as_ref().map(Amount::to_json),
            "line_rate": self.line_rate.as_ref().map(Amount::to_json),
            "paced": self.paced,
            "spread": self.spread,
            "as_captured": self.as_captured,
            "mtu": self.mtu.as_ref().map(Amount::to_json),
            "class_by": self.class_by,
            "hosts": if self.lists_hosts() { json!(self.hosts) } else { json!(self.hosts.first()) },
            "columns": Some(&self.columns).filter(|columns| !columns.is_empty()),
        });
        traffic.as_object_mut().into_iter().for_each(|keys| keys.retain(|_, value| !value.is_null()));
        let switch = json!({ "kind": "shared-buffer", "ports": 1, "buffer": 1 });
        ScenarioFile::from_json(&json!({ "switch": switch, "traffic": traffic }), "fit")?.only_point()
    }
}
