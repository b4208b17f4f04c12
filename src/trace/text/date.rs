//! Dates and times of day. Only the time between rows matters, so a date may be ambiguous while it stays.

use chrono::{Datelike, Month, NaiveDate};

use super::number;
use crate::trace::SECOND;

const DAY: i128 = 86_400 * SECOND;

/// Why a time that is well written has no place among those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Doubt {
    DayOrMonth,
    Zone,
}

/// The number of a day, if its day comes before its month and if after. Either may be no date.
type Days = [Option<i32>; 2];

#[derive(Default)]
pub(super) struct Calendar {
    /// The last row's date and zone as written, and what they came to.
    date: Option<(Vec<u8>, i32)>,
    zone: Option<(Vec<u8>, Option<i128>)>,
    first_days: Days,
    /// Without dates: the last time, and the midnights that have passed.
    last: i128,
    midnights: i32,
}

impl Calendar {
    /// Picoseconds from the start of the first row's day; `None` if `text` is no time. `date` may be empty.
    pub(super) fn read(&mut self, date: &[u8], text: &[u8]) -> Option<Result<i128, Doubt>> {
        let colon = text.iter().position(|&byte| byte == b':')?;
        let hour_at =
            text[..colon].iter().rposition(|byte| !byte.is_ascii_digit()).map_or(0, |before| before + 1);
        let date = match text[..hour_at].trim_ascii() {
            [] => date,
            [date @ .., b'T' | b',' | b'_'] | date => date,
        };
        let (time, zone) = time_of_day(&text[hour_at..], !date.is_empty())?;
        let days = if date.is_empty() { Ok(self.count_midnights(time)) } else { self.days(date)? };
        let offset = self.offset(zone)?;
        Some(days.and_then(|days| Ok(i128::from(days) * DAY + time - offset?)))
    }

    fn count_midnights(&mut self, time: i128) -> i32 {
        // A row that is a little out of order may also step back over one.
        let step = time - std::mem::replace(&mut self.last, time);
        self.midnights +=
            i32::from(step < -DAY / 2) - i32::from(step > DAY - 2 * SECOND && self.midnights > 0);
        self.midnights
    }

    fn days(&mut self, date: &[u8]) -> Option<Result<i32, Doubt>> {
        if let Some((_, days)) = self.date.as_ref().filter(|(last, _)| last == date) {
            return Some(Ok(*days));
        }
        let days = parse_date(std::str::from_utf8(date).ok()?)?;
        if self.date.is_none() {
            self.first_days = days;
        }
        let since_first =
            [0, 1].map(|order| Some(days[order]? - self.first_days[order]?).filter(|&since| since >= -1));
        let since = match since_first {
            [Some(one), Some(other)] if one != other => return Some(Err(Doubt::DayOrMonth)),
            [Some(since), _] | [_, Some(since)] => since,
            [None, None] => (0..2).find_map(|order| Some(days[order]? - self.first_days[order]?))?,
        };
        // An order that has failed once stays out.
        self.first_days = [0, 1].map(|order| self.first_days[order].filter(|_| since_first[order].is_some()));
        self.date = Some((date.to_owned(), since));
        Some(Ok(since))
    }

    /// A zone that is only named counts as 0 for as long as it stays the same.
    fn offset(&mut self, zone: &[u8]) -> Option<Result<i128, Doubt>> {
        if let Some((_, offset)) = self.zone.as_ref().filter(|(last, _)| last == zone) {
            return Some(Ok(offset.unwrap_or(0)));
        }
        let offset = parse_zone(zone)?;
        let is_comparable = self.zone.as_ref().is_none_or(|(_, last)| last.is_some() && offset.is_some());
        self.zone = Some((zone.to_owned(), offset));
        Some(if is_comparable { Ok(offset.unwrap_or(0)) } else { Err(Doubt::Zone) })
    }
}

/// The time since midnight, and the text after it. `12:34.5` alone would be minutes and seconds.
fn time_of_day(text: &[u8], has_date: bool) -> Option<(i128, &[u8])> {
    let end =
        text.iter().position(|byte| !matches!(byte, b'0'..=b'9' | b':' | b'.' | b',')).unwrap_or(text.len());
    let mut parts = text[..end].split(|&byte| byte == b':');
    let (hour, minute) = (number::digits(parts.next()?)?, number::digits(parts.next()?)?);
    let seconds = parts.next().map_or(has_date.then_some(0), |seconds| number::picoseconds(seconds, 12))?;
    let (hour, rest) = match text[end..].trim_ascii() {
        [b'A' | b'a', b'M' | b'm', rest @ ..] if hour <= 12 && matches!(rest, [] | [b' ', ..]) => {
            (hour % 12, rest)
        }
        [b'P' | b'p', b'M' | b'm', rest @ ..] if hour <= 12 && matches!(rest, [] | [b' ', ..]) => {
            (hour % 12 + 12, rest)
        }
        rest => (hour, rest),
    };
    let is_valid = hour < 24 && minute < 60 && seconds < 61 * SECOND && parts.next().is_none();
    is_valid.then(|| (i128::from(hour * 60 + minute) * 60 * SECOND + seconds, rest.trim_ascii()))
}

/// `Some(None)` for a zone that is named, or not given.
fn parse_zone(zone: &[u8]) -> Option<Option<i128>> {
    let (sign, digits) = match zone.strip_prefix(b"UTC").or(zone.strip_prefix(b"GMT")).unwrap_or(zone) {
        [] if zone.is_empty() => return Some(None),
        [] | [b'Z' | b'z'] => return Some(Some(0)),
        [b'+', digits @ ..] => (1, digits),
        [b'-', digits @ ..] => (-1, digits),
        name => {
            let is_name =
                |byte: &u8| byte.is_ascii_alphabetic() || b" ./_()".contains(byte) || !byte.is_ascii();
            return name.iter().all(is_name).then_some(None);
        }
    };
    let (hours, minutes) = match digits {
        [hours @ .., b':', _, _] | [hours @ .., _, _] if digits.len() > 2 => {
            (hours, &digits[digits.len() - 2..])
        }
        hours => (hours, &b"0"[..]),
    };
    let (hours, minutes) = (number::digits(hours).filter(|&hours| hours < 24)?, number::digits(minutes)?);
    Some(Some(sign * i128::from(hours * 60 + minutes) * 60 * SECOND))
}

/// The year has four digits, and comes first or last.
fn parse_date(text: &str) -> Option<Days> {
    let parts: Vec<&str> = text.split(['-', '/', '.', ',', ' ']).filter(|part| !part.is_empty()).collect();
    let month =
        |text: &str| text.parse().ok().or(text.parse::<Month>().ok().map(|month| month.number_from_month()));
    let date = |year: &str, month_text, day: &str| {
        NaiveDate::from_ymd_opt(year.parse().ok()?, month(month_text)?, day.parse().ok()?)
    };
    let dates = match parts[..] {
        [year, day] if year.len() == 4 && day.len() == 3 => {
            [NaiveDate::from_yo_opt(year.parse().ok()?, day.parse().ok()?); 2]
        }
        [year, month, day] if year.len() == 4 && year.parse::<u16>().is_ok() => [date(year, month, day); 2],
        [first, second, year] if year.len() == 4 => {
            let (day_first, month_first) = (date(year, second, first), date(year, first, second));
            let is_spelt = first.parse::<u8>().is_err() || second.parse::<u8>().is_err();
            if is_spelt {
                [day_first.or(month_first); 2]
            } else {
                [day_first, month_first.filter(|_| !text.contains('.'))]
            }
        }
        _ => return None,
    };
    dates.iter().any(Option::is_some).then(|| dates.map(|date| date.map(|date| date.num_days_from_ce())))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn between(first: &str, second: &str) -> Option<Result<i128, Doubt>> {
        let mut calendar = Calendar::default();
        let start = calendar.read(b"", first.as_bytes())?.ok()?;
        Some(calendar.read(b"", second.as_bytes())?.map(|end| end - start))
    }

    #[test]
    fn times_are_told_apart_across_midnights_months_and_zones() {
        let a_second_and_a_nanosecond_apart = [
            ("2024-02-29 23:59:59.5", "2024-03-01T00:00:00.500000001"),
            ("2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00,000000001+0200"),
            ("2023-12-31T23:59:59Z", "2023-12-31 19:00:00.000000001 -05"),
            ("Dec 31, 2023 23:59:59.0 CET", "Jan  1, 2024 00:00:00.000000001 CET"),
            ("2023/365 23:59:59", "2024/001 00:00:00.000000001"),
            ("23:59:59", "00:00:00.000000001"),
            ("01.02.2024 23:59:59", "02.02.2024 00:00:00.000000001"),
            ("1/2/2024 11:59:59 AM", "1/2/2024 12:00:00.000000001 PM"),
            ("1/12/2024 23:59:59", "1/13/2024 00:00:00.000000001"),
        ];
        for (first, second) in a_second_and_a_nanosecond_apart {
            assert_eq!(between(first, second), Some(Ok(SECOND + 1_000)), "{first}");
        }
        assert_eq!(between("01/02/2024 23:59:59", "02/02/2024 00:00:00"), Some(Err(Doubt::DayOrMonth)));
        assert_eq!(between("2024-03-31 01:59:59 CET", "2024-03-31 03:00:00 CEST"), Some(Err(Doubt::Zone)));
        for text in
            ["2023-02-29 10:00:00", "59:59.9", "24:00:00", "1/2/24 10:00:00", "2024-01-02", "10:00:00 5"]
        {
            assert_eq!(between(text, text), None, "{text}");
        }
    }
}
