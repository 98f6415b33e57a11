//! Holds the source to the table of layers in docs/architecture.md.

use std::collections::HashMap;
use std::fs::read_to_string;
use std::path::{Path, PathBuf};

use crate::support::{files_in, root};

/// A node asks the opcode table for its opcode's name and facts.
const UPWARD_IMPORT: (&str, &str) = ("src/node/opcode.rs", "opcodes");

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Each module's row in the table.
fn layers() -> HashMap<String, usize> {
    let page = read_to_string(root().join("docs/architecture.md")).unwrap();
    let rows = page.split("## Layers").nth(1).unwrap().lines().skip_while(|line| !line.starts_with("| `"));
    let cells = rows.map_while(|row| row.split('|').nth(1));
    let modules = |(row, cell): (usize, &str)| {
        cell.split('`').skip(1).step_by(2).map(|name| (name.into(), row)).collect::<Vec<_>>()
    };
    cells.enumerate().flat_map(modules).collect()
}

/// The library's files with their code, less comments and tests. The command is a crate of its own.
fn sources() -> Vec<(PathBuf, String)> {
    let paths = ["src", "opcodes"].into_iter().flat_map(|folder| files_in(folder, &["rs"]));
    let paths = paths.map(|path| path.strip_prefix(root()).unwrap().to_path_buf());
    let is_library = |path: &PathBuf| {
        !path.starts_with("src/cli")
            && !["lib.rs", "tests.rs", "differential.rs"].iter().any(|name| path.ends_with(name))
    };
    let code = |path: &Path| {
        let text = read_to_string(root().join(path)).unwrap();
        let lines = text.lines().take_while(|&line| line != "mod tests {");
        lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
    };
    paths.filter(is_library).map(|path| (path.clone(), code(&path))).collect()
}

/// The top module of a file, and how many `super`s lead from it to the crate's root.
fn module_of(path: &Path) -> (String, usize) {
    let path = path.strip_prefix("src").unwrap_or(path).with_extension("");
    let parts: Vec<_> = path.iter().filter(|&part| part != "mod").collect();
    (parts[0].to_string_lossy().into(), parts.len())
}

/// The first word of each path that starts at the crate's root.
fn named_at_root<'a>(code: &'a str, root: &'a str) -> impl Iterator<Item = &'a str> {
    code.split(root).skip(1).flat_map(|path| {
        let group = path.strip_prefix('{').map(|group| group.split(';').next().unwrap());
        let starts: Vec<&str> = group.map_or(vec![path], |group| group.split(',').map(str::trim).collect());
        starts.into_iter().map(|start| start.split(|character| !is_word(character)).next().unwrap())
    })
}

#[test]
fn a_module_names_only_its_own_layer_and_those_before_it() {
    let (layers, exports) = (layers(), read_to_string(root().join("src/lib.rs")).unwrap());
    let exporter = |name: &str| {
        let mut lines = exports.split(';').filter_map(|item| item.split_once("pub use ")).map(|(_, path)| path);
        Some(
            lines
                .find(|path| path.split(|character| !is_word(character)).any(|word| word == name))?
                .split_once("::")?
                .0,
        )
    };
    let mut wrong = Vec::new();
    for (path, code) in sources() {
        let (module, depth) = module_of(&path);
        let own = layers.get(&module).unwrap_or_else(|| panic!("{module} is not in the table"));
        for name in ["crate::", &format!("\nuse {}", "super::".repeat(depth))]
            .into_iter()
            .flat_map(|root| named_at_root(&code, root))
        {
            let layer = layers.get(name).or_else(|| layers.get(exporter(name)?));
            if !name.is_empty()
                && layer.is_none_or(|layer| layer > own)
                && (path.to_str().unwrap(), name) != UPWARD_IMPORT
            {
                wrong.push(format!("{} names {name}", path.display()));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn the_machine_is_extended_only_in_eval() {
    let extends = |line: &str| line.starts_with("impl") && line.ends_with(" Machine {");
    let extending: Vec<_> =
        sources().into_iter().filter(|(_, code)| code.lines().any(extends)).map(|(path, _)| path).collect();
    assert!(!extending.is_empty() && extending.iter().all(|path| path.starts_with("src/eval")), "{extending:#?}");
}
