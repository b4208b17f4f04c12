//! What a port's arrivals and service contribute to the product form.

use super::series::{Factor, Series};
use super::stream::Stream;
use crate::numeric::ln_add_exp;

/// A port with traffic: one GGeo/GGeo/1 queue.
#[derive(Clone, Copy, Debug)]
pub(super) struct Queue {
    pub(super) arrivals: Stream,
    pub(super) service: Stream,
    pub(super) arrivals_first: bool,
}

impl Queue {
    /// x and g x, in a form that is regular at load 1 and at x = 0, unlike the paper's.
    pub(super) fn factor(self) -> Factor {
        let (arrival, finish) = (self.arrivals.batches(), self.finishing());
        Factor {
            ln_first: (arrival * self.service.ending() / self.draining()).ln(),
            ratio: (finish * self.arrivals.going_on() + arrival * (1.0 - finish)) / self.draining(),
        }
    }

    /// Whether flow balance holds with y = 1, as it does if it holds for all the ports of a pool.
    pub(super) fn is_balanced(self) -> bool {
        !self.arrivals_first && self.service.extra == 0.0
    }

    /// Eq. 4.8, rederived: the weight that flow balance (eq. 4.3) leaves for a full buffer with this
    /// port busy. The terms of all other states cancel, so a small loss does no harm.
    pub(super) fn ln_full_and_busy(self, others: &Series) -> f64 {
        let Self { arrivals, service, .. } = self;
        let ln_sum = |factor| others.with_busy(factor).ln_full();
        if !self.arrivals_first {
            let at_once =
                service.ending() * (1.0 - arrivals.batches()) + arrivals.ending() * service.going_on();
            return ln_sum(self.factor()) + (self.draining() / (self.finishing() * at_once)).ln();
        }
        let (staying, joining) =
            (arrivals.ending() * (1.0 - self.finishing()), service.ending() * arrivals.going_on());
        let [stays, joins] =
            if staying == 0.0 { [0.0, 1.0] } else { [staying, joining].map(|p| p / (staying + joining)) };
        let by_queue = Factor { ln_first: (stays * arrivals.rate / service.rate).ln(), ..self.factor() };
        let first_of_batch = joins * arrivals.batches() * self.starting_service(arrivals);
        let by_batch = Factor { ln_first: first_of_batch.ln(), ratio: arrivals.going_on() };
        ln_add_exp(ln_sum(by_queue), ln_sum(by_batch))
    }

    /// Eq. 4.7: the loss of `stream`, from the chances of holding each number of cells with this
    /// port `idle` and `busy`.
    pub(super) fn loss(self, stream: Stream, idle: &[f64], busy: &[f64]) -> f64 {
        let (going_on, starting) = (stream.going_on(), self.starting_service(stream));
        // The chance that a cell of the batch takes the last free place or a later one.
        let overflowing = |chances: &[f64]| chances.iter().fold(0.0, |sum, p| sum * going_on + p);
        let full = idle.len() - 1;
        let finish = if self.arrivals_first { 0.0 } else { self.finishing() };
        let when_busy = (1.0 - finish + finish * starting * going_on) * overflowing(busy);
        (starting * going_on * overflowing(&idle[..full]) + idle[full] + when_busy).min(1.0)
    }

    /// sigma of the service: the chance that a busy port ends a service in a slot.
    fn finishing(self) -> f64 {
        let chance = self.service.batches();
        if chance > 1.0 - 1e-12 { 1.0 } else { chance }
    }

    fn draining(self) -> f64 {
        let arrival = self.arrivals.batches();
        self.finishing() * (1.0 - arrival) + arrival * self.service.going_on()
    }

    /// delta: the chance that a batch which finds the port free is not all served in no time.
    fn starting_service(self, stream: Stream) -> f64 {
        self.service.ending() / (stream.ending() + self.service.ending() * stream.going_on())
    }
}
