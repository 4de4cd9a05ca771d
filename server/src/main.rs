//! The entry point of the `coxml` binary. The commands are in `cli`.

#[tokio::main]
async fn main() -> std::process::ExitCode {
    coxml::run().await
}
