//! `amlg lsp`, as an editor sees it.

mod client;
mod editing;
mod names;
mod protocol;
