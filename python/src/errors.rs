//! The library's errors as the package's exceptions, with the same words.

use pyo3::PyErr;
use pyo3::exceptions::PyOSError;
use slotwise::StudyError;
use slotwise::metrics::Metric;
use slotwise::report::ReportError;

pyo3::import_exception!(slotwise._errors, InputError);
pyo3::import_exception!(slotwise._errors, MethodError);

pub(crate) fn of_study(error: impl Into<StudyError>) -> PyErr {
    match error.into() {
        error if error.is_failure_of_method() => MethodError::new_err(error.to_string()),
        error => InputError::new_err(error.to_string()),
    }
}

pub(crate) fn of_report(error: ReportError) -> PyErr {
    match error {
        ReportError::Write { .. } => PyOSError::new_err(error.to_string()),
        _ => InputError::new_err(error.to_string()),
    }
}

/// The value that `word` stands for as the argument `name`.
pub(crate) fn choose<T>(
    name: &str,
    word: &str,
    choices: impl IntoIterator<Item = (&'static str, T)>,
) -> Result<T, PyErr> {
    let (words, mut values): (Vec<_>, Vec<_>) = choices.into_iter().unzip();
    let place = words.iter().position(|known| known.eq_ignore_ascii_case(word));
    place.map(|place| values.swap_remove(place)).ok_or_else(|| {
        InputError::new_err(format!("`{name}` cannot be {word:?}\n  help: use one of {}", words.join(", ")))
    })
}

pub(crate) fn metric_named(word: &str) -> Result<Metric, PyErr> {
    choose("metric", word, Metric::ALL.iter().map(|&metric| (metric.name(), metric)))
}
