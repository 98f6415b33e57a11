//! What a Rust program can do with a [`Node`](crate::Node).

mod access;
mod attributes;
mod build;
mod convert;
mod order;
mod rewrite;
mod view;

pub use rewrite::{Order, Place};
pub use view::View;
