//! Numbers as text.

/// The whole numbers whose digits fit in a word.
const SMALL: std::ops::Range<i64> = 0..100_000_000;

/// The shortest text that reads back exactly, with an exponent below 1e-4 and from 1e16 up.
#[inline]
pub(crate) fn write_number(out: &mut Vec<u8>, number: f64) {
    let whole = number as i64;
    let size = number.abs();
    let is_whole = (whole as f64).to_bits() == number.to_bits();
    if is_whole && SMALL.contains(&whole) {
        let (digits, count) = small_digits(whole as u64);
        out.extend_from_slice(&digits.to_le_bytes());
        out.truncate(out.len() - size_of_val(&digits) + count);
    } else if is_whole && size < 1e16 {
        out.extend_from_slice(itoa::Buffer::new().format(whole).as_bytes());
    } else if let Some(parts) = in_ten_thousandths(size) {
        out.extend(number.is_sign_negative().then_some(b'-'));
        let ((whole, count), fraction) = (small_digits(parts / 10_000), small_digits(10_000 + parts % 10_000).0);
        out.extend_from_slice(&whole.to_le_bytes());
        out.truncate(out.len() - size_of_val(&whole) + count);
        // The point takes the place of the leading one.
        out.extend_from_slice(&(fraction & !0xFF | u64::from(b'.')).to_le_bytes());
        out.truncate(out.len() - (fraction ^ 0x30_3030_3030).leading_zeros() as usize / 8);
    } else if (1e-4..1e16).contains(&size) {
        out.extend_from_slice(zmij::Buffer::new().format_finite(number).as_bytes());
    } else {
        out.extend_from_slice(unusual_number(number).as_bytes());
    }
}

/// The decimal of up to four places that reads back as this number. With so few digits, no other does.
#[inline]
fn in_ten_thousandths(size: f64) -> Option<u64> {
    let parts = (size * 1e4 + 0.5) as i64;
    ((1..SMALL.end * 10_000).contains(&parts) && parts as f64 / 1e4 == size).then_some(parts as u64)
}

/// What [`write_number`] writes, as a little-endian word and a length, if that is up to eight digits.
#[inline]
pub(super) fn digits_in_word(number: f64) -> Option<(u64, usize)> {
    let whole = number as i64;
    ((whole as f64).to_bits() == number.to_bits() && SMALL.contains(&whole)).then(|| small_digits(whole as u64))
}

/// Splits a number of up to eight digits within one word: into fours, then pairs, then digits.
#[inline]
fn small_digits(number: u64) -> (u64, usize) {
    let fours = (number / 10_000) | ((number % 10_000) << 32);
    let hundreds = ((fours * 10_486) >> 20) & 0x7F_0000_007F;
    let pairs = hundreds | ((fours - 100 * hundreds) << 16);
    let tens = ((pairs * 103) >> 10) & 0x000F_000F_000F_000F;
    let digits = tens | ((pairs - 10 * tens) << 8);
    let leading_zeros = (digits.trailing_zeros() as usize / 8).min(7);
    ((digits | 0x3030_3030_3030_3030) >> (8 * leading_zeros), 8 - leading_zeros)
}

fn unusual_number(number: f64) -> String {
    let sign = if number.is_sign_negative() { "-" } else { "" };
    let scientific = format!("{:e}", number.abs());
    match scientific.split_once('e').and_then(|(digits, exponent)| Some((digits, exponent.parse::<i32>().ok()?))) {
        _ if number == 0.0 => format!("{sign}0"),
        Some((digits, exponent)) => format!("{sign}{digits}e{exponent:+03}"),
        None => format!("{sign}.infinity"),
    }
}

/// `None` if the word is malformed or out of range.
pub(crate) fn read_number(word: &[u8]) -> Option<f64> {
    if let Some(number) = short_decimal(word) {
        return Some(number);
    }
    match word {
        b".infinity" => Some(f64::INFINITY),
        b"-.infinity" => Some(f64::NEG_INFINITY),
        _ => str::from_utf8(word).ok()?.parse().ok().filter(|number: &f64| number.is_finite()),
    }
}

/// Up to 15 digits and a power of ten are both exact, so their quotient is correctly rounded.
#[inline]
fn short_decimal(word: &[u8]) -> Option<f64> {
    if word.len() > 15 || !word.first()?.is_ascii_digit() {
        return None;
    }
    let (mut digits, mut scale) = (0_i64, 0_i64);
    for &byte in word {
        match byte {
            b'0'..=b'9' => (digits, scale) = (digits * 10 + i64::from(byte - b'0'), scale * 10),
            b'.' if scale == 0 => scale = 1,
            _ => return None,
        }
    }
    Some(if scale > 1 { digits as f64 / scale as f64 } else { digits as f64 })
}

#[test]
fn short_decimals_are_written_as_others_are() {
    for parts in (1..200_000_i64).chain((0..2000).map(|step| 999_999_999_999 - step * 499_999_999)) {
        for number in [parts as f64 / 1e4, parts as f64 / -1e4, (parts as f64 / 1e4).next_up()] {
            let mut text = Vec::new();
            write_number(&mut text, number);
            assert_eq!(text, number.to_string().as_bytes());
        }
    }
}
