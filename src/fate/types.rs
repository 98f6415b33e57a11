//! Fate's static types.

use std::fmt;
use std::rc::Rc;

use super::problem::{Lowered, Problem, Span};

/// Aliases and `let` can double a type's size with each line.
const LARGEST: usize = 2000;

#[derive(Clone, PartialEq)]
pub(super) enum Type {
    Int,
    Float,
    Bool,
    String,
    Text,
    List(Rc<Type>),
    Set(Rc<Type>),
    Cons(Rc<[Type; 2]>),
    Pointer(Rc<Type>),
    Lambda(Rc<Signature>),
    Structure(Rc<str>),
}

#[derive(PartialEq)]
pub(super) struct Signature {
    pub(super) result: Type,
    pub(super) parameters: Vec<Type>,
}

impl Type {
    pub(super) fn list(element: &Type) -> Type {
        Type::List(Rc::new(element.clone()))
    }

    pub(super) fn set(element: &Type, span: Span) -> Lowered<Type> {
        if !element.is_ordered() {
            let hint = "sets hold ints, floats, bools, strings, pointers or lambdas";
            return Err(Problem::typing(span, format!("a set cannot hold `{element}`")).hint(hint));
        }
        Ok(Type::Set(Rc::new(element.clone())))
    }

    pub(super) fn cons(car: Type, cdr: Type) -> Type {
        Type::Cons(Rc::new([car, cdr]))
    }

    pub(super) fn lambda(result: Type, parameters: Vec<Type>) -> Type {
        Type::Lambda(Rc::new(Signature { result, parameters }))
    }

    pub(super) fn element(&self) -> Option<&Type> {
        if let Type::List(element) | Type::Set(element) = self { Some(element) } else { None }
    }

    pub(super) fn is_set(&self) -> bool {
        matches!(self, Type::Set(_))
    }

    pub(super) fn is_number(&self) -> bool {
        matches!(self, Type::Int | Type::Float)
    }

    /// Whether a bare word is a literal where this type is wanted.
    pub(super) fn is_textual(&self) -> bool {
        matches!(self, Type::String | Type::Text)
    }

    pub(super) fn is_ordered(&self) -> bool {
        matches!(self, Type::Int | Type::Float | Type::Bool | Type::String | Type::Pointer(_) | Type::Lambda(_))
    }

    /// Whether a value of the other type can stand where this one is wanted. A pointer must match
    /// exactly, since it can be written through.
    pub(super) fn accepts(&self, found: &Type) -> bool {
        match (self, found) {
            (Type::Text, Type::String) => true,
            (Type::List(wanted), Type::List(found) | Type::Set(found)) => wanted.accepts(found),
            (Type::Cons(wanted), Type::Cons(found)) => wanted[0].accepts(&found[0]) && wanted[1].accepts(&found[1]),
            (Type::Lambda(wanted), Type::Lambda(found)) => {
                wanted.result.accepts(&found.result)
                    && wanted.parameters.len() == found.parameters.len()
                    && found.parameters.iter().zip(&wanted.parameters).all(|(takes, given)| takes.accepts(given))
            }
            _ => self == found,
        }
    }

    /// A type that accepts both.
    pub(super) fn common(&self, other: &Type) -> Option<Type> {
        match (self, other) {
            _ if self.accepts(other) => Some(self.clone()),
            _ if other.accepts(self) => Some(other.clone()),
            (Type::Cons(a), Type::Cons(b)) => Some(Type::cons(a[0].common(&b[0])?, a[1].common(&b[1])?)),
            _ => Some(Type::list(&self.element()?.common(other.element()?)?)),
        }
    }

    /// Whether a value of this type has one of that structure inside it, even when it is empty.
    pub(super) fn embeds(&self, structure: &str) -> bool {
        match self {
            Type::Cons(sides) => sides.iter().any(|side| side.embeds(structure)),
            Type::Structure(name) => **name == *structure,
            _ => false,
        }
    }

    fn size(&self) -> usize {
        1 + match self {
            Type::List(inner) | Type::Set(inner) | Type::Pointer(inner) => inner.size(),
            Type::Cons(sides) => sides.iter().map(Type::size).sum(),
            Type::Lambda(signature) => signature.parameters.iter().chain([&signature.result]).map(Type::size).sum(),
            _ => 0,
        }
    }

    pub(super) fn check_size(&self, span: Span) -> Lowered {
        if self.size() > LARGEST {
            return Err(Problem::typing(span, format!("this type has more than {LARGEST} parts")));
        }
        Ok(())
    }

    pub(super) fn check(&self, found: &Type, span: Span) -> Lowered {
        if self.accepts(found) { Ok(()) } else { Err(found.unwanted(&format!("`{self}`"), span)) }
    }

    pub(super) fn unwanted(&self, wanted: &str, span: Span) -> Problem {
        Problem::typing(span, format!("expected {wanted}, found `{self}`"))
    }
}

impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Type::Int => formatter.write_str("int"),
            Type::Float => formatter.write_str("float"),
            Type::Bool => formatter.write_str("bool"),
            Type::String => formatter.write_str("string"),
            Type::Text => formatter.write_str("text"),
            Type::List(element) => write!(formatter, "(list {element})"),
            Type::Set(element) => write!(formatter, "(set {element})"),
            Type::Cons(sides) => write!(formatter, "(cons {} {})", sides[0], sides[1]),
            Type::Pointer(target) => write!(formatter, "(ptr {target})"),
            Type::Lambda(signature) => {
                let parameters: Vec<String> = signature.parameters.iter().map(Type::to_string).collect();
                write!(formatter, "(lambda {} ({}))", signature.result, parameters.join(" "))
            }
            Type::Structure(name) => formatter.write_str(name),
        }
    }
}
