//! Blocks, branches, loops and variables.

use super::scopes::{Frame, ScopeKind};
use super::{Exits, Lowering};
use crate::compile::ir::{Expr, Label, Op, Source, Type};
use crate::eval::Operand;
use crate::node::{Effects, Name, Named, Node, Symbol};
use crate::opcodes::arithmetic::ADD;
use crate::opcodes::control::keeps_previous;

impl Lowering<'_> {
    pub(super) fn choice(&mut self, operands: &[Node], exits: Exits) -> Option<Expr> {
        let [condition, then, rest @ ..] = operands else { return self.in_tail_position(operands.at(0), exits) };
        let condition = self.value(condition)?;
        let then = self.conditionally(|lowering| lowering.in_tail_position(then, exits))?;
        self.nesting += 1;
        let otherwise = self.conditionally(|lowering| lowering.choice(rest, exits));
        self.nesting -= 1;
        Some(Expr::new(Op::If, [condition, then, otherwise?]))
    }

    pub(super) fn connective(&mut self, op: Op, operands: &[Node]) -> Option<Expr> {
        Some(Expr::new(op, self.conditionally(|lowering| lowering.all(operands, Self::value))?))
    }

    fn label(&mut self, outer: Exits) -> Label {
        self.outer_exits.push_mut((self.program.label(), outer)).0
    }

    /// `conclude` or `return`, which is a jump if the block that it ends is known. The value of a
    /// `conclude` is then in that block's own tail position.
    pub(super) fn exit(&mut self, code: &Node, label: Option<Label>, concludes: bool) -> Option<Expr> {
        let Some(label) = label else { return self.handler(code) };
        let outer = self.outer_exits.iter().find(|&&(block, _)| concludes && block == label);
        let beyond = outer.map_or(Exits::default(), |&(_, exits)| exits);
        self.count_way_out();
        Some(Expr::new(Op::Jump(label), [self.in_tail_position(code.children().at(0), beyond)?]))
    }

    fn checked(&mut self, step: &Node, label: Label, exits: Exits) -> Option<Expr> {
        let step = self.in_tail_position(step, Exits { conclude: Some(label), ..exits })?;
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
        lowered.push(self.in_tail_position(last, exits)?);
        Some(lowered)
    }

    pub(super) fn block(&mut self, first: Vec<Expr>, steps: &[Node], exits: Exits) -> Option<Expr> {
        let label = self.label(exits);
        let steps = self.conditionally(|lowering| lowering.steps(first, steps, label, exits))?;
        Some(Expr::new(Op::Block { label, variables: Vec::new() }, steps))
    }

    /// As [`Machine::each_variable`](crate::eval::Machine::each_variable), which counts a step for each.
    fn each_entry(
        &mut self,
        literal: &Node,
        mut lower: impl FnMut(&mut Self, Name, &Node) -> Option<Expr>,
    ) -> Option<Vec<Expr>> {
        let branch = literal.as_assoc().filter(|branch| !branch.concurrent && !literal.is_tied())?;
        let entries = branch.keys()?.names().iter().zip(branch.entries());
        let lowered = entries.map(|(name, (key, value))| {
            let entry =
                self.in_frame(Frame::at(Some(Expr::constant(key))), |lowering| lower(lowering, name.name()?, value))?;
            Some(self.holding_items(if literal.effects().meets(Effects::OPAQUE) { branch.len() } else { 0 }, entry))
        });
        lowered.collect()
    }

    pub(super) fn new_scope(&mut self, variables: &Node, steps: &[Node], exits: Exits) -> Option<Expr> {
        let label = self.label(exits);
        self.open_scope();
        let bindings = self.each_entry(variables, |lowering, name, code| {
            let (value, variable) = (lowering.operand(code)?, lowering.program.variable(Type::Never, 0));
            let is_new = lowering.around.scopes.last()?.names.iter().all(|binding| binding.name != name);
            lowering.introduce(name, variable, None).filter(|()| is_new)?;
            lowering.bind(variable, value)
        })?;
        let steps = self.steps(bindings, steps, label, exits)?;
        Some(self.close_scope(label, steps).after(variables.children().len()))
    }

    pub(super) fn declare(&mut self, variables: &Node, steps: &[Node], exits: Exits) -> Option<Expr> {
        let declarations = self.each_entry(variables, Self::declaration)?;
        Some(self.block(declarations, steps, exits)?.after(variables.children().len()))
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
            self.operand(code).filter(|_| self.around.scopes.last().is_some_and(|scope| scope.names.len() == count))?;
        let (variable, flag) = match earlier {
            Some(earlier) => {
                let binding = &mut self.around.scopes.last_mut()?.names[earlier];
                binding.is_certain = true;
                (binding.variable, binding.flag?)
            }
            None => {
                let (variable, flag) = (self.program.variable(Type::Never, 0), self.program.variable(Type::Bool, 0));
                self.introduce(name, variable, Some(flag))?;
                (variable, flag)
            }
        };
        let is_only_time = earlier.is_none() && !may_repeat;
        let set = if is_only_time { self.bind(variable, value)? } else { self.write(Op::Assign(variable), [value])? };
        // A variable that counts as written once is taken never to change.
        self.program.variables[variable].writes += usize::from(!is_only_time);
        let steps = [set, self.write(Op::Assign(flag), [Expr::constant(&Node::TRUE)])?];
        let declared = self.program.block([], steps);
        Some(if is_only_time { declared } else { Expr::new(Op::If, [Expr::read(flag), Expr::null(), declared]) })
    }

    /// The rest of a loop that the evaluator has begun. Its target scope becomes one of the unit's own.
    pub(super) fn resumed_loop(&mut self, operands: &[Node]) -> Option<Expr> {
        self.frames_taken_over = 1;
        let (index, previous) = (self.external(Source::Index(0)), self.external(Source::Previous(0)));
        let previous = self.write(Op::Take(previous), [])?;
        self.repeat(operands, Exits::default(), Expr::new(Op::Number, [Expr::read(index)]), previous)
    }

    pub(super) fn repeat(&mut self, operands: &[Node], exits: Exits, start: Expr, earlier: Expr) -> Option<Expr> {
        let (condition, steps) = operands.split_first()?;
        let (label, index, previous) =
            (self.label(exits), self.program.variable(Type::Number, 0), self.program.variable(Type::Never, 0));
        let frame = Frame { previous: Some(previous), ..Frame::at(Some(Expr::read(index))) };
        self.around.loops += 1;
        let mut body = self.in_frame(frame, |lowering| {
            lowering.conditionally(|lowering| {
                let condition = lowering.value(condition);
                std::iter::once(condition)
                    .chain(steps.iter().map(|step| lowering.checked(step, label, exits)))
                    .collect::<Option<Vec<_>>>()
            })
        })?;
        self.around.loops -= 1;

        let result = if steps.is_empty() { Expr::null() } else { body.pop()? };
        let mut reads_previous = |expr: &Expr| matches!(expr.op, Op::Read(read) | Op::Take(read) if read == previous);
        let is_kept = body[1..].iter().chain([&result]).any(|step| step.any(&mut reads_previous))
            || (self.program.is_metered && keeps_previous(operands));
        let clear = if is_kept { Expr::null() } else { self.write(Op::Assign(previous), [Expr::null()])? };
        body.insert(1, clear.after(1));
        let next = Expr::binary(&ADD, Expr::read(index), Expr::number(1.0));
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
                Some(self.block(changes, &[], Exits::default())?.after(variables.children().len()))
            }
            [name, value] => self.change_one(named(name)?, value, accumulates),
            [name, path, value] => self.change_part(named(name)?, path, value, accumulates),
            _ => None,
        }
    }

    fn change_part(&mut self, name: Name, path: &Node, value: &Node, accumulates: bool) -> Option<Expr> {
        let (path, held) = (self.operand(path)?, self.program.variable(Type::Never, 1));
        let outer = self.around.path.replace(held);
        let value = self.operand(value)?;
        self.around.path = outer;
        let update = Op::Update { variable: self.resolve(name)?, is_whole: true, accumulates };
        if !value.any(&mut |expr| matches!(expr.op, Op::Delegate { overwrites: Some(it), .. } if it.path == Some(held)))
        {
            return self.write(update, [path, value]);
        }
        let steps = [Expr::new(Op::Bind(held), [path]), self.write(update, [Expr::read(held), value])?];
        Some(self.program.block([held], steps))
    }

    fn change_one(&mut self, name: Name, code: &Node, accumulates: bool) -> Option<Expr> {
        let (value, variable) = (self.operand(code)?, self.resolve(name)?);
        if accumulates {
            return self.write(Op::Accumulate(variable), [value]);
        }
        self.write(Op::Assign(variable), [value])
    }
}
