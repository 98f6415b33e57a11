//! Every program under `tests/` and `examples/` shows what its snapshot holds.

use crate::support::{amlg, assert_tests_pass, files_in, root};

#[test]
fn programs_match_their_snapshots() {
    let programs = [files_in("tests", &["amlg", "fate"]), files_in("examples", &["amlg", "fate"])].concat();
    let programs = programs.iter().map(|program| program.strip_prefix(root()).unwrap());
    assert_tests_pass(amlg().args(["test", "--snapshots", "snapshots"]).args(programs));
}
