//! `coxml serve`: sets the layers up from the flags, and runs the server until the process is told to stop.

mod housekeeping;
mod import;
mod options;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use anyhow::{Context, Result};

pub use options::Options;

use crate::access::{self, Authenticator};
use crate::http::{self, Server, Services};
use crate::metrics::Metrics;
use crate::project::Projects;
use crate::room::Rooms;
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
    let projects = Arc::new(Projects {
        store: store.clone(),
        rooms: rooms.clone(),
        memory: memory.clone(),
        limits: options.limits,
    });
    let validation = ValidationService::new(projects.clone(), options.limits.validation);
    let mut stop = std::pin::pin!(stop);
    let checkouts = tokio::select! {
        checkouts = import::all(&projects, &options) => checkouts?,
        () = &mut stop => return Ok(()),
    };
    let services = Services {
        store: store.clone(),
        authenticator: Authenticator::new(store.clone(), options.access_settings()),
        rooms: rooms.clone(),
        validation: validation.clone(),
        metrics,
        memory,
        projects,
        checkouts: checkouts.clone(),
    };
    let server = Server::new(services, options.limits, options.access.allow_origin.clone());

    print_url(&store, &options.access_settings(), listener.local_addr()?).await?;
    system::background().spawn(last_valid::keep_up_to_date(validation.clone(), rooms.clone()));
    let mirrors: Vec<_> = checkouts
        .iter()
        .map(|checkout| system::background().spawn(checkout.clone().keep_in_step()))
        .collect();
    tokio::select! {
        () = server.accept(listener) => {}
        () = housekeeping::run(&store, &rooms, &server, options.keep_deleted) => {}
        () = validation.free_memory_on_demand() => {}
        () = stop => tracing::info!("stopping"),
    }
    server.shut_down().await;
    for (mirror, checkout) in mirrors.iter().zip(&checkouts) {
        mirror.abort();
        checkout.close().await;
    }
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
