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

mod api;
mod columns;
mod diagnostic;
mod engine;
mod entity;
mod error;
mod eval;
mod fate;
mod files;
mod formats;
mod kernel;
mod node;
#[path = "../opcodes/mod.rs"]
mod opcodes;
mod permissions;
mod storage;
mod syntax;
mod tools;

pub use api::{Order, Place, View};
pub use diagnostic::Warning;
pub use engine::{Canceller, Compat, Engine};
pub use entity::api::{Entity, Storage};
pub use error::{Error, ErrorKind, Result};
pub use node::Node;
pub use permissions::Permissions;
pub use syntax::{Position, Source};
pub use tools::{Cost, Finding, FormReader, Profile};
