//! Merges three files, each in its own encoding.
//!
//! This is above `doc` because a file in which one character has two codes is written with the help of a
//! [`Doc`].

use std::fmt;

use crate::doc::Doc;
use crate::file::{File, label, read, write};
use crate::merge::{BASE, Clash, OURS, Outcome, THEIRS, other};
use crate::xml::{DocumentKind, XmlError};

/// The outcome of [`merge_files`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MergedFile {
    /// The merged file.
    pub bytes: Vec<u8>,
    /// The conflicts, in document order. With markers, each has the line of its first marker.
    pub clashes: Vec<Clash>,
    /// Why the files were merged by lines, if they were.
    pub not_xml: Option<SideError>,
}

/// One of a merge's three files is not a well-formed document.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SideError {
    /// 0 for the base, 1 for ours and 2 for theirs.
    pub side: usize,
    /// What is wrong with it.
    pub error: XmlError,
}

impl fmt::Display for SideError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let XmlError { line, column, cause } = &self.error;
        write!(f, "{line}:{column}: in {}: {cause}", ["base", "ours", "theirs"][self.side])
    }
}

impl std::error::Error for SideError {}

/// As [`merge`](crate::merge()), for the bytes of the base, ours and theirs. A change of encoding is merged too.
///
/// With a `marker_size`, which for git is 7, conflicts are written between conflict markers, and files that are
/// not well-formed are merged by lines.
pub fn merge_files(files: [&[u8]; 3], marker_size: Option<usize>) -> Result<MergedFile, SideError> {
    let render = |outcome: &Outcome| match marker_size {
        Some(size) => outcome.with_markers(size),
        None => (outcome.text.clone(), outcome.clashes()),
    };
    let merge = |texts: [&str; 3]| {
        let (outcome, not_xml) = match Outcome::of(DocumentKind::Whole, texts)
            .map_err(|(side, error)| SideError { side, error })
        {
            Ok(outcome) => (outcome, None),
            Err(error) if marker_size.is_some() => (Outcome::of_lines(texts), Some(error)),
            Err(error) => return Err(error),
        };
        let (text, clashes) = render(&outcome);
        Ok((text, clashes, not_xml))
    };
    let decode = |side: usize| read(files[side]).map_err(|error| SideError { side, error });
    let unreadable = match (|| Ok([decode(BASE)?, decode(OURS)?, decode(THEIRS)?]))() {
        Ok(decoded) => {
            let (text, clashes, not_xml) = merge(decoded.each_ref().map(|file| &*file.text))?;
            return Ok(MergedFile { bytes: encode(&text, files, &decoded), clashes, not_xml });
        }
        Err(error) => error,
    };
    // With `working-tree-encoding`, git hands over UTF-8 whatever the files declare, and converts the result back.
    if let [Ok(base), Ok(ours), Ok(theirs)] = files.map(str::from_utf8)
        && label(ours).1.eq_ignore_ascii_case(label(theirs).1)
        && let Ok((text, clashes, None)) = merge([base, ours, theirs])
    {
        return Ok(MergedFile { bytes: text.into(), clashes, not_xml: None });
    }
    // A file with a zero byte is binary or in a wide encoding, and cannot be cut into lines by its bytes.
    if marker_size.is_none() || files.iter().any(|file| file.contains(&0)) {
        return Err(unreadable);
    }
    // Lines can be merged without knowing their encoding: each byte stands for one character.
    let texts = files.map(|file| file.iter().map(|&byte| char::from(byte)).collect::<String>());
    let (text, clashes) = render(&Outcome::of_lines(texts.each_ref().map(|text| &**text)));
    Ok(MergedFile { bytes: text.chars().map(|c| c as u8).collect(), clashes, not_xml: Some(unreadable) })
}

/// Encodes `text` in the format of the side that changed the format, or else in ours.
fn encode(text: &str, files: [&[u8]; 3], decoded: &[File; 3]) -> Vec<u8> {
    if let Some(side) = [OURS, THEIRS]
        .into_iter()
        .find(|&side| files[BASE] == files[other(side)] && decoded[side].text == text)
    {
        return files[side].to_vec();
    }
    let forms = decoded.each_ref().map(|file| (file.format.unicode, file.format.bom, &file.format.page));
    let side = if forms[THEIRS] != forms[BASE] { THEIRS } else { OURS };
    let (mut format, other_format) = (decoded[side].format.clone(), &decoded[other(side)].format);
    if !decoded[side].exceptions.is_empty()
        && let Ok(mut doc) = Doc::from_bytes(files[side], 1)
        && doc.rewrite(text).is_ok()
    {
        // A document tracks each character through the edit, so those with an unusual code keep it.
        return doc.to_bytes();
    }
    if other_format.page == format.page {
        other_format
            .codes
            .iter()
            .for_each(|(&c, code)| _ = format.codes.entry(c).or_insert_with(|| code.clone()));
    }
    write(text, &format, &[])
}
