//! Reads a table of flow sizes: a size and its cumulative probability on each line.

use super::FlowSizes;
use crate::metrics::{Dimension, Quantity, printable};
use crate::scenario::Refusal;

/// A table whose unit may yet be in doubt.
#[derive(Debug, Default)]
pub(in crate::scenario) struct SizeFile {
    /// Each size with its cumulative probability, which ends at 1. Neither ever falls.
    rows: Vec<[f64; 2]>,
    /// The mean that a first line gives, as in Homa's files. Those list single sizes.
    stated_mean: Option<f64>,
    /// Rows have a 1 between the size and its probability, as in ns-2's files.
    has_three_columns: bool,
    /// What the lines before the rows say of the sizes' unit.
    headings: Vec<Heading>,
}

#[derive(Clone, Debug, PartialEq)]
enum Heading {
    Bytes(f64),
    /// A unit that is no number of bytes, or that could be several.
    Other(String),
}

fn at_line<T>(line: usize, message: impl std::fmt::Display, help: &str) -> Result<T, Refusal> {
    Err(Refusal::new(format!("line {line}: {message}"), help))
}

const LAYOUT: &str = "write a size and its cumulative probability on each line, as in `10000 0.15`";

/// The fields of a line, which blanks, commas, semicolons or bars may separate.
fn fields(line: &str) -> Vec<&str> {
    // Beside another separator, a comma within a field is part of a number.
    let has_other =
        line.contains([';', '\t', '|']) || line.trim().replace(", ", ",").contains(char::is_whitespace);
    let separates = |c: char| c.is_whitespace() || c == ';' || c == '|' || (c == ',' && !has_other);
    let bare = line.split(separates).map(|field| field.trim_matches(['"', '\'', ',']));
    bare.filter(|field| !field.is_empty()).collect()
}

/// A comma is a decimal mark unless it could part thousands.
fn number(field: &str) -> Option<f64> {
    let field = field.trim_end_matches('%').replace('_', "");
    let plain = match field.split_once(',') {
        Some((whole, part)) if part.len() != 3 || whole == "0" => format!("{whole}.{part}"),
        _ => field,
    };
    plain.parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0)
}

/// The units that a `text` names. One that follows a number, as in "up to 30 MB", is not that of the sizes.
fn units(text: &str) -> Vec<Heading> {
    const VAGUE: [&str; 9] = ["kilo", "mega", "giga", "byte", "bit", "packet", "pkt", "cell", "segment"];
    const SYMBOLS: [&str; 10] = ["KB", "kB", "kb", "MB", "mb", "GB", "KiB", "MiB", "MSS", "MTU"];
    let words = Vec::from_iter(text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()));
    let unit = |(place, &word): (usize, &&str)| {
        let (lower, before) = (word.to_lowercase(), place.checked_sub(1).map_or("", |before| words[before]));
        let is_named = word == "B"
            || ["k", "m", "mss", "mtu"].contains(&&*lower)
            || SYMBOLS.iter().any(|symbol| word.ends_with(symbol))
            || VAGUE.iter().any(|stem| lower.contains(stem) && !lower.contains("arbit"));
        let follows_a_number = word.starts_with(char::is_numeric) || before.parse::<u64>().is_ok();
        (is_named && !follows_a_number).then(|| match Quantity::parse(&format!("1 {word}")) {
            _ if lower == "byte" || lower == "bytes" => Heading::Bytes(1.0),
            Ok(unit) if unit.dimension == Dimension::Bytes => Heading::Bytes(unit.factor),
            _ => Heading::Other(printable(word)),
        })
    };
    words.iter().enumerate().filter_map(unit).collect()
}

impl SizeFile {
    /// No header fits in fewer bytes, so a typical flow that is smaller is likely counted in something else.
    const LEAST_LIKELY: f64 = 20.0;

    pub(in crate::scenario) fn parse(text: &str) -> Result<Self, Refusal> {
        let (mut file, mut columns, mut last_line, mut has_percents) = (Self::default(), None, 0, false);
        for (line, whole) in (1..).zip(text.lines()) {
            let (content, comment) = whole.split_once('#').or(whole.split_once("//")).unwrap_or((whole, ""));
            let fields = fields(content);
            let is_heading = file.rows.is_empty() && !fields.iter().any(|field| number(field).is_some());
            if fields.is_empty()
                && ["DIV/0!", "N/A", "VALUE!", "REF!", "NUM!", "NAME?"]
                    .iter()
                    .any(|it| comment.starts_with(it))
            {
                return at_line(line, "a spreadsheet's error stands in the place of a size", LAYOUT);
            }
            has_percents |= !is_heading && content.contains('%');
            if fields.is_empty() || is_heading {
                // A comment may be about anything, so it is believed only if it says bytes.
                let doubted = units(comment).into_iter().map(|unit| match unit {
                    Heading::Bytes(factor) if factor != 1.0 => Heading::Other(printable(comment.trim())),
                    unit => unit,
                });
                file.headings.extend(units(content).into_iter().chain(doubted).filter(|_| is_heading));
                continue;
            }
            let unread = |field: &str| {
                format!(
                    "`{}` is not a number of 0 or more",
                    printable(&field[..field.floor_char_boundary(40)])
                )
            };
            let numbers = fields
                .iter()
                .map(|field| number(field).map_or_else(|| at_line(line, unread(field), LAYOUT), Ok));
            let row = match numbers.collect::<Result<Vec<f64>, _>>()?[..] {
                [mean] if file.rows.is_empty() && file.stated_mean.is_none() => {
                    file.stated_mean = Some(mean);
                    continue;
                }
                _ if *columns.get_or_insert(fields.len()) != fields.len() => {
                    return at_line(
                        line,
                        format!("it has {} numbers, unlike the lines before", fields.len()),
                        LAYOUT,
                    );
                }
                [size, chance] | [size, 1.0, chance] => [size, chance],
                _ => return at_line(line, "expected a size and a probability", LAYOUT),
            };
            match file.rows.last() {
                Some(before) if row[0] < before[0] => {
                    return at_line(
                        line,
                        "the size is below the one before",
                        "list the sizes in rising order",
                    );
                }
                Some(before) if row[1] < before[1] => {
                    let help = "give cumulative probabilities; for single ones, use `sizes` and `weights`";
                    return at_line(line, "the probability is below the one before", help);
                }
                _ => file.rows.push(row),
            }
            last_line = line;
        }
        let Some(&[_, end]) = file.rows.last() else { return Err(Refusal::new("it lists no sizes", LAYOUT)) };
        if ![if has_percents { 100.0 } else { 1.0 }, 100.0]
            .into_iter()
            .any(|whole| (end / whole - 1.0).abs() <= 1e-4)
        {
            let help = "they must end at 1 or 100; check that the file is whole, and that sizes come first";
            return at_line(last_line, format!("the cumulative probabilities end at {end}"), help);
        }
        file.rows.iter_mut().for_each(|row| row[1] /= end);
        file.has_three_columns = columns == Some(3);
        Ok(file)
    }

    /// The bytes that one of its sizes counts; or else why that is in doubt.
    pub(in crate::scenario) fn unit(&self) -> Result<f64, String> {
        let median = self.rows.iter().find(|row| row[1] >= 0.5).map_or(0.0, |row| row[0]);
        let vague = self.headings.iter().find(|heading| matches!(heading, Heading::Other(_)));
        match vague.or(self.headings.first()) {
            Some(first) if vague.is_none() && self.headings.iter().any(|other| other != first) => {
                Err("its heading names several units".to_owned())
            }
            Some(Heading::Bytes(factor)) => Ok(*factor),
            Some(Heading::Other(word)) => Err(format!("its heading says `{word}`")),
            None if self.stated_mean.is_some() => {
                Err("files that begin with their mean count bytes or packets".to_owned())
            }
            None if self.has_three_columns => {
                Err("files with three columns usually count packets".to_owned())
            }
            None if median < Self::LEAST_LIKELY => Err(format!("half its sizes are {median} or less")),
            None if self.rows.iter().any(|row| row[0].fract() > 0.0 && row[0] < Self::LEAST_LIKELY) => {
                Err("its sizes have fractions".to_owned())
            }
            None => Ok(1.0),
        }
    }

    pub(in crate::scenario) fn names_its_unit(&self) -> bool {
        !self.headings.is_empty()
    }

    /// In its own unit.
    pub(in crate::scenario) fn largest(&self) -> f64 {
        self.rows.last().map_or(0.0, |row| row[0])
    }

    /// In its own unit, if sizes are spread `evenly` between its rows, or else are only those listed.
    fn mean(&self, evenly: bool) -> f64 {
        let size = |pair: &[[f64; 2]]| if evenly { pair[0][0].midpoint(pair[1][0]) } else { pair[1][0] };
        let rest: f64 = self.rows.windows(2).map(|pair| size(pair) * (pair[1][1] - pair[0][1])).sum();
        self.rows[0][0] * self.rows[0][1] + rest
    }

    /// Whether sizes are spread evenly between its rows. They are, unless a stated mean shows otherwise.
    pub(in crate::scenario) fn interpolates(&self) -> Result<bool, Refusal> {
        let Some(stated) = self.stated_mean else { return Ok(true) };
        let [listed, even] = [false, true].map(|evenly| (self.mean(evenly) / stated - 1.0).abs());
        if listed.min(even) < 0.01 {
            return Ok(even < listed);
        }
        let message =
            format!("its first line gives a mean of {stated}, and its rows have {:.6}", self.mean(false));
        Err(Refusal::new(message, "check that the file is whole, or remove that line"))
    }

    /// In its own unit.
    pub(in crate::scenario) fn own_mean(&self) -> f64 {
        self.mean(self.interpolates().unwrap_or(false))
    }

    /// If each of its sizes counts so many bytes.
    pub(in crate::scenario) fn sizes(&self, unit: f64, evenly: bool) -> FlowSizes {
        let bytes = |row: &[f64; 2]| (row[0] * unit).round() as u64;
        let piece = |pair: &[[f64; 2]]| {
            let most = bytes(&pair[1]);
            (if evenly { most.min(bytes(&pair[0]) + 1) } else { most }, most, pair[1][1] - pair[0][1])
        };
        let first = (bytes(&self.rows[0]), bytes(&self.rows[0]), self.rows[0][1]);
        FlowSizes::new([first].into_iter().chain(self.rows.windows(2).map(piece)))
    }
}
