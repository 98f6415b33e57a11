//! What a field stands for. That can depend on the rest of the file: on how it uses quotes, and on
//! its decimal mark.

use ahash::AHashMap;

use super::rows::{Field, Rows};
use super::spelling::{
    LONGEST_NUMBER, is_formatted_number, is_formula, is_leading_group, is_plain_number, keyword, needs_quotes,
    to_plain_number, unescaped,
};
use crate::data::numbers::{is_exact, is_long_integer};
use crate::data::{Codec, FileParameters};
use crate::error::Result;
use crate::node::{Items, Node, number_in};
use crate::quirks::Quirk;
use crate::syntax::{RecentStrings, read_number};

/// How many decimals are compared for spellings such as `1.1` and `1.10`.
const SAMPLED_DECIMALS: usize = 1000;
/// How many columns are watched for text among numbers.
const WATCHED_COLUMNS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
struct Conventions {
    /// False in a file that quotes every field.
    quotes_mark_text: bool,
    decimal_comma: bool,
    long_integers_are_text: bool,
}

/// The offset of the first number that is spelt in each way.
#[derive(Clone, Copy, Default)]
struct Marks {
    /// `2,5`
    comma: Option<usize>,
    /// `1,234`
    comma_or_thousands: Option<usize>,
    /// `2.5`
    point: Option<usize>,
    /// `1.234`
    point_or_thousands: Option<usize>,
}

#[derive(Default)]
struct Evidence {
    bare: Marks,
    bare_or_quoted: Marks,
    has_needless_quotes: bool,
    has_bare_number: bool,
    has_quoted_value: bool,
    has_long_integer: bool,
    has_inexact_integer: bool,
    /// The length of each decimal, by its column and value.
    decimals: AHashMap<(usize, u64), usize>,
    sampled_decimals: usize,
    respelt_decimal: Option<usize>,
    /// The first text that would be a number under some `decimal`.
    local_number: Option<usize>,
    /// For each column, whether it has a number, and its first text such as `$3`.
    columns: Vec<(bool, Option<usize>)>,
}

pub(super) struct Cells {
    parameters: FileParameters,
    delimiter: u8,
    conventions: Conventions,
    evidence: Evidence,
    strings: RecentStrings,
}

impl Cells {
    pub(super) fn new(parameters: FileParameters, delimiter: u8, text_length: usize) -> Cells {
        let conventions = Conventions {
            quotes_mark_text: true,
            decimal_comma: parameters.decimal_comma == Some(true),
            long_integers_are_text: parameters.exact_numbers == Some(true),
        };
        let strings = RecentStrings::for_text(text_length);
        Cells { parameters, delimiter, conventions, evidence: Evidence::default(), strings }
    }

    pub(super) fn read_row(&mut self, rows: &Rows) -> Items {
        let mut values: Items = rows.fields().enumerate().map(|(column, field)| self.read(field, column)).collect();
        // A row of nulls starts with a pair of quotes, which keep it from being a blank line.
        if values[0].as_bytes() == Some(b"") && values[1..].iter().all(Node::is_null) && !self.parameters.all_text {
            values[0] = Node::NULL;
        }
        values
    }

    fn read(&mut self, field: Field, column: usize) -> Node {
        if self.parameters.all_text {
            return self.text(field);
        }
        let trimmed = if field.is_quoted { field.text } else { field.text.trim_ascii() };
        let is_spaced = trimmed.len() < field.text.len();
        let value = match field.text {
            [] => Some(Node::NULL),
            _ if is_spaced && self.parameters.decimal_comma.is_some() && trimmed.len() <= LONGEST_NUMBER => {
                self.number(Field { text: trimmed, ..field }, column).map(Node::number)
            }
            _ => self.constant(field, column),
        };
        self.evidence.has_quoted_value |= field.is_quoted && value.is_some();
        // Where commas part the fields, a number with a comma cannot do without quotes.
        let must_be_quoted = || self.parameters.decimal_comma.is_some() && field.text.contains(&self.delimiter);
        let is_release_null = || self.parameters.quirks.contains(Quirk::QuotedEmptyIsNull) && field.text.is_empty();
        let is_marked_text = field.is_quoted && self.conventions.quotes_mark_text;
        let value = value.filter(|_| !is_marked_text || must_be_quoted() || is_release_null());
        let evidence = &mut self.evidence;
        if column == evidence.columns.len() && column < WATCHED_COLUMNS {
            evidence.columns.push((false, None));
        }
        if let Some((has_number, formatted)) = evidence.columns.get_mut(column) {
            *has_number |= value.as_ref().is_some_and(|value| value.as_number().is_some());
            if value.is_none() && formatted.is_none() && is_formatted_number(field.text) {
                *formatted = Some(field.offset);
            }
        }
        value.unwrap_or_else(|| {
            let is_local_number = || [true, false].iter().any(|&comma| to_plain_number(field.text, comma).is_some());
            let may_be_number = matches!(field.text, [b'0'..=b'9' | b'-', ..]) && field.text.contains(&b',');
            if may_be_number && (!is_marked_text || self.delimiter == b',') && self.evidence.local_number.is_none() {
                self.evidence.local_number = is_local_number().then_some(field.offset);
            }
            if is_spaced && (is_plain_number(trimmed) || to_plain_number(trimmed, true).is_some()) {
                self.evidence.local_number.get_or_insert(field.offset);
            }
            self.text(field)
        })
    }

    /// The field as a string, without the apostrophe that keeps a spreadsheet from running it.
    pub(super) fn text(&mut self, Field { mut text, is_quoted, .. }: Field) -> Node {
        if is_quoted {
            if !self.parameters.leaves_formulas {
                text = unescaped(text, self.delimiter).unwrap_or(text);
            }
            let evidence = &mut self.evidence;
            evidence.has_needless_quotes =
                evidence.has_needless_quotes || !(is_formula(text) || needs_quotes(text, self.delimiter));
        }
        self.strings.get(text)
    }

    fn constant(&mut self, field: Field, column: usize) -> Option<Node> {
        let is_loose = self.parameters.exact_numbers == Some(false);
        let loose_number = || is_loose.then(|| number_in(field.text))?.map(Node::number);
        if !matches!(field.text[0], b'0'..=b'9' | b'-' | b'.') || field.text.len() > LONGEST_NUMBER {
            return loose_number();
        }
        keyword(field.text).or_else(|| self.number(field, column).map(Node::number)).or_else(loose_number)
    }

    fn number(&mut self, field: Field, column: usize) -> Option<f64> {
        let (is_plain, mut word) = (is_plain_number(field.text), field.text);
        let has_point = is_plain && word.contains(&b'.');
        let is_point_given = self.parameters.decimal_comma == Some(false);
        let plain =
            (self.conventions.decimal_comma || !is_plain).then(|| to_plain_number(word, !is_point_given)).flatten();
        let has_comma = plain.is_some() && word.contains(&b',');
        self.evidence.note_marks(field, has_point, has_comma);
        self.evidence.has_bare_number |= !field.is_quoted && (is_plain || has_comma);
        self.evidence.has_quoted_value |= field.is_quoted && has_comma;
        match &plain {
            Some(plain) if self.conventions.decimal_comma || is_point_given => word = plain,
            _ if !is_plain || (has_point && self.parameters.decimal_comma == Some(true)) => return None,
            _ => {}
        }
        let number = read_number(word)?;
        if word.contains(&b'.') && !field.is_quoted {
            self.evidence.note_decimal(field, column, number);
        }
        let (is_exact, is_long) = (is_exact(word, number), is_long_integer(word, number));
        if is_long && !(field.is_quoted && self.conventions.quotes_mark_text) {
            self.evidence.has_long_integer |= is_exact;
            self.evidence.has_inexact_integer |= !is_exact;
        }
        let is_kept = is_exact && !(is_long && self.conventions.long_integers_are_text);
        (is_kept || self.parameters.exact_numbers == Some(false)).then_some(number)
    }

    /// Judges by the cells that were read, and says whether they must be read again.
    pub(super) fn infer_conventions(&mut self, codec: &mut Codec, text: &[u8]) -> Result<bool> {
        let (evidence, assumed) = (&self.evidence, self.conventions);
        let quotes_everything = evidence.has_quoted_value && evidence.has_needless_quotes && !evidence.has_bare_number;
        self.conventions.quotes_mark_text = !quotes_everything;
        // Among ids, the few that a number could hold are ids too.
        self.conventions.long_integers_are_text |= evidence.has_long_integer && evidence.has_inexact_integer;
        if self.parameters.decimal_comma.is_none() {
            let marks = if quotes_everything { evidence.bare_or_quoted } else { evidence.bare };
            let (decimal_comma, ambiguous) = marks.decimal_comma(self.delimiter);
            self.conventions.decimal_comma = decimal_comma;
            if let Some(offset) = ambiguous {
                let message = "the decimal mark of numbers like this is uncertain, and is taken to be a %s; \
                    give {decimal \",\"} or {decimal \".\"} to settle it";
                codec.warn_about(if decimal_comma { "comma" } else { "point" }, text, offset, message)?;
            }
        }
        if self.conventions != assumed {
            self.evidence = Evidence::default();
        }
        Ok(self.conventions != assumed)
    }

    /// Warns of cells that may have been meant as another type.
    pub(super) fn check_types(&self, codec: &mut Codec, text: &[u8]) -> Result<()> {
        let (evidence, parameters) = (&self.evidence, &self.parameters);
        let among_numbers = evidence.columns.iter().filter_map(|&(has_number, offset)| offset.filter(|_| has_number));
        let findings = [
            (
                evidence.respelt_decimal.filter(|_| parameters.exact_numbers.is_none()),
                "this cell and an earlier one differ only in trailing zeros, and load as the same number; \
                    give {all_text .true} to tell them apart, or {exact_numbers .true} if they are numbers",
            ),
            (
                evidence.local_number.filter(|_| parameters.decimal_comma.is_none()),
                "cells like this are kept as text; give {decimal \".\"} or {decimal \",\"} to read them as numbers, \
                    or {strict .false} if they are text",
            ),
            (
                among_numbers.min(),
                "this cell is kept as text, though its column has numbers; give {strict .false} if that is meant",
            ),
        ];
        let mut findings = findings.into_iter().filter_map(|(offset, message)| Some((offset?, message)));
        findings.try_for_each(|(offset, message)| codec.warn_at(text, offset, message))
    }
}

impl Evidence {
    fn note_marks(&mut self, Field { text, offset, is_quoted }: Field, has_point: bool, has_comma: bool) {
        if !has_point && !has_comma {
            return;
        }
        let may_mark_thousands = match text.strip_prefix(b"-").unwrap_or(text) {
            [whole @ .., b'.' | b',', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9'] => is_leading_group(whole),
            _ => false,
        };
        for marks in [&mut self.bare_or_quoted, &mut self.bare].into_iter().take(if is_quoted { 1 } else { 2 }) {
            let first = match (has_comma, may_mark_thousands) {
                (true, false) => &mut marks.comma,
                (true, true) => &mut marks.comma_or_thousands,
                (false, false) => &mut marks.point,
                (false, true) => &mut marks.point_or_thousands,
            };
            first.get_or_insert(offset);
        }
    }

    fn note_decimal(&mut self, Field { text, offset, .. }: Field, column: usize, number: f64) {
        self.sampled_decimals += 1;
        if self.sampled_decimals <= SAMPLED_DECIMALS
            && *self.decimals.entry((column, number.to_bits())).or_insert(text.len()) != text.len()
        {
            self.respelt_decimal.get_or_insert(offset);
        }
    }
}

impl Marks {
    /// Whether the comma is the decimal mark, and a number that leaves room for doubt.
    fn decimal_comma(self, delimiter: u8) -> (bool, Option<usize>) {
        let Marks { comma, comma_or_thousands, point, point_or_thousands } = self;
        match (delimiter, comma, point) {
            // Where semicolons part the fields, that is most often because the comma is taken.
            (b';', Some(_), _) => (true, point),
            (_, _, Some(_)) => (false, None),
            (b';', None, None) => (comma_or_thousands.is_some(), comma_or_thousands.or(point_or_thousands)),
            (_, comma, None) => (comma.is_some(), comma),
        }
    }
}
