//! What is refused or said of the classes that a capture's marks give.

use super::Reading;
use crate::scenario::{Classifier, Marking, Scheduler, Switch};
use crate::trace::error::Misread;

impl Reading {
    /// The values that the replayed packets have in the field that gives their class.
    fn marks(&self) -> impl Iterator<Item = u8> {
        (0..64).filter(|value| self.survey.marks >> value & 1 == 1)
    }

    /// Without a map, a mark may name a class that the scenario lacks.
    pub(super) fn check_marks(&self) -> Result<(), Misread> {
        let Some(classifier) = &self.trace.classifier else { return Ok(()) };
        let highest = self.marks().filter_map(|value| Some((classifier.class(value)?, value))).max();
        match highest.filter(|&(class, _)| usize::from(class) >= self.bounds.classes) {
            Some((class, value)) => Err(Misread::new(
                format!(
                    "the {} {value} gives class {class}, and there is no such class",
                    classifier.by.name()
                ),
                format!(
                    "they are numbered from 0 to {}; give the values their classes, as in class_map = {{ 0 = [{value}] }}, or raise `classes`",
                    self.bounds.classes - 1
                ),
            )),
            None => Ok(()),
        }
    }

    pub(super) fn of_marks(&self, switch: &Switch) -> Option<String> {
        let classifier @ Classifier { by, map } = self.trace.classifier.as_ref()?;
        let (name, class) = (by.name(), self.bounds.class);
        if self.survey.marks == 0 {
            let why = match by {
                Marking::Dscp => "none shows an IP header",
                Marking::VlanPriority => "a network card or mirror port may have taken the tags off",
            };
            Some(format!(
                "`class_by` has no effect: no packet has a {name}, so all are of class {class}; {why}"
            ))
        } else if self.marks().all(|value| classifier.class(value).is_none()) {
            let found = Vec::from_iter(self.marks().map(|value| value.to_string())).join(", ");
            Some(format!(
                "`class_map` has no effect: it lists no packet's {name}, so all are of class {class}; the capture has {found}"
            ))
        } else {
            let is_upside_down = map.is_none()
                && switch.scheduler == Scheduler::StrictPriority
                && self.marks().any(|value| classifier.class(value) > Some(0));
            is_upside_down.then(|| {
                format!("class 0 is served first, so the packets with the highest {name} are served last; to put them first, give them class 0 with `class_map`")
            })
        }
    }
}
