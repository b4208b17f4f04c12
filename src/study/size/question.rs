//! What a user asks of `size`, and from that a request in the classes and slots of a point.

use super::target::Part;
use super::{Measure, Request, SizedBy, Target, Vary, fabric, refusal};
use crate::metrics::Metric;
use crate::scenario::{self, Flows, Refusal, Scenario, suggestion};
use crate::sim::Simulation;
use crate::study::{Amount, StudyError, model_named};

/// What to search for, and the targets that it must meet. A class is given by its name or its number.
///
/// ```
/// use slotwise::Goal;
/// use slotwise::metrics::Metric;
///
/// let goal = Goal::smallest_buffer().at_most(Metric::Loss, 1e-9).class_at_most("voice", Metric::Delay, "5 us");
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Goal {
    vary: Vary<String>,
    tier: Option<String>,
    /// Names and times can mean something else at each point of a sweep.
    limits: Vec<Limit>,
    model: Option<String>,
    effort: Option<f64>,
}

#[derive(Clone, Debug)]
struct Limit {
    figure: Figure,
    most: Amount,
}

#[derive(Clone, Debug)]
enum Figure {
    /// Of a class, or else of all traffic.
    Metric(Metric, Option<String>),
    Path(String),
}

impl Goal {
    fn varying(vary: Vary<String>) -> Self {
        Self { vary, tier: None, limits: Vec::new(), model: None, effort: None }
    }

    /// The smallest buffer, or the fewest delay lines.
    pub fn smallest_buffer() -> Self {
        Self::varying(Vary::Buffer)
    }

    /// The least headroom for a fabric's pause frames. Without a target, it is the least that loses nothing.
    pub fn least_headroom() -> Self {
        Self::varying(Vary::Headroom)
    }

    /// The highest load.
    pub fn highest_load() -> Self {
        Self::varying(Vary::Load)
    }

    /// The largest burst of an incast: of a single one, or else at the same load.
    pub fn largest_burst() -> Self {
        Self::varying(Vary::Burst)
    }

    /// The least threshold of partial sharing for `class`, or else for the class that has the lowest.
    pub fn least_threshold(class: Option<&str>) -> Self {
        Self::varying(Vary::Threshold { class: class.map(str::to_owned), greatest: false })
    }

    /// As [`Self::least_threshold`], but the greatest.
    pub fn greatest_threshold(class: Option<&str>) -> Self {
        Self::varying(Vary::Threshold { class: class.map(str::to_owned), greatest: true })
    }

    /// The alpha of a dynamic threshold or of ABM that gives the least overall loss: that of `class`, or else
    /// that of all classes, in their present proportions. It takes no targets.
    pub fn best_alpha(class: Option<&str>) -> Self {
        Self::varying(Vary::Alpha { class: class.map(str::to_owned) })
    }

    /// Adds a target over all traffic: on the loss of cells, packets or bytes, or on the mean delay or its 99th
    /// or 99.9th percentile. Flows also take their own losses, their times, and the share of time paused.
    /// A loss may be 0 for a single burst, a round of flows, a trace, or headroom.
    pub fn at_most(mut self, metric: Metric, limit: impl Into<Amount>) -> Self {
        self.limits.push(Limit { figure: Figure::Metric(metric, None), most: limit.into() });
        self
    }

    /// As [`Self::at_most`], for one class.
    pub fn class_at_most(mut self, class: &str, metric: Metric, limit: impl Into<Amount>) -> Self {
        self.limits
            .push(Limit { figure: Figure::Metric(metric, Some(class.to_owned())), most: limit.into() });
        self
    }

    /// As [`Self::at_most`], for a path such as `"flow_loss"`, `"classes.voice.delay"` or `"traffic.1.completion"`.
    pub fn path_at_most(mut self, path: &str, limit: impl Into<Amount>) -> Self {
        self.limits.push(Limit { figure: Figure::Path(path.to_owned()), most: limit.into() });
        self
    }

    /// Varies the buffer, headroom or alpha of one tier of a fabric alone: `"leaf"`, `"spine"` or `"core"`.
    pub fn tier(self, name: &str) -> Self {
        Self { tier: Some(name.to_owned()), ..self }
    }

    /// Judges by the model of this name, or by `"simulation"`, instead of by the best that is exact.
    pub fn model(self, name: &str) -> Self {
        Self { model: Some(name.to_owned()), ..self }
    }

    /// Allows so many seconds of one core for the simulations of one answer; more gives a narrower range.
    pub fn effort(self, seconds: f64) -> Self {
        Self { effort: Some(seconds), ..self }
    }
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

fn slots(time: &str, name: &str, scenario: &Scenario) -> Result<f64, StudyError> {
    let context = format!("the {name} target \"{time}\"");
    if scenario.switches()[0].is_continuous() {
        let message = format!("{context} is not a number, and the continuous clock has no units of time");
        return Err(refusal(message, "give a number, in the time that the scenario's rates count in"));
    }
    match scenario.scale.convert(time, scenario::Measure::Slots) {
        Ok(slots) if slots > 0.0 && slots.is_finite() => Ok(slots),
        Ok(_) => {
            Err(refusal(format!("{context} is out of range"), "write a positive time, such as \"5 us\""))
        }
        Err(Refusal { message, help }) => Err(refusal(format!("{context}: {message}"), &help)),
    }
}

/// The measure that is called `name`, if the scenario can have a target on it.
fn measure(name: &str, scenario: &Scenario) -> Result<Measure, StudyError> {
    let of_flows = Measure::OF_FLOWS.into_iter().filter(|_| !scenario.flows().is_empty());
    let known = Vec::from_iter(Measure::OF_ANY_SWITCH.into_iter().chain(of_flows));
    let names = Vec::from_iter(known.iter().map(|it| it.metric().name()));
    names.iter().position(|it| *it == name).map(|place| known[place]).ok_or_else(|| {
        let list = format!("use {} or {}", names[..names.len() - 1].join(", "), names[names.len() - 1]);
        let (why, help) = match Metric::from_name(name) {
            Some(Metric::Throughput | Metric::Utilization) => (
                ", since a target is an upper limit",
                "limit the loss instead; or sweep the key under [sweep], and read the figure at each value"
                    .to_owned(),
            ),
            Some(metric) if Measure::OF_FLOWS.iter().any(|it| it.metric() == metric) => {
                (", since only a fabric with flows has it", list)
            }
            _ => ("", list),
        };
        refusal(format!("`{name}` cannot be a target{why}"), &help)
    })
}

impl Figure {
    /// A target that has yet to get its limit.
    fn at(&self, scenario: &Scenario) -> Result<Target, StudyError> {
        let (name, of_class, table) = match self {
            Self::Metric(metric, class) => (metric.name(), class.as_deref(), None),
            Self::Path(path) => {
                match path.trim().rsplit_once('.').map(|(whose, name)| (whose.split_once('.'), name)) {
                    None => (path.trim(), None, None),
                    Some((Some(("classes", class)), name)) => (name, Some(class), None),
                    Some((Some(("traffic", table)), name)) => (name, None, Some(table)),
                    Some(_) => {
                        let help = "write a metric alone, or as in classes.1.loss; in a fabric also as in traffic.1.loss";
                        return Err(refusal(format!("`{path}` cannot be a target"), help));
                    }
                }
            }
        };
        Ok(Target {
            measure: measure(name, scenario)?,
            class: of_class.map(|text| class(text, scenario)).transpose()?,
            part: table.map(|text| fabric::table(text, scenario)).transpose()?.map(Part::Table),
            limit: 0.0,
        })
    }
}

impl Limit {
    fn at(&self, scenario: &Scenario, may_be_zero: bool) -> Result<Target, StudyError> {
        let target = self.figure.at(scenario)?;
        let (measure, name) = (target.measure, target.measure.metric().name());
        let of_time = if measure.is_of_flows() { name } else { "delay" };
        let out_of_range = |help| Err(refusal(format!("the target for `{name}` is out of range"), help));
        let limit = match &self.most {
            Amount::WithUnit(time) if measure.is_time() => slots(time, of_time, scenario)?,
            &Amount::Number(slots) if measure.is_time() && slots > 0.0 && slots.is_finite() => slots,
            _ if measure.is_time() => {
                return Err(refusal(
                    format!("the {of_time} target is out of range"),
                    "write a positive number",
                ));
            }
            &Amount::Number(ratio) if !measure.is_share() && ratio >= 1.0 && ratio.is_finite() => ratio,
            _ if !measure.is_share() => {
                return out_of_range("write a number of 1 or more; a flow that is alone has 1");
            }
            &Amount::Number(loss) if (1e-300..1.0).contains(&loss) => loss,
            Amount::Number(0.0) if may_be_zero => 0.0,
            Amount::Number(0.0) => {
                let help = match scenario.flows() {
                    [] => {
                        "write a number between 0 and 1, such as 1e-9; 0 is for a trace, or for an incast without `load`, which happens once"
                    }
                    _ => {
                        "write a number between 0 and 1, such as 1e-4; 0 is for --vary headroom, or for a round, whose flows have sizes and no `load`"
                    }
                };
                return Err(refusal(
                    format!("no run can show that `{name}` is 0 for traffic that goes on for ever"),
                    help,
                ));
            }
            _ => return out_of_range("write a number between 0 and 1, such as 1e-9"),
        };
        Ok(Target { limit, ..target })
    }
}

impl Goal {
    pub(super) fn at<'a>(
        &self,
        scenario: &Scenario,
        simulation: Simulation<'a>,
    ) -> Result<Request<'a>, StudyError> {
        let tier = self.tier.as_ref().map(|name| fabric::tier(name, scenario)).transpose()?;
        // Headroom has a bound that is always enough, so there a run that lost nothing is worth an answer.
        let may_be_zero = !scenario.has_long_run() || self.vary == Vary::Headroom;
        let mut targets: Vec<Target> =
            self.limits.iter().map(|it| it.at(scenario, may_be_zero)).collect::<Result<_, _>>()?;
        match (&self.vary, targets.first()) {
            (Vary::Alpha { .. }, None) => {
                targets.push(Target { measure: Measure::Loss, class: None, part: None, limit: 1.0 })
            }
            (Vary::Headroom, None) => targets.push(Target {
                measure: Measure::HeadroomLoss,
                class: None,
                part: tier.map(Part::Tier),
                limit: 0.0,
            }),
            (Vary::Alpha { .. }, Some(target)) => {
                return Err(refusal(
                    format!(
                        "the best alpha is the one that loses least, so it takes no target such as {}",
                        target.in_words(scenario)
                    ),
                    "leave the targets out; or sweep `switch.policy.alpha` under [sweep], and size the buffer at each",
                ));
            }
            (_, None) => {
                return Err(refusal("there is no target".to_owned(), "give one, such as --loss 1e-9"));
            }
            (_, Some(_)) => {}
        }
        let whose = |own: &Option<String>| own.as_ref().map(|text| class(text, scenario)).transpose();
        if self.effort.is_some_and(|seconds| !(seconds > 0.0 && seconds.is_finite())) {
            return Err(refusal(
                "the effort is out of range".to_owned(),
                "write a positive number of seconds",
            ));
        }
        let request = Request {
            vary: match &self.vary {
                Vary::Buffer => Vary::Buffer,
                Vary::Headroom => Vary::Headroom,
                Vary::Load => Vary::Load,
                Vary::Burst => Vary::Burst,
                Vary::Threshold { class, greatest } => {
                    Vary::Threshold { class: whose(class)?, greatest: *greatest }
                }
                Vary::Alpha { class } => Vary::Alpha { class: whose(class)? },
            },
            tier,
            targets,
            method: match self.model.as_deref() {
                None => SizedBy::Truth,
                Some(name) if name.eq_ignore_ascii_case("simulation") => SizedBy::Simulation,
                Some(name) => SizedBy::Model(model_named(name)?),
            },
            seconds: self.effort,
            simulation,
            progress: simulation.progress,
        };
        check_traffic(scenario, &request.targets)?;
        fabric::check(scenario, &request)?;
        let has_other_traffic =
            scenario.active_classes().next().is_some() || scenario.flows().iter().any(Flows::is_poisson);
        if request.vary == Vary::Load && has_other_traffic && request.targets.iter().any(|it| it.limit == 0.0)
        {
            return Err(refusal(
                "each load brings other arrivals, so whether a few runs lose nothing is left to chance"
                    .to_owned(),
                "sweep the load under [sweep], and find the largest burst or the smallest buffer at each",
            ));
        }
        Ok(request)
    }
}

/// A target needs traffic to apply to.
pub(super) fn check_traffic(scenario: &Scenario, targets: &[Target]) -> Result<(), StudyError> {
    let has_cells = |target: &Target| {
        let is_counted =
            |&group: &usize| target.part.is_none_or(|it| it == Part::Table(scenario.source_tables[group]));
        scenario
            .senders(target.class)
            .into_iter()
            .filter(is_counted)
            .any(|group| scenario.groups()[group].sends())
            || !target.flows(scenario).is_empty()
    };
    let has_packets = scenario.switches()[0].carries_packets();
    let fault = |target: &Target| match (target.class, target.measure) {
        _ if matches!(target.part, Some(Part::Table(_))) && !has_cells(target) => Some((
            format!("the table of `{}` offers no cells", target.path()),
            "name a table that has traffic; they are numbered from 0",
        )),
        (None, _) if !has_cells(target) => Some((
            "no cells are offered, so there is nothing to size".to_owned(),
            "give a source some traffic",
        )),
        (Some(class), _) if !has_cells(target) => Some((
            format!("no cells of class {} are offered", scenario.class_label(class)),
            "name a class that has traffic; they are numbered from 0",
        )),
        (_, Measure::PacketLoss | Measure::ByteLoss) if !has_packets => Some((
            format!("this traffic is in cells, so it has no `{}`", target.measure.metric().name()),
            "use --loss or --class-loss, which count cells",
        )),
        _ => None,
    };
    targets
        .iter()
        .find_map(fault)
        .map_or(Ok(()), |(message, help)| Err(scenario.error_at("traffic", message, help).into()))
}
