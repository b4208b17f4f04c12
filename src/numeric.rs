//! Numerical building blocks that know nothing of switches.
//!
//! Probabilities are only added, multiplied and divided, never subtracted, so the smallest of them
//! keep their digits.

mod acceleration;
mod balance;
mod banded;
mod classes;
mod combinatorics;
mod convolution;
mod error;
mod fixed_point;
mod fourier;
mod gmres;
mod iteration;
mod krylov;
mod matrix;

mod roots;
mod sparse;
#[cfg(test)]
mod tests;
mod visits;

pub(crate) use acceleration::{Effort, accelerate};
pub(crate) use balance::{Stepper, balance};
pub(crate) use banded::BandedChain;
pub(crate) use combinatorics::{
    binomial_pmf, hypergeometric, ln_add_exp, ln_choose, ln_power, ln_sum_exp, tail_sums,
};
pub(crate) use convolution::{add_scaled, convolve};
pub(crate) use error::NumericError;
pub(crate) use fixed_point::fixed_point;
pub(crate) use fourier::Convolver;
pub(crate) use gmres::{KRYLOV_DIRECTIONS, dot};
pub(crate) use iteration::Stationary;
pub(crate) use krylov::{Step, settle};
pub(crate) use matrix::{determinant, square};
pub(crate) use roots::{bisect, edge_of_validity};
pub(crate) use sparse::SparseChain;
pub(crate) use visits::Visits;
