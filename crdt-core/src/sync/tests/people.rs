//! People at text editors, on slow links. Replicas that agree are not enough here: what each person typed must be
//! in the document, or have been removed by someone who saw it, or be reported as displaced.
//!
//! Every key is a Chinese character that is typed only once, so it can be looked for wherever it ends up.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::network::{DAY, Network};
use super::person::{Person, WORD_LEN, is_key, keys_of};
use crate::simulation::{for_seeds, setting};
use crate::xml::{self, Kind};
use crate::{ChangeId, Doc, Position};

const START: &str = "<doc>\n <div n=\"1 2\"><p k=\"a b\">one <b>two</b></p>\n <p>three</p></div>\n \
    <!--four-->\n <div><p k='c'>five</p><q/></div>\n</doc>";

/// What everybody has done, as someone looking over all their shoulders would know it.
#[derive(Default)]
struct Account {
    words: u32,
    typed: BTreeSet<char>,
    /// The keys that each change took out of its author's sight.
    removed: Vec<(Option<ChangeId>, BTreeSet<char>)>,
    /// The keys that came back into sight when the change that had removed them was undone.
    revived: BTreeSet<(Option<ChangeId>, char)>,
    /// The change that first wrote each key. Whoever undoes it has seen the key in history, if not in the text.
    written: BTreeMap<char, ChangeId>,
    /// The keys that were offered back or dismissed, and those that were ever in a record.
    reported: BTreeSet<char>,
    disturbed: BTreeSet<char>,
    /// The keys of values that were put back. Two people may do that at once, and then they stand twice.
    put_back: BTreeSet<char>,
    /// For each key, the keys that someone had in sight when they inserted it. They may have put it among those.
    beside: BTreeMap<char, BTreeSet<char>>,
    changes: Vec<ChangeId>,
}

struct Room {
    net: Network,
    people: Vec<Person>,
    account: Account,
}

fn counts(text: &str) -> BTreeMap<char, usize> {
    let mut counts = BTreeMap::new();
    keys_of(text).for_each(|key| *counts.entry(key).or_default() += 1);
    counts
}

impl Room {
    fn new(seed: u64) -> Self {
        // Every fourth room collects its history as soon as it can.
        let mut net = Network::new(seed, START, if seed % 4 == 3 { 0 } else { DAY }, DAY);
        let people = (0..2 + seed as usize % 3).map(|site| {
            net.join();
            net.sites[site].client.set_author(&format!("person {site}"));
            Person::new(net.doc(site))
        });
        Self { people: people.collect(), net, account: Account::default() }
    }

    fn follow(&mut self, site: usize) {
        self.net.poll(site);
        let patches = std::mem::take(&mut self.net.sites[site].patches);
        let orphans = self.people[site].follow(self.net.doc(site), &patches);
        self.account.reported.extend(keys_of(&orphans));
        if !patches.is_empty() {
            self.trace(site, "received");
        }
        for displaced in self.net.doc(site).displaced() {
            self.account.disturbed.extend(keys_of(&displaced.text));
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
        self.account.reported.extend(keys_of(&person.follow(doc, &patches)));
        let summary =
            change.map(|change| format!("{} {}", change.clock, doc.change(change).unwrap().summary));
        let after = counts(&person.text());
        let gone = counts(&before).into_iter().filter(|(key, count)| after.get(key).unwrap_or(&0) < count);
        let gone: BTreeSet<_> = gone.map(|(key, _)| key).collect();
        self.account.removed.extend((!gone.is_empty()).then_some((change, gone)));
        self.account.changes.extend(change);
        for (removal, keys) in self.account.removed.iter().filter(|_| change.is_some()) {
            if removal.is_some_and(|id| doc.change(id).is_ok_and(|change| change.undone)) {
                let back = keys.iter().filter(|key| after.contains_key(key));
                self.account.revived.extend(back.map(|&key| (*removal, key)));
            }
        }
        for (key, _) in counts(&doc.to_xml()).into_iter().filter(|(key, count)| shared.get(key) < Some(count))
        {
            self.account.beside.entry(key).or_default().extend(shared.keys());
            change.inspect(|&change| _ = self.account.written.entry(key).or_insert(change));
        }
        self.net.sites[site].mirror = doc.to_xml().encode_utf16().collect();
        self.net.poll(site);
        summary.inspect(|summary| self.trace(site, summary));
        change
    }

    /// With `COXML_TRACE=1`, tells the story of a seed.
    fn trace(&mut self, site: usize, event: &str) {
        if setting("COXML_TRACE", 0) > 0 {
            let records: Vec<_> =
                self.net.doc(site).displaced().into_iter().map(|displaced| displaced.text).collect();
            println!("{site} {event}: {:?} {records:?}", self.people[site].text());
        }
    }

    fn step(&mut self) {
        let site = self.net.dice.below(self.people.len());
        let limit = 1 + self.net.dice.below(600);
        match self.net.dice.below(200) {
            0..2 => self.net.set_reachable(site, false),
            2..7 => self.net.set_reachable(site, true),
            7 if self.people[site].is_idle() => self.reload(site),
            8 => self.net.restart(),
            9..14 => {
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
        let (dice, text) = (&mut self.net.dice, self.people[site].text());
        let in_value = dice.below(2) == 0;
        let Some(span) = dice.pick(&stretches(&text, in_value)) else { return };
        let places = word_boundaries(&text, span);
        let Some(from) = dice.pick(&places) else { return };
        let to = dice.pick(&places).filter(|&to| to > from && dice.below(5) == 0).unwrap_or(from);
        let word: String = (0..WORD_LEN)
            .filter_map(|n| char::from_u32('一' as u32 + self.account.words * WORD_LEN + n))
            .collect();
        self.account.words += 1;
        let keys = match dice.below(12) {
            0 => format!("& {word}"),
            1 => format!("< {word}"),
            2 if !in_value => format!("<e k=\"{word}\"/>"),
            3..8 => format!(" {word}"),
            _ => word,
        };
        self.people[site].start_typing(self.net.doc(site), from..to, &keys);
        self.press_key(site);
    }

    fn press_key(&mut self, site: usize) {
        let key = self.people[site].next_key().filter(|&key| is_key(key));
        self.account.typed.extend(key);
        self.act(site, |person, doc| person.press_key(doc));
    }

    fn restructure(&mut self, site: usize) {
        let mut dice = crate::simulation::Dice(self.net.dice.roll());
        let recent = self.account.changes[self.account.changes.len().saturating_sub(12)..].to_vec();
        let displaced = dice.pick(&self.net.doc(site).displaced());
        let (kind, cut) = (dice.below(24), self.people[site].cut);
        if let (23, Some(displaced)) = (kind, &displaced) {
            self.account.reported.extend(keys_of(&displaced.text));
        }
        self.trace(site, &format!("tries action {kind}"));
        let target = dice.pick(&recent);
        let replaced = displaced.as_ref().and_then(|displaced| self.net.doc(site).winner_over(&displaced.id));
        let change = self.act(site, |person, doc| {
            let text = doc.to_xml();
            let span = dice.pick(&stretches(&text, false))?;
            let places = word_boundaries(&text, span);
            let (at, other) = (dice.pick(&places)?, dice.pick(&places)?);
            let edge = doc.edge_at(dice.below(doc.len_utf16())).filter(|&edge| Some(edge) != doc.root());
            let (range, version) = (edge.and_then(|edge| doc.range(edge)), doc.version());
            let source = range.clone().map(|range| doc.slice(range).unwrap());
            // Whatever is refused, such as a move into itself, changes nothing.
            _ = match kind {
                0..2 => doc.del(edge?).map(drop),
                2..4 if person.is_idle() => return person.cut(doc, range?),
                4..8 if person.is_idle() => return person.paste(doc, at),
                8 => match source?.strip_prefix("<!--") {
                    Some(inner) => doc.edit(range?, &inner[..inner.len() - 3]).map(drop),
                    None => {
                        doc.edit(range.clone()?, &format!("<!--{}-->", doc.slice(range?).unwrap())).map(drop)
                    }
                },
                9..11 => doc.move_to(edge?, Position::At(at)).map(drop),
                11..13 => doc.wrap(at.min(other)..at.max(other), dice.pick(&["hi", "name"])?).map(drop),
                13 => doc.unwrap(edge?).map(drop),
                14 => doc.split(at).map(drop),
                15 => doc.join(edge?, doc.edge_at(range?.end + dice.below(3))?).map(drop),
                16 => doc.edit(at..at, "<p k=\"\">new</p>").map(drop),
                17 => doc.set_attr(edge?, "k", dice.pick(&[None, Some("whole value")])?).map(drop),
                18..20 => doc.undo(target?).map(drop),
                20 => doc.redo(target?).map(drop),
                21..23 => doc.put_back(&displaced.as_ref()?.id).map(drop),
                23 => displaced.as_ref().map(|displaced| doc.dismiss(&displaced.id)).map(Ok)?,
                _ => Ok(()),
            };
            doc.last_change().filter(|_| doc.version() != version)
        });
        if let (18..20, Some(_)) = (kind, change) {
            let undone = self.account.written.iter().filter(|&(_, &writer)| Some(writer) == target);
            self.account.removed.push((change, undone.map(|(&key, _)| key).collect()));
        }
        // Whoever puts a value back chooses it over the one that won, even if its element is out of sight by now.
        if let (21..23, Some(_), Some(replaced)) = (kind, change, replaced) {
            self.account.put_back.extend(displaced.iter().flat_map(|displaced| keys_of(&displaced.text)));
            let text = self.people[site].text();
            self.account
                .removed
                .push((change, keys_of(&replaced).filter(|&key| !text.contains(key)).collect()));
        }
        // What was cut and then pasted has not been removed.
        if change.is_some() && (4..8).contains(&kind) {
            let text = self.people[site].text();
            for (_, keys) in
                self.account.removed.iter_mut().filter(|(change, _)| change.is_some() && *change == cut)
            {
                keys.retain(|&key| !text.contains(key));
            }
        }
    }

    fn check(mut self) {
        for site in 0..self.people.len() {
            while self.people[site].is_typing() {
                self.press_key(site);
            }
        }
        // A draft that the last updates let parse makes one more.
        let mut text = String::new();
        while std::mem::replace(&mut text, self.net.converge()) != text {
            (0..self.people.len()).for_each(|site| self.follow(site));
        }
        let Account { typed, removed, revived, mut reported, disturbed, put_back, beside, .. } = self.account;
        for (site, person) in self.people.iter().enumerate() {
            reported.extend(keys_of(&person.unshared()));
            self.net
                .doc(site)
                .displaced()
                .iter()
                .for_each(|displaced| reported.extend(keys_of(&displaced.text)));
        }
        let witness = &self.net.disk.witness;
        let stands =
            |change: &Option<ChangeId>| change.is_none_or(|change| !witness.change(change).unwrap().undone);
        let removals = removed.iter().flat_map(|(change, keys)| keys.iter().map(|&key| (*change, key)));
        let gone: BTreeSet<_> = removals
            .filter(|removal| stands(&removal.0) || !revived.contains(removal))
            .map(|(_, key)| key)
            .collect();
        let lost: String = typed
            .iter()
            .filter(|key| !text.contains(**key) && !gone.contains(key) && !reported.contains(key))
            .collect();
        assert_eq!(lost, "", "typing was lost without a word from {text:?}");

        for span in stretches(&text, true) {
            let value = String::from_utf16(&text.encode_utf16().collect::<Vec<_>>()[span]).unwrap();
            let is_single = |(key, count)| count == 1 || put_back.contains(&key);
            assert!(counts(&value).into_iter().all(is_single), "typing was doubled in {value:?}");
        }
        // Words that people type in one place at the same time must not be shuffled together.
        let touched = |key| {
            removed.iter().any(|(_, keys)| keys.contains(key))
                || disturbed.contains(key)
                || reported.contains(key)
        };
        let all: Vec<_> = typed.iter().collect();
        for word in all.chunks(WORD_LEN as usize).filter(|word| !word.iter().copied().any(touched)) {
            let word = String::from_iter(word.iter().copied());
            // Markup may have been put into it, since others see it before it is finished.
            let is_whole_at = |(at, _)| {
                let keys = keys_of(text[at..].split('<').next().unwrap());
                let is_meant = |key: &char| {
                    beside.get(key).is_some_and(|seen| word.chars().any(|own| seen.contains(&own)))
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

/// The attribute values, or else the texts and comments inside the root, in UTF-16 units. It reads a text with
/// drafts only as far as it is well-formed.
fn stretches(text: &str, values: bool) -> Vec<Range<usize>> {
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
    let letter = |at: usize| is_key(chars[at]).then(|| (chars[at] as u32 - '一' as u32) % WORD_LEN);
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
    let steps = setting("COXML_STEPS", 400);
    for_seeds(150, |seed| {
        let mut room = Room::new(seed);
        (0..steps).for_each(|_| room.step());
        room.check();
    });
}
