//! What all requests share, and the few things that several routes do.

use std::sync::Arc;

use axum::http::StatusCode;
use crdt_core::sync::relay::Relay;
use crdt_core::{ChangeId, Doc, Identity, Version};
use tokio::sync::watch;

use crate::access::{Grant, Role};
use crate::failure::{Failure, Result};
use crate::limits::{Budget, Rates};
use crate::metrics::Metrics;
use crate::options::Options;
use crate::room::{self, Room, Rooms};
use crate::schema::Judges;
use crate::store::{Document, Signal, Store};
use crate::{names, world};

pub struct App {
    pub options: Options,
    pub store: Store,
    pub rooms: Rooms,
    pub rates: Rates,
    pub uploads: Budget,
    pub downloads: Budget,
    pub metrics: Metrics,
    pub judges: Judges,
    stop: watch::Sender<bool>,
}

impl App {
    pub fn new(options: Options, store: Store) -> Arc<Self> {
        let limits = &options.limits;
        let app = Arc::new(Self {
            rates: Rates::new(limits.max_rate),
            uploads: Budget::new(limits.max_transfers.max(limits.max_file).max(limits.max_message)),
            downloads: Budget::new(limits.max_transfers),
            options,
            store,
            rooms: Rooms::default(),
            metrics: Metrics::default(),
            judges: Judges::default(),
            stop: watch::Sender::new(false),
        });
        let listener = Arc::downgrade(&app);
        app.store.listen(move |id, signal| _ = listener.upgrade().map(|app| app.rooms.hear(id, signal)));
        app
    }

    pub fn stop(&self) {
        self.stop.send_replace(true);
    }

    pub async fn stopping(&self) {
        _ = self.stop.subscribe().wait_for(|&stop| stop).await;
    }

    /// Tells a document's room on every relay.
    pub fn signal(&self, id: u64, signal: Signal) {
        self.store.signal(id, &signal);
        self.rooms.hear(Some(id), signal);
    }

    /// Looks a name up for somebody who needs `role`. Who lacks it does not learn whether the name exists.
    pub async fn look_up(&self, grant: &Grant, role: Role, name: &str) -> Result<Option<Document>> {
        let document = if names::check(name).is_ok() { self.store.find(name).await? } else { None };
        grant.allow(role, name, document.as_ref().map(|document| document.id))?;
        Ok(document)
    }

    pub async fn find(&self, grant: &Grant, role: Role, name: &str) -> Result<Document> {
        self.look_up(grant, role, name).await?.ok_or_else(|| Failure::no_document(name))
    }

    pub async fn open(self: &Arc<Self>, grant: &Grant, role: Role, name: &str) -> Result<Arc<Room>> {
        Ok(self.rooms.open(self, self.find(grant, role, name).await?.id))
    }

    /// Turns down a file that is past a limit of shape. It takes time, so call it where blocking is allowed.
    pub fn check_shape(&self, file: &[u8]) -> Result<()> {
        Ok(self.options.limits.shape().check(&crdt_core::decode(file)?)?)
    }

    /// Stores a new document, and gives its creation. Fails with 409 if the name is taken.
    pub async fn create(
        &self,
        name: &str,
        file: &[u8],
        author: String,
    ) -> Result<(Option<ChangeId>, Version)> {
        names::check(name)?;
        let limit = self.options.limits.max_documents;
        if self.store.count().await? >= limit {
            let error = format!("the server holds its limit of {limit} documents, deleted ones included");
            return Err(Failure::new(StatusCode::INSUFFICIENT_STORAGE, error));
        }
        let time = world::now();
        let (relay, snapshot) = tokio::task::block_in_place(|| {
            self.check_shape(file)?;
            let relay = Relay::new(Doc::from_bytes(file, Identity { site: world::random(), author, time })?);
            let snapshot = relay.snapshot().to_bytes();
            Ok::<_, Failure>((relay, snapshot))
        })?;
        let doc = relay.doc();
        self.store.create(doc.generation(), name, time, room::progress(&relay, None), snapshot).await?;
        Ok((Some(ChangeId { clock: 1, site: doc.site() }), doc.version()))
    }
}
