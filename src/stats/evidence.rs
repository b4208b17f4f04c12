//! What is known of a run apart from its counts. It decides how far those can be trusted.

/// What the traffic says of the losses of one switch, port, class or circuit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Prior {
    /// The mean cells that one episode loses, at most.
    pub(crate) episode: f64,
    /// The part of those that one burst or batch can account for.
    pub(crate) burst: f64,
    /// The cells that an overloaded port holds. What is seldom lost there, as a favoured class is, may
    /// itself load the port almost fully, and then loses up to as many in an episode.
    pub(crate) backlog: f64,
    /// The least loss that flow balance allows.
    pub(crate) floor: f64,
    /// Splitting has no levels up to some of these losses, so what it saw may be a small part.
    pub(crate) unreached: bool,
    /// The heavy-tailed ones, which can only raise a figure.
    pub(crate) long_bursts: MissedBursts,
    /// The mean flows that one episode damages, at most.
    pub(crate) flows: f64,
    /// Pause frames or backpressure make it certain that nothing is lost.
    pub(crate) lossless: bool,
}

/// What bursts would have added to the totals of a run, as the size of one episode. A run that holds few of
/// them may have held none, and then its own spread does not show them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MissedBursts {
    pub(crate) cells: f64,
    /// Cells held, summed over time.
    pub(crate) held: f64,
    /// The cells that arrive before the queues are back to normal.
    pub(crate) delayed: f64,
    pub(crate) lost: f64,
}

/// The priors of a switch, or of a network from end to end.
#[derive(Clone, Debug, Default)]
pub(crate) struct Priors {
    pub(crate) total: Prior,
    pub(crate) ports: Vec<Prior>,
    pub(crate) classes: Vec<Prior>,
    /// By group or circuit; in a fabric, by traffic table.
    pub(crate) origins: Vec<Prior>,
}

/// What the loss counts are counts of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Counts {
    Cells,
    /// Weighted cells, from splitting.
    Weights,
    /// The cells of a trace: no loss there is a fact, not a lack of evidence.
    Replayed,
}

#[derive(Clone, Debug)]
pub(crate) struct Evidence {
    pub(crate) counts: Counts,
    pub(crate) switches: Vec<Priors>,
    pub(crate) end_to_end: Priors,
    /// Whether few losses in a settled run mean that the loss is small.
    pub(crate) bounds_hold: bool,
    /// Whether the queues had settled. If not, nothing is known but the floor.
    pub(crate) settled: bool,
    /// One more of the largest kind that is rare.
    pub(crate) rare_burst: MissedBursts,
    /// Whether periodic inputs keep their phases for much of a replication.
    pub(crate) phased: bool,
    /// About the longest that one excursion stays at one level.
    pub(crate) time_at_a_level: f64,
}

impl Priors {
    /// Lets every episode lose `cells` beside its burst. Ports get their share of the total.
    pub(crate) fn lengthen_episodes(&mut self, cells: f64) {
        let all = self.classes.iter_mut().chain(&mut self.origins).chain([&mut self.total]);
        for prior in all.filter(|prior| prior.episode > 0.0) {
            prior.episode = prior.episode.max(prior.burst + cells);
        }
    }

    /// The entry of a list; the total for a part that only a trace has.
    pub(super) fn of(&self, list: &[Prior], index: usize) -> Prior {
        list.get(index).copied().unwrap_or(Prior { floor: 0.0, ..self.total })
    }
}
