//! Keeping and finding a document's last valid version. It is stored as a whole file, so that it outlives collection.

use std::collections::HashMap;
use std::sync::Arc;

use crdt_core::sync::relay::Cost;
use crdt_core::{ChangeQuery, Doc};
use tokio::task::block_in_place;

use super::{Report, Status, Subject, ValidationContext, ValidationService};
use crate::error::{ErrorKind, Result};
use crate::names;
use crate::room::{Room, Rooms};

/// At most this many earlier versions are checked before the stored file is used instead. Each costs a validation.
const MAX_VERSIONS_TRIED: usize = 20;

/// The server's own checks take their turns under this credential, which no token has.
const SERVER_CREDENTIAL: u64 = 0;

/// Validates a copy of a stored document, and stores it as the last valid file if it is valid.
pub async fn validate_and_store(context: &ValidationContext, doc: &Doc) -> Result<Arc<Report>> {
    let report = block_in_place(|| context.validate(&doc.to_xml()))?;
    if report.status == Status::Valid {
        let (version, file) = (doc.version().to_string(), block_in_place(|| doc.to_bytes()));
        context.service.store.put_valid_file(doc.generation(), doc.clock(), &version, file).await?;
    }
    Ok(report)
}

/// Returns the version and the bytes of the latest known file that is valid against the present schema.
pub async fn find(context: &ValidationContext, doc: &Doc) -> Result<Option<(String, Vec<u8>)>> {
    let mut stored = context.service.store.valid_file(doc.generation()).await?;
    block_in_place(|| {
        let is_valid = |text: &str| context.validate(text).map(|report| report.status == Status::Valid);
        // The schema may have changed since the file was stored.
        if let Some((_, file)) = &stored
            && !crdt_core::decode(file).map_or(Ok(false), |text| is_valid(&text))?
        {
            stored = None;
        }
        let changes = doc.changes(&ChangeQuery { limit: MAX_VERSIONS_TRIED, ..ChangeQuery::default() })?;
        for version in [doc.version()].into_iter().chain(changes.iter().map(|change| change.version)) {
            if stored.as_ref().is_some_and(|(stored, _)| *stored == version.to_string()) {
                break;
            }
            if let Ok(old) = doc.checkout(version)
                && is_valid(&old.to_xml())?
            {
                return Ok(Some((version.to_string(), old.to_bytes())));
            }
        }
        Ok(stored)
    })
}

/// Validates each open document that has changed, once a heartbeat, so that its last valid file stays recent even if
/// nobody asks. It never returns.
pub async fn keep_up_to_date(service: Arc<ValidationService>, rooms: Arc<Rooms>) {
    let mut versions_seen = HashMap::new();
    loop {
        tokio::time::sleep(rooms.settings().heartbeat).await;
        let open = rooms.open_ids();
        let previous = std::mem::take(&mut versions_seen);
        for room in open.into_iter().filter_map(|id| rooms.get(id)) {
            let Ok(version) = room.peek_version().await else { continue };
            let is_known = previous.get(&room.id()) == Some(&version);
            match if is_known { Ok(()) } else { refresh(&service, &room).await } {
                // It is tried again in the next round.
                Err(failure) if failure.kind() == ErrorKind::Busy => continue,
                Err(failure) => {
                    tracing::warn!(%failure, document = room.id(), "could not keep the last valid version")
                }
                Ok(()) => {}
            }
            versions_seen.insert(room.id(), version);
        }
    }
}

async fn refresh(service: &Arc<ValidationService>, room: &Room) -> Result<()> {
    let Some(document) = service.store.get(room.id()).await? else { return Ok(()) };
    if names::split_project(&document.name).is_none() && service.store.schemas_stamp().await? == 0 {
        return Ok(());
    }
    let _turn = service.turn(SERVER_CREDENTIAL).await;
    let context =
        service.context(Subject { name: &document.name, id: Some(room.id()), opens_project: true }).await?;
    let copy = room.copy(Cost::READ).await?;
    validate_and_store(&context, &copy.value).await.map(drop)
}
