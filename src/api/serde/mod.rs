//! `serde`, both ways: Rust values to and from nodes, and nodes to and from any format.

mod from_node;
mod node;
mod to_node;

use std::fmt::Display;

pub use from_node::from_node;
pub use to_node::to_node;

use crate::error::{Error, ErrorKind};

impl serde_core::ser::Error for Error {
    fn custom<T: Display>(message: T) -> Error {
        Error::new(ErrorKind::Conversion, message.to_string())
    }
}

impl serde_core::de::Error for Error {
    fn custom<T: Display>(message: T) -> Error {
        Error::new(ErrorKind::Conversion, message.to_string())
    }
}
