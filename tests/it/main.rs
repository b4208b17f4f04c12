//! slotwise as users meet it: the library's public API and the command. A file per behaviour.

mod accuracy;
mod against_exact;
mod bounds;
mod checkpoints;
mod commands;
mod custom_policies;
mod generate;
mod giving_up;
mod input;
mod layers;
mod manual;
mod networks;
mod outputs;
mod reports;
mod shards;
mod sizing;
mod sizing_by_simulation;
mod slurm;
mod sources;
mod splitting;
mod statistics;
mod support;
mod traces;
mod units;
mod validation;
mod versions;
