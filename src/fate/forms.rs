//! The table of Fate's forms.

use std::sync::LazyLock;

use ahash::AHashMap;

use super::code::Typed;
use super::computations::Words;
use super::lowering::Lowering as L;
use super::problem::{Lowered, Problem, Span};
use super::reader::Item;
use super::references::Reference;
use crate::opcodes::Opcode;
use crate::opcodes::collections::spellings::{Spelling, normalised};

#[derive(Clone, Copy)]
pub(super) enum Form {
    Instruction(fn(&mut L, &Call) -> Lowered),
    Computation(fn(&mut L, &Call) -> Lowered<Typed>),
    /// A computation that may designate storage.
    Access(fn(&mut L, &Call) -> Lowered<Reference>),
    Choice(Choice),
    Let,
    Newline,
    Collection(Spelling),
}

/// The forms that are computations where a value is wanted, and instructions elsewhere.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Choice {
    IfElse,
    Cond,
    Switch,
}

use Form::{Access, Computation, Instruction};

const STRUCTURE: &str = "declare_structure declare_struct declare_structure_type declare_struct_type \
    define_structure define_struct define_structure_type define_struct_type \
    def_structure def_struct def_structure_type def_struct_type";

const ALIAS: &str = "typedef declare_type declare_sub_type declare_alias_type \
    define_type define_sub_type define_alias_type def_type def_sub_type def_alias_type";

/// Each form with all its spellings. The collection operations have a table of their own.
const FORMS: &[(&str, Form)] = &[
    ("fate_version", Instruction(L::misplaced_version)),
    ("include", Instruction(|this, call| this.include(call, false))),
    ("require", Instruction(|this, call| this.include(call, true))),
    ("global extern external", Instruction(L::global)),
    ("local", Instruction(L::local)),
    (STRUCTURE, Instruction(L::structure)),
    (ALIAS, Instruction(L::alias)),
    ("set! set_value! set_value_of!", Instruction(L::assignment)),
    ("++! increment! inc!", Instruction(|this, call| this.increment(call, 1.0))),
    ("--! decrement! dec!", Instruction(|this, call| this.increment(call, -1.0))),
    ("struct:set_fields! struct:set!", Instruction(L::set_fields_in_place)),
    ("allocate! alloc! new! malloc! create!", Instruction(L::allocate)),
    ("free! delete! destroy!", Instruction(L::free)),
    ("if", Instruction(L::conditional)),
    ("while", Instruction(L::while_loop)),
    ("do_while", Instruction(L::do_while_loop)),
    ("for", Instruction(L::for_loop)),
    ("foreach", Instruction(L::foreach_loop)),
    ("break!", Instruction(L::break_loop)),
    ("assert!", Instruction(L::assertion)),
    ("end!", Instruction(L::end)),
    ("if_else", Form::Choice(Choice::IfElse)),
    ("cond", Form::Choice(Choice::Cond)),
    ("switch", Form::Choice(Choice::Switch)),
    ("let", Form::Let),
    ("newline n", Form::Newline),
    ("var variable", Access(L::variable)),
    ("at", Access(L::dereference)),
    ("struct:get_field struct:field struct:get", Access(L::get_field)),
    ("struct:set_fields struct:set", Computation(L::set_fields)),
    ("ptr pointer address addr ref reference address_of pointer_to reference_to", Computation(L::address)),
    ("default", Computation(L::default_value)),
    ("true", Computation(|_, call| L::truth_value(call, true))),
    ("false", Computation(|_, call| L::truth_value(call, false))),
    ("string", Computation(|_, call| L::string(call.arguments))),
    ("text", Computation(L::text)),
    ("cons", Computation(L::cons)),
    ("car", Computation(|this, call| this.side(call, 0))),
    ("cdr", Computation(|this, call| this.side(call, 1))),
    ("cast", Computation(L::cast)),
    ("+ plus", Computation(|this, call| this.arithmetic(call, const { Opcode::known("+") }))),
    ("- minus", Computation(|this, call| this.arithmetic(call, const { Opcode::known("-") }))),
    ("* times", Computation(|this, call| this.arithmetic(call, const { Opcode::known("*") }))),
    ("min", Computation(|this, call| this.arithmetic(call, const { Opcode::known("min") }))),
    ("max", Computation(|this, call| this.arithmetic(call, const { Opcode::known("max") }))),
    ("/ div", Computation(L::quotient)),
    ("% mod", Computation(L::remainder)),
    ("^ ** pow", Computation(L::power)),
    ("abs", Computation(L::absolute)),
    ("clamp", Computation(L::clamp)),
    ("rand", Computation(L::random)),
    ("and", Computation(|this, call| this.connective(call, const { Opcode::known("and") }))),
    ("or", Computation(|this, call| this.connective(call, const { Opcode::known("or") }))),
    ("not", Computation(L::negation)),
    ("implies", Computation(L::implication)),
    ("one_in exactly_one", Computation(L::exactly_one)),
    ("= == eq equals", Computation(L::equality)),
    ("< lt", Computation(|this, call| this.comparison(call, const { Opcode::known("<") }))),
    ("=< <= le", Computation(|this, call| this.comparison(call, const { Opcode::known("<=") }))),
    ("> gt", Computation(|this, call| this.comparison(call, const { Opcode::known(">") }))),
    (">= ge", Computation(|this, call| this.comparison(call, const { Opcode::known(">=") }))),
    ("lambda", Computation(L::lambda)),
    ("eval evaluate", Computation(L::evaluation)),
    ("partial partial_eval partial_evaluate", Computation(L::partial)),
];

/// The parts of Fate that are left out, each with the words that its forms' names contain.
const OUT_OF_SCOPE: &[(&str, &str)] = &[
    ("player choices", "choice option"),
    ("user input", "prompt input"),
    ("text effects", "effect"),
    ("way to ignore errors or warnings", "ignoreerror ignorewarning"),
    ("extensions", "extra extension event"),
    ("sequences", "seq procedure visit call jump continue goto done"),
];

/// The problem with a name that belongs to one of the parts that are left out.
pub(super) fn out_of_scope(name: &str, span: Span) -> Option<Problem> {
    let plain = normalised(name);
    let (part, _) = OUT_OF_SCOPE.iter().find(|(_, words)| words.split(' ').any(|word| plain.contains(word)))?;
    Some(Problem::syntax(span, format!("`{name}` is not supported")).hint(format!("this Fate has no {part}")))
}

impl Form {
    pub(super) fn named(name: &str) -> Option<Form> {
        static BY_NAME: LazyLock<AHashMap<String, Form>> = LazyLock::new(|| {
            FORMS.iter().flat_map(|&(names, form)| names.split(' ').map(move |name| (normalised(name), form))).collect()
        });
        BY_NAME.get(&normalised(name)).copied().or_else(|| match Spelling::of(name)? {
            Spelling { operation: "access", in_place: false, .. } => Some(Access(L::access)),
            spelling => Spelling { is_set: false, ..spelling }.opcode().map(|_| Form::Collection(spelling)),
        })
    }

    pub(super) fn of(item: &Item) -> Option<Form> {
        Form::named(&item.form()?.0.word()?.name)
    }

    /// Whether it can never be a computation.
    pub(super) fn is_instruction(self) -> bool {
        matches!(self, Instruction(_) | Form::Collection(Spelling { in_place: true, .. }))
    }
}

fn unknown_form(name: &str, span: Span) -> Problem {
    let prefix = &name[..name.find(':').map_or(0, |colon| colon + 1)];
    let operations = Spelling::stems().flat_map(|stem| ["", "!"].map(|mark| format!("{prefix}{stem}{mark}")));
    let others = FORMS.iter().flat_map(|(names, _)| names.split(' ')).map(String::from);
    let known = others.chain(operations).filter(|name| Form::named(name).is_some());
    out_of_scope(name, span).unwrap_or_else(|| Problem::unknown(span, "form", name, known))
}

/// A form in the source.
pub(super) struct Call<'a> {
    pub(super) form: Form,
    pub(super) name: &'a str,
    pub(super) arguments: &'a [Item],
    pub(super) span: Span,
    /// How bare words are read in the place where it stands.
    pub(super) words: Words,
}

impl<'a> Call<'a> {
    /// `None` if the item is a word, a string or an instruction list.
    pub(super) fn of(item: &'a Item, words: Words) -> Lowered<Option<Call<'a>>> {
        let Some((head, arguments)) = item.form() else { return Ok(None) };
        let name = head.word().map_or("", |word| &word.name);
        let form = Form::named(name).ok_or_else(|| unknown_form(name, head.span))?;
        Ok(Some(Call { form, name, arguments, span: item.span, words }))
    }

    pub(super) fn miscounted(&self, wanted: &str) -> Problem {
        let noun = if wanted == "1" || wanted.ends_with(" 1") { "argument" } else { "arguments" };
        Problem::typing(self.span, format!("`{}` takes {wanted} {noun}, not {}", self.name, self.arguments.len()))
    }

    pub(super) fn exactly<const N: usize>(&self) -> Lowered<&'a [Item; N]> {
        self.arguments.try_into().map_err(|_| self.miscounted(&N.to_string()))
    }

    /// The first arguments, and any others.
    pub(super) fn leading<const N: usize>(&self) -> Lowered<(&'a [Item; N], &'a [Item])> {
        self.arguments.split_first_chunk().ok_or_else(|| self.miscounted(&format!("at least {N}")))
    }

    pub(super) fn at_least(&self, count: usize) -> Lowered<&'a [Item]> {
        if self.arguments.len() < count {
            Err(self.miscounted(&format!("at least {count}")))
        } else {
            Ok(self.arguments)
        }
    }

    /// One or more arguments, and a last one.
    pub(super) fn several_then_one(&self) -> Lowered<(&'a [Item], &'a Item)> {
        let last = self.at_least(2)?.len() - 1;
        Ok((&self.arguments[..last], &self.arguments[last]))
    }
}
