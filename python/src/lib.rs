//! The native half of the Python package. Scenarios come in, and results go out, as JSON text.

mod answer;
mod errors;
mod questions;
mod waiting;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::answer::Answer;
    #[pymodule_export]
    use crate::questions::{compare, fit, models, run, size, solve};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
