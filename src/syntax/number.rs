//! Numbers as text.

pub(crate) use crate::node::{read_number, write_number};
