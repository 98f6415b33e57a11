//! The names of variables.
//!
//! An ordinary name is *interned*: it is a small index, so reading its variable is an array lookup,
//! and its symbol is an immediate word. Interned names are never freed, so they are short and their
//! number is bounded. Any other name is *counted*: its symbol is on the heap, its variable is found
//! by hashing, and it is freed with its last holder. A name is never both at once.

use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, OnceLock, Weak};

use hashbrown::HashTable;
use parking_lot::RwLock;

use super::keys::{key_hash, same_key};
use super::{Keys, Node};
use crate::budget::ledger::Charge;

const LONGEST_INTERNED: usize = 128;
const MOST_INTERNED: usize = 1 << 17;
/// The share of those that running code can take, so that it cannot crowd out the programs loaded later.
const MOST_COMPUTED: usize = 1 << 11;

/// Below this come [`Name::NONE`] and the reserved names.
const FIRST_INTERNED: u32 = 1 + Name::RESERVED as u32;
const RECENT_SLOTS: usize = 256;

static TABLE: LazyLock<RwLock<Table>> = LazyLock::new(RwLock::default);
/// The interned keys, readable without a lock.
static KEYS: boxcar::Vec<Node> = boxcar::Vec::new();

thread_local! {
    /// Short strings have no room to remember their name, so their bits are looked up here.
    static RECENT: [Cell<(u64, u32)>; RECENT_SLOTS] = const { [const { Cell::new((0, 0)) }; RECENT_SLOTS] };
}

/// An interned name.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Name(u32);

/// A name of either kind, as a symbol without attributes. Like an assoc's key, a name is usually a
/// string but can be any node.
#[derive(Clone)]
#[repr(transparent)]
pub(crate) struct Symbol(Node);

/// What the symbols of one counted name share.
pub(super) struct CountedName {
    key: Node,
    hash: u64,
    /// The key as UTF-8, if it is not that already and someone has asked.
    lossy: OnceLock<Box<str>>,
    _charge: Charge,
}

/// A [`Name`] or a [`Symbol`]. Code that is given a `Name` compiles to the array lookup alone.
pub(crate) trait Named: Copy {
    /// An interned name's index. That of a counted name is beyond the end of any table.
    fn index(self) -> usize;

    fn to_symbol(self) -> Symbol;

    /// `None` for a counted name.
    #[inline(always)]
    fn name(self) -> Option<Name> {
        u32::try_from(self.index()).ok().map(Name)
    }
}

impl Named for Name {
    #[inline(always)]
    fn index(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    fn to_symbol(self) -> Symbol {
        Symbol(Node::interned_symbol(self))
    }
}

impl Named for &Symbol {
    #[inline(always)]
    fn index(self) -> usize {
        self.0.symbol_index()
    }

    #[inline(always)]
    fn to_symbol(self) -> Symbol {
        self.clone()
    }
}

impl Name {
    /// Not the name of anything.
    pub(crate) const NONE: Name = Name(0);
    /// Stands in for a counted name where only an index fits.
    pub(crate) const COUNTED: Name = Name(u32::MAX);

    pub(crate) const RESERVED: usize = 32;

    /// One of a few names that no script can write.
    #[cfg(feature = "native")]
    #[inline]
    pub(crate) fn reserved(index: usize) -> Name {
        Name(1 + (index % Name::RESERVED) as u32)
    }

    #[inline]
    pub(crate) fn reserved_index(self) -> Option<usize> {
        self.index().checked_sub(1).filter(|&index| index < Name::RESERVED)
    }

    #[inline]
    fn remembered(key: &Node) -> Option<Name> {
        let index = match key.as_long_text() {
            Some(text) => text.name.load(Relaxed),
            None => match RECENT.with(|recent| recent[recent_slot(key)].get()) {
                (bits, index) if bits == key.bits() => index,
                _ => 0,
            },
        };
        (index != 0).then_some(Name(index))
    }

    fn remember(self, key: &Node) -> Name {
        if let Some(text) = key.as_long_text() {
            text.name.store(self.0, Relaxed);
        } else if !key.is_on_heap() {
            RECENT.with(|recent| recent[recent_slot(key)].set((key.bits(), self.0)));
        }
        self
    }

    /// The name as an assoc's key.
    pub(crate) fn key(self) -> &'static Node {
        KEYS.get(self.index().wrapping_sub(FIRST_INTERNED as usize)).unwrap_or(Node::null())
    }

    #[inline(always)]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub(super) fn from_index(index: u32) -> Name {
        Name(index)
    }
}

#[inline]
fn recent_slot(key: &Node) -> usize {
    (key.bits().wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as usize
}

impl Symbol {
    /// The name that a value stands for.
    #[inline]
    pub(crate) fn of(key: &Node) -> Symbol {
        Name::remembered(key.unboxed()).map_or_else(|| Symbol::add(key, true), Name::to_symbol)
    }

    /// The same for a word in a program's own text.
    #[inline]
    pub(crate) fn in_source(key: &Node) -> Symbol {
        Name::remembered(key.unboxed()).map_or_else(|| Symbol::add(key, false), Name::to_symbol)
    }

    /// `None` if no symbol or variable has this name.
    pub(crate) fn existing(key: &Node) -> Option<Symbol> {
        Name::remembered(key).map(Name::to_symbol).or_else(|| TABLE.read().find(key.as_key(), key_hash(key.as_key())))
    }

    #[inline(never)]
    fn add(key: &Node, is_computed: bool) -> Symbol {
        let key = key.as_key();
        let hash = key_hash(key);
        if let Some(known) = TABLE.read().find(key, hash) {
            return known;
        }
        let stored = key.to_key();
        let mut table = TABLE.write();
        table.find(key, hash).unwrap_or_else(|| table.add(&stored, hash, is_computed))
    }

    /// The name as an assoc's key.
    #[inline]
    pub(crate) fn key(&self) -> &Node {
        match self.0.as_counted_name() {
            Some(counted) => &counted.key,
            None => Name(self.index() as u32).key(),
        }
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        self.key().as_bytes().unwrap_or_default()
    }

    /// Bytes that are not UTF-8 are replaced. Only a counted name can have any.
    pub(crate) fn as_str(&self) -> &str {
        str::from_utf8(self.bytes()).unwrap_or_else(|_| {
            let lossy = || String::from_utf8_lossy(self.bytes()).into();
            self.0.as_counted_name().map_or("", |counted| counted.lossy.get_or_init(lossy))
        })
    }

    /// Tells one name from another for as long as both live.
    #[inline]
    pub(crate) fn id(&self) -> usize {
        self.0.as_counted_name().map_or(self.index(), |counted| !(std::ptr::from_ref(counted).addr() / 8))
    }
}

impl PartialEq for Symbol {
    #[inline]
    fn eq(&self, other: &Symbol) -> bool {
        self.id() == other.id()
    }
}

impl Eq for Symbol {}

impl Hash for Symbol {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id().hash(state);
    }
}

impl From<Name> for Symbol {
    #[inline(always)]
    fn from(name: Name) -> Symbol {
        name.to_symbol()
    }
}

impl Node {
    #[inline(always)]
    pub(crate) fn symbol(name: impl Into<Symbol>) -> Node {
        name.into().0
    }
}

#[derive(Default)]
struct Table {
    /// A key's position here is its name's index, less [`FIRST_INTERNED`].
    interned: Keys,
    computed: usize,
    counted: HashTable<Entry>,
}

/// It has the key too, since a search that took hold of a name could be left to drop it under the lock.
struct Entry {
    key: Node,
    hash: u64,
    name: Weak<CountedName>,
}

impl Table {
    fn find(&self, key: &Node, hash: u64) -> Option<Symbol> {
        if let Some(position) = key.as_branch().is_none().then(|| self.interned.position(key)).flatten() {
            return Some(Name(position as u32 + FIRST_INTERNED).remember(key).to_symbol());
        }
        // A name that is being dropped is still here, perhaps beside its successor.
        let mut entries = self.counted.iter_hash(hash).filter(|entry| entry.hash == hash && same_key(&entry.key, key));
        entries.find_map(|entry| entry.name.upgrade()).map(|name| Symbol(Node::counted_symbol(name)))
    }

    fn add(&mut self, key: &Node, hash: u64, is_computed: bool) -> Symbol {
        let has_room = self.interned.len() < MOST_INTERNED && (!is_computed || self.computed < MOST_COMPUTED);
        if has_room && key.content_bytes() <= LONGEST_INTERNED && key.as_str().is_some() {
            self.computed += usize::from(is_computed);
            self.interned.push(key.clone());
            return Name(KEYS.push(key.clone()) as u32 + FIRST_INTERNED).to_symbol();
        }
        let _charge = Charge::new(size_of::<CountedName>() + size_of::<Entry>());
        let name = Arc::new(CountedName { key: key.clone(), hash, lossy: OnceLock::new(), _charge });
        let entry = Entry { key: key.clone(), hash, name: Arc::downgrade(&name) };
        self.counted.insert_unique(hash, entry, |entry| entry.hash);
        Symbol(Node::counted_symbol(name))
    }
}

impl Drop for CountedName {
    /// The key may hold other names. It is freed after this, with the field, and so outside the lock.
    fn drop(&mut self) {
        let counted = &mut TABLE.write().counted;
        if let Ok(entry) = counted.find_entry(self.hash, |entry| std::ptr::eq(entry.name.as_ptr(), self)) {
            entry.remove();
        }
        if counted.capacity() > 1024 + 8 * counted.len() {
            counted.shrink_to_fit(|entry| entry.hash);
        }
    }
}
