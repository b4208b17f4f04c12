//! The traffic that an answer gives up to meet its targets.

use super::trial::Judged;
use crate::metrics::sizing::ShutOut;
use crate::scenario::{Scenario, Shortage, percent};

/// A class that loses more than this share of its cells is as good as shut out.
const MOST_OF_A_CLASS: f64 = 0.5;

/// `scenario` is that of the `answer`, and has these `shortages`.
pub(super) fn of(answer: &Judged, scenario: &Scenario, shortages: &[Shortage]) -> Vec<ShutOut> {
    let by_size = |shortage: &Shortage| ShutOut {
        classes: shortage.classes.clone(),
        packet_bytes: shortage.bytes,
        class_loss: shortage.share_of_classes,
        loss: Some(shortage.share_of_cells),
        packet_loss: shortage.share_of_packets,
        byte_loss: shortage.share_of_bytes,
        description: shortage.cost(scenario),
    };
    let mut shut_out = Vec::from_iter(shortages.iter().filter(|it| it.shuts_out()).map(by_size));
    // A class may fit an empty switch, and yet hardly ever find it empty enough.
    let has_several = answer.class_losses.iter().flatten().count() > 1;
    for (class, loss) in answer.class_losses.iter().enumerate().filter(|_| has_several) {
        let is_told =
            shut_out.iter().any(|it| it.classes.contains(&class) && it.class_loss > MOST_OF_A_CLASS);
        let loss = loss.filter(|loss| !is_told && loss.low.unwrap_or(loss.value) > MOST_OF_A_CLASS);
        shut_out.extend(loss.map(|loss| ShutOut {
            classes: vec![class],
            packet_bytes: None,
            class_loss: loss.value,
            loss: None,
            packet_loss: None,
            byte_loss: None,
            description: format!(
                "This answer shuts out most of class {}, which loses {} of its cells.",
                scenario.class_label(class),
                percent(loss.value)
            ),
        }));
    }
    shut_out
}
