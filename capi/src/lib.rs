//! `libamlg`: the engine behind the C interface of Amalgam 83. `include/amlg.h` is its contract.
//!
//! The types in [`boundary`] carry what the header promises about each pointer, so that the exported
//! functions can be safe Rust.
#![allow(non_snake_case)]

mod allocator;
mod boundary;
mod calls;
mod handles;
#[path = "../../src/cli/host/mod.rs"]
mod host;
mod settings;
mod storage;
#[cfg(test)]
mod tests;
