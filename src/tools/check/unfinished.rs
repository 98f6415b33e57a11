//! The parts of a text with a syntax error that can still be judged.
//!
//! With a bracket out of place, operands belong to the wrong forms. A form that opens and closes on
//! one line is taken to be as its author meant it, unless that line leaves a form around it open.

use crate::syntax::tree::{Element, Kind, Tree};
use crate::syntax::{Fault, Problem};

/// For each element, whether it is to be trusted.
pub(super) fn sound_elements(text: &[u8], tree: &Tree, problems: &[Problem]) -> Vec<bool> {
    if !problems.iter().any(Problem::is_error) {
        return vec![true; tree.elements().len()];
    }
    let line_ends: Vec<_> = memchr::memchr_iter(b'\n', text).collect();
    let line = |offset| line_ends.partition_point(|&end| end < offset);
    let is_one_line = |element: Element| line(element.span().start) == line(element.span().end - 1);
    let lacks_quote = problems.iter().any(|problem| matches!(problem.fault, Fault::UnterminatedString));
    let mut sound = vec![false; tree.elements().len()];
    for element in tree.elements() {
        // From a missing quote on, code and strings have changed places.
        if lacks_quote && element.kind() == Kind::Text && !(is_one_line(element) && element.text().ends_with(b"\"")) {
            break;
        }
        let is_in_doubt =
            |parent: Element| !sound[parent.index()] && line(parent.span().start) == line(element.span().start);
        sound[element.index()] = !matches!(element.kind(), Kind::Form(_))
            || (is_one_line(element) && is_closed(element) && !element.parent().is_some_and(is_in_doubt));
    }
    sound
}

fn is_closed(form: Element) -> bool {
    matches!(form.text(), [b'(', .., b')'] | [b'[', .., b']'] | [b'{', .., b'}'])
        && form.children().last().is_none_or(|last| last.span().end < form.span().end)
}
