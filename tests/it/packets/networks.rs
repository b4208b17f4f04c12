//! Packets in networks: against the closed form of a tandem, and against the manual's rules written out again.

use std::collections::VecDeque;

use proptest::prelude::*;
use proptest::sample::select;

use slotwise::{Scenario, Simulation};

use super::seeded;
use crate::support::{Desk, assert_covers, simulate_surely};

/// By Friedman's reduction, a tandem of constant servers keeps a packet waiting as long as its slowest would alone.
#[test]
fn a_tandem_has_the_wait_of_its_slowest_port() {
    for rates in [[100.0, 25.0, 50.0], [25.0, 100.0, 100.0], [100.0, 40.0, 25.0]] {
        let switches = rates.iter().enumerate().map(|(index, rate)| {
            format!(
                "{{ name = 's{index}', kind = 'shared-buffer', ports = 1, buffer = '1 MB', cell_size = 125, \
                line_rate = '{rate} Gb/s', link_delay = '{} ns' }}",
                300 * index
            )
        });
        // Inputs this fast and this many make Poisson arrivals.
        let text = format!(
            "switch = [{}]
            circuit = [{{ path = [['s0', 0], ['s1', 0], ['s2', 0]], source = {{ kind = 'packets', inputs = 100, \
                line_rate = '100 Tb/s', load = '0.15 Gb/s', sizes = 480 }} }}]
            run = {{ slots = 200_000, warmup = 2000 }}",
            Vec::from_iter(switches).join(", ")
        );
        let point = simulate_surely(&Scenario::parse(&text).unwrap());
        // A slot is 10 ns, and a packet takes 4,000 bits of a wire. No link follows the last hop.
        let (times, load, links) = (rates.map(|rate| 400.0 / rate), 15.0 / 25.0, 30.0);
        let wait = 16.0 * load / (2.0 * (1.0 - load));
        assert_covers(&point, "circuits.0.delay", wait + times.iter().sum::<f64>() + links);
        assert_covers(&point, "throughput", 0.15);
    }
}

#[test]
fn size_knows_what_a_slow_port_and_a_long_link_rule_out() {
    let desk = Desk::empty();
    desk.write(
        "s.toml",
        "switch = [{ name = 'a', kind = 'shared-buffer', ports = 1, buffer = 99, cell_size = 100, line_rate = '100 Gb/s', link_delay = '1 us' }, \
            { name = 'b', kind = 'shared-buffer', ports = 1, buffer = 99, line_rate = '25 Gb/s', link_delay = '1 s' }]
        circuit = [{ source = { kind = 'packets', load = 0.4, sizes = 500 }, path = [['a', 0], ['b', 0]] }]",
    );
    // Of 40 Gb/s, 25 get through.
    for (target, words) in
        [("--byte-loss 0.01", "at least 3.750e-1"), ("--delay 0.9us --vary load", "links alone")]
    {
        let ran = desk.run(&format!("size s.toml {target}"));
        assert!((ran.out.clone() + &ran.err).contains(words), "{}{}", ran.out, ran.err);
    }
}

const CELL: u64 = 100;
/// The clock's ticks in the time of a byte at the fastest port.
const TICKS: u64 = 1_680;
const SLOTS: u64 = 3_000;
/// By port: how many times slower than the fastest it is.
const SLOWNESS: [u64; 2] = [1, 2];

#[derive(Clone, Copy, Debug)]
struct Switch {
    buffer: u64,
    /// In slots.
    link_delay: u64,
    has_threshold: bool,
    has_priorities: bool,
}

/// Each circuit has a class of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Packet {
    circuit: usize,
    hop: usize,
    bytes: u64,
}

/// What became of a packet, when, and at which switch and port.
type Event = (u64, (usize, usize), &'static str, usize, u64);

#[derive(Default)]
struct Port {
    waiting: VecDeque<Packet>,
    /// With the time at which it ends.
    sending: Option<(Packet, u64)>,
}

impl Port {
    fn cells(&self, counts: impl Fn(&Packet) -> bool) -> u64 {
        let held = self.waiting.iter().chain(self.sending.as_ref().map(|(packet, _)| packet));
        held.filter(|packet| counts(packet)).map(|packet| packet.bytes.div_ceil(CELL)).sum()
    }
}

/// All that follows from the sources' packets, which are `coming` at the given times.
fn replay(switches: &[Switch], paths: &[Vec<(usize, usize)>], mut coming: Vec<(u64, Packet)>) -> Vec<Event> {
    let (mut ports, mut events) =
        (Vec::from_iter(switches.iter().map(|_| <[Port; 2]>::default())), Vec::new());
    loop {
        let ends = ports.iter().flatten().filter_map(|port| Some(port.sending?.1));
        let next = ends.chain(coming.iter().map(|&(time, _)| time)).min();
        let Some(now) = next.filter(|&now| now < SLOTS * CELL * TICKS) else { return events };
        let mut note = |packet: Packet, fate| {
            events.push((now, paths[packet.circuit][packet.hop], fate, packet.circuit, packet.bytes));
        };
        for (switch, ports) in switches.iter().zip(&mut ports) {
            for (packet, _) in ports.iter_mut().filter_map(|port| port.sending.take_if(|it| it.1 == now)) {
                note(packet, "sent");
                if packet.hop + 1 < paths[packet.circuit].len() {
                    coming.push((
                        now + switch.link_delay * CELL * TICKS,
                        Packet { hop: packet.hop + 1, ..packet },
                    ));
                }
            }
        }
        for (_, packet) in coming.extract_if(.., |&mut (time, _)| time == now) {
            let (index, port) = paths[packet.circuit][packet.hop];
            let (switch, ports) = (switches[index], &mut ports[index]);
            let held: u64 = ports.iter().map(|port| port.cells(|_| true)).sum();
            let queue = ports[port].cells(|other| !switch.has_priorities || other.circuit == packet.circuit);
            let fits = (0..packet.bytes.div_ceil(CELL))
                .all(|cell| held + cell + u64::from(switch.has_threshold) * (queue + cell) < switch.buffer);
            note(packet, if fits { "admitted" } else { "refused" });
            ports[port].waiting.extend(fits.then_some(packet));
        }
        for (switch, ports) in switches.iter().zip(&mut ports) {
            for (port, slowness) in ports.iter_mut().zip(SLOWNESS).filter(|(port, _)| port.sending.is_none())
            {
                let rank =
                    |&place: &usize| if switch.has_priorities { port.waiting[place].circuit } else { 0 };
                let next =
                    (0..port.waiting.len()).min_by_key(rank).and_then(|place| port.waiting.remove(place));
                port.sending = next.map(|packet| (packet, now + (packet.bytes + 20) * slowness * TICKS));
            }
        }
    }
}

fn scenario(switches: &[Switch], paths: &[Vec<(usize, usize)>], seed: u32) -> Scenario {
    let switches = switches.iter().enumerate().map(|(index, switch)| {
        let Switch { buffer, link_delay, .. } = switch;
        let policy = if switch.has_threshold { "{ kind = 'dynamic-threshold', alpha = 1 }" } else { "'tail-drop'" };
        let scheduler = if switch.has_priorities { "strict-priority" } else { "fifo" };
        format!(
            "[[switch]]\nname = '{index}'\nkind = 'shared-buffer'\nports = 2\ncell_size = {CELL}\nbuffer = {buffer}\n\
            line_rate = ['8 Gb/s', '4 Gb/s']\nlink_delay = {link_delay}\npolicy = {policy}\nscheduler = '{scheduler}'\n"
        )
    });
    let circuits = paths.iter().enumerate().map(|(class, path)| {
        let path =
            Vec::from_iter(path.iter().map(|(switch, port)| format!("['{switch}', {port}]"))).join(", ");
        let source = "kind = 'packets', load = 0.3, sizes = { kind = 'uniform', min = 64, max = 900 }";
        format!("[[circuit]]\nclass = {class}\npath = [{path}]\nsource = {{ {source} }}\n")
    });
    Scenario::parse(&format!("run.seed = {seed}\n{}", String::from_iter(switches.chain(circuits)))).unwrap()
}

fn switch() -> impl Strategy<Value = Switch> {
    (select(vec![20, 60, 5_000]), select(vec![0, 1, 40]), any::<[bool; 2]>()).prop_map(
        |(buffer, link_delay, [has_threshold, has_priorities])| Switch {
            buffer,
            link_delay,
            has_threshold,
            has_priorities,
        },
    )
}

/// Each path enters at the first switch, and may come back to any other.
fn path() -> impl Strategy<Value = Vec<(usize, usize)>> {
    (0..2_usize, prop::collection::vec((1..3_usize, 0..2_usize), 0..4))
        .prop_map(|(port, rest)| [(0, port)].into_iter().chain(rest).collect())
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_network_does_as_the_rules_say(switches in [switch(), switch(), switch()], paths in prop::collection::vec(path(), 1..4), seed in any::<u32>()) {
        let mut found = Vec::new();
        for slot in Simulation::new().timeline(&scenario(&switches, &paths, seed), SLOTS).unwrap().slots {
            let switch: usize = slot.switch.as_ref().unwrap().parse().unwrap();
            for event in serde_json::to_value(slot).unwrap()["events"].as_array().unwrap() {
                let [port, class, bytes] = ["port", "class", "bytes"].map(|key| event[key].as_u64().unwrap());
                let fate = ["sent", "admitted", "refused"].into_iter().find(|fate| event["fate"] == *fate).unwrap();
                let time = (event["time"].as_f64().unwrap() * (CELL * TICKS) as f64).round() as u64;
                found.push((time, (switch, port as usize), fate, class as usize, bytes));
            }
        }
        let born = found.iter().filter(|&&(_, (switch, _), fate, ..)| switch == 0 && fate != "sent");
        let born = Vec::from_iter(born.map(|&(time, _, _, circuit, bytes)| (time, Packet { circuit, hop: 0, bytes })));
        prop_assert!(born.len() > 100);
        let mut expected = replay(&switches, &paths, born);
        // Chance orders two packets that reach a switch at once, so only what comes before them is certain.
        expected.sort();
        let arrivals = Vec::from_iter(expected.iter().filter(|event| event.2 != "sent"));
        let tie = arrivals.windows(2).find(|pair| (pair[0].0, pair[0].1.0) == (pair[1].0, pair[1].1.0)).map(|pair| pair[0].0);
        for events in [&mut found, &mut expected] {
            events.retain(|event| tie.is_none_or(|tie| event.0 < tie));
            events.sort();
        }
        prop_assert_eq!(found, expected);
    }
}
