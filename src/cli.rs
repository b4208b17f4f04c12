//! The command line: arguments, progress and exit codes. Nothing else prints.

mod args;
mod error;
mod extras;
mod files;
mod fit;
mod number;
mod output;
mod progress;
mod results;
mod shell;
mod size;
mod slurm;
mod validate;

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use clap::Parser;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::{Simulation, Study};
use args::{Cli, Command, Common, CompareArgs, InitArgs, MergeArgs, RunArgs, SolveArgs};
use error::{CommandError, Done};
use progress::Bar;

/// What every command has to hand.
struct Context {
    common: Common,
    bar: Bar,
    cancel: Arc<AtomicBool>,
    /// The signal that set `cancel`.
    signal: Arc<AtomicUsize>,
}

impl Context {
    fn study(&self) -> Study<'_> {
        let study = Study::new().progress(&self.bar).cancel_on(&self.cancel);
        self.common.threads.map_or(study, |threads| study.threads(threads.into()))
    }

    fn simulation(&self) -> Simulation<'_> {
        self.study().simulation()
    }

    /// From now on Ctrl-C and SIGTERM ask the work to stop; a second one ends it at once.
    /// If a handler cannot be set, the signal just keeps its usual effect.
    fn catch_interrupts(&self) {
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_shutdown(signal, 128 + signal, Arc::clone(&self.cancel)).ok();
            flag::register_usize(signal, Arc::clone(&self.signal), signal as usize).ok();
            flag::register(signal, Arc::clone(&self.cancel)).ok();
        }
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let Cli { command, common } = Cli::parse();
    let context = Context { common, bar: Bar::new(), cancel: Arc::default(), signal: Arc::default() };
    // A file that outgrows its quota should give an error, not end the process.
    #[cfg(unix)]
    flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).ok();
    let outcome = context.check_outputs(None, []).and_then(|()| dispatch(&context, command));
    context.bar.clear();
    let (label, message, code) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(CommandError::Check(message)) => ("error", message, 1),
        Err(CommandError::Input(message)) => ("error", message, 2),
        Err(CommandError::Interrupted(message)) => {
            ("interrupted", message, 128 + context.signal.load(Ordering::Relaxed) as u8)
        }
    };
    output::tell(&format!("{label}: {message}"));
    ExitCode::from(code)
}

fn dispatch(context: &Context, mut command: Command) -> Done {
    if let Command::Run(RunArgs { extras, baseline, .. })
    | Command::Merge(MergeArgs { extras, baseline, .. }) = &mut command
    {
        extras.difference = baseline.difference;
    }
    if let Command::Compare(CompareArgs { extras, figure, lead, .. }) = &mut command {
        (extras.kind, *lead) = (figure.unwrap_or_default(), extras.metric.take());
    }
    match &command {
        Command::Run(args) if args.timeline.is_some() => context.check_formats(None),
        Command::Run(args) if args.shard.is_some() => Ok(()),
        Command::Run(RunArgs { extras, .. })
        | Command::Solve(SolveArgs { extras, .. })
        | Command::Compare(CompareArgs { extras, .. })
        | Command::Merge(MergeArgs { extras, .. }) => context.check_formats(Some(extras)),
        Command::Size(args) => context.check_formats(Some(&args.extras)),
        // These write one thing, under any name.
        Command::Init(InitArgs { list: false, .. }) | Command::Schema | Command::Completions { .. } => Ok(()),
        _ => context.check_formats(None),
    }?;
    match command {
        Command::Run(args) => results::run(context, &args),
        Command::Solve(args) => results::solve(context, &args),
        Command::Compare(args) => results::compare(context, &args),
        Command::Merge(args) => results::merge(context, &args),
        Command::Size(args) => size::size(context, &args),
        Command::Validate(args) => validate::validate(context, &args),
        Command::Submit(args) => slurm::submit(context, &args),
        Command::Models(args) => files::models(context, &args),
        Command::Fit(args) => fit::fit(context, &args),
        Command::Init(args) => files::init(context, &args),
        Command::Check(scenario) => files::check(context, &scenario),
        Command::Schema => context.print(&format!("{:#}\n", crate::scenario::json_schema())),
        Command::Completions { shell } => files::completions(context, shell),
    }
}
