//! The matching whose queues hold the most cells.

use pathfinding::kuhn_munkres::{Weights, kuhn_munkres};
use rand::Rng as _;

use super::{MatchContext, Pair, matched};
use crate::scenario::limits;
use crate::sim::switch::input_queues::Requests;

/// The bits of the uniform number that settles ties, and of a cell, which no sum of those can reach.
const TIE_BITS: u32 = 24;
const CELL_BITS: u32 = TIE_BITS + limits::CROSSBAR_PORTS.ilog2();
const _: () = assert!(limits::TOTAL_BUFFER < 1 << (61 - CELL_BITS));

/// Only scratch space. Ports that have nothing to do are left out of the problem.
#[derive(Clone, Default)]
pub(crate) struct MaximumWeight {
    inputs: Vec<u16>,
    ports: Vec<u16>,
    /// By input: its place among `inputs`.
    places: Vec<usize>,
    table: Table,
    pairs: Vec<Pair>,
}

/// Weights row by row; 0 where there is no request.
#[derive(Clone, Default)]
struct Table {
    rows: usize,
    columns: usize,
    weights: Vec<i64>,
}

impl Weights<i64> for Table {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.columns
    }

    #[inline(always)]
    fn at(&self, row: usize, column: usize) -> i64 {
        self.weights[row * self.columns + column]
    }

    fn neg(&self) -> Self {
        Self { weights: self.weights.iter().map(|weight| -weight).collect(), ..*self }
    }
}

impl MaximumWeight {
    #[inline(never)]
    pub(super) fn choose(&mut self, requests: &Requests<'_>, context: MatchContext<'_>) -> &[Pair] {
        let Self { inputs, ports, places, table, pairs } = self;
        inputs.clear();
        ports.clear();
        pairs.clear();
        places.clear();
        places.resize(requests.inputs, usize::MAX);
        for port in requests.open_ports() {
            ports.push(port as u16);
            for input in requests.asking_for(port) {
                if places[input] == usize::MAX {
                    places[input] = inputs.len();
                    inputs.push(input as u16);
                }
            }
        }
        // The solver needs no more rows than columns.
        let by_input = inputs.len() <= ports.len();
        (table.rows, table.columns) = (inputs.len().min(ports.len()), inputs.len().max(ports.len()));
        table.weights.clear();
        table.weights.resize(inputs.len() * ports.len(), 0);
        let (input_stride, port_stride) = if by_input { (table.columns, 1) } else { (1, table.columns) };
        for (place, port) in ports.iter().map(|&port| usize::from(port)).enumerate() {
            for input in requests.asking_for(port) {
                let fraction = (context.rng.next_u64() >> (64 - TIE_BITS)) as i64;
                table.weights[places[input] * input_stride + place * port_stride] =
                    i64::from(requests.cells(input, port)) << CELL_BITS | fraction;
            }
        }
        let assigned = kuhn_munkres(table).1.into_iter().enumerate();
        for (row, column) in assigned.filter(|&(row, column)| table.at(row, column) > 0) {
            let (input, port) = if by_input { (row, column) } else { (column, row) };
            pairs.push(Pair { input: inputs[input], port: ports[port] });
        }
        if let Some(log) = context.log {
            pairs.sort_by_key(|pair| pair.input);
            log.extend(matched(None, pairs));
        }
        pairs
    }
}
