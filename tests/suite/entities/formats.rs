//! The stored formats: samples that must always open, round trips, and damaged files.

use std::fs;
use std::path::{Path, PathBuf};

use amlg::{Engine, Entity, Node, Permissions, Storage};

use super::{code, engine, eval, flattened, outline};
use crate::support::{amlg, root, transcript};

const SAMPLE: &str = concat!(
    ";The sample\n{ring #unit\n;A ring\n[1 @(target 1)] twice (* 2 x) !secret 1 count 3 code (+ 1 2)} ",
    "(\"k 1_é\" {bytes \"\u{FFFD}\\0\u{FFFD}\\\"\\r\\n\"} (\"..\" {depth 2} ()), \"moved\" {} ())",
);

fn samples() -> PathBuf {
    root().join("tests/fixtures/stored")
}

fn assert_samples_open(folder: &Path) {
    let (mut engine, warnings) = engine();
    for name in ["folder.amlg", "flat.amlg", "flat.caml", "log.amlg", "log.caml"] {
        let storage = if name == "folder.amlg" { Storage::new() } else { flattened() };
        let entity = engine.load_entity(folder.join(name), &storage).unwrap();
        assert_eq!((outline(&entity).as_str(), entity.version()), (SAMPLE, Some("83.0.5")), "{name}");
        assert_eq!(entity.child("k 1_é").unwrap().get("bytes").unwrap().as_bytes(), Some(&b"\xA9\0\xC3\"\r\n"[..]));
    }
    engine.set_permissions(Permissions::LOAD).set("path", folder.join("value.caml").to_str().unwrap());
    assert_eq!(engine.eval(&code("(load path)")).unwrap(), code(r#"[1 2 "a"]"#));
    assert_eq!(*warnings.lock().unwrap(), [""; 0]);
}

fn sample() -> Entity {
    engine().0.load_entity(samples().join("amlg-0.1/flat.caml"), &Storage::new()).unwrap()
}

#[test]
fn files_of_the_first_release_open() {
    assert_samples_open(&samples().join("amlg-0.1"));
}

#[test]
fn files_of_amalgam_83_open() {
    assert_samples_open(&samples().join("amalgam-83"));
}

#[test]
fn files_that_are_written_now_open_and_a_plain_value_is_coded_as_amalgam_codes_it() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(transcript(&amlg().arg(samples().join("write.amlg")).arg(folder.path()).output().unwrap()), "");
    assert_samples_open(folder.path());
    let value_in = |folder: &Path| fs::read(folder.join("value.caml")).unwrap();
    assert_eq!(value_in(folder.path()), value_in(&samples().join("amalgam-83")));
}

#[test]
fn every_seed_survives_every_format() {
    let (folder, entity) = (tempfile::tempdir().unwrap(), sample());
    let seeds = |entity: &Entity| {
        let code = code(r#"[(get_entity_rand_seed "k 1_é") (get_entity_rand_seed ["k 1_é" ".."]) (rand)]"#);
        entity.duplicate().unwrap().eval(&code).unwrap()
    };
    for (name, storage) in [("a.amlg", Storage::new()), ("b.amlg", flattened()), ("c.caml", Storage::new())] {
        entity.store(folder.path().join(name), &storage).unwrap();
        assert_eq!(seeds(&Engine::new().load_entity(folder.path().join(name), &storage).unwrap()), seeds(&entity));
    }
}

#[test]
fn ids_keys_seeds_and_roots_of_any_shape_come_back() {
    let shapes = code(
        r#"["" " " "." ".." "_" "_41" "a.amlg" "a.mdam" "a)" "\"" "\\" ";c" "@x" "||" "!p" "^q" "\0" "\r\n" "é" "new_entity"
        "1" 1 -0 1e300 .true .null [] [1 [2]] {b 1 a {}} (+ 1 x) (lambda 1) (conclude 1) (return 1) ||(seq)
        [[1] @(target 1 0)] [@(target 1)] @(set_type "a)" "symbol") [@(set_type "" "symbol")] #note
        ;@"one\ntwo"
        "noted"]"#,
    );
    let odd_bytes = [&b"\xFF\xFE"[..], b"\xEF\xBB\xBFa", b"\xC3"].map(Node::from_bytes);
    let change = code(
        r#"{add (let {id (last (create_entities ["box" (concat "" shape)] shape))}
            (call_on_entity id (lambda (assign_to_entities (associate key key "!key" key))) {key shape})
            (accum_to_entities (associate shape shape))
            (set_entity_rand_seed id (concat "" shape))
            (move_entities (first (clone_entities id)) (append id (concat "" shape)))
            (assign_entity_roots (first (create_entities {})) shape)
            (assign_to_entities "box" (associate shape 1 "kept" 2))
            (remove_from_entities "box" [shape]))}"#,
    );
    fn everything(entity: &Entity) -> Node {
        let seed = |id: Node| entity.eval(&Node::from_opcode("get_entity_rand_seed", [id]).unwrap()).unwrap();
        let mut children = entity.children();
        children.sort_by_key(Entity::id);
        // Asking for a seed draws from the asker's stream, so the seed is read before those within.
        let children = children.iter().map(|child| Node::from_iter([child.id(), seed(child.id()), everything(child)]));
        [entity.root()].into_iter().chain(children).collect()
    }
    let folder = tempfile::tempdir().unwrap();
    for (name, storage) in super::persistence::formats() {
        let (path, copy) = (folder.path().join(name), folder.path().join(format!("copy-{name}")));
        let entity = engine().0.create_entity(change.clone());
        entity.store(&path, &storage.clone().persistent(true)).unwrap();
        eval(&entity, r#"(create_entities "box" {})"#);
        for shape in shapes.children().iter().chain(&odd_bytes) {
            entity.call("add", [("shape", shape.clone())]).unwrap();
        }
        entity.store(&copy, &storage).unwrap();
        let expected = everything(&entity);
        assert!(expected.children().len() > shapes.children().len());
        for path in [path, copy] {
            assert_eq!(everything(&Engine::new().load_entity(&path, &storage).unwrap()), expected, "{path:?}");
        }
    }
}

#[test]
fn a_caml_file_that_is_cut_or_damaged_anywhere_fails_or_is_unharmed() {
    let (caml, entity, (engine, warnings)) = (Storage::new().format("caml"), sample(), engine());
    let whole = entity.to_bytes(&caml).unwrap();
    for length in 0..whole.len() {
        let error = engine.load_entity_from_bytes(&whole[..length], &caml).unwrap_err();
        assert!(error.to_string().starts_with("cannot load"), "{error}");
    }
    for position in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[position] ^= 1 << (position % 8);
        if let Ok(loaded) = engine.load_entity_from_bytes(damaged, &caml) {
            assert_eq!(outline(&loaded), outline(&entity), "byte {position}: {warnings:?}");
        }
    }
}

#[test]
fn versions_are_reported_and_only_a_malformed_one_is_refused() {
    let (folder, (engine, warnings)) = (tempfile::tempdir().unwrap(), engine());
    let path = folder.path().join("e.amlg");
    let text = String::from_utf8_lossy(&sample().to_bytes(&Storage::new()).unwrap()).into_owned();
    for (version, loads, warns) in [("83.0.1", true, 0), ("84.0.0", true, 2), ("1.2.3", true, 2), ("83", false, 0)] {
        fs::write(&path, text.replace("83.0.5", version)).unwrap();
        assert_eq!(engine.stored_version(&path).ok(), loads.then(|| Some(version.to_owned())));
        assert_eq!(engine.load_entity(&path, &flattened()).is_ok(), loads);
        assert_eq!(warnings.lock().unwrap().drain(..).count(), warns, "{version}");
    }
    assert_eq!(engine.stored_version(samples().join("amalgam-83/flat.caml")).unwrap().unwrap(), "83.0.5");
    assert_eq!(engine.stored_version(samples().join("amalgam-83/folder.amlg")).unwrap(), None);
}

#[test]
fn no_id_names_a_file_outside_its_folder() {
    let (folder, engine) = (tempfile::tempdir().unwrap(), Engine::new());
    let (inner, plain) = (folder.path().join("inner"), code("{escape_contained_resource_names .false}"));
    fs::create_dir(&inner).unwrap();
    let absolute = format!("{}/out", folder.path().display());
    for id in ["..", ".", "", "../../out", "a/b", "a/", "a\\b", "a\0b", &absolute] {
        let entity = engine.create_entity(code("{}"));
        entity.insert(Some(id.as_bytes()), &sample()).unwrap();
        let refusal = entity.store(inner.join("plain.amlg"), &Storage::new().parameters(plain.clone())).unwrap_err();
        assert!(refusal.to_string().contains("cannot name a file"), "{refusal}");
        entity.store(inner.join("e.amlg"), &Storage::new()).unwrap();
        assert_eq!(outline(&engine.load_entity(inner.join("e.amlg"), &Storage::new()).unwrap()), outline(&entity));
    }
    assert_eq!([folder.path(), &inner].map(|folder| fs::read_dir(folder).unwrap().count()), [1, 3]);
}

#[test]
fn storing_again_removes_the_files_of_destroyed_entities_and_no_others() {
    let (folder, entity) = (tempfile::tempdir().unwrap(), sample());
    let path = folder.path().join("e.amlg");
    entity.store(&path, &Storage::new()).unwrap();
    fs::write(folder.path().join("e/by_hand.amlg"), "{}").unwrap();
    eval(&entity, r#"(destroy_entities "k 1_é" "moved")"#);
    entity.store(&path, &Storage::new()).unwrap();
    let left: Vec<_> = fs::read_dir(folder.path().join("e")).unwrap().map(|file| file.unwrap().file_name()).collect();
    assert_eq!(left, ["by_hand.amlg"]);
}
