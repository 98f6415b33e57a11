//! The state of checking a program and lowering it, which are one walk over its items.
//!
//! Amalgam's scope is dynamic and Fate's is lexical, so every declaration gets a name of its own.
//! No instruction can run twice at once, since lambdas hold only computations. Locals therefore
//! live with the globals in one outer `let`, and a pointer to either is its name and a path.

use ahash::{AHashMap, AHashSet};
use indexmap::IndexMap;

use super::code::{Bindings, form, symbol};
use super::files::{Files, MAIN};
use super::problem::{Lowered, Span};
use super::types::Type;
use crate::error::Result;
use crate::node::{Node, Symbol};

/// What only the end of a program reveals. A first walk gathers this for a second.
#[derive(Default)]
pub(super) struct Facts {
    /// The declarations of variables that are assigned to or pointed at.
    pub(super) touched: AHashSet<Span>,
    pub(super) has_assertions: bool,
}

#[derive(Clone)]
pub(super) struct Variable {
    /// Its name in the lowered code.
    pub(super) name: Node,
    pub(super) ty: Type,
    pub(super) declaration: Span,
    /// Whether it holds a pointer to its value, as a parameter or `let` name must to be pointed at.
    pub(super) is_boxed: bool,
}

pub(super) type Scope = AHashMap<String, Variable>;

pub(super) struct Lowering {
    pub(super) files: Files,
    pub(super) facts: Facts,
    /// The files being read, outermost first.
    pub(super) reading: Vec<usize>,
    /// Every file that has been read, as often as it was.
    pub(super) read: Vec<usize>,
    pub(super) types: AHashMap<String, Type>,
    pub(super) structures: AHashMap<String, IndexMap<String, Type>>,
    pub(super) globals: Scope,
    pub(super) scopes: Vec<Scope>,
    /// The globals that only ever hold one lambda, with its body once that is lowered.
    pub(super) fixed_lambdas: AHashMap<Symbol, Option<Node>>,
    /// The variables of the outer `let`.
    pub(super) storage: Bindings,
    pub(super) default_nodes: usize,
    pub(super) loop_depth: usize,
    /// How often each name has been wanted.
    names: AHashMap<String, usize>,
    /// The block that is being written.
    steps: Vec<Node>,
}

pub(super) fn lower(files: Files) -> Result<(Node, Files)> {
    let (_, first) = Lowering::new(files, Facts::default()).program()?;
    let (code, second) = Lowering::new(first.files, first.facts).program()?;
    Ok((code, second.files))
}

impl Lowering {
    fn new(files: Files, facts: Facts) -> Lowering {
        let basic = [Type::Int, Type::Float, Type::Bool, Type::String, Type::Text];
        Lowering {
            files,
            facts,
            reading: Vec::new(),
            read: Vec::new(),
            types: basic.into_iter().map(|ty| (ty.to_string(), ty)).collect(),
            structures: AHashMap::new(),
            globals: Scope::new(),
            scopes: vec![Scope::new()],
            fixed_lambdas: AHashMap::new(),
            storage: Vec::new(),
            default_nodes: 0,
            loop_depth: 0,
            names: AHashMap::new(),
            steps: Vec::new(),
        }
    }

    fn program(mut self) -> Result<(Node, Lowering)> {
        self.file(MAIN).map_err(|problem| self.files.rejection(problem))?;
        let verdict = self.verdict();
        let variables = Node::from_entries(self.storage.drain(..));
        Ok((form!("let"; [variables].into_iter().chain(self.steps.drain(..)).chain(verdict)), self))
    }

    pub(super) fn emit(&mut self, step: Node) {
        self.steps.push(step);
    }

    pub(super) fn in_scope<T>(&mut self, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        self.scopes.push(Scope::new());
        let result = lower(self);
        self.scopes.pop();
        result
    }

    /// The steps that `lower` emits, in a scope of their own.
    pub(super) fn block(&mut self, lower: impl FnOnce(&mut Self) -> Lowered) -> Lowered<Vec<Node>> {
        let outer = std::mem::take(&mut self.steps);
        self.in_scope(lower)?;
        Ok(std::mem::replace(&mut self.steps, outer))
    }

    pub(super) fn lookup(&self, name: &str) -> Option<&Variable> {
        self.scopes.iter().rev().chain([&self.globals]).find_map(|scope| scope.get(name))
    }

    pub(super) fn bind(&mut self, name: &str, variable: Variable) {
        self.scopes.last_mut().unwrap_or(&mut self.globals).insert(name.into(), variable);
    }

    /// A name for a variable that reads back as a symbol, and that no other has.
    pub(super) fn unique_name(&mut self, wanted: &str) -> Node {
        let plain: String = wanted.chars().map(|letter| if letter.is_alphanumeric() { letter } else { '_' }).collect();
        self.numbered(if plain.starts_with(char::is_numeric) { format!("_{plain}") } else { plain })
    }

    /// A name for the lowering's own use. None of the program's starts with `$`.
    pub(super) fn temporary(&mut self, purpose: &str) -> Node {
        self.numbered(format!("${purpose}"))
    }

    fn numbered(&mut self, name: String) -> Node {
        match self.names.entry(name.clone()).and_modify(|uses| *uses += 1).or_insert(1) {
            1 => Node::text(name),
            uses => Node::text(format!("{name}~{uses}")),
        }
    }

    /// Makes sure that the outer `let` has one of the variables that the whole program shares.
    pub(super) fn shared_variable(&mut self, name: &str, initial: Node) -> Node {
        if self.names.insert(name.into(), 1).is_none() {
            self.storage.push((Node::text(name), initial));
        }
        Node::text(name)
    }

    /// Emits the assignment of a value to a new temporary, and gives its name.
    pub(super) fn store(&mut self, purpose: &str, code: Node) -> Node {
        let name = self.temporary(purpose);
        self.storage.push((name.clone(), Node::NULL));
        self.emit(form!("assign", name.clone(), code));
        name
    }

    /// Evaluates code now, in an instruction, and gives code that can be repeated for its value.
    pub(super) fn hoisted(&mut self, purpose: &str, code: Node) -> Node {
        if code.as_branch().is_none() { code } else { symbol(&self.store(purpose, code)) }
    }

    /// Like [`Lowering::hoisted`] in a computation, which must go inside the bindings.
    pub(super) fn bound(&mut self, purpose: &str, code: Node, bindings: &mut Bindings) -> Node {
        if code.as_branch().is_none() {
            return code;
        }
        symbol(&bindings.push_mut((self.temporary(purpose), code)).0)
    }

    /// Code that stops the program.
    pub(super) fn failure(&mut self, message: &str, span: Span) -> Node {
        form!("fate:fail", message, self.files.location(span))
    }

    /// Code for a value that is only false, null or zero if the program has to stop.
    pub(super) fn or_failure(&mut self, code: Node, message: &str, span: Span) -> Node {
        form!("or", code, self.failure(message, span))
    }
}

/// Records where a form came from, for the errors that limits raise.
pub(super) fn mark_origin(code: &mut Node, span: Span) {
    if span.file == MAIN
        && let Some(branch) = code.branch_mut()
    {
        branch.origin = u32::try_from(span.start + 1).unwrap_or(0);
    }
}
