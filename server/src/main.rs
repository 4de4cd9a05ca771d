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
    #[command(flatten)]
    Admin(coxml::Admin),
}

#[tokio::main]
async fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = match cli.command.unwrap_or(Command::Serve(Box::new(cli.serve))) {
        Command::Serve(options) => coxml::serve(*options).await.map(|()| ExitCode::SUCCESS),
        Command::Admin(command) => command.run().await.map(|()| ExitCode::SUCCESS),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("coxml: {error:#}");
        ExitCode::from(2)
    })
}
