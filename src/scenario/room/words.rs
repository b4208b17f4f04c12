//! What is said of room that is too small.

use super::{Key, Shortage};
use crate::metrics::{Dimension, Quantity};
use crate::scenario::{Scenario, System};

/// A share to two digits, as "59%". Only the whole is "100%".
pub(crate) fn percent(share: f64) -> String {
    let rounded = format!("{:.1e}", 100.0 * share).parse().unwrap_or(100.0 * share);
    match share {
        ..1e-5 => format!("{share:.1e}"),
        0.995..0.999_999_999 => "over 99%".to_owned(),
        _ => format!("{rounded}%"),
    }
}

fn span([least, most]: [u32; 2]) -> String {
    if least == most { least.to_string() } else { format!("{least} to {most}") }
}

fn cells(count: [u32; 2]) -> String {
    format!("{} {}", span(count), if count == [1, 1] { "cell" } else { "cells" })
}

impl Key {
    fn path(self, switch: usize) -> String {
        let entry = |class: Option<usize>| class.map(|class| format!(".{class}")).unwrap_or_default();
        match self {
            Self::Pool { index } => format!("switch.{switch}.pools.{index}.size"),
            Self::Formula => format!("switch.{switch}.policy.admit"),
            Self::Buffer => format!("switch.{switch}.buffer"),
            Self::Threshold { class } => format!("switch.{switch}.policy.thresholds.{class}"),
            Self::QueueLimit(class) => format!("switch.{switch}.queue_limit{}", entry(class)),
            Self::Reserved(class) => format!("switch.{switch}.reserved{}", entry(class)),
        }
    }
}

impl Scenario {
    /// The text of a key and its bytes, if it was given as a size.
    pub(super) fn written(&self, switch: usize, key: Key) -> Option<(&str, f64)> {
        let text = self.value_at(&key.path(switch))?.as_str()?;
        let size = Quantity::parse(text).ok().filter(|size| size.dimension == Dimension::Bytes)?;
        Some((text.trim(), size.value()))
    }
}

impl Shortage {
    /// As "class voice"; `None` if the scenario has no other class.
    fn classes_in_words(&self, scenario: &Scenario) -> Option<String> {
        let labels = Vec::from_iter(self.classes.iter().map(|&class| scenario.class_label(class)));
        let noun = if labels.len() == 1 { "class" } else { "classes" };
        (self.share_of_cells < self.share_of_classes).then(|| format!("{noun} {}", labels.join(", ")))
    }

    /// As "packets of 9000 B in class bulk".
    fn traffic(&self, scenario: &Scenario) -> String {
        let things = match (self.bytes, self.cells) {
            (Some(bytes), _) => format!("packets of {} B", span(bytes)),
            (None, [_, 1]) => "cells".to_owned(),
            (None, size) => format!("batches of {}", cells(size)),
        };
        self.classes_in_words(scenario).map_or(things.clone(), |classes| format!("{things} in {classes}"))
    }

    fn share(&self) -> String {
        match self.share_of_packets.zip(self.share_of_bytes) {
            Some((packets, bytes)) => {
                format!("{} of the packets and {} of the bytes", percent(packets), percent(bytes))
            }
            None => format!("{} of the cells", percent(self.share_of_cells)),
        }
    }

    /// As " of switch core", in a network.
    fn owner(&self, scenario: &Scenario) -> String {
        match &scenario.system {
            System::Single(_) | System::Fabric(_) => String::new(),
            System::Network(network) => format!(" of switch {}", network.switches[self.switch].name),
        }
    }

    fn is_in_delay_lines(&self, scenario: &Scenario) -> bool {
        self.room.key == Key::Buffer
            && scenario.value_at(&format!("switch.{}.delay_lines", self.switch)).is_some()
    }

    fn is_left_by_pools(&self, scenario: &Scenario) -> bool {
        self.room.key == Key::Buffer && scenario.switch(self.switch).has_class_pools()
    }

    /// Names the key, and says what it comes to.
    fn cause(&self, scenario: &Scenario) -> String {
        let (room, owner) = (&self.room, self.owner(scenario));
        let entry = |key: &str, class: Option<usize>| match class {
            Some(class) => format!("The entry of class {} in `{key}`", scenario.class_label(class)),
            None => format!("`{key}`"),
        };
        let name = match room.key {
            Key::Formula => {
                return format!("The formula `admit`{owner} does not let all traffic in.");
            }
            Key::Buffer if self.is_left_by_pools(scenario) => "What the pools leave of the buffer".to_owned(),
            Key::Buffer if self.is_in_delay_lines(scenario) => "The room in the `delay_lines`".to_owned(),
            Key::Buffer => "`buffer`".to_owned(),
            Key::Pool { index } => format!("The `size` of pool {index}"),
            Key::Threshold { class } => entry("thresholds", Some(class)),
            Key::QueueLimit(class) => entry("queue_limit", class),
            Key::Reserved(class) => entry("reserved", class),
        };
        let (count, cell) = (cells([room.cells; 2]), f64::from(scenario.scale.cell_size.unwrap_or(1)));
        let mut cause =
            match scenario.written(self.switch, room.key).filter(|_| !self.is_left_by_pools(scenario)) {
                Some((text, bytes)) if bytes > f64::from(room.cells) * cell + 1e-6 => {
                    format!("{name}{owner} is {text}, which rounds down to {count}.")
                }
                Some((text, _)) => format!("{name}{owner} is {text}, or {count}."),
                None => format!("{name}{owner} is {count}."),
            };
        if room.owned_by_others > 0 {
            cause += &format!(" Other queues have reserved {}.", cells([room.owned_by_others; 2]));
        }
        if let Some(alpha) = room.alpha {
            let most = cells([room.largest(); 2]);
            cause += &format!(" With `alpha` = {alpha}, the threshold lets a queue reach {most} at most.");
        }
        if room.port_share < 1.0 {
            cause += &format!(" The policy lets a port hold {} at most.", cells([room.largest(); 2]));
        }
        cause
    }

    /// The value that the key needs. It is offered only if the scenario would take it.
    fn remedy(&self, scenario: &Scenario) -> String {
        if self.room.key == Key::Formula {
            return "If that is not meant, change the formula or the buffer.".to_owned();
        }
        let needed = self.room.needed_for(self.cells[1]);
        let in_bytes =
            scenario.scale.cell_size.map(|size| format!(" ({} B)", u64::from(needed) * u64::from(size)));
        let amount = format!("{}{}", cells([needed; 2]), in_bytes.unwrap_or_default());
        let path = self.room.key.path(self.switch);
        let typed = if scenario.single().is_some() { path.replacen(".0.", ".", 1) } else { path };
        match scenario.with(&typed, needed) {
            _ if self.is_left_by_pools(scenario) => format!("Room for them would take {amount}."),
            Ok(_) => format!("To make room for them, `{typed}` must be at least {amount}."),
            Err(_) if self.is_in_delay_lines(scenario) => format!("Room for them would take {amount}."),
            Err(_) => format!("Room for them would take {amount}, which is more than this switch allows."),
        }
    }

    pub(crate) fn warning(&self, scenario: &Scenario) -> String {
        let traffic = self.traffic(scenario);
        let subject = match self.bytes {
            Some(_) => format!("The {traffic} take {}, so they", cells(self.cells)),
            None => format!("So the {traffic}"),
        };
        let fate = match self.shuts_out() {
            true => "are lost even in an empty switch",
            false => "do not fit in the reserved room, and are lost whenever the shared room is full",
        };
        format!(
            "{} {subject} {fate}. They are {}. {}",
            self.cause(scenario),
            self.share(),
            self.remedy(scenario)
        )
    }

    /// What an answer of `size` must say of itself.
    pub(crate) fn cost(&self, scenario: &Scenario) -> String {
        let whole_classes = self.classes_in_words(scenario).filter(|_| self.share_of_classes > 1.0 - 1e-9);
        format!(
            "This answer shuts out {}. Even an empty buffer{} refuses that traffic, which is {}.",
            whole_classes.unwrap_or_else(|| self.traffic(scenario)),
            self.owner(scenario),
            self.share()
        )
    }
}
