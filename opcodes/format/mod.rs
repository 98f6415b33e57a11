//! Conversions between numbers, strings, code and their encodings.

mod binary;
mod dates;

use std::borrow::Cow;

use data_encoding::{BASE64, BASE64_MIME_PERMISSIVE, Encoding, HEXLOWER_PERMISSIVE};

use super::prelude::*;
use crate::data::{json, yaml};
use crate::syntax::{Layout, Sorting, write_number};
use binary::{Binary, Integer};
use dates::DateFormat;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("format",
            signature!(data, from: String, to: String, [from_options: Assoc], [to_options: Assoc] -> Any), format)
            .drawn(70, 2.0),
    ],
};

enum Format<'a> {
    Number,
    String,
    Code,
    Base16,
    Base64,
    Json,
    Yaml,
    Binary(Binary),
    Date(DateFormat<'a>),
    Unknown,
}

/// A value on its way from one format to another.
enum Datum {
    Number(f64),
    /// Kept exactly, since 64 bits do not fit in a number.
    Integer(Integer),
    /// Always a string.
    Text(Node),
    Code(Node),
}

fn format(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [data, from, to, options @ ..] = operands else { return Ok(Node::NULL) };
    let (data, from, to) = (machine.owned(data)?, machine.string(from)?, machine.string(to)?);
    let (from_options, to_options) = (machine.operand(options.at(0))?, machine.operand(options.at(1))?);
    let (from, to) = (Format::named(machine, &from, &from_options)?, Format::named(machine, &to, &to_options)?);
    let Some(datum) = from.read(machine, data)? else { return Ok(Node::NULL) };
    to.write(machine, datum, option(&to_options, "sort_keys").is_truthy())
}

fn option<'a>(options: &'a Node, name: &str) -> &'a Node {
    options.as_assoc().and_then(|_| options.child(&Node::text(name))).unwrap_or(Node::null())
}

impl<'a> Format<'a> {
    fn named(machine: &mut Machine, name: &'a Node, options: &Node) -> Eval<Format<'a>> {
        Ok(match name.as_bytes().unwrap_or_default() {
            b"number" => Format::Number,
            b"string" => Format::String,
            b"code" => Format::Code,
            b"base16" => Format::Base16,
            b"base64" => Format::Base64,
            b"json" => Format::Json,
            b"yaml" => Format::Yaml,
            name => match Binary::named(name) {
                Some(binary) => Format::Binary(binary),
                None => DateFormat::named(machine, name, options)?.map_or(Format::Unknown, Format::Date),
            },
        })
    }

    /// `None` if the data is not in the base that it is said to be in.
    fn read(&self, machine: &mut Machine, data: Node) -> Eval<Option<Datum>> {
        let text = match self {
            Format::Number => return Ok(Some(Datum::Number(data.to_number()))),
            Format::Code => return Ok(Some(Datum::Code(data))),
            Format::String if data.as_bytes().is_some() => return Ok(Some(Datum::Text(data.without_attributes()))),
            _ => machine.text_of(&data)?.unwrap_or_default(),
        };
        machine.reserve_bytes(text.len())?;
        Ok(match self {
            Format::Base16 => decode(&HEXLOWER_PERMISSIVE, &text, 1),
            Format::Base64 => decode(&BASE64_MIME_PERMISSIVE, &text, 4),
            Format::Json => Some(Datum::Code(json::read(machine, &text)?.unwrap_or_default())),
            Format::Yaml => Some(Datum::Code(yaml::read(machine, &text)?.unwrap_or_default())),
            Format::Binary(binary) => Some(binary.read(&text)),
            Format::Date(format) => Some(Datum::Number(format.read(&text))),
            _ => Some(Datum::Text(Node::text(text))),
        })
    }

    fn write(&self, machine: &mut Machine, datum: Datum, sort_keys: bool) -> Eval {
        Ok(match (self, datum) {
            (Format::Code, Datum::Code(code)) => code,
            (Format::Code, _) => Node::NULL,
            (Format::String | Format::Binary(_) | Format::Unknown, Datum::Text(text)) => text,
            (Format::Unknown, _) => Node::text(""),
            (Format::Number, datum) => Node::number(datum.to_number()),
            (Format::String, datum) => Node::text(datum.to_text(machine, sort_keys)?),
            (Format::Base16, datum) => encode(machine, &HEXLOWER_PERMISSIVE, &datum, sort_keys)?,
            (Format::Base64, datum) => encode(machine, &BASE64, &datum, sort_keys)?,
            (Format::Json, datum) => {
                json::write(machine, &datum.into_node(), sort_keys)?.map_or(Node::NULL, Node::text)
            }
            (Format::Yaml, datum) => {
                yaml::write(machine, &datum.into_node(), sort_keys)?.map_or(Node::NULL, Node::text)
            }
            (Format::Binary(binary), datum) => binary.write(&datum),
            (Format::Date(format), datum) => format.write(datum.to_number()),
        })
    }
}

impl Datum {
    fn to_number(&self) -> f64 {
        match self {
            Datum::Number(number) => *number,
            Datum::Integer(integer) => integer.value as f64,
            Datum::Text(text) => Some(text.to_number()).filter(|number| !number.is_nan()).unwrap_or(0.0),
            Datum::Code(code) => code.to_number(),
        }
    }

    fn into_node(self) -> Node {
        match self {
            Datum::Text(node) | Datum::Code(node) => node,
            _ => Node::number(self.to_number()),
        }
    }

    fn to_text(&self, machine: &mut Machine, sort_keys: bool) -> Eval<Cow<'_, [u8]>> {
        Ok(match self {
            Datum::Number(number) if number.is_nan() => b".null".into(),
            Datum::Number(number) => {
                let mut text = Vec::new();
                write_number(&mut text, *number);
                text.into()
            }
            Datum::Integer(integer) => integer.value.to_string().into_bytes().into(),
            Datum::Text(text) => text.as_bytes().unwrap_or_default().into(),
            Datum::Code(code) => {
                let sorting = if sort_keys { Sorting::All } else { Sorting::None };
                machine.render(code, Layout { sorting, as_release: machine.world.compat_83, ..Layout::INLINE })?.into()
            }
        })
    }
}

/// Skips white space, and supplies the padding that would complete the last block.
fn decode(encoding: &Encoding, text: &[u8], block: usize) -> Option<Datum> {
    let mut digits: Vec<u8> = text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
    digits.resize(digits.len().next_multiple_of(block), b'=');
    encoding.decode(&digits).ok().map(|bytes| Datum::Text(Node::text(bytes)))
}

/// A number is encoded as the bytes that hold it, not as its text.
fn encode(machine: &mut Machine, encoding: &Encoding, datum: &Datum, sort_keys: bool) -> Eval {
    let bytes = match datum {
        Datum::Number(number) => number.to_ne_bytes().to_vec().into(),
        Datum::Integer(integer) => integer.native_bytes().into(),
        _ => datum.to_text(machine, sort_keys)?,
    };
    machine.reserve_bytes(encoding.encode_len(bytes.len()))?;
    Ok(Node::text(encoding.encode(&bytes)))
}
