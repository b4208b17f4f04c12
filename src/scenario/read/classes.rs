//! Reads the classes of groups and circuits, by number or by name.

use super::field::Field;
use crate::scenario::error::Checked;
use crate::scenario::limits;
use crate::scenario::text::{normalise, suggestion};

/// The names of the classes, from class 0 on; none if classes are only numbered.
pub(super) struct ClassNames(pub(super) Vec<String>);

fn name(field: &Field<'_>) -> Checked<String> {
    let name = field.text()?;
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
        let given = senders.iter().map(|table| table.section("class")).filter(Field::is_text);
        for field in listed.as_ref().map_or_else(|| Ok(given.collect()), Field::items)? {
            let name = name(&field)?;
            if let Some(alike) =
                names.iter().find(|&other: &&String| *other != name && normalise(other) == normalise(&name))
            {
                return field
                    .refuse(format!("\"{name}\" is spelt \"{alike}\" elsewhere"), "use one spelling");
            }
            if listed.is_none() && field.is_overridden() && senders.len() > 1 {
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
        let numbered = senders.iter().find(|table| !table.section("class").is_text());
        if let Some(table) = numbered.filter(|_| listed.is_none() && !names.is_empty()) {
            let message = "some classes have names and this one has none, so their order is unknown";
            let help = "name it too; or list the names from class 0 on under [switch], as in classes = [\"voice\", \"bulk\"]";
            return table.at("class").refuse(message, help);
        }
        Ok(Self(names))
    }

    /// The class of a group or circuit.
    pub(super) fn of(&self, sender: &Field<'_>) -> Checked<usize> {
        let field = sender.section("class");
        if !field.is_text() {
            let classes = if self.0.is_empty() { limits::CLASSES } else { self.0.len() as u64 };
            return Ok(sender.count_or("class", 0, 0..=classes - 1)? as usize);
        }
        let wanted = name(&field)?;
        self.0.iter().position(|name| *name == wanted).ok_or_else(|| {
            field
                .error(format!("there is no class named \"{wanted}\""))
                .help(suggestion(&wanted, &Vec::from_iter(self.0.iter().map(String::as_str))))
        })
    }
}
