//! Resolving names and stack distances to variables.

use super::Lowering;
use crate::compile::enter::outer_value;
use crate::compile::ir::{Expr, External, Label, Op, Source, Type, Var, Variable};
use crate::node::{Name, Node};
use crate::opcodes::native::TargetPart;

#[derive(Default)]
pub(super) struct Scope {
    pub(super) names: Vec<Binding>,
    /// The variables that end with the scope.
    pub(super) variables: Vec<Var>,
    /// Names that were looked for here and found further out.
    pub(super) passed: Vec<Name>,
    /// How many loops lie around the scope.
    pub(super) loops: usize,
    pub(super) kind: ScopeKind,
}

#[derive(Default, PartialEq)]
pub(super) enum ScopeKind {
    #[default]
    Own,
    /// The machine's top scope, which outlives the unit and so cannot be added to.
    Lasting,
    /// The machine's top scope, which ends with the unit, so that nobody will miss an addition.
    Ending,
}

pub(super) struct Binding {
    pub(super) name: Name,
    pub(super) variable: Var,
    /// For a variable from `declare`: the variable that says whether that has happened.
    pub(super) flag: Option<Var>,
    /// Whether it is sure to be declared at the point being lowered.
    pub(super) is_certain: bool,
}

/// What a variable was bound to.
pub(super) enum Holds {
    Code(Node),
    SameAs(Var),
}

/// A target scope. `None` is a part that cannot be had.
pub(super) struct Frame {
    pub(super) index: Option<Expr>,
    pub(super) value: Expr,
    pub(super) previous: Option<Var>,
}

impl Frame {
    /// One with an index and nothing else.
    pub(super) fn at(index: Option<Expr>) -> Frame {
        Frame { index, value: Expr::null(), previous: None }
    }
}

impl Scope {
    pub(super) fn outermost(ends_with_unit: bool) -> Scope {
        Scope { kind: if ends_with_unit { ScopeKind::Ending } else { ScopeKind::Lasting }, ..Scope::default() }
    }
}

impl Lowering<'_> {
    /// An expression that writes a variable, counted.
    pub(super) fn write(&mut self, op: Op, operands: impl Into<Vec<Expr>>) -> Option<Expr> {
        let expr = Expr::new(op, operands);
        let variable = &mut self.program.variables[expr.written()?];
        variable.writes += 1;
        let source = variable.external.map(|external| self.program.interface.externals[external].source);
        match source {
            Some(Source::Variable(name)) if self.machine.scopes.get(name).is_none() => None,
            _ => Some(expr),
        }
    }

    pub(super) fn bind(&mut self, variable: Var, value: Expr) -> Option<Expr> {
        match value.op {
            Op::Constant(ref code) => self.holds.push((variable, Holds::Code(code.clone()))),
            Op::Read(other) => self.holds.push((variable, Holds::SameAs(other))),
            _ => {}
        }
        self.write(Op::Bind(variable), [value])
    }

    pub(super) fn open_scope(&mut self) {
        self.around.scopes.push(Scope { loops: self.around.loops, ..Scope::default() });
    }

    pub(super) fn close_scope(&mut self, label: Label, steps: Vec<Expr>) -> Expr {
        let variables = self.around.scopes.pop().map(|scope| scope.variables).unwrap_or_default();
        Expr::new(Op::Block { label, variables }, steps)
    }

    /// Adds a variable to the top scope.
    pub(super) fn introduce(&mut self, name: Name, variable: Var, flag: Option<Var>) -> Option<()> {
        let scope = self.around.scopes.last_mut()?;
        scope.variables.extend([variable].into_iter().chain(flag));
        scope.names.push(Binding { name, variable, flag, is_certain: true });
        Some(())
    }

    /// Lowers code that may not run, or not to its end. What it declares is in doubt afterwards.
    pub(super) fn conditionally<T>(&mut self, lower: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let certain = |scope: &Scope| scope.names.iter().map(|binding| binding.is_certain).collect::<Vec<_>>();
        let before = certain(self.around.scopes.last()?);
        let lowered = lower(self)?;
        for (position, binding) in self.around.scopes.last_mut()?.names.iter_mut().enumerate() {
            binding.is_certain = before.get(position) == Some(&true);
        }
        Some(lowered)
    }

    pub(super) fn resolve(&mut self, name: Name) -> Option<Var> {
        self.resolve_or_label(name)?
    }

    /// `Some(None)` for a name that the machine has to look up each time.
    pub(super) fn resolve_or_label(&mut self, name: Name) -> Option<Option<Var>> {
        for scope in self.around.scopes.iter_mut().rev() {
            match scope.names.iter().find(|binding| binding.name == name) {
                Some(binding) => return binding.is_certain.then_some(Some(binding.variable)),
                None if !scope.passed.contains(&name) => scope.passed.push(name),
                None => {}
            }
        }
        if !self.around.is_root {
            self.used_by_functions.push(name);
        }
        let is_label = self.program.interface.reaches_out && !self.is_own_variable(name);
        Some((!is_label).then(|| self.external(Source::Variable(name))))
    }

    pub(super) fn is_own_variable(&self, name: Name) -> bool {
        let mut bindings = self.around.scopes.iter().flat_map(|scope| &scope.names);
        bindings.any(|binding| binding.name == name) || self.machine.scopes.get(name).is_some()
    }

    pub(super) fn external(&mut self, source: Source) -> Var {
        let externals = &self.program.interface.externals;
        let is_it = |variable: &Variable| variable.external.is_some_and(|index| externals[index].source == source);
        if let Some(variable) = self.program.variables.iter().position(is_it) {
            return variable;
        }
        // What other threads can change is read again now and then, so its type is not fixed.
        let is_own = !matches!(source, Source::Variable(name) if self.machine.scopes.get(name).is_none());
        let guess = outer_value(self.machine, source).filter(|_| self.guesses_types && is_own);
        let variable = self.program.variable(guess.as_ref().map_or(Type::Any, Type::of), 1);
        let externals = &mut self.program.interface.externals;
        self.program.variables[variable].external = Some(externals.len());
        let name = if let Source::Variable(name) = source { name } else { Name::NONE };
        externals.push(External { source, name, is_written: false, allowed: External::ANYTHING });
        variable
    }

    pub(super) fn in_frame<T>(&mut self, frame: Frame, lower: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        self.around.frames.push(frame);
        let lowered = lower(self);
        self.around.frames.pop();
        lowered
    }

    pub(super) fn read_frame(&mut self, code: &Node, part: TargetPart) -> Option<Expr> {
        let (distance, copies) = match code.children() {
            [distance, copies] if part == TargetPart::Previous => {
                (distance.as_number().filter(|&distance| distance >= 0.0)? as usize, copies.as_bool()?)
            }
            _ => (code.scope_distance(code.kind())?, false),
        };
        let previous = match (self.around.frames.iter().rev().nth(distance), part) {
            (Some(frame), TargetPart::Index) => return frame.index.clone(),
            (Some(frame), TargetPart::Value) => return Some(frame.value.clone()),
            (Some(Frame { previous: None, .. }), TargetPart::Previous) => return Some(Expr::null()),
            (Some(frame), TargetPart::Previous) => frame.previous?,
            (None, _) if !self.around.is_root => return None,
            (None, _) => {
                let distance = (distance - self.around.frames.len()).saturating_add(self.frames_taken_over);
                match part {
                    TargetPart::Index => return Some(Expr::read(self.external(Source::Index(distance)))),
                    TargetPart::Value => {
                        let moves = self
                            .machine
                            .target_at(distance)
                            .is_some_and(|target| target.is_read_once && target.value().is_on_heap());
                        let value = self.external(Source::Value(distance));
                        return if moves { self.write(Op::Take(value), []) } else { Some(Expr::read(value)) };
                    }
                    TargetPart::Previous if distance >= self.machine.targets.len() => return None,
                    TargetPart::Previous => self.external(Source::Previous(distance)),
                }
            }
        };
        if copies { Some(Expr::read(previous)) } else { self.write(Op::Take(previous), []) }
    }
}
