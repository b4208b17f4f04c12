//! The accuracy suite's measurements, as `validate` writes them and the crate embeds them.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::profile::{DIMENSIONS, Profile, TRAITS};
use super::rounded;
use crate::metrics::Estimate;

/// One point of the suite.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Measurement {
    pub(crate) profile: Profile,
    /// Whether it is one of a random draw, whose points stand for every mix of their traits.
    pub(crate) is_drawn: bool,
    /// The exact or simulated loss; absent if the simulation did not resolve it.
    pub(crate) truth: Option<Estimate>,
    /// The loss by each model that is an approximation there.
    pub(crate) answers: BTreeMap<String, f64>,
}

/// What the suite measured before this program was built.
pub(crate) static BUILT_IN: LazyLock<Vec<Measurement>> = LazyLock::new(|| {
    from_csv(include_str!("../../../results/accuracy-errors.csv")).expect("`to_csv` wrote this file")
});

fn fixed_columns() -> impl Iterator<Item = &'static str> {
    TRAITS.into_iter().chain(DIMENSIONS).chain(["drawn", "true loss", "half-width"])
}

/// A row for each point: its profile, its true loss, and a column for each model.
pub(crate) fn to_csv(measurements: &[Measurement]) -> String {
    let mut models: Vec<&str> =
        measurements.iter().flat_map(|point| point.answers.keys().map(String::as_str)).collect();
    models.sort_unstable();
    models.dedup();
    let mut lines =
        vec![fixed_columns().map(str::to_owned).chain(models.iter().map(|&model| model.into())).collect()];
    for Measurement { profile, is_drawn, truth, answers } in measurements {
        let losses = [truth.map(|truth| truth.value), truth.and_then(|truth| truth.half_width())]
            .into_iter()
            .chain(models.iter().map(|&model| answers.get(model).copied()))
            .map(|loss| loss.map(|loss| format!("{:e}", rounded(loss, 5))).unwrap_or_default());
        lines.push(
            profile
                .kind
                .iter()
                .cloned()
                .chain(profile.extent.map(|size| size.to_string()))
                .chain([is_drawn.to_string()])
                .chain(losses)
                .collect(),
        );
    }
    lines.iter().map(|cells: &Vec<String>| cells.join(",") + "\n").collect()
}

/// Columns are found by name. One that an older file lacks gives a profile that no scenario has, so
/// that the program still runs the suite that replaces the file.
fn from_csv(text: &str) -> Result<Vec<Measurement>, csv::Error> {
    let measurement = |mut row: BTreeMap<String, String>| {
        let kind = TRAITS.map(|name| row.remove(name).unwrap_or_default());
        let is_drawn = row.remove("drawn").is_some_and(|it| it == "true");
        let mut number = |name: &str| row.remove(name)?.parse::<f64>().ok();
        let extent = DIMENSIONS.map(|name| number(name).unwrap_or(0.0));
        let half = number("half-width").unwrap_or(0.0);
        let truth = number("true loss").map(|loss| Estimate::between(loss, loss - half, loss + half));
        let answers = row.into_iter().filter_map(|(model, loss)| Some((model, loss.parse().ok()?))).collect();
        Measurement { profile: Profile { kind, extent }, is_drawn, truth, answers }
    };
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(|row| row.map(measurement)).collect()
}
