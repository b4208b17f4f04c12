//! Small dense matrices, as lists of rows.

use super::add_scaled;

pub(crate) fn square(matrix: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let times_matrix = |row: &Vec<f64>| {
        let mut product = vec![0.0; row.len()];
        row.iter().zip(matrix).for_each(|(&weight, other)| add_scaled(&mut product, weight, other));
        product
    };
    matrix.iter().map(times_matrix).collect()
}
