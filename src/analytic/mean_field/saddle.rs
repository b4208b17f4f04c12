//! The chance of an event in the real switch, from the saddle point of its mixture of Poisson arrivals.
//!
//! Given the number of bursts of each type, the ports are independent. They say what one more burst would gain
//! for the event. The inputs answer those gains with new numbers, and the saddle point is where the two agree.

use super::arrivals::Moments;
use super::inputs::{BurstType, respond};
use super::lattice::{Lattice, Port};
use super::total::{Chance, Event, Ports};
use super::walk::Path;
use crate::meter::{Halt, Meter, price::LOOKUP};
use crate::numeric::{NumericError, determinant, dot, fixed_point};

/// Whether the ports' arrivals depend on each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Coupling {
    /// They come from the real inputs.
    Inputs,
    /// They are independent Poisson processes.
    None,
}

/// The kinds of port among which the tagged one is chosen, each by its load.
#[derive(Clone, Copy, Debug)]
pub(super) enum Tagged {
    Any,
    /// So many of the first.
    Hot(usize),
    /// The others, while the `hot` ones have this `limit`.
    Cold {
        hot: usize,
        limit: f64,
    },
}

/// The ports under given arrivals.
pub(super) struct Outcome {
    /// The bursts of each type.
    pub(super) counts: Vec<f64>,
    pub(super) chance: Chance,
    /// What one more slot of work at any port would add to the chance's logarithm.
    tilt: f64,
    /// By kind of port.
    pub(super) paths: Vec<Path>,
    pub(super) ports: Vec<Ports>,
    /// The load of all ports that could be the tagged one.
    pub(super) tagged_load: f64,
    /// By kind and length: the factor that took its law to that under the queue limit.
    kept: Vec<Vec<f64>>,
}

pub(super) struct Saddle {
    /// The logarithm of the event's chance.
    pub(super) log: f64,
    pub(super) gains: Vec<f64>,
    pub(super) outcome: Outcome,
}

pub(super) struct Solver<'a> {
    pub(super) lattice: &'a Lattice<'a>,
    pub(super) coupling: Coupling,
    pub(super) meter: &'a Meter<'a>,
}

impl Solver<'_> {
    /// ln G at these gains, and the bursts of each type that the inputs then send.
    pub(super) fn answer(&self, gains: &[f64]) -> (f64, Vec<f64>) {
        let Lattice { system, types, ages, .. } = self.lattice;
        let mut counts = self.lattice.usual();
        if self.coupling == Coupling::None {
            return (dot(&counts, gains), counts);
        }
        self.meter.count(40 * types.len(), LOOKUP);
        let (mut log, mut first) = (0.0, 0);
        for types in types.chunk_by(|a, b| a.stream == b.stream) {
            let (range, stream) = (first..first + types.len(), &system.streams[types[0].stream]);
            log += respond(stream, types, ages, &gains[range.clone()], &mut counts[range]);
            first += types.len();
        }
        (log, counts)
    }

    pub(super) fn outcome(&self, counts: Vec<f64>, event: Event, tagged: Tagged) -> Result<Outcome, Halt> {
        let lattice = self.lattice;
        let points: usize = lattice.ports.iter().map(|port| port.walk.stationary.len()).sum();
        self.meter.charge(25 * points * lattice.stages.len(), LOOKUP)?;
        let moments = lattice.moments(&counts);
        let paths = Vec::from_iter(lattice.ports.iter().map(|port| port.path(lattice, &moments)));
        let limit = lattice.limit().filter(|_| !matches!(event, Event::Long { .. })).unwrap_or(f64::INFINITY);
        let (kinds, limit_of_hot) = match tagged {
            Tagged::Any => (0..paths.len(), limit),
            Tagged::Hot(hot) => (0..hot, limit),
            Tagged::Cold { hot, limit: own } => (hot..paths.len(), limit.min(own.max(lattice.ports[0].mean))),
        };
        let load = |port: &Port<'_>| port.count as f64 * port.queue.load;
        let tagged_load: f64 = lattice.ports[kinds.clone()].iter().map(load).sum();
        let under_limit = |(kind, (port, path)): (usize, (&Port<'_>, &Path))| {
            let limit = if kind < kinds.start { limit_of_hot } else { limit };
            let mut law = port.held(&path.law);
            let mut kept =
                Vec::from_iter((0..law.len()).map(|length| (limit + 0.5 - length as f64).clamp(0.0, 1.0)));
            let total = dot(&law, &kept);
            for (chance, kept) in law.iter_mut().zip(&mut kept) {
                *kept /= total;
                *chance *= *kept;
            }
            (
                Ports {
                    count: port.count,
                    tagged: if kinds.contains(&kind) { load(port) / tagged_load } else { 0.0 },
                    law,
                    decay: (port.decay + 30.0 / limit.max(1.0)).min(500.0 / kept.len() as f64),
                },
                kept,
            )
        };
        let (ports, kept): (Vec<_>, _) =
            lattice.ports.iter().zip(&paths).enumerate().map(under_limit).unzip();
        let chance = lattice.totals.chance(&ports, event);
        let is_of_total = chance.slope > 0.0 && !matches!(event, Event::Long { .. });
        let tilt = if is_of_total { chance.slope.min(lattice.decay) / lattice.tick } else { 0.0 };
        Ok(Outcome { counts, tilt, chance, paths, ports, tagged_load, kept })
    }

    /// The gradient of the event's logarithm in the bursts of each type, and what their surpluses add to that
    /// logarithm. The usual bursts add nothing, since the lattice's shift has their part.
    pub(super) fn gains(&self, outcome: &Outcome) -> (Vec<f64>, f64) {
        let Chance { tagged, others, .. } = &outcome.chance;
        let both =
            tagged.iter().zip(others).map(|(a, b)| Vec::from_iter(a.iter().zip(b).map(|(a, b)| a + b)));
        let gradients = self.gradients(outcome, &Vec::from_iter(both), |_, _, _| ());
        let mut added = 0.0;
        let gain = |(it, count): (&BurstType, &f64)| {
            let of_work = dot(&gradients[it.route][it.stage], &it.moments);
            let of_surplus = (1.0 + of_work) * (outcome.tilt * it.surplus).exp_m1();
            added += (count - it.usual) * of_surplus;
            of_work + of_surplus
        };
        (self.lattice.types.iter().zip(&outcome.counts).map(gain).collect(), added)
    }

    /// By route and stage: the gradient, in the moments of what arrives, of these `worths` of each kind's lengths.
    /// `visit` gets the kind, the boundary between stages, and by how much being idle there changes the worth.
    pub(super) fn gradients(
        &self,
        outcome: &Outcome,
        worths: &[Vec<f64>],
        mut visit: impl FnMut(usize, usize, f64),
    ) -> Vec<Vec<Moments>> {
        let lattice = self.lattice;
        let mut gradients: Vec<Vec<Moments>> =
            vec![vec![[0.0; 3]; lattice.stages.len()]; lattice.system.routes()];
        for (kind, (port, worth)) in lattice.ports.iter().zip(worths).enumerate() {
            let mean = dot(worth, &outcome.ports[kind].law);
            let worth =
                Vec::from_iter(worth.iter().zip(&outcome.kept[kind]).map(|(it, kept)| (it - mean) * kept));
            let worth = port.worth_of_work(&worth);
            visit(kind, 0, worth[0]);
            port.walk.backward(&outcome.paths[kind], worth, |stage, gradient, worth| {
                for (sums, share) in gradients.iter_mut().zip(&port.kind.shares) {
                    let scale = share / lattice.ages.width(stage);
                    sums[stage] = std::array::from_fn(|at| sums[stage][at] + scale * gradient[at]);
                }
                visit(kind, stage + 1, worth);
            });
        }
        gradients
    }

    /// The saddle point, from a `guess` of its gains.
    pub(super) fn saddle(&self, event: Event, tagged: Tagged, guess: &[f64]) -> Result<Saddle, NumericError> {
        // On this scale, half the square of an error is about what it costs in the logarithm.
        let scales =
            Vec::from_iter(self.lattice.types.iter().map(|it| (it.usual / (1.0 + it.moments[2])).sqrt()));
        let scaled =
            |gains: &[f64]| Vec::from_iter(gains.iter().zip(&scales).map(|(gain, scale)| gain * scale));
        let step = |point: &[f64]| {
            let gains = Vec::from_iter(
                point.iter().zip(&scales).map(|(it, scale)| it / scale.max(f64::MIN_POSITIVE)),
            );
            let (inputs, counts) = self.answer(&gains);
            let outcome = self.outcome(counts, event, tagged)?;
            let (next, of_surpluses) = self.gains(&outcome);
            let log = inputs - dot(&outcome.counts, &gains) + outcome.chance.log + of_surpluses;
            let gains = next;
            let next = if log.is_finite() { scaled(&gains) } else { vec![f64::NAN; gains.len()] };
            Ok((next, Saddle { log, gains, outcome }))
        };
        let mut saddle = fixed_point(scaled(guess), 3e-3, self.meter, step)?;
        if self.coupling == Coupling::Inputs {
            saddle.log -= self.fluctuations(&saddle, event, tagged)? / 2.0;
        }
        Ok(saddle)
    }

    /// ln det(1 − C H), where C is the Hessian of ln G and H that of the event's logarithm. Both are taken by
    /// differences, with the arrivals of each route changed in proportion over a few stages at a time.
    fn fluctuations(&self, saddle: &Saddle, event: Event, tagged: Tagged) -> Result<f64, NumericError> {
        let (types, counts) = (&self.lattice.types, &saddle.outcome.counts);
        let routes = self.lattice.system.routes();
        let block = |stage: usize| if stage < 4 { stage } else { 4 + (stage - 4) / (1 + routes) };
        // Stages long before the overflow gain nothing.
        let mut energy = vec![0.0; block(self.lattice.stages.len() - 1) + 1];
        types
            .iter()
            .zip(&saddle.gains)
            .for_each(|(it, gain)| energy[block(it.stage)] += it.usual * gain * gain);
        let total: f64 = energy.iter().sum();
        let last =
            energy.iter().rposition(|&it| it > 1e-4 * total).map_or(1, |last| (last + 2).min(energy.len()));
        let members = |index: usize| {
            let is_member = |&at: &usize| block(types[at].stage) * routes + types[at].route == index;
            Vec::from_iter((0..types.len()).filter(is_member))
        };
        let blocks = Vec::from_iter((0..last * routes).map(members));
        let sum =
            |block: &[usize], value: &dyn Fn(usize) -> f64| block.iter().map(|&at| value(at)).sum::<f64>();
        let work =
            |counts: &[f64], block: &[usize]| sum(block, &|at| counts[at] * types[at].moments[1]).max(1e-100);

        let (_, base) = self.answer(&saddle.gains);
        let (mut of_inputs, mut of_ports) = (Vec::new(), Vec::new());
        for changed in &blocks {
            const NUDGE: f64 = 1e-6;
            let mut more = counts.clone();
            changed.iter().for_each(|&at| more[at] *= 1.0 + NUDGE);
            let gains = self.gains(&self.outcome(more, event, tagged)?).0;
            let change = |at: usize| counts[at] * (gains[at] - saddle.gains[at]) / NUDGE;
            of_ports.push(Vec::from_iter(blocks.iter().map(|block| sum(block, &change))));

            let nudge = 1e-3 / sum(changed, &|at| types[at].usual * types[at].moments[1]).max(1.0);
            let mut gains = saddle.gains.clone();
            changed.iter().for_each(|&at| gains[at] += nudge * types[at].moments[1]);
            let (_, more) = self.answer(&gains);
            let change = |block: &Vec<usize>| (work(&more, block) - work(&base, block)) / work(counts, block);
            of_inputs.push(Vec::from_iter(
                blocks.iter().map(|block| change(block) / (nudge * work(counts, changed))),
            ));
        }
        // The logarithm for blocks that are joined in so many, but for the first few, which are single ticks.
        let weights = Vec::from_iter(blocks.iter().map(|block| work(counts, block)));
        let log = |joined: usize| {
            let group = |index: usize| match index / routes {
                block @ ..4 => block * routes + index % routes,
                block => (4 + (block - 4) / joined) * routes + index % routes,
            };
            let size = group(blocks.len() - 1) + 1;
            let mut totals = vec![0.0; size];
            weights.iter().enumerate().for_each(|(index, weight)| totals[group(index)] += weight);
            let share = |index: usize| weights[index] / totals[group(index)];
            let [mut inputs, mut ports] = [(); 2].map(|()| vec![vec![0.0; size]; size]);
            for (row, column) in
                (0..blocks.len()).flat_map(|row| (0..blocks.len()).map(move |column| (row, column)))
            {
                inputs[group(row)][group(column)] += share(row) * share(column) * of_inputs[row][column];
                ports[group(row)][group(column)] += of_ports[row][column];
            }
            let entry =
                |row: usize, column: usize| f64::from(row == column) - dot(&inputs[row], &ports[column]);
            determinant((0..size).map(|row| (0..size).map(|column| entry(row, column)).collect()).collect())
                .ln()
        };
        // What blocks miss grows as the root of their length, so the limit of short ones can be extrapolated.
        let (fine, coarse) = (log(1), log(2));
        Some(fine + (fine - coarse) / (std::f64::consts::SQRT_2 - 1.0))
            .filter(|it| it.is_finite())
            .ok_or(NumericError::OutOfRange)
    }
}
