//! Packets: the incast example beside a plain loop written for it, and one port beside ns-3's link.

use std::collections::VecDeque;
use std::fmt::Write;
use std::hint::black_box;
use std::path::Path;
use std::process::Command;

use slotwise::Scenario;

use crate::loops::Random;
use crate::measure::cpu_seconds;
use crate::{best, peers, simulate};

const EXAMPLE: &str = include_str!("../../scenarios/incast-100g.toml");
const PORTS: usize = 32;
const CLASSES: usize = 8;
const CELL: u64 = 208;
const BUFFER: u64 = 60_494;
const OVERHEAD: u64 = 20;
const QUANTUM: u64 = 3_000;
const IMIX: [u64; 12] = [64, 64, 64, 64, 64, 64, 64, 594, 594, 594, 594, 1_518];
const CLASS_OF_INPUT: [usize; 16] = [0, 1, 2, 2, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6, 6];

fn exponential(random: &mut Random, mean: f64) -> u64 {
    (-mean * (((random.next() >> 11) + 1) as f64 / (1_u64 << 53) as f64).ln()).round() as u64
}

/// Times are in bytes at the line rate.
#[derive(Clone, Copy)]
struct Packet {
    arrived: u64,
    bytes: u64,
    class: usize,
}

#[derive(Default)]
struct Port {
    queues: [VecDeque<Packet>; CLASSES],
    cells: [u64; CLASSES],
    deficits: [u64; CLASSES],
    turn: usize,
    waiting: usize,
    sending: Option<Packet>,
    free_at: u64,
}

#[derive(Default)]
struct Switch {
    ports: [Port; PORTS],
    held: u64,
    offered: u64,
    /// Of the seven IMIX classes.
    sent: u64,
    waited: u64,
}

impl Switch {
    fn serve(&mut self, port: usize, now: u64) {
        let port = &mut self.ports[port];
        while port.free_at <= now {
            if let Some(Packet { arrived, bytes, class }) = port.sending.take() {
                port.cells[class] -= bytes.div_ceil(CELL);
                self.held -= bytes.div_ceil(CELL);
                if class < 7 {
                    (self.sent, self.waited) = (self.sent + 1, self.waited + port.free_at - arrived);
                }
            }
            if port.waiting == 0 {
                return;
            }
            while port.queues[port.turn].front().is_none_or(|first| first.bytes > port.deficits[port.turn]) {
                port.turn = (port.turn + 1) % CLASSES;
                port.deficits[port.turn] += if port.queues[port.turn].is_empty() { 0 } else { QUANTUM };
            }
            let (queue, deficit) = (&mut port.queues[port.turn], &mut port.deficits[port.turn]);
            let packet = queue.pop_front().expect("it was just seen");
            *deficit = if queue.is_empty() { 0 } else { *deficit - packet.bytes };
            port.waiting -= 1;
            port.free_at = port.free_at.max(packet.arrived) + packet.bytes + OVERHEAD;
            port.sending = Some(packet);
        }
    }

    fn offer(&mut self, port: usize, packet: Packet) {
        self.serve(port, packet.arrived);
        let (own, cells) = (&mut self.ports[port], packet.bytes.div_ceil(CELL));
        self.offered += 1;
        if own.cells[packet.class] + self.held + 2 * (cells - 1) < BUFFER {
            own.queues[packet.class].push_back(packet);
            own.cells[packet.class] += cells;
            (own.waiting, self.held) = (own.waiting + 1, self.held + cells);
            self.serve(port, packet.arrived);
        }
    }
}

/// The example for so many slots. It takes each slot's arrivals in the order of their times, and measures
/// only the mean delay.
fn plain_loop(slots: u64) -> Switch {
    let (mut switch, mut random, mut arrivals) = (Switch::default(), Random(1), Vec::new());
    let (idle, between_incasts) = (381.833 * 0.4 / 0.6, (128_000.0 + 86.0 * 20.0) * 49.0);
    let mut inputs = CLASS_OF_INPUT.map(|class| Packet { arrived: 0, bytes: 64, class });
    let (mut incast, mut left, mut target) = (Packet { arrived: 0, bytes: 0, class: 7 }, 0, 0);
    for end in (1..=slots).map(|slot| slot * CELL) {
        for next in &mut inputs {
            while next.arrived < end {
                arrivals.push((random.below(PORTS), *next));
                next.bytes = IMIX[random.below(12)];
                next.arrived += exponential(&mut random, idle) + next.bytes + OVERHEAD;
            }
        }
        while incast.arrived < end {
            arrivals.extend(std::iter::repeat_n((target, incast), if incast.bytes > 0 { 16 } else { 0 }));
            if left == 0 {
                (left, target) = (128_000, random.below(PORTS));
                incast.arrived += exponential(&mut random, between_incasts);
            }
            incast.bytes = left.min(1_500);
            (incast.arrived, left) = (incast.arrived + incast.bytes + OVERHEAD, left - incast.bytes);
        }
        arrivals.sort_by_key(|(_, packet)| packet.arrived);
        arrivals.drain(..).for_each(|(port, packet)| switch.offer(port, packet));
        (0..PORTS).for_each(|port| switch.serve(port, end - 1));
    }
    switch
}

pub(crate) fn against_loop() {
    const SLOTS: u64 = 2_000_000;
    let example = Scenario::parse(EXAMPLE).expect("a valid example");
    let with = |key, value| example.with(key, value).expect("a valid setting");
    // Packets of the warm-up and of its search are simulated too, but are not counted.
    let rate = |scenario: &Scenario| {
        let (point, seconds) = cpu_seconds(|| simulate(scenario, 1));
        point.packets.expect("it has packets").offered as f64 / seconds
    };
    let of_loop = || {
        let (switch, seconds) = cpu_seconds(|| plain_loop(black_box(SLOTS)));
        switch.offered as f64 / seconds
    };
    let (in_order, tight) = (with("run.kernel", "plain"), with("switch.buffer", "'64 KiB'"));
    let shorter = |scenario: &Scenario| scenario.with("run.replications", 4).expect("a valid setting");
    let [theirs, ours, in_order, tight] =
        best([&of_loop, &|| rate(&example), &|| rate(&shorter(&in_order)), &|| rate(&shorter(&tight))]);

    let (point, switch) = (simulate(&example, 2), plain_loop(8 * SLOTS));
    let delays = point.classes[..7].iter().map(|class| class.metrics.delay.expect("all classes send"));
    let weighted =
        delays.zip([1.0, 1.0, 2.0, 2.0, 3.0, 3.0, 4.0]).map(|(delay, inputs)| (delay, inputs / 16.0));
    let (delay, half_width) = weighted.fold((0.0, 0.0), |(value, half), (delay, share)| {
        (value + share * delay.value, half + share * delay.half_width().expect("an interval"))
    });
    let their_delay = switch.waited as f64 / switch.sent as f64 / CELL as f64;
    assert!(
        (their_delay - delay).abs() < 3.0 * half_width,
        "a delay of {their_delay}, and {delay} ± {half_width}"
    );

    println!("| the incast example in | packets/s | ratio |\n|---|---|---|");
    for (name, rate) in [
        ("a plain loop", theirs),
        ("slotwise", ours),
        ("slotwise, packet by packet (`kernel = \"plain\"`)", in_order),
        ("slotwise, with a buffer of 64 KiB", tight),
    ] {
        println!("| {name} | {rate:.2e} | {:.1}x |", rate / theirs);
    }
}

/// Poisson arrivals of IMIX packets at 95% of 10 Gb/s, into 30 kB.
pub(crate) fn against_link() {
    let Some(program) =
        peers::compile("ns3_link.cc", &["-lns3-core", "-lns3-network", "-lns3-point-to-point"])
    else {
        return println!("ns-3 is not installed");
    };
    let (mut random, mut rows, mut now) = (Random(1), "time_ns,bytes\n".to_owned(), 0);
    for _ in 0..1_000_000 {
        now += exponential(&mut random, 361.833 * 0.8 / 0.95);
        writeln!(rows, "{now},{}", IMIX[random.below(12)]).expect("a string takes any text");
    }
    let trace = Path::new(env!("CARGO_TARGET_TMPDIR")).join("link.csv");
    std::fs::write(&trace, rows).expect("the trace is written");
    let text = format!(
        "switch = {{ kind = 'output-fifo', ports = 1, line_rate = '10 Gb/s', cell_size = 1, buffer = '30 kB', overhead = 0 }}
        traffic = {{ kind = 'trace', file = {trace:?} }}"
    );
    let point = simulate(&Scenario::parse(&text).expect("a valid scenario"), 1);
    let figure = |name| point.get(name).expect("packets were sent").value;
    let ours = [
        figure("packet_loss"),
        figure("byte_loss"),
        figure("delay") * point.slot_seconds.expect("a line rate"),
    ];
    let of_ns3 = |mode| {
        let mut command = Command::new(&program);
        command.arg(&trace).args(["10000000000", "30000", mode]);
        peers::fields(&mut command, ["packet_loss=", "byte_loss=", "delay="]).expect("the driver runs")
    };
    let with_wire = of_ns3("with-wire");
    println!("| one port in | packet loss | byte loss | mean delay, µs |\n|---|---|---|---|");
    for (name, theirs) in
        [("slotwise", ours), ("ns-3, counting the packet on the wire", with_wire), ("ns-3", of_ns3("stock"))]
    {
        let shown = |index: usize, factor: f64| match 100.0 * (theirs[index] / ours[index] - 1.0) {
            percent if percent.abs() < 1e-4 => format!("{:.6}", theirs[index] * factor),
            percent => format!("{:.6} ({percent:+.1}%)", theirs[index] * factor),
        };
        println!("| {name} | {} | {} | {} |", shown(0, 1.0), shown(1, 1.0), shown(2, 1e6));
    }
    assert!(
        ours.iter().zip(with_wire).all(|(ours, theirs)| (theirs / ours - 1.0).abs() < 1e-6),
        "they disagree"
    );
}
