//! Simulates people at text editors, on slow connections. It is not enough that their replicas agree: what each person
//! typed must be in the document, or have been removed by someone who saw it, or be reported as displaced.
//!
//! Every key is a Chinese character that is typed only once, so it can be looked for wherever it ends up.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use fastrand::Rng;

use super::network::{DAY, Network};
use super::person::{Person, WORD_LEN, is_tracked, tracked_keys};
use crate::simulation::{Run, describe, setting, shrink_first_failure, simulate};
use crate::xml::{self, Kind};
use crate::{ChangeId, Doc, Position};

const START: &str = "<doc>\n <div n=\"1 2\"><p k=\"a b\">one <b>two</b></p>\n <p>three</p></div>\n \
    <!--four-->\n <div><p k='c'>five</p><q/></div>\n</doc>";

/// What the test has seen everybody do, from which it works out where each key should be at the end.
#[derive(Default)]
struct Observations {
    /// How many words have been started.
    words: u32,
    typed: BTreeSet<char>,
    /// The keys that each change took out of its author's sight.
    removed: Vec<(Option<ChangeId>, BTreeSet<char>)>,
    /// The keys that came back into sight when the change that had removed them was undone.
    restored: BTreeSet<(Option<ChangeId>, char)>,
    /// The change that first wrote each key. Whoever undoes it has seen the key in history, if not in the text.
    written: BTreeMap<char, ChangeId>,
    /// The keys that were offered back to their typist, or whose record of displaced work was dismissed.
    reported: BTreeSet<char>,
    /// The keys that were ever in a record of displaced work.
    ever_displaced: BTreeSet<char>,
    /// The keys of values that were put back. Two people may do that at once, and then the keys appear twice.
    put_back: BTreeSet<char>,
    /// For each key, the keys that someone had in sight when they inserted it. They may have put it among those.
    seen_by_inserter: BTreeMap<char, BTreeSet<char>>,
    changes: Vec<ChangeId>,
}

struct Team {
    net: Network,
    people: Vec<Person>,
    observed: Observations,
}

/// What a person can do apart from typing.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Action {
    Delete,
    Cut,
    Paste,
    ToggleComment,
    Move,
    Wrap,
    Unwrap,
    Split,
    Join,
    Insert,
    SetAttribute,
    Undo,
    Redo,
    PutBack,
    Dismiss,
}

impl Action {
    fn random(rng: &mut Rng) -> Self {
        match rng.usize(..24) {
            0..2 => Self::Delete,
            2..4 => Self::Cut,
            4..8 => Self::Paste,
            8 => Self::ToggleComment,
            9..11 => Self::Move,
            11..13 => Self::Wrap,
            13 => Self::Unwrap,
            14 => Self::Split,
            15 => Self::Join,
            16 => Self::Insert,
            17 => Self::SetAttribute,
            18..20 => Self::Undo,
            20 => Self::Redo,
            21..23 => Self::PutBack,
            _ => Self::Dismiss,
        }
    }
}

/// How often each tracked key occurs in `text`.
fn counts(text: &str) -> BTreeMap<char, usize> {
    let mut counts = BTreeMap::new();
    tracked_keys(text).for_each(|key| *counts.entry(key).or_default() += 1);
    counts
}

impl Team {
    /// A team that has taken the steps of a run.
    fn after(run: &mut Run, steps: usize) -> Self {
        let mut team = Self::new(run.seed);
        describe!("{} people start with {START:?}", team.people.len());
        run.steps(steps).for_each(|step| team.step(step.rng));
        team
    }

    fn new(seed: u64) -> Self {
        // Every fourth team collects its history as soon as it can.
        let mut net = Network::new(!seed, START, if seed % 4 == 3 { 0 } else { DAY }, DAY);
        let people = (0..2 + seed as usize % 3).map(|site| {
            net.join();
            net.sites[site].client.set_author(&format!("person {site}"));
            Person::new(net.doc(site))
        });
        Self { people: people.collect(), net, observed: Observations::default() }
    }

    /// Shows a person the patches that have reached their replica.
    fn follow(&mut self, site: usize) {
        self.net.poll(site);
        let patches = std::mem::take(&mut self.net.sites[site].patches);
        let unplaced = self.people[site].follow(self.net.doc(site), &patches);
        self.observed.reported.extend(tracked_keys(&unplaced));
        if !patches.is_empty() {
            describe!("{}", self.view(site));
        }
        for displaced in self.net.doc(site).displaced() {
            self.observed.ever_displaced.extend(tracked_keys(&displaced.text));
        }
        // A colleague's edit can make a draft parse.
        self.act(site, |person, doc| person.commit(doc));
    }

    /// Lets a person do something, and notes what they saw it remove.
    fn act(
        &mut self,
        site: usize,
        action: impl FnOnce(&mut Person, &mut Doc) -> Option<ChangeId>,
    ) -> Option<ChangeId> {
        let (person, doc) = (&mut self.people[site], self.net.sites[site].client.doc_mut().unwrap());
        let (before, shared) = (person.text(), counts(&doc.to_xml()));
        let change = action(person, doc);
        let patches = doc.take_patches();
        self.observed.reported.extend(tracked_keys(&person.follow(doc, &patches)));
        if let Some(change) = change {
            let summary = doc.change(change).unwrap().summary;
            describe!("person {site} makes change {change}: {summary}");
        }
        let after = counts(&person.text());
        let gone = counts(&before).into_iter().filter(|(key, count)| after.get(key).unwrap_or(&0) < count);
        let gone: BTreeSet<_> = gone.map(|(key, _)| key).collect();
        self.observed.removed.extend((!gone.is_empty()).then_some((change, gone)));
        self.observed.changes.extend(change);
        for (removal, keys) in self.observed.removed.iter().filter(|_| change.is_some()) {
            if removal.is_some_and(|id| doc.change(id).is_ok_and(|change| change.undone)) {
                let back = keys.iter().filter(|key| after.contains_key(key));
                self.observed.restored.extend(back.map(|&key| (*removal, key)));
            }
        }
        for (key, _) in counts(&doc.to_xml()).into_iter().filter(|(key, count)| shared.get(key) < Some(count))
        {
            self.observed.seen_by_inserter.entry(key).or_default().extend(shared.keys());
            change.inspect(|&change| _ = self.observed.written.entry(key).or_insert(change));
        }
        self.net.sites[site].patched_text = doc.to_xml().encode_utf16().collect();
        self.net.poll(site);
        if change.is_some() {
            describe!("{}", self.view(site));
        }
        change
    }

    /// A person's text and records of displaced work, for the transcript.
    fn view(&mut self, site: usize) -> String {
        let displaced: Vec<_> =
            self.net.doc(site).displaced().into_iter().map(|displaced| displaced.text).collect();
        format!("person {site} sees {:?}, and as displaced {displaced:?}", self.people[site].text())
    }

    fn step(&mut self, rng: Rng) {
        self.net.rng = rng;
        let site = self.net.rng.usize(..self.people.len());
        let limit = self.net.rng.usize(1..=600);
        match self.net.rng.usize(..200) {
            0..2 => self.net.set_reachable(site, false),
            2..7 => self.net.set_reachable(site, true),
            7 if self.people[site].is_idle() => self.reload(site),
            8 => self.net.restart(),
            9..14 => {
                describe!("a second passes");
                self.net.now += 1;
                self.net.advance();
            }
            14..50 => _ = self.net.upload(site, limit),
            50..90 => _ = self.net.download(site, limit * 3),
            _ if self.people[site].is_typing() => self.press_key(site),
            90..150 => self.start_word(site),
            _ => self.restructure(site),
        }
        (0..self.people.len()).for_each(|site| self.follow(site));
    }

    fn reload(&mut self, site: usize) {
        let before = self.net.doc(site).displaced();
        self.net.reopen(site);
        self.net.sites[site].client.set_author(&format!("person {site}"));
        assert_eq!(self.net.doc(site).displaced(), before, "records outlast a reload");
        self.people[site] = Person::new(self.net.doc(site));
    }

    fn start_word(&mut self, site: usize) {
        let (rng, text) = (&mut self.net.rng, self.people[site].text());
        let in_value = rng.usize(..2) == 0;
        let Some(span) = rng.choice(typable_ranges(&text, in_value)) else { return };
        let offsets = word_boundaries(&text, span);
        let Some(from) = rng.choice(&offsets).cloned() else { return };
        let to = rng.choice(&offsets).cloned().filter(|&to| to > from && rng.usize(..5) == 0).unwrap_or(from);
        let word: String = (0..WORD_LEN)
            .filter_map(|n| char::from_u32('一' as u32 + self.observed.words * WORD_LEN + n))
            .collect();
        self.observed.words += 1;
        let keys = match rng.usize(..12) {
            0 => format!("& {word}"),
            1 => format!("< {word}"),
            2 if !in_value => format!("<e k=\"{word}\"/>"),
            3..8 => format!(" {word}"),
            _ => word,
        };
        describe!("person {site} selects {from}..{to} to type {keys:?}");
        self.people[site].start_typing(self.net.doc(site), from..to, &keys);
        self.press_key(site);
    }

    fn press_key(&mut self, site: usize) {
        describe!("person {site} presses {:?}", self.people[site].next_key().unwrap_or_default());
        let key = self.people[site].next_key().filter(|&key| is_tracked(key));
        self.observed.typed.extend(key);
        self.act(site, |person, doc| person.press_key(doc));
    }

    fn restructure(&mut self, site: usize) {
        use Action::*;
        let mut rng = self.net.rng.fork();
        let recent = self.observed.changes[self.observed.changes.len().saturating_sub(12)..].to_vec();
        let displaced = rng.choice(self.net.doc(site).displaced());
        let (kind, cut) = (Action::random(&mut rng), self.people[site].cut);
        if let (Dismiss, Some(displaced)) = (kind, &displaced) {
            self.observed.reported.extend(tracked_keys(&displaced.text));
        }
        describe!("person {site} tries {kind:?}");
        let target = rng.choice(recent);
        let replaced = displaced.as_ref().and_then(|displaced| self.net.doc(site).winner_over(&displaced.id));
        let change = self.act(site, |person, doc| {
            let text = doc.to_xml();
            let span = rng.choice(typable_ranges(&text, false))?;
            let offsets = word_boundaries(&text, span);
            let (at, other) = (rng.choice(&offsets).cloned()?, rng.choice(&offsets).cloned()?);
            let edge = doc.edge_at(rng.usize(..doc.len_utf16())).filter(|&edge| Some(edge) != doc.root());
            let (range, version) = (edge.and_then(|edge| doc.range(edge)), doc.version());
            let source = range.clone().map(|range| doc.slice(range).unwrap());
            // Whatever is refused, such as a move into itself, changes nothing.
            _ = match kind {
                Delete => doc.del(edge?).map(drop),
                Cut if person.is_idle() => return person.cut(doc, range?),
                Paste if person.is_idle() => return person.paste(doc, at),
                ToggleComment => match source?.strip_prefix("<!--") {
                    Some(inner) => doc.edit(range?, &inner[..inner.len() - 3]).map(drop),
                    None => {
                        doc.edit(range.clone()?, &format!("<!--{}-->", doc.slice(range?).unwrap())).map(drop)
                    }
                },
                Move => doc.move_to(edge?, Position::At(at)).map(drop),
                Wrap => doc.wrap(at.min(other)..at.max(other), rng.choice(["hi", "name"])?).map(drop),
                Unwrap => doc.unwrap(edge?).map(drop),
                Split => doc.split(at).map(drop),
                Join => doc.join(edge?, doc.edge_at(range?.end + rng.usize(..3))?).map(drop),
                Insert => doc.edit(at..at, "<p k=\"\">new</p>").map(drop),
                SetAttribute => doc.set_attr(edge?, "k", rng.choice([None, Some("whole value")])?).map(drop),
                Undo => doc.undo(target?).map(drop),
                Redo => doc.redo(target?).map(drop),
                PutBack => doc.put_back(&displaced.as_ref()?.id).map(drop),
                Dismiss => displaced.as_ref().map(|displaced| doc.dismiss(&displaced.id)).map(Ok)?,
                Cut | Paste => Ok(()),
            };
            doc.last_change().filter(|_| doc.version() != version)
        });
        if let (Undo, Some(_)) = (kind, change) {
            let undone = self.observed.written.iter().filter(|&(_, &writer)| Some(writer) == target);
            self.observed.removed.push((change, undone.map(|(&key, _)| key).collect()));
        }
        // Whoever puts a value back chooses it over the one that won, even if its element is out of sight by now.
        if let (PutBack, Some(_), Some(replaced)) = (kind, change, replaced) {
            self.observed
                .put_back
                .extend(displaced.iter().flat_map(|displaced| tracked_keys(&displaced.text)));
            let text = self.people[site].text();
            self.observed
                .removed
                .push((change, tracked_keys(&replaced).filter(|&key| !text.contains(key)).collect()));
        }
        // What was cut and then pasted has not been removed.
        if change.is_some() && kind == Paste {
            let text = self.people[site].text();
            for (_, keys) in
                self.observed.removed.iter_mut().filter(|(change, _)| change.is_some() && *change == cut)
            {
                keys.retain(|&key| !text.contains(key));
            }
        }
    }

    /// Lets everybody finish and sync, and checks that no typing was lost, doubled or shuffled.
    fn check(mut self) {
        for site in 0..self.people.len() {
            while self.people[site].is_typing() {
                self.press_key(site);
            }
        }
        // The last updates may let a draft parse, which makes another update. So sync until the text stops changing.
        let mut text = String::new();
        while std::mem::replace(&mut text, self.net.converge()) != text {
            (0..self.people.len()).for_each(|site| self.follow(site));
        }
        let Observations {
            typed,
            removed,
            restored,
            mut reported,
            ever_displaced,
            put_back,
            seen_by_inserter,
            ..
        } = self.observed;
        for (site, person) in self.people.iter().enumerate() {
            reported.extend(tracked_keys(&person.unshared()));
            self.net
                .doc(site)
                .displaced()
                .iter()
                .for_each(|displaced| reported.extend(tracked_keys(&displaced.text)));
        }
        let reference = &self.net.disk.reference;
        let is_in_effect =
            |change: &Option<ChangeId>| change.is_none_or(|change| !reference.change(change).unwrap().undone);
        let removals = removed.iter().flat_map(|(change, keys)| keys.iter().map(|&key| (*change, key)));
        let gone: BTreeSet<_> = removals
            .filter(|removal| is_in_effect(&removal.0) || !restored.contains(removal))
            .map(|(_, key)| key)
            .collect();
        let lost: String = typed
            .iter()
            .filter(|key| !text.contains(**key) && !gone.contains(key) && !reported.contains(key))
            .collect();
        assert_eq!(lost, "", "typing was lost without a word from {text:?}");

        for span in typable_ranges(&text, true) {
            let value = String::from_utf16(&text.encode_utf16().collect::<Vec<_>>()[span]).unwrap();
            let is_single = |(key, count)| count == 1 || put_back.contains(&key);
            assert!(counts(&value).into_iter().all(is_single), "typing was doubled in {value:?}");
        }
        // Words that people type in one place at the same time must not be shuffled together.
        let touched = |key| {
            removed.iter().any(|(_, keys)| keys.contains(key))
                || ever_displaced.contains(key)
                || reported.contains(key)
        };
        let all: Vec<_> = typed.iter().collect();
        for word in all.chunks(WORD_LEN as usize).filter(|word| !word.iter().copied().any(touched)) {
            let word = String::from_iter(word.iter().copied());
            // Markup may have been put into it, since others see it before it is finished.
            let is_whole_at = |(at, _)| {
                let keys = tracked_keys(text[at..].split('<').next().unwrap());
                let is_meant = |key: &char| {
                    seen_by_inserter.get(key).is_some_and(|seen| word.chars().any(|own| seen.contains(&own)))
                };
                word.chars()
                    .zip(keys.filter(|key| word.contains(*key) || !is_meant(key)))
                    .all(|(a, b)| a == b)
            };
            // A split or a comment may have made a second copy of it as far as it had got.
            assert!(
                text.match_indices(|key| word.contains(key)).any(is_whole_at),
                "{word} was torn in {text:?}"
            );
        }
    }
}

/// The UTF-16 ranges of the attribute values if `values` is set, and otherwise of the texts and comments inside the
/// root. A text with drafts is read only as far as it is well-formed.
fn typable_ranges(text: &str, values: bool) -> Vec<Range<usize>> {
    let (mut found, mut depth) = (Vec::new(), 0);
    for token in xml::tokens(text).map_while(Result::ok) {
        let (Range { start, end }, source) = (token.range.clone(), &text[token.range]);
        depth += i32::from(token.kind == Kind::Start) - i32::from(token.kind == Kind::End);
        match token.kind {
            Kind::Start | Kind::Empty if values => found.extend(xml::attributes(source).map(|attribute| {
                let start = xml::offset_in(text, attribute.unquoted());
                start..start + attribute.unquoted().len()
            })),
            _ if values || depth == 0 => {}
            Kind::Text => found.push(start..end),
            Kind::Comment if !source[1..].contains('<') => found.push(start + 4..end - 3),
            _ => found.push(end..end),
        }
    }
    let units = |bytes: usize| text[..bytes].encode_utf16().count();
    found.into_iter().map(|bytes| units(bytes.start)..units(bytes.end)).collect()
}

/// The offsets in `span` that are neither inside a reference nor inside a word, finished or not.
fn word_boundaries(text: &str, span: Range<usize>) -> Vec<usize> {
    let chars: Vec<char> = text.chars().collect();
    let letter = |at: usize| is_tracked(chars[at]).then(|| (chars[at] as u32 - '一' as u32) % WORD_LEN);
    let in_reference =
        |at: usize| chars[span.start..at].iter().rfind(|c| matches!(c, '&' | ';')) == Some(&'&');
    let is_boundary = |&at: &usize| {
        letter(at - 1).is_none_or(|n| n == WORD_LEN - 1)
            && letter(at).is_none_or(|n| n == 0)
            && !in_reference(at)
    };
    (span.start..=span.end).filter(is_boundary).collect()
}

#[test]
fn what_people_type_is_kept_or_removed_knowingly_or_reported() {
    let steps = setting("COXML_STEPS", 400) as usize;
    simulate(150, |run| Team::after(run, steps).check());
}

/// The planted fault drops every record of displaced work without showing it to anybody.
#[test]
fn a_long_run_that_loses_displaced_work_shrinks_to_a_few_steps() {
    let (whole, shrunk) = shrink_first_failure(|run| {
        let mut team = Team::after(run, 400);
        team.net.converge();
        for site in 0..team.people.len() {
            team.follow(site);
            let doc = team.net.doc(site);
            doc.displaced().iter().for_each(|displaced| doc.dismiss(&displaced.id));
        }
        team.check();
    });
    let report = shrunk.report();
    assert!(whole == 400 && shrunk.steps.len() <= 8 && report.contains("typing was lost"), "{report}");
}
