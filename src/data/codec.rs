//! Decoding and encoding by file type, and reporting what goes wrong on the way.

use std::borrow::Cow;
use std::fmt::Display;
use std::{io, mem};

use super::output::Output;
use super::{FileParameters, FileType, caml, csv, encoding, json, yaml};
use crate::budget::Budget;
use crate::budget::ledger::Charge;
use crate::error::encoding::with_unix_line_ends;
use crate::error::{Diagnostic, Error, ErrorKind, Result, Source};
use crate::node::Node;
use crate::syntax::RecentStrings;

/// How much text after its position a message can show.
const EXCERPT_BYTES: usize = 256;

/// Reads or writes one document. Malformed text is an error of the kind `Syntax`, and a value that
/// the format cannot hold is one of the kind `Io`. Any other error is the budget's.
pub(crate) struct Codec<'a> {
    pub(super) budget: &'a mut dyn Budget,
    pub(super) parameters: FileParameters,
    name: &'a str,
    warn: &'a dyn Fn(Diagnostic),
    pub(super) history: History,
}

/// What a codec keeps from one part of a document to the next.
#[derive(Default)]
pub(crate) struct History {
    /// Each kind of warning is given once.
    warned: Vec<&'static str>,
    pub(super) strings: Option<RecentStrings>,
}

impl<'a> Codec<'a> {
    /// Messages call the document `name`.
    pub(crate) fn new(
        budget: &'a mut dyn Budget,
        warn: &'a dyn Fn(Diagnostic),
        name: &'a str,
        parameters: FileParameters,
    ) -> Codec<'a> {
        Codec { budget, parameters, name, warn, history: History::default() }
    }

    /// Works on a part of a document whose earlier parts had other codecs.
    pub(crate) fn continuing<T>(&mut self, history: &mut History, run: impl FnOnce(&mut Codec) -> T) -> T {
        history.strings.get_or_insert_with(|| RecentStrings::for_text(usize::MAX));
        mem::swap(&mut self.history, history);
        let outcome = run(self);
        mem::swap(&mut self.history, history);
        outcome
    }

    /// The value in a document that is not code.
    pub(crate) fn decode(&mut self, file_type: FileType, contents: Cow<[u8]>) -> Result<Node> {
        self.decode_text(file_type, contents).map_err(|error| match error.kind() {
            ErrorKind::Syntax => error.within(&format!("cannot load {}", self.name)),
            _ => error,
        })
    }

    /// Like [`Codec::decode`], but an error does not say which document it is in.
    pub(crate) fn decode_text(&mut self, file_type: FileType, contents: Cow<[u8]>) -> Result<Node> {
        let is_text = !matches!(file_type, FileType::Raw | FileType::Amlg | FileType::Caml);
        let converts = is_text || self.parameters.encoding.is_some();
        let mut text = if converts { encoding::decode(self, contents)? } else { contents };
        let _text = Charge::new(if let Cow::Owned(text) = &text { text.len() } else { 0 });
        let has_foreign_line_ends = match file_type {
            FileType::Csv => csv::has_foreign_line_ends(&text, self.parameters.delimiter),
            _ => is_text && memchr::memchr(b'\r', &text).is_some(),
        };
        if has_foreign_line_ends {
            text = with_unix_line_ends(text.into_owned()).into();
        }
        match file_type {
            FileType::Json => self.read_json(&text),
            FileType::JsonLines => json::read_lines(self, &text),
            FileType::Yaml => yaml::read_documents(self, &text),
            FileType::Csv => csv::read(self, &text),
            FileType::Raw | FileType::Amlg | FileType::Caml => {
                self.budget.reserve_bytes(text.len()).map(|()| Node::text(text))
            }
        }
    }

    /// Reads JSON that is known to be plain UTF-8.
    pub(crate) fn read_json(&mut self, text: &[u8]) -> Result<Node> {
        json::read_document(self, text)
    }

    /// The code in an `.amlg` file. The caller parses it, since that may load modules.
    pub(crate) fn decode_code(&mut self, mut contents: Vec<u8>) -> Result<Source> {
        if self.parameters.encoding.is_some() {
            contents = encoding::decode(self, contents.into())?.into_owned();
        }
        Ok(Source::new(self.name, contents))
    }

    /// Warns of code that looks like text in a legacy encoding.
    pub(crate) fn check_encoding_of_code(&mut self, contents: &[u8]) -> Result<()> {
        encoding::check_code(self, contents)
    }

    /// The document that holds a value.
    pub(crate) fn encode(&mut self, file_type: FileType, value: &Node) -> Result<Vec<u8>> {
        let text = self.encode_text(file_type, value)?;
        match file_type {
            FileType::Caml => self.budget.check_memory(text.len()).map(|()| caml::Writer::begin(&text).1),
            _ => encoding::encode(self, text),
        }
    }

    /// The text that holds a value, before it is compressed or put in another encoding.
    pub(super) fn encode_text(&mut self, file_type: FileType, value: &Node) -> Result<Vec<u8>> {
        let parameters = self.parameters;
        let mut output = Output::new(self);
        match (file_type, value.as_bytes()) {
            (FileType::Raw, Some(bytes)) => output.append(bytes)?,
            (FileType::Raw, None) => return Err(unwritable("a file of this type holds only a string")),
            (_, Some(bytes)) if parameters.stores_strings_raw => {
                output.codec.warn_of_change("the string is written as the file's text, unless a type is given")?;
                output.append(bytes)?;
            }
            (FileType::Amlg | FileType::Caml, _) => output.bytes = output.codec.print(value, parameters.layout())?,
            (FileType::Json, _) => json::write_document(&mut output, value)?,
            (FileType::JsonLines, _) => json::write_lines(&mut output, value)?,
            (FileType::Yaml, _) => yaml::write_document(&mut output, value)?,
            (FileType::Csv, _) => csv::write(&mut output, value)?,
        }
        output.finish()
    }

    /// An error at a place in the text.
    #[cold]
    pub(super) fn malformed(&mut self, text: &[u8], offset: usize, message: impl Into<String>) -> Error {
        match self.diagnose(text, offset, message.into()) {
            Ok(diagnostic) => Error::from_diagnostic(ErrorKind::Syntax, diagnostic),
            Err(limit) => limit,
        }
    }

    /// Warns that the text could be read in another way, or under `strict` fails.
    #[cold]
    pub(super) fn warn_at(&mut self, text: &[u8], offset: usize, message: &'static str) -> Result<()> {
        self.warn_about("", text, offset, message)
    }

    /// Like [`Codec::warn_at`], with `subject` in place of the `%s` in the message.
    #[cold]
    pub(super) fn warn_about(
        &mut self,
        subject: impl Display,
        text: &[u8],
        offset: usize,
        message: &'static str,
    ) -> Result<()> {
        if !self.is_due(message) {
            return Ok(());
        }
        let diagnostic = self.diagnose(text, offset, message.replace("%s", &subject.to_string()))?;
        if self.parameters.strict == Some(true) {
            return Err(Error::from_diagnostic(ErrorKind::Syntax, diagnostic));
        }
        (self.warn)(diagnostic);
        Ok(())
    }

    /// Warns that what is written will not load back equal, or under `strict` fails.
    #[cold]
    pub(super) fn warn_of_change(&mut self, change: &'static str) -> Result<()> {
        if self.parameters.strict == Some(true) {
            return Err(unwritable(format!("it would not load back equal: {change}")));
        }
        if self.is_due(change) {
            let remedy = "give {strict .false} to allow that, or {strict .true} to refuse";
            (self.warn)(Diagnostic::new(format!("{} will not load back equal: {change}; {remedy}", self.name)));
        }
        Ok(())
    }

    /// Whether to write even what would be invalid, or lost in loading.
    pub(super) fn is_lenient(&self) -> bool {
        self.parameters.strict == Some(false)
    }

    fn is_due(&mut self, message: &'static str) -> bool {
        let is_due = !self.is_lenient() && !self.history.warned.contains(&message);
        self.history.warned.extend(is_due.then_some(message));
        is_due
    }

    fn diagnose(&mut self, text: &[u8], offset: usize, message: String) -> Result<Diagnostic> {
        let shown = &text[..text.len().min(offset + EXCERPT_BYTES)];
        self.budget.reserve_bytes(shown.len())?;
        Ok(Diagnostic::new(message).at(&Source::new(self.name, shown), offset..offset + 1, ""))
    }
}

/// The error for a value that a format cannot hold.
#[cold]
pub(super) fn unwritable(reason: impl Into<String>) -> Error {
    Error::new(ErrorKind::Io(io::ErrorKind::InvalidData), reason)
}
