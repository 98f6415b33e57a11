//! Forms that native code leaves to their opcodes' own code, once it has evaluated their operands.

use super::Lowering;
use super::scopes::Frame;
use crate::compile::ir::{Callee, Expr, Guard, Op, Overwrites, Site};
use crate::eval::assignment_around;
use crate::node::{Effects, Name, Named, Node, Opcode, Value, op};
use crate::opcodes::Evaluation;
use crate::opcodes::containers::deferred;
use crate::opcodes::native::{Intrinsic, TargetPart};

/// What the operands that a handler evaluates itself need to see.
#[derive(Default)]
struct Captures {
    names: Vec<Name>,
    /// How many target scopes, beyond the opcode's own.
    frames: usize,
}

impl Lowering<'_> {
    /// A form that the IR has no operation for.
    pub(super) fn delegate(&mut self, code: &Node) -> Option<Expr> {
        let (spec, operands) = (code.kind().spec(), code.children());
        if spec.effects != Effects::COMPUTES {
            return (spec.requires_entity && !spec.effects.meets(Effects::OPAQUE))
                .then(|| self.edit_by_handler(code))?;
        }
        if let Some(value) = self.folded(code) {
            return Some(Expr::constant(&value));
        }
        if !spec.runs_on_values(operands.len()) {
            return self.handler(code);
        }
        let values = self.all(operands, Self::operand)?;
        self.on_values(code, values, false)
    }

    /// Constant folding. A value on the heap would have to be made afresh each time, so it is not folded.
    fn folded(&mut self, code: &Node) -> Option<Node> {
        let is_constant = !self.program.is_metered
            && !code.kind().spec().requires_entity
            && code.children().iter().all(Node::is_constant);
        let value = is_constant.then(|| self.machine.try_in_isolation(code))?.filter(|value| !value.is_on_heap())?;
        self.program.interface.quirks = Some(self.machine.world.quirks);
        Some(value)
    }

    pub(super) fn on_values(&mut self, code: &Node, values: Vec<Expr>, stops_at_null: bool) -> Option<Expr> {
        self.site(code, Callee::OnValues { run: code.kind().spec().on_values.as_ref()?, stops_at_null }, values)
    }

    pub(super) fn site(&mut self, code: &Node, callee: Callee, values: Vec<Expr>) -> Option<Expr> {
        let spec = code.kind().spec();
        let is_edit = spec.requires_entity && spec.effects != Effects::COMPUTES;
        let (overwrites, needs) = (if is_edit { None } else { self.overwritten(&callee)? }, spec.needs);
        self.program.interface.needs = self.program.interface.needs | needs;
        let site = self.add_site(code, code.kind(), callee);
        self.machine.may(needs).then(|| Expr::new(Op::Delegate { site, overwrites }, values))
    }

    pub(super) fn add_site(&mut self, form: &Node, opcode: Opcode, callee: Callee) -> usize {
        self.program.interface.sites.push(Site { opcode, depth: self.around.forms.len(), callee });
        self.program.forms.push(form.clone());
        self.program.forms.len() - 1
    }

    /// What [`Machine::claim`](crate::eval::Machine::claim) would let go of for the innermost form.
    fn overwritten(&mut self, callee: &Callee) -> Option<Option<Overwrites>> {
        let forms = self.around.forms.iter().rev().map(|(form, slot)| (form, *slot));
        let Some(assignment) = assignment_around(forms) else { return Some(None) };
        let name = assignment.name.name()?;
        let variable = self.resolve(name)?;
        let is_outer = !assignment.is_direct && self.program.variables[variable].external.is_some();
        let is_captured = matches!(callee, Callee::Handler { captures, .. } if captures.contains(&name));
        if is_captured || (is_outer && self.machine.scopes.is_hosts(name)) {
            // The unit would make a copy that the evaluator might not.
            return (!self.program.is_metered).then_some(None);
        }
        self.program.interface.emptied.extend(is_outer.then_some(name));
        Some(Some(Overwrites { variable, path: self.around.path.filter(|_| assignment.has_path) }))
    }

    /// Every other operand after the first is a function, which is most often just a value.
    pub(super) fn modify(&mut self, code: &Node) -> Option<Expr> {
        let is_code = |operand: &Node| operand.quoted().is_some_and(|function| !function.is_constant());
        if code.children().iter().skip(2).step_by(2).any(is_code) {
            return self.handler(code);
        }
        let mut values = self.all(code.children(), Self::operand)?;
        if let [_, _, value] = &mut values[..]
            && deferred::is_strict(&code.children()[2])
        {
            guard_small_operands(value);
        }
        for value in values.iter_mut().skip(2).step_by(2) {
            *value = Expr::new(Op::Guard(Guard::Data), [std::mem::take(value)]);
        }
        self.on_values(code, values, false)
    }

    pub(super) fn handler(&mut self, code: &Node) -> Option<Expr> {
        let (spec, operands) = (code.kind().spec(), code.children());
        let (mut captures, mut is_evaluated, mut values) = (Captures::default(), Vec::new(), Vec::new());
        let has_scope = spec.pushes_target() && !spec.takes_function();
        for (position, operand) in operands.iter().enumerate() {
            let is_function = spec.is_function(position, operands.len());
            // The handler may use up a budget between two operands, or before those in its own scope.
            let is_eager = spec.always_evaluates(position, operands.len())
                && !(self.program.is_metered && (position > 0 || has_scope));
            let is_quoted = spec
                .signature
                .parameter(position, operands.len())
                .is_some_and(|it| it.evaluation == Evaluation::Quoted);
            let value = match operand.written_value() {
                Some(function) if is_function => captures.add(function, true).map(|()| None)?,
                Some(_) => None,
                None if is_quoted || !(is_eager || self.only_names_a_value(operand)) => {
                    captures.add(operand, has_scope).filter(|()| !is_function).map(|()| None)?
                }
                None if has_scope => Some(self.in_frame(Frame::at(None), |lowering| lowering.value(operand))?),
                None if !is_function => Some(self.value(operand)?),
                None => Some(match self.known_function(operand) {
                    Some(function) => captures.add(&function, true).and_then(|()| self.value(operand))?,
                    None => Expr::new(Op::Guard(Guard::Data), [self.value(operand)?]),
                }),
            };
            // What the handler evaluates would come after an effect that it should have come before.
            let is_late = |(operand, &is_evaluated): (&Node, &bool)| !is_evaluated && operand.written_value().is_none();
            if operand.effects().meets(Effects::WRITES) && operands.iter().zip(&is_evaluated).any(is_late) {
                return None;
            }
            is_evaluated.push(value.is_some());
            values.extend(value);
        }
        self.program.size += operands.len() - values.len();
        if values.len() > Name::RESERVED || self.program.size > super::MOST_FORMS {
            return None;
        }
        let mut names = Vec::new();
        for name in captures.names {
            let variable = self.resolve_or_label(name)?;
            names.extend(variable.and(Some(name)));
            values.extend(variable.map(Expr::read));
        }
        let frames = &self.around.frames;
        if captures.frames > frames.len() && (!self.around.is_root || self.frames_taken_over > 0) {
            return None;
        }
        for frame in &frames[frames.len().saturating_sub(captures.frames)..] {
            values.extend([frame.index.clone()?, frame.value.clone()]);
        }
        self.site(code, Callee::Handler { is_evaluated, captures: names }, values)
    }

    /// Whether an operand may be evaluated early, or in vain.
    fn only_names_a_value(&self, operand: &Node) -> bool {
        let is_read = |reader| operand.scope_distance(reader).is_some() && !operand.is_concurrent();
        // Reading a label early would keep it from being changed in place, or miss a change.
        let is_variable = |name| !self.program.interface.reaches_out || self.is_own_variable(name);
        operand.plain_symbol().is_some_and(is_variable)
            || (!self.program.is_metered && (is_read(op::CURRENT_VALUE) || is_read(op::CURRENT_INDEX)))
    }

    /// Each operand is printed before the next is evaluated.
    pub(super) fn print(&mut self, code: &Node) -> Option<Expr> {
        self.program.prints = true;
        let mut steps = Vec::new();
        for operand in code.children() {
            let value = self.operand(operand)?;
            steps.push(self.site(
                code,
                Callee::Handler { is_evaluated: vec![true], captures: Vec::new() },
                vec![value],
            )?);
        }
        Some(self.program.block([], steps))
    }
}

fn guard_small_operands(expr: &mut Expr) {
    if let Op::Delegate { .. } = expr.op {
        for operand in &mut expr.operands {
            guard_small_operands(operand);
            *operand = Expr::new(Op::Guard(Guard::Small), [std::mem::take(operand)]);
        }
    }
}

impl Captures {
    /// `None` unless the evaluator can run the code on copies of the variables that it names. The
    /// opcode may make a target scope for it.
    fn add(&mut self, code: &Node, has_scope: bool) -> Option<()> {
        if code.effects().meets(Effects::OPAQUE) {
            return None;
        }
        for (count, node) in code.distinct_nodes().enumerate() {
            let spec = node.kind().spec();
            match (node.value(), spec.intrinsic) {
                _ if count > super::MOST_FORMS || node.is_concurrent() => return None,
                (Value::Symbol(name), _) => {
                    let name = name.name()?;
                    self.names.extend((!self.names.contains(&name)).then_some(name));
                }
                (_, Some(Intrinsic::Target(part))) => {
                    let distance = node.scope_distance(node.kind())?;
                    if part == TargetPart::Previous && (distance > 0 || !has_scope) {
                        return None;
                    }
                    self.frames = self.frames.max(distance.saturating_add(usize::from(!has_scope)));
                }
                _ if spec.effects.meets(Effects::WRITES) => return None,
                _ => {}
            }
        }
        Some(())
    }
}
