//! What the fuzz targets share.

use amlg::{Engine, Node, Permissions, Storage};

/// An engine that can reach nothing outside itself, with tight limits. Warnings are rendered,
/// because that reads the input too.
pub fn engine() -> Engine {
    let mut engine = Engine::new();
    engine.set_permissions(Permissions::NONE).set_seed("fuzz").set_threads(1);
    engine.set_max_steps(200_000).set_max_memory(64 << 20).set_max_depth(500);
    engine.on_warning(|warning| drop(warning.report()));
    engine
}

/// The root of the entity that a file with these contents gives.
pub fn load(contents: &[u8], format: &str) -> Option<Node> {
    let loaded = engine().load_entity_from_bytes(contents, &Storage::new().format(format));
    loaded.map_err(|error| error.report()).ok().map(|entity| entity.root())
}

/// Checks that what was read can be written, and that writing it a second time changes nothing.
pub fn check_round_trip(value: Node, format: &str) {
    let code = r#"(let {text (format value "code" type)} [text (format (format text type "code") "code" type)])"#;
    let mut engine = engine();
    if let Ok(texts) = engine.set("value", value).set("type", format).eval(&code.parse().unwrap()) {
        assert!(!texts.children()[0].is_null());
        assert_eq!(texts.children()[0], texts.children()[1]);
    }
}
