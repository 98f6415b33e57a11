//! The ways in which editors save text, so that a file can be written back as it was found.

#[derive(Clone, Copy, Debug)]
pub(super) struct Encoding {
    units: Units,
    has_byte_order_mark: bool,
    pub(super) line_end: &'static str,
}

#[derive(Clone, Copy, Debug)]
enum Units {
    Bytes,
    Utf16 { is_big_endian: bool },
    Utf32 { is_big_endian: bool },
}

impl Units {
    /// Also gives the length of the byte order mark.
    fn of(bytes: &[u8]) -> (Units, usize) {
        match bytes {
            [0xEF, 0xBB, 0xBF, ..] => (Units::Bytes, 3),
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => (Units::Utf32 { is_big_endian: bytes[0] == 0 }, 4),
            [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => (Units::Utf16 { is_big_endian: bytes[0] == 0xFE }, 2),
            // Without a mark, UTF-16 shows as a zero byte beside the first character, which in code is ASCII.
            // Little-endian text does not end in the byte of a line feed, as CSV that holds a zero byte does.
            [1..0x80, 0, .., b'\n'] => (Units::Bytes, 0),
            [1..0x80, 0, ..] | [0, 1..0x80, ..] if bytes.len().is_multiple_of(2) => {
                (Units::Utf16 { is_big_endian: bytes[0] == 0 }, 0)
            }
            _ => (Units::Bytes, 0),
        }
    }
}

/// The text of a file as UTF-8, without its byte order mark. Bytes in no known encoding are kept.
pub(crate) fn decode(mut bytes: Vec<u8>) -> Vec<u8> {
    let (units, mark_length) = Units::of(&bytes);
    bytes.drain(..mark_length);
    match units {
        Units::Bytes => bytes,
        Units::Utf16 { is_big_endian } => {
            let unit = if is_big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
            let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
            String::from_utf16_lossy(&units).into_bytes()
        }
        Units::Utf32 { is_big_endian } => {
            let unit = if is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
            let character = |&bytes| char::from_u32(unit(bytes)).unwrap_or(char::REPLACEMENT_CHARACTER);
            bytes.as_chunks().0.iter().map(character).collect::<String>().into_bytes()
        }
    }
}

impl Encoding {
    /// Whether reading and then writing is sure to give these very bytes again.
    pub(super) fn round_trips(bytes: &[u8]) -> bool {
        matches!(Units::of(bytes).0, Units::Bytes) && memchr::memchr(b'\r', bytes).is_none()
    }

    /// Gives the text as UTF-8 with LF line ends, and how it was saved.
    pub(super) fn read(bytes: Vec<u8>) -> (Vec<u8>, Encoding) {
        let (units, mark_length) = Units::of(&bytes);
        let text = decode(bytes);
        let encoding = Encoding { units, has_byte_order_mark: mark_length > 0, line_end: commonest_line_end(&text) };
        (with_unix_line_ends(text), encoding)
    }

    pub(super) fn write(self, text: &[u8]) -> Vec<u8> {
        let lines: Vec<&[u8]> = text.split(|&byte| byte == b'\n').collect();
        self.write_verbatim(&lines.join(self.line_end.as_bytes()))
    }

    /// Leaves the line ends as they are.
    pub(super) fn write_verbatim(self, text: &[u8]) -> Vec<u8> {
        let mark = if self.has_byte_order_mark { "\u{FEFF}" } else { "" };
        let text = [mark.as_bytes(), text].concat();
        match self.units {
            Units::Bytes => text,
            Units::Utf16 { is_big_endian } => {
                let unit = if is_big_endian { u16::to_be_bytes } else { u16::to_le_bytes };
                String::from_utf8_lossy(&text).encode_utf16().flat_map(unit).collect()
            }
            Units::Utf32 { is_big_endian } => {
                let unit = if is_big_endian { u32::to_be_bytes } else { u32::to_le_bytes };
                String::from_utf8_lossy(&text).chars().map(u32::from).flat_map(unit).collect()
            }
        }
    }
}

fn commonest_line_end(text: &[u8]) -> &'static str {
    if memchr::memchr(b'\r', text).is_none() {
        return "\n";
    }
    let count = |end: &str| memchr::memmem::find_iter(text, end).count();
    let pairs = count("\r\n");
    let counts = [("\r", count("\r") - pairs), ("\r\n", pairs), ("\n", count("\n") - pairs)];
    counts.into_iter().max_by_key(|&(_, count)| count).map_or("\n", |(end, _)| end)
}

pub(crate) fn with_unix_line_ends(mut text: Vec<u8>) -> Vec<u8> {
    if memchr::memchr(b'\r', &text).is_some() {
        let mut after_return = false;
        text.retain_mut(|byte| {
            let is_second_half = after_return && *byte == b'\n';
            after_return = *byte == b'\r';
            if after_return {
                *byte = b'\n';
            }
            !is_second_half
        });
    }
    text
}
