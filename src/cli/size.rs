//! `size`.

use super::Context;
use super::args::{Knob, SizeArgs};
use super::error::{CommandError, Done};
use super::results::{prepare, read_trace};
use crate::study::model_named;
use crate::study::size::{Limit, Measure, Method, Question, Target, Vary, size_file};

fn targets<T: Clone>(
    measure: Measure,
    overall: &Option<T>,
    by_class: &[(String, T)],
    limit: fn(T) -> Limit,
) -> Vec<Target<String, Limit>> {
    let by_class = by_class.iter().map(|(class, given)| (Some(class.clone()), given));
    let all = overall.iter().map(|given| (None, given)).chain(by_class);
    all.map(|(class, given)| Target { measure, class, limit: limit(given.clone()) }).collect()
}

pub(super) fn size(context: &Context, args: &SizeArgs) -> Done {
    let vary = match args.vary {
        Knob::Threshold => Vary::Threshold { class: args.class.clone(), greatest: args.greatest },
        _ if args.greatest || args.class.is_some() => {
            return Err(CommandError::Input(
                "--greatest and --class choose a threshold\n  help: add --vary threshold".to_owned(),
            ));
        }
        Knob::Buffer => Vary::Buffer,
        Knob::Load => Vary::Load,
        Knob::Burst => Vary::Burst,
    };
    let method = match args.model.as_deref() {
        None => Method::Truth,
        Some(name) if name.eq_ignore_ascii_case("simulation") => Method::Simulation,
        Some(name) => Method::Model(model_named(name)?),
    };
    let targets = [
        targets(Measure::Loss, &args.loss, &args.class_loss, Limit::Number),
        targets(Measure::PacketLoss, &args.packet_loss, &args.class_packet_loss, Limit::Number),
        targets(Measure::ByteLoss, &args.byte_loss, &args.class_byte_loss, Limit::Number),
        targets(Measure::Delay, &args.delay, &args.class_delay, |limit| limit),
    ]
    .concat();
    let file = prepare(context, &args.scenario, None, None)?;
    read_trace(context, &file)?;
    context.catch_interrupts();
    let sizing = size_file(
        &file,
        &Question {
            vary,
            targets,
            method,
            seconds: args.effort,
            simulation: context.simulation(),
            progress: &context.bar,
        },
    )?;
    let shown = context.show(&sizing, || sizing.document(), || sizing.csv(), &sizing.warnings());
    if sizing.partial {
        return Err(CommandError::Interrupted("the search was not finished".to_owned()));
    }
    shown?;
    match sizing.points.iter().find_map(|point| point.obstacle.as_ref()) {
        Some(obstacle) => Err(CommandError::Check(obstacle.clone())),
        None => Ok(()),
    }
}
