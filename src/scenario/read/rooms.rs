//! Reads what each queue has of the buffer: its reserved places, its limit and its pool.

use super::classes::ClassNames;
use super::field::Field;
use crate::scenario::error::Checked;
use crate::scenario::{Feature, Measure, QueueRoom, Switch, limits};

const ADD_SCHEDULER: &str = "give each class a queue, as with scheduler = \"strict-priority\"";

fn pool_sizes(pools: &Field<'_>, most: u64) -> Checked<Vec<u64>> {
    pools.each(|pool| pool.needs("size", "\"20 MB\"")?.of(Measure::Places).count(0..=most))
}

/// The key `buffer`, or else the sum of the pools. It may be at `most` so many cells.
pub(super) fn buffer(table: &Field<'_>, most: u64) -> Checked<u64> {
    let Some(pools) = table.optional("pools").filter(|_| table.optional("buffer").is_none()) else {
        return table.needs("buffer", "32")?.of(Measure::Places).count(0..=most);
    };
    match pool_sizes(&pools, most)?.into_iter().sum() {
        cells if cells <= most => Ok(cells),
        cells => {
            pools.refuse(format!("the pools have {cells} cells; the limit is {most}"), "use smaller pools")
        }
    }
}

/// Adds the classes of `list` to `listed`. Each needs one of so many `queues`, and may be listed once.
pub(super) fn add_classes(
    listed: &mut Vec<usize>,
    list: &Field<'_>,
    names: &ClassNames,
    queues: usize,
) -> Checked<()> {
    for item in list.items()? {
        match names.find(&item)? {
            class if class >= queues => {
                return item.refuse(
                    format!("class {class} has no queue"),
                    format!("use a class from 0 to {}", queues - 1),
                );
            }
            class if listed.contains(&class) => {
                return item.refuse("this class is listed twice", "list it once");
            }
            class => listed.push(class),
        }
    }
    Ok(())
}

/// By queue of a port: the value of `key` that holds for it.
fn by_queue<'a>(table: &Field<'a>, key: &str, switch: &Switch) -> Checked<Vec<Option<Field<'a>>>> {
    let Some(field) = table.of(Measure::Places).optional(key) else { return Ok(vec![None; switch.queues]) };
    let values = if field.is_list() { field.items()? } else { vec![field.clone(); switch.queues] };
    if values.len() != switch.queues {
        return match switch.has_class_queues() {
            true => field.refuse(
                format!("there are {} values for {} classes", values.len(), switch.queues),
                "give one for each class from 0, or one value for all; `classes` names those that have no traffic",
            ),
            false => field.refuse("a port has one queue for all classes", format!("give one value; or {ADD_SCHEDULER}")),
        };
    }
    Ok(values.into_iter().map(|value| (!value.is_none()).then_some(value)).collect())
}

/// Gives the queues of `switch` their rooms.
pub(super) fn read(table: &Field<'_>, switch: &mut Switch, names: &ClassNames) -> Checked<()> {
    let (reserved, limits) = (by_queue(table, "reserved", switch)?, by_queue(table, "queue_limit", switch)?);
    let cells = |field: &Option<Field<'_>>, least| {
        field.as_ref().map(|field| Ok(field.count(least..=limits::BUFFER)? as u32)).transpose()
    };
    let room = |(reserved, limit)| {
        Ok(QueueRoom { reserved: cells(reserved, 0)?.unwrap_or(0), limit: cells(limit, 1)?, pool: 0 })
    };
    switch.rooms = reserved.iter().zip(&limits).map(room).collect::<Checked<_>>()?;
    table.key_uses("reserved", Feature::Reserved, switch.reserved_by_port() > 0)?;
    table.optional("pools").map(|pools| divide(&pools, switch, names)).transpose()?;
    let mut most_first =
        Vec::from_iter(reserved.iter().enumerate().filter_map(|(queue, it)| Some((queue, it.as_ref()?))));
    most_first.sort_by_key(|&(queue, _)| std::cmp::Reverse(switch.rooms[queue].reserved));
    most_first.into_iter().try_for_each(|(queue, field)| {
        check_reserved(field, queue, switch, table.section("reserved").is_list())
    })
}

/// The classes that are in no pool share what the pools leave of the buffer.
fn divide(pools: &Field<'_>, switch: &mut Switch, names: &ClassNames) -> Checked<()> {
    if !switch.has_class_queues() {
        return pools.refuse(
            "a port has one queue for all classes, which cannot lie in several pools",
            ADD_SCHEDULER,
        );
    }
    let (mut sizes, mut listed) = (pool_sizes(pools, limits::BUFFER)?, Vec::new());
    switch.rooms.iter_mut().for_each(|room| room.pool = sizes.len());
    for (index, pool) in pools.items()?.iter().enumerate() {
        let first = listed.len();
        add_classes(&mut listed, &pool.needs("classes", "[0, 1]")?, names, switch.queues)?;
        listed[first..].iter().for_each(|&class| switch.rooms[class].pool = index);
    }
    let (in_all, buffer) = (sizes.iter().sum::<u64>(), u64::from(switch.buffer));
    if in_all > buffer {
        let message = format!("the pools have {in_all} cells, and the buffer only {buffer}");
        return pools.refuse(message, "use smaller pools; or leave `buffer` out, and it is their sum");
    }
    if let Some(class) = (0..switch.queues).find(|class| !listed.contains(class)) {
        if in_all == buffer {
            let class = names.0.get(class).cloned().unwrap_or(class.to_string());
            let message = format!("class {class} is in no pool, and the pools leave nothing of the buffer");
            return pools.refuse(message, "add it to the `classes` of a pool");
        }
        sizes.push(buffer - in_all);
    }
    switch.class_pools = sizes.into_iter().map(|size| size as u32).collect();
    Ok(())
}

/// Refuses reserved places of `queue` that do not fit. Unless they go `by_class`, all queues have as many.
fn check_reserved(field: &Field<'_>, queue: usize, switch: &Switch, by_class: bool) -> Checked<()> {
    let (room, ports) = (switch.rooms[queue], switch.ports_per_pool() as u64);
    let (places, own) = (u64::from(switch.places(queue)), u64::from(room.reserved));
    let alike = switch.rooms.iter().filter(|other| other.pool == room.pool).count() as u64;
    let fair_share = match by_class {
        true => places.saturating_sub(switch.owned_places(queue) - own * ports) / ports,
        false => places / ports / alike,
    };
    let most = fair_share.min(room.limit.map_or(u64::MAX, u64::from));
    if own <= most {
        return Ok(());
    }
    let cause = match switch.has_class_pools() {
        _ if most < fair_share => "`queue_limit`",
        true => "its pool",
        false => "the buffer",
    };
    let owner = if switch.queues > 1 && !by_class {
        format!("of {} queues a port", switch.queues)
    } else {
        "port".to_owned()
    };
    let in_bytes = field.context.scale.get().cell_size.filter(|_| field.is_in_bytes());
    let most = in_bytes.map_or(most.to_string(), |size| format!("\"{} B\"", most * u64::from(size)));
    field.refuse(
        format!("{own} places for each {owner} are more than {cause} allows"),
        format!("reserve at most {most}"),
    )
}
