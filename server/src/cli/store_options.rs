//! The flags that say where the store is, which `coxml serve` and the admin commands share.

use std::path::PathBuf;

use crate::store::Location;

/// Where documents are stored.
#[derive(clap::Args)]
pub struct StoreOptions {
    /// Folder of the embedded database
    #[arg(long, env = "COXML_DATA", default_value = "coxml-data", value_name = "DIR")]
    data: PathBuf,

    /// A postgres:// URL, or keyword=value pairs, to use in place of that folder. Any number of relays can share it
    #[arg(long, env = "COXML_DATABASE", value_name = "URL", hide_env_values = true)]
    database: Option<String>,
}

impl StoreOptions {
    /// The store to use: the database if one was given, and otherwise the folder.
    pub(super) fn location(&self) -> Location {
        self.database().unwrap_or_else(|| self.folder())
    }

    pub(super) fn folder(&self) -> Location {
        Location::Folder(self.data.clone())
    }

    pub(super) fn database(&self) -> Option<Location> {
        self.database.clone().map(Location::Postgres)
    }
}
