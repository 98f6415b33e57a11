//! Tasks that make, move and destroy entities give one result for a seed, on any count of threads.

use amlg::{Engine, Permissions};

use super::code;

/// Every id in order, with its stream and what a call draws.
const SURVEY: &str = r#"(map
    (lambda (let {id (current_value 1)}
      [id (get_entity_rand_seed id) (call_on_entity id (lambda [(rand) (contained_entities)]))]))
    (append (contained_entities) [.null]))"#;

fn run(program: &str, threads: usize) -> String {
    let (folder, mut engine) = (tempfile::tempdir().unwrap(), Engine::new());
    engine.set_seed("tasks").set_threads(threads).set_permissions(Permissions::ALL);
    engine.set("folder", folder.path().to_str().unwrap());
    engine.eval(&code(program)).unwrap().to_string()
}

#[test]
fn ids_streams_and_order_do_not_depend_on_which_task_runs_first() {
    for task in [
        "(create_entities (concat \"n\" i) (lambda (rand)))",
        "(create_entities \"box\" {} {})",
        "(clone_entities \"seed\")",
        "(move_entities i (if (mod i 2) \"box\" (concat \"m\" i)))",
        "(if (mod i 3) (destroy_entities i) (create_entities {}))",
        "(load_entity (concat folder (if (mod i 2) \"/e.json\" \"/e.caml\")))",
        "(mutate_entity \"seed\" 0.5)",
        "(call_entity \"seed\" \"make\")",
        "||(map (lambda (create_entities {})) [1 2 3])",
    ] {
        let program = format!(
            r#"(seq
              (map (lambda (create_entities (current_value) {{}})) (range 0 199))
              (create_entities "box" {{}} "seed" (lambda {{make [(rand) (create_entities {{}})]}}))
              (store (concat folder "/e.json") {{n 1}})
              (store_entity (concat folder "/e.caml") "seed" .null .null {{include_rand_seeds .false}})
              [||(map (lambda (let {{i (current_value 1)}} {task})) (range 0 119)) {SURVEY}])"#
        );
        let alone = run(&program, 1);
        for threads in [2, 7] {
            assert!(run(&program, threads) == alone, "{task} on {threads} threads");
        }
    }
}

#[test]
fn new_entities_stand_in_the_order_of_their_tasks_and_have_streams_of_their_own() {
    let program = r#"(let {ids (map (lambda (concat "e" (current_value))) (range 1 500))}
        ||(map (lambda (create_entities (current_value) (lambda (rand)))) ids)
        [(= ids (contained_entities)) (size (values (map (lambda (call_entity (current_value))) ids) .true))])"#;
    assert_eq!(run(program, 4), "[.true 500]");
}
