//! Priority flow control: when an input asks its neighbour to pause, and the headroom for what still comes.

use super::Clos;
use crate::scenario::Speed;

/// The rule of a tier. Each input counts the cells of each class that pauses, wherever in the switch they wait.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pause {
    /// A bit for each class that pauses.
    pub(crate) classes: u64,
    pub(crate) xoff: PauseLevel,
    /// An input resumes so many cells below that.
    pub(crate) gap: u32,
    pub(crate) headroom: Headroom,
}

/// The most cells that one class of one input may have of its pool.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PauseLevel {
    Static(u32),
    /// So many times the free places.
    Alpha(f64),
}

/// The cells that each class of each input has beside the buffer.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Headroom {
    /// `None` if each input has what it needs.
    pub(crate) given: Option<u32>,
    /// The most that an input of the tier needs.
    pub(crate) needed: u32,
    /// Of the packets that pause, the bytes of the one that takes most cells for its time on a wire.
    pub(crate) densest: u32,
    /// The bytes of the largest packet of any class, and at least those of a pause frame.
    largest: u32,
}

impl Pause {
    /// The bytes of a frame that pauses or resumes.
    pub(crate) const FRAME: u32 = 64;

    pub(crate) fn covers(&self, class: usize) -> bool {
        self.classes >> class & 1 == 1
    }
}

impl Headroom {
    /// For the `classes` that pause, in a tier whose fastest link has this `speed`.
    pub(crate) fn new(given: Option<u32>, clos: &Clos, classes: u64, speed: Speed) -> Self {
        let (mut densest, mut largest) = (None::<(f64, u32)>, Pause::FRAME);
        for flows in &clos.flows {
            for bytes in flows.packet_sizes() {
                let own = (f64::from(clos.framing.cells(bytes)) / clos.framing.slots(bytes), bytes);
                if classes >> flows.class & 1 == 1 && Some(own) > densest {
                    densest = Some(own);
                }
                largest = largest.max(bytes);
            }
        }
        let blank = Self { given, needed: 0, densest: densest.map_or(largest, |(_, bytes)| bytes), largest };
        Self { needed: blank.needed_at(clos, speed), ..blank }
    }

    /// The cells that can still come once an input with this `speed` is over its limit.
    ///
    /// The packet that went over counts. The pause frame waits for one packet, takes its own time, and crosses the
    /// link. The neighbour finishes its packet, which crosses back. All that time may be filled with the densest packets.
    fn needed_at(&self, clos: &Clos, speed: Speed) -> u32 {
        let framing = clos.framing;
        let slots = 2.0 * clos.link_delay * speed.share()
            + 3.0 * framing.slots(self.largest)
            + framing.slots(Pause::FRAME);
        (slots * f64::from(framing.cells(self.densest)) / framing.slots(self.densest) - 1e-6).ceil() as u32
    }

    /// That of an input with this `speed`.
    pub(crate) fn at(&self, clos: &Clos, speed: Speed) -> u32 {
        self.given.unwrap_or_else(|| self.needed_at(clos, speed))
    }

    pub(crate) fn is_enough(&self) -> bool {
        self.given.is_none_or(|given| given >= self.needed)
    }
}
