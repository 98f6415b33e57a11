//! Rewrite rules written in the language.
//!
//! A pattern and a replacement are both read as a [`Document`](document::Document) and compiled to a
//! [`Shape`](shape::Shape). The matcher binds variables to borrowed parts of a node. From those
//! bindings, `normalize` builds nodes and `edit` builds text.

mod document;
mod edit;
mod file;
mod index;
mod matcher;
mod normalize;
mod pattern;
mod rule;
mod session;
mod set;
mod shape;
mod splice;
mod template;

pub use pattern::{Match, Pattern};
pub use rule::Rule;
pub use set::RuleSet;
