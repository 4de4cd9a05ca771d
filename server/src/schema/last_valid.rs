//! Keeping and finding a document's last valid version. It is stored as a whole file, so that it outlives collection.

use std::collections::HashMap;
use std::sync::Arc;

use crdt_core::{ChangeQuery, Doc};

use super::{ValidationContext, ValidationService, Validity};
use crate::error::Result;
use crate::room::{Room, Rooms};

/// At most this many earlier versions are checked before the stored file is used instead. Each costs a validation.
const MAX_VERSIONS_TRIED: usize = 20;

/// Validates a copy of the present document, and stores it as the last valid file if it is valid.
pub async fn validate_and_store(context: &ValidationContext, room: &Room) -> Result<(Arc<Doc>, Validity)> {
    let doc = Arc::new(room.copy().await?);
    let checked = doc.clone();
    let work = move |context: &ValidationContext| {
        let validity = context.validate(&checked.to_xml());
        Ok((matches!(validity, Validity::Valid).then(|| checked.to_bytes()), validity))
    };
    let (valid_file, validity) = context.run(work).await?;
    if let Some(file) = valid_file {
        context
            .service
            .store
            .put_valid_file(room.id(), doc.clock(), &doc.version().to_string(), file)
            .await?;
    }
    Ok((doc, validity))
}

/// Returns the version and the bytes of the latest known file that is valid against the present schema.
pub async fn find(context: &ValidationContext, id: u64, doc: Arc<Doc>) -> Result<Option<(String, Vec<u8>)>> {
    let stored = context.service.store.valid_file(id).await?;
    let work = move |context: &ValidationContext| {
        let is_valid = |text: &str| matches!(context.validate(text), Validity::Valid);
        // The schema may have changed since the file was stored.
        let stored = stored.filter(|(_, file)| crdt_core::decode(file).is_ok_and(|text| is_valid(&text)));
        let changes = doc.changes(&ChangeQuery { limit: MAX_VERSIONS_TRIED, ..ChangeQuery::default() })?;
        for version in [doc.version()].into_iter().chain(changes.iter().map(|change| change.version)) {
            if stored.as_ref().is_some_and(|(stored, _)| *stored == version.to_string()) {
                break;
            }
            if let Some(old) = doc.checkout(version).ok().filter(|old| is_valid(&old.to_xml())) {
                return Ok(Some((version.to_string(), old.to_bytes())));
            }
        }
        Ok(stored)
    };
    context.run(work).await
}

/// Validates each open document that has changed, once a heartbeat, so that its last valid file stays recent even if
/// nobody asks. It never returns.
pub async fn keep_up_to_date(service: &Arc<ValidationService>, rooms: &Rooms) {
    let mut versions_seen = HashMap::new();
    loop {
        tokio::time::sleep(rooms.settings().heartbeat).await;
        let has_schemas = async || service.store.schemas_stamp().await.is_ok_and(|stamp| stamp != 0);
        let mut open = rooms.all();
        if !open.is_empty() && !has_schemas().await {
            open.clear();
        }
        let previous = std::mem::take(&mut versions_seen);
        for room in open {
            let Ok(version) = room.peek_version().await else { continue };
            versions_seen.insert(room.id(), version);
            let validate =
                async { validate_and_store(&service.context(Some(room.id())).await?, &room).await };
            if previous.get(&room.id()) != Some(&version)
                && let Err(failure) = validate.await
            {
                tracing::warn!(%failure, document = room.id(), "could not keep the last valid version");
            }
        }
    }
}
