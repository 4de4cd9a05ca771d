//! Encodes a snapshot, which is a whole replica: what survived collection, and every operation since.

use miniz_oxide::deflate::compress_to_vec;
use miniz_oxide::inflate::decompress_to_vec_with_limit;
use miniz_oxide::inflate::stream::{self, InflateState};
use miniz_oxide::{DataFormat, MZFlush, MZStatus};

use super::bytes::{Reader, Writer, corrupt};
use super::update::{SiteTable, Update};
use super::{MAX_CLOCK, MAX_TEXT_BYTES};
use crate::oplog::survivors::{Survivor, SurvivorRole, Survivors};
use crate::xml::piece::{Piece, Pieces};
use crate::xml::tag::is_single_token;
use crate::xml::{self, DocumentKind, Kind};
use crate::{NodeKind, Result, Timestamp};

const LETTER: u8 = b'S';
const VERSION: u8 = 1;
/// A fragment has the same layout under this version, so that release 1 refuses it and does not repair its text.
const FRAGMENT_VERSION: u8 = 2;
/// The default of zlib, which balances size and speed.
const COMPRESSION_LEVEL: u8 = 6;

// The bits of a survivor's first byte, above its role.
const HIDDEN: u8 = 1 << 4;
const NEW_STAMP: u8 = 1 << 5;

pub(crate) struct Snapshot<'a> {
    /// As [`encode_survivors`] left them, or empty if nothing was ever collected.
    pub survivors: &'a [u8],
    /// The oldest version that can still be checked out.
    pub oldest: Timestamp,
    /// How many ticks of `operations` that version holds.
    pub oldest_ticks: u64,
    pub undo_floor: u64,
    pub operations: Update<'a>,
}

fn deflate(out: Writer) -> Vec<u8> {
    compress_to_vec(&out.0, COMPRESSION_LEVEL)
}

fn inflate(bytes: &[u8]) -> Result<Vec<u8>> {
    decompress_to_vec_with_limit(bytes, MAX_TEXT_BYTES).or(corrupt("it cannot be decompressed"))
}

impl Snapshot<'_> {
    pub fn encode(&self, kind: DocumentKind) -> Vec<u8> {
        let version = if kind == DocumentKind::Fragment { FRAGMENT_VERSION } else { VERSION };
        let (mut out, mut operations) = (Writer::framed(LETTER, version), Writer::default());
        out.fixed(self.oldest.site);
        [self.oldest.clock, self.oldest_ticks, self.undo_floor]
            .into_iter()
            .for_each(|number| out.number(number));
        out.bytes(self.survivors);
        self.operations.write(&mut operations);
        out.bytes(deflate(operations));
        out.seal()
    }

    /// Decodes a snapshot and passes it to `open`. It cannot be returned, since it borrows from a temporary buffer.
    pub fn decode<T>(bytes: &[u8], open: impl FnOnce(Snapshot) -> Result<T>) -> Result<T> {
        let Compressed { oldest, oldest_ticks, undo_floor, survivors, operations } = Compressed::read(bytes)?;
        let inflated = inflate(operations)?;
        let mut input = Reader(&inflated);
        let operations = Update::read(&mut input)?;
        input.finish()?;
        open(Snapshot { survivors, oldest, oldest_ticks, undo_floor, operations })
    }
}

/// The fields of a [`Snapshot`] as they are stored, with its operations still compressed.
struct Compressed<'a> {
    oldest: Timestamp,
    oldest_ticks: u64,
    undo_floor: u64,
    survivors: &'a [u8],
    operations: &'a [u8],
}

impl<'a> Compressed<'a> {
    fn read(bytes: &'a [u8]) -> Result<Self> {
        let version = if bytes.get(1) == Some(&FRAGMENT_VERSION) { FRAGMENT_VERSION } else { VERSION };
        let mut input = Reader::framed(bytes, LETTER, version)?;
        let oldest = Timestamp { site: input.fixed()?, clock: input.number()? };
        let (oldest_ticks, undo_floor) = (input.number()?, input.number()?);
        let (survivors, operations) = (input.bytes()?, input.bytes()?);
        input.finish()?;
        Ok(Self { oldest, oldest_ticks, undo_floor, survivors, operations })
    }
}

/// Decompresses a snapshot's survivors and operations, and passes them to `visit` a small part at a time.
pub(crate) fn for_each_inflated(snapshot: &[u8], mut visit: impl FnMut(&[u8])) -> Result<()> {
    let Compressed { survivors, operations, .. } = Compressed::read(snapshot)?;
    let mut buffer = vec![0; 64 * 1024];
    for mut rest in [survivors, operations].into_iter().filter(|bytes| !bytes.is_empty()) {
        let mut state = InflateState::new_boxed(DataFormat::Raw);
        loop {
            let step = stream::inflate(&mut state, rest, &mut buffer, MZFlush::None);
            visit(&buffer[..step.bytes_written]);
            rest = &rest[step.bytes_consumed..];
            match step.status {
                Ok(MZStatus::Ok) => {}
                Ok(MZStatus::StreamEnd) => break,
                _ => return corrupt("it cannot be decompressed"),
            }
        }
    }
    Ok(())
}

pub(crate) fn encode_survivors(survivors: &Survivors) -> Vec<u8> {
    let (mut out, mut sites, mut clock) = (Writer::default(), SiteTable::default(), 0);
    out.number(survivors.horizon);
    // Each field is written for all items in turn, which compresses better than item by item.
    out.count(survivors.items.len());
    for item in &survivors.items {
        let role = match item.role {
            SurvivorRole::Text => 0,
            SurvivorRole::Reference => 1,
            SurvivorRole::End => 2,
            SurvivorRole::Inert => 3,
            SurvivorRole::Start(kind) => 4 + kind as u8,
        };
        out.byte(role + u8::from(item.hidden) * HIDDEN + u8::from(item.stamp.is_some()) * NEW_STAMP);
    }
    survivors.items.iter().for_each(|item| out.number(item.len));
    survivors.items.iter().filter_map(|item| item.stamp).for_each(|stamp| sites.write(&mut out, stamp.site));
    for item in &survivors.items {
        item.stamp.inspect(|stamp| out.step(&mut clock, stamp.clock));
        clock += u64::from(item.len);
    }
    out.count(survivors.origins.len());
    survivors.origins.iter().flat_map(|&(edge, origin)| [edge, origin]).for_each(|edge| out.number(edge));
    out.count(survivors.unrendered.len());
    for (edge, edit) in &survivors.unrendered {
        out.number(*edge);
        out.tag_edit(edit);
    }
    out.count(survivors.prefixes.len());
    survivors.prefixes.iter().flat_map(|(prefix, uri)| [prefix, uri]).for_each(|text| out.bytes(text));
    out.count(survivors.last_clocks.len());
    for &(site, last) in &survivors.last_clocks {
        sites.write(&mut out, site);
        out.number(last);
    }
    out.bytes(&survivors.format);
    out.bytes(&survivors.text);
    deflate(out)
}

pub(crate) fn decode_survivors(bytes: &[u8]) -> Result<Survivors> {
    let inflated = inflate(bytes)?;
    let (mut input, mut sites, mut clock) = (Reader(&inflated), SiteTable::default(), 0);
    let horizon = input.number()?;
    let mut items = input.list(|input| {
        let head = input.byte()?;
        let role = match head & 0xF {
            0 => SurvivorRole::Text,
            1 => SurvivorRole::Reference,
            2 => SurvivorRole::End,
            3 => SurvivorRole::Inert,
            role @ 4..=8 => SurvivorRole::Start(NodeKind::ALL[usize::from(role - 4)]),
            _ => return corrupt("an atom has no known role"),
        };
        let stamp = (head & NEW_STAMP != 0).then_some(Timestamp::START);
        Ok(Survivor { stamp, role, hidden: head & HIDDEN != 0, len: 0 })
    })?;
    items.iter_mut().try_for_each(|item| input.number().map(|len| item.len = len))?;
    for stamp in items.iter_mut().filter_map(|item| item.stamp.as_mut()) {
        stamp.site = sites.read(&mut input)?;
    }
    for item in &mut items {
        if let Some(stamp) = &mut item.stamp {
            stamp.clock = input.step(&mut clock)?;
        }
        if !(1..MAX_CLOCK).contains(&clock) {
            return corrupt("an atom has an impossible timestamp");
        }
        clock += u64::from(item.len);
    }
    let survivors = Survivors {
        horizon,
        items,
        origins: input.list(|input| Ok((input.number()?, input.number()?)))?,
        unrendered: input.list(|input| Ok((input.number()?, input.tag_edit()?)))?,
        prefixes: input.list(|input| Ok((input.string()?, input.string()?)))?,
        last_clocks: input.list(|input| Ok((sites.read(input)?, input.number()?)))?,
        format: input.bytes()?.into(),
        text: input.string()?,
    };
    input.finish()?;
    let clocks_fit = survivors.last_clocks.iter().map(|last| last.1).fold(horizon, u64::max) < MAX_CLOCK;
    if clocks_fit && is_well_nested(&survivors) { Ok(survivors) } else { corrupt("its text is not XML") }
}

/// Whether the tags nest, and every survivor's text is what its role says.
fn is_well_nested(survivors: &Survivors) -> bool {
    let (mut rest, mut open) = (survivors.text.as_str(), Vec::<(NodeKind, &str)>::new());
    let mut pair = String::new();
    let all_fit = survivors.items.iter().all(|item| {
        let Some((text, tail)) = rest.split_at_checked(item.len as usize).filter(|_| item.len > 0) else {
            return false;
        };
        rest = tail;
        let raw = open.last().is_some_and(|&(kind, _)| kind != NodeKind::Element);
        match item.role {
            SurvivorRole::Text => xml::find_forbidden(text).is_none(),
            SurvivorRole::Inert => true,
            SurvivorRole::Reference => !raw && is_single_token(Kind::Reference, text),
            SurvivorRole::Start(kind) => {
                open.push((kind, text));
                !raw
            }
            SurvivorRole::End => match open.pop() {
                Some((NodeKind::Element, start)) => {
                    pair.clear();
                    pair.extend([start, text]);
                    let opens = (Piece::Open(NodeKind::Element), 0..start.len());
                    Pieces::of_content(&pair).is_ok_and(|pieces| pieces.len() == 2 && pieces.get(0) == opens)
                }
                Some((kind, start)) => (start, text) == (kind.syntax().0, kind.syntax().1),
                None => false,
            },
        }
    });
    all_fit && rest.is_empty() && open.is_empty()
}
