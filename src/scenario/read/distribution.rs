//! Reads the law of a batch size or a gap. Limit cases become the simpler law that they equal.

use super::field::{Field, brief};
use crate::scenario::error::Checked;
use crate::scenario::grammar::LawKind;
use crate::scenario::limits::DISTRIBUTION_SCALE;
use crate::scenario::{Distribution, Measure};

/// Its values may have units, if `table` says what they count.
pub(super) fn read(table: &Field<'_>) -> Checked<Distribution> {
    read_up_to(table, DISTRIBUTION_SCALE)
}

/// One whose mean, and whose variance over its mean, is at most `scale`.
pub(super) fn read_up_to(table: &Field<'_>, scale: f64) -> Checked<Distribution> {
    let largest = scale as u64;
    let mean = |least: f64| table.needs("mean", "4")?.number(least..=scale);
    Ok(match table.word()? {
        LawKind::Constant => Distribution::Constant(table.needs("value", "4")?.count(0..=largest)?),
        LawKind::Geometric => {
            let min = table.count_or("min", 1, 0..=largest)?;
            let mean =
                table.needs("mean", "4")?.number_where(min as f64..=scale, &format!(" with min = {min}"))?;
            if mean - (min as f64) < 1e-15 {
                Distribution::Constant(min)
            } else {
                Distribution::Geometric { min, mean }
            }
        }
        LawKind::NegativeBinomial => {
            negative_binomial(mean(1.0 / scale)?, &table.needs("cv", "1.5")?.bare(), scale)?
        }
        LawKind::Binomial => {
            let trials = table.needs("trials", "16")?.bare().count(0..=largest)?;
            match table.needs("probability", "0.05")?.bare().number(0.0..=1.0)? {
                0.0 => Distribution::Constant(0),
                1.0 => Distribution::Constant(trials),
                probability => Distribution::Binomial { trials, probability },
            }
        }
        LawKind::Poisson => match mean(0.0)? {
            0.0 => Distribution::Constant(0),
            mean => Distribution::Poisson { mean },
        },
        LawKind::Uniform => {
            let min = table.needs("min", "1")?.count(0..=largest)?;
            Distribution::Uniform { min, max: table.needs("max", "7")?.count(min..=largest)? }
        }
        LawKind::Pmf => {
            let mut pmf = table.needs("probabilities", "[0, 0.5, 0.5]")?.bare().probabilities()?;
            pmf.truncate(pmf.iter().rposition(|&p| p > 0.0).map_or(1, |last| last + 1));
            Distribution::Pmf(pmf)
        }
    })
}

/// A law of gaps, which must let time pass.
pub(super) fn gaps(table: &Field<'_>) -> Checked<Distribution> {
    let law = read(&table.of(Measure::Gap))?;
    if law.probability(0) > 1.0 - 1e-4 {
        let help = "give gaps of 1 or more a probability of at least 0.0001";
        return table.refuse("nearly every gap is 0, so a slot would bring over 10,000 batches", help);
    }
    Ok(law)
}

/// Tran-Gia and Ahmadi's eq. 22: the law with a given mean and coefficient of variation.
fn negative_binomial(mean: f64, field: &Field<'_>, scale: f64) -> Checked<Distribution> {
    let cv = field.number_where(0.0..=(scale / mean).sqrt(), &format!(" at mean {}", brief(mean)))?;
    let dispersion = mean * cv * cv;
    if cv == 0.0 && mean.fract() == 0.0 {
        Ok(Distribution::Constant(mean as u64))
    } else if (dispersion - 1.0).abs() < 1e-9 {
        Ok(Distribution::Poisson { mean })
    } else if dispersion > 1.0 {
        Ok(Distribution::NegativeBinomial { shape: mean / (dispersion - 1.0), success: 1.0 / dispersion })
    } else {
        field.refuse(format!("no negative binomial law has mean {} and cv {}", brief(mean), brief(cv)), format!(
            "use a cv of at least 1/sqrt(mean) = {} (Poisson), or 0 with a whole mean (constant); a binomial law lies between",
            brief(mean.sqrt().recip())
        ))
    }
}
