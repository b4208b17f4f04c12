//! What is said of the sizes that a capture's packets were given, and of the waits that follow from them.

use super::Reading;
use crate::metrics::EthernetAdded;
use crate::trace::SECOND;
use crate::trace::ethernet::{CHECKSUM, Mtu, SHORTEST_FRAME, STANDARD_MTU};
use crate::trace::packets::{ByteTiming, Effect};
use crate::trace::tick::duration;

impl Reading {
    /// Whether it is of a capture whose packets get their size on Ethernet.
    pub(crate) fn is_on_ethernet(&self) -> bool {
        self.conversion.mtu.is_some()
    }

    /// Whether the sizes are in bytes, given that there is a cell size.
    pub(crate) fn has_bytes(&self) -> bool {
        super::sizes_are_bytes(&self.recording)
    }

    pub(super) fn of_ethernet(&self) -> Vec<String> {
        let EthernetAdded { checksums, headers, padded, cut, frames, assumed_mtu, jumbo } = self.survey.added;
        let additions = [
            (checksums, format!("a checksum of {CHECKSUM} bytes")),
            (headers, "an Ethernet header in the place of their link's own".to_owned()),
            (padded, format!("padding to {SHORTEST_FRAME} bytes")),
        ];
        let made = additions.iter().filter(|(count, _)| *count > 0);
        let made = Vec::from_iter(made.map(|(count, what)| format!("{count} got {what}")));
        let mut notes = Vec::new();
        if !made.is_empty() {
            notes.push(format!(
                "the capture's packets are given their size on Ethernet: {}; to keep the captured lengths, set as_captured = true (for `fit`, --as-captured)",
                made.join(", and ")
            ));
        }
        if cut > 0 {
            let basis = match (self.conversion.mtu, assumed_mtu) {
                (Some(Mtu::Given(mtu)), _) => format!("`mtu` is {mtu} bytes"),
                (_, Some(mtu)) => format!(
                    "an MTU of {mtu} bytes is assumed where no TCP handshake gives one, so if the link had another, set `mtu` (for `fit`, --mtu)"
                ),
                (_, None) => "their TCP handshakes give the size of a frame".to_owned(),
            };
            notes.push(format!(
                "{cut} of the packets are too long for one frame, and are cut into {frames} frames as a network card would cut them; {basis}"
            ));
        }
        if jumbo > 0 {
            notes.push(format!(
                "{jumbo} of the packets are too long for a standard frame, and are taken for jumbo frames; if a network card cut or joined them, set mtu = {STANDARD_MTU} (for `fit`, --mtu {STANDARD_MTU})"
            ));
        }
        notes
    }

    pub(super) fn of_waits(&self) -> Vec<String> {
        let (of_bytes, of_cells) = (self.survey.byte_waits, self.survey.cell_waits);
        let waited = |count: u64, longest: String| {
            format!(
                "{count} of the packets came while their input was still sending earlier ones, and waited up to {longest} for it; that wait is not counted as delay"
            )
        };
        let as_cells =
            (of_cells.count > 0).then(|| waited(of_cells.count, format!("{} slots", of_cells.longest)));
        let Some(ByteTiming { wire, effect, .. }) = self.conversion.byte_timing else {
            return Vec::from_iter(as_cells);
        };
        if effect == Effect::None {
            let as_packets = match of_bytes.count == of_cells.count {
                true => String::new(),
                false => format!(
                    "; each cell takes a whole slot here, and as whole packets on Ethernet {} would wait",
                    of_bytes.count
                ),
            };
            return Vec::from_iter(as_cells.map(|note| note + &as_packets));
        }
        let slots = of_bytes.longest as f64 / wire.framing.ticks_per_slot() as f64;
        let longest = match self.slot_seconds() {
            Some(slot) => duration(slots * slot * SECOND as f64),
            None => format!("{} slots", slots.ceil()),
        };
        let mut notes = Vec::from_iter((of_bytes.count > 0).then(|| waited(of_bytes.count, longest)));
        // Behind one long packet, a short one would wait even if no cell had room to spare.
        if of_cells.longest > self.survey.most_cells.into() {
            notes.push(format!(
                "a cell takes a whole slot however few bytes it holds, so the inputs fall up to {} slots behind their packets; that lag is not counted as delay, and smaller cells waste less",
                of_cells.longest
            ));
        }
        notes
    }
}
