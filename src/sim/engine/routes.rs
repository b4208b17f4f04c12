//! The paths of a network's circuits, as both engines follow them.

use super::{Blueprint, Visit};
use crate::scenario::System;
use crate::sim::switch::{Entry, Tag};
use crate::sim::traffic::{Batch, Packet};

/// What cells carry through a network. Their batch's input is their circuit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Journey<T> {
    /// When they entered the network.
    pub(super) born: u64,
    /// Where this hop is among [`Routes::stops`].
    pub(super) stop: usize,
    pub(super) at_switch: T,
}

impl<T: Tag> Tag for Journey<T> {
    #[inline(always)]
    fn packet(self, cells: Batch) -> Packet {
        self.at_switch.packet(cells)
    }
}

impl<T: Tag> Entry<Journey<T>> {
    /// As [`Site::Circuits`](super::Site::Circuits) has it.
    #[inline(always)]
    pub(super) fn end_to_end(self) -> Packet {
        let circuit = self.cells.input() as u16;
        let cells = Batch::cell(circuit, circuit, 0).with_size(self.cells.size());
        Packet { time: self.tag.born, ..self.tag.packet(cells) }
    }

    #[inline(always)]
    pub(super) fn show(self, end_to_end: bool, visit: Visit<'_>) {
        // Each circuit before this one has a stop that is no hop.
        let hop = self.tag.stop.saturating_sub(self.cells.input());
        visit(if end_to_end { self.end_to_end() } else { self.packet() }, hop);
    }
}

/// A hop; or the end of a path, whose node is one past the last.
#[derive(Clone, Copy)]
pub(super) struct Stop {
    pub(super) node: usize,
    /// A cell of the circuit, for the hop's port.
    pub(super) cell: Batch,
}

pub(super) struct Routes {
    /// By node: its switch. Nodes are in the order of their names, so that the order of the file does not matter.
    pub(super) switches: Vec<usize>,
    /// By switch.
    pub(super) nodes: Vec<usize>,
    /// All paths end to end.
    pub(super) stops: Vec<Stop>,
    /// By input of the traffic: its first stop.
    pub(super) entrances: Vec<(usize, Stop)>,
}

impl Routes {
    /// `None` for a single switch.
    pub(super) fn of(Blueprint { scenario, traffic, .. }: &Blueprint<'_>) -> Option<Self> {
        let System::Network(network) = &scenario.system else { return None };
        let mut switches = Vec::from_iter(0..network.switches.len());
        switches.sort_by_key(|&switch| &network.switches[switch].name);
        let (mut nodes, mut stops, mut starts) = (vec![0; switches.len()], Vec::new(), Vec::new());
        switches.iter().enumerate().for_each(|(node, &switch)| nodes[switch] = node);
        for ((index, circuit), group) in (0..=u16::MAX).zip(&network.circuits).zip(&network.groups) {
            let stop = |node, port| Stop { node, cell: Batch::cell(index, port as u16, group.class as u8) };
            starts.push(stops.len());
            stops.extend(circuit.path.iter().map(|hop| stop(nodes[hop.switch], hop.port)));
            stops.push(stop(switches.len(), 0));
        }
        let entrances =
            traffic.group_of_each_input().map(|circuit| (starts[circuit], stops[starts[circuit]]));
        Some(Self { entrances: entrances.collect(), switches, nodes, stops })
    }
}
