//! Seeded runs of several replicas under delay, reordering, duplication, partitions and collection.
//!
//! `COXML_SEED` is the first seed, and `COXML_SEEDS` how many to run. A failure prints its seed.

mod author;
mod model;
mod properties;
mod rogue;
mod world;

use std::ops::Range;

use world::{Settings, World};

/// SplitMix64.
pub struct Dice(pub u64);

impl Dice {
    pub fn roll(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ mixed >> 31
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.roll() % bound as u64) as usize
    }

    pub fn pick<T: Clone>(&mut self, from: &[T]) -> Option<T> {
        (!from.is_empty()).then(|| from[self.below(from.len())].clone())
    }

    /// Within `0..=len`, and at most `longest` long.
    fn range(&mut self, len: usize, longest: usize) -> Range<usize> {
        let start = self.below(len + 1);
        start..len.min(start + self.below(longest + 1))
    }
}

pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect("a number"))
}

pub fn for_seeds(count: u64, run: impl Fn(u64)) {
    struct Report(u64);
    impl Drop for Report {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("to see this again: COXML_SEED={} COXML_SEEDS=1", self.0);
            }
        }
    }
    let first = setting("COXML_SEED", 0);
    (first..first + setting("COXML_SEEDS", count)).map(Report).for_each(|seed| run(seed.0));
}

#[test]
fn replicas_render_what_the_model_does() {
    for_seeds(150, |seed| World::new(seed, Settings { model: true, ..Settings::EVERYTHING }).run(150));
}

#[test]
fn a_replica_that_collects_renders_as_one_that_never_does() {
    for_seeds(60, |seed| {
        let mut world = World::new(
            seed,
            Settings { undo_window: Some([0, 30, 300][seed as usize % 3]), ..Settings::EVERYTHING },
        );
        world.run(600);
        assert!(world.collections > 0);
    });
}

#[test]
fn documents_so_small_that_merges_empty_them_stay_whole() {
    const STARTS: [&str; 5] = [
        "<a><b/></a>",
        "<p><a><b/></a></p>",
        "<a>x</a>",
        "<a xmlns:n='urn:n'><n:b/></a><!--c-->",
        "<!DOCTYPE a [<!ENTITY e 'x'>]><a><b>&e;</b></a>",
    ];
    for_seeds(1_000, |seed| {
        let mut dice = Dice(!seed);
        let (start, undo_window) =
            (dice.pick(&STARTS).unwrap(), dice.pick(&[None, Some(0), Some(10)]).unwrap());
        let settings = Settings { start, undo_window, model: undo_window.is_none(), ..Settings::EVERYTHING };
        World::new(seed, settings).run(1 + dice.below(32));
    });
}

#[test]
fn operations_that_no_honest_replica_would_make_mean_the_same_everywhere() {
    for_seeds(150, |seed| {
        World::new(seed, Settings { model: true, rogue: true, ..Settings::EVERYTHING }).run(120)
    });
}

/// `cargo xtask soak` runs it.
#[test]
#[ignore = "takes minutes a seed"]
fn manual_soak() {
    let operations = setting("COXML_OPERATIONS", 1_000_000) as usize;
    for_seeds(1, |seed| {
        let mut world = World::new(
            seed,
            Settings { undo_window: Some([0, 100, 1_000][seed as usize % 3]), ..Settings::EVERYTHING },
        );
        world.run(operations);
        println!("seed {seed}: {operations} operations and {} collections", world.collections);
    });
}
