//! Traces: text and captures, replayed and fitted.

mod captures;
mod classes;
mod ethernet;
mod events;
mod faults;
mod fits;
mod packet_fits;
mod sources;
mod text;

use serde_json::{Value, json};

use crate::support::{Desk, utf16};

const ROWS: [[u32; 3]; 10] = [
    [0, 0, 0],
    [0, 1, 0],
    [1, 0, 0],
    [1, 1, 0],
    [2, 0, 0],
    [2, 1, 0],
    [3, 1, 1],
    [4, 0, 1],
    [4, 1, 1],
    [7, 0, 0],
];
/// 125 bytes at 1e9 bits a second make a slot of one microsecond.
const TIMED: &str = "--set traffic.cell_size=125 --set traffic.line_rate=1e9";

fn table(header: &str, row: impl Fn([u32; 3]) -> String) -> String {
    ROWS.iter().fold(format!("{header}\n"), |text, &cells| text + &row(cells) + "\n")
}

fn replay(desk: &Desk, trace: impl AsRef<[u8]>, settings: &str) -> Value {
    desk.write("trace.csv", trace);
    desk.json(&format!("run trace.toml {settings}"))["points"][0].take()
}

#[track_caller]
fn assert_warns(point: &Value, words: &str) {
    let warnings = point["warnings"].as_array().unwrap();
    assert!(
        warnings.iter().any(|warning| warning.as_str().unwrap().contains(words)),
        "no {words:?} in {warnings:#?}"
    );
}

/// What two replays of the same traffic share.
fn outcome(point: &Value) -> [&Value; 4] {
    ["metrics", "ports", "inputs", "cells"].map(|key| &point[key])
}

/// Microseconds, input, port and bytes.
fn packets() -> impl Iterator<Item = [u32; 4]> {
    (0..300).map(|index| [index * 2 + index % 2, index % 2, index / 3 % 2, 100 + index * 131 % 500])
}

fn timed_table(header: &str, row: impl Fn([u32; 4]) -> String) -> String {
    packets().fold(format!("{header}\n"), |text, packet| text + &row(packet) + "\n")
}

fn plain_table() -> String {
    timed_table("time_us,input,output,bytes", |[time, input, port, bytes]| {
        format!("{time},{input},{port},{bytes}")
    })
}

/// The replay of `packets` from the plainest file.
fn expected(desk: &Desk) -> Value {
    let point = replay(desk, plain_table(), TIMED);
    assert_eq!(point["cells"]["offered"], packets().map(|[.., bytes]| bytes.div_ceil(125)).sum::<u32>());
    assert!(point["cells"]["lost"].as_u64() > Some(0));
    point
}

#[test]
fn ten_cells_give_the_result_worked_out_on_paper() {
    // Port 0 holds 2, 3, 3, 2, 1 cells after slots 0-4, and refuses one of slot 2's pair. Port 1's
    // cell of slot 3 fills the buffer, and both of slot 4 fit after two have left. The nine cells
    // wait 1, 2, 2, 3, 3 and 1 slots at port 0, and 1, 1 and 2 at port 1. The last leaves in slot 8.
    let point = &Desk::new().json("run trace.toml")["points"][0];
    assert_eq!(
        point["cells"],
        json!({ "offered": 10, "sent": 9, "lost": 1, "held_at_start": 0, "held_at_end": 0 })
    );
    assert_eq!(point["metrics"]["loss"], json!({ "value": 0.1 }));
    assert_eq!(point["delay_distribution"], json!([0.0, 4.0 / 9.0, 3.0 / 9.0, 2.0 / 9.0]));
    assert_eq!(
        (&point["ports"][1]["loss"], &point["ports"][1]["delay"]),
        (&json!({ "value": 0.0 }), &json!({ "value": 4.0 / 3.0 }))
    );
    assert_eq!(point["occupancy_distribution"], json!([2.0, 2.0, 1.0, 4.0].map(|slots| slots / 9.0)));
    assert!(point["warnings"][0].as_str().unwrap().contains("no interval"));
}

#[test]
fn every_way_of_saving_gives_the_same_result() {
    let desk = Desk::new();
    let plain = table("slot,input,output", |[slot, input, port]| format!("{slot},{input},{port}"));
    let expected = replay(&desk, &plain, "")["ports"].take();
    let variants: [Vec<u8>; 11] = [
        table("slot,input,output", |[slot, input, port]| format!("{},{input},{port}", slot + 50_000)).into(),
        plain.replace(',', ";").into(),
        plain.replace(',', "\t").into(),
        plain.replace(',', " , ").replace('\n', "\r\n").into(),
        plain.replace('\n', "\r").trim_end().into(),
        format!("\u{feff}{}", plain.to_uppercase()).into(),
        format!("Trace of 3 May, rack 4\n\n{}", plain.replace('\n', "\n\n,,\n")).into(),
        utf16(&plain, false, true),
        utf16(&plain, true, false),
        table("\"Output\",\"note\",\"Slot\",\"Input\"", |[slot, input, port]| {
            format!("\"{port}\",\"a, b\",\"{slot}.0\",{input}")
        })
        .into(),
        [b"caf\xe9\n", plain.as_bytes()].concat(),
    ];
    variants.iter().enumerate().for_each(|(index, bytes)| {
        assert_eq!(replay(&desk, bytes, "")["ports"], expected, "variant {index}")
    });
    let commas =
        table("time;input;output", |[slot, input, port]| format!("1700000000,00000{slot};{input};{port}"));
    assert_eq!(replay(&desk, commas, &format!("{TIMED} --set traffic.paced=false"))["ports"], expected);
}

#[test]
fn a_bad_trace_names_its_line() {
    let desk = Desk::new();
    let cases: [(&str, &[&str]); 11] = [
        ("slot,input,output\n# fine\n#N/A,0,0\n", &["trace.csv:3", "#N/A"]),
        ("", &["trace.csv", "empty"]),
        ("slot,input,output\n", &["no packets"]),
        ("0,0,0\n", &["trace.csv:1", "no header"]),
        ("title\nslot,input,ouptut\n0,0,0\n", &["trace.csv:2", "rename `ouptut` to `output`"]),
        ("slot,input,output\r\n5,0,0\r\n\r\n4,0,0\r\n", &["trace.csv:4", "out of order"]),
        ("slot,input,output\n0,0,0\n1,0", &["trace.csv:3", "`output` has no value"]),
        ("slot,input,output\n0,0,2\n", &["trace.csv:2", "no output 2", "from 0 to 1"]),
        ("slot;input;output\n1.000;0;0\n", &["trace.csv:2", "thousands"]),
        ("time,input,output\n0,5,0,1\n", &["trace.csv:2", "4 fields"]),
        ("time,input,output\n0.5,0,1\n", &["trace.csv:2", "line_rate"]),
    ];
    for (trace, words) in cases {
        desk.write("trace.csv", trace);
        desk.refuse("run trace.toml", words);
        desk.refuse("check trace.toml", words);
    }
    desk.refuse("run trace.toml --set traffic.file=gone.csv", &["gone.csv", "cannot be read"]);
}

#[test]
fn long_silences_cost_nothing_and_count_as_time() {
    let point = replay(&Desk::new(), "slot,input,output\n0,0,0\n999999999998,0,0\n", "");
    assert_eq!(
        (&point["run"]["slots"], &point["metrics"]["occupancy"]["value"]),
        (&json!(1e12), &json!(2e-12))
    );
}
