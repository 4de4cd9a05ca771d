//! Seeded simulations of several replicas under delay, reordering, duplication, partitions and collection.
//!
//! `runner` runs and shrinks these, and those in `sync/tests` too. It lists the environment variables that they obey.

mod author;
mod group;
mod model;
mod nonsense;
mod properties;
mod runner;
mod shrink;

use std::ops::Range;

use fastrand::Rng;

pub(crate) use author::in_words;
use group::{Group, Settings};
pub(crate) use runner::{
    Run, Step, assert_reached, describe, for_seeds, is_recording, record_line, setting, shrink_first_failure,
    simulate, undescribed,
};

/// A range within `0..=len` that is at most `longest` long.
fn random_range(rng: &mut Rng, len: usize, longest: usize) -> Range<usize> {
    let start = rng.usize(..=len);
    start..len.min(start + rng.usize(..=longest))
}

/// A generator for a simulation's choices outside its steps. It gives other numbers than those that seed the steps.
fn setup_rng(run: &Run) -> Rng {
    Rng::with_seed(!run.seed)
}

#[test]
fn replicas_render_what_the_model_does() {
    simulate(150, |run| Group::new(Settings { checks_model: true, ..Settings::EVERYTHING }).run(run, 150));
}

#[test]
fn a_replica_that_collects_renders_as_one_that_never_does() {
    simulate(60, |run| {
        let undo_window = Some([0, 30, 300][run.seed as usize % 3]);
        let mut group = Group::new(Settings { undo_window, ..Settings::EVERYTHING });
        group.run(run, 600);
        assert_reached(group.collections > 0, "a collection");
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
    simulate(1_000, |run| {
        let mut rng = setup_rng(run);
        let (start, undo_window) =
            (rng.choice(STARTS).unwrap(), rng.choice([None, Some(0), Some(10)]).unwrap());
        let settings =
            Settings { start, undo_window, checks_model: undo_window.is_none(), ..Settings::EVERYTHING };
        Group::new(settings).run(run, rng.usize(1..=32));
    });
}

#[test]
fn operations_that_no_honest_replica_would_make_mean_the_same_everywhere() {
    let settings = Settings { checks_model: true, nonsense: true, ..Settings::EVERYTHING };
    simulate(150, |run| Group::new(settings).run(run, 120));
}

/// The planted fault is a check that wrongly rules out overridden changes, and is made only after a long run.
#[test]
fn a_long_run_with_a_planted_fault_shrinks_to_a_few_steps() {
    let (whole, shrunk) = shrink_first_failure(|run| {
        let mut group = Group::new(Settings::EVERYTHING);
        group.run(run, 300);
        let query = crate::ChangeQuery { limit: usize::MAX, ..Default::default() };
        assert!(group.reference.changes(&query).unwrap().iter().all(|change| !change.overridden));
    });
    assert!(whole > 300 && (2..=5).contains(&shrunk.steps.len()), "of {whole} steps, {}", shrunk.report());
    assert!(shrunk.transcript.contains(" edits"), "{}", shrunk.report());
}

/// `cargo xtask soak` runs it.
#[test]
#[ignore = "takes minutes a seed"]
fn manual_soak() {
    let operations = setting("COXML_OPERATIONS", 1_000_000) as usize;
    simulate(1, |run| {
        let undo_window = Some([0, 100, 1_000][run.seed as usize % 3]);
        let mut group = Group::new(Settings { undo_window, ..Settings::EVERYTHING });
        group.run(run, operations);
        println!("seed {}: {} operations and {} collections", run.seed, group.operations, group.collections);
    });
}
