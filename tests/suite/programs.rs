//! Every program under `tests/` and `examples/` is run by `amlg eval`, and what it shows is a snapshot.
//! A first line such as `; options: --compat 83` adds to the command.

use crate::support::{amlg, assert_snapshot, files_in, root, transcript};

#[test]
fn programs_match_their_snapshots() {
    let programs = [files_in("tests", &["amlg", "fate"]), files_in("examples", &["amlg", "fate"])].concat();
    assert!(!programs.is_empty());
    for program in &programs {
        let path = program.strip_prefix(root()).unwrap();
        let source = String::from_utf8_lossy(&std::fs::read(program).unwrap()).into_owned();
        let options = source.lines().next().and_then(|line| line.split_once("; options:")).map_or("", |(_, rest)| rest);
        let output = amlg().args(["eval", "-s", "snapshot"]).args(options.split_whitespace()).arg(path).output();
        let name = path.strip_prefix("tests").unwrap_or(path).to_string_lossy().replace(['/', '\\'], "__");
        assert_snapshot(&name, &transcript(&output.unwrap()));
    }
}
