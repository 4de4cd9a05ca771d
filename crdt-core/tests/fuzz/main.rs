//! The fuzz targets, on 2,000 seeded mutations each. `fuzz/` searches for longer.

mod targets;

use std::panic::catch_unwind;

const ROUNDS: usize = 2_000;

struct Dice(u64);

impl Dice {
    fn below(&mut self, n: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % n.max(1)
    }

    fn mutate(&mut self, input: &mut Vec<u8>, other: &[u8]) {
        let (at, from) = (self.below(input.len()), self.below(other.len()));
        let (end, borrowed) = (
            input.len().min(at + 1 + self.below(8)),
            &other[from..other.len().min(from + 1 + self.below(12))],
        );
        match (self.below(6), input.get_mut(at)) {
            (0, Some(byte)) => *byte ^= 1 << self.below(8),
            (1, Some(byte)) => *byte = byte.wrapping_add([1, 2, 0xfe, 0xff][self.below(4)]),
            (2, Some(byte)) => *byte = b"\0\x01\x7f\xff<>&-]?/'"[self.below(12)],
            (3, _) => _ = input.drain(at..end),
            (4, _) => _ = input.splice(at..end, borrowed.iter().copied()),
            _ => _ = input.splice(at..at, borrowed.iter().copied()),
        }
    }
}

fn fuzz(name: &str) {
    let target = targets::TARGETS.iter().find(|target| target.name == name).unwrap();
    let (seeds, run, mut dice) = ((target.seeds)(), target.run, Dice(1));
    for (index, seed) in seeds.iter().enumerate() {
        assert!(run(seed), "seed {index} is not taken, so its mutations would test little");
    }
    let mut taken = 0;
    for _ in 0..ROUNDS {
        let mut input = seeds[dice.below(seeds.len())].clone();
        for _ in 0..=dice.below(2) {
            let other = &seeds[dice.below(seeds.len())];
            dice.mutate(&mut input, other);
        }
        let outcome = catch_unwind(|| run(&input));
        taken +=
            usize::from(outcome.unwrap_or_else(|_| panic!("the input was b\"{}\"", input.escape_ascii())));
    }
    assert!((ROUNDS / 100..ROUNDS).contains(&taken), "{taken} were taken");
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
