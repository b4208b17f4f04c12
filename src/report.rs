//! Results as tables, JSON, CSV, Markdown, LaTeX, web pages and figures.
//!
//! ```
//! use slotwise::metrics::Metric;
//! use slotwise::report::{Format, Plot, Report};
//! use slotwise::{ScenarioFile, Study};
//!
//! let file = ScenarioFile::parse(
//!     r#"
//!     switch = { kind = "shared-buffer", ports = 3, buffer = 4 }
//!     traffic = { kind = "bernoulli", load = 0.8 }
//!     sweep = { "traffic.load" = [0.6, 0.7, 0.8] }
//!     "#,
//! )?;
//! let results = Study::new().solve(&file, None)?;
//! assert!(String::from_utf8(Report::from(&results).render(Format::Latex)?)?.contains(r"\toprule"));
//!
//! let mut plot = Plot::default();
//! plot.metric = Some(Metric::Delay);
//! assert!(Report::from(&results).plot(plot).render(Format::Pdf)?.starts_with(b"%PDF"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Each kind of result becomes a `Document` or a `Figure`, and each format renders any of those. Escaping
// therefore happens once per format, in its renderer.

mod comparison;
mod csv;
mod document;
mod drawing;
mod error;
mod errors;
mod figure;
mod fitting;
mod fold;
mod format;
mod grid;
mod html;
mod latex;
mod markdown;
mod number;
mod outline;
mod over_time;
mod plot;
mod render;
mod results;
mod sizing;
mod sweep;
mod swept;
mod terminal;
mod text;
mod timeline;
mod trace;
mod units;
mod validation;

pub(crate) use document::{Block, Document, Table};
pub use error::ReportError;
use figure::Figure;
pub use format::Format;
pub use plot::{FigureKind, Parts, Plot, Scale};
pub use render::Report;
pub(crate) use render::{Content, Listing, json};
pub(crate) use validation::check_folder;
