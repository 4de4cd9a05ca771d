//! The inside of the `coxml` command. It is a library only so that its tests can reach it, and is not a stable API.
//!
//! The modules are layers, declared below from the bottom up. Each may use only those before it, which
//! `tests/layers.rs` checks. The blank lines keep rustfmt from sorting them.

#![doc(hidden)]

mod system;

mod weak_map;

mod http_client;

mod error;

mod names;

mod diff;

mod limits;

mod metrics;

mod store;

mod access;

mod room;

mod project;

mod schema;

mod folder;

mod checkout;

mod http;

mod cli;

pub use cli::{Admin, Check, Connection, FileSync, Merge, Options, run, serve};
pub use schema::run_if_worker;
pub use system::tune_allocator;
