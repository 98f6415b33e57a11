//! What code may do outside the evaluator.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

/// A set of things that code may do outside the evaluator. An opcode that lacks its permission
/// does nothing, and gives null.
///
/// Sets combine with `|`, `&` and `-`.
///
/// ```
/// use amlg::{Engine, Permissions};
///
/// let mut engine = Engine::new();
/// engine.set_permissions(Permissions::ALL - Permissions::SYSTEM - Permissions::STORE);
/// assert!(engine.permissions().contains(Permissions::LOAD));
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Permissions(u8);

impl Permissions {
    /// Nothing at all.
    pub const NONE: Permissions = Permissions(0);
    /// Printing.
    pub const STD_OUT_AND_STD_ERR: Permissions = Permissions(1);
    /// Reading standard input.
    pub const STD_IN: Permissions = Permissions(1 << 1);
    /// Reading files.
    pub const LOAD: Permissions = Permissions(1 << 2);
    /// Writing files.
    pub const STORE: Permissions = Permissions(1 << 3);
    /// Learning about the surroundings: the time, the working directory, memory use.
    pub const ENVIRONMENT: Permissions = Permissions(1 << 4);
    /// Changing the number of threads, and freeing caches.
    pub const ALTER_PERFORMANCE: Permissions = Permissions(1 << 5);
    /// Running commands, sleeping and exiting.
    pub const SYSTEM: Permissions = Permissions(1 << 6);
    /// Everything.
    pub const ALL: Permissions = Permissions((1 << 7) - 1);

    const NAMES: [&str; 7] =
        ["std_out_and_std_err", "std_in", "load", "store", "environment", "alter_performance", "system"];

    /// Whether this set has everything that `other` has.
    #[inline]
    pub const fn contains(self, other: Permissions) -> bool {
        self.0 & other.0 == other.0
    }

    /// Each single permission, with the name that scripts know it by.
    pub fn each() -> impl Iterator<Item = (&'static str, Permissions)> {
        Permissions::NAMES.into_iter().enumerate().map(|(bit, name)| (name, Permissions(1 << bit)))
    }

    /// The names of the permissions in this set.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        Permissions::each().filter(move |&(_, permission)| self.contains(permission)).map(|(name, _)| name)
    }
}

impl BitOr for Permissions {
    type Output = Permissions;

    fn bitor(self, other: Permissions) -> Permissions {
        Permissions(self.0 | other.0)
    }
}

impl BitAnd for Permissions {
    type Output = Permissions;

    fn bitand(self, other: Permissions) -> Permissions {
        Permissions(self.0 & other.0)
    }
}

impl Sub for Permissions {
    type Output = Permissions;

    fn sub(self, other: Permissions) -> Permissions {
        Permissions(self.0 & !other.0)
    }
}

impl fmt::Debug for Permissions {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.names()).finish()
    }
}

/// An entity's permissions, which can change while its code runs. They start as none.
#[derive(Default)]
pub(crate) struct PermissionCell(AtomicU8);

impl PermissionCell {
    #[inline]
    pub(crate) fn get(&self) -> Permissions {
        Permissions(self.0.load(Relaxed))
    }

    pub(crate) fn set(&self, permissions: Permissions) {
        self.0.store(permissions.0, Relaxed);
    }
}
