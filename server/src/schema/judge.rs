//! Verdicts on a server: its library, its compiled schemas, and the latest verdicts, which many editors ask for.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, OnceLock};

use anyhow::bail;
use tokio::sync::Semaphore;

use super::binding::{Prolog, Schema};
use super::grammar::{self, Grammar};
use super::library::Library;
use super::validator::{Problem, Validator};
use crate::app::App;
use crate::failure::Result;

/// Where documents are taken to be, for the relative references in them.
pub const BASE: &str = "/.document";
const VALIDATORS: usize = 4;
const VERDICTS: usize = 256;
const AT_ONCE: usize = 2;

#[derive(Clone)]
pub enum Verdict {
    /// The document has no schema.
    Unbound,
    /// It could not be checked, for this reason.
    Unchecked(String),
    Valid,
    Invalid(Arc<[Problem]>),
}

/// The most recently used values, by a hash of what they depend on.
struct Recent<T, const N: usize>(Mutex<VecDeque<(u64, T)>>);

impl<T: Clone, const N: usize> Recent<T, N> {
    fn get_or(&self, key: u64, make: impl FnOnce() -> T) -> T {
        let mut values = self.0.lock().unwrap();
        let found = values.iter().position(|(other, _)| *other == key).and_then(|at| values.remove(at));
        let value = found.map_or_else(make, |(_, value)| value);
        values.push_front((key, value.clone()));
        values.truncate(N);
        value
    }
}

pub struct Judges {
    library: tokio::sync::Mutex<(u64, Arc<Library>)>,
    validators: Recent<Arc<Mutex<Validator>>, VALIDATORS>,
    verdicts: Recent<Arc<OnceLock<Verdict>>, VERDICTS>,
    hasher: RandomState,
    turns: Arc<Semaphore>,
}

impl Default for Judges {
    fn default() -> Self {
        Judges {
            library: (0, Arc::new(Library::uploaded(Default::default()))).into(),
            validators: Recent(Mutex::default()),
            verdicts: Recent(Mutex::default()),
            hasher: RandomState::new(),
            turns: Arc::new(Semaphore::new(AT_ONCE)),
        }
    }
}

/// Judges the texts of one document, by the schemas as they were when it was made.
#[derive(Clone)]
pub struct Judge {
    app: Arc<App>,
    stamp: u64,
    pub library: Arc<Library>,
    /// The schema that somebody bound to the document, over any that it names.
    pub chosen: Option<String>,
}

impl Judge {
    pub async fn new(app: &Arc<App>, document: Option<u64>) -> Result<Judge> {
        let chosen = match document {
            Some(document) => app.store.binding(document).await?,
            None => None,
        };
        let mut cached = app.judges.library.lock().await;
        let stamp = app.store.schemas_stamp().await?;
        if cached.0 != stamp {
            let files = app.store.schema_files().await?;
            *cached = (stamp, Arc::new(tokio::task::spawn_blocking(|| Library::uploaded(files)).await?));
        }
        Ok(Judge { app: app.clone(), stamp, library: cached.1.clone(), chosen })
    }

    /// Waits for a turn, and works on a thread of its own. Editing never waits for it.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Judge) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (judge, turn) = (self.clone(), self.app.judges.turns.clone().acquire_owned().await);
        tokio::task::spawn_blocking(move || (work(&judge), turn).0).await?
    }

    pub fn schema(&self, text: &str) -> anyhow::Result<Option<Schema>> {
        if let Some(path) = &self.chosen {
            return Schema::at(&self.library, path).map(Some);
        }
        let prolog = Prolog::of(text);
        match prolog.schema(&self.library, BASE)? {
            None if prolog.schematron => bail!(super::ONLY_SCHEMATRON),
            schema => Ok(schema),
        }
    }

    pub fn verdict(&self, text: &str) -> Verdict {
        let judges = &self.app.judges;
        let key = judges.hasher.hash_one((self.stamp, &self.chosen, text));
        let judge = || match self.with_validator(text, |validator| validator.check(text, BASE)) {
            Ok(None) => Verdict::Unbound,
            Ok(Some(problems)) if problems.is_empty() => Verdict::Valid,
            Ok(Some(problems)) => Verdict::Invalid(problems.into()),
            Err(error) => Verdict::Unchecked(format!("{error:#}")),
        };
        judges.verdicts.get_or(key, Arc::default).get_or_init(judge).clone()
    }

    pub fn grammar(&self, text: &str) -> anyhow::Result<Option<Grammar>> {
        self.with_validator(text, |validator| grammar::of(validator, text, BASE))
    }

    fn with_validator<T>(
        &self,
        text: &str,
        work: impl FnOnce(&mut Validator) -> anyhow::Result<T>,
    ) -> anyhow::Result<Option<T>> {
        let Some(schema) = self.schema(text)? else { return Ok(None) };
        let (judges, budget) = (&self.app.judges, self.app.options.limits.check);
        let key = judges.hasher.hash_one((self.stamp, &schema));
        let validator = judges
            .validators
            .get_or(key, || Arc::new(Validator::new(self.library.clone(), schema, budget).into()));
        work(&mut validator.lock().unwrap()).map(Some)
    }
}
