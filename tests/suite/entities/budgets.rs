//! The work of entity opcodes is charged, however few forms ask for it.

use amlg::{Engine, ErrorKind, Storage};

use super::persistence::{persistent, stored};
use super::{code, engine, eval, outline};

#[test]
fn one_opcode_on_much_data_runs_out_of_steps() {
    let entity = engine().0.create_entity(code("{text \"\" table {}}"));
    entity.set("long", &*"x".repeat(100_000)).unwrap();
    eval(
        &entity,
        r#"(let {many (range 1 6000)}
            (assign_to_entities {many many keys [[many 1] 1 [many 2] 2] private (zip (append many "!p"))})
            (create_entities "named" {} ["named" long] {} "empty" {} "crowd" {})
            (map (lambda (create_entities ["crowd" (current_value 1)] {})) many))"#,
    );
    let limited = entity.with_engine(Engine::new().set_max_steps(5000));
    assert!(limited.eval(&code(r#"(accum_to_entities {text "x"})"#)).is_ok());
    for opcode in [
        "(accum_to_entities {text long})",
        "(accum_to_entities {table keys})",
        "(assign_to_entities \"empty\" private)",
        "(remove_from_entities many)",
        "(remove_from_entities keys)",
        "(retrieve_from_entity keys)",
        "(set_entity_rand_seed \"named\" 1)",
        "(set_entity_permissions \"crowd\" .false .true)",
        "(move_entities \"crowd\" \"moved\")",
    ] {
        assert_eq!(limited.eval(&code(opcode)).err().map(|error| error.kind()), Some(ErrorKind::Steps), "{opcode}");
    }
}

#[test]
fn a_log_is_compacted_for_callers_that_could_not_pay_for_it_at_once() {
    let folder = tempfile::tempdir().unwrap();
    let (path, storage) = (folder.path().join("log.caml"), Storage::new());
    let entity = persistent(&path, &storage);
    entity.set("large", &*"abcdefgh".repeat(20_000)).unwrap();
    let limited = entity.with_engine(Engine::new().set_max_steps(50_000));
    let lengths = [(); 60].map(|()| {
        limited.set("text", &*"ÿz".repeat(10_000)).unwrap();
        path.metadata().unwrap().len()
    });
    assert!(!lengths.is_sorted());
    assert_eq!(outline(&stored(&path, &storage)), outline(&entity));
}
