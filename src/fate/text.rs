//! The layout of displayed text.

use super::code::{Typed, concatenation, form};
use super::computations::Words;
use super::forms::{Call, Form};
use super::lowering::Lowering;
use super::problem::{Lowered, Problem, Span};
use super::reader::Item;
use super::types::Type;
use crate::node::Node;

pub(super) fn as_text(Typed { code, ty }: &Typed, span: Span) -> Lowered<Node> {
    match ty {
        Type::String | Type::Text => Ok(code.clone()),
        Type::Int | Type::Bool => Ok(form!("fate:text", code.clone())),
        Type::Float => Ok(form!("fate:text", code.clone(), true)),
        _ => Err(Problem::typing(span, format!("`{ty}` cannot be displayed"))),
    }
}

impl Lowering {
    pub(super) fn text_of(&mut self, items: &[Item]) -> Lowered<Node> {
        let (mut pieces, mut starts_line) = (Vec::new(), true);
        for item in items {
            let is_newline = matches!(Form::of(item), Some(Form::Newline));
            if item.is_spaced && !starts_line && !is_newline {
                pieces.push(Node::text(" "));
            }
            pieces.push(self.value(item, Words::Shown)?.code);
            starts_line = is_newline;
        }
        Ok(concatenation(pieces))
    }

    pub(super) fn text(&mut self, call: &Call) -> Lowered<Typed> {
        self.text_of(call.arguments).map(|code| Type::Text.of(code))
    }
}
