//! Reads the keys of an input-queued switch.

use super::field::Field;
use crate::scenario::error::Checked;
use crate::scenario::grammar::MatchingKind;
use crate::scenario::{Crossbar, MatchingRule, Measure, Sharing, Switch, limits};

/// With an input for each port, until [`connect`] has seen its traffic.
pub(super) fn read(table: &Field<'_>, ports: u64) -> Checked<Crossbar> {
    let help = "add it, as in matching = { kind = \"islip\", iterations = 4 }; the others are pim, maximum-weight and head-of-line";
    let field = table.required("matching", help)?;
    let iterations = || Ok(field.count_or("iterations", 1, 1..=limits::CROSSBAR_PORTS)? as u32);
    let matching = match field.word()? {
        MatchingKind::HeadOfLine => MatchingRule::HeadOfLine,
        MatchingKind::Pim => MatchingRule::Pim { iterations: iterations()? },
        MatchingKind::Islip => MatchingRule::Islip { iterations: iterations()? },
        MatchingKind::MaximumWeight => MatchingRule::MaximumWeight,
    };
    let places = |field: Field<'_>| Ok(field.count(1..=limits::buffer_of_each(ports))? as u32);
    let output_buffer = table.of(Measure::Places).optional("output_buffer").map(places).transpose()?;
    if output_buffer.is_none() {
        let help = "add `output_buffer`, or remove this key";
        table.forbid("backpressure", "an unlimited output queue is never full", help)?;
    }
    Ok(Crossbar {
        inputs: ports as usize,
        matching,
        speedup: table.count_or("speedup", 1, 1..=limits::CROSSBAR_PORTS)? as u32,
        output_buffer,
        backpressure: table.optional("backpressure").is_none() || table.flag("backpressure")?,
    })
}

/// Gives a crossbar the `inputs` of its `traffic`.
pub(super) fn connect(
    table: &Field<'_>,
    traffic: &Field<'_>,
    switch: &mut Switch,
    inputs: u64,
) -> Checked<()> {
    let Sharing::PerInput(crossbar) = &mut switch.sharing else { return Ok(()) };
    if inputs > limits::CROSSBAR_PORTS {
        return Err(table
            .optional("inputs")
            .as_ref()
            .unwrap_or(traffic)
            .error(format!("there are {inputs} inputs; a crossbar has at most {}", limits::CROSSBAR_PORTS))
            .help("use fewer inputs"));
    }
    crossbar.inputs = inputs as usize;
    table.of(Measure::Places).section("buffer").count(0..=limits::buffer_of_each(inputs)).map(drop)
}
