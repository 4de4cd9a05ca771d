//! The server as its users meet it: the real binary, over real sockets and databases.

#![cfg(unix)]

mod access;
mod checkout;
mod cluster;
mod collection;
#[path = "../common/mod.rs"]
mod common;
mod documents;
mod durability;
mod file_sync;
mod file_sync_git;
mod folder_sync;
mod formats;
mod history;
mod http_rules;
mod limits;
#[cfg(target_os = "linux")]
mod load;
mod memory;
mod openapi;
mod operating;
mod project_access;
mod project_validity;
mod projects;
mod release_1;
mod repository;
mod review;
mod storage;
mod sync_client;
mod syncing;
mod typists;
mod validity;
#[path = "../common/website.rs"]
mod website;

const TEXT: &str = "<doc><p>one two three</p><p>four</p></doc>";

/// A server with [`TEXT`] as `a.xml`.
async fn serving(flags: &str) -> common::Server {
    let server = common::Server::start(flags);
    server.put("a.xml", TEXT).await.json();
    server
}
