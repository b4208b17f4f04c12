//! Shards: parts of a run, made anywhere and merged into exactly the whole.
//!
//! A shard holds its replications' tallies, not summaries, so merging can fold them in the same
//! order as a single run does.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::baseline::Baseline;
use super::plan::Plan;
use super::simulation::Simulation;
use super::store::format::{FORMAT, check_format, hex, refusal};
use super::store::records::{PLAN, VERSION, from_file_of, maker, parse, signed};
use super::store::{Identity, Nothing, Provenance, Store};
use super::work::{Shard, Work};
use crate::metrics::Results;
use crate::scenario::{ScenarioFile, decode};
use crate::sim::{Fallible, SimulationError};

/// What `run --shard` prints.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct ShardFile {
    format: u32,
    version: String,
    name: String,
    pub(crate) shard: Shard,
    #[serde(flatten)]
    pub(crate) identity: Identity,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) warnings: Vec<String>,
    /// Each record's JSON, as text: compact in memory, and unchanged by tools that reformat JSON.
    records: BTreeMap<String, String>,
    checksum: String,
}

/// Collects records, and shares them with the store behind it.
struct Records<'a> {
    kept: Mutex<BTreeMap<String, String>>,
    behind: &'a dyn Store,
}

impl Records<'_> {
    fn kept(&self) -> std::sync::MutexGuard<'_, BTreeMap<String, String>> {
        self.kept.lock().expect("no panic under this lock")
    }
}

impl Store for Records<'_> {
    fn get(&self, key: &str) -> Fallible<Option<String>> {
        if let Some(json) = self.behind.get(key)? {
            self.kept().insert(key.to_owned(), json);
        }
        Ok(self.kept().get(key).cloned())
    }

    fn put(&self, key: &str, json: &dyn Fn() -> String) -> Fallible<()> {
        let json = json();
        self.behind.put(key, &|| json.clone())?;
        self.kept().insert(key.to_owned(), json);
        Ok(())
    }
}

impl ShardFile {
    /// Runs one shard of `file`, using and adding to `checkpoint`.
    pub(crate) fn run(
        simulation: Simulation<'_>,
        file: &ScenarioFile,
        shard: Shard,
        checkpoint: &dyn Store,
    ) -> Fallible<Self> {
        let (identity, provenance) = (Identity::of(file)?, Provenance::of(checkpoint));
        let records = Records { kept: Mutex::default(), behind: &provenance };
        if simulation.stored(&records, Work::Shard(shard)).run_file(file)?.partial {
            return Err(SimulationError::Interrupted);
        }
        let records = std::mem::take(&mut *records.kept());
        let version = env!("CARGO_PKG_VERSION").to_owned();
        let (name, warnings, checksum) =
            (file.name(), provenance.warning().into_iter().collect(), String::new());
        let unsealed = Self { format: FORMAT, version, name, shard, identity, warnings, records, checksum };
        Ok(Self { checksum: unsealed.digest(), ..unsealed })
    }

    fn digest(&self) -> String {
        let Shard { index, count } = self.shard;
        let mut hash = Sha256::new_with_prefix(format!("{index}/{count} {}", self.identity.scenario));
        for (key, json) in &self.records {
            hash.update(format!("\n{key} {json}"));
        }
        hex(hash)
    }

    pub(crate) fn load(path: &Path) -> Fallible<Self> {
        const REMAKE: &str = "make it again with `slotwise run FILE --shard I/N`";
        let bytes = std::fs::read(path)
            .map_err(|error| refusal(path, format!("cannot be read: {error}"), "check the path"))?;
        let json: Value = serde_json::from_str(&decode(&bytes))
            .map_err(|error| refusal(path, format!("not a whole shard: {error}"), REMAKE))?;
        check_format(path, &json)?;
        if json.get("shard").is_none() {
            let help = "merge only the outputs of `slotwise run FILE --shard I/N`";
            return Err(refusal(path, "not a shard", help));
        }
        let shard = Self::deserialize(json).ok().filter(|file| {
            file.checksum == file.digest()
                && file.shard.index < file.shard.count
                && file.shard.count <= Shard::MOST
        });
        let mut shard = shard.ok_or_else(|| refusal(path, "the shard is damaged or was edited", REMAKE))?;
        shard.records.values_mut().for_each(|it| *it = from_file_of(&shard.version, std::mem::take(it)));
        Ok(shard)
    }
}

/// The results of the whole run that the shards at `paths` are the parts of.
pub(crate) fn merge(
    simulation: Simulation<'_>,
    paths: &[PathBuf],
    baseline: Option<&Baseline>,
) -> Fallible<Results> {
    let first_path =
        paths.first().ok_or_else(|| SimulationError::Storage("there are no shards to merge".to_owned()))?;
    let first = ShardFile::load(first_path)?;
    let mut seen = BTreeMap::from([(first.shard.index, (first_path.as_path(), first.records))]);
    for path in &paths[1..] {
        let other = ShardFile::load(path)?;
        let (message, count) =
            (format!("not from the same run as {}", first_path.display()), first.shard.count);
        let foreign = |how: String| refusal(path, format!("{message}: {how}"), "merge the shards of one run");
        if let Some(key) = other.identity.difference(&first.identity) {
            return Err(foreign(format!("it differs in {key}")));
        }
        if other.shard.count != count {
            return Err(foreign(format!("it is one of {} shards, not of {count}", other.shard.count)));
        }
        if let Some((twin, _)) = seen.insert(other.shard.index, (path, other.records)) {
            let what =
                format!("shard {} is given twice: {} is a duplicate", other.shard.index, twin.display());
            return Err(refusal(path, what, "name each shard once"));
        }
    }
    let missing: Vec<u64> = (0..first.shard.count).filter(|index| !seen.contains_key(index)).collect();
    if let Some(example) = missing.first() {
        let listed: Vec<String> = missing.iter().take(100).map(u64::to_string).collect();
        let (count, more) = (first.shard.count, if missing.len() > listed.len() { ", ..." } else { "" });
        return Err(SimulationError::Storage(format!(
            "{} of {count} shards missing: {}{more}\n  help: run each one, as with --shard {example}/{count}, and merge again",
            missing.len(),
            listed.join(", ")
        )));
    }
    let file = ScenarioFile::from_json(&first.identity.scenario, &first_path.display().to_string())?;
    let records = pool(seen.into_values())?;
    let simulation = simulation.stored(&records, Work::StoredOnly);
    let results = simulation.run_maybe_against(&file, baseline)?;
    Ok(Results { name: first.name, traces: first.identity.pins, ..results })
}

/// The records of all the shards, with one plan for each point.
fn pool<'a>(
    shards: impl Iterator<Item = (&'a Path, BTreeMap<String, String>)>,
) -> Fallible<Records<'static>> {
    let mut pooled = BTreeMap::new();
    // Each plan so far, with a shard that has it and its version: another than this one, if there is any.
    let mut plans: BTreeMap<String, (&Path, String, Plan)> = BTreeMap::new();
    for (path, records) in shards {
        for (key, json) in records {
            let Some(point) = key.strip_suffix(PLAN) else {
                pooled.insert(key, json);
                continue;
            };
            let (version, plan) = (maker(&json), parse(&key, &json)?);
            let entry = match plans.remove(&key) {
                None => (path, version, plan),
                Some((first, earlier, so_far)) => {
                    let plan = so_far.pooled_with(plan).map_err(|mismatch| {
                        SimulationError::Storage(format!(
                            "{} (slotwise {earlier}) and {} (slotwise {version}) cannot be merged: at point {point}, {mismatch}\n  help: delete the shards of one version or platform, with their checkpoints, and make them again with the other",
                            first.display(),
                            path.display()
                        ))
                    })?;
                    if earlier == VERSION { (path, version, plan) } else { (first, earlier, plan) }
                }
            };
            plans.insert(key, entry);
        }
    }
    pooled.extend(plans.into_iter().map(|(key, (_, version, plan))| (key, signed(&version, &plan))));
    Ok(Records { kept: Mutex::new(pooled), behind: &Nothing })
}
