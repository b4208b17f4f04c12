//! Reads where a table's inputs send their cells.

use super::field::Field;
use super::ports::PortGroups;
use crate::scenario::error::{Checked, UnlocatedError};
use crate::scenario::grammar::DestinationPattern;
use crate::scenario::{Destinations, Group, Source, limits};

/// Log-diagonal weights end here, short of those that are too small to work with.
const FARTHEST: usize = 300;

fn of_shares(shares: Vec<f64>) -> Destinations {
    match shares.iter().all(|&share| share == shares[0]) {
        true => Destinations::Uniform { ports: shares.len() },
        false => Destinations::Weighted(shares),
    }
}

/// Input `input` gives the port `k` places after its own the weight `weight(k)`.
fn rotated(input: usize, ports: usize, weight: fn(usize) -> f64) -> Destinations {
    let total: f64 = (0..ports).map(weight).sum();
    of_shares((0..ports).map(|port| weight((port + ports - input % ports) % ports) / total).collect())
}

/// Equal shares for the ports that the key `to` names, by their group or their number.
fn evenly_to(to: &Field<'_>, ports: usize, named: &PortGroups<'_>) -> Checked<Destinations> {
    let mut weights = vec![0.0; ports];
    for item in to.one_or_many()? {
        match item.is_text() {
            true => weights[named.named(&item)?.ports.clone()].fill(1.0),
            false => weights[item.count(0..=ports as u64 - 1)? as usize] = 1.0,
        }
    }
    let total: f64 = weights.iter().sum();
    Ok(of_shares(weights.into_iter().map(|weight| weight / total).collect()))
}

/// Reads the tables of one switch in turn.
pub(super) struct Reader {
    ports: usize,
    /// Of the tables so far: all their inputs, and those with destinations of their own.
    inputs: usize,
    rows: u64,
}

impl Reader {
    pub(super) fn new(ports: usize) -> Self {
        Self { ports, inputs: 0, rows: 0 }
    }

    /// The groups that the inputs of `uniform` form under the table's `destinations` or `to`.
    pub(super) fn groups(
        &mut self,
        table: &Field<'_>,
        uniform: Group,
        named: &PortGroups<'_>,
    ) -> Checked<Vec<Group>> {
        let (ports, own) = (self.ports, self.inputs..self.inputs + uniform.inputs);
        self.inputs = own.end;
        let Some(field) = table.optional("destinations").or(table.optional("to")) else {
            return Ok(vec![uniform]);
        };
        if matches!(uniform.source, Source::Trace(_)) {
            return field.refuse("a trace names its own destinations", "remove this key");
        }
        if let Some(to) = table.optional("to") {
            table.forbid("destinations", "`to` is given too", "keep one of them")?;
            return Ok(vec![Group { destinations: evenly_to(&to, ports, named)?, ..uniform }]);
        }
        let by_input: Vec<Destinations> = if field.is_text() {
            let weight = match field.word()? {
                DestinationPattern::Uniform => return Ok(vec![uniform]),
                DestinationPattern::Diagonal => |k| [2.0, 1.0].get(k).copied().unwrap_or(0.0),
                DestinationPattern::LogDiagonal => {
                    |k| if k < FARTHEST { 0.5_f64.powi(k as i32) } else { 0.0 }
                }
            };
            self.make_room(&field, &uniform)?;
            own.map(|input| rotated(input, ports, weight)).collect()
        } else if field.items().map_err(|_| unreadable(&field))?[0].is_list() {
            let rows = field.items()?;
            if rows.len() != uniform.inputs {
                let message = format!("there are {} rows for {} inputs", rows.len(), uniform.inputs);
                let help = "give one row for each input of this table, or one list of weights for all";
                return field.refuse(message, help);
            }
            self.make_room(&field, &uniform)?;
            field.each(|row| row.shares(ports, "port").map(of_shares))?
        } else {
            return Ok(vec![Group { destinations: of_shares(field.shares(ports, "port")?), ..uniform }]);
        };
        let group = |alike: &[Destinations]| Group {
            inputs: alike.len(),
            destinations: alike[0].clone(),
            ..uniform.clone()
        };
        Ok(by_input.chunk_by(|a, b| a == b).map(group).collect())
    }

    /// Refuses to give each input of `group` its own destinations, if they cannot have them.
    fn make_room(&mut self, field: &Field<'_>, group: &Group) -> Checked<()> {
        if !group.source.has_independent_inputs() {
            let help = "give one list of weights, by port";
            return field.refuse("the inputs of an incast all send to one port", help);
        }
        self.rows += group.inputs as u64;
        let most = limits::DESTINATION_ROWS.min(limits::DESTINATION_WEIGHTS / self.ports as u64);
        if self.rows > most {
            let message = format!(
                "{} inputs have destinations of their own; with {} ports the limit is {most}",
                self.rows, self.ports
            );
            let help = "use a smaller switch, or groups of inputs that share a list of weights";
            return field.refuse(message, help);
        }
        Ok(())
    }
}

fn unreadable(field: &Field<'_>) -> UnlocatedError {
    field
        .error("expected a list of weights, or the name of a pattern")
        .help("write a weight for each port, as in [1, 2]; a row of them for each input; \"diagonal\"; or \"log-diagonal\"")
}
