//! An engine for Amalgam, a language in which code and data are one node graph.
//!
//! Parse text into a [`Node`], and evaluate it with an [`Engine`]:
//!
//! ```
//! use amlg::{Engine, Node};
//!
//! let code: Node = "(filter (lambda (> (current_value) 2)) [1 2 3 4])".parse()?;
//! assert_eq!(Engine::new().eval(&code)?.to_string(), "[3 4]");
//! # Ok::<(), amlg::Error>(())
//! ```
//!
//! Transform it with [`Rule`]s, or with a closure:
//!
//! ```
//! use amlg::{Node, Rule};
//!
//! let code: Node = "(+ (* x 1) 2)".parse()?;
//! let tidy = code.apply_rules(&[Rule::new("(* ?a 1)", "?a")?])?;
//! let doubled = tidy.rewrite(|node| node.as_number().map(|n| Node::from(n * 2.0)));
//! assert_eq!(doubled.to_string(), "(+ x 4)");
//! # Ok::<(), amlg::Error>(())
//! ```
//!
//! | To | See |
//! |---|---|
//! | build and inspect trees | [`Node`], [`View`], [`Template`] |
//! | convert Rust values | [`to_node`], [`from_node`] |
//! | search and rewrite | [`Node::rewrite`], [`Pattern`], [`Rule`], [`RuleSet`] |
//! | run code safely | [`Engine`], [`Permissions`], [`Canceller`] |
//! | keep code and data in objects and files | [`Entity`], [`Storage`] |
//! | filter streams of data | [`Pipeline`] |
//! | pin what a program shows, in a test | [`snapshot`], [`Engine::snapshot`] |
//! | run Fate | [`Engine::run_fate`], [`Engine::lower_fate`] |
//! | find faults, and upgrade old programs | [`Engine::set_explain_nulls`], [`Engine::set_strict`], [`Source::fix`] |
//! | check, format, profile and debug | [`Source::check`], [`Source::format`], [`Engine::profile`], [`Engine::debug`] |
//! | answer an editor's questions | [`analysis`] |

mod api;
mod budget;
#[cfg(feature = "native")]
mod compile;
mod data;
mod entity;
mod error;
mod eval;
mod fate;
mod node;
#[path = "../opcodes/mod.rs"]
mod opcodes;
mod permissions;
mod quirks;
mod random;
mod rules;
mod sync;
mod syntax;
mod tools;

pub use api::engine::{Compat, Engine};
pub use api::entity::{Entity, Storage};
pub use api::{Order, Place, View, from_node, to_node};
pub use budget::Canceller;
#[cfg(all(fuzzing, feature = "native"))]
pub use compile::differential::check_generated;
pub use error::{Error, ErrorKind, Position, Result, Source, Span, Warning};
pub use node::Node;
pub use permissions::Permissions;
pub use rules::{Match, Pattern, Rule, RuleSet, Step, Template};
#[cfg(feature = "saturation")]
pub use rules::{Proof, Smallest, Stop};
pub use tools::{
    Cost, DebugPrompt, DebugStyle, Debugger, Edit, Finding, FormReader, Pipeline, Profile, analysis, snapshot,
};

/// Runs the Rust in the guides as tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
#[doc = include_str!("../docs/entities.md")]
#[doc = include_str!("../docs/rewriting.md")]
#[doc = include_str!("../docs/testing.md")]
struct Guides;
