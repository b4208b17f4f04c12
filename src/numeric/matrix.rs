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

/// By elimination with pivoting.
pub(crate) fn determinant(mut rows: Vec<Vec<f64>>) -> f64 {
    let mut determinant = 1.0;
    for column in (0..rows.len()).rev() {
        let size = |row: &usize| rows[*row][column].abs();
        let best = (0..=column).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(column);
        let pivot = rows.swap_remove(best);
        determinant *= if best == column { pivot[column] } else { -pivot[column] };
        if determinant == 0.0 {
            break;
        }
        for row in &mut rows {
            let factor = -row[column] / pivot[column];
            add_scaled(row, factor, &pivot);
        }
    }
    determinant
}
