//! Sources of packets, fitted to traces that the test's own sources make.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::{Value, json};

use crate::support::Desk;

/// A byte takes a nanosecond.
const FIT: &str = "fit made.csv --kind packets --cell-size 64 --line-rate 8e9";
/// 64, 594 and 1518 bytes in the ratio 7:4:1.
const IMIX: [u32; 12] = [64, 64, 64, 64, 64, 64, 64, 594, 594, 594, 594, 1_518];
const IMIX_MEAN: f64 = 4_342.0 / 12.0;

/// Geometric trains with exponential pauses. Each list is drawn from uniformly.
#[derive(Clone, Copy)]
struct Input<'a> {
    load: f64,
    train: f64,
    /// The idle bytes before each packet of a train.
    spacing: f64,
    sizes: &'a [u32],
    ports: &'a [u32],
    classes: &'a [u32],
}

const PLAIN: Input<'_> =
    Input { load: 0.5, train: 8.0, spacing: 0.0, sizes: &IMIX, ports: &[0, 1, 2, 3], classes: &[0] };

/// Writes so many `nanoseconds` of traffic, and returns the sizes.
fn make(desk: &Desk, inputs: &[Input<'_>], nanoseconds: f64) -> Vec<u32> {
    let (mut rng, mut rows) = (Pcg64::seed_from_u64(5), Vec::new());
    let draw = |list: &[u32], rng: &mut Pcg64| list[rng.random_range(0..list.len())];
    for (number, input) in inputs.iter().enumerate() {
        let mean = f64::from(input.sizes.iter().sum::<u32>()) / input.sizes.len() as f64 + 20.0;
        let (pause, mut time) = (input.train * (mean / input.load - mean - input.spacing), 0.0);
        while time < nanoseconds {
            time -= pause * (1.0 - rng.random::<f64>()).ln();
            let (port, class, mut goes_on) =
                (draw(input.ports, &mut rng), draw(input.classes, &mut rng), true);
            while goes_on && time < nanoseconds {
                let bytes = draw(input.sizes, &mut rng);
                time += input.spacing + f64::from(bytes + 20);
                rows.push((time as u64, number, port, bytes, class));
                goes_on = !rng.random_bool(1.0 / input.train);
            }
        }
    }
    rows.sort_unstable();
    let mut csv = "time_ns,input,output,bytes,class\n".to_owned();
    for (time, input, port, bytes, class) in &rows {
        writeln!(csv, "{time},{input},{port},{bytes},{class}").unwrap();
    }
    desk.write("made.csv", csv);
    rows.iter().map(|row| row.3).collect()
}

/// The tables that `fit` prints, as `check` reads them.
fn fitted(desk: &Desk) -> Value {
    desk.write("fitted.toml", desk.succeed(&format!("{FIT} --no-compare")));
    desk.json("check fitted.toml")["scenario"]["traffic"].take()
}

#[track_caller]
fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    let number = found.as_f64().or_else(|| found.as_str()?.strip_suffix(" B")?.parse().ok());
    assert!(number.is_some_and(|it| (it / expected - 1.0).abs() < tolerance), "{found} is not {expected}");
}

#[test]
fn a_known_source_comes_back() {
    let desk = Desk::empty();
    // Each trace has over 15,000 trains. The standard error is then about 1% for the load, and 2% for a train.
    for (load, train, ports) in [(0.5, 8.0, PLAIN.ports), (0.2, 3.0, &[0]), (0.8, 12.0, &[0, 1])] {
        make(&desk, &[Input { load, train, ports, ..PLAIN }; 4], 2.5e7);
        let table = fitted(&desk);
        assert_eq!((&table["inputs"], &table["sizes"]), (&json!(4), &json!([64, 594, 1_518])), "{table}");
        assert!(table["destinations"].is_null(), "{table}");
        assert_near(&table["load"], load, 0.04);
        assert_near(&table["burst"], train * IMIX_MEAN, 0.08);
        for (size, twelfths) in [7.0, 4.0, 1.0].into_iter().enumerate() {
            assert_near(&table["weights"][size], twelfths / 12.0, 0.04);
        }
    }
    make(&desk, &[Input { train: 1.0, ..PLAIN }; 4], 1e7);
    assert!(fitted(&desk)["burst"].is_null());
}

#[test]
fn many_sizes_become_few_with_the_same_bytes_and_cells() {
    let (desk, sizes) = (Desk::empty(), Vec::from_iter((64..=1_518).chain([9_018; 9])));
    let sent = make(&desk, &[Input { sizes: &sizes, ..PLAIN }], 1e7);
    let table = fitted(&desk);
    let numbers = |key: &str| table[key].as_array().unwrap().iter().map(|it| it.as_f64().unwrap());
    assert_eq!(numbers("sizes").count(), 8);
    let error = |of: fn(f64) -> f64| {
        let listed: f64 =
            numbers("sizes").zip(numbers("weights")).map(|(size, share)| of(size) * share).sum();
        (listed - sent.iter().map(|&size| of(size.into())).sum::<f64>() / sent.len() as f64).abs()
    };
    // Sizes are whole bytes, and weights have five digits.
    assert!(error(|size| size) < 0.55 && error(|size| (size / 64.0).ceil()) < 1e-3, "{table}");
}

#[test]
fn each_kind_of_input_keeps_its_sizes_trains_classes_and_ports() {
    let desk = Desk::empty();
    let mixed = Input { classes: &[0, 2, 2, 2], ..PLAIN };
    let voice = Input { load: 0.1, train: 1.0, sizes: &[200], ports: &[3], classes: &[1], ..PLAIN };
    make(&desk, &[mixed, voice, mixed, Input { train: 2.0, ..mixed }], 3e7);
    let tables = fitted(&desk);
    assert_eq!(Vec::from_iter(tables.as_array().unwrap().iter().map(|it| &it["inputs"])), [2, 1, 1]);
    // About 10,000 trains give the class's share a standard error of 0.8%.
    assert_near(&tables[0]["class"]["2"], 0.75, 0.03);
    let voice = ["class", "sizes", "destinations"].map(|key| &tables[1][key]);
    assert_eq!(json!(voice), json!([1, [200], [0, 0, 0, 1.0]]));
    assert_near(&tables[2]["burst"], 2.0 * IMIX_MEAN, 0.08);
}

#[test]
fn the_fit_loses_as_the_trace_does_even_if_no_packets_are_back_to_back() {
    let desk = Desk::empty();
    // The last are long flows at half the line rate.
    for (spacing, train, load, inputs) in [(0.0, 8.0, 0.5, 4), (100.0, 8.0, 0.5, 4), (380.0, 40.0, 0.3, 8)] {
        make(&desk, &vec![Input { spacing, train, load, ..PLAIN }; inputs], 1e7);
        let fit = desk.json(FIT);
        let verdicts = fit["comparison"].as_array().unwrap().iter().map(|trial| &trial["verdict"]);
        assert_eq!(Vec::from_iter(verdicts), ["agrees"; 3], "{fit:#}");
    }
}

#[test]
fn odd_traces_give_a_valid_fit_with_a_warning_or_are_refused() {
    let desk = Desk::empty();
    // Packets of 100 ns: evenly spaced, filling the wire, and twice as fast as it.
    for (gap, load, warning) in [(1_000, 0.1, "smoother"), (100, 1.0, "rough"), (50, 1.0, "overlap")] {
        let rows = (0..500).map(|index| format!("{},80\n", index * gap));
        desk.write("made.csv", "time_ns,bytes\n".to_owned() + &String::from_iter(rows));
        assert_near(&fitted(&desk)["load"], load, 0.01);
        super::assert_warns(&desk.json(FIT), warning);
    }
    desk.refuse("fit made.csv --kind packets --cell-size 64", &["--line-rate"]);
    desk.write("made.csv", "slot,cells\n0,1\n5,2\n9,1\n");
    desk.refuse(FIT, &["sizes in bytes", "--kind simple"]);
}
