//! The chance that independent uniform numbers meet linear inequalities: the volume of a part of the unit cube.
//!
//! By Lasserre's recursion (An Analytical Expression and an Algorithm for the Volume of a Convex Polyhedron):
//! a polytope is the sum of the pyramids from the origin over its faces.

use rustc_hash::FxHashMap;

use crate::meter::{Halt, Meter, price::ALLOCATION};

/// `factors · x <= bound`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Inequality {
    bound: i64,
    factors: Vec<i64>,
}

fn greatest_divisor(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { greatest_divisor(b, a % b) }
}

impl Inequality {
    /// The least and the most that its left side is in the cube.
    fn range(&self) -> (i64, i64) {
        self.factors
            .iter()
            .fold((0, 0), |(least, most), &factor| (least + factor.min(0), most + factor.max(0)))
    }

    /// What it says where `face` is an equation, without the variable `pivot`.
    fn on(&self, face: &Self, pivot: usize) -> Self {
        let (scale, own) = (face.factors[pivot].abs(), self.factors[pivot] * face.factors[pivot].signum());
        let factors =
            self.factors.iter().zip(&face.factors).map(|(mine, theirs)| scale * mine - own * theirs);
        let (bound, factors) = (scale * self.bound - own * face.bound, Vec::from_iter(factors));
        let divisor = factors.iter().copied().fold(bound, greatest_divisor).abs().max(1);
        Self { bound: bound / divisor, factors: factors.iter().map(|factor| factor / divisor).collect() }
    }

    /// `sign` times one of so many variables is at most `bound`.
    fn of_variable(variable: usize, variables: usize, sign: i64, bound: i64) -> Self {
        Self {
            bound,
            factors: (0..variables).map(|other| if other == variable { sign } else { 0 }).collect(),
        }
    }
}

/// Remembers the volumes of faces, which come up again and again.
#[derive(Default)]
pub(super) struct Volumes(FxHashMap<Vec<Inequality>, f64>);

impl Volumes {
    /// Of the points at which no row of `factors` gives a sum above 0.
    pub(super) fn of_cone(&mut self, factors: Vec<Vec<i64>>, meter: &Meter<'_>) -> Result<f64, Halt> {
        self.volume(factors.into_iter().map(|factors| Inequality { bound: 0, factors }).collect(), meter)
    }

    fn volume(&mut self, mut rows: Vec<Inequality>, meter: &Meter<'_>) -> Result<f64, Halt> {
        meter.charge(rows.len(), 8.0 * ALLOCATION)?;
        rows.retain(|row| row.range().1 > row.bound);
        if rows.is_empty() || rows.iter().any(|row| row.range().0 >= row.bound) {
            return Ok(rows.is_empty().into());
        }
        let rows = tidied(rows);
        if let Some(&known) = self.0.get(&rows) {
            return Ok(known);
        }
        let (variables, mut sum) = (rows[0].factors.len(), 0.0);
        let tops =
            Vec::from_iter((0..variables).map(|variable| Inequality::of_variable(variable, variables, 1, 1)));
        // A face through the origin has a flat pyramid.
        for face in rows.iter().chain(&tops).filter(|face| face.bound != 0) {
            let used = (0..variables).filter(|&variable| face.factors[variable] != 0);
            let pivot =
                used.min_by_key(|&variable| face.factors[variable].abs()).expect("others were dropped");
            let bottom = Inequality::of_variable(pivot, variables, -1, 0);
            let within = rows.iter().chain([&tops[pivot], &bottom]).map(|row| row.on(face, pivot)).collect();
            sum += face.bound as f64 / face.factors[pivot].abs() as f64 * self.volume(within, meter)?;
        }
        self.0.insert(rows, sum / variables as f64);
        Ok(sum / variables as f64)
    }
}

/// Without the variables that no row has, and without repeats, which would count a face twice. Sorting lets
/// more of the faces that are alike be known as such.
fn tidied(mut rows: Vec<Inequality>) -> Vec<Inequality> {
    let column = |variable: usize| Vec::from_iter(rows.iter().map(|row| row.factors[variable]));
    let mut columns = Vec::from_iter((0..rows[0].factors.len()).map(column));
    columns.retain(|column| column.iter().any(|&factor| factor != 0));
    columns.sort_unstable();
    for (index, row) in rows.iter_mut().enumerate() {
        row.factors = columns.iter().map(|column| column[index]).collect();
    }
    rows.sort_unstable();
    rows.dedup();
    rows
}
