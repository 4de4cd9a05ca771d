//! Runs the fuzz targets on 2,000 seeded mutations each. `fuzz/` searches for longer.

mod targets;

use std::panic::catch_unwind;

// For the source file that `targets` borrows from the core.
use crdt_core::{Error, Result};
use fastrand::Rng;

const ROUNDS: usize = 2_000;

/// Makes one small change to `input`, which may copy a few bytes from `other`.
fn mutate(input: &mut Vec<u8>, other: &[u8], rng: &mut Rng) {
    let (at, from) = (rng.usize(..input.len().max(1)), rng.usize(..other.len().max(1)));
    let end = input.len().min(at + rng.usize(1..=8));
    let copied = &other[from..other.len().min(from + rng.usize(1..=12))];
    match (rng.usize(..6), input.get_mut(at)) {
        (0, Some(byte)) => *byte ^= 1 << rng.usize(..8),
        (1, Some(byte)) => *byte = byte.wrapping_add_signed(rng.choice([1, 2, -2, -1]).unwrap()),
        (2, Some(byte)) => *byte = rng.choice(*b"\0\x01\x7f\xff<>&-]?/'").unwrap(),
        (3, _) => _ = input.drain(at..end),
        (4, _) => _ = input.splice(at..end, copied.iter().copied()),
        _ => _ = input.splice(at..at, copied.iter().copied()),
    }
}

fn fuzz(name: &str) {
    let target = targets::TARGETS.iter().find(|target| target.name == name).unwrap();
    let (seeds, run, mut rng) = ((target.seeds)(), target.run, Rng::with_seed(1));
    for (index, seed) in seeds.iter().enumerate() {
        assert!(run(seed), "seed {index} is not accepted, so its mutations would test little");
    }
    let mut accepted = 0;
    for _ in 0..ROUNDS {
        let mut input = seeds[rng.usize(..seeds.len())].clone();
        for _ in 0..=rng.usize(..2) {
            let other = &seeds[rng.usize(..seeds.len())];
            mutate(&mut input, other, &mut rng);
        }
        let outcome = catch_unwind(|| run(&input));
        accepted +=
            usize::from(outcome.unwrap_or_else(|_| panic!("the input was b\"{}\"", input.escape_ascii())));
    }
    assert!((ROUNDS / 100..ROUNDS).contains(&accepted), "{accepted} were accepted");
}

#[test]
fn xml() {
    fuzz("xml");
}

#[test]
fn edit() {
    fuzz("edit");
}

#[test]
fn update() {
    fuzz("update");
}

#[test]
fn snapshot() {
    fuzz("snapshot");
}

#[test]
fn protocol() {
    fuzz("protocol");
}
