//! Reads the classes of groups and circuits, by number or by name.

use super::field::Field;
use crate::scenario::error::Checked;
use crate::scenario::limits;
use crate::scenario::text::{normalise, suggestion};

/// The names of the classes, from class 0 on; none if classes are only numbered.
pub(super) struct ClassNames(pub(super) Vec<String>);

fn name(field: &Field<'_>) -> Checked<String> {
    checked_name(field.text()?, field)
}

/// The names that the key `class` gives, each with the place to point at.
fn given_names<'a>(class: Field<'a>) -> Vec<(&'a str, Field<'a>)> {
    let mut names =
        class.text().map_or_else(|_| class.entries().unwrap_or_default(), |name| vec![(name, class.clone())]);
    names.retain(|(name, _)| class.is_text() || name.parse::<u64>().is_err());
    names
}

fn checked_name(name: &str, field: &Field<'_>) -> Checked<String> {
    if name.trim().is_empty() || name.trim().parse::<f64>().is_ok() {
        let help = "use a word, such as \"storage\"; a class's number has no quotes";
        return field.refuse(format!("\"{name}\" is not the name of a class"), help);
    }
    Ok(name.to_owned())
}

impl ClassNames {
    /// Those that `switches` list; or else those that `senders` give, in the order of the file.
    pub(super) fn read(switches: &[Field<'_>], senders: &[Field<'_>]) -> Checked<Self> {
        let mut lists = switches.iter().filter_map(|table| table.optional("classes"));
        let (listed, mut names) = (lists.next(), Vec::new());
        let given = match &listed {
            Some(list) => list.each(|item| Ok((item.text()?, item.clone())))?,
            None => senders.iter().flat_map(|table| given_names(table.section("class"))).collect(),
        };
        for (text, field) in given {
            let name = checked_name(text, &field)?;
            if let Some(alike) =
                names.iter().find(|&other: &&String| *other != name && normalise(other) == normalise(&name))
            {
                return field
                    .refuse(format!("\"{name}\" is spelt \"{alike}\" elsewhere"), "use one spelling");
            }
            if listed.is_none() && field.is_text() && field.is_overridden() && senders.len() > 1 {
                let message = "classes are numbered as their names first appear, so this could reorder them";
                let help =
                    "list the names from class 0 on under [switch], as in classes = [\"voice\", \"bulk\"]";
                return field.refuse(message, help);
            }
            if !names.contains(&name) {
                names.push(name);
            } else if listed.is_some() {
                return field.refuse(format!("\"{name}\" is listed twice"), "give each class its own name");
            }
            if names.len() as u64 > limits::CLASSES {
                let message = format!("there are more than {} classes", limits::CLASSES);
                return field.refuse(message, "merge some of them");
            }
        }
        if let Some(other) = lists.find(|list| list.each(name).ok().as_ref() != Some(&names)) {
            return other.refuse("another switch lists other classes", "list them at one switch");
        }
        let is_numbered = |class: Field<'_>| {
            let classes = class.entries().map_or(1, |entries| entries.len().max(1));
            given_names(class).len() < classes
        };
        let numbered = senders.iter().find(|table| is_numbered(table.section("class")));
        if let Some(table) = numbered.filter(|_| listed.is_none() && !names.is_empty()) {
            let message = "some classes have names and this one has none, so their order is unknown";
            let help = "name it too; or list the names from class 0 on under [switch], as in classes = [\"voice\", \"bulk\"]";
            return table.at("class").refuse(message, help);
        }
        Ok(Self(names))
    }

    fn last(&self) -> u64 {
        if self.0.is_empty() { limits::CLASSES - 1 } else { self.0.len() as u64 - 1 }
    }

    fn named(&self, wanted: &str, field: &Field<'_>) -> Checked<usize> {
        let wanted = checked_name(wanted, field)?;
        self.0.iter().position(|name| *name == wanted).ok_or_else(|| {
            let help = match Vec::from_iter(self.0.iter().map(String::as_str))[..] {
                [] => {
                    "give its number; or list the names under [switch], as in classes = [\"voice\", \"bulk\"]"
                        .to_owned()
                }
                ref names => suggestion(&wanted, names),
            };
            field.error(format!("there is no class named \"{wanted}\"")).help(help)
        })
    }

    /// The class whose number or name is in `field`.
    pub(super) fn find(&self, field: &Field<'_>) -> Checked<usize> {
        field
            .text()
            .map_or_else(|_| Ok(field.count(0..=self.last())? as usize), |name| self.named(name, field))
    }

    /// The class of a group or circuit.
    pub(super) fn of(&self, sender: &Field<'_>) -> Checked<usize> {
        match sender.optional("class") {
            Some(field) if field.entries().is_some() => field.refuse(
                "only the packets of a [traffic] table can draw their class",
                "give one class; for several, write a table or circuit for each",
            ),
            Some(field) => self.find(&field),
            None => Ok(sender.default("class", 0)),
        }
    }

    /// The classes that the bursts of a table draw from, each with its chance.
    pub(super) fn drawn_by(&self, table: &Field<'_>) -> Checked<Vec<(usize, f64)>> {
        let Some(entries) = table.optional("class").and_then(|field| field.entries()) else {
            return Ok(vec![(self.of(table)?, 1.0)]);
        };
        let mut weights = Vec::new();
        for (key, field) in entries {
            let class = match key.parse::<u64>() {
                Ok(number) if number <= self.last() => number as usize,
                Ok(_) => {
                    return field
                        .refuse(format!("there is no class {key}"), format!("use 0 to {}", self.last()));
                }
                Err(_) => self.named(key, &field)?,
            };
            if weights.iter().any(|&(other, _)| other == class) {
                return field.refuse(format!("class {class} has two weights"), "keep one of them");
            }
            weights.push((class, field.number(0.0..=1e100)?));
        }
        let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
        if total == 0.0 {
            let help = "give some class a weight, as in class = { voice = 1, bulk = 3 }";
            return table.section("class").refuse("no class has a weight above 0", help);
        }
        Ok(weights.into_iter().map(|(class, weight)| (class, weight / total)).collect())
    }
}
