//! One label's value in every row.

use std::sync::OnceLock;

use super::index::{Entries, Index, Key};
use super::{Class, Classes, Rows, TILE};
use crate::budget::Budget;
use crate::budget::ledger::{self, Charge};
use crate::error::Result;
use crate::node::Node;
use crate::node::order::{natural_key, number_rank};

/// What putting a row in an index counts as.
const STEPS_PER_ENTRY: usize = 2;

/// The views that only some queries need are made on first use, and kept up to date from then on.
#[derive(Clone, Default)]
pub(crate) struct Column {
    /// Null where the label is missing. Numbers have no attributes, so this is also an array of `f64`.
    values: Vec<Node>,
    present: Rows,
    counts: Counts,
    range: OnceLock<Option<(f64, f64)>>,
    coarse: OnceLock<Coarse>,
    classes: OnceLock<Classes>,
    by_number: Index<u64>,
    by_text: Index<Box<[u8]>>,
    by_class: Index<Class>,
    charge: Charge,
}

/// How many rows have each kind of value.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub(crate) numbers: usize,
    pub(crate) nulls: usize,
    pub(crate) others: usize,
}

impl Counts {
    pub(crate) fn total(self) -> usize {
        self.numbers + self.nulls + self.others
    }

    fn of(&mut self, value: &Node) -> &mut usize {
        match value.plain_number() {
            Some(_) => &mut self.numbers,
            None if value.is_null() => &mut self.nulls,
            None => &mut self.others,
        }
    }
}

/// The numbers in single precision, with NaN for anything else. They are measured from a typical one,
/// so that values such as timestamps keep their low digits.
#[derive(Clone)]
pub(crate) struct Coarse {
    origin: f64,
    pub(crate) tiles: Vec<[f32; TILE]>,
}

impl Coarse {
    /// Small enough that the product of two such numbers is finite.
    pub(crate) const LARGEST: f64 = 1e18;

    fn new(values: &[Node]) -> Coarse {
        let numbers = values.iter().map(Node::number_or_nan);
        let mut sample: Vec<f64> = numbers.clone().filter(|number| number.is_finite()).take(TILE).collect();
        sample.sort_unstable_by(f64::total_cmp);
        let origin = sample.get(sample.len() / 2).copied().unwrap_or(0.0);
        let mut coarse = Coarse { origin, tiles: vec![[f32::NAN; TILE]; values.len().div_ceil(TILE)] };
        numbers.enumerate().for_each(|(row, number)| coarse.set(row, number));
        coarse
    }

    /// Apart from rounding, this never moves two numbers further apart.
    #[inline]
    pub(crate) fn convert(&self, number: f64) -> f32 {
        (number - self.origin).clamp(-Coarse::LARGEST, Coarse::LARGEST) as f32
    }

    #[inline]
    fn set(&mut self, row: usize, number: f64) {
        self.tiles[row / TILE][row % TILE] = self.convert(number);
    }
}

impl Column {
    pub(crate) fn resize(&mut self, rows: usize) {
        (rows..self.values.len()).for_each(|row| self.set(row, None));
        self.values.resize(rows, Node::NULL);
        self.present.resize(rows);
        if let Some(coarse) = self.coarse.get_mut() {
            coarse.tiles.resize(rows.div_ceil(TILE), [f32::NAN; TILE]);
        }
        if let Some(classes) = self.classes.get_mut() {
            classes.resize(rows);
        }
        // The half is for the coarse view.
        self.charge = Charge::new(size_of::<Column>() + self.values.capacity() * size_of::<Node>() * 3 / 2);
    }

    pub(crate) fn set(&mut self, row: usize, value: Option<&Node>) {
        let value = value.map(Node::unboxed);
        let old = std::mem::replace(&mut self.values[row], value.cloned().unwrap_or_default());
        if self.present.contains(row) {
            *self.counts.of(&old) -= 1;
        }
        if let Some(value) = value {
            *self.counts.of(value) += 1;
        }
        self.present.set(row, value.is_some());

        let keyed = [&old, &self.values[row]];
        self.by_number.change(row, || keyed.map(number_key));
        self.by_text.change(row, || keyed.map(text_key));
        let (old, new) = (old.number_or_nan(), self.number(row));
        match self.range.get_mut() {
            None => {}
            Some(Some((least, most))) if old != *least && old != *most => {
                (*least, *most) = (least.min(new), most.max(new));
            }
            Some(_) => self.range = OnceLock::new(),
        }
        if let Some(coarse) = self.coarse.get_mut() {
            coarse.set(row, new);
        }
        if let Some(classes) = self.classes.get_mut() {
            let old = class_key(classes, row);
            classes.set(row, value);
            self.by_class.change(row, || [old, class_key(classes, row)]);
        }
    }

    #[inline]
    pub(crate) fn get(&self, row: usize) -> Option<&Node> {
        self.present.contains(row).then(|| &self.values[row])
    }

    /// NaN if the row has anything but a number.
    #[inline]
    pub(crate) fn number(&self, row: usize) -> f64 {
        self.values[row].number_or_nan()
    }

    #[inline]
    pub(crate) fn number_or(&self, row: usize, default: f64) -> f64 {
        self.values[row].plain_number().unwrap_or(default)
    }

    #[inline]
    pub(crate) fn values(&self) -> &[Node] {
        &self.values
    }

    /// The rows that have the label, even as null.
    pub(crate) fn present(&self) -> &Rows {
        &self.present
    }

    pub(crate) fn counts(&self) -> Counts {
        self.counts
    }

    /// The least and the greatest number.
    pub(crate) fn range(&self) -> Option<(f64, f64)> {
        *self.range.get_or_init(|| {
            let numbers = self.values.iter().filter_map(Node::plain_number).map(|number| (number, number));
            numbers.reduce(|(least, most), (number, _)| (least.min(number), most.max(number)))
        })
    }

    pub(crate) fn coarse(&self) -> &Coarse {
        self.coarse.get_or_init(|| Coarse::new(&self.values))
    }

    pub(crate) fn classes(&self, budget: &mut dyn Budget) -> Result<&Classes> {
        if self.classes.get().is_none() {
            budget.work(self.values.iter().map(|value| 2 + value.children().len()).sum())?;
        }
        Ok(self.classes.get_or_init(|| {
            let mut classes = Classes::default();
            classes.resize(self.values.len());
            self.present.iter().for_each(|row| classes.set(row, Some(&self.values[row])));
            classes
        }))
    }

    /// The rows with numbers, by [`number_rank`]. Like the next two, it is `None` while scans are cheaper.
    pub(crate) fn by_number(&self, budget: &mut dyn Budget) -> Result<Option<&Entries<u64>>> {
        self.by_number.get(|| self.keys(budget, |row| number_key(&self.values[row])))
    }

    /// The rows with strings, by [`natural_key`].
    pub(crate) fn by_text(&self, budget: &mut dyn Budget) -> Result<Option<&Entries<Box<[u8]>>>> {
        self.by_text.get(|| {
            let bytes = self.values.iter().filter_map(Node::as_bytes).map(<[u8]>::len).sum();
            budget.reserve_bytes(bytes)?;
            self.keys(budget, |row| text_key(&self.values[row]))
        })
    }

    /// The rows that have the label, by their [class](Column::classes).
    pub(crate) fn by_class(&self, budget: &mut dyn Budget) -> Result<Option<&Entries<Class>>> {
        self.by_class.get(|| {
            let classes = self.classes(budget)?;
            self.keys(budget, |row| class_key(classes, row))
        })
    }

    fn keys<K: Key>(&self, budget: &mut dyn Budget, key: impl Fn(usize) -> Option<K>) -> Result<Vec<(K, u32)>> {
        budget.check_memory(self.values.len() * size_of::<[(K, u32); 2]>())?;
        budget.work(self.values.len() * STEPS_PER_ENTRY)?;
        Ok(self.present.iter().filter_map(|row| Some((key(row)?, row as u32))).collect())
    }
}

fn number_key(value: &Node) -> Option<u64> {
    value.plain_number().map(number_rank)
}

fn text_key(value: &Node) -> Option<Box<[u8]>> {
    value.as_bytes().inspect(|text| ledger::note_work(text.len())).map(|text| natural_key(text)[..].into())
}

fn class_key(classes: &Classes, row: usize) -> Option<Class> {
    Some(classes.at(row)).filter(|&class| class != Classes::MISSING)
}
