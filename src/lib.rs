//! Loss and delay of switch buffers: a slotted simulator with honest confidence intervals, and the
//! analytic models to hold it against.
//!
//! A [`Scenario`] describes a switch and its traffic, in the TOML that the `slotwise` command
//! reads. A [`Simulation`] and [`solve`] both answer with a [`metrics::Point`].
//!
//! ```
//! use slotwise::{Scenario, Simulation};
//!
//! let scenario = Scenario::parse(
//!     r#"
//!     switch = { kind = "shared-buffer", ports = 3, buffer = 4 }
//!     traffic = { kind = "bernoulli", load = 0.8 }
//!     run = { slots = 100_000, confidence = 0.999 }
//!     "#,
//! )?;
//!
//! let simulated = Simulation::new().run(&scenario)?.metrics.loss.expect("cells were offered");
//! let exact = slotwise::solve(&scenario)?.metrics.loss.expect("cells were offered");
//! assert!((exact.value - 0.112_687_4).abs() < 1e-7);
//! assert!(simulated.covers(exact.value));
//!
//! // Any key can be changed by its dotted path.
//! let larger = slotwise::solve(&scenario.with("switch.buffer", 8)?)?;
//! assert!(larger.metrics.loss.is_some_and(|loss| (loss.value - 0.012_517_5).abs() < 1e-7));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`ScenarioFile`] may sweep keys. A [`Study`] runs, solves, compares and sizes all its points as the
//! commands do, and a [`report::Report`] writes any result as a table, a page or a figure.
//!
//! ```
//! use slotwise::metrics::Metric;
//! use slotwise::report::Report;
//! use slotwise::{Goal, ScenarioFile, Study};
//!
//! let file = ScenarioFile::parse(
//!     r#"
//!     switch = { kind = "shared-buffer", ports = 3, buffer = 4 }
//!     traffic = { kind = "bernoulli", load = 0.8 }
//!     "#,
//! )?;
//! let sizing = Study::new().size(&file, &Goal::smallest_buffer().at_most(Metric::Loss, 0.013))?;
//! assert!(sizing.points[0].answer.as_ref().is_some_and(|answer| answer.value.as_u64() == Some(8)));
//! println!("{}", Report::from(&sizing));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! To try a buffer policy of your own, implement [`AdmissionPolicy`], or [`StatefulPolicy`] if it needs a
//! memory. A scheduler of your own for a crossbar is a [`Matching`], and an approximation of your own a [`UserModel`].
//!
//! The default feature `cli` builds the command; a library user can turn it off.

// Shards and checkpoints are reached only from the command line.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod analytic;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod files;
mod meter;
pub mod metrics;
mod numeric;
mod parallel;
mod prices;
mod progress;
pub mod report;
mod scenario;
mod sim;
mod stats;
mod study;
mod trace;

pub use analytic::{Cost, ModelError};
pub use progress::Progress;
pub use scenario::{Example, Scenario, ScenarioError, ScenarioFile};
pub use sim::{
    AdmissionPolicy, Baseline, CrossbarView, Matching, Offer, Simulation, SimulationError, StatefulPolicy,
    SwitchView,
};
pub use study::{
    Amount, Applies, Figures, FitKind, FitRequest, Goal, ModelAssessment, ModelInfo, ModelSet, Study,
    StudyError, Suite, UserModel, assess_models, models, solve, solve_cancellable, solve_with,
};
