//! Tells differences between inputs from chance, and gathers the inputs that are alike.

use super::block::FittedGroup;

/// Groups times ports: the numbers in all lists of destinations.
const MOST_WEIGHTS: usize = 300_000;
/// Figures closer than this are alike, however sure the difference is.
pub(super) const NEGLIGIBLE: f64 = 0.02;

/// Whether a chi-square statistic is past all chance.
pub(super) fn is_significant(chi_square: f64, freedom: f64) -> bool {
    chi_square > freedom + 6.0 * (2.0 * freedom).sqrt() + 6.0
}

/// How some traffic is shared out among ports or classes.
#[derive(Clone, Copy)]
pub(super) struct Shares<'a> {
    pub(super) counts: &'a [f64],
    pub(super) total: f64,
    /// How many times as much as Poisson counts they vary.
    pub(super) dispersion: f64,
}

impl Shares<'_> {
    pub(super) fn differ_from(self, other: Self) -> bool {
        let (a, b) = (self, other);
        let (mut chi_square, mut places, mut distance) = (0.0, 0.0, 0.0);
        for (mine, theirs) in a.counts.iter().zip(b.counts).filter(|(mine, theirs)| *mine + *theirs > 0.0) {
            let difference = mine / a.total - theirs / b.total;
            let variance =
                (mine + theirs) / (a.total + b.total) * (a.dispersion / a.total + b.dispersion / b.total);
            (chi_square, places, distance) =
                (chi_square + difference.powi(2) / variance, places + 1.0, distance + difference.abs());
        }
        // However short the trace, inputs that never met at a port must not be made to.
        let never_meet = distance > 2.0 - 1e-9;
        never_meet || (is_significant(chi_square, places - 1.0) && distance > NEGLIGIBLE)
    }

    /// Whether they differ from each other by more than chance.
    fn are_uneven(self) -> bool {
        let places = self.counts.len() as f64;
        let mean = self.total / places;
        let chi_square =
            self.counts.iter().map(|count| (count - mean).powi(2)).sum::<f64>() / mean / self.dispersion;
        is_significant(chi_square, places - 1.0)
            && self.counts.iter().any(|count| (count / mean - 1.0).abs() > NEGLIGIBLE)
    }
}

/// Inputs that are fitted as one.
pub(super) trait Grouping: Sized {
    fn is_like(&self, other: &Self) -> bool;
    fn absorb(&mut self, other: Self);
    /// The numbers of its inputs.
    fn members(&self) -> &[usize];
    fn by_port(&self) -> Shares<'_>;

    /// Its table, as one of so many `groups`.
    fn fitted<L>(&self, law: L, class: u8, groups: usize) -> FittedGroup<L> {
        let (members, by_port) = (self.members(), self.by_port());
        let named: Vec<String> = members.iter().take(12).map(ToString::to_string).collect();
        let more = if members.len() > named.len() { ", ..." } else { "" };
        FittedGroup {
            law,
            inputs: members.len(),
            class,
            origin: format!("input {}{more}", named.join(", ")),
            destinations: (by_port.are_uneven() || (groups > 1 && by_port.counts.contains(&0.0)))
                .then(|| by_port.counts.to_vec()),
        }
    }
}

/// Each of the `inputs` joins the first group that is like it.
pub(super) fn grouped<G: Grouping>(
    inputs: impl Iterator<Item = G> + Clone,
    ports: usize,
    warnings: &mut Vec<String>,
) -> Vec<G> {
    let (most, mut groups) = ((MOST_WEIGHTS / ports).min(1_024), Vec::<G>::new());
    for input in inputs.clone() {
        match groups.iter().position(|group| group.is_like(&input)) {
            Some(like) => groups[like].absorb(input),
            None if groups.len() < most => groups.push(input),
            None => {
                warnings.push(format!(
                    "the inputs are of over {most} kinds, so one group averages away who sends to whom; fit fewer, as with --ports 16 --hosts busiest"
                ));
                return Vec::from_iter(inputs.reduce(|mut all, input| {
                    all.absorb(input);
                    all
                }));
            }
        }
    }
    groups
}
