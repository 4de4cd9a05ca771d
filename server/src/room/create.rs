//! Turning a file into a new stored document.

use crdt_core::sync::relay::Relay;
use crdt_core::{ChangeId, Doc, Identity, Version};

use super::log;
use crate::error::{Error, ErrorKind, Result};
use crate::limits::Limits;
use crate::store::Store;
use crate::{names, system};

/// Stores a new document without opening a room for it, and returns its first change and its version.
///
/// The caller reserves `Cost::IMPORT` for it. Fails with `NameTaken` if a document has this name.
pub async fn create_document(
    store: &Store,
    limits: &Limits,
    name: &str,
    file: &[u8],
    author: String,
) -> Result<(ChangeId, Version)> {
    names::check_new_document(name)?;
    let limit = limits.max_documents;
    if store.count().await? >= limit {
        let message = format!("the server holds its limit of {limit} documents, deleted ones included");
        return Err(Error::new(ErrorKind::StorageFull, message));
    }
    let time = system::now();
    let (relay, snapshot) = tokio::task::block_in_place(|| {
        limits.check_shape(&crdt_core::decode(file)?)?;
        let relay = Relay::new(Doc::from_bytes(file, Identity { site: system::random(), author, time })?);
        let snapshot = relay.snapshot().to_bytes();
        Ok::<_, Error>((relay, snapshot))
    })?;
    let doc = relay.doc();
    store.create(doc.generation(), name, time, log::document_state(&relay, None), snapshot).await?;
    Ok((ChangeId { clock: 1, site: doc.site() }, doc.version()))
}
