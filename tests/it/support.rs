//! What the tests share.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use slotwise::metrics::{Estimate, Point};
use slotwise::{Scenario, ScenarioFile, Simulation};

/// A path within the project.
pub(crate) fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The scenario of a file in the project, with some keys changed.
pub(crate) fn scenario(path: &str, settings: &[(&str, &str)]) -> Scenario {
    let mut file = ScenarioFile::load(project(path)).unwrap();
    settings.iter().for_each(|(key, value)| file.set(key, value).unwrap());
    file.points().next().unwrap().unwrap()
}

/// Simulates with intervals so wide that chance fails about one value in 100,000.
pub(crate) fn simulate_surely(scenario: &Scenario) -> Point {
    Simulation::new().run(&scenario.with("run.confidence", 0.99999).unwrap()).unwrap()
}

#[track_caller]
pub(crate) fn figure(point: &Point, path: &str) -> Estimate {
    point.get(path).unwrap_or_else(|| panic!("there is no {path}"))
}

#[track_caller]
pub(crate) fn assert_covers(point: &Point, path: &str, expected: f64) {
    let found = figure(point, path);
    assert!(found.covers(expected) && !found.unresolved, "{path}: {found:?} does not hold {expected}");
}

pub(crate) fn warns(point: &Point, words: &str) -> bool {
    point.warnings.iter().any(|warning| warning.contains(words))
}

/// A folder to run the command in.
pub(crate) struct Desk(tempfile::TempDir);

pub(crate) struct Ran {
    pub(crate) code: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }
}

impl Desk {
    /// With a copy of every example in it.
    pub(crate) fn new() -> Self {
        Self::with_files_of("scenarios")
    }

    /// With a copy of each file in a folder of the project.
    pub(crate) fn with_files_of(folder: &str) -> Self {
        let desk = Self::empty();
        let entries = std::fs::read_dir(project(folder)).unwrap().map(Result::unwrap);
        for entry in entries.filter(|entry| entry.path().is_file()) {
            std::fs::copy(entry.path(), desk.0.path().join(entry.file_name())).unwrap();
        }
        desk
    }

    pub(crate) fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Arguments are split at spaces.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_slotwise"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    pub(crate) fn run(&self, arguments: &str) -> Ran {
        self.command(arguments).output().unwrap().into()
    }

    /// The output of a bash script in which every command must succeed.
    #[track_caller]
    pub(crate) fn succeed_in_shell(&self, script: &str) -> String {
        let ran = self.shell(&format!("set -o pipefail; {script}"));
        assert_eq!(ran.code, Some(0), "{script}: {}", ran.err);
        ran.out
    }

    /// Runs a bash script, in which `slotwise` is the program under test.
    pub(crate) fn shell(&self, script: &str) -> Ran {
        let program = Path::new(env!("CARGO_BIN_EXE_slotwise")).parent().unwrap().to_owned();
        let path = std::env::join_paths(
            [program].into_iter().chain(std::env::split_paths(&std::env::var_os("PATH").unwrap())),
        )
        .unwrap();
        Command::new("bash")
            .args(["-e", "-c", script])
            .current_dir(self.0.path())
            .env("PATH", path)
            .output()
            .unwrap()
            .into()
    }

    #[track_caller]
    pub(crate) fn succeed(&self, arguments: &str) -> String {
        let ran = self.run(arguments);
        assert_eq!(ran.code, Some(0), "{arguments}: {}", ran.err);
        ran.out
    }

    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.succeed(&format!("{arguments} --format json"))).unwrap()
    }

    /// The command must exit 2, print no result, and mention each of `words`.
    #[track_caller]
    pub(crate) fn refuse(&self, arguments: &str, words: &[&str]) {
        let ran = self.run(arguments);
        assert_eq!((ran.code, ran.out.as_str()), (Some(2), ""), "{arguments}: {}", ran.err);
        words
            .iter()
            .for_each(|word| assert!(ran.err.contains(word), "{arguments}: no {word:?} in {}", ran.err));
    }
}

/// UTF-16, little- or big-endian, with or without its byte-order mark.
pub(crate) fn utf16(text: &str, big_endian: bool, marked: bool) -> Vec<u8> {
    let units = marked.then_some(0xfeff).into_iter().chain(text.encode_utf16());
    units.flat_map(|unit| if big_endian { unit.to_be_bytes() } else { unit.to_le_bytes() }).collect()
}
