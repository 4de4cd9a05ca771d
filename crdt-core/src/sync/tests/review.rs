//! Comments and suggestions through a relay: scenarios, a seeded simulation, and the real histories.

use std::cell::Cell;
use std::sync::Arc;

use fastrand::Rng;

use super::network::{DAY, Network};
use super::outages::network_event;
use super::random_edit;
use crate::review::{
    Acceptance, Actor, Command, Locator, PlacementKind, Signature, Subject, Thread, Threads,
};
use crate::simulation::{Step, assert_reached, describe, setting, simulate};
use crate::sync::Status;
use crate::sync::wire::Wire;
use crate::xml::text::width;
use crate::{ChangeId, Patch};

const TEXT: &str = "<doc><p n='1'>one two three</p><p>four</p></doc>";

/// An editor, and a commenter who is suggesting.
fn pair(xml: &str) -> (Network, usize, usize) {
    let mut net = Network::new(1, xml, 30 * DAY, DAY);
    let [ed, cam] = [("Ed", true), ("Cam", false)].map(|(name, can_edit)| {
        let site = net.add_new_client();
        net.sites[site].can_edit = can_edit;
        net.sites[site].client.set_author(name);
        site
    });
    net.deliver_all();
    net.sites[cam].client.set_suggesting(true).unwrap();
    (net, ed, cam)
}

impl Network {
    fn shown(&self, site: usize) -> String {
        self.sites[site].client.shown_doc().unwrap().to_xml()
    }

    /// Types key by key, after the first `after` that the site shows.
    fn type_after(&mut self, site: usize, after: &str, keys: &str) {
        let at = self.shown(site).find(after).unwrap() + after.len();
        for (index, key) in keys.char_indices() {
            let doc = self.sites[site].client.shown_doc_mut().unwrap();
            doc.edit(at + index..at + index, &key.to_string()).unwrap();
            self.poll(site);
        }
    }

    fn open_threads(&self) -> Vec<Arc<Thread>> {
        self.relay.threads().since(0).into_iter().filter(|thread| thread.is_open()).collect()
    }

    /// The old and the new text of each replacement of each open suggestion.
    fn suggested(&self) -> Vec<String> {
        let each = |thread: &Arc<Thread>| {
            thread.subject.replacements().iter().map(|it| format!("[{}|{}]", it.old, it.text)).collect()
        };
        self.open_threads().iter().map(each).collect()
    }

    fn accept(&mut self, ids: &[u64]) -> Option<ChangeId> {
        let signature = Signature { name: "Ed".into(), is_verified: true, owner: 1, time: self.now };
        let acceptance = Acceptance::of(self.relay.threads(), self.relay.doc(), ids, None);
        let change = self.relay.accept(&acceptance, &Actor { signature, can_edit: true }).ok().flatten();
        self.commit();
        change
    }

    fn accept_all(&mut self) -> Option<ChangeId> {
        self.accept(&self.open_threads().iter().map(|thread| thread.id).collect::<Vec<_>>())
    }
}

#[test]
fn each_way_of_editing_becomes_one_suggestion_and_the_document_stays() {
    let (mut net, ed, cam) = pair(TEXT);
    net.type_after(cam, "one", " and a half");
    let doc = net.sites[cam].client.shown_doc_mut().unwrap();
    doc.set_attr(doc.edge_at(6).unwrap(), "n", Some("2")).unwrap();
    let at = net.shown(cam).find("four").unwrap();
    net.sites[cam].client.shown_doc_mut().unwrap().wrap(at..at + 4, "b").unwrap();
    let at = net.shown(cam).find("three").unwrap();
    for end in [at + 5, at + 4] {
        net.sites[cam].client.shown_doc_mut().unwrap().edit(end - 1..end, "").unwrap();
    }
    net.deliver_all();
    assert_eq!(net.suggested(), ["[| and a half]", "[1|2]", "[|<b>][|</b>]", "[ee|]"]);
    assert_eq!(net.text(ed), TEXT);

    let (wanted, change) = (net.shown(cam), net.accept_all().unwrap());
    assert_eq!(net.converge(), wanted);
    assert_eq!(net.relay.doc().change(change).unwrap().author, "Cam, accepted by Ed");
    net.doc(ed).undo(change).unwrap();
    assert_eq!(net.converge(), TEXT);
}

#[test]
fn undoing_a_suggestion_withdraws_it() {
    let (mut net, _, cam) = pair(TEXT);
    net.type_after(cam, "one", "!");
    net.deliver_all();
    let doc = net.sites[cam].client.shown_doc_mut().unwrap();
    doc.undo(doc.last_change().unwrap()).unwrap();
    net.deliver_all();
    assert!(
        net.relay.threads().all().all(|thread| thread.is_deleted()) && net.relay.threads().revision() == 2
    );
}

#[test]
fn keys_that_are_typed_while_a_suggestion_is_accepted_or_rejected_are_kept() {
    for (accepts, rest) in [(true, "[wor|world]"), (false, "[| hello world]")] {
        let (mut net, ed, cam) = pair(TEXT);
        net.type_after(cam, "one", " hello wor");
        net.deliver_all();
        let id = net.open_threads()[0].id;
        if accepts {
            net.accept_all();
        } else {
            net.sites[ed].client.review(Command::Reject(id)).unwrap();
            net.poll(ed);
            net.upload(ed, usize::MAX);
        }
        net.type_after(cam, "wor", "ld");
        net.deliver_all();
        assert_eq!(net.suggested(), [rest]);
        assert_eq!(net.shown(cam), TEXT.replace("one", "one hello world"));
    }
}

#[test]
fn what_is_suggested_offline_outlasts_a_reload_and_a_restructuring() {
    let (mut net, ed, cam) = pair(TEXT);
    net.set_reachable(cam, false);
    net.type_after(cam, "two", " or so");
    let words = net.sites[cam].client.words(14..17).unwrap();
    net.sites[cam].client.review(Command::Start(7, Box::new(words), "Why?".into())).unwrap();
    net.reopen(cam);
    net.sites[cam].client.set_author("Cam");
    net.replace(
        ed,
        "<p n='1'>one two three</p><p>four</p>",
        "<p>four</p><div><p n='1'>one two three</p></div>",
    );
    net.converge();
    let comment = net.relay.threads().find(7).unwrap();
    assert_eq!(
        net.relay.doc().slice(Locator::new(net.relay.doc()).thread(comment).span().unwrap()).unwrap(),
        "one"
    );
    net.accept_all();
    assert_eq!(net.converge(), "<doc><p>four</p><div><p n='1'>one two or so three</p></div></doc>");
}

#[test]
fn a_suggestion_past_the_limit_is_handed_back() {
    let (mut net, _, cam) = pair(TEXT);
    let paste = "x".repeat(300_000);
    net.sites[cam].client.shown_doc_mut().unwrap().edit(14..14, &paste).unwrap();
    net.converge();
    assert_eq!(
        net.sites[cam].client.take_denials(),
        [("a suggestion can have at most 256 KiB".into(), paste)]
    );
    assert_eq!(net.shown(cam), TEXT);
}

#[test]
fn displaced_work_is_a_thread_that_the_other_person_finds_and_can_put_back() {
    let mut net = Network::new(1, TEXT, 30 * DAY, DAY);
    let [ada, ben, cy] = ["Ada", "Ben", "Cy"].map(|name| {
        let site = net.join();
        net.sites[site].client.set_author(name);
        site
    });
    for rescuer in [ada, cy] {
        net.set_reachable(ben, false);
        net.replace(ada, "four", "four five");
        net.deliver_all();
        let last = net.text(ben).rfind("<p>").unwrap()..net.text(ben).find("</doc>").unwrap();
        net.doc(ben).edit(last, "").unwrap();
        net.converge();
        let [thread] = &net.open_threads()[..] else { panic!("{} threads", net.open_threads().len()) };
        assert!(
            matches!(&thread.subject, Subject::Displaced(work) if work.text() == " five" && work.people() == ["Ada", "Ben"])
        );
        assert_eq!([ada, ben, cy].map(|site| net.doc(site).displaced().len()), [1, 1, 0]);
        net.sites[rescuer].client.put_back_thread(thread.id).unwrap();
        assert!(net.converge().contains("four five") && net.open_threads().is_empty());
        assert_eq!([ada, ben, cy].map(|site| net.doc(site).displaced().len()), [0; 3]);
    }
}

/// The ids, states and comments of the threads that are not deleted.
fn summary(threads: &Threads) -> Vec<(u64, &'static str, usize)> {
    threads
        .all()
        .filter(|it| !it.is_deleted())
        .map(|it| (it.id, it.state.name(), it.comments.len()))
        .collect()
}

fn review_at_random(net: &mut Network, site: usize, changes: &mut Vec<ChangeId>) {
    let (client, rng) = (&mut net.sites[site].client, &mut net.rng);
    let thread = rng.choice(client.threads().since(0)).map_or(0, |thread| thread.id);
    match rng.usize(..20) {
        0 => {
            describe!("client {site} changes its mode");
            _ = client.set_suggesting(!client.is_suggesting());
        }
        1 => {
            describe!("client {site} comments");
            let at = rng.usize(..client.shown_doc().unwrap().len_utf16());
            _ = client
                .words(at..at + rng.usize(..5))
                .and_then(|words| client.review(Command::Start(rng.u64(..), Box::new(words), "?".into())));
        }
        2 | 3 => {
            describe!("client {site} acts on thread {thread}");
            let commands = [Command::Resolve, Command::Reopen, Command::Reject, Command::Withdraw, |id| {
                Command::Write(id, 1, "!".into())
            }];
            _ = client.review(rng.choice(commands).unwrap()(thread));
        }
        4..=6 => {
            describe!("thread {thread} is accepted");
            changes.extend(net.accept(&[thread]));
        }
        _ => {
            describe!("client {site} {}", if client.is_suggesting() { "suggests" } else { "edits" });
            let (before, doc) = (client.doc().unwrap().to_xml(), client.shown_doc_mut().unwrap());
            random_edit::edit(doc, changes, rng);
            assert!(!client.is_suggesting() || client.doc().unwrap().to_xml() == before);
        }
    }
}

/// A person who is suggesting must see exactly the document with the suggestions that are said to be applied.
fn check_preview(net: &Network, site: usize) {
    let client = &net.sites[site].client;
    let (doc, threads) = (client.doc().unwrap(), client.threads().since(0));
    let mut patches = Vec::new();
    for (thread, (shown, _)) in
        threads.iter().zip(client.locate(&threads)).filter(|(_, (_, is_applied))| *is_applied)
    {
        let mut own: Vec<_> =
            thread.subject.replacements().iter().zip(Locator::new(doc).thread(thread).ranges).collect();
        own.sort_by_key(|(_, range)| range.start);
        let patch = |(it, range): (&crate::review::Replacement, std::ops::Range<usize>)| Patch {
            from: range.start,
            to: range.end,
            text: it.text.clone(),
        };
        patches.extend(
            shown.ranges.iter().map(|range| (range.start, range.end)).zip(own.into_iter().map(patch)),
        );
    }
    patches.sort_by_key(|(shown, patch)| (*shown, patch.from));
    let patches: Vec<_> = patches.into_iter().map(|(_, patch)| patch).collect();
    assert_eq!(
        net.shown(site),
        doc.edited(0..doc.len_utf16(), &patches),
        "client {site} shows the wrong text"
    );
    assert_eq!(
        String::from_utf16(&net.sites[site].patched_text).unwrap(),
        net.shown(site),
        "the patches went wrong"
    );
}

#[test]
fn people_edit_suggest_and_decide_through_outages_and_end_with_the_same_threads() {
    let accepted = Cell::new(0);
    simulate(24, |run| {
        let (mut net, mut changes) =
            (Network::new(!run.seed, random_edit::START, run.seed % 2 * 4, 40), Vec::new());
        (0..3).for_each(|_| _ = net.join());
        for Step { number, rng } in run.steps(setting("COXML_STEPS", 3000) as usize) {
            net.rng = rng;
            let site = net.rng.usize(..net.sites.len());
            if number % 8 != 0 {
                network_event(&mut net);
            } else if net.sites[site].client.doc().is_some() {
                net.sites[site].client.set_author(&format!("person {site}"));
                review_at_random(&mut net, site, &mut changes);
                net.poll(site);
                check_preview(&net, site);
            }
        }
        net.converge();
        for site in 0..net.sites.len() {
            assert_eq!(summary(net.sites[site].client.threads()), summary(net.relay.threads()));
            check_preview(&net, site);
        }
        accepted
            .update(|sum| sum + summary(net.relay.threads()).iter().filter(|it| it.1 == "accepted").count());
    });
    assert_reached(accepted.get() > 0, "an accepted suggestion");
}

/// A commenter can send any bytes, and the relay goes on to look for those places at every upload.
#[test]
fn damaged_commands_cause_no_panic() {
    let (mut net, ed, cam) = pair("<doc><p n='1 é'>one 𝒳 &amp; three</p><!--c--><p>four</p></doc>");
    net.replace(ed, "'1 é'", "'1 é 2'");
    net.converge();
    let mut rng = Rng::with_seed(1);
    let places = (0..55).flat_map(|at| [0, 3].map(|len| Patch { from: at, to: at + len, text: "x".into() }));
    let subjects: Vec<_> =
        places.filter_map(|patch| net.sites[ed].client.suggestion(&[patch]).ok()).collect();
    net.replace(ed, "'1 é 2'>one ", "'é 23'>");
    net.converge();
    let (doc, mut tried) = (net.relay.doc(), 0);
    for _ in 0..30_000 {
        let mut bytes =
            Command::Start(1, Box::new(rng.choice(&subjects).unwrap().clone()), String::new()).to_wire();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..bytes.len());
            bytes[at] = if rng.bool() { rng.u8(..) } else { rng.u8(..24) };
        }
        let (Ok(command), mut threads) = (Command::from_wire(&bytes), Threads::default()) else { continue };
        let signature = Signature { name: String::new(), is_verified: false, owner: 1, time: 0 };
        tried += usize::from(threads.apply(doc, &Actor { signature, can_edit: true }, &command).is_ok());
        threads.follow_words(doc, true);
        Acceptance::of(&threads, doc, &[1], None).text(doc);
        _ = crate::review::with_oxygen_marks(doc, &threads, 9, &|_| String::new());
    }
    assert!(tried > 3000 && net.status(cam) == Status::Saved, "{tried}");
}

/// The byte ranges of a text's words. They are apart at white space, and at the brackets of tags.
fn words_of(text: &str) -> Vec<std::ops::Range<usize>> {
    let words =
        text.split(|c: char| c.is_ascii_whitespace() || c == '<' || c == '>').filter(|word| !word.is_empty());
    words
        .map(|word| crate::xml::offset_in(text, word)..crate::xml::offset_in(text, word) + word.len())
        .collect()
}

fn collapsed(text: &str) -> String {
    text.split_ascii_whitespace().collect::<Vec<_>>().join(" ")
}

/// Starts threads on three to eight words in each version, and uploads the next. Words count as surviving in each later
/// version that has them exactly once, however they are indented, as did the version that they were chosen in.
#[test]
#[ignore = "needs COXML_CORPUS"]
fn threads_keep_their_words_across_real_histories() {
    let corpus = std::path::PathBuf::from(std::env::var_os("COXML_CORPUS").unwrap()).join("history");
    let sorted = |folder: &std::path::Path| {
        let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        paths
    };
    let (mut kept, mut survived, mut rng) = (0, 0, Rng::with_seed(setting("COXML_SEED", 1)));
    for folder in sorted(&corpus).iter().filter(|path| path.is_dir()) {
        let read = |path| crate::decode(&std::fs::read(path).unwrap()).unwrap().into_owned();
        let versions: Vec<_> =
            sorted(folder).into_iter().map(read).filter(|text| crate::check_whole(text).is_ok()).collect();
        let (mut net, mut quotes, before) =
            (Network::new(1, &versions[0], 0, DAY), Vec::<(u64, String)>::new(), (kept, survived));
        let site = net.join();
        for text in &versions {
            net.relay.edit("git", net.now, |doc| doc.set_xml(text).unwrap());
            net.commit();
            net.now += 10;
            assert!(net.collect());
            let (client, all) = (&mut net.sites[site].client, collapsed(text));
            let (doc, is_unique) = (client.doc().unwrap(), |quote: &str| {
                all.find(quote).is_some_and(|at| all.rfind(quote) == Some(at))
            });
            let locator = Locator::new(doc);
            for (id, quote) in quotes.iter().filter(|(_, quote)| is_unique(quote)) {
                let placement = locator.thread(client.threads().find(*id).unwrap());
                let span = placement.span().filter(|_| placement.kind != PlacementKind::Detached);
                let found = span.map(|span| collapsed(&doc.slice(span).unwrap()));
                survived += 1;
                kept += usize::from(found.as_ref() == Some(quote));
                if found.as_ref() != Some(quote) && setting("COXML_TRACE", 0) > 0 {
                    println!("{quote:?} became {found:.200?}");
                }
            }
            let words = words_of(text);
            for _ in 0..40 {
                let first = rng.usize(..words.len() - 8);
                let range = words[first].start..words[first + rng.usize(2..8)].end;
                let (id, quote) = (rng.u64(..), collapsed(&text[range.clone()]));
                if is_unique(&quote) {
                    let subject =
                        client.words(width(&text[..range.start])..width(&text[..range.end])).unwrap();
                    client.review(Command::Start(id, Box::new(subject), "?".into())).unwrap();
                    quotes.push((id, quote));
                }
            }
            net.deliver_all();
        }
        assert!(net.collections > versions.len() / 2);
        println!(
            "{:?}: {} threads, {} of {}",
            folder.file_name().unwrap(),
            quotes.len(),
            kept - before.0,
            survived - before.1
        );
    }
    println!("kept {kept} of {survived}: {:.3}%", 100.0 * kept as f64 / survived as f64);
    assert!(survived > 20_000 && kept * 1000 >= survived * 999);
}
