//! Reads a switch, and refuses combinations that have no meaning.

use super::field::Field;
use super::source;
use crate::scenario::error::Checked;
use crate::scenario::grammar::{Clock, PolicyKind, ServiceKind, SwitchKind, Vocabulary};
use crate::scenario::{BatchAdmission, Policy, Service, Sharing, Switch, Timing, limits};

pub(super) fn read(table: &Field<'_>) -> Checked<Switch> {
    let kind = table.word()?;
    let ports = table.needs("ports", "16")?.count(1..=limits::PORTS)?;
    let buffer =
        |pools: u64| table.needs("buffer", "32")?.count(0..=limits::BUFFER.min(limits::TOTAL_BUFFER / pools));
    let (sharing, wavelengths, buffer) = match kind {
        SwitchKind::SharedBuffer => (Sharing::Shared, 1, buffer(1)?),
        SwitchKind::OutputFifo => (Sharing::PerPort, 1, buffer(ports)?),
        SwitchKind::Wdm => {
            let wavelengths = table.needs("wavelengths", "4")?.count(1..=limits::WAVELENGTHS)?;
            let delay_lines = table.needs("delay_lines", "4")?.count(0..=limits::BUFFER / wavelengths)?;
            (Sharing::Shared, wavelengths, wavelengths * delay_lines)
        }
    };
    let continuous = match table.word_or("clock", Clock::Slotted)? {
        Clock::Slotted => false,
        Clock::Continuous => true,
    };
    if continuous && kind == SwitchKind::Wdm {
        return Err(table
            .section("clock")
            .error("delay lines need the slotted clock")
            .help("remove `clock`, or use kind = \"shared-buffer\""));
    }
    let queue_limit =
        table.optional("queue_limit").map(|limit| limit.count(1..=limits::BUFFER)).transpose()?;
    let policy = policy(table, buffer)?;
    let fair_share = match sharing {
        Sharing::Shared => buffer / ports,
        Sharing::PerPort => buffer,
    };
    Ok(Switch {
        sharing,
        ports: ports as usize,
        buffer: buffer as u32,
        wavelengths: wavelengths as u32,
        timing: timing(table, kind, continuous)?,
        queue_limit: queue_limit.map(|limit| limit as u32),
        reserved: reserved(table, fair_share, queue_limit)?,
        batch_admission: batch_admission(table, &policy)?,
        policy,
        service: service(table, ports as usize, continuous)?,
    })
}

fn timing(table: &Field<'_>, kind: SwitchKind, continuous: bool) -> Checked<Timing> {
    if continuous {
        table.forbid("timing", "events never coincide on the continuous clock", "remove this key")?;
        return Ok(Timing::DeparturesFirst);
    }
    let usual = match kind {
        SwitchKind::SharedBuffer | SwitchKind::OutputFifo => Timing::DeparturesFirst,
        SwitchKind::Wdm => Timing::ReceiveFirst,
    };
    table.word_or("timing", usual)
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
    match table.word_or("batch_admission", BatchAdmission::Partial)? {
        BatchAdmission::Whole if policy.pushes_out() => Err(table
            .section("batch_admission")
            .error("a push-out policy admits every batch and may drop single cells later")
            .help("use \"partial\", or a policy that does not push out")),
        admission @ (BatchAdmission::Whole | BatchAdmission::Partial) => Ok(admission),
    }
}

fn policy(switch: &Field<'_>, buffer: u64) -> Checked<Policy> {
    let table = switch.section("policy");
    let counts =
        |key, example, most: u64| table.needs(key, example)?.each(|entry| Ok(entry.count(0..=most)? as u32));
    Ok(match switch.word_or("policy", PolicyKind::TailDrop)? {
        PolicyKind::RandomPushout => Policy::RandomPushout,
        PolicyKind::LongestQueueDrop => Policy::LongestQueueDrop,
        PolicyKind::PartialSharing => {
            Policy::PartialSharing { thresholds: counts("thresholds", "[15, 30]", buffer)? }
        }
        PolicyKind::PriorityPushout => {
            Policy::PriorityPushout { priorities: counts("priorities", "[0, 1]", 1_000)? }
        }
        PolicyKind::DynamicThreshold => {
            let values = table.needs("alpha", "1.0")?.one_or_many()?;
            Policy::DynamicThreshold {
                alpha: values.iter().map(|alpha| alpha.number(1e-9..=1e9)).collect::<Checked<_>>()?,
            }
        }
        PolicyKind::TailDrop => Policy::TailDrop,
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
    let kind = if continuous {
        switch.needs("service", "{ kind = \"exponential\", rate = 1.0 }")?.word()?
    } else {
        switch.word_or("service", ServiceKind::Unit)?
    };
    let table = switch.section("service");
    let rates = || {
        let rates = match table.optional("rates") {
            Some(rates) => {
                table.forbid("rate", "`rates` is given too", "keep one of them").map(|()| rates)?
            }
            None => table.needs("rate", "1.0")?,
        };
        by_port(&rates, ports)
    };
    let numbers = || rates()?.iter().map(|rate| rate.number(source::RATES)).collect::<Checked<_>>();
    let other_clock =
        |help| Err(table.error(format!("{} service does not run on this clock", kind.name())).help(help));
    match (kind, continuous) {
        (ServiceKind::Unit, false) => Ok(Service::Unit),
        (ServiceKind::GGeo, false) => ggeo_service(switch, &rates()?),
        (ServiceKind::Exponential, true) => numbers().map(Service::Exponential),
        (ServiceKind::Constant, true) => numbers().map(Service::Constant),
        (ServiceKind::Unit | ServiceKind::GGeo, true) => other_clock("use exponential or constant"),
        (ServiceKind::Exponential | ServiceKind::Constant, false) => {
            other_clock("use unit or ggeo, or set clock = \"continuous\"")
        }
    }
}

fn ggeo_service(switch: &Field<'_>, rates: &[Field<'_>]) -> Checked<Service> {
    let table = switch.section("service");
    if switch.word::<SwitchKind>()? == SwitchKind::Wdm {
        return Err(table
            .error("a wavelength sends one cell every slot")
            .help("remove `service`, or use kind = \"shared-buffer\""));
    }
    let scvs = by_port(&table.needs("scv", "2")?, rates.len())?;
    let laws: Vec<_> =
        rates.iter().zip(&scvs).map(|(rate, scv)| source::ggeo(rate, 1e-6, scv)).collect::<Checked<_>>()?;
    let unit = laws.iter().all(|law| law.rate == 1.0 && law.scv == 0.0);
    Ok(if unit { Service::Unit } else { Service::GGeo(laws) })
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
