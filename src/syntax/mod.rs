//! Amalgam's text: reading it into nodes, and printing nodes.

mod encoding;
mod entries;
mod indentation;
mod number;
mod parse;
mod print;
mod problem;
mod references;
mod source;
mod strings;
mod token;
pub(crate) mod tree;

pub(crate) use encoding::{decode, with_unix_line_ends};
pub(crate) use entries::{Ending, Entries, find_entries};
pub(crate) use number::{read_number, write_number};
pub(crate) use parse::{Options, Parsed, parse, parse_linked};
pub(crate) use print::{Layout, Sorting};
pub(crate) use problem::{Fault, Problem};
pub(crate) use references::Linker;
pub use source::{Position, Source};
pub(crate) use strings::RecentStrings;
pub(crate) use token::{Token, Tokens};
