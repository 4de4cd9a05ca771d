//! Validation on a server, with the stored files that it needs and a cache of recent results.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex};

use super::binding::{Choice, Schema};
use super::checker::{Checker, Document, reason};
use super::folders::{Folder, PROJECT_ROOT, ProjectFiles, Uploaded};
use super::grammar::Grammar;
use super::library::{Catalogs, Library, Reads};
use super::lru::LruCache;
use super::project_validity::Summaries;
use super::report::Report;
use crate::error::{Error, ErrorKind, Result};
use crate::limits::{Memory, Turn, ValidationLimits, WorkQueue};
use crate::names;
use crate::project::Projects;
use crate::store::Store;
use crate::weak_map::WeakMap;

/// The path that a document outside any project is taken to have, for its relative references. No uploaded file can
/// have it, since their names cannot start with a dot.
const DOCUMENT_PATH: &str = "/.document";
/// Results are small, and every editor of a document asks for the same one.
const CACHED_RESULTS: usize = 64;
/// The catalogs and the summaries of this many projects are kept.
const CACHED_PROJECTS: usize = 8;
/// A file that a check reads may take this share of its memory.
const FILE_SHARE: usize = 8;

type CachedResult = Arc<Mutex<Option<(Arc<Report>, Reads)>>>;

/// What all of a server's validations share.
pub struct ValidationService {
    pub(super) store: Arc<Store>,
    pub(super) projects: Arc<Projects>,
    pub(super) checker: Checker,
    max_file: usize,
    memory: Memory,
    /// The stored schema files, and the store's stamp from when they were read.
    uploaded: tokio::sync::Mutex<(u64, Arc<Uploaded>)>,
    /// Requests that wait for a turn share one listing of their project, which is made by one at a time.
    listings: tokio::sync::Mutex<WeakMap<u64, ProjectFiles>>,
    catalogs: LruCache<Arc<Catalogs>>,
    /// An entry is added before its check runs, so that requests for the same text wait for that one check.
    results: LruCache<CachedResult>,
    pub(super) summaries: LruCache<Arc<Summaries>>,
    hasher: RandomState,
    queue: WorkQueue,
}

/// The document that is to be checked.
pub struct Subject<'a> {
    pub name: &'a str,
    /// `None` if it is not stored yet.
    pub id: Option<u64>,
    /// Whether the person who asks may open the other documents of its project.
    pub opens_project: bool,
}

/// The files that a check may read.
pub(super) struct Files {
    pub library: Library,
    pub project: Option<Arc<ProjectFiles>>,
    /// A number that differs if any of the files does.
    state: u64,
}

impl ValidationService {
    pub fn new(projects: Arc<Projects>, limits: ValidationLimits) -> Arc<Self> {
        // A check must leave room for its document, or it would be told to try again for ever.
        let memory = projects.memory.clone();
        let limits = ValidationLimits { memory: limits.memory.min(memory.limit_for_work() / 2), ..limits };
        Arc::new(Self {
            store: projects.store.clone(),
            projects,
            checker: Checker::for_server(limits, memory.clone()),
            max_file: limits.memory / FILE_SHARE,
            memory,
            uploaded: Default::default(),
            listings: Default::default(),
            catalogs: LruCache::new(CACHED_PROJECTS),
            results: LruCache::new(CACHED_RESULTS),
            summaries: LruCache::new(CACHED_PROJECTS),
            hasher: RandomState::new(),
            queue: WorkQueue::default(),
        })
    }

    /// Drops the compiled schemas whenever a request has been refused for lack of memory. It never returns.
    pub async fn free_memory_on_demand(&self) {
        loop {
            self.memory.refusal().await;
            self.checker.forget_schemas();
        }
    }

    /// Waits until this credential may check something. Checks have a queue of their own, since they can take minutes.
    pub async fn turn(&self, credential: u64) -> Turn {
        self.queue.turn(credential).await
    }

    /// The files of a project, if one is given, and then the server's schemas.
    pub(super) async fn files(&self, project: Option<u64>, only_schemas: bool) -> Result<Files> {
        let mut uploaded = self.uploaded.lock().await;
        let stamp = self.store.schemas_stamp().await?;
        if uploaded.0 != stamp {
            *uploaded = (stamp, Arc::new(Uploaded::new(self.store.schema_files().await?)));
        }
        let mut folders: Vec<Arc<dyn Folder>> = vec![uploaded.1.clone()];
        drop(uploaded);
        let (mut layout, mut state, mut files) = (stamp, stamp, None);
        if let Some(project) = project {
            let listings = self.listings.lock().await;
            let entries = self.store.entries(project).await?;
            let paths: Vec<_> = entries.iter().map(|entry| &entry.path).collect();
            layout = self.hasher.hash_one((stamp, project, only_schemas, paths));
            let versions: Vec<_> =
                entries.iter().map(|entry| (entry.id, entry.checksum, entry.sequence)).collect();
            state = self.hasher.hash_one((layout, versions));
            let make = || {
                ProjectFiles::new(self.projects.clone(), entries, &self.hasher, only_schemas, self.max_file)
            };
            folders.insert(0, files.insert(listings.get_or_insert(state, make)).clone());
        }
        let library = Library::new(folders, layout, self.catalogs.get_or_insert(layout, Arc::default));
        Ok(Files { library, project: files, state })
    }

    /// Returns a context for checking texts of a document.
    pub async fn context(
        self: &Arc<Self>,
        Subject { name, id, opens_project }: Subject<'_>,
    ) -> Result<ValidationContext> {
        let schema = match id {
            Some(id) => self.store.binding(id).await?,
            None => None,
        };
        let (project, path) = match names::split_project(name) {
            Some((project, path)) => {
                // The project does not exist yet if this is the upload that makes it.
                let project = self.store.find_project(project).await?;
                (project.map(|project| project.id), format!("{PROJECT_ROOT}/{path}"))
            }
            None => (None, DOCUMENT_PATH.into()),
        };
        let Files { library, state, .. } = self.files(project, !opens_project).await?;
        Ok(ValidationContext {
            service: self.clone(),
            library,
            state,
            path,
            choice: Choice { schema, ..Choice::default() },
        })
    }
}

/// Checks texts of one document, against the files and the binding as they were when this was made.
///
/// The methods that check or read a schema block, so call them in a [`ValidationService::turn`] and where blocking is
/// allowed.
#[derive(Clone)]
pub struct ValidationContext {
    pub(super) service: Arc<ValidationService>,
    library: Library,
    state: u64,
    path: String,
    choice: Choice,
}

impl ValidationContext {
    /// A number that differs if the files or the binding do.
    pub fn key(&self) -> u64 {
        self.service.hasher.hash_one((self.state, &self.choice))
    }

    /// The path of the schema that somebody bound to the document.
    pub fn bound_schema(&self) -> Option<&str> {
        self.choice.schema.as_deref()
    }

    /// Fails unless there is a schema at `path`.
    pub fn require_schema(&self, path: &str) -> Result<()> {
        Schema::at(&self.library, path).map(drop).or_else(|error| Err(Error::bad_input(reason(error)?)))
    }

    fn document<'a>(&'a self, library: &'a Library, text: &'a str) -> Document<'a> {
        Document { library, path: &self.path, text, choice: &self.choice, may_be_part: true }
    }

    /// Fails only if the server is short of memory, or cannot read its store.
    pub fn validate(&self, text: &str) -> Result<Arc<Report>> {
        let key = self.service.hasher.hash_one((self.library.layout, &self.choice, &self.path, text));
        let entry = self.service.results.get_or_insert(key, Arc::default);
        let mut known = entry.lock().unwrap();
        if let Some((report, _)) = known.as_ref().filter(|(_, reads)| self.library.is_current(reads)) {
            return Ok(report.clone());
        }
        let library = self.library.afresh();
        let report = Arc::new(self.service.checker.check(self.document(&library, text))?);
        Ok(known.insert((report, library.reads())).0.clone())
    }

    /// The grammar of the schema that applies to `text`.
    pub fn grammar(&self, text: &str) -> Result<Grammar> {
        match self.service.checker.grammar(self.document(&self.library, text)) {
            Ok(grammar) => grammar.ok_or_else(|| cannot_check("the document has no schema")),
            Err(error) => Err(cannot_check(&reason(error)?)),
        }
    }
}

pub fn cannot_check(reason: &str) -> Error {
    Error::new(ErrorKind::WrongState, format!("could not check: {reason}"))
}
