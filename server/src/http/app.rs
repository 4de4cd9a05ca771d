//! The state that all handlers share, and the steps that most of them begin with.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::header;
use axum::http::request::Parts;
use tokio::sync::watch;

use super::work::SharedAnswers;
use crate::access::{Authenticator, Grant, Role};
use crate::checkout::Checkout;
use crate::error::{Error, Result};
use crate::limits::{Limits, Memory, RateLimiter, Transfers, WorkQueue};
use crate::metrics::Metrics;
use crate::names;
use crate::project::Projects;
use crate::room::{Room, Rooms};
use crate::schema::ValidationService;
use crate::store::{Document, Project, Store};

/// The lower layers, which `coxml serve` sets up and hands to the HTTP server.
pub struct Services {
    pub store: Arc<Store>,
    pub authenticator: Authenticator,
    pub rooms: Arc<Rooms>,
    pub validation: Arc<ValidationService>,
    pub metrics: Arc<Metrics>,
    pub memory: Memory,
    pub projects: Arc<Projects>,
    pub checkouts: Vec<Arc<Checkout>>,
}

/// The state of the router. No other layer sees it.
pub struct App {
    pub(super) store: Arc<Store>,
    pub(super) authenticator: Authenticator,
    pub(super) rooms: Arc<Rooms>,
    pub(super) validation: Arc<ValidationService>,
    pub(super) metrics: Arc<Metrics>,
    pub(super) projects: Arc<Projects>,
    pub(super) checkouts: Vec<Arc<Checkout>>,
    pub(super) limits: Limits,
    /// The values of `--allow-origin`.
    pub(super) allowed_origins: Vec<String>,
    pub(super) rate_limiter: RateLimiter,
    pub(super) memory: Memory,
    /// The files and large messages that are being received.
    pub(super) uploads: Transfers,
    /// The files that are being sent.
    pub(super) downloads: Transfers,
    /// Slow reads and slow writes have a queue each, so that no editor waits behind viewers.
    pub(super) reads: WorkQueue,
    pub(super) writes: WorkQueue,
    /// Listing a whole project is quick, but takes memory that is not reserved.
    pub(super) listings: WorkQueue,
    pub(super) answers: SharedAnswers,
    is_stopping: watch::Sender<bool>,
}

impl App {
    pub fn new(services: Services, limits: Limits, allowed_origins: Vec<String>) -> Self {
        let Services { store, authenticator, rooms, validation, metrics, memory, projects, checkouts } =
            services;
        Self {
            store,
            authenticator,
            rooms,
            validation,
            metrics,
            projects,
            checkouts,
            limits,
            allowed_origins,
            rate_limiter: RateLimiter::new(limits.max_rate),
            // The largest upload that is allowed must fit.
            uploads: Transfers::new(
                limits.max_transfers.max(limits.max_file).max(limits.max_message),
                memory.clone(),
            ),
            downloads: Transfers::new(limits.max_transfers, memory.clone()),
            memory,
            reads: WorkQueue::default(),
            writes: WorkQueue::default(),
            listings: WorkQueue::default(),
            answers: SharedAnswers::default(),
            is_stopping: watch::Sender::new(false),
        }
    }

    /// Tells all connections to finish.
    pub fn stop(&self) {
        self.is_stopping.send_replace(true);
    }

    /// Waits until [`App::stop`] has been called.
    pub async fn stopping(&self) {
        _ = self.is_stopping.subscribe().wait_for(|&is_stopping| is_stopping).await;
    }

    /// Checks a token, and counts one request against its holder's rate limit.
    pub async fn admit(&self, token: &str) -> Result<Grant> {
        let grant = self.authenticator.authenticate(token).await?;
        self.rate_limiter.admit(grant.credential()).map(|()| grant)
    }

    /// Looks a document up for a caller who needs `role` over it. A caller without that role gets the same error
    /// whether or not the document exists.
    pub async fn find_optional(&self, grant: &Grant, role: Role, name: &str) -> Result<Option<Document>> {
        let document = if names::check_document(name).is_ok() { self.store.find(name).await? } else { None };
        grant.require(role, name, document.as_ref().map(|document| document.id))?;
        Ok(document)
    }

    /// Like [`App::find_optional`], but fails with `NotFound` if there is no such document.
    pub async fn find(&self, grant: &Grant, role: Role, name: &str) -> Result<Document> {
        let document = self.find_optional(grant, role, name).await?;
        document.ok_or_else(|| Error::not_found(format!("there is no document named {name:?}")))
    }

    /// Like [`App::find`] for a viewer, but a name that nothing has now also finds the document that was moved from it.
    pub async fn find_or_follow(&self, grant: &Grant, name: &str) -> Result<Document> {
        let refusal = match self.find(grant, Role::View, name).await {
            Ok(document) => return Ok(document),
            Err(refusal) => refusal,
        };
        let is_free = names::check_document(name).is_ok() && self.store.find(name).await?.is_none();
        let moved = if is_free { self.projects.find_moved(name).await? } else { None };
        moved.filter(|moved| grant.require(Role::View, &moved.name, Some(moved.id)).is_ok()).ok_or(refusal)
    }

    /// The name to sign with in a document's threads. One that is freely chosen is marked if a link fixes it for another.
    pub async fn name_in_threads(&self, grant: &Grant, document: u64, name: &str) -> Result<String> {
        let name = name.replace(char::is_control, " ").trim().to_owned();
        let is_taken = grant.fixed_author().is_none() && self.store.is_name_of_link(document, &name).await?;
        Ok(if is_taken { crdt_core::review::unverified(&name) } else { name })
    }

    /// Looks a project up for a caller who needs `role` over all of it.
    pub async fn project(&self, grant: &Grant, role: Role, name: &str) -> Result<Project> {
        grant.require_project(role, name)?;
        self.projects.find(name).await
    }

    /// The project's work tree, if this server has one.
    pub fn checkout(&self, project: &Project) -> Option<&Checkout> {
        self.checkouts.iter().map(|checkout| &**checkout).find(|checkout| checkout.project.id == project.id)
    }

    /// Like [`App::find`], and opens the document's room.
    pub async fn open(&self, grant: &Grant, role: Role, name: &str) -> Result<Arc<Room>> {
        Ok(self.rooms.open(self.find(grant, role, name).await?.id))
    }
}

/// A handler that takes a `Grant` runs only if the request's token is good. It must still check the role.
impl FromRequestParts<Arc<App>> for Grant {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        let header =
            parts.headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        // Any other scheme, such as Basic, is meant for a proxy, and counts as no token.
        let token =
            header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map_or("", |(_, token)| token);
        app.admit(token.trim()).await
    }
}
