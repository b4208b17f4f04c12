//! A trace as a scenario names it.

use std::path::PathBuf;

use super::cache::SharedCache;
use super::text::normalise;
use super::{Framing, Speed};

/// A file of arrivals, and how to read it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trace {
    /// As the scenario writes it, and the path that this leads to.
    pub(crate) name: String,
    pub(crate) file: PathBuf,
    /// The hash that the file must have, if the scenario is that of a result.
    pub(crate) sha256: Option<String>,
    /// Bytes per cell, for cutting packets.
    pub(crate) cell_size: Option<u32>,
    /// That size is the switch's, which has other uses for it.
    pub(crate) has_units_of_switch: bool,
    /// Bits per second of a link, for turning times into slots.
    pub(crate) line_rate: Option<f64>,
    /// A packet's cells arrive one a slot, behind earlier ones of their input, instead of at once.
    pub(crate) paced: bool,
    /// In a switch of packets, where they stay whole. `line_rate` is then that of the fastest port.
    pub(crate) wire: Option<TraceWire>,
    /// Packets with one time stamp are spread over the tick of the trace's clock.
    pub(crate) spread: bool,
    /// A capture's packets keep their lengths, and do not get their size on Ethernet.
    pub(crate) as_captured: bool,
    /// The longest IP packet that a frame holds; if absent, the capture must show it.
    pub(crate) mtu: Option<u32>,
    /// The classes that rows may name are those below this number.
    pub(crate) classes: usize,
    pub(crate) classifier: Option<Classifier>,
    pub(crate) hosts: HostMapping,
    /// What the fields of a row hold, in the place of a header; may be empty.
    pub(crate) columns: Vec<String>,
    pub(crate) cache: SharedCache,
}

/// The wire of each input of a trace.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TraceWire {
    pub(crate) framing: Framing,
    pub(crate) speed: Speed,
}

impl Trace {
    /// The `file` that stands for standard input.
    pub(crate) const STANDARD_INPUT: &str = "-";

    pub(crate) fn is_standard_input(&self) -> bool {
        self.name == Self::STANDARD_INPUT
    }

    /// For messages.
    pub(crate) fn label(&self) -> String {
        if self.is_standard_input() { "standard input".to_owned() } else { self.file.display().to_string() }
    }

    /// A copy to keep in the cache, which would never be freed if it held itself.
    pub(crate) fn detached(&self) -> Self {
        Self { cache: SharedCache::default(), ..self.clone() }
    }
}

/// How the senders and receivers in a trace get their inputs and ports.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum HostMapping {
    /// A number is its own place. An address goes by its last bits, or to a free place if that is taken.
    Automatic,
    /// In order of appearance.
    FirstSeen,
    /// The busiest first; receivers that get no port are left out.
    Busiest,
    /// By the last bits, whoever then shares a place.
    Modulo,
    /// By position in this list; others are left out.
    Listed(Vec<String>),
}

impl HostMapping {
    pub(crate) fn named(word: &str) -> Option<Self> {
        match normalise(word).as_str() {
            "first-seen" => Some(Self::FirstSeen),
            "busiest" => Some(Self::Busiest),
            "modulo" => Some(Self::Modulo),
            _ => None,
        }
    }
}

/// A field by which a switch gives a packet its class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Marking {
    Dscp,
    VlanPriority,
}

impl Marking {
    /// For messages.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Dscp => "DSCP",
            Self::VlanPriority => "VLAN priority",
        }
    }

    /// How many the field can hold.
    pub(crate) fn values(self) -> usize {
        match self {
            Self::Dscp => 64,
            Self::VlanPriority => 8,
        }
    }
}

/// How a capture's packets get their classes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Classifier {
    pub(crate) by: Marking,
    /// The class of each value that is listed. Without a map, a value's top three bits are its class.
    pub(crate) map: Option<Vec<Option<u8>>>,
}

impl Classifier {
    /// As many as three bits tell apart.
    pub(crate) const USUAL_CLASSES: usize = 8;

    /// `None` if the packet keeps the class of its table.
    #[inline]
    pub(crate) fn class(&self, value: u8) -> Option<u8> {
        match (&self.map, self.by) {
            (Some(map), _) => map[usize::from(value)],
            (None, Marking::Dscp) => Some(value >> 3),
            (None, Marking::VlanPriority) => Some(value),
        }
    }
}
