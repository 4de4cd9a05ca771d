//! The entry point of the `coxml` binary. The commands are in `cli`.

fn main() -> std::process::ExitCode {
    coxml::tune_allocator();
    if let Some(exit_code) = coxml::run_if_worker() {
        return exit_code;
    }
    tokio::runtime::Runtime::new().expect("the system lets threads start").block_on(coxml::run())
}
