//! CSV, as a list of rows, and in the dialects that spreadsheets save.

use csv_core::{ReadFieldResult, ReaderBuilder};

use super::builder::{Builder, Container};
use super::{Flaw, Stop, Unwritable, separate};
use crate::eval::{Eval, Machine};
use crate::node::{Branch, Node};

/// In order of preference, where the text suits several equally well.
const DELIMITERS: [u8; 3] = [b'\t', b';', b','];
/// What old DOS programs put last in a file.
const END_OF_FILE: u8 = 0x1A;
/// What may part the thousands where the decimal mark is a comma.
const THOUSANDS_MARKS: [char; 4] = ['.', ' ', '\u{A0}', '\u{202F}'];
const SAMPLED_ROWS: usize = 100;

pub(crate) struct Table {
    pub(crate) rows: Node,
    /// A guess that had to be made.
    pub(crate) doubt: Option<Flaw>,
}

/// Without a `delimiter`, the text decides. Blank lines are skipped, and an empty field is null.
pub(crate) fn read(machine: &mut Machine, text: &[u8], delimiter: Option<u8>) -> Eval<Result<Table, Flaw>> {
    machine.work(text.len() / size_of::<Node>())?;
    // Excel names the delimiter on a line of its own.
    let (declared, start) = match text {
        [b's', b'e', b'p', b'=', declared, b'\r' | b'\n', ..] => (Some(*declared), b"sep=;\n".len()),
        _ => (None, 0),
    };
    separate(read_rows(machine, text, start, delimiter.or(declared).unwrap_or_else(|| likeliest_delimiter(text))))
}

fn read_rows(machine: &mut Machine, text: &[u8], start: usize, delimiter: u8) -> Result<Table, Stop<Flaw>> {
    let text = without_empty_last_rows(text, start, delimiter);
    let mut reader = ReaderBuilder::new().delimiter(delimiter).build();
    let mut builder = Builder::new(text.len());
    let mut commas = DecimalCommas::default();
    let (mut field, mut filled) = (vec![0; 256], 0);
    let (mut position, mut field_start) = (start, start);
    let is_padded = is_padded(text, delimiter);
    // A line end of our own closes the last row, unless that is inside quotes.
    while position <= text.len() {
        let input = if position < text.len() { &text[position..] } else { b"\n" };
        let (result, read, written) = reader.read_field(input, &mut field[filled..]);
        (position, filled) = (position + read, filled + written);
        let ReadFieldResult::Field { record_end } = result else {
            if filled == field.len() {
                field.resize(2 * filled, 0);
            }
            continue;
        };
        let word = &field[..std::mem::take(&mut filled)];
        let is_lone = record_end && builder.innermost().is_none();
        let is_blank_line = is_lone && is_blank(&text[field_start..position.min(text.len())]);
        if !is_blank_line {
            machine.work(1)?;
            if builder.innermost().is_none() {
                builder.open(Container::List);
            }
            match number(word).or_else(|| (delimiter == b';').then(|| commas.read(word, field_start))?) {
                Some(number) => builder.push(Node::number(number)),
                None => builder.push_text(word),
            }
        }
        if record_end {
            builder.close();
        } else if is_padded && text.get(position) == Some(&b' ') {
            position += 1;
        }
        field_start = position;
    }
    if filled > 0 {
        let quote = field_start + memchr::memchr(b'"', &text[field_start..]).unwrap_or(0);
        return Err(Stop::flaw("this quote is never closed", quote));
    }
    Ok(Table { rows: Node::from_items(builder.finish()), doubt: commas.doubt() })
}

/// A spreadsheet saves rows of bare delimiters for cells below the data that were once touched.
fn without_empty_last_rows(text: &[u8], start: usize, delimiter: u8) -> &[u8] {
    let is_content = |&byte: &u8| byte != delimiter && !is_blank(&[byte]);
    let Some(last) = text[start..].iter().rposition(is_content).map(|at| start + at) else { return &text[..start] };
    memchr::memchr2(b'\r', b'\n', &text[last..]).map_or(text, |at| &text[..last + at])
}

/// Whether a space follows every delimiter, as when a person types the rows.
fn is_padded(text: &[u8], delimiter: u8) -> bool {
    let mut pairs = unquoted(text).zip(unquoted(text).skip(1));
    pairs.all(|(byte, next)| byte != delimiter || matches!(next, b' ' | b'\r' | b'\n'))
}

fn is_blank(line: &[u8]) -> bool {
    line.iter().all(|&byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n' | END_OF_FILE))
}

/// NaN for a missing value.
fn number(word: &[u8]) -> Option<f64> {
    match word {
        b"" => Some(f64::NAN),
        b".infinity" => Some(f64::INFINITY),
        b"-.infinity" => Some(f64::NEG_INFINITY),
        _ => crate::node::number_in(word),
    }
}

/// Where semicolons part the fields, that is because the comma is the decimal mark.
#[derive(Default)]
struct DecimalCommas {
    first_offset: Option<usize>,
    /// Whether some comma cannot have been between thousands.
    is_certain: bool,
}

impl DecimalCommas {
    fn read(&mut self, word: &[u8], offset: usize) -> Option<f64> {
        let comma = memchr::memchr(b',', word)?;
        let (whole, fraction) = (str::from_utf8(&word[..comma]).ok()?, &word[comma + 1..]);
        let groups: Vec<&str> = whole.split(THOUSANDS_MARKS).collect();
        let digits = groups[0].trim_start_matches('-');
        if digits.is_empty() || fraction.is_empty() || groups[1..].iter().any(|group| group.len() != 3) {
            return None;
        }
        let number = number(&[groups.concat().as_bytes(), b".", fraction].concat())?;
        self.first_offset.get_or_insert(offset);
        self.is_certain |= fraction.len() != 3 || groups.len() > 1 || digits.len() > 3 || digits == "0";
        Some(number)
    }

    fn doubt(&self) -> Option<Flaw> {
        let message = "the comma in numbers like this is read as a decimal mark, not as marking thousands".into();
        self.first_offset.filter(|_| !self.is_certain).map(|offset| Flaw { message, offset })
    }
}

/// Each byte of the text that is not within quotes.
fn unquoted(text: &[u8]) -> impl Iterator<Item = u8> {
    let (mut is_quoted, mut previous) = (false, b'\n');
    text.iter().copied().filter(move |&byte| {
        // A quote in the middle of a bare field, as in `5" disk`, opens nothing.
        let is_at_edge = DELIMITERS.contains(&previous) || b"\"\r\n".contains(&previous);
        is_quoted ^= byte == b'"' && (is_quoted || is_at_edge);
        if byte != b' ' {
            previous = byte;
        }
        !is_quoted
    })
}

/// Whether rows end in CRLF or CR, and so line breaks within fields were converted too.
pub(crate) fn has_foreign_line_ends(text: &[u8]) -> bool {
    unquoted(text).find(|byte| matches!(byte, b'\r' | b'\n')) == Some(b'\r')
}

/// The delimiter that cuts the most rows into one and the same number of fields. It takes most of
/// the rows to overrule the comma.
fn likeliest_delimiter(text: &[u8]) -> u8 {
    let mut rows: Vec<[usize; DELIMITERS.len()]> = Vec::new();
    let mut at_line_start = true;
    for byte in unquoted(text) {
        let ends_line = matches!(byte, b'\r' | b'\n');
        if std::mem::replace(&mut at_line_start, ends_line) && !ends_line {
            if rows.len() == SAMPLED_ROWS {
                break;
            }
            rows.push(Default::default());
        }
        if let Some((row, which)) = rows.last_mut().zip(DELIMITERS.iter().position(|&known| known == byte)) {
            row[which] += 1;
        }
    }
    let agreeing_rows = |which: usize| {
        let counts = || rows.iter().map(move |row| row[which]).filter(|&count| count > 0);
        counts().map(|count| counts().filter(|&other| other == count).count()).max().unwrap_or(0)
    };
    let is_common = |&which: &usize| 2 * rows.iter().filter(|row| row[which] > 0).count() > rows.len();
    let candidates = (0..DELIMITERS.len()).rev().filter(is_common);
    candidates.max_by_key(|&which| agreeing_rows(which)).map_or(b',', |which| DELIMITERS[which])
}

/// A row that is not a list is one field. A field that is a list or code is written as its text.
pub(crate) fn write(machine: &mut Machine, rows: &Node, delimiter: u8) -> Eval<Result<Vec<u8>, Unwritable>> {
    let Some(rows) = rows.as_sequence() else { return Ok(Err(Unwritable("the value is not a list of rows".into()))) };
    let (mut out, mut field) = (Vec::new(), Vec::new());
    for row in rows {
        let cells = match row.as_branch().map(Branch::children) {
            Some([]) => std::slice::from_ref(Node::null()),
            cells => cells.unwrap_or(std::slice::from_ref(row)),
        };
        machine.work(1 + cells.len())?;
        for (column, cell) in cells.iter().enumerate() {
            field.clear();
            machine.append_text(&mut field, cell)?;
            if needs_quotes(&field, delimiter) || (column == 0 && cells.iter().all(is_blank_cell)) {
                field = quoted(&field);
            }
            out.extend((column > 0).then_some(delimiter));
            machine.append_bytes(&mut out, &field)?;
        }
        machine.append_bytes(&mut out, b"\n")?;
    }
    Ok(Ok(out))
}

/// The other delimiters and a leading space count too, or reading would guess at a dialect.
fn needs_quotes(field: &[u8], delimiter: u8) -> bool {
    let is_special = |byte: &u8| *byte == delimiter || DELIMITERS.contains(byte) || b"\"\r\n".contains(byte);
    field.iter().any(is_special) || field.starts_with(b" ") || field.starts_with(b"sep=")
}

/// A row of these would be skipped as blank, unless it had quotes.
fn is_blank_cell(cell: &Node) -> bool {
    cell.is_null() || cell.as_bytes().is_some_and(is_blank)
}

fn quoted(field: &[u8]) -> Vec<u8> {
    let doubled = field.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == b'"')));
    [b'"'].into_iter().chain(doubled).chain([b'"']).collect()
}
