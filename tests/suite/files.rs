//! Data files as people save them, modules, and stores that lose nothing.

mod budgets;
mod documents;
mod round_trip;
mod tables;

use std::fs;
use std::path::Path;

use amlg::{Compat, Engine, Node, Permissions};
use tempfile::TempDir;

use crate::support::{Captured, amlg, transcript};

/// One file, and an engine that loads and stores it. Each call also gives its warnings.
struct Scratch {
    directory: TempDir,
    name: &'static str,
    engine: Engine,
}

impl Scratch {
    fn new(name: &'static str) -> Scratch {
        let (directory, mut engine) = (TempDir::new().unwrap(), Engine::new());
        engine.set_permissions(Permissions::LOAD | Permissions::STORE);
        engine.set("path", directory.path().join(name).to_str().unwrap());
        Scratch { directory, name, engine }
    }

    fn with_compat_83(mut self) -> Scratch {
        self.engine.set_compat(Compat::V83);
        self
    }

    fn eval(&mut self, code: &str) -> (Node, String) {
        let warnings = Captured::default();
        let sink = warnings.clone();
        self.engine.on_warning(move |warning| {
            std::io::Write::write_all(&mut sink.clone(), format!("{warning}\n").as_bytes()).unwrap();
        });
        (self.engine.eval(&code.parse().unwrap()).unwrap(), warnings.text())
    }

    fn write(&self, contents: impl AsRef<[u8]>) {
        fs::write(self.directory.path().join(self.name), contents).unwrap();
    }

    fn contents(&self) -> Vec<u8> {
        fs::read(self.directory.path().join(self.name)).unwrap_or_default()
    }

    /// `warning` is part of the one warning, or is empty if there must be none.
    #[track_caller]
    fn assert_loads(&mut self, contents: impl AsRef<[u8]>, parameters: &str, value: &str, warning: &str) {
        self.write(&contents);
        let (found, warnings) = self.eval(&format!("(load path .null {parameters})"));
        let contents = contents.as_ref().escape_ascii();
        assert_eq!(found.to_string(), value.parse::<Node>().unwrap().to_string(), "{contents}\n{warnings}");
        assert!(warnings.contains(warning) && warnings.is_empty() == warning.is_empty(), "{contents}\n{warnings}");
    }

    /// Without a warning, the value must also load back equal.
    #[track_caller]
    fn assert_stores(&mut self, value: &str, parameters: &str, contents: impl AsRef<[u8]>, warning: &str) {
        let (stored, warnings) = self.eval(&format!("(store path {value} .null {parameters})"));
        assert_eq!(stored, Node::from(true), "{value}\n{warnings}");
        assert_eq!(self.contents().escape_ascii().to_string(), contents.as_ref().escape_ascii().to_string());
        assert!(warnings.contains(warning) && warnings.is_empty() == warning.is_empty(), "{value}\n{warnings}");
        if warning.is_empty() {
            assert_eq!(self.eval(&format!("(load path .null {parameters})")).0, self.eval(value).0);
        }
    }

    #[track_caller]
    fn assert_refuses(&mut self, value: &str, parameters: &str, reason: &str) {
        self.write("old");
        let (stored, warnings) = self.eval(&format!("(store path {value} .null {parameters})"));
        assert!(stored == Node::from(false) && warnings.contains(reason), "{value}\n{warnings}");
        assert_eq!(self.contents(), b"old");
    }
}

fn directory_with(files: &[(&str, &[u8])]) -> TempDir {
    let directory = TempDir::new().unwrap();
    for (name, contents) in files {
        let path = directory.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }
    directory
}

fn run_in(directory: &Path, arguments: &[&str]) -> String {
    transcript(&amlg().current_dir(directory).args(arguments).output().unwrap())
}

/// The value on one line, then any warnings.
fn load(name: &str, contents: impl AsRef<[u8]>) -> String {
    let directory = directory_with(&[(name, contents.as_ref())]);
    run_in(directory.path(), &["eval", "-e", "(seq (print (unparse (load (get argv 1)))) \"\")", name])
        .replace("\n\"\"\n", "")
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

const SAMPLES: [(&str, &str, &str); 4] = [
    ("a.csv", "name,price\n\"Zoë\nB\",2.5\n", r#"[["name" "price"] ["Zoë\nB" 2.5]]"#),
    ("a.json", "{\n \"name\": \"Zoë\",\n \"price\": 2.5\n}\n", r#"{name "Zoë" price 2.5}"#),
    ("a.yaml", "name: |-\n  Zoë\n  B\nprice: 2.5\n", r#"{name "Zoë\nB" price 2.5}"#),
    ("a.amlg", "; a note\n{name \"Zoë\"}\n", r#"{name "Zoë"}"#),
];

#[test]
fn encodings_and_line_ends_change_nothing() {
    for (name, text, expected) in SAMPLES {
        let marked = format!("\u{FEFF}{text}");
        let variants = [
            text.into(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            format!("\n{text}\n\n").into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            marked.into_bytes(),
        ];
        for (index, contents) in variants.iter().enumerate() {
            assert_eq!(load(name, contents), expected, "variant {index} of {name}");
        }
    }
}

#[test]
fn windows_1252_is_read_with_a_warning() {
    let found = load("a.csv", b"name\nZo\xEB \x80\n");
    assert!(found.starts_with(r#"[["name"] ["Zoë €"]]"#), "{found}");
    assert!(found.contains("read as Windows-1252") && found.contains("a.csv:2:3"), "{found}");
}

#[test]
fn csv_dialects_load_alike() {
    for text in [
        "item,price\n\"a, b\",1234.5",
        "item;price\na, b;1234,5\n",
        "item;price\na, b;1.234,5\n",
        "item\tprice\na, b\t1234.5\n",
        "sep=|\r\nitem|price\r\na, b|1234.5\r\n",
        "item, price\n\"a, b\", 1234.5\n",
        "item,price\n\n \n\"a, b\",1234.5\n,\n,\n",
    ] {
        assert_eq!(load("A.CSV", text), r#"[["item" "price"] ["a, b" 1234.5]]"#, "{text}");
    }
    assert_eq!(load("a.csv", "5\" disk;1\nb;2\n"), r#"[["5\" disk" 1] ["b" 2]]"#);
    assert!(load("a.csv", "a;b\n1,234;2\n").contains("is taken to be a comma"));
}

#[test]
fn a_malformed_file_is_null_with_its_position() {
    for (name, text, place) in [
        ("a.json", "{\"a\": [1,\n 2,]}", "a.json:2:4"),
        ("a.yaml", "é: 1\nb: é: 2", "a.yaml:2:5"),
        ("a.csv", "a,b\n1,\"2\n3,4\n", "a.csv:2:3"),
        ("a.csv", "a,\"", "a.csv:1:3"),
        ("a.amlg", "[1\n (+ 2]", "a.amlg:2:6"),
    ] {
        let found = load(name, text);
        assert!(found.starts_with(".null") && found.contains("cannot load") && found.contains(place), "{found}");
    }
}

#[test]
fn a_missing_file_is_null_with_its_path() {
    let found = run_in(directory_with(&[]).path(), &["eval", "-e", "(load \"gone.json\")"]);
    assert!(found.starts_with(".null\n--- stderr\nwarning: cannot load gone.json: "), "{found}");
}

#[test]
fn yaml_has_aliases_merges_and_documents() {
    assert_eq!(load("a.yaml", "a: &x {p: 1, q: 2}\nb: {q: 3, <<: *x}\n"), "{a {p 1 q 2} b {p 1 q 3}}");
    assert_eq!(load("a.yaml", "---\n[1, '1', true, ~, 0x10, -.inf, no]"), r#"[1 "1" .true .null 16 -.infinity "no"]"#);
    assert_eq!(load("a.yaml", "1\n---\n2\n"), "[1 2]");
}

#[test]
fn a_failed_store_leaves_the_old_file_and_nothing_else() {
    let directory = directory_with(&[("a.json", b"[1]")]);
    let found = run_in(directory.path(), &["eval", "-e", "(store \"a.json\" (lambda [2 (+ 1)]))"]);
    assert_eq!(found, ".false\n--- stderr\nwarning: cannot store a.json: `(+ …)` is code, not data\n");
    assert_eq!(fs::read(directory.path().join("a.json")).unwrap(), b"[1]");
    assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn a_store_replaces_the_file_behind_a_link_and_keeps_its_mode() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let directory = directory_with(&[("real.json", b"[1]")]);
    let [real, link] = ["real.json", "link.json"].map(|name| directory.path().join(name));
    fs::set_permissions(&real, fs::Permissions::from_mode(0o600)).unwrap();
    symlink(&real, &link).unwrap();
    let before = fs::File::open(&real).unwrap();
    assert_eq!(run_in(directory.path(), &["eval", "-e", "(store \"link.json\" [2])"]), ".true\n");
    assert!(link.is_symlink());
    assert_eq!(fs::read(&real).unwrap(), b"[2]");
    assert_eq!(std::io::read_to_string(before).unwrap(), "[1]", "the old file was written to");
    assert_eq!(fs::metadata(&real).unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn modules_are_found_from_the_including_file() {
    let directory = directory_with(&[
        ("app/main.amlg", br#"@(append @(load "lib/a.amlg") {.null [(call double {x rate})]})"#),
        ("app/lib/a.amlg", br#"{double (* 2 x) rate @(load "rate.json")}"#),
        ("app/lib/rate.json", b"21"),
    ]);
    assert_eq!(run_in(directory.path(), &["eval", "app/main.amlg"]), "[42]\n");
    let refused = run_in(directory.path(), &["eval", "--permissions", "-l", "app/main.amlg"]);
    assert!(refused.starts_with("[.null]") && refused.contains("needs the `load` permission"), "{refused}");
    let code =
        r#"[(load "app/lib/a.amlg" .null {load_external_files .false}) (parse "@(load \"app/lib/rate.json\")")]"#;
    let code = format!("(unparse {code})");
    assert_eq!(run_in(directory.path(), &["eval", "-e", &code]), "\"[{double (* 2 x) rate .null} .null]\"\n");
}

#[test]
fn a_misspelt_parameter_of_a_module_gives_a_warning() {
    let directory = directory_with(&[("a.amlg", br#"@(load "b.csv" .null {heder .true})"#), ("b.csv", b"1")]);
    let found = run_in(directory.path(), &["eval", "a.amlg"]);
    assert!(found.contains("did you mean `header`?"), "{found}");
}

#[test]
fn a_cycle_of_modules_is_an_error() {
    let directory = directory_with(&[("a.amlg", br#"[@(load "b.amlg")]"#), ("b.amlg", br#"[@(load "./a.amlg")]"#)]);
    let found = run_in(directory.path(), &["a.amlg"]);
    assert!(found.contains("cycle: a.amlg → b.amlg → ./a.amlg") && found.ends_with("exit status: 1\n"), "{found}");
}

#[test]
fn a_new_engine_cannot_reach_files() {
    let directory = directory_with(&[("a.json", b"[1]")]);
    let mut engine = Engine::new();
    engine.set("path", directory.path().join("a.json").to_str().unwrap());
    let code = r#"[(load path) (store path 2) (system "cwd") (system "system" "true") (system_time)]"#.parse().unwrap();
    assert_eq!(engine.eval(&code).unwrap().to_string(), "[.null .null .null .null .null]");
    assert_eq!(fs::read(directory.path().join("a.json")).unwrap(), b"[1]");
}
