//! Conversions between numbers, strings, code and their encodings.

mod binary;
mod dates;

use std::borrow::Cow;

use data_encoding::{BASE64, BASE64_MIME_PERMISSIVE, Encoding, HEXLOWER_PERMISSIVE};

use super::prelude::*;
use crate::data::{FileParameters, FileType, nearest, short_name};
use crate::error::{Diagnostic, ErrorKind};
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
    Document(FileType),
    Binary(Binary),
    Date(DateFormat<'a>),
    Unknown,
}

/// A format with its options.
struct Side<'a> {
    format: Format<'a>,
    parameters: FileParameters,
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
    let (from, to) = (Side::new(machine, &from, &from_options)?, Side::new(machine, &to, &to_options)?);
    let Some(datum) = from.read(machine, data)? else { return Ok(Node::NULL) };
    to.write(machine, datum)
}

fn option<'a>(options: &'a Node, name: &str) -> &'a Node {
    options.as_assoc().and_then(|_| options.child(&Node::text(name))).unwrap_or(Node::null())
}

impl<'a> Side<'a> {
    fn new(machine: &mut Machine, name: &'a Node, options: &Node) -> Eval<Side<'a>> {
        let mut parameters = FileParameters::in_memory(machine.world.quirks);
        let mut problems =
            options.as_assoc().map_or(Vec::new(), |_| parameters.update(options, &["locale", "time_zone"]));
        let format = match name.as_bytes().unwrap_or_default() {
            b"number" => Format::Number,
            b"string" => Format::String,
            b"code" => Format::Code,
            b"base16" => Format::Base16,
            b"base64" => Format::Base64,
            b"json" => Format::Document(FileType::Json),
            b"yaml" => Format::Document(FileType::Yaml),
            name => match Binary::named(name) {
                Some(binary) => Format::Binary(binary),
                None => DateFormat::named(machine, name, options, &mut problems)?.map_or(Format::Unknown, Format::Date),
            },
        };
        // Evolved code passes any value for a name, so only what looks like a slip is reported.
        if let (Format::Unknown, Some(name)) = (&format, short_name(name))
            && let Some(known) = nearest(name, ["number", "string", "code", "base16", "base64", "json", "yaml"])
        {
            problems.push(format!("the format `{name}` is unknown; did you mean `{known}`?"));
        }
        if parameters.strict != Some(false) {
            problems.iter().for_each(|problem| machine.warn(Diagnostic::new(format!("format: {problem}"))));
        }
        Ok(Side { format, parameters })
    }

    /// `None` if the data is not in the base or, under `strict`, the pattern that it is said to be in.
    fn read(&self, machine: &mut Machine, data: Node) -> Eval<Option<Datum>> {
        let text = match self.format {
            Format::Number => return Ok(Some(Datum::Number(data.to_number()))),
            Format::Code => return Ok(Some(Datum::Code(data))),
            Format::Document(_) if data.is_null() => return Ok(Some(Datum::Code(Node::NULL))),
            Format::String if data.as_bytes().is_some() => return Ok(Some(Datum::Text(data.without_attributes()))),
            _ => machine.text_of(&data)?.unwrap_or_default(),
        };
        machine.reserve_bytes(text.len())?;
        Ok(match &self.format {
            Format::Base16 => decode(&HEXLOWER_PERMISSIVE, &text, 1),
            Format::Base64 => decode(&BASE64_MIME_PERMISSIVE, &text, 4),
            Format::Document(file_type) => {
                let value = machine.with_codec("<format>", self.parameters, |codec| codec.decode(*file_type, text));
                Some(Datum::Code(machine.excusing(value)?.unwrap_or_default()))
            }
            Format::Binary(binary) => Some(binary.read(&text)),
            Format::Date(format) => {
                let (seconds, problem) = format.read(&text);
                problem.is_none_or(|problem| self.allows(machine, &data, problem)).then_some(Datum::Number(seconds))
            }
            _ => Some(Datum::Text(Node::text(text))),
        })
    }

    fn write(&self, machine: &mut Machine, datum: Datum) -> Eval {
        let sort_keys = self.parameters.sort_keys;
        Ok(match (&self.format, datum) {
            (Format::Code, Datum::Code(code)) => code,
            (Format::Code, _) => Node::NULL,
            (Format::String | Format::Binary(_) | Format::Unknown, Datum::Text(text)) => text,
            (Format::Unknown, _) => Node::text(""),
            (Format::Number, datum) => Node::number(datum.to_number()),
            (Format::String, datum) => Node::text(datum.to_text(machine, sort_keys)?),
            (Format::Base16, datum) => encode(machine, &HEXLOWER_PERMISSIVE, &datum, sort_keys)?,
            (Format::Base64, datum) => encode(machine, &BASE64, &datum, sort_keys)?,
            (Format::Document(file_type), datum) => self.write_document(machine, *file_type, &datum.into_node())?,
            (Format::Binary(binary), datum) => binary.write(&datum),
            (Format::Date(format), datum) => {
                let seconds = datum.to_number();
                let problem = "is no time, and is written as the start of 1970";
                let is_allowed = seconds.is_finite() || self.allows(machine, &datum.into_node(), problem);
                if is_allowed { format.write(seconds) } else { Node::NULL }
            }
        })
    }

    fn write_document(&self, machine: &mut Machine, file_type: FileType, value: &Node) -> Eval {
        match machine.with_codec("<format>", self.parameters, |codec| codec.encode(file_type, value)) {
            Ok(mut text) => {
                machine.reserve_bytes(text.len())?;
                text.shrink_to_fit();
                Ok(Node::text_from(&mut text))
            }
            Err(error) if self.parameters.strict == Some(false) && matches!(error.kind(), ErrorKind::Io(_)) => {
                Ok(Node::NULL)
            }
            Err(error) => machine.excusing(Err(error)).map(Option::unwrap_or_default),
        }
    }

    /// Warns of a doubtful conversion, and says whether to go on with it.
    fn allows(&self, machine: &Machine, data: &Node, problem: &str) -> bool {
        if self.parameters.strict.is_none() {
            let shown = Layout::INLINE.abridge(data, 60);
            let remedy = "give {strict .false} to allow that, or {strict .true} to get null";
            machine.warn(Diagnostic::new(format!("format: {} {problem}; {remedy}", String::from_utf8_lossy(&shown))));
        }
        self.parameters.strict != Some(true)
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
                machine.render(code, Layout { sorting, quirks: machine.world.quirks, ..Layout::INLINE })?.into()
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
