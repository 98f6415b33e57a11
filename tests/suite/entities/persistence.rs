//! Persistent entities: their files follow them, and survive a crash or a full disk.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Stdio;

use amlg::{Engine, Entity, Node, Storage};

use super::{code, engine, eval, flattened, outline};
use crate::support::amlg;

fn formats() -> [(&'static str, Storage); 3] {
    [("log.caml", Storage::new()), ("log.amlg", flattened()), ("folder.amlg", Storage::new())]
}

fn persistent(path: &Path, storage: &Storage) -> Entity {
    let entity = engine().0.create_entity(code("{n 0}"));
    entity.store(path, &storage.clone().persistent(true)).unwrap();
    entity
}

fn stored(path: &Path, storage: &Storage) -> Entity {
    Engine::new().load_entity(path, storage).unwrap()
}

#[test]
fn the_file_follows_every_kind_of_change() {
    let folder = tempfile::tempdir().unwrap();
    for (name, storage) in formats() {
        let path = folder.path().join(name);
        drop(persistent(&path, &storage));
        let entity = Engine::new().load_entity(&path, &storage.clone().persistent(true)).unwrap();
        for change in [
            "(assign_to_entities (lambda {f (destroy_entities \"a\") ;note\n!g [x @(target 1)]}))",
            r#"(create_entities "a" {l [1]} ["a" "b"] (lambda (conclude 1)))"#,
            r#"(accum_to_entities "a" {l (lambda [(+ 1 2)])} {n 1})"#,
            r#"(clone_entities "a" ["a" "c"] "a" .null)"#,
            r#"(move_entities ["a" "c"] "d")"#,
            r#"(assign_entity_roots "d" {z 1})"#,
            r#"(assign_to_entity_if_equal "d" "z" 1 2)"#,
            r#"(remove_from_entities "n")"#,
            r#"(destroy_entities "a")"#,
            r#"(set_entity_rand_seed "seed")"#,
        ] {
            eval(&entity, change);
            assert_eq!(outline(&stored(&path, &storage)), outline(&entity), "{name} after {change}");
        }
        let draws = r#"[(rand) (call_on_entity ["d" "b"] (lambda (rand)))]"#;
        assert_eq!(eval(&stored(&path, &storage), draws), eval(&entity, draws), "{name}");
        entity.destroy().unwrap();
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0, "{name}");
    }
}

#[test]
fn a_file_outlives_the_end_of_persistence() {
    let folder = tempfile::tempdir().unwrap();
    for (name, storage) in formats() {
        let path = folder.path().join(name);
        let entity = persistent(&path, &storage);
        entity.set("n", 1.0).and_then(|()| entity.end_persistence()).and_then(|()| entity.set("n", 2.0)).unwrap();
        entity.destroy().unwrap();
        assert_eq!(stored(&path, &storage).get("n"), Some(Node::from(1.0)), "{name}");
    }
}

#[test]
fn a_log_that_is_replaced_or_grows_long_is_written_anew() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log.amlg");
    let entity = persistent(&path, &flattened());
    entity.store(&path, &flattened()).unwrap();
    entity.set("n", 1.0).unwrap();
    assert_eq!(outline(&stored(&path, &flattened())), "{n 1} ()");
    (0..40).for_each(|_| entity.set("text", &*"x".repeat(100_000)).unwrap());
    assert!(fs::metadata(&path).unwrap().len() < 2_000_000);
    assert_eq!(outline(&stored(&path, &flattened())), outline(&entity));
}

#[test]
fn a_file_written_by_hand_keeps_its_name() {
    let folder = tempfile::tempdir().unwrap();
    let (path, library) = (folder.path().join("app.amlg"), folder.path().join("app/my_lib.amlg"));
    fs::create_dir(folder.path().join("app")).and_then(|()| fs::write(&path, "{}")).unwrap();
    fs::write(&library, "{n 1}").unwrap();
    stored(&path, &Storage::new().persistent(true)).child("my_lib").unwrap().set("n", 2.0).unwrap();
    assert_eq!(fs::read_to_string(library).unwrap(), "{n 2}\n");
}

#[test]
fn a_torn_last_entry_is_dropped_with_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    for (name, storage) in &formats()[..2] {
        let (path, copy) = (folder.path().join(name), folder.path().join(format!("torn-{name}")));
        let entity = persistent(&path, storage);
        eval(&entity, r#"(create_entities "a" {text "a)b"})"#);
        let (before, start) = (outline(&entity), fs::read(&path).unwrap().len());
        eval(&entity, r#"(move_entities "a" "b")"#);
        let whole = fs::read(&path).unwrap();
        // The text's last byte is the line end after a whole entry.
        for length in start + 1..whole.len() - usize::from(name.ends_with("amlg")) {
            let (engine, warnings) = engine();
            fs::write(&copy, &whole[..length]).unwrap();
            let loaded = engine.load_entity(&copy, &storage.clone().persistent(true)).unwrap();
            assert_eq!(outline(&loaded), before);
            loaded.set("n", 1.0).unwrap();
            assert_eq!(outline(&engine.load_entity(&copy, storage).unwrap()), outline(&loaded));
            assert!(matches!(&warnings.lock().unwrap()[..], [warning] if warning.contains("cut short")));
        }
    }
}

/// Counts in a persistent entity for ever. Each line that it prints stands for a write that has returned.
const COUNTER: &str = r#"
    (seq
      (load_entity (get argv 1) "e" .null .true (parse (get argv 2)))
      (while .true
        (accum_to_entities "e" {n 1 marks "x"})
        (system "printline" "\n")))"#;

#[test]
fn a_killed_process_loses_no_write_that_returned() {
    let folder = tempfile::tempdir().unwrap();
    formats().iter().for_each(|(name, storage)| drop(persistent(&folder.path().join(name), storage)));
    for (moment, (name, storage)) in (0..102).zip(formats().iter().cycle()) {
        let path = folder.path().join(name);
        let count = || stored(&path, storage).get("n").unwrap().as_number().unwrap() as usize;
        let (before, parameters) = (count(), if *name == "log.amlg" { "{execute_on_load .true}" } else { "{}" });
        let mut command = amlg();
        command.args(["eval", "-e", COUNTER]).arg(&path).arg(parameters);
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut acknowledged = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        // With no write to wait for, the kill lands as the process starts, loads or rewrites the file.
        let awaited = acknowledged.by_ref().take(moment % 4 * (1 + moment / 20)).count();
        assert_eq!(awaited, moment % 4 * (1 + moment / 20));
        std::thread::sleep(std::time::Duration::from_micros(150 * moment as u64));
        child.kill().and_then(|()| child.wait()).unwrap();

        let least = before + awaited + acknowledged.count();
        assert!((least..=least + 1).contains(&count()), "{name} at moment {moment}: {} for {least}", count());
        let marks = stored(&path, storage).get("marks").unwrap_or_default();
        assert_eq!(marks.as_bytes().unwrap_or_default().len(), count(), "{name} at moment {moment}");
    }
}

/// A limit on the size of files makes writes fail part of the way, as a full disk does.
#[cfg(unix)]
#[test]
fn a_full_disk_is_an_error_and_leaves_the_old_file_whole() {
    let folder = tempfile::tempdir().unwrap();
    for (name, storage) in formats() {
        let path = folder.path().join(name);
        drop(persistent(&path, &storage));
        let script = r#"(let {path (get argv 1) params {execute_on_load .true}}
            (create_entities "big" {l (range 1 50000)})
            (print (store_entity path "big"))
            (load_entity path "e" .null .true params)
            (assign_to_entities "e" {n 1})
            (assign_to_entities "e" {n (range 1 50000)})
            (print "unreached"))"#;
        let mut shell = std::process::Command::new("sh");
        shell.args([
            "-c",
            r#"trap "" XFSZ; ulimit -f 16; exec "$@""#,
            "sh",
            env!("CARGO_BIN_EXE_amlg"),
            "eval",
            "-e",
            script,
        ]);
        let output = shell.arg(&path).output().unwrap();
        assert_eq!((output.stdout.as_slice(), output.status.success()), (&b".false"[..], false), "{name}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("error: cannot store"), "{name}");
        let (engine, warnings) = engine();
        assert_eq!(outline(&engine.load_entity(&path, &storage).unwrap()), "{n 1} ()");
        assert!(warnings.lock().unwrap().is_empty());
    }
}
