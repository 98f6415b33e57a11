//! Loading values from files, and storing them.
//!
//! A file that cannot be used gives a warning, and the script goes on.

mod disk;
mod modules;

use std::path::Path;

use crate::data::{Codec, FileParameters, FileRequest, FileType};
use crate::error::{Diagnostic, ErrorKind, Warning};
use crate::eval::{Eval, Machine, Operand, World};
use crate::node::Node;
use modules::Includers;

impl FileRequest {
    /// Evaluates a path, and then `[type] [params]`. `None` if there is no path.
    pub(crate) fn read(machine: &mut Machine, path: &Node, options: &[Node]) -> Eval<Option<FileRequest>> {
        let (path, file_type) = (machine.string(path)?, machine.string(options.at(0))?);
        let settings = machine.owned(options.at(1))?;
        Ok(machine.world.file_request(&path, &file_type, settings))
    }

    fn is_standard_stream(&self) -> bool {
        self.path.as_os_str() == "-"
    }
}

impl World {
    /// Warns of a type or a parameter that looks misspelt. `None` if there is no path.
    pub(crate) fn file_request(&self, path: &Node, file_type: &Node, settings: Node) -> Option<FileRequest> {
        let (request, problems) = FileRequest::checked(path, file_type, settings, self.quirks)?;
        for problem in problems {
            self.warn(&Warning(Diagnostic::new(format!("{}: {problem}", request.path.display()))));
        }
        Some(request)
    }
}

impl Machine {
    /// Lends a codec that draws on this machine's budget, and warns its host.
    pub(crate) fn with_codec<T>(
        &mut self,
        name: &str,
        parameters: FileParameters,
        run: impl FnOnce(&mut Codec) -> T,
    ) -> T {
        let world = self.world.clone();
        run(&mut Codec::new(self, &|diagnostic| world.warn(&Warning(diagnostic)), name, parameters))
    }

    /// The value in a file, or `None` after a warning.
    pub(crate) fn load(&mut self, file: &FileRequest) -> Eval<Option<Node>> {
        self.load_for(file, None)
    }

    fn load_for(&mut self, file: &FileRequest, includers: Option<&Includers>) -> Eval<Option<Node>> {
        let is_stream = file.is_standard_stream() && includers.is_none();
        let contents = if is_stream { self.read_standard_input() } else { self.read_file(&file.path) };
        let Some(contents) = contents? else { return Ok(None) };
        if file.file_type == FileType::Amlg {
            let name = file.path.to_string_lossy();
            let checked = self.with_codec(&name, file.parameters, |codec| codec.check_encoding_of_code(&contents));
            let Some(()) = self.excusing(checked)? else { return Ok(None) };
        }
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
        let code = match file.file_type {
            FileType::Amlg => self.with_codec(&name, file.parameters, |codec| Ok((codec.decode_code(contents)?, None))),
            FileType::Caml => self.code_in(file, contents),
            file_type => {
                let value = self.with_codec(&name, file.parameters, |codec| codec.decode(file_type, contents.into()));
                return self.excusing(value);
            }
        };
        let Some((source, version)) = self.excusing(code)? else { return Ok(None) };
        version.into_iter().for_each(|version| self.doubt_version(&file.path, version));
        self.load_code(&source, file, includers)
    }

    /// Says whether the value was stored. If not, there was a warning, and the file is as it was.
    pub(crate) fn store(&mut self, file: &FileRequest, value: &Node) -> Eval<bool> {
        let contents = self.encode(file, value);
        match self.excusing(contents)? {
            Some(contents) if file.is_standard_stream() => self.write_standard_output(&contents),
            Some(contents) => self.write_file(&file.path, &contents),
            None => Ok(false),
        }
    }

    /// What a file of this value would hold.
    pub(crate) fn encode(&mut self, file: &FileRequest, value: &Node) -> Eval<Vec<u8>> {
        let name = file.path.to_string_lossy();
        let contents = self.with_codec(&name, file.parameters, |codec| codec.encode(file.file_type, value));
        contents.map_err(|error| match error.kind() {
            ErrorKind::Io(_) => error.within(&format!("cannot store {name}")),
            _ => error,
        })
    }

    pub(crate) fn warn(&self, diagnostic: Diagnostic) {
        self.world.warn(&Warning(diagnostic));
    }

    pub(crate) fn warn_cannot(&self, verb: &str, path: &Path, reason: impl std::fmt::Display) {
        self.warn(Diagnostic::new(format!("cannot {verb} {}: {reason}", path.display())));
    }
}
