//! Convolution by direct sums, which keeps the digits of every entry.

/// The law of the sum of two independent counts; the product of two polynomials.
pub(crate) fn convolve(first: &[f64], second: &[f64]) -> Vec<f64> {
    if first.is_empty() || second.is_empty() {
        return Vec::new();
    }
    let (short, long) = if first.len() <= second.len() { (first, second) } else { (second, first) };
    let mut sum = vec![0.0; short.len() + long.len() - 1];
    for (shift, &weight) in short.iter().enumerate() {
        add_scaled(&mut sum[shift..], weight, long);
    }
    sum
}

/// Adds `factor` times `source` to `target`, as far as the shorter of them goes.
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    if factor != 0.0 {
        for (total, value) in target.iter_mut().zip(source) {
            *total += factor * value;
        }
    }
}
