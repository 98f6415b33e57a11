//! Running the rounds of a small loop in integer registers, for as long as its numbers are whole.
//!
//! The copy of the loop that is made here has no branches within a round, and changes no variable until it
//! is left. It is left at the start of the first round that it cannot do: the last, one in which a number is
//! negative, large or a fraction, or one that comes to any other kind of code. The ordinary loop goes on from there.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value};

use super::Emitter;
use super::values::Val;
use crate::compile::ir::{Expr, Op, Type, Var};
use crate::node::Node;
use crate::opcodes::native::{BinaryInstruction, UnaryInstruction};

/// Below this many bits, floats and integers give the same.
const BITS: i64 = 52;
/// Both arms of each choice are computed, which pays only if they are short.
const MOST_EXPRESSIONS: usize = 160;

#[derive(Clone, Copy)]
enum Whole {
    Integer(Value),
    Bool(Value),
    Null,
    /// Of a type that depends on a choice.
    Mixed,
}

/// What the round has done so far.
struct Round<'e, 'a> {
    emitter: &'e mut Emitter<'a>,
    head: Block,
    /// The variables that are parameters of `head`.
    carried: Vec<(Var, Value)>,
    changes: Vec<(Var, Whole)>,
    /// Has more than [`BITS`] bits if the round has failed.
    excess: Value,
    /// Only a loop that divides gains anything.
    divides: bool,
}

impl Emitter<'_> {
    /// `operands` are those of an [`Op::Loop`].
    pub(super) fn run_whole_rounds(&mut self, operands: &[Expr]) {
        let (mut size, mut steps) = (0, 0);
        let mut is_too_large = |expr: &Expr| {
            (size, steps) = (size + 1, steps + expr.steps);
            size > MOST_EXPRESSIONS
        };
        if self.program.is_metered || operands.iter().any(|operand| operand.any(&mut is_too_large)) {
            return;
        }
        // The round comes first, since it shows which variables are needed.
        let [start, head, body, exit, done] = [(); 5].map(|()| self.builder.create_block());
        self.go_to(start, &[]);
        self.builder.switch_to_block(body);
        let excess = self.integer(0);
        let mut round = Round { emitter: self, head, carried: Vec::new(), changes: Vec::new(), excess, divides: false };
        let ends = round.run(operands, exit).filter(|_| round.divides);
        let Round { carried, changes, .. } = round;
        self.owed = steps as i64;
        self.burn_and_check_fuel(exit);
        match &ends {
            Some(ends) => self.go_to(head, ends),
            None => self.go_to(exit, &[]),
        }
        self.builder.switch_to_block(head);
        self.go_to(body, &[]);
        self.builder.seal_block(body);

        self.enter(start);
        if ends.is_some() {
            let nulls = changes.iter().filter(|(_, value)| matches!(value, Whole::Null));
            nulls.for_each(|&(variable, _)| self.guard_null(variable, done));
            let starts: Vec<BlockArg> = carried.iter().map(|&(it, _)| self.guard_natural(it, done).into()).collect();
            self.go_to(head, &starts);
        } else {
            self.go_to(done, &[]);
        }
        self.builder.seal_block(head);

        self.enter(exit);
        for (variable, value) in carried.into_iter().filter(|&(it, _)| changes.iter().any(|&(other, _)| other == it)) {
            let number = Val::Number(self.builder.ins().fcvt_from_sint(F64, value));
            let stored = self.stored(number, self.known(variable));
            self.set(variable, stored);
        }
        self.go_to(done, &[]);
        self.enter(done);
    }

    fn guard_null(&mut self, variable: Var, otherwise: Block) {
        let value = self.read(variable);
        let word = self.word(value);
        let is_other = self.builder.ins().icmp_imm_u(IntCC::NotEqual, word, Node::NULL.bits() as i64);
        self.leave_if(is_other, otherwise);
    }

    fn guard_natural(&mut self, variable: Var, otherwise: Block) -> Value {
        let value = self.read(variable);
        let (word, number) = (self.word(value), self.number_or_nan(value));
        let (integer, is_other) = self.as_natural(number);
        let has_sign = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, word, 0);
        let is_other = self.builder.ins().bor(is_other, has_sign);
        self.leave_if(is_other, otherwise);
        integer
    }
}

/// `None` everywhere means that the code is sure to fail.
impl Round<'_, '_> {
    /// Gives what the carried variables end as, and leaves one change for each variable.
    fn run(&mut self, operands: &[Expr], exit: Block) -> Option<Vec<BlockArg>> {
        let goes_on = self.truth(&operands[0])?;
        let is_over = self.emitter.builder.ins().icmp_imm_u(IntCC::Equal, goes_on, 0);
        self.emitter.leave_if(is_over, exit);
        self.last_of(&operands[1..])?;
        let has_failed = self.emitter.builder.ins().ushr_imm_u(self.excess, BITS);
        self.emitter.leave_if(has_failed, exit);
        for (variable, value) in self.changes.clone() {
            match value {
                Whole::Integer(_) => _ = self.start_of(variable)?,
                Whole::Null => {}
                Whole::Bool(_) | Whole::Mixed => return None,
            }
        }
        let carried = self.carried.clone();
        let end = |(variable, _)| if let Whole::Integer(end) = self.read(variable)? { Some(end.into()) } else { None };
        carried.into_iter().map(end).collect()
    }

    fn start_of(&mut self, variable: Var) -> Option<Whole> {
        if let Some(&(_, start)) = self.carried.iter().find(|&&(known, _)| known == variable) {
            return Some(Whole::Integer(start));
        }
        // A variable of other threads has to be read again now and then.
        let (known, emitter) = (self.emitter.known(variable), &mut *self.emitter);
        let is_outer = emitter.program.variables[variable].external.is_some();
        if known == Type::Bool || (known == Type::Any && is_outer && emitter.never_changes(variable)) {
            return None;
        }
        Some(Whole::Integer(self.carried.push_mut((variable, emitter.builder.append_block_param(self.head, I64))).1))
    }

    fn read(&mut self, variable: Var) -> Option<Whole> {
        change_to(&self.changes, variable).or_else(|| self.start_of(variable))
    }

    fn write(&mut self, variable: Var, value: Whole) -> Whole {
        self.changes.retain(|&(other, _)| other != variable);
        self.changes.push((variable, value));
        Whole::Null
    }

    fn last_of(&mut self, steps: &[Expr]) -> Option<Whole> {
        steps.iter().try_fold(Whole::Null, |_, step| self.value(step))
    }

    fn value(&mut self, expr: &Expr) -> Option<Whole> {
        Some(match (&expr.op, &expr.operands[..]) {
            (Op::Constant(node), _) => match (as_natural(expr), node.as_bool()) {
                _ if node.is_on_heap() => return None,
                (Some(natural), _) => Whole::Integer(self.emitter.integer(natural)),
                (_, Some(truth)) => self.bool(truth),
                _ => node.is_null().then_some(Whole::Null)?,
            },
            (&Op::Read(variable), _) => self.read(variable)?,
            (&Op::Bind(variable) | &Op::Assign(variable), [value]) => {
                let value = self.value(value)?;
                self.write(variable, value)
            }
            (&Op::Accumulate(variable), [addend]) => {
                let (addend, total) = (self.integer(addend)?, self.integer(&Expr::read(variable))?);
                let sum = self.emitter.builder.ins().iadd(total, addend);
                let sum = self.bounded(sum);
                self.write(variable, Whole::Integer(sum))
            }
            (Op::Block { variables, .. }, steps) => {
                variables.iter().for_each(|&variable| _ = self.write(variable, Whole::Null));
                let value = self.last_of(steps)?;
                self.changes.retain(|(variable, _)| !variables.contains(variable));
                value
            }
            (Op::Checked(_) | Op::Returned, [value]) => self.value(value)?,
            (Op::If, [condition, then, otherwise]) => {
                let truth = self.truth(condition)?;
                self.choose(truth, |round| round.value(then), |round| round.value(otherwise))?
            }
            (Op::And | Op::Or, operands) => self.connective(matches!(expr.op, Op::And), operands)?,
            (Op::Not, [operand]) => {
                let truth = self.truth(operand)?;
                Whole::Bool(self.emitter.builder.ins().icmp_imm_u(IntCC::Equal, truth, 0))
            }
            (Op::Equal, [a, b]) => self.compare(IntCC::Equal, a, b)?,
            (&Op::Less { or_equal, swapped }, [a, b]) => {
                let order = [IntCC::UnsignedLessThan, IntCC::UnsignedLessThanOrEqual];
                let reverse = [IntCC::UnsignedGreaterThan, IntCC::UnsignedGreaterThanOrEqual];
                self.compare(if swapped { reverse } else { order }[usize::from(or_equal)], a, b)?
            }
            (Op::Number, [operand]) => Whole::Integer(self.integer(operand)?),
            (Op::Unary(math), [operand]) => Whole::Integer(self.unary(math.instruction?, operand)?),
            (Op::Binary(math), [a, b]) => Whole::Integer(self.binary(math.instruction?, a, b)?),
            _ => return None,
        })
    }

    fn bool(&mut self, truth: bool) -> Whole {
        Whole::Bool(self.emitter.builder.ins().iconst(I8, i64::from(truth)))
    }

    fn integer(&mut self, expr: &Expr) -> Option<Value> {
        if let Whole::Integer(integer) = self.value(expr)? { Some(integer) } else { None }
    }

    fn truth(&mut self, expr: &Expr) -> Option<Value> {
        match self.value(expr)? {
            Whole::Bool(truth) => Some(truth),
            Whole::Integer(integer) => Some(self.emitter.builder.ins().icmp_imm_u(IntCC::NotEqual, integer, 0)),
            Whole::Null | Whole::Mixed => None,
        }
    }

    fn compare(&mut self, order: IntCC, a: &Expr, b: &Expr) -> Option<Whole> {
        let (a, b) = (self.integer(a)?, self.integer(b)?);
        Some(Whole::Bool(self.emitter.builder.ins().icmp(order, a, b)))
    }

    fn connective(&mut self, is_and: bool, operands: &[Expr]) -> Option<Whole> {
        let Some((first, rest)) = operands.split_first() else { return Some(self.bool(is_and)) };
        let Whole::Bool(truth) = self.value(first)? else { return None };
        let (go_on, stop) =
            (|round: &mut Self| round.connective(is_and, rest), |_: &mut Self| Some(Whole::Bool(truth)));
        if is_and { self.choose(truth, go_on, stop) } else { self.choose(truth, stop, go_on) }
    }

    /// Computes both arms. One that is sure to fail makes the round fail if it is chosen.
    fn choose(
        &mut self,
        truth: Value,
        then: impl FnOnce(&mut Self) -> Option<Whole>,
        otherwise: impl FnOnce(&mut Self) -> Option<Whole>,
    ) -> Option<Whole> {
        let (before, excess, failed) = (self.changes.clone(), self.excess, self.emitter.integer(u64::MAX));
        let end_arm = |round: &mut Self, value: Option<Whole>| {
            let changes = std::mem::replace(&mut round.changes, before.clone());
            let excess = std::mem::replace(&mut round.excess, excess);
            (value.map(|value| (value, changes)), if value.is_some() { excess } else { failed })
        };
        let value = then(self);
        let (first, first_excess) = end_arm(self, value);
        let value = otherwise(self);
        let (second, second_excess) = end_arm(self, value);
        self.excess = self.emitter.builder.ins().select(truth, first_excess, second_excess);
        let (Some((a, first)), Some((b, second))) = (&first, &second) else {
            let value;
            (value, self.changes) = first.or(second)?;
            return Some(value);
        };
        for &(variable, _) in first.iter().chain(second) {
            let [a, b] =
                [first, second].map(|changes| change_to(changes, variable).or_else(|| self.start_of(variable)));
            let value = self.select(truth, a?, b?);
            self.write(variable, value);
        }
        Some(self.select(truth, *a, *b))
    }

    fn select(&mut self, truth: Value, a: Whole, b: Whole) -> Whole {
        let mut select = |a, b| if a == b { a } else { self.emitter.builder.ins().select(truth, a, b) };
        match (a, b) {
            (Whole::Integer(a), Whole::Integer(b)) => Whole::Integer(select(a, b)),
            (Whole::Bool(a), Whole::Bool(b)) => Whole::Bool(select(a, b)),
            (Whole::Null, Whole::Null) => Whole::Null,
            _ => Whole::Mixed,
        }
    }

    /// Fails the round if the integer is negative or too large.
    fn bounded(&mut self, integer: Value) -> Value {
        self.excess = self.emitter.builder.ins().bor(self.excess, integer);
        integer
    }

    fn fail_unless_zero(&mut self, integer: Value) {
        let all_or_nothing = self.emitter.builder.ins().bmask(I64, integer);
        self.bounded(all_or_nothing);
    }

    fn unary(&mut self, instruction: UnaryInstruction, operand: &Expr) -> Option<Value> {
        match (instruction, &operand.op, &operand.operands[..]) {
            (UnaryInstruction::Floor, Op::Binary(math), [a, b])
                if math.instruction == Some(BinaryInstruction::Divide) =>
            {
                self.divide(a, b).map(|(quotient, _)| quotient)
            }
            (UnaryInstruction::Abs | UnaryInstruction::Floor | UnaryInstruction::Ceil, ..) => self.integer(operand),
            (UnaryInstruction::Negate | UnaryInstruction::Sqrt, ..) => None,
        }
    }

    fn binary(&mut self, instruction: BinaryInstruction, left: &Expr, right: &Expr) -> Option<Value> {
        let mut both = || Some((self.integer(left)?, self.integer(right)?));
        let result = match instruction {
            BinaryInstruction::Add => both().map(|(a, b)| self.emitter.builder.ins().iadd(a, b))?,
            BinaryInstruction::Subtract => both().map(|(a, b)| self.emitter.builder.ins().isub(a, b))?,
            BinaryInstruction::Multiply => {
                let (a, b) = both()?;
                if [left, right].into_iter().filter_map(as_natural).all(|factor| factor >> (64 - BITS) != 0) {
                    let high = self.emitter.builder.ins().umulhi(a, b);
                    self.fail_unless_zero(high);
                }
                self.emitter.builder.ins().imul(a, b)
            }
            BinaryInstruction::Max => return both().map(|(a, b)| self.emitter.builder.ins().umax(a, b)),
            BinaryInstruction::Min => return both().map(|(a, b)| self.emitter.builder.ins().umin(a, b)),
            BinaryInstruction::Remainder => return self.divide(left, right).map(|(_, left)| left),
            BinaryInstruction::Divide => {
                let (quotient, left) = self.divide(left, right)?;
                self.fail_unless_zero(left);
                return Some(quotient);
            }
        };
        Some(self.bounded(result))
    }

    /// The quotient, rounded down, and the remainder.
    fn divide(&mut self, left: &Expr, right: &Expr) -> Option<(Value, Value)> {
        let (dividend, mut divisor) = (self.integer(left)?, self.integer(right)?);
        self.divides = true;
        if as_natural(right).is_none_or(|constant| constant == 0) {
            let (less_one, one) = (self.emitter.builder.ins().iadd_imm_s(divisor, -1), self.emitter.integer(1));
            self.bounded(less_one);
            divisor = self.emitter.builder.ins().umax(divisor, one);
        }
        let quotient = self.emitter.builder.ins().udiv(dividend, divisor);
        if as_natural(right).is_some_and(u64::is_power_of_two) {
            return Some((quotient, self.emitter.builder.ins().urem(dividend, divisor)));
        }
        let taken = self.emitter.builder.ins().imul(quotient, divisor);
        Some((quotient, self.emitter.builder.ins().isub(dividend, taken)))
    }
}

fn change_to(changes: &[(Var, Whole)], variable: Var) -> Option<Whole> {
    changes.iter().find(|&&(other, _)| other == variable).map(|&(_, value)| value)
}

/// A constant that an integer register may hold.
fn as_natural(expr: &Expr) -> Option<u64> {
    let number = expr.as_number()?;
    Some(number as u64).filter(|&natural| (natural as f64).to_bits() == number.to_bits() && natural >> BITS == 0)
}
