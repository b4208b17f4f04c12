//! Finds the warm-up from pilot runs that start empty.

/// Batch means in the series of a pilot run.
pub(crate) const PILOT_BATCHES: usize = 256;

/// Batches that are joined to test whether the series has forgotten its past.
const JOINED: usize = 8;

/// The batch means of one quantity in each of several pilot runs.
#[derive(Clone, Debug)]
pub(crate) struct PilotSeries {
    runs: Vec<Vec<f64>>,
}

impl PilotSeries {
    pub(crate) fn new(runs: usize) -> Self {
        Self { runs: vec![Vec::new(); runs] }
    }

    pub(crate) fn push(&mut self, run: usize, batch_mean: f64) {
        self.runs[run].push(batch_mean);
    }

    /// Joins neighbouring batches, to make room for a pilot twice as long.
    pub(crate) fn halve(&mut self) {
        for run in &mut self.runs {
            *run = run.chunks(2).map(mean).collect();
        }
    }

    /// The batches to discard; `None` while the pilot is too short to tell.
    ///
    /// MSER alone mistakes a slow swing for the steady state, so the rest of the series must also
    /// be long beside its own memory. The answer is twice MSER's point plus several such memories.
    pub(crate) fn settled_after(&self) -> Option<usize> {
        let average: Vec<f64> =
            (0..PILOT_BATCHES).map(|batch| self.runs.iter().map(|run| run[batch]).sum()).collect();
        let truncation = mser(&average);
        (truncation <= PILOT_BATCHES / 4 && self.correlation() < 0.3).then_some(2 * truncation + 4 * JOINED)
    }

    /// The correlation of neighbouring long batches in the last three quarters of the runs.
    fn correlation(&self) -> f64 {
        let runs: Vec<Vec<f64>> =
            self.runs.iter().map(|run| run[PILOT_BATCHES / 4..].chunks(JOINED).map(mean).collect()).collect();
        // Each run has its own centre: periodic sources keep their phases, which is no sign of filling.
        let (mut squares, mut products) = (0.0, 0.0);
        for run in &runs {
            let centre = mean(run);
            squares += run.iter().map(|value| (value - centre).powi(2)).sum::<f64>();
            products += run.windows(2).map(|pair| (pair[0] - centre) * (pair[1] - centre)).sum::<f64>();
        }
        let centre = mean(&runs.concat());
        if squares > 1e-20 * centre * centre { products / squares } else { 0.0 }
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// White's MSER: the truncation, in the first half, that leaves the least squared standard error.
fn mser(series: &[f64]) -> usize {
    let error = |truncation: &usize| {
        let rest = &series[*truncation..];
        let centre = mean(rest);
        rest.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (rest.len() as f64).powi(2)
    };
    let errors: Vec<f64> = (0..=series.len() / 2).map(|truncation| error(&truncation)).collect();
    (0..errors.len()).min_by(|&a, &b| errors[a].total_cmp(&errors[b])).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn series(level: impl Fn(usize) -> f64) -> PilotSeries {
        let mut series = PilotSeries::new(1);
        (0..PILOT_BATCHES).for_each(|batch| series.push(0, level(batch) + (batch % 2) as f64));
        series
    }

    #[test]
    fn a_ramp_is_cut_off_and_an_endless_one_is_not_accepted() {
        assert_eq!(series(|batch| 10.0 * batch.min(20) as f64).settled_after(), Some(2 * 20 + 4 * JOINED));
        assert_eq!(series(|batch| batch as f64).settled_after(), None);
    }
}
