//! The id of each row.

use std::ops::Deref;

use parking_lot::Mutex;

use super::Rows;
use crate::node::Node;

/// A shorter list is not worth remembering.
const LEAST_REMEMBERED: usize = 64;

#[derive(Default)]
pub(crate) struct Ids {
    by_row: Vec<Node>,
    /// The last long list that was asked for. Making one counts a reference to each id, and so does freeing it.
    listed: Mutex<Option<(Rows, Node)>>,
}

impl Ids {
    pub(super) fn change(&mut self) -> &mut Vec<Node> {
        *self.listed.get_mut() = None;
        &mut self.by_row
    }

    /// The ids of some rows, as a list.
    pub(crate) fn list(&self, rows: Rows) -> Node {
        let list = || rows.iter().map(|row| self.by_row[row].clone()).collect::<Node>();
        if rows.count() < LEAST_REMEMBERED.max(self.len() / 4) {
            return list();
        }
        if let Some((_, list)) = self.listed.lock().as_ref().filter(|(known, _)| *known == rows) {
            return list.clone();
        }
        let list = list();
        let _freed_outside_the_lock = self.listed.lock().replace((rows, list.clone()));
        list
    }
}

impl Clone for Ids {
    fn clone(&self) -> Ids {
        self.by_row.iter().cloned().collect()
    }
}

impl FromIterator<Node> for Ids {
    fn from_iter<I: IntoIterator<Item = Node>>(ids: I) -> Ids {
        Ids { by_row: ids.into_iter().collect(), listed: Mutex::default() }
    }
}

impl Deref for Ids {
    type Target = [Node];

    #[inline]
    fn deref(&self) -> &[Node] {
        &self.by_row
    }
}
