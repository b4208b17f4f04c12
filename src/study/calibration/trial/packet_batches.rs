//! Rare losses and sizes with packets, against the exact loss of the M[X]/D/1/K queue.
//!
//! Inputs ten thousand times faster than the ports bring each train as a batch, at Poisson times. With one size of
//! packet and a buffer at each port, no scheduler changes the loss.

use super::{Kind, Needs, Statement, Trial, Tried, busiest_load, of_size};
use crate::numeric::edge_of_validity;
use crate::progress::Silent;
use crate::scenario::Scenario;
use crate::sim::Simulation;
use crate::study::StudyError;
use crate::study::accuracy::rounded;
use crate::study::calibration::draw::{Dice, Family};
use crate::study::size::{self, Measure, Request, SizedBy, Target, Vary};

const INPUTS: f64 = 4.0;
const FASTER: f64 = 1e4;
const CELL_BYTES: u32 = 256;
/// No buffer has more packets, which keeps a trial to seconds.
const MOST_PACKETS: u32 = 400;

/// The share of packets lost at a port of this `load` that holds so many `places`, from geometric batches of this `mean`.
fn exact_loss(load: f64, mean: f64, places: usize) -> f64 {
    if places == 0 {
        return 1.0;
    }
    let (rate, length) = (load / mean, places + 100 + 60 * mean.ceil() as usize);
    let size = |packets: usize| {
        if packets == 0 { 0.0 } else { (1.0 - mean.recip()).powi(packets as i32 - 1) / mean }
    };
    // The packets that come during a service, by Panjer's recursion; and those with a batch that finds the port empty.
    let mut during = vec![(-rate).exp()];
    for count in 1..length {
        let terms = (1..=count).map(|last| last as f64 * size(last) * during[count - last]);
        during.push(rate / count as f64 * terms.sum::<f64>());
    }
    let from_empty = Vec::from_iter(
        (0..length).map(|count| (0..=count).map(|it| size(it) * during[count - it]).sum::<f64>()),
    );
    // The chance that a service ends with at least so many, had none been lost, if a departure left `before`.
    let tails = [from_empty, during.clone()]
        .map(|law| Vec::from_iter((0..=length).map(|least| law[least..].iter().sum::<f64>())));
    let reaches =
        |before: usize, level: usize| tails[before.min(1)].get(level - before).copied().unwrap_or(0.0);
    // Each level is crossed as often downwards as upwards.
    let mut left = vec![1.0];
    for level in 1..places {
        left.push(
            (0..level).map(|before| left[before] * reaches(before, level + 1)).sum::<f64>() / during[0],
        );
    }
    let lost = |before: usize| (places + 1..length).map(|level| reaches(before, level)).sum::<f64>();
    let per_departure =
        (0..places).map(|before| left[before] * lost(before)).sum::<f64>() / left.iter().sum::<f64>();
    per_departure / (1.0 + per_departure)
}

/// A switch with the buffer left open.
struct Queues {
    /// By port: its speed in Gb/s, of which the first is the highest.
    speeds: &'static [f64],
    /// That of the first port; all get as many packets.
    load: f64,
    bytes: u32,
    train: f64,
    alpha: Option<f64>,
    scheduler: &'static str,
}

impl Queues {
    fn draw(dice: &mut Dice) -> Self {
        let speeds =
            dice.pick(&[&[10.0][..], &[10.0], &[10.0, 10.0, 10.0], &[10.0, 8.0], &[10.0, 10.0, 5.0]]);
        let scheduler =
            dice.pick(&["'fifo'", "'fifo'", "'strict-priority'", "{ kind = 'drr', quanta = '2 kB' }"]);
        Self {
            speeds,
            load: rounded((1.0 - dice.between(0.1, 0.7)) * speeds[speeds.len() - 1] / speeds[0], 3),
            bytes: dice.pick(&[64, 300, 1_500, 4_158]),
            train: dice.pick(&[1.0, 1.0, 2.0, 4.0, 10.0]),
            alpha: (scheduler == "'fifo'" && dice.chance(0.4)).then(|| dice.pick(&[0.5, 1.0, 4.0])),
            scheduler,
        }
    }

    fn cells(&self) -> u32 {
        self.bytes.div_ceil(CELL_BYTES)
    }

    fn loss(&self, buffer: u32) -> f64 {
        let gets_in = |packets: &u32| {
            let last = f64::from(packets * self.cells() - 1);
            last < self.alpha.unwrap_or(1e9) * (f64::from(buffer) - last)
        };
        let places = (1..).take_while(gets_in).count();
        let of_port = |speed: &f64| exact_loss(self.load * self.speeds[0] / speed, self.train, places);
        self.speeds.iter().map(of_port).sum::<f64>() / self.speeds.len() as f64
    }

    /// The smallest buffer that loses no more than `limit`, if it is not too large.
    fn smallest_buffer(&self, limit: f64) -> Option<u32> {
        let most = MOST_PACKETS * self.cells();
        (self.loss(most) <= limit)
            .then(|| edge_of_validity(most.into(), 0, |cells| self.loss(cells as u32) <= limit) as u32)
    }

    fn text(&self, buffer: u32, run: &str) -> String {
        let Self { speeds, bytes, scheduler, .. } = self;
        let policy = self
            .alpha
            .map_or("'tail-drop'".to_owned(), |alpha| format!("{{ kind = 'dt', alpha = {alpha} }}"));
        let classes = if *scheduler == "'fifo'" { "0" } else { "{ 0 = 1, 1 = 3 }" };
        format!(
            "switch = {{ kind = 'output-fifo', ports = {}, line_rate = {:?}, cell_size = {CELL_BYTES}, buffer = {buffer}, policy = {policy}, scheduler = {scheduler} }}\n\
             traffic = {{ kind = 'packets', inputs = {INPUTS}, line_rate = {:e}, load = {:e}, sizes = {bytes}, burst = '{} B', class = {classes} }}\nrun = {{ {run} }}\n",
            speeds.len(),
            Vec::from_iter(speeds.iter().map(|speed| 1e9 * speed)),
            1e9 * speeds[0] * FASTER,
            self.load * speeds.len() as f64 / INPUTS / FASTER,
            self.train * f64::from(*bytes),
        )
    }
}

/// Makes `trial` on a scenario that it draws; `None` if that does not suit it.
pub(super) fn attempt(
    trial: Trial,
    needs: Needs,
    dice: &mut Dice,
    simulation: Simulation<'_>,
) -> Result<Option<Tried>, StudyError> {
    let (queues, limit) = (Queues::draw(dice), rounded(dice.between(needs.least_loss, needs.most_loss), 3));
    let Some(buffer) = queues.smallest_buffer(limit) else { return Ok(None) };
    let (kind, keys) = match trial {
        Trial::Splitting => (
            Kind::Splitting,
            format!(", method = 'splitting', precision = {}", dice.pick(&[0.1, 0.2, 0.3, 0.5])),
        ),
        Trial::Auto => (Kind::Auto, ", method = 'auto'".to_owned()),
        _ => (Kind::Size, String::new()),
    };
    // A search must not begin at its answer.
    let given = if kind == Kind::Size { 20 * queues.cells() } else { buffer };
    let text = queues.text(given, &format!("seed = {}{keys}", dice.below(1 << 30)));
    let scenario = Scenario::parse(&text)?;
    let statement = if kind == Kind::Size {
        let (vary, targets) =
            (Vary::Buffer, vec![Target { measure: Measure::PacketLoss, class: None, part: None, limit }]);
        let request = Request {
            vary,
            tier: None,
            targets,
            method: SizedBy::Simulation,
            seconds: None,
            simulation,
            progress: &Silent,
        };
        of_size(&size::size(&scenario, &request)?, vary, limit, buffer.into())
    } else {
        let subject = dice.pick(&["loss", "packet_loss", "byte_loss"]);
        let said = simulation.run(&scenario)?.get(subject).filter(|found| !found.unresolved);
        Statement {
            kind,
            subject: subject.to_owned(),
            said,
            truth: queues.loss(buffer),
            margin: None,
            gain: None,
        }
    };
    Ok(Some(Tried {
        family: Family::PacketBatches,
        load: busiest_load(&scenario),
        scenario: text,
        statements: vec![statement],
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exact_loss_has_its_known_values() {
        // M/D/1/10, by the LINE solver.
        assert!((exact_loss(0.8, 1.0, 10) / 0.003_639_231_140_254 - 1.0).abs() < 1e-9);
        // With one place, a cycle is an idle time and one service, and admits one packet.
        assert!((exact_loss(0.6, 4.0, 1) - (1.0 - 1.0 / (4.0 + 0.6))).abs() < 1e-12);
    }
}
