//! Rooms: the documents that are loaded in memory.
//!
//! One task owns each loaded document (`task`). Everything else holds a [`Room`], which is a handle for sending that
//! task jobs. The task runs all the jobs that have queued up, stores what they wrote as one commit, and only then
//! answers them and updates the [`Published`] state, from which each WebSocket pulls. So nobody sees an edit before
//! it is on disk.

mod connection;
mod create;
mod handle;
mod job;
mod log;
mod published;
mod registry;
mod task;

pub use connection::RoomConnection;
pub use create::{check_document_limit, create_document, creation_of, new_document, read_document};
pub use handle::{Collection, Reserved, Room, RoomState};
pub use log::{Loaded, load};
pub use published::Subscription;
pub use registry::{Rooms, Settings};

use published::Published;
