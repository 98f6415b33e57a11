//! Amalgam's text: reading it into nodes, and printing nodes.

mod entries;
mod indentation;
mod number;
mod parse;
mod print;
mod problem;
mod references;
mod strings;
mod token;
mod trace;
pub(crate) mod tree;

pub(crate) use crate::error::encoding::decode;
use crate::error::{Error, ErrorKind, Result};
pub use crate::error::{Position, Source};
pub(crate) use entries::{Ending, Entries, find_entries};
pub(crate) use number::{read_number, write_number};
pub(crate) use parse::{Options, Parsed, parse, parse_linked};
pub(crate) use print::{Layout, Sorting};
pub(crate) use problem::{Fault, Problem};
pub(crate) use references::Linker;
pub(crate) use strings::RecentStrings;
pub(crate) use token::{Token, Tokens};

impl Source {
    /// Whether there is nothing here but white space and comments.
    pub fn is_blank(&self) -> bool {
        Tokens::new(self.text()).all(|(token, _)| token.is_note())
    }

    /// Fails with the first problem that would stop this source from running.
    pub(crate) fn check_syntax(&self) -> Result<()> {
        let problems = parse(self.text()).problems;
        let Some(problem) = problems.iter().find(|problem| problem.is_error()) else { return Ok(()) };
        Err(Error::from_diagnostic(ErrorKind::Syntax, problem.diagnose(self)))
    }
}
