//! Workload (a), and one link, in general-purpose simulators, if they are installed.

use std::path::{Path, PathBuf};
use std::process::Command;

/// What a peer's driver printed.
pub(crate) struct Report {
    pub(crate) cells: f64,
    pub(crate) loss: f64,
    pub(crate) cells_per_second: f64,
}

/// The values that a driver prints after these `names`.
pub(crate) fn fields<const N: usize>(command: &mut Command, names: [&str; N]) -> Option<[f64; N]> {
    let output = command.output().ok().filter(|output| output.status.success())?;
    let text = String::from_utf8_lossy(&output.stdout).into_owned();
    let field = |name: &str| text.split_whitespace().find_map(|word| word.strip_prefix(name)?.parse().ok());
    names.into_iter().map(field).collect::<Option<Vec<f64>>>()?.try_into().ok()
}

fn run(command: &mut Command) -> Option<Report> {
    let [cells, loss, cells_per_second] = fields(command, ["offered=", "loss=", "cells/s="])?;
    Some(Report { cells, loss, cells_per_second })
}

fn driver(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peers").join(name)
}

/// The program of a driver; `None` if it cannot be built.
pub(crate) fn compile(name: &str, libraries: &[&str]) -> Option<PathBuf> {
    let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name).with_extension("");
    let (compiler, standard) = if name.ends_with(".c") { ("gcc", "-std=c11") } else { ("g++", "-std=c++17") };
    let mut command = Command::new(compiler);
    command.args(["-O3", standard]).arg(driver(name)).arg("-o").arg(&program).args(libraries);
    command.output().ok()?.status.success().then_some(program)
}

fn compile_and_run(name: &str, libraries: &[&str], arguments: &[&str]) -> Option<Report> {
    run(Command::new(compile(name, libraries)?).args(arguments))
}

/// Each peer in its fastest form, one event a slot; `None` if it is not installed.
pub(crate) fn all() -> [(&'static str, Option<Report>); 3] {
    [
        ("SystemC", compile_and_run("systemc_switch.cc", &["-lsystemc"], &["1000000"])),
        ("ns-3", compile_and_run("ns3_switch.cc", &["-lns3-core", "-lns3-network"], &["clock", "300000"])),
        ("SimPy", run(Command::new("python3").arg(driver("simpy_switch.py")).args(["clock", "200000"]))),
    ]
}
