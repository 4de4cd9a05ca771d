//! The entry point of the `coxml` binary. The commands are in `cli`.

fn main() -> std::process::ExitCode {
    coxml::tune_allocator();
    tokio::runtime::Runtime::new().expect("the system lets threads start").block_on(coxml::run())
}
