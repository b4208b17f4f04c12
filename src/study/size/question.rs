//! From a request as it was typed to one in the classes and slots of a point.

use super::{Measure, Request, Target, Vary};
use crate::scenario::{self, Refusal, Scenario, suggestion};
use crate::study::StudyError;

/// Its classes may be names and its delays times, which can mean something else at each point of a sweep.
pub(crate) type Question<'a> = Request<'a, String, Limit>;

/// A limit as it was typed.
#[derive(Clone, Debug)]
pub(crate) enum Limit {
    Number(f64),
    /// With a unit.
    Time(String),
}

fn refusal(message: String, help: &str) -> StudyError {
    StudyError::Request(format!("{message}\n  help: {help}"))
}

fn class(text: &str, scenario: &Scenario) -> Result<usize, StudyError> {
    let names = Vec::from_iter(scenario.class_names.iter().map(String::as_str));
    let place = |wanted: &str| names.iter().position(|name| *name == wanted);
    place(text).or(place(text.trim())).or(text.trim().parse().ok()).ok_or_else(|| {
        let help = match names[..] {
            [] => "this scenario's classes have no names, so give the number, from 0".to_owned(),
            _ => suggestion(text, &names),
        };
        refusal(format!("there is no class named \"{text}\""), &help)
    })
}

fn slots(time: &str, scenario: &Scenario) -> Result<f64, StudyError> {
    let context = format!("the delay target \"{time}\"");
    match scenario.scale.convert(time, scenario::Measure::Slots) {
        Ok(slots) if slots > 0.0 && slots.is_finite() => Ok(slots),
        Ok(_) => {
            Err(refusal(format!("{context} is out of range"), "write a positive time, such as \"5 us\""))
        }
        Err(Refusal { message, help }) => Err(refusal(format!("{context}: {message}"), &help)),
    }
}

impl<'a> Question<'a> {
    pub(super) fn at(&self, scenario: &Scenario) -> Result<Request<'a>, StudyError> {
        let class = |text: &Option<String>| text.as_ref().map(|text| class(text, scenario)).transpose();
        let target = |target: &Target<String, Limit>| {
            let limit = match &target.limit {
                Limit::Number(number) => *number,
                Limit::Time(time) => slots(time, scenario)?,
            };
            Ok(Target { measure: target.measure, class: class(&target.class)?, limit })
        };
        let request = Request {
            vary: match &self.vary {
                Vary::Buffer => Vary::Buffer,
                Vary::Load => Vary::Load,
                Vary::Burst => Vary::Burst,
                Vary::Threshold { class: own, greatest } => {
                    Vary::Threshold { class: class(own)?, greatest: *greatest }
                }
            },
            targets: self.targets.iter().map(target).collect::<Result<_, StudyError>>()?,
            method: self.method,
            seconds: self.seconds,
            simulation: self.simulation,
            progress: self.progress,
        };
        check_traffic(scenario, &request.targets)?;
        Ok(request)
    }
}

/// A target needs traffic to apply to.
pub(super) fn check_traffic(scenario: &Scenario, targets: &[Target]) -> Result<(), StudyError> {
    let sources = scenario.sources();
    let has_cells = |target: &Target| {
        sources.iter().any(|&(source, class)| {
            source.rate().is_none_or(|rate| rate > 0.0)
                && target.class.is_none_or(|wanted| wanted == class || wanted < source.named_classes())
        })
    };
    let has_packets = scenario.switches()[0].carries_packets();
    let fault = |target: &Target| match (target.class, target.measure) {
        (None, _) if !has_cells(target) => {
            Some(("no cells are offered, so there is nothing to size".to_owned(), "set a load above 0"))
        }
        (Some(class), _) if !has_cells(target) => Some((
            format!("no cells of class {} are offered", scenario.class_label(class)),
            "name a class that has traffic; they are numbered from 0",
        )),
        (_, Measure::PacketLoss | Measure::ByteLoss) if !has_packets => Some((
            format!("this traffic is in cells, so it has no `{}`", target.measure.metric().name()),
            "use --loss or --class-loss; or give the switch a `line_rate`, and traffic of kind \"packets\"",
        )),
        _ => None,
    };
    targets
        .iter()
        .find_map(fault)
        .map_or(Ok(()), |(message, help)| Err(scenario.error_at("traffic", message, help).into()))
}
