//! With two ports no block has more than one queue, so the models must equal the switch's own chain.

use super::*;
use crate::numeric::{BandedChain, hypergeometric};
use crate::scenario::{Source, Timing};

/// What an input does in a slot: it sends to port 0, sends to port 1, or is idle.
const IDLE: usize = 2;

/// Loss and occupancy from the chain over both queues and what each input does, with nothing lumped.
fn by_brute_force(scenario: &Scenario) -> (f64, f64) {
    let single = scenario.single().unwrap();
    let (buffer, sends) = (single.switch.buffer as usize, single.switch.wavelengths as usize);
    let inputs = single.inputs() as u32;
    let patterns = 3_usize.pow(inputs);
    let actions = |pattern: usize| (0..inputs).map(move |input| pattern / 3_usize.pow(input) % 3);
    let queues: Vec<_> = (0..=buffer).flat_map(|x| (0..=buffer - x).map(move |y| [x, y])).collect();
    let mut chain = BandedChain::dense(queues.len() * patterns);
    let mut drops = Vec::new();
    for from in 0..queues.len() * patterns {
        let [x, y] = [0, 1].map(|port| {
            let held = queues[from / patterns][port];
            let arrivals = actions(from % patterns).filter(|&action| action == port).count();
            match single.switch.timing {
                Timing::ReceiveFirst => (held + arrivals).saturating_sub(sends),
                _ => held.saturating_sub(sends) + arrivals,
            }
        });
        let excess = (x + y).saturating_sub(buffer);
        drops.push(excess as f64);
        for from_x in excess.saturating_sub(y)..=excess.min(x) {
            let to = queues.iter().position(|&kept| kept == [x - from_x, y + from_x - excess]).unwrap();
            for pattern in 0..patterns {
                let changes = actions(from % patterns).zip(actions(pattern));
                let chance: f64 =
                    changes.map(|(old, new)| change(&single.groups[0].source, old, new)).product();
                chain.add(from, to * patterns + pattern, chance * hypergeometric(x, y, excess, from_x));
            }
        }
    }
    let law = chain.stationary().unwrap();
    let mean =
        |of: &dyn Fn(usize) -> f64| law.iter().enumerate().map(|(at, chance)| chance * of(at)).sum::<f64>();
    let held = mean(&|at| queues[at / patterns].iter().sum::<usize>() as f64);
    (mean(&|at| drops[at]) / single.offered_rate().unwrap(), held)
}

/// The chance that an input does `new` in the slot after `old`.
fn change(source: &Source, old: usize, new: usize) -> f64 {
    let starting = |chance: f64| if new == IDLE { 1.0 - chance } else { chance / 2.0 };
    match source {
        Source::OnOff(chain) if old == IDLE => starting(chain.start),
        Source::OnOff(chain) if new == IDLE => chain.stop,
        Source::OnOff(chain) => f64::from(new == old) * (1.0 - chain.stop),
        bernoulli => starting(bernoulli.rate().unwrap()),
    }
}

#[test]
fn models_that_claim_to_be_exact_are() {
    let mut scenarios = vec![wdm(2, 2, 1, 0.7), bursty(&wdm(2, 2, 1, 0.7), 4.0)];
    for timing in [RFS, TFS] {
        scenarios.extend([0.01, 0.8, 1.0].map(|load| bernoulli(timing, 2, 6, load)));
        scenarios.extend([3.0, 500.0].map(|burst| bursty(&bernoulli(timing, 2, 5, 0.75), burst)));
    }
    let mut compared = 0;
    for scenario in scenarios {
        let (loss, occupancy) = by_brute_force(&scenario);
        for model in
            ALL.into_iter().filter(|model| model.assess(&scenario).is_ok_and(|it| it.fit == Fit::Exact))
        {
            for draw in ["pre", "post"] {
                let point = solve(model, &scenario.with("model.busy_draw", draw).unwrap());
                assert_figure(&point, "loss", loss, 1e-8);
                assert_figure(&point, "occupancy", occupancy, 1e-8);
            }
            compared += 1;
        }
    }
    assert_eq!(compared, 2 + 6 * 5 + 4 * 4);
}

#[test]
fn aggregation_meets_the_wdm_check() {
    let scenario = Scenario::parse(include_str!("../../../../tests/checks/switch-wdm.toml")).unwrap();
    let point = solve(Aggregation, &scenario);
    assert_figure(&point, "loss", 0.006524629348, 1e-9);
    assert_figure(&point, "occupancy", 1.013280807, 1e-9);
}
