//! Where a bracket went missing. The parser notices only at the end of the text, or at a bracket of
//! another kind, but the author's indentation usually shows the place.

use super::token::{Token, Tokens};

/// The start of the first form that goes on to a line which its indentation puts outside it.
pub(super) fn form_left_open(text: &[u8]) -> Option<usize> {
    // The start of each open form, and the indent of the line that it starts on.
    let mut open: Vec<(usize, usize)> = Vec::new();
    let (mut indent, mut previous_end) = (0, 0);
    for (token, span) in Tokens::new(text) {
        let line_end = memchr::memrchr(b'\n', &text[previous_end..span.start]).map(|at| previous_end + at);
        previous_end = span.end;
        if let Some(line_end) = line_end.filter(|_| !token.is_note()) {
            indent = text[line_end + 1..span.start].iter().map(|&byte| if byte == b'\t' { 4 } else { 1 }).sum();
            // A closing bracket may stand level with its form, and an operand may not.
            let reach = indent + usize::from(matches!(token, Token::Close(_)));
            if let Some(&(start, _)) = open.last().filter(|&&(_, level)| reach <= level && level > 0) {
                return Some(start);
            }
        }
        match token {
            Token::Open(_) => open.push((span.start, indent)),
            Token::Close(_) => drop(open.pop()),
            _ => {}
        }
    }
    None
}
