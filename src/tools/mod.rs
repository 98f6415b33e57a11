//! What helps a person to write programs: the formatter, the checker, the profiler and their kin.

mod check;
mod format;
mod profile;
mod reader;
mod undefined;

pub use check::Finding;
pub use profile::{Cost, Profile};
pub use reader::FormReader;
