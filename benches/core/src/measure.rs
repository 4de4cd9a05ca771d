//! Measures time and heap, and prints the rows of the table.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};
use std::time::{Duration, Instant};

/// An allocator that counts bytes, but only while asked to, so that timings do not pay for it.
struct Counting;

static COUNTING: AtomicBool = AtomicBool::new(false);
static BYTES: AtomicIsize = AtomicIsize::new(0);

fn count(bytes: isize) {
    if COUNTING.load(Relaxed) {
        BYTES.fetch_add(bytes, Relaxed);
    }
}

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        unsafe { System.realloc(pointer, layout, size) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[derive(Clone, Copy)]
pub enum Figure {
    Seconds(f64),
    Bytes(usize),
}

impl Figure {
    pub fn value(self) -> f64 {
        match self {
            Self::Seconds(seconds) => seconds,
            Self::Bytes(bytes) => bytes as f64,
        }
    }

    /// The time for each of `count` things.
    pub fn each(self, count: usize) -> Self {
        Self::Seconds(self.value() / count as f64)
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let units = match self {
            Self::Seconds(_) => [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")],
            Self::Bytes(_) => [(1e9, "GB"), (1e6, "MB"), (1e3, "KB"), (1.0, "B")],
        };
        let (size, unit) = units.into_iter().find(|&(size, _)| self.value() >= size).unwrap_or(units[3]);
        let number = self.value() / size;
        write!(f, "{number:.*} {unit}", usize::from(number < 100.0))
    }
}

/// What the result of `build` holds on the heap.
pub fn heap<T>(build: impl FnOnce() -> T) -> Figure {
    BYTES.store(0, Relaxed);
    COUNTING.store(true, Relaxed);
    let built = build();
    COUNTING.store(false, Relaxed);
    drop(built);
    Figure::Bytes(BYTES.load(Relaxed) as usize)
}

/// The best of the runs that start within two seconds, and the last one's result.
///
/// A fixed number of fast runs could all fall in one slow spell of a shared machine.
pub fn time_after<S, T>(mut prepare: impl FnMut() -> S, mut work: impl FnMut(S) -> T) -> (Figure, T) {
    let (began, mut best) = (Instant::now(), Duration::MAX);
    loop {
        let (state, start) = (prepare(), Instant::now());
        let result = std::hint::black_box(work(state));
        best = best.min(start.elapsed());
        if began.elapsed() > Duration::from_secs(2) {
            return (Figure::Seconds(best.as_secs_f64()), result);
        }
    }
}

pub fn time<T>(mut work: impl FnMut() -> T) -> (Figure, T) {
    time_after(|| (), |()| work())
}

/// Prints one row. `goal` is the greatest ratio of coxml's figure to the other library's that is good enough.
pub fn row(work: &str, ours: Figure, other: &str, theirs: Figure, goal: Option<f64>) {
    let ratio = ours.value() / theirs.value();
    let (goal, met) = goal.map_or_else(Default::default, |goal| {
        (format!("≤ {goal}"), if ratio <= goal { "yes" } else { "**no**" })
    });
    println!(
        "| {work} | {ours} | {other} {theirs} | {ratio:.*} | {goal} | {met} |",
        (1.0 - ratio.log10().floor()).max(2.0) as usize
    );
}
