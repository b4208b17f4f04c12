//! The parts of a point, whatever their kind.

use super::label;
use crate::metrics::{FlowCounts, Metrics, Part, Point};
use crate::report::Parts;

/// A point or one of its parts, as a row of a table shows it.
pub(super) struct Member<'a> {
    pub(super) name: String,
    pub(super) metrics: &'a Metrics,
    pub(super) flows: Option<FlowCounts>,
    /// In bytes of payload, if its flows are those of one traffic table.
    pub(super) mean_flow: Option<f64>,
}

impl<'a> Member<'a> {
    pub(super) fn whole(point: &'a Point) -> Self {
        let table = if let [only] = &point.traffic[..] { only } else { point };
        let mean_flow = table.details.get("mean_flow_bytes").copied();
        Self { name: String::new(), metrics: &point.metrics, flows: point.flows, mean_flow }
    }
}

pub(super) fn members(point: &Point, parts: Parts) -> Vec<Member<'_>> {
    fn of_parts(parts: &[Part]) -> Vec<Member<'_>> {
        Vec::from_iter(parts.iter().enumerate().map(|(index, part)| Member {
            name: label(index, part.name.as_ref()),
            metrics: &part.metrics,
            flows: part.flows,
            mean_flow: None,
        }))
    }
    fn of_points(points: &[Point]) -> Vec<Member<'_>> {
        Vec::from_iter(
            points
                .iter()
                .enumerate()
                .map(|(index, own)| Member { name: label(index, own.name.as_ref()), ..Member::whole(own) }),
        )
    }
    match parts {
        Parts::Class => of_parts(&point.classes),
        Parts::Port => of_parts(&point.ports),
        Parts::Input => of_parts(&point.inputs),
        Parts::Circuit => of_parts(&point.circuits),
        Parts::Size => of_parts(&point.sizes),
        Parts::Switch => of_points(&point.switches),
        Parts::Table => of_points(&point.traffic),
        Parts::Tier => of_points(&point.tiers),
    }
}

/// The label and the figures of each.
pub(in crate::report) fn parts_of(point: &Point, parts: Parts) -> Vec<(String, &Metrics)> {
    members(point, parts).into_iter().map(|member| (member.name, member.metrics)).collect()
}

/// A part's name, if it has one, speaks for itself.
pub(in crate::report) fn part_name(parts: Parts, label: &str) -> String {
    if label.parse::<usize>().is_ok() { format!("{} {label}", parts.name()) } else { label.to_owned() }
}
