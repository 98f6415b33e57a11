//! Sets of rows, a bit for each.

/// Columns are scanned this many rows at a time, which is one word of a set.
pub(crate) const TILE: usize = u64::BITS as usize;

/// Sets that are combined must be over the same number of rows, and the second must be dense.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Rows {
    words: Vec<u64>,
    /// In a sparse set, the tile of each word, in ascending order. A dense one has a word for every tile.
    tiles: Option<Vec<usize>>,
}

impl Rows {
    pub(crate) fn all(rows: usize) -> Rows {
        let mut words = vec![u64::MAX; rows / TILE];
        words.extend((!rows.is_multiple_of(TILE)).then(|| (1 << (rows % TILE)) - 1));
        Rows { words, tiles: None }
    }

    /// A set whose operations take time in proportion to its members.
    pub(crate) fn sparse(mut rows: Vec<usize>) -> Rows {
        rows.sort_unstable();
        let tiles = rows.chunk_by(|a, b| a / TILE == b / TILE);
        let words = tiles.map(|tile| tile.iter().fold(0, |word, row| word | 1 << (row % TILE))).collect();
        rows.iter_mut().for_each(|row| *row /= TILE);
        rows.dedup();
        Rows { words, tiles: Some(rows) }
    }

    pub(crate) fn make_dense(&mut self, rows: usize) {
        if let Some(tiles) = self.tiles.take() {
            let words = std::mem::replace(&mut self.words, vec![0; rows.div_ceil(TILE)]);
            tiles.into_iter().zip(words).for_each(|(tile, word)| self.words[tile] = word);
        }
    }

    /// For a dense set. Rows that are cut off must not be members.
    pub(super) fn resize(&mut self, rows: usize) {
        self.words.resize(rows.div_ceil(TILE), 0);
    }

    pub(crate) fn words(&self) -> &[u64] {
        &self.words
    }

    pub(crate) fn count(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[inline]
    fn word_of(&self, row: usize) -> Option<usize> {
        self.tiles.as_ref().map_or(Some(row / TILE), |tiles| tiles.binary_search(&(row / TILE)).ok())
    }

    #[inline]
    fn tile_of(&self, word: usize) -> usize {
        self.tiles.as_ref().map_or(word, |tiles| tiles[word])
    }

    #[inline]
    pub(crate) fn contains(&self, row: usize) -> bool {
        self.word_of(row).is_some_and(|word| self.words[word] >> (row % TILE) & 1 == 1)
    }

    /// A sparse set can only lose rows.
    #[inline]
    pub(crate) fn set(&mut self, row: usize, is_member: bool) {
        if let Some(word) = self.word_of(row).map(|word| &mut self.words[word]) {
            *word = *word & !(1 << (row % TILE)) | u64::from(is_member) << (row % TILE);
        }
    }

    pub(crate) fn clear(&mut self) {
        self.words.fill(0);
    }

    /// Replaces the members.
    pub(crate) fn assign(&mut self, rows: impl IntoIterator<Item = usize>) {
        if self.tiles.is_some() {
            *self = Rows::sparse(rows.into_iter().collect());
            return;
        }
        self.clear();
        rows.into_iter().for_each(|row| self.set(row, true));
    }

    pub(crate) fn intersect(&mut self, other: &Rows) {
        self.combine(other, |word, other| word & other);
    }

    pub(crate) fn subtract(&mut self, other: &Rows) {
        self.combine(other, |word, other| word & !other);
    }

    #[inline]
    fn combine(&mut self, other: &Rows, combine: impl Fn(u64, u64) -> u64) {
        let words = self.words.iter_mut();
        match &self.tiles {
            None => words.zip(&other.words).for_each(|(word, &other)| *word = combine(*word, other)),
            Some(tiles) => words.zip(tiles).for_each(|(word, &tile)| *word = combine(*word, other.words[tile])),
        }
    }

    /// Keeps the members whose cell passes a cheap test, which a dense set runs without branches over whole tiles.
    pub(crate) fn retain<T>(&mut self, cells: &[T], test: impl Fn(&T) -> bool) {
        if let Some(tiles) = &self.tiles {
            for (word, tile) in self.words.iter_mut().zip(tiles) {
                *word = Rows::lanes(*word).map(|lane| u64::from(test(&cells[tile * TILE + lane])) << lane).sum();
            }
            return;
        }
        let (tiles, rest) = cells.as_chunks();
        for (word, tile) in self.words.iter_mut().zip(tiles).filter(|(word, _)| **word != 0) {
            *word &= Rows::word_where(tile, &test);
        }
        if let Some(word) = self.words.get_mut(tiles.len()) {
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
        self.words.iter().enumerate().flat_map(|(at, &word)| {
            let first = self.tile_of(at) * TILE;
            Rows::lanes(word).map(move |lane| first + lane)
        })
    }
}
