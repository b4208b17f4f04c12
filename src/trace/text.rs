//! Traces in text, as people, spreadsheets and other tools write them.

mod date;
mod events;
mod fields;
mod footer;
mod heading;
mod layout;
mod lines;
mod margins;
mod number;
mod preamble;
mod rows;
mod times;
mod values;

use std::io::Read;

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::error::{Misread, Place};
use super::recorder::{Contents, Recorder};
use crate::scenario::Trace;
use events::Events;
use lines::Lines;
use rows::Rows;

/// `start` holds the first bytes.
pub(super) fn parse(
    bytes: impl Read,
    start: &[u8],
    trace: &Trace,
    recorder: &mut Recorder<'_>,
) -> Result<Contents, Misread> {
    let unmarked = match start {
        [] => {
            let help = "give it a header such as slot,input,output and a row for each packet";
            return Err(Misread::new("the trace is empty", help));
        }
        [0, 1..=0x7f, ..] => Some(UTF_16BE),
        [1..=0x7f, 0, ..] => Some(UTF_16LE),
        _ => None,
    };
    let mut decoder = DecodeReaderBytesBuilder::new();
    let mut lines = Lines::new(decoder.encoding(unmarked).utf8_passthru(true).strip_bom(true).build(bytes));
    lines.events = Events::detect(lines.start()?, &trace.columns)?;
    let columns = lines.events.as_ref().and_then(Events::columns);
    let layout = preamble::find_layout(&mut lines, columns.as_ref().unwrap_or(&trace.columns))?;
    let mut rows = Rows::new(layout, recorder);
    loop {
        let place = Place::Line(lines.number());
        if let Err(misread) = rows.read(&mut lines, recorder) {
            return rows.check_guess().and(Err(misread.unless_placed(place)));
        }
        if !lines.advance()? {
            let mut contents = rows.finish(recorder.packets())?;
            lines.events.inspect(|events| events.describe(&mut contents));
            return Ok(contents);
        }
    }
}
