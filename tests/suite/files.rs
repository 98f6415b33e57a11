//! Data files as people save them, modules, and stores that lose nothing.

use std::fs;
use std::path::Path;

use amlg::{Engine, Node, Permissions};
use tempfile::TempDir;

use crate::support::{amlg, transcript};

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
    assert!(load("a.csv", "a;b\n1,234;2\n").contains("is read as a decimal mark"));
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

fn round_trip(value: &Node, file_type: &str) -> Node {
    let directory = directory_with(&[]);
    let mut engine = Engine::new();
    engine.set_permissions(Permissions::LOAD | Permissions::STORE).set("value", value.clone()).set("type", file_type);
    engine.set("path", directory.path().join("file").to_str().unwrap());
    engine.eval(&"(if (store path value type) (load path type))".parse().unwrap()).unwrap()
}

#[test]
fn awkward_strings_survive_every_format() {
    let pieces =
        ["", " ", "a", "é", "-", ":", "#", ",", ";", "\t", "\n", "\r\n", "'", "\"", "\\", "[", "? ", "<<", "---", "~"];
    let long = "k".repeat(2000);
    let pairs = pieces.iter().flat_map(|a| pieces.map(|b| format!("{a}{b}")));
    let strings: Vec<String> = pairs.chain([long, "true".into(), "null".into()]).collect();
    let list: Node = strings.iter().map(String::as_str).collect();
    let mut engine = Engine::new();
    let tree = "[(zip list list) list \"1\" \"0x1F\" [[] {} [.null .true -1.5e-9]]]".parse().unwrap();
    let tree = engine.set("list", list).eval(&tree).unwrap();
    for file_type in ["json", "yaml", "amlg"] {
        assert_eq!(round_trip(&tree, file_type), tree, "{file_type}");
    }
    for width in [1, 3] {
        let row = |text: &String| std::iter::repeat_n(text.as_str(), width).collect::<Node>();
        let rows: Node = strings.iter().filter(|text| !text.is_empty()).map(row).collect();
        assert_eq!(round_trip(&rows, "csv"), rows);
    }
    let ends_with_nulls = "[[1 2] [.null .null]]".parse().unwrap();
    assert_eq!(round_trip(&ends_with_nulls, "csv"), ends_with_nulls);
}

#[test]
fn deep_values_survive() {
    let deep = (0..100_000).fold(Node::from(1.0), |inner, _| [inner].into_iter().collect());
    for file_type in ["json", "yaml", "amlg"] {
        assert!(round_trip(&deep, file_type) == deep, "{file_type}");
    }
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
    let [real, link, before] = ["real.json", "link.json", "before.json"].map(|name| directory.path().join(name));
    fs::set_permissions(&real, fs::Permissions::from_mode(0o600)).unwrap();
    symlink(&real, &link).unwrap();
    fs::hard_link(&real, &before).unwrap();
    assert_eq!(run_in(directory.path(), &["eval", "-e", "(store \"link.json\" [2])"]), ".true\n");
    assert!(link.is_symlink());
    assert_eq!(fs::read(&real).unwrap(), b"[2]");
    assert_eq!(fs::read(&before).unwrap(), b"[1]", "the old file was written to");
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
