//! The cache of compiled schemas.

use std::any::Any;
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Result, anyhow};

use super::library::{Library, Reads};
use super::lru::LruCache;
use crate::error::Error;

pub trait Compiled: Any + Send {
    /// Whether it can be used again, after a check that has given a result.
    fn is_reusable(&self) -> bool {
        true
    }
}

struct Entry {
    /// The reason, if compiling failed.
    compiled: Result<Box<dyn Compiled>, String>,
    reads: Reads,
}

pub struct CompiledSchemas {
    entries: LruCache<Arc<Mutex<Option<Entry>>>>,
    hasher: RandomState,
}

impl CompiledSchemas {
    pub fn new(capacity: usize) -> Self {
        Self { entries: LruCache::new(capacity), hasher: RandomState::new() }
    }

    pub fn clear(&self) {
        self.entries.clear();
    }

    /// Runs `work` on the schema whose main file is at `path`, and compiles it first unless that has been done with
    /// the same `details` and the same files.
    pub fn with<T: Compiled, R>(
        &self,
        library: &Library,
        (path, details): (Option<&str>, impl Hash),
        compile: impl FnOnce(&Library) -> Result<T>,
        work: impl FnOnce(&mut T) -> Result<R>,
    ) -> Result<R> {
        let key = self.hasher.hash_one((std::any::TypeId::of::<T>(), library.layout, path, details));
        let slot = self.entries.get_or_insert(key, Arc::default);
        // An entry is out of its slot while it is used, so a panic leaves nothing half done there.
        let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
        let mut entry = match slot.take().filter(|entry| library.is_current(&entry.reads)) {
            Some(entry) => entry,
            None => {
                let own = library.for_schema(path);
                let compiled = match compile(&own) {
                    // A shortage of the server's memory says nothing about the schema, so it is not remembered.
                    Err(error) if error.is::<Error>() => return Err(error),
                    Err(error) => Err(format!("the schema cannot be used: {error:#}")),
                    Ok(compiled) => Ok(Box::new(compiled) as Box<dyn Compiled>),
                };
                Entry { compiled, reads: own.reads() }
            }
        };
        library.note(&entry.reads);
        let (result, is_kept) = match &mut entry.compiled {
            Err(reason) => (Err(anyhow!("{reason}")), true),
            Ok(compiled) => {
                let result =
                    work((&mut **compiled as &mut dyn Any).downcast_mut().expect("the type is in the key"));
                let is_kept = result.is_ok() && compiled.is_reusable();
                (result, is_kept)
            }
        };
        *slot = is_kept.then_some(entry);
        result
    }
}
