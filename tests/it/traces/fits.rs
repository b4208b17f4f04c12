//! Sources fitted to traces.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::Desk;

/// A trace of 4 inputs, from the test's own two-state chains. Returns the fit.
fn fit_two_state(stop: f64, start: f64, bursts_keep_port: bool) -> Value {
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
            + &desk.succeed("fit made.csv --no-compare"),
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

fn with_switch(ports: usize, buffer: u64, traffic: &Value) -> String {
    format!(
        "switch = {{ kind = 'shared-buffer', ports = {ports}, buffer = {buffer} }}\n{}",
        traffic.as_str().unwrap()
    )
}

#[test]
fn fit_keeps_the_load_class_and_destinations_of_each_kind_of_input() {
    let (desk, mut rng) = (Desk::new(), rand_pcg::Pcg64::seed_from_u64(2));
    let mut csv = "slot,input,output,class\n".to_owned();
    // Load, class and ports of each input.
    let inputs = [(0.3, 0, 0..2), (0.6, 1, 2..3), (0.3, 0, 0..2), (0.1, 0, 0..3)];
    for slot in 0..40_000 {
        for (input, (load, class, ports)) in inputs.iter().enumerate() {
            if rng.random_bool(*load) {
                writeln!(csv, "{slot},{input},{},{class}", rng.random_range(ports.clone())).unwrap();
            }
        }
    }
    desk.write("made.csv", csv);
    let fitted = desk.json("fit made.csv");
    assert!(
        fitted["comparison"].as_array().unwrap().iter().all(|trial| trial["verdict"] != "differs"),
        "{fitted}"
    );
    assert_eq!(fitted["comparison"][0]["verdict"], "agrees");
    desk.write("fitted.toml", with_switch(3, 4, &fitted["traffic"]));
    let groups = desk.json("check fitted.toml")["scenario"]["traffic"].take();
    let shape = |group: &Value| json!([group["inputs"], group["class"], group["destinations"][2]]);
    let shapes: Vec<Value> = groups.as_array().unwrap().iter().map(shape).collect();
    assert_eq!(shapes, [json!([2, 0, 0]), json!([1, 1, 1.0]), json!([1, 0, null])]);
    // A load's standard error is at most 0.0025.
    for (group, load) in [0.3, 0.6, 0.1].into_iter().enumerate() {
        assert!((groups[group]["load"].as_f64().unwrap() - load).abs() < 0.01, "{groups}");
    }
}

#[test]
fn a_fit_is_valid_or_refused_and_makes_no_contention() {
    let desk = Desk::new();
    desk.write("huge.csv", "slot,input,output,cells\n0,0,0,9000000\n1000,0,0,1\n2000,0,0,1\n");
    desk.refuse("fit huge.csv --no-compare", &["no source suits", "--paced true"]);
    desk.write("apart.csv", "slot,input,output\n0,0,0\n0,1,1\n2,0,0\n3,1,1\n5,0,0\n");
    assert!(desk.succeed("fit apart.csv").contains("destinations = [0, 1.0]"));
}

/// Six inputs whose bursts and pauses are both Pareto with index 1.4, so that the sum is self-similar with a
/// Hurst parameter of 0.8 (Willinger, Taqqu, Sherman and Wilson).
fn self_similar(ports: u32, bursts_keep_port: bool) -> String {
    let (mut rng, mut csv) = (rand_pcg::Pcg64::seed_from_u64(3), "slot,input,output\n".to_owned());
    let mut inputs = [(false, 0.0, 0); 6];
    for slot in 0..400_000 {
        for (input, (is_on, until, port)) in inputs.iter_mut().enumerate() {
            while *until <= f64::from(slot) {
                (*is_on, *port) = (!*is_on, rng.random_range(0..ports));
                let least = if *is_on { 2.0 } else { 20.0 / f64::from(ports) - 2.0 };
                *until += least * rng.random::<f64>().powf(-1.0 / 1.4);
            }
            if *is_on {
                writeln!(
                    csv,
                    "{slot},{input},{}",
                    if bursts_keep_port { *port } else { rng.random_range(0..ports) }
                )
                .unwrap();
            }
        }
    }
    csv
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn several_time_scales_fit_self_similar_traffic_better() {
    let desk = Desk::new();
    for (ports, bursts_keep_port) in [(1, true), (2, true), (2, false)] {
        desk.write("made.csv", self_similar(ports, bursts_keep_port));
        let [simple, mmbp] = ["simple", "mmbp"].map(|kind| desk.json(&format!("fit made.csv --kind {kind}")));
        // How many times too low or too high it is, at worst.
        let error = |fit: &Value| {
            let ratio = |trial: &Value| {
                trial["replay_loss"].as_f64().unwrap() / trial["fitted_loss"].as_f64().unwrap()
            };
            fit["comparison"]
                .as_array()
                .unwrap()
                .iter()
                .map(ratio)
                .fold(1.0, |worst, ratio| ratio.max(1.0 / ratio).max(worst))
        };
        println!("{ports} ports, {bursts_keep_port}: simple {:.1}, mmbp {:.1}", error(&simple), error(&mmbp));
        assert!(error(&mmbp) < error(&simple), "{simple:#}\n{mmbp:#}");
        assert!(!mmbp["warnings"].to_string().contains("differ"), "{mmbp:#}");
        assert!(simple["warnings"].to_string().contains("try --kind mmbp"), "{simple:#}");
        assert!(mmbp["traffic"].as_str().unwrap().contains("kind = \"mmbp\""));
    }
}
