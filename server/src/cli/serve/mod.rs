//! `coxml serve`: sets the layers up from the flags, and runs the server until the process is told to stop.

mod housekeeping;
mod options;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use crdt_core::sync::relay::{Cost, Size};

pub use options::Options;

use crate::access::{self, Authenticator};
use crate::error::Error;
use crate::http::{self, Server, Services};
use crate::limits::{Limits, Memory};
use crate::metrics::Metrics;
use crate::room::{self, Rooms};
use crate::schema::{ValidationService, last_valid};
use crate::store::{Store, StoreError};
use crate::system;

/// Serves until the process is told to stop.
pub async fn serve(mut options: Options) -> Result<()> {
    options.check_secrets()?;
    start_logging(&options);
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    system::fit_to_open_files(&mut options.limits.max_connections);
    let stop = system::stop_signal()?;
    let store = Arc::new(Store::open(&options.store.location()).await?);
    let listener =
        http::listen(options.listen).with_context(|| format!("cannot listen on {}", options.listen))?;

    let (metrics, memory) = (Arc::new(Metrics::default()), options.limits.memory());
    let rooms = Rooms::new(store.clone(), metrics.clone(), memory.clone(), options.room_settings());
    let validation = ValidationService::new(store.clone(), options.limits.validation, memory.clone());
    let services = Services {
        store: store.clone(),
        authenticator: Authenticator::new(store.clone(), options.access_settings()),
        rooms: rooms.clone(),
        validation: validation.clone(),
        metrics,
        memory: memory.clone(),
    };
    let server = Server::new(services, options.limits, options.access.allow_origin.clone());

    for file in &options.files {
        let imported = import(&store, &options.limits, &memory, file).await;
        imported.with_context(|| format!("cannot import {}", file.display()))?;
    }
    print_url(&store, &options.access_settings(), listener.local_addr()?).await?;
    // It blocks while it validates, so it must not share a task with accepting connections.
    tokio::spawn(last_valid::keep_up_to_date(validation.clone(), rooms.clone()));
    tokio::select! {
        () = server.accept(listener) => {}
        () = housekeeping::run(&store, &rooms, &server, options.keep_deleted) => {}
        () = validation.free_memory_on_demand() => {}
        () = stop => tracing::info!("stopping"),
    }
    server.shut_down().await;
    Ok(store.checkpoint().await?)
}

fn start_logging(options: &Options) {
    let log = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_max_level(options.log_level)
        .with_target(false);
    // If the log cannot be written, as on a full disk, reporting that on standard error would fail too, and panic.
    let log = log.log_internal_errors(false);
    _ = if options.log_json { log.json().flatten_event(true).try_init() } else { log.try_init() };
}

/// Makes a document of a file that was named on the command line, unless one already has its name.
async fn import(store: &Store, limits: &Limits, memory: &Memory, file: &Path) -> Result<()> {
    let name = file.file_name().and_then(|name| name.to_str()).context("its name is not UTF-8")?;
    if store.find(name).await?.is_some() {
        tracing::info!(name, "kept the stored document, and did not import the file of that name");
        return Ok(());
    }
    ensure!(file.metadata()?.len() <= limits.max_file as u64, Error::too_large("file", limits.max_file));
    let bytes = std::fs::read(file)?;
    memory.check_fits(
        Cost::IMPORT.of(Size::of_text(crdt_core::decode(&bytes).map_err(Error::from)?.as_bytes())),
    )?;
    room::create_document(store, limits, name, &bytes, "import".into()).await?;
    Ok(())
}

/// Prints the server's URL. It is kept out of the log, since at the first start it holds the new admin token.
async fn print_url(store: &Store, access: &access::Settings, mut address: SocketAddr) -> Result<()> {
    tracing::info!(%address, login = access.needs_login, "listening");
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    if !access.needs_login || access.admin_token.is_some() {
        println!("coxml is at http://{address}/");
        return Ok(());
    }
    match access::issue_admin_token(store).await {
        Ok(token) => {
            println!("coxml is at http://{address}/#token={token}\nThis admin link is shown only once.")
        }
        Err(StoreError::Taken) => {
            println!("coxml is at http://{address}/\n`coxml token` replaces a lost admin link.")
        }
        Err(error) => return Err(error.into()),
    }
    Ok(())
}
