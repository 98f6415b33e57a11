//! Amalgam's text: reading it into nodes, and printing nodes.

mod number;
mod parse;
mod print;
mod problem;
mod references;
mod source;
mod token;

pub(crate) use number::write_number;
pub(crate) use parse::{Parsed, parse, parse_transactionally};
pub(crate) use print::{Layout, Sorting};
pub use source::{Position, Source};
