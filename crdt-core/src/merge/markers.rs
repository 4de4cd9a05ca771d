//! Writes a merge's conflicts between git's conflict markers.

use super::diff3::{Segments, chunks, merge_value};
use super::outcome::{Clash, ClashKind, Outcome};

use super::{OURS, THEIRS};
use crate::sort::Order;
use crate::xml::LineEnd;

impl Outcome {
    /// A merge by lines, for texts that are not XML documents.
    pub fn of_lines(texts: [&str; 3]) -> Self {
        let mut out = Self::default();
        for chunk in chunks(&texts.map(Segments::lines)) {
            match merge_value(chunk) {
                Some(text) => out.push(text),
                None => out.push_conflict(ClashKind::Content, [chunk[OURS], chunk[THEIRS]], chunk[THEIRS]),
            }
        }
        out
    }

    /// The text with conflict markers of `size` characters around the lines that depend on which side is
    /// chosen. Also returns the conflicts, each with the line of its first marker.
    pub fn with_markers(&self, size: usize) -> (String, Vec<Clash>) {
        let text = &*self.text;
        let mut conflicts: Vec<_> = self.conflicts.iter().collect();
        // At the same start an empty span comes first, and then the longest.
        conflicts
            .order_by_key(|conflict| (conflict.span.start, !conflict.span.is_empty(), !conflict.span.end));
        // Markers cannot nest, so only the outer of two nested conflicts is shown, unless its two choices are
        // equal.
        conflicts.dedup_by(|inner, outer| {
            let is_inside = inner.span.start < outer.span.end;
            if is_inside && outer.choices[0] == outer.choices[1] {
                *outer = inner;
            }
            is_inside
        });
        let line_start = |at: usize| text[..at].rfind('\n').map_or(0, |end| end + 1);
        let line_end = |at: usize| text[at..].find('\n').map_or(text.len(), |end| at + end + 1);
        let newline = LineEnd::of(text).unwrap_or(LineEnd::Lf).as_str();
        let (mut marked, mut done) = (String::new(), 0);
        // Conflicts that share a line form a group. For each group, this has its first line in `text` and the
        // offset of its first marker in `marked`.
        let (mut starts, mut line) = (Vec::new(), 1);
        for group in conflicts.chunk_by(|a, b| !text[a.span.end..b.span.start].contains('\n')) {
            let lines = line_start(group[0].span.start)..line_end(group[group.len() - 1].span.end);
            let [ours, theirs] = [0, 1].map(|side| {
                let (mut version, mut at) = (String::new(), lines.start);
                for conflict in group {
                    version.extend([&text[at..conflict.span.start], &conflict.choices[side]]);
                    at = conflict.span.end;
                }
                version + &text[at..lines.end]
            });
            marked.push_str(&text[done..lines.start]);
            let mut differences = Segments::lines(&ours).differences(&Segments::lines(&theirs));
            if differences.is_empty() {
                differences.push((0..ours.len(), 0..theirs.len()));
            }
            line += text[done..lines.start].matches('\n').count();
            starts.push((line, marked.len() + differences[0].0.start));
            line += text[lines.clone()].matches('\n').count();
            let mut at = 0;
            for (in_ours, in_theirs) in differences {
                marked.push_str(&ours[std::mem::replace(&mut at, in_ours.end)..in_ours.start]);
                for (sign, name, lines) in
                    [("<", " ours", &ours[in_ours]), ("=", "", &theirs[in_theirs]), (">", " theirs", "")]
                {
                    let end = if lines.is_empty() || lines.ends_with('\n') { "" } else { newline };
                    marked.extend([&sign.repeat(size), name, newline, lines, end]);
                }
            }
            marked.push_str(&ours[at..]);
            done = lines.end;
        }
        marked.push_str(&text[done..]);

        let (mut reported, mut counted, mut line) = (self.clashes(), 0, 1);
        for conflict in &mut reported {
            let at = starts[starts.partition_point(|start| start.0 <= conflict.line).saturating_sub(1)].1;
            line += marked[std::mem::replace(&mut counted, at)..at].matches('\n').count();
            (conflict.line, conflict.column) = (line, 1);
        }
        (marked, reported)
    }
}
