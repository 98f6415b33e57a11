//! Numbers as text.

/// The shortest text that reads back exactly, with an exponent below 1e-4 and from 1e16 up.
pub(crate) fn write_number(out: &mut Vec<u8>, number: f64) {
    let whole = number as i64;
    let size = number.abs();
    if (whole as f64).to_bits() == number.to_bits() && size < 1e16 {
        out.extend_from_slice(itoa::Buffer::new().format(whole).as_bytes());
    } else if (1e-4..1e16).contains(&size) {
        out.extend_from_slice(ryu::Buffer::new().format_finite(number).as_bytes());
    } else {
        out.extend_from_slice(unusual_number(number).as_bytes());
    }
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

/// Whether a word that starts with this byte is read as a number, or as `.null`, `.true` or `.false`.
pub(super) fn starts_constant(byte: u8) -> bool {
    matches!(byte, b'0'..=b'9' | b'-' | b'.')
}

/// `None` if the word is malformed or out of range.
pub(crate) fn read_number(word: &[u8]) -> Option<f64> {
    if word.len() <= 15 && word.iter().all(u8::is_ascii_digit) {
        return Some(word.iter().fold(0, |number, digit| number * 10 + i64::from(digit - b'0')) as f64);
    }
    match word {
        b".infinity" => Some(f64::INFINITY),
        b"-.infinity" => Some(f64::NEG_INFINITY),
        _ => str::from_utf8(word).ok()?.parse().ok().filter(|number: &f64| number.is_finite()),
    }
}
