//! Text traces as other tools write them.

use super::{TIMED, assert_warns, expected, outcome, plain_table, replay, timed_table};
use crate::support::Desk;

type Row = fn([u32; 4]) -> String;

/// A header, a row, and further settings.
const FORMS: [(&str, Row, &str); 27] = [
    ("", |[t, i, o, b]| format!("{t} 0.{t:06} 10.0.0.{i} → 10.0.0.{o} ISIS L1 CSNP {b} 7 more"), ""),
    (
        "Time,Source,Destination,Port,Length",
        |[t, i, o, b]| format!("0.{t:06},10.0.0.{i},10.0.0.{o},80,{b}\n0.{t:06},N/A,N/A,,"),
        "",
    ),
    ("total_time,start_time,seconds,src,dst,len", |[t, i, o, b]| format!("5,0.{t:06},5,{i},{o},{b}"), ""),
    (
        "frame.time_delta,frame.time_delta_displayed,src,dst,len",
        |[t, i, o, b]| format!("0,0.00000{},{i},{o},{b}", [1, 3][t as usize % 2]),
        "",
    ),
    (
        "",
        |[t, i, o, b]| format!("0.{t:06} IP 10.0.0.{i}.{t} > 10.0.0.{o}.{b}: {b}"),
        "--set traffic.columns=['time','','src','','dst','bytes']",
    ),
    (
        r#""No.","Time","Source","Destination","Protocol","Length","Info""#,
        |[t, i, o, b]| {
            format!(r#""{t}","0.{t:06}","10.0.0.{i}","10.0.0.{o}","TCP","{b}","say \"a, b\" ""c"" \"""#)
        },
        "",
    ),
    (
        "No.     Time           Source     Destination   Protocol Length Info",
        |[t, i, o, b]| format!("  {t} 0.{t:06}  fd00::{i}  fd00::{o}   TLSv1.2  {b}  Application \"Data"),
        "",
    ),
    (
        "",
        |[t, i, o, b]| {
            format!("  {t} 2024-01-02 10:00:00.{t:06} 10.0.0.{i} → 10.0.0.{o} UDP {b} 1 → 2 Len=3")
        },
        "",
    ),
    (
        "frame.time_delta\tframe.time_epoch\tip.src\tip.dst\tipv6.src\tipv6.dst\tip.len\tframe.len",
        |[t, i, o, b]| {
            format!(
                "0\t1700000000.{t:06}000\t\t\tfd00::{i},fd00::9\tfd00::{o}\t20\t{b}\n0\t1700000000.{t:06}000\t\t\t\t\t\t60"
            )
        },
        "",
    ),
    (
        "frame.time,ip.src,ip.dst,frame.len",
        |[t, i, o, b]| format!("Jan  2, 2024 10:00:00.{t:06}000 CET,10.0.0.{i},10.0.0.{o},{b}"),
        "",
    ),
    (
        "ts,from,to,pktSize",
        |[t, i, o, b]| format!("{}.{:03},{i},{o},{b}", 1_700_000_000_000 + u64::from(t / 1_000), t % 1_000),
        "",
    ),
    (
        "timestamp,src,dst,len",
        |[t, i, o, b]| format!("{},{i},{o},{b}", 1_700_000_000_000_000 + u64::from(t)),
        "",
    ),
    (
        "time,src,dst,octets",
        |[t, i, o, b]| format!("{}000,{i},{o},{b}", 1_700_000_000_000_000 + u64::from(t)),
        "",
    ),
    ("Time (ms);Sender;Receiver;Size (bits)", |[t, i, o, b]| format!("0,{t:03};{i};{o};{}", 8 * b), ""),
    ("t [ns]  in_port  out_port  size [kB]", |[t, i, o, b]| format!(" {t}000\t{i}   {o} 0.{b:03}"), ""),
    ("cycle,input,output,cells", |[t, i, o, b]| format!("{t},{i},{o},{}", b.div_ceil(125)), ""),
    ("date,time,src,dst,bytes", |[t, i, o, b]| format!("2/1/2024,10:00:00.{t:06},{i},{o},{b}"), ""),
    ("time input output bytes", |[t, i, o, b]| format!("2024-01-02 10:00:00.{t:06}+01:00 {i} {o} {b}"), ""),
    (
        "# The time and size of \"packets\n# time_us input output bytes",
        |[t, i, o, b]| format!("{t} {i} {o} {b}"),
        "",
    ),
    (
        "time_us,input,output,bytes",
        |[t, i, o, b]| format!("#a 19\" rack,\"open\n{t},{i},{o},{b}\n% \"note"),
        "",
    ),
    ("time_us,input,output,bytes,note", |[t, i, o, b]| format!("{t},{i},{o},{b},\"two\nlines\""), ""),
    (
        "id,time_us,input,output,bytes",
        |[t, i, o, b]| format!("#{t},{t},{i},{o},{b}\nid,time_us,input,output,bytes"),
        "",
    ),
    (
        "| time_us | input | output | bytes |\n|---|---|---|---|",
        |[t, i, o, b]| format!("| {t} | {i} | {o} | {b} |"),
        "",
    ),
    ("gap_us,input,output,bytes", |[t, i, o, b]| format!("{},{i},{o},{b}", [1, 3][t as usize % 2]), ""),
    (
        "",
        |[t, i, o, b]| format!("{b} x 0.{t:06} {i} {o} y z"),
        "--set traffic.columns=['bytes','','time','input','output','...']",
    ),
    (
        "zeit;von;nach;gewicht",
        |[t, i, o, b]| format!("{t};{i};{o};{b}"),
        "--set traffic.columns=['time_us','input','output','bytes']",
    ),
    (
        "time_us,src,dst,bytes",
        |[t, i, o, b]| format!("{t},Rack-{i},rack-{o},{b}"),
        "--set traffic.hosts=['rack-0','rack-1']",
    ),
];

#[test]
fn every_form_gives_the_same_result() {
    let desk = Desk::new();
    let expected = expected(&desk);
    for (header, row, settings) in FORMS {
        let found = replay(&desk, timed_table(header, row), &format!("{TIMED} {settings}"));
        assert_eq!(outcome(&found), outcome(&expected), "{header}: {}", row([1, 0, 1, 100]));
    }
    for (prefix, settings) in [("host ", ""), ("7", "--set traffic.hosts=first-seen")] {
        let named =
            timed_table("time_us,src,dst,bytes", |[t, i, o, b]| format!("{t},{prefix}{i},{prefix}{o},{b}"));
        assert_eq!(outcome(&replay(&desk, named, &format!("{TIMED} {settings}"))), outcome(&expected));
    }
}

#[test]
fn a_count_or_a_legend_around_the_rows_is_skipped_and_named() {
    let desk = Desk::new();
    let expected = expected(&desk);
    let (header, columns) =
        ("time_us input output bytes\n", "--set traffic.columns=['time_us','in','out','bytes']");
    let rows = &timed_table("", |[t, i, o, b]| format!("{t} {i} {o} {b}"))[1..];
    let cases = [
        (format!("300\n{header}{rows}"), "", "line 1 counts the rows"),
        (format!("{header}300\n{rows}"), "", "line 2 counts the rows"),
        (format!("299\n{rows}"), columns, "the trace has 300 instead"),
        (format!("{rows}300\n"), columns, "line 301, \"300\", follows the last row"),
        (
            format!("{header}{rows}300 packets captured\n0 packets dropped by kernel\n"),
            "",
            "with 1 more below",
        ),
        (format!("{header}{rows}\nTotal: 300\n"), "", "line 303"),
        (format!("{header}{rows}(300 rows)\n"), "", "line 302"),
        (format!("{header}{rows}Total 30000\n300\n"), "", "with 1 more below"),
        (format!("{rows}\nFirst line: count\nwhen from to size\n"), columns, "line 302"),
    ];
    for (trace, settings, told) in cases {
        let found = replay(&desk, trace, &format!("{TIMED} {settings}"));
        assert_eq!(outcome(&found), outcome(&expected), "{told}");
        assert_warns(&found, told);
    }
    // Words between rows, a cut last row, and a second table are no legend.
    for below in
        ["second run\n700 0 0 100\n", "70", "700 0 x", "late web db 100", "second run\n700,0,0,100\n"]
    {
        desk.write("trace.csv", format!("{header}{rows}{below}"));
        desk.refuse(&format!("run trace.toml {TIMED}"), &["trace.csv:302"]);
    }
}

#[test]
fn rows_of_named_hosts_are_not_taken_for_a_legend() {
    let desk = Desk::new();
    let rows = "time,src,dst,proto,bytes\n0.001,web,db,tcp,100\n0.002,web,db,tcp,100\n";
    let many = "no time here\n".repeat(50);
    for below in ["0.003;web;db;tcp;100\n", "0.003 web db tcp 100\n", "NaN,web,db,tcp,?\n", &many] {
        desk.write("trace.csv", format!("{rows}{below}"));
        desk.refuse(&format!("run trace.toml {TIMED}"), &["trace.csv:4"]);
    }
}

#[test]
fn a_doubt_is_asked_about() {
    let desk = Desk::new();
    let cases: [(&str, &[&str]); 17] = [
        (
            "time,input,output\n0,0,0\n.9,0,0\n.1,0,0\n.2,0,0\n.1,0,0\n.3,0,0\n.1,0,0\n",
            &["5 of the 7 rows", "`gap`"],
        ),
        ("gap,input,output\n0,0,0\n-.1,0,0\n", &[":3", "negative"]),
        ("time (min),payload\n0.5,100\n", &[":1", "`time (min)`"]),
        ("ankunft_ms groesse\n0.5 100\n", &[":1", "no `time` column"]),
        ("time,input,output,payload_size\n0,0,0,9\n", &[":1", "is `payload_size` the size"]),
        ("time,input,output,len,pkt_size\n0,0,0,9,9\n", &[":1", "`pkt_size` is a second column"]),
        ("ts_sec,ts_usec,src,dst\n0,0,0,0\n", &[":1", "`ts_usec` is a second column"]),
        ("time (min),input,output\n0,0,0\n", &[":1", "if `time (min)` is the time"]),
        ("time,input,next_hop\n0,0,1\n", &[":1", "no `output` column", "`next_hop`"]),
        ("time,input,output\n86400000000000,0,0\n", &[":2", "too large for seconds"]),
        ("time,input,output\nms,,\n1,0,0\n", &[":2", "a unit goes in the heading"]),
        ("time,input,output\n1/2/2024 23:59:59,0,0\n2/2/2024 00:00:01,0,0\n", &[":3", "either way round"]),
        ("time,input,output,note\n0,0,0,\"open\n1,0,0,x\n2,0,0,shut\"\n", &[":2", "quote is left open"]),
        ("time input output bytes\n0 0 0 9\n1 0 9\n", &[":3", "3 fields"]),
        ("time,input,output\n0,0,0\n1,O,0\n", &[":3", "other rows have numbers"]),
        ("time,input,output\n0,a,b\n1,NULL,b\n", &[":3", "NULL"]),
        ("1 0\n2 1\n", &["no header", "`columns`"]),
    ];
    for (trace, words) in cases {
        desk.write("trace.csv", trace);
        desk.refuse(&format!("run trace.toml {TIMED}"), words);
    }
    desk.write("trace.csv", "0,001,1000\n");
    desk.refuse(
        &format!("run trace.toml {TIMED} --set traffic.columns=['time','bytes']"),
        &[":1", "3 fields"],
    );
    desk.refuse(
        &format!("run trace.toml {TIMED} --set traffic.columns=['time','','btyes']"),
        &["rename `btyes` to `bytes`"],
    );
}

#[test]
fn what_is_assumed_is_told() {
    let desk = Desk::new();
    let cases = [
        ("frame.time_delta,src,dst\n0.1,0,0\n", "", "if a filter took rows out"),
        (
            "iat,src,dst\n0,0,0\n10,0,0\n0,0,0\n",
            "",
            "only whole numbers, and is read as seconds; if it is not, name it `gap_ms`",
        ),
        ("time_us,src,dst\n1700000000.5,0,0\n", "", "looks like seconds since 1970"),
        ("date,time,src,dst\n2024-01-31,0.5,0,0\n", "", "`date` is not used"),
        ("time,src,dst\n0.5,0,0\n0.5,1,0\n0.5,0,0\n", "", "all 3 packets have one time stamp"),
        (
            "time_us,size_bits\n1,8\n",
            "--set traffic.columns=['time_us','bytes']",
            "`size_bits` is read as `bytes`",
        ),
        ("time,src,dst\n0.5,a,a\n", "--set traffic.hosts=['a','bb']", "have no packets, such as bb"),
    ];
    for (trace, settings, told) in cases {
        assert_warns(&replay(&desk, trace, &format!("{TIMED} {settings}")), told);
    }
}

#[test]
fn stamps_that_were_once_floats_still_show_their_tick() {
    let desk = Desk::new();
    // Forty cells to one port within each of 200 microseconds, whose slots could carry 195.
    let stamp = |burst: u32| (1.7e9 + f64::from(burst * 100 + burst * burst % 89) * 1e-6) - 1.7e9;
    let rows: String = (0..8_000).map(|cell| format!("{},{},0,64\n", stamp(cell / 40), cell % 4)).collect();
    let (trace, fast) = (
        "time,src,dst,bytes\n".to_owned() + &rows,
        "--set traffic.cell_size=64 --set traffic.line_rate=1e11 --set switch.inputs=4",
    );
    assert_warns(&replay(&desk, &trace, fast), "ticks every 1 us");
    assert_eq!(replay(&desk, &trace, &format!("{fast} --set traffic.spread=true"))["cells"]["lost"], 0);
}

#[test]
fn a_key_without_effect_is_named() {
    let desk = Desk::new();
    let slots = "slot,input,output\n0,0,0\n";
    for (key, value) in [
        ("cell_size", "64"),
        ("line_rate", "1e9"),
        ("spread", "true"),
        ("classes", "2"),
        ("mtu", "1500"),
        ("as_captured", "true"),
        ("hosts", "['10.0.0.1']"),
    ] {
        assert_warns(
            &replay(&desk, slots, &format!("--set traffic.{key}={value}")),
            &format!("`{key}` has no effect"),
        );
    }
    assert_warns(
        &replay(&desk, "slot,input,output,class\n0,0,0,0\n", "--set traffic.class=1"),
        "`class` has no effect",
    );
    assert!(!replay(&desk, plain_table(), TIMED)["warnings"].to_string().contains("no effect"));
}

#[test]
fn a_trace_of_times_and_sizes_loses_what_lindleys_recursion_does() {
    let desk = Desk::new();
    let trace = timed_table("", |[time, _, _, bytes]| format!("0.{time:06} {bytes}"));
    let settings =
        format!("{TIMED} --set traffic.columns=['time','bytes'] --set switch.ports=1 --set switch.buffer=9");
    for paced in [true, false] {
        let mut arrivals = [0_u32; 700];
        for [time, _, _, bytes] in super::packets() {
            (0..bytes.div_ceil(125))
                .for_each(|cell| arrivals[(time + if paced { cell } else { 0 }) as usize] += 1);
        }
        let step = |(held, lost): (u32, u32), cells: u32| {
            let wanted = held.saturating_sub(1) + cells;
            (wanted.min(9), lost + wanted.saturating_sub(9))
        };
        let found = replay(&desk, &trace, &format!("{settings} --set traffic.paced={paced}"));
        assert_eq!(found["cells"]["lost"], arrivals.into_iter().fold((0, 0), step).1);
    }
}
