//! Finds about where a falling quantity first meets its limit, in few tries.

use std::ops::RangeInclusive;

/// What one try found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    /// The logarithm of the value over its limit.
    pub(crate) excess: f64,
    /// Chance may have put it on the wrong side.
    pub(crate) doubtful: bool,
}

#[derive(Clone, Copy)]
struct Tried {
    step: u64,
    excess: f64,
}

/// Where the line through two tries crosses the limit. Loss falls about exponentially with the
/// buffer, so this lands within a step or two.
fn crossing(a: Tried, b: Tried) -> Option<f64> {
    let slope = (b.excess - a.excess) / (b.step as f64 - a.step as f64);
    (slope < 0.0 && slope.is_finite()).then(|| b.step as f64 - b.excess / slope)
}

/// The first step whose excess is not above 0, or one so near it that the tries cannot tell; else
/// `None`. Past `may_level_off`, the search gives up once doubling the step has twice failed to help.
pub(crate) fn first_passing<E>(
    steps: RangeInclusive<u64>,
    guess: u64,
    may_level_off: u64,
    mut read: impl FnMut(u64) -> Result<Reading, E>,
) -> Result<Option<u64>, E> {
    let (bottom, top) = steps.into_inner();
    let (mut failing, mut passing, mut previous): (Option<Tried>, Option<Tried>, Option<Tried>) =
        (None, None, None);
    let (mut step, mut stalls, mut tries, mut doubts) = (guess.clamp(bottom, top), 0, 0, 0);
    loop {
        let Reading { excess, doubtful } = read(step)?;
        let tried = Tried { step, excess };
        doubts += u32::from(doubtful);
        *(if excess > 0.0 { &mut failing } else { &mut passing }) = Some(tried);
        let (low, high) = (
            failing.map_or(bottom, |failing| failing.step + 1),
            passing.map_or(top, |passing| passing.step.saturating_sub(1)),
        );
        match passing {
            Some(passing) if passing.step <= low => return Ok(Some(passing.step)),
            None if step == top => return Ok(None),
            _ if doubtful
                && (excess.abs() < 0.5 || (doubts >= 2 && passing.is_some() && failing.is_some())) =>
            {
                return Ok(Some(step));
            }
            _ => {}
        }
        let aim = previous.and_then(|previous| crossing(previous, tried));
        let no_better =
            previous.is_some_and(|previous| step >= 2 * previous.step && excess > previous.excess - 0.02);
        tries += 1;
        // A short stride measures the slope; later ones double, in case it cannot be had.
        let stride = ((step / 16).max(1) << (tries - 1).min(20)) as f64;
        let next = match (failing, passing) {
            (Some(failing), Some(passing)) => {
                crossing(failing, passing).filter(|_| tries % 3 != 0).unwrap_or((low + high) as f64 / 2.0)
            }
            (_, None) => aim
                .unwrap_or(step as f64 + stride)
                .max(step as f64 + f64::from(tries / 4) * stride / 64.0)
                .min(if no_better { 4.0 } else { 2.0 } * step as f64 + 4.0),
            (None, _) => aim.unwrap_or(step as f64 - stride).max(step as f64 / 2.0 - 1.0) - 1.0,
        };
        stalls = if no_better && step > may_level_off { stalls + 1 } else { 0 };
        if passing.is_none() && stalls == 2 {
            return Ok(None);
        }
        (previous, step) = (Some(tried), (next.ceil().max(0.0) as u64).clamp(low, high));
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;

    fn search(guess: u64, excess: impl Fn(f64) -> f64) -> (Option<u64>, u32) {
        let mut tries = 0;
        let Ok(found) = first_passing::<Infallible>(0..=10_000_000, guess, 1_000, |step| {
            tries += 1;
            Ok(Reading { excess: excess(step as f64), doubtful: false })
        });
        (found, tries)
    }

    #[test]
    fn any_start_finds_the_edge_in_few_tries() {
        for guess in [0, 1, 50, 77, 78, 5_000] {
            let (found, tries) = search(guess, |step| 0.3 * (76.5 - step));
            assert!(found == Some(77) && tries <= 12, "{guess}: {found:?} in {tries}");
            let (found, tries) = search(guess, |step| if step < 77.0 { 1.0 } else { f64::NEG_INFINITY });
            assert!(found == Some(77) && tries <= 40, "{guess}: {found:?} in {tries}");
        }
        assert_eq!(search(9, |_| -1.0).0, Some(0));
    }

    #[test]
    fn a_floor_ends_the_search() {
        let (found, tries) = search(10, |step| 1.0 + (-step).exp());
        assert!(found.is_none() && tries <= 15, "{tries}");
    }
}
