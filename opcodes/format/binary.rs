//! Numbers as the bytes of machine types.

use super::Datum;
use crate::node::Node;

const NATIVE_IS_BIG_ENDIAN: bool = cfg!(target_endian = "big");

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Signed,
    Unsigned,
    Float,
}

pub(super) struct Binary {
    kind: Kind,
    /// In bytes.
    width: usize,
    is_big_endian: bool,
}

pub(super) struct Integer {
    pub(super) value: i128,
    width: usize,
}

impl Integer {
    pub(super) fn native_bytes(&self) -> Vec<u8> {
        low_bytes(self.value as u64, self.width, NATIVE_IS_BIG_ENDIAN)
    }
}

impl Binary {
    /// A name such as `uint16` or `>float32`.
    pub(super) fn named(name: &[u8]) -> Option<Binary> {
        let (is_big_endian, name) = match name {
            [b'>', name @ ..] => (true, name),
            [b'<', name @ ..] => (false, name),
            _ => (NATIVE_IS_BIG_ENDIAN, name),
        };
        let kinds = [("int", Kind::Signed), ("uint", Kind::Unsigned), ("float", Kind::Float)];
        let (bits, kind) =
            kinds.into_iter().find_map(|(word, kind)| Some((name.strip_prefix(word.as_bytes())?, kind)))?;
        let width = match bits {
            b"8" if kind != Kind::Float => 1,
            b"16" if kind != Kind::Float => 2,
            b"32" => 4,
            b"64" => 8,
            _ => return None,
        };
        Some(Binary { kind, width, is_big_endian })
    }

    /// Too few bytes read as zero, and bytes to spare are ignored.
    pub(super) fn read(&self, bytes: &[u8]) -> Datum {
        let bytes = bytes.get(..self.width).unwrap_or_default().iter();
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = if self.is_big_endian { bytes.fold(0, append) } else { bytes.rfold(0, append) };
        let (width, spare_bits) = (self.width, 64 - 8 * self.width);
        match self.kind {
            Kind::Signed => {
                Datum::Integer(Integer { value: ((bits << spare_bits) as i64 >> spare_bits).into(), width })
            }
            Kind::Unsigned => Datum::Integer(Integer { value: bits.into(), width }),
            Kind::Float if width == 4 => Datum::Number(f32::from_bits(bits as u32).into()),
            Kind::Float => Datum::Number(f64::from_bits(bits)),
        }
    }

    /// An integer type drops a fraction, and wraps round what does not fit.
    pub(super) fn write(&self, datum: &Datum) -> Node {
        let number = datum.to_number();
        let bits = match (self.kind, datum) {
            (Kind::Float, _) if self.width == 4 => (number as f32).to_bits().into(),
            (Kind::Float, _) => number.to_bits(),
            (_, Datum::Integer(integer)) => integer.value as u64,
            _ => (number % (1_u128 << 64) as f64) as i128 as u64,
        };
        Node::text(low_bytes(bits, self.width, self.is_big_endian))
    }
}

fn low_bytes(bits: u64, width: usize, is_big_endian: bool) -> Vec<u8> {
    if is_big_endian { bits.to_be_bytes()[8 - width..].to_vec() } else { bits.to_le_bytes()[..width].to_vec() }
}
