//! Reads a policy that is written as formulas.

use std::cell::Cell;

use super::field::Field;
use crate::scenario::error::{Checked, UnlocatedError};
use crate::scenario::formula::{Expression, Formula, Mistake, Site, Term, Variable, is_keyword, parse};
use crate::scenario::{Refusal, Switch, nearest};

const EXAMPLES: &str = "add admit = \"q < 2 * (B - n)\" to refuse cells, or drop = \"q\" to push them out";

struct Constant<'a> {
    name: &'a str,
    field: Field<'a>,
    term: Term,
    is_used: Cell<bool>,
}

fn constants<'a>(policy: &Field<'a>) -> Checked<Vec<Constant<'a>>> {
    let table = policy.section("constants");
    let Some(entries) = table.entries() else {
        return table.refuse("expected a table", "give each a name, as in constants = { alpha = 2 }");
    };
    let constant = |(name, field): (&'a str, Field<'a>)| {
        if is_keyword(name) || Variable::NAMED.iter().any(|it| it.1 == name) {
            return field
                .refuse(format!("`{name}` already has a meaning in formulas"), "choose another name");
        }
        if field.quantity().is_some() {
            return field.refuse(
                "a formula takes no units",
                "give a number of cells, or of bytes to compare with `bytes`",
            );
        }
        let numbers = field.one_or_each(|number| number.number(-1e100..=1e100))?;
        let term = if field.is_list() { Term::ByClass(numbers) } else { Term::Number(numbers[0]) };
        Ok(Constant { name, field, term, is_used: Cell::new(false) })
    };
    entries.into_iter().map(constant).collect()
}

/// What `name` stands for in the formula at `key`.
fn meaning(
    name: &str,
    key: &str,
    constants: &[Constant<'_>],
    carries_packets: bool,
) -> Result<Term, Refusal> {
    let refuse = |message: String, help: &str| Err(Refusal { message, help: help.to_owned() });
    if let Some(constant) = constants.iter().find(|it| it.name == name) {
        constant.is_used.set(true);
        return Ok(constant.term.clone());
    }
    match Variable::NAMED.iter().find(|it| it.1 == name).map(|it| it.0) {
        Some(Variable::Size | Variable::Bytes) if key == "drop" => refuse(
            format!("`{name}` is that of an arriving packet, and `drop` judges a queue"),
            "use it in `admit`",
        ),
        Some(Variable::Bytes) if !carries_packets => refuse(
            "`bytes` is that of a packet, and the traffic is cells".to_owned(),
            "use `size`, which is 1 for a cell",
        ),
        Some(Variable::Size) if !carries_packets => Ok(Term::Number(1.0)),
        Some(variable) => Ok(Term::Variable(variable)),
        None => {
            let names =
                Vec::from_iter(constants.iter().map(|it| it.name).chain(Variable::NAMED.map(|it| it.1)));
            let near = match name {
                "N" => Some("ports"),
                // Any letter is one slip away from any other.
                _ if name.chars().count() == 1 => {
                    names.iter().copied().find(|it| it.eq_ignore_ascii_case(name))
                }
                _ => nearest(name, names.iter().copied()),
            };
            let known = near
                .map_or(format!("the names are {}.", names.join(", ")), |it| format!("did you mean `{it}`?"));
            let help = format!("{known} To define it, add constants = {{ {name} = 2 }} to the policy");
            refuse(format!("unknown name `{name}`"), &help)
        }
    }
}

fn error(field: &Field<'_>, Mistake { span, message, help }: Mistake) -> UnlocatedError {
    field.error(message).help(help).within(field.text().unwrap_or_default(), span)
}

/// It still has to be fitted to its switch.
pub(super) fn read(policy: &Field<'_>, carries_packets: bool) -> Checked<Formula> {
    let constants = constants(policy)?;
    let formula = |key: &str, is_condition: bool, message: &str, help: &str| -> Checked<Option<Expression>> {
        let Some(field) = policy.optional(key) else { return Ok(None) };
        match parse(field.text()?, &|name| meaning(name, key, &constants, carries_packets)) {
            Ok(formula) if formula.is_condition == is_condition => Ok(Some(formula)),
            Ok(Expression { span, .. }) => {
                Err(error(&field, Mistake { span, message: message.to_owned(), help: help.to_owned() }))
            }
            Err(mistake) => Err(error(&field, mistake)),
        }
    };
    let help = "say when a cell gets in, as in q < 2 * (B - n)";
    let admit = formula("admit", true, "this is a number, not a condition", help)?;
    let help = "give each queue a number, as in drop = \"q\"; the queue with the highest loses a cell";
    let drop = formula("drop", false, "this is a condition, not a number", help)?;
    if admit.is_none() && drop.is_none() {
        return policy.refuse("a formula policy needs `admit`, `drop` or both", EXAMPLES);
    }
    if let Some(Constant { name, field, .. }) = constants.iter().find(|it| !it.is_used.get()) {
        let help = "use it or remove it; to compare formulas that have different constants, sweep whole `policy` tables";
        return field.refuse(format!("no formula uses `{name}`, so it would change nothing"), help);
    }
    Ok(Formula::new(admit, drop))
}

/// `formula` for a `switch` whose queues and rooms are known, with so many classes. The lists among its
/// constants have been checked against those.
pub(super) fn fit(
    policy: &Field<'_>,
    formula: &Formula,
    switch: &Switch,
    classes: usize,
) -> Checked<Formula> {
    let by_class = formula.drop.as_ref().and_then(|drop| drop.find(Variable::Class));
    if let Some(part) = by_class.filter(|_| classes > switch.queues) {
        let message = "this goes by class, but `drop` judges a queue, and all classes share a port's queue";
        let help =
            "give each class a queue, as with scheduler = \"strict-priority\"; or use priority-pushout";
        let mistake = Mistake { span: part.span.clone(), message: message.to_owned(), help: help.to_owned() };
        return Err(error(&policy.section("drop"), mistake));
    }
    let cell_size = policy.context.scale.get().cell_size.filter(|_| formula.judges_packets_whole());
    let site = |class: usize| {
        let room = switch.room(class);
        let queues = switch.rooms.iter().filter(|it| it.pool == room.pool).count() * switch.ports_per_pool();
        let (places, owned) = (switch.places(class), switch.owned_places(class) as u32);
        Site {
            class,
            ports: switch.ports,
            queues: queues as u32,
            places,
            reserved: room.reserved,
            owned,
            cell_size,
        }
    };
    formula.fitted((0..classes).map(site)).map_err(|(key, mistake)| error(&policy.section(key), mistake))
}
