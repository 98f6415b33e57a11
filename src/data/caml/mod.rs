//! `.caml`: Amalgam text, Huffman-coded. docs/storage.md gives the layout.

mod huffman;

use huffman::{Decoder, Encoder, Weights};

use super::version::Version;

const MAGIC: &[u8] = b"caml";
/// Starts the comment that ends a checked block. To other readers it is only a comment.
const CHECK: &[u8] = b"\n;check ";
const CHECK_BYTES: usize = CHECK.len() + "4294967295\n".len();
const EMPTY_SUM: u32 = 0x811C_9DC5;

/// Writes the blocks of one file, which all share the code of the first.
pub(crate) struct Writer(Encoder);

impl Writer {
    /// Gives the start of a file, as far as the end of its first block.
    pub(crate) fn begin(text: &[u8]) -> (Writer, Vec<u8>) {
        Writer::begin_with(huffman::weigh(text), text)
    }

    /// The same for a text that ends in a check and will be added to. Every byte gets a weight, since the code
    /// of one without can be over 30 bytes long.
    pub(crate) fn begin_log(text: &[u8]) -> (Writer, Vec<u8>) {
        Writer::begin_with(huffman::weigh(text).map(|weight| weight.max(1)), text)
    }

    fn begin_with(weights: Weights, text: &[u8]) -> (Writer, Vec<u8>) {
        let mut file = [MAGIC, Version::CURRENT.0.map(u32::to_be_bytes).as_flattened()].concat();
        for run in weights.chunk_by(|&a, &b| a == 0 && b == 0) {
            file.push(run[0]);
            file.extend((run[0] == 0).then_some((run.len() - 1) as u8));
        }
        let writer = Writer(Encoder::new(&weights));
        file.append(&mut writer.block(text));
        (writer, file)
    }

    pub(crate) fn block(&self, text: &[u8]) -> Vec<u8> {
        let mut block = vec![0];
        block[0] = self.0.encode(text, &mut block);
        let (mut length, mut prefix) = (block.len(), Vec::new());
        while length >= 0x80 {
            prefix.push(length as u8 | 0x80);
            length >>= 7;
        }
        prefix.push(length as u8);
        block.splice(..0, prefix);
        block
    }
}

/// Ends a block's text with a checksum, which [`read`] verifies and takes off.
pub(crate) fn add_check(text: &mut Vec<u8>) {
    text.extend(check_of(text));
}

fn check_of(text: &[u8]) -> Vec<u8> {
    check_with(add_to_sum(EMPTY_SUM, text))
}

fn check_with(sum: u32) -> Vec<u8> {
    [CHECK, format!("{sum:010}\n").as_bytes()].concat()
}

/// The sum is 32-bit FNV-1a.
fn add_to_sum(sum: u32, text: &[u8]) -> u32 {
    text.iter().fold(sum, |sum, &byte| (sum ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

/// Whether a text goes on after a check that is right. A stored comment may look like a check.
fn holds_whole_block(text: &[u8]) -> bool {
    let (mut sum, mut summed) = (EMPTY_SUM, 0);
    memchr::memmem::find_iter(text, CHECK).any(|at| {
        (sum, summed) = (add_to_sum(sum, &text[summed..at]), at);
        text[at..].strip_prefix(&check_with(sum)[..]).is_some_and(|rest| !rest.is_empty())
    })
}

pub(crate) struct Contents {
    pub(crate) version: Version,
    pub(crate) text: Vec<u8>,
    /// Whether the file ends in part of a block, which is left out of the text.
    pub(crate) is_torn: bool,
}

/// The version in a file's header, and what follows that.
pub(crate) fn read_header(file: &[u8]) -> Result<(Version, &[u8]), &'static str> {
    let rest = file.strip_prefix(MAGIC).ok_or("it does not start with a caml header")?;
    let (parts, rest) = rest.split_first_chunk::<12>().ok_or("it ends within its header")?;
    let part = |index: usize| u32::from_be_bytes(parts.as_chunks().0[index]);
    Ok((Version([part(0), part(1), part(2)]), rest))
}

/// The most bytes that a file's text can have.
pub(crate) fn longest_text(file: &[u8]) -> usize {
    let weights = read_header(file).ok().and_then(|(_, mut rest)| read_weights(&mut rest));
    weights.map_or(0, |weights| file.len().saturating_mul(8) / huffman::shortest_code(&weights))
}

pub(crate) fn read(file: &[u8]) -> Result<Contents, &'static str> {
    const DAMAGED: &str = "its data is damaged";
    let (version, mut rest) = read_header(file)?;
    let weights = read_weights(&mut rest).ok_or("its table of weights is cut short or damaged")?;
    let decoder = Decoder::new(&weights);
    let (mut text, mut blocks) = (Vec::new(), 0);
    while let Some((block, after)) = split_length(rest).and_then(|(length, rest)| rest.split_at_checked(length)) {
        let start = text.len();
        let &[tail @ 0..8, ref data @ ..] = block else { return Err(DAMAGED) };
        let bits = (data.len() * 8).saturating_sub(usize::from((8 - tail) % 8));
        if !decoder.decode(data, bits, &mut text) {
            return Err(DAMAGED);
        }
        if let Some(end) =
            text.len().checked_sub(CHECK_BYTES).filter(|&end| end >= start && text[end..].starts_with(CHECK))
        {
            if text[end..] != check_of(&text[start..end]) {
                return Err("its checksum does not match, so its data is damaged");
            }
            text.truncate(end);
        } else if blocks == 0 && version == Version::CURRENT && huffman::weigh(&text) != weights {
            // A damaged table still decodes, to other text, and this release's weights follow from its text.
            return Err(DAMAGED);
        }
        (rest, blocks) = (after, blocks + 1);
    }
    if blocks == 0 {
        return Err("it is cut short before the end of its first block");
    }
    // A damaged length also runs past the end, but then there are whole blocks in what is left.
    if let Some((_, [_, data @ ..])) = split_length(rest) {
        let mut left = Vec::new();
        decoder.decode(data, data.len() * 8, &mut left);
        if holds_whole_block(&left) {
            return Err(DAMAGED);
        }
    }
    Ok(Contents { version, text, is_torn: !rest.is_empty() })
}

fn read_weights(bytes: &mut &[u8]) -> Option<Weights> {
    let mut weights = Vec::new();
    while weights.len() < size_of::<Weights>() {
        let weight = *bytes.split_off_first()?;
        let repeats = if weight == 0 { *bytes.split_off_first()? } else { 0 };
        weights.extend(std::iter::repeat_n(weight, 1 + usize::from(repeats)));
    }
    weights.try_into().ok()
}

/// Reads an unsigned LEB128. One that is too large reads as the largest.
fn split_length(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let (digits, rest) = bytes.split_at(bytes.iter().position(|&byte| byte < 0x80)? + 1);
    let length = digits.iter().rev().fold(0_usize, |sum, &digit| sum.saturating_mul(0x80) | usize::from(digit & 0x7F));
    Some((length, rest))
}
