//! The cells that the state of a source is expected to add to the input that it feeds.

use crate::scenario::{Group, Source};
use crate::sim::traffic::Memory;
use crate::sim::traffic::profile::effective_bandwidth::Growth;

/// Effective bandwidths take the service as given, but an input with more cells is matched more often.
const KEPT: f64 = 0.5;

pub(super) struct SourceTerms<'a> {
    group: &'a Group,
    first_input: usize,
    /// Of being busy, of each phase, of a slot until the next batch, or of a cell that an incast has left.
    terms: Vec<f32>,
}

impl<'a> SourceTerms<'a> {
    /// Under a tail of this `decay`.
    pub(super) fn new(group: &'a Group, first_input: usize, decay: f64) -> Self {
        let in_cells = |log: f64| if log.is_finite() { (KEPT * log / decay) as f32 } else { 0.0 };
        let terms = match &group.source {
            _ if group.rate() == Some(0.0) => Vec::new(),
            // The output takes one input's share of an event.
            Source::Incast { .. } => vec![1.0 - 1.0 / group.inputs as f32],
            source => {
                let Growth { counted, aimed, .. } = Growth::of(source, 1, 1.0, decay);
                counted.into_iter().map(|log| in_cells(log + aimed)).collect()
            }
        };
        Self { group, first_input, terms }
    }

    /// Passes on each input whose state adds to a backlog, with the port of its burst if it has one.
    #[inline(always)]
    pub(super) fn visit(&self, memory: &Memory, mut visit: impl FnMut(usize, Option<u16>, f32)) {
        let Some(&term) = self.terms.first() else { return };
        let mut visit = |input: usize, port, term| visit(self.first_input + input, port, term);
        let each = memory.inputs.iter().enumerate();
        match self.group.source {
            Source::Ibp(_) => memory.busy_inputs().for_each(|input| visit(input, None, term)),
            Source::OnOff(_) => memory
                .busy_inputs()
                .zip(&memory.bursts)
                .for_each(|(input, &port)| visit(input, Some(port), term)),
            Source::Mmbp(_) => {
                each.for_each(|(input, state)| visit(input, None, self.terms[usize::from(state.phase)]))
            }
            Source::Batch { .. } => {
                each.for_each(|(input, state)| visit(input, None, term * state.wait as f32))
            }
            Source::Incast { .. } => {
                for event in memory.inputs.iter().filter(|event| event.wait == 0) {
                    (0..self.group.inputs)
                        .for_each(|input| visit(input, Some(event.port), term * event.cells_left as f32));
                }
            }
            _ => {}
        }
    }
}
