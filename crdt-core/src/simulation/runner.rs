//! Runs seeded tests, and shrinks a simulation that fails to the few steps that make it fail.
//!
//! A simulation is a series of numbered steps. Each step makes all its choices with a random generator of its own,
//! which depends only on the seed and the step's number. So a list of step numbers describes a run, and leaving a
//! step out does not change the random numbers of the others.
//!
//! | Variable | Effect |
//! |---|---|
//! | `COXML_SEED` | The first seed |
//! | `COXML_SEEDS` | How many seeds to run |
//! | `COXML_ONLY_STEPS` | Runs only these steps, such as `3,17,40-45`, and prints them |
//! | `COXML_TRACE=1` | Prints every step |
//! | `COXML_SHRINK_SECONDS` | How long to search for a shorter failure |

use std::cell::{Cell, RefCell};
use std::fmt::Write;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::shrink::shrink;

const DEFAULT_SHRINK_SECONDS: u64 = 60;

thread_local! {
    /// The steps so far in words, while they are being recorded.
    static TRANSCRIPT: RefCell<Option<String>> = const { RefCell::new(None) };
    /// Set while shrinking, when hundreds of panics are expected.
    static HIDES_PANICS: Cell<bool> = const { Cell::new(false) };
    static LAST_PANIC: Cell<Option<Panic>> = const { Cell::new(None) };
}

/// Adds a line to the current step's description. Call it before doing the thing, which may panic. It takes the
/// arguments of `format!`, and evaluates them only while a transcript is being recorded.
macro_rules! describe {
    ($($words:tt)*) => {
        if $crate::simulation::is_recording() {
            $crate::simulation::record_line(&format!("    {}", format_args!($($words)*)));
        }
    };
}
pub(crate) use describe;

/// Leaves the details of `action` out of the transcript, unless it panics.
pub fn undescribed(action: impl FnOnce()) {
    let start = TRANSCRIPT.with_borrow(|text| text.as_ref().map_or(0, String::len));
    action();
    TRANSCRIPT.with_borrow_mut(|text| text.iter_mut().for_each(|text| text.truncate(start)));
}

pub fn is_recording() -> bool {
    TRANSCRIPT.with_borrow(Option::is_some)
}

pub fn record_line(line: &str) {
    TRANSCRIPT.with_borrow_mut(|text| text.iter_mut().for_each(|text| writeln!(text, "{line}").unwrap()));
}

/// Reads a number from an environment variable.
pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect("a number"))
}

fn seeds(count: u64) -> Range<u64> {
    let first = setting("COXML_SEED", 0);
    first..first + setting("COXML_SEEDS", count)
}

/// Runs a test that has no steps for `count` seeds, and says which seed failed.
pub fn for_seeds(count: u64, test: impl Fn(u64)) {
    for seed in seeds(count) {
        if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| test(seed))) {
            eprintln!("To repeat it: {}", repeat_command(seed, ""));
            panic::resume_unwind(payload);
        }
    }
}

/// Runs a simulation for `count` seeds. If one fails, this shrinks it, and panics with the steps that are left.
pub fn simulate(count: u64, simulation: impl Fn(&mut Run)) {
    let only_steps = only_steps();
    let prints_steps = only_steps.is_some() || setting("COXML_TRACE", 0) > 0;
    for seed in seeds(count) {
        let outcome = Outcome::of(seed, only_steps.as_deref(), prints_steps, &simulation);
        print!("{}", outcome.transcript);
        if outcome.panic.is_some() {
            assert!(only_steps.is_none(), "seed {seed} fails with these steps");
            eprintln!("To repeat the whole run: {}", repeat_command(seed, ""));
            let time = Duration::from_secs(setting("COXML_SHRINK_SECONDS", DEFAULT_SHRINK_SECONDS));
            panic!("{}", outcome.shrunk(time, &simulation).report());
        }
    }
}

/// Asserts that a simulation reached what it is meant to test. A few selected steps need not.
#[track_caller]
pub fn assert_reached(condition: bool, what: &str) {
    assert!(condition || only_steps().is_some(), "the simulation never reached {what}");
}

/// For tests of the shrinker, whose `simulation` has a planted fault. Returns how many steps the first failing run
/// had, and what it shrinks to.
pub fn shrink_first_failure(simulation: impl Fn(&mut Run)) -> (usize, Outcome) {
    let mut outcomes = (0..100).map(|seed| Outcome::of(seed, None, false, &simulation));
    let failure = outcomes.find(|outcome| outcome.panic.is_some()).expect("some seed fails");
    (failure.steps.len(), failure.shrunk(Duration::MAX, &simulation))
}

/// One run of a simulation, from which it takes its steps.
pub struct Run<'a> {
    pub seed: u64,
    /// The numbers of the steps still to take, in ascending order. `None` takes every step.
    only: Option<&'a [usize]>,
    taken: Vec<usize>,
    /// Its nth output seeds the generator of step n.
    step_seeds: Rng,
}

pub struct Step {
    pub number: usize,
    pub rng: Rng,
}

impl Run<'_> {
    /// The next step. A whole run goes on while the simulation `wants_more`, and a partial run until its list ends.
    pub fn next_step(&mut self, wants_more: bool) -> Option<Step> {
        let next = self.taken.last().map_or(0, |last| last + 1);
        let number = match &mut self.only {
            Some(only) => only.split_off_first().copied(),
            None => wants_more.then_some(next),
        };
        let Some(number) = number else {
            record_line("at the end:");
            return None;
        };
        self.taken.push(number);
        if is_recording() {
            record_line(&format!("step {number}:"));
        }
        let rng = std::iter::repeat_with(|| self.step_seeds.fork()).nth(number - next)?;
        Some(Step { number, rng })
    }

    /// The steps of a simulation whose whole run has `count` of them.
    pub fn steps(&mut self, count: usize) -> impl Iterator<Item = Step> {
        std::iter::from_fn(move || self.next_step(self.taken.len() < count))
    }
}

struct Panic {
    /// The place in the source. Two runs that panic at the same place count as the same failure.
    location: String,
    message: String,
}

/// What happened in one run.
pub struct Outcome {
    seed: u64,
    /// The numbers of the steps that were begun.
    pub steps: Vec<usize>,
    pub transcript: String,
    panic: Option<Panic>,
}

impl Outcome {
    fn of(seed: u64, only: Option<&[usize]>, records: bool, simulation: &impl Fn(&mut Run)) -> Self {
        install_panic_hook();
        let mut run = Run { seed, only, taken: Vec::new(), step_seeds: Rng::with_seed(seed) };
        TRANSCRIPT.set(records.then(String::new));
        let result = panic::catch_unwind(AssertUnwindSafe(|| simulation(&mut run)));
        let panic = result.err().map(|_| LAST_PANIC.take().expect("the hook saw the panic"));
        Self { seed, steps: run.taken, transcript: TRANSCRIPT.take().unwrap_or_default(), panic }
    }

    /// The shortest run that is found within `time` and fails at the same place, with its transcript.
    fn shrunk(self, time: Duration, simulation: &impl Fn(&mut Run)) -> Self {
        let (seed, began, location) = (self.seed, Instant::now(), self.panic.map(|panic| panic.location));
        HIDES_PANICS.set(true);
        let steps = shrink(
            self.steps,
            || began.elapsed() < time,
            |steps| {
                Self::of(seed, Some(steps), false, simulation).panic.map(|panic| panic.location) == location
            },
        );
        let shortest = Self::of(seed, Some(&steps), true, simulation);
        HIDES_PANICS.set(false);
        shortest
    }

    pub fn report(&self) -> String {
        let Self { seed, steps, transcript, panic } = self;
        let Some(Panic { location, message }) = panic else {
            return format!(
                "seed {seed} failed once and then passed, so the simulation is not deterministic"
            );
        };
        let command = repeat_command(*seed, &format!("COXML_ONLY_STEPS={} ", format_steps(steps)));
        format!(
            "seed {seed} shrinks to {} steps.\n\n{transcript}\nIt then fails at {location}:\n{message}\n\n\
             To repeat these steps: {command}",
            steps.len()
        )
    }
}

/// The hook is shared by the whole process, so it leaves the panics of other tests' threads as they were.
fn install_panic_hook() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            let location = info.location().map(ToString::to_string).unwrap_or_default();
            LAST_PANIC
                .set(Some(Panic { location, message: info.payload_as_str().unwrap_or_default().into() }));
            if !HIDES_PANICS.get() {
                print(info);
            }
        }));
    });
}

/// The test harness names each test's thread after the test.
fn repeat_command(seed: u64, variables: &str) -> String {
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("TEST");
    let ignored = if test.contains("manual_") { " --ignored" } else { "" };
    format!(
        "COXML_SEED={seed} COXML_SEEDS=1 {variables}cargo test -p crdt-core --lib {test} -- --nocapture{ignored}"
    )
}

fn only_steps() -> Option<Vec<usize>> {
    std::env::var("COXML_ONLY_STEPS").ok().map(|list| parse_steps(&list))
}

fn format_steps(steps: &[usize]) -> String {
    let ranges = steps.chunk_by(|a, b| a + 1 == *b).map(|range| match range {
        [first, .., last] => format!("{first}-{last}"),
        _ => range[0].to_string(),
    });
    ranges.collect::<Vec<_>>().join(",")
}

fn parse_steps(list: &str) -> Vec<usize> {
    let number = |text: &str| text.parse::<usize>().expect("a list of steps such as 3,17,40-45");
    let ranges = list.split_terminator(',').map(|range| range.split_once('-').unwrap_or((range, range)));
    let steps: Vec<_> = ranges.flat_map(|(first, last)| number(first)..=number(last)).collect();
    assert!(steps.is_sorted_by(|a, b| a < b), "the steps must be in ascending order");
    steps
}

#[test]
fn a_printed_list_of_steps_reads_back() {
    assert_eq!(format_steps(&[3, 17, 40, 41, 42]), "3,17,40-42");
    assert_eq!(parse_steps("3,17,40-42"), [3, 17, 40, 41, 42]);
    assert_eq!(parse_steps(&format_steps(&[])), []);
}

#[test]
fn a_step_makes_the_same_choices_whichever_steps_are_left_out() {
    let choices = |only| {
        let mut run = Run { seed: 7, only, taken: Vec::new(), step_seeds: Rng::with_seed(7) };
        run.steps(10).map(|mut step| step.rng.u64(..)).collect::<Vec<_>>()
    };
    let all = choices(None);
    assert_eq!(choices(Some(&[2, 3, 8])), [all[2], all[3], all[8]]);
}
