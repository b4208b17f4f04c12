//! Does a study's work on another thread, while the caller's thread lets Python run and watches for Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use slotwise::{Progress, Study, StudyError};

use crate::errors;

const BETWEEN_LOOKS: Duration = Duration::from_millis(50);
/// Cancelled work ends long before this, unless it is blocked on reading a pipe. It is then left behind.
const TIME_TO_END: Duration = Duration::from_secs(2);
/// Without a callback for progress, work says after this long that it goes on, and then ever more seldom.
const FIRST_NOTE: Duration = Duration::from_secs(5);
/// As much as the command's main thread has.
const STACK_BYTES: usize = 8 << 20;

/// What every call takes.
#[derive(FromPyObject)]
pub(crate) struct Watch {
    threads: Option<usize>,
    progress: Option<Py<PyAny>>,
    notice: Py<PyAny>,
}

/// What Python has not been told yet.
#[derive(Default)]
struct News {
    step: Option<(String, f64)>,
    notices: Vec<String>,
}

#[derive(Default)]
struct Shared {
    cancel: AtomicBool,
    news: Mutex<News>,
}

impl Shared {
    fn news(&self) -> MutexGuard<'_, News> {
        self.news.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Progress for Shared {
    fn update(&self, stage: &str, fraction: f64) {
        self.news().step = Some((stage.to_owned(), fraction.clamp(0.0, 1.0)));
    }

    fn notice(&self, message: &str) {
        self.news().notices.push(message.to_owned());
    }
}

/// Python code that the work wants run. If it raises, the work ends with that exception.
type Errand = Box<dyn FnOnce(Python<'_>) -> PyResult<()> + Send>;

/// The thread that waits. A user's code runs there, where Ctrl-C and a debugger reach it.
/// The work has ended when this is dropped.
pub(crate) struct Caller(Sender<Errand>);

impl Caller {
    /// `None` if the code raised, or nobody waits any more.
    pub(crate) fn run<T: Send + 'static>(
        &self,
        code: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static,
    ) -> Option<T> {
        let (sender, receiver) = channel();
        self.0.send(Box::new(move |py| code(py).map(|value| drop(sender.send(value))))).ok()?;
        receiver.recv().ok()
    }
}

impl Watch {
    /// Fails if a signal's handler or a callback raises.
    fn look(&self, py: Python<'_>, shared: &Shared) -> PyResult<()> {
        py.check_signals()?;
        let notices = std::mem::take(&mut shared.news().notices);
        let step = shared.news().step.take_if(|_| self.progress.is_some());
        notices.into_iter().try_for_each(|message| self.notice.call1(py, (message,)).map(drop))?;
        self.progress.iter().zip(step).try_for_each(|(progress, step)| progress.call1(py, step).map(drop))
    }

    pub(crate) fn wait_for<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Study<'_>) -> Result<T, StudyError> + Send + 'static,
    ) -> PyResult<T> {
        self.serve(py, |study, _| work(study))
    }

    /// As [`Self::wait_for`], for work that calls back into Python.
    pub(crate) fn serve<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Study<'_>, &Caller) -> Result<T, StudyError> + Send + 'static,
    ) -> PyResult<T> {
        let (shared, (sender, errands)) = (Arc::new(Shared::default()), channel());
        let (own, threads) = (Arc::clone(&shared), self.threads);
        let worker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            let study = Study::new().progress(&*own).cancel_on(&own.cancel);
            work(threads.map_or(study, |threads| study.threads(threads)), &Caller(sender))
        })?;
        let outcome = py.detach(move || {
            let (began, mut next_note, mut next_look) = (Instant::now(), FIRST_NOTE, BETWEEN_LOOKS);
            loop {
                let errand = errands.recv_timeout(next_look.saturating_sub(began.elapsed()));
                if self.progress.is_none() && began.elapsed() >= next_note {
                    let stage = shared.news().step.clone().map_or("starting".to_owned(), |(stage, _)| stage);
                    shared.notice(&format!("still at work after {} seconds: {stage}", next_note.as_secs()));
                    next_note *= 4;
                }
                let has_ended = matches!(errand, Err(RecvTimeoutError::Disconnected));
                let is_due = has_ended || began.elapsed() >= next_look;
                if is_due {
                    next_look = began.elapsed() + BETWEEN_LOOKS;
                }
                let attend = |py: Python<'_>| {
                    errand.into_iter().try_for_each(|errand| errand(py))?;
                    if is_due { self.look(py, &shared) } else { Ok(()) }
                };
                // A daemon thread outlives the interpreter, and then has nobody to tell.
                if let Some(Err(raised)) = Python::try_attach(attend) {
                    shared.cancel.store(true, Ordering::Relaxed);
                    while errands.recv_timeout(TIME_TO_END).is_ok() {}
                    return Err(raised);
                }
                if has_ended {
                    return Ok(worker.join());
                }
            }
        })?;
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map_err(errors::of_study)
    }
}
