//! The one description of each source: its rate, variance, bursts and memory, and its effective bandwidth.
//! Bounds, warm-ups, `size` and splitting all rest on it.

mod burst;
pub(crate) mod effective_bandwidth;
mod modes;

pub(crate) use burst::Burst;

use crate::scenario::{Destinations, Distribution, Group, Source, TwoState};

/// How the cells of a whole group vary. Rates are per slot, or per unit of time.
#[derive(Clone, Debug, Default)]
pub(crate) struct Profile {
    /// Mean cells; 0 for a trace, of which nothing is known.
    pub(crate) rate: f64,
    /// The variance of the cells in a long time, over that time.
    pub(crate) variance: f64,
    /// The cells that go to one port together, as one of them sees it.
    pub(crate) clump: f64,
    /// About how long a source takes to forget its state, or a port to send its batch.
    pub(crate) memory: f64,
    pub(crate) bursts: Vec<Burst>,
    /// How long a nearly periodic input keeps its phase; 0 for any other.
    pub(crate) phase_memory: f64,
    /// Arrivals, and on the continuous clock changes of state too.
    pub(crate) events: f64,
    /// Why nothing limits the cells that one burst loses, if that is so.
    pub(crate) unbounded: Option<&'static str>,
    peak: PeakLaw,
}

/// What a group sends in a slot while it sends the most that it can.
#[derive(Clone, Copy, Debug, Default)]
enum PeakLaw {
    /// So many inputs each have a cell with this chance, for a port that is drawn for each cell.
    Binomial { inputs: f64, chance: f64 },
    /// So many inputs all send to one port.
    Aimed(f64),
    /// Cells come at this rate.
    Poisson(f64),
    /// Batches and packets have no peak.
    #[default]
    Unlimited,
}

/// The mean of a law as a cell sees it, since a cell is more likely to be in a large batch.
fn size_biased_mean(law: &Distribution) -> f64 {
    if law.mean() > 0.0 { law.mean() + law.variance() / law.mean() } else { 0.0 }
}

/// A listed law may hold rare sizes that its moments do not show: a burst for each doubling of the size.
/// `chances` are by cells, and `biased_mean` is their mean as a cell sees it.
fn outsized(chances: &[f64], biased_mean: f64, per_slot: f64) -> Vec<Burst> {
    let usual = (2.0 * biased_mean).ceil().max(1.0) as usize;
    let of_sizes = |least: usize| {
        let within = &chances[least..chances.len().min(2 * least)];
        let cells = (least + within.iter().rposition(|&chance| chance > 0.0)?) as f64;
        let frequency = per_slot * within.iter().sum::<f64>();
        Some(Burst { overshoot: cells / 2.0, ..Burst::geometric(cells, 0.0, frequency) })
    };
    let doublings = std::iter::successors(Some(usual), |least| Some(2 * least));
    doublings.take_while(|&least| least < chances.len()).filter_map(of_sizes).collect()
}

/// Inputs with nearly even gaps drift apart only slowly, and never if all gaps share a factor.
fn phase_memory(gap: &Distribution) -> f64 {
    let on_a_lattice = |chances: &[f64]| {
        let gaps = || (1..chances.len()).filter(|&gap| chances[gap] > 0.0);
        gaps().next().is_some_and(|first| {
            (2..=first).any(|step| first % step == 0 && gaps().all(|gap| gap % step == 0))
        })
    };
    let memory = match gap {
        Distribution::Pmf(chances) if on_a_lattice(chances) => f64::INFINITY,
        // A bunch of them is gone once they have drifted by a third of a gap.
        _ => gap.mean().powi(3) / gap.variance() / 10.0,
    };
    if gap.mean() >= 1.5 && memory > gap.mean() { memory } else { 0.0 }
}

/// The phase memory of a chain that changes state in nearly every slot.
fn alternation(chain: &TwoState) -> f64 {
    Some(1.0 / (2.0 - chain.stop - chain.start).max(0.0)).filter(|&memory| memory > 5.0).unwrap_or(0.0)
}

impl Profile {
    pub(crate) fn of(group: &Group) -> Self {
        let (inputs, rate) = (group.inputs as f64, group.rate().unwrap_or(0.0));
        let binomial = |chance| PeakLaw::Binomial { inputs, chance };
        let smooth = |variance| Self { rate, variance, clump: 1.0, events: rate, ..Self::default() };
        let bursty = |variance, clump, cells: f64, duration: f64, frequency| Self {
            clump,
            memory: if duration > 0.0 { duration } else { cells },
            bursts: vec![Burst::geometric(cells, duration, frequency)],
            ..smooth(variance)
        };
        let incast = |variance, cells: f64, duration| {
            let event = Burst { overshoot: cells / 2.0, ..Burst::geometric(cells, duration, rate / cells) };
            Self { clump: cells, memory: duration, bursts: vec![event], ..smooth(variance) }
        };
        let two_state =
            |chain: &TwoState| rate * (1.0 - chain.load) * (2.0 / (chain.stop + chain.start) - 1.0).max(0.0);
        let on_off = |chain: &TwoState| {
            let length = 1.0 / chain.stop;
            Self {
                phase_memory: alternation(chain),
                peak: PeakLaw::Aimed(inputs),
                ..bursty(two_state(chain), 2.0 * length - 1.0, length, length, rate / length)
            }
        };
        match &group.source {
            Source::Trace(_) => {
                Self { unbounded: Some("nothing is known of a trace's bursts"), ..Self::default() }
            }
            _ if rate == 0.0 => Self::default(),
            &Source::Bernoulli { load } => Self { peak: binomial(load), ..smooth(rate * (1.0 - load)) },
            Source::Poisson { .. } => Self { peak: PeakLaw::Poisson(rate), ..smooth(rate) },
            Source::Ibp(chain) => {
                let time = 1.0 / (chain.stop + chain.start);
                Self {
                    phase_memory: alternation(chain),
                    peak: binomial(1.0),
                    ..bursty(two_state(chain), 1.0, time, time, rate * chain.stop)
                }
            }
            Source::OnOff(chain) => on_off(chain),
            // Its tail is far longer than this; no bound is drawn from it.
            &Source::HeavyTailed { load, burst, .. } => Self {
                unbounded: (burst > 1.0).then_some("one heavy-tailed burst can lose any number of cells"),
                ..on_off(&TwoState::in_bursts(load, burst))
            },
            Source::GGeo(law) => {
                let batch = 1.0 / law.tau();
                bursty(rate * law.scv, 2.0 * batch - 1.0, batch, 0.0, rate / batch)
            }
            Source::Batch { interarrival: gap, size } => {
                let dispersion =
                    size.variance() / size.mean() + size.mean() * gap.variance() / gap.mean().powi(2);
                // Uneven gaps bring batches in clusters.
                let cells = (size_biased_mean(size) / (1.0 - gap.probability(0))).max(dispersion / 2.0);
                let mut batches = bursty(rate * dispersion, size_biased_mean(size), cells, 0.0, rate / cells);
                if let Distribution::Pmf(chances) = size {
                    batches.bursts.extend(outsized(chances, size_biased_mean(size), inputs / gap.mean()));
                }
                batches.phase_memory = phase_memory(gap);
                if batches.phase_memory > 0.0 && group.inputs > 1 {
                    batches.memory = batches.memory.max(gap.mean());
                }
                batches
            }
            &Source::Incast { load, burst } => {
                let (duration, cells) = (f64::from(burst), f64::from(burst) * inputs);
                let gap = duration * (1.0 - load) / load;
                let variance = cells * cells * gap * (gap + 1.0) / (duration + gap).powi(3);
                Self { peak: PeakLaw::Aimed(inputs), ..incast(variance, cells, duration) }
            }
            Source::Packets(source) if source.is_incast() => {
                let (duration, cells, gap) = (source.duration(), source.burst.cells * inputs, source.gap());
                let variance = (cells * gap).powi(2) / (duration + gap).powi(3);
                incast(variance, cells, duration)
            }
            Source::Packets(source) => {
                let (train, idle) = (source.burst, 1.0 - source.load);
                let clump = train.cells_squared / train.cells;
                // Even a wire that is never idle brings its cells a packet at a time.
                let packet = clump - 2.0 * (train.cells - train.cells / train.packets);
                let variance = rate * (idle * idle * clump + source.load * packet);
                let (cells, duration) = (train.cells.max(packet), source.duration());
                let mut trains = bursty(variance, clump, cells, duration, rate / cells);
                let per_slot = inputs * source.frequency() * train.packets;
                trains.bursts.extend(outsized(&source.chances_by_cells(), packet, per_slot));
                trains
            }
            Source::Ipp(law) => {
                let (time, on) = (1.0 / (law.stop + law.start), law.on_share());
                let variance = rate * (1.0 + 2.0 * law.peak * (1.0 - on) * time);
                let stops = inputs * on * law.stop;
                Self {
                    events: rate + 2.0 * stops,
                    peak: PeakLaw::Poisson(inputs * law.peak),
                    ..bursty(variance, 1.0, law.peak * time, time, stops)
                }
            }
            Source::Mmbp(chain) => {
                let modes::Modes { slowest, variance, mut bursts, phase_memory } = modes::of(chain);
                bursts.iter_mut().for_each(|burst| burst.frequency *= inputs);
                let peak = binomial(chain.loads.iter().copied().fold(0.0, f64::max));
                Self { memory: slowest, bursts, phase_memory, peak, ..smooth(variance * inputs) }
            }
        }
    }

    /// For a port that gets `share` of the cells.
    pub(crate) fn peak_at(&self, share: f64) -> Peak {
        let (rate, variance) = match self.peak {
            PeakLaw::Binomial { inputs, chance } => {
                (inputs * chance * share, inputs * chance * share * (1.0 - chance * share))
            }
            PeakLaw::Aimed(inputs) => (inputs, 0.0),
            PeakLaw::Poisson(rate) => (rate * share, rate * share),
            PeakLaw::Unlimited => (f64::INFINITY, 0.0),
        };
        Peak { rate, variance }
    }

    /// The variance rate of the cells for a port that gets `share` of them.
    pub(crate) fn variance_at(&self, share: f64) -> f64 {
        share * share * self.variance + share * (1.0 - share) * self.rate * self.clump
    }
}

/// About how many cells the largest of one input's bursts or batches brings.
pub(crate) fn burst_cells(source: &Source) -> f64 {
    let destinations = Destinations::Uniform { ports: 1 };
    let alone = Group { inputs: 1, source: source.clone(), destinations, class: 0, once: false };
    Profile::of(&alone).bursts.iter().map(|burst| burst.cells).fold(0.0, f64::max)
}

/// The mean and variance of a slot's cells for one port, while a group sends the most that it can.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Peak {
    pub(crate) rate: f64,
    pub(crate) variance: f64,
}
