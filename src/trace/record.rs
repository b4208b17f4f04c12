//! What the reader of each file format gives.

/// A packet as its file gives it.
pub(super) struct Record {
    pub(super) when: When,
    pub(super) input: u64,
    pub(super) output: u64,
    /// In bytes if the scenario has a `cell_size`, and else in cells.
    pub(super) size: Option<u64>,
    pub(super) class: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum When {
    Slot(u64),
    Picoseconds(i128),
}

/// How many inputs, ports and classes a trace may use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub(crate) inputs: usize,
    pub(crate) ports: usize,
    pub(crate) classes: usize,
}

/// What is wrong at the reader's present place, and the fix.
pub(super) struct Misread {
    pub(super) message: String,
    pub(super) help: String,
}

impl Misread {
    pub(super) fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { message: message.into(), help: help.into() }
    }

    pub(super) fn unreadable(error: impl std::fmt::Display) -> Self {
        Self::new(
            format!("cannot be read: {error}"),
            "check the path, which in a scenario is relative to the scenario's folder",
        )
    }
}

pub(super) trait Reader: Send {
    fn next(&mut self) -> Result<Option<Record>, Misread>;

    /// The line or packet that was read last, as it follows the file's name in an error.
    fn place(&self) -> String;

    /// What the user should know of parts that were left out.
    fn notes(&self) -> Vec<String>;
}
