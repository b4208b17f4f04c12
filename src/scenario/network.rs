//! Networks: named switches joined by virtual circuits.

use super::{Group, Switch};

/// Switches and the circuits through them, both in the order of the file.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Network {
    pub(crate) switches: Vec<NamedSwitch>,
    pub(crate) circuits: Vec<Circuit>,
    /// By circuit: its traffic. Its path says where that goes, so each has a single destination.
    pub(crate) groups: Vec<Group>,
}

impl Network {
    /// With all paths end to end: where each circuit's begins, and last where they end.
    pub(crate) fn first_hops(&self) -> Vec<usize> {
        let ends = self.circuits.iter().scan(0, |end, circuit| {
            *end += circuit.path.len();
            Some(*end)
        });
        std::iter::once(0).chain(ends).collect()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NamedSwitch {
    pub(crate) name: String,
    pub(crate) switch: Switch,
}

/// A fixed path for the cells of a source.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Circuit {
    pub(crate) name: String,
    /// Never empty.
    pub(crate) path: Vec<Hop>,
}

/// An output port of a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Hop {
    /// An index into [`Network::switches`].
    pub(crate) switch: usize,
    pub(crate) port: usize,
}
