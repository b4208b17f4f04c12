//! Sent cells by port, class and delay.
//!
//! The counts are 16 bits wide, so that long delays at many ports still fit in the cache.

/// So many cells of a port and class that waited so long.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sent {
    pub(super) port: usize,
    pub(super) class: usize,
    pub(super) delay: u64,
    pub(super) cells: u64,
}

pub(super) struct Delays {
    /// By port; then by delay, and within that by class.
    by_port: Vec<Vec<u16>>,
    classes: usize,
    /// Longer delays are not kept here.
    deep: usize,
    /// Cells that found their list too short, or that a count has run over by.
    missed: Vec<Sent>,
}

/// Borrows the lists, which a loop can then keep in registers.
pub(crate) struct DelayCounter<'d> {
    pub(super) by_port: &'d mut [Vec<u16>],
    pub(super) classes: usize,
    pub(super) missed: &'d mut Vec<Sent>,
}

impl DelayCounter<'_> {
    #[inline(always)]
    pub(super) fn add(&mut self, port: usize, class: usize, delay: u64) {
        self.at(port)(class, delay);
    }

    /// What counts a cell of `port`, given its class and delay.
    #[inline(always)]
    pub(crate) fn at(&mut self, port: usize) -> impl FnMut(usize, u64) {
        let (counts, classes, missed) = (&mut self.by_port[port][..], self.classes, &mut *self.missed);
        #[inline(always)]
        move |class, delay| match counts.get_mut((delay as usize).wrapping_mul(classes).wrapping_add(class)) {
            Some(cells) => {
                *cells = cells.wrapping_add(1);
                if *cells == 0 {
                    miss(missed, port, class, delay, 1 << u16::BITS);
                }
            }
            None => miss(missed, port, class, delay, 1),
        }
    }
}

#[cold]
#[inline(never)]
fn miss(missed: &mut Vec<Sent>, port: usize, class: usize, delay: u64, cells: u64) {
    missed.push(Sent { port, class, delay, cells });
}

impl Delays {
    /// Many classes take no more memory than sixteen.
    pub(super) fn new(ports: usize, classes: usize, last_level: usize) -> Self {
        Self {
            by_port: vec![Vec::new(); ports],
            classes,
            deep: last_level / classes.div_ceil(16),
            missed: Vec::new(),
        }
    }

    /// It must be followed by [`Self::drain`] before long.
    #[inline(always)]
    pub(super) fn counter(&mut self) -> DelayCounter<'_> {
        DelayCounter { by_port: &mut self.by_port, classes: self.classes, missed: &mut self.missed }
    }

    /// Passes on the cells that did not fit, and makes room for their like. With `all` it passes on the others
    /// too, the longest delays first, so that a histogram grows only once.
    pub(super) fn drain(&mut self, all: bool, mut credit: impl FnMut(Sent)) {
        for sent in self.missed.drain(..) {
            let counts = &mut self.by_port[sent.port];
            if (counts.len() as u64 / self.classes as u64..self.deep as u64).contains(&sent.delay) {
                counts.resize((3 * sent.delay as usize / 2 + 8).min(self.deep) * self.classes, 0);
            }
            credit(sent);
        }
        for (port, counts) in self.by_port.iter_mut().take_while(|_| all).enumerate() {
            for (index, cells) in counts.iter_mut().enumerate().rev().filter(|(_, cells)| **cells > 0) {
                let (class, delay) = (index % self.classes, (index / self.classes) as u64);
                credit(Sent { port, class, delay, cells: std::mem::take(cells).into() });
            }
        }
    }
}
