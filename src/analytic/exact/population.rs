//! States of a pool's ports, up to symmetry, and tables that are looked up by them.

use std::hash::Hash;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::port::Port;

/// Numbers values in the order in which they are first seen.
pub(super) struct Numbering<T: ?Sized> {
    pub(super) values: Vec<Rc<T>>,
    numbers: FxHashMap<Rc<T>, u32>,
}

impl<T: ?Sized> Default for Numbering<T> {
    fn default() -> Self {
        Self { values: Vec::new(), numbers: FxHashMap::default() }
    }
}

impl<T: Hash + Eq + ?Sized> Numbering<T> {
    pub(super) fn number(&mut self, value: &T, keep: impl FnOnce() -> Rc<T>) -> u32 {
        self.numbers.get(value).copied().unwrap_or_else(|| {
            let (value, number) = (keep(), self.values.len() as u32);
            self.numbers.insert(Rc::clone(&value), number);
            self.values.push(value);
            number
        })
    }
}

/// So many ports are in the state with this number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Entry {
    port: u32,
    pub(super) count: u32,
}

/// A population vector says how many ports are in each state, but not which: that is the lumping by symmetry.
#[derive(Default)]
pub(super) struct Populations {
    ports: Numbering<Port>,
    populations: Numbering<[Entry]>,
    /// Over all populations.
    entries: usize,
}

impl Populations {
    pub(super) fn entry(&mut self, port: Port, count: u32) -> Entry {
        Entry { port: self.ports.number(&port, || Rc::new(port)), count }
    }

    /// The number of the population with these entries, in any order.
    pub(super) fn number(&mut self, entries: &mut Vec<Entry>) -> u32 {
        entries.retain(|entry| entry.count > 0);
        entries.sort_unstable_by_key(|entry| entry.port);
        entries.dedup_by(|later, earlier| {
            let is_same = later.port == earlier.port;
            earlier.count += if is_same { later.count } else { 0 };
            is_same
        });
        self.populations.number(entries, || {
            self.entries += entries.len();
            entries[..].into()
        })
    }

    pub(super) fn bytes(&self) -> usize {
        80 * self.populations.values.len() + size_of::<Entry>() * self.entries
    }

    pub(super) fn count(&self) -> u32 {
        self.populations.values.len() as u32
    }

    pub(super) fn entries(&self, population: u32) -> &[Entry] {
        &self.populations.values[population as usize]
    }

    /// Replaces `ports` with those of a population, in the order of its entries.
    pub(super) fn read(&self, population: u32, ports: &mut Vec<(Port, u32)>) {
        ports.clear();
        ports.extend(
            self.entries(population)
                .iter()
                .map(|entry| (*self.ports.values[entry.port as usize], entry.count)),
        );
    }
}

/// A number for each of some populations. It becomes a plain list once it holds enough of them, since
/// that is several times as fast.
#[derive(Default)]
pub(super) struct ByPopulation {
    listed: Vec<u32>,
    /// Those beyond the list.
    hashed: FxHashMap<u32, u32>,
    count: usize,
}

impl ByPopulation {
    /// Typically, with the gaps in the list and in the map.
    pub(super) const BYTES_PER_VALUE: usize = 12;
    const ABSENT: u32 = u32::MAX;
    /// The list may be this many times as long as the number of values.
    const SLACK: usize = 8;

    #[inline]
    pub(super) fn get_or_insert_with(&mut self, population: u32, make: impl FnOnce() -> u32) -> u32 {
        if population as usize >= self.listed.len() && (population as usize) < Self::SLACK * self.count {
            self.extend_list(population as usize + population as usize / 4 + 1);
        }
        let value = match self.listed.get_mut(population as usize) {
            Some(value) => value,
            None => self.hashed.entry(population).or_insert(Self::ABSENT),
        };
        if *value == Self::ABSENT {
            *value = make();
            self.count += 1;
        }
        *value
    }

    #[cold]
    fn extend_list(&mut self, length: usize) {
        self.listed.resize(length, Self::ABSENT);
        for (population, value) in self.hashed.extract_if(|&population, _| (population as usize) < length) {
            self.listed[population as usize] = value;
        }
    }
}
