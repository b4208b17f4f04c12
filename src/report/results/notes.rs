//! What a reader must know beside the figures: warnings, and how the points were made.

use serde_json::{Map, Value};

use super::heading;
use crate::metrics::{Point, RunSummary, Stop};
use crate::report::number;

/// Each distinct warning once, with the points that it is about.
pub(in crate::report) fn warnings<'a>(
    points: impl Iterator<Item = (&'a Map<String, Value>, &'a Vec<String>)>,
) -> Vec<String> {
    const MOST: usize = 20;
    let (mut distinct, mut total): (Vec<(&String, String, usize)>, _) = (Vec::new(), 0);
    for (parameters, warnings) in points {
        total += 1;
        for warning in warnings {
            match distinct.iter().position(|(known, ..)| *known == warning) {
                Some(index) => distinct[index].2 += 1,
                None if distinct.len() <= MOST => distinct.push((warning, heading(parameters), 1)),
                None => {}
            }
        }
    }
    let line = |(index, (warning, first, count)): (usize, &(&String, String, usize))| match count {
        _ if index == MOST => "there are more warnings; the JSON output has them all".to_owned(),
        _ if *count == total || first.is_empty() => (*warning).clone(),
        1 => format!("at {first}: {warning}"),
        _ => format!("at {first} and {} more: {warning}", count - 1),
    };
    distinct.iter().enumerate().map(line).collect()
}

/// How the points were made, in a line.
pub(in crate::report) fn provenance(points: &[&Point]) -> String {
    let range = |values: Vec<f64>, show: fn(f64) -> String| {
        let (least, most) =
            (values.iter().copied().fold(f64::MAX, f64::min), values.iter().copied().fold(0.0, f64::max));
        let (least, most) = (show(least), show(most));
        if least == most { least } else { format!("{least} to {most}") }
    };
    let mut methods: Vec<&str> = points.iter().map(|point| point.method.as_str()).collect();
    methods.sort_unstable();
    methods.dedup();
    let runs: Vec<_> = points.iter().filter_map(|point| point.run.as_ref()).collect();
    let Some(first) = runs.first() else { return format!("Solved by {}.", methods.join(" and ")) };
    let over_runs =
        |value: fn(&RunSummary) -> f64| range(runs.iter().map(|run| value(run)).collect(), number::count);
    let as_time = |slots: fn(&RunSummary) -> f64| {
        let seconds =
            points.iter().filter_map(|point| Some((slots(point.run.as_ref()?), point.slot_seconds)));
        let seconds = seconds.map(|(slots, each)| Some(slots * each?)).collect::<Option<_>>();
        seconds.map_or(String::new(), |all| format!(" ({})", range(all, |time| number::time(time, 4))))
    };
    let stopped = |stop| runs.iter().filter(|run| run.stop == stop).count();
    let precision = match (stopped(Stop::PrecisionMet), stopped(Stop::CapReached)) {
        (0, 0) => String::new(),
        (_, 0) => " The precision was met.".to_owned(),
        (0, _) => " The precision was not met.".to_owned(),
        (met, missed) => format!(" The precision was met at {met} points and not at {missed}."),
    };
    format!(
        "By {}: {} x {} {}{} after a warm-up of {}{}; {}{}.{precision}",
        methods.join(" and "),
        over_runs(|run| run.replications as f64),
        over_runs(|run| run.slots),
        if points[0].delay_bin.is_some() { "time units" } else { "slots" },
        as_time(|run| run.slots),
        over_runs(|run| run.warmup),
        as_time(|run| run.warmup),
        if runs.iter().all(|run| run.seed == first.seed) {
            format!("seed {}", first.seed)
        } else {
            "several seeds".to_owned()
        },
        if first.replications > 1 {
            format!("; {}% intervals", over_runs(|run| (run.confidence * 1e6).round() / 1e4))
        } else {
            String::new()
        },
    )
}
