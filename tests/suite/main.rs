//! The integration tests, as one binary: linking many would take longer than running them.

mod api;
mod check;
mod collections;
mod command_line;
#[cfg(unix)]
mod debugger;
mod entities;
mod evolution;
mod examples;
mod fate;
mod faults;
mod files;
#[cfg(unix)]
mod forked_process;
mod formatter;
mod generator;
mod in_place;
mod layers;
mod limits;
#[cfg(feature = "lsp")]
mod lsp;
mod manual;
mod mutants;
mod pipelines;
mod projects;
mod properties;
mod queries;
mod repl;
#[cfg(unix)]
mod stand_in;
mod support;
mod syntax;
mod testing;
mod text;
mod traces;
mod upgrading;
mod watching;
