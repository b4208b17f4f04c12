//! How many cells a port may send in a slot.

use rand::RngExt;
use rand_distr::Exp1;

use crate::scenario::{GGeo, Service};
use crate::sim::random::{Rng, with_local};

#[derive(Clone, Debug)]
pub(in crate::sim) enum SlotService {
    /// So many, at every port and in every slot.
    Fixed(u32),
    /// By port.
    GGeo(std::sync::Arc<[GGeoAllowance]>),
}

/// The cell in service finishes with probability sigma, and each that follows it takes no time
/// with probability 1 - tau. Both are read off one exponential draw.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) struct GGeoAllowance {
    cells_per_unit: f64,
    /// Added for a port that has a cell in service: the sum reaches 1 with probability sigma.
    head_start: f64,
}

impl GGeoAllowance {
    fn new(law: &GGeo) -> Self {
        // With tau = 1 no service takes no time, and a chance of e^-100 is as good.
        let cells_per_unit = (-1.0 / (-law.tau()).ln_1p()).max(0.01);
        Self { cells_per_unit, head_start: 1.0 + cells_per_unit * law.sigma().ln() }
    }
}

impl SlotService {
    pub(in crate::sim) fn new(service: &Service, wavelengths: u32) -> Self {
        match service {
            Service::Unit => Self::Fixed(wavelengths),
            Service::GGeo(laws) => Self::GGeo(laws.iter().map(GGeoAllowance::new).collect()),
            Service::Exponential(_) | Service::Constant(_) => {
                unreachable!("these run on the continuous clock")
            }
        }
    }

    /// Draws the allowances of a slot, unless they are fixed. A port has a cell in service if its
    /// length is at least `serving_from`.
    #[inline(always)]
    pub(in crate::sim) fn draw(
        &self,
        lengths: &[i32],
        serving_from: i32,
        allowances: &mut [i32],
        rng: &mut Rng,
    ) {
        let Self::GGeo(laws) = self else { return };
        with_local(rng, |rng| {
            for ((allowance, &length), law) in allowances.iter_mut().zip(lengths).zip(laws.iter()) {
                let head_start = [0.0, law.head_start][usize::from(length >= serving_from)];
                let cells = head_start + law.cells_per_unit * rng.sample::<f64, _>(Exp1);
                *allowance = (cells as i32).clamp(0, 1 << 30);
            }
        });
    }
}
