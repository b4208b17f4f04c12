//! Tables as CSV, with numbers in full.

use super::Table;
use crate::metrics::Estimate;

/// A spreadsheet runs a cell that begins with one of these as a formula, unless it is a number.
fn inert(cell: &str) -> String {
    let formula = cell.trim_start().starts_with(['=', '+', '-', '@']) || cell.starts_with(['\t', '\r']);
    if formula && !cell.parse::<f64>().is_ok_and(f64::is_finite) {
        format!("'{cell}")
    } else {
        cell.to_owned()
    }
}

/// A number in full; empty if absent.
pub(super) fn full(value: Option<f64>) -> String {
    value.map(|value| format!("{value:?}")).unwrap_or_default()
}

/// An estimate's value and the ends of its interval.
pub(super) fn triple(estimate: Option<Estimate>) -> [String; 3] {
    [estimate.map(|e| e.value), estimate.and_then(|e| e.low), estimate.and_then(|e| e.high)].map(full)
}

/// The columns `slot_seconds` and `cell_bytes`, each only if some row has a value for it.
#[derive(Clone, Copy)]
pub(super) struct ScaleColumns([bool; 2]);

impl ScaleColumns {
    pub(super) fn of(rows: impl Iterator<Item = (Option<f64>, Option<u32>)>) -> Self {
        Self(rows.fold([false; 2], |[slot, cell], row| [slot || row.0.is_some(), cell || row.1.is_some()]))
    }

    fn present<T>(self, both: [T; 2]) -> impl Iterator<Item = T> {
        both.into_iter().zip(self.0).filter_map(|(entry, is_present)| is_present.then_some(entry))
    }

    pub(super) fn header<'a>(self) -> impl Iterator<Item = &'a str> {
        self.present(["slot_seconds", "cell_bytes"])
    }

    pub(super) fn entries(
        self,
        slot_seconds: Option<f64>,
        cell_bytes: Option<u32>,
    ) -> impl Iterator<Item = String> {
        self.present([full(slot_seconds), cell_bytes.map(|bytes| bytes.to_string()).unwrap_or_default()])
    }
}

impl Table {
    pub(crate) fn to_csv(&self) -> String {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in [&self.header].into_iter().chain(&self.rows) {
            writer
                .write_record(row.iter().map(|cell| inert(cell)))
                .expect("rows are equally long, and memory takes every write");
        }
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
    }
}
