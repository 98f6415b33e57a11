//! YAML. It is read as version 1.2, and written so that readers of 1.1 agree.

mod read;
mod write;

pub(super) use read::read_documents;
pub(super) use write::write_document;

const MERGE_KEY: &str = "<<";
