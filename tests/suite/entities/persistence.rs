//! Persistent entities: their files follow them, and survive a crash or a full disk.

use std::fs;
use std::io;
use std::path::Path;

use amlg::{Engine, Entity, ErrorKind, Node, Permissions, Source, Storage};

use super::{code, engine, eval, flattened, outline};
use crate::support::{amlg, transcript};

pub fn formats() -> [(&'static str, Storage); 3] {
    [("log.caml", Storage::new()), ("log.amlg", flattened()), ("folder.amlg", Storage::new())]
}

pub fn persistent(path: &Path, storage: &Storage) -> Entity {
    let entity = engine().0.create_entity(code("{n 0}"));
    entity.store(path, &storage.clone().persistent(true)).unwrap();
    entity
}

pub fn stored(path: &Path, storage: &Storage) -> Entity {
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
            r#"(call_on_entity "d" (lambda (assign_to_entities (lambda {!n 1 !f (+ 1 2) !old 0 shown 1}))))"#,
            r#"(call_on_entity ["a" "b"] (lambda (accum_to_entities {!n 1})))"#,
            r#"(call_on_entity "d" (lambda (assign_to_entity_if_equal "!n" 1 2)))"#,
            r#"(call_on_entity "d" (lambda (remove_from_entities "!old")))"#,
            r#"(assign_to_entities "d" {!n "refused" shown 2})"#,
            r#"(remove_from_entities "d" ["!n" "shown"])"#,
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
fn the_file_keeps_the_seeds_of_entities_that_come_and_move() {
    let folder = tempfile::tempdir().unwrap();
    let seeds = code(
        r#"(map (lambda (get_entity_rand_seed (current_value)))
            (lambda ["box" ["box" "moved"] ["box" "moved" "b"] "copy" ["copy" "b"]]))"#,
    );
    for (name, storage) in formats() {
        let path = folder.path().join(name);
        let entity = persistent(&path, &storage);
        eval(&entity, r#"(seq (create_entities "a" {} ["a" "b"] {} "box" {}) (set_entity_rand_seed "a" "chosen"))"#);
        eval(&entity, r#"(seq (clone_entities "a" "copy") (move_entities "a" ["box" "moved"] "copy" "copy"))"#);
        eval(&entity, r#"(seq (create_entities "box" {}) (clone_entities "copy" "box"))"#);
        assert_eq!(stored(&path, &storage).eval(&seeds).unwrap(), entity.eval(&seeds).unwrap(), "{name}");
        entity.end_persistence().unwrap();
        drop(stored(&path, &Storage::new().parameters(code("{execute_on_load .true}")).persistent(true)));
        assert_eq!(stored(&path, &storage).eval(&seeds).unwrap(), entity.eval(&seeds).unwrap(), "{name} rewritten");
    }
}

/// An account's balance, after entries in the form that the first release and Amalgam write.
fn balance_after(log: &str) -> (String, usize) {
    let (engine, warnings) = engine();
    let bank = engine.load_entity_from_bytes(log, &Storage::new()).unwrap();
    (bank.child("acct").unwrap().root().to_string(), warnings.lock().unwrap().len())
}

#[test]
fn private_labels_come_back_from_old_logs_unless_the_change_may_have_been_refused() {
    let log = r#"(declare
{new_entity .null create_new_entity .true}
(assign_entity_roots new_entity {})
(create_entities (append new_entity "acct") (lambda {!balance 0 !old 1}))
(accum_to_entities "acct" {!balance 30 n 1})
(assign_to_entities "acct" (lambda {!f (+ 1 2)}))
(remove_from_entities "acct" ["!old"])
"#;
    let whole = ("{!balance 30 n 1 !f (+ 1 2)}".into(), 0);
    assert_eq!(balance_after(log), whole);
    assert_eq!(balance_after(&log.replace('\n', "\r\n")), whole);
    assert_eq!(balance_after(&log.replace('\n', "\r\n\t")), ("{!balance 0 !old 1 n 1}".into(), 3));
}

#[test]
fn a_second_writer_is_refused_until_the_first_has_finished() {
    let folder = tempfile::tempdir().unwrap();
    for (name, storage) in formats() {
        let (path, persisting) = (folder.path().join(name), storage.clone().persistent(true));
        let (first, other) = (persistent(&path, &storage), Engine::new().create_entity(code("{}")));
        first.set("n", 1.0).and_then(|()| first.store(&path, &persisting)).unwrap();
        let busy = Some(ErrorKind::Io(io::ErrorKind::ResourceBusy));
        for attempt in [
            Engine::new().load_entity(&path, &persisting).map(drop),
            other.store(&path, &persisting),
            other.store(&path, &storage),
        ] {
            assert_eq!(attempt.err().map(|error| error.kind()), busy, "{name}");
        }
        let script = r#"(load_entity (last argv) "e" .null .true {execute_on_load .true})"#;
        let run = || transcript(&amlg().args(["eval", "-e", script]).arg(&path).output().unwrap());
        let shown = run();
        assert!(shown.starts_with(".null") && shown.contains("locked by another process"), "{shown}");
        first.set("n", 2.0).unwrap();
        assert_eq!(outline(&stored(&path, &storage)), "{n 2} ()");
        drop(first);
        assert_eq!(run(), "\"e\"\n");
    }
}

#[test]
fn a_folder_and_a_file_in_it_have_one_writer() {
    let (folder, persisting) = (tempfile::tempdir().unwrap(), Storage::new().persistent(true));
    let (outer, inner) = (folder.path().join("a.amlg"), folder.path().join("a/b/c.amlg"));
    eval(&persistent(&outer, &Storage::new()), r#"(create_entities "b" {} ["b" "c"] {})"#);
    for (first, second) in [(&outer, &inner), (&inner, &outer)] {
        let _first = stored(first, &persisting);
        assert!(Engine::new().load_entity(second, &persisting).unwrap_err().to_string().contains("locked"));
    }
}

#[test]
fn an_engine_lets_go_of_the_files_of_its_last_script() {
    let (folder, mut engine) = (tempfile::tempdir().unwrap(), Engine::new());
    engine.set_permissions(Permissions::ALL).set("path", folder.path().join("e.caml").to_str().unwrap());
    let script = Source::new("s", r#"(store_entity path (first (create_entities {})) .null .true)"#);
    assert_eq!([(); 2].map(|()| engine.run(&script).unwrap()), [true, true].map(Node::from));
}

#[test]
fn a_write_that_its_caller_cannot_pay_for_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    for (name, storage) in formats() {
        let path = folder.path().join(name);
        let entity = persistent(&path, &storage);
        // The list is small, and its text is 100 MB.
        entity.set("text", &*"x".repeat(1000)).and_then(|()| entity.set("count", 100_000.0)).unwrap();
        let before = outline(&entity);
        for change in ["(assign_to_entities {n l})", "(assign_entity_roots l)", "(create_entities l)"] {
            for (limits, violation) in
                [("max_node_allocations 0", "Execution step"), ("max_node_operations 0", "Node allocation")]
            {
                let call = format!(
                    "(last (call_on_entity .null (lambda {change}) {{l (range (lambda text) 1 count 1)}}
                        {{write_access .true {limits}}} .true))"
                );
                assert_eq!(eval(&entity, &call), format!("\"{violation} limit exceeded\""), "{name} {change}");
            }
        }
        assert_eq!([outline(&entity), outline(&stored(&path, &storage))], [before.clone(), before]);
        eval(&entity, "(call_on_entity .null (lambda (assign_to_entities {n 1})) {} {write_access .true})");
        assert_eq!(stored(&path, &storage).get("n"), Some(Node::from(1.0)), "{name}");
    }
}

#[test]
fn an_id_that_can_name_no_file_is_refused_and_later_changes_are_not() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("e.amlg");
    let entity = persistent(&path, &Storage::new());
    let create = format!("(create_entities \"{}\" {{}})", "é".repeat(50));
    assert!(entity.eval(&code(&create)).unwrap_err().to_string().contains("cannot name a file"));
    let confined = format!("(call (lambda {create}) {{}} {{read_access 1 write_access 1 max_entity_id_length 999}})");
    assert_eq!(eval(&entity, &confined), ".null");
    entity.set("n", 1.0).unwrap();
    assert_eq!([outline(&entity), outline(&stored(&path, &Storage::new()))], ["{n 1} ()"; 2]);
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
        eval(&entity, "(create_entities \"a\" (lambda {text ;Do\n;check this, which is no sum\n\"a)b\"}))");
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
