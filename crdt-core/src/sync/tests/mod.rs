//! Whole networks on a virtual clock. `COXML_SEEDS` and `COXML_STEPS` make the seeded ones run longer.

mod clients;
mod editor;
mod network;
mod peers;
mod simulation;

/// SplitMix64.
#[derive(Clone)]
struct Dice(u64);

impl Dice {
    fn roll(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ mixed >> 31
    }

    fn below(&mut self, bound: usize) -> usize {
        (self.roll() % bound as u64) as usize
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> Option<T> {
        (!items.is_empty()).then(|| items[self.below(items.len())].clone())
    }
}

/// Runs a simulation for each seed, and names the seed that fails.
fn for_each_seed(seeds: u64, steps: u64, simulate: impl Fn(u64, u64)) {
    let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse().expect(name));
    let first = setting("COXML_FIRST_SEED", 0);
    for seed in first..first + setting("COXML_SEEDS", seeds) {
        println!("seed {seed}");
        simulate(seed, setting("COXML_STEPS", steps));
    }
}
