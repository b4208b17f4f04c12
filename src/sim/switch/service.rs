//! How many cells a port may send in a slot.

use std::collections::HashMap;
use std::sync::Arc;

use crate::scenario::{GGeo, Service};
use crate::sim::random::{Bits, Geometric, Lookup, Rng};

#[derive(Clone, Debug)]
pub(crate) enum SlotService {
    /// So many, at every port and in every slot.
    Fixed(u32),
    /// By port; ports that are alike share their tables.
    GGeo(Arc<[Arc<Allowances>]>),
}

/// The cell in service finishes with probability sigma, and each that follows it takes no time
/// with probability 1 - tau.
#[derive(Debug)]
pub(crate) struct Allowances {
    /// Without a cell in service, and with one. The last value stands for "that many or more".
    tables: [Lookup; 2],
    beyond: Geometric,
}

impl Allowances {
    const TABLED: usize = 31;

    fn new(law: &GGeo) -> Self {
        let (sigma, tau) = (law.sigma(), law.tau());
        let instant =
            |cells: usize, most: usize| (1.0 - tau).powi(cells as i32) * if cells < most { tau } else { 1.0 };
        let idle = (0..=Self::TABLED).map(|cells| instant(cells, Self::TABLED));
        let after_one = (0..Self::TABLED).map(|cells| sigma * instant(cells, Self::TABLED - 1));
        Self {
            tables: [Lookup::new(idle), Lookup::new([1.0 - sigma].into_iter().chain(after_one))],
            beyond: Geometric::new(tau),
        }
    }
}

impl SlotService {
    pub(crate) fn new(service: &Service, wavelengths: u32) -> Self {
        let mut known = HashMap::new();
        let tables = |law: &GGeo| {
            let key = [law.rate, law.scv].map(f64::to_bits);
            Arc::clone(known.entry(key).or_insert_with(|| Arc::new(Allowances::new(law))))
        };
        match service {
            Service::Unit => Self::Fixed(wavelengths),
            Service::GGeo(laws) => Self::GGeo(laws.iter().map(tables).collect()),
            Service::Exponential(_) | Service::Constant(_) | Service::Wire(_) => {
                unreachable!("these do not go slot by slot")
            }
        }
    }

    /// Draws the allowances of a slot, unless they are fixed. A port has a cell in service if its
    /// length is at least `serving_from`.
    #[inline(always)]
    pub(crate) fn draw(&self, lengths: &[u32], serving_from: u32, allowances: &mut [u32], rng: &mut Rng) {
        if let Self::GGeo(laws) = self {
            draw_each(laws, lengths, serving_from, allowances, rng);
        }
    }
}

#[inline(never)]
fn draw_each(
    laws: &[Arc<Allowances>],
    lengths: &[u32],
    serving_from: u32,
    allowances: &mut [u32],
    rng: &mut Rng,
) {
    let mut bits = Bits::default();
    for ((allowance, &length), law) in allowances.iter_mut().zip(lengths).zip(laws) {
        *allowance = match law.tables[usize::from(length >= serving_from)].draw(&mut bits, rng) {
            Allowances::TABLED => (Allowances::TABLED as u64 + law.beyond.draw(rng)).min(1 << 30) as u32,
            cells => cells as u32,
        };
    }
}
