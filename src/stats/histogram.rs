//! Histograms whose memory is bounded however long the run.

use serde::{Deserialize, Serialize};

/// Time spent at each queue length or occupancy. The entry at `last` stands for "that or more".
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct QueueDistribution {
    pub(crate) time: Vec<f64>,
    last: usize,
}

impl QueueDistribution {
    pub(crate) fn up_to(last: usize) -> Self {
        Self { time: Vec::new(), last }
    }

    #[inline]
    pub(crate) fn add(&mut self, level: usize, time: f64) {
        match self.time.get_mut(level) {
            Some(spent) => *spent += time,
            None => self.grow_and_add(level, time),
        }
    }

    #[cold]
    fn grow_and_add(&mut self, level: usize, time: f64) {
        let level = level.min(self.last);
        self.time.resize(self.time.len().max(level + 1), 0.0);
        self.time[level] += time;
    }
}

/// Counts of whole numbers: one by one below `exact_below`, and to three digits from there on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Histogram {
    exact: Vec<u64>,
    exact_below: usize,
    #[serde(default, with = "recorded", skip_serializing_if = "Option::is_none")]
    rounded: Option<Box<Rounded>>,
}

type Rounded = hdrhistogram::Histogram<u64>;

fn empty_rounded() -> Box<Rounded> {
    Box::new(Rounded::new(3).expect("three significant digits are allowed"))
}

/// The middle of each bucket in use, with its count.
fn buckets(rounded: &Rounded) -> impl Iterator<Item = (u64, u64)> + '_ {
    rounded
        .iter_recorded()
        .map(|bucket| (rounded.median_equivalent(bucket.value_iterated_to()), bucket.count_at_value()))
}

impl Histogram {
    pub(crate) fn exact_below(exact_below: usize) -> Self {
        Self { exact_below, ..Self::default() }
    }

    #[inline]
    pub(crate) fn add(&mut self, value: u64, count: u64) {
        match self.exact.get_mut(value as usize) {
            Some(entry) => *entry += count,
            None => self.grow_and_add(value, count),
        }
    }

    #[cold]
    fn grow_and_add(&mut self, value: u64, count: u64) {
        if count == 0 {
            return;
        }
        if value < self.exact_below as u64 {
            self.exact.resize(value as usize + 1, 0);
            self.exact[value as usize] = count;
        } else {
            let rounded = self.rounded.get_or_insert_with(empty_rounded);
            rounded.record_n(value.min(1 << 62), count).expect("the histogram resizes itself");
        }
    }

    /// The values that were seen, in order, with their counts.
    pub(crate) fn counts(&self) -> impl Iterator<Item = (u64, u64)> + '_ {
        let exact = (0..).zip(self.exact.iter().copied()).filter(|&(_, count)| count > 0);
        exact.chain(self.rounded_counts())
    }

    fn rounded_counts(&self) -> impl Iterator<Item = (u64, u64)> + '_ {
        // A bucket's middle may lie just below the values that were put in it.
        let rounded = self.rounded.iter().flat_map(|rounded| buckets(rounded));
        rounded.map(|(value, count)| (value.max(self.exact_below as u64), count))
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.exact_below = self.exact_below.max(other.exact_below);
        self.exact.resize(self.exact.len().max(other.exact.len()), 0);
        self.exact.iter_mut().zip(&other.exact).for_each(|(sum, count)| *sum += count);
        other.rounded_counts().for_each(|(value, count)| self.add(value, count));
    }

    pub(crate) fn total(&self) -> u64 {
        self.exact.iter().sum::<u64>() + self.rounded.as_ref().map_or(0, |rounded| rounded.len())
    }
}

/// Stores the rounded part as pairs of a value and its count.
mod recorded {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use super::{Rounded, buckets, empty_rounded};

    pub(super) fn serialize<S: Serializer>(
        rounded: &Option<Box<Rounded>>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(rounded.iter().flat_map(|rounded| buckets(rounded)))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Option<Box<Rounded>>, D::Error> {
        let mut rounded = empty_rounded();
        for (value, count) in Vec::<(u64, u64)>::deserialize(deserializer)? {
            rounded.record_n(value, count).map_err(D::Error::custom)?;
        }
        Ok(Some(rounded))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_survive_two_to_the_32_and_storage() {
        let mut histogram = Histogram::exact_below(10);
        for value in [3, 3, 5_000_000, 5_000_000] {
            histogram.add(value, 1 << 32);
        }
        let stored: Histogram = serde_json::from_str(&serde_json::to_string(&histogram).unwrap()).unwrap();
        assert_eq!(stored.total(), 1 << 34);
        assert_eq!(stored.counts().collect::<Vec<_>>(), histogram.counts().collect::<Vec<_>>());
    }
}
