//! A progress bar, drawn only on a terminal and only once the work takes a while.

use std::io::IsTerminal;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::output::tell;
use crate::Progress;
use crate::report::printable;

const STEPS: u64 = 1_000;
const QUIET_FOR: Duration = Duration::from_millis(300);

pub(super) struct Bar {
    /// When to begin drawing; never if standard error is no terminal.
    from: Option<Instant>,
    bar: Mutex<Option<ProgressBar>>,
}

impl Bar {
    pub(super) fn new() -> Self {
        Self {
            from: std::io::stderr().is_terminal().then(|| Instant::now() + QUIET_FOR),
            bar: Mutex::new(None),
        }
    }

    /// Takes the bar off the screen, so that something else can be printed.
    pub(super) fn clear(&self) {
        if let Some(bar) = self.bar.lock().ok().and_then(|mut bar| bar.take()) {
            bar.finish_and_clear();
        }
    }
}

impl Progress for Bar {
    fn notice(&self, message: &str) {
        self.clear();
        tell(&format!("note: {}", printable(message)));
    }

    fn update(&self, stage: &str, fraction: f64) {
        if self.from.is_none_or(|from| Instant::now() < from) {
            return;
        }
        // A thread that finds the bar busy has nothing to add worth waiting for.
        let Ok(mut bar) = self.bar.try_lock() else { return };
        let bar = bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{elapsed:>4} [{bar:30}] {percent:>3}% {wide_msg}")
                .expect("the template is valid");
            let bar = ProgressBar::new(STEPS).with_style(style.progress_chars("=> "));
            bar.enable_steady_tick(Duration::from_millis(200));
            bar
        });
        bar.set_message(printable(stage));
        // A step of unknown length reports 0, and leaves the bar where it was.
        if fraction > 0.0 {
            bar.set_position((fraction * STEPS as f64) as u64);
        }
    }
}
