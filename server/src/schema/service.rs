//! Validation on a server, with caches of the stored schema files, of compiled schemas and of recent results.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex};

use anyhow::bail;

use super::binding::{ONLY_SCHEMATRON, Prolog, Schema};
use super::grammar::{self, Grammar};
use super::library::{DOCUMENT_PATH, Library};
use super::validator::{Problem, Validator};
use crate::error::{Error, Result};
use crate::limits::{Memory, Turn, ValidationLimits, WorkQueue};
use crate::store::Store;

/// Each compiled schema keeps a whole sandbox in memory, so few are cached.
const CACHED_VALIDATORS: usize = 4;
/// Results are small, and every editor of a document asks for the same one.
const CACHED_RESULTS: usize = 256;

/// The result of checking one text.
#[derive(Clone)]
pub enum Validity {
    /// The document has no schema.
    Unbound,
    /// It could not be checked, for this reason.
    Unchecked(String),
    Valid,
    Invalid(Arc<[Problem]>),
}

impl Validity {
    /// The result of a check that failed. If the server was only short of memory, it is that error instead.
    pub fn unchecked(error: anyhow::Error) -> Result<Self> {
        error.downcast::<Error>().map_or_else(|error| Ok(Self::Unchecked(format!("{error:#}"))), Err)
    }
}

/// The `N` most recently used values, the latest first. A value's key is a hash of all that it depends on.
struct LruCache<T, const N: usize>(Mutex<VecDeque<(u64, T)>>);

impl<T: Clone, const N: usize> LruCache<T, N> {
    fn get_or_insert(&self, key: u64, make: impl FnOnce() -> T) -> T {
        let mut values = self.0.lock().unwrap();
        let found = values.iter().position(|(other, _)| *other == key).and_then(|at| values.remove(at));
        let value = found.map_or_else(make, |(_, value)| value);
        values.push_front((key, value.clone()));
        values.truncate(N);
        value
    }
}

/// What all of a server's validations share.
pub struct ValidationService {
    pub(super) store: Arc<Store>,
    limits: ValidationLimits,
    memory: Memory,
    /// The stored schema files, and the store's stamp from when they were read.
    library: tokio::sync::Mutex<(u64, Arc<Library>)>,
    validators: LruCache<Arc<Mutex<Validator>>, CACHED_VALIDATORS>,
    /// An entry is added before its check runs, so that requests for the same text wait for that one check.
    results: LruCache<Arc<Mutex<Option<Validity>>>, CACHED_RESULTS>,
    hasher: RandomState,
    queue: WorkQueue,
}

impl ValidationService {
    pub fn new(store: Arc<Store>, limits: ValidationLimits, memory: Memory) -> Arc<Self> {
        // A check must leave room for its document, or it would be told to try again for ever.
        let limits = ValidationLimits { memory: limits.memory.min(memory.limit_for_work() / 2), ..limits };
        Arc::new(Self {
            store,
            limits,
            memory,
            library: (0, Arc::new(Library::uploaded(Default::default()))).into(),
            validators: LruCache(Mutex::default()),
            results: LruCache(Mutex::default()),
            hasher: RandomState::new(),
            queue: WorkQueue::default(),
        })
    }

    /// Drops the compiled schemas whenever a request has been refused for lack of memory. It never returns.
    pub async fn free_memory_on_demand(&self) {
        loop {
            self.memory.refusal().await;
            self.validators.0.lock().unwrap().clear();
        }
    }

    /// Returns a context for checking texts of a document. With `None`, it is for a document that is not stored.
    pub async fn context(self: &Arc<Self>, document: Option<u64>) -> Result<ValidationContext> {
        let bound_schema = match document {
            Some(document) => self.store.binding(document).await?,
            None => None,
        };
        let mut cached = self.library.lock().await;
        let stamp = self.store.schemas_stamp().await?;
        if cached.0 != stamp {
            let files = self.store.schema_files().await?;
            *cached = (stamp, Arc::new(tokio::task::spawn_blocking(|| Library::uploaded(files)).await?));
        }
        Ok(ValidationContext { service: self.clone(), stamp, library: cached.1.clone(), bound_schema })
    }
}

/// Checks texts of one document, against the schema files and the binding as they were when this was made.
///
/// The methods that check or read a schema block, so call them in a [`ValidationContext::turn`] and where blocking is
/// allowed.
#[derive(Clone)]
pub struct ValidationContext {
    pub(super) service: Arc<ValidationService>,
    stamp: u64,
    library: Arc<Library>,
    bound_schema: Option<String>,
}

impl ValidationContext {
    /// Waits until this credential may check something. Checks have a queue of their own, since they can take minutes.
    pub async fn turn(&self, credential: u64) -> Turn {
        self.service.queue.turn(credential).await
    }

    /// A number that differs if the schema files or the binding do.
    pub fn schemas_key(&self) -> u64 {
        self.service.hasher.hash_one((self.stamp, &self.bound_schema))
    }

    /// The path of the schema that somebody bound to the document. It overrides any that the document names.
    pub fn bound_schema(&self) -> Option<&str> {
        self.bound_schema.as_deref()
    }

    /// The stored schema whose main file is at `path`.
    pub fn schema_at(&self, path: &str) -> anyhow::Result<Schema> {
        Schema::at(&self.library, path)
    }

    /// The schema that applies to `text`, if there is one.
    pub fn schema_for(&self, text: &str) -> anyhow::Result<Option<Schema>> {
        if let Some(path) = &self.bound_schema {
            return self.schema_at(path).map(Some);
        }
        let prolog = Prolog::of(text);
        match prolog.schema(&self.library, DOCUMENT_PATH)? {
            None if prolog.names_schematron() => bail!(ONLY_SCHEMATRON),
            schema => Ok(schema),
        }
    }

    /// Fails only if the server is short of memory.
    pub fn validate(&self, text: &str) -> Result<Validity> {
        let key = self.service.hasher.hash_one((self.schemas_key(), text));
        let entry = self.service.results.get_or_insert(key, Arc::default);
        let mut known = entry.lock().unwrap();
        if let Some(validity) = &*known {
            return Ok(validity.clone());
        }
        let validity = match self.with_validator(text, |validator| validator.check(text, DOCUMENT_PATH)) {
            Ok(None) => Validity::Unbound,
            Ok(Some(problems)) if problems.is_empty() => Validity::Valid,
            Ok(Some(problems)) => Validity::Invalid(problems.into()),
            Err(error) => Validity::unchecked(error)?,
        };
        Ok(known.insert(validity).clone())
    }

    /// The grammar of the schema that applies to `text`, if there is one.
    pub fn grammar(&self, text: &str) -> anyhow::Result<Option<Grammar>> {
        self.with_validator(text, |validator| grammar::of(validator, text, DOCUMENT_PATH))
    }

    fn with_validator<T>(
        &self,
        text: &str,
        work: impl FnOnce(&mut Validator) -> anyhow::Result<T>,
    ) -> anyhow::Result<Option<T>> {
        let Some(schema) = self.schema_for(text)? else { return Ok(None) };
        let key = self.service.hasher.hash_one((self.stamp, &schema));
        let (limits, memory) = (self.service.limits, self.service.memory.clone());
        let make = || Arc::new(Validator::new(self.library.clone(), schema, limits, memory).into());
        let validator = self.service.validators.get_or_insert(key, make);
        work(&mut validator.lock().unwrap()).map(Some)
    }
}
