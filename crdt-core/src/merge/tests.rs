//! Tests merges on random edits of random trees. Every word is unique, so each can be traced into the result.

use crate::xml::DocumentKind;
use std::collections::BTreeSet;

use super::Outcome;
use crate::Doc;
use crate::simulation::for_seeds;
use fastrand::Rng;

#[derive(Clone)]
enum Node {
    Word(String),
    /// The start tag without its brackets, and the content.
    Element(String, Vec<Node>),
}

struct Author {
    rng: Rng,
    /// The letter that begins each of its words.
    mark: char,
    count: usize,
}

impl Author {
    fn word(&mut self) -> String {
        self.count += 1;
        format!("{}{}", self.mark, self.count)
    }

    fn tag(&mut self) -> String {
        match self.rng.usize(..3) {
            0 => "p".into(),
            1 => "d".into(),
            _ => format!("s k='{}'", self.word()),
        }
    }

    fn element(&mut self, depth: usize) -> Node {
        let (is_prose, len) = (depth == 0 || self.rng.usize(..3) == 0, 1 + self.rng.usize(..5));
        let mut child = || match is_prose && (depth == 0 || self.rng.usize(..4) > 0) {
            true => Node::Word(self.word()),
            false => self.element(depth - 1),
        };
        let children = (0..len).map(|_| child()).collect();
        Node::Element(self.tag(), children)
    }

    /// A random element's tag and content.
    fn place<'a>(&mut self, node: &'a mut Node) -> (&'a mut String, &'a mut Vec<Node>) {
        let Node::Element(tag, children) = node else { panic!("only elements are entered") };
        let index = self.rng.usize(..=children.len());
        match children.get(index) {
            Some(Node::Element(..)) => self.place(&mut children[index]),
            _ => (tag, children),
        }
    }

    fn edit(&mut self, root: &mut Node) {
        let (tag, children) = self.place(root);
        let at = self.rng.usize(..=children.len());
        let some = at..children.len().min(at + 1 + self.rng.usize(..3));
        match self.rng.usize(..8) {
            0 => children.insert(at, Node::Word(self.word())),
            1 => children.insert(at, self.element(1)),
            2 => drop(children.drain(some)),
            3 => drop(children.splice(some, [Node::Word(self.word())])),
            4 if !tag.contains("v=") => *tag += &format!(" v='{}'", self.word()),
            5 => {
                let inner = children.drain(some).collect();
                children.insert(at, Node::Element(self.tag(), inner));
            }
            _ if !matches!(children.get(at), Some(Node::Element(..))) => {}
            6 => {
                let moved = children.remove(at);
                let (_, children) = self.place(root);
                children.insert(self.rng.usize(..=children.len()), moved);
            }
            _ => {
                if let Node::Element(_, inner) = children.remove(at) {
                    children.splice(at..at, inner);
                }
            }
        }
    }
}

fn render(node: &Node, gap: &str) -> String {
    match node {
        Node::Word(word) => word.clone(),
        Node::Element(tag, children) => {
            let children: Vec<_> = children.iter().map(|child| render(child, gap)).collect();
            format!(
                "<{tag}>{gap}{}{gap}</{}>",
                children.join(if gap.is_empty() { " " } else { gap }),
                &tag[..1]
            )
        }
    }
}

fn random_texts(seed: u64) -> [String; 3] {
    let author = |mark: char| Author { rng: Rng::with_seed(seed * 256 + mark as u64), mark, count: 0 };
    let base = author('b').element(3);
    let edited = |mark| {
        let (mut author, mut root) = (author(mark), base.clone());
        (0..=author.rng.usize(..4)).for_each(|_| author.edit(&mut root));
        root
    };
    [base.clone(), edited('o'), edited('t')].map(|root| render(&root, ["", "\n"][seed as usize % 2]))
}

fn words(text: &str) -> Vec<&str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| word.ends_with(char::is_numeric)).collect()
}

/// The words that a right merge has: those that either side added, and those that neither removed.
fn expected(texts: &[String; 3]) -> BTreeSet<&str> {
    let [base, ours, theirs] = texts.each_ref().map(|text| BTreeSet::from_iter(words(text)));
    let is_right = |word: &&str| !base.contains(word) || ours.contains(word) && theirs.contains(word);
    ours.union(&theirs).copied().filter(is_right).collect()
}

#[test]
fn a_clean_merge_has_each_word_once_and_any_other_names_the_new_words_that_it_lacks() {
    let clean = std::cell::Cell::new(0);
    for_seeds(3_000, |seed| {
        let texts = random_texts(seed);
        let outcome = Outcome::of(DocumentKind::Whole, texts.each_ref().map(|text| &**text)).unwrap();
        let (clashes, mut found) = (outcome.clashes(), words(&outcome.text));
        let context = format!("{texts:#?} gave {:?} {clashes:#?}", outcome.text);
        assert!(Doc::from_xml(&outcome.text, 1).is_ok(), "{context}");
        if clashes.is_empty() {
            clean.set(clean.get() + 1);
            found.sort_unstable();
            assert_eq!(found, Vec::from_iter(expected(&texts)), "{context}");
        }
        found.extend(clashes.iter().flat_map(|clash| [words(&clash.ours), words(&clash.theirs)].concat()));
        assert!(
            expected(&texts).iter().all(|word| word.starts_with('b') || found.contains(word)),
            "{context}"
        );
    });
    assert!(clean.get() > 0);
}

#[test]
fn choosing_one_side_at_every_marker_keeps_all_that_it_added() {
    for_seeds(3_000, |seed| {
        let texts = random_texts(seed);
        let (marked, clashes) =
            Outcome::of(DocumentKind::Whole, texts.each_ref().map(|text| &**text)).unwrap().with_markers(7);
        assert!(
            clashes.iter().all(|clash| marked.lines().nth(clash.line - 1) == Some("<<<<<<< ours")),
            "{marked}"
        );
        for (side, mark) in [(1, 'o'), (2, 't')] {
            let mut section = 0;
            let is_chosen = |line: &&str| match ["<<<<<<<", "=======", ">>>>>>>"]
                .iter()
                .position(|m| line.starts_with(m))
            {
                Some(marker) => {
                    assert_eq!(marker, section, "{marked}");
                    section = (marker + 1) % 3;
                    false
                }
                None => section == 0 || section == side,
            };
            let chosen: String = marked.split_inclusive('\n').filter(is_chosen).collect();
            let (found, context) = (words(&chosen), format!("{texts:#?} gave {marked}"));
            assert!(Doc::from_xml(&chosen, 1).is_ok(), "{context}");
            assert!(
                words(&texts[side]).iter().all(|word| !word.starts_with(mark) || found.contains(word)),
                "{context}"
            );
        }
    });
}

#[test]
fn an_upload_names_the_new_words_that_it_lacks() {
    for_seeds(1_000, |seed| {
        let texts = random_texts(seed);
        let mut doc = Doc::from_xml(&texts[0], 1).unwrap();
        let base = doc.version();
        doc.set_xml(&texts[1]).unwrap();
        let (clashes, text) = (doc.set_xml_from(base, &texts[2]).unwrap().clashes, doc.to_xml());
        let mut found = words(&text);
        found.extend(clashes.iter().flat_map(|clash| [words(&clash.ours), words(&clash.theirs)].concat()));
        let is_named = |word: &&str| word.starts_with('b') || found.contains(word);
        assert!(expected(&texts).iter().all(is_named), "{texts:#?} gave {text:?} {clashes:#?}");
    });
}

#[test]
fn any_well_formed_texts_merge_into_one() {
    const BASE: &str = "<?xml version='1.0'?>\n<!DOCTYPE r [<!ENTITY e 'é'>]>\n<r xmlns:p='u'>\n<!-- a - b -->\n\
                        <p:a k='1' j=\"é\"/>\n<a k='2'>]] &e; > é。ü</a>\n<a><![CDATA[ ]] > ]]><?pi a ? > ?></a></r>\n";
    let pieces = [
        " ",
        "\n",
        "\r\n",
        "-",
        "]",
        ">",
        "é",
        "\u{a0}",
        "。",
        "&e;",
        "<a/>",
        "<p:a k='1'/>",
        "<a xml:id='i'>é</a>",
        " n='3'",
        "<!--é-->",
        "<!ENTITY f '>'>",
        "'",
        "",
    ];
    for_seeds(1_000, |seed| {
        let mut rng = Rng::with_seed(seed);
        let mut edited = |text: &str| {
            let mut text = text.to_owned();
            for _ in 0..rng.usize(..12) {
                let start = text.floor_char_boundary(rng.usize(..text.len()));
                let len = rng.choice([0, 0, 1, 2, 6, 12, 30]).unwrap();
                let rest = &text[text.floor_char_boundary(start + len)..];
                let next = [&text[..start], rng.choice(pieces).unwrap(), rest].concat();
                text = if super::parse(DocumentKind::Whole, &next).is_ok() { next } else { text };
            }
            text
        };
        let base = edited(BASE);
        let texts = [&*base, &edited(&base), &edited(&base)];
        let outcome = Outcome::of(DocumentKind::Whole, texts).unwrap();
        assert!(super::parse(DocumentKind::Whole, &outcome.text).is_ok(), "{texts:#?}");
        let (marked, clashes) = outcome.with_markers(7);
        assert_eq!(marked.contains("<<<<<<< ours"), !clashes.is_empty(), "{texts:#?}");

        let mut doc = Doc::from_xml(texts[0], 1).unwrap();
        let version = doc.version();
        doc.rewrite(texts[1]).unwrap();
        let uploaded = doc.set_xml_from(version, texts[2]).unwrap();
        assert!(!uploaded.clashes.is_empty() || doc.to_xml() == outcome.text, "{texts:#?}");
    });
}
