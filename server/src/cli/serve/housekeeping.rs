//! A server's periodic work: emptying the trash, and collecting the documents that nobody opens.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use crate::http::Server;
use crate::room::{Rooms, Settings};
use crate::store::{Store, StoreError};
use crate::system;

/// Rounds are as far apart as one document's collections, but at most this many seconds.
const MAX_PAUSE_SECONDS: u64 = 3600;
/// This many documents are loaded for collection in each heartbeat, after which their rooms close again.
const DOCUMENTS_PER_HEARTBEAT: usize = 32;

/// Never returns. Documents stay in the trash for `keep_deleted` seconds.
pub async fn run(store: &Store, rooms: &Arc<Rooms>, server: &Server, keep_deleted: u64) {
    let Settings { heartbeat, retention } = rooms.settings();
    let pause = Duration::from_secs(retention.pause.min(MAX_PAUSE_SECONDS)).max(heartbeat * 4);
    loop {
        sleep(heartbeat).await;
        server.forget_idle_tokens();
        rooms.forget_silent_people();
        if let Err(error) = purge_and_collect(store, rooms, keep_deleted).await {
            tracing::error!(%error, "housekeeping failed");
        }
        sleep(pause).await;
    }
}

async fn purge_and_collect(store: &Store, rooms: &Arc<Rooms>, keep_deleted: u64) -> Result<(), StoreError> {
    let Settings { heartbeat, retention } = rooms.settings();
    let ago = |seconds| system::now().saturating_sub(seconds);
    store.purge_deleted_before(ago(keep_deleted)).await?;
    store.purge_threads_deleted_before(ago(retention.offline_limit.max(keep_deleted))).await?;
    for ids in store.collectable(ago(retention.undo_window)).await?.chunks(DOCUMENTS_PER_HEARTBEAT) {
        for &id in ids {
            // A room logs its own failure.
            _ = rooms.open(id).advance_collection().await;
        }
        sleep(heartbeat).await;
    }
    Ok(())
}
