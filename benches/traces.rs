//! How long a trace takes to replay, against a loop that only parses it: `cargo bench --bench traces`.

#[path = "common/measure.rs"]
mod measure;

use std::io::{BufWriter, Write};
use std::path::Path;

use measure::{cpu_seconds, peak_memory};
use rand::{RngExt, SeedableRng};
use slotwise::{Scenario, Simulation};

const ROWS: u64 = 10_000_000;

/// From a row's number, a time in nanoseconds, an input, a port and a number below 6.
type Row = fn(u64, u64, u8, u8, usize) -> String;

/// A name, a header, a row, the mean nanoseconds between rows, and the trace's keys.
const FORMS: [(&str, &str, Row, u64, &str); 4] = [
    (
        "slots, ten cells in each",
        "slot,input,output",
        |row, _, input, port, _| format!("{},{input},{port}", row / 10),
        1,
        "",
    ),
    (
        "times, packets of one cell, load 0.5",
        "time,input,output,bytes",
        |_, time, input, port, _| {
            format!("{}.{:09},{input},{port},64", time / 1_000_000_000, time % 1_000_000_000)
        },
        64,
        TIMED,
    ),
    (
        "times since 1970 and addresses, one cell",
        "time,src,dst,bytes",
        |_, time, input, port, _| {
            format!(
                "{}.{:09},10.0.0.{input},10.0.0.{port},64",
                1_700_000_000 + time / 1_000_000_000,
                time % 1_000_000_000
            )
        },
        64,
        TIMED,
    ),
    (
        "times, packets of 6.7 cells, load 0.5",
        "time_ns,input,output,bytes",
        |_, time, input, port, size| format!("{time},{input},{port},{}", [64, 64, 64, 200, 576, 1_500][size]),
        427,
        TIMED,
    ),
];
const TIMED: &str = ", cell_size = 64, line_rate = 1e9";

fn write(path: &Path, header: &str, row: Row, gap: u64, rows: u64) -> std::io::Result<()> {
    let (mut file, mut rng) =
        (BufWriter::new(std::fs::File::create(path)?), rand_pcg::Pcg64::seed_from_u64(1));
    writeln!(file, "{header}")?;
    let mut time = 0;
    for number in 0..rows {
        time += rng.random_range(0..=2 * gap);
        writeln!(
            file,
            "{}",
            row(number, time, rng.random_range(0..16), rng.random_range(0..16), rng.random_range(0..6))
        )?;
    }
    file.flush()
}

fn best_of_three(work: impl Fn()) -> f64 {
    (0..3).map(|_| cpu_seconds(&work).1).fold(f64::INFINITY, f64::min)
}

fn only_parse(path: &Path) {
    let (mut rows, mut row) =
        (csv::Reader::from_path(path).expect("it was written"), csv::StringRecord::new());
    while rows.read_record(&mut row).expect("it is CSV") {
        std::hint::black_box(row.iter().filter_map(|field| field.parse::<f64>().ok()).sum::<f64>());
    }
}

/// Each scenario parses its trace anew.
fn replay(path: &Path, keys: &str) {
    let switch = "switch = { kind = 'shared-buffer', ports = 16, buffer = 64 }";
    let text = format!("{switch}\ntraffic = {{ kind = 'trace', file = '{}'{keys} }}", path.display());
    Simulation::new()
        .threads(1)
        .run(&Scenario::parse(&text).expect("a valid scenario"))
        .expect("a valid trace");
}

fn main() -> std::io::Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("trace.csv");
    let (_, header, row, gap, keys) = FORMS[1];
    for rows in [ROWS / 10, ROWS] {
        write(&path, header, row, gap, rows)?;
        replay(&path, keys);
        println!("peak memory after {rows} rows: {}", peak_memory());
    }
    println!("\n| {ROWS} rows of | only parsing, CPU-seconds | replay | ratio |\n|---|---|---|---|");
    for (name, header, row, gap, keys) in FORMS {
        write(&path, header, row, gap, ROWS)?;
        let (parsing, whole) = (best_of_three(|| only_parse(&path)), best_of_three(|| replay(&path, keys)));
        println!("| {name} | {parsing:.2} | {whole:.2} | {:.1} |", whole / parsing);
    }
    Ok(())
}
