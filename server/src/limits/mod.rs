//! The limits that an operator can set, with their flags, and the means to enforce those on rate, memory and work.

mod memory;
mod queue;
mod rate;
mod retry;
mod transfers;

use bytesize::ByteSize;

pub use memory::{Memory, Reservation};
pub use queue::{Turn, WorkQueue};
pub use rate::{RateLimiter, TokenBucket};
pub use retry::Retry;
pub use transfers::{Transfer, Transfers};

use crate::error::Result;
use crate::system;

/// The default of `--max-memory` where the system does not say how much it has.
const FALLBACK_MEMORY: usize = 2 << 30;

/// The `--max-…` flags of `coxml serve`. Sizes are in bytes. Each field's comment is its line in `--help`.
#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// Memory for loaded documents and all work on them [default: half of what the system allows]
    #[arg(long, env = "COXML_MAX_MEMORY", value_name = "SIZE", value_parser = size)]
    max_memory: Option<usize>,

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
    max_depth: usize,

    /// Attributes of an element
    #[arg(long, env = "COXML_MAX_ATTRIBUTES", default_value_t = crdt_core::Limits::default().attributes, value_name = "N")]
    max_attributes: usize,

    /// Requests a second for each token, and messages a second for each WebSocket, in bursts of ten seconds' worth
    #[arg(long, env = "COXML_MAX_RATE", default_value_t = 2000, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub max_rate: u32,

    /// Open connections
    #[arg(long, env = "COXML_MAX_CONNECTIONS", default_value_t = 20_000, value_name = "N")]
    pub max_connections: u32,

    /// Stored documents, and projects, deleted ones included
    #[arg(long, env = "COXML_MAX_DOCUMENTS", default_value_t = 100_000, value_name = "N")]
    pub max_documents: u64,

    /// Files and folders of a project, deleted ones included
    #[arg(long, env = "COXML_MAX_ENTRIES", default_value_t = 50_000, value_name = "N")]
    pub max_entries: u64,

    /// Named versions of a document
    #[arg(long, env = "COXML_MAX_VERSIONS", default_value_t = 1000, value_name = "N")]
    pub max_versions: u64,

    #[command(flatten)]
    pub validation: ValidationLimits,
}

/// The time and memory that one validation may use. `coxml check` takes these flags too.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct ValidationLimits {
    /// Seconds for checking a document against one schema
    #[arg(
        long = "max-check-seconds",
        env = "COXML_MAX_CHECK_SECONDS",
        default_value_t = 30.0,
        value_name = "N"
    )]
    pub seconds: f64,

    /// Memory for one validation
    #[arg(long = "max-check-memory", env = "COXML_MAX_CHECK_MEMORY", default_value = "512MiB", value_name = "SIZE", value_parser = size)]
    pub memory: usize,
}

impl Limits {
    /// The budget for memory. By default, the other half is left for connections, the database's cache, and what the
    /// allocator has freed but cannot give back.
    pub fn memory(&self) -> Memory {
        Memory::new(self.max_memory.or_else(|| Some(system::memory()? / 2)).unwrap_or(FALLBACK_MEMORY))
    }

    /// The limits on a document's shape: how deep its elements nest, and how many attributes each has.
    pub fn shape(&self) -> crdt_core::Limits {
        crdt_core::Limits { depth: self.max_depth, attributes: self.max_attributes }
    }

    /// Fails if a file is past a limit on its shape. This reads the whole file, so call it where blocking is allowed.
    pub fn check_shape(&self, text: &str) -> Result<()> {
        Ok(self.shape().check(text)?)
    }
}

fn size(text: &str) -> Result<usize, &'static str> {
    let bytes = text.parse::<ByteSize>().ok().and_then(|size| usize::try_from(size.as_u64()).ok());
    bytes.ok_or("expected a size such as 500KiB or 64MiB")
}
