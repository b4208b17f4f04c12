//! What is kept of a trace between its readings.

use std::any::Any;
use std::sync::{Arc, OnceLock};

/// Where the reader of traces keeps its work. All scenarios from one file share it, so that a sweep or a
/// search reads its trace once. Only the reader knows the type of the content.
#[derive(Clone, Debug, Default)]
pub(crate) struct SharedCache(Arc<OnceLock<Box<dyn Any + Send + Sync>>>);

impl SharedCache {
    pub(crate) fn content<T: Any + Default + Send + Sync>(&self) -> &T {
        self.0.get_or_init(|| Box::new(T::default())).downcast_ref().expect("the cache has one user")
    }
}

/// It is no part of what a scenario means.
impl PartialEq for SharedCache {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
