//! `size`.

use super::Context;
use super::args::{Knob, SizeArgs};
use super::error::{CommandError, Done};
use super::results::{prepare, read_trace};
use crate::study::model_named;
use crate::study::size::{Measure, Method, Request, Target, Vary, size_file};

pub(super) fn size(context: &Context, args: &SizeArgs) -> Done {
    let vary = match args.vary {
        Knob::Threshold => Vary::Threshold { class: args.class, greatest: args.greatest },
        _ if args.greatest || args.class.is_some() => {
            return Err(CommandError::Input(
                "--greatest and --class choose a threshold\n  help: add --vary threshold".to_owned(),
            ));
        }
        Knob::Buffer => Vary::Buffer,
        Knob::Load => Vary::Load,
    };
    let method = match args.model.as_deref() {
        None => Method::Truth,
        Some(name) if name.eq_ignore_ascii_case("simulation") => Method::Simulation,
        Some(name) => Method::Model(model_named(name)?),
    };
    let mut targets = Vec::new();
    for (measure, overall, by_class) in
        [(Measure::Loss, args.loss, &args.class_loss), (Measure::Delay, args.delay, &args.class_delay)]
    {
        targets.extend(overall.map(|limit| Target { measure, class: None, limit }));
        targets.extend(by_class.iter().map(|&(class, limit)| Target { measure, class: Some(class), limit }));
    }
    let file = prepare(context, &args.scenario, None, None)?;
    read_trace(context, &file)?;
    context.catch_interrupts();
    let sizing = size_file(
        &file,
        &Request {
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
