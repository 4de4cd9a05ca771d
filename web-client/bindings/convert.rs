//! Converts between Rust and JavaScript values. It is done by hand because serde would be a tenth of the
//! module.

use std::fmt::{Display, Write};
use std::ops::Range;
use std::str::FromStr;

use crdt_core::{Blame, Change, ChangeId, Clash, Edge, Mark, Patch, Preview, Repair};
use js_sys::{Array, JsString, Object, Reflect};
use wasm_bindgen::prelude::*;

use crate::error::{Result, Thrown};

#[wasm_bindgen(inline_js = r#"
    export const fromUnits = (units) => String.fromCharCode.apply(null, units);
    export const newSpan = (from, to) => ({ from, to });
    export const newPatch = (from, to, text) => ({ from, to, text });
    let site = {};
    export function formatChangeId(clock, high, low) {
        if (site.high !== high || site.low !== low)
            site = { high, low, suffix: "-" + ((BigInt(high) << 32n) | BigInt(low)).toString(16) };
        return clock + site.suffix;
    }
"#)]
extern "C" {
    #[wasm_bindgen(js_name = fromUnits)]
    fn from_units(units: &[u16]) -> JsString;
    // Spans and patches are made for every keystroke and node. A literal is faster than setting fields by
    // name.
    #[wasm_bindgen(js_name = newSpan)]
    fn new_span(from: usize, to: usize) -> JsValue;
    #[wasm_bindgen(js_name = newPatch)]
    fn new_patch(from: usize, to: usize, text: JsString) -> JsValue;
    #[wasm_bindgen(js_name = formatChangeId)]
    fn format_change_id(clock: u32, high: u32, low: u32) -> JsString;
}

/// The longest string, in bytes, that [`string`] copies by itself. It is enough for an id.
const SHORT_STRING: usize = 48;

/// Makes a JavaScript string. Short ASCII text, such as an id or a key, avoids the browser's `TextDecoder`,
/// one call of which costs more than a keystroke.
pub fn string(text: &str) -> JsString {
    let mut units = [0; SHORT_STRING];
    if text.len() > units.len() || !text.is_ascii() {
        return text.into();
    }
    units.iter_mut().zip(text.bytes()).for_each(|(unit, byte)| *unit = byte.into());
    from_units(&units[..text.len()])
}

pub fn id(id: impl Display) -> JsString {
    let mut text = String::with_capacity(SHORT_STRING);
    // Writing to a `String` cannot fail.
    let _ = write!(text, "{id}");
    string(&text)
}

pub trait ToJs {
    fn to_js(&self) -> JsValue;
}

pub fn object(fields: &[(&str, &dyn ToJs)]) -> JsValue {
    let object = Object::new();
    assign(&object, fields);
    object.into()
}

pub fn assign(object: &Object, fields: &[(&str, &dyn ToJs)]) {
    for (key, value) in fields {
        // Setting a property of a plain object cannot fail.
        let _ = Reflect::set(object, &string(key), &value.to_js());
    }
}

pub fn array(items: impl IntoIterator<Item = impl ToJs>) -> JsValue {
    items.into_iter().map(|item| item.to_js()).collect::<Array>().into()
}

macro_rules! to_js {
    ($($type:ty: |$value:ident| $js:expr;)*) => {$(
        impl ToJs for $type {
            fn to_js(&self) -> JsValue {
                let $value = self;
                $js
            }
        }
    )*};
}

to_js! {
    JsValue: |value| value.clone();
    bool: |flag| JsValue::from_bool(*flag);
    usize: |number| JsValue::from_f64(*number as f64);
    u64: |number| JsValue::from_f64(*number as f64);
    &str: |text| string(text).into();
    String: |text| string(text).into();
    &[u8]: |bytes| js_sys::Uint8Array::from(*bytes).into();
    ChangeId: |change| id(change).into();
    Edge: |edge| id(edge).into();
    Range<usize>: |span| new_span(span.start, span.end);
    Patch: |patch| new_patch(patch.from, patch.to, string(&patch.text));
    Mark: |mark| object(&[("from", &mark.from), ("to", &mark.to), ("removed", &mark.removed)]);
    Repair: |repair| object(&[("offset", &repair.offset), ("reason", &repair.reason)]);
    Clash: |clash| object(&[
        ("line", &clash.line), ("column", &clash.column), ("ours", &clash.ours), ("theirs", &clash.theirs),
        ("kind", &clash.kind.to_string()), ("stands", &clash.stands),
    ]);
    Blame: |span| object(&[
        ("from", &span.from), ("to", &span.to), ("change", &span.change), ("author", &span.author), ("time", &span.time),
    ]);
    Change: |change| object(&[
        ("id", &change.id), ("author", &change.author), ("time", &change.time), ("summary", &change.summary),
        ("undone", &change.undone), ("undoable", &change.undoable), ("overridden", &change.overridden),
    ]);
    Preview: |preview| object(&[
        ("patches", &preview.patches), ("overriddenBy", &preview.overridden_by), ("hidesWorkOf", &preview.hides_work_of),
    ]);
}

impl<T: ToJs> ToJs for Option<T> {
    fn to_js(&self) -> JsValue {
        self.as_ref().map_or(JsValue::UNDEFINED, T::to_js)
    }
}

impl<T: ToJs> ToJs for Vec<T> {
    fn to_js(&self) -> JsValue {
        array(self.iter().map(T::to_js))
    }
}

/// Parses an id that JavaScript holds as a string.
pub fn parse<T: FromStr>(id: &str) -> Result<T> {
    id.parse().map_err(|_| Thrown::new("bad-argument", &format!("\"{id}\" is not an id")))
}

/// Checks an offset. A `usize` parameter would silently round a fraction and wrap a negative number.
pub fn offset(number: f64) -> Result<usize> {
    let whole = number as usize;
    (whole as f64 == number)
        .then_some(whole)
        .ok_or_else(|| Thrown::new("bad-offset", "an offset must be a whole number, 0 or more"))
}

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(typescript_type = "T.Patch")]
    pub type JsPatch;
    #[wasm_bindgen(method, getter = from)]
    fn start(this: &JsPatch) -> f64;
    #[wasm_bindgen(method, getter = to)]
    fn end(this: &JsPatch) -> f64;
    #[wasm_bindgen(method, getter)]
    fn text(this: &JsPatch) -> JsValue;
}

pub fn patch(patch: &JsPatch) -> Result<Patch> {
    let text = patch
        .text()
        .as_string()
        .ok_or_else(|| Thrown::new("bad-argument", "a patch's text must be a string"))?;
    Ok(Patch { from: offset(patch.start())?, to: offset(patch.end())?, text })
}

pub fn patches(list: &[JsPatch]) -> Result<Vec<Patch>> {
    list.iter().map(patch).collect()
}

/// What every edit returns: its change, if it made one.
pub type Edited = Result<Option<JsString>>;

pub fn edited(outcome: crdt_core::Result<Option<ChangeId>>) -> Edited {
    // Formatting the id here and copying it would be a third of a keystroke's cost. JavaScript formats it
    // instead, and reuses the site's part from the previous id.
    Ok(outcome?.map(|change| match u32::try_from(change.clock) {
        Ok(clock) => format_change_id(clock, (change.site >> 32) as u32, change.site as u32),
        Err(_) => id(change),
    }))
}
