//! Loading values from files, and storing them.
//!
//! A file that cannot be used gives a warning, and the script goes on.

mod modules;

use std::path::Path;

use crate::data::{FileRequest, FileType, Flaw, Unwritable, caml, csv, encoding, json, yaml};
use crate::diagnostic::{Diagnostic, Warning};
use crate::eval::{Eval, Machine};
use crate::node::Node;

use crate::syntax::{self, Layout, Sorting, Source};
use modules::Includers;

impl Machine {
    /// The value in a file, or `None` after a warning.
    pub(crate) fn load(&mut self, file: &FileRequest) -> Eval<Option<Node>> {
        self.load_for(file, None)
    }

    fn load_for(&mut self, file: &FileRequest, includers: Option<&Includers>) -> Eval<Option<Node>> {
        let Some(contents) = self.read_file(&file.path)? else { return Ok(None) };
        self.decode(file, contents, includers)
    }

    /// The value in a file's contents, or `None` after a warning.
    pub(crate) fn decode(
        &mut self,
        file: &FileRequest,
        contents: Vec<u8>,
        includers: Option<&Includers>,
    ) -> Eval<Option<Node>> {
        let name = file.path.to_string_lossy();
        let clean = |contents| syntax::with_unix_line_ends(syntax::decode(contents));
        match file.file_type {
            FileType::Raw => Ok(Some(Node::text(contents))),
            FileType::Amlg => self.load_code(&Source::new(name, contents), file, includers),
            FileType::Caml => {
                let decoded = self.code_in(file, contents);
                let Some((source, version)) = self.excusing(decoded)? else { return Ok(None) };
                version.into_iter().for_each(|version| self.doubt_version(&file.path, version));
                self.load_code(&source, file, includers)
            }
            FileType::Json => self.load_data(&name, clean(contents), json::read),
            FileType::Yaml => self.load_data(&name, clean(contents), yaml::read),
            FileType::Csv => self.load_table(&name, contents, file.parameters.delimiter),
        }
    }

    fn load_table(&mut self, name: &str, contents: Vec<u8>, delimiter: Option<u8>) -> Eval<Option<Node>> {
        let mut text = syntax::decode(contents);
        if csv::has_foreign_line_ends(&text) {
            text = syntax::with_unix_line_ends(text);
        }
        self.load_data(name, text, |machine, text| {
            Ok(csv::read(machine, text, delimiter)?.map(|table| {
                table.doubt.into_iter().for_each(|doubt| machine.warn_of(doubt, name, text));
                table.rows
            }))
        })
    }

    fn load_data(
        &mut self,
        name: &str,
        mut text: Vec<u8>,
        read: impl FnOnce(&mut Machine, &[u8]) -> Eval<Result<Node, Flaw>>,
    ) -> Eval<Option<Node>> {
        if let Some(offset) = encoding::repair(&mut text) {
            let message = "this file is not UTF-8, and is read as Windows-1252".into();
            self.warn_of(Flaw { message, offset }, name, &text);
        }
        let outcome = read(self, &text)?.map_err(|Flaw { message, offset }| {
            self.warn_of(Flaw { message: format!("cannot load {name}: {message}"), offset }, name, &text);
        });
        Ok(outcome.ok())
    }

    /// Says whether the value was stored. If not, there was a warning, and the file is as it was.
    pub(crate) fn store(&mut self, file: &FileRequest, value: &Node) -> Eval<bool> {
        match self.encode(file, value)? {
            Ok(contents) => self.write_file(&file.path, &contents),
            Err(Unwritable(reason)) => {
                self.warn_cannot("store", &file.path, reason);
                Ok(false)
            }
        }
    }

    /// What a file of this value would hold.
    pub(crate) fn encode(&mut self, file: &FileRequest, value: &Node) -> Eval<Result<Vec<u8>, Unwritable>> {
        let sort_keys = file.parameters.sort_keys;
        Ok(match file.file_type {
            FileType::Raw => match value.as_bytes() {
                Some(bytes) => Ok(bytes.to_vec()),
                None => Err(Unwritable("a file of this type holds only a string".into())),
            },
            FileType::Amlg => Ok(self.render(value, file.layout())?),
            FileType::Caml => Ok(caml::Writer::begin(&self.render(value, file.layout())?).1),
            FileType::Json => json::write(self, value, sort_keys)?,
            FileType::Yaml => yaml::write(self, value, sort_keys)?,
            FileType::Csv => csv::write(self, value, file.parameters.delimiter.unwrap_or(b','))?,
        })
    }

    pub(crate) fn warn(&self, diagnostic: Diagnostic) {
        (self.world.on_warning)(&Warning(diagnostic));
    }

    pub(crate) fn warn_cannot(&self, verb: &str, path: &Path, reason: impl std::fmt::Display) {
        self.warn(Diagnostic::new(format!("cannot {verb} {}: {reason}", path.display())));
    }

    fn warn_of(&self, Flaw { message, offset }: Flaw, name: &str, text: &[u8]) {
        self.warn(Diagnostic::new(message).at(&Source::new(name, text), offset..offset + 1, ""));
    }
}

impl FileRequest {
    /// How code is printed into this file.
    pub(crate) fn layout(&self) -> Layout {
        let sorting = if self.parameters.sort_keys { Sorting::All } else { Sorting::None };
        Layout { pretty: self.parameters.pretty_print, sorting, attributes: true, ..Layout::INLINE }
    }
}
