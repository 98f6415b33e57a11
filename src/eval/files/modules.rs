//! Parsing under the budget, and the files that code includes with `@(load …)`.

use std::path::{Path, PathBuf};

use crate::data::FileRequest;
use crate::error::diagnostic::Diagnostic;
use crate::error::{Error, ErrorKind};
use crate::eval::{Eval, Machine, Operand};
use crate::node::{Node, deep};
use crate::quirks::Quirk;
use crate::syntax::{self, Linker, Marker, Options, Parsed, Source};

/// The file that is being parsed, and those that led to it.
pub(crate) struct Includers<'a> {
    path: &'a Path,
    /// The same for every path to one file.
    identity: Option<PathBuf>,
    parent: Option<&'a Includers<'a>>,
}

impl<'a> Includers<'a> {
    fn new(path: &'a Path, parent: Option<&'a Includers<'a>>) -> Includers<'a> {
        Includers { path, identity: path.canonicalize().ok(), parent }
    }

    fn chain(&self) -> impl Iterator<Item = &Includers<'a>> {
        std::iter::successors(Some(self), |file| file.parent)
    }

    fn check_for_cycle(&self) -> Eval<()> {
        let is_same = |file: &Includers| self.identity.is_some() && file.identity == self.identity;
        let Some(distance) = self.chain().skip(1).position(is_same) else { return Ok(()) };
        let mut names: Vec<_> = self.chain().take(distance + 2).map(|file| file.path.to_string_lossy()).collect();
        names.reverse();
        Err(Error::new(ErrorKind::Syntax, format!("`@(load …)` goes round in a cycle: {}", names.join(" → "))))
    }
}

struct Modules<'a> {
    machine: &'a mut Machine,
    /// `None` where `@(load …)` is not allowed, and gives null.
    includers: Option<&'a Includers<'a>>,
    marker: Option<Marker>,
}

impl Linker for Modules<'_> {
    fn load(&mut self, form: Node) -> Eval {
        let operands = form.children();
        let request = self.machine.world.file_request(operands.at(0), operands.at(1), operands.at(2).clone());
        let Some((includers, mut request)) = self.includers.zip(request) else { return Ok(Node::NULL) };
        request.path = includers.path.parent().unwrap_or(Path::new("")).join(&request.path);
        Ok(deep(|| self.machine.load_for(&request, Some(includers)))?.unwrap_or_default())
    }

    fn reserve(&mut self, nodes: usize) -> Eval<()> {
        self.machine.reserve(nodes)
    }

    fn check_memory(&mut self, bytes: usize) -> Eval<()> {
        self.machine.check_memory(bytes)
    }

    fn marker(&self) -> Option<Marker> {
        self.marker.clone()
    }
}

impl Machine {
    /// Parses text that comes from no file, and so can include none.
    pub(crate) fn parse(&mut self, text: &[u8], transactional: bool) -> Eval<Parsed> {
        self.parse_in(text, Options { transactional, first_origin: None, is_computed: false }, None, None)
    }

    /// The same for text that running code has made.
    pub(crate) fn parse_computed(&mut self, text: &[u8], transactional: bool) -> Eval<Parsed> {
        self.parse_in(text, Options { transactional, first_origin: None, is_computed: true }, None, None)
    }

    fn parse_in(
        &mut self,
        text: &[u8],
        options: Options,
        includers: Option<&Includers>,
        marker: Option<Marker>,
    ) -> Eval<Parsed> {
        self.work(text.len())?;
        syntax::parse_linked(text, options, &mut Modules { machine: self, includers, marker })
    }

    /// Parses the script that the host runs. Modules are found from the source's name.
    pub(crate) fn read_script(&mut self, source: &Source) -> Eval {
        let includers = Includers::new(Path::new(source.name()), None);
        let options =
            Options { first_origin: self.world.observers.first_origin(source).or(Some(0)), ..Options::default() };
        let mut modules =
            Modules { marker: self.world.observers.marker(source), machine: self, includers: Some(&includers) };
        let parsed = syntax::parse_linked(source.text(), options, &mut modules)?;
        self.accept(parsed, source, false).map_err(|fault| Error::from_diagnostic(ErrorKind::Syntax, fault))
    }

    /// Broken code is an error in a module, which is part of a script, and elsewhere a warning.
    pub(crate) fn load_code(
        &mut self,
        source: &Source,
        file: &FileRequest,
        parent: Option<&Includers>,
    ) -> Eval<Option<Node>> {
        let (includers, parameters) = (Includers::new(&file.path, parent), file.parameters);
        includers.check_for_cycle()?;
        let options = Options {
            transactional: parameters.transactional,
            first_origin: self.world.observers.first_origin(source),
            is_computed: false,
        };
        let marker = self.world.observers.marker(source);
        let parsed =
            self.parse_in(source.text(), options, parameters.load_external_files.then_some(&includers), marker)?;
        match self.accept(parsed, source, parameters.transactional) {
            Ok(root) => Ok(Some(root)),
            Err(fault) if parent.is_some() => Err(Error::from_diagnostic(ErrorKind::Syntax, fault)),
            Err(fault) => {
                self.warn(Diagnostic { message: format!("cannot load {}: {}", source.name(), fault.message), ..fault });
                Ok(None)
            }
        }
    }

    /// Warns of the problems that the code can live with, up to the first that it cannot.
    pub(crate) fn accept(
        &self,
        Parsed { root, problems }: Parsed,
        source: &Source,
        lenient: bool,
    ) -> Result<Node, Diagnostic> {
        for problem in problems {
            let diagnostic = problem.diagnose(source);
            if problem.is_error() && !lenient && !self.world.follows(Quirk::LenientSyntax) {
                return Err(diagnostic);
            }
            self.warn(diagnostic);
        }
        Ok(root)
    }
}
