//! Whether a run has settled, and if not, why and what to set.

use super::congestion::Prospects;
use super::plan::{Plan, round_up};
use super::setup::Setup;
use crate::metrics::{Cells, Estimate, Metrics, Part, Point};
use crate::scenario::{Scenario, limits};
use crate::stats::{Finding, Settling, Symptom, Watched};

/// The share of its cells that a slow queue may lack, on average over the measured time.
const MOST_BIAS: f64 = 0.005;

/// What the plan and the measurements of a run say together.
pub(super) struct Settledness<'a> {
    setup: &'a Setup<'a>,
    plan: &'a Plan,
    prospects: Prospects<'a>,
    findings: Vec<Finding>,
    /// Flow balance says that the queues need longer than they were given.
    is_too_early: bool,
    gain: Option<f64>,
}

pub(super) fn doubt_delays(Metrics { delay, delay_p50, delay_p90, delay_p99, delay_p999, .. }: &mut Metrics) {
    [delay, delay_p50, delay_p90, delay_p99, delay_p999]
        .into_iter()
        .for_each(|it| *it = it.map(Estimate::unknown));
}

fn fills_a_port(scenario: &Scenario) -> bool {
    scenario.port_rates().is_some_and(|rates| rates[0].iter().any(|&rate| rate > 1.0 - 1e-9))
}

impl<'a> Settledness<'a> {
    pub(super) fn of(setup: &'a Setup<'a>, plan: &'a Plan, settling: &Settling) -> Self {
        let congestion = &setup.congestion;
        let is_piloted = setup.scenario.run.warmup.is_none() && !plan.unsettled && settling.is_watched();
        let prospects = match is_piloted {
            _ if congestion.fabric.is_some() => congestion.prospects(Some(settling)),
            true => congestion.no_prospects(),
            // A port is idle for a while as it fills, which shows nothing.
            false => {
                congestion.prospects(Some(settling).filter(|_| plan.warmup >= congestion.filling_time()))
            }
        };
        // A trace is measured as it is, from an empty switch.
        if setup.scenario.has_trace() {
            return Self { setup, plan, prospects, findings: Vec::new(), is_too_early: false, gain: None };
        }
        // Inputs behind a matching may fill far sooner than the load of the ports suggests.
        let is_foreseen = setup.scenario.crossbar().is_none() || setup.scenario.is_overloaded();
        // A queue that fills evenly lacks a triangle of its cells, and a slow one is too noisy to show that.
        let lacking = (prospects.filling_time - plan.warmup).max(0.0).powi(2) / 2.0;
        let false_alarms = if is_piloted { Settling::FALSE_ALARMS / 100.0 } else { Settling::FALSE_ALARMS };
        Self {
            setup,
            plan,
            // A single burst is meant to upset the queues.
            findings: match setup.scenario.has_long_run() {
                true => settling.findings(|queue| prospects.outlook(queue), false_alarms),
                false => Vec::new(),
            },
            is_too_early: (is_foreseen && !plan.has_time_to_fill(setup))
                || lacking > MOST_BIAS * prospects.filling_time * plan.length,
            gain: settling.gain().filter(|_| setup.scenario.has_long_run() && congestion.fabric.is_none()),
            prospects,
        }
    }

    /// About how long the slowest queue takes to fill.
    fn filling_time(&self) -> f64 {
        self.setup.congestion.filling_time().max(self.prospects.filling_time)
    }

    /// Whether the lengths of the queues have settled. Some delays may still lag.
    pub(super) fn is_settled(&self) -> bool {
        !self.plan.unsettled
            && !self.is_too_early
            && self.findings.iter().all(|it| it.symptom == Symptom::Lagging)
    }

    /// Marks the delays that lag as unresolved, and returns what the reader must be told.
    pub(super) fn apply(&self, point: &mut Point) -> Option<String> {
        if !self.is_settled() {
            let cause = self.cause(point);
            return Some(format!("the queues had not settled, so all figures are unresolved: {cause}"));
        }
        if self.findings.is_empty() {
            return self.gain.map(|gain| format!(
                "replications ended with {:.1} cells {} than they began measuring with, so the warm-up was too short; {}",
                gain.abs(),
                if gain > 0.0 { "more" } else { "fewer" },
                self.advice()
            ));
        }
        self.doubt_lagging(point);
        point.children_mut().for_each(|child| self.doubt_lagging(child));
        let Some(class) = self.findings.iter().find_map(|finding| finding.part.class()) else {
            return Some(format!(
                "the cells that left had waited less than those that stay will, so the delays are unresolved; {}",
                self.advice()
            ));
        };
        let name = self.setup.scenario.class_label(class);
        Some(match point.classes.get(class).and_then(|class| class.metrics.delay) {
            None => format!(
                "class {name} is starved: it holds cells and sent none, so it has no delay, and the overall delay is unresolved"
            ),
            Some(_) => format!(
                "class {name} is nearly starved: at some port its cells wait longer than this run can show, so its delay and the overall delay are unresolved"
            ),
        })
    }

    /// The cells of a lagging queue count in the delays of its class, and in those of ports, inputs and the whole.
    fn doubt_lagging(&self, point: &mut Point) {
        let by_class = self.setup.layout.switches.iter().any(|switch| switch.queues > 1);
        let lags = |class: usize| {
            self.findings.iter().any(|finding| match finding.part {
                Watched::Total => !by_class,
                part => part.class().is_none_or(|own| own == class),
            })
        };
        let Point { metrics, ports, inputs, classes, circuits, .. } = point;
        let of_circuits = self.setup.scenario.groups().iter().map(|group| group.class).zip(circuits);
        let of_classes = classes.iter_mut().enumerate().chain(of_circuits).filter(|&(class, _)| lags(class));
        let parts = of_classes.map(|(_, part)| part).chain(ports).chain(inputs);
        parts.map(|Part { metrics, .. }| metrics).chain([metrics]).for_each(doubt_delays);
    }

    fn cause(&self, point: &Point) -> String {
        let (Self { setup, plan, .. }, advice) = (self, self.advice());
        let (congestion, unit) = (&setup.congestion, setup.unit());
        if let Some((port, load)) = congestion.fabric.as_ref().and_then(|fabric| fabric.overloaded.as_ref()) {
            return format!(
                "{port} can be offered a load of {load:.3} and loses nothing, so flows pile up at their hosts without end; lower the `load`"
            );
        }
        if congestion.fabric.as_ref().is_some_and(|fabric| fabric.holds_flows_back)
            && (self.prospects.filling_time > plan.warmup || !self.is_too_early)
        {
            return format!(
                "flows were still piling up at their hosts. Pause frames can hold a fabric below what its links could carry, and then no warm-up is long enough; lower the `load`, or {advice}"
            );
        }
        let is_takeover = |it: &&Finding| it.symptom > Symptom::Lagging && self.prospects.is_starved(it.part);
        if let Some(&Finding { part, symptom }) = self.findings.iter().find(is_takeover)
            && let Some(class) = part.class()
        {
            let starved =
                format!("class {} is starved{}", setup.scenario.class_label(class), self.place(part));
            return match symptom {
                Symptom::Stalled if !self.is_too_early => format!(
                    "{starved}, and may go on taking over the buffer for longer than any run; a `queue_limit` that its queue soon reaches would stop that"
                ),
                Symptom::Stalled => {
                    format!("{starved}, and had no time for taking over the buffer; {advice}")
                }
                _ => format!("{starved}, and was still taking over the buffer; {advice}"),
            };
        }
        let (memory, settling) = (congestion.memory(), setup.settling_time());
        if plan.unsettled && plan.warmup < 5.0 * memory && settling < memory / 100.0 {
            // Sources start in their stationary state, so each replication is a fresh look at them.
            let short = round_up((10.0 * settling).max(1e3 * setup.layout.slot_time()));
            let key = if setup.layout.tick.is_some() { "duration" } else { "slots" };
            let is_capped = setup.scenario.resolved["run"].get("max_replications").is_some();
            let cap = if is_capped { ", max_replications = 20000" } else { "" };
            return format!(
                "the traffic takes about {} {unit} to forget its state, and a run of this length sees too little of it; use many short replications instead: set warmup = {short}, {key} = {short}{cap} and replications = 20000 under [run]",
                round_up(memory)
            );
        }
        let moving = self.findings.iter().find(|finding| finding.symptom > Symptom::Lagging);
        let seen = match (moving, point.cells.filter(|_| setup.scenario.crossbar().is_some())) {
            (Some(Finding { symptom: Symptom::Growing, .. }), Some(Cells { offered, sent, .. })) => format!(
                "the crossbar sent {:.2}% of the cells that it was offered, and its queues were still growing; if its matching cannot carry this load, they grow until a buffer is full",
                100.0 * sent as f64 / offered as f64
            ),
            // What is foreseen of a crossbar is only the least that it takes.
            _ if self.is_too_early && setup.scenario.crossbar().is_some() => {
                "they had no time to settle".to_owned()
            }
            _ if self.is_too_early => format!(
                "they take about {} {unit} to fill, so the warm-up was too short and they had no time to settle",
                round_up(self.filling_time())
            ),
            (Some(&Finding { part, symptom }), _) => {
                let subject = match (part, part.class().map(|class| setup.scenario.class_label(class))) {
                    (Watched::Total, _) => "they were".to_owned(),
                    (Watched::Class(_), Some(name)) => format!("the queues of class {name} were"),
                    (_, Some(name)) => format!("the queue of class {name}{} was", self.place(part)),
                    (_, None) => format!("the queue{} was", self.place(part)),
                };
                let state = match symptom {
                    Symptom::Growing => "still growing",
                    Symptom::Shrinking => "still shrinking",
                    Symptom::Stalled | Symptom::Lagging => "still holding its first cells",
                };
                format!("{subject} {state}")
            }
            (None, _) => "pilot runs found no warm-up that was long enough".to_owned(),
        };
        format!("{seen}; {advice}")
    }

    /// Where a queue is, to follow its name.
    fn place(&self, queue: Watched) -> String {
        match queue {
            Watched::Port { switch, port, .. } if let Some(fabric) = self.setup.scenario.fabric() => {
                format!(" from {}", fabric.port_name(switch, port))
            }
            Watched::Port { switch, port, .. } => match &self.setup.layout.switches[switch].name {
                Some(name) => format!(" at port {port} of switch {name}"),
                None => format!(" at port {port}"),
            },
            Watched::Input(input) => format!(" at input {input}"),
            Watched::Total | Watched::Class(_) => String::new(),
        }
    }

    /// A warm-up to try, if the reader would take one that long.
    fn advice(&self) -> String {
        let Self { setup, plan, .. } = self;
        if setup.scenario.has_open_outputs() && fills_a_port(setup.scenario) {
            return "an output without an `output_buffer` holds millions of cells, so set one".to_owned();
        }
        let tried = if plan.unsettled { setup.longest_pilot() } else { plan.warmup + plan.length };
        let longer =
            setup.whole(round_up((3.0 * setup.least_warmup().max(self.filling_time())).max(4.0 * tried)));
        let wires = setup.scenario.switches()[0].wires();
        let most = wires.map_or(limits::SLOTS, |wires| wires.framing.longest_phase()) as f64
            * setup.layout.slot_time();
        if longer <= most {
            format!("try warmup = {longer:e} under [run]")
        } else {
            "no warm-up that is allowed would be long enough, but smaller buffers fill sooner".to_owned()
        }
    }
}
