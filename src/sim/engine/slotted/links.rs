//! The cells between the switches of a slotted network.

use std::sync::Arc;

use crate::sim::engine::routes::{Journey, Routes, Stop};
use crate::sim::engine::{Detail, Log, Observer, Site};
use crate::sim::switch::Entry;
use crate::sim::traffic::Batch;

/// The slots ahead whose lists keep their room for cells that are yet to come.
const NEAR: u64 = 32;

/// Cells on their way, with the slot in which they reach their switch.
pub(crate) type Cell = Entry<Journey<u64>>;

/// The same on a link, in half the memory. Its stop says all that a batch does but for its size.
#[derive(Clone, Copy)]
pub(super) struct InFlight {
    born: u64,
    stop: u32,
    cells: u32,
}

impl InFlight {
    /// As it reaches its stop in the slot `now`.
    #[inline(always)]
    pub(super) fn landed(self, stops: &[Stop], now: u64) -> Cell {
        let (Self { born, cells, .. }, stop) = (self, self.stop as usize);
        Entry { cells: stops[stop].cell.with_size(cells), tag: Journey { born, stop, at_switch: now } }
    }
}

#[derive(Clone)]
pub(crate) struct Links {
    pub(super) routes: Arc<Routes>,
    /// What will arrive: a ring of slots, and in each a list for every node and one for the paths' ends.
    calendar: Vec<Vec<InFlight>>,
    /// The slots of the ring, a power of two, less 1.
    reach: u64,
    switches: usize,
    /// The slot that is under way, or is next.
    pub(super) now: u64,
    /// That of [`Site::Circuits`].
    pub(super) log: Log,
}

impl Links {
    pub(super) fn new(routes: Routes) -> Self {
        let (switches, routes) = (routes.nodes.len(), Arc::new(routes));
        let calendar = vec![Vec::new(); switches + 1];
        Self { routes, calendar, reach: 0, switches, now: 0, log: Log::default() }
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Cell> + '_ {
        self.calendar.iter().flatten().map(|cells| cells.landed(&self.routes.stops, self.now))
    }

    /// By node, then for the paths' ends: what arrives in this slot.
    #[inline(always)]
    pub(super) fn inboxes(&mut self) -> &mut [Vec<InFlight>] {
        &mut self.calendar[(self.now & self.reach) as usize * (self.switches + 1)..][..=self.switches]
    }

    /// Passes the slot's new batches to their first switches.
    #[inline(never)]
    pub(super) fn let_in(&mut self, batches: &[Batch]) {
        let (now, entrances) = (self.now, &self.routes.entrances[..]);
        let inboxes = &mut self.calendar[(now & self.reach) as usize * (self.switches + 1)..];
        let enter = |batch: &Batch| {
            let (stop, Stop { node, .. }) = entrances[batch.input()];
            (node, InFlight { born: now, stop: stop as u32, cells: batch.size() })
        };
        batches.iter().map(enter).for_each(|(node, cell)| inboxes[node].push(cell));
        if self.log.detail >= Detail::Arrivals {
            let entering = batches.iter().map(|batch| enter(batch).1.landed(&self.routes.stops, now));
            entering.for_each(|cells| self.log.arrive(cells.end_to_end(), 0));
        }
    }

    /// Logs the cells whose paths end in this slot, and moves on to the next.
    #[inline(never)]
    pub(super) fn end_slot(&mut self, observer: &mut dyn Observer) {
        let ends = &mut self.calendar[(self.now & self.reach) as usize * (self.switches + 1) + self.switches];
        let (stops, now) = (&self.routes.stops[..], self.now);
        self.log.send(ends.iter().map(|cell| cell.landed(stops, now).end_to_end()), now);
        ends.clear();
        if self.reach >= NEAR {
            self.reuse_lists();
        }
        self.now += 1;
        if self.log.is_long() {
            self.log.hand_over(observer, Site::Circuits, self.now);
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

    /// So many `cells` of a batch are lost.
    #[inline(never)]
    pub(crate) fn lose(&mut self, batch: Cell, cells: u32) {
        self.log.lose(Entry { cells: batch.cells.with_size(cells), ..batch }.end_to_end(), self.now);
    }

    /// A cell of `batch` leaves its switch after so many slots.
    #[inline(always)]
    pub(crate) fn hand_on(&mut self, batch: Cell, delay: u32) {
        if u64::from(delay) > self.reach {
            self.extend_to(delay.into());
        }
        let (Journey { born, stop, .. }, slot) = (batch.tag, self.now + u64::from(delay));
        self.calendar[(slot & self.reach) as usize * (self.switches + 1) + self.routes.stops[stop + 1].node]
            .push(InFlight { born, stop: stop as u32 + 1, cells: 1 });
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
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::Scenario;
    use crate::sim::run::setup::Setup;

    /// The cells that were delivered, and their delays in all.
    struct Deliveries(u64, u64);

    impl Observer for Deliveries {
        fn detail(&self) -> Detail {
            Detail::Departures
        }

        fn hear(&mut self, _: Site, logs: &[Log], _: u64) {
            logs[0].sent.iter().for_each(|it| *self = Self(self.0 + 1, self.1 + it.time - it.packet.time));
        }
    }

    #[test]
    fn one_long_delay_leaves_no_room_in_every_slot_up_to_it() {
        let text = "[[switch]]\nname = 'a'\nkind = 'output-fifo'\nports = 1\nbuffer = 9\n\
        [[circuit]]\nsource = { kind = 'bernoulli', load = 0.5 }\npath = [['a', 0]]";
        let scenario = Scenario::parse(text).unwrap();
        let mut links = Links::new(Routes::of(&Setup::new(&scenario).blueprint).unwrap());
        let mut deliveries = Deliveries(0, 0);
        links.log.detail = deliveries.detail();
        for now in 0..5_000 {
            let cell =
                Entry { cells: Batch::cell(0, 0, 0), tag: Journey { born: now, stop: 0, at_switch: now } };
            [1; 64].into_iter().chain([1_000]).for_each(|delay| links.hand_on(cell, delay));
            links.end_slot(&mut deliveries);
        }
        let room: usize = links.calendar.iter().map(Vec::capacity).sum();
        assert!(room < 10_000, "room for {room} cells, when 1,064 are under way");
        links.log.hand_over(&mut deliveries, Site::Circuits, 5_000);
        assert_eq!((deliveries.0, deliveries.1), (64 * 4_999 + 4_000, 64 * 4_999 + 4_000_000));
    }
}
