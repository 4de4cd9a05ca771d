//! The HTTP side: connections, the routes of the API, WebSockets and the editor's files.
//!
//! A request passes `server` (its connection), then `middleware` (its host and origin), and then reaches a handler in
//! `routes`, `socket` or `assets`. Only this layer knows HTTP: `error` turns the other layers' errors into statuses.

mod app;
mod assets;
mod charset;
mod error;
mod middleware;
mod preconditions;
mod routes;
mod server;
mod socket;
mod upload;
mod work;

pub use app::Services;
pub use server::{Server, listen};
