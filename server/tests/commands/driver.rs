//! The merge driver as `coxml merge --install` sets it up, under real git.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::merge::git;
use crate::{COXML, Outcome, coxml, folder, run};

const BASE: &str = "<r>\n<w>600</w>\n<p>one two three</p>\n</r>\n";

/// A repository with one file that changes, on the branch `ours`.
struct Repository {
    folder: TempDir,
    name: &'static str,
}

impl Repository {
    fn new(name: &'static str, attributes: &str) -> Self {
        let repository = Self { folder: folder(&[(".gitattributes", attributes)]), name };
        repository.ok("init -b ours");
        assert_eq!(coxml(&repository.folder, "merge --install").code, 0);
        repository.ok("add .");
        repository.ok("commit -m Start");
        repository
    }

    /// Commits `base`, and then each edit of it on a branch of its own.
    fn branched(self, [base, ours, theirs]: [impl AsRef<[u8]>; 3]) -> Self {
        if !base.as_ref().is_empty() {
            self.commit(base);
        }
        self.ok("checkout -b theirs");
        self.commit(theirs);
        self.ok("checkout ours");
        self.commit(ours);
        self
    }

    /// Arguments are separated by spaces.
    fn git(&self, arguments: &str) -> Outcome {
        git(self.folder.path(), &arguments.split(' ').collect::<Vec<_>>())
    }

    fn ok(&self, arguments: &str) {
        let outcome = self.git(arguments);
        assert_eq!(outcome.code, 0, "{arguments}: {}{}", outcome.out, outcome.err);
    }

    fn commit(&self, bytes: impl AsRef<[u8]>) {
        fs::write(self.folder.path().join(self.name), bytes).unwrap();
        self.ok("add .");
        self.ok("commit -m Edit");
    }

    fn bytes(&self) -> Vec<u8> {
        fs::read(self.folder.path().join(self.name)).unwrap()
    }

    fn text(&self) -> String {
        String::from_utf8(self.bytes()).unwrap()
    }
}

fn edited(width: &str, old: &str, new: &str) -> String {
    BASE.replace("600", width).replace(old, new)
}

#[test]
fn merge_rebase_and_cherry_pick_join_two_edits_of_one_line() {
    for (command, name) in
        [("merge theirs", "-x.xml"), ("rebase theirs", "it's $(a) b.xml"), ("cherry-pick theirs", "é.xml")]
    {
        let texts = [BASE.into(), edited("600", "one", "1"), edited("600", "three", "3")];
        let repository = Repository::new(name, "").branched(texts);
        repository.ok(command);
        assert_eq!(repository.text(), edited("600", "one two three", "1 two 3"));
    }
}

#[test]
fn a_conflict_is_marked_and_the_rest_is_merged() {
    for (command, first, second) in
        [("merge theirs", 640, 800), ("rebase theirs", 800, 640), ("cherry-pick theirs", 640, 800)]
    {
        let texts = [BASE.into(), edited("640", "one", "1"), edited("800", "three", "3")];
        let repository = Repository::new("a.xml", "").branched(texts);
        assert_eq!(repository.git(command).code, 1);
        let marked = format!("<<<<<<< ours\n<w>{first}</w>\n=======\n<w>{second}</w>\n>>>>>>> theirs\n");
        assert_eq!(repository.text(), format!("<r>\n{marked}<p>1 two 3</p>\n</r>\n"));
    }
}

#[test]
fn a_file_that_both_sides_add_is_marked_where_they_differ() {
    let repository = Repository::new("a.xml", "*.xml conflict-marker-size=9\n");
    let repository = repository.branched(["", BASE, &BASE.replace("600", "800")]);
    assert!(repository.git("merge theirs").out.contains("add/add"));
    let marked = "<<<<<<<<< ours\n<w>600</w>\n=========\n<w>800</w>\n>>>>>>>>> theirs\n";
    assert_eq!(repository.text(), BASE.replace("<w>600</w>\n", marked));
}

#[test]
fn a_criss_cross_merge_stops_where_each_side_kept_its_own_value() {
    let repository =
        Repository::new("a.xml", "").branched(["600", "640", "800"].map(|w| BASE.replace("600", w)));
    repository.ok("branch first");
    repository.ok("merge -s ours theirs");
    repository.ok("checkout theirs");
    repository.ok("merge -s ours first");
    repository.ok("checkout ours");
    assert_eq!(repository.git("merge theirs").code, 1);
    assert!(repository.text().contains("<w>640</w>\n=======\n<w>800</w>"), "{}", repository.text());
}

#[test]
fn autocrlf_gives_markers_the_files_line_ends() {
    let repository = Repository::new("a.xml", "");
    repository.ok("config core.autocrlf true");
    let texts = [BASE.into(), edited("640", "one", "1"), edited("800", "three", "3")];
    let repository = repository.branched(texts.map(|text| text.replace('\n', "\r\n")));
    assert_eq!(repository.git("merge theirs").code, 1);
    let marked = "<r>\n<<<<<<< ours\n<w>640</w>\n=======\n<w>800</w>\n>>>>>>> theirs\n<p>1 two 3</p>\n</r>\n";
    assert_eq!(repository.text(), marked.replace('\n', "\r\n"));
}

#[test]
fn a_file_that_git_stores_in_another_encoding_is_merged() {
    let file = |words: &str| -> Vec<u8> {
        let text = format!("\u{feff}<?xml version='1.0' encoding='UTF-16'?><p>{words}</p>");
        text.encode_utf16().flat_map(u16::to_le_bytes).collect()
    };
    let repository = Repository::new("a.xml", "*.xml working-tree-encoding=UTF-16\n");
    let repository = repository.branched(["a b c", "ä b c", "a b ç"].map(file));
    repository.ok("merge theirs");
    assert_eq!(crdt_core::decode(&repository.bytes()), crdt_core::decode(&file("ä b ç")));
}

#[test]
fn fragments_and_ill_formed_sides_are_merged_by_lines() {
    let base = "<p>&product;</p>\n\n<p>two</p>\n";
    let repository = Repository::new("a.xml", "");
    let repository = repository.branched([base, &base.replace("&", "The &"), &base.replace("two</p>", "2")]);
    let outcome = repository.git("merge theirs");
    assert!(
        outcome.code == 0 && outcome.err.contains("a.xml:1:4: in base") && outcome.err.contains("by lines")
    );
    assert_eq!(repository.text(), "<p>The &product;</p>\n\n<p>2\n");

    let repository = Repository::new("a.xml", "").branched(["<a>\n1\n</a>", "<a>\n2\n</a>", "<a>\n<3\n</a>"]);
    assert_eq!(repository.git("merge theirs").code, 1);
    assert_eq!(repository.text(), "<a>\n<<<<<<< ours\n2\n=======\n<3\n>>>>>>> theirs\n</a>");
}

#[test]
fn installing_finds_the_kinds_of_xml_file_and_keeps_what_was_set() {
    let own = "old.xml merge=binary";
    let files =
        [(".gitattributes", own), ("sub/a.odd", "\u{feff}<?xml version='1.0'?><a/>"), ("b.txt", "<b/>")];
    let repository = Repository { folder: folder(&files), name: ".gitattributes" };
    let install = || {
        let mut command = Command::new(COXML);
        command.args(["merge", "--install"]).env("GIT_CEILING_DIRECTORIES", std::env::temp_dir());
        run(command.current_dir(repository.folder.path().join("sub")))
    };
    let outside = install();
    assert!(outside.code == 2 && outside.err.contains("not a git repository"), "{}", outside.err);
    repository.ok("init");
    repository.ok("add .");
    for _ in 0..2 {
        assert_eq!(install().code, 0);
        assert_eq!(repository.text(), format!("*.odd merge=coxml\n*.xml merge=coxml\n{own}"));
    }
    assert_eq!(repository.git("check-attr merge old.xml").out, "old.xml: merge: binary\n");
}
