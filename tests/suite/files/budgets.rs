//! Readers and writers stay within the limit on memory.

use amlg::ErrorKind;

use super::Scratch;

const LIMIT: usize = 2 << 20;

fn runs_out(file: &mut Scratch, code: &str) -> bool {
    let outcome = file.engine.set_max_memory(LIMIT).eval(&code.parse().unwrap());
    outcome.is_err_and(|error| error.kind() == ErrorKind::Memory)
}

#[test]
fn what_a_reader_keeps_on_the_side_is_counted() {
    let anchors: String = (0..20_000).map(|index| format!("- &a{index} 1\n")).collect();
    for (name, contents) in [
        ("a.json", "[".repeat(LIMIT / 4).into_bytes()),
        ("a.json", [b"\"", &vec![0x80; LIMIT / 2][..], b"\""].concat()),
        ("a.yaml", "- ".repeat(LIMIT / 64).into()),
        ("a.yaml", anchors.into()),
        ("a.csv", format!("a{}", ",".repeat(LIMIT / 16)).into()),
    ] {
        let mut file = Scratch::new(name);
        file.write(&contents);
        assert!(runs_out(&mut file, "(load path)"), "{name}: {}", contents[..20].escape_ascii());
    }
}

#[test]
fn escapes_are_counted_before_they_are_written() {
    for name in ["a.json", "a.yaml"] {
        let mut file = Scratch::new(name);
        file.engine.set("text", "\x01".repeat(LIMIT / 4).as_str());
        assert!(runs_out(&mut file, "(store path text)"), "{name}");
    }
}

/// A parser that held every token until the outer list ended would need some 300 MB.
#[cfg(target_os = "linux")]
#[test]
fn yaml_in_flow_style_is_read_as_it_comes() {
    let directory = super::directory_with(&[("a.yaml", format!("[[{}1]]", "1,".repeat(500_000)).as_bytes())]);
    let peak_kibibytes = r#"(first (split (last (split (load "/proc/self/status") "VmHWM:\\s*")) " "))"#;
    let code = format!(r#"[(size (first (load "a.yaml"))) (< (+ {peak_kibibytes}) 100000)]"#);
    assert_eq!(super::run_in(directory.path(), &["eval", "-e", &code]), "[500001 .true]\n");
}
