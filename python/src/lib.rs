//! `amlg._native`, the compiled part of the Python package. `amlg/_native.pyi` is its contract.
#![cfg(feature = "extension")]

mod convert;
mod engine;
mod entity;
mod errors;
mod map;
mod node;
mod output;
mod rules;
mod threads;

/// Serves only this module's Rust code.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        engine::PyEngine,
        entity::{PyEntity, unpickle_entity},
        map::map_batch,
        node::{PyNode, unpickle_node},
        rules::{PyMatch, PyPattern, PyRule, PyRuleSet},
    };
}
