//! What helps a person to write programs: the formatter, the checker, the profiler and their kin.

pub mod analysis;
mod check;
mod debug;
mod faults;
mod format;
mod pipeline;
mod profile;
mod reader;
mod snapshot;

pub use check::{Edit, Finding};
pub use debug::{DebugPrompt, DebugStyle, Debugger};
pub use pipeline::Pipeline;
pub use profile::{Cost, Profile};
pub use reader::FormReader;
pub use snapshot::snapshot;
