//! Starting, accepting connections, housekeeping, and stopping.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use crate::app::App;
use crate::failure::Failure;
use crate::limits::Seat;
use crate::options::Options;
use crate::room::Need;
use crate::store::{Store, StoreError};
use crate::{access, api, schema, world};

const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
const STOP_TIMEOUT: Duration = Duration::from_secs(10);
/// How many documents are loaded at a time to be collected.
const SWEEP: usize = 32;

/// Serves until the process is told to stop.
pub async fn serve(mut options: Options) -> anyhow::Result<()> {
    options.check_secrets()?;
    start_logging(&options);
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    crate::limits::fit_to_open_files(&mut options.limits.max_connections);
    let stop = stop_signal()?;
    let store = Store::open(&options.location).await?;
    let listener = listen(options.listen).with_context(|| format!("cannot listen on {}", options.listen))?;
    let app = App::new(options, store);
    for file in &app.options.files {
        import(&app, file).await.with_context(|| format!("cannot import {}", file.display()))?;
    }
    greet(&app, listener.local_addr()?).await?;

    let limit = app.options.limits.max_connections;
    let seats = Arc::new(Semaphore::new(limit as usize));
    tokio::select! {
        () = accept(&app, listener, &seats) => {}
        () = keep_house(&app) => {}
        () = schema::last_valid::watch(&app) => {}
        () = stop => tracing::info!("stopping"),
    }
    // All that was acknowledged is on disk already. This only lets requests under way have their answers.
    app.stop();
    _ = timeout(STOP_TIMEOUT, seats.acquire_many(limit)).await;
    Ok(app.store.checkpoint().await?)
}

fn start_logging(options: &Options) {
    let log = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_max_level(options.log_level)
        .with_target(false);
    // A full disk may be what there is to report.
    let log = log.log_internal_errors(false);
    _ = if options.log_json { log.json().flatten_event(true).try_init() } else { log.try_init() };
}

#[cfg(unix)]
pub fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
pub fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(4096)
}

async fn import(app: &App, file: &Path) -> anyhow::Result<()> {
    let name = file.file_name().and_then(|name| name.to_str()).context("its name is not UTF-8")?;
    if app.store.find(name).await?.is_some() {
        tracing::info!(name, "kept the stored document, and did not import the file of that name");
        return Ok(());
    }
    let limit = app.options.limits.max_file;
    anyhow::ensure!(file.metadata()?.len() <= limit as u64, Failure::too_large("file", limit));
    app.create(name, &std::fs::read(file)?, "import".into()).await?;
    Ok(())
}

/// Prints the URL. It is kept out of the log, since at the first start it holds the admin token.
async fn greet(app: &App, mut address: SocketAddr) -> anyhow::Result<()> {
    tracing::info!(%address, login = app.options.needs_login(), "listening");
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    if !app.options.needs_login() || app.options.access.admin_token.is_some() {
        println!("coxml is at http://{address}/");
        return Ok(());
    }
    match access::issue_admin_token(&app.store).await {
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

async fn accept(app: &Arc<App>, listener: TcpListener, seats: &Arc<Semaphore>) {
    let router = api::router(app.clone());
    loop {
        match listener.accept().await {
            Ok((stream, _)) => {
                let seat = Seat(seats.clone().try_acquire_owned().ok().map(Arc::new));
                tokio::spawn(converse(app.clone(), stream, router.clone(), seat));
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

async fn converse(app: Arc<App>, stream: TcpStream, router: Router, seat: Seat) {
    _ = stream.set_nodelay(true);
    // A client that stops reading must not keep its share of the memory for downloads.
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(&stream).set_tcp_user_timeout(Some(HEADER_TIMEOUT * 2));
    let patience = if seat.0.is_some() { HEADER_TIMEOUT } else { Duration::from_secs(1) };
    let router = TowerToHyperService::new(router);
    let service = service_fn(move |mut request| {
        request.extensions_mut().insert(seat.clone());
        router.call(request)
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(patience).max_buf_size(64 * 1024);
    let mut connection = std::pin::pin!(http.serve_connection(TokioIo::new(stream), service).with_upgrades());
    tokio::select! {
        _ = &mut connection => {}
        () = app.stopping() => {
            connection.as_mut().graceful_shutdown();
            _ = connection.await;
        }
    }
}

/// Empties the trash, and collects the documents that nobody opens.
async fn keep_house(app: &Arc<App>) {
    let pause = Duration::from_secs(app.options.retention().pause.min(3600)).max(app.options.heartbeat * 4);
    loop {
        sleep(app.options.heartbeat).await;
        app.rates.forget_idle();
        if let Err(error) = sweep(app).await {
            tracing::error!(%error, "housekeeping failed");
        }
        sleep(pause).await;
    }
}

async fn sweep(app: &Arc<App>) -> Result<(), StoreError> {
    let ago = |seconds| world::now().saturating_sub(seconds);
    app.store.purge_deleted_before(ago(app.options.keep_deleted)).await?;
    for ids in app.store.unsettled(ago(app.options.undo_window)).await?.chunks(SWEEP) {
        for &id in ids {
            // A room reports its own failure.
            _ = app.rooms.open(app, id).run(Need::Chores, |_, _| (), |(), _, _| ()).await;
        }
        sleep(app.options.heartbeat).await;
    }
    Ok(())
}
