//! The difference of two points, whose replications are paired by their random numbers.
//!
//! The pairs are independent of each other, whatever the two points have in common. So the interval
//! holds for any two, and is the sharper the more of their arrivals they share.

use super::Flow;
use super::interval::{Level, Mean};
use crate::metrics::{Difference, Estimate, Metric, Metrics, Part, Point};

/// So many replications, or episodes, must differ before their spread says how much they can.
const DIFFERING: f64 = 10.0;

/// One replication's numerator and denominator of each figure that is a ratio of totals.
#[derive(Clone, Debug)]
pub(super) struct Sums {
    pub(super) loss: [f64; 2],
    pub(super) batch_loss: [f64; 2],
    pub(super) byte_loss: [f64; 2],
    pub(super) throughput: [f64; 2],
    pub(super) occupancy: [f64; 2],
    pub(super) delay: [f64; 2],
    pub(super) sojourn: [f64; 2],
    of_fabric: Box<[(Metric, [f64; 2])]>,
}

impl Sums {
    /// Throughput is shared out over `outlets` ports.
    pub(super) fn of(flow: &Flow, time: f64, outlets: usize) -> Self {
        let (carried, delayed) = flow.packets.map_or((flow.sent, flow.sent), |it| (it.wire_slots, it.sent));
        Self {
            loss: [flow.cells.lost, flow.cells.offered],
            batch_loss: [flow.batches.lost, flow.batches.offered],
            byte_loss: flow.packets.map_or([0.0; 2], |it| [it.bytes.lost, it.bytes.offered]),
            throughput: [carried, time * outlets as f64],
            occupancy: [flow.held, time],
            delay: [flow.waited, delayed],
            sojourn: [flow.held, flow.cells.offered],
            of_fabric: flow.fabric.iter().flat_map(|counts| counts.sums(flow.batches.offered)).collect(),
        }
    }

    fn get(&self, metric: Metric) -> Option<[f64; 2]> {
        match metric {
            Metric::Loss => Some(self.loss),
            Metric::BatchLoss | Metric::PacketLoss => Some(self.batch_loss),
            Metric::ByteLoss => Some(self.byte_loss),
            Metric::Throughput => Some(self.throughput),
            Metric::Occupancy => Some(self.occupancy),
            Metric::Delay => Some(self.delay),
            Metric::Sojourn => Some(self.sojourn),
            _ => self.of_fabric.iter().find(|(own, _)| *own == metric).map(|&(_, sums)| sums),
        }
    }
}

/// The sums of each replication of a point: for the whole, and then for each of several classes.
#[derive(Clone, Debug, Default)]
pub(crate) struct History(pub(super) Vec<Vec<Sums>>);

/// One figure of one point, with what each replication gave.
struct Side {
    estimate: Estimate,
    is_loss: bool,
    /// By the delta method: each replication's figure, less the figure of all.
    errors: Vec<f64>,
    numerators: Vec<f64>,
}

impl Side {
    fn of(metrics: &Metrics, history: &[Sums], metric: Metric) -> Option<Self> {
        let sums: Vec<[f64; 2]> = history.iter().map(|sums| sums.get(metric)).collect::<Option<_>>()?;
        let [top, bottom] = [0, 1].map(|end| sums.iter().map(|sum| sum[end]).sum::<f64>());
        let error = |sum: &[f64; 2]| (sum[0] - top / bottom * sum[1]) * sums.len() as f64 / bottom;
        Some(Self {
            estimate: metrics.get(metric)?,
            is_loss: metric.is_loss(),
            errors: sums.iter().map(error).collect(),
            numerators: sums.iter().map(|sum| sum[0]).collect(),
        })
    }
}

fn mean_of(values: impl Iterator<Item = f64>) -> Mean {
    let mut mean = Mean::default();
    values.for_each(|value| mean.add(value));
    mean
}

/// The figures of `point` less those of `baseline`.
pub(crate) fn difference(point: (&Point, &History), baseline: (&Point, &History)) -> Difference {
    let ((own, History(own_sums)), (base, History(base_sums))) = (point, baseline);
    let confidence = own.run.as_ref().map_or(0.95, |run| run.confidence);
    let scale = |point: &Point| (point.slot_seconds, point.cell_bytes);
    let of_part = |part: usize, own_metrics: &Metrics, base_metrics: &Metrics| {
        let loses = [own_metrics, base_metrics].iter().any(|it| it.loss.is_some_and(|loss| !loss.unresolved));
        Metrics::from_fn(|metric| {
            // Slots of different lengths cannot be subtracted, nor cells of different sizes.
            if metric.dimension().is_some() && scale(own) != scale(base) {
                return None;
            }
            // A round that loses packets ends sooner, which is no gain.
            let damages = |metrics: &Metrics| metrics.flow_loss.is_some_and(|loss| loss.value > 0.0);
            if metric == Metric::Round && (damages(own_metrics) || damages(base_metrics)) {
                return None;
            }
            let own = Side::of(own_metrics, own_sums.get(part)?, metric)?;
            Some(less(&own, &Side::of(base_metrics, base_sums.get(part)?, metric)?, confidence, loses))
        })
    };
    let names = |point: &Point| Vec::from_iter(point.classes.iter().map(|class| class.name.clone()));
    let has_classes = own.classes.len() > 1 && names(own) == names(base);
    let classes = own.classes.iter().zip(&base.classes).enumerate().filter(|_| has_classes);
    let class = |(index, (own, base)): (usize, (&Part, &Part))| Part {
        name: own.name.clone(),
        ..of_part(1 + index, &own.metrics, &base.metrics).into()
    };
    Difference {
        baseline: None,
        metrics: of_part(0, &own.metrics, &base.metrics),
        classes: classes.map(class).collect(),
    }
}

/// Recovers the interval from those of the two figures and their correlation (Zou and Donner's MOVER).
/// For two t intervals that is the paired t interval, and it keeps the room that either has for skew.
///
/// Points often differ only after a loss. Unless one of them `loses` enough to measure, or they clearly
/// differ anyway, the run may have missed all that parts them, and the correlation is not used.
fn less(own: &Side, base: &Side, confidence: f64, loses: bool) -> Estimate {
    let (a, b) = (own.estimate, base.estimate);
    let value = a.value - b.value;
    if a.unresolved || b.unresolved {
        let end = |own: Option<f64>, base: Option<f64>| Some(own? - base?);
        return Estimate { value, low: end(a.low, b.high), high: end(a.high, b.low), unresolved: true };
    }
    let (Some(a_low), Some(a_high), Some(b_low), Some(b_high)) = (a.low, a.high, b.low, b.high) else {
        return Estimate::plain(value);
    };
    let pairs = || own.errors.iter().zip(&base.errors);
    let (count, error) = (pairs().len() as f64, mean_of(pairs().map(|(a, b)| a - b)).standard_error());
    let differing = own.numerators.iter().zip(&base.numerators).filter(|(a, b)| a != b).count() as f64;
    let is_shown = differing >= DIFFERING.min(count) && (loses || value * value >= DIFFERING * error * error);
    let [of_a, of_b] =
        [own, base].map(|side| mean_of(side.errors[..count as usize].iter().copied()).standard_error());
    let correlation = if is_shown && of_a * of_b > 0.0 {
        // Replications that only one point ran have no partner.
        let shared = count / (own.errors.len() as f64 * base.errors.len() as f64).sqrt();
        shared * (of_a * of_a + of_b * of_b - error * error) / (2.0 * of_a * of_b)
    } else {
        0.0
    };
    let half_width = |a: f64, b: f64| ((a - b).powi(2) + 2.0 * (1.0 - correlation.min(1.0)) * a * b).sqrt();
    let mut half_widths =
        [half_width(a.value - a_low, b_high - b.value), half_width(a_high - a.value, b.value - b_low)];
    // Differences of one sign are a sum of episodes, and are skewed away from zero as a loss is.
    let size = mean_of(pairs().map(|(a, b)| (value + a - b).abs())).mean;
    if own.errors.len() == base.errors.len() {
        let (level, outward) =
            (Level::new(confidence, count as u64), &mut half_widths[usize::from(value > 0.0)]);
        let dispersion = if size > 0.0 { error * error * value.abs() / (size * size) } else { 0.0 };
        *outward = outward.max(level.upper_half_width(error, dispersion));
        // Of all the episodes of loss that the run saw, few differed; so few more would, each by its size.
        // The square of a half-width over the loss is about four episodes.
        if own.is_loss && differing < DIFFERING.min(count) && a.value * b.value > 0.0 {
            let episode = ((a_high - a.value).powi(2) / a.value).max((b_high - b.value).powi(2) / b.value);
            half_widths = half_widths
                .map(|half_width| half_width.min(level.upper_half_width(error, dispersion) + episode));
        }
    }
    Estimate::between(value, value - half_widths[0], value + half_widths[1])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With its t interval.
    fn side(figures: &[f64]) -> Side {
        let mean = mean_of(figures.iter().copied());
        let half = Level::new(0.95, figures.len() as u64).t.unwrap() * mean.standard_error();
        Side {
            estimate: Estimate::between(mean.mean, mean.mean - half, mean.mean + half),
            is_loss: false,
            errors: figures.iter().map(|figure| figure - mean.mean).collect(),
            numerators: figures.to_vec(),
        }
    }

    /// The sleep data of Student, The Probable Error of a Mean: 1.58, from 0.7001 to 2.4599.
    #[test]
    fn two_t_intervals_give_the_paired_t_interval() {
        let first = side(&[0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]);
        let mut second = side(&[1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]);
        // One patient slept as long with both drugs, and would count as no evidence.
        second.numerators[4] = 0.0;
        let found = less(&second, &first, 0.95, true);
        assert!((found.value - 1.58).abs() < 1e-9 && (found.low.unwrap() - 0.7001).abs() < 1e-4, "{found:?}");
        assert!(found.high.unwrap() >= 2.4598, "{found:?}");
    }

    #[test]
    fn replications_that_all_agree_do_not_prove_that_nothing_differs() {
        let same = side(&[1.0, 2.0, 4.0, 3.0]);
        let (found, half) = (less(&same, &same, 0.95, true), same.estimate.half_width().unwrap());
        assert_eq!(found.value, 0.0);
        assert!((found.half_width().unwrap() / half - 2_f64.sqrt()).abs() < 1e-9, "{found:?}");
        // A loss of some 1,000 episodes is known to within a dozen of them.
        let loss = Side { is_loss: true, ..side(&[0.94, 1.06].repeat(2)) };
        let found = less(&loss, &loss, 0.95, true).half_width().unwrap();
        assert!(found > 3.7 / 1e3 && found < loss.estimate.half_width().unwrap() / 5.0, "{found}");
    }

    #[test]
    fn an_unresolved_figure_gives_bounds() {
        let (mut rare, common) = (side(&[0.0; 4]), side(&[1.0, 2.0, 4.0, 3.0]));
        rare.estimate = Estimate { unresolved: true, ..Estimate::between(0.0, 0.0, 0.1) };
        let found = less(&rare, &common, 0.95, true);
        assert!(found.unresolved);
        assert_eq!(
            (found.low, found.high),
            (common.estimate.high.map(|it| -it), common.estimate.low.map(|it| 0.1 - it))
        );
    }
}
