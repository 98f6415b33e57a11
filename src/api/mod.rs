//! What a Rust program can do with a [`Node`](crate::Node).

mod access;
mod attributes;
mod build;
mod convert;
pub(crate) mod engine;
pub(crate) mod entity;
mod rewrite;
mod serde;
mod source;
mod view;

pub use rewrite::{Order, Place};
pub use serde::{from_node, to_node};
pub use view::View;
