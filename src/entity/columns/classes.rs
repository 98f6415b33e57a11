//! A column as small integers, one for each distinct value.

use hashbrown::HashTable;

use super::TILE;
use crate::budget::ledger::Charge;
use crate::node::Node;

pub(crate) type Class = u32;

#[derive(Clone)]
pub(crate) struct Classes {
    tiles: Vec<[Class; TILE]>,
    /// Indexed by class.
    members: Vec<Member>,
    by_value: HashTable<Class>,
    /// Classes whose last row has gone, to be used again.
    vacant: Vec<Class>,
    distinct_numbers: usize,
    charge: Charge,
}

#[derive(Clone, Default)]
struct Member {
    value: Node,
    hash: u64,
    rows: usize,
}

impl Default for Classes {
    fn default() -> Classes {
        let (tiles, by_value, vacant, charge) = Default::default();
        Classes { tiles, members: vec![Member::default(); 2], by_value, vacant, distinct_numbers: 0, charge }
    }
}

impl Classes {
    /// The class of a row that lacks the label.
    pub(crate) const MISSING: Class = 0;
    pub(crate) const NULL: Class = 1;

    pub(super) fn resize(&mut self, rows: usize) {
        self.tiles.resize(rows.div_ceil(TILE), [Classes::MISSING; TILE]);
        self.recharge();
    }

    pub(super) fn set(&mut self, row: usize, value: Option<&Node>) {
        let class = value.map_or(Classes::MISSING, |value| self.enter(value));
        let old = std::mem::replace(&mut self.tiles[row / TILE][row % TILE], class);
        if old > Classes::NULL {
            self.leave(old);
        }
    }

    fn enter(&mut self, value: &Node) -> Class {
        if value.is_null() {
            return Classes::NULL;
        }
        let hash = value.content_hash();
        let class = self.find(value, hash).unwrap_or_else(|| {
            let class = self.vacant.pop().unwrap_or_else(|| {
                self.members.push(Member::default());
                self.members.len() as Class - 1
            });
            self.members[class as usize] = Member { value: value.clone(), hash, rows: 0 };
            self.by_value.insert_unique(hash, class, |&class| self.members[class as usize].hash);
            self.distinct_numbers += usize::from(value.plain_number().is_some());
            self.recharge();
            class
        });
        self.members[class as usize].rows += 1;
        class
    }

    fn leave(&mut self, class: Class) {
        let member = &mut self.members[class as usize];
        member.rows -= 1;
        if member.rows == 0 {
            let Member { value, hash, .. } = std::mem::take(member);
            self.distinct_numbers -= usize::from(value.plain_number().is_some());
            if let Ok(entry) = self.by_value.find_entry(hash, |&other| other == class) {
                entry.remove();
            }
            self.vacant.push(class);
        }
    }

    fn recharge(&mut self) {
        let lists = size_of_val(&self.tiles[..]) + self.members.capacity() * size_of::<Member>();
        self.charge = Charge::new(lists + self.by_value.allocation_size());
    }

    fn find(&self, value: &Node, hash: u64) -> Option<Class> {
        let is_it = |member: &Member| member.hash == hash && member.value == *value;
        self.by_value.find(hash, |&class| is_it(&self.members[class as usize])).copied()
    }

    /// `None` if no row has the value, unless it is null.
    pub(crate) fn class_of(&self, value: &Node) -> Option<Class> {
        if value.is_null() { Some(Classes::NULL) } else { self.find(value, value.content_hash()) }
    }

    #[inline]
    pub(crate) fn at(&self, row: usize) -> Class {
        self.tiles[row / TILE][row % TILE]
    }

    pub(crate) fn tiles(&self) -> &[[Class; TILE]] {
        &self.tiles
    }

    /// One more than the greatest class.
    pub(crate) fn bound(&self) -> usize {
        self.members.len()
    }

    /// Each class's value, in order. A class that is not in use has null.
    pub(crate) fn values(&self) -> impl Iterator<Item = &Node> {
        self.members.iter().map(|member| &member.value)
    }

    pub(crate) fn distinct_numbers(&self) -> usize {
        self.distinct_numbers
    }
}
