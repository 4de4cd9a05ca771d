//! The coxml relay, its commands, and a native client.

mod access;
mod admin;
mod api;
mod app;
mod assets;
mod connection;
mod failure;
mod limits;
mod metrics;
mod names;
mod options;
mod room;
mod serve;
mod socket;
mod store;
mod world;

pub use admin::Admin;
pub use connection::Connection;
pub use options::Options;
pub use serve::serve;
