//! Fitted sources as a scenario's tables.

use std::fmt::{self, Write};

use crate::study::accuracy;

/// Five significant digits.
pub(super) fn rounded(value: f64) -> f64 {
    accuracy::rounded(value, 5)
}

/// The values are rounded already, and no less than the kind allows.
#[derive(Clone, Copy, Debug)]
pub(super) enum Law {
    Bernoulli {
        load: f64,
    },
    Ibp {
        load: f64,
        scv: f64,
    },
    OnOff {
        load: f64,
        burst: f64,
    },
    GGeo {
        rate: f64,
        scv: f64,
    },
    /// An `mmbp` of two states: silent, and sending with the chance `load`.
    Interrupted {
        load: f64,
        start: f64,
        stop: f64,
    },
}

impl fmt::Display for Law {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Bernoulli { load } => write!(f, "kind = \"bernoulli\"\nload = {load:?}"),
            Self::Ibp { load, scv } => write!(f, "kind = \"ibp\"\nload = {load:?}\nscv = {scv:?}"),
            Self::OnOff { load, burst } => write!(f, "kind = \"on-off\"\nload = {load:?}\nburst = {burst:?}"),
            Self::GGeo { rate, scv } => write!(f, "kind = \"ggeo\"\nrate = {rate:?}\nscv = {scv:?}"),
            Self::Interrupted { load, start, stop } => {
                let [silent, sending] = [start, stop].map(|leave| ((1.0 - leave) * 1e14).round() / 1e14);
                write!(
                    f,
                    "kind = \"mmbp\"\nloads = [0, {load:?}]\ntransitions = [[{silent:?}, {start:?}], [{stop:?}, {sending:?}]]"
                )
            }
        }
    }
}

/// Rounding must not leave a value just under the `least` that a kind allows.
pub(super) fn at_least(value: f64, least: f64) -> f64 {
    if rounded(value) >= least { rounded(value) } else { rounded(least * 1.000_1) }
}

#[derive(Clone, Debug)]
pub(super) struct FittedGroup<L = Law> {
    pub(super) law: L,
    pub(super) inputs: usize,
    /// By port; `None` if all are alike.
    pub(super) destinations: Option<Vec<f64>>,
    pub(super) class: u8,
    /// What in the trace it stands for.
    pub(super) origin: String,
}

pub(super) fn write(groups: &[FittedGroup<impl fmt::Display>]) -> String {
    let mut text = String::new();
    for FittedGroup { law, inputs, destinations, class, origin } in groups {
        let heading =
            if groups.len() == 1 { "[traffic]".to_owned() } else { format!("\n[[traffic]]  # {origin}") };
        writeln!(text, "{heading}\n{law}\ninputs = {inputs}").expect("writing to a string");
        if let Some(cells) = destinations {
            let total: f64 = cells.iter().sum();
            let share = |cells: &f64| {
                if *cells == 0.0 { "0".to_owned() } else { format!("{:?}", rounded(cells / total)) }
            };
            text += &format!("destinations = [{}]\n", cells.iter().map(share).collect::<Vec<_>>().join(", "));
        }
        text.extend((*class > 0).then(|| format!("class = {class}\n")));
    }
    text
}
