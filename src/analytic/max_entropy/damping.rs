//! Damping for the rounds of the network algorithm.
//!
//! The paper takes each round's result as it is. Where ports are overloaded and circuits feed back,
//! that swings for ever: a high loss starves the next port, which then loses nothing.

const SHORTEN: f64 = 0.7;
const LENGTHEN: f64 = 1.1;
const SHORTEST: f64 = 1e-6;

/// The share of its change that one unknown takes. Unknowns that do not swing take all of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Damped {
    pub(super) value: f64,
    stride: f64,
    last_change: f64,
}

impl Default for Damped {
    fn default() -> Self {
        Self { value: 0.0, stride: 1.0, last_change: 0.0 }
    }
}

impl Damped {
    /// Moves towards `target`, and returns how far off that was.
    pub(super) fn approach(&mut self, target: f64) -> f64 {
        let change = target - self.value;
        let swings = change * self.last_change < 0.0 && change.abs() > 0.5 * self.last_change.abs();
        self.stride = (self.stride * if swings { SHORTEN } else { LENGTHEN }).clamp(SHORTEST, 1.0);
        self.last_change = change;
        self.value = (1.0 - self.stride) * self.value + self.stride * target;
        change.abs()
    }
}
