//! The coxml relay.

mod assets;

use std::net::SocketAddr;

use axum::{Router, routing::get};

/// The flags of `coxml serve`.
#[derive(clap::Args)]
pub struct Options {
    /// Address to listen on
    #[arg(long, env = "COXML_LISTEN", default_value = "127.0.0.1:8080")]
    listen: SocketAddr,
}

/// Serves until the process is told to stop.
pub async fn serve(options: Options) -> anyhow::Result<()> {
    let listener = tokio::net::TcpListener::bind(options.listen).await?;
    println!("coxml is at http://{}/", listener.local_addr()?);
    let routes = Router::new().route("/healthz", get("ok")).merge(assets::routes());
    Ok(axum::serve(listener, routes).await?)
}
