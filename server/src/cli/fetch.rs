//! `coxml fetch`: gets a schema and all that it imports, for a server or for `coxml check`.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::store_options::StoreOptions;
use crate::schema::{self, MAX_FETCHED_BYTES};
use crate::store::Store;

/// The arguments of `coxml fetch`.
#[derive(clap::Args)]
pub struct Fetch {
    /// The URL that documents name the schema by
    url: String,

    /// Write the files into this folder, for `coxml check --schemas` or a project, and not into a server's store
    #[arg(long, value_name = "DIR")]
    to: Option<PathBuf>,

    #[command(flatten)]
    store: StoreOptions,
}

impl Fetch {
    pub async fn run(self) -> Result<()> {
        let store = match self.to {
            Some(_) => None,
            None => Some(
                Store::open_unlocked(&self.store.location())
                    .await
                    .context("without --to, it needs a server's store")?,
            ),
        };
        let files = tokio::task::block_in_place(|| schema::fetch(&self.url, MAX_FETCHED_BYTES))?;
        let paths: Vec<_> = files.keys().cloned().collect();
        if let Some(store) = store {
            // The server's own limit is not known here.
            schema::store_schemas(&store, files, usize::MAX).await?;
        } else if let Some(folder) = self.to {
            for (path, file) in files {
                let path = folder.join(path);
                let written =
                    path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&path, file));
                written.with_context(|| format!("cannot write {}", path.display()))?;
            }
        }
        println!("{}", paths.join("\n"));
        Ok(())
    }
}
