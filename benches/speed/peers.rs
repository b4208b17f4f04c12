//! Workload (a) in general-purpose simulators, if they are installed.

use std::path::Path;
use std::process::Command;

/// What a peer's driver printed.
pub(crate) struct Report {
    pub(crate) cells: f64,
    pub(crate) loss: f64,
    pub(crate) cells_per_second: f64,
}

fn run(command: &mut Command) -> Option<Report> {
    let output = command.output().ok().filter(|output| output.status.success())?;
    let text = String::from_utf8_lossy(&output.stdout).into_owned();
    let field = |name: &str| text.split_whitespace().find_map(|word| word.strip_prefix(name)?.parse().ok());
    Some(Report { cells: field("offered=")?, loss: field("loss=")?, cells_per_second: field("cells/s=")? })
}

fn compile_and_run(source: &Path, libraries: &[&str], arguments: &[&str]) -> Option<Report> {
    let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join(source.file_stem()?);
    let built = Command::new("g++")
        .args(["-O3", "-std=c++17"])
        .arg(source)
        .arg("-o")
        .arg(&program)
        .args(libraries)
        .output()
        .ok()?;
    built.status.success().then(|| run(Command::new(program).args(arguments)))?
}

/// Each peer in its fastest form, one event a slot; `None` if it is not installed.
pub(crate) fn all() -> [(&'static str, Option<Report>); 3] {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peers");
    [
        ("SystemC", compile_and_run(&folder.join("systemc_switch.cc"), &["-lsystemc"], &["1000000"])),
        (
            "ns-3",
            compile_and_run(
                &folder.join("ns3_switch.cc"),
                &["-lns3-core", "-lns3-network"],
                &["clock", "300000"],
            ),
        ),
        ("SimPy", run(Command::new("python3").arg(folder.join("simpy_switch.py")).args(["clock", "200000"]))),
    ]
}
