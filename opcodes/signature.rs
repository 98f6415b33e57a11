//! An opcode's parameters and result, with their types.

use std::fmt;

/// What an operand or a result is. Evaluation is total, so a handler still has to cope with an
/// operand of any kind, and any result can be null.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Kind {
    Any,
    Null,
    Bool,
    Number,
    String,
    List,
    Assoc,
    /// A list, an assoc or any other node with children.
    Collection,
    /// Code as a value.
    Code,
    /// Code that the opcode then runs in a new target scope.
    Function,
    /// An index, or a list of them that leads into a node.
    Path,
    /// An entity's id, or a list of ids that leads to it.
    Entity,
    /// A list of entities' ids or id paths.
    Entities,
    /// A condition for `contained_entities`.
    Query,
}

impl Kind {
    /// Amalgam's word for it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Kind::Any | Kind::Code | Kind::Function | Kind::Path => "any",
            Kind::Null => "null",
            Kind::Bool => "bool",
            Kind::Number => "number",
            Kind::String => "string",
            Kind::List => "list",
            Kind::Assoc => "assoc",
            Kind::Collection => "list|assoc",
            Kind::Entity => "entity_id",
            Kind::Entities => "list_of_entity_ids",
            Kind::Query => "query",
        }
    }
}

/// When the handler evaluates an operand, in a form that has enough of them and no `||`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Evaluation {
    /// Once, in order, and before the opcode has any effect.
    Eager,
    /// In order, but each is used before the next is evaluated, and may be the last: as in `and`.
    InTurn,
    /// Perhaps not at all, or out of order, or many times.
    Lazy,
    /// It is taken as it is written.
    Quoted,
}

#[derive(Clone, Copy)]
pub(crate) struct Parameter {
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,
    pub(crate) evaluation: Evaluation,
    pub(crate) is_optional: bool,
    /// Those that repeat stand side by side, and repeat as one group.
    pub(crate) is_repeated: bool,
}

/// Written with [`signature!`].
#[derive(Clone, Copy)]
pub(crate) struct Signature {
    pub(crate) parameters: &'static [Parameter],
    /// `Null`, `Bool`, `Number` and `String` hold whatever the operands are. The others hold for
    /// operands of the declared kinds.
    pub(crate) result: Kind,
    /// With fewer operands, an optional first parameter is passed over.
    pub(super) first_from: usize,
}

impl Signature {
    /// How many operands the opcode needs.
    pub(crate) fn fewest(&self) -> usize {
        required(self.parameters)
    }

    /// How many operands it has a use for, which is `usize::MAX` if some repeat.
    pub(crate) fn most(&self) -> usize {
        if self.group().is_empty() { self.parameters.len() } else { usize::MAX }
    }

    /// The parameters that repeat.
    pub(crate) fn group(&self) -> &'static [Parameter] {
        self.parts()[1]
    }

    /// The parameters before those that repeat, those, and the rest.
    fn parts(&self) -> [&'static [Parameter]; 3] {
        let (before, rest) = self.parameters.split_at(self.parameters.iter().take_while(|it| !it.is_repeated).count());
        let (group, after) = rest.split_at(rest.iter().take_while(|it| it.is_repeated).count());
        [before, group, after]
    }

    /// The parameter that the operand at `position` stands for, among `count`. A surplus one has none.
    pub(crate) fn parameter(&self, position: usize, count: usize) -> Option<&'static Parameter> {
        let [before, group, after] = self.parts();
        let before = &before[usize::from(count < self.first_from)..];
        let leading = before.len().min(required(before) + count.saturating_sub(self.fewest()));
        if position >= count {
            return None;
        } else if position < leading || group.is_empty() {
            return filled(before, leading).nth(position);
        }
        let (position, count) = (position - leading, count - leading);
        let mut repeated = count.saturating_sub(required(after));
        if !after.is_empty() {
            repeated -= repeated % group.len();
        }
        match position.checked_sub(repeated) {
            Some(position) => filled(after, count - repeated).nth(position),
            None => {
                let member = position % group.len();
                filled(group, repeated - (position - member)).nth(member)
            }
        }
    }

    pub(super) const fn takes_function(&self) -> bool {
        let mut rest = self.parameters;
        while let [first, others @ ..] = rest {
            if matches!(first.kind, Kind::Function) {
                return true;
            }
            rest = others;
        }
        false
    }
}

fn required(parameters: &[Parameter]) -> usize {
    parameters.iter().filter(|parameter| !parameter.is_optional).count()
}

/// The parameters that `count` operands fill: every required one, and optional ones from the left.
fn filled(parameters: &[Parameter], count: usize) -> impl Iterator<Item = &Parameter> {
    let mut spare = 0..count.saturating_sub(required(parameters));
    parameters.iter().filter(move |parameter| !parameter.is_optional || spare.next().is_some())
}

/// The parameters' names, with `[brackets]` round optional ones and `...` after those that repeat.
impl fmt::Display for Signature {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let word = |it: &Parameter| if it.is_optional { format!("[{}]", it.name) } else { it.name.into() };
        let [before, group, after] = self.parts();
        let group = match group {
            [] => None,
            [only] => Some(word(only) + "..."),
            _ if required(group) == 0 => {
                Some(format!("[{}]...", group.iter().map(|it| it.name).collect::<Vec<_>>().join(" ")))
            }
            _ => Some(group.iter().map(|it| word(it) + " ").collect::<String>() + "..."),
        };
        let words: Vec<String> = before.iter().map(word).chain(group).chain(after.iter().map(word)).collect();
        out.write_str(&words.join(" "))
    }
}

/// Writes a [`Signature`]: `signature!(text: String, lazy [stride: Number] -> List)`.
///
/// | Written | Means |
/// |---|---|
/// | `x: Number`, `x` | a required parameter of that [`Kind`], or of any |
/// | `[x]` | an optional one; operands go to these from the left |
/// | `x...`, `[x]...` | one or more, and any number |
/// | `[key, value]...` | any number of groups |
/// | `([entity], code)...` | one or more groups, of which the last may be short |
/// | `in_turn`, `lazy`, `quoted`, `eager` | the [`Evaluation`] of all that follows, which is eager at first |
macro_rules! signature {
    (@one $how:ident $repeats:literal [$name:ident $(: $kind:ident)?]) => {
        crate::opcodes::Parameter { is_optional: true, ..signature!(@one $how $repeats $name $($kind)?) }
    };
    (@one $how:ident $repeats:literal $name:ident) => { signature!(@one $how $repeats $name Any) };
    (@one $how:ident $repeats:literal $name:ident $kind:ident) => {
        crate::opcodes::Parameter {
            name: stringify!($name),
            kind: crate::opcodes::Kind::$kind,
            evaluation: crate::opcodes::Evaluation::$how,
            is_optional: false,
            is_repeated: $repeats,
        }
    };

    (@$done:tt $how:ident -> $result:ident) => {
        crate::opcodes::Signature { parameters: &$done, result: crate::opcodes::Kind::$result, first_from: 0 }
    };
    (@$done:tt $how:ident , $($rest:tt)*) => { signature!(@$done $how $($rest)*) };
    (@$done:tt $how:ident eager $($rest:tt)*) => { signature!(@$done Eager $($rest)*) };
    (@$done:tt $how:ident in_turn $($rest:tt)*) => { signature!(@$done InTurn $($rest)*) };
    (@$done:tt $how:ident lazy $($rest:tt)*) => { signature!(@$done Lazy $($rest)*) };
    (@$done:tt $how:ident quoted $($rest:tt)*) => { signature!(@$done Quoted $($rest)*) };
    (@$done:tt $how:ident [$($name:ident $(: $kind:ident)?),+]... $($rest:tt)*) => {
        signature!(@$done $how ($([$name $(: $kind)?]),+)... $($rest)*)
    };
    (@[$($done:tt)*] $how:ident ($($member:tt $(: $kind:ident)?),+)... $($rest:tt)*) => {
        signature!(@[$($done)* $(signature!(@one $how true $member $($kind)?),)+] $how $($rest)*)
    };
    (@$done:tt $how:ident $name:ident $(: $kind:ident)?... $($rest:tt)*) => {
        signature!(@$done $how ($name $(: $kind)?)... $($rest)*)
    };
    (@$done:tt $how:ident $last:tt $(: $kind:ident)? -> $result:ident) => {
        signature!(@$done $how $last $(: $kind)?, -> $result)
    };
    (@[$($done:tt)*] $how:ident $next:tt $(: $kind:ident)?, $($rest:tt)*) => {
        signature!(@[$($done)* signature!(@one $how false $next $($kind)?),] $how $($rest)*)
    };
    (@$($rest:tt)*) => { compile_error!(concat!("not a signature: ", stringify!($($rest)*))) };

    ($($written:tt)*) => { signature!(@[] Eager $($written)*) };
}
pub(super) use signature;
