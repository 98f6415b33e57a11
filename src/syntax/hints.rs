//! The likely cause of a problem, where that is not what the parser noticed.

use std::ops::Range;

use super::parser::{Event, Parser};
use super::token::{Token, Tokens, next_code};

/// The start of the first form that goes on to a line which its indentation puts outside it. The
/// parser misses a bracket only at the end of the text, or at one of another kind.
pub(super) fn form_left_open(text: &[u8]) -> Option<usize> {
    // Each form has the indent of the line that it starts on.
    let mut parser = Parser::<u32>::default();
    let (mut indent, mut previous_end) = (0, 0);
    loop {
        let innermost = parser.open.last().map(|form| (form.start, form.data));
        let (event, span) = parser.next(text)?;
        if matches!(event, Event::Head(None)) {
            continue;
        }
        let line_end = memchr::memrchr(b'\n', &text[previous_end..span.start]).map(|at| previous_end + at);
        previous_end = span.end;
        if let Some(line_end) = line_end.filter(|_| !matches!(event, Event::Token(token) if token.is_note())) {
            let widths = text[line_end + 1..span.start].iter().map(|&byte| if byte == b'\t' { 4 } else { 1 });
            indent = widths.fold(0, u32::saturating_add);
            // A closing bracket may stand level with its form, and an operand may not.
            let reach = indent.saturating_add(matches!(event, Event::Close(..)).into());
            if let Some((start, _)) = innermost.filter(|&(_, level)| reach <= level && level > 0) {
                return Some(start);
            }
        }
        if matches!(event, Event::Open) {
            parser.attach(indent);
        }
    }
}

/// The first annotation that reads as an old `#label code`, and takes brackets from the code around it.
pub(super) fn label_that_hides_a_bracket(text: &[u8]) -> Option<Range<usize>> {
    let is_suspect = |line: &[u8]| {
        let count = |brackets: &[u8]| line.iter().filter(|byte| brackets.contains(byte)).count();
        let is_code = |(token, _)| !matches!(token, Token::Word([first, ..]) if first.is_ascii_alphabetic());
        let starts_with_name = matches!(Tokens::new(line).next(), Some((Token::Word(_), Range { start: 0, .. })));
        starts_with_name && Tokens::new(line).nth(1).is_some_and(is_code) && count(b"([{") != count(b")]}")
    };
    Tokens::new(text)
        .find(|(token, _)| matches!(token, Token::Annotation(line) if is_suspect(line)))
        .map(|found| found.1)
}

/// What a form holds after its head.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Contents {
    Nothing,
    /// It starts with an annotation, which older releases took for a label.
    Labels,
    Operands,
}

pub(super) fn contents_after(text: &[u8], head_end: usize) -> Contents {
    match (Tokens { text, offset: head_end }).find(|(token, _)| !matches!(token, Token::Comment(_))) {
        None | Some((Token::Close(_), _)) => Contents::Nothing,
        Some((Token::Annotation(_), _)) => Contents::Labels,
        Some(_) => Contents::Operands,
    }
}

/// The next token but notes, if it is a word.
pub(super) fn word_at(text: &[u8], offset: usize) -> Option<Range<usize>> {
    next_code(text, offset).filter(|(token, _)| matches!(token, Token::Word(_))).map(|(_, span)| span)
}

/// Describes the first character of a word that shows as nothing or as a space. Unicode's spaces
/// separate words, so they are never among these.
pub(crate) fn invisible_character(word: &[u8]) -> Option<String> {
    word.utf8_chunks().find_map(|run| {
        let named = run.valid().chars().find_map(|character| {
            let name = match character {
                '\u{AD}' => "a soft hyphen",
                '\u{200B}' | '\u{180E}' => "a zero-width space",
                '\u{200C}' | '\u{200D}' | '\u{2060}' => "a zero-width joiner or non-joiner",
                '\u{FEFF}' => "a zero-width no-break space, or byte order mark",
                '\u{61C}' | '\u{200E}' | '\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
                    "a mark of text direction"
                }
                '\u{34F}' | '\u{2061}'..='\u{2064}' | '\u{2800}' | '\u{3164}' | '\u{FE00}'..='\u{FE0F}' => {
                    "an invisible character"
                }
                _ if character.is_control() => "a control character",
                _ => return None,
            };
            Some(format!("{name} (U+{:04X})", u32::from(character)))
        });
        named.or_else(|| (run.invalid() == b"\xA0").then(|| "a no-break space in Latin-1 (the byte A0)".into()))
    })
}
