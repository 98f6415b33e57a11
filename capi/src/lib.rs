//! `libamlg`: the engine behind the C interface of Amalgam 83. `include/amlg.h` is its contract.
//!
//! The types in [`boundary`] carry what the header promises about each pointer, so that the exported
//! functions can be safe Rust.
#![allow(non_snake_case)]

mod boundary;
mod calls;
mod handles;
mod settings;
mod storage;
#[cfg(test)]
mod tests;

/// Serves only this library's Rust code. The host's `malloc` stays as it is.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
