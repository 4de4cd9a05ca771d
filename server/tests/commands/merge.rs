//! `coxml merge`, by itself and as a git merge driver without markers.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::{COXML, Outcome, corpus, coxml, folder, run};

pub fn git(folder: &Path, arguments: &[&str]) -> Outcome {
    let mut git = Command::new("git");
    git.env("GIT_CONFIG_GLOBAL", "/dev/null").env("GIT_CONFIG_NOSYSTEM", "1").current_dir(folder);
    run(git.args(["-c", "user.name=Test", "-c", "user.email=test@example.org"]).args(arguments))
}

/// Merges two branches in a repository that is set up without markers.
fn git_merge(base: &[u8], ours: &[u8], theirs: &[u8]) -> (Outcome, Vec<u8>) {
    let folder = folder(&[(".gitattributes", "*.xml merge=coxml\n")]);
    let (folder, file) = (folder.path(), folder.path().join("my play.xml"));
    let ok = |arguments: &[&str]| assert_eq!(git(folder, arguments).code, 0, "{arguments:?}");
    let commit = |bytes| {
        fs::write(&file, bytes).unwrap();
        ok(&["add", "."]);
        ok(&["commit", "-m", "Edit"]);
    };
    ok(&["init", "-b", "ours"]);
    ok(&["config", "merge.coxml.driver", &format!("'{COXML}' merge %O %A %B --output %A --label %P")]);
    commit(base);
    ok(&["checkout", "-b", "theirs"]);
    commit(theirs);
    ok(&["checkout", "ours"]);
    commit(ours);
    (git(folder, &["merge", "--no-edit", "theirs"]), fs::read(&file).unwrap())
}

#[test]
fn git_merges_two_edits_of_one_line_in_the_files_own_encoding() {
    let file = |body: &[u8]| [b"<?xml version='1.0' encoding='windows-1252'?>\r\n", body, b"\r\n"].concat();
    let (outcome, merged) = git_merge(
        &file(b"<l>caf\xe9 for Faust</l>"),
        &file(b"<l n='1'>caf\xe9 for <name>Faust</name></l>"),
        &file(b"<l>\x803 caf\xe9 for Faust</l>"),
    );
    assert_eq!(outcome.code, 0, "{}", outcome.err);
    assert_eq!(merged, file(b"<l n='1'>\x803 caf\xe9 for <name>Faust</name></l>"));
}

#[test]
fn git_stops_at_a_conflict_and_shows_its_line() {
    let (outcome, merged) =
        git_merge(b"<a>\n<b w='600'/></a>", b"<a>\n<b w='640'/>x</a>", b"<a>\n<b w='800'/></a>");
    assert!(outcome.code == 1 && outcome.out.contains("CONFLICT"), "{}", outcome.out);
    assert!(
        ["my play.xml:2:", "640", "800"].iter().all(|part| outcome.err.contains(part)),
        "{}",
        outcome.err
    );
    assert_eq!(merged, b"<a>\n<b w='800'/>x</a>");
}

#[test]
fn an_ill_formed_side_leaves_ours_as_it_was() {
    let (outcome, merged) = git_merge(b"<a/>", b"<a>ours</a>", b"<a>\n<b></a>");
    assert!(
        outcome.code == 1 && outcome.err.contains("my play.xml:2:4: in theirs: expected `</b>`"),
        "{}",
        outcome.err
    );
    assert_eq!(merged, b"<a>ours</a>");
}

#[test]
fn the_message_says_what_the_result_has() {
    let files =
        [("base", "<r><a>one</a></r>"), ("ours", "<r></r>"), ("theirs", "<r><a>one \u{9b}more</a></r>")];
    let outcome = coxml(folder(&files), "merge base ours theirs --label -x.xml");
    let message = "-x.xml:1:4: one side removed what the other changed or moved: ours has nothing, and theirs has \
                   \"<a>one \\u{9b}more</a>\". The result has nothing here\n";
    assert_eq!((outcome.code, &*outcome.out, &*outcome.err), (1, "<r></r>", message));
}

#[test]
fn it_prints_the_merge() {
    let folder = folder(&[("base", "<p>a b</p>"), ("ours", "<p>x a b</p>"), ("theirs", "<p>a b y</p>")]);
    let outcome = coxml(&folder, "merge base ours theirs");
    assert_eq!((outcome.code, &*outcome.out, &*outcome.err), (0, "<p>x a b y</p>", ""));
    assert_eq!(coxml(&folder, "merge base ours missing").code, 2);
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn real_merges_come_out_as_their_authors_made_them() {
    let merges = corpus("merges");
    let cases: Vec<_> = fs::read_dir(merges)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir())
        .collect();
    assert!(!cases.is_empty());
    for case in cases {
        let output = Command::new(COXML)
            .args(["merge", "base.xml", "ours.xml", "theirs.xml"])
            .current_dir(&case)
            .output()
            .unwrap();
        assert!(output.stdout == fs::read(case.join("merged.xml")).unwrap(), "{}", case.display());
    }
}
