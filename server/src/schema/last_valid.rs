//! A document's last valid version. It is stored as a file, so that it outlives collection.

use std::collections::HashMap;
use std::sync::Arc;

use crdt_core::{ChangeQuery, Doc};

use super::judge::{Judge, Verdict};
use crate::app::App;
use crate::failure::Result;
use crate::room::{Need, Room};

/// How many versions are tried, going back towards the stored one.
const LOOK_BACK: usize = 20;

/// Judges the document as it is, and keeps it if it is valid.
pub async fn judge_now(app: &App, judge: &Judge, room: &Room) -> Result<(Arc<Doc>, Verdict)> {
    let doc = Arc::new(room.read(|doc| Ok(doc.clone())).await?);
    let copy = doc.clone();
    let work = move |judge: &Judge| {
        let verdict = judge.verdict(&copy.to_xml());
        Ok((matches!(verdict, Verdict::Valid).then(|| copy.to_bytes()), verdict))
    };
    let (file, verdict) = judge.run(work).await?;
    if let Some(file) = file {
        app.store.keep_valid(room.id, doc.clock(), &doc.version().to_string(), file).await?;
    }
    Ok((doc, verdict))
}

/// The version and the bytes of the latest file that is valid by today's schema.
pub async fn find(app: &App, judge: &Judge, id: u64, doc: Arc<Doc>) -> Result<Option<(String, Vec<u8>)>> {
    let stored = app.store.valid_file(id).await?;
    let work = move |judge: &Judge| {
        let is_valid = |text: &str| matches!(judge.verdict(text), Verdict::Valid);
        let stored = stored.filter(|(_, file)| crdt_core::decode(file).is_ok_and(|text| is_valid(&text)));
        let changes = doc.changes(&ChangeQuery { limit: LOOK_BACK, ..ChangeQuery::default() })?;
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
    judge.run(work).await
}

/// Judges each open document that has changed, once a heartbeat, though nobody has asked.
pub async fn watch(app: &Arc<App>) {
    let mut judged = HashMap::new();
    loop {
        tokio::time::sleep(app.options.heartbeat).await;
        let has_schemas = async || app.store.schemas_stamp().await.is_ok_and(|stamp| stamp != 0);
        let mut rooms = app.rooms.all();
        if !rooms.is_empty() && !has_schemas().await {
            rooms.clear();
        }
        let before = std::mem::take(&mut judged);
        for room in rooms {
            // This job does not count as a use of the room.
            let Ok(version) = room.run(Need::Nothing, |_, _| (), |(), relay, _| relay.doc().version()).await
            else {
                continue;
            };
            judged.insert(room.id, version);
            if before.get(&room.id) != Some(&version)
                && let Err(failure) =
                    async { judge_now(app, &Judge::new(app, Some(room.id)).await?, &room).await }.await
            {
                tracing::warn!(%failure, document = room.id, "could not keep the last valid version");
            }
        }
    }
}
