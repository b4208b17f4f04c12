//! Reads a switch.

use std::sync::Arc;

use super::classes::ClassNames;
use super::field::Field;
use super::packets::WireTime;
use super::{crossbar, formula, ports, rooms, source};
use crate::scenario::error::Checked;
use crate::scenario::grammar::{Clock, PolicyKind, SchedulerKind, ServiceKind, SwitchKind, Vocabulary};
use crate::scenario::{
    BatchAdmission, Feature, Measure, Policy, QueueRoom, Scheduler, Service, Sharing, Switch, Timing,
    TurnOrder, limits,
};

/// The length from which ABM counts a queue as congested: in cells, and with packets in bytes, as its
/// authors' code has it.
const CONGESTED_CELLS: u64 = 8;
const CONGESTED_BYTES: u64 = 28_000;

/// A switch with one queue a port and no limits on it, until [`cover_classes`] has seen its traffic. A fabric gives
/// it its `ports`.
pub(super) fn read(table: &Field<'_>, ports: Option<usize>, wire_time: Option<WireTime>) -> Checked<Switch> {
    let carries_packets = wire_time.and_then(WireTime::of_packets).is_some();
    let kind = table.word()?;
    table.key_uses("kind", Feature::Crossbar, kind == SwitchKind::InputQueued)?;
    table.key_uses("kind", Feature::DelayLines, kind == SwitchKind::Wdm)?;
    let most_ports = if kind == SwitchKind::InputQueued { limits::CROSSBAR_PORTS } else { limits::PORTS };
    let ports = match ports {
        Some(ports) => ports as u64,
        None => {
            let help = "describe the switch and its hosts under [fabric], with kind = \"star\"";
            table.forbid("pause", "only a fabric has senders that can pause", help)?;
            ports::count(table, most_ports)?
        }
    };
    table.key_uses("pools", Feature::Pools, table.optional("pools").is_some())?;
    let buffer = |pools: u64| rooms::buffer(table, limits::buffer_of_each(pools));
    let (sharing, wavelengths, buffer) = match kind {
        SwitchKind::SharedBuffer => (Sharing::Shared, 1, buffer(1)?),
        SwitchKind::OutputFifo => (Sharing::PerPort, 1, buffer(ports)?),
        SwitchKind::InputQueued => (Sharing::PerInput(crossbar::read(table, ports)?), 1, buffer(1)?),
        SwitchKind::Wdm => {
            let wavelengths = table.needs("wavelengths", "4")?.count(1..=limits::WAVELENGTHS)?;
            let delay_lines = table.needs("delay_lines", "4")?.count(0..=limits::BUFFER / wavelengths)?;
            (Sharing::Shared, wavelengths, wavelengths * delay_lines)
        }
    };
    let continuous = table.word_or("clock", Clock::Slotted)? == Clock::Continuous;
    table.key_uses("clock", Feature::ContinuousClock, continuous)?;
    if continuous {
        table.forbid("line_rate", "the continuous clock has no slots", "remove this key")?;
    }
    let policy = policy(table, buffer, carries_packets)?;
    let switch = Switch {
        sharing,
        ports: ports as usize,
        buffer: buffer as u32,
        wavelengths: wavelengths as u32,
        timing: timing(table, kind, continuous)?,
        rooms: vec![QueueRoom::default()],
        class_pools: vec![buffer as u32],
        batch_admission: batch_admission(table, carries_packets)?,
        policy,
        scheduler: scheduler(table, carries_packets)?,
        queues: 1,
        service: service(table, ports as usize, continuous)?,
    };
    let of_policy = match switch.policy {
        Policy::Abm { .. } => Feature::Abm,
        Policy::Harmonic => Feature::Harmonic,
        Policy::Formula(_) => Feature::Formula,
        _ if switch.policy.pushes_out() => Feature::PushOut,
        _ => Feature::Thresholds,
    };
    table.key_uses("policy", of_policy, switch.policy != Policy::TailDrop)?;
    let has_drop = of_policy == Feature::Formula && switch.policy.pushes_out();
    table.section("policy").key_uses("drop", Feature::PushOut, has_drop)?;
    table.key_uses("service", Feature::GGeoService, matches!(switch.service, Service::GGeo(_)))?;
    table.key_uses("scheduler", Feature::ClassQueues, switch.has_class_queues())?;
    // In wire time the key changes nothing, unless cells come in batches.
    let is_whole =
        switch.batch_admission == BatchAdmission::Whole && wire_time.is_none_or(|it| it.has_batches);
    table.key_uses("batch_admission", Feature::WholeBatches, is_whole)?;
    Ok(switch)
}

fn scheduler(switch: &Field<'_>, carries_packets: bool) -> Checked<Scheduler> {
    let table = switch.section("scheduler");
    Ok(match switch.optional_word("scheduler")?.unwrap_or(SchedulerKind::Fifo) {
        SchedulerKind::Fifo => Scheduler::Fifo,
        SchedulerKind::StrictPriority => Scheduler::StrictPriority,
        SchedulerKind::WeightedRoundRobin => Scheduler::WeightedRoundRobin {
            weights: table
                .needs("weights", "[3, 1]")?
                .each(|weight| Ok(weight.count(1..=1_000_000)? as u32))?,
            strict: Vec::new(),
        },
        SchedulerKind::DeficitRoundRobin => {
            let cell_size = table.context.scale.get().cell_size;
            let cell_cost = cell_size.unwrap_or(1);
            // A bare number counts what the port sends: the bytes of packets, or else cells.
            let quantum = |quantum: &Field<'_>| match cell_size {
                Some(_) if carries_packets || quantum.is_text() => {
                    quantum.of(Measure::Bytes).count(1..=1 << 30)
                }
                _ => Ok(quantum.of(Measure::Cells).count(1..=1_000_000)? * u64::from(cell_cost)),
            };
            let quanta = table.needs("quanta", "[\"3000 B\", \"1500 B\"]")?.one_or_each(quantum)?;
            let order = table.optional_word("order")?.unwrap_or(TurnOrder::FixedCycle);
            Scheduler::DeficitRoundRobin { quanta, cell_cost, order, strict: Vec::new() }
        }
    })
}

fn timing(table: &Field<'_>, kind: SwitchKind, continuous: bool) -> Checked<Timing> {
    let usual = if kind == SwitchKind::Wdm { Timing::ReceiveFirst } else { Timing::DeparturesFirst };
    let timing = match continuous {
        true => table.optional_word("timing")?.unwrap_or(usual),
        false => table.word_or("timing", usual)?,
    };
    let feature = if timing == Timing::ReceiveFirst { Feature::ReceiveFirst } else { Feature::ArrivalsFirst };
    table.key_uses("timing", feature, timing != Timing::DeparturesFirst).map(|()| timing)
}

fn batch_admission(table: &Field<'_>, carries_packets: bool) -> Checked<BatchAdmission> {
    match (carries_packets, table.optional_word("batch_admission")?) {
        (true, Some(BatchAdmission::Partial)) => {
            table.section("batch_admission").refuse("packets are admitted whole", "remove this key")
        }
        (true, given) => Ok(given.unwrap_or(BatchAdmission::Partial)),
        (false, _) => table.word_or("batch_admission", BatchAdmission::Partial),
    }
}

/// By class, or one for all.
fn alpha(policy: &Field<'_>) -> Checked<Vec<f64>> {
    let or_none = |field: &Field<'_>, read: fn(&Field<'_>) -> Checked<f64>| {
        field.one_or_each(|item| if item.is_none() { Ok(Policy::NO_ALPHA) } else { read(item) })
    };
    let Some(exponents) = policy.optional("dynamic_th") else {
        return or_none(&policy.needs("alpha", "1.0")?, |alpha| alpha.number(1e-9..=1e9));
    };
    policy.forbid(
        "alpha",
        "`dynamic_th` is given too",
        "keep one of them: alpha is 2 to the power dynamic_th",
    )?;
    or_none(&exponents, |field| match field.number(-29.0..=29.0)? {
        exponent if exponent.fract() == 0.0 => Ok(exponent.exp2()),
        exponent => field.refuse(format!("{exponent} is not a whole number"), "for any factor, use `alpha`"),
    })
}

fn policy(switch: &Field<'_>, buffer: u64, carries_packets: bool) -> Checked<Policy> {
    let table = switch.section("policy");
    let counts = |list: Field<'_>, most: u64| list.each(|entry| Ok(entry.count(0..=most)? as u32));
    Ok(match switch.word_or("policy", PolicyKind::TailDrop)? {
        PolicyKind::RandomPushout => Policy::RandomPushout,
        PolicyKind::LongestQueueDrop => Policy::LongestQueueDrop,
        PolicyKind::PartialSharing => Policy::PartialSharing {
            thresholds: counts(table.needs("thresholds", "[15, 30]")?.of(Measure::Places), buffer)?,
        },
        PolicyKind::PriorityPushout => {
            Policy::PriorityPushout { priorities: counts(table.needs("priorities", "[0, 1]")?, 1_000)? }
        }
        PolicyKind::DynamicThreshold => Policy::DynamicThreshold { alpha: alpha(&table)? },
        PolicyKind::Abm => {
            let cell_size = table.context.scale.get().cell_size.filter(|_| carries_packets);
            let usual = cell_size.map_or(CONGESTED_CELLS, |size| (CONGESTED_BYTES / u64::from(size)).max(1));
            let (alpha, places) = (alpha(&table)?, table.of(Measure::Places));
            Policy::Abm { alpha, congested: places.count_or("congested", usual, 1..=limits::BUFFER)? as u32 }
        }
        PolicyKind::Formula => Policy::Formula(Arc::new(formula::read(&table, carries_packets)?)),
        PolicyKind::Harmonic => Policy::Harmonic,
        PolicyKind::TailDrop => Policy::TailDrop,
    })
}

/// Makes sure that the policy and the scheduler have a value for each of `classes` classes, and gives the
/// switch its queues: one for each class that is used, weighted or named.
pub(super) fn cover_classes(
    table: &Field<'_>,
    switch: &mut Switch,
    classes: usize,
    names: &ClassNames,
) -> Checked<()> {
    let (policy, named) = (table.section("policy"), names.0.len());
    let of_policy = match &mut switch.policy {
        Policy::PartialSharing { thresholds } => Some(("thresholds", thresholds.len())),
        Policy::PriorityPushout { priorities } => Some(("priorities", priorities.len())),
        Policy::DynamicThreshold { alpha } | Policy::Abm { alpha, .. } => {
            let key = if policy.optional("alpha").is_some() { "alpha" } else { "dynamic_th" };
            if !policy.section(key).is_list() {
                alpha.resize(classes, alpha[0]);
            }
            Some((key, alpha.len()))
        }
        Policy::Formula(_) => {
            for (_, list) in
                policy.section("constants").entries().iter().flatten().filter(|it| it.1.is_list())
            {
                check_list(list, list.items()?.len(), classes, 0)?;
            }
            None
        }
        Policy::TailDrop | Policy::Harmonic | Policy::RandomPushout | Policy::LongestQueueDrop => None,
    };
    of_policy.map(|(key, given)| check_list(&policy.section(key), given, classes, 0)).transpose()?;
    let scheduler = table.section("scheduler");
    if let Scheduler::DeficitRoundRobin { quanta, .. } = &mut switch.scheduler
        && !scheduler.section("quanta").is_list()
    {
        quanta.resize(classes.max(named), quanta[0]);
    }
    let listed = |key, given| check_list(&scheduler.section(key), given, classes, named).map(|()| given);
    switch.queues = match &switch.scheduler {
        Scheduler::Fifo => 1,
        Scheduler::StrictPriority => classes.max(named),
        Scheduler::WeightedRoundRobin { weights, .. } => listed("weights", weights.len())?,
        Scheduler::DeficitRoundRobin { quanta, .. } => listed("quanta", quanta.len())?,
    };
    if switch.queues as u64 > limits::CLASSES || (switch.queues * switch.ports) as u64 > limits::QUEUES {
        let message = format!(
            "there are {} queues at each of {} ports; the limits are {} a port and {} in all",
            switch.queues,
            switch.ports,
            limits::CLASSES,
            limits::QUEUES
        );
        return scheduler.refuse(message, "use fewer classes or ports");
    }
    if let Scheduler::WeightedRoundRobin { strict, .. } | Scheduler::DeficitRoundRobin { strict, .. } =
        &mut switch.scheduler
        && let Some(list) = scheduler.optional("strict")
    {
        rooms::add_classes(strict, &list, names, switch.queues)?;
    }
    rooms::read(table, switch, names)?;
    if let Some(unfitted) = switch.policy.formula() {
        switch.policy = Policy::Formula(Arc::new(formula::fit(&policy, unfitted, switch, classes)?));
    }
    Ok(())
}

fn check_list(list: &Field<'_>, given: usize, used: usize, named: usize) -> Checked<()> {
    let (classes, user) = if given < used { (used, "the traffic uses") } else { (named, "`classes` names") };
    if given < classes {
        let message = format!("{user} class {}, but this list ends at class {}", classes - 1, given - 1);
        return list.refuse(message, format!("give {} values, one for each class from 0", used.max(named)));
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
        rates.by_port(ports)
    };
    let numbers = || rates()?.iter().map(|rate| rate.number(source::RATES)).collect::<Checked<_>>();
    switch.key_uses("service", Feature::GGeoService, continuous && kind == ServiceKind::GGeo)?;
    let other_clock =
        |help| table.refuse(format!("{} service does not run on this clock", kind.name()), help);
    match (kind, continuous) {
        (ServiceKind::Unit, false) => Ok(Service::Unit),
        (ServiceKind::GGeo, false) => ggeo_service(switch, &rates()?),
        (ServiceKind::Exponential, true) => numbers().map(Service::Exponential),
        (ServiceKind::Constant, true) => numbers().map(Service::Constant),
        (ServiceKind::Unit | ServiceKind::GGeo, true) => other_clock("use exponential or constant"),
        (ServiceKind::Exponential | ServiceKind::Constant, false) => other_clock(
            "remove `service`; it needs clock = \"continuous\", which only a single shared-buffer or output-fifo switch takes",
        ),
    }
}

fn ggeo_service(switch: &Field<'_>, rates: &[Field<'_>]) -> Checked<Service> {
    let table = switch.section("service");
    let scvs = table.needs("scv", "2")?.by_port(rates.len())?;
    let laws: Vec<_> =
        rates.iter().zip(&scvs).map(|(rate, scv)| source::ggeo(rate, 1e-6, scv)).collect::<Checked<_>>()?;
    let unit = laws.iter().all(|law| law.rate == 1.0 && law.scv == 0.0);
    Ok(if unit { Service::Unit } else { Service::GGeo(laws) })
}
