//! Why a trace cannot be read.

use crate::metrics::printable;
use crate::scenario::Trace;

/// The text names the file, the line or packet, and the fix.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct TraceError(pub(crate) String);

/// A place in a trace, counted from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place {
    #[default]
    Whole,
    Line(u64),
    Packet(u64),
}

/// What is wrong, where, and the fix.
#[derive(Clone, Debug)]
pub(super) struct Misread(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    place: Place,
    message: String,
    help: String,
}

impl Misread {
    pub(super) fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self(Box::new(Details { place: Place::Whole, message: message.into(), help: help.into() }))
    }

    pub(super) fn unreadable(error: impl std::fmt::Display) -> Self {
        Self::new(
            format!("cannot be read: {error}"),
            "check the path, which in a scenario is relative to the scenario's folder",
        )
    }

    pub(super) fn at(mut self, place: Place) -> Self {
        self.0.place = place;
        self
    }

    pub(super) fn unless_placed(self, place: Place) -> Self {
        if self.0.place == Place::Whole { self.at(place) } else { self }
    }

    pub(super) fn of(self, trace: &Trace) -> TraceError {
        let Details { place, message, help } = *self.0;
        let place = match place {
            Place::Whole => String::new(),
            Place::Line(line) => format!(":{line}"),
            Place::Packet(packet) => format!(", packet {packet}"),
        };
        TraceError(format!("{}{place}: {}\n  help: {}", trace.label(), printable(&message), printable(&help)))
    }
}

/// The start of some of the file's text, for a message.
pub(super) fn excerpt(text: impl AsRef<[u8]>) -> String {
    String::from_utf8_lossy(text.as_ref()).chars().take(48).collect()
}
