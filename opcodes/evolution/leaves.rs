//! Random values for mutated leaves.

use super::weights::DEFAULT_OPCODES;
use crate::eval::Random;
use crate::node::Node;

/// The letters come first.
const CHARACTERS: &[u8; 63] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_";
const LETTERS: usize = 52;
/// The size of a number that has no other to go by.
const TYPICAL_SIZE: f64 = 3.0;

/// A number of about the old one's size, exponentially distributed. Whole numbers tend to stay whole.
pub(super) fn vary_number(random: &mut Random, old: Option<f64>) -> f64 {
    let old = old.filter(|old| old.is_normal()).unwrap_or(TYPICAL_SIZE);
    let mut size = -old.abs() * (-random.fraction()).ln_1p();
    if old.fract() == 0.0 && random.fraction() < 0.5 {
        size = size.round();
    }
    if random.fraction() < 0.001 {
        size = f64::INFINITY;
    }
    if random.fraction() < if old < 0.0 { 0.5 } else { 0.25 } { 0.0 - size } else { size }
}

/// An opcode's name, or up to 32 characters, of which few are likelier than many.
pub(super) fn random_string(random: &mut Random) -> Node {
    if random.fraction() < 0.25 {
        return Node::text(DEFAULT_OPCODES.draw(random).name());
    }
    let longest = 1 + random.below(32);
    Node::text((0..=random.below(longest)).map(|_| CHARACTERS[random.below(CHARACTERS.len())]).collect::<Vec<u8>>())
}

/// Two characters, so that a name that one mutation binds has a fair chance of being read by another.
pub(super) fn random_name(random: &mut Random) -> Node {
    Node::text([CHARACTERS[random.below(LETTERS)], CHARACTERS[random.below(CHARACTERS.len())]])
}
