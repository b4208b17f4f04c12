//! The rules of a switch.

pub(super) mod policy;
