//! A program's scopes, names and calls, as its text shows them.
//!
//! The scopes are those that the evaluator will make: one for each `let`, and one for each function, to which both
//! `declare` and a call's arguments add. A function is a label's value, or a `lambda` that no loop runs on the spot.
//! What lies beyond a function's own scope depends on its caller, so a name that is found there is not *sure*.

use std::ops::Range;

use ahash::AHashMap;

use super::files::File;
use super::mend::Mended;
use crate::error::Span;
use crate::syntax::tree::{Element, Kind, Tree};

/// The entity whose labels are the keys at the root of a file.
pub(super) const SCRIPT: usize = 0;

/// An element of one of the files.
#[derive(Clone, Copy)]
pub(super) struct Site<'t> {
    pub(super) file: usize,
    pub(super) element: Element<'t>,
}

impl<'t> Site<'t> {
    pub(super) fn id(self) -> (usize, usize) {
        (self.file, self.element.index())
    }

    pub(super) fn with(self, element: Element<'t>) -> Site<'t> {
        Site { element, ..self }
    }

    /// The value, if this is a key.
    pub(super) fn value(self) -> Option<Site<'t>> {
        self.element.following().find(|next| next.is_node()).filter(|_| self.element.is_key()).map(|it| self.with(it))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ScopeKind {
    Let,
    Function,
    /// An entity's main code, which has no caller.
    Main,
}

pub(super) struct Scope<'t> {
    pub(super) kind: ScopeKind,
    /// The one that it is written in.
    pub(super) outer: Option<usize>,
    /// The nearest that is not a `let`, which may be itself.
    pub(super) function: usize,
    pub(super) entity: usize,
    /// The code that runs in it. A label that is defined twice has two.
    pub(super) bodies: Vec<Site<'t>>,
    /// How many calls are known to open it.
    pub(super) calls: usize,
    /// For a function, the first mention of each name that it expects of its caller.
    pub(super) parameters: Vec<usize>,
}

/// Whose label an operand names.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    Entity(usize),
    /// The one at an id path, or those that a query looks at.
    Other,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// A key of an entity's root.
    Label,
    /// A key of `let`.
    Bound,
    /// A key of `declare`.
    Declared,
    /// A key of the arguments of this call.
    Argument(usize),
    /// The name in `assign` or `accum`, which makes the variable if there is none.
    Assigned,
    /// Any other operand that names a variable.
    Variable,
    /// An operand that names a label.
    LabelOf(Owner),
    Symbol,
    /// Any other string or key.
    Data,
}

/// With a name, this tells one variable or label from all others.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Home {
    Scope(usize),
    Entity(usize),
    Unknown,
}

/// A name, at one place in the text.
#[derive(Clone, Copy)]
pub(super) struct Mention<'t> {
    pub(super) site: Site<'t>,
    pub(super) name: &'t [u8],
    pub(super) role: Role,
    pub(super) scope: usize,
    pub(super) home: Home,
    /// Whether `home` holds whoever the caller is, and whichever branches were taken.
    pub(super) is_sure: bool,
}

/// A form that runs code which is not among its operands.
pub(super) struct Call<'t> {
    pub(super) form: Site<'t>,
    pub(super) callee: Option<Site<'t>>,
    pub(super) function: Option<usize>,
}

#[derive(Default)]
pub(super) struct Binding {
    /// The mentions that make it. Arguments come last.
    pub(super) definitions: Vec<usize>,
    /// The file of the first `let`, `declare` or `assign` that makes it, and the code there that is sure to run later.
    pub(super) made: Option<(usize, Range<usize>)>,
    /// How many calls pass it.
    pub(super) passes: usize,
}

pub(super) struct Index<'t> {
    pub(super) files: &'t [File],
    texts: &'t [Mended],
    pub(super) trees: &'t [Tree<'t>],
    pub(super) scopes: Vec<Scope<'t>>,
    pub(super) entities: usize,
    /// In the order of the text, within each file.
    pub(super) mentions: Vec<Mention<'t>>,
    pub(super) calls: Vec<Call<'t>>,
    pub(super) bindings: AHashMap<(Home, &'t [u8]), Binding>,
    /// Operands that compute names, each with the role of those names and its scope.
    pub(super) computed: Vec<(Site<'t>, Role, usize)>,
    /// By [`Site::id`]: each mention, each call, and the scope that a `lambda` or a label's value opens.
    pub(super) mention_at: AHashMap<(usize, usize), usize>,
    pub(super) call_at: AHashMap<(usize, usize), usize>,
    pub(super) function_at: AHashMap<(usize, usize), usize>,
}

impl<'t> Index<'t> {
    pub(super) fn new(files: &'t [File], texts: &'t [Mended], trees: &'t [Tree<'t>]) -> Index<'t> {
        let mut index = Index {
            files,
            texts,
            trees,
            scopes: Vec::new(),
            entities: SCRIPT + 1,
            mentions: Vec::new(),
            calls: Vec::new(),
            bindings: AHashMap::new(),
            computed: Vec::new(),
            mention_at: AHashMap::new(),
            call_at: AHashMap::new(),
            function_at: AHashMap::new(),
        };
        super::names::collect(&mut index);
        index.resolve();
        index
    }

    pub(super) fn source_offset(&self, file: usize, offset: usize) -> usize {
        self.texts[file].source_offset(offset)
    }

    pub(super) fn span(&self, file: usize, range: Range<usize>) -> Span {
        Span::new(&self.files[file].source, self.source_offset(file, range.start)..self.source_offset(file, range.end))
    }

    /// Without the quotes of a string.
    pub(super) fn name_span(&self, Site { file, element }: Site) -> Span {
        let (span, quote) = (element.span(), usize::from(matches!(element.text(), [b'"', .., b'"'])));
        self.span(file, span.start + quote..span.end - quote)
    }

    /// The token of the first file that a cursor touches, or else the innermost form around it.
    pub(super) fn site_at(&self, offset: usize) -> Option<Site<'t>> {
        let started = self.trees[0].elements().take_while(|element| element.span().start <= offset);
        let holds = |element: &Element| match element.kind() {
            Kind::Form(_) => offset < element.span().end,
            _ => offset <= element.span().end,
        };
        Some(Site { file: 0, element: started.filter(holds).last()? })
    }

    pub(super) fn mention(&self, site: Site) -> Option<&Mention<'t>> {
        Some(&self.mentions[*self.mention_at.get(&site.id())?])
    }

    /// The file that a `@(load …)` brings in.
    pub(super) fn module(&self, load: Site) -> Option<usize> {
        let path = super::files::path_of(load.element).filter(|_| super::files::is_module(load.element))?;
        self.files[load.file].modules.get(path).copied()
    }
}
