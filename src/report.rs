//! Results as terminal tables, JSON, CSV, Markdown, SVG and HTML.
//!
//! Each kind of result becomes a [`Document`], and each format renders any document. Escaping
//! therefore happens once per format, in its renderer.

pub(crate) mod comparison;
mod csv;
mod document;
mod figure;
mod html;
mod markdown;
mod number;
mod outline;
mod over_time;
pub(crate) mod results;
pub(crate) mod sizing;
mod svg;
mod sweep;
mod terminal;
pub(crate) mod timeline;
mod trace;
mod units;
pub(crate) mod validation;

pub(crate) use document::{Block, Document, Table};
pub(crate) use figure::Figure;
pub(crate) use terminal::printable;
