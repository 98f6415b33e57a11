//! Finding out how a text parts its fields and its rows.

use super::SAMPLED_ROWS;
use crate::data::Codec;
use crate::error::Result;

pub(super) const DELIMITERS: [u8; 3] = [b',', b';', b'\t'];
const COMMA: usize = 0;
const SEMICOLON: usize = 1;
const TAB: usize = 2;

/// The delimiter, and where the rows start.
pub(super) fn delimiter(codec: &mut Codec, text: &[u8]) -> Result<(u8, usize)> {
    // Excel names the delimiter on a line of its own.
    let (declared, start) = match text {
        [b's', b'e', b'p', b'=', declared, b'\r' | b'\n', ..] => (Some(*declared), b"sep=;\n".len()),
        _ => (None, 0),
    };
    if let Some(delimiter) = codec.parameters.delimiter.or(declared) {
        return Ok((delimiter, start));
    }
    let sample = Sample::of(text);
    if codec.parameters.decimal_comma == Some(true) && !sample.has_other_commas {
        return Ok((if sample.rows_with(TAB) > sample.rows_with(SEMICOLON) { b'\t' } else { b';' }, 0));
    }
    let (which, is_ambiguous) = sample.likeliest_delimiter();
    if is_ambiguous {
        let subject =
            ["commas; give {delimiter \",\"}", "semicolons; give {delimiter \";\"}", "tabs; give {delimiter \"\\t\"}"];
        let message = "this file could be split in more than one way, and is split at %s or another to settle it";
        codec.warn_about(subject[which], text, 0, message)?;
    } else if which == COMMA && sample.may_split_numbers() {
        let message = "some rows have more fields than the first, so numbers such as 2,5 may have been split; \
            give {decimal \",\"} to read them whole, or {delimiter \",\"} to split them";
        codec.warn_at(text, 0, message)?;
    }
    Ok((DELIMITERS[which], 0))
}

#[derive(Default)]
struct Line {
    /// How often each of [`DELIMITERS`] occurs outside quotes.
    counts: [usize; DELIMITERS.len()],
    has_comma_between_digits: bool,
}

/// The first lines that are not blank.
#[derive(Default)]
struct Sample {
    lines: Vec<Line>,
    /// Whether there is a comma that cannot be a decimal mark.
    has_other_commas: bool,
}

impl Sample {
    fn of(text: &[u8]) -> Sample {
        let (mut sample, mut line, mut is_blank, mut before) = (Sample::default(), Line::default(), true, [0_u8; 2]);
        for byte in unquoted(text, b',').chain([b'\n']) {
            if let [first, b','] = before {
                let is_between_digits = first.is_ascii_digit() && byte.is_ascii_digit();
                line.has_comma_between_digits |= is_between_digits;
                sample.has_other_commas |= !is_between_digits;
            }
            before = [before[1], byte];
            if let Some(which) = DELIMITERS.iter().position(|&known| known == byte) {
                line.counts[which] += 1;
            }
            is_blank &= super::rows::is_blank(byte);
            if matches!(byte, b'\r' | b'\n') {
                let line = std::mem::take(&mut line);
                sample.lines.extend((!std::mem::replace(&mut is_blank, true)).then_some(line));
                if sample.lines.len() == SAMPLED_ROWS {
                    break;
                }
            }
        }
        sample
    }

    fn counts(&self, which: usize) -> impl Iterator<Item = usize> {
        self.lines.iter().map(move |line| line.counts[which]).filter(|&count| count > 0)
    }

    fn rows_with(&self, which: usize) -> usize {
        self.counts(which).count()
    }

    /// The most rows that a delimiter cuts into one and the same number of fields.
    fn agreeing_rows(&self, which: usize) -> usize {
        self.counts(which).map(|count| self.counts(which).filter(|&other| other == count).count()).max().unwrap_or(0)
    }

    /// An index into [`DELIMITERS`], and whether another is plausible too.
    fn likeliest_delimiter(&self) -> (usize, bool) {
        let all = self.lines.len();
        let rivals = [SEMICOLON, TAB].into_iter().filter(|&which| 2 * self.rows_with(which) > all);
        let Some(rival) = rivals.max_by_key(|&which| self.agreeing_rows(which)) else { return (COMMA, false) };
        let (commas, rivals) = (self.agreeing_rows(COMMA), self.agreeing_rows(rival));
        let [starts_with_comma, starts_with_rival] = [COMMA, rival].map(|which| self.lines[0].counts[which] > 0);
        let has_commas_throughout = self.rows_with(COMMA) == all;
        if commas == all {
            let prefers_rival = rivals == all && (rival == TAB || !self.has_other_commas);
            (if prefers_rival { rival } else { COMMA }, rivals == all)
        } else if starts_with_rival && (rivals > commas || !self.has_other_commas) {
            (rival, starts_with_comma && (has_commas_throughout || rivals < all))
        } else if !has_commas_throughout && rivals > commas.max(1) {
            // The first line is a title, or the header of a single column.
            (rival, starts_with_comma || commas == 0)
        } else {
            (COMMA, starts_with_rival || !starts_with_comma || rivals > commas)
        }
    }

    /// Whether a row with a comma between digits is wider than the rows that lead up to the first such.
    fn may_split_numbers(&self) -> bool {
        let heading = self.lines.iter().take_while(|line| !line.has_comma_between_digits);
        let Some(width) = heading.map(|line| line.counts[COMMA]).max() else { return false };
        self.lines.iter().any(|line| line.has_comma_between_digits && line.counts[COMMA] > width)
    }
}

/// Each byte of the text that is not within quotes, and each closing quote.
fn unquoted(text: &[u8], delimiter: u8) -> impl Iterator<Item = u8> {
    let (mut is_quoted, mut previous) = (false, b'\n');
    text.iter().copied().filter(move |&byte| {
        // A quote in the middle of a bare field, as in `5" disk`, opens nothing.
        let is_at_edge = || previous == delimiter || DELIMITERS.contains(&previous) || b"\"\r\n".contains(&previous);
        is_quoted ^= byte == b'"' && (is_quoted || is_at_edge());
        if byte != b' ' || delimiter == b' ' {
            previous = byte;
        }
        !is_quoted
    })
}

/// Whether a space follows every delimiter, as when a person types the rows.
pub(super) fn is_padded(text: &[u8], delimiter: u8) -> bool {
    let mut pairs = unquoted(text, delimiter).zip(unquoted(text, delimiter).skip(1));
    delimiter != b' ' && pairs.all(|(byte, next)| byte != delimiter || matches!(next, b' ' | b'\r' | b'\n'))
}

/// Whether rows end in CRLF or CR, and so line breaks within fields were converted too.
pub(in crate::data) fn has_foreign_line_ends(text: &[u8], delimiter: Option<u8>) -> bool {
    unquoted(text, delimiter.unwrap_or(b',')).find(|byte| matches!(byte, b'\r' | b'\n')) == Some(b'\r')
}
