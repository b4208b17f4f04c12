//! Whose work a result rests on.

use std::collections::BTreeSet;
use std::sync::{Mutex, MutexGuard};

use super::records::{Store, VERSION, maker};
use crate::sim::Fallible;

/// A store that notes the other versions whose records are taken from it.
pub(crate) struct Provenance<'a> {
    behind: &'a dyn Store,
    others: Mutex<BTreeSet<String>>,
}

impl<'a> Provenance<'a> {
    pub(crate) fn of(behind: &'a dyn Store) -> Self {
        Self { behind, others: Mutex::default() }
    }

    fn others(&self) -> MutexGuard<'_, BTreeSet<String>> {
        self.others.lock().expect("no panic under this lock")
    }

    /// For the result, if it has any work of another version in it.
    pub(crate) fn warning(&self) -> Option<String> {
        let others = Vec::from_iter(self.others().iter().cloned());
        (!others.is_empty()).then(|| {
            format!(
                "this result uses work stored by another version of slotwise ({}; this is {VERSION}), so a fresh run may give other figures",
                others.join(", ")
            )
        })
    }
}

impl Store for Provenance<'_> {
    fn get(&self, key: &str) -> Fallible<Option<String>> {
        let json = self.behind.get(key)?;
        let other = json.as_deref().map(maker).filter(|version| version != VERSION);
        self.others().extend(other);
        Ok(json)
    }

    fn put(&self, key: &str, json: &dyn Fn() -> String) -> Fallible<()> {
        self.behind.put(key, json)
    }
}
