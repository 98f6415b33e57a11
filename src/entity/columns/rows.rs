//! Sets of rows, a bit for each.

/// Columns are scanned this many rows at a time, which is one word of a set.
pub(crate) const TILE: usize = u64::BITS as usize;

/// Sets that are combined must be over the same number of rows.
#[derive(Clone, Default)]
pub(crate) struct Rows(Vec<u64>);

impl Rows {
    pub(crate) fn none(rows: usize) -> Rows {
        Rows(vec![0; rows.div_ceil(TILE)])
    }

    pub(crate) fn all(rows: usize) -> Rows {
        let mut words = vec![u64::MAX; rows / TILE];
        words.extend((!rows.is_multiple_of(TILE)).then(|| (1 << (rows % TILE)) - 1));
        Rows(words)
    }

    /// Rows that are cut off must not be members.
    pub(super) fn resize(&mut self, rows: usize) {
        self.0.resize(rows.div_ceil(TILE), 0);
    }

    pub(crate) fn words(&self) -> &[u64] {
        &self.0
    }

    pub(crate) fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[inline]
    pub(crate) fn contains(&self, row: usize) -> bool {
        self.0[row / TILE] >> (row % TILE) & 1 == 1
    }

    #[inline]
    pub(crate) fn set(&mut self, row: usize, is_member: bool) {
        let word = &mut self.0[row / TILE];
        *word = *word & !(1 << (row % TILE)) | u64::from(is_member) << (row % TILE);
    }

    pub(crate) fn clear(&mut self) {
        self.0.fill(0);
    }

    /// Replaces the members.
    pub(crate) fn assign(&mut self, rows: impl IntoIterator<Item = usize>) {
        self.clear();
        rows.into_iter().for_each(|row| self.set(row, true));
    }

    pub(crate) fn intersect(&mut self, other: &Rows) {
        self.0.iter_mut().zip(&other.0).for_each(|(word, other)| *word &= other);
    }

    pub(crate) fn subtract(&mut self, other: &Rows) {
        self.0.iter_mut().zip(&other.0).for_each(|(word, other)| *word &= !other);
    }

    /// Keeps the members whose cell passes a cheap test, which is run without branches over whole tiles.
    pub(crate) fn retain<T>(&mut self, cells: &[T], test: impl Fn(&T) -> bool) {
        let (tiles, rest) = cells.as_chunks();
        for (word, tile) in self.0.iter_mut().zip(tiles).filter(|(word, _)| **word != 0) {
            *word &= Rows::word_where(tile, &test);
        }
        if let Some(word) = self.0.get_mut(tiles.len()) {
            *word &= rest.iter().rev().fold(0, |word, cell| word << 1 | u64::from(test(cell)));
        }
    }

    /// The cells of a tile that pass a test.
    #[inline(always)]
    pub(crate) fn word_where<T>(tile: &[T; TILE], test: impl Fn(&T) -> bool) -> u64 {
        let mut flags = [0; TILE];
        for lane in 0..TILE {
            flags[lane] = u8::from(test(&tile[lane]));
        }
        // One multiplication gathers the low bits of eight bytes.
        let mut word = 0;
        for &eight in flags.as_chunks().0 {
            word = word >> 8 | u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) & 0xFF << 56;
        }
        word
    }

    /// The positions of a word's set bits, from the lowest.
    #[inline(always)]
    pub(crate) fn lanes(mut word: u64) -> impl Iterator<Item = usize> + Clone {
        std::iter::from_fn(move || {
            let lane = (word != 0).then(|| word.trailing_zeros() as usize);
            word &= word.wrapping_sub(1);
            lane
        })
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = usize> + Clone {
        self.0.iter().enumerate().flat_map(|(tile, &word)| Rows::lanes(word).map(move |lane| tile * TILE + lane))
    }
}
