//! What a field stands for. That can depend on the rest of the file: on how it uses quotes, and on
//! its decimal mark.

use ahash::AHashMap;

use super::dialect::DELIMITERS;
use super::rows::{Field, Rows};
use crate::data::numbers::{is_exact, is_long_integer};
use crate::data::{Codec, FileParameters};
use crate::error::Result;
use crate::node::{Items, Node, number_in};
use crate::syntax::{RecentStrings, read_number};

/// What may part the thousands where the decimal mark is a comma.
const THOUSANDS_MARKS: [char; 4] = ['.', ' ', '\u{A0}', '\u{202F}'];
/// How many decimals are compared for spellings such as `1.1` and `1.10`.
const SAMPLED_DECIMALS: usize = 1000;
const LONGEST_NUMBER: usize = 1100;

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
        let value = if field.text.is_empty() { Some(Node::NULL) } else { self.constant(field, column) };
        self.evidence.has_quoted_value |= field.is_quoted && value.is_some();
        // Where commas part the fields, a decimal comma cannot do without quotes.
        let must_be_quoted = || self.conventions.decimal_comma && field.text.contains(&self.delimiter);
        let is_release_null = || self.parameters.as_release && field.text.is_empty();
        match value {
            Some(value) if !field.is_quoted || !self.conventions.quotes_mark_text => value,
            Some(value) if must_be_quoted() || is_release_null() => value,
            _ => self.text(field),
        }
    }

    /// The field as a string, without the apostrophe that keeps a spreadsheet from running it.
    pub(super) fn text(&mut self, Field { mut text, is_quoted, .. }: Field) -> Node {
        if is_quoted {
            if !self.parameters.leaves_formulas && is_escaped_formula(text) {
                text = &text[1..];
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
        let localised = (self.conventions.decimal_comma || !is_plain).then(|| from_decimal_comma(word)).flatten();
        let has_comma = localised.is_some() && word.contains(&b',');
        self.evidence.note_marks(field, has_point, has_comma);
        self.evidence.has_bare_number |= !field.is_quoted && (is_plain || has_comma);
        self.evidence.has_quoted_value |= field.is_quoted && has_comma;
        match &localised {
            Some(plain) if self.conventions.decimal_comma => word = plain,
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
            let marks =
                if quotes_everything || self.delimiter == b',' { evidence.bare_or_quoted } else { evidence.bare };
            let (decimal_comma, ambiguous) = marks.decimal_comma(self.delimiter);
            self.conventions.decimal_comma = decimal_comma;
            if let Some(offset) = ambiguous {
                let message = "the decimal mark of numbers like this is uncertain, and is taken to be a %s; \
                    give {decimal \",\"} or {decimal \".\"} to settle it";
                codec.warn_about(if decimal_comma { "comma" } else { "point" }, text, offset, message)?;
            }
        }
        if let Some(offset) = evidence.respelt_decimal.filter(|_| self.parameters.exact_numbers.is_none()) {
            let message = "this cell and an earlier one differ only in trailing zeros, and load as the same number; \
                give {all_text .true} to tell them apart, or {exact_numbers .true} if they are numbers";
            codec.warn_at(text, offset, message)?;
        }
        Ok(self.conventions != assumed)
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
            (b',', Some(_), None) => (false, point_or_thousands),
            (_, comma, None) => (comma.is_some(), comma),
        }
    }
}

fn keyword(word: &[u8]) -> Option<Node> {
    match word {
        b".true" => Some(Node::TRUE),
        b".false" => Some(Node::FALSE),
        b".infinity" => Some(Node::number(f64::INFINITY)),
        b"-.infinity" => Some(Node::number(f64::NEG_INFINITY)),
        _ => None,
    }
}

/// Whether a word is spelt as programs write numbers, unlike the codes `007`, `+44`, `3.` and `12E3`.
fn is_plain_number(word: &[u8]) -> bool {
    let digits = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let word = word.strip_prefix(b"-").unwrap_or(word);
    let (whole, rest) = word.split_at(digits(word));
    let fraction = rest.strip_prefix(b".").map_or(0, digits);
    let is_exponent = |text: &[u8]| !text.is_empty() && digits(text) == text.len();
    let ends_well = match &rest[fraction + usize::from(fraction > 0)..] {
        [] => true,
        [b'e' | b'E', b'+' | b'-', exponent @ ..] => is_exponent(exponent),
        [b'e' | b'E', exponent @ ..] => is_exponent(exponent) && (fraction > 0 || matches!(whole, [b'1'..=b'9'])),
        _ => false,
    };
    ends_well && whole.len() + fraction > 0 && !matches!(whole, [b'0', _, ..])
}

fn is_leading_group(digits: &[u8]) -> bool {
    matches!(digits, [b'1'..=b'9', rest @ ..] if rest.len() < 3 && rest.iter().all(u8::is_ascii_digit))
}

/// Turns `1.234,5` into `1234.5`. Without a comma, groups such as a telephone number's or an IP
/// address's are no number.
fn from_decimal_comma(word: &[u8]) -> Option<Vec<u8>> {
    let word = str::from_utf8(word)
        .ok()
        .filter(|word| word.len() <= LONGEST_NUMBER && word.contains([',', '.', '\u{A0}', '\u{202F}']))?;
    let (whole, fraction) = word.split_at(word.find(',').unwrap_or(word.len()));
    let groups: Vec<&str> = whole.split(THOUSANDS_MARKS).collect();
    let is_group = |group: &&str| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
    let leading = groups[0].trim_start_matches('-').as_bytes();
    let is_grouped = is_leading_group(leading) && groups[1..].iter().all(is_group);
    let is_address = || fraction.is_empty() && word.parse::<std::net::Ipv4Addr>().is_ok();
    let plain = (groups.concat() + &fraction.replacen(',', ".", 1)).into_bytes();
    (!leading.is_empty() && (groups.len() == 1 || is_grouped) && !is_address() && is_plain_number(&plain))
        .then_some(plain)
}

/// Whether a spreadsheet might run the text. Some take the full-width signs too, or trim white space first.
pub(super) fn is_formula(text: &[u8]) -> bool {
    let signs = ["=", "+", "-", "@", "＝", "＋", "－", "＠"];
    matches!(text, [b'\t' | b'\r', ..]) || signs.iter().any(|sign| text.trim_ascii_start().starts_with(sign.as_bytes()))
}

/// Whether reading would take an apostrophe off this text, if it were quoted.
pub(super) fn is_escaped_formula(text: &[u8]) -> bool {
    let apostrophes = text.iter().take_while(|&&byte| byte == b'\'').count();
    apostrophes > 0 && is_formula(&text[apostrophes..])
}

/// Whether a string might not read back without quotes, under any dialect or conventions.
pub(super) fn needs_quotes(text: &[u8], delimiter: u8) -> bool {
    let is_special = |byte: &u8| *byte == delimiter || DELIMITERS.contains(byte) || matches!(byte, ..b' ' | b'"');
    let is_number = || text[0].is_ascii_digit() || text[0] == b'-';
    matches!(text, [] | [b' ', ..] | [.., b' '] | [b's', b'e', b'p', b'=', ..] | [0xEF, 0xBB, 0xBF, ..])
        || text.iter().any(is_special)
        || keyword(text).is_some()
        || number_in(text).is_some()
        || (is_number() && from_decimal_comma(text).is_some())
}
