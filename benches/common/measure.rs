//! The time and the memory that work takes.

use cpu_time::ProcessTime;

/// What `work` gives, and the CPU-seconds of all threads while it ran.
pub(crate) fn cpu_seconds<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = ProcessTime::now();
    (std::hint::black_box(work()), start.elapsed().as_secs_f64())
}

/// The most memory that this process has had, where the system tells.
pub(crate) fn peak_memory() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("VmHWM:")).map_or("unknown", str::trim).to_owned()
}
