//! The law of the units that reach a port in one tick, fitted to the moments of the true arrivals.
//!
//! Its generating function is 1 + load x + x² y(z), where x = z − 1 and y(z) = c + a / (1 − g z). So it has the true
//! mean, and a and g give it the true value at two points. The chances of a few small numbers may be slightly
//! negative, like the weights of any difference scheme of high order.

/// Of the work that arrives in a slot: its mean, and its cumulant at each of two tilts.
pub(super) type Moments = [f64; 3];

/// Laws with the same c.
pub(super) struct Family {
    /// The slots of a tick.
    tick: f64,
    /// The two values of x.
    points: [f64; 2],
    constant: f64,
}

/// The generating function is `numerator` over 1 − `ratio` z.
pub(super) struct Arrivals {
    pub(super) numerator: [f64; 4],
    pub(super) ratio: f64,
    /// By moment: the derivatives of the numerator, and then of the ratio.
    pub(super) slopes: [[f64; 5]; 3],
}

impl Family {
    /// The family for moments at `tilts`, which suits arrivals near those of this `load` and `cumulant`.
    /// In the long run the port has its `full` load. If bursts are `whole` numbers of units, y cannot be negative.
    pub(super) fn new(
        tick: f64,
        tilts: [f64; 2],
        whole: bool,
        [full, load]: [f64; 2],
        cumulant: impl Fn(f64) -> f64,
    ) -> Self {
        let tilts = [tilts[0], tilts[1], tilts[0].midpoint(tilts[1])];
        let (x, cumulants) = (tilts.map(|tilt| (tilt * tick).exp_m1()), tilts.map(cumulant));
        let y = [0, 1, 2].map(|at| ((tick * cumulants[at]).exp_m1() - load * x[at]) / (x[at] * x[at]));
        // The best c gives the true value at a third point. It stays below any y that other rates could bring.
        let [far, near] = [1, 2].map(|at| (y[at] - y[0]) / (x[at] - x[0]));
        let scale = (full / 0.3).min(1.0);
        let highest = if whole { 0.0 } else { (y[0] - 0.06 * scale).min(0.0) };
        let best =
            if 0.0 < near && near < far { y[0] - far * near * (x[1] - x[2]) / (far - near) } else { highest };
        let best = best.clamp(highest - 2.0 * scale, highest);
        // Under the others, odd and even lengths could drift apart.
        let with = |constant: f64| Self { tick, points: [x[0], x[1]], constant };
        let excess = |family: &Self| {
            let Arrivals { numerator: [a, b, c, d], ratio, .. } =
                family.fit([load, cumulants[0], cumulants[1]]);
            ((a - b + c - d) / (1.0 + ratio)).abs().max(1.0 - 0.05 * scale)
        };
        let shifts = (0..40).flat_map(|step| [0.025, -0.025].map(|stride| scale * stride * f64::from(step)));
        let families = shifts.map(|shift| with((best + shift).min(highest)));
        families.min_by(|a, b| excess(a).total_cmp(&excess(b))).unwrap_or_else(|| with(best))
    }

    /// Its figures are not finite if no law of the family has these moments.
    pub(super) fn fit(&self, [load, first, second]: Moments) -> Arrivals {
        let (x, c) = (self.points, self.constant);
        let excess = [first, second].map(|cumulant| (self.tick * cumulant).exp_m1());
        // These are (1 − g z) / a.
        let u = [0, 1].map(|at| (excess[at] - load * x[at]) / (x[at] * x[at]) - c);
        let u = u.map(|rest| if rest > 0.0 { rest.recip() } else { f64::NAN });
        let a = (x[1] - x[0]) / (u[0] * (1.0 + x[1]) - u[1] * (1.0 + x[0]));
        let ratio = a * (u[0] - u[1]) / (x[1] - x[0]);

        let plain = [1.0 - load + c, load - 2.0 * c, c];
        let (by_a, by_ratio) = ([1.0, -2.0, 1.0, 0.0, 0.0], [0.0, -plain[0], -plain[1], -plain[2], 1.0]);
        let by_excess = [0, 1].map(|at| -> [f64; 5] {
            let (other, scale) = (1.0 + x[1 - at], a * (u[at] / x[at]).powi(2) / (x[1 - at] - x[at]));
            std::array::from_fn(|index| {
                scale * (a * other * by_a[index] + (ratio * other - 1.0) * by_ratio[index])
            })
        });
        let by_load = std::array::from_fn(|index| {
            [-1.0, 1.0 + ratio, -ratio, 0.0, 0.0][index]
                - x[0] * by_excess[0][index]
                - x[1] * by_excess[1][index]
        });
        let [by_first, by_second] =
            [0, 1].map(|at| by_excess[at].map(|it| it * self.tick * (1.0 + excess[at])));
        Arrivals {
            numerator: std::array::from_fn(|at| {
                plain.get(at).unwrap_or(&0.0) + a * by_a[at] + ratio * by_ratio[at]
            }),
            ratio,
            slopes: [by_load, by_first, by_second],
        }
    }
}
