//! The manual's rules for packets, written out again as plainly as can be, and held against replays.

use std::collections::VecDeque;

use proptest::prelude::*;
use slotwise::{Scenario, Simulation};

use super::seeded;
use crate::support::{Desk, figure};

const PORTS: usize = 3;
const CLASSES: usize = 3;
const CELL: u64 = 100;
/// Nanoseconds for a byte, by port.
const SLOWNESS: [u64; PORTS] = [1, 1, 2];
const ALPHA: [f64; CLASSES] = [2.0, 0.5, 1.0];
const WEIGHTS: [u64; CLASSES] = [3, 1, 2];
const QUANTA: [u64; CLASSES] = [900, 50, 2_000];
const CONGESTED: u64 = 20;

#[derive(Clone, Copy, Debug)]
struct Packet {
    time: u64,
    port: usize,
    class: usize,
    bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Scheduler {
    Fifo,
    Priority,
    Weighted,
    Deficit,
    ActiveList,
}

#[derive(Clone, Copy, Debug)]
enum Policy {
    TailDrop,
    Threshold,
    Abm,
    /// A formula that has a table.
    Root,
    /// One that has none, and may refuse a packet for its first cell alone.
    Uneven,
}

#[derive(Clone, Copy, Debug)]
struct Rules {
    scheduler: Scheduler,
    policy: Policy,
    is_shared: bool,
    buffer: u64,
    reserved: u64,
    queue_limit: u64,
}

#[derive(Default)]
struct Port {
    queues: [VecDeque<Packet>; CLASSES],
    cells: [u64; CLASSES],
    /// With the time at which it ends.
    sending: Option<(Packet, u64)>,
    turn: usize,
    credits: [u64; CLASSES],
    /// The queues in which packets wait, in the order of their turns.
    active: VecDeque<usize>,
    /// The first of them has had its quantum.
    is_in_turn: bool,
}

impl Port {
    /// Shreedhar and Varghese's dequeuing loop, which stops after each packet.
    fn next_of_active_list(&mut self) -> Option<Packet> {
        loop {
            let queue = self.active[0];
            if !std::mem::replace(&mut self.is_in_turn, true) {
                self.credits[queue] += QUANTA[queue];
            }
            let sent = self.queues[queue].pop_front_if(|packet| packet.bytes <= self.credits[queue]);
            self.credits[queue] -= sent.map_or(0, |packet| packet.bytes);
            if self.queues[queue].is_empty() {
                (self.credits[queue], self.is_in_turn) = (0, false);
                self.active.pop_front();
            }
            if sent.is_some() {
                return sent;
            }
            self.is_in_turn = false;
            self.active.rotate_left(1);
        }
    }
}

impl Rules {
    fn queues(&self) -> usize {
        if self.scheduler == Scheduler::Fifo { 1 } else { CLASSES }
    }

    fn weight(&self, queue: usize) -> u64 {
        match self.scheduler {
            Scheduler::Fifo | Scheduler::Priority => 1,
            Scheduler::Weighted => WEIGHTS[queue],
            Scheduler::Deficit | Scheduler::ActiveList => QUANTA[queue],
        }
    }

    fn admits_cell(&self, ports: &[Port], packet: Packet) -> bool {
        let (queue, own) = (packet.class % self.queues(), &ports[packet.port].cells);
        let pool = if self.is_shared { ports } else { &ports[packet.port..=packet.port] };
        let taken: u64 = pool
            .iter()
            .flat_map(|port| &port.cells[..self.queues()])
            .map(|&cells| cells.max(self.reserved))
            .sum();
        let (beyond, free) = (own[queue] as f64 - self.reserved as f64, self.buffer as f64 - taken as f64);
        let congestion = pool.iter().map(|port| port.cells[queue].min(CONGESTED)).sum::<u64>().max(CONGESTED);
        let active: u64 =
            (0..self.queues()).filter(|&it| it == queue || own[it] > 0).map(|it| self.weight(it)).sum();
        let by_policy = match self.policy {
            Policy::TailDrop => free > 0.0,
            Policy::Threshold => beyond < ALPHA[packet.class] * free,
            Policy::Root => free > 0.0 && beyond < ALPHA[packet.class] * free.sqrt(),
            Policy::Uneven => {
                let lengths = || pool.iter().flat_map(|port| &port.cells[..self.queues()]);
                let (busy, longest) = (lengths().filter(|&&it| it > 0).count(), *lengths().max().unwrap());
                free > 0.0 && own[queue] != 20 + packet.port as u64 && longest < 200 / busy.max(1) as u64
            }
            Policy::Abm => {
                beyond * ((congestion * active) as f64)
                    < ALPHA[packet.class] * free * (CONGESTED * self.weight(queue)) as f64
            }
        };
        own[queue] < self.queue_limit && (beyond < 0.0 || by_policy)
    }

    fn next(&self, port: &mut Port) -> Option<Packet> {
        let first = port.queues.iter().position(|queue| !queue.is_empty())?;
        if matches!(self.scheduler, Scheduler::Fifo | Scheduler::Priority) {
            return port.queues[first].pop_front();
        }
        if self.scheduler == Scheduler::ActiveList {
            return port.next_of_active_list();
        }
        let cost = |packet: &Packet| if self.scheduler == Scheduler::Deficit { packet.bytes } else { 1 };
        while port.queues[port.turn].front().is_none_or(|packet| cost(packet) > port.credits[port.turn]) {
            if port.queues[port.turn].is_empty() {
                port.credits[port.turn] = 0;
            }
            port.turn = (port.turn + 1) % CLASSES;
            port.credits[port.turn] += self.weight(port.turn);
        }
        let packet = port.queues[port.turn].pop_front()?;
        port.credits[port.turn] -= cost(&packet);
        if self.scheduler == Scheduler::Deficit && port.queues[port.turn].is_empty() {
            port.credits[port.turn] = 0;
        }
        Some(packet)
    }

    /// By class: the packets that were sent, their bytes, and their delays in all.
    fn replay(&self, packets: &[Packet]) -> [[u64; 3]; CLASSES] {
        let (mut ports, mut sums) = (<[Port; PORTS]>::default(), [[0; 3]; CLASSES]);
        if self.scheduler != Scheduler::ActiveList {
            ports.iter_mut().for_each(|port| port.credits[0] = self.weight(0));
        }
        let mut arrivals = packets.iter().copied().peekable();
        let ends = |ports: &[Port]| ports.iter().filter_map(|port| Some(port.sending?.1)).min();
        while let Some(now) = ends(&ports).into_iter().chain(arrivals.peek().map(|packet| packet.time)).min()
        {
            for port in &mut ports {
                if let Some((packet, _)) = port.sending.take_if(|(_, end)| *end == now) {
                    port.cells[packet.class % self.queues()] -= packet.bytes.div_ceil(CELL);
                    let [sent, bytes, waited] = sums[packet.class];
                    sums[packet.class] = [sent + 1, bytes + packet.bytes, waited + now - packet.time];
                }
            }
            while let Some(packet) = arrivals.next_if(|packet| packet.time == now) {
                let (queue, before) = (packet.class % self.queues(), ports[packet.port].cells);
                let all_get_in = (0..packet.bytes.div_ceil(CELL)).all(|_| {
                    let admitted = self.admits_cell(&ports, packet);
                    ports[packet.port].cells[queue] += 1;
                    admitted
                });
                if all_get_in && !ports[packet.port].active.contains(&queue) {
                    ports[packet.port].active.push_back(queue);
                }
                match all_get_in {
                    true => ports[packet.port].queues[queue].push_back(packet),
                    false => ports[packet.port].cells = before,
                }
            }
            for (port, slowness) in ports.iter_mut().zip(SLOWNESS).filter(|(port, _)| port.sending.is_none())
            {
                port.sending = self.next(port).map(|packet| (packet, now + (packet.bytes + 20) * slowness));
            }
        }
        sums
    }

    fn switch(&self) -> String {
        let Self { buffer, reserved, queue_limit, .. } = self;
        let kind = if self.is_shared { "shared-buffer" } else { "output-fifo" };
        let scheduler = match self.scheduler {
            Scheduler::Fifo => "'fifo'".to_owned(),
            Scheduler::Priority => "'strict-priority'".to_owned(),
            Scheduler::Weighted => format!("{{ kind = 'weighted-round-robin', weights = {WEIGHTS:?} }}"),
            Scheduler::Deficit => format!("{{ kind = 'deficit-round-robin', quanta = {QUANTA:?} }}"),
            Scheduler::ActiveList => {
                format!("{{ kind = 'drr', quanta = {QUANTA:?}, order = 'active-list' }}")
            }
        };
        let policy = match self.policy {
            Policy::TailDrop => "'tail-drop'".to_owned(),
            Policy::Threshold => format!("{{ kind = 'dynamic-threshold', alpha = {ALPHA:?} }}"),
            Policy::Abm => format!("{{ kind = 'abm', alpha = {ALPHA:?}, congested = {CONGESTED} }}"),
            Policy::Root => format!(
                "{{ kind = 'formula', admit = 'q - reserved < a * sqrt(B - n)', constants = {{ a = {ALPHA:?} }} }}"
            ),
            Policy::Uneven => "{ kind = 'formula', \
                admit = 'q != 20 + port and longest < floor(200 / max(busy, 1))' }"
                .to_owned(),
        };
        format!(
            "{{ kind = '{kind}', ports = {PORTS}, line_rate = ['8 Gb/s', '1 GB/s', '4 Gbps'], cell_size = {CELL}, buffer = {buffer}, \
            reserved = {reserved}, queue_limit = {queue_limit}, scheduler = {scheduler}, policy = {policy} }}"
        )
    }
}

fn rules() -> impl Strategy<Value = Rules> {
    use prop::sample::select;
    let scheduler = select(vec![
        Scheduler::Fifo,
        Scheduler::Priority,
        Scheduler::Weighted,
        Scheduler::Deficit,
        Scheduler::ActiveList,
    ]);
    let policy = select(vec![Policy::TailDrop, Policy::Threshold, Policy::Abm, Policy::Root, Policy::Uneven]);
    let sizes = (
        select(vec![100, 600, 20_000, 2_000_000]),
        select(vec![0, 0, 10]),
        select(vec![60, 2_000_000, 2_000_000]),
    );
    (scheduler, policy, any::<bool>(), sizes).prop_map(
        |(scheduler, policy, is_shared, (buffer, reserved, queue_limit))| Rules {
            scheduler,
            policy,
            is_shared,
            buffer,
            reserved,
            queue_limit,
        },
    )
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn a_replay_does_as_the_rules_say(rules in rules(), seed in any::<u64>(), pace in 3_u64..12) {
        use rand::{RngExt, SeedableRng};
        let (mut rng, mut time) = (rand_pcg::Pcg64Mcg::seed_from_u64(seed), 0);
        // Times and wire times are multiples of 100 ns, so that much coincides.
        let packets = Vec::from_iter((0..5_000).map(|_| {
            time += 100 * rng.random_range(0..pace);
            let (port, class) = (rng.random_range(0..PORTS), rng.random_range(0..CLASSES));
            Packet { time, port, class, bytes: 100 * rng.random_range(1..16) - 20 }
        }));
        let desk = Desk::empty();
        let rows = packets.iter().map(|Packet { time, port, class, bytes }| format!("{time},{port},{class},{bytes}\n"));
        desk.write("t.csv", format!("time_ns,output,class,bytes\n{}", String::from_iter(rows)));
        let text = format!("switch = {}\ntraffic = {{ kind = 'trace', file = {:?}, classes = 3 }}", rules.switch(), desk.path("t.csv"));
        let point = Simulation::new().run(&Scenario::parse(&text).unwrap()).unwrap();
        for (class, [sent, bytes, waited]) in rules.replay(&packets).into_iter().enumerate() {
            let own = || packets.iter().filter(|packet| packet.class == class);
            let expected = [
                ("packet_loss", 1.0 - sent as f64 / own().count() as f64),
                ("byte_loss", 1.0 - bytes as f64 / own().map(|packet| packet.bytes).sum::<u64>() as f64),
                ("delay", waited as f64 / sent as f64 / CELL as f64),
            ];
            for (metric, expected) in expected {
                let found = figure(&point, &format!("classes.{class}.{metric}")).value;
                prop_assert!((found - expected).abs() < 1e-9 * (1.0 + expected), "class {class}: {metric} is {found}, not {expected}");
            }
        }
    }
}
