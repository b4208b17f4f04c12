//! What units, packets and queues by class do not go with is refused by name.

use crate::support::Desk;

#[test]
fn what_is_ambiguous_or_not_handled_is_refused() {
    let desk = Desk::new();
    let packets: &[(&str, &[&str])] = &[
        ("switch.buffer=12mb", &["switch.buffer", "ambiguous", "\"12 MB\"", "\"12 MiB\"", "\"12 Mbit\""]),
        ("switch.buffer=5us", &["is a time, and this is a size"]),
        ("switch.buffer=12GB", &["cells is out of range"]),
        ("switch.buffer=-1MB", &["switch.buffer"]),
        ("switch.line_rate=100", &["needs its unit", "\"100 Gb/s\""]),
        ("switch.line_rate=100G", &["did you mean \"100 Gb/s\""]),
        ("switch.reserved=64kB", &["each of 8 queues a port", "reserve at most \"49088 B\""]),
        ("switch.timing=receive-first", &["with packets"]),
        ("switch.batch_admission=partial", &["packets are admitted whole"]),
        ("switch.scheduler.quanta=[1500]", &["give 8 values"]),
        ("traffic.0.burst=64000", &["needs its unit"]),
        ("traffic.0.sizes=imx", &["unknown value", "imix"]),
        ("traffic.0.class=vocie", &["there is no class named", "voice"]),
        ("switch.classes=['a','A']", &["use one spelling"]),
        ("traffic.7.sizes=imix", &["packets of one size"]),
        ("traffic.0.load=200Gb/s", &["out of range"]),
        ("run.duration=1ms", &["slots = \"1ms\""]),
        ("sweep.switch.buffer={from='1MB',to=9,points=3}", &["must all have units"]),
    ];
    for (setting, words) in packets {
        desk.refuse(&format!("check incast-100g.toml --set {setting}"), words);
    }
    let with_units = "--set switch.cell_size=64 --set switch.line_rate=1Gb/s";
    for (arguments, words) in [
        ("shared-buffer.toml --set switch.buffer=12MB".to_owned(), "needs the size of a cell"),
        ("shared-buffer.toml --set run.slots=1ms".to_owned(), "needs the length of a slot"),
        ("shared-buffer.toml --set switch.overhead=20".to_owned(), "only packets"),
        ("shared-buffer.toml --set traffic={kind='packets',load=0.5,sizes=64}".to_owned(), "line_rate"),
        (
            "multiplexer.toml --set switch.scheduler=sp --set switch.service={kind='ggeo',rate=1,scv=2}"
                .to_owned(),
            "queues by class cannot be combined with GGeo service",
        ),
        (format!("wdm.toml {with_units} --set traffic={{kind='packets',load=0.5,sizes=64}}"), "delay lines"),
    ] {
        desk.refuse(&format!("check {arguments}"), &[words]);
    }
    desk.refuse(
        "solve incast-100g.toml",
        &["for `mean-field`, it needs one queue", "the traffic is packets"],
    );
}
