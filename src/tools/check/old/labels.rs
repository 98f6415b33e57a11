//! Reading `#name code`, which labelled a node before release 74, and now starts an annotation.

use std::ops::Range;

use ahash::AHashSet;

use super::forms::removed_in;
use crate::opcodes::op;
use crate::syntax::tree::{Element, Tree};
use crate::syntax::{self, Event, Parser, Token};

/// The old labels of a text.
pub(in crate::tools::check) struct Labels {
    /// Each with its `#`s, in order.
    pub(super) spans: Vec<Range<usize>>,
    /// The text with spaces in their place, which parses as an old release would read it.
    pub(in crate::tools::check) blanked: Vec<u8>,
}

impl Labels {
    /// `None` unless the text shows that its `#`s are labels, or `is_known` says so.
    pub(in crate::tools::check) fn find(text: &[u8], is_broken: bool, is_known: bool) -> Option<Labels> {
        memchr::memchr(b'#', text)?;
        let (mut parser, mut spans, mut has_prose) = (<Parser>::default(), Vec::new(), false);
        while let Some((event, span)) = parser.next(text) {
            if matches!(event, Event::Token(Token::Annotation(_))) && !(span.start == 0 && text.starts_with(b"#!/")) {
                let length = label_length(&text[span.clone()])?;
                has_prose |= is_prose(&text[span.start + length..span.end]);
                parser.offset = span.start + length;
                spans.push(span.start..parser.offset);
            }
        }
        let mut blanked = text.to_vec();
        spans.iter().for_each(|span| blanked[span.clone()].fill(b' '));
        if spans.is_empty() || syntax::parse(&blanked).problems.iter().any(|problem| problem.is_error()) {
            return None;
        }
        let labels = Labels { spans, blanked };
        let tree = Tree::new(&labels.blanked);
        let has_holder = tree.elements().any(|form| is_null_form(form) && labels.lie_within(form));
        let predates_annotations = || tree.elements().any(|it| removed_in(it).is_some_and(|release| release <= 74));
        let is_old = is_known
            || has_holder
            || (!has_prose && (is_broken || predates_annotations() || labels.are_called(text, &tree)));
        is_old.then_some(labels)
    }

    /// Whether the form is a `(null …)` that converting the labels does away with.
    pub(in crate::tools::check) fn are_held_by(&self, form: Element) -> bool {
        let is_root_parallel = form.parent().is_none() && form.head().is_some_and(|head| head.text() == b"parallel");
        (is_null_form(form) || is_root_parallel) && self.lie_within(form)
    }

    pub(super) fn lie_within(&self, form: Element) -> bool {
        let next = self.spans.partition_point(|span| span.start < form.span().start);
        self.spans.get(next).is_some_and(|span| span.start < form.span().end)
    }

    /// Whether code calls one of the names, and nothing but the label defines it.
    fn are_called(&self, text: &[u8], tree: &Tree) -> bool {
        let mut names: AHashSet<_> = self.spans.iter().map(|span| name_of(&text[span.clone()])).collect();
        for assoc in tree.elements().filter(|form| form.opcode() == Some(op::ASSOC)) {
            assoc.operands().step_by(2).filter_map(Element::name).for_each(|key| _ = names.remove(key));
        }
        let calls = tree.elements().filter(|form| form.opcode() == Some(op::CALL));
        calls.filter_map(|call| call.operands().next()?.symbol()).any(|name| names.contains(name))
    }
}

/// `None` if no label was written so, as with `# note` or `#{type "number"}`.
fn label_length(line: &[u8]) -> Option<usize> {
    let name = name_of(line);
    let length = match name {
        [b'"', rest @ ..] => memchr::memchr(b'"', rest)? + 2,
        _ => name.iter().take_while(|byte| !byte.is_ascii_whitespace() && !b"()[]{};#".contains(byte)).count(),
    };
    (length > 0).then_some(line.len() - name.len() + length)
}

pub(super) fn name_of(label: &[u8]) -> &[u8] {
    &label[label.iter().take_while(|&&byte| byte == b'#').count()..]
}

/// A label is followed by code, which is seldom a bare word.
fn is_prose(rest: &[u8]) -> bool {
    rest.trim_ascii_start().first().is_some_and(|first| !b"([{\";#@|.-".contains(first) && !first.is_ascii_digit())
}

pub(super) fn is_null_form(form: Element) -> bool {
    form.head().is_some_and(|head| head.text() == b"null") && form.operands().next().is_some()
}
