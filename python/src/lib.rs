//! The native half of the Python package. Scenarios come in, and results go out, as JSON text.

mod answer;
mod errors;
mod models;
mod questions;
mod waiting;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::answer::Answer;
    #[pymodule_export]
    use crate::questions::{compare, example, examples, fit, models, over_time, run, size, solve, validate};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
