//! The cells between a network's switches, and each circuit's counts from end to end.

use crate::scenario::Circuit;
use crate::sim::kernel::delays::{Delays, Sent};
use crate::sim::kernel::lengths::Onward;
use crate::sim::switch::Entry;
use crate::sim::traffic::{Batch, Traffic};
use crate::stats::{Flow, Histogram};

/// The slots ahead whose lists keep their room for cells that are yet to come.
const NEAR: u64 = 32;

/// What a cell carries through the network. Its batch's input is its circuit.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Journey {
    /// When it entered the network, and when it reached this switch.
    born: u64,
    arrived: u64,
    /// Where this hop is in `stops`.
    stop: usize,
}

impl Journey {
    /// The cell as a switch's own recorder knows it.
    #[inline(always)]
    pub(super) fn at_switch(cell: Entry<Self>) -> Entry<u64> {
        Entry { cells: cell.cells, tag: cell.tag.arrived }
    }
}

/// A hop; or the end of a path, whose switch is one past the last.
#[derive(Clone, Copy)]
struct Stop {
    switch: usize,
    /// A cell of the circuit, for the hop's port.
    cell: Batch,
}

/// Where a source's cells enter, and how many have since they were last counted.
#[derive(Clone, Copy)]
struct Entrance {
    stop: usize,
    first: Stop,
    offered: u64,
}

pub(super) struct Links {
    /// All paths end to end.
    stops: Vec<Stop>,
    /// By input of the traffic.
    entrances: Vec<Entrance>,
    /// What will arrive: a ring of slots, and in each a list for every switch and one for the paths' ends.
    calendar: Vec<Vec<Entry<Journey>>>,
    /// The slots of the ring, a power of two, less 1.
    reach: u64,
    switches: usize,
    pub(super) now: u64,
    /// By circuit.
    flows: Vec<Flow>,
    delays: Delays,
    /// For how long its cells had been counted as held when the tally began, summed.
    held_before: Vec<f64>,
    blank: Flow,
}

fn credit(flows: &mut [Flow]) -> impl FnMut(Sent) {
    |Sent { port: circuit, delay, cells, .. }| flows[circuit].send(delay, cells)
}

impl Links {
    /// `traffic` has a group for each circuit.
    pub(super) fn new(circuits: &[Circuit], traffic: &Traffic, switches: usize, last_level: usize) -> Self {
        let (mut stops, mut starts) = (Vec::new(), Vec::new());
        // The rest is the traffic's.
        for (circuit, Circuit { path, class, name: _, source: _, inputs: _ }) in circuits.iter().enumerate() {
            let stop =
                |switch, port| Stop { switch, cell: Batch::cell(circuit as u16, port as u16, *class as u8) };
            starts.push(stops.len());
            stops.extend(path.iter().map(|hop| stop(hop.switch, hop.port)).chain([stop(switches, 0)]));
        }
        let entrance =
            |circuit: usize| Entrance { stop: starts[circuit], first: stops[starts[circuit]], offered: 0 };
        let blank = Flow { delays: Histogram::exact_below(last_level), ..Flow::default() };
        Self {
            entrances: traffic.group_of_each_input().map(entrance).collect(),
            stops,
            calendar: vec![Vec::new(); switches + 1],
            reach: 0,
            switches,
            now: 0,
            flows: vec![blank.clone(); circuits.len()],
            delays: Delays::new(circuits.len(), 1, last_level),
            held_before: vec![0.0; circuits.len()],
            blank,
        }
    }

    /// By switch, then for the paths' ends: what arrives in this slot.
    #[inline(always)]
    pub(super) fn inboxes(&mut self) -> &mut [Vec<Entry<Journey>>] {
        &mut self.calendar[(self.now & self.reach) as usize * (self.switches + 1)..][..=self.switches]
    }

    /// Passes the slot's new batches to their first switches.
    #[inline(never)]
    pub(super) fn let_in(&mut self, batches: &[Batch]) {
        let (now, entrances) = (self.now, &mut self.entrances[..]);
        let inboxes = &mut self.calendar[(now & self.reach) as usize * (self.switches + 1)..];
        for batch in batches {
            let Entrance { stop, first, offered } = &mut entrances[batch.input()];
            *offered += u64::from(batch.size());
            let tag = Journey { born: now, arrived: now, stop: *stop };
            inboxes[first.switch].push(Entry { cells: first.cell.with_size(batch.size()), tag });
        }
    }

    /// Counts the cells whose paths end in this slot, and moves on to the next.
    #[inline(never)]
    pub(super) fn end_slot(&mut self) {
        let ends = &mut self.calendar[(self.now & self.reach) as usize * (self.switches + 1) + self.switches];
        let mut delays = self.delays.counter();
        ends.iter().for_each(|Entry { cells, tag }| delays.add(cells.input(), 0, tag.arrived - tag.born));
        ends.clear();
        if self.reach >= NEAR {
            self.reuse_lists();
        }
        self.now += 1;
        if self.now.is_multiple_of(64) {
            self.delays.catch_up(credit(&mut self.flows));
        }
    }

    /// Gives the room of this slot's empty lists to a slot that is near. Else one long queue, which makes
    /// the ring long, would leave room for a slot's whole traffic in every row of it.
    fn reuse_lists(&mut self) {
        let lists = self.switches + 1;
        let [ended, near] = [self.now, self.now + NEAR].map(|slot| (slot & self.reach) as usize * lists);
        for list in 0..lists {
            let mut roomy = std::mem::take(&mut self.calendar[ended + list]);
            roomy.append(&mut self.calendar[near + list]);
            self.calendar[near + list] = roomy;
        }
    }

    /// A cell is held at each boundary between its birth and its end.
    #[inline(never)]
    fn lose(&mut self, circuit: usize, cells: u32, born: u64) {
        let flow = &mut self.flows[circuit];
        flow.cells.add(0, cells);
        flow.held += f64::from(cells) * (self.now - born) as f64;
    }

    /// Makes the ring of slots long enough for `delay`.
    #[cold]
    fn extend_to(&mut self, delay: u64) {
        let (lists, reach) = (self.switches + 1, (delay + 1).next_power_of_two() - 1);
        let mut calendar = vec![Vec::new(); (reach as usize + 1) * lists];
        for slot in self.now..=self.now + self.reach {
            let (from, to) = ((slot & self.reach) as usize * lists, (slot & reach) as usize * lists);
            calendar[to..to + lists].swap_with_slice(&mut self.calendar[from..from + lists]);
        }
        (self.calendar, self.reach) = (calendar, reach);
    }

    /// Each circuit's flow since the last call. `in_queues` are the entries that switches hold.
    pub(super) fn take(&mut self, in_queues: impl Iterator<Item = Entry<Journey>>) -> Vec<Flow> {
        let mut held = vec![0.0; self.flows.len()];
        for Entry { cells, tag } in in_queues.chain(self.calendar.iter().flatten().copied()) {
            held[cells.input()] += f64::from(cells.size()) * (self.now - 1 - tag.born) as f64;
        }
        self.delays.empty(credit(&mut self.flows));
        for entrance in &mut self.entrances {
            self.flows[entrance.first.cell.input()].cells.offered +=
                std::mem::take(&mut entrance.offered) as f64;
        }
        for (flow, (now, before)) in self.flows.iter_mut().zip(held.iter().zip(&self.held_before)) {
            flow.held += flow.waited + now - before;
        }
        self.held_before = held;
        std::mem::replace(&mut self.flows, vec![self.blank.clone(); self.held_before.len()])
    }
}

impl Onward<Journey> for &mut Links {
    #[inline(always)]
    fn refused(&mut self, batch: Entry<Journey>, cells: u32) {
        self.lose(batch.cells.input(), cells, batch.tag.born);
    }

    #[inline(always)]
    fn leaves(&mut self, batch: Entry<Journey>, delay: u32) {
        if u64::from(delay) > self.reach {
            self.extend_to(delay.into());
        }
        let tag = Journey { arrived: self.now + u64::from(delay), stop: batch.tag.stop + 1, ..batch.tag };
        let Stop { switch, cell } = self.stops[tag.stop];
        self.calendar[(tag.arrived & self.reach) as usize * (self.switches + 1) + switch]
            .push(Entry { cells: cell, tag });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::{Destinations, Group, Scenario, System};

    #[test]
    fn one_long_delay_leaves_no_room_in_every_slot_up_to_it() {
        let text = "[[switch]]\nname = 'a'\nkind = 'output-fifo'\nports = 1\nbuffer = 9\n\
                    [[circuit]]\nsource = { kind = 'bernoulli', load = 0.5 }\npath = [['a', 0]]";
        let System::Network(network) = Scenario::parse(text).unwrap().system else { unreachable!() };
        let (source, destinations) = (network.circuits[0].source.clone(), Destinations::Uniform { ports: 1 });
        let traffic = Traffic::pooled(&[Group { inputs: 1, source, destinations, class: 0 }]);
        let mut links = Links::new(&network.circuits, &traffic, 1, 100);
        for now in 0..5_000 {
            let tag = Journey { born: now, arrived: now, stop: 0 };
            for delay in [1; 64].into_iter().chain([1_000]) {
                (&mut links).leaves(Entry { cells: Batch::cell(0, 0, 0), tag }, delay);
            }
            links.end_slot();
        }
        let room: usize = links.calendar.iter().map(Vec::capacity).sum();
        assert!(room < 10_000, "room for {room} cells, when 1,064 are under way");
        let flow = &links.take(std::iter::empty())[0];
        assert_eq!((flow.sent, flow.waited), (64.0 * 4_999.0 + 4_000.0, 64.0 * 4_999.0 + 4e6));
    }
}
