//! The texts that the user's next save may be an edit of: their last save, and each text written to the file since.
//!
//! A text editor does not say which of them it last loaded, so the base of a save is taken to be the most similar
//! one.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};

use super::disk::{modified, unless_missing, write_durably};
use super::distance::distance;
use crate::diff::differences;

const FORMAT: u32 = 1;
/// How many texts are compared in each round of the search.
const SAMPLES: usize = 16;

/// The replacements of byte ranges that turn one text into the next. The last in the text comes first, so that
/// applying one does not shift the others.
type Delta = Vec<(Range<usize>, String)>;

/// The candidates, oldest first, held as the first text and a delta to each later one.
///
/// The file has one JSON value on each line. The first has the format, the document's generation and the first
/// text. Each later line is a delta.
pub struct BaseCandidates {
    path: PathBuf,
    generation: u64,
    first: String,
    deltas: Vec<Delta>,
    /// The text that all the deltas lead to.
    last: String,
}

impl BaseCandidates {
    pub fn create(path: PathBuf, generation: u64, text: String) -> Result<BaseCandidates> {
        let mut candidates = BaseCandidates {
            path,
            generation,
            first: String::new(),
            deltas: Vec::new(),
            last: String::new(),
        };
        candidates.reset(text).map(|()| candidates)
    }

    /// Returns `None` if there is no such file, or if it belongs to another document.
    pub fn load(path: PathBuf, generation: u64) -> Result<Option<BaseCandidates>> {
        let Some(stored) = unless_missing(fs::read(&path))? else { return Ok(None) };
        let damaged = || format!("{} is damaged, or from a newer coxml", path.display());
        let mut lines = stored.split(|&byte| byte == b'\n');
        let (format, stored_generation, first): (u32, u64, String) =
            serde_json::from_slice(lines.next().unwrap_or_default()).with_context(damaged)?;
        ensure!(format == FORMAT, damaged());
        // A line that a crash cut short can be skipped, since its text was never written to the synced file.
        let deltas: Vec<Delta> = lines.filter_map(|line| serde_json::from_slice(line).ok()).collect();
        let mut last = first.clone();
        deltas.iter().try_for_each(|delta| apply(&mut last, delta)).with_context(damaged)?;
        Ok((stored_generation == generation).then_some(BaseCandidates {
            path,
            generation,
            first,
            deltas,
            last,
        }))
    }

    pub fn last(&self) -> &str {
        &self.last
    }

    /// When a text was last added.
    pub fn modified(&self) -> Option<SystemTime> {
        modified(&self.path)
    }

    /// Writes the candidates' file again if it has been removed.
    pub fn restore(&self) -> Result<()> {
        if !self.path.exists() {
            let mut lines = serde_json::to_string(&(FORMAT, self.generation, &self.first))?;
            for delta in &self.deltas {
                lines.extend(["\n", &serde_json::to_string(delta)?]);
            }
            write_durably(&self.path, lines.as_bytes())?;
        }
        Ok(())
    }

    pub fn contains(&self, wanted: &str) -> bool {
        let mut text = self.first.clone();
        text == wanted || self.deltas.iter().any(|delta| apply(&mut text, delta).is_some() && text == wanted)
    }

    /// Makes a saved text the only candidate. From now on the editor's buffer is at least as new as that.
    pub fn reset(&mut self, text: String) -> Result<()> {
        let next = self.path.with_extension("next");
        write_durably(&next, &serde_json::to_vec(&(FORMAT, self.generation, &text))?)?;
        fs::rename(next, &self.path)?;
        (self.first, self.deltas, self.last) = (text.clone(), Vec::new(), text);
        Ok(())
    }

    /// Adds a text that is about to be written to the synced file.
    pub fn push(&mut self, text: String) -> Result<()> {
        if text != self.last {
            let replacement = |(old, new): (Range<usize>, Range<usize>)| (old, text[new].to_owned());
            let delta: Delta = differences(&self.last, &text).into_iter().rev().map(replacement).collect();
            let mut file = OpenOptions::new().append(true).open(&self.path)?;
            write!(file, "\n{}", serde_json::to_string(&delta)?)?;
            file.sync_data()?;
            self.deltas.push(delta);
            self.last = text;
        }
        Ok(())
    }

    /// The candidate that `saved` is most likely an edit of. Of two that are equally close it takes the older,
    /// since that undoes nobody's work.
    pub fn base_of(&self, saved: &str) -> String {
        if self.contains(saved) {
            return saved.into();
        }
        // The distance grows on both sides of the true base. So each round samples a range, and narrows it to the
        // neighbours of the best sample.
        let (mut low, mut high) = (0, self.deltas.len());
        loop {
            let stride = (high - low).div_ceil(SAMPLES).max(1);
            let (mut text, mut best) = (self.first.clone(), (usize::MAX, 0, String::new()));
            for index in 0..=high {
                if index >= low && ((index - low) % stride == 0 || index == high) {
                    let distance = distance(&text, saved);
                    if distance < best.0 {
                        best = (distance, index, text.clone());
                    }
                }
                self.deltas.get(index).map(|delta| apply(&mut text, delta));
            }
            if stride == 1 {
                return best.2;
            }
            (low, high) = (best.1.saturating_sub(stride).max(low), high.min(best.1 + stride));
        }
    }
}

fn apply(text: &mut String, delta: &Delta) -> Option<()> {
    delta.iter().try_for_each(|(range, new)| {
        text.get(range.clone()).is_some().then(|| text.replace_range(range.clone(), new))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The base of `saved`, among `texts` that have been stored and loaded again.
    fn base(texts: &[&str], saved: &str) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lineage");
        let mut candidates = BaseCandidates::create(path.clone(), 7, texts[0].into()).unwrap();
        texts[1..].iter().for_each(|&text| candidates.push(text.into()).unwrap());
        assert!(BaseCandidates::load(path.clone(), 8).unwrap().is_none());
        BaseCandidates::load(path, 7).unwrap().unwrap().base_of(saved)
    }

    #[test]
    fn a_similar_element_in_the_same_place_is_not_an_edit_of_the_other() {
        let texts = ["<l>\n</l>", "<l>\n<item kind='a'>apple</item>\n</l>"];
        assert_eq!(base(&texts, "<l>\n<item kind='a'>pear</item>\n</l>"), texts[0]);
    }

    #[test]
    fn correcting_a_colleague_shows_that_they_were_seen() {
        let texts = ["<p></p>", "<p>The quick brwon fox jumps over it</p>"];
        assert_eq!(base(&texts, "<p>The quick brown fox jumps over it</p>"), texts[1]);
    }

    #[test]
    fn a_corrected_typo_shows_it_too_but_a_near_number_does_not() {
        let cases = [
            ("recieve", "receive", 1),
            ("teh", "the", 1),
            ("rome", "Rome", 1),
            ("cat", "car", 0),
            ("8080", "8081", 0),
        ];
        for (theirs, mine, index) in cases {
            let texts = ["<p>to </p>", &format!("<p>to {theirs}</p>")];
            assert_eq!(base(&texts, &format!("<p>to {mine}</p>")), texts[index], "{mine}");
        }
    }

    #[test]
    fn another_word_for_the_one_that_a_colleague_replaced_does_not_show_that_they_were_seen() {
        let texts = ["<p>four five six</p>", "<p>four BOB six</p>"];
        assert_eq!(base(&texts, "<p>four ADA six</p>"), texts[0]);
    }

    #[test]
    fn deletions_and_markup_tell_too() {
        let texts = ["<p>a b c</p>", "<p>a c</p>", "<p><i>a</i> c</p>"];
        for text in texts {
            assert_eq!(base(&texts, &text.replace('c', "c d")), text);
        }
    }

    #[test]
    fn the_base_is_found_among_many() {
        let texts: Vec<_> = (0..100).map(|n| format!("<r>{}\n<p></p></r>", "é ".repeat(n))).collect();
        let texts: Vec<_> = texts.iter().map(String::as_str).collect();
        for index in [0, 37, 99] {
            assert_eq!(base(&texts, &texts[index].replace("<p>", "<p>mine")), texts[index]);
        }
    }

    #[test]
    fn the_stored_format_is_frozen_and_survives_a_torn_write() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lineage");
        fs::write(&path, "[1,7,\"<a>x</a>\"]\n[[{\"sta\n[[{\"start\":3,\"end\":4},\"y\"]]").unwrap();
        assert_eq!(BaseCandidates::load(path, 7).unwrap().unwrap().last, "<a>y</a>");
    }
}
