//! Text that is not UTF-8, and bears no mark of what it is.

/// Windows-1252 departs from Latin-1 only in the bytes from 0x80 to 0x9F.
const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8D}Ž\u{8F}\u{90}‘’“”•–—˜™š›œ\u{9D}žŸ";

/// Reads each byte that is not part of a UTF-8 character as Windows-1252, and gives the offset of
/// the first such byte, if there is one.
pub(crate) fn repair(text: &mut Vec<u8>) -> Option<usize> {
    let first = str::from_utf8(text).err()?.valid_up_to();
    let character = |&byte: &u8| FROM_0X80.chars().nth(usize::from(byte).wrapping_sub(0x80)).unwrap_or(byte.into());
    let mut repaired = String::with_capacity(text.len());
    for chunk in text.utf8_chunks() {
        repaired.push_str(chunk.valid());
        repaired.extend(chunk.invalid().iter().map(character));
    }
    *text = repaired.into_bytes();
    Some(first)
}
