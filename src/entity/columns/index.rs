//! A column's rows in the order of their values, for queries that want only a few of them.

use std::collections::BTreeSet;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::budget::ledger::Charge;
use crate::error::Result;

/// Sorting a column takes about as long as this many scans of it.
const SCANS_BEFORE_BUILDING: usize = 32;
/// Moving one entry takes about as long as scanning this many rows.
const ROWS_PER_CHANGE: usize = 16;

/// It is built once scans have paid for it, and dropped when keeping it up to date costs more than a scan.
pub(crate) struct Index<K> {
    entries: OnceLock<Entries<K>>,
    scans: AtomicUsize,
    changes_since_use: AtomicUsize,
}

pub(crate) struct Entries<K> {
    set: BTreeSet<(K, u32)>,
    bytes: usize,
    _charge: Charge,
}

pub(crate) trait Key: Ord + Clone {
    fn heap_bytes(&self) -> usize {
        0
    }
}

impl Key for u32 {}
impl Key for u64 {}

impl Key for Box<[u8]> {
    fn heap_bytes(&self) -> usize {
        self.len()
    }
}

impl<K: Key> Index<K> {
    /// The entries, if they are worth having by now. Otherwise it counts the scan that the caller makes instead.
    pub(super) fn get(&self, keys: impl FnOnce() -> Result<Vec<(K, u32)>>) -> Result<Option<&Entries<K>>> {
        if self.changes_since_use.load(Relaxed) > 0 {
            self.changes_since_use.store(0, Relaxed);
        }
        if self.entries.get().is_none() && self.scans.fetch_add(1, Relaxed) >= SCANS_BEFORE_BUILDING {
            let keys = keys()?;
            self.entries.get_or_init(|| {
                let bytes = keys.iter().map(|(key, _)| bytes_for(key)).sum();
                Entries { set: BTreeSet::from_iter(keys), bytes, _charge: Charge::new(bytes) }
            });
        }
        Ok(self.entries.get())
    }

    /// Moves a row from one key to another. With `None` it has no entry.
    #[inline]
    pub(super) fn change(&mut self, row: usize, keys: impl FnOnce() -> [Option<K>; 2]) {
        let Some(Entries { set, bytes, _charge }) = self.entries.get_mut() else { return };
        let [old, new] = keys();
        if old == new {
            return;
        }
        *bytes = *bytes + new.as_ref().map_or(0, bytes_for) - old.as_ref().map_or(0, bytes_for);
        *_charge = Charge::new(*bytes);
        old.map(|key| set.remove(&(key, row as u32)));
        set.extend(new.map(|key| (key, row as u32)));
        let changes = self.changes_since_use.get_mut();
        *changes += 1;
        if *changes > ROWS_PER_CHANGE + set.len() / ROWS_PER_CHANGE {
            *self = Index::default();
        }
    }
}

/// A tree's nodes are about two thirds full.
fn bytes_for<K: Key>(key: &K) -> usize {
    size_of::<(K, u32)>() * 3 / 2 + key.heap_bytes()
}

impl<K: Key> Entries<K> {
    /// The rows with keys from `low` up to any `high`.
    pub(crate) fn within(&self, low: K, high: Option<K>) -> impl Iterator<Item = usize> {
        let entries =
            self.set.range((low, 0)..).take_while(move |(key, _)| high.as_ref().is_none_or(|high| key <= high));
        entries.map(|&(_, row)| row as usize)
    }

    /// The first `count` rows from either end. Of equal keys, the earlier row comes first.
    pub(crate) fn first(&self, count: usize, is_descending: bool) -> Vec<usize> {
        if !is_descending {
            return self.set.iter().take(count).map(|&(_, row)| row as usize).collect();
        }
        let mut last: Vec<_> = self.set.iter().rev().take(count).collect();
        // The cut may fall among equal keys, and this took the latest of those.
        let Some(&(cut, _)) = last.last() else { return Vec::new() };
        let taken = last.len();
        last.retain(|(key, _)| key != cut);
        last.extend(self.set.range((cut.clone(), 0)..).take(taken - last.len()));
        last.into_iter().map(|&(_, row)| row as usize).collect()
    }
}

impl<K> Default for Index<K> {
    fn default() -> Index<K> {
        Index { entries: OnceLock::new(), scans: 0.into(), changes_since_use: 0.into() }
    }
}

/// A column is copied for one change while another thread reads it, which would not pay for the copy.
impl<K> Clone for Index<K> {
    fn clone(&self) -> Index<K> {
        Index::default()
    }
}
