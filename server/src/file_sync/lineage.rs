//! Every text that an editor's buffer may have started from: its last save, and all that was written since.
//!
//! An editor does not say which of them it last read, so a save is taken for an edit of the one it is most like.

use std::fs::{self, OpenOptions};
use std::io::{ErrorKind, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};

use super::distance::{differences, distance};
use super::file::write_durably;

const FORMAT: u32 = 1;
/// How many texts are compared in each round of the search.
const SAMPLES: usize = 16;

/// Replacements that turn one text into the next, by bytes, the last first.
type Delta = Vec<(Range<usize>, String)>;

/// On disk it is JSON lines: the format, the document's generation and the first text; then the deltas.
pub struct Lineage {
    path: PathBuf,
    generation: u64,
    first: String,
    deltas: Vec<Delta>,
    last: String,
}

impl Lineage {
    pub fn create(path: PathBuf, generation: u64, text: String) -> Result<Lineage> {
        let mut lineage =
            Lineage { path, generation, first: String::new(), deltas: Vec::new(), last: String::new() };
        lineage.restart(text).map(|()| lineage)
    }

    /// Gives nothing if there is none, or it is of another document.
    pub fn load(path: PathBuf, generation: u64) -> Result<Option<Lineage>> {
        let stored = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            stored => stored?,
        };
        let damaged = || format!("{} is damaged, or from a newer coxml", path.display());
        let mut lines = stored.split(|&byte| byte == b'\n');
        let (format, owner, first): (u32, u64, String) =
            serde_json::from_slice(lines.next().unwrap_or_default()).with_context(damaged)?;
        ensure!(format == FORMAT, damaged());
        // A line that was cut short never reached the file.
        let deltas: Vec<Delta> = lines.filter_map(|line| serde_json::from_slice(line).ok()).collect();
        let mut last = first.clone();
        deltas.iter().try_for_each(|delta| apply(&mut last, delta)).with_context(damaged)?;
        Ok((owner == generation).then_some(Lineage { path, generation, first, deltas, last }))
    }

    pub fn last(&self) -> &str {
        &self.last
    }

    /// When it was last added to.
    pub fn modified(&self) -> Option<SystemTime> {
        fs::metadata(&self.path).and_then(|metadata| metadata.modified()).ok()
    }

    /// Stores it again if its file has been removed.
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

    /// Whether it has this very text.
    pub fn has(&self, wanted: &str) -> bool {
        let mut text = self.first.clone();
        text == wanted || self.deltas.iter().any(|delta| apply(&mut text, delta).is_some() && text == wanted)
    }

    /// Notes a save. The buffer is at least as new as that from now on.
    pub fn restart(&mut self, text: String) -> Result<()> {
        let next = self.path.with_extension("next");
        write_durably(&next, &serde_json::to_vec(&(FORMAT, self.generation, &text))?)?;
        fs::rename(next, &self.path)?;
        (self.first, self.deltas, self.last) = (text.clone(), Vec::new(), text);
        Ok(())
    }

    /// Notes a text that is about to be written to the file.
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

    /// The text that `saved` is an edit of. In doubt it is the older, since that undoes nobody's work.
    pub fn base_of(&self, saved: &str) -> String {
        if self.has(saved) {
            return saved.into();
        }
        // Likeness falls off on both sides of the true base, so the search can close in on it.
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

    /// The base of `saved`, by a lineage of `texts` that has been through the disk.
    fn base(texts: &[&str], saved: &str) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lineage");
        let mut lineage = Lineage::create(path.clone(), 7, texts[0].into()).unwrap();
        texts[1..].iter().for_each(|&text| lineage.push(text.into()).unwrap());
        assert!(Lineage::load(path.clone(), 8).unwrap().is_none());
        Lineage::load(path, 7).unwrap().unwrap().base_of(saved)
    }

    #[test]
    fn a_like_element_in_the_same_place_is_not_an_edit_of_the_other() {
        let texts = ["<l>\n</l>", "<l>\n<item kind='a'>apple</item>\n</l>"];
        assert_eq!(base(&texts, "<l>\n<item kind='a'>pear</item>\n</l>"), texts[0]);
    }

    #[test]
    fn correcting_a_colleague_shows_that_they_were_seen() {
        let texts = ["<p></p>", "<p>The quick brwon fox jumps over it</p>"];
        assert_eq!(base(&texts, "<p>The quick brown fox jumps over it</p>"), texts[1]);
    }

    #[test]
    fn a_mended_slip_shows_it_too_but_a_near_number_does_not() {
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
        assert_eq!(Lineage::load(path, 7).unwrap().unwrap().last, "<a>y</a>");
    }
}
