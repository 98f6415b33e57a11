//! What the text of one cell looks like.

use super::dialect::DELIMITERS;
use crate::node::{Node, number_in};

/// What may part the thousands, besides the mark that is not the decimal one.
const SPACES: [char; 3] = [' ', '\u{A0}', '\u{202F}'];
pub(super) const LONGEST_NUMBER: usize = 1100;

pub(super) fn keyword(word: &[u8]) -> Option<Node> {
    match word {
        b".true" => Some(Node::TRUE),
        b".false" => Some(Node::FALSE),
        b".infinity" => Some(Node::number(f64::INFINITY)),
        b"-.infinity" => Some(Node::number(f64::NEG_INFINITY)),
        _ => None,
    }
}

/// Whether a word is spelt as programs write numbers, unlike the codes `007`, `+44`, `3.` and `12E3`.
pub(super) fn is_plain_number(word: &[u8]) -> bool {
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

pub(super) fn is_leading_group(digits: &[u8]) -> bool {
    matches!(digits, [b'1'..=b'9', rest @ ..] if rest.len() < 3 && rest.iter().all(u8::is_ascii_digit))
}

/// Turns `1.234,5`, or without a decimal comma `1,234.5`, into `1234.5`. Groups such as a telephone
/// number's or an IP address's are no number.
pub(super) fn to_plain_number(word: &[u8], decimal_comma: bool) -> Option<Vec<u8>> {
    let (decimal, thousands) = if decimal_comma { (',', '.') } else { ('.', ',') };
    let word =
        (word.len() <= LONGEST_NUMBER && word.iter().any(|byte| matches!(byte, b',' | b'.' | 0x80..))).then_some(word);
    let word = str::from_utf8(word?).ok()?;
    let (whole, fraction) = word.split_at(word.find(decimal).unwrap_or(word.len()));
    let groups: Vec<&str> = whole.split(|mark| mark == thousands || SPACES.contains(&mark)).collect();
    let is_group = |group: &&str| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
    let leading = groups[0].trim_start_matches('-').as_bytes();
    let is_grouped = groups.len() == 1 || (is_leading_group(leading) && groups[1..].iter().all(is_group));
    let is_address = || word.parse::<std::net::Ipv4Addr>().is_ok();
    let plain = (groups.concat() + &fraction.replacen(decimal, ".", 1)).into_bytes();
    (!leading.is_empty() && is_grouped && !is_address() && is_plain_number(&plain)).then_some(plain)
}

/// Whether a word is a number as a spreadsheet shows one: `$3`, `5 %`, `(3.5)`, `−3`, `61.5 kg` or `６１`.
pub(super) fn is_formatted_number(word: &[u8]) -> bool {
    let Some(word) = (word.len() <= 32).then(|| str::from_utf8(word).ok()).flatten() else { return false };
    let is_unit = |unit: &str| unit.len() <= 3 && unit.chars().all(char::is_alphabetic);
    let amount = word.rsplit_once(SPACES).filter(|(_, unit)| is_unit(unit)).map_or(word, |(amount, _)| amount);
    let amount = amount.trim_matches(|mark: char| mark.is_whitespace() || "$€£¥%()−-".contains(mark));
    let is_decorated = amount != word.strip_prefix('-').unwrap_or(word) || !amount.is_ascii();
    is_decorated
        && amount.starts_with(char::is_numeric)
        && amount.chars().all(|mark| mark.is_numeric() || ".,．".contains(mark))
}

/// Whether a spreadsheet might run the text. Some take the full-width signs too, or trim white space first.
pub(super) fn is_formula(text: &[u8]) -> bool {
    let signs = ["=", "+", "-", "@", "＝", "＋", "－", "＠"];
    matches!(text, [b'\t' | b'\r', ..]) || signs.iter().any(|sign| text.trim_ascii_start().starts_with(sign.as_bytes()))
}

/// What goes before this text if it is a formula. Format version 1 escaped nothing, and quoted a cell only
/// where it had to. There an apostrophe may be the user's own, so a tab is added to tell the two apart.
pub(super) fn escape_for(text: &[u8], delimiter: u8) -> &'static [u8] {
    let needs_quotes = |byte: &u8| *byte == delimiter || DELIMITERS.contains(byte) || b"\"\r\n".contains(byte);
    if text.iter().any(needs_quotes) { b"'\t" } else { b"'" }
}

/// The text that a quoted cell stands for, if it begins with an escape.
pub(super) fn unescaped(cell: &[u8], delimiter: u8) -> Option<&[u8]> {
    let escape = cell.starts_with(b"'").then(|| escape_for(cell, delimiter))?;
    let text = cell.strip_prefix(escape).filter(|text| escape_for(text, delimiter) == escape)?;
    let mut inner = std::iter::successors(Some(text), |text| text.strip_prefix(escape));
    inner.any(is_formula).then_some(text)
}

/// Whether a string might not read back without quotes, under any dialect or conventions.
pub(super) fn needs_quotes(text: &[u8], delimiter: u8) -> bool {
    let is_special = |byte: &u8| *byte == delimiter || DELIMITERS.contains(byte) || matches!(byte, ..b' ' | b'"');
    let is_number = || text[0].is_ascii_digit() || text[0] == b'-';
    matches!(text, [] | [b' ', ..] | [.., b' '] | [b's', b'e', b'p', b'=', ..] | [0xEF, 0xBB, 0xBF, ..])
        || text.iter().any(is_special)
        || keyword(text).is_some()
        || number_in(text).is_some()
        || (is_number() && [true, false].iter().any(|&comma| to_plain_number(text, comma).is_some()))
}
