//! Reads a switch, and refuses combinations that have no meaning.

use super::field::Field;
use super::source;
use crate::scenario::error::Checked;
use crate::scenario::{BatchAdmission, Policy, Service, Sharing, Switch, Timing, limits};

pub(super) fn read(table: &Field<'_>) -> Checked<Switch> {
    let kind = table.kind();
    let ports = table.needs("ports", "16")?.count(1..=limits::PORTS)?;
    let sharing = if kind == "output-fifo" { Sharing::PerPort } else { Sharing::Shared };
    let (wavelengths, buffer) = if kind == "wdm" {
        let wavelengths = table.needs("wavelengths", "4")?.count(1..=limits::WAVELENGTHS)?;
        (wavelengths, wavelengths * table.needs("delay_lines", "4")?.count(0..=limits::BUFFER / wavelengths)?)
    } else {
        let pools = if sharing == Sharing::PerPort { ports } else { 1 };
        (1, table.needs("buffer", "32")?.count(0..=limits::BUFFER.min(limits::TOTAL_BUFFER / pools))?)
    };
    let continuous = table.word_or("clock", "slotted") == "continuous";
    if continuous && kind == "wdm" {
        return Err(table
            .section("clock")
            .error("delay lines need the slotted clock")
            .help("remove `clock`, or use kind = \"shared-buffer\""));
    }
    let queue_limit =
        table.optional("queue_limit").map(|limit| limit.count(1..=limits::BUFFER)).transpose()?;
    let policy = policy(table, buffer)?;
    Ok(Switch {
        sharing,
        ports: ports as usize,
        buffer: buffer as u32,
        wavelengths: wavelengths as u32,
        timing: timing(table, continuous)?,
        queue_limit: queue_limit.map(|limit| limit as u32),
        reserved: reserved(
            table,
            if sharing == Sharing::Shared { buffer / ports } else { buffer },
            queue_limit,
        )?,
        batch_admission: batch_admission(table, &policy)?,
        policy,
        service: service(table, ports as usize, continuous)?,
    })
}

fn timing(table: &Field<'_>, continuous: bool) -> Checked<Timing> {
    if continuous {
        table.forbid("timing", "events never coincide on the continuous clock", "remove this key")?;
        return Ok(Timing::DeparturesFirst);
    }
    Ok(
        match table
            .word_or("timing", if table.kind() == "wdm" { "receive-first" } else { "departures-first" })
        {
            "receive-first" => Timing::ReceiveFirst,
            "arrivals-first" => Timing::ArrivalsFirst,
            _ => Timing::DeparturesFirst,
        },
    )
}

fn reserved(table: &Field<'_>, fair_share: u64, queue_limit: Option<u64>) -> Checked<u32> {
    let Some(field) = table.optional("reserved") else { return Ok(0) };
    let reserved = field.count(0..=limits::BUFFER)?;
    let most = fair_share.min(queue_limit.unwrap_or(u64::MAX));
    if reserved > most {
        let cause = if most == fair_share { "the buffer" } else { "`queue_limit`" };
        return Err(field
            .error(format!("{reserved} places for each port are more than {cause} allows"))
            .help(format!("reserve at most {most}")));
    }
    Ok(reserved as u32)
}

fn batch_admission(table: &Field<'_>, policy: &Policy) -> Checked<BatchAdmission> {
    match table.word_or("batch_admission", "partial") {
        "whole" if policy.pushes_out() => Err(table
            .section("batch_admission")
            .error("a push-out policy admits every batch and may drop single cells later")
            .help("use \"partial\", or a policy that does not push out")),
        "whole" => Ok(BatchAdmission::Whole),
        _ => Ok(BatchAdmission::Partial),
    }
}

fn policy(switch: &Field<'_>, buffer: u64) -> Checked<Policy> {
    let table = switch.section("policy");
    let counts =
        |key, example, most: u64| table.needs(key, example)?.each(|entry| Ok(entry.count(0..=most)? as u32));
    Ok(match switch.word_or("policy", "tail-drop") {
        "random-pushout" => Policy::RandomPushout,
        "longest-queue-drop" => Policy::LongestQueueDrop,
        "partial-sharing" => Policy::PartialSharing { thresholds: counts("thresholds", "[15, 30]", buffer)? },
        "priority-pushout" => Policy::PriorityPushout { priorities: counts("priorities", "[0, 1]", 1_000)? },
        "dynamic-threshold" => {
            let values = table.needs("alpha", "1.0")?.one_or_many()?;
            Policy::DynamicThreshold {
                alpha: values.iter().map(|alpha| alpha.number(1e-9..=1e9)).collect::<Checked<_>>()?,
            }
        }
        _ => Policy::TailDrop,
    })
}

/// Makes sure that the policy has a value for each of `classes` classes.
pub(super) fn cover_classes(table: &Field<'_>, switch: &mut Switch, classes: usize) -> Checked<()> {
    let table = table.section("policy");
    let (key, given) = match &mut switch.policy {
        Policy::PartialSharing { thresholds } => ("thresholds", thresholds.len()),
        Policy::PriorityPushout { priorities } => ("priorities", priorities.len()),
        Policy::DynamicThreshold { alpha } => {
            if !table.section("alpha").is_list() {
                alpha.resize(classes, alpha[0]);
            }
            ("alpha", alpha.len())
        }
        Policy::TailDrop | Policy::RandomPushout | Policy::LongestQueueDrop => return Ok(()),
    };
    if given < classes {
        return Err(table
            .section(key)
            .error(format!(
                "the traffic uses class {}, but this list ends at class {}",
                classes - 1,
                given - 1
            ))
            .help(format!("give {classes} values, one for each class from 0")));
    }
    Ok(())
}

fn service(switch: &Field<'_>, ports: usize, continuous: bool) -> Checked<Service> {
    let table = if continuous {
        switch.needs("service", "{ kind = \"exponential\", rate = 1.0 }")?
    } else if switch.word_or("service", "unit") == "unit" {
        return Ok(Service::Unit);
    } else {
        switch.section("service")
    };
    let kind = table.kind();
    if matches!(kind, "exponential" | "constant") != continuous {
        let help = if continuous {
            "use exponential or constant"
        } else {
            "use unit or ggeo, or set clock = \"continuous\""
        };
        return Err(table.error(format!("{kind} service does not run on this clock")).help(help));
    }
    let rates = match table.optional("rates") {
        Some(rates) => table.forbid("rate", "`rates` is given too", "keep one of them").map(|()| rates)?,
        None => table.needs("rate", "1.0")?,
    };
    let rates = by_port(&rates, ports)?;
    if kind == "ggeo" {
        if switch.kind() == "wdm" {
            return Err(table
                .error("a wavelength sends one cell every slot")
                .help("remove `service`, or use kind = \"shared-buffer\""));
        }
        let scvs = by_port(&table.needs("scv", "2")?, ports)?;
        let laws: Vec<_> = rates
            .iter()
            .zip(&scvs)
            .map(|(rate, scv)| source::ggeo(rate, 1e-6, scv))
            .collect::<Checked<_>>()?;
        let unit = laws.iter().all(|law| law.rate == 1.0 && law.scv == 0.0);
        return Ok(if unit { Service::Unit } else { Service::GGeo(laws) });
    }
    let rates = rates.iter().map(|rate| rate.number(source::RATES)).collect::<Checked<_>>()?;
    Ok(if kind == "exponential" { Service::Exponential(rates) } else { Service::Constant(rates) })
}

/// One value for all ports, or a list with one for each.
fn by_port<'a>(field: &Field<'a>, ports: usize) -> Checked<Vec<Field<'a>>> {
    if !field.is_list() {
        return Ok(vec![field.clone(); ports]);
    }
    let items = field.items()?;
    if items.len() != ports {
        return Err(field
            .error(format!("there are {} values for {ports} ports", items.len()))
            .help("give one for each port, or a single number for all"));
    }
    Ok(items)
}
