//! Splitting with packets in any switch or network, against a long plain run. Such a run reaches only losses
//! that are not very rare.

use super::{Kind, Tried, busiest_load, parts, statement};
use crate::metrics::Point;
use crate::scenario::Scenario;
use crate::sim::{Forecast, Simulation};
use crate::study::StudyError;
use crate::study::calibration::draw::{Dice, Family};

/// The work of the run that gives the truth, and of each that looks for a buffer.
const TRUTH_SECONDS: f64 = 2.0;
const LOOK_SECONDS: f64 = 0.03;
/// A figure counts only if the half-width of its truth is within this share of that of splitting.
const TRUTH_WIDTH: f64 = 0.4;

/// A scenario, in which `BUFFER` stands for that.
fn draw(dice: &mut Dice) -> String {
    let (sizes, mean) =
        dice.pick(&[("'imix'", 362), ("1500", 1_500), ("[200, 4000], weights = [3, 1]", 1_150)]);
    let trains =
        format!("kind = 'packets', sizes = {sizes}, burst = '{} B'", mean * dice.pick(&[1, 1, 3, 10]));
    let policy = dice.pick(&[
        "'tail-drop'",
        "{ kind = 'dynamic-threshold', alpha = 1 }",
        "{ kind = 'dynamic-threshold', alpha = [2, 1] }",
        "{ kind = 'abm', alpha = 4, congested = 20 }",
        "'longest-queue-drop'",
        "'random-pushout'",
    ]);
    let scheduler =
        dice.pick(&["'fifo'", "'fifo'", "'strict-priority'", "{ kind = 'drr', quanta = '2 kB' }"]);
    let switch = format!(
        "kind = 'shared-buffer', cell_size = 256, buffer = BUFFER, policy = {policy}, scheduler = {scheduler}"
    );
    let (load, ports) = (1.0 - dice.between(0.2, 0.6), dice.pick(&[2, 4, 8]));
    if dice.chance(0.3) {
        let switch = format!(
            "{switch}, ports = 2, line_rate = '10 Gb/s', link_delay = '{} us'",
            dice.pick(&[0, 1, 50])
        );
        let source = format!("source = {{ {trains}, inputs = 2, load = {:.4} }}", load / 4.0);
        return format!(
            "switch = [{{ name = 'a', {switch} }}, {{ name = 'b', {switch} }}]\n\
             circuit = [{{ {source}, path = [['a', 0], ['b', 0]] }}, {{ {source}, class = 1, path = [['b', 0]] }}, {{ {source}, path = [['a', 0], ['b', 1]] }}]\n"
        );
    }
    let faster = dice.pick(&[1, 1, 4]);
    let table = |from: &str, to: &str, load: f64| {
        format!("{{ {trains}, from = '{from}', to = '{to}', load = {load:.4}, class = {{ 0 = 2, 1 = 1 }} }}")
    };
    let mut tables = vec![table("down", "up", load), table("up", "down", 0.9 * load / f64::from(faster))];
    tables.extend(
        dice.chance(0.3).then(|| {
            "{ kind = 'incast', from = 'up', to = 'down', burst = '3 kB', load = 0.005 }".to_owned()
        }),
    );
    format!(
        "switch = {{ {switch}, ports = [{{ name = 'down', count = {ports}, line_rate = '10 Gb/s' }}, {{ name = 'up', count = {ports}, line_rate = '{} Gb/s' }}] }}\ntraffic = [{}]\n",
        10 * faster,
        tables.join(", ")
    )
}

/// A plain run of about so many `seconds`, on a seed that no trial has.
fn plain(text: &str, seconds: f64, seed: usize, simulation: Simulation<'_>) -> Result<Point, StudyError> {
    let scenario = Scenario::parse(text)?;
    let forecast = Forecast::of(&scenario);
    let (slots, warmup) = ((seconds / forecast.seconds_per_slot / 16.0).ceil(), 10.0 * forecast.warmup);
    let run = format!("{{ seed = {}, slots = {slots}, warmup = {warmup} }}", seed + (1 << 30));
    Ok(simulation.run(&scenario.with("run", run)?)?)
}

/// Splits a scenario that it draws; `None` if no truth can be had for it.
pub(super) fn attempt(dice: &mut Dice, simulation: Simulation<'_>) -> Result<Option<Tried>, StudyError> {
    let (sketch, aim, mut cells) = (draw(dice), dice.between(3e-4, 3e-3), 60);
    let mut text = loop {
        let text = sketch.replace("BUFFER", &cells.to_string());
        if plain(&text, LOOK_SECONDS, cells, simulation)?.metrics.loss.is_none_or(|loss| loss.value < aim) {
            break text;
        }
        cells += cells / 4;
    };
    let truth = plain(&text, TRUTH_SECONDS, dice.below(1 << 30), simulation)?;
    text += &format!(
        "run = {{ seed = {}, method = 'splitting', precision = {}, max_replications = 64 }}\n",
        dice.below(1 << 30),
        dice.pick(&[0.2, 0.3, 0.5])
    );
    let scenario = Scenario::parse(&text)?;
    let (point, parts) = (simulation.run(&scenario)?, parts(&truth, dice));
    let judged = |part: &String| {
        let path = format!("{part}{}", dice.pick(&["loss", "packet_loss", "byte_loss"]));
        let doubt = truth.get(&path).filter(|it| !it.unresolved)?.half_width()?;
        let found = statement(&truth, &point, &path, Kind::Splitting)?;
        found.said.is_none_or(|said| said.half_width() >= Some(doubt / TRUTH_WIDTH)).then_some(found)
    };
    let statements = Vec::from_iter(parts.iter().filter_map(judged));
    let load = busiest_load(&scenario);
    Ok((!statements.is_empty()).then_some(Tried {
        family: Family::PacketTrains,
        load,
        scenario: text,
        statements,
    }))
}
