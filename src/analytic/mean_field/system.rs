//! A switch and its traffic, as the model sees them, and the reasons for which it refuses others.

use std::collections::BTreeMap;

use super::queue::{Count, Queue, root};
use super::stream::{Input, Packet, Stream};
use crate::analytic::NotApplicable;
use crate::analytic::view::{Switch, View};
use crate::scenario::{
    BatchAdmission, Destinations, Group, Packets, Pattern, Policy, Service, Source, Timing,
};

/// The most that are told apart of each. Time grows with all three.
const MOST_ROUTES: usize = 4;
const MOST_STREAMS: usize = 8;
const MOST_KINDS: usize = 6;
/// A dynamic threshold is taken as fixed if its standard deviation is at most about this share of a queue's.
const STEADY: f64 = 0.3;

#[derive(Clone, Debug)]
pub(super) struct System {
    pub(super) ports: usize,
    pub(super) streams: Vec<Stream>,
    /// Ports that get no traffic are left out.
    pub(super) kinds: Vec<Kind>,
    /// The cells that admission goes by.
    pub(super) count: Count,
    /// The cells of the pool, if it can fill.
    pub(super) buffer: Option<f64>,
    /// Of the dynamic threshold; infinite under tail drop.
    pub(super) alpha: f64,
    /// Absent if the pool would always refuse a cell first.
    pub(super) queue_limit: Option<f64>,
    /// The most cells that the switch can hold.
    pub(super) capacity: f64,
    /// A packet's last cell is refused even by an empty switch if so many cells come before it.
    pub(super) room: f64,
}

/// Ports that are treated alike.
#[derive(Clone, Debug)]
pub(super) struct Kind {
    /// Each with its own load.
    pub(super) ports: Vec<(usize, f64)>,
    /// By route: the mean share that one of them gets.
    pub(super) shares: Vec<f64>,
}

impl System {
    pub(super) fn of(view: &View<'_>) -> Result<Self, NotApplicable> {
        let single = view.single().ok_or_else(|| NotApplicable::because("it needs a single switch"))?;
        let (switch, needs) = (&single.switch, NotApplicable::unless);
        needs(switch.has_one_pool, "it needs a shared buffer")?;
        needs(switch.wavelengths == 1, "it needs one wavelength")?;
        needs(
            matches!(switch.service, Service::Unit | Service::Wire(_)),
            "it needs the slotted clock, and ports that send at a constant rate",
        )?;
        needs(switch.reserved == 0, "it does not cover reserved places")?;
        needs(
            switch.batch_admission == BatchAdmission::Partial
                || !single.groups.iter().any(|group| group.source.has_batches()),
            "it does not cover the admission of whole batches",
        )?;
        let alpha = alpha(switch, single.groups)?;
        let cell_bytes = if let Service::Wire(wires) = switch.service { wires.framing.cell_size } else { 1 };
        let (routes, streams) = traffic(switch.ports, single.groups, cell_bytes)?;
        let kinds = kinds(switch.ports, &routes, &streams)?;

        let system = Self {
            ports: switch.ports,
            streams,
            kinds,
            count: match switch.timing {
                Timing::DeparturesFirst => Count::AfterArrivals,
                Timing::ReceiveFirst => Count::Waiting,
                Timing::ArrivalsFirst => Count::WithLeaving,
            },
            buffer: None,
            alpha,
            queue_limit: None,
            capacity: switch.capacity as f64,
            room: f64::from(switch.buffer) / (1.0 + alpha.recip()),
        };
        system.limited(switch.buffer.into(), switch.queue_limit.map(f64::from))
    }

    /// With those of the two limits that can refuse a cell.
    fn limited(self, buffer: f64, queue_limit: Option<f64>) -> Result<Self, NotApplicable> {
        let (used, least) = (self.used() as f64, self.least_limit());
        let queue_limit = queue_limit.filter(|limit| limit + (limit - 1.0) / self.alpha < buffer);
        if queue_limit.is_some_and(|limit| limit < least) {
            let reason = format!("with this traffic it needs a queue limit of {least} cells or more");
            return Err(NotApplicable::because(reason));
        }
        let threshold = self.usual_threshold(buffer);
        NotApplicable::unless(
            threshold >= self.longest_queue() / 2.0,
            "it needs a larger buffer or alpha, as the threshold is usually under half the mean queue of a busy port",
        )?;
        if self.has_steady_threshold() && threshold >= least {
            return Ok(Self { queue_limit: Some(threshold.min(queue_limit.unwrap_or(threshold))), ..self });
        }
        let fills_pool = |limit: f64| (limit - 1.0) / self.alpha + used * limit - 1.0 >= buffer;
        Ok(Self { buffer: queue_limit.is_none_or(fills_pool).then_some(buffer), queue_limit, ..self })
    }

    /// By kind: the number of ports, and about the mean cells that one holds without a limit and while busy.
    fn rough_queues(&self) -> impl Iterator<Item = [f64; 3]> {
        self.kinds.iter().map(|kind| {
            let queue = Queue::new(&self.streams, &[], &kind.shares);
            let work = queue.sum(|stream| stream.rate * stream.square()) / (2.0 * (1.0 - queue.load));
            let while_busy = work * queue.flow(|packet| packet.cells) / queue.load.powi(2);
            [kind.ports.len() as f64, queue.mean(self.count), while_busy]
        })
    }

    /// The most that any port holds on average while it is busy.
    fn longest_queue(&self) -> f64 {
        self.rough_queues().map(|[.., while_busy]| while_busy).fold(0.0, f64::max)
    }

    /// The shortest queue limit that the lattice resolves: two packets, and half the mean of any busy port.
    fn least_limit(&self) -> f64 {
        self.packets().map(|packet| 2.0 * packet.cells).fold(self.longest_queue() / 2.0, f64::max).ceil()
    }

    /// The length that the dynamic threshold allows a queue, while the others have their means.
    fn usual_threshold(&self, buffer: f64) -> f64 {
        if self.alpha.is_infinite() {
            return f64::INFINITY;
        }
        let used = self.used() as f64;
        let excess = |limit: f64| {
            // A limit cuts off an exponential tail.
            let cut = |[ports, mean, while_busy]: [f64; 3]| {
                let depth = (limit / while_busy).min(500.0);
                ports * mean * (1.0 - depth / depth.exp_m1())
            };
            limit
                - self.alpha
                    * (buffer - limit - self.rough_queues().map(cut).sum::<f64>() * (used - 1.0) / used)
        };
        root(buffer, excess).ceil()
    }

    /// Whether alpha is so small that the other ports hardly move the threshold. It then amounts to a queue limit.
    fn has_steady_threshold(&self) -> bool {
        let variance =
            |[ports, mean, while_busy]: [f64; 3]| ports * mean * (2.0 * while_busy - mean).max(while_busy);
        self.alpha * self.rough_queues().map(variance).sum::<f64>().sqrt() < STEADY * self.longest_queue()
    }

    /// The ports that get traffic.
    pub(super) fn used(&self) -> usize {
        self.kinds.iter().map(|kind| kind.ports.len()).sum()
    }

    /// Whether IBP inputs can overload a port, and their long bursts add far more to its variance than chance does.
    pub(super) fn has_long_overloads(&self) -> bool {
        self.kinds.iter().any(|kind| {
            let queue = Queue::new(&self.streams, &[], &kind.shares);
            let of_bursts = |it: &Stream| match it.input {
                Input::Modulated { .. } => {
                    2.0 * kind.shares[it.route] * it.rate * (1.0 - it.rate / it.inputs) * it.persistence()
                }
                _ => 0.0,
            };
            queue.peak() > 1.0 + 1e-9 && queue.sum(of_bursts) > 4.0 * queue.sum(|it| it.rate * it.square())
        })
    }

    /// What unlimited queues would hold on average, over what the switch can.
    pub(super) fn crowding(&self) -> f64 {
        self.rough_queues().map(|[ports, mean, _]| ports * mean).sum::<f64>() / self.capacity
    }

    pub(super) fn routes(&self) -> usize {
        self.kinds[0].shares.len()
    }

    pub(super) fn is_slotted(&self) -> bool {
        self.streams.iter().all(|stream| stream.input != Input::Wire)
    }

    pub(super) fn packets(&self) -> impl Iterator<Item = &Packet> {
        self.streams.iter().flat_map(|stream| &stream.packets)
    }

    /// The size of every packet, if they have one.
    pub(super) fn only_packet(&self) -> Option<&Packet> {
        let first = self.packets().next()?;
        self.packets().all(|it| (it.slots, it.cells) == (first.slots, first.cells)).then_some(first)
    }

    /// The buffer always holds a multiple of so many cells.
    pub(super) fn grain(&self) -> f64 {
        let divisor = |mut a: f64, mut b: f64| {
            while b > 0.0 {
                (a, b) = (b, a % b);
            }
            a
        };
        self.packets().map(|packet| packet.cells).fold(0.0, divisor)
    }
}

fn alpha(switch: &Switch<'_>, groups: &[Group]) -> Result<f64, NotApplicable> {
    match switch.policy {
        Policy::TailDrop => Ok(f64::INFINITY),
        Policy::DynamicThreshold { alpha } => {
            let first = alpha[groups[0].class];
            let is_common = groups.iter().all(|group| alpha[group.class] == first);
            NotApplicable::unless(is_common, "it needs one alpha for all classes").map(|()| first)
        }
        other => Err(NotApplicable::because(format!(
            "it needs tail-drop or dynamic-threshold, not {}",
            other.kind()
        ))),
    }
}

/// The different destinations, and the streams that go to them.
fn traffic(
    ports: usize,
    groups: &[Group],
    cell_bytes: u32,
) -> Result<(Vec<&Destinations>, Vec<Stream>), NotApplicable> {
    let (mut routes, mut streams) = (Vec::<&Destinations>::new(), Vec::new());
    for group in groups {
        let route = routes.iter().position(|&it| *it == group.destinations).unwrap_or(routes.len());
        let stream = stream(group, route, cell_bytes)?;
        if stream.rate > 0.0 {
            routes.extend((route == routes.len()).then_some(&group.destinations));
            streams.push(stream);
        }
        if routes.len() > MOST_ROUTES {
            let reason = format!("it needs at most {MOST_ROUTES} different `destinations` among the inputs");
            return Err(NotApplicable::because(reason));
        }
    }
    NotApplicable::unless(!streams.is_empty(), "it needs some traffic")?;
    if let Some(port) = ruled_by_one_input(ports, &routes, &streams) {
        return Err(NotApplicable::because(format!(
            "it needs several inputs to share each port, and one input brings most of the variance of port {port}'s traffic"
        )));
    }
    NotApplicable::unless(
        routes.len() == 1 || streams.iter().all(|stream| stream.packets == streams[0].packets),
        "it needs the same destinations for groups whose packets differ in size",
    )?;
    // A queue's memory is taken to be in proportion to its work.
    let densities =
        || streams.iter().map(|it| it.mean(|packet| packet.cells) / it.mean(|packet| packet.slots));
    NotApplicable::unless(
        densities().fold(0.0, f64::max) <= 1.5 * densities().fold(f64::MAX, f64::min),
        "it needs groups that take about as much memory for their time on the wire: at most 1.5 times as much as another",
    )?;
    Ok((routes, few_streams(streams)?))
}

/// A port whose queue is mostly the doing of one input. That input's own bursts never meet, so they are far
/// from Poisson.
fn ruled_by_one_input(ports: usize, routes: &[&Destinations], streams: &[Stream]) -> Option<usize> {
    let (mut of_all, mut of_one) = ([0.0; MOST_ROUTES], [0.0_f64; MOST_ROUTES]);
    for stream in streams {
        let variance = stream.rate * stream.square();
        of_all[stream.route] += variance;
        of_one[stream.route] = of_one[stream.route].max(variance / stream.inputs);
    }
    (0..ports).find(|&port| {
        let at_port = |by_route: [f64; MOST_ROUTES]| {
            routes.iter().zip(by_route).map(move |(route, it)| route.share(port) * it)
        };
        at_port(of_one).fold(0.0, f64::max) > 0.501 * at_port(of_all).sum::<f64>()
    })
}

fn stream(group: &Group, route: usize, cell_bytes: u32) -> Result<Stream, NotApplicable> {
    let cell = vec![Packet { slots: 1.0, cells: 1.0, bytes: cell_bytes.into(), chance: 1.0 }];
    let (rate, count, input, packets) = match &group.source {
        Source::Bernoulli { load } => (*load, 1.0, Input::Memoryless, cell),
        Source::GGeo(law) => (law.sigma(), law.tau().recip(), Input::Memoryless, cell),
        Source::OnOff(chain) => (chain.load * chain.stop, chain.stop.recip(), Input::OnOff, cell),
        Source::Ibp(chain) => {
            (chain.load, 1.0, Input::Modulated { start: chain.start, stop: chain.stop }, cell)
        }
        Source::Packets(source @ Packets { pattern: Pattern::Trains { sizes, packets }, .. }) => {
            NotApplicable::unless(source.speed.share() == 1.0, "it needs inputs as fast as the ports")?;
            let mut sizes =
                Vec::from_iter(sizes.iter().filter(|it| it.probability > 0.0).map(|size| Packet {
                    slots: source.framing.slots(size.bytes),
                    cells: source.framing.cells(size.bytes).into(),
                    bytes: size.bytes.into(),
                    chance: size.probability,
                }));
            sizes.sort_by(|a, b| a.slots.total_cmp(&b.slots));
            (source.frequency(), *packets, Input::Wire, sizes)
        }
        other => {
            return Err(NotApplicable::because(format!(
                "it needs bernoulli, on-off, ibp, ggeo or packets traffic, not {}",
                other.kind()
            )));
        }
    };
    let inputs = group.inputs as f64;
    Ok(Stream { inputs, rate: inputs * rate, packets, count, input, route })
}

/// Sorts `items` into at most `most` bins, as narrow as can be. Only items of one `class` share a bin.
/// Their `place` says how alike they are. There is no answer if the classes are too many.
fn binned<T, const N: usize>(
    items: &[T],
    most: usize,
    class: impl Fn(&T) -> usize,
    place: impl Fn(&T) -> [f64; N],
) -> Option<Vec<Vec<&T>>> {
    let places = Vec::from_iter(items.iter().map(|item| (class(item), place(item))));
    let least: [f64; N] = std::array::from_fn(|at| places.iter().map(|it| it.1[at]).fold(f64::MAX, f64::min));
    let within = |width: f64| {
        let mut bins = BTreeMap::<_, Vec<&T>>::new();
        for (item, (class, place)) in items.iter().zip(&places) {
            let bin: [u64; N] = std::array::from_fn(|at| ((place[at] - least[at]) / width) as u64);
            bins.entry((bin, class)).or_default().push(item);
            if bins.len() > most {
                return None;
            }
        }
        Some(bins.into_values().collect())
    };
    std::iter::successors(Some(1e-3), |width| Some(width * 1.2)).take(250).find_map(within)
}

/// Joins the streams that are most alike, until few are left.
fn few_streams(streams: Vec<Stream>) -> Result<Vec<Stream>, NotApplicable> {
    let is_alike = |a: &Stream, b: &Stream| {
        (a.route, std::mem::discriminant(&a.input), &a.packets)
            == (b.route, std::mem::discriminant(&b.input), &b.packets)
    };
    let class = |stream: &Stream| streams.iter().position(|other| is_alike(stream, other)).unwrap_or(0);
    let place =
        |stream: &Stream| [stream.persistence().ln(), 2.0 * stream.flow(|it| it.slots) / stream.inputs];
    let bins = binned(&streams, MOST_STREAMS, class, place).ok_or_else(|| {
        NotApplicable::because(format!(
            "it needs at most {MOST_STREAMS} groups of inputs that differ in their kind, packet sizes or destinations"
        ))
    })?;
    Ok(bins.iter().map(|bin| Stream::joined(bin)).collect())
}

/// Joins the ports that are most alike, until few kinds are left.
fn kinds(ports: usize, routes: &[&Destinations], streams: &[Stream]) -> Result<Vec<Kind>, NotApplicable> {
    let mut offered = [0.0; MOST_ROUTES];
    streams.iter().for_each(|stream| offered[stream.route] += stream.flow(|packet| packet.slots));
    let by_route = |port: usize| -> [f64; MOST_ROUTES] {
        std::array::from_fn(|at| routes.get(at).map_or(0.0, |route| offered[at] * route.share(port)))
    };
    let loads = (0..ports).map(|port| (port, by_route(port).iter().sum::<f64>()));
    let loads = Vec::from_iter(loads.filter(|&(_, load)| load > 0.0));
    NotApplicable::unless(
        loads.iter().all(|&(_, load)| load < 1.0 - 1e-6),
        "it needs a load below 1 at every port",
    )?;
    // Each entry is about what a route adds to the port's mean length.
    let place = |&(port, load): &(usize, f64)| by_route(port).map(|part| part / (1.0 - load));
    let kind = |bin: Vec<&(usize, f64)>| {
        let mean =
            |route: &&Destinations| bin.iter().map(|it| route.share(it.0)).sum::<f64>() / bin.len() as f64;
        Kind { shares: routes.iter().map(mean).collect(), ports: bin.into_iter().copied().collect() }
    };
    Ok(binned(&loads, MOST_KINDS, |_| 0, place).into_iter().flatten().map(kind).collect())
}
