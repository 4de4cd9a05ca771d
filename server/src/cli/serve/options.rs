//! The flags of `coxml serve`, and their defaults. The `--max-…` flags are in `limits`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use clap::builder::BoolishValueParser;
use crdt_core::sync::relay::Retention;

use crate::cli::store_options::StoreOptions;
use crate::limits::Limits;
use crate::{access, room};

/// The flags of `coxml serve`. Each field's comment is its line in `--help`.
#[derive(clap::Args)]
pub struct Options {
    /// XML files to import as documents, and folders as projects, unless they are stored already. They are never written
    #[arg(value_name = "FILE|DIR")]
    pub(super) files: Vec<PathBuf>,

    /// A git work tree to import as a project and keep in step, for commits, pulls and pushes. It can be repeated
    #[arg(long, env = "COXML_CHECKOUT", value_name = "DIR")]
    pub(super) checkout: Vec<PathBuf>,

    /// Address to listen on. Any but loopback asks for a login
    #[arg(long, env = "COXML_LISTEN", default_value = "127.0.0.1:8080", value_name = "ADDRESS")]
    pub(super) listen: SocketAddr,

    #[command(flatten)]
    pub(super) store: StoreOptions,

    /// How long a change can be undone before it is collected, from 0s to forever
    #[arg(long, env = "COXML_UNDO_WINDOW", default_value = "30d", value_name = "TIME", value_parser = seconds)]
    pub(super) undo_window: u64,

    /// How long an absent editor holds collection back
    #[arg(long, env = "COXML_OFFLINE_LIMIT", default_value = "30d", value_name = "TIME", value_parser = seconds)]
    pub(super) offline_limit: u64,

    /// How long a deleted document can be restored
    #[arg(long, env = "COXML_KEEP_DELETED", default_value = "30d", value_name = "TIME", value_parser = seconds)]
    pub(super) keep_deleted: u64,

    /// Time between pings. Three silent ones end a connection; four idle ones unload a document
    #[arg(long, env = "COXML_HEARTBEAT", default_value = "15s", value_name = "TIME", value_parser = heartbeat)]
    pub(super) heartbeat: Duration,

    /// Write the log, on standard error, as JSON lines
    #[arg(long, env = "COXML_LOG_JSON", value_parser = BoolishValueParser::new())]
    pub(super) log_json: bool,

    /// error, warn, info, or debug, which logs every request
    #[arg(long, env = "COXML_LOG_LEVEL", default_value = "info", value_name = "LEVEL")]
    pub(super) log_level: tracing::Level,

    #[command(flatten)]
    pub(super) access: AccessOptions,

    #[command(flatten)]
    pub(super) limits: Limits,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
pub(super) struct AccessOptions {
    /// Ask for a login on loopback too, as a server behind a proxy must
    #[arg(long, env = "COXML_LOGIN", value_parser = BoolishValueParser::new())]
    pub login: bool,

    /// The admin token, in place of the one made at the first start. Implies --login
    #[arg(long, env = "COXML_ADMIN_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    pub admin_token: Option<String>,

    /// Accept JWTs signed with this HS256 secret, of 32 bytes or more. Implies --login
    #[arg(long, env = "COXML_JWT_SECRET", value_name = "SECRET", hide_env_values = true)]
    pub jwt_secret: Option<String>,

    /// Accept only JWTs whose aud claim has this value. Set it if other services share the secret
    #[arg(long, env = "COXML_JWT_AUDIENCE", value_name = "NAME", requires = "jwt_secret")]
    pub jwt_audience: Option<String>,

    /// Let pages of this origin use the server, or * for all. Repeat it, or use commas
    #[arg(long, env = "COXML_ALLOW_ORIGIN", value_name = "ORIGIN", value_delimiter = ',', value_parser = origin)]
    pub allow_origin: Vec<String>,
}

impl Options {
    /// Fails if a secret is short enough to be guessed.
    pub(super) fn check_secrets(&self) -> anyhow::Result<()> {
        let is_shorter =
            |secret: &Option<String>, length| secret.as_ref().is_some_and(|secret| secret.len() < length);
        ensure!(
            !is_shorter(&self.access.admin_token, 16),
            "the admin token must have at least 16 characters"
        );
        ensure!(!is_shorter(&self.access.jwt_secret, 32), "the JWT secret must have at least 32 bytes");
        Ok(())
    }

    pub(super) fn access_settings(&self) -> access::Settings {
        let AccessOptions { login, admin_token, jwt_secret, jwt_audience, .. } = &self.access;
        let needs_login =
            !self.listen.ip().is_loopback() || *login || admin_token.is_some() || jwt_secret.is_some();
        access::Settings {
            needs_login,
            admin_token: admin_token.clone(),
            jwt_secret: jwt_secret.clone(),
            jwt_audience: jwt_audience.clone(),
        }
    }

    pub(super) fn room_settings(&self) -> room::Settings {
        const DAY: u64 = 86_400;
        // Each collection stores a snapshot, so they are spaced out. History then outlasts the undo window by an
        // eighth of it or a day at most, unless the window is so short that the heartbeat sets the pace.
        let pause = (self.undo_window / 8).min(DAY).max((self.heartbeat * 4).as_secs());
        let retention = Retention { undo_window: self.undo_window, offline_limit: self.offline_limit, pause };
        room::Settings { heartbeat: self.heartbeat, retention }
    }
}

fn seconds(text: &str) -> Result<u64, String> {
    match text {
        "forever" => Ok(u64::MAX),
        _ => match humantime::parse_duration(text) {
            Ok(time) => Ok(time.as_secs()),
            Err(_) => Err("expected a time such as 0s, 90m or 30d, or forever".into()),
        },
    }
}

fn heartbeat(text: &str) -> Result<Duration, &'static str> {
    let sensible = Duration::from_millis(10)..=Duration::from_secs(3600);
    humantime::parse_duration(text)
        .ok()
        .filter(|time| sensible.contains(time))
        .ok_or("expected from 10ms to 1h")
}

fn origin(text: &str) -> Result<String, &'static str> {
    let origin = text.trim().trim_end_matches('/').to_ascii_lowercase();
    let bare = origin.split_once("://").is_some_and(|(_, host)| !host.is_empty() && !host.contains('/'));
    (bare || origin == "*").then_some(origin).ok_or("expected an origin such as https://example.org, or *")
}
