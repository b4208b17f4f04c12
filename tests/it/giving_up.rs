//! Models that are cancelled, and what `solve` says when none answers.

use std::sync::atomic::AtomicBool;

use slotwise::{ModelError, solve_cancellable};

use crate::support::{Desk, figure, scenario};

#[test]
fn the_library_solves_unless_it_is_cancelled() {
    let switch = scenario("scenarios/shared-buffer.toml", &[("switch.ports", "3"), ("switch.buffer", "4")]);
    for model in [None, Some("exact")] {
        assert_eq!(solve_cancellable(&switch, model, &AtomicBool::new(true)), Err(ModelError::Interrupted));
        let point = solve_cancellable(&switch, model, &AtomicBool::new(false)).unwrap();
        assert!((figure(&point, "loss").value - 0.112_687_4).abs() < 1e-7);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_signal_ends_a_model_and_nothing_is_written() {
    let desk = Desk::empty();
    desk.write(
        "slow.toml",
        r#"switch = { kind = "shared-buffer", ports = 2, buffer = 180 }
           traffic = { kind = "ibp", load = 0.11, scv = 200, inputs = 16 }
           run = { slots = 1000, warmup = 0 }"#,
    );
    for (command, signal, code) in [("solve", "INT", 130), ("compare", "TERM", 143)] {
        let mut command = desk.command(&format!("{command} slow.toml --output out.txt"));
        let mut child = command.stderr(std::process::Stdio::piped()).spawn().unwrap();
        // Only the model takes this many pages of memory.
        let statm = format!("/proc/{}/statm", child.id());
        let pages = || std::fs::read_to_string(&statm).unwrap().split(' ').nth(1).unwrap().parse::<u64>();
        while pages().unwrap() < 12_000 {
            assert_eq!(child.try_wait().unwrap(), None, "it ended before the signal");
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        desk.shell(&format!("kill -{signal} {}", child.id()));
        let ran = crate::support::Ran::from(child.wait_with_output().unwrap());
        assert_eq!((ran.code, ran.err.as_str()), (Some(code), "interrupted: the work was not finished\n"));
        assert_eq!(std::fs::read_dir(desk.path("")).unwrap().count(), 1);
    }
}

#[cfg(unix)]
#[test]
fn without_a_model_solve_prints_a_command_that_answers() {
    let desk = Desk::new();
    std::fs::rename(desk.path("shared-buffer.toml"), desk.path("Jo's $1 switch.toml")).unwrap();
    let arguments = r#""Jo's \$1 switch.toml" --set run.slots=1000 --seed 7 \
        --set 'traffic={ kind = "incast", load = 0.5, burst = 3 }'"#;
    let refused = desk.shell(&format!("slotwise solve {arguments}"));
    assert_eq!(refused.code, Some(2), "{}", refused.err);
    let command = refused.err.lines().find(|line| line.starts_with("    slotwise run")).unwrap();
    let pasted = desk.shell(&format!("{command} --format json"));
    assert_eq!(pasted.code, Some(0), "{command}: {}", pasted.err);
    assert_eq!(pasted.out, desk.shell(&format!("slotwise run {arguments} --format json")).out);
}

#[test]
fn auto_is_suggested_only_where_it_can_be_added() {
    let desk = Desk::new();
    let suggests = |arguments: &str| {
        let ran = desk.run(&format!("solve {arguments} --model heffes"));
        assert!(ran.err.contains(&format!("    slotwise run {arguments}\n")), "{}", ran.err);
        ran.err.contains("--set run.method=auto")
    };
    assert!(suggests("timeline.toml --set traffic.load=0.7") && suggests("network.toml"));
    for file in ["trace.toml", "rare-loss.toml"] {
        assert!(!suggests(file), "{file}");
    }
}
