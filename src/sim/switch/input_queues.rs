//! The queues of a crossbar: who is admitted at an input, and which outputs it asks for.

use super::lists::{Ages, List, Lists};
use super::port_set;
use super::ring::{Entries, Entry};
use crate::metrics::Happening;
use crate::scenario::{BatchAdmission, Crossbar, Switch};
use crate::sim::state::state;

/// An input, and the output that it sends to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Pair {
    pub(crate) input: u16,
    pub(crate) port: u16,
}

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

/// The word that has the request of `input` for `port`.
#[inline(always)]
fn word_of<const USUAL: bool>(input: usize, port: usize, words: usize) -> usize {
    if USUAL { port } else { port * words + input / 64 }
}

/// The cells that could cross, as a matching sees them.
pub(crate) struct Requests<'a> {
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
    pub(crate) fn tell(&self, log: &mut Vec<Happening>, phase: u32) {
        for input in 0..self.inputs {
            let ports = (0..self.ports).filter(|&port| self.has(input, port));
            log.extend(ports.map(|port| Happening::Requested { phase, input, port }));
        }
    }
}

#[derive(Clone)]
pub(crate) struct InputQueues<T> {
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

state!([T: Clone] InputQueues<T> { held, by_port; parts: lists });

impl<T: Copy + Default> InputQueues<T> {
    pub(crate) fn new(switch: &Switch, crossbar: &Crossbar) -> Self {
        let (inputs, ports, queues) = (crossbar.inputs, switch.ports, crossbar.queues(switch.ports));
        let words = port_set::width(inputs.max(ports));
        Self {
            inputs,
            ports,
            buffer: switch.buffer,
            queue_limit: switch.room(0).limit.unwrap_or(u32::MAX),
            whole_batches: switch.batch_admission == BatchAdmission::Whole,
            places: Places { queues, port_mask: if queues == ports { usize::MAX } else { 0 } },
            lists: Lists::new(inputs * queues + ports),
            held: vec![0; inputs.next_multiple_of(16)],
            by_port: vec![0; ports * words],
            open: vec![0; words],
        }
    }

    /// The cells in the buffer of each input, padded with zeros to a multiple of 16.
    pub(crate) fn held(&self) -> &[u32] {
        &self.held
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        self.lists.entries()
    }

    /// Passes on each request, with the length of its queue.
    #[inline(always)]
    pub(crate) fn for_each_request(&self, mut visit: impl FnMut(usize, usize, u32)) {
        for (port, asking) in self.by_port.chunks(self.open.len()).enumerate() {
            for input in port_set::members(asking) {
                visit(input, port, self.lists.ends[self.places.of(input, port)].cells);
            }
        }
    }

    /// Whether each input has a queue for each output, and a set is one word. Loops are compiled
    /// for that case on its own.
    #[inline(always)]
    fn is_usual(&self) -> bool {
        self.places.port_mask != 0 && self.open.len() == 1
    }

    /// The places of the lists, and the words of a set.
    #[inline(always)]
    fn shape<const USUAL: bool>(&self) -> (Places, usize) {
        if USUAL {
            (Places { port_mask: usize::MAX, ..self.places }, 1)
        } else {
            (self.places, self.open.len())
        }
    }

    /// Stores what fits of the batches that arrive in slot `now`, and tells `judged` the cells refused of each.
    #[inline(always)]
    pub(crate) fn admit(&mut self, arrivals: impl Entries<T>, now: u64, judged: impl FnMut(Entry<T>, u32)) {
        match self.is_usual() {
            true => self.admit_as::<true>(arrivals, now, judged),
            false => self.admit_as::<false>(arrivals, now, judged),
        }
    }

    #[inline(always)]
    fn admit_as<const USUAL: bool>(
        &mut self,
        arrivals: impl Entries<T>,
        now: u64,
        mut judged: impl FnMut(Entry<T>, u32),
    ) {
        let Self { buffer, queue_limit, whole_batches, .. } = *self;
        let (places, words) = self.shape::<USUAL>();
        let (held, by_port) = (&mut self.held[..], &mut self.by_port[..]);
        let mut lists = self.lists.open(arrivals.size_hint().1.expect("a slot's arrivals are a list"));
        for arrival in arrivals {
            let (input, port, size) = (arrival.cells.input(), arrival.cells.port(), arrival.cells.size());
            let (list, word) = (places.of(input, port), &mut by_port[word_of::<USUAL>(input, port, words)]);
            let (length, asking) = (lists.cells(list), *word);
            let room = (buffer - held[input]).min(queue_limit - length);
            let (mut admitted, mut entry) = (size, arrival);
            if size > room || size == 0 {
                std::hint::cold_path();
                admitted = if whole_batches { 0 } else { room.min(size) };
                if admitted == 0 {
                    judged(arrival, size);
                    continue;
                }
                entry.cells = entry.cells.with_size(admitted);
            }
            held[input] += admitted;
            *word = asking | u64::from(length == 0) << (input % 64);
            lists.push(list, entry, now);
            judged(arrival, size - admitted);
        }
    }

    /// What is asked of the outputs that hold fewer than `limit` cells; `None` if nothing is.
    #[inline(always)]
    pub(crate) fn requests(&mut self, limit: Option<u32>) -> Option<Requests<'_>> {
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

    /// Adds the cells that the matched inputs send to `crossing`.
    #[inline(always)]
    pub(crate) fn cross(&mut self, pairs: &[Pair], crossing: &mut Vec<Entry<T>>) {
        if self.is_usual() {
            self.cross_as::<true>(pairs, crossing)
        } else {
            self.cross_as::<false>(pairs, crossing)
        }
    }

    #[inline(always)]
    fn cross_as<const USUAL: bool>(&mut self, pairs: &[Pair], crossing: &mut Vec<Entry<T>>) {
        let (places, words) = self.shape::<USUAL>();
        let is_fifo = places.port_mask == 0;
        let (held, by_port, mut lists) = (&mut self.held[..], &mut self.by_port[..], self.lists.open(0));
        let first = crossing.len();
        crossing.resize(first + pairs.len(), Entry::default());
        for (pair, place) in pairs.iter().zip(&mut crossing[first..]) {
            let (input, port) = (usize::from(pair.input), usize::from(pair.port));
            let (list, word) = (places.of(input, port), word_of::<USUAL>(input, port, words));
            let (asking, before) = (by_port[word], held[input]);
            let (cell, left) = lists.pop(list);
            (*place, held[input]) = (cell, before - 1);
            by_port[word] = asking ^ u64::from((left == 0) | is_fifo) << (input % 64);
            if is_fifo {
                let next = lists.oldest(list).cells.port();
                by_port[word_of::<USUAL>(input, next, words)] |= u64::from(left > 0) << (input % 64);
            }
        }
    }

    fn first_output(&self) -> usize {
        self.inputs * self.places.queues
    }

    /// The cells that have crossed to `port` and wait there.
    #[inline(always)]
    pub(crate) fn at_output(&self, port: usize) -> u32 {
        self.lists.ends[self.first_output() + port].cells
    }

    /// Moves the `crossing` cells to their outputs, or to `dropped` where those have no more `places`.
    #[inline(always)]
    pub(crate) fn join_outputs(
        &mut self,
        crossing: &mut Vec<Entry<T>>,
        places: u32,
        dropped: &mut Vec<Entry<T>>,
    ) {
        let (first, mut lists) = (self.first_output(), self.lists.open(crossing.len()));
        for cell in crossing.drain(..) {
            let list = first + cell.cells.port();
            if lists.cells(list) < places { lists.push(list, cell, 0) } else { dropped.push(cell) }
        }
    }

    /// Moves the oldest cell of each output to `leaving`.
    #[inline(always)]
    pub(crate) fn leave_outputs(&mut self, leaving: &mut Vec<Entry<T>>) {
        let (first, mut lists) = (self.first_output(), self.lists.open(0));
        for list in first..first + self.ports {
            if lists.cells(list) > 0 {
                leaving.push(lists.pop(list).0);
            }
        }
    }
}
