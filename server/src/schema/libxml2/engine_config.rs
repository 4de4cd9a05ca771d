//! The settings that libxml2 is compiled with, by the build script, and that it must be run with.

use wasmtime::Config;

pub fn engine_config() -> Config {
    let mut config = Config::new();
    // By default each sandbox would take 4 GiB of address space, which a cap on the process's memory forbids.
    config.memory_reservation(32 << 20).memory_guard_size(0).memory_reservation_for_growth(32 << 20);
    config.signals_based_traps(false).memory_init_cow(false);
    config.epoch_interruption(true).max_wasm_stack(2 << 20);
    // The module is copied at each start, so it should be small.
    config.generate_address_map(false).native_unwind_info(false);
    config
}
