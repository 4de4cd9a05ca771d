//! Turning a file into a new stored document.

use crdt_core::sync::relay::Relay;
use crdt_core::{ChangeId, Doc, Identity, Version};

use super::log;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::store::{NewDocument, Store};
use crate::{names, system};

/// Reads a file as a new document. It blocks, and the caller reserves `Cost::IMPORT` for it.
pub fn read_document(limits: &Limits, file: &[u8], author: String, allows_fragment: bool) -> Result<Doc> {
    limits.check_shape(&crdt_core::decode(file)?)?;
    let read = if allows_fragment { Doc::from_bytes_or_fragment } else { Doc::from_bytes };
    Ok(read(file, Identity { site: system::random(), author, time: system::now() })?)
}

/// What is stored of a new document. It blocks.
pub fn new_document(doc: Doc) -> NewDocument {
    let relay = Relay::new(doc);
    let (id, state) = (relay.doc().generation(), log::document_state(&relay, None));
    NewDocument { id, state, snapshot: relay.snapshot().to_bytes() }
}

/// The first change of a new document, and the version after it.
pub fn creation_of(doc: &Doc) -> (ChangeId, Version) {
    (ChangeId { clock: 1, site: doc.site() }, doc.version())
}

/// Fails unless the server may hold `added` more documents.
pub async fn check_document_limit(store: &Store, limits: &Limits, added: u64) -> Result<()> {
    let limit = limits.max_documents;
    if added > 0 && store.count().await? + added > limit {
        let message = format!("the server holds its limit of {limit} documents, deleted ones included");
        return Err(Error::storage_full(message));
    }
    Ok(())
}

/// Stores a new document outside any project, without opening a room for it, and returns [`creation_of`] it.
///
/// The caller reserves `Cost::IMPORT` for it. Fails with `NameTaken` if a document has this name.
pub async fn create_document(
    store: &Store,
    limits: &Limits,
    name: &str,
    file: &[u8],
    author: String,
    allows_fragment: bool,
) -> Result<(ChangeId, Version)> {
    names::check_new_document(name)?;
    check_document_limit(store, limits, 1).await?;
    let (creation, document) = tokio::task::block_in_place(|| {
        read_document(limits, file, author, allows_fragment).map(|doc| (creation_of(&doc), new_document(doc)))
    })?;
    store.create(document, name, system::now()).await?;
    Ok(creation)
}
