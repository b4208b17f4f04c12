//! The files of `scenarios/`, built into the program.

use include_dir::{Dir, File, include_dir};

static FILES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/scenarios");

/// A commented scenario.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Example {
    pub(crate) name: &'static str,
    pub(crate) text: &'static str,
}

fn stem(file: &'static File<'static>) -> Option<&'static str> {
    file.path().file_stem()?.to_str()
}

pub(crate) fn all() -> impl Iterator<Item = Example> {
    let scenarios =
        FILES.files().filter(|file| file.path().extension().is_some_and(|ending| ending == "toml"));
    scenarios.filter_map(|file| Some(Example { name: stem(file)?, text: file.contents_utf8()? }))
}

/// The example called `name`; the error suggests another.
pub(crate) fn named(name: &str) -> Result<Example, String> {
    let names: Vec<&str> = all().map(|example| example.name).collect();
    let wanted = super::text::normalise(name.trim_end_matches(".toml"));
    all()
        .find(|example| example.name == wanted)
        .ok_or_else(|| format!("there is no example named `{name}`; {}", super::suggestion(name, &names)))
}

impl Example {
    /// Its first comment line.
    pub(crate) fn summary(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches("# ")
    }

    /// The files that it needs beside it, such as a trace.
    pub(crate) fn companions(self) -> impl Iterator<Item = &'static File<'static>> {
        FILES.files().filter(move |file| {
            stem(file) == Some(self.name) && file.path().extension().is_some_and(|ending| ending != "toml")
        })
    }
}
