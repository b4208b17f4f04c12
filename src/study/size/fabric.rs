//! What can soundly be asked of a fabric. A question whose answer would only look right is refused here.

use super::{Measure, Request, SizedBy, Target, Vary, refusal};
use crate::scenario::{Fabric, Flows, Scenario, Tier, suggestion};
use crate::study::StudyError;

/// The share of flows that may be lost beside a target on their mean time, and on its 99th percentile.
const MOST_FLOW_LOSS: [f64; 2] = [0.01, 0.001];

/// The number of the tier that is called `name`.
pub(super) fn tier(name: &str, scenario: &Scenario) -> Result<usize, StudyError> {
    let Some(fabric) = scenario.fabric().filter(|it| it.clos().is_some() && it.tiers.len() > 1) else {
        let message = "only a leaf-spine or a fat-tree has tiers with keys of their own".to_owned();
        return Err(refusal(message, "leave out --tier"));
    };
    let names = Vec::from_iter(fabric.tiers.iter().map(|tier| tier.name.as_str()));
    let found = names.iter().position(|it| it.eq_ignore_ascii_case(name.trim()));
    found.ok_or_else(|| refusal(format!("there is no tier named \"{name}\""), &suggestion(name, &names)))
}

/// The number of the traffic table that has `text` as its name or its number.
pub(super) fn table(text: &str, scenario: &Scenario) -> Result<usize, StudyError> {
    let Some(fabric) = scenario.fabric() else {
        let help = "give the table a class of its own, and give that class the target";
        return Err(refusal("only the results of a fabric go by table".to_owned(), help));
    };
    let names = Vec::from_iter(fabric.table_names.iter().map(String::as_str));
    let found = names.iter().position(|it| *it == text).or(text.parse().ok().filter(|&it| it < names.len()));
    found.ok_or_else(|| refusal(format!("there is no traffic table \"{text}\""), &suggestion(text, &names)))
}

/// Refuses a `request` that does not suit the scenario's fabric, or its lack of one.
pub(super) fn check(scenario: &Scenario, request: &Request<'_>) -> Result<(), StudyError> {
    let Some(fabric) = scenario.fabric() else { return Ok(()) };
    if let SizedBy::Model(model) = request.method {
        let message = format!("`{}` does not cover a fabric, and no other model does", model.name());
        return Err(refusal(message, "leave out --model, to have each value judged by simulation"));
    }
    if request.tier.is_some() && !matches!(request.vary, Vary::Buffer | Vary::Headroom | Vary::Alpha { .. }) {
        let message = "--tier chooses whose buffer, headroom or alpha is varied".to_owned();
        return Err(refusal(message, "leave it out"));
    }
    if fabric.clos().is_none() {
        return Ok(());
    }
    let question = Question { scenario, fabric, request };
    request.targets.iter().try_for_each(|target| question.check_figure(target))?;
    match request.vary {
        Vary::Buffer => question.check_buffer()?,
        Vary::Load => question.check_something_is_lost()?,
        Vary::Headroom => question.check_headroom()?,
        Vary::Burst | Vary::Threshold { .. } | Vary::Alpha { .. } => return Ok(()),
    }
    request.targets.iter().try_for_each(|target| question.check_survivors(target))
}

/// A request about flows.
struct Question<'a> {
    scenario: &'a Scenario,
    fabric: &'a Fabric,
    request: &'a Request<'a>,
}

impl Question<'_> {
    fn pauses(&self, tier: usize, flows: &Flows) -> bool {
        self.fabric.tiers[tier].pauses(flows.class)
    }

    /// The tiers whose key is varied; all, if the traffic's is.
    fn varied_tiers(&self) -> impl Iterator<Item = usize> {
        (0..self.fabric.tiers.len()).filter(|&tier| self.request.tier.is_none_or(|only| only == tier))
    }

    /// Whether a tier that is varied may lose some of these `flows` in the way that `measure` counts.
    fn may_lose(&self, flows: &Flows, measure: Measure) -> bool {
        self.varied_tiers().any(|tier| {
            !self.fabric.is_lossless(tier, flows.class)
                && (measure != Measure::HeadroomLoss || self.pauses(tier, flows))
        })
    }

    /// The flows of a `target` must have its figure.
    fn check_figure(&self, target: &Target) -> Result<(), StudyError> {
        let (flows, tiers) = (target.flows(self.scenario), 0..self.fabric.tiers.len());
        let none = |has: &dyn Fn(&Flows) -> bool| !flows.iter().any(|flows| has(flows));
        let (cause, help) = match target.measure {
            // The knob says what is missing.
            Measure::HeadroomLoss if self.request.vary == Vary::Headroom => return Ok(()),
            Measure::Paused | Measure::HeadroomLoss
                if none(&|flows| tiers.clone().any(|it| self.pauses(it, flows))) =>
            {
                ("no switch pauses that traffic", "leave out this target, or add `pause` under [switch]")
            }
            Measure::Paused | Measure::HeadroomLoss => return Ok(()),
            Measure::Round if none(&Flows::is_round) => (
                "that traffic is no round",
                "limit `completion` instead; a round's flows have sizes and no `load`",
            ),
            measure if measure.is_of_flows() && none(&|flows| flows.sizes.is_some()) => {
                ("those flows never end", "limit `loss` instead, or give the flows sizes")
            }
            _ => return Ok(()),
        };
        Err(refusal(format!("there is no `{}`, since {cause}", target.path()), help))
    }

    /// Where pause frames prevent all loss, every value meets a target on it.
    fn check_something_is_lost(&self) -> Result<(), StudyError> {
        let (targets, is_buffer) = (&self.request.targets, self.request.vary == Vary::Buffer);
        let tells = |target: &Target| match target.measure {
            measure if target.is_loss() => {
                target.flows(self.scenario).iter().any(|flows| self.may_lose(flows, measure))
            }
            measure => measure == Measure::Paused || !is_buffer,
        };
        if targets.iter().any(tells) {
            return Ok(());
        }
        let Some(loss) = targets.iter().find(|target| target.is_loss()) else {
            let message = format!(
                "`{}` may rise or fall with the buffer, so that target alone sizes nothing",
                targets[0].path()
            );
            return Err(refusal(
                message,
                "add a target on a loss or on `paused`; or sweep `switch.buffer` under [sweep]",
            ));
        };
        let place =
            self.request.tier.map_or(String::new(), |it| format!(" at the {}", self.fabric.tiers[it].name));
        let (knob, help) = match is_buffer {
            true => (
                "buffer",
                "find the least headroom with --vary headroom; or limit the time paused, as with --at-most paused=0.01",
            ),
            false => ("load", "limit a time instead, as with --at-most slowdown=3 or --at-most paused=0.01"),
        };
        Err(refusal(
            format!(
                "that traffic pauses{place} and has enough headroom, so `{}` does not depend on the {knob}",
                loss.path()
            ),
            help,
        ))
    }

    /// A buffer that is too large to fill during a run would seem to be enough for endless flows.
    fn check_buffer(&self) -> Result<(), StudyError> {
        self.check_something_is_lost()?;
        let is_put_off = |target: &&Target| {
            let mut endless = target.flows(self.scenario).into_iter().filter(|flows| flows.sizes.is_none());
            endless.any(|flows| match target.measure {
                Measure::Paused => true,
                Measure::FlowLoss => false,
                measure => target.is_loss() && self.may_lose(flows, measure),
            })
        };
        self.request.targets.iter().find(is_put_off).map_or(Ok(()), |target| {
            Err(refusal(
                format!(
                    "endless flows fill any buffer at a port that they overload, so a larger one only puts off their `{}`",
                    target.measure.metric().name()
                ),
                "give the flows sizes; or give the target to another table, as with --at-most traffic.1.loss=1e-4",
            ))
        })
    }

    fn check_headroom(&self) -> Result<(), StudyError> {
        let is_paused = |flows: &Flows| flows.sends() && self.varied_tiers().any(|it| self.pauses(it, flows));
        for target in &self.request.targets {
            if !target.is_loss() {
                let message = format!(
                    "headroom decides what is lost, and `{}` does not fall as it grows",
                    target.path()
                );
                return Err(refusal(message, "leave out this target"));
            }
            // If nothing pauses, the knob says so.
            if self.fabric.flows().iter().any(is_paused)
                && !target.flows(self.scenario).into_iter().any(is_paused)
            {
                let message =
                    format!("the traffic of `{}` does not pause, so it has no headroom", target.path());
                return Err(refusal(
                    message,
                    "leave out this target, or add its class to `classes` under `pause`",
                ));
            }
        }
        Ok(())
    }

    /// A flow that lost a packet is not timed, and the slowest flows are the likeliest to lose one.
    fn check_survivors(&self, target: &Target) -> Result<(), StudyError> {
        let is_safe =
            |flows: &Flows| (0..self.fabric.tiers.len()).all(|it| self.fabric.is_lossless(it, flows.class));
        let most = MOST_FLOW_LOSS[usize::from(target.is_percentile())];
        let guards = |other: &Target| {
            let is_alike = (other.class, other.part) == (target.class, target.part);
            match other.measure {
                Measure::HeadroomLoss => false,
                _ if other.limit == 0.0 => other.is_loss() && (is_alike || other.is_overall()),
                measure => measure == Measure::FlowLoss && is_alike && other.limit <= most,
            }
        };
        // Packets that are lost in headroom need no pause either.
        let may_overflow = |tier: &Tier| tier.pause.as_ref().is_some_and(|it| !it.headroom.is_enough());
        let spares_pauses = target.measure == Measure::Paused && self.fabric.tiers.iter().any(may_overflow);
        if !(target.measure.times_flows() || spares_pauses)
            || target.flows(self.scenario).into_iter().all(is_safe)
            || self.request.targets.iter().any(guards)
        {
            return Ok(());
        }
        let guard = Target { measure: Measure::FlowLoss, ..*target }.path();
        Err(refusal(
            format!(
                "a lost packet is not sent again, so `{}` could be met by losing the slow flows",
                target.path()
            ),
            &format!("add --at-most {guard}={most}, or a lower limit"),
        ))
    }
}
