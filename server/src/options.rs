//! The flags of `coxml serve`, and their defaults.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use clap::builder::BoolishValueParser;
use crdt_core::sync::relay::Retention;

/// The flags of `coxml serve`.
#[derive(clap::Args)]
pub struct Options {
    /// XML files to import, each unless a document already has its name. The files are never written
    #[arg(value_name = "FILE")]
    pub(crate) files: Vec<PathBuf>,

    /// Address to listen on. Any but loopback asks for a login
    #[arg(long, env = "COXML_LISTEN", default_value = "127.0.0.1:8080", value_name = "ADDRESS")]
    pub(crate) listen: SocketAddr,

    #[command(flatten)]
    pub(crate) location: Location,

    /// How long a change can be undone before it is collected, from 0s to forever
    #[arg(long, env = "COXML_UNDO_WINDOW", default_value = "30d", value_name = "TIME", value_parser = seconds)]
    pub(crate) undo_window: u64,

    /// How long an absent editor holds collection back
    #[arg(long, env = "COXML_OFFLINE_LIMIT", default_value = "30d", value_name = "TIME", value_parser = seconds)]
    pub(crate) offline_limit: u64,

    /// How long a deleted document can be restored
    #[arg(long, env = "COXML_KEEP_DELETED", default_value = "30d", value_name = "TIME", value_parser = seconds)]
    pub(crate) keep_deleted: u64,

    /// Time between pings. Three silent ones end a connection; four idle ones unload a document
    #[arg(long, env = "COXML_HEARTBEAT", default_value = "15s", value_name = "TIME", value_parser = heartbeat)]
    pub(crate) heartbeat: Duration,

    /// Write the log, on standard error, as JSON lines
    #[arg(long, env = "COXML_LOG_JSON", value_parser = BoolishValueParser::new())]
    pub(crate) log_json: bool,

    /// error, warn, info, or debug, which logs every request
    #[arg(long, env = "COXML_LOG_LEVEL", default_value = "info", value_name = "LEVEL")]
    pub(crate) log_level: tracing::Level,

    #[command(flatten)]
    pub(crate) access: AccessOptions,

    #[command(flatten)]
    pub(crate) limits: Limits,
}

/// Where documents are stored.
#[derive(clap::Args)]
pub struct Location {
    /// Folder of the embedded database
    #[arg(long, env = "COXML_DATA", default_value = "coxml-data", value_name = "DIR")]
    pub(crate) data: PathBuf,

    /// A postgres:// URL to use in place of that folder. Any number of relays can share it
    #[arg(long, env = "COXML_DATABASE", value_name = "URL", hide_env_values = true)]
    pub(crate) database: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
pub(crate) struct AccessOptions {
    /// Ask for a login on loopback too, as a server behind a proxy must
    #[arg(long, env = "COXML_LOGIN", value_parser = BoolishValueParser::new())]
    pub login: bool,

    /// The admin token, in place of the one made at the first start. Implies --login
    #[arg(long, env = "COXML_ADMIN_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    pub admin_token: Option<String>,

    /// Accept JWTs signed with this HS256 secret, of 32 bytes or more. Implies --login
    #[arg(long, env = "COXML_JWT_SECRET", value_name = "SECRET", hide_env_values = true)]
    pub jwt_secret: Option<String>,

    /// Let pages of this origin use the server, or * for all. Repeat it, or use commas
    #[arg(long, env = "COXML_ALLOW_ORIGIN", value_name = "ORIGIN", value_delimiter = ',', value_parser = origin)]
    pub allow_origin: Vec<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub(crate) struct Limits {
    /// Size of a file
    #[arg(long, env = "COXML_MAX_FILE", default_value = "64MiB", value_name = "SIZE", value_parser = size)]
    pub max_file: usize,

    /// Size of a document's text and operations, with all that is kept for undo
    #[arg(long, env = "COXML_MAX_HISTORY", default_value = "256MiB", value_name = "SIZE", value_parser = size)]
    pub max_history: usize,

    /// Size of a WebSocket message
    #[arg(long, env = "COXML_MAX_MESSAGE", default_value = "64MiB", value_name = "SIZE", value_parser = size)]
    pub max_message: usize,

    /// Size of all the files and large messages being received at once, and of all the files being sent
    #[arg(long, env = "COXML_MAX_TRANSFERS", default_value = "256MiB", value_name = "SIZE", value_parser = size)]
    pub max_transfers: usize,

    /// Depth of elements
    #[arg(long, env = "COXML_MAX_DEPTH", default_value_t = crdt_core::Limits::default().depth, value_name = "N")]
    pub max_depth: usize,

    /// Attributes of an element
    #[arg(long, env = "COXML_MAX_ATTRIBUTES", default_value_t = crdt_core::Limits::default().attributes, value_name = "N")]
    pub max_attributes: usize,

    /// Requests a second for each token, and messages a second for each WebSocket, in bursts of ten seconds' worth
    #[arg(long, env = "COXML_MAX_RATE", default_value_t = 2000, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub max_rate: u32,

    /// Open connections
    #[arg(long, env = "COXML_MAX_CONNECTIONS", default_value_t = 20_000, value_name = "N")]
    pub max_connections: u32,

    /// Stored documents, deleted ones included
    #[arg(long, env = "COXML_MAX_DOCUMENTS", default_value_t = 100_000, value_name = "N")]
    pub max_documents: u64,

    /// Named versions of a document
    #[arg(long, env = "COXML_MAX_VERSIONS", default_value_t = 1000, value_name = "N")]
    pub max_versions: u64,

    #[command(flatten)]
    pub check: crate::schema::Budget,
}

impl Limits {
    pub fn shape(&self) -> crdt_core::Limits {
        crdt_core::Limits { depth: self.max_depth, attributes: self.max_attributes }
    }
}

impl Options {
    pub(crate) fn retention(&self) -> Retention {
        const DAY: u64 = 86_400;
        let pause = (self.undo_window / 8).min(DAY).max((self.heartbeat * 4).as_secs());
        Retention { undo_window: self.undo_window, offline_limit: self.offline_limit, pause }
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

pub(crate) fn size(text: &str) -> Result<usize, &'static str> {
    let bytes = text.parse::<ByteSize>().ok().and_then(|size| usize::try_from(size.as_u64()).ok());
    bytes.ok_or("expected a size such as 500KiB or 64MiB")
}

fn origin(text: &str) -> Result<String, &'static str> {
    let origin = text.trim().trim_end_matches('/').to_ascii_lowercase();
    let bare = origin.split_once("://").is_some_and(|(_, host)| !host.is_empty() && !host.contains('/'));
    (bare || origin == "*").then_some(origin).ok_or("expected an origin such as https://example.org, or *")
}
