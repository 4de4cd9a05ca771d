//! Writes threads into a copy of a document, as Oxygen's instructions.
//!
//! In that format a tracked change is made, and the instructions say how to take it back. What the format cannot
//! express, such as a join or a suggestion whose text has changed, is written as a comment that describes it.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;

use crate::review::place::patches;
use crate::review::{Locator, PlacementKind, Signature, State, Subject, Thread, Threads};
use crate::xml::{self, Kind};
use crate::{Doc, Patch, Result};

/// Formats Unix seconds as `20240124T152910+0000`.
type FormatTime<'a> = &'a dyn Fn(u64) -> String;

struct Writer<'a> {
    doc: &'a Doc,
    format_time: FormatTime<'a>,
    /// An instruction cannot hold a character that the file's encoding lacks, but its values can hold a reference.
    is_unicode: bool,
    /// The tracked changes, by where they start and end.
    changes: BTreeMap<(usize, usize), String>,
}

/// The file with the open suggestions as tracked changes, and the open and resolved threads as comments.
pub fn with_oxygen_marks(
    doc: &Doc,
    threads: &Threads,
    site: u64,
    format_time: FormatTime,
) -> Result<Vec<u8>> {
    let is_unicode = crate::file::label(&doc.to_xml()).1.to_ascii_uppercase().starts_with("UTF");
    let (mut writer, locator) =
        (Writer { doc, format_time, is_unicode, changes: BTreeMap::new() }, Locator::new(doc));
    let mut comments = Vec::new();
    for thread in threads.since(0) {
        let is_resolved_comment =
            matches!((&thread.state, &thread.subject), (State::Resolved, Subject::Words(_)));
        if !thread.is_open() && !is_resolved_comment {
            continue;
        }
        let placement = locator.checked(&thread);
        let is_tracked = placement.kind == PlacementKind::Intact
            && writer.track(&thread.started, &patches(&thread, &placement)).is_some();
        let description = (!is_tracked).then(|| describe(&thread.subject)).flatten();
        let mut texts: Vec<_> = description.map(|text| (thread.started.clone(), text)).into_iter().collect();
        texts.extend(thread.comments.iter().map(|comment| (comment.by.clone(), comment.text.clone())));
        if !texts.is_empty() {
            comments.push((placement.span().unwrap_or_default(), thread, texts));
        }
    }
    comments.iter_mut().for_each(|(range, ..)| *range = writer.outside_markup(range.clone()));
    comments.sort_by_key(|(range, ..)| range.start);

    // At one offset, comments end first, then start, and then comes a tracked change.
    let (mut all, mut reached) = (Vec::new(), 0);
    for (index, (range, thread, texts)) in comments.iter().enumerate() {
        let overlaps = range.start < reached
            || comments.get(index + 1).is_some_and(|(next, ..)| next.start <= range.end);
        reached = reached.max(range.end);
        let [start, end] = writer.comment(thread, texts, overlaps);
        all.extend([
            (range.start, 1, range.start, start),
            (range.end, if range.is_empty() { 1 } else { 0 }, range.end, end),
        ]);
    }
    all.extend(writer.changes.into_iter().map(|((from, to), text)| (from, 2, to, text)));
    all.sort_by_key(|&(from, rank, ..)| (from, rank));
    let all: Vec<_> = all.into_iter().map(|(from, _, to, text)| Patch { from, to, text }).collect();
    let mut copy = doc.fork(site);
    copy.edit_all(&all)?;
    Ok(copy.to_bytes())
}

fn describe(subject: &Subject) -> Option<String> {
    match subject {
        Subject::Words(_) => None,
        Subject::Suggestion(all) => {
            let each = all.iter().map(|it| format!("\"{}\" with \"{}\"", it.old, it.text));
            Some(format!("Suggests replacing {}", each.collect::<Vec<_>>().join(", and ")))
        }
        Subject::Displaced(work) => Some(format!("Displaced work of {}: {}", work.people()[0], work.text())),
        Subject::Conflict(it) => Some(format!("Conflict between \"{}\" and \"{}\"", it.ours, it.theirs)),
    }
}

/// The kinds of the tags in a text that have no partner in it, or `None` if it is not made of whole tokens.
fn unpaired_tags(text: &str) -> Option<Vec<Kind>> {
    let mut unpaired = Vec::new();
    for token in xml::tokens(text) {
        match token.ok()?.kind {
            Kind::End if unpaired.last() == Some(&Kind::Start) => _ = unpaired.pop(),
            kind @ (Kind::Start | Kind::End) => unpaired.push(kind),
            _ => {}
        }
    }
    Some(unpaired)
}

impl Writer<'_> {
    fn escape(&self, value: &str) -> String {
        let mut escaped = String::new();
        for c in xml::escape_attribute(value, '"').replace('>', "&gt;").chars() {
            _ = if c.is_ascii() || self.is_unicode {
                escaped.write_char(c)
            } else {
                write!(escaped, "&#{};", c as u32)
            };
        }
        escaped
    }

    fn signed(&self, by: &Signature) -> String {
        format!(r#"author="{}" timestamp="{}""#, self.escape(&by.name), (self.format_time)(by.time))
    }

    /// Adds a suggestion as tracked changes, unless the format cannot express it or it overlaps another.
    fn track(&mut self, by: &Signature, patches: &[Patch]) -> Option<()> {
        let root = self.doc.content(self.doc.root()?)?;
        let tracked = |patch| self.tracked_attributes(by, patch).or_else(|| self.tracked_text(by, patch));
        let changes: Vec<_> = patches.iter().map(tracked).collect::<Option<_>>()?;
        let is_free = |Patch { from, to, .. }: &Patch| {
            let earlier = self.changes.range(..=(*to, *to)).next_back();
            root.start <= *from
                && *to <= root.end
                && earlier.is_none_or(|(&(a, b), _)| b <= *from && (a, b) != (*from, *to))
        };
        let is_apart = changes.is_sorted_by(|a, b| a.to <= b.from && a.from < b.from);
        (!changes.is_empty() && is_apart && changes.iter().all(is_free)).then(|| {
            self.changes.extend(changes.into_iter().map(|Patch { from, to, text }| ((from, to), text)))
        })
    }

    fn tracked_text(&self, by: &Signature, Patch { from, to, text }: &Patch) -> Option<Patch> {
        let (old, by) = (self.doc.slice(*from..*to).ok()?, self.signed(by));
        let is_in_content = [from, to].into_iter().all(|&at| self.doc.token_around(at).is_none());
        if !is_in_content || !unpaired_tags(&old)?.is_empty() {
            return None;
        }
        let deletion = if old.is_empty() {
            old
        } else {
            format!(r#"<?oxy_delete {by} content="{}"?>"#, self.escape(&old))
        };
        let marked = |kind| format!("<?oxy_insert_start {by}{kind}?>{text}<?oxy_insert_end?>");
        let insertion = match unpaired_tags(text)?[..] {
            _ if text.is_empty() => String::new(),
            [] => marked(""),
            [Kind::End, .., Kind::Start] => marked(r#" type="split""#),
            [Kind::Start] => marked(r#" type="surround""#),
            // This ends the element that the mark on its start tag stands for.
            [Kind::End] => text.clone(),
            _ => return None,
        };
        Some(Patch { from: *from, to: *to, text: deletion + &insertion })
    }

    /// For a patch that changes only the attributes of one start tag.
    fn tracked_attributes(&self, by: &Signature, patch: &Patch) -> Option<Patch> {
        let tag = self.doc.token_around(patch.from).filter(|tag| patch.to < tag.end)?;
        let (old, new) =
            (self.doc.slice(tag.clone()).ok()?, self.doc.edited(tag.clone(), std::slice::from_ref(patch)));
        let is_start_tag = |text: &str| {
            let mut tokens = xml::tokens(text);
            matches!((tokens.next(), tokens.next()), (Some(Ok(token)), None) if matches!(token.kind, Kind::Start | Kind::Empty))
        };
        if !is_start_tag(&old) || !is_start_tag(&new) || xml::tag_name(&old) != xml::tag_name(&new) {
            return None;
        }
        let [before, after] = [&old, &new].map(|tag| {
            xml::attributes(tag)
                .map(|it| (it.name, &it.value[1..it.value.len() - 1]))
                .collect::<BTreeMap<_, _>>()
        });
        let mut instruction = String::from("<?oxy_attributes");
        for name in before.keys().chain(after.keys().filter(|name| !before.contains_key(*name))) {
            let kind = match (before.get(name), after.get(name)) {
                (old, new) if old == new => continue,
                (None, _) => "inserted",
                (_, None) => "removed",
                _ => "modified",
            };
            let former =
                before.get(name).map(|value| format!(r#" oldValue="{}""#, value.replace('"', "&quot;")));
            let change =
                format!(r#"<change type="{kind}"{} {}/>"#, former.unwrap_or_default(), self.signed(by));
            _ = write!(instruction, r#" {name}="{}""#, self.escape(&change));
        }
        Some(Patch { from: tag.start, to: tag.end, text: format!("{instruction}?>{new}") })
    }

    /// Widens a range until neither end is inside a token or a tracked change, or before the root element.
    fn outside_markup(&self, range: Range<usize>) -> Range<usize> {
        let root = self.doc.root().and_then(|root| self.doc.range(root)).unwrap_or_default();
        let around = |at: usize| {
            let at = at.clamp(root.start, root.end);
            let change = self.changes.range(..(at, 0)).next_back().map(|(&(from, to), _)| from..to);
            change.filter(|change| at < change.end).or_else(|| self.doc.token_around(at)).unwrap_or(at..at)
        };
        // A comment on a suggested insertion goes before it, which keeps that insertion's two instructions together.
        around(range.start).start..around(range.end).end
    }

    /// The instructions before and after a thread's words. Each reply is a pair of its own, inside the first.
    fn comment(&self, thread: &Thread, texts: &[(Signature, String)], overlaps: bool) -> [String; 2] {
        let (mut start, mut end) = (String::new(), String::new());
        for (index, (by, text)) in texts.iter().enumerate() {
            // The revision is a small number that no other thread has.
            let mid = (overlaps || index > 0)
                .then(|| format!(r#" mid="{}""#, thread.revision * 1000 + index as u64));
            let (mid, relation) = (mid.unwrap_or_default(), if index == 0 { "id" } else { "parentID" });
            let flag = if thread.is_open() { "" } else { r#" flag="done""# };
            let (by, text) = (self.signed(by), self.escape(text));
            _ = write!(
                start,
                r#"<?oxy_comment_start {by} {relation}="coxml_{}" comment="{text}"{flag}{mid}?>"#,
                thread.id
            );
            end.insert_str(0, &format!("<?oxy_comment_end{mid}?>"));
        }
        [start, end]
    }
}
