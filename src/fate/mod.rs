//! The Fate language: a reader, and a type check that lowers programs to ordinary Amalgam code.
//!
//! | Fate | Amalgam |
//! |---|---|
//! | int, float | a number |
//! | string, text | a string |
//! | list, set, cons | a list |
//! | structure | an assoc |
//! | pointer | a list of a variable's name and a path |
//! | lambda | code |

mod choices;
mod code;
mod collections;
mod computations;
mod declarations;
mod files;
mod forms;
mod instructions;
mod iteration;
mod lambdas;
mod lowering;
mod operators;
mod problem;
mod reader;
mod references;
mod text;
mod types;
mod updates;

use crate::{Engine, ErrorKind, Node, Permissions, Result, Source};
use files::Files;

impl Engine {
    /// Checks a Fate program, and gives the Amalgam code that it becomes. That is a tree like any
    /// other: it can be printed, rewritten, and given to [`Engine::eval`].
    ///
    /// `include` and `require` need [`Permissions::LOAD`], and take the source's name as its path.
    ///
    /// ```
    /// let source = amlg::Source::new("hello.fate", "(fate_version 1) Hello,   world!");
    /// let code = amlg::Engine::new().lower_fate(&source)?;
    /// assert_eq!(code.to_string(), r#"(let {} (print " Hello, world!\n"))"#);
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn lower_fate(&self, source: &Source) -> Result<Node> {
        self.lower_files(source).map(|(code, _)| code)
    }

    /// Lowers a Fate program and evaluates it. Unlike one from [`Engine::eval`], a run-time error
    /// then has a position in the Fate source.
    ///
    /// An assertion that does not hold goes to [`Engine::on_warning`], and makes the run end in
    /// [`ErrorKind::Failed`].
    pub fn run_fate(&mut self, source: &Source) -> Result<()> {
        let (code, files) = self.lower_files(source)?;
        self.eval(&code).map(drop).map_err(|error| match error.kind() {
            ErrorKind::Failed => files.with_caret(error),
            _ => error.locate(source, &code),
        })
    }

    fn lower_files(&self, source: &Source) -> Result<(Node, Files)> {
        lowering::lower(Files::new(source, self.permissions().contains(Permissions::LOAD)))
    }
}
