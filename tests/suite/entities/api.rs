//! The `Entity` handle.

use std::io;
use std::thread;

use amlg::{Engine, ErrorKind, Node, Permissions, Storage};

use super::{code, engine, eval, outline};
use crate::support::Captured;

#[test]
fn the_host_can_write_private_labels_but_not_read_or_call_them() {
    let entity = Engine::new().create_entity(code("{!rate 2 scale (* !rate x)}"));
    entity.set("!rate", 3.0).unwrap();
    assert_eq!(entity.get("!rate"), None);
    assert_eq!(entity.call("!rate", Node::NULL).unwrap(), Node::NULL);
    assert_eq!(entity.call("scale", code("{x 5}")).unwrap(), Node::from(15.0));
    assert_eq!(eval(&entity, "!rate"), "3");
}

#[test]
fn a_logged_call_gives_its_own_changes() {
    let entity = Engine::new().create_entity(code("{set (assign_to_entities {a x}) a 0}"));
    assert_eq!(entity.call_logged("set", code("{x 7}")).unwrap().1.to_string(), "(seq (assign_to_entities {a 7}))");
    assert_eq!(entity.call_logged("a", Node::NULL).unwrap(), (Node::from(7.0), code("(seq)")));
}

#[test]
fn threads_share_an_entity_and_lose_no_write() {
    let entity = Engine::new().create_entity(code("{n 0 bump (seq (accum_to_entities {n 1}) (create_entities {}))}"));
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..250).for_each(|_| drop(entity.call("bump", Node::NULL).unwrap())));
        }
    });
    assert_eq!((entity.get("n"), entity.children().len()), (Some(Node::from(1000.0)), 1000));
}

#[test]
fn labels_can_be_used_while_a_call_runs() {
    let entity =
        Engine::new().create_entity(code("{wait (seq (assign_to_entities {began 1}) ||[(while (not stop)) 0] 1)}"));
    thread::scope(|scope| {
        let waiter = scope.spawn(|| entity.call("wait", Node::NULL).unwrap());
        while entity.get("began").is_none() {
            thread::yield_now();
        }
        entity.set("stop", true).unwrap();
        assert_eq!(waiter.join().unwrap(), Node::from(1.0));
    });
}

#[test]
fn calls_under_concurrency_draw_the_same_numbers_on_any_count_of_threads() {
    let draw = |threads| {
        let entity = engine().0.set_threads(threads).create_entity(code("{roll (rand)}"));
        eval(&entity, r#"||(map (lambda (call_entity .null "roll")) (range 1 200))"#)
    };
    assert_eq!(draw(1), draw(4));
}

#[test]
fn seeds_and_permissions_reach_contained_entities_and_copies_have_no_permissions() {
    let entity = Engine::new().create_entity(code("{}"));
    let child = entity.insert(Some(b"die"), &Engine::new().create_entity(code("{roll (rand)}"))).unwrap();
    let roll = || entity.set_seed("seed").and_then(|()| child.call("roll", Node::NULL)).unwrap();
    assert_eq!(roll(), roll());

    entity.set_permissions(Permissions::LOAD).unwrap();
    let copy = entity.duplicate().unwrap();
    assert_eq!([child.permissions(), copy.child("die").unwrap().permissions()], [Permissions::LOAD, Permissions::NONE]);
    child.destroy().unwrap();
    assert_eq!([outline(&entity), outline(&copy)], ["{} ()", r#"{} ("die" {roll (rand)} ())"#]);
}

#[test]
fn an_entity_keeps_to_the_limits_of_its_engine() {
    let mut engine = Engine::new();
    let entity = engine.set_max_steps(1000).set_max_entities(1).create_entity(code("{spin (while .true)}"));
    assert_eq!(entity.call("spin", Node::NULL).unwrap_err().kind(), ErrorKind::Steps);
    assert!(entity.insert(None, &entity).is_ok());
    assert_eq!(entity.insert(None, &entity).unwrap_err().kind(), ErrorKind::Memory);
    assert!(entity.with_engine(&Engine::new()).insert(None, &entity).is_ok());
}

#[test]
fn the_write_log_holds_changes_but_not_the_steps_of_a_load() {
    let (log, mut engine) = (Captured::default(), Engine::new());
    let stored = engine.create_entity(code("{a 1}")).to_bytes(&Storage::new()).unwrap();
    let entity =
        engine.set_output(io::sink()).set_write_log(log.clone()).load_entity_from_bytes(stored, &Storage::new());
    let entity = entity.unwrap();
    entity.set("a", 2.0).unwrap();
    eval(&entity, r#"(create_entities "b" {})"#);
    drop((entity, engine));
    assert_eq!(log.text(), "(seq\n(assign_to_entities {a 2})\n(create_entities \"b\" (lambda {}))\n)\n");
}

#[test]
fn a_missing_file_is_an_error_that_names_it() {
    let error = Engine::new().load_entity("no/such.caml", &Storage::new()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Io(io::ErrorKind::NotFound));
    assert!(error.to_string().contains("no/such.caml"), "{error}");
}

#[test]
fn deeply_nested_entities_are_copied_seeded_and_dropped() {
    let entity = Engine::new().create_entity(code("{}"));
    let mut innermost = entity.clone();
    for _ in 0..50_000 {
        innermost = innermost.insert(Some(b"in"), &Engine::new().create_entity(Node::NULL)).unwrap();
    }
    let copy = entity.duplicate().unwrap();
    copy.set_seed("deep").unwrap();
    assert_eq!(std::iter::successors(copy.child("in"), |entity| entity.child("in")).count(), 50_000);
}
