//! The `coxml` command.

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Edit XML files together.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    serve: coxml::Options,
}

#[derive(Subcommand)]
enum Command {
    /// Serve the editor and relay edits (the default)
    Serve(Box<coxml::Options>),
    /// Print the three-way merge of XML files. It works as a git merge driver
    Merge(coxml::Merge),
    /// Keep a file and a shared document in step, until stopped
    Sync(coxml::FileSync),
    /// Check that files are well-formed, and valid against their schema
    Check(coxml::Check),
    #[command(flatten)]
    Admin(coxml::Admin),
}

#[tokio::main]
async fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = match cli.command.unwrap_or(Command::Serve(Box::new(cli.serve))) {
        Command::Serve(options) => coxml::serve(*options).await.map(|()| ExitCode::SUCCESS),
        Command::Merge(command) => command.run(),
        Command::Sync(command) => command.run().await.map(|()| ExitCode::SUCCESS),
        Command::Check(command) => Ok(command.run()),
        Command::Admin(command) => command.run().await.map(|()| ExitCode::SUCCESS),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("coxml: {error:#}");
        ExitCode::from(2)
    })
}
