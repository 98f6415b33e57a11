//! Rewrite rules written in the language.
//!
//! A pattern and a replacement are both read as a [`Document`](document::Document) and compiled to a
//! [`Shape`](shape::Shape). The matcher binds variables to borrowed parts of a node. From those
//! bindings, `normalize` builds nodes and `edit` builds text. `saturation` reads the same rules as equations.

mod document;
mod edit;
mod file;
mod index;
mod matcher;
mod normalize;
mod pattern;
mod rule;
#[cfg(feature = "saturation")]
mod saturation;
mod session;
mod set;
mod shape;
mod splice;
mod step;
mod template;

pub use pattern::{Match, Pattern};
pub use rule::Rule;
#[cfg(feature = "saturation")]
pub use saturation::{Proof, Smallest, Stop};
pub use set::RuleSet;
pub use step::Step;
pub use template::Template;
