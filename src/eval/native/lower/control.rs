//! Blocks, branches, loops and variables.

use super::scopes::{Frame, ScopeKind};
use super::{Exits, Lowering};
use crate::eval::Operand;
use crate::eval::native::ir::{Expr, Label, Op, Source, Type};
use crate::kernel::Binary;
use crate::node::{Name, Named, Node, Symbol};
use crate::opcodes::op;

impl Lowering<'_> {
    pub(super) fn choice(&mut self, operands: &[Node], exits: Exits) -> Option<Expr> {
        let [condition, then, rest @ ..] = operands else { return self.flowing(operands.at(0), exits) };
        let condition = self.value(condition)?;
        let then = self.perhaps(|lowering| lowering.flowing(then, exits))?;
        self.depth += 1;
        let otherwise = self.perhaps(|lowering| lowering.choice(rest, exits));
        self.depth -= 1;
        Some(Expr::new(Op::If, [condition, then, otherwise?]))
    }

    pub(super) fn connective(&mut self, op: Op, operands: &[Node]) -> Option<Expr> {
        Some(Expr::new(op, self.perhaps(|lowering| lowering.all(operands, Self::value))?))
    }

    pub(super) fn exit(&mut self, operands: &[Node], label: Label, beyond: Exits) -> Option<Expr> {
        self.count_way_out();
        Some(Expr::new(Op::Jump(label), [self.flowing(operands.at(0), beyond)?]))
    }

    fn checked(&mut self, step: &Node, label: Label, exits: Exits) -> Option<Expr> {
        let step = self.flowing(step, Exits { conclude: Some(label), ..exits })?;
        if step.written().is_none() {
            self.count_way_out();
        }
        Some(Expr::new(Op::Checked(label), [step]))
    }

    /// Each way out of a block has code to release the variables, which makes the unit larger.
    fn count_way_out(&mut self) {
        self.program.size += self.around.scopes.iter().map(|scope| scope.variables.len()).sum::<usize>() / 8;
    }

    /// Adds a block's steps to those that come before them.
    fn steps(&mut self, mut lowered: Vec<Expr>, steps: &[Node], label: Label, exits: Exits) -> Option<Vec<Expr>> {
        let (last, steps) = steps.split_last().unwrap_or((Node::null(), &[]));
        for step in steps {
            lowered.push(self.checked(step, label, exits)?);
        }
        lowered.push(self.flowing(last, exits)?);
        Some(lowered)
    }

    fn block(&mut self, first: Vec<Expr>, steps: &[Node], exits: Exits) -> Option<Expr> {
        let label = self.label(exits);
        let steps = self.perhaps(|lowering| lowering.steps(first, steps, label, exits))?;
        Some(Expr::new(Op::Block { label, variables: Vec::new() }, steps))
    }

    pub(super) fn sequence(&mut self, steps: &[Node], exits: Exits) -> Option<Expr> {
        self.block(Vec::new(), steps, exits)
    }

    /// Lowers something for each entry of an assoc literal, in the literal's target scope.
    fn each_entry(
        &mut self,
        literal: &Node,
        mut lower: impl FnMut(&mut Self, Name, &Node) -> Option<Expr>,
    ) -> Option<Vec<Expr>> {
        let branch = literal.as_assoc().filter(|branch| !branch.concurrent && !literal.is_tied())?;
        let entries = branch.keys()?.names().iter().zip(branch.entries());
        let lowered = entries.map(|(name, (key, value))| {
            let frame = Frame { index: Some(Expr::constant(key)), value: Expr::null(), previous: None };
            self.in_frame(frame, |lowering| lower(lowering, name.name()?, value))
        });
        lowered.collect()
    }

    pub(super) fn new_scope(&mut self, variables: &Node, steps: &[Node], exits: Exits) -> Option<Expr> {
        let label = self.label(exits);
        self.open_scope();
        let bindings = self.each_entry(variables, |lowering, name, code| {
            let (value, variable) = (lowering.kept(code)?, lowering.variable(Type::Never));
            let is_new = lowering.around.scopes.last()?.names.iter().all(|binding| binding.name != name);
            lowering.introduce(name, variable, None).filter(|()| is_new)?;
            lowering.bind(variable, code, value)
        })?;
        let steps = self.steps(bindings, steps, label, exits)?;
        Some(self.close_scope(label, steps))
    }

    pub(super) fn declare(&mut self, variables: &Node, steps: &[Node], exits: Exits) -> Option<Expr> {
        let declarations = self.each_entry(variables, Self::declaration)?;
        self.block(declarations, steps, exits)
    }

    fn declaration(&mut self, name: Name, code: &Node) -> Option<Expr> {
        let scope = self.around.scopes.last()?;
        let earlier = scope.names.iter().position(|binding| binding.name == name);
        if earlier.is_some_and(|earlier| scope.names[earlier].is_certain) {
            return Some(Expr::null());
        }
        if earlier.is_none() && scope.kind != ScopeKind::Own {
            let is_declared = self.machine.is_declared(name);
            self.program.interface.declared.push((name, is_declared));
            if is_declared || scope.kind == ScopeKind::Lasting {
                return is_declared.then(Expr::null);
            }
        }
        // In a loop, a use that comes earlier in the text can come later in time.
        let may_repeat = self.around.loops > scope.loops;
        if may_repeat && scope.passed.contains(&name) {
            return None;
        }
        let count = scope.names.len();
        if may_repeat {
            self.bound_at_calls.push(name);
        }
        let value =
            self.kept(code).filter(|_| self.around.scopes.last().is_some_and(|scope| scope.names.len() == count))?;
        let (variable, flag) = match earlier {
            Some(earlier) => {
                let binding = &mut self.around.scopes.last_mut()?.names[earlier];
                binding.is_certain = true;
                (binding.variable, binding.flag?)
            }
            None => {
                let (variable, flag) = (self.variable(Type::Never), self.variable(Type::Bool));
                self.introduce(name, variable, Some(flag))?;
                (variable, flag)
            }
        };
        let is_only_time = earlier.is_none() && !may_repeat;
        let set =
            if is_only_time { self.bind(variable, code, value)? } else { self.write(Op::Assign(variable), [value])? };
        // A variable that counts as written once is taken never to change.
        self.program.variables[variable].writes += usize::from(!is_only_time);
        let steps = [set, self.write(Op::Assign(flag), [Expr::constant(&Node::TRUE)])?];
        let declared = Expr::new(Op::Block { label: self.label(Exits::default()), variables: Vec::new() }, steps);
        Some(if is_only_time { declared } else { Expr::new(Op::If, [Expr::read(flag), Expr::null(), declared]) })
    }

    /// The rest of a loop that the evaluator has begun. Its target scope becomes one of the unit's own.
    pub(super) fn resumed_loop(&mut self, operands: &[Node]) -> Option<Expr> {
        self.frames_taken_over = 1;
        let (index, previous) = (self.external(Source::Index(0)), self.external(Source::Previous(0)));
        let previous = self.write(Op::Take(previous), [])?;
        self.repeat(
            operands,
            Exits::default(),
            Expr::new(Op::Arithmetic(Binary::Add), [Expr::read(index), Expr::number(0.0)]),
            previous,
        )
    }

    pub(super) fn repeat(&mut self, operands: &[Node], exits: Exits, start: Expr, earlier: Expr) -> Option<Expr> {
        let (condition, steps) = operands.split_first()?;
        let (label, index, previous) = (self.label(exits), self.variable(Type::Number), self.variable(Type::Never));
        let frame = Frame { index: Some(Expr::read(index)), value: Expr::null(), previous: Some(previous) };
        self.around.loops += 1;
        let mut body = self.in_frame(frame, |lowering| {
            lowering.perhaps(|lowering| {
                let condition = lowering.value(condition);
                std::iter::once(condition)
                    .chain(steps.iter().map(|step| lowering.checked(step, label, exits)))
                    .collect::<Option<Vec<_>>>()
            })
        })?;
        self.around.loops -= 1;

        let result = if steps.is_empty() { Expr::null() } else { body.pop()? };
        let mut reads_previous = |expr: &Expr| matches!(expr.op, Op::Read(read) | Op::Take(read) if read == previous);
        if !body[1..].iter().chain([&result]).any(|step| step.any(&mut reads_previous)) {
            body.insert(1, self.write(Op::Assign(previous), [Expr::null()])?);
        }
        let next = Expr::new(Op::Arithmetic(Binary::Add), [Expr::read(index), Expr::number(1.0)]);
        body.extend([self.write(Op::Assign(previous), [result])?, self.write(Op::Assign(index), [next])?]);
        let steps = [
            self.write(Op::Bind(index), [start])?,
            self.write(Op::Bind(previous), [earlier])?,
            Expr::new(Op::Loop, body),
            self.write(Op::Take(previous), [])?,
        ];
        Some(Expr::new(Op::Block { label, variables: vec![index, previous] }, steps))
    }

    /// `assign` and `accum`.
    pub(super) fn change(&mut self, operands: &[Node], accumulates: bool) -> Option<Expr> {
        let named = |name: &Node| name.as_bytes().and_then(|_| Symbol::of(name).name());
        match operands {
            [variables] => {
                let changes =
                    self.each_entry(variables, |lowering, name, code| lowering.change_one(name, code, accumulates))?;
                self.block(changes, &[], Exits::default())
            }
            [name, value] => self.change_one(named(name)?, value, accumulates),
            [name, path, value] => {
                let steps = self.path(path);
                let is_whole = steps.is_none();
                let mut operands = steps.unwrap_or_else(|| Some(vec![self.kept(path)?]))?;
                operands.push(self.kept(value)?);
                let variable = self.resolve(named(name)?)?;
                self.write(Op::Update { variable, is_whole, accumulates }, operands)
            }
            _ => None,
        }
    }

    fn change_one(&mut self, name: Name, code: &Node, accumulates: bool) -> Option<Expr> {
        let value = self.kept(code)?;
        let variable = self.resolve(name)?;
        if accumulates {
            let is_list = matches!(value.op, Op::Build(_)) && code.kind() == op::LIST;
            return if is_list {
                self.write(Op::Extend(variable), value.operands)
            } else {
                self.write(Op::Accumulate(variable), [value])
            };
        }
        self.assignment(variable, value)
    }
}
