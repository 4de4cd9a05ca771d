//! Runs under libFuzzer the target that `TARGET` names: xml, edit, update, snapshot or protocol.
//! `docs/sync.md` has the command.

#![no_main]

#[path = "../../crdt-core/tests/fuzz/targets.rs"]
mod targets;

use std::sync::LazyLock;

// For the source file that `targets` borrows from the core.
use crdt_core::{Error, Result};
use targets::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("TARGET").unwrap_or_default();
    TARGETS.iter().find(|target| target.name == name).expect("TARGET names a target")
});

fn write_seeds() {
    let folder = format!("{}/corpus/{}", env!("CARGO_MANIFEST_DIR"), TARGET.name);
    std::fs::create_dir_all(&folder).unwrap();
    for (index, seed) in (TARGET.seeds)().iter().enumerate() {
        std::fs::write(format!("{folder}/seed-{index}"), seed).unwrap();
    }
}

libfuzzer_sys::fuzz_target!(init: write_seeds(), |input: &[u8]| {
    (TARGET.run)(input);
});
