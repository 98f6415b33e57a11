//! Data formats, to and from nodes. Reading and writing count against a budget, and keep their own
//! stacks, so any depth is safe.

mod builder;
pub(crate) mod caml;
mod codec;
mod csv;
pub(crate) mod disk;
mod encoding;
mod json;
mod numbers;
mod output;
mod parameters;
mod request;
mod stream;
mod version;
mod yaml;

pub(crate) use codec::{Codec, History};
pub(crate) use parameters::{FileParameters, nearest, short_name};
pub(crate) use request::{FileRequest, FileType, escape_name, path_of};
pub(crate) use stream::{LineReader, PartWriter};
pub(crate) use version::Version;
