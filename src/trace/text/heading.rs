//! What a column's heading means.

use crate::trace::hosts::Side;

/// What a column is for. A trace uses one column for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Time,
    Input,
    Output,
    Size,
    Class,
    /// The day, beside a time of day.
    Date,
}

impl Role {
    pub(super) const ALL: [Self; 6] =
        [Self::Time, Self::Input, Self::Output, Self::Size, Self::Class, Self::Date];

    pub(super) fn name(self) -> &'static str {
        ["time", "input", "output", "size", "class", "date"][self as usize]
    }

    pub(super) fn of(side: Side) -> Self {
        [Self::Input, Self::Output][side as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unit {
    /// The heading names none.
    Unstated,
    Slots,
    /// `10^power` picoseconds.
    Time {
        power: i32,
    },
    Cells,
    Bits(u64),
}

/// Of two columns with one role, the earlier rank is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    /// One of slotwise's own names.
    Own,
    Usual,
    /// It will do if there is nothing better, as `ip.len` for the size.
    Second,
    /// tshark's `frame.time_delta`, which is wrong if a filter took rows out.
    Unfiltered,
    /// It has a word that is not understood, as in `window_size`, and is never used unasked.
    Doubtful,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Column {
    pub(super) role: Role,
    pub(super) unit: Unit,
    pub(super) rank: Rank,
    /// It holds the time since the row before.
    pub(super) is_gap: bool,
}

/// What one word of a heading says.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Word {
    Names(Role),
    Gap,
    /// On its own it names the role too.
    Measures(Role, Unit),
    /// As `Measures`, but too short to stand alone.
    Symbol(Role, Unit),
    /// Changes nothing.
    Filler,
    /// Makes the rank `Second`.
    Weakens,
    Unknown,
}

const BYTES: Unit = Unit::Bits(8);

fn word(text: &str) -> Word {
    use Role::{Class, Date, Input, Output, Size, Time};
    let time = |power| Unit::Time { power };
    match text {
        "time" | "times" | "timestamp" | "ts" | "t" | "stamp" | "tstamp" | "datetime" | "epoch"
        | "arrival" => Word::Names(Time),
        "delta" | "gap" | "iat" | "interarrival" | "inter" => Word::Gap,
        "slot" | "slots" | "timeslot" | "cycle" | "cycles" => Word::Measures(Time, Unit::Slots),
        "sec" | "secs" | "second" | "seconds" => Word::Measures(Time, time(12)),
        "s" => Word::Symbol(Time, time(12)),
        "ms" | "msec" | "msecs" | "millis" | "millisecond" | "milliseconds" => Word::Measures(Time, time(9)),
        "us" | "usec" | "usecs" | "micros" | "microsecond" | "microseconds" => Word::Measures(Time, time(6)),
        "ns" | "nsec" | "nsecs" | "nanos" | "nanosecond" | "nanoseconds" => Word::Measures(Time, time(3)),
        "ps" | "psec" | "picosecond" | "picoseconds" => Word::Measures(Time, time(0)),
        "date" | "day" => Word::Names(Date),
        "size" | "sizes" | "sz" | "len" | "length" => Word::Names(Size),
        "byte" | "bytes" | "nbytes" | "octets" => Word::Measures(Size, BYTES),
        "b" => Word::Symbol(Size, BYTES),
        "bit" | "bits" => Word::Measures(Size, Unit::Bits(1)),
        "kbit" | "kbits" => Word::Measures(Size, Unit::Bits(1_000)),
        "kb" | "kbytes" | "kilobytes" => Word::Measures(Size, Unit::Bits(8_000)),
        "mb" | "mbytes" | "megabytes" => Word::Measures(Size, Unit::Bits(8_000_000)),
        "kib" => Word::Measures(Size, Unit::Bits(8 << 10)),
        "mib" => Word::Measures(Size, Unit::Bits(8 << 20)),
        "cells" | "ncells" => Word::Measures(Size, Unit::Cells),
        "input" | "ingress" | "src" | "source" | "sender" | "from" | "saddr" => Word::Names(Input),
        "output" | "out" | "egress" | "dst" | "dest" | "destination" | "receiver" | "to" | "daddr" => {
            Word::Names(Output)
        }
        "class" => Word::Names(Class),

        "frame" | "packet" | "pkt" | "pkts" | "wire" | "orig" | "ws" | "col" | "def" | "cls" | "abs"
        | "absolute" | "rel" | "relative" | "unix" | "utc" | "local" | "sim" | "capture" | "traffic"
        | "in" | "of" | "since" | "id" | "index" | "addr" | "address" | "host" | "node" | "name" | "num"
        | "tv" | "port" => Word::Filler,
        "ip" | "ipv4" | "ipv6" | "ip4" | "ip6" => Word::Filler,
        "start" | "send" | "sent" | "tx" | "rx" | "displayed" => Word::Filler,
        "eth" | "mac" | "flow" | "msg" | "message" | "total" => Word::Weakens,
        _ => Word::Unknown,
    }
}

/// A micro sign is one byte in a legacy code page, and then no UTF-8.
fn plain(heading: &str) -> String {
    heading.to_lowercase().replace(['µ', 'μ'], "u").replace("\u{fffd}s", "us")
}

/// Words end at anything but letters and digits.
fn spell(heading: &str) -> Vec<String> {
    let heading = plain(heading);
    let parts = heading.split(|c: char| !c.is_alphanumeric()).filter(|part| !part.is_empty());
    parts
        .map(str::to_owned)
        .flat_map(|part| known_words(&part).unwrap_or_else(|| telling_ends(part)))
        .collect()
}

/// Words are also run together, as in `pktsize` and `timeus`.
fn known_words(text: &str) -> Option<Vec<String>> {
    if text.is_empty() || text.len() > 24 {
        return text.is_empty().then(Vec::new);
    }
    (2..=text.len()).rev().find_map(|end| {
        let (first, rest) = text.split_at_checked(end).filter(|(first, _)| word(first) != Word::Unknown)?;
        Some([vec![first.to_owned()], known_words(rest)?].concat())
    })
}

/// An unknown word such as `segsize` may still say what it resembles.
fn telling_ends(text: String) -> Vec<String> {
    let is_end = |end: &&str| text.ends_with(end) || (end.len() > 3 && text.starts_with(end));
    let end = ["size", "length", "len", "bytes", "time"].into_iter().find(is_end);
    end.map(str::to_owned).into_iter().chain([text]).collect()
}

impl Column {
    pub(super) fn named(heading: &str) -> Option<Self> {
        let mut spelt = spell(heading);
        // These may be bits or bytes.
        let unit = heading.trim_end_matches([')', ']']);
        if unit.ends_with("Kb") || unit.ends_with("Mb") || (unit.ends_with("kb") && unit != heading) {
            spelt.push("unclear".to_owned());
        }
        Self::own(&plain(heading).replace(|c: char| !c.is_ascii_alphanumeric(), ""))
            .or_else(|| Self::described(&spelt))
    }

    fn own(name: &str) -> Option<Self> {
        let time_unit = name.strip_prefix("timestamp").or_else(|| name.strip_prefix("time"));
        let (role, unit) = match (name, time_unit) {
            ("slot" | "timeslot", _) => (Role::Time, Unit::Slots),
            (_, Some("")) => (Role::Time, Unit::Unstated),
            (_, Some("s" | "sec" | "seconds")) => (Role::Time, Unit::Time { power: 12 }),
            (_, Some("ms")) => (Role::Time, Unit::Time { power: 9 }),
            (_, Some("us")) => (Role::Time, Unit::Time { power: 6 }),
            (_, Some("ns")) => (Role::Time, Unit::Time { power: 3 }),
            ("input" | "in" | "inputport" | "ingress" | "src" | "source", _) => (Role::Input, Unit::Unstated),
            ("output" | "out" | "outputport" | "egress" | "dst" | "destination" | "port", _) => {
                (Role::Output, Unit::Unstated)
            }
            ("size", _) => (Role::Size, Unit::Unstated),
            ("bytes" | "sizebytes" | "length", _) => (Role::Size, BYTES),
            ("class", _) => (Role::Class, Unit::Unstated),
            _ => return None,
        };
        Some(Self { role, unit, rank: Rank::Own, is_gap: false })
    }

    fn described(spelt: &[String]) -> Option<Self> {
        let has = |text: &str| spelt.iter().any(|word| word == text);
        let (mut roles, mut units, mut rank, mut is_gap) = (Vec::new(), Vec::new(), Rank::Usual, false);
        for text in spelt {
            match word(text) {
                Word::Names(role) => roles.push(role),
                Word::Gap => {
                    roles.push(Role::Time);
                    (is_gap, rank) = (true, rank.max(Rank::Second));
                }
                Word::Measures(role, unit) => {
                    roles.push(role);
                    units.push((role, unit));
                }
                Word::Symbol(role, unit) => units.push((role, unit)),
                Word::Weakens => rank = rank.max(Rank::Second),
                Word::Unknown => rank = Rank::Doubtful,
                Word::Filler => {}
            }
        }
        if roles.is_empty() && has("in") && has("port") {
            roles.push(Role::Input);
        }
        // A time or size is what `src_bytes` and `date_time` hold, if anything.
        let role = [Role::Size, Role::Time]
            .into_iter()
            .find(|role| roles.contains(role))
            .or(roles.first().copied())?;
        let is_foreign = |other: Role| other != role && (role, other) != (Role::Time, Role::Date);
        if roles.iter().chain(units.iter().map(|(role, _)| role)).any(|&other| is_foreign(other))
            || units.len() > 1
        {
            rank = Rank::Doubtful;
        }
        // `src_port` may be TCP's, and an IP packet's length lacks its frame.
        let may_be_transport =
            has("port") && ["src", "source", "dst", "dest", "destination"].into_iter().any(has);
        if may_be_transport || (role == Role::Size && spelt.iter().any(|word| word.starts_with("ip"))) {
            rank = rank.max(Rank::Second);
        }
        // A bare `seconds` may be a duration.
        if role == Role::Time && spelt.len() == 1 && !units.is_empty() {
            rank = rank.max(Rank::Second);
        }
        if is_gap && has("frame") && !has("displayed") {
            rank = rank.max(Rank::Unfiltered);
        }
        let unit = match (role, units.first()) {
            (_, Some(&(_, unit))) => unit,
            (Role::Size, None) => BYTES,
            (Role::Time, None) if has("frame") => Unit::Time { power: 12 },
            (_, None) => Unit::Unstated,
        };
        (rank < Rank::Doubtful || matches!(role, Role::Time | Role::Size)).then_some(Self {
            role,
            unit,
            rank,
            is_gap,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headings_mean_what_they_say() {
        let time = |power| Unit::Time { power };
        let cases: [(&[&str], Role, Unit); 11] = [
            (
                &["Time (ms)", "t [ms]", "time in milliseconds", "timestampMs", "epoch_millis"],
                Role::Time,
                time(9),
            ),
            (&["time_µs", "ts_usec", "ArrivalTimeUs"], Role::Time, time(6)),
            (&["frame.time_epoch", "t (s)", "seconds"], Role::Time, time(12)),
            (&["ts", "Arrival time", "UTC date time", "_ws.col.Time"], Role::Time, Unit::Unstated),
            (&["cycle", "Time (slots)", "time_slots", "gap_slots"], Role::Time, Unit::Slots),
            (
                &["pkt_size", "frame.len", "PacketLength", "len", "Size [B]", "octets", "pktlen", "pktSize"],
                Role::Size,
                BYTES,
            ),
            (&["size_bits", "Length (bits)"], Role::Size, Unit::Bits(1)),
            (&["size_kB"], Role::Size, Unit::Bits(8_000)),
            (&["cells", "size (cells)"], Role::Size, Unit::Cells),
            (&["ip.src", "in_port", "Source address", "srcIP", "from"], Role::Input, Unit::Unstated),
            (&["ipv6.dst", "dest", "out port", "_ws.col.Destination"], Role::Output, Unit::Unstated),
        ];
        for (headings, role, unit) in cases {
            for heading in headings {
                let found = Column::named(heading).filter(|column| column.rank < Rank::Doubtful);
                assert_eq!(found.map(|column| (column.role, column.unit)), Some((role, unit)), "{heading}");
            }
        }
        for heading in [
            "window_size",
            "frame.cap_len",
            "time (min)",
            "bytes/s",
            "src_bytes",
            "caplen",
            "segsize",
            "size (Mb)",
            "size [kb]",
        ] {
            assert_eq!(Column::named(heading).map(|column| column.rank), Some(Rank::Doubtful), "{heading}");
        }
        for heading in ["No.", "tos", "status", "tcp.srcport", "Protocol", "id", "s"] {
            assert_eq!(Column::named(heading), None, "{heading}");
        }
    }
}
