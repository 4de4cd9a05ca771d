//! The command line. Each command has a module here, with its arguments and its code.

mod admin;
mod check;
mod fetch;
mod merge;
mod serve;
mod store_options;
mod sync;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

pub use admin::Admin;
pub use check::Check;
use fetch::Fetch;
pub use merge::Merge;
pub use serve::{Options, serve};
pub use sync::{Connection, FileSync};

/// Edit XML files together.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    serve: Options,
}

#[derive(Subcommand)]
enum Command {
    /// Serve the editor and relay edits (the default)
    Serve(Box<Options>),
    /// Print the three-way merge of XML files. It works as a git merge driver
    Merge(Merge),
    /// Keep a file and a shared document, or a folder and a project, in step, until stopped
    Sync(FileSync),
    /// Check that files are well-formed, and valid against their schema
    Check(Check),
    /// Fetch a schema and all that it imports
    Fetch(Fetch),
    #[command(flatten)]
    Admin(Admin),
}

/// Runs the command that the process's arguments name. One that fails exits with 2, since `merge` and `check` use 1
/// to say that they found conflicts or errors.
pub async fn run() -> ExitCode {
    let cli = Cli::parse();
    let result = match cli.command.unwrap_or(Command::Serve(Box::new(cli.serve))) {
        Command::Serve(options) => serve(*options).await.map(|()| ExitCode::SUCCESS),
        Command::Merge(command) => command.run(),
        Command::Sync(command) => command.run().await.map(|()| ExitCode::SUCCESS),
        Command::Check(command) => tokio::task::block_in_place(|| command.run()),
        Command::Fetch(command) => command.run().await.map(|()| ExitCode::SUCCESS),
        Command::Admin(command) => command.run().await.map(|()| ExitCode::SUCCESS),
    };
    result.unwrap_or_else(|error| {
        eprintln!("coxml: {error:#}");
        ExitCode::from(2)
    })
}
