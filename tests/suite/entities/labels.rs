//! Labels that are cached as they are read, and changed in place.

use std::thread;

use amlg::{Engine, Entity, Node};

use super::{code, eval};

const UPDATES: [&str; 7] = [
    "(assign_to_entities {list (append list n) count n})",
    "(assign_to_entities {list (append (tail list) n) count (first list)})",
    "(assign_to_entities {table (remove table n) list (append list [n n])})",
    "(assign_to_entities {list (append list n) table (append (remove table n) (associate (- n) 1))})",
    "(assign_to_entities {table (modify table n [n])})",
    "(assign_to_entities {text (concat text n)})",
    r#"(assign_to_entities "inner" {list (append (retrieve_from_entity "inner" "list") n)})"#,
];

fn with_labels_of(size: usize, engine: &Engine) -> Entity {
    let entity = engine.create_entity(Node::NULL);
    let labels = r#"{list (range 1 size) table (zip (range 1 size) 0) text (apply "concat" (range 1 size)) count 0}"#;
    eval(
        &entity,
        &format!(r#"(let {{size {size}}} (assign_to_entities {labels}) (create_entities "inner" {labels}))"#),
    );
    entity
}

fn everything(entity: &Entity) -> String {
    eval(entity, r#"[(retrieve_entity_root) (retrieve_entity_root "inner")]"#)
}

fn repeated(update: &str, times: usize) -> Node {
    code(&format!("(map (lambda (let {{n (current_value 1)}} {update})) (range 1 {times}))"))
}

#[test]
fn an_update_in_place_gives_what_a_copy_would_and_changes_no_other_holder() {
    let others = [
        "(assign_to_entities {list (append list list) count (size list)})",
        "(assign_to_entities {list (tail list) table (trunc table) count (size (target 0 \"list\"))})",
        "(assign_to_entities {count (tail list) list (trunc list)})",
        "(assign_to_entities {list (append list (assign_to_entities {list [n]}))})",
        "(assign_to_entities {text (concat text .null (accum_to_entities {count 1}))})",
        "(assign_to_entities {table (modify table n (lambda (size table)))})",
        "(let {old list} (assign_to_entities {list (append list n)}) (assign_to_entities {count old}))",
    ];
    for update in UPDATES.iter().chain(&others) {
        let [fast, plain] = [true, false].map(|fast| {
            let entity = with_labels_of(200, Engine::new().set_fast_paths(fast));
            entity.eval(&repeated(update, 3)).unwrap();
            everything(&entity)
        });
        assert_eq!(fast, plain, "{update}");
    }
}

#[test]
fn adding_to_a_large_label_takes_steps_that_do_not_grow_with_it() {
    for update in [UPDATES[0], UPDATES[1], UPDATES[4], UPDATES[5], UPDATES[6], "(accum_to_entities {list [n]})"] {
        let entity = with_labels_of(5000, &Engine::new());
        entity.eval(&repeated(update, 1)).unwrap();
        let limited = entity.with_engine(Engine::new().set_max_steps(100 * 200));
        assert!(limited.eval(&repeated(update, 100)).is_ok(), "{update}");
    }
}

#[test]
fn a_budget_stops_an_assignment_before_it_or_after_it() {
    for update in UPDATES {
        let run = |steps| {
            let entity = with_labels_of(130, &Engine::new());
            let is_done = entity.with_engine(Engine::new().set_max_steps(steps)).eval(&repeated(update, 1)).is_ok();
            (everything(&entity), is_done)
        };
        let (before, after) = (everything(&with_labels_of(130, &Engine::new())), run(1 << 30).0);
        for (state, _) in (1..).map(run).take_while(|(_, is_done)| !is_done) {
            assert!(state == before || state == after, "{update}");
        }
    }
}

#[test]
fn other_threads_and_logs_see_whole_values() {
    let entity = with_labels_of(100, &Engine::new());
    thread::scope(|scope| {
        let writer = scope.spawn(|| entity.eval(&repeated(UPDATES[1], 3000)).unwrap());
        while !writer.is_finished() {
            assert_eq!(entity.get("list").unwrap().children().len(), 100);
        }
    });
    entity.set("turn", code("(assign_to_entities {list (append (tail list) 0)})")).unwrap();
    let log = entity.call_logged("turn", Node::NULL).unwrap().1;
    assert_eq!(log.to_string(), format!("(seq (assign_to_entities {{list {}}}))", entity.get("list").unwrap()));
}

#[test]
fn a_label_that_is_read_often_follows_every_kind_of_change() {
    for change in [
        "(assign_to_entities {rate 2})",
        "||[(assign_to_entities {rate 2}) 0]",
        r#"(call_entity "inner" "raise")"#,
        "(assign_entity_roots {rate 2})",
        r#"(assign_to_entity_if_equal "rate" 1 2)"#,
    ] {
        let entity = Engine::new().create_entity(code("{rate 1 ^raise (accum_to_entities {rate 1})}"));
        let total = r#"(apply "+" (range (lambda (+ rate)) 1 20 1))"#;
        let inner =
            format!(r#"(create_entities "inner" (lambda {{rate 5 raise (call_container "^raise") total {total}}}))"#);
        let program =
            format!(r#"(seq {inner} [{total} (call_entity "inner" "total") {total} (seq {change} {total})])"#);
        assert_eq!(eval(&entity, &program), "[20 100 20 40]", "{change}");
    }
}
