//! Reads a source, and refuses traffic that cannot exist.

use super::classes::ClassNames;
use super::field::{Field, brief};
use super::{distribution, packets, trace};
use crate::numeric::BandedChain;
use crate::scenario::error::Checked;
use crate::scenario::grammar::{SourceKind, Vocabulary};
use crate::scenario::traffic::snap_to_one;
use crate::scenario::{Feature, Framing, GGeo, Group, Ipp, Measure, Mmbp, Source, Speed, TwoState, limits};

/// The range of rates and mean times on the continuous clock.
pub(super) const RATES: std::ops::RangeInclusive<f64> = 1e-15..=1e15;

/// A switch of packets has a `framing`. The traffic may come `from` ports of some speed.
pub(super) fn read(
    table: &Field<'_>,
    continuous: bool,
    framing: Option<Framing>,
    from: Option<Speed>,
    names: &ClassNames,
) -> Checked<Source> {
    let kind = table.word()?;
    table.key_uses("kind", Feature::Trace, kind == SourceKind::Trace)?;
    table.key_uses("kind", Feature::HeavyTails, kind == SourceKind::HeavyTailed)?;
    table.key_uses("kind", Feature::SingleBurst, packets::is_single_burst(table))?;
    if matches!(kind, SourceKind::Poisson | SourceKind::Ipp) != continuous {
        let (clock, help) = if continuous {
            ("slotted", "use poisson or ipp, or remove `clock` and `service` from [switch]")
        } else {
            (
                "continuous",
                "use a slotted kind such as bernoulli; the continuous clock is for a single shared-buffer or output-fifo switch, with clock = \"continuous\" and a `service`",
            )
        };
        return table.at("kind").refuse(format!("{} traffic needs the {clock} clock", kind.name()), help);
    }
    let load = || table.needs("load", "0.8")?.of(Measure::Rate).number(0.0..=1.0);
    Ok(match kind {
        SourceKind::Bernoulli => Source::Bernoulli { load: load()? },
        SourceKind::Ibp => Source::Ibp(ibp(load()?, &table.needs("scv", "50")?)?),
        SourceKind::OnOff => {
            let (load, burst) = load_and_burst(table)?;
            Source::OnOff(TwoState::in_bursts(load, burst))
        }
        SourceKind::HeavyTailed => {
            let (load, burst) = load_and_burst(table)?;
            Source::HeavyTailed { load, burst, shape: table.needs("shape", "1.5")?.number(1.01..=100.0)? }
        }
        SourceKind::Incast => match framing.filter(|_| packets::come_from(table)) {
            Some(framing) => Source::Packets(packets::incast(table, framing, from)?),
            None => {
                let help = "remove this key; it is for an incast of packets, which needs `burst` in bytes and a shared-buffer or output-fifo switch with a `line_rate`";
                for key in ["sizes", "line_rate"] {
                    table.forbid(key, "an incast of cells brings one a slot from each input", help)?;
                }
                let burst = table.of(Measure::Cells).count_or("burst", 1, 1..=limits::BURST as u64)?;
                let load = if packets::is_single_burst(table) { 0.0 } else { load()? };
                Source::Incast { load, burst: burst as u32 }
            }
        },
        SourceKind::Packets => Source::Packets(packets::trains(table, framing, from)?),
        SourceKind::GGeo => Source::GGeo(ggeo(&table.needs("rate", "0.8")?, 0.0, &table.needs("scv", "3")?)?),
        SourceKind::Batch => {
            let interarrival =
                distribution::gaps(&table.needs("interarrival", "{ kind = \"geometric\", mean = 8 }")?)?;
            let size = table.needs("size", "{ kind = \"constant\", value = 4 }")?;
            Source::Batch { interarrival, size: distribution::read(&size.of(Measure::Cells))? }
        }
        SourceKind::Flows => {
            let help =
                "add a [fabric] table, such as kind = \"star\" with hosts = 16; or use kind = \"packets\"";
            return table.at("kind").refuse("flows go between the hosts of a fabric", help);
        }
        SourceKind::Mmbp => Source::Mmbp(mmbp(table)?),
        SourceKind::Trace => Source::Trace(trace::read(table, framing, names)?),
        SourceKind::Poisson => {
            Source::Poisson { rate: table.needs("rate", "0.8")?.number(0.0..=*RATES.end())? }
        }
        SourceKind::Ipp => Source::Ipp(ipp(table)?),
    })
}

/// Hong, Perros and Yamashita's eqs. 1 and 2, solved for the chances of changing state.
fn ibp(load: f64, scv: &Field<'_>) -> Checked<TwoState> {
    let least = (1.0 - load) * (1.0 - 2.0 * load).abs();
    let most = if load == 1.0 { 0.0 } else { limits::BURST };
    let scv = scv.number_where(least..=most, &format!(" at load {}", brief(load)))?;
    let change = if load == 1.0 { 1.0 } else { 2.0 * (1.0 - load) / (scv + 1.0 - load) };
    Ok(TwoState { load, stop: snap_to_one((1.0 - load) * change), start: snap_to_one(load * change) })
}

fn load_and_burst(table: &Field<'_>) -> Checked<(f64, f64)> {
    let burst = table.needs("burst", "10")?.of(Measure::Cells).number(1.0..=limits::BURST)?;
    let condition = format!(
        ": an idle slot follows each burst, so with burst = {} the load is at most burst/(burst+1)",
        brief(burst)
    );
    let load = table.needs("load", "0.8")?.of(Measure::Rate);
    Ok((load.number_where(0.0..=burst / (burst + 1.0), &condition)?, burst))
}

pub(super) fn ggeo(rate: &Field<'_>, least_rate: f64, scv: &Field<'_>) -> Checked<GGeo> {
    let rate = rate.of(Measure::Rate).number(least_rate..=limits::DISTRIBUTION_SCALE)?;
    let condition = format!(": at rate {} a GGeo law needs an SCV of at least |1 - rate|", brief(rate));
    Ok(GGeo { rate, scv: scv.number_where((1.0 - rate).abs()..=limits::DISTRIBUTION_SCALE, &condition)? })
}

fn mmbp(table: &Field<'_>) -> Checked<Mmbp> {
    let field = table.needs("loads", "[0.1, 0.9]")?;
    let loads = field.each(|load| load.of(Measure::Rate).number(0.0..=1.0))?;
    let states = loads.len();
    if states > limits::MMBP_STATES {
        let help = "merge similar states";
        return field
            .refuse(format!("there are {states} states; the limit is {}", limits::MMBP_STATES), help);
    }
    let matrix = table.needs("transitions", "[[0.99, 0.01], [0.05, 0.95]]")?;
    let transitions = matrix.each(Field::probabilities)?;
    if transitions.len() != states || transitions.iter().any(|row| row.len() != states) {
        let message = format!("`loads` has {states} states, so the matrix must be {states} by {states}");
        return matrix.refuse(message, "give one row and one column for each state");
    }
    let Some(stationary) = irreducible_stationary(&transitions) else {
        let message =
            "some states cannot be reached from others, so the traffic has no single long-run behaviour";
        return matrix.refuse(message, "give every state a way to every other");
    };
    Ok(Mmbp { transitions, loads, stationary })
}

/// `None` if the chain is reducible.
fn irreducible_stationary(transitions: &[Vec<f64>]) -> Option<Vec<f64>> {
    let mut chain = BandedChain::dense(transitions.len());
    for (from, row) in transitions.iter().enumerate() {
        row.iter().enumerate().for_each(|(to, &chance)| chain.add(from, to, chance));
    }
    chain.stationary().ok().filter(|law| law.iter().all(|&share| share > 0.0))
}

fn ipp(table: &Field<'_>) -> Checked<Ipp> {
    let peak = table.needs("peak", "1.0")?.number(RATES)?;
    let help = "give either rate and scv, or mean_on and mean_off";
    if table.optional("mean_on").is_some() || table.optional("mean_off").is_some() {
        for key in ["rate", "scv"] {
            table.forbid(key, "it follows from `mean_on` and `mean_off`", help)?;
        }
        let rate_of = |key| Ok(table.needs(key, "10")?.number(RATES)?.recip());
        return Ok(Ipp { peak, stop: rate_of("mean_on")?, start: rate_of("mean_off")? });
    }
    let rate = table.required("rate", help)?;
    let rate =
        rate.number_where(peak * 1e-9..=peak * (1.0 - 1e-9), ": the mean rate lies between 0 and `peak`")?;
    let scv = table
        .needs("scv", "10")?
        .number_where(1.001..=limits::BURST, ": an IPP is burstier than Poisson traffic, whose SCV is 1")?;
    let change = 2.0 * (peak - rate) / (scv - 1.0);
    Ok(Ipp { peak, stop: (1.0 - rate / peak) * change, start: rate / peak * change })
}

/// Refuses traffic whose busiest slots would not fit in memory.
pub(super) fn check_volume(field: &Field<'_>, groups: &[Group]) -> Checked<()> {
    let per_busy_slot = |source: &Source| match source {
        Source::GGeo(law) => 1.0 / law.tau(),
        Source::Batch { interarrival, size } => size.mean().max(1.0) / (1.0 - interarrival.probability(0)),
        Source::Packets(packets) => packets.burst.cells / packets.duration(),
        _ => 1.0,
    };
    let cells: f64 = groups.iter().map(|group| per_busy_slot(&group.source) * group.inputs as f64).sum();
    if cells > limits::CELLS_PER_SLOT {
        let message = format!(
            "a slot in which every input sends would bring {} cells; the limit is {}",
            brief(cells.round()),
            brief(limits::CELLS_PER_SLOT)
        );
        return field.refuse(message, "use smaller batches or fewer inputs");
    }
    Ok(())
}
