//! Shows that work goes on: with a bar on a terminal, and elsewhere with a line now and then.
//!
//! A thread of its own watches the clock, so a step that reports nothing is not silent either.

use std::io::IsTerminal;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::output::tell;
use crate::Progress;
use crate::metrics::printable;
use crate::progress::{NOTICEABLE_SECONDS, rough_time};

const STEPS: u64 = 1_000;
const QUIET_FOR: Duration = Duration::from_millis(300);
const BETWEEN_LOOKS: Duration = Duration::from_millis(100);
/// Each line comes after this many times as long as the one before, so that a log stays short.
const SPACING: f64 = 4.0;

pub(super) struct Bar(Arc<Mutex<State>>);

struct State {
    began: Instant,
    /// `None` while the command prints, or waits for its reader.
    step: Option<Step>,
    bar: Option<ProgressBar>,
    /// The seconds after which the next line is due.
    next_line: f64,
    has_told_an_estimate: bool,
}

struct Step {
    stage: String,
    fraction: f64,
    /// When the work was first known to be under way, and how far it was then.
    first_known: Option<(Instant, f64)>,
}

impl Step {
    fn new(stage: &str) -> Self {
        Self { stage: stage.to_owned(), fraction: 0.0, first_known: None }
    }

    /// At the pace that it has kept for a second or more.
    fn seconds_left(&self) -> Option<f64> {
        let (since, from) = self.first_known?;
        let (seconds, done) = (since.elapsed().as_secs_f64(), self.fraction - from);
        (seconds >= 1.0 && done > 0.0).then(|| seconds * (1.0 - self.fraction) / done)
    }

    fn in_words(&self) -> String {
        match self.seconds_left().and_then(rough_time) {
            Some(time) => format!("{}, with perhaps {time} to go", printable(&self.stage)),
            None => printable(&self.stage),
        }
    }
}

impl State {
    fn draw(&mut self) {
        let Some(step) = self.step.as_ref().filter(|_| self.began.elapsed() >= QUIET_FOR) else { return };
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{elapsed:>4} [{bar:30}] {percent:>3}% {wide_msg}")
                .expect("the template is valid");
            ProgressBar::new(STEPS).with_style(style.progress_chars("=> ")).with_elapsed(self.began.elapsed())
        });
        bar.set_position((step.fraction * STEPS as f64) as u64);
        bar.set_message(step.in_words());
    }

    fn tell_if_due(&mut self) {
        let seconds = self.began.elapsed().as_secs_f64();
        let Some(step) = self.step.as_ref().filter(|_| seconds >= NOTICEABLE_SECONDS) else { return };
        let has_estimate = step.seconds_left().and_then(rough_time).is_some();
        if seconds >= self.next_line || (has_estimate && !self.has_told_an_estimate) {
            let time = rough_time(seconds).unwrap_or_default();
            tell(&format!("note: still at work after {time}: {}", step.in_words()));
            (self.next_line, self.has_told_an_estimate) =
                (SPACING * seconds, self.has_told_an_estimate || has_estimate);
        }
    }

    fn hide_bar(&mut self) {
        self.bar.take().inspect(ProgressBar::finish_and_clear);
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Bar {
    pub(super) fn new() -> Self {
        let state = Arc::new(Mutex::new(State {
            began: Instant::now(),
            step: Some(Step::new("starting")),
            bar: None,
            next_line: NOTICEABLE_SECONDS,
            has_told_an_estimate: false,
        }));
        let (watched, on_terminal) = (Arc::downgrade(&state), std::io::stderr().is_terminal());
        let watch = move || {
            while let Some(state) = watched.upgrade() {
                if on_terminal {
                    lock(&state).draw()
                } else {
                    lock(&state).tell_if_due()
                }
                std::thread::sleep(BETWEEN_LOOKS);
            }
        };
        // Without the thread the work goes on in silence.
        std::thread::Builder::new().spawn(watch).ok();
        Self(state)
    }

    /// Takes the bar off the screen until the next update, so that something else can be printed.
    pub(super) fn clear(&self) {
        let mut state = lock(&self.0);
        state.step = None;
        state.hide_bar();
    }
}

impl Progress for Bar {
    fn notice(&self, message: &str) {
        let mut state = lock(&self.0);
        state.hide_bar();
        tell(&format!("note: {}", printable(message)));
    }

    fn update(&self, stage: &str, fraction: f64) {
        let mut state = lock(&self.0);
        let step = state.step.get_or_insert_with(|| Step::new(stage));
        stage.clone_into(&mut step.stage);
        // A step of unknown length reports 0, and leaves the rest as it was.
        if fraction > 0.0 {
            // Threads report a little out of order; a long way back is new work.
            if step.first_known.is_none() || fraction < step.fraction - 0.05 {
                step.first_known = Some((Instant::now(), fraction));
            }
            step.fraction = fraction.min(1.0);
        }
    }
}
