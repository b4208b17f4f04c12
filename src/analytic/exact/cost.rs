//! How large a chain will be, from sizes alone.

mod class_queues;

use super::batch;
use super::policy::{Bounds, Rule};
use super::pool::{Plan, Pool, Unit};
use super::port::{QueueKind, Server};
use super::process::Process;
use super::tails::longest_run;
use crate::analytic::Cost;
use crate::meter::price::LOOKUP;
use crate::numeric::{convolve, ln_choose};
use crate::scenario::Timing;

/// Longer queues are counted in coarser units.
const FINEST_QUEUE: f64 = 128.0;
/// Totals are counted up to this, and scaled beyond it.
const FINEST_TOTAL: f64 = 512.0;
/// A chain is followed slot by slot only if no queue can be longer than this,
pub(super) const SHORT_QUEUE: u32 = 64;
/// and no chance of leaving a phase, of ending a service, or of a queue's being served, is lower than this.
pub(super) const SLOWEST_CHANCE: f64 = 1e-4;
/// So few bursty inputs give the slot-to-slot matrix short rows, and the general solver is quicker.
const FEW_INPUTS: usize = 4;

pub(super) fn of(plan: &Plan<'_>) -> Cost {
    let switch = &plan.single.switch;
    let results = 16.0 * switch.ports as f64 * (f64::from(switch.longest_queue) + 1.0);
    let mut cost = Cost { states: 0.0, seconds: results * LOOKUP, bytes: 0.0 };
    for pool in &plan.pools {
        let own = of_pool(pool);
        cost.states = cost.states.max(own.states);
        cost.seconds += own.seconds;
        cost.bytes = cost.bytes.max(own.bytes);
        // Counting the rest would take time and change nothing.
        if cost.states > 1e12 {
            break;
        }
    }
    Cost { bytes: cost.bytes + results, ..cost }
}

/// The constants are fitted to measurements.
fn of_pool(pool: &Pool<'_>) -> Cost {
    let Size { boundary_states, all_states, moves, tables } = Size::of(pool);
    let work = moves + 2.0 * all_states;
    // Batches carry probability far in one slot, which widens bands and slows iterations.
    let reach = if has_batches(pool) { 3.0 } else { 1.0 };
    let population = 1.0 + pool.kinds.len() as f64 / 20.0;
    let (solving, bytes) = match slots_to_settle(pool) {
        Some(slots) => {
            (slots * (1.3 * LOOKUP * work + 100.0 * LOOKUP * boundary_states), 300.0 * boundary_states)
        }
        None => {
            // The chain of one queue is a band as wide as the number of states for each length.
            let width = boundary_states / (f64::from(pool.switch.longest_queue) + 1.0);
            (
                work * (10.0 * LOOKUP * width * reach).min(800.0 * LOOKUP),
                30.0 * work + 400.0 * boundary_states,
            )
        }
    };
    Cost {
        states: boundary_states,
        seconds: 60.0 * LOOKUP * work * population + solving * reach + 50.0 * LOOKUP * tables,
        bytes: 90.0 * all_states + 14.0 * moves + bytes + 160.0 * boundary_states * population,
    }
}

/// Roughly how many slots the chain takes to settle, if it is one to follow slot by slot. It must
/// forget its past fast enough for its changes to show how far it has to go.
pub(super) fn slots_to_settle(pool: &Pool<'_>) -> Option<f64> {
    let slowest_source = pool.senders.iter().map(|sender| sender.process.rarest_change()).fold(1.0, f64::min);
    let services = pool.kinds.iter().map(|kind| match kind.server {
        Server::Unit(_) => 1.0,
        Server::GGeo(law) => law.sigma(),
        Server::Exponential(_) => 0.0,
    });
    let slowest = services.fold(slowest_source, f64::min).min(class_queues::least_share(pool));
    let inputs: usize = pool.senders.iter().map(|sender| sender.inputs).sum();
    let longest = pool.switch.longest_queue;
    let suits =
        slowest >= SLOWEST_CHANCE && longest <= SHORT_QUEUE && (slowest_source == 1.0 || inputs > FEW_INPUTS);
    // A formula that relents as the buffer fills can hold the chain in one of two regimes for ages.
    let has_one_regime = pool.switch.policy.formula().is_none_or(|formula| formula.only_gets_stricter());
    (suits && has_one_regime).then(|| 25.0 + f64::from(longest) * (1.0 - 1.5 * slowest.ln()))
}

fn has_batches(pool: &Pool<'_>) -> bool {
    pool.streams.iter().any(|stream| matches!(stream.unit, Unit::Batch(_)))
}

pub(super) struct Size {
    boundary_states: f64,
    /// Those within slots too.
    pub(super) all_states: f64,
    moves: f64,
    /// Entries worked out for the laws of batch sizes and phases.
    tables: f64,
}

impl Size {
    pub(super) fn of(pool: &Pool<'_>) -> Self {
        let queues = Queues::of(pool);
        let sources = Sources::of(pool, &queues);
        let at_rest = queues.count(pool, 0.0);
        let boundary_states = (at_rest * sources.phases).min(1e300);
        let surplus = match (pool.switch.policy.pushes_out(), pool.switch.timing) {
            (true, _) => f64::from(pool.most_cells),
            (false, Timing::ReceiveFirst) => {
                f64::from(pool.most_cells).min(queues.ports * f64::from(pool.switch.wavelengths)) * 0.6
            }
            (false, _) => 0.0,
        };
        // The queues grow as the cells of a slot are offered; the first batch can take them all the way.
        let parts = if has_batches(pool) { [0.8; 4] } else { [0.125, 0.375, 0.625, 0.875] };
        let part_way = parts.iter().map(|part| queues.count(pool, part * surplus)).sum::<f64>() / 4.0;
        let serving = service_states(pool, &queues);
        let offering = part_way * serving.sqrt() * sources.phases * sources.offers;
        let settling = 1.3 * queues.count(pool, surplus) * sources.phases;
        let others = boundary_states * (serving + sources.draws);
        let choices = queues.variety * sources.streams_at_once + sources.sizes;
        Self {
            boundary_states,
            all_states: (offering + settling + others).min(1e300),
            moves: (offering * choices + 2.0 * settling + others + boundary_states * sources.draw_moves)
                .min(1e300),
            tables: sources.tables,
        }
    }
}

/// The bounds on the queues of a pool.
struct Queues {
    /// Ports that get any cells.
    ports: f64,
    longest: f64,
    total: f64,
    /// The number of different states among the ports, typically.
    variety: f64,
}

impl Queues {
    fn of(pool: &Pool<'_>) -> Self {
        let switch = pool.switch;
        let fed = || pool.kinds.iter().filter(|kind| !kind.queues.is_empty());
        let ports: f64 = fed().map(|kind| f64::from(kind.ports)).sum();
        let (buffer, reserved) = (f64::from(switch.buffer), f64::from(switch.reserved));
        let total = buffer - reserved * (ports - 1.0).max(0.0) / 3.0;
        let mut bounds = Bounds { queues: ports, longest: switch.longest_queue.into(), total };
        if let Rule::Admission(rule) = &pool.rule {
            let classes: Vec<usize> = pool.streams.iter().map(|stream| stream.class).collect();
            rule.tighten(&mut bounds, switch, &classes);
        }
        let Bounds { longest, mut total, .. } = bounds;
        if fed().all(|kind| matches!(kind.server, Server::Unit(cells) if cells >= pool.most_cells)) {
            total = total.min(pool.most_cells.into());
        }
        let longest = longest.min(total);
        let variety = fed()
            .map(|kind| (0.8 * f64::from(kind.ports).powf(0.75)).clamp(1.0, total.sqrt().min(longest) + 1.0));
        Self { ports, longest, total, variety: variety.sum::<f64>().max(1.0) }
    }

    /// The ways to fill the queues, up to symmetry, with `surplus` cells more than fit.
    fn count(&self, pool: &Pool<'_>, surplus: f64) -> f64 {
        if pool.has_class_queues() {
            return class_queues::count(pool, surplus);
        }
        let limit =
            pool.switch.queue_limit.map_or(f64::INFINITY, f64::from) + f64::from(pool.switch.wavelengths - 1);
        let outgrows = pool.switch.policy.pushes_out() && !pool.sheds_surplus_early();
        let longest = if outgrows { (self.longest + surplus).min(limit) } else { self.longest };
        let unit = (longest / FINEST_QUEUE).max(1.0);
        let total = (self.total + surplus).min(longest * self.ports) / unit;
        let counted = total.min(FINEST_TOTAL) as usize;
        let mut ways = vec![1.0];
        for kind in pool.kinds.iter() {
            let Some(QueueKind { priorities, .. }) = kind.queues.first() else { continue };
            let mut own = partitions(kind.ports as usize, (longest / unit).round() as usize, counted);
            if priorities.len() > 1 {
                let orders = |cells: usize| (priorities.len() as f64).powf(cells as f64 * unit).min(1e100);
                own.iter_mut().enumerate().for_each(|(cells, ways)| *ways *= orders(cells));
            }
            ways = convolve(&ways, &own);
            ways.truncate(counted + 1);
            if ways.iter().sum::<f64>() > 1e150 {
                return 1e300;
            }
        }
        let unresolved = unit.powf(self.ports) * (total / FINEST_TOTAL).max(1.0);
        (ways.iter().sum::<f64>() * unresolved).min(1e300)
    }
}

/// Entry `n`: the partitions of `n` into at most `parts` parts of at most `largest`, which are the
/// coefficients of a Gaussian binomial.
fn partitions(parts: usize, largest: usize, most: usize) -> Vec<f64> {
    let mut ways = vec![0.0_f64; most.min(parts * largest) + 1];
    ways[0] = 1.0;
    for factor in 1..=parts.min(largest) {
        let gap = parts.max(largest) + factor;
        (gap..ways.len()).rev().for_each(|n| ways[n] -= ways[n - gap]);
        (factor..ways.len()).for_each(|n| ways[n] += ways[n - factor]);
    }
    // Rounding can spoil only counts that are far too large anyway.
    ways.iter().map(|count| count.abs()).collect()
}

/// The states that service adds within a slot, for each state of the queues.
fn service_states(pool: &Pool<'_>, queues: &Queues) -> f64 {
    let keeps_places = pool.switch.timing == Timing::ArrivalsFirst;
    let typical_queue = queues.total / (queues.ports + 1.0);
    let Some(Server::GGeo(_)) = pool.kinds.first().map(|kind| kind.server) else { return 1.0 };
    let in_runs = pool.kinds.iter().any(|kind| matches!(kind.server, Server::GGeo(law) if law.tau() < 1.0));
    let leaving = match (keeps_places, in_runs) {
        (false, _) => 1.0,
        (true, false) => 2.5,
        (true, true) => (1.5 + typical_queue / 2.0).powi(2),
    };
    (2.0 * queues.variety * f64::powf(leaving, queues.variety)).min(1e100)
}

/// What the sources add to each state of the queues.
struct Sources {
    /// Their states at the boundary.
    phases: f64,
    /// For each of those, the states in which units are offered,
    offers: f64,
    /// and the states and moves in which units and phases are drawn.
    draws: f64,
    draw_moves: f64,
    streams_at_once: f64,
    /// The moves of a state in which a batch is delivered at once.
    sizes: f64,
    tables: f64,
}

impl Sources {
    fn of(pool: &Pool<'_>, queues: &Queues) -> Self {
        let Queues { ports, variety, .. } = *queues;
        let mut sources = Self {
            phases: 1.0,
            offers: 1.0,
            draws: 0.0,
            draw_moves: 0.0,
            streams_at_once: 1.0,
            sizes: 0.0,
            tables: 0.0,
        };
        let mut units = vec![0.0; pool.streams.len()];
        for sender in &pool.senders {
            let inputs = sender.inputs as f64;
            let counts = multisets(sender.inputs, sender.process.phases());
            let (most_units, next_phases) = match &sender.process {
                Process::Bursts(_) => {
                    let targets = (1.4 * variety).min(ports).round() as usize;
                    let placements = multisets(sender.inputs, targets + 1);
                    sources.phases *= placements;
                    sources.offers *= multisets(sender.inputs, 2 * targets + 1) / placements;
                    sources.draws += inputs * (1.0 + inputs / 6.0);
                    (0.0, inputs * inputs / 3.0 + inputs * variety)
                }
                Process::Modulated(chain) => {
                    sources.phases *= counts;
                    sources.tables += counts * counts * inputs * chain.loads.len() as f64;
                    let sending = chain.loads.iter().filter(|&&load| load > 0.0).count();
                    (inputs * sending as f64 / chain.loads.len() as f64, counts)
                }
                Process::Incast(_) => (inputs * variety, variety),
                // The chance of more units than this underflows.
                Process::Independent(chance) => {
                    (inputs.min(inputs * chance + 40.0 * (inputs * chance).sqrt() + 150.0), 0.0)
                }
                Process::Poisson(_) | Process::Interrupted(_) => {
                    sources.phases *= counts;
                    (0.0, variety + 2.0)
                }
            };
            units[sender.stream] += most_units;
            let drawn: f64 = units.iter().map(|units| units + 1.0).product();
            sources.draws += f64::from(next_phases > 0.0) + drawn / (most_units + 1.0);
            sources.draw_moves += next_phases + drawn;
        }
        sources.offers *= units.iter().map(|units| units + 1.0).product::<f64>();
        sources.streams_at_once = units.iter().map(|units| units / (units + 1.0)).sum::<f64>().max(1.0);
        sources.add_batches(pool, queues);
        if pool.switch.is_continuous {
            (sources.offers, sources.draws) = (0.0, 0.0);
        }
        sources
    }

    fn add_batches(&mut self, pool: &Pool<'_>, queues: &Queues) {
        let Queues { ports, variety, total, .. } = *queues;
        let keeps_places = pool.switch.timing == Timing::ArrivalsFirst;
        let mut batch_streams = 0.0;
        for stream in &pool.streams {
            let Unit::Batch(size) = &stream.unit else { continue };
            batch_streams += 1.0;
            if !batch::is_cell_by_cell(pool, size) {
                let fitting = batch::most_accepted(pool) as f64 / (variety + 1.0);
                self.sizes = self.sizes.max(size.max().map_or(fitting, |max| fitting.min(max as f64)));
                let tail =
                    fitting + size.mean() + 60.0 * (size.variance() / size.mean() + size.variance().sqrt());
                self.tables += size.max().map_or(tail, |max| max as f64);
            }
        }
        if self.sizes > 0.0 {
            // Each port that a batch reaches may have its allowance drawn in full.
            let runs = pool.kinds.iter().map(|kind| match kind.server {
                Server::GGeo(law) => f64::from(longest_run(law)),
                _ => 0.0,
            });
            let empty_share = (ports / (total + ports) * if keeps_places { 1.5 } else { 1.0 }).min(1.0);
            let reached = ports.min(pool.senders.iter().map(|sender| sender.inputs as f64).sum());
            self.offers *= (1.0 + runs.fold(0.0, f64::max) * empty_share).powf(reached.min(1.3 * variety));
        }
        if batch_streams > 0.0 {
            self.offers *= 0.5 + (1.4 * variety).min(ports) * f64::max(batch_streams, 2.0) / 4.0;
            // A long queue no longer shows whether a cell is leaving it.
            self.offers *= if keeps_places { 1.8f64.powf(variety) } else { 1.0 };
            self.streams_at_once = 2.0 / variety;
        }
    }
}

/// The ways to put `items` alike things into `boxes`.
fn multisets(items: usize, boxes: usize) -> f64 {
    ln_choose(items + boxes - 1, items).exp().min(1e100)
}
