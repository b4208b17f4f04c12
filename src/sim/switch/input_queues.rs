//! The queues of a crossbar: who is admitted at an input, and which outputs it asks for.

use super::lists::{Ages, List, Lists};
use super::matching::Pair;
use super::port_set;
use super::ring::Entry;
use crate::metrics::Happening;
use crate::scenario::{BatchAdmission, Crossbar, Switch};

/// Where the lists are: those of each input in turn, and then one for each output.
#[derive(Clone, Copy)]
struct Places {
    /// At an input.
    queues: usize,
    /// All ones with a queue for each output, and else 0.
    port_mask: usize,
}

impl Places {
    #[inline(always)]
    fn of(self, input: usize, port: usize) -> usize {
        input * self.queues + (port & self.port_mask)
    }
}

/// The cells that could cross, as a matching sees them.
pub(in crate::sim) struct Requests<'a> {
    pub(super) inputs: usize,
    pub(super) ports: usize,
    /// For each output, the set of inputs that ask for it.
    pub(super) by_port: &'a [u64],
    /// The set of outputs that are asked for and can take a cell.
    pub(super) open: &'a [u64],
    places: Places,
    lists: &'a [List],
    ages: &'a dyn Ages,
}

impl Requests<'_> {
    pub(super) fn open_ports(&self) -> impl Iterator<Item = usize> {
        port_set::members(self.open)
    }

    pub(super) fn asking_for(&self, port: usize) -> impl Iterator<Item = usize> {
        port_set::members(&self.by_port[port * self.open.len()..][..self.open.len()])
    }

    #[inline]
    pub(super) fn has(&self, input: usize, port: usize) -> bool {
        let is_in = |set: &[u64], member: usize| set[member / 64] >> (member % 64) & 1 == 1;
        (input < self.inputs && port < self.ports)
            && is_in(self.open, port)
            && is_in(&self.by_port[port * self.open.len()..], input)
    }

    /// The length of the queue behind a request.
    #[inline]
    pub(super) fn cells(&self, input: usize, port: usize) -> u32 {
        self.lists[self.places.of(input, port)].cells
    }

    /// The age of the cell behind a request.
    pub(super) fn waited(&self, input: usize, port: usize, now: u64) -> u64 {
        self.ages.waited(self.places.of(input, port), now)
    }

    #[cold]
    pub(in crate::sim) fn tell(&self, log: &mut Vec<Happening>, phase: u32) {
        for input in 0..self.inputs {
            let ports = (0..self.ports).filter(|&port| self.has(input, port));
            log.extend(ports.map(|port| Happening::Requested { phase, input, port }));
        }
    }
}

#[derive(Clone)]
pub(in crate::sim) struct InputQueues<T> {
    inputs: usize,
    ports: usize,
    buffer: u32,
    queue_limit: u32,
    whole_batches: bool,
    places: Places,
    lists: Lists<T>,
    /// By input, padded with zeros to a multiple of 16.
    held: Vec<u32>,
    /// As in [`Requests`].
    by_port: Vec<u64>,
    open: Vec<u64>,
}

impl<T: Copy + Default> InputQueues<T> {
    pub(in crate::sim) fn new(switch: &Switch, crossbar: &Crossbar) -> Self {
        let (inputs, ports, queues) = (crossbar.inputs, switch.ports, crossbar.queues(switch.ports));
        let words = port_set::width(inputs.max(ports));
        Self {
            inputs,
            ports,
            buffer: switch.buffer,
            queue_limit: switch.queue_limit.unwrap_or(u32::MAX),
            whole_batches: switch.batch_admission == BatchAdmission::Whole,
            places: Places { queues, port_mask: if queues == ports { usize::MAX } else { 0 } },
            lists: Lists::new(inputs * queues + ports),
            held: vec![0; inputs.next_multiple_of(16)],
            by_port: vec![0; ports * words],
            open: vec![0; words],
        }
    }

    pub(in crate::sim) fn copy_from(&mut self, other: &Self) {
        self.lists.copy_from(&other.lists);
        self.held.copy_from_slice(&other.held);
        self.by_port.copy_from_slice(&other.by_port);
    }

    /// The cells in the buffer of each input, padded with zeros to a multiple of 16.
    pub(in crate::sim) fn held(&self) -> &[u32] {
        &self.held
    }

    pub(in crate::sim) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        self.lists.entries()
    }

    /// Passes on each request, with the length of its queue.
    #[inline(always)]
    pub(in crate::sim) fn for_each_request(&self, mut visit: impl FnMut(usize, usize, u32)) {
        for (port, asking) in self.by_port.chunks(self.open.len()).enumerate() {
            for input in port_set::members(asking) {
                visit(input, port, self.lists.ends[self.places.of(input, port)].cells);
            }
        }
    }

    #[inline(always)]
    fn request(&mut self, input: usize, port: usize) -> (&mut u64, u32) {
        (&mut self.by_port[port * self.open.len() + input / 64], input as u32 % 64)
    }

    /// Stores what fits of a batch that arrives in slot `now`. Returns the cells that are refused.
    #[inline(always)]
    pub(in crate::sim) fn admit(&mut self, arrival: Entry<T>, now: u64) -> u32 {
        let (input, port, size) = (arrival.cells.input(), arrival.cells.port(), arrival.cells.size());
        let list = self.places.of(input, port);
        let length = self.lists.ends[list].cells;
        let admitted = size.min(self.buffer - self.held[input]).min(self.queue_limit - length);
        if admitted == 0 || (self.whole_batches && admitted < size) {
            return size;
        }
        self.lists.push(list, Entry { cells: arrival.cells.with_size(admitted), ..arrival }, now);
        self.held[input] += admitted;
        let (word, bit) = self.request(input, port);
        *word |= u64::from(length == 0) << bit;
        size - admitted
    }

    /// What is asked of the outputs that hold fewer than `limit` cells; `None` if nothing is.
    #[inline(always)]
    pub(in crate::sim) fn requests(&mut self, limit: Option<u32>) -> Option<Requests<'_>> {
        let Self { inputs, ports, places, ref lists, ref by_port, ref mut open, .. } = *self;
        if let [only] = &mut open[..] {
            *only = by_port.iter().rev().fold(0, |asked, &inputs| asked << 1 | u64::from(inputs != 0));
        } else {
            let words = open.len();
            for (word, sets) in open.iter_mut().zip(by_port.chunks(64 * words)) {
                let is_asked = |set: &[u64]| u64::from(set.iter().fold(0, |any, word| any | word) != 0);
                *word = sets.chunks(words).rev().fold(0, |asked, set| asked << 1 | is_asked(set));
            }
        }
        if let Some(limit) = limit {
            for (port, output) in lists.ends[inputs * places.queues..].iter().enumerate() {
                open[port / 64] &= !(u64::from(output.cells >= limit) << (port % 64));
            }
        }
        let requests = Requests { inputs, ports, by_port, open, places, lists: &lists.ends, ages: lists };
        requests.open.iter().any(|&word| word != 0).then_some(requests)
    }

    /// Takes the cell that a matched input sends.
    #[inline(always)]
    pub(in crate::sim) fn cross(&mut self, pair: Pair) -> Entry<T> {
        let (input, port) = (usize::from(pair.input), usize::from(pair.port));
        let list = self.places.of(input, port);
        let cell = self.lists.pop(list);
        self.held[input] -= 1;
        let is_empty = self.lists.ends[list].cells == 0;
        let is_fifo = self.places.port_mask == 0;
        let (word, bit) = self.request(input, port);
        *word &= !(u64::from(is_empty | is_fifo) << bit);
        if is_fifo {
            let (word, bit) = self.request(input, self.lists.oldest(list).cells.port());
            *word |= u64::from(!is_empty) << bit;
        }
        cell
    }

    #[inline(always)]
    fn output(&self, port: usize) -> usize {
        self.inputs * self.places.queues + port
    }

    /// The cells that have crossed to `port` and wait there.
    #[inline(always)]
    pub(in crate::sim) fn at_output(&self, port: usize) -> u32 {
        self.lists.ends[self.output(port)].cells
    }

    #[inline(always)]
    pub(in crate::sim) fn join_output(&mut self, cell: Entry<T>, now: u64) {
        self.lists.push(self.output(cell.cells.port()), cell, now);
    }

    #[inline(always)]
    pub(in crate::sim) fn leave_output(&mut self, port: usize) -> Option<Entry<T>> {
        (self.at_output(port) > 0).then(|| self.lists.pop(self.output(port)))
    }
}
