//! Output to streams, devices and links loses nothing.
#![cfg(target_os = "linux")]

use crate::support::Desk;

const SOLVE: &str = "slotwise solve timeline.toml";

#[test]
fn a_descriptor_is_written_between_what_the_shell_writes() {
    let desk = Desk::new();
    desk.succeed_in_shell("ln -s /dev/stdout near; ln -s near far; ln -s /dev/fd folder");
    let table = desk.succeed_in_shell(SOLVE);
    let names = [
        ("-", 1),
        ("/dev/stdout", 1),
        ("/dev/stderr", 2),
        ("/dev/fd/3", 3),
        ("/proc/self/fd/12", 12),
        ("far", 1),
        ("folder/4", 4),
    ];
    for (name, number) in names {
        for (arrow, kept) in [(">", ""), (">>", "old\n")] {
            desk.write("log", "old\n");
            desk.succeed_in_shell(&format!(
                    "{{ echo before >&{number}; {SOLVE} --output {name}; echo after >&{number}; }} {number}{arrow} log"
                ),
            );
            assert_eq!(desk.read("log"), format!("{kept}before\n{table}after\n"), "{name} {arrow}");
        }
    }
    desk.write("log", "old\n");
    desk.succeed_in_shell(&format!("exec 5>> log; {SOLVE} --output /proc/$$/fd/5; true"));
    assert_eq!(desk.read("log"), format!("old\n{table}"));
}

#[test]
fn every_output_takes_streams_pipes_and_devices() {
    let desk = Desk::new();
    let all = desk.succeed_in_shell(&format!(
        "{SOLVE} --report page --plot figure --output table; cat page figure table"
    ));
    desk.succeed_in_shell(&format!("{SOLVE} --report - --plot /dev/stdout > log"));
    assert_eq!(desk.read("log"), all);
    let piped =
        format!("mkfifo pipe; cat pipe > a & {SOLVE} --report pipe --plot >(cat > b) > c; wait; cat a b c");
    assert_eq!(desk.succeed_in_shell(&piped), all);
    assert_eq!(
        desk.succeed_in_shell(&format!("{SOLVE} --report /dev/null --plot /dev/null --output /dev/null")),
        ""
    );
    // The reader of the page has gone; the other outputs are still made.
    let closed = format!("exec 3> >(true); wait $!; {SOLVE} --report /dev/fd/3 --plot b; cat b");
    assert_eq!(desk.succeed_in_shell(&closed), desk.read("table") + &desk.read("figure"));
    assert!(!desk.path("-").exists());
}

#[test]
fn init_writes_to_a_stream_and_puts_a_trace_where_it_would_be_read() {
    let (desk, examples) = (Desk::empty(), Desk::new());
    desk.succeed_in_shell("echo '# mine' > my.toml; slotwise init trace --output /dev/stdout >> my.toml");
    assert_eq!(desk.read("my.toml"), format!("# mine\n{}", examples.read("trace.toml")));
    assert_eq!(desk.read("trace.csv"), examples.read("trace.csv"));
    assert_eq!(desk.succeed("init wdm --output -"), examples.read("wdm.toml"));
}

#[test]
fn a_link_stays_a_link_even_if_it_leads_nowhere_yet() {
    let desk = Desk::new();
    desk.succeed_in_shell(
        "mkdir far; ln -s result far/link; ln -s far/work work; ln -s ring ring; ln -s no/where lost",
    );
    desk.succeed("run timeline.toml --set run.slots=100 --output far/link --checkpoint work");
    assert!(desk.path("far/link").is_symlink() && desk.read("far/result").contains("loss"));
    assert!(desk.path("work").is_symlink() && desk.read("far/work").contains("checkpoint"));
    for name in ["ring", "lost", "new/", "far", "/dev/fd/3", "/dev/stdin", "/dev/full"] {
        let ran = desk.shell(&format!("{SOLVE} --output {name} 3>&- < timeline.toml"));
        assert!(ran.code == Some(2) && ran.err.contains("cannot be written"), "{name}: {}", ran.err);
    }
}

#[test]
fn outputs_that_would_undo_each_other_are_refused() {
    let desk = Desk::new();
    desk.succeed_in_shell("mkfifo pipe; ln -s new link");
    for outputs in
        ["--report log >> log", "--report new --plot link", "--report pipe --plot pipe", ">> timeline.toml"]
    {
        let ran = desk.shell(&format!("{SOLVE} {outputs}"));
        assert!(ran.code == Some(2) && ran.err.contains("already reads or writes"), "{outputs}: {}", ran.err);
    }
    for name in ["-", "/dev/stdout", "/dev/null", "pipe"] {
        let ran = desk.shell(&format!("slotwise run timeline.toml --checkpoint {name} >> log"));
        assert!(ran.code == Some(2) && ran.err.contains("cannot be a checkpoint"), "{name}: {}", ran.err);
    }
    assert_eq!(desk.read("log"), "");
}
