//! A random shared buffer and its traffic, with the buffer left open.

use rand_pcg::Pcg64Dxsm;

use crate::study::accuracy::rounded;
use crate::study::dice::Dice;

/// The cases take these in turn. A case of several groups draws each from the first four or the last two.
pub(super) const FAMILIES: [&str; 8] =
    ["bernoulli", "on-off", "ibp", "ggeo", "packets", "trains", "groups of cells", "groups of packets"];
const PORTS: [u32; 10] = [8, 12, 16, 24, 32, 48, 64, 96, 128, 256];
const LOADS: [f64; 10] = [0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95];
const BURSTS: [f64; 10] = [1.0, 2.0, 3.0, 5.0, 8.0, 12.0, 20.0, 35.0, 60.0, 100.0];
/// As a scenario gives them, with their mean and their largest in bytes.
const SIZES: [(&str, f64, u32); 6] = [
    ("'imix'", 361.8, 1518),
    ("'imix'", 361.8, 1518),
    ("['64 B', '1500 B']", 782.0, 1500),
    ("'1500 B'", 1500.0, 1500),
    ("'4158 B'", 4158.0, 4158),
    ("'9000 B'", 9000.0, 9000),
];

pub(super) struct Sketch {
    pub(super) family: &'static str,
    pub(super) ports: u32,
    /// Of the busiest port.
    pub(super) load: f64,
    pub(super) alpha: Option<f64>,
    /// The queue limit, as a share of the buffer.
    pub(super) limit: Option<f64>,
    /// How many ports are hot, and their weight against the others' 1.
    pub(super) hot: Option<(u32, f64)>,
    /// The buffer is to lose 10 to the minus this.
    pub(super) decades: f64,
    /// About the packets that arrive while a queue forgets its past. The truth's cost grows with it.
    effort: f64,
    /// A buffer is a whole number of steps of so many cells.
    grain: u64,
    /// The cells of the largest packet.
    largest: u64,
    /// The key `timing`, or those of the wires.
    clock: String,
    /// The keys of each group, but its destinations.
    pub(super) groups: Vec<String>,
}

impl Sketch {
    pub(super) fn new(seed: u64, index: usize) -> Self {
        let dice = &mut Dice(Pcg64Dxsm::new(seed.into(), index as u128));
        let family = FAMILIES[index % FAMILIES.len()];
        loop {
            if let Some(sketch) = Self::attempt(dice, family) {
                return sketch;
            }
        }
    }

    /// There is none if an input would be overloaded, or the truth too costly.
    fn attempt(dice: &mut Dice, family: &'static str) -> Option<Self> {
        let (ports, load) = (dice.pick(&PORTS), dice.pick(&LOADS));
        let hot = dice
            .chance(0.3)
            .then(|| (dice.pick(&[1, 2, ports / 4]), dice.pick(&[1.1, 1.25, 1.5, 2.0, 3.0, 4.0])));
        let offered = load
            * hot
                .map_or(ports.into(), |(count, weight)| f64::from(count) + f64::from(ports - count) / weight);
        let inputs = dice.pick(&[ports, ports, ports, ports, ports, ports, ports / 2, 2 * ports]);
        let (members, parts) = match family {
            "groups of cells" | "groups of packets" => {
                let (first, share) = (inputs / dice.pick(&[2, 4]), dice.pick(&[0.15, 0.3, 0.5, 0.7]));
                let members = if family == "groups of cells" { &FAMILIES[..4] } else { &FAMILIES[4..6] };
                (members, vec![(first, share), (inputs - first, 1.0 - share)])
            }
            _ => (std::slice::from_ref(&family), vec![(inputs, 1.0)]),
        };
        let has_packets = FAMILIES[4..6].contains(&members[0]);
        let (cell, mut groups) = (dice.pick(&[80, 128, 208, 254]), Vec::new());
        let (mut longest, mut sizes) = (1.0_f64, Vec::new());
        for (inputs, share) in parts {
            let (member, load) = (dice.pick(members), rounded(offered * share / f64::from(inputs), 4));
            let burst = if matches!(member, "bernoulli" | "packets") { 1.0 } else { dice.pick(&BURSTS) };
            let size = dice.pick(&SIZES);
            groups.push(format!("inputs = {inputs}, {}", source(member, load, burst, size)?));
            longest = longest.max(burst);
            sizes.push(size);
        }
        let effort = f64::from(ports) * longest / (1.0 - load).powi(2);
        // The truth for packets comes from plain runs, which take hundreds of bursts for each that is lost.
        let by_splitting = (2.0 + 3.5 * (MOST_EFFORT / effort).log10()).min(12.0);
        let deepest =
            if has_packets { by_splitting.min(7.0 - (longest * effort).log10() / 2.0) } else { by_splitting };
        let decades =
            (2.0 * dice.pick(&[0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]) * (deepest - 2.0))
                .round()
                / 2.0
                + 2.0;
        let largest =
            sizes.iter().map(|size| size.2.div_ceil(cell)).max().filter(|_| has_packets).unwrap_or(1);
        let is_one_size = sizes.iter().all(|size| size.1 == f64::from(sizes[0].2));
        (deepest >= 2.0 && !(has_packets && effort > MOST_EFFORT / 20.0)).then_some(Self {
            family,
            ports,
            load,
            alpha: dice.chance(0.45).then(|| dice.pick(&[0.125, 0.25, 0.5, 1.0, 1.0, 2.0, 4.0, 8.0, 16.0])),
            limit: dice.chance(0.25).then(|| rounded(dice.between(2.0 / f64::from(ports), 0.5), 2)),
            hot,
            decades,
            effort,
            grain: if is_one_size { largest.into() } else { 1 },
            largest: largest.into(),
            clock: if has_packets {
                format!("line_rate = '100 Gb/s', cell_size = '{cell} B'")
            } else {
                format!("timing = '{}'", dice.pick(&["DF", "DF", "AF", "receive-first"]))
            },
            groups,
        })
    }

    /// About the steps that it needs.
    pub(super) fn guess(&self) -> u64 {
        (self.effort * (1.0 - self.load)) as u64 * self.largest / self.grain
    }

    /// The keys of `[switch]` but its kind, with a buffer of so many steps.
    pub(super) fn switch(&self, steps: u64) -> String {
        let buffer = steps * self.grain;
        let mut keys = format!("ports = {}, buffer = {buffer}, {}", self.ports, self.clock);
        keys.extend(
            self.alpha.map(|alpha| format!(", policy = {{ kind = 'dynamic-threshold', alpha = {alpha} }}")),
        );
        let limit = self.limit.map(|share| ((share * buffer as f64) as u64).max(2 * self.largest));
        keys.extend(limit.filter(|&limit| limit < buffer).map(|limit| format!(", queue_limit = {limit}")));
        keys
    }

    /// The whole scenario.
    pub(super) fn text(&self, steps: u64) -> String {
        let destinations = self.hot.map_or("'uniform'".to_owned(), |(count, weight)| {
            format!(
                "{:?}",
                Vec::from_iter((0..self.ports).map(|port| if port < count { weight } else { 1.0 }))
            )
        });
        let groups = Vec::from_iter(
            self.groups.iter().map(|keys| format!("{{ {keys}, destinations = {destinations} }}")),
        );
        let method = if self.clock.starts_with("timing") { "auto" } else { "plain" };
        format!(
            "switch = {{ kind = 'shared-buffer', {} }}\ntraffic = [{}]\n\
             run = {{ method = '{method}', precision = 0.3, max_replications = 32 }}",
            self.switch(steps),
            groups.join(", ")
        )
    }
}

/// No case has more effort, nor one of packets more than a twentieth. Each tenfold less allows a loss 3.5
/// decades lower.
const MOST_EFFORT: f64 = 2e6;

/// The keys of a source with this mean `burst` of cells or packets, if there is one.
fn source(family: &str, load: f64, burst: f64, (sizes, bytes, _): (&str, f64, u32)) -> Option<String> {
    let (stop, start) = (burst.recip(), load / (burst * (1.0 - load)));
    let keys = match family {
        "on-off" | "ibp" if start >= 1.0 => return None,
        "on-off" => format!("'on-off', load = {load}, burst = {burst}"),
        "ibp" => format!(
            "'ibp', load = {load}, scv = {}",
            rounded(1.001 * stop * (2.0 - stop - start) / (stop + start).powi(2), 4)
        ),
        "ggeo" => format!("'ggeo', rate = {load}, scv = {}", rounded(2.001 * burst - 1.0 - load, 4)),
        "trains" if burst > 1.0 => {
            format!("'packets', load = {load}, sizes = {sizes}, burst = '{:.0} B'", burst * bytes)
        }
        "packets" | "trains" => format!("'packets', load = {load}, sizes = {sizes}"),
        _ => format!("'bernoulli', load = {load}"),
    };
    (load <= 0.96).then(|| format!("kind = {keys}"))
}
