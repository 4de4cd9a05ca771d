//! The inside of the `coxml` command, a library only so that its tests can reach it. It is not a stable API.

#![doc(hidden)]

mod access;
mod admin;
mod api;
mod app;
mod assets;
mod connection;
mod failure;
mod file_sync;
mod limits;
mod merge;
mod metrics;
mod names;
mod options;
mod room;
mod schema;
mod serve;
mod socket;
mod store;
mod world;

pub use admin::Admin;
pub use connection::Connection;
pub use file_sync::FileSync;
pub use merge::Merge;
pub use options::Options;
pub use schema::Check;
pub use serve::serve;
