//! Finds and reads a suite, and points at the mistakes in it.

use std::path::Path;

use include_dir::{Dir, include_dir};

use super::{Content, Experiment, Suite};
use crate::scenario::{Example, LocatedToml, Refusal, ScenarioFile, decode, limits, read_text, suggestion};
use crate::study::StudyError;

static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/validation");

impl Suite {
    /// A built-in suite by name, such as `"accuracy"`, or a suite file.
    pub fn find(wanted: impl AsRef<Path>) -> Result<Self, StudyError> {
        let (path, mut suites) = (wanted.as_ref(), Self::built_in()?);
        let wanted = path.to_string_lossy();
        let is_wanted = |suite: &Self| suite.name.eq_ignore_ascii_case(&wanted.replace([' ', '_'], "-"));
        if let Some(index) = suites.iter().position(is_wanted) {
            return Ok(suites.swap_remove(index));
        }
        let names = Vec::from_iter(suites.iter().map(|suite| suite.name.as_str()));
        let (what, help) = match path.is_file().then(|| read_text(path)) {
            Some(Ok(Some(text))) => return Self::parse(text, path, path.parent()),
            Some(Ok(None)) => (
                format!("is larger than the limit of {} MiB", limits::FILE_BYTES >> 20),
                "split it".to_owned(),
            ),
            _ => (
                "is neither a suite nor a suite file that can be read".to_owned(),
                suggestion(&wanted, &names),
            ),
        };
        Err(StudyError::Request(format!("`{wanted}` {what}\n  help: {help}")))
    }

    /// Whether to shorten the simulations and leave out the slow parts, as `--quick` does.
    #[must_use]
    pub fn quick(self, quick: bool) -> Self {
        Self { quick, ..self }
    }

    pub(crate) fn is_quick(&self) -> bool {
        self.quick
    }

    /// The suites that come with slotwise.
    pub(crate) fn built_in() -> Result<Vec<Self>, StudyError> {
        BUILT_IN.files().map(|file| Self::parse(decode(file.contents()), file.path(), None)).collect()
    }

    fn parse(text: String, path: &Path, folder: Option<&Path>) -> Result<Self, StudyError> {
        let toml = LocatedToml::parse(text, &path.display().to_string())?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let suite =
            Self { name, folder: folder.map(Path::to_owned), content: toml.read()?, toml, quick: false };
        let Content { experiments, calibration, .. } = &suite.content;
        if experiments.is_empty() && calibration.is_none() {
            return Err(suite
                .toml
                .error_at("", Refusal::new("it checks nothing", "add an [[experiment]]"))
                .into());
        }
        for (index, experiment) in experiments.iter().enumerate() {
            let Experiment { id, scenario, set, quick, cases, draw, .. } = experiment;
            let at = |key, message: &str, help: &str| {
                suite.toml.error_at(&format!("experiment.{index}.{key}"), Refusal::new(message, help))
            };
            let is_fresh = experiments[..index].iter().all(|earlier| earlier.id != *id);
            if !is_fresh || id.is_empty() || !id.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
                let help = "give each experiment its own id of letters, digits and hyphens";
                return Err(at("id", &format!("\"{id}\" cannot name a file"), help).into());
            }
            let has_own = !(scenario.is_empty() && set.is_empty() && quick.is_empty() && cases.is_empty());
            if (draw.is_some() && has_own) || (draw.is_none() && scenario.is_empty()) {
                let help = "`set`, `quick` and `cases` go only with a `scenario`";
                return Err(
                    at("scenario", "an experiment needs either a `scenario` or a `draw`", help).into()
                );
            }
        }
        Ok(suite)
    }

    /// A mistake at `key` (a dotted path) of an experiment.
    pub(in crate::study::validate) fn mistake(
        &self,
        experiment: &Experiment,
        key: &str,
        refusal: Refusal,
    ) -> StudyError {
        let index = self.content.experiments.iter().position(|known| known.id == experiment.id).unwrap_or(0);
        self.toml.error_at(&format!("experiment.{index}.{key}"), refusal).into()
    }

    /// A path that it gives, as the working directory sees it.
    pub(in crate::study::validate) fn path_of(&self, name: &str) -> Option<std::path::PathBuf> {
        Some(self.folder.as_ref()?.join(name))
    }

    /// The scenario that `key` of an experiment names: one of its own, a file, or else an example.
    pub(in crate::study::validate) fn scenario(
        &self,
        experiment: &Experiment,
        key: &str,
        name: &str,
    ) -> Result<ScenarioFile, StudyError> {
        if let Some(text) = self.content.scenarios.get(name) {
            // With these, errors count lines as the suite's file does.
            let padding = "\n".repeat(self.toml.lines_before(&format!("scenarios.{name}")));
            return Ok(ScenarioFile::parse_named(&(padding + text), self.toml.label())?);
        }
        let is_path = name.contains(['.', '/', '\\']);
        if let Some(path) = self.path_of(name).filter(|path| is_path && path.is_file()) {
            return Ok(ScenarioFile::load(path)?);
        }
        if let Ok(example) = Example::named(name) {
            let label = format!("{} (the example {name})", self.toml.label());
            return Ok(ScenarioFile::parse_named(example.text, &label)?);
        }
        let own = self.content.scenarios.keys().map(String::as_str);
        let known = Vec::from_iter(own.chain(Example::all().map(|example| example.name)));
        let refusal = match self.path_of(name).filter(|_| is_path) {
            Some(path) => Refusal::new(
                format!("there is no file {}", path.display()),
                "give its path from the folder of the suite",
            ),
            None => Refusal::new(
                format!("\"{name}\" is neither under [scenarios] nor an example"),
                format!("{} A file needs its ending, as in \"grid.toml\".", suggestion(name, &known)),
            ),
        };
        Err(self.mistake(experiment, key, refusal))
    }
}
