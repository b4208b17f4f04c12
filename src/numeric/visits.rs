//! Expected visits to the states of a chain that is left sooner or later.

use super::convolution::add_scaled;
use crate::meter::{
    Meter,
    price::{LOOKUP, ROW_OPERATION},
};

/// The factors of I - P for a chain P whose rows sum to less than one, found without subtraction.
/// Only the span of each row from its first entry to its last is stored.
#[derive(Clone, Debug, Default)]
pub(crate) struct Visits {
    rows: Vec<Row>,
    entries: usize,
}

#[derive(Clone, Debug)]
struct Row {
    /// Moves to the states just below this one, ending at its neighbour.
    lower: Vec<f64>,
    /// With the lower states eliminated: the chance of not staying put.
    leaving: f64,
    /// Given that it leaves: the chance of leaving the chain, and of each state above this one.
    exit: f64,
    upper: Vec<f64>,
}

impl Visits {
    /// Adds the next state: its `moves` to every state, and its positive chance `exit` of leaving.
    pub(crate) fn push_row(&mut self, mut moves: Vec<f64>, mut exit: f64, meter: &Meter<'_>) {
        let state = self.rows.len();
        let first = moves[..state].iter().position(|&p| p > 0.0).unwrap_or(state);
        let mut operations = 0;
        for (lower, row) in self.rows.iter().enumerate().skip(first) {
            let entering = moves[lower];
            add_scaled(&mut moves[lower + 1..], entering, &row.upper);
            exit += entering * row.exit;
            operations += if entering == 0.0 { 0 } else { row.upper.len() };
        }
        meter.count(operations, 2.0 * ROW_OPERATION);
        meter.count(state - first, 4.0 * LOOKUP);
        let above = &moves[state + 1..];
        let above = &above[..above.iter().rposition(|&p| p > 0.0).map_or(0, |last| last + 1)];
        let leaving = exit + above.iter().sum::<f64>();
        let upper = above.iter().map(|p| p / leaving).collect();
        self.entries += state - first + above.len();
        self.rows.push(Row { lower: moves[first..state].to_vec(), leaving, exit: exit / leaving, upper });
    }

    /// Turns the weights with which states are entered into their expected visits.
    pub(crate) fn count(&self, weights: &mut [f64], meter: &Meter<'_>) {
        meter.count(self.entries, 3.0 * ROW_OPERATION);
        for (state, row) in self.rows.iter().enumerate() {
            let entered = weights[state];
            add_scaled(&mut weights[state + 1..], entered, &row.upper);
        }
        for (state, row) in self.rows.iter().enumerate().rev() {
            let visits = weights[state] / row.leaving;
            weights[state] = visits;
            add_scaled(&mut weights[state - row.lower.len()..], visits, &row.lower);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Meter, Visits};

    #[test]
    fn visits_balance_what_enters_each_state() {
        let moves = [[0.1, 0.5, 0.3], [0.6, 0.0, 0.2], [0.25, 0.25, 0.2]];
        let mut chain = Visits::default();
        moves
            .iter()
            .for_each(|row| chain.push_row(row.to_vec(), 1.0 - row.iter().sum::<f64>(), &Meter::unlimited()));
        let entering = [1.0, 0.0, 2.0];
        let mut visits = entering;
        chain.count(&mut visits, &Meter::unlimited());
        for state in 0..3 {
            let moved: f64 = moves.iter().zip(visits).map(|(row, visits)| visits * row[state]).sum();
            assert!((entering[state] + moved - visits[state]).abs() < 1e-13);
        }
    }
}
