//! Cuts a line into fields. A CSV parser would let a quote in a comment swallow the rows after it.

use std::ops::Range;

use wide::u8x16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
}

impl Delimiter {
    /// Where two fit a line alike, the first is meant.
    pub(super) const ALL: [Self; 5] =
        [Self::Byte(b'\t'), Self::Byte(b';'), Self::Byte(b'|'), Self::Byte(b','), Self::Blanks];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Byte(b'\t') => "tabs",
            Self::Byte(b';') => "semicolons",
            Self::Byte(b'|') => "bars",
            Self::Byte(_) => "commas",
            Self::Blanks => "blanks",
        }
    }

    #[inline]
    fn is(self, byte: u8) -> bool {
        match self {
            Self::Byte(delimiter) => byte == delimiter,
            Self::Blanks => matches!(byte, b' ' | b'\t'),
        }
    }
}

/// Where the fields of a line lie, without their quotes.
#[derive(Default)]
pub(super) struct Fields {
    ranges: Vec<Range<usize>>,
}

impl Fields {
    /// Finds up to `most` fields; false if the last has a quote that the line leaves open.
    #[inline]
    pub(super) fn split(&mut self, line: &[u8], delimiter: Delimiter, most: usize) -> bool {
        self.ranges.clear();
        if let Delimiter::Byte(byte) = delimiter
            && self.split_unquoted(line, byte)
        {
            self.ranges.truncate(most);
            return true;
        }
        self.ranges.clear();
        self.split_bytewise(line, delimiter, most)
    }

    /// Sixteen bytes at a time, since a loop to each field's end is mispredicted; false at a quote.
    #[inline]
    fn split_unquoted(&mut self, line: &[u8], delimiter: u8) -> bool {
        let mut start = 0;
        for offset in (0..line.len()).step_by(16) {
            // The last block overlaps the one before, if there is one.
            let from = offset.min(line.len().saturating_sub(16));
            let block = u8x16::from_array(line[from..].first_chunk().copied().unwrap_or_else(|| {
                let mut padded = [0; 16];
                padded[..line.len()].copy_from_slice(line);
                padded
            }));
            let places_of = |byte| block.simd_eq(u8x16::splat(byte)).to_bitmask() >> (offset - from);
            if places_of(b'"') != 0 {
                return false;
            }
            let mut delimiters = places_of(delimiter);
            while delimiters != 0 {
                let end = offset + delimiters.trailing_zeros() as usize;
                self.ranges.push(start..end);
                (start, delimiters) = (end + 1, delimiters & (delimiters - 1));
            }
        }
        self.ranges.push(start..line.len());
        true
    }

    fn split_bytewise(&mut self, line: &[u8], delimiter: Delimiter, most: usize) -> bool {
        let mut at = 0;
        while self.ranges.len() < most {
            while at < line.len()
                && (line[at] == b' ' || (delimiter == Delimiter::Blanks && line[at] == b'\t'))
            {
                at += 1;
            }
            if at == line.len() && delimiter == Delimiter::Blanks {
                break;
            }
            let (start, mut quoted) = (at, None);
            if line.get(at) == Some(&b'"') {
                let Some(closing) = closing_quote(line, at + 1) else {
                    self.ranges.push(start..line.len());
                    return false;
                };
                (quoted, at) = (Some(at + 1..closing), closing + 1);
            }
            while at < line.len() && !delimiter.is(line[at]) {
                at += 1;
            }
            let is_all = |inner: &Range<usize>| line[inner.end + 1..at].trim_ascii().is_empty();
            self.ranges.push(quoted.filter(is_all).unwrap_or(start..at));
            if at == line.len() {
                break;
            }
            at += 1;
        }
        true
    }

    pub(super) fn len(&self) -> usize {
        self.ranges.len()
    }

    /// Up to the last that is not blank.
    pub(super) fn filled(&self, line: &[u8]) -> usize {
        (0..self.len()).rfind(|&place| !self.get(line, place).is_empty()).map_or(0, |last| last + 1)
    }

    /// Without blanks around it; empty if the line has too few.
    #[inline]
    pub(super) fn get<'a>(&self, line: &'a [u8], place: usize) -> &'a [u8] {
        match self.ranges.get(place).map_or(&[][..], |range| line[range.clone()].trim_ascii()) {
            [b'\'', inner @ .., b'\''] => inner,
            field => field,
        }
    }

    /// Makes one field of that at `place` and the `more` after it, if the line has them.
    #[inline]
    pub(super) fn join(&mut self, place: usize, more: usize) {
        if more > 0 && place + more < self.len() {
            self.ranges[place].end = self.ranges[place + more].end;
            self.ranges.drain(place + 1..=place + more);
        }
    }
}

/// A doubled quote stands for itself.
fn closing_quote(line: &[u8], mut from: usize) -> Option<usize> {
    loop {
        let quote = from + line[from..].iter().position(|&byte| byte == b'"')?;
        if line.get(quote + 1) != Some(&b'"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn fields_are_those_of_the_csv_crate(row in prop::collection::vec("[0-9a]{0,20}|[0-9,\"]{0,5}", 2..8)) {
            let mut writer = csv::Writer::from_writer(Vec::new());
            writer.write_record(&row).unwrap();
            let (written, mut fields) = (writer.into_inner().unwrap(), Fields::default());
            let line = written.trim_ascii_end();
            prop_assert!(fields.split(line, Delimiter::Byte(b','), usize::MAX));
            let text = |place| String::from_utf8_lossy(fields.get(line, place)).replace("\"\"", "\"");
            prop_assert_eq!((0..fields.len()).map(text).collect::<Vec<_>>(), row);
        }
    }
}
