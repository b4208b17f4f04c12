//! Traces: CSV and captures, replayed and fitted.

use std::fmt::Write;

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

/// Microseconds, input, port and bytes.
fn packets() -> impl Iterator<Item = [u32; 4]> {
    (0..300).map(|index| [index * 2 + index % 2, index % 2, index / 3 % 2, 60 + index * 131 % 500])
}

/// An Ethernet and an IPv4 header, between hosts 10.0.0.2 and 10.0.0.3.
fn frame(input: u32, port: u32) -> Vec<u8> {
    [
        &[0; 12][..],
        &[8, 0, 0x45, 0, 0, 20, 0, 0, 0, 0, 64, 17, 0, 0],
        &[10, 0, 0, 2 + input as u8, 10, 0, 0, 2 + port as u8],
        &[0, 0],
    ]
    .concat()
}

fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn pcap() -> Vec<u8> {
    let record = |[time, input, port, bytes]: [u32; 4]| {
        [words(&[1_700_000_000, time, 36, bytes]), frame(input, port)].concat()
    };
    [words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, 1])]
        .into_iter()
        .chain(packets().map(record))
        .flatten()
        .collect()
}

fn pcapng() -> Vec<u8> {
    let section = words(&[0x0a0d_0d0a, 28, 0x1a2b_3c4d, 1, u32::MAX, u32::MAX, 28]);
    // An interface whose option 9 sets its clock to nanoseconds.
    let interface = words(&[1, 32, 1, 65_535, 0x0001_0009, 9, 0, 32]);
    let block = |[time, input, port, bytes]: [u32; 4]| {
        [words(&[6, 68, 0, 7, time * 1_000, 36, bytes]), frame(input, port), words(&[68])].concat()
    };
    [section, interface].into_iter().chain(packets().map(block)).flatten().collect()
}

#[test]
fn a_capture_gives_what_the_same_traffic_gives_as_csv() {
    let desk = Desk::new();
    let mut csv = "time_us,input,output,bytes\n".to_owned();
    packets().for_each(|[time, input, port, bytes]| writeln!(csv, "{time},{input},{port},{bytes}").unwrap());
    let expected = replay(&desk, csv, TIMED);
    assert_eq!(expected["cells"]["offered"], packets().map(|[.., bytes]| bytes.div_ceil(125)).sum::<u32>());
    for (capture, hosts) in
        [(pcap(), ""), (pcapng(), ""), (pcap(), "--set traffic.hosts=['10.0.0.2','10.0.0.3']")]
    {
        let found = replay(&desk, capture, &format!("{TIMED} {hosts}"));
        ["metrics", "ports", "inputs", "cells"]
            .iter()
            .for_each(|key| assert_eq!(found[key], expected[key], "{key}"));
    }
    for capture in [pcap(), pcapng()] {
        desk.write("trace.csv", &capture[..capture.len() - 9]);
        desk.refuse(&format!("run trace.toml {TIMED}"), &["packet 300", "cut short"]);
    }
    desk.write("trace.csv", [pcapng(), words(&[2, 68, 0, 8, 0, 36, 60]), frame(0, 0), words(&[68])].concat());
    desk.refuse(&format!("run trace.toml {TIMED}"), &["packet 301", "obsolete", "editcap"]);
}

#[test]
fn long_silences_cost_nothing_and_count_as_time() {
    let point = replay(&Desk::new(), "slot,input,output\n0,0,0\n999999999998,0,0\n", "");
    assert_eq!(
        (&point["run"]["slots"], &point["metrics"]["occupancy"]["value"]),
        (&json!(1e12), &json!(2e-12))
    );
}

/// A trace of 4 inputs, from the test's own two-state chains. Returns the fit.
fn fit_two_state(stop: f64, start: f64, bursts_keep_port: bool) -> Value {
    use rand::{RngExt, SeedableRng};
    let (desk, mut rng, mut csv, mut bursts) =
        (Desk::new(), rand_pcg::Pcg64::seed_from_u64(1), "slot,input,output\n".to_owned(), [None; 4]);
    for slot in 0..300_000 {
        for (input, burst) in bursts.iter_mut().enumerate() {
            let fresh = rng.random_range(0..4);
            if let Some(port) = *burst {
                writeln!(csv, "{slot},{input},{}", if bursts_keep_port { port } else { fresh }).unwrap();
            }
            *burst = if burst.is_some() {
                burst.filter(|_| !rng.random_bool(stop))
            } else {
                rng.random_bool(start).then_some(fresh)
            };
        }
    }
    desk.write("made.csv", csv);
    desk.write(
        "fitted.toml",
        "[switch]\nkind = 'shared-buffer'\nports = 4\nbuffer = 4\n".to_owned()
            + &desk.succeed("fit made.csv"),
    );
    desk.json("solve fitted.toml")["scenario"]["traffic"].take()
}

#[test]
fn fit_recovers_a_generated_source() {
    // Each trace has over 40,000 bursts, so a figure's standard error is under 1%.
    let near = |found: &Value, expected: f64| (found.as_f64().unwrap() / expected - 1.0).abs() < 0.04;
    let on_off = fit_two_state(0.125, 0.05, true);
    assert!(
        on_off["kind"] == "on-off"
            && near(&on_off["load"], 2.0 / 7.0)
            && near(&on_off["burst"], 8.0)
            && on_off["destinations"].is_null(),
        "{on_off}"
    );
    // Hong, Perros and Yamashita's eq. 2, with p = 0.875 and q = 0.95.
    let ibp = fit_two_state(0.125, 0.05, false);
    assert!(ibp["kind"] == "ibp" && near(&ibp["scv"], 1.825 * 0.125 / 0.175_f64.powi(2)), "{ibp}");
    let bernoulli = fit_two_state(0.4, 0.6, false);
    assert!(bernoulli["kind"] == "bernoulli" && near(&bernoulli["load"], 0.6), "{bernoulli}");
}
