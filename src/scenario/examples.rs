//! The files of `scenarios/`, built into the program.

use std::path::Path;

use include_dir::{Dir, File, include_dir};

use super::error::{Origin, ScenarioError, UnlocatedError};
use super::text::{SourceText, normalise, suggestion};

static FILES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/scenarios");

/// A commented scenario, as `slotwise init` writes it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Example {
    /// The name of its file, without the ending.
    pub name: &'static str,
    /// Its TOML.
    pub text: &'static str,
}

fn stem(file: &'static File<'static>) -> Option<&'static str> {
    file.path().file_stem()?.to_str()
}

fn is_scenario(file: &File<'_>) -> bool {
    file.path().extension().is_some_and(|ending| ending == "toml")
}

impl Example {
    /// Every example.
    pub fn all() -> impl Iterator<Item = Self> {
        let scenarios = FILES.files().filter(|file| is_scenario(file));
        scenarios.filter_map(|file| Some(Self { name: stem(file)?, text: file.contents_utf8()? }))
    }

    /// The example called `name`. The error suggests another.
    pub fn named(name: &str) -> Result<Self, ScenarioError> {
        let wanted = normalise(name.trim_end_matches(".toml"));
        Self::all().find(|example| example.name == wanted).ok_or_else(|| {
            let names = Vec::from_iter(Self::all().map(|example| example.name));
            UnlocatedError::new(&Origin::Nowhere, "", "there is no example of this name")
                .help(suggestion(name, &names))
                .locate(&SourceText::named(name))
        })
    }

    /// What it shows, in a line.
    pub fn summary(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches("# ")
    }

    /// The name and content of each file that it needs beside it, such as a trace.
    pub fn companions(self) -> impl Iterator<Item = (&'static Path, &'static [u8])> {
        let files = FILES.files().filter(move |file| stem(file) == Some(self.name) && !is_scenario(file));
        files.map(|file| (file.path(), file.contents()))
    }
}
