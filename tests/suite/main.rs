//! The integration tests, as one binary: linking many would take longer than running them.

mod entities;
mod examples;
mod files;
mod limits;
mod programs;
mod queries;
mod support;
mod text;
