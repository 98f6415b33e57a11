//! Amalgam's text. [`token`] splits it, [`parser`] nests the tokens, and [`nodes`] and [`tree`] build on
//! that. [`mod@print`] goes the other way.

mod entries;
mod hints;
mod nodes;
mod parser;
mod print;
mod problem;
mod references;
mod strings;
mod token;
mod trace;
pub(crate) mod tree;

use crate::error::{Error, ErrorKind, Result};
pub use crate::error::{Position, Source};
pub(crate) use crate::node::{read_number, write_number};
pub(crate) use entries::{Ending, Entries, find_entries};
pub(crate) use hints::invisible_character;
pub(crate) use nodes::{Options, Parsed, parse, parse_linked, parse_literally};
pub(crate) use parser::{Event, Parser};
pub(crate) use print::{Layout, Sorting};
pub(crate) use problem::{Fault, Problem};
pub(crate) use references::{Linker, Marker};
pub(crate) use strings::RecentStrings;
pub(crate) use token::{Token, is_escape, is_name};

impl Source {
    /// Whether there is nothing here but white space and comments.
    pub fn is_blank(&self) -> bool {
        token::next_code(self.text(), 0).is_none()
    }

    /// Fails with the first problem that would stop this source from running.
    pub(crate) fn check_syntax(&self) -> Result<()> {
        let problems = parse(self.text()).problems;
        let Some(problem) = problems.iter().find(|problem| problem.is_error()) else { return Ok(()) };
        Err(Error::from_diagnostic(ErrorKind::Syntax, problem.diagnose(self)))
    }
}
