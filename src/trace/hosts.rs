//! The senders and receivers that a trace names.

use std::fmt;
use std::hash::BuildHasher;
use std::net::{IpAddr, SocketAddr};

use rustc_hash::{FxBuildHasher, FxHashMap};
use unicode_normalization::UnicodeNormalization;

use super::error::Place;
use crate::scenario::limits;

/// Hosts that are told apart and counted; a backbone's capture has millions.
pub(super) const MOST_HOSTS: usize = 200_000;

/// One of the two ends of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Input,
    Output,
}

impl Side {
    pub(crate) const BOTH: [Self; 2] = [Self::Input, Self::Output];

    /// What a host at this end is called.
    pub(super) fn role(self) -> &'static str {
        ["sender", "receiver"][self as usize]
    }

    /// What it gets of the switch. The plural is the key that counts those.
    pub(super) fn place(self) -> &'static str {
        ["input", "port"][self as usize]
    }

    pub(super) fn column(self) -> &'static str {
        ["input", "output"][self as usize]
    }
}

/// One end of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Host {
    /// The packet or the whole trace names none.
    Absent,
    /// By its place in [`Hosts`].
    Known(u32),
    /// One that came when the table was full, by its [`Label::last_bits`].
    Uncounted(u32),
}

impl Host {
    pub(super) fn to_bits(self) -> u64 {
        match self {
            Self::Absent => 0,
            Self::Known(index) => 2 * u64::from(index) + 1,
            Self::Uncounted(bits) => 2 * u64::from(bits) + 2,
        }
    }

    pub(super) fn from_bits(bits: u64) -> Self {
        match bits {
            0 => Self::Absent,
            _ if bits % 2 == 1 => Self::Known((bits / 2) as u32),
            _ => Self::Uncounted((bits / 2 - 1) as u32),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Label {
    Number(u64),
    Address(IpAddr),
    /// In lower case, and in one Unicode form.
    Name(Box<str>),
}

impl Label {
    pub(super) fn parse(text: &str) -> Self {
        let text: String = text.nfkc().flat_map(char::to_lowercase).collect();
        // A domain name may end with the root's dot.
        let text = text.trim().trim_end_matches('.');
        // tshark lists the addresses of a tunnel's packet from the outermost on.
        let outer = text.split(',').next().unwrap_or(text);
        // tcpdump writes `10.0.0.1.80:`.
        let outer = outer.strip_suffix(':').filter(|rest| !rest.ends_with(':')).unwrap_or(outer);
        let with_port = || {
            outer
                .parse()
                .ok()
                .map(|socket: SocketAddr| socket.ip())
                .or_else(|| outer.rsplit_once('.')?.0.parse().ok())
        };
        if let Ok(number) = text.parse() {
            Self::Number(number)
        } else if let Some(address) = outer.parse().ok().or_else(with_port) {
            Self::Address(address)
        } else {
            Self::Name(text.into())
        }
    }

    /// A name has none that mean anything.
    pub(super) fn last_bits(&self) -> Option<u32> {
        match self {
            Self::Number(number) => Some(*number as u32),
            Self::Address(IpAddr::V4(address)) => Some(address.to_bits()),
            Self::Address(IpAddr::V6(address)) => Some(address.to_bits() as u32),
            Self::Name(_) => None,
        }
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Address(address) => address.fmt(f),
            Self::Name(name) => name.fmt(f),
        }
    }
}

/// What a host sent, or received.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Activity {
    /// The sum of its packets' sizes; 0 if it had none.
    pub(super) volume: u64,
    pub(super) first: Place,
}

/// In order of appearance, after those that the scenario lists.
#[derive(Default)]
pub(super) struct Hosts {
    pub(super) labels: Vec<Label>,
    /// By host and side.
    pub(super) activity: Vec<[Activity; 2]>,
    /// By side: whether there were hosts past the limit.
    pub(super) has_uncounted: [bool; 2],
    by_label: FxHashMap<Label, u32>,
    /// Spares most rows a hash.
    by_number: Vec<Host>,
}

impl Hosts {
    pub(super) fn index_of(&self, label: &Label) -> Option<usize> {
        self.by_label.get(label).map(|&index| index as usize)
    }

    #[inline]
    pub(super) fn host(&mut self, label: Label) -> Host {
        self.by_label.get(&label).map(|&index| Host::Known(index)).unwrap_or_else(|| self.add(label))
    }

    fn add(&mut self, label: Label) -> Host {
        if self.labels.len() == MOST_HOSTS {
            return Host::Uncounted(
                label.last_bits().unwrap_or_else(|| FxBuildHasher.hash_one(&label) as u32),
            );
        }
        let index = self.labels.len() as u32;
        if let Label::Number(number @ 0..=limits::INPUTS) = label {
            self.by_number.resize(self.by_number.len().max(number as usize + 1), Host::Absent);
            self.by_number[number as usize] = Host::Known(index);
        }
        self.by_label.insert(label.clone(), index);
        self.labels.push(label);
        self.activity.push(Default::default());
        Host::Known(index)
    }

    #[inline]
    pub(super) fn numbered(&mut self, number: u64) -> Host {
        match self.by_number.get(number as usize) {
            Some(&host @ Host::Known(_)) => host,
            _ => self.host(Label::Number(number)),
        }
    }

    #[inline]
    pub(super) fn count(&mut self, side: Side, host: Host, size: u64, place: Place) {
        match host {
            Host::Known(index) => {
                let activity = &mut self.activity[index as usize][side as usize];
                if activity.volume == 0 {
                    activity.first = place;
                }
                activity.volume = activity.volume.saturating_add(size);
            }
            Host::Uncounted(_) => self.has_uncounted[side as usize] = true,
            Host::Absent => {}
        }
    }

    /// Those with packets on this side, in the order in which they appear on it.
    pub(super) fn active(&self, side: Side) -> Vec<usize> {
        let of = |index: usize| self.activity[index][side as usize];
        let mut active: Vec<usize> = (0..self.labels.len()).filter(|&index| of(index).volume > 0).collect();
        active.sort_by_key(|&index| of(index).first);
        active
    }
}
