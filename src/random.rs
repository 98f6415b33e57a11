//! Random streams.

use rand_pcg::Pcg32;
use rand_pcg::rand_core::Rng;

/// The last byte of a seed that is a saved stream.
const SAVED: u8 = 0xFF;

#[derive(Clone)]
pub(crate) struct Random {
    generator: Pcg32,
    /// The generator ignores its increment's lowest bit, but a saved stream must come back unchanged.
    is_odd: bool,
}

impl Random {
    /// Every byte of the seed counts, and the same seed gives the same stream on every machine.
    /// What [`Random::to_seed`] gave resumes that stream.
    pub(crate) fn from_seed(seed: &[u8]) -> Random {
        if let (&[state, increment], [SAVED]) = seed.as_chunks() {
            let (state, increment) = (u64::from_be_bytes(state), u64::from_be_bytes(increment));
            return Random { generator: Pcg32::from_state(state, increment >> 1), is_odd: increment & 1 == 1 };
        }
        let absorb = |state: u64, &byte: &u8| scramble(state ^ u64::from(byte));
        Random::numbered(seed.iter().fold(seed.len() as u64, absorb), 0)
    }

    /// The stream as Amalgam stores one: its state and its increment, both big-endian, and a mark.
    pub(crate) fn to_seed(&self) -> [u8; 17] {
        let increment = self.generator.stream() << 1 | u64::from(self.is_odd);
        let mut seed = [SAVED; 17];
        seed[..8].copy_from_slice(&self.generator.state().to_be_bytes());
        seed[8..16].copy_from_slice(&increment.to_be_bytes());
        seed
    }

    pub(crate) fn from_entropy() -> Random {
        use std::hash::BuildHasher;
        // The standard hasher's keys are only a last resort: every child of `fork` inherits the same ones.
        Random::numbered(getrandom::u64().unwrap_or_else(|_| std::hash::RandomState::new().hash_one(0)), 0)
    }

    /// One of a family of unrelated streams. Concurrent tasks take the one with their own index, so
    /// it does not matter which thread runs them.
    #[inline]
    pub(crate) fn numbered(family: u64, index: usize) -> Random {
        let state = scramble(family ^ scramble(index as u64));
        Random { generator: Pcg32::new(state, scramble(state)), is_odd: true }
    }

    /// A new stream, seeded from this one.
    pub(crate) fn fork(&mut self) -> Random {
        Random::numbered(self.bits(), 0)
    }

    pub(crate) fn bits(&mut self) -> u64 {
        self.generator.next_u64()
    }

    /// At least 0, and less than 1.
    pub(crate) fn fraction(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1_u64 << 53) as f64
    }

    /// Less than `count`, or zero if that is.
    pub(crate) fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.bits()) * count as u128) >> 64) as usize
    }
}

/// The SplitMix64 step: neighbouring inputs give unrelated outputs.
#[inline]
pub(crate) fn scramble(bits: u64) -> u64 {
    let bits = bits.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ bits >> 31
}
