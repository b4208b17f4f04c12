//! `size`.

use super::Context;
use super::args::{Knob, SizeArgs};
use super::error::{CommandError, Done};
use super::results::{prepare, read_trace};
use crate::metrics::Metric;
use crate::{Amount, Goal, ScenarioFile};

fn with_targets<T: Clone + Into<Amount>>(
    goal: Goal,
    metric: Metric,
    overall: &Option<T>,
    by_class: &[(String, T)],
) -> Goal {
    let goal = overall.iter().fold(goal, |goal, limit| goal.at_most(metric, limit.clone()));
    by_class.iter().fold(goal, |goal, (class, limit)| goal.class_at_most(class, metric, limit.clone()))
}

fn goal(args: &SizeArgs, file: &ScenarioFile) -> Result<Goal, CommandError> {
    let goal = match args.vary {
        Knob::Threshold if args.greatest => Goal::greatest_threshold(args.class.as_deref()),
        Knob::Threshold => Goal::least_threshold(args.class.as_deref()),
        _ if args.greatest || (args.class.is_some() && args.vary != Knob::Alpha) => {
            let scenario = file.point(0)?;
            let help = match scenario.single().map(|single| &single.switch.policy) {
                Some(policy) if policy.thresholds().is_some() => "use --vary threshold",
                Some(policy) if policy.alpha().is_some() && !args.greatest => "use --vary alpha",
                _ => "leave them out, since this scenario has no threshold to vary",
            };
            return Err(CommandError::Input(format!(
                "--greatest chooses a threshold, and --class a threshold or an alpha\n  help: {help}"
            )));
        }
        Knob::Buffer => Goal::smallest_buffer(),
        Knob::Headroom => Goal::least_headroom(),
        Knob::Load => Goal::highest_load(),
        Knob::Burst => Goal::largest_burst(),
        Knob::Alpha => Goal::best_alpha(args.class.as_deref()),
    };
    let goal = with_targets(goal, Metric::Loss, &args.loss, &args.class_loss);
    let goal = with_targets(goal, Metric::PacketLoss, &args.packet_loss, &args.class_packet_loss);
    let goal = with_targets(goal, Metric::ByteLoss, &args.byte_loss, &args.class_byte_loss);
    let goal = with_targets(goal, Metric::Delay, &args.delay, &args.class_delay);
    let goal = with_targets(goal, Metric::DelayP99, &args.delay_p99, &args.class_delay_p99);
    let goal = with_targets(goal, Metric::DelayP999, &args.delay_p999, &args.class_delay_p999);
    let goal = args.at_most.iter().fold(goal, |goal, (path, limit)| goal.path_at_most(path, limit.clone()));
    let goal = args.tier.as_deref().into_iter().fold(goal, Goal::tier);
    let goal = args.model.as_deref().into_iter().fold(goal, Goal::model);
    Ok(args.effort.into_iter().fold(goal, Goal::effort))
}

pub(super) fn size(context: &Context, args: &SizeArgs) -> Done {
    args.extras.figure().only_axes("a size")?;
    let file = prepare(context, &args.scenario, Some(&args.extras), &[])?;
    let goal = goal(args, &file)?;
    if context.draws(&args.extras) && file.point_count() == 1 {
        return Err(CommandError::Input(
            "one size makes no figure\n  help: leave out the figure, or sweep a key under [sweep]".to_owned(),
        ));
    }
    read_trace(context, &file)?;
    context.catch_interrupts();
    let sizing = context.study().size(&file, &goal)?;
    let shown = context.show_with(&sizing, &args.extras);
    if sizing.partial {
        return Err(CommandError::Interrupted("the search was not finished".to_owned()));
    }
    match (sizing.points.iter().find_map(|point| point.obstacle.as_ref()), shown) {
        (None, shown) => shown,
        // With no answer at all there is no figure either, and the obstacle is the cause.
        (_, Err(error))
            if !context.draws(&args.extras) || sizing.points.iter().any(|it| it.answer.is_some()) =>
        {
            Err(error)
        }
        (Some(obstacle), _) => Err(CommandError::Check(obstacle.clone())),
    }
}
