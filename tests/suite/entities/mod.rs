//! Entities from Rust, from the command line and in files. Their opcodes are in `cases/entities.cases`.

mod api;
mod budgets;
mod command;
mod concurrency;
#[cfg(unix)]
mod disk;
mod formats;
mod kills;
mod labels;
mod persistence;

use std::sync::{Arc, Mutex};

use amlg::{Engine, Entity, Node, Storage};

fn code(text: &str) -> Node {
    text.parse().unwrap()
}

fn eval(entity: &Entity, text: &str) -> String {
    entity.eval(&code(text)).unwrap().to_string()
}

/// An engine, and the warnings that it has given.
fn engine() -> (Engine, Arc<Mutex<Vec<String>>>) {
    let (mut engine, warnings) = (Engine::new(), Arc::<Mutex<Vec<String>>>::default());
    let collected = warnings.clone();
    engine.set_seed("entities").on_warning(move |warning| collected.lock().unwrap().push(warning.to_string()));
    (engine, warnings)
}

/// The parameters with which any file holds a flattened entity, and is built when loaded.
fn flattened() -> Storage {
    Storage::new().parameters(code("{flatten .true execute_on_load .true include_rand_seeds .true}"))
}

/// Every root with its attributes, and every id, in order of id.
fn outline(entity: &Entity) -> String {
    let mut children: Vec<_> =
        entity.children().iter().map(|child| format!("{} {}", child.id(), outline(child))).collect();
    children.sort();
    format!("{} ({})", entity.root(), children.join(", "))
}
