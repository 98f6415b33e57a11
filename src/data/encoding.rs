//! Character encodings, where a file has no byte order mark to tell its own.

use std::borrow::Cow;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::codec::{Codec, unwritable};
use crate::error::{self, Result};
use crate::quirks::Quirk;

pub(super) const BYTE_ORDER_MARK: &str = "\u{FEFF}";
/// The most bytes that converting makes of one, in either direction.
const MOST_GROWTH: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    /// No conversion and no check.
    Bytes,
    /// What Excel needs in order to recognise UTF-8.
    Utf8WithMark,
    Standard(&'static encoding_rs::Encoding),
}

impl Encoding {
    /// Takes the labels of the WHATWG Encoding Standard, and Windows' numbers for code pages.
    pub(super) fn named(name: &str) -> Option<Encoding> {
        let name = name.get(..name.len().min(64))?.to_ascii_lowercase();
        let label = match &name[..] {
            "bytes" => return Some(Encoding::Bytes),
            "utf-8-bom" | "utf-8-sig" => return Some(Encoding::Utf8WithMark),
            "latin-1" => "latin1",
            "cp874" => "windows-874",
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            label => label,
        };
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).map(Encoding::Standard)
    }
}

fn has_mark(bytes: &[u8]) -> bool {
    encoding_rs::Encoding::for_bom(bytes).is_some() || bytes.starts_with(&[0, 0, 0xFE, 0xFF])
}

/// Whether the text may be UTF-16 or UTF-32.
pub(super) fn may_be_wide(bytes: &[u8]) -> bool {
    bytes.iter().take(2).any(|byte| matches!(byte, 0 | 0xFF))
}

/// Gives UTF-8 without a mark. A mark overrules the `encoding` parameter.
pub(super) fn decode<'t>(codec: &mut Codec, mut text: Cow<'t, [u8]>) -> Result<Cow<'t, [u8]>> {
    let mut may_be_damaged = may_be_wide(&text);
    match codec.parameters.encoding {
        Some(Encoding::Bytes) => return Ok(text),
        Some(Encoding::Standard(encoding)) if !has_mark(&text) => {
            codec.budget.check_memory(MOST_GROWTH * text.len())?;
            let (decoded, had_errors) = encoding.decode_without_bom_handling(&text);
            (text, may_be_damaged) = (decoded.into_owned().into_bytes().into(), had_errors);
        }
        _ if may_be_damaged || has_mark(&text) => {
            codec.budget.check_memory(if may_be_damaged { MOST_GROWTH * text.len() } else { 0 })?;
            text = error::encoding::decode(text.into_owned()).into();
        }
        _ => {}
    }
    if may_be_damaged && let Some(offset) = memchr::memmem::find(&text, "\u{FFFD}".as_bytes()) {
        codec.warn_at(
            &text,
            offset,
            "the bytes here are no character, so the file is damaged or has another `encoding`",
        )?;
    }
    let Err(error) = str::from_utf8(&text) else { return Ok(text) };
    codec.budget.check_memory(MOST_GROWTH * text.len())?;
    let mut repaired = String::with_capacity(text.len());
    for chunk in text.utf8_chunks() {
        repaired.extend([chunk.valid(), &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0]);
    }
    let message = "this file is not UTF-8, and is read as Windows-1252; give its encoding, as in {encoding \"cp1252\"}";
    codec.warn_at(repaired.as_bytes(), error.valid_up_to(), message)?;
    Ok(repaired.into_bytes().into())
}

/// Amalgam's strings hold any bytes, so code is converted only on request. This warns if that seems
/// to be needed: control characters show that bytes which are not UTF-8 were meant.
pub(super) fn check_code(codec: &mut Codec, text: &[u8]) -> Result<()> {
    if !codec.parameters.quirks.contains(Quirk::SilentBytesInCode)
        && codec.parameters.encoding.is_none()
        && let Err(error) = str::from_utf8(text)
        && !text.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace())
    {
        let message = "this file is not UTF-8, and its bytes are kept as they are; \
            give its encoding, as in {encoding \"cp1252\"} or {encoding \"bytes\"}";
        codec.warn_at(text, error.valid_up_to(), message)?;
    }
    Ok(())
}

/// Fails rather than lose a character.
pub(super) fn encode(codec: &mut Codec, bytes: Vec<u8>) -> Result<Vec<u8>> {
    let encoding = match codec.parameters.encoding {
        None | Some(Encoding::Bytes) => return Ok(bytes),
        Some(Encoding::Utf8WithMark) => None,
        Some(Encoding::Standard(encoding)) => Some(encoding),
    };
    let text = str::from_utf8(&bytes).map_err(|_| unwritable("a string is not UTF-8, so it cannot be converted"))?;
    codec.budget.check_memory(MOST_GROWTH * text.len())?;
    let Some(encoding) = encoding else { return Ok([BYTE_ORDER_MARK, text].concat().into()) };
    if [UTF_16LE, UTF_16BE].contains(&encoding) {
        let unit = if encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
        return Ok(BYTE_ORDER_MARK.encode_utf16().chain(text.encode_utf16()).flat_map(unit).collect());
    }
    // Some encoders put a similar character in place of one that they lack, and do not say so.
    let encoded = encoding.encode(text).0;
    let decoded = encoding.decode_without_bom_handling(&encoded).0;
    match text.chars().zip(decoded.chars()).find(|(given, kept)| given != kept) {
        Some((lost, _)) => Err(unwritable(format!("the encoding {} has no `{lost}`", encoding.name()))),
        None => Ok(encoded.to_vec()),
    }
}
