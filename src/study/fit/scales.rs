//! How the cells in a window vary, for windows of 1, 2, 4, ... slots.

use crate::study::StudyError;
use crate::trace::Packet;

/// Each gets sources of its own.
pub(super) const MOST_PORTS: usize = 256;
/// Of the longest length, in a trace.
const FEWEST_WINDOWS: u64 = 8;

/// The cumulants of the cells in a window of one length.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    pub(super) length: f64,
    pub(super) windows: f64,
    pub(super) variance: f64,
    pub(super) third: f64,
}

/// What one port is offered, or all together.
#[derive(Clone, Debug)]
pub(super) struct Stream {
    /// Cells per slot.
    pub(super) rate: f64,
    pub(super) scales: Vec<Scale>,
}

pub(super) struct Streams {
    pub(super) total: Stream,
    pub(super) by_port: Vec<Stream>,
}

#[derive(Clone, Copy, Default)]
struct Level {
    window: u64,
    cells: f64,
    /// Of the first, second and third powers of the cells in finished windows.
    sums: [f64; 3],
}

/// Level k counts windows of 2^k slots, and hands each on to the next. Empty windows cost nothing.
#[derive(Clone, Default)]
pub(super) struct Pyramid(Vec<Level>);

impl Pyramid {
    pub(super) fn new(slots: u64) -> Self {
        Self(vec![Level::default(); levels(slots)])
    }

    pub(super) fn add(&mut self, from: usize, mut window: u64, mut cells: f64) {
        for level in &mut self.0[from..] {
            if level.window == window {
                level.cells += cells;
                return;
            }
            (window, cells) = (
                std::mem::replace(&mut level.window, window) / 2,
                std::mem::replace(&mut level.cells, cells),
            );
            level.sums =
                [level.sums[0] + cells, level.sums[1] + cells * cells, level.sums[2] + cells.powi(3)];
        }
    }

    pub(super) fn scales(mut self, slots: u64) -> Vec<Scale> {
        let scale = |level: usize| {
            // The last window is left out unless it is whole.
            self.add(level, slots >> level, 0.0);
            let windows = (slots >> level) as f64;
            let [mean, square, cube] = self.0[level].sums.map(|sum| sum / windows);
            let (variance, third) =
                ((square - mean * mean).max(0.0), cube - 3.0 * mean * square + 2.0 * mean.powi(3));
            Scale { length: (1_u64 << level) as f64, windows, variance, third }
        };
        (0..levels(slots)).map(scale).collect()
    }

    fn finish(self, cells: u64, slots: u64) -> Stream {
        let scales = if cells == 0 { Vec::new() } else { self.scales(slots) };
        Stream { rate: cells as f64 / slots as f64, scales }
    }
}

fn levels(slots: u64) -> usize {
    (slots / FEWEST_WINDOWS).max(1).ilog2() as usize + 1
}

pub(super) struct Scales {
    slots: u64,
    total: Pyramid,
    by_port: Vec<(u64, Pyramid)>,
}

impl Scales {
    /// `cells` are those that each port will be offered.
    pub(super) fn new(cells: &[u64], slots: u64) -> Result<Self, StudyError> {
        if cells.len() > MOST_PORTS {
            return Err(StudyError::Request(format!(
                "the trace has {} ports, and an mmbp fit takes up to {MOST_PORTS}\n  help: keep the busiest, as with --ports 16 --hosts busiest",
                cells.len()
            )));
        }
        let total = Pyramid::new(slots);
        Ok(Self { slots, by_port: cells.iter().map(|&cells| (cells, total.clone())).collect(), total })
    }

    pub(super) fn add(&mut self, packet: Packet) {
        self.total.add(0, packet.slot, packet.cells.into());
        self.by_port[usize::from(packet.port)].1.add(0, packet.slot, packet.cells.into());
    }

    pub(super) fn finish(self) -> Streams {
        Streams {
            total: self.total.finish(self.by_port.iter().map(|(cells, _)| cells).sum(), self.slots),
            by_port: self.by_port.into_iter().map(|(cells, port)| port.finish(cells, self.slots)).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cumulants_are_those_of_the_windows_counted_one_by_one() {
        let cells_in = |slot: u64| if slot % 97 < 30 { slot * slot % 5 } else { 0 };
        let slots = 1_003;
        let mut scales = Scales::new(&[(0..slots).map(cells_in).sum()], slots).unwrap();
        for slot in (0..slots).filter(|&slot| cells_in(slot) > 0) {
            scales.add(Packet { slot, input: 0, port: 0, cells: cells_in(slot) as u32, class: 0 });
        }
        let found = scales.finish().total.scales;
        assert_eq!(found.len(), 7);
        for Scale { length, variance, third, .. } in found {
            let length = length as u64;
            let count =
                |window: u64| (window * length..(window + 1) * length).map(cells_in).sum::<u64>() as f64;
            let mean = |value: &dyn Fn(f64) -> f64| {
                (0..slots / length).map(count).map(value).sum::<f64>() / (slots / length) as f64
            };
            let central = |power| mean(&|cells| (cells - mean(&|cells| cells)).powi(power));
            assert!((variance - central(2)).abs() < 1e-6 && (third - central(3)).abs() < 1e-6, "{length}");
        }
    }
}
