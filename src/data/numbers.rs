//! Numbers as data files spell them.

use std::io::Write;

use crate::syntax::write_number;

/// Beyond this, not every whole number can be held.
const LARGEST_SAFE_INTEGER: f64 = (1_u64 << 53) as f64;

/// Writes a whole number as digits, as far as any reader's integers reach.
#[inline]
pub(super) fn write(out: &mut Vec<u8>, number: f64) {
    let size = number.abs();
    if size < 1e16 || size > u128::MAX as f64 {
        write_number(out, number);
    } else {
        // Writing to a vector cannot fail.
        let _ = if size <= u64::MAX as f64 { write!(out, "{number:.0}") } else { write!(out, "{number}") };
    }
}

/// Whether a decimal `word` that was read as `number` lost no digit that counts. Digits that only
/// spell out a binary fraction, as in `0.10000000000000001`, do not.
#[inline]
pub(super) fn is_exact(word: &[u8], number: f64) -> bool {
    let leading = || word.iter().take_while(|byte| b"-0.".contains(byte)).count();
    let is_short = || word.len() <= 18 || word.len() - leading() <= 18;
    ((1e-300..1e13).contains(&number.abs()) && is_short()) || word.len() == 1 || has_same_digits(word, number.abs())
}

fn has_same_digits(word: &[u8], size: f64) -> bool {
    /// The most significant digits that a number has.
    const MOST_DIGITS: usize = 767;
    let count = significant_digits(word).count();
    if count == 0 || !size.is_finite() || size == 0.0 || count > MOST_DIGITS {
        return count == 0;
    }
    let matches = |text: String| significant_digits(text.as_bytes()).eq(significant_digits(word));
    if is_long_integer(word, size) && size <= u64::MAX as f64 {
        return matches(format!("{size:.0}"));
    }
    let is_short = size.is_normal() && (count <= 15 || (count <= 17 && size < 1e13));
    is_short || matches(format!("{size:e}")) || matches(format!("{size:.0$e}", count - 1))
}

fn significant_digits(word: &[u8]) -> impl Iterator<Item = &u8> {
    let mantissa = word.split(|byte| b"eE".contains(byte)).next().unwrap_or_default();
    let end = mantissa.iter().rposition(|byte| matches!(byte, b'1'..=b'9')).map_or(0, |last| last + 1);
    mantissa[..end].iter().filter(|byte| byte.is_ascii_digit()).skip_while(|&&digit| digit == b'0')
}

/// Whether a word is a run of digits so long that it is more likely an id than a quantity.
#[inline]
pub(super) fn is_long_integer(word: &[u8], number: f64) -> bool {
    number.abs() >= LARGEST_SAFE_INTEGER && word.iter().all(|byte| matches!(byte, b'-' | b'0'..=b'9'))
}
