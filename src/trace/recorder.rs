//! What a parser hands its packets to. It checks them, puts them in order and keeps them.

use std::collections::BTreeMap;

use super::SECOND;
use super::error::{Misread, Place};
use super::ethernet::Envelope;
use super::hosts::{Host, Hosts, Side};
use super::input::IdleBytes;
use super::spool::{Record, Spool, SpoolWriter};
use super::tick::{Steps, duration};

/// Packets at one time, or waiting at the inputs.
pub(super) const MOST_AT_ONCE: usize = 1_000_000;
/// Captures of several queues or interfaces are a little out of order. A packet is put in its place if it is
/// at most this much earlier than the latest before it, and belongs before at most so many others.
const WINDOW: i128 = SECOND;
const WINDOW_PACKETS: usize = 100_000;
pub(super) const SORT_HELP: &str = "sort the trace by time (for a capture, with `reordercap`); if these are times between packets, name the column `gap`";
const MOST_SIZE: u64 = 1 << 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Clock {
    Slots,
    Picoseconds,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Sizes {
    /// Every packet is one cell.
    #[default]
    Absent,
    Cells,
    Bytes,
    BytesIfCellSize,
}

/// What a parser found out about the file as a whole.
#[derive(Debug, Default)]
pub(super) struct Contents {
    /// The format, in words.
    pub(super) format: String,
    pub(super) sizes: Sizes,
    /// By side: whether the format or a column names hosts.
    pub(super) names_hosts: [bool; 2],
    pub(super) has_classes: bool,
    /// The line that names the columns.
    pub(super) header: Place,
    pub(super) unused_columns: Vec<String>,
    /// A column that may hold sizes, where no other does.
    pub(super) doubtful_size: Option<String>,
    /// Packets without addresses, by the reason as it follows "packets".
    pub(super) addressless: BTreeMap<String, u64>,
    /// Packets that were seen again, and not recorded.
    pub(super) copies: u64,
    /// Of a capture: those that its records name, and the MTU that its packets suggest.
    pub(super) envelopes: Vec<Envelope>,
    pub(super) likeliest_mtu: Option<u32>,
    pub(super) notes: Vec<String>,
}

/// The greatest of some value, and where it first stands.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Greatest {
    pub(super) value: u64,
    pub(super) place: Place,
}

/// What is noticed of the packets, whatever the format.
#[derive(Debug, Default)]
pub(super) struct Statistics {
    pub(super) packets: u64,
    pub(super) first: Place,
    pub(super) last: Place,
    pub(super) size: Greatest,
    pub(super) class: Greatest,
    pub(super) steps: Steps,
    /// Packets that were put in order.
    pub(super) stepped_back: u64,
    /// Many packets step back over most of the trace before them: the times do not move on.
    pub(super) is_jumbled: bool,
    /// Why the packets without addresses cannot be replayed, if so.
    pub(super) addressless_disorder: Option<Misread>,
}

/// Takes a parser's packets.
pub(super) struct Recorder<'a> {
    pub(super) clock: Clock,
    /// Whether packets as a rule name a host.
    pub(super) expects_hosts: bool,
    pub(super) hosts: Hosts,
    statistics: Statistics,
    /// The last packets, which a later one may still come before.
    window: Vec<Record>,
    /// No packet may be earlier.
    floor: i128,
    spool: SpoolWriter,
    spooled_time: Option<i128>,
    earliest: i128,
    latest: i128,
    long_steps_back: u64,
    since_latest: usize,
    idle: &'a IdleBytes,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(idle: &'a IdleBytes) -> Self {
        Self {
            clock: Clock::Picoseconds,
            expects_hosts: true,
            hosts: Hosts::default(),
            statistics: Statistics::default(),
            window: Vec::new(),
            floor: i128::MIN,
            spool: SpoolWriter::new(),
            spooled_time: None,
            earliest: i128::MAX,
            latest: i128::MIN,
            long_steps_back: 0,
            since_latest: 0,
            idle,
        }
    }

    pub(super) fn finish(mut self) -> Result<(Statistics, Spool), Misread> {
        self.spool_sorted(self.window.len())?;
        self.statistics.is_jumbled = self.long_steps_back > 2 + self.statistics.packets / 5;
        Ok((self.statistics, self.spool.finish()?))
    }

    /// How many packets it has taken.
    pub(super) fn packets(&self) -> u64 {
        self.statistics.packets
    }

    /// Takes the packet at `place`.
    #[inline(always)]
    pub(super) fn push(&mut self, mut record: Record, place: Place) -> Result<(), Misread> {
        self.count(&record, place)?;
        // Another kind of link may have another clock, and is as a rule left out.
        let is_needed = record.hosts != [Host::Absent; 2] || !self.expects_hosts;
        if record.time < self.floor {
            let disorder = self.disorder(record.time);
            if is_needed {
                return Err(disorder);
            }
            self.statistics.addressless_disorder.get_or_insert(disorder.at(place));
            record.time = self.floor;
        } else if is_needed {
            self.floor = self.floor.max(record.time - if self.clock == Clock::Slots { 0 } else { WINDOW });
            self.earliest = self.earliest.min(record.time);
            if record.time < self.latest {
                self.statistics.stepped_back += 1;
                self.long_steps_back +=
                    u64::from(2 * (self.latest - record.time) > self.latest - self.earliest);
            }
        }
        self.window.push(record);
        if self.window.len() == 2 * WINDOW_PACKETS { self.spool_sorted(WINDOW_PACKETS) } else { Ok(()) }
    }

    #[inline(always)]
    fn count(&mut self, record: &Record, place: Place) -> Result<(), Misread> {
        let statistics = &mut self.statistics;
        if statistics.packets == 0 {
            statistics.first = place;
        }
        statistics.packets += 1;
        if record.size > statistics.size.value {
            statistics.size = Greatest { value: record.size, place };
        }
        if u64::from(record.class) > statistics.class.value {
            statistics.class = Greatest { value: record.class.into(), place };
        }
        if !(1..=MOST_SIZE).contains(&record.size) {
            let help = format!("a size is from 1 to {MOST_SIZE}; correct it, or remove the row");
            return Err(Misread::new(format!("the packet has the size {}", record.size), help));
        }
        for side in Side::BOTH {
            self.hosts.count(side, record.hosts[side as usize], record.size, place);
        }
        self.since_latest += 1;
        if record.time > self.latest {
            (self.latest, self.since_latest, statistics.last) = (record.time, 0, place);
            self.idle.reset();
        } else if self.since_latest > MOST_AT_ONCE {
            let message =
                format!("over {MOST_AT_ONCE} packets in a row are no later than the one before them");
            return Err(Misread::new(message, "check the times"));
        }
        Ok(())
    }

    fn disorder(&self, time: i128) -> Misread {
        let message = match self.clock {
            Clock::Slots => "out of order: this packet is earlier than the one before it".to_owned(),
            Clock::Picoseconds => format!(
                "out of order: this packet is {} earlier than one before it; only steps back of up to {} and {WINDOW_PACKETS} packets are sorted",
                duration((self.latest - time) as f64),
                duration(WINDOW as f64)
            ),
        };
        Misread::new(message, SORT_HELP)
    }

    /// Moves the `count` earliest packets out of the window. Those with equal times keep their order.
    fn spool_sorted(&mut self, count: usize) -> Result<(), Misread> {
        if !self.window.is_sorted_by_key(|record| record.time) {
            self.window.sort_by_key(|record| record.time);
        }
        for record in &self.window[..count] {
            if let Some(before) = self.spooled_time.replace(record.time) {
                self.statistics.steps.add((record.time - before) as u128);
            }
            self.spool.push(record)?;
        }
        self.floor = self.floor.max(self.spooled_time.unwrap_or(i128::MIN));
        self.window.drain(..count);
        Ok(())
    }
}
