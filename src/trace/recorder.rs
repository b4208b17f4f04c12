//! What a parser hands its packets to. It checks them, puts them in order and keeps them.

use std::collections::BTreeMap;

use super::error::{Misread, Place};
use super::hosts::{Host, Hosts, Side};
use super::input::IdleBytes;
use super::order::{Sorter, WINDOW, WINDOW_PACKETS};
use super::spool::{Record, Spool, SpoolWriter};
use super::tick::{Steps, duration};

/// Packets at one time, or waiting at the inputs.
pub(super) const MOST_AT_ONCE: usize = 1_000_000;
const MOST_SIZE: u64 = 1 << 50;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Clock {
    Slots,
    #[default]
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
    sorter: Sorter,
    spool: SpoolWriter,
    spooled_time: Option<i128>,
    latest: i128,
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
            sorter: Sorter::new(),
            spool: SpoolWriter::new(),
            spooled_time: None,
            latest: i128::MIN,
            since_latest: 0,
            idle,
        }
    }

    pub(super) fn finish(mut self) -> Result<(Statistics, Spool), Misread> {
        self.keep_sorted(true)?;
        Ok((self.statistics, self.spool.finish()?))
    }

    /// Takes the packet at `place`.
    #[inline]
    pub(super) fn push(&mut self, mut record: Record, place: Place) -> Result<(), Misread> {
        self.count(&record, place)?;
        if self.clock == Clock::Slots {
            return if record.time < self.latest { Err(self.disorder(&record)) } else { self.keep(&record) };
        }
        // Another kind of link may have another clock, and is as a rule left out.
        let has_addresses = record.hosts != [Host::Absent; 2] || !self.expects_hosts;
        if record.time < self.sorter.floor() {
            if has_addresses {
                return Err(self.disorder(&record));
            }
            if self.statistics.addressless_disorder.is_none() {
                self.statistics.addressless_disorder = Some(self.disorder(&record).at(place));
            }
            record.time = self.sorter.floor();
        }
        self.statistics.stepped_back += u64::from(has_addresses && record.time < self.latest);
        self.sorter.push(record, has_addresses);
        self.keep_sorted(false)
    }

    #[inline]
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

    fn disorder(&self, record: &Record) -> Misread {
        let message = match self.clock {
            Clock::Slots => "out of order: this packet is earlier than the one before it".to_owned(),
            Clock::Picoseconds => format!(
                "out of order: this packet is {} earlier than one before it; only steps back of up to {} and {WINDOW_PACKETS} packets are sorted",
                duration((self.latest - record.time) as f64),
                duration(WINDOW as f64)
            ),
        };
        Misread::new(message, "sort the trace by time (for a capture, with `reordercap`)")
    }

    #[inline]
    fn keep_sorted(&mut self, has_ended: bool) -> Result<(), Misread> {
        while let Some(record) = self.sorter.pop(has_ended) {
            self.keep(&record)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn keep(&mut self, record: &Record) -> Result<(), Misread> {
        let gap = self.spooled_time.replace(record.time).map(|before| (record.time - before) as u128);
        gap.inspect(|&gap| self.statistics.steps.add(gap));
        self.spool.push(gap.unwrap_or(0), record)
    }
}
