//! What a fabric's ports are offered in an unlucky replication. Permutations and the routes of endless flows are drawn
//! once for each, so they do not average out within it.

use rand::SeedableRng;

use crate::scenario::{Block, ByPort, Clos, Design, Fabric, Flows, Pairing, Routing};
use crate::sim::random::Rng;
use crate::sim::traffic::permutation;

/// The permutations that are tried.
const DRAWS: u64 = 32;
/// Endless flows are taken to collide on a link if so many standard deviations overload it.
const DEVIATIONS: f64 = 3.0;

/// As [`Fabric::loads`], with the most that each port has under any of some permutations.
pub(super) fn worst_loads(fabric: &Fabric, chosen: impl Fn(&Flows) -> bool) -> ByPort<f64> {
    let is_drawn =
        |flows: &Flows| flows.pairing == Pairing::Permutation && !flows.is_round() && chosen(flows);
    let mut worst = fabric.loads(&chosen);
    for seed in (0..DRAWS).take_while(|_| fabric.flows().iter().any(is_drawn)) {
        let mut drawn = fabric.clone();
        let Design::Clos(clos) = &mut drawn.design else { break };
        for flows in clos.flows.iter_mut().filter(|flows| is_drawn(flows)) {
            let receivers = permutation(&flows.blocks[0], &mut Rng::seed_from_u64(seed));
            let pairs = flows.blocks[0].from.iter().zip(receivers);
            flows.blocks = pairs.map(|(&from, to)| Block { from: vec![from], to: vec![to] }).collect();
        }
        let loads = drawn.loads(&chosen);
        worst
            .iter_mut()
            .flatten()
            .zip(loads.into_iter().flatten())
            .for_each(|(worst, load)| *worst = worst.max(load));
    }
    worst
}

/// Raises the `loads` of those links between switches that ECMP may overload with one endless flow too many.
pub(super) fn add_collisions(fabric: &Fabric, clos: &Clos, loads: &mut ByPort<f64>) {
    let is_endless = |flows: &Flows| flows.sizes.is_none() && clos.routing == Routing::Ecmp;
    let senders = clos.flows.iter().filter(|flows| is_endless(flows)).flat_map(Flows::senders);
    let rates = senders.map(|(host, pairs)| clos.host_speeds[host].share() / pairs as f64);
    let one_flow = rates.fold(0.0, f64::max) / clos.uplink_speed.share();
    for (tier, endless) in fabric.loads(is_endless).into_iter().enumerate().take(clos.levels.len()) {
        for (port, endless) in endless.into_iter().enumerate() {
            let Some(below) = clos.levels.get(tier.min(clos.far_end(tier, port).0)) else { continue };
            let (is_inner, load) = (clos.far_end(tier, port).0 < clos.levels.len(), &mut loads[tier][port]);
            if is_inner && *load + DEVIATIONS * (endless * one_flow).sqrt() > 1.0 {
                let all_flows = *load + endless * ((below.width * below.up) as f64 - 1.0);
                *load = load.max(all_flows.min(1.0 + one_flow.min(1.0)));
            }
        }
    }
}
