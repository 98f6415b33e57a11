//! The files of a program, and places in them.

use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use ahash::AHashMap;

use super::problem::{Lowered, Problem, Span};
use super::reader::{Item, joined_word_near, read};
use crate::error::diagnostic::Diagnostic;
use crate::error::{Error, ErrorKind};
use crate::node::Node;
use crate::node::text::character_count;
use crate::syntax::Source;

/// The index of the file that the program starts from.
pub(super) const MAIN: usize = 0;

pub(super) struct Files {
    files: Vec<File>,
    may_load: bool,
    /// The places that the lowered code names in its run-time errors.
    places: AHashMap<String, Span>,
}

struct File {
    source: Source,
    absolute_path: Option<PathBuf>,
    line_starts: Vec<usize>,
    items: Option<Rc<[Item]>>,
}

impl File {
    fn new(source: Source, absolute_path: Option<PathBuf>) -> File {
        let line_starts = [0].into_iter().chain(memchr::memchr_iter(b'\n', source.text()).map(|at| at + 1)).collect();
        File { source, absolute_path, line_starts, items: None }
    }
}

impl Files {
    pub(super) fn new(main: &Source, may_load: bool) -> Files {
        let absolute_path = may_load.then(|| Path::new(main.name()).canonicalize().ok()).flatten();
        Files { files: vec![File::new(main.clone(), absolute_path)], may_load, places: AHashMap::new() }
    }

    pub(super) fn items(&mut self, index: usize) -> Lowered<Rc<[Item]>> {
        let file = &mut self.files[index];
        match &file.items {
            Some(items) => Ok(items.clone()),
            None => Ok(file.items.insert(read(index, file.source.text())?.into()).clone()),
        }
    }

    /// The index of the file that a form asks for. A file keeps its index, however it is named.
    pub(super) fn find(&mut self, name: &str, span: Span) -> Lowered<usize> {
        let unreadable = |error: io::Error| {
            Problem::new(ErrorKind::Io(error.kind()), span, format!("cannot read `{name}`: {error}"))
        };
        if !self.may_load {
            return Err(unreadable(io::Error::new(
                io::ErrorKind::PermissionDenied,
                "this needs the `load` permission",
            )));
        }
        let beside = Path::new(self.files[span.file].source.name()).with_file_name(name);
        let missing =
            || io::Error::new(io::ErrorKind::NotFound, "no such file beside this one or in the working directory");
        let path =
            [beside, name.into()].into_iter().find(|path| path.is_file()).ok_or_else(|| unreadable(missing()))?;
        let absolute_path = Some(path.canonicalize().map_err(unreadable)?);
        if let Some(known) = self.files.iter().position(|file| file.absolute_path == absolute_path) {
            return Ok(known);
        }
        let source = Source::new(path.to_string_lossy(), std::fs::read(&path).map_err(unreadable)?);
        self.files.push(File::new(source, absolute_path));
        Ok(self.files.len() - 1)
    }

    /// `file:line:column`, as a string for the lowered code to carry.
    pub(super) fn location(&mut self, span: Span) -> Node {
        let File { source, line_starts, .. } = &self.files[span.file];
        let line = line_starts.partition_point(|&start| start <= span.start);
        let column = character_count(&source.text()[line_starts[line - 1]..span.start]) + 1;
        let place = format!("{}:{line}:{column}", source.name());
        let node = Node::text(&place);
        self.places.insert(place, span);
        node
    }

    /// The error for a program that does not check.
    pub(super) fn rejection(&self, problem: Problem) -> Error {
        let items = self.files[problem.span.file].items.as_deref().unwrap_or_default();
        self.error(match joined_word_near(items, problem.span) {
            Some(word) => problem.caused_by_joined(&word.name),
            None => problem,
        })
    }

    fn error(&self, Problem { kind, span, message, hint }: Problem) -> Error {
        let source = &self.files[span.file].source;
        Error::from_diagnostic(kind, Diagnostic::new(message).at(source, span.start..span.end, hint))
    }

    /// Turns the place that a run-time error starts with into a position and a caret.
    pub(super) fn with_caret(&self, error: Error) -> Error {
        let text = error.to_string();
        let mut splits = text.match_indices(": ").map(|(at, colon)| (&text[..at], &text[at + colon.len()..]));
        match splits.find_map(|(place, message)| Some((*self.places.get(place)?, message))) {
            Some((span, message)) => self.error(Problem::new(error.kind(), span, message)),
            None => error,
        }
    }
}
